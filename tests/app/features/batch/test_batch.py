"""Batch tests. Rows supply their own monthly rates, so each total follows from the tariff.

hokkaido/lighting-b, 30 A and 100 kWh, with a levy of 3 yen and no adjustments:
    from 2024-04-01: 3 × 402.60 + 100 × 35.35 + 300 = 5,042
    from 2025-10-01: 3 × 418.00 + 100 × 35.69 + 300 = 5,123
"""

import csv
import gc
import multiprocessing
import random
import sys
from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace
from xlsxwriter import Workbook

from app.billing.plan_inputs import get_plan_inputs
from app.billing.request import EstimateRequest
from app.core import parallel
from app.core.errors import InputError, ResourceError
from app.core.i18n import Text
from app.features.batch import job as jobs
from app.features.batch.columns import ColumnRegistry
from app.features.batch.job import run_batch_job
from app.features.batch.row_calculator import BatchJob
from app.features.batch.row_parser import BatchRowParser
from app.tabular.export import write_table
from app.tabular.reader import read_sheets
from app.tabular.schema import TableSchema
from app.tariffs.catalog import Catalog
from app.tariffs.rules.addon import PricedAddon

pytestmark = pytest.mark.slow

HEADER = "customer,plan,contract,billing_month,kwh,levy,subsidy,fuel_unit,island_unit"
VALID_ROW = "A-1,hokkaido/lighting-b,30,2026-02,100,3,0,0,0"
TWO_REVISION_ARGS = ("--revision", "2025-09-30", "--revision", "2025-10-01")


@pytest.fixture
def batch_runner(run_cli, tmp_path):
    """A function that runs `batch` on CSV lines, and returns the result and the output rows."""

    def run_batch(lines, *options, encoding="utf-8"):
        source, target = tmp_path / "customers.csv", tmp_path / "priced.csv"
        source.write_text("\n".join(lines), encoding=encoding)
        result = run_cli("batch", source, target, "--json", *options)
        output_lines = target.read_text(encoding="utf-8-sig").splitlines() if target.exists() else []
        return result, list(csv.DictReader(output_lines))

    return run_batch


def test_each_row_has_a_total_and_summary_sums_them(batch_runner):
    result, rows = batch_runner([HEADER, VALID_ROW, "A-2,hokkaido/lighting-b,30A,2025-02,100,3,0,0,0"])
    assert [(row["Row"], row["Customer"], row["Total (yen)"]) for row in rows] == [
        ("2", "A-1", "5123"),
        ("3", "A-2", "5042"),
    ]
    assert (result.status, result.json["total_yen"], result.json["kwh"]) == (0, 10_165, 200)


def test_two_revisions_give_each_row_its_difference(batch_runner):
    result, (row,) = batch_runner([HEADER, VALID_ROW], *TWO_REVISION_ARGS)
    assert [row[name] for name in ("Before (yen)", "After (yen)", "Difference (yen)", "Change (%)")] == [
        "5042",
        "5123",
        "81",
        "1.6",
    ]
    assert (result.json["plans"][0]["difference_yen"], row["Status"]) == (81, "priced")


def test_terms_names_of_version_1_are_rejected(batch_runner):
    names = ("北海道電力 従量電灯", "Hokkaido Electric metered lighting", "北海道電力 規制料金")
    by_name = VALID_ROW.replace("hokkaido/lighting-b", "従量電灯B")
    result, rows = batch_runner([f"{HEADER},約款", *(f"{by_name},{name}" for name in names)])
    assert (result.status, [row["Total (yen)"] for row in rows]) == (2, ["", "", "5123"])
    assert "Row 2, “約款”: No terms called “北海道電力 従量電灯” have “従量電灯B”." in result.err
    assert "hokkaido" in result.err


@pytest.mark.parametrize("heading", ["国の支援単価", "国の支援単価（円/kWh）"])
def test_subsidy_heading_of_version_1_is_rejected_unless_mapped(batch_runner, heading):
    lines = [HEADER.replace("subsidy", heading), VALID_ROW]
    result, rows = batch_runner(lines)
    assert (result.status, rows) == (2, [])
    assert "Rename it “国の補助単価”" in result.err
    assert batch_runner(lines, "--map", f"{heading}=subsidy")[0].json["total_yen"] == 5123


def test_unrevised_terms_show_no_difference(batch_runner):
    # 1,023 + 100 × 23.97 + 300, on rates that are known to be replaced.
    result, (row,) = batch_runner(
        [HEADER, "B,island-lv/lighting-b,30,2026-02,100,3,0,0,"], *TWO_REVISION_ARGS
    )
    assert (row["After (yen)"], row["Difference (yen)"]) == ("3720", "0")
    assert (row["Status"], result.json["provisional"]) == ("provisional: replaced rates", 1)


def test_japanese_excel_table_is_normalized(batch_runner):
    lines = [
        "お客さま一覧,,",
        "お客様番号,約款,契約種別,契約電流（A）,前回検針日,検針日,使用量(kWh),再エネ賦課金単価,国の補助単価,燃料費調整単価,離島調整単価,口座振替,担当",
        "0012,hokkaido,従量電灯Ｂ,３０,R8.1.10,2026/2/10,１００,3,0,0,0,なし,髙橋",
        "合　計,,,,,,100",
    ]
    result, (row,) = batch_runner(lines, encoding="cp932")
    assert (row["Row"], row["Customer"], row["Total (yen)"]) == ("3", "0012", "5123")
    assert "担当" in result.json["warnings"][0]["message"]


def test_period_is_thousands_separator_with_decimal_commas(batch_runner):
    row_prefix = "hokkaido/lighting-b;30;2026-02"
    lines = ["plan;contract;billing_month;kwh", f"{row_prefix};260,5", f"{row_prefix};12.800"]
    _, rows = batch_runner(lines, "--map", ":range-kwh=keep")
    assert [row["Usage (kWh)"] for row in rows] == ["261", "12800"]


def test_band_option_and_demand_columns_match_estimate(batch_runner, run_request):
    reading_dates = {"previous_reading": "2023-05-10", "reading": "2023-06-10"}
    period = {**reading_dates, "kwh": {"day": 90_000, "night": 40_000}, "max_demand_kw": 620}
    request = {
        "plan": "island-hv/business-tou",
        "contract": {"kw": 600, "power_factor": 95},
        "options": {"levy_relief_percent": 80},
        "periods": [period],
    }
    (bill,) = run_request("estimate", request).json["periods"]
    _, (row,) = batch_runner(
        [
            "plan,kw,power_factor,previous_reading,reading,kwh_day,kwh_night,max_demand_kw,levy_relief_percent",
            "island-hv/business-tou,600,95,2023-05-10,2023-06-10,90000,40000,620,80",
        ]
    )
    assert bill["excess_yen"] > 0
    assert (int(row["Total (yen)"]), int(row["Excess charge (yen)"])) == (
        bill["total_yen"],
        bill["excess_yen"],
    )


@pytest.mark.parametrize(
    ("invalid_row", "expected_message"),
    [
        ("X,hokkaido/lighting-b,25,2026-02,100", "Row 2, “contract”"),
        ("X,hokkaido/lighting-b,30,2026-02,lots", "Row 2, “kwh”"),
        ("X,hokkaido/lighting-b,30,2026-02,", "Row 2, “kwh”"),
        ("X,hokkaido/lighting-b,30,,100", "Row 2, “billing_month”"),
        ("X,hokkaido/lighting-b,30,2020-02,100", "Row 2, “billing_month”"),
        ("X,,30,2026-02,100", "Row 2, “plan”"),
        ("X,hokkaido/lighting-z,30,2026-02,100", "hokkaido/lighting-b"),
        ("X,従量電灯B,30,2026-02,100", "Several terms"),
        ("X,island-lv/lighting-a,5,2026-02,10", "Leave the contract size empty"),
        ("X,hokkaido/lighting-b,30,2026-02,1,200,3,0,0,0", "comma"),
    ],
)
def test_invalid_row_is_reported_and_other_rows_are_calculated(batch_runner, invalid_row, expected_message):
    result, rows = batch_runner([HEADER, invalid_row, VALID_ROW])
    assert (result.status, result.json["refused"], result.json["total_yen"]) == (2, 1, 5123)
    assert expected_message in result.err
    assert (rows[0]["Status"], rows[0]["Total (yen)"], rows[1]["Total (yen)"]) == ("refused", "", "5123")


@pytest.mark.parametrize(
    ("lines", "options", "expected_message"),
    [
        ([HEADER], (), "no rows"),
        (["a,b", "1,2"], (), "No header row"),
        ([HEADER + ",Usage", VALID_ROW + ",200"], (), "--map kwh=kwh or --map Usage=kwh"),
        ([HEADER, VALID_ROW], ("--revision", "soon"), "soon"),
        ([HEADER, VALID_ROW], (*TWO_REVISION_ARGS, *TWO_REVISION_ARGS), "at most twice"),
    ],
)
def test_invalid_job_writes_no_output(batch_runner, lines, options, expected_message):
    result, rows = batch_runner(lines, *options)
    assert (result.status, rows) == (2, [])
    assert expected_message in result.err


def test_unused_sheet_is_reported(run_cli, tmp_path):
    with Workbook(tmp_path / "book.xlsx") as book:
        for name in ("April", "May"):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, HEADER.split(","))
            sheet.write_row(1, 0, VALID_ROW.split(","))
    stdout = run_cli("batch", tmp_path / "book.xlsx", tmp_path / "out.csv").out
    assert "All × 1: 5,123 yen" in stdout
    assert "Sheets not priced: May" in stdout


def test_source_file_is_never_overwritten(run_cli, tmp_path):
    source = tmp_path / "customers.csv"
    source.write_text(f"{HEADER}\n{VALID_ROW}")
    assert run_cli("batch", source, source).status == 2
    assert run_cli("batch", source, tmp_path / "out.csv", "--summary", source).status == 2
    assert source.read_text() == f"{HEADER}\n{VALID_ROW}"


def test_formula_like_name_is_escaped(batch_runner):
    _, (row,) = batch_runner([HEADER, VALID_ROW.replace("A-1", "=1+1")])
    assert row["Customer"] == "'=1+1"


@pytest.mark.parametrize("language", ["ja", "en"])
def test_template_is_valid_input(run_cli, tmp_path, language):
    template, summary = tmp_path / "template.xlsx", tmp_path / "summary.xlsx"
    run_cli("batch", "--template", template, "--lang", language)
    result = run_cli("batch", template, tmp_path / "out.xlsx", "--summary", summary, "--json")
    assert (result.status, result.json["bills"]) == (0, 3)
    assert "unused-columns" not in result.out
    total_row = [row.cells for row in next(read_sheets(summary)).rows][4]
    assert total_row[1::3] == ["3", str(result.json["total_yen"])]


def _create_job(tmp_path, row_count):
    source = tmp_path / "customers.csv"
    lines = (
        [f"C{index}", "hokkaido/lighting-b", 30 if index % 2 else 25, "2026-02", index % 50]
        for index in range(row_count)
    )
    write_table(source, HEADER.split(",")[:5], lines)
    return BatchJob(source, tmp_path / "priced.csv", (date(2026, 1, 1),))


def test_cancellation_preserves_existing_output(tmp_path, catalog):
    job = _create_job(tmp_path, 500)
    job.target.write_text("earlier")

    def cancel_job(_fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_batch_job(job, catalog, cancel_job)
    assert job.target.read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["customers.csv", "priced.csv"]


def test_killed_worker_preserves_existing_output(tmp_path, catalog, monkeypatch):
    monkeypatch.setattr(parallel, "count_usable_cores", lambda: 2)
    monkeypatch.setattr(jobs, "_CHUNK_ROW_COUNT", 7)
    job, earlier_processes = _create_job(tmp_path, 200), set(multiprocessing.active_children())
    job.target.write_text("earlier")

    def kill_workers(_fraction):
        for process in set(multiprocessing.active_children()) - earlier_processes:
            process.kill()

    with pytest.raises(ResourceError, match="ended unexpectedly"):
        run_batch_job(job, catalog, kill_workers)
    assert job.target.read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["customers.csv", "priced.csv"]


def test_memory_does_not_grow_with_the_rows(tmp_path, catalog, monkeypatch):
    monkeypatch.setattr(parallel, "count_usable_cores", lambda: 1)
    blocks = []

    def record_allocations(_fraction):
        gc.collect(1)
        blocks.append(sys.getallocatedblocks())

    run_batch_job(_create_job(tmp_path, 12_000), catalog, record_allocations)
    # Retaining one object per row would add 4,000 blocks. Using the minimum ignores the reader's buffer.
    assert min(blocks[20:28]) - min(blocks[10:18]) < 1000


def test_parallel_and_serial_runs_give_identical_results(tmp_path, catalog, monkeypatch):
    monkeypatch.setattr(jobs, "_CHUNK_ROW_COUNT", 7)
    job = replace(_create_job(tmp_path, 200), by_customer=True)
    outcomes = []
    for cores in (1, 2):
        monkeypatch.setattr(parallel, "count_usable_cores", lambda cores=cores: cores)
        issues = []
        outcomes.append(
            (run_batch_job(job, catalog, lambda _: None, issues.append), issues, job.target.read_bytes())
        )
    assert outcomes[0] == outcomes[1]
    assert [
        (group.first_row.row_number, group.row_count) for group in outcomes[1][0].rejection_groups.values()
    ] == [(2, 100)]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("契約容量,請求月", "30A,2026/02"),
        ("契約容量,請求月", "30,2026/2/1"),
        ("契約容量(A),請求月", "30,Feb-26"),
        ("契約電力,請求月", "３０Ａ,46054"),
        ("契約,前回検針日,今回検針日", "30,46032,2026/2/10 0:00"),
        ("契約,請求月,前回検針日,今回検針日", "30,Feb-26,1月10日,2月10日"),
        ("契約,請求月,使用開始日,使用終了日", "30,2026/02,2026/01/10,2026/02/09"),
        ("契約,使用期間(自),使用期間(至)", "30,46032,46062"),
        ("契約,ご使用期間", "30,2026/1/10～2/9"),
        ("契約,前回検針日,検針日,使用開始日,使用終了日", "30,2026/1/10,2026/2/10,2026/1/10,2026/2/9"),
    ],
)
def test_excel_converted_cells_give_the_same_total(batch_runner, headings, cells):
    prices = "levy,subsidy,fuel_unit,island_unit"
    result, _ = batch_runner(
        [f"契約種別,{headings},使用量,{prices}", f"hokkaido/lighting-b,{cells},100,3,0,0,0"]
    )
    assert (result.status, result.json["total_yen"]) == (0, 5123), result.err


@pytest.mark.parametrize(
    ("headings", "cells", "expected_message"),
    [
        ("契約容量(kVA),使用量", "30,100", "30kVA"),
        ("kva,使用量", "30,100", "30kVA"),
        ("契約,使用量(㎥)", "30,100", "may have another unit"),
        ("契約,使用量(昼間)", "30,100", "no time bands"),
        ("契約,使用量,燃料費調整単価(高圧)", "30,100,1.5", "may have another unit"),
        ("契約,使用量,使用期間", "30,100,2026/1/10", "“2026/1/10” is not allowed"),
        ("契約,使用量,使用開始日,使用終了日", "30,100,2026/1/20,2026/2/1", "a move in and out"),
    ],
)
def test_ambiguous_row_is_rejected(batch_runner, headings, cells, expected_message):
    result, _ = batch_runner([f"plan,請求月,{headings}", f"hokkaido/lighting-b,2026/02,{cells}"])
    assert (result.status, expected_message in result.err) == (2, True), result.err


def test_unit_and_note_rows_are_skipped(batch_runner):
    result, rows = batch_runner(
        [HEADER, ",,A,,(kWh)", VALID_ROW.replace(",100,", ",1.0E+02,"), "※ 2026年2月分"]
    )
    assert (result.status, [row["Total (yen)"] for row in rows]) == (0, ["5123"])


def test_first_day_without_last_day_is_move_in(batch_runner):
    _, rows = batch_runner(
        [f"{HEADER},使用開始日,start", f"{VALID_ROW},2026/1/25,", f"{VALID_ROW},,2026/1/25"]
    )
    # 16 days of 31: 1,254 × 16/31 + 62 × 35.69 + 38 × 41.98 + 300.
    assert [row["Total (yen)"] for row in rows] == ["4755", "4755"]


def test_excel_error_cell_is_rejected(run_cli, tmp_path):
    with Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER.split(","))
        sheet.write_row(1, 0, VALID_ROW.split(","))
        sheet.write_formula("H2", "=NA()", None, "#N/A")
    result = run_cli("batch", tmp_path / "book.xlsx", tmp_path / "out.csv")
    assert (result.status, "“fuel_unit”" in result.err, "#N/A" in result.err) == (2, True, True)


def test_unknown_heading_is_reported_first_and_can_be_mapped(batch_runner):
    lines = [HEADER.replace("kwh", "検針量").replace("plan", "種類"), VALID_ROW]
    assert "--map 種類=plan or --map 検針量=plan" in batch_runner(lines)[0].err
    assert "検針量" in batch_runner(lines, "--map", "種類=プラン")[0].err.splitlines()[0]
    result, _ = batch_runner(lines, "--map", "種類=プラン", "--map", "検針量=kwh")
    assert (result.err, result.json["total_yen"]) == ("", 5123)


def test_notes_column_contains_warning_messages(batch_runner):
    _, (row,) = batch_runner([HEADER, "B,island-lv/lighting-b,30,2026-02,100,3,0,0,"])
    assert "priced on the replaced rates" in row["Notes"]


def test_customer_totals_sum_rows_and_count_rejections(batch_runner, tmp_path):
    rows = [
        VALID_ROW,
        VALID_ROW.replace("A-1", "B"),
        VALID_ROW.replace("2026", "2025"),
        VALID_ROW.replace(",30,", ",25,"),
    ]
    batch_runner([HEADER, *rows], "--by-customer", tmp_path / "sums.csv")
    assert (tmp_path / "sums.csv").read_text(encoding="utf-8-sig").splitlines()[1:] == [
        "A-1,,2,0,200,10165,1",
        "B,,1,0,100,5123,0",
        "All,,3,0,300,15288,1",
    ]


def test_optional_addon_columns_are_matched_by_label(tmp_path, catalog):
    revision, plan = catalog.find_plan("hokkaido/lighting-b", date(2026, 2, 1))

    def build_plan_with_addon(addon_id, name, price):
        addon = PricedAddon(
            id=addon_id, name=Text(name, name), clause="1", applies="ticked", price=Decimal(price), per="bill"
        )
        return replace(plan, charges=(*plan.charges, addon))

    plans = {
        "a": build_plan_with_addon("addon", "セット割", -100),
        "b": build_plan_with_addon("addon", "紙の請求書", 220),
        "c": build_plan_with_addon("gas", "セット割", -50),
    }
    plan_cells = [("a", "○,"), ("b", "×,○"), ("c", "○,"), ("b", "○,")]
    lines = [
        f"{HEADER},セット割,紙の請求書",
        *(
            f"{VALID_ROW.replace('lighting-b', plan_name)},{option_cells}"
            for plan_name, option_cells in plan_cells
        ),
    ]
    (tmp_path / "in.csv").write_text("\n".join(lines), encoding="utf-8")
    job = BatchJob(tmp_path / "in.csv", tmp_path / "out.csv", language="en")
    run_batch_job(job, Catalog([replace(revision, plans=plans)], catalog.monthly_rates), lambda _: None)
    rows = csv.DictReader(job.target.read_text(encoding="utf-8-sig").splitlines())
    assert [row["Total (yen)"] for row in rows] == ["5023", "5343", "5073", ""]


def test_cached_parser_matches_fresh_parser(catalog):
    def parse_or_get_error(parser, cells):
        try:
            return parser.parse_row(cells)
        except InputError as error:
            return error.field, error.message

    registry, rng = ColumnRegistry(catalog), random.Random(1)
    choices = {
        "plan": ["island-lv/lighting-c", "island-lv/tou-lighting", "island-hv/business"],
        "contract": ["10", "10", "60", "8kVA", "2"],
        "power_factor": ["", "", "", "90", "101"],
        "previous_reading": ["2023-05-10", "2023-05-11", "2023-07-01"],
        "reading": ["2023-06-09", "2023-06-10", "soon"],
        "start": ["", "2023-05-20", "2023-05-01"],
        "kwh": ["", "10", "20.5", "-1"],
        "kwh_day": ["", "", "7", "８"],
        "max_demand_kw": ["", "", "5", "6"],
    }
    cached_parser, accepted_count = BatchRowParser(registry, catalog), 0
    for _ in range(3000):
        cells = {column_id: cell for column_id, values in choices.items() if (cell := rng.choice(values))}
        expected = parse_or_get_error(BatchRowParser(registry, catalog), cells)
        accepted_count += isinstance(expected, EstimateRequest)
        assert parse_or_get_error(cached_parser, cells) == expected
    assert accepted_count > 30


def test_every_band_column_resolves_by_japanese_label(catalog):
    registry = ColumnRegistry(catalog)
    schema = TableSchema(registry.table_columns.values())
    for plan in catalog.plan_ids:
        for band in get_plan_inputs(catalog, plan).bands:
            for heading in (f"{band.label.ja}の使用電力量", f"使用量({band.label.ja})"):
                assert registry.find_band(schema.require_column(heading).id, plan) == band.name, plan


@pytest.mark.parametrize(
    "lines",
    [
        [  # only the second row moved in on its first day of use
            "plan,contract,previous_reading,reading,first_day,last_day,kwh",
            "hokkaido/lighting-b,30,2026-01-12,2026-02-10,2026-01-12,2026-02-09,100",
            "hokkaido/lighting-b,30,2026-01-08,2026-02-10,2026-01-12,2026-02-09,100",
        ],
        [  # the second row's sub-meter exceeds its main meter
            "plan,contract,power_factor,billing_month,kwh,storage_kwh,storage_deduction_percent",
            "island-hv/business,100,90,2023-02,30000,5000,10",
            "island-hv/business,100,90,2023-02,3000,5000,10",
        ],
    ],
)
def test_row_result_is_independent_of_previous_row(batch_runner, lines):
    with_previous, standalone = (batch_runner(input_lines)[1][-1] for input_lines in (lines, lines[::2]))
    assert (with_previous["Total (yen)"], with_previous["Status"]) == (
        standalone["Total (yen)"],
        standalone["Status"],
    )


@pytest.mark.parametrize(
    ("old", "new", "column"),
    [(",100,", ",99999,", "kwh"), (",3,", ",41.8,", "levy"), (",0,0,0", ",0,-91.4,0", "fuel_unit")],
)
def test_implausible_row_is_rejected_until_accepted(batch_runner, old, new, column):
    lines = [HEADER, VALID_ROW.replace(old, new), VALID_ROW]
    result, rows = batch_runner(lines)
    assert (result.status, [row["Total (yen)"] for row in rows]) == (2, ["", "5123"])
    assert f"Row 2, “{column}”" in result.err
    assert f"--map :range-{column}=keep" in result.err
    result, _ = batch_runner(lines, "--map", f":range-{column}=keep")
    assert (result.status, result.json["bills"]) == (0, 2)


def test_period_in_a_semicolon_separated_quantity_raises_a_question(batch_runner):
    lines = ["customer;plan;contract;billing_month;kwh", "1.001;hokkaido/lighting-b;30;2026-02;1.200"]
    result, rows = batch_runner(lines)
    assert (result.status, rows, "row 2, column 5" in result.err) == (2, [], True)
    for answer, expected_kwh in (("comma", "1200"), ("point", "1")):
        assert f"--map :decimal={answer}" in result.err
        _, (row,) = batch_runner(lines, "--map", f":decimal={answer}")
        assert (row["Customer"], row["Usage (kWh)"]) == ("1.001", expected_kwh)
    assert batch_runner([*lines, "2;hokkaido/lighting-b;30;2026-02;260.5"])[0].json["kwh"] == 1 + 261


@pytest.mark.parametrize("options", [(), ("--revision", "2026-01-01"), TWO_REVISION_ARGS])
def test_billed_amounts_that_differ_are_listed_with_their_cause(batch_runner, options):
    # 40 A adds 418. 110 kWh adds 10 × (35.69 + 3), which makes 5,509.90.
    billed_cells = ("5123", '"¥5,541"', "5509", "5112", "")
    result, rows = batch_runner(
        [f"{HEADER},請求額", *(f"{VALID_ROW},{cell}" for cell in billed_cells)], *options
    )
    assert [row["Billed less calculated (yen)"] for row in rows] == ["0", "418", "386", "-11", ""]
    assert [row["Likely cause"] for row in rows[:3]] == [
        "",
        "It matches on a contract of 40 A.",
        "It matches with a usage of 110 kWh.",
    ]
    assert rows[3]["Likely cause"].startswith("No single difference")
    totals = [result.json[name] for name in ("mismatches", "overbilled_yen", "underbilled_yen")]
    assert (result.status, totals) == (0, [3, 418 + 386, 11])


def test_text_summary_names_the_customers(run_cli, tmp_path):
    source = tmp_path / "customers.csv"
    source.write_text(f"{HEADER},氏名,billed_yen\n{VALID_ROW},山田,5541", encoding="utf-8")
    output = run_cli("batch", source, tmp_path / "out.csv", *TWO_REVISION_ARGS).out
    assert "山田 (A-1) × 1: 5,042 yen → 5,123 yen (+81)" in output
    assert "山田 (A-1), Feb 2026: billed 5,541 yen (+418). It matches on a contract of 40 A." in output


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_results_keep_every_input_column_under_a_unique_heading(run_cli, tmp_path, suffix):
    source, target = tmp_path / "customers.csv", tmp_path / f"out{suffix}"
    source.write_text(
        'お客さま一覧\nお客さま番号,プラン,契約,請求月,使用量,"郵便\n番号",備考,備考,,残高\n'
        "0012,hokkaido/lighting-b,30A,2026-02,100,0600001,1-2-3,至急,x,-500\n0013,不明,,,,0600002",
        encoding="utf-8",
    )
    run_cli("batch", source, target, "--lang", "ja")
    header, priced, rejected = (row.cells for row in next(read_sheets(target)).rows)
    assert dict(zip(header[11:], priced[11:], strict=True)) == {
        "プラン（入力）": "hokkaido/lighting-b",
        "契約": "30A",
        "請求月（入力）": "2026-02",
        "使用量": "100",
        "郵便 番号": "0600001",
        "備考（入力）": "1-2-3",
        "備考（入力2）": "至急",
        "I列": "x",
        "残高": "-500",
    }
    assert (priced[1], rejected[1], rejected[15]) == ("0012", "0013", "0600002")
    assert b"'-500" not in target.read_bytes()

from datetime import date
from decimal import Decimal

import pytest

from app.core.errors import InputError
from app.tabular.export import write_table
from app.tariffs.editing.monthly_rate_files import read_monthly_rate_file
from tests.app.tariffs.editing.samples import JEPX_HEADER, build_february_rows, get_latest_revision

FORMULA_SET = get_latest_revision("hokkaido").adjustments["standard"]


@pytest.fixture
def import_csv(tmp_path):
    def write_and_read(*lines):
        (path := tmp_path / "figures.csv").write_text("\r\n".join(lines), encoding="cp932")
        return read_monthly_rate_file(path, FORMULA_SET)

    return write_and_read


def index_values(result):
    return {
        (monthly_rate.series, monthly_rate.month): str(monthly_rate.value)
        for monthly_rate in result.monthly_rates
    }


@pytest.mark.parametrize(
    "rows",
    [build_february_rows(), [*build_february_rows("2027/2/{}"), *[",,,,,"] * 9]],
    ids=["downloaded", "re-saved"],
)
def test_jepx_prices_are_summed_by_month_with_daytime_from_8_to_16(import_csv, rows):
    result = import_csv(JEPX_HEADER, *rows)
    assert {
        monthly_rate.series: (monthly_rate.month, monthly_rate.value, monthly_rate.slots)
        for monthly_rate in result.monthly_rates
    } == {
        "spot/hokkaido": ("2027-02", 28 * sum(range(1, 49)), 1344),
        "spot-daytime/hokkaido": ("2027-02", 28 * sum(range(17, 33)), 448),
        "spot/tokyo": ("2027-02", Decimal("13453.44"), 1344),
        "spot-daytime/tokyo": ("2027-02", Decimal("4484.48"), 448),
    }
    assert result.warnings == []


def test_incomplete_month_is_skipped_with_warning(import_csv):
    result = import_csv(
        JEPX_HEADER, "2027/02/01,1,9,9,,10.01", *build_february_rows()[1:], "2027/03/01,1,9,9,5,5"
    )
    assert {monthly_rate.series for monthly_rate in result.monthly_rates} == {
        "spot/tokyo",
        "spot-daytime/tokyo",
    }
    assert [warning.en for warning in result.warnings] == [
        "Feb 2027 is incomplete, with 1,343 of 1,344 half hours, and is left out (Hokkaido).",
        "Mar 2027 is incomplete, with 1 of 1,488 half hours, and is left out (Hokkaido, Tokyo).",
    ]


def test_duplicate_slot_does_not_complete_a_month(import_csv):
    assert import_csv(JEPX_HEADER, *build_february_rows()[:-1], build_february_rows()[0]).monthly_rates == []


@pytest.mark.parametrize(
    ("row", "expected_message"),
    [
        ("2027/02/01,1,9,9,2,10.01", r"row 3, column 5 \(E\): This half hour was given before"),
        ("2027/02/01,49,9,9,2,2", "row 3, column 2"),
        ("2/1/2027,2,9,9,2,2", "row 3, column 1"),
        ("2027/02/01,2,9,9,#REF!,2", "row 3, column 5"),
    ],
)
def test_invalid_jepx_row_is_rejected_with_its_location(import_csv, row, expected_message):
    with pytest.raises(InputError, match=expected_message):
        import_csv(JEPX_HEADER, build_february_rows()[0], row)


@pytest.mark.parametrize("month", ["2027-01", "2027年1月分", "R9.1", "2027/1/1", "Jan-27", "202701"])
def test_table_accepts_any_month_format(import_csv, month):
    result = import_csv(
        "月別の数値", "請求月,補助（高圧）,補助（低圧）,原油(円/kl),備考", f'{month},2.3,4.5,"70,100",x'
    )
    assert index_values(result) == {
        ("subsidy/high", "2027-01"): "2.3",
        ("subsidy/low", "2027-01"): "4.5",
        ("crude", "2027-01"): "70100",
    }
    assert [warning.en for warning in result.warnings] == ["Columns not used: 備考"]


def test_workbook_imports_published_prices_with_source_and_single_subsidy_flag(tmp_path):
    header = ["Billing month", "Fuel", "Island", "Market", "Subsidy included", "Source"]
    write_table(
        tmp_path / "a.xlsx", header, [[date(2027, 1, 1), "(9.10)", Decimal("0.01"), 1, "yes", "Notice"]]
    )
    result = read_monthly_rate_file(tmp_path / "a.xlsx", FORMULA_SET)
    assert [
        (monthly_rate.series, monthly_rate.value, monthly_rate.subsidy_included, monthly_rate.source)
        for monthly_rate in result.monthly_rates
    ] == [
        ("fuel/hokkaido-80800-low", Decimal("-9.10"), True, "Notice"),
        ("island/hokkaido", Decimal("0.01"), False, "Notice"),
    ]
    assert "Market" in result.warnings[0].en


def test_one_row_can_span_a_levy_year(import_csv):
    months = [
        monthly_rate.month
        for monthly_rate in import_csv("請求月,最終月分,再エネ賦課金", "2027-05,2028-04,4.3").monthly_rates
    ]
    assert (len(months), months[0], months[-1]) == (12, "2027-05", "2028-04")


@pytest.mark.parametrize(
    ("lines", "expected_message"),
    [
        (["請求月,原油", "2027-01,70.1"], "row 2, column 2"),
        (["請求月,原油", ",70000"], "row 2, column 1"),
        (["請求月,原油", "2027-01,70000", "2027-01,71000"], "given before, with another value"),
        (["請求月,金額", "2027-01,5"], "holds no monthly figures"),
        (["a,b", "1,2"], "No header row"),
    ],
)
def test_invalid_table_is_rejected_with_reason(import_csv, lines, expected_message):
    with pytest.raises(InputError, match=expected_message):
        import_csv(*lines)


def test_jepx_monthly_sums_require_complete_months(import_csv):
    header = "month,area,slots,price_sum,daytime_slots,daytime_price_sum"
    result = import_csv(header, "2027-02,tokyo,1344,13440.5,448,2240", "2027-02,system,1344,1,448,1")
    assert [(str(monthly_rate.value), monthly_rate.slots) for monthly_rate in result.monthly_rates] == [
        ("13440.5", 1344),
        ("2240", 448),
    ]
    assert "system" in result.warnings[0].en
    with pytest.raises(InputError, match="1,344 half hours"):
        import_csv("年月,エリア,コマ数,価格の合計", "2027年2月,東京,1000,9000")

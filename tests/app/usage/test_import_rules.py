"""The three rules of an import: ambiguity is a question, nothing is lost, and the result is plausible."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import accumulate

import pytest
from xlsxwriter import Workbook

from app.core.errors import InputError
from app.tabular.questions import QuestionError
from app.usage.ambiguities import ReaderOptions
from app.usage.importer.sources import UsageSource, read_site, read_sites, read_usage
from app.usage.request import resolve_request
from tests.app.usage.test_layouts import START_TIMES, parse_texts
from tests.table_properties import assert_column_order_is_irrelevant

SUPPLY_POINT = "0300000000000000000017"


def format_days(heading, values):
    first_day = date(2026, 6, 1)
    return "|".join([heading, *(f"{first_day + timedelta(n)},{value}" for n, value in enumerate(values))])


def get_question(text, **options):
    with pytest.raises(QuestionError) as raised:
        parse_texts(text, **options)
    return raised.value


@pytest.mark.parametrize(
    "headings",
    [
        "使用量(昼間),気温",
        "昼間(kWh),朝晩(kWh)",
        "リビング,台所",
        "リビング(kWh),台所(kWh)",
        "エアコン(kWh),計測値",
        "使用量(見込み),気温",
        "主幹1,主幹2",
        "使用量A,使用量B",
        "使用量(kVAh),気温",
        "LPG使用量,使用水量",
    ],
)
def test_part_of_the_usage_is_not_taken_for_the_whole(headings):
    text = format_days(f"日付,{headings}", ["5,2", "4,3"])
    assert get_question(text).topic == "kwh"
    assert parse_texts(text, column="B").total_kwh == 5 + 4


@pytest.mark.parametrize(
    ("headings", "options", "expected"),
    [
        ("リビング,主幹", {}, 2 + 3),
        ("エアコン(kWh),主幹", {}, 2 + 3),
        ("昼間(kWh),その他(kWh)", {}, 14),
        ("リビング,台所", {"column": "B+C"}, 14),
    ],
)
def test_main_circuit_or_sum_of_bands_is_the_usage(headings, options, expected):
    assert parse_texts(format_days(f"日付,{headings}", ["5,2", "4,3"]), **options).total_kwh == expected


@pytest.mark.parametrize(
    ("headings", "answers", "expected"),
    [
        ("リビング,台所", ["リビング=kwh", "台所=kwh"], 5 + 2 + 4 + 3),
        ("買電量,使用量", ["買電量="], 2 + 3),
        ("使用量,使用量", ["C:C=kwh"], 2 + 3),
        ("差引,変成比", ["変成比=multiplier"], 5 * 2 + 4 * 3),
        ("今回,前回", ["今回=count", "前回=previous_count"], (5 - 2) + (4 - 3)),
        ("使用量,気温", [":unit=Wh"], 0.009),
    ],
)
def test_map_option_assigns_columns(run_cli, tmp_path, headings, answers, expected):
    path = tmp_path / "usage.csv"
    path.write_text(format_days(f"日付,{headings}", ["5,2", "4,3"]).replace("|", "\n"), encoding="utf-8")
    outcome = run_cli("usage", path, "--json", *(f"--map={answer}" for answer in answers))
    assert float(outcome.json["total_kwh"]) == expected


def test_map_option_rejects_an_unknown_or_repeated_heading():
    text = format_days("日付,使用量,使用量", ["5,2", "4,3"])
    assert get_question(text, map=(("使用量", "kwh"),)).topic == "kwh"
    with pytest.raises(InputError, match="no column of numbers called “検針量”"):
        parse_texts(text, map=(("B:B", "kwh"), ("検針量", "kwh")))


def test_two_multiplier_columns_are_a_question():
    text = format_days("日付,差引,乗率,倍率", ["5,20,1", "4,20,1"])
    assert "--map 乗率=multiplier or --map 倍率=multiplier" in get_question(text).message.en
    assert parse_texts(text, map=(("乗率", "multiplier"),)).total_kwh == (5 + 4) * 20


def test_column_question_in_a_request_names_its_field(tmp_path, catalog):
    (tmp_path / "home.csv").write_text("年月,リビング,台所\n2026/5,50,20\n2026/6,40,30", encoding="utf-8")
    request = {"plan": "tokyo/lighting-b", "usage": {"file": "home.csv", "reading_day": 10}}
    with pytest.raises(InputError, match=r"usage\.column = 台所 or usage\.column = リビング\+台所"):
        resolve_request(request, catalog, tmp_path)


def test_column_name_that_matches_two_headings_is_a_question():
    text = format_days("日付,使用量(昼間),使用量(夜間)", ["5,2", "4,3"])
    assert get_question(text, column="使用量").topic == "kwh"


@pytest.mark.parametrize("heading", ["取得日", "データ取得日時", "更新日", "登録日"])
def test_only_date_column_dates_every_row(heading):
    assert parse_texts(format_days(f"{heading},買電量(kWh)", [5, 4, 6, 3, 7, 2])).total_kwh == 27


def test_payment_date_does_not_date_the_usage():
    with pytest.raises(InputError, match=r"row 2.*date of payment"):
        parse_texts(format_days("支払日,使用量(kWh)", [5, 4, 6, 3, 7, 2]))


@pytest.mark.parametrize(
    ("first_count", "increments"),
    [
        (8412, [11]),
        (8412, [11, 12, 7]),
        (1200, [310, 280, 310, 250, 330, 310]),
        (15320, [0, 1, 0, 0, 1, 0]),
        (60, [9, 12, 7, 8, 11, 10, 9, 13, 6, 8, 9]),
    ],
)
def test_possible_running_count_is_a_question(first_count, increments):
    text = format_days("日付,買電(kWh)", accumulate(increments, initial=first_count))
    assert get_question(text).topic == "values"
    assert parse_texts(text, values="cumulative").total_kwh == sum(increments)


def test_long_running_count_that_mostly_stands_still_is_subtracted():
    assert parse_texts(format_days("日付,kWh", accumulate([0, 0, 1] * 30, initial=15320))).total_kwh == 30


def test_running_count_of_a_replaced_meter_is_a_question():
    assert get_question(format_days("日付,kWh", [5412, 5423, 5436, 5442, 5450, 3, 14])).topic == "values"


def test_running_count_with_one_invalid_reading_is_a_question():
    counts = list(accumulate([9, 12, 7] * 10, initial=8412))
    counts[12] = 4000
    assert get_question(format_days("日付,電力量(kWh)", counts)).topic == "values"


@pytest.mark.parametrize(
    "heading",
    [
        "日付,ご使用量(㎥)",
        "日付,使用量[m³]",
        "日付,ご使用量(立方米)",
        "日付,使用量(kL)",
        "電気・ガス|単位：立方メートル|日付,使用量",
        "ガスご使用量|日付,使用量",
    ],
)
def test_gas_is_rejected(heading):
    with pytest.raises(InputError, match="not of electricity"):
        parse_texts(format_days(heading, [52, 49, 50]))


def test_rows_that_are_all_gas_or_all_one_band_are_not_the_usage():
    with pytest.raises(InputError, match="not of electricity"):
        parse_texts(format_days("日付,種別,使用量", ["ガス,52", "ガス,49"]))
    assert get_question(format_days("日付,区分,使用量", ["昼間,5", "昼間,4"])).topic == "kwh"


def test_electricity_is_read_beside_gas():
    assert parse_texts(format_days("日付,使用量(㎥),使用量(kWh)", ["52,5", "49,4"])).total_kwh == 9


def test_renamed_supply_point_is_one_site_with_its_latest_name():
    other_point = SUPPLY_POINT.replace("17", "28")
    rows = [
        f"2026/{month},{SUPPLY_POINT},{name},{kwh}" for month, name, kwh in [(4, "新館", 5), (3, "別館", 7)]
    ]
    rows += [f"2026/{month},{other_point},本館,9" for month in (3, 4)]
    sites = read_sites([UsageSource("\n".join(["年月,供給地点特定番号,施設名称,使用量", *rows]))])
    assert {site.name: site.readings.total_kwh for site in sites} == {
        f"新館 {SUPPLY_POINT}": 5 + 7,
        f"本館 {other_point}": 9 + 9,
    }


@pytest.mark.parametrize(
    ("header", "first", "last"),
    [
        ("2026年|月,3月,,,4月,|日,16,17,18,1,2", date(2026, 3, 16), date(2026, 4, 2)),
        ("2026年3月|日,1,2,3,25,26", date(2026, 3, 1), date(2026, 3, 26)),
        ("2026年3月5日～2026年4月2日|日,5,6,7,1,2", date(2026, 3, 5), date(2026, 4, 2)),
    ],
)
def test_days_omitted_from_a_matrix_are_gaps(header, first, last):
    readings = parse_texts("|".join([header, *(f"{time},1,1,1,1,1" for time in START_TIMES)]))
    assert (readings.first_day, readings.last_day, readings.total_kwh) == (first, last, 5 * 48)


def format_half_hours(peak_kwh):
    slots = [(date(2026, 6, 10) + timedelta(day), time) for day in range(30) for time in START_TIMES]
    rows = (f"{day},{time},{peak_kwh if n == 98 else 0.5}" for n, (day, time) in enumerate(slots))
    return "|".join(["日付,時刻,使用量(kWh)", *rows])


def test_outlier_is_a_question_that_names_its_cell():
    text = format_half_hours(999.9)
    assert "row 100, column 3 (C): 999.9 kWh" in get_question(text).message.en
    assert parse_texts(text, outliers="skip").missing_count == 1
    assert parse_texts(text, outliers="keep").total_kwh == Decimal("719.5") + Decimal("999.9")  # 1,439 × 0.5


def test_long_run_of_a_logger_error_value_is_a_question():
    assert get_question(format_days("日付,kWh", [5, 4, 6, 999.9, 999.9, 999.9, 3, 7])).topic == "outliers"


def test_reading_that_the_contract_cannot_deliver_is_a_question(tmp_path, catalog):
    (tmp_path / "home.csv").write_text(format_half_hours(8).replace("|", "\n"), encoding="utf-8")
    request = {"plan": "tokyo/lighting-b", "usage": {"file": "home.csv", "reading_day": 10}}
    with pytest.raises(InputError, match=r"row 100.*16 kW.*usage\.outliers = skip"):
        resolve_request(request | {"contract": {"amperes": 30}}, catalog, tmp_path)
    assert resolve_request(request | {"contract": {"amperes": 60}}, catalog, tmp_path).request.periods


def test_unavailable_readings_of_a_grid_operator_are_rejected(tmp_path):
    slots = "".join(f"<S><JP06219>{slot:02}</JP06219><JP06424>0</JP06424></S>" for slot in range(1, 49))
    point = f"<JP06400>{SUPPLY_POINT}</JP06400><JP06405>1</JP06405><D><JP06423>20260620</JP06423>{slots}</D>"
    (path := tmp_path / "readings.xml").write_text(f"<SBD-MSG><P>{point}</P></SBD-MSG>")
    with pytest.raises(InputError, match="JP06405"):
        read_usage([UsageSource(path)])


@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#UNCALCULATED!", "####"])
def test_error_value_is_rejected_with_its_cell(cell):
    with pytest.raises(InputError, match=r"row 3, column 2 \(B\): The (cell holds the error|formula was)"):
        parse_texts(format_days("日付,使用量", [5, cell, 4]))


def test_each_cell_may_state_its_own_unit():
    assert parse_texts(format_days("日付,使用量", ["1.5MWh", "900kWh", "1.2千kWh"])).total_kwh == 3600


@pytest.mark.parametrize(("unit", "factor"), [("万kWh", 10_000), ("百万kWh", 1_000_000), ("GWh", 1_000_000)])
def test_multiple_of_kwh_in_a_heading_is_converted(unit, factor):
    assert parse_texts(f"年月,使用量({unit})|2026/5,0.5|2026/6,1.5").total_kwh == 2 * factor


@pytest.mark.parametrize("mark", ["〃", "同上"])
def test_ditto_mark_is_not_a_site(mark):
    text = f"店舗,年月,使用量|本店,2026/1,5|{mark},2026/2,4|駅前店,2026/1,7|{mark},2026/2,8"
    assert parse_texts(text, site="駅前店").total_kwh == 7 + 8


def test_october_displayed_as_january_is_rejected():
    with pytest.raises(InputError, match=r"row 3.*January or October"):
        parse_texts("年月,使用量|2026.9,300|2026.1,280|2026.11,310")


def test_hidden_row_is_counted_and_still_dates_the_rows_below_it(tmp_path):
    with Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["日付", "時刻", "使用量"])
        for index, time in enumerate(START_TIMES * 2):
            sheet.write_row(index + 1, 1, [time, 1])
        sheet.merge_range("A2:A49", "2026/6/1")
        sheet.merge_range("A50:A97", "2026/6/2")
        sheet.set_row(49, options={"hidden": True})
    readings = read_usage([UsageSource(path)])
    assert (readings.total_kwh, readings.missing_count) == (95, 1)
    assert "hidden: 1. The first is at sheet “Sheet1” row 50" in readings.warnings[0].message.en


def test_hidden_usage_column_is_read_only_if_selected(tmp_path):
    with Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([["年月", "買電量", "使用量"], ["2026/5", 5, 8], ["2026/6", 4, 7]]):
            sheet.write_row(index, 0, row)
        sheet.set_column("B:B", options={"hidden": True})
    with pytest.raises(QuestionError, match="Which column"):
        read_site([UsageSource(path)])
    assert read_usage([UsageSource(path, ReaderOptions(column="B"))]).total_kwh == 5 + 4


@pytest.mark.parametrize(
    "text",
    [
        format_days("日付,主幹,リビング,台所", ["9,2,1", "8,3,2", "9,1,1"]),
        format_days("取得日,発電量(kWh),買電量(kWh)", ["9,2", "8,3", "9,1", "7,2"]),
        format_days("日付,使用量(kWh),使用量(Wh)", ["9,9120", "8,7950", "9,9010"]),
        "開始日,終了日,使用量,請求額|2026/3/10,2026/4/9,300,9000|2026/4/10,2026/5/9,280,8400",
        "年月,使用量,最大需要電力,最大需要電力(夜間)|2026/3,9000,50,20|2026/4,8000,45,22",
        "年,月,前回指示数,今回指示数,乗率|2026,3,100,130,20|2026,4,130,170,20",
        f"年月,供給地点特定番号,施設名称,使用量|2026/3,{SUPPLY_POINT},別館,7|2026/4,{SUPPLY_POINT},新館,5",
    ],
)
def test_column_order_does_not_change_the_readings(tmp_path, text):
    def read_file(path):
        readings = read_usage([UsageSource(path)])
        return readings.first_day, readings.energy.tolist(), readings.months

    assert assert_column_order_is_irrelevant(tmp_path, text.replace("|", "\n"), read_file)


DAYS = ["2026/3/1", "2026/3/2", "2026/3/3"]


@pytest.mark.parametrize(
    ("title", "header", "row_labels"),
    [
        ("2026年3月", ["日", *range(1, 32)], START_TIMES),
        ("2026年3月", ["日", 1, 2, 3, 14, 25, 26], START_TIMES),
        ("2026年3月分", ["時刻", *(f"{day}日" for day in (26, 27, 28, 1, 2, 3))], START_TIMES),
        ("2026年3月5日～2026年4月2日", ["日", 5, 6, 7, 1, 2], START_TIMES),
        ("2025年", ["時刻", "12/30", "12/31", "1/1", "1/2"], START_TIMES),
        ("2025年度", ["月", *(f"{month % 12 + 1}月" for month in range(3, 15))], ["使用量"]),
        ("", ["日付", *range(1, 49)], DAYS),
        ("", ["日付", *(f"電力量{slot:02}" for slot in range(1, 49))], DAYS),
        ("", ["日付", *START_TIMES[1:], "0:00"], DAYS),
    ],
    ids=lambda value: str(value)[:20],
)
def test_column_order_of_a_matrix_gives_the_same_readings_or_an_error(tmp_path, title, header, row_labels):
    rows = [
        header,
        *([label, *(f"0.{n * 37 % 97:02}" for n in range(1, len(header)))] for label in row_labels),
    ]

    def read_file(path):
        try:
            readings = parse_texts(f"{title}|{path.read_text(encoding='utf-8')}")
        except InputError:
            return None
        return readings.first_day, readings.energy.tolist()

    text = "\n".join(",".join(map(str, row)) for row in rows)
    assert assert_column_order_is_irrelevant(tmp_path, text, read_file)


def test_unordered_days_below_merged_months_are_rejected():
    with pytest.raises(InputError, match="row 3: The columns are not in chronological order"):
        parse_texts(
            "|".join(["2026年|月,3月,,,4月,|日,16,2,18,1,17", *(f"{time},1,1,1,1,1" for time in START_TIMES)])
        )

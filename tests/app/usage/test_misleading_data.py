"""Files with data that could be mistaken for the usage."""

import random

import pytest
from xlsxwriter import Workbook

from app.core.errors import InputError
from app.usage.importer.cells import parse_amount, parse_simple_amounts
from app.usage.importer.sources import UsageSource, read_usage
from tests.app.usage.test_layouts import (
    START_TIMES,
    format_outline,
    format_slot_rows,
    parse_texts,
    repeat_cell,
)

ONE_DAY = "30min 2024-02-29 2024-02-29 48 0"


def read_workbook(path, sheets):
    with Workbook(path, {"strings_to_numbers": True}) as workbook:
        for name, text in sheets.items():
            sheet = workbook.add_worksheet(name)
            for row_index, line in enumerate(text.split("|")):
                sheet.write_row(row_index, 0, line.split(","))
    return read_usage([UsageSource(path)])


def build_horizontal_day(value, title=""):
    return f"{title}|日付,{','.join(START_TIMES)}|2024/2/29,{repeat_cell(value)}"


@pytest.mark.parametrize(
    ("usage", "other", "title"),
    [
        ("使用量", "料金", ""),
        ("Sheet1", "気温", ""),
        ("買電量", "消費量", ""),
        ("電力量", "Sheet2", "単位:kW"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_non_usage_sheet_does_not_replace_usage(tmp_path, usage, other, title, order):
    sheets = [(usage, build_horizontal_day("1")), (other, build_horizontal_day("7", title))]
    readings = read_workbook(tmp_path / "book.xlsx", dict(sheets[::order]))
    assert (format_outline(readings), readings.warnings) == (ONE_DAY, ())


def test_average_day_sheet_is_ignored_with_warning(tmp_path):
    sheets = {"データ": build_horizontal_day("1"), "時間帯別": "時刻,使用量(kWh)|" + format_slot_rows("{},7")}
    readings = read_workbook(tmp_path / "book.xlsx", sheets)
    assert format_outline(readings) == ONE_DAY
    assert "時間帯別" in readings.warnings[0].message.en


@pytest.mark.parametrize(
    "text",
    [
        "日付,時分,kWh|"
        + format_slot_rows(
            "20240229,{},1", [start_time.replace(":", "").zfill(4) for start_time in START_TIMES]
        ),
        "日付,時刻,kWh|"
        + format_slot_rows(
            "20240229,{}00,1", [start_time.replace(":", "").zfill(4) for start_time in START_TIMES]
        ),
        "日付,時刻,kWh|"
        + format_slot_rows("令6.2.29,{},1", [f"{n // 2}時{'半' * (n % 2)}" for n in range(48)]),
        "timestamp,demandKw|" + format_slot_rows("2024-02-29 {},2"),
        "日時,使用量(0.1kWh)|" + format_slot_rows("2024/2/29 {},10"),
        "日時,使用量(×10Wh)|" + format_slot_rows("2024/2/29 {},100"),
        "日時,電力(kW)|" + format_slot_rows("2024/2/29 {},2", [f"{n // 6}:{n % 6}0" for n in range(144)]),
        "※売電量は含みません|日時,kWh|" + format_slot_rows("2024/2/29 {},1"),
        "ご契約名義,見本発電株式会社|日時,kWh|" + format_slot_rows("2024/2/29 {},1"),
        "日時,種別,kWh|2024/2/29 0:00,推定,1|" + format_slot_rows("2024/2/29 {},実績,1", START_TIMES[1:]),
        "日時,区分,kWh|"
        + format_slot_rows("2024/2/29 {},買電,1")
        + "|"
        + format_slot_rows("2024/2/29 {},売電,7"),
        f",{',,'.join(f'{hour}時' for hour in range(24))}|"
        f"日付,{repeat_cell('00分,30分', 24)}|2024/2/29,{repeat_cell('1')}",
    ],
    ids=lambda text: text[:30],
)
def test_label_formats_do_not_drop_or_scale_readings(text):
    assert format_outline(parse_texts(text)) == ONE_DAY


def test_sold_energy_after_sample_rows_is_ignored():
    days = [f"2024/2/{day} {start_time}" for day in (28, 29) for start_time in START_TIMES]
    text = f"日時,区分,kWh|{format_slot_rows('{},買電,1', days)}|{format_slot_rows('{},売電,7', days)}"
    assert format_outline(parse_texts(text)) == "30min 2024-02-28 2024-02-29 96 0"


def test_band_rows_are_summed():
    text = "2024年|日付,時間帯,使用量|1/1,昼間,1|1/1,夜間,2|1/2,昼間,|1/2,夜間,8|1/3,昼間,3|1/3,夜間,4"
    assert format_outline(parse_texts(text)) == "day 2024-01-01 2024-01-03 10 1"


@pytest.mark.parametrize(("heading", "unset", "mark"), [("欠測フラグ", "0", "1"), ("備考", "", "欠測")])
def test_a_zero_that_is_flagged_as_missing_is_a_gap(heading, unset, mark):
    text = f"日付,使用量,{heading}|2024/1/1,0,{unset}|2024/1/2,0,{mark}|2024/1/3,3,{unset}"
    assert format_outline(parse_texts(text)) == "day 2024-01-01 2024-01-03 3 1"


def test_conflicting_values_for_every_time_are_rejected():
    with pytest.raises(InputError, match=r"row 3.*several meters"):
        parse_texts("日時,kWh|" + format_slot_rows("2024/2/29 {0},1|2024/2/29 {0},2"))


def test_large_increasing_values_are_treated_as_meter_counts():
    readings = parse_texts(
        "日時,kWh|"
        + "|".join(f"2024/2/29 {start_time},{500 + n}" for n, start_time in enumerate(START_TIMES))
    )
    assert (readings.total_kwh, readings.warnings[0].code) == (47, "usage-rising")


def test_daily_tables_are_dated_by_their_titles():
    titles = [
        "2024年2月27日(火) 使用量",
        "2024年2月28日(水) 使用量",
        "2024年2月29日(木) 使用量",
        "2024年3月1日(金) 売電量",
    ]
    tables = (
        f"{title}|時刻,kWh|{format_slot_rows('{},' + str(n + 1))}|合計,999" for n, title in enumerate(titles)
    )
    assert parse_texts("|".join(tables)).energy.sum(axis=1).tolist() == [48_000_000, 96_000_000, 144_000_000]


def test_bulk_amount_parsing_matches_single_parsing():
    rng = random.Random(5)
    cells = [f"{rng.randrange(10 ** rng.randint(1, 9))}.{rng.randrange(10**6):06}" for _ in range(2000)]
    cells += ["", "-", "0", "7.", "1,234.5", "12 kWh"]
    assert parse_simple_amounts(cells) == [parse_amount(cell) for cell in cells]
    assert [
        parse_simple_amounts(["1", unusual_cell]) for unusual_cell in ("-1", "1,23", "0,123", "nan", "1\x002")
    ] == [None] * 5

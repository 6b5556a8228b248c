"""Small files, each with one formatting convention of real portals and spreadsheets."""

import json

import pytest

from app.core.errors import InputError
from app.tabular.questions import QuestionError
from app.usage.ambiguities import ReaderOptions
from app.usage.importer.cells import parse_timestamp
from app.usage.importer.sources import UsageSource, read_usage
from app.usage.importer.title_dates import strip_dates
from tests.support import TEST_DATA_DIRECTORY

SAMPLES = TEST_DATA_DIRECTORY / "usage"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text(encoding="utf-8"))
START_TIMES = [f"{slot // 2}:{slot % 2 * 30:02}" for slot in range(48)]


def parse_texts(*texts, **options):
    return read_usage([UsageSource(text.replace("|", "\n"), ReaderOptions(**options)) for text in texts])


def format_outline(readings):
    date_range = f"{readings.first_day} {readings.last_day}"
    return f"{readings.resolution} {date_range} {readings.total_kwh} {readings.missing_count}"


def format_slot_rows(pattern, labels=START_TIMES):
    return "|".join(pattern.format(label) for label in labels)


def repeat_cell(value, count=48):
    return ",".join([value] * count)


def test_era_years_are_dates_but_site_codes_are_not():
    assert parse_timestamp("令5.6.9")[:3] == parse_timestamp("R050609")[:3] == (2023, 6, 9)
    assert (parse_timestamp("S7001"), strip_dates("s1-2 令和5年6月")) == (None, "s1-2")


@pytest.mark.parametrize("name", EXPECTED)
def test_command_summarizes_each_sample(run_cli, name):
    expected = dict(EXPECTED[name])
    outcome = run_cli("usage", SAMPLES / name, "--json", *expected.pop("options", []))
    if row := expected.get("refused_at_row"):
        assert (outcome.status, f"row {row}, column 3" in outcome.err) == (2, True)
    elif option := expected.get("asks"):
        assert (outcome.status, option in outcome.err) == (2, True)
    else:
        assert outcome.json.items() >= expected.items()
        assert not {"usage-total", "usage-unread"} & {notice["code"] for notice in outcome.json["warnings"]}


@pytest.mark.parametrize(
    "text",
    [
        "日付,発電量(kWh),消費電力量(kWh),買電量(kWh),売電量(kWh)|2024/2/28,9,8,1,7|2024/2/29,9,8,2,7|2024/3/1,9,8,3,7",
        "日付,昼間(kWh),夜間(kWh),料金(円)|2024/2/28,0.5,0.5,31|2024/2/29,1,1,62|2024/3/1,1,2,93",
        "日付,昼間,夜間,使用量|2024/2/28,0.5,0.5,1|2024/2/29,1,1,2|2024/3/1,1,2,3",
        "date,day,night,total|2024-02-28,1,0,1|2024-02-29,1,1,2|2024-03-01,1,2,3",
        "No.,日付,曜日,使用量,前年同日,最高気温|1,2024/2/28,水,1,5,9|2,2024/2/29,木,2,5,9|3,2024/3/1,金,3,5,9",
        "日付,使用量,気温|,Wh,℃|2024/2/28,1000,3|2024/2/29,2000,4|2024/3/1,3000,5",
        "日付,売電,買電|,電力量,電力量|2024/2/28,7,1|2024/2/29,7,2|2024/3/1,7,3",
        "単位：Wh|日付,使用量|合計,6000|2024/3/1,3000|2024/2/29,2000|2024/2/28,1000|平均,2000",
        "契約電力,50,kW|ご契約名義,見本,対象年月,2024年3月,契約容量,8|日付,使用量|2/28,1|2/29,2|3/1,3|,6|※速報値です",
        "出力日：2025/01/10|2023年度 使用実績|日付,使用量|2月28日(水),1kWh|2月29日(木),2kWh|3月1日(金),3kWh",
        "対象期間,2024/02/28,～,2024/03/01|日,使用量|28,1|29,2|1,3",
        "年,月,日,使用量|2024,2,28,1|,,29,2|,3,1,3",
        "2024年2月|日,使用量|28日,1|29日,2|30日,|2024年3月|日,使用量|1日,3",
        "日付,使用量,,日付,使用量|2024/2/28,1,,2024/3/1,3|2024/2/29,2",
        "日付,昼間時間,夜間時間,稼働時間|2024/2/28,1,0,8|2024/2/29,1,1,7|2024/3/1,1,2,8",
        "2024/2/28,1|2024/2/29,2|メーター交換|2024/3/1,3|2024/3/2,|2024/3/3,",
        "使用電力量(kWh)|曜日,日付,実績|水,2024/2/28,1|木,2024/2/29,2|金,2024/3/1,3",
        "日付,使用量|2024/2/28,1|2024/2/29,2|2024/3/1,3|2024年3月,3",
        "計測日時,買電(kWh)|20240228+0900,1|20240229+0900,2|20240301+0900,3",
        "出力条件,日別|2024/2/28,1|2024/2/29,2|2024/3/1,3",
        "日付,使用量(kWh),買電量(kWh)|2024/2/28,1,|2024/2/29,2,|2024/3/1,3,",
        "R6.2.28,1|R6.2.29,2|R06/03/01,3",
        "日付,使用量|45350,1|45351,2|45352,3",
        "Date,Usage (kWh)|28/02/2024,1|29/02/2024,2|01/03/2024,3",
        'Date,Usage (kWh)|"Feb 28, 2024",1|29-Feb-24,2|1 March 2024,3',
        "timestamp,kWh|2024-02-27T15:00:00Z,1|2024-02-28T15:00:00Z,2|2024-02-29T15:00:00Z,3",
        "使用実績|日付,2024/2/28,2024/2/29,2024/3/1,合計|売電量,7,7,7,21|使用量(kWh),1,2,3,6",
        "2024年|日,2月,3月|1,,3|28,1,|29,2,|30,,",
        "日付,区分,電力量|2024/2/28,売電,7|,買電,1|2024/2/29,売電,7|,買電,2|2024/3/1,売電,7|,買電,3",
        "日付,使用量|2024/2/28,1|2024/2/29,2|2024年2月,3|2024/3/1,3|3月計,3",
        "日付\t使用量|2024/2/28\t1,0|2024/2/29\t2,0|2024/3/1\t3",
        "請求年月,日付,使用量,更新日時|202403,2/28,1,4/1 9:15|202403,2/29,2,4/1 9:15|202403,3/1,3,4/1 9:15",
    ],
)
def test_three_days_parse_identically_in_every_format(text):
    readings = parse_texts(text)
    assert format_outline(readings) == "day 2024-02-28 2024-03-01 6 0"
    assert readings.energy.ravel().tolist() == [1_000_000, 2_000_000, 3_000_000]


@pytest.mark.parametrize(
    "text",
    [
        "年月,使用量|2023年12月,100|2023年,100|2024年1月,200|2024年2月,300",
        "年月,使用量|202312,100|202401,200|202402,300",
        "2023年度|月,使用量(kWh),日数,最大需要電力(kW)|12月,100,30,4|1月,200,31,5|2月,300,30,6",
        "年,月,使用量|2023,12,100|2024,1,200|2024,2,300",
        "計測日時,買電(kWh)|202312+0900,100|202401+0900,200|202402+0900,300",
        "Month,kWh|Dec-23,100|Jan-24,200|Feb-24,300",
        "検針日,使用量|2023/12/8,100|2024/1/11,200|2024/2/8,300",
        "年月,使用量|2023/12/1,100|2024/1/1,200|2024/2/1,300",
        "ご使用期間,ご使用量|2023/11/8～2023/12/7,100|2023/12/8～2024/1/10,200|2024/1/11～2024/2/7,300",
        "開始日,終了日,使用量|2023/12/1,2023/12/31,100|2024/1/1,2024/1/31,200|2024/2/1,2024/2/29,300",
        "請求月,使用期間,使用量,支払期日|令和5年12月分,11/8～12/7,100,1/9|令和6年1月分,12/8～1/10,200,2/9|令和6年2月分,1/11～2/7,300,3/9",
        ",2023年12月,2024年1月,2024年2月|使用量(kWh),100,200,300|料金(円),3100,6200,9300",
        "年度,12月,1月,2月,合計|2023,100,200,300,600",
        "月,2023年,2024年|1月,,200|2月,,300|12月,100,",
    ],
)
def test_three_months_parse_identically_in_every_format(text):
    assert format_outline(parse_texts(text)) == "month 2023-12-01 2024-02-01 600 0"


@pytest.mark.parametrize(
    "text",
    [
        "2024年2月29日の使用量|時刻,kWh|" + format_slot_rows("{},1"),
        "日時,デマンド(kW)|" + format_slot_rows("2024/2/29 {},2"),
        "日時,平均電力(kW),電力量(kWh),積算(kWh)|" + format_slot_rows("2024/2/29 {},2,1,99"),
        "日付,時刻,昼間,夜間|"
        + format_slot_rows("2024/2/29,{},,1", START_TIMES[:16])
        + "|"
        + format_slot_rows("2024/2/29,{},1,", START_TIMES[16:]),
        "日付,時刻,使用量|2024/2/29,0:00,1|" + format_slot_rows(",{},1", START_TIMES[1:]),
        "日付,時刻,使用量|" + format_slot_rows("2024/2/29,{},1", [*START_TIMES[1:], "0:00"]),
        "日付,時刻,使用量|"
        + format_slot_rows("20240229,{},1", [label.replace(":", "") for label in START_TIMES]),
        "年,月,日,時,分,使用量|"
        + format_slot_rows("2024,2,29,{},1", [label.replace(":", ",") for label in START_TIMES]),
        "日付,コマ,時間帯,使用量|"
        + format_slot_rows(
            "2024/2/29,{},1", [f"{n + 1},{start_time}～" for n, start_time in enumerate(START_TIMES)]
        ),
        format_slot_rows("2024/2/29,{},1", range(1, 49)),
        "日時,使用量|"
        + format_slot_rows("2024/2/29 {},0.5", [f"{n // 4}:{n % 4 * 15:02}" for n in range(96)]),
        "2024/2/29," + repeat_cell("1"),
        f"2024/2/29,{repeat_cell('1')},48",
        f"日付,{','.join(f'電力量{n:02}' for n in range(1, 49))}|2024/2/29,{repeat_cell('1')}",
        f"日付,{','.join(START_TIMES)}|単位,{repeat_cell('kW')}|2024/2/29,{repeat_cell('2')}",
        "日時,使用量(k Wh)|"
        + format_slot_rows("20240229T{},1", [label.replace(":", "").zfill(4) for label in START_TIMES]),
        "time,kWh|"
        + format_slot_rows(
            "2024-02-{}:00-05:00,1", [f"{28 + (n > 27)}T{START_TIMES[(n + 20) % 48]}" for n in range(48)]
        ),
        "2024年1月|時刻,30,31|"
        + format_slot_rows("{},,")
        + "|2024年2月|時刻,28,29|"
        + format_slot_rows("{},,1"),
        f"日付,区分,{','.join(START_TIMES)}|2024/2/29,発電量,{repeat_cell('7')}|2024/2/29,使用量,{repeat_cell('1')}",
        f",売電{',' * 48}買電|日付,{','.join(START_TIMES * 2)}|"
        f"2024/2/29,{repeat_cell('7')},{repeat_cell('1')}",
        f"2024年2月,{','.join(map(str, range(1, 49)))},合計|29,{repeat_cell('1')},48",
        f"日付,合計,最大,{','.join(f'使用量 {start_time}' for start_time in START_TIMES)}|"
        f"2024/2/29,48,1,{repeat_cell('1')}",
        "時刻,2024/2/29,|,売電,買電|" + format_slot_rows("{},7,1"),
        "2024年2月|時刻＼日,28,29|,水,木|" + format_slot_rows("{},,1"),
    ],
    ids=lambda text: text[:40],
)
def test_half_hourly_day_parses_identically_in_every_format(text):
    assert format_outline(parse_texts(text)) == "30min 2024-02-29 2024-02-29 48 0"


@pytest.mark.parametrize("mark", ["", "-", "－", "---", "欠測", "N/A", "*", "null", "NaN"])
def test_a_missing_value_is_a_gap_and_zero_is_not(mark):
    readings = parse_texts(f"日付,使用量|2024/1/1,1|2024/1/2,{mark}|2024/1/3,0|2024/1/5,1|2024/1/6,{mark}")
    assert format_outline(readings) == "day 2024-01-01 2024-01-05 2 2"
    assert "2 Jan 2024, 4 Jan 2024" in readings.warnings[0].message.en


def test_a_later_download_replaces_a_changed_value_but_not_with_a_gap():
    readings = parse_texts(
        "日付,使用量|2024/1/1,1|2024/1/2,2|2024/1/3,3", "日付,使用量|2024/1/1,|2024/1/2,5|2024/1/3,3"
    )
    assert readings.total_kwh == 1 + 5 + 3
    assert [(notice.code, "2 Jan 2024" in notice.message.en) for notice in readings.warnings] == [
        ("usage-replaced", True)
    ]


def test_mixed_resolutions_are_summed_to_the_coarser():
    readings = parse_texts(
        "日時,kWh|" + format_slot_rows("2024/1/1 {},1"),
        "日時,kWh|" + format_slot_rows("2024/1/2 {},3", START_TIMES[::2]),
    )
    assert format_outline(readings) == f"hour 2024-01-01 2024-01-02 {48 + 72} 0"
    assert readings.warnings[0].code == "usage-detail"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("日付,A棟,B棟|2024/1/1,1,5|2024/1/2,2,6", {"column": "C"}, "day 2024-01-01 2024-01-02 11 0"),
        ("日付,売電量|2024/1/1,1|2024/1/2,2", {"column": "売電量"}, "day 2024-01-01 2024-01-02 3 0"),
        ("日付,使用量|12/31,1|1/1,2", {"year": 2023}, "day 2023-12-31 2024-01-01 3 0"),
        (
            "日時,値|" + format_slot_rows("2024/1/1 {},250"),
            {"unit": "Wh"},
            "30min 2024-01-01 2024-01-01 12 0",
        ),
        (
            "日時,使用量(kW)|" + format_slot_rows("2024/1/1 {},1"),
            {"unit": "kW"},
            "30min 2024-01-01 2024-01-01 24 0",
        ),
        (
            "日時,kWh|" + format_slot_rows("2024/1/1 {},1", START_TIMES[1:]),
            {"labels": "end"},
            "30min 2024-01-01 2024-01-01 47 1",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_ambiguity_names_the_option_that_resolves_it(text, options, expected):
    (topic,) = options
    with pytest.raises(QuestionError, match="--map .*=kwh" if topic == "column" else f"--{topic} "):
        parse_texts(text)
    assert format_outline(parse_texts(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("日付,使用量|2024/1/1,1|2024/1/2,-2|2024/1/3,3", "row 3, column 2.*“-2”"),
        ("日付,使用量|2024/1/1,1.2.3|2024/1/2,2|2024/1/3,3", "row 2, column 2"),
        ("日付,使用量|2024/1/1,1|2024/1/2,inf", "row 3, column 2"),
        ("日付,kWh|2024/1/1,1|2024/1/2,999999999", "row 3, column 2.*too large"),
        ("日付,使用量|2024/1/1,1|2024/13/2,2|2024/1/3,3", "row 3, column 1"),
        ("日付,使用量|2024/13/1,1|2024/1/2,2|2024/1/3,3", "row 2, column 1"),
        ("日付,使用量|2024/1/1,1|きのう,2|2024/1/3,3", "row 3, column 1"),
        ("日付,使用量|2024/1/1,5|,2|2024/1/3,3", "row 3.*no date"),
        ("日付,使用量|2023/2/28,1|2023/2/29,2", "row 3.*does not exist"),
        ("年月,使用量|2024年1月,980|2024年2月,1,640", "row 3.*comma"),
        ("日付,2024/1/1,2024/1/2,2024/1/3|使用量,1,x2,3", "row 2, column 3"),
        (
            "日時,kWh|" + format_slot_rows("2024/1/1 {},1", [*START_TIMES[:9], "4:40", *START_TIMES[10:]]),
            "row 11.*steps of 30",
        ),
        ("date,kWh|01/02/2024,1|01/03/2024,2", "year first"),
        ("お客様番号,日付,使用量|01,2024/1/1,1|02,2024/1/1,2", "several sites.*--site 01 or --site 02"),
        ("日付,使用量|1991/1/1,1|2024/1/1,1|2024/1/2,1", "more than 30 years"),
        ("日付,時刻,kWh|2024/1/1,0:00,1|2024/1/1,0:30,1|2024/1/1,2024/1/1,1", "row 4, column 2"),
        ("日付,時刻,kWh|2024/1/1,0:00,1|2024/1/1,0:30,1|1:00,1:00,1", "row 4"),
        ("名前,住所|a,b", "No usage table"),
        ("日付,使用量(kWh)|2024/1/1,|2024/1/2,|2024/1/3,", "no usage values"),
    ],
    ids=lambda value: value[-30:],
)
def test_invalid_file_is_rejected_with_location(text, message):
    with pytest.raises(InputError, match=message):
        parse_texts(text)


def test_progress_callback_can_cancel_reading():
    def raise_interrupt(_fraction):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        read_usage([UsageSource("date,kWh\n2024-01-01,1")], raise_interrupt)


def test_the_command_reads_several_files_with_its_options(run_cli, tmp_path):
    for name, day in (("a.csv", "1/1"), ("b.csv", "1/2")):
        (tmp_path / name).write_text(f"date,usage\n{day},1500\n")
    outcome = run_cli("usage", tmp_path / "a.csv", tmp_path / "b.csv", "--year", "2024", "--unit", "wh")
    assert "Period: 1 Jan 2024 – 2 Jan 2024" in outcome.out
    assert "Total: 3 kWh" in outcome.out

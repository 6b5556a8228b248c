"""Files of several sites: no site overwrites another, and their total is not a site."""

import pytest

from app.tabular.questions import QuestionError
from app.usage.ambiguities import ReaderOptions
from app.usage.importer.sources import UsageSource, read_sites, read_usage
from tests.app.usage.test_layouts import (
    START_TIMES,
    format_outline,
    format_slot_rows,
    parse_texts,
    repeat_cell,
)
from tests.app.usage.test_misleading_data import build_horizontal_day, read_workbook

SLOT_HEADINGS = ",".join(START_TIMES)
TWO_SITES = [
    "日時,施設名,kWh|"
    + format_slot_rows("2024/2/29 {},朝日店,1")
    + "|"
    + format_slot_rows("2024/2/29 {},総合会館,2"),
    "日時,名称,kWh|"
    + format_slot_rows("2024/2/29 {0},朝日店,1|2024/2/29 {0},総合会館,2|2024/2/29 {0},合計,3"),
    ",日時,kWh|朝日店,2024/2/29 0:00,1|"
    + format_slot_rows(",2024/2/29 {},1", START_TIMES[1:])
    + "|総合会館,2024/2/29 0:00,2|"
    + format_slot_rows(",2024/2/29 {},2", START_TIMES[1:]),
    "店番号,店舗,日時,区分,kWh|"
    + format_slot_rows(
        "1,朝日店,2024/2/29 {0},買電,1|1,朝日店,2024/2/29 {0},売電,7|2,総合会館,2024/2/29 {0},買電,2"
    ),
    "日時,朝日店,総合会館|" + format_slot_rows("2024/2/29 {},1,2"),
    "日時,合計,朝日店,総合会館|" + format_slot_rows("2024/2/29 {},3,1,2"),
    "日時,朝日店,総合会館,使用量合計|,kWh,kWh,kWh|" + format_slot_rows("2024/2/29 {},1,2,3"),
    f"日付,名義,{SLOT_HEADINGS}|2024/2/29,朝日店,{repeat_cell('1')}|2024/2/29,総合会館,{repeat_cell('2')}",
    f",朝日店{',' * 48}総合会館|日付,{SLOT_HEADINGS},{SLOT_HEADINGS}|"
    f"2024/2/29,{repeat_cell('1')},{repeat_cell('2')}",
    f"施設名：朝日店|日時,kWh|{format_slot_rows('2024/2/29 {},1')}|"
    f"施設名：総合会館|日時,kWh|{format_slot_rows('2024/2/29 {},2')}",
    f"【朝日店】|日付,{SLOT_HEADINGS}|2024/2/29,{repeat_cell('1')}|【総合会館】|日付,{SLOT_HEADINGS}|2024/2/29,{repeat_cell('2')}",
    "朝日店,,,総合会館|日時,kWh,,日時,kWh|" + format_slot_rows("2024/2/29 {0},1,,2024/2/29 {0},2"),
]


@pytest.mark.parametrize("text", TWO_SITES, ids=range(len(TWO_SITES)))
def test_two_sites_raise_ambiguity_and_each_can_be_selected(text):
    with pytest.raises(QuestionError) as raised:
        parse_texts(text)
    first, second = read_sites([UsageSource(text.replace("|", "\n"))])
    assert raised.value.allows_all_answers
    assert ("朝日店" in first.name, "総合会館" in second.name) == (True, True)
    assert [site.readings.total_kwh for site in (first, second)] == [48, 96]
    assert (first.readings.warnings, parse_texts(text, site=second.name).total_kwh) == ((), 96)


def test_columns_that_sum_to_total_raise_ambiguity_regardless_of_names():
    text = "date,time,Umeda,Namba,Total|" + format_slot_rows("2024/2/29,{},1,2,3")
    with pytest.raises(QuestionError, match=r"Umeda.*Namba.*Total"):
        parse_texts(text)
    assert (parse_texts(text, column="Total").total_kwh, parse_texts(text, site="namba").total_kwh) == (
        144,
        96,
    )


@pytest.mark.parametrize(
    "text",
    [
        "お客様番号,年月,使用量|01,2024/1,5|01,2024/2,5|02,2024/1,5|02,2024/2,5",
        "施設名,年月,使用量|甲,2024/1,5|甲,2024/2,6|乙,2024/3,7|乙,2024/4,8",
        "店,年月,使用量|101,2024/1,5|101,2024/2,6|102,2024/1,7|102,2024/2,8",
        "日時,朝日,夕張,合計|" + format_slot_rows("2024/2/29 {},1,2,3"),
    ],
    ids=["same values", "other months", "numbers", "like bands"],
)
def test_similar_sites_are_still_distinguished(text):
    with pytest.raises(QuestionError):
        parse_texts(text)


def test_sheet_per_site_raises_ambiguity(tmp_path):
    with pytest.raises(QuestionError, match="--site 1号店 or --site 2号店"):
        read_workbook(
            tmp_path / "book.xlsx",
            {
                "1号店": build_horizontal_day("1"),
                "2号店": build_horizontal_day("2"),
                "合計": build_horizontal_day("3"),
            },
        )


def test_files_of_different_customers_do_not_replace_each_other():
    with pytest.raises(QuestionError, match="--site 001 or --site 002"):
        parse_texts(
            build_horizontal_day("1", "お客さま番号,001"), build_horizontal_day("2", "お客さま番号,002")
        )


def test_a_changed_number_is_joined_with_a_warning():
    readings = parse_texts("お客様番号,年月,使用量|01,2024/1,5|01,2024/2,6|02,2024/3,7")
    assert (readings.total_kwh, readings.warnings[0].code) == (18, "usage-sites")


@pytest.mark.parametrize(
    "text",
    [
        "日時,エアコン,照明,その他,合計|" + format_slot_rows("2024/2/29 {},0.2,0.3,0.5,1"),
        "日時,受電電力量,A棟,B棟|" + format_slot_rows("2024/2/29 {},1,0.4,0.6"),
        "日時,区分,kWh|2024/2/29 0:00,速報,7|" + format_slot_rows("2024/2/29 {},確定,1"),
        "No.,日時,曜日,kWh|"
        + "|".join(f"{n},2024/2/29 {start_time},木,1" for n, start_time in enumerate(START_TIMES * 2)),
    ],
    ids=["circuits", "submeters", "correction", "overlap"],
)
def test_single_site_raises_no_ambiguity(text):
    assert format_outline(parse_texts(text)) == "30min 2024-02-29 2024-02-29 48 0"


def test_unknown_site_error_lists_available_sites():
    with pytest.raises(QuestionError, match=r"no site “本店”.*朝日店"):
        read_usage([UsageSource(TWO_SITES[0].replace("|", "\n"), ReaderOptions(site="本店"))])


def test_unnamed_sites_use_file_names_when_all_are_requested(tmp_path):
    for name, value in (("本店", "1"), ("駅前店", "2")):
        (tmp_path / f"{name}.csv").write_text(
            build_horizontal_day(value).replace("|", "\n"), encoding="utf-8"
        )
    sites = read_sites([UsageSource(path) for path in sorted(tmp_path.iterdir())])
    assert [(site.name, site.readings.total_kwh) for site in sites] == [("本店", 48), ("駅前店", 96)]


def test_final_readings_replace_provisional_ones_only_within_a_site(tmp_path):
    assert (
        read_workbook(
            tmp_path / "a.xlsx", {"速報": build_horizontal_day("2"), "確定": build_horizontal_day("1")}
        ).total_kwh
        == 48
    )
    with pytest.raises(QuestionError):
        read_workbook(
            tmp_path / "b.xlsx",
            {"東 確定値": build_horizontal_day("2"), "西 確定値": build_horizontal_day("1")},
        )

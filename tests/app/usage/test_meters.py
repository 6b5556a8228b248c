"""Meter counts and multipliers, and the grid operators' XML."""

import pytest

from app.core.errors import InputError
from app.usage.importer.sources import UsageSource, read_sites, read_usage
from tests.app.usage.test_layouts import START_TIMES, format_outline, format_slot_rows, parse_texts

ENDS = [*START_TIMES[1:], "24:00"]


def format_count_rows(pattern, labels, counts):
    return "|".join(pattern.format(*pair) for pair in zip(labels, counts, strict=False))


@pytest.mark.parametrize(
    "text",
    [
        "年月,前月指示数,当月指示数,乗率|2024/1,100,105,20|2024/2,105,115,20|2024/3,115,130,20",
        "年月,今回指針,前回指針,倍率,差引指示数|2024/1,105,100,×20,5|2024/2,115,105,,10|2024/3,130,115,,15",
        "年月,当月指示数,前月指示数,乗率,使用量|2024/1,105,100,20,100|2024/2,115,105,20,200|2024/3,130,115,20,300",
        "年月,当月指示数,前月指示数,乗率,使用量|2024/1,105,100,20,5|2024/2,115,105,20,10|2024/3,130,115,20,15",
        "年月,当月指示数,前月指示数,乗率,差引|2024/1,105,100,20,100|2024/2,115,105,20,200|2024/3,130,115,20,300",
        "年月,当月指示数,前月指示数,乗率,差引|2024/1,1.5,1,20,5|2024/2,9,1.5,20,10|2024/3,10,9,20,15",
        "年月,指示数,乗率,使用量|2024/1,105,20,5|2024/2,115,20,10|2024/3,130,20,15",
        "年月,計量値,乗率|2024/1,5,20|2024/2,10,20|2024/3,15,20",
        "年月,差引,乗率,使用量|2024/1,5,20,100|2024/2,10,20,200|2024/3,15,20,300",
        "年月,差引,乗率|2024/1,5,20倍|2024/2,10,20倍|2024/3,7.5,40倍",
        "乗率,20|年月,差引|2024/1,5|2024/2,10|2024/3,15",
        "計器乗率：20|検針日,指示数|2023/12/8,100|2024/1/9,105|2024/2/8,115|2024/3/8,130",
        "年月,前月指示数,当月指示数|2024/1,9800,9900|2024/2,9900,100|2024/3,100,400",
        "年月,指示数|2024/3,400|2024/2,100|2024/1,9900|2023/12,9800",
        ",2024年1月,2024年2月,2024年3月|差引,5,10,15|乗率,20,20,20",
    ],
)
def test_meter_count_formats_give_same_monthly_usage(text):
    readings = parse_texts(text)
    assert (format_outline(readings), readings.warnings) == ("month 2024-01-01 2024-03-01 600 0", ())
    assert (readings.energy.ravel() // 1_000_000).tolist() == [100, 200, 300]


@pytest.mark.parametrize(
    "text",
    [
        "日時,積算電力量(kWh)|"
        + format_count_rows("2024/2/29 {},{}", [*START_TIMES, "24:00"], range(700, 800)),
        "日時,積算電力量(Wh),逆方向積算電力量(Wh)|"
        + format_count_rows("2024/2/29 {},{}000,5", [*START_TIMES, "24:00"], range(700, 800)),
        "timestamp,cumulative_kwh,power_w|"
        + format_count_rows("2024/2/29 {},{},9", [*START_TIMES, "24:00"], range(9990, 10_100)),
        "日時,積算(kWh)|"
        + format_count_rows("2024/2/29 {},{}", [*START_TIMES, "24:00"], [*range(9990, 10_000), *range(50)]),
        "日時,当日累計(kWh)|" + format_count_rows("2024/2/29 {},{}", START_TIMES, range(1, 49)),
        "日時,当日累計(kWh)|" + format_count_rows("2024/2/29 {},{}", ENDS, range(1, 49)),
        "日時,積算値|"
        + format_count_rows(
            "2024/2/29 {},{}", [f"{n // 6}:{n % 6}0" for n in range(145)], [700 + n // 3 for n in range(145)]
        ),
        "日時,30分積算電力量(kWh)|" + format_count_rows("2024/2/29 {},{}", START_TIMES, [0.5, 1.5] * 24),
        "time,total_kwh,usage_kwh|" + format_count_rows("2024/2/29 {},{},1", START_TIMES, range(700, 900, 2)),
        "time,current_power_w,current_usage_kwh|" + format_slot_rows("2024/2/29 {},700,1"),
        "日時,瞬時電力(W),使用量 30 min (kWh)|" + format_slot_rows("2024/2/29 {},700,1"),
    ],
    ids=lambda text: text[:30],
)
def test_cumulative_count_is_converted_to_differences(text):
    assert format_outline(parse_texts(text)) == "30min 2024-02-29 2024-02-29 48 0"


def test_the_slot_between_two_files_of_counts_is_not_lost():
    days = [
        "日時,積算(kWh)|"
        f"{format_count_rows(f'2024/2/{28 + n} {{}},{{}}', START_TIMES, range(700 + 48 * n, 900))}"
        for n in (0, 1)
    ]
    assert format_outline(parse_texts(*days)) == "30min 2024-02-28 2024-02-29 95 1"


@pytest.mark.parametrize("missing_value", ["0", "", "3"])
def test_missing_count_produces_gaps_and_no_spike(missing_value):
    counts = [*range(700, 710), missing_value, *range(711, 749)]
    readings = parse_texts(
        "日時,積算(kWh)|" + format_count_rows("2024/2/29 {},{}", [*START_TIMES, "24:00"], counts)
    )
    assert format_outline(readings) == "30min 2024-02-29 2024-02-29 46 2"


def test_ambiguous_multiplier_produces_warning():
    readings = parse_texts("年月,使用量,乗率|2024/1,100,20|2024/2,200,20")
    assert (readings.total_kwh, readings.warnings[0].code) == (300, "usage-multiplier")


def test_instantaneous_power_alone_is_used_with_a_warning():
    readings = parse_texts("日時,瞬時電力(W)|" + format_slot_rows("2024/2/29 {},2000"))
    assert (readings.total_kwh, readings.warnings[0].code) == (48, "usage-instant")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("年月,前月指示数,当月指示数|2024/1,100,105|2024/2,105,3", "row 3.*less than the previous"),
        ("年月,差引,乗率|2024/1,5,20|2024/2,5,二十", "row 3, column 3.*multiplier"),
        ("年月,指示数,乗率|2024/1,105,20|2024/2,115,20|2024/3,130,40", "row 4.*multiplier changes"),
    ],
)
def test_inconsistent_meter_data_is_rejected(text, message):
    with pytest.raises(InputError, match=message):
        parse_texts(text)


def build_monthly_message(point_count, total=48):
    def build_supply_point(number, value):
        slots = "".join(
            f"<JPMR00014><JP06219>{slot:02}</JP06219><JP06424>{value}</JP06424><JP06425>0.5</JP06425></JPMR00014>"
            for slot in range(1, 49)
        )
        return (
            f"<JPMR00010><JP06400>{number:022}</JP06400><JP06120>見本{number}</JP06120>"
            f"<JPM00013><JPMR00013><JP06423>20240229</JP06423><JPM00014>{slots}</JPM00014></JPMR00013></JPM00013>"
            f"<JP06426>{total * value}</JP06426></JPMR00010>"
        )

    body = "".join(build_supply_point(number, number) for number in range(1, point_count + 1))
    return f"<SBD-MSG><JPMGRP><JPTRM><JPM00010>{body}</JPM00010></JPTRM></JPMGRP></SBD-MSG>"


def write_xml_source(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "message.xml"
    path.write_bytes(f'<?xml version="1.0" encoding="{encoding}"?>{text}'.encode(encoding))
    return [UsageSource(path)]


@pytest.mark.parametrize("encoding", ["utf-8", "shift_jis", "utf-16"])
def test_each_supply_point_of_a_message_is_a_site(tmp_path, encoding):
    sites = read_sites(write_xml_source(tmp_path, build_monthly_message(2), encoding))
    assert [(site.name[:3], site.readings.total_kwh, site.readings.warnings) for site in sites] == [
        ("見本1", 48, ()),
        ("見本2", 96, ()),
    ]


def test_message_is_reconciled_with_its_total(tmp_path):
    assert (
        read_usage(write_xml_source(tmp_path, build_monthly_message(1, total=96))).warnings[0].code
        == "usage-total"
    )


def test_daily_message_with_inverted_nesting_marks_failed_reading(tmp_path):
    slots = "".join(
        f"<JPMR00010><JP06219>{slot:02}</JP06219><JPM00011><JPMR00011><JP06400>1</JP06400>"
        f"<JP06122>{int(slot == 5)}</JP06122><JP06125>1.00</JP06125></JPMR00011></JPM00011></JPMR00010>"
        for slot in range(1, 49)
    )
    text = f"<SBD-MSG><JPTRM><JP06116>20240229</JP06116><JPM00010>{slots}</JPM00010></JPTRM></SBD-MSG>"
    assert format_outline(read_usage(write_xml_source(tmp_path, text))) == "30min 2024-02-29 2024-02-29 47 1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE SBD-MSG [<!ENTITY a "1">]><SBD-MSG>&a;</SBD-MSG>', "entities"),
        (build_monthly_message(1)[:-30], "cannot be read as XML"),
        ("<feed><entry/></feed>", "not a grid operator"),
    ],
    ids=["entities", "cut short", "other"],
)
def test_unsupported_xml_is_rejected(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_usage(write_xml_source(tmp_path, text))

from datetime import date, timedelta

import numpy as np
import pytest

from app.billing.request import READING_UNITS_PER_KWH, Period
from app.core.errors import InputError
from app.usage.importer.sources import UsageSource, read_usage
from app.usage.metering import Metering
from app.usage.periods import build_complete_periods, build_period_notices
from app.usage.readings import SLOTS_PER_ROW, Readings, fill_gaps
from app.usage.serialization import deserialize_readings, serialize_readings

TOU, WEEKEND = "island-hv/business-tou", "island-hv/business-weekend"
HIGH_VOLTAGE = {
    "plan": TOU,
    "contract": {"demand_history_kw": [], "power_factor": 85},
    "stored_prices": False,
}


def make_constant_readings(first, day_count, resolution="30min"):
    """Return readings with 1 kWh in every slot."""
    shape = (day_count, SLOTS_PER_ROW[resolution])
    return Readings(resolution, first, np.full(shape, READING_UNITS_PER_KWH), np.ones(shape, dtype=bool))


def calculate_day_bands(day, plan, catalog, resolution="30min"):
    metering = Metering(
        make_constant_readings(day, 1, resolution), [Period(day, day + timedelta(1))], catalog
    )
    return metering.build_periods(plan)[0].kwh


def write_csv(path, first, day_count, get_value=lambda day, slot: 1):
    rows = (
        f"{day},{slot + 1},{get_value(day, slot)}\n"
        for day in (first + timedelta(count) for count in range(day_count))
        for slot in range(48)
    )
    path.write_text("date,slot,kWh\n" + "".join(rows))


@pytest.mark.parametrize(
    ("day", "daytime", "is_holiday"),
    [
        (date(2024, 5, 1), 0, True),  # a Wednesday, and one of the terms' own holidays
        (date(2024, 2, 12), 0, True),  # the substitute for Sunday 11 February
        (date(2024, 2, 17), 28, True),  # a Saturday: 08:00 to 22:00 is 28 half hours
        (date(2024, 2, 18), 0, True),  # a Sunday
        (date(2024, 2, 29), 28, False),
        (date(2024, 12, 30), 0, True),
    ],
)
def test_each_plan_has_its_own_holidays(catalog, day, daytime, is_holiday):
    assert calculate_day_bands(day, TOU, catalog) == {"day": daytime, "night": 48 - daytime}
    assert calculate_day_bands(day, WEEKEND, catalog) == {
        "holiday": 48 * is_holiday,
        "weekday": 48 * (not is_holiday),
    }


def test_band_includes_slots_that_start_within_it(catalog):
    readings = make_constant_readings(date(2024, 2, 29), 1)
    readings.energy[0] = 0
    # 7:30, 8:00, 21:30, 22:00
    readings.energy[0, [15, 16, 43, 44]] = np.array([1, 10, 100, 1000]) * READING_UNITS_PER_KWH
    (period,) = Metering(readings, [Period(date(2024, 2, 29), date(2024, 3, 1))], catalog).build_periods(TOU)
    assert (period.kwh, period.max_demand_kw) == ({"day": 110, "night": 1001}, 2000)


def test_winter_peak_follows_billing_month(catalog):
    readings = make_constant_readings(date(2023, 10, 10), 61)
    november, december = Metering(readings, build_complete_periods(readings, 10), catalog).build_periods(
        "island-lv/peak-tou-lighting"
    )
    # Night is 23:00 to 07:00, and the peak 16:00 to 18:00 from the December bill: 10 November on.
    assert november.kwh == {"peak": 0, "day": 31 * 32, "night": 31 * 16}
    assert december.kwh == {"peak": 30 * 4, "day": 30 * 28, "night": 30 * 16}


def test_seasons_follow_calendar_day(catalog):
    readings = make_constant_readings(date(2016, 6, 20), 30, "day")
    (period,) = Metering(readings, build_complete_periods(readings, 20), catalog).build_periods(
        "kyushu-2016/power"
    )
    assert period.kwh == {"summer": 19, "other": 11}


def test_coarse_readings_support_only_derivable_bands(catalog):
    day = date(2024, 2, 29)
    assert calculate_day_bands(day, TOU, catalog, "hour") == {"day": 14, "night": 10}
    assert calculate_day_bands(day, WEEKEND, catalog, "day") == {"holiday": 0, "weekday": 1}
    for plan, resolution in (
        (TOU, "day"),
        ("island-hv/standby-a", "30min"),
        ("island-lv/flat-lighting", "day"),
    ):
        with pytest.raises(InputError):
            calculate_day_bands(day, plan, catalog, resolution)
    hourly = Metering(make_constant_readings(day, 1, "hour"), [Period(day, day + timedelta(1))], catalog)
    assert [notice.code for notice in hourly.list_assumptions(TOU)] == ["usage-hourly-demand"]
    assert hourly.list_assumptions("island-lv/lighting-b") == ()


def test_periods_run_between_reading_days_through_a_leap_february():
    readings = make_constant_readings(date(2024, 1, 5), 100)
    periods = build_complete_periods(readings, 31)
    assert [(period.previous_reading, period.reading) for period in periods] == [
        (date(2024, 1, 31), date(2024, 2, 29)),
        (date(2024, 2, 29), date(2024, 3, 31)),
    ]
    (remark,) = build_period_notices(readings, periods)
    assert "5 Jan 2024 – 30 Jan 2024 and 31 Mar 2024 – 13 Apr 2024" in remark.message.en


def test_period_with_incomplete_last_day_is_excluded():
    readings = make_constant_readings(date(2024, 1, 1), 60)
    readings.measured[-1, 20:] = False
    assert [period.reading for period in build_complete_periods(readings, 1)] == [date(2024, 2, 1)]


def test_monthly_table_keeps_its_reading_dates_and_demand(catalog):
    text = "使用期間,使用量,最大需要電力(kW)\n2023/11/8～2023/12/7,100,40\n2023/12/8～2024/1/10,200,50"
    readings = read_usage([UsageSource(text)])
    periods = Metering(readings, build_complete_periods(readings, 1), catalog).build_periods(
        "island-hv/business"
    )
    assert [(period.reading, *period.kwh.values(), period.max_demand_kw) for period in periods] == [
        (date(2023, 12, 8), 100, 40),
        (date(2024, 1, 11), 200, 50),
    ]


def test_a_gap_is_filled_from_the_same_weekday_and_time():
    readings = make_constant_readings(date(2024, 1, 1), 15)
    readings.energy[[0, 7, 14], 20] = [4 * READING_UNITS_PER_KWH, 0, 8 * READING_UNITS_PER_KWH]
    readings.measured[7, 20] = False
    filled = fill_gaps(readings)
    assert filled.total_kwh - readings.total_kwh == 6
    restored = deserialize_readings(serialize_readings(filled))
    assert (restored.energy == filled.energy).all()
    assert (restored.missing_count, restored.is_filled) == (1, True)
    assert deserialize_readings(serialize_readings(filled) | {"version": 2}) is None


@pytest.mark.slow
def test_usage_file_gives_same_bills_as_explicit_periods(run_request, run_cli, tmp_path):
    write_csv(
        tmp_path / "use.csv",
        date(2024, 1, 25),
        45,
        lambda day, slot: 60.25 if (day.day, slot) == (29, 0) else 10,
    )
    prices = {"levy": 1.4, "fuel_unit": -1}
    result = run_request(
        "estimate",
        HIGH_VOLTAGE | {"usage": {"file": "use.csv", "reading_day": 1, "prices": prices}},
        "--save",
    ).json
    # February 2024: 29 days less 4 Sundays, the 12th and the 23rd is 23 working days of 28 half hours.
    day = 23 * 28 * 10
    kwh = {"day": day, "night": 29 * 48 * 10 - day + 50.25}
    explicit_period = {
        "previous_reading": "2024-02-01",
        "reading": "2024-03-01",
        "kwh": kwh,
        "max_demand_kw": 120.5,
        "prices": prices,
    }
    assert (
        result["periods"]
        == run_request("estimate", HIGH_VOLTAGE | {"periods": [explicit_period]}).json["periods"]
    )
    assert "usage-partial" in [warning["code"] for warning in result["warnings"]]
    (tmp_path / "use.csv").unlink()
    assert run_cli("saved", "show", result["number"], "--json").json["total_yen"] == result["total_yen"]


@pytest.mark.slow
def test_gaps_are_rejected_unless_filling_is_requested(run_request, tmp_path):
    write_csv(
        tmp_path / "use.csv", date(2024, 2, 1), 29, lambda day, slot: "" if (day.day, slot) == (9, 2) else 1
    )
    usage = {"file": "use.csv", "reading_day": 1}
    error = run_request("estimate", HIGH_VOLTAGE | {"usage": usage}).json["error"]
    assert (error["field"], "9 Feb 2024 1:00–1:30" in error["message"]) == ("usage.fill_gaps", True)
    filled = run_request("estimate", HIGH_VOLTAGE | {"usage": usage | {"fill_gaps": True}}).json
    assert "usage-filled" in [warning["code"] for warning in filled["warnings"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("usage", "field"),
    [
        ({"file": "use.csv"}, "usage.reading_day"),
        ({"file": "use.csv", "reading_day": 32}, "usage.reading_day"),
        ({"file": "use.csv", "reading_day": 10}, "usage.reading_day"),
        ({"file": "absent.csv", "reading_day": 1}, "usage.file"),
        ({"file": [], "reading_day": 1}, "usage.file"),
        ({"file": "use.csv", "reading_day": 1, "day": 1}, "usage.day"),
        ({"file": "yearless.csv", "reading_day": 1}, "usage.year"),
        ("use.csv", "usage"),
    ],
)
def test_invalid_usage_field_is_named_in_error(run_request, tmp_path, usage, field):
    write_csv(tmp_path / "use.csv", date(2024, 2, 1), 29)
    (tmp_path / "yearless.csv").write_text("date,kWh\n1/1,1\n1/2,1")
    outcome = run_request("estimate", HIGH_VOLTAGE | {"usage": usage})
    assert (outcome.status, outcome.json["error"]["field"]) == (2, field)


@pytest.mark.parametrize(
    "text",
    [
        "年月,夜間(kWh),昼間(kWh)\n2023年6月,300,100\n2023年7月,400,200",
        "年月,合計,ナイトタイム,デイタイム\n2023年6月,400,300,100\n2023年7月,600,400,200",
        ",2023年6月,2023年7月\n昼間時間 使用量,100,200\n夜間時間 使用量,300,400",
    ],
)
def test_stated_bands_apply_only_to_schedule_of_current_plan(catalog, text):
    readings, current_plan = (
        deserialize_readings(serialize_readings(read_usage([UsageSource(text)]))),
        "island-lv/tou-lighting",
    )
    metering = Metering(readings, build_complete_periods(readings, 10), catalog, (current_plan, None))
    assert [period.kwh for period in metering.build_periods(current_plan)] == [
        {"day": 100, "night": 300},
        {"day": 200, "night": 400},
    ]
    assert [notice.code for notice in metering.list_assumptions(current_plan)] == ["usage-stated-bands"]
    assert [sum(period.kwh.values()) for period in metering.build_periods("island-lv/lighting-c")] == [
        400,
        600,
    ]
    with pytest.raises(InputError, match="needs 30-minute"):
        metering.build_periods(TOU)  # its day runs from 8 to 22, not from 7 to 23


def test_stated_bands_below_total_are_not_used(catalog):
    readings = read_usage([UsageSource("年月,合計,昼間,夜間\n2023年6月,900,100,300\n2023年7月,600,200,400")])
    current_plan = "island-lv/tou-lighting"
    with pytest.raises(InputError, match="needs 30-minute"):
        Metering(readings, build_complete_periods(readings, 10), catalog, (current_plan, None)).build_periods(
            current_plan
        )


def test_daily_readings_are_rejected_with_demand_history(run_request, tmp_path):
    (tmp_path / "days.csv").write_text("date,kWh\n" + "".join(f"2024-01-{day},9\n" for day in range(1, 32)))
    usage = {"file": "days.csv", "reading_day": 1}
    outcome = run_request("estimate", HIGH_VOLTAGE | {"plan": WEEKEND, "usage": usage})
    assert (outcome.status, "give the contract power as kw" in outcome.err) == (2, True)

"""The curve estimated from entered bills, and the bills of a modified curve."""

from decimal import Decimal

import numpy as np
import pytest
from msgspec.structs import replace

from app.billing.engine import calculate_bills
from app.billing.request import READING_UNITS_PER_KWH
from app.billing.request_reader import parse_request
from app.usage.curves import ASSUMED_CURVE_NOTICE, apply_half_hour_curve, build_half_hour_curve
from app.usage.extrapolation import extrapolate_year
from app.usage.metering import Metering
from app.usage.models import Usage
from app.usage.readings import Readings

JANUARY = {"previous_reading": "2023-12-10", "reading": "2024-01-10"}
FACTORY = {"kw": 100, "power_factor": 90}


def build_usage(catalog, plan, contract, **period):
    raw = {"plan": plan, "contract": contract, "periods": [JANUARY | period], "stored_prices": False}
    return Usage(parse_request(raw, catalog))


@pytest.mark.parametrize(
    ("plan", "contract", "kwh"),
    [
        ("island-lv/lighting-b", {"amperes": 30}, 400),
        ("island-lv/peak-tou-lighting", {"kva": 6}, {"peak": 41, "day": 200, "night": 333}),
        ("kyushu-2016/power", {"kw": 5, "power_factor": 85}, 777),
        ("island-hv/business-tou", FACTORY, {"day": 12_345, "night": 6_789}),
    ],
)
def test_assumed_curve_reproduces_original_bills(catalog, plan, contract, kwh):
    year = extrapolate_year(build_usage(catalog, plan, contract, kwh=kwh), catalog)
    curve = build_half_hour_curve(year, catalog)
    metered_request = apply_half_hour_curve(year, curve, catalog).request
    assert curve.energy.shape == (366, 48)
    assert curve.energy.min() >= 0
    assert [bill.lines for bill in calculate_bills(metered_request, catalog)] == [
        bill.lines for bill in calculate_bills(year.request, catalog)
    ]
    assert ASSUMED_CURVE_NOTICE in metered_request.assumptions


def test_a_load_added_at_night_is_billed_in_the_night_band(catalog):
    usage = build_usage(catalog, "island-lv/tou-lighting", {"kva": 6}, kwh={"day": 200, "night": 100})
    before = build_half_hour_curve(usage, catalog)
    load = np.zeros(48, dtype=np.int64)
    load[2:6] = READING_UNITS_PER_KWH // 2  # 1 kW from 1:00 to 3:00, on 31 days
    after = apply_half_hour_curve(usage, replace(before, energy=before.energy + load), catalog)
    assert after.request.periods[0].kwh == {"day": 200, "night": 162}


def test_assumed_curve_peaks_at_entered_demand_and_demand_follows_curve(catalog):
    usage = build_usage(catalog, "island-hv/business", FACTORY, kwh=20_000, max_demand_kw=80)
    before = build_half_hour_curve(usage, catalog)
    assert round(before.max_demand_kw) == 80
    after = apply_half_hour_curve(
        usage, replace(before, energy=before.energy + READING_UNITS_PER_KWH), catalog
    )
    assert after.request.periods[0].max_demand_kw == 82


@pytest.mark.parametrize(("resolution", "slots"), [("30min", 48), ("hour", 24), ("day", 1)])
def test_measured_readings_keep_their_values(catalog, resolution, slots):
    request = build_usage(catalog, "island-lv/lighting-b", {"amperes": 30}, kwh=Decimal(1)).request
    energy = np.arange(31 * slots, dtype=np.int64).reshape(31, slots) * 1001
    readings = Readings(resolution, request.periods[0].first_day, energy, energy >= 0)
    curve = build_half_hour_curve(Usage(request, Metering(readings, request.periods, catalog)), catalog)
    assert (curve.energy.reshape(31, slots, -1).sum(axis=2) == energy).all()
    assert (ASSUMED_CURVE_NOTICE in curve.warnings) == (resolution != "30min")

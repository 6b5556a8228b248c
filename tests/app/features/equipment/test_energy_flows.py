"""Property-based tests of the modified load curve."""

from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.billing.request import READING_UNITS_PER_KWH, Period
from app.billing.request_reader import parse_request
from app.core.request_parser import RequestParser
from app.features.equipment.curve_calendar import CurveCalendar, build_hour_mask
from app.features.equipment.energy_flows import simulate_energy_flows
from app.features.equipment.proposals import parse_proposals
from tests.app.features.equipment.request_builders import build_june_request

pytestmark = pytest.mark.slow

CALENDAR = CurveCalendar([Period(date(2023, 1, 25), date(2023, 2, 4))])
NIGHT_MASK = build_hour_mask(Decimal(23), Decimal(7))

EQUIPMENT_SIZES = st.integers(0, 150).map(lambda tenth_count: Decimal(tenth_count) / 10)
LOAD_CURVES = st.integers(0, 2**32).map(
    lambda seed: np.random.default_rng(seed).integers(0, 2 * READING_UNITS_PER_KWH, (10, 48))
)
BATTERIES = st.fixed_dictionaries(
    {
        "kind": st.just("battery"),
        "kwh": EQUIPMENT_SIZES,
        "kw": EQUIPMENT_SIZES,
        "efficiency_percent": st.integers(1, 100),
        "mode": st.sampled_from(["self-use", "cheap-hours", "peak-cut"]),
    }
)
LOAD_CHANGES = st.lists(
    st.sampled_from(
        [
            {"kind": "appliance", "watts": 1200, "hours": Decimal("7.25")},
            {"kind": "ev", "km_a_month": 300},
            {"kind": "water-heater", "people": 5, "replaces": "electric"},
            {"kind": "heat-pump", "kerosene_litres": 800},
        ]
    ),
    max_size=3,
)


@pytest.fixture
def flow_simulator(catalog):
    request = parse_request(build_june_request(), catalog)

    def simulate_flows(load, *changes):
        (proposal,) = parse_proposals(RequestParser({"changes": list(changes)}), request, catalog, Path())
        return simulate_energy_flows(
            load, proposal.items, CALENDAR, lambda: NIGHT_MASK, CALENDAR.create_zero_curve()
        )

    return simulate_flows


def build_solar_change(kw):
    return {"kind": "solar", "kw": kw}


@given(LOAD_CURVES, LOAD_CHANGES, EQUIPMENT_SIZES, BATTERIES)
def test_energy_balances_in_every_half_hour(flow_simulator, load, load_changes, kw, battery):
    result = flow_simulator(load, battery, build_solar_change(kw), *load_changes)
    assert (
        result.load + result.charged + result.sold == result.generated + result.discharged + result.bought
    ).all()
    assert (
        min(curve.min() for curve in (result.load, result.generated, result.charged, result.discharged)) >= 0
    )
    assert (result.sold <= result.generated).all()  # the battery never sells


@given(LOAD_CURVES, EQUIPMENT_SIZES, BATTERIES)
def test_battery_conserves_energy_and_respects_limits(flow_simulator, load, kw, battery):
    result = flow_simulator(load, build_solar_change(kw), battery)
    stored = np.cumsum(result.charged * battery["efficiency_percent"] // 100 - result.discharged)
    assert 0 <= stored.min() <= stored.max() <= battery["kwh"] * READING_UNITS_PER_KWH
    assert max(result.charged.max(), result.discharged.max()) <= battery["kw"] * READING_UNITS_PER_KWH / 2
    assert not (result.charged * result.discharged).any()


@given(LOAD_CURVES, LOAD_CHANGES, EQUIPMENT_SIZES, EQUIPMENT_SIZES, st.lists(BATTERIES, max_size=1))
def test_more_solar_never_increases_purchases(flow_simulator, load, load_changes, kw, extra_kw, battery):
    smaller_result, larger_result = (
        flow_simulator(load, *load_changes, build_solar_change(size), *battery)
        for size in (kw, kw + extra_kw)
    )
    assert larger_result.bought.sum() <= smaller_result.bought.sum()


@given(LOAD_CURVES, BATTERIES)
def test_peak_shaving_battery_never_raises_peak(flow_simulator, load, battery):
    assert flow_simulator(load, battery | {"mode": "peak-cut"}).bought.max() <= load.max()


@given(LOAD_CURVES, st.integers(23, 50))
def test_peak_limit_conserves_energy(flow_simulator, load, tenths_of_kw):
    limited_load = flow_simulator(load, {"kind": "peak-cut", "kw": Decimal(tenths_of_kw) / 10}).bought
    assert limited_load.sum() == load.sum()
    assert limited_load.max() <= tenths_of_kw * READING_UNITS_PER_KWH // 20


def test_battery_reduces_peak_by_its_capacity(flow_simulator):
    load = np.full((10, 48), READING_UNITS_PER_KWH)  # 2 kW
    load[5, 20:24] = 5 * READING_UNITS_PER_KWH  # 10 kW for two hours, of which 6 kWh shaves 3 kW
    bought = flow_simulator(load, {"kind": "battery", "kwh": 6, "kw": 5, "mode": "peak-cut"}).bought
    assert 2 * bought.max() / READING_UNITS_PER_KWH == pytest.approx(7, abs=0.01)

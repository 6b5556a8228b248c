"""Simulate a battery's charging and discharging per half hour, and find a plan's cheap hours.

The battery starts empty. `kw` limits both directions, and the loss is applied on charging: 1 kWh at 90%
stores 0.9 kWh. Each mode only computes a requested flow, and `_simulate_battery` enforces the limits.
"""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from app.billing.dated_plan import find_request_plan
from app.billing.market_risk import is_market_linked
from app.billing.request import READING_UNITS_PER_KWH, EstimateRequest
from app.billing.spot_prices import iter_spot_price_spans
from app.features.equipment.changes import Battery
from app.features.equipment.curve_calendar import CurveCalendar, build_hour_mask, to_half_hour_energy
from app.tariffs.catalog import Catalog
from app.tariffs.schedule import SLOTS_PER_DAY
from app.usage.curves import build_band_grid
from app.usage.readings import BoolArray, IntArray

_PER_MILLE = 1000
_SEARCH_TOLERANCE = READING_UNITS_PER_KWH // 1000
_NIGHT_REFERENCE_SLOT = 6  # 3:00, which is in every night band
_DEFAULT_NIGHT_HOURS = (Decimal(23), Decimal(7))
_CHEAP_PRICE_QUANTILE = 0.25  # of each day's spot prices


class BatteryFlows(NamedTuple):
    charged: IntArray
    discharged: IntArray


def simulate_self_use(battery: Battery, net_load: IntArray) -> BatteryFlows:
    """Store surplus solar and discharge it to the load. `net_load` is the load minus generation."""
    return _simulate_battery(battery, -net_load)


def simulate_off_peak_charging(
    battery: Battery, net_load: IntArray, cheap_mask: BoolArray, ceiling: int | None
) -> BatteryFlows:
    """Charge evenly during `cheap_mask`, keeping purchases within `ceiling`, and discharge otherwise."""
    full_charge_energy = int(battery.kwh * READING_UNITS_PER_KWH * 100 / battery.efficiency_percent)
    charging_rate = -(-full_charge_energy // np.maximum(1, cheap_mask.sum(axis=1, keepdims=True)))
    if ceiling is not None:
        charging_rate = np.clip(ceiling - net_load, 0, charging_rate)
    return _simulate_battery(battery, np.where(cheap_mask, np.maximum(charging_rate, -net_load), -net_load))


def simulate_peak_shaving(battery: Battery, net_load: IntArray, billed_days: BoolArray) -> BatteryFlows:
    """Limit purchases to the lowest level that the battery can sustain, and recharge below it."""
    high, billed_mask = max(0, int(net_load.max())), billed_days[:, np.newaxis]
    low = max(0, high - to_half_hour_energy(battery.kw))
    while high - low > _SEARCH_TOLERANCE:
        middle = (low + high) // 2
        if _can_supply_flow(battery, (middle - net_load) * billed_mask):
            high = middle
        else:
            low = middle
    return _simulate_battery(battery, (high - net_load) * billed_mask)


def _can_supply_flow(battery: Battery, requested_flow: IntArray) -> bool:
    """Return whether the battery can always supply `requested_flow`.

    The stored energy is the cumulative change minus the cumulative overflow.
    """
    cumulative_energy = np.cumsum(_calculate_energy_deltas(battery, requested_flow))
    cumulative_overflow = np.maximum(
        0, np.maximum.accumulate(cumulative_energy) - int(battery.kwh * READING_UNITS_PER_KWH)
    )
    return bool((cumulative_energy >= cumulative_overflow).all())


def _calculate_energy_deltas(battery: Battery, requested_flow: IntArray) -> IntArray:
    """Return the change in stored energy per half hour, ignoring the capacity limits."""
    limit = to_half_hour_energy(battery.kw)
    flow = np.clip(requested_flow.ravel(), -limit, limit)
    return np.where(flow > 0, flow * _get_efficiency_per_mille(battery) // _PER_MILLE, flow)


def _get_efficiency_per_mille(battery: Battery) -> int:
    return int(battery.efficiency_percent * _PER_MILLE / 100)


def _simulate_battery(battery: Battery, requested_flow: IntArray) -> BatteryFlows:
    """Apply `requested_flow` within the battery's limits. Positive charges; negative discharges."""
    capacity, stored_energy, levels = int(battery.kwh * READING_UNITS_PER_KWH), 0, [0]
    for delta in _calculate_energy_deltas(battery, requested_flow).tolist():
        stored_energy += delta
        stored_energy = 0 if stored_energy < 0 else capacity if stored_energy > capacity else stored_energy
        levels.append(stored_energy)
    change = np.diff(np.array(levels, dtype=np.int64)).reshape(requested_flow.shape)
    # Rounded up, so that no energy is created.
    charged = -(-np.maximum(change, 0) * _PER_MILLE // _get_efficiency_per_mille(battery))
    return BatteryFlows(charged, np.maximum(-change, 0))


def has_cheap_hours(request: EstimateRequest, catalog: Catalog) -> bool:
    schedule = find_request_plan(request, catalog).schedule
    has_time_bands = schedule is not None and any(band.windows for band in schedule.bands)
    return has_time_bands or is_market_linked(request, catalog)


def find_cheap_hours(request: EstimateRequest, catalog: Catalog, days: CurveCalendar) -> BoolArray:
    plan = find_request_plan(request, catalog)
    if is_market_linked(request, catalog):
        price_ranges = iter_spot_price_spans(
            catalog.monthly_rates, plan.plan.eligibility.area, days.first_day, request.periods[-1].day_after
        )
        prices = np.array(
            [sen for price_range in price_ranges for sen in price_range.prices_in_sen], dtype=float
        ).reshape(-1, SLOTS_PER_DAY)
        return np.asarray(prices <= np.quantile(prices, _CHEAP_PRICE_QUANTILE, axis=1, keepdims=True))
    cheap_mask = np.tile(build_hour_mask(*_DEFAULT_NIGHT_HOURS), (days.day_count, 1))
    if plan.schedule and has_cheap_hours(request, catalog):
        for period, rows in zip(days.periods, days.period_slices, strict=True):
            bands = build_band_grid(plan.schedule, period)
            cheap_mask[rows] = bands == bands[:, [_NIGHT_REFERENCE_SLOT]]
    return cheap_mask

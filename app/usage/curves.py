"""Conversion between a usage and a curve of half-hourly readings.

before = build_half_hour_curve(usage, catalog)
after = replace(before, energy=before.energy + added_load)
changed_usage = apply_half_hour_curve(usage, after, catalog)
"""

from decimal import Decimal

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from app.billing.dated_plan import find_dated_plan, get_billing_month_number, iter_period_contracts
from app.billing.request import READING_UNITS_PER_KWH, Period
from app.core.errors import InputError, Notice
from app.core.i18n import Text
from app.core.money import ZERO, ExactNumber
from app.tariffs.catalog import Catalog
from app.tariffs.record import ALL_HOURS
from app.tariffs.schedule import SLOTS_PER_DAY, Schedule
from app.usage.bands import get_period_energy, iterate_days, reassign_out_of_season_bands
from app.usage.metering import Metering
from app.usage.models import Usage
from app.usage.patterns import UsagePattern
from app.usage.readings import IntArray, Readings, to_kwh

type SlotWeights = NDArray[np.float64]

ASSUMED_CURVE_NOTICE = Notice(
    "assumed-curve",
    Text(
        "30分ごとの使用量は、標準的な1日の使い方から推計しています。",
        "The use in each half hour is assumed, from a typical daily pattern.",
    ),
)
_NO_USAGE_MESSAGE = Text("使用電力量を入力してください。", "The usage is needed.")
_MAX_EXPONENT = 8.0
_BISECTION_COUNT = 20
_WEIGHT_EPSILON = 1e-9  # so that a band with zero pattern weight can still hold energy


def build_half_hour_curve(usage: Usage, catalog: Catalog) -> Readings:
    """Return half-hourly readings for every billed day. Each bill's band totals are preserved.

    Unless they are the customer's own half-hourly readings, `warnings` holds `ASSUMED_CURVE_NOTICE`.
    """
    request = usage.request
    first_day, day_after = request.periods[0].first_day, request.periods[-1].day_after
    pattern = usage.resolve_pattern(catalog)
    day_count = (day_after - first_day).days
    source_readings = usage.metering.readings if usage.metering else None
    if source_readings is not None and source_readings.resolution != "month":
        start = (first_day - source_readings.first_day).days
        weights = _build_slot_weights(pattern, Period(first_day, day_after))
        energy = _upsample_readings(source_readings.energy[start : start + day_count], weights)
    else:
        energy = np.zeros((day_count, SLOTS_PER_DAY), dtype=np.int64)
        for index, (period, plan_id, _) in enumerate(iter_period_contracts(request)):
            plan = find_dated_plan(catalog, plan_id, period.first_day, request.get_pinned_revision(plan_id))
            rows = slice((period.first_day - first_day).days, (period.day_after - first_day).days)
            energy[rows] = _estimate_period_curve(period, plan.schedule, pattern, f"periods[{index}].kwh")
    is_measured = source_readings is not None and source_readings.resolution == "30min"
    notices = () if is_measured else (ASSUMED_CURVE_NOTICE,)
    return Readings("30min", first_day, energy, np.ones(energy.shape, dtype=np.bool_), warnings=notices)


def apply_half_hour_curve(
    usage: Usage, curve: Readings, catalog: Catalog, original_curve: Readings | None = None
) -> Usage:
    """Return `usage` with the same bills, metered from `curve`.

    `original_curve` is `build_half_hour_curve(usage)`, if already calculated. A bill's maximum demand changes
    by as much as the curve's peak, so that a user-entered value is not lost.
    """
    request = usage.request
    metering = Metering(curve, request.periods, catalog, (request.plan, request.revision))
    periods = []
    for old_period, new_period in zip(request.periods, metering.build_periods(request.plan), strict=True):
        demand = old_period.max_demand_kw
        if demand is not None:
            original_curve = original_curve or build_half_hour_curve(usage, catalog)
            new_peak_kw = _calculate_peak_kw(curve, old_period)
            demand = max(ZERO, demand + new_peak_kw - _calculate_peak_kw(original_curve, old_period))
        elif ASSUMED_CURVE_NOTICE not in curve.warnings:
            demand = new_period.max_demand_kw
        change = old_period.change and replace(old_period.change, kwh_before=None, kwh_after=None)
        energy = new_period.kwh
        # Keep a single total unsplit: bands would be rounded separately and shift energy between seasons.
        if energy and ALL_HOURS in (old_period.kwh or {}):
            energy = {ALL_HOURS: sum(energy.values(), ZERO)}
        periods.append(replace(new_period, kwh=energy, max_demand_kw=demand, change=change))
    assumptions = tuple(dict.fromkeys((*request.assumptions, *curve.warnings)))
    metered_request = replace(request, periods=tuple(periods), assumptions=assumptions)
    return replace(usage, request=metered_request, metering=metering)


def build_band_grid(schedule: Schedule, period: Period) -> NDArray[np.str_]:
    """Return the band id of each half hour of `period`, with one row per day."""
    dates = iterate_days(period.first_day, period.day_after)
    return np.array([schedule.get_slot_bands(day, get_billing_month_number(period)) for day in dates])


def _calculate_peak_kw(curve: Readings, period: Period) -> Decimal:
    rows = slice((period.first_day - curve.first_day).days, (period.day_after - curve.first_day).days)
    return to_kwh(2 * curve.energy[rows].max())


def _build_slot_weights(pattern: UsagePattern, period: Period) -> SlotWeights:
    hour_weights = [pattern.get_hour_weights(day) for day in iterate_days(period.first_day, period.day_after)]
    return np.repeat(np.array(hour_weights, dtype=np.float64), 2, axis=1) + _WEIGHT_EPSILON


def _upsample_readings(energy: IntArray, weights: SlotWeights) -> IntArray:
    """Distribute each reading over its half hours by `weights`."""
    if energy.shape == weights.shape:
        return energy
    return _distribute_totals(energy.reshape(-1, 1), weights.reshape(energy.size, -1)).reshape(weights.shape)


def _estimate_period_curve(
    period: Period, schedule: Schedule | None, pattern: UsagePattern, path: str
) -> IntArray:
    if (period_energy := get_period_energy(period)) is None:
        raise InputError(path, _NO_USAGE_MESSAGE)
    weights = _build_slot_weights(pattern, period)
    total_kwh = sum(period_energy.values())
    if period.max_demand_kw and total_kwh:
        weights = _fit_peak(weights, float(period.max_demand_kw / 2 / total_kwh))
    if schedule is None or schedule.by == "cause" or ALL_HOURS in period_energy:
        return _distribute_kwh(total_kwh, weights.ravel()).reshape(weights.shape)
    bands = build_band_grid(schedule, period)
    energy = np.zeros(weights.shape, dtype=np.int64)
    for band, band_kwh in reassign_out_of_season_bands(period_energy, schedule, period).items():
        band_mask = bands == band if band in bands else np.full(weights.shape, True)
        energy[band_mask] += _distribute_kwh(band_kwh, weights[band_mask])
    return energy


def _distribute_kwh(kwh: ExactNumber, weights: SlotWeights) -> IntArray:
    return _distribute_totals(np.array(int(kwh * READING_UNITS_PER_KWH)), weights)


def _fit_peak(weights: SlotWeights, peak_share: float) -> SlotWeights:
    """Raise `weights` to the exponent that brings their maximum closest to `peak_share` of the sum."""
    normalized = weights / weights.max()
    low, high = 0.0, _MAX_EXPONENT
    for _ in range(_BISECTION_COUNT):
        exponent = (low + high) / 2
        low, high = (exponent, high) if 1 / (normalized**exponent).sum() < peak_share else (low, exponent)
    return np.asarray(normalized**low)


def _distribute_totals(totals: IntArray, weights: SlotWeights) -> IntArray:
    """Split `totals` along the last axis of `weights` into integers that sum to each total."""
    cumulative_weights = np.cumsum(weights, axis=-1)
    rounded = np.rint(totals * (cumulative_weights / cumulative_weights[..., -1:]))
    return np.asarray(np.diff(rounded, prepend=0, axis=-1), dtype=np.int64)

"""Recover the gross load of a site whose meter records only what is bought beside existing equipment."""

from collections.abc import Callable, Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from app.billing.dated_plan import find_dated_plan, iter_period_contracts
from app.billing.request import READING_UNITS_PER_KWH
from app.core.errors import InputError
from app.core.field_paths import join_path
from app.core.formatting import format_number
from app.core.i18n import Text
from app.features.equipment import solar
from app.features.equipment.changes import SOLD_KWH, Battery, Solar
from app.features.equipment.curve_calendar import CurveCalendar, Floats
from app.features.equipment.energy_flows import calculate_generation, simulate_energy_flows
from app.features.equipment.proposals import ProposedChange
from app.tariffs.catalog import Catalog
from app.tariffs.record import ALL_HOURS
from app.usage.curves import build_band_grid
from app.usage.models import Usage
from app.usage.readings import BoolArray, IntArray

_MAX_ITERATION_COUNT = 60
_TOLERANCE = READING_UNITS_PER_KWH // 4
# A half hour that exports can still record a small purchase, up to this fraction of the base load.
_STRAY_PURCHASE_FRACTION = 0.1
_SOLD_OVER_GENERATION_TEMPLATE = Text(
    "売電量が、推計した発電量（年{kwh} kWh）を超えています。売電量（kWh）とパネルの容量を確認してください。",
    "That exceeds the estimated generation of {kwh} kWh a year. Check the kWh sold and the panels' size.",
)


class Purchases(Struct, frozen=True, eq=False):
    """What the meter recorded. Only the totals of `energy` by register are known, unless `is_measured`."""

    energy: IntArray
    registers: IntArray  # for each half hour, an index that is unique to its period and band
    is_measured: BoolArray  # by day

    def sum_by_register(self, curve: IntArray | Floats) -> Floats:
        return np.bincount(self.registers.ravel(), curve.ravel()).astype(np.float64)

    def scale_to_totals(self, curve: IntArray | Floats, totals: Floats) -> IntArray:
        """Return `curve` with `totals` by register. Where it is empty, `energy` supplies the shape."""
        shape = np.where(self.sum_by_register(curve)[self.registers] > 0, curve, self.energy)
        factors = totals / np.maximum(1, self.sum_by_register(shape))
        return _round_curve(shape * factors[self.registers])


class GrossLoad(Struct, frozen=True, eq=False):
    load: IntArray
    generated: IntArray  # by the existing arrays
    bought: IntArray  # sums to the bills
    residual: IntArray  # `bought`, less what the simulation of the existing equipment buys


def build_purchases(usage: Usage, energy: IntArray, days: CurveCalendar, catalog: Catalog) -> Purchases:
    """Return the purchases of `usage`, whose half-hourly curve is `energy`."""
    request, registers, known_energy = usage.request, days.create_zero_curve(), energy.copy()
    is_measured = np.zeros(days.day_count, dtype=np.bool_)
    for (period, plan_id, _), rows in zip(iter_period_contracts(request), days.period_slices, strict=True):
        plan = find_dated_plan(catalog, plan_id, period.first_day, request.get_pinned_revision(plan_id))
        registers[rows] = registers.max() + 1
        if plan.schedule and plan.schedule.by != "cause" and ALL_HOURS not in (period.kwh or {}):
            registers[rows] += np.unique(build_band_grid(plan.schedule, period), return_inverse=True)[1]
        if period.curve:
            is_measured[rows] = True
            half_hours = period.curve.get_half_hours(period.first_day, rows.stop - rows.start)
            known_energy[rows] = np.reshape(half_hours, energy[rows].shape)
    purchases = Purchases(energy, registers, is_measured)
    if usage.metering or not is_measured.any():
        return purchases
    # A year that was completed from a shorter file has readings for only some of its periods.
    return replace(
        purchases, energy=purchases.scale_to_totals(known_energy, purchases.sum_by_register(energy))
    )


def recover_gross_load(
    purchases: Purchases,
    existing_items: Sequence[ProposedChange],
    days: CurveCalendar,
    get_cheap_hours: Callable[[], BoolArray],
) -> GrossLoad:
    """Fit the load so that, with `existing_items`, each register buys what it recorded."""
    generation = _calculate_existing_generation(purchases, existing_items, days)
    has_battery = any(isinstance(item.change, Battery) for item in existing_items)
    fitted_load = _estimate_initial_load(purchases, generation, days, has_battery=has_battery)
    shares = fitted_load / np.maximum(1, purchases.sum_by_register(fitted_load))[purchases.registers]
    bought_totals = purchases.sum_by_register(purchases.energy)
    sold_total, surplus_factor = _calculate_sold_energy(existing_items, generation, days), 1.0
    for _ in range(_MAX_ITERATION_COUNT):
        # Scaling the surplus fits the energy sold, and leaves the half hours of purchase as they are.
        surplus = np.maximum(0, generation - fitted_load)
        load = _round_curve(np.maximum(0, fitted_load - (surplus_factor - 1) * surplus))
        generated = np.where(surplus > 0, load + _round_curve(surplus_factor * surplus), generation)
        flows = simulate_energy_flows(load, existing_items, days, get_cheap_hours, generated)
        bought_errors = bought_totals - purchases.sum_by_register(flows.bought)
        sold_error = 0 if sold_total is None else sold_total - flows.sold.sum()
        if max(np.abs(bought_errors).max(), abs(sold_error)) < _TOLERANCE:
            break
        # A unit of load raises purchases by at most one unit, so these steps do not overshoot.
        fitted_load = np.maximum(0, fitted_load + shares * bought_errors[purchases.registers])
        surplus_factor = max(0, surplus_factor + sold_error / max(1, surplus.sum()))
    bought = np.where(
        purchases.is_measured[:, np.newaxis],
        purchases.energy,
        purchases.scale_to_totals(flows.bought, bought_totals),
    )
    return GrossLoad(load, generated, bought, bought - flows.bought)


def _round_curve(curve: Floats) -> IntArray:
    return np.rint(curve).astype(np.int64)


def _calculate_existing_generation(
    purchases: Purchases, items: Sequence[ProposedChange], days: CurveCalendar
) -> IntArray:
    """Return the generation. Against real readings, the brightest days are those that bought the least."""
    generation = days.create_zero_curve()
    for item in items:
        if isinstance(item.change, Solar):
            curve = calculate_generation(item, item.change, days)
            is_estimated = ~solar.find_covered_days(item.measured_generation, days)
            for period_rows in days.period_slices:
                rows = np.arange(days.day_count)[period_rows]
                rows = rows[(purchases.is_measured & is_estimated)[rows]]
                daylight_purchases = purchases.energy[rows] @ curve[rows].sum(axis=0).astype(np.float64)
                brightest_rows = rows[np.argsort(-curve[rows].sum(axis=1), kind="stable")]
                curve[rows[np.argsort(daylight_purchases, kind="stable")]] = curve[brightest_rows]
            generation += curve
    return generation


def _estimate_initial_load(
    purchases: Purchases, generation: IntArray, days: CurveCalendar, *, has_battery: bool
) -> Floats:
    """Return the assumed curve, or for real readings the purchases plus the generation that was used.

    A half hour with no purchase hides its load, which is taken to be the median of the dark half hours.
    """
    load = purchases.energy.astype(np.float64)
    for rows in days.period_slices:
        if purchases.is_measured[rows].all():
            bought, generated = purchases.energy[rows], generation[rows]
            dark_purchases = bought[(generated == 0) & (bought > 0)]
            base_load = float(np.median(dark_purchases)) if dark_purchases.size else 0
            hidden_load = base_load if has_battery else np.minimum(base_load, bought + generated)
            is_buying = bought > base_load * _STRAY_PURCHASE_FRACTION
            load[rows] = np.where(is_buying, bought + generated, hidden_load)
    return load


def _calculate_sold_energy(
    items: Sequence[ProposedChange], generation: IntArray, days: CurveCalendar
) -> float | None:
    """Return the part of the entered annual sales that falls on `days`, or None if none is entered."""
    sold_energy = None
    for item in items:
        if isinstance(item.change, Solar) and item.change.sold_kwh_a_year is not None:
            year_fraction = solar.calculate_normal_generation(days, item.station, "south").sum()
            array_kwh = float(item.change.sold_kwh_a_year) * year_fraction
            sold_energy = (sold_energy or 0) + array_kwh * READING_UNITS_PER_KWH
            if sold_energy > generation.sum():
                annual_kwh = round(generation.sum() / READING_UNITS_PER_KWH / year_fraction)
                message = _SOLD_OVER_GENERATION_TEMPLATE.format(kwh=format_number(annual_kwh))
                raise InputError(join_path(item.path, SOLD_KWH.name), message)
    return sold_energy

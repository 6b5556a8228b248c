"""Apply equipment changes to a load curve, and sample the result for charts.

The order is new loads and solar, then peak limiting, then the battery. In every half hour, load + charged +
sold = generated + discharged + bought.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np
from msgspec import Struct

from app.billing.request import READING_UNITS_PER_KWH
from app.core.errors import InputError
from app.core.field_paths import prefix_input_errors
from app.core.formatting import format_month_name, format_number
from app.core.i18n import Text
from app.features.equipment import battery, loads, solar
from app.features.equipment.changes import (
    ApplianceChange,
    Battery,
    ElectricCar,
    HeatPump,
    PeakCut,
    Solar,
    WaterHeater,
)
from app.features.equipment.curve_calendar import CurveCalendar, build_hour_mask, to_half_hour_energy
from app.features.equipment.proposals import ProposedChange, filter_changes
from app.features.equipment.result import SampleDay
from app.usage.periods import describe_periods
from app.usage.readings import BoolArray, IntArray

# The months of each season, the most representative first.
_SEASONS = ((Text("夏", "Summer"), (8, 7, 9, 6)), (Text("冬", "Winter"), (1, 2, 12, 3)))
_MEAN_DAY_TEMPLATE = Text("{season}の1日（{month}の平均）", "{season}: the mean day of {month}")
_PEAK_DAY_TEMPLATE = Text("{season}の1日（{month}で需要が最大の日）", "{season}: the peak day of {month}")
_MID_SEASON_LABEL = Text("春・秋", "Between seasons")
_PEAK_LIMIT_TOO_LOW_TEMPLATE = Text(
    "{span}の使用量は、{kw} kW以下には収まりません。下げる幅ではなく、抑えた後の上限を入力してください。",
    "The usage of {span} cannot fit under {kw} kW. Enter the level to hold demand to, not the cut.",
)


def limit_peak_load(load: IntArray, kw: Decimal, days: CurveCalendar) -> IntArray:
    """Limit `load` to `kw` by shifting energy to other times in the same billing period."""
    ceiling, limited_load = to_half_hour_energy(kw), load.copy()
    for period, rows in zip(days.periods, days.period_slices, strict=True):
        if load[rows].sum() > ceiling * np.count_nonzero(load[rows]):
            span = describe_periods([period])
            raise InputError("kw", _PEAK_LIMIT_TOO_LOW_TEMPLATE.format(span=span, kw=format_number(kw)))
        if load[rows].max() > ceiling:
            limited_load[rows] = _redistribute_excess(load[rows].ravel(), ceiling).reshape(load[rows].shape)
    return limited_load


def _redistribute_excess(load: IntArray, ceiling: int) -> IntArray:
    """Clip `load` at `ceiling`, and add the excess to the other half hours proportionally."""
    limited_load = load
    while excess := int(np.maximum(limited_load - ceiling, 0).sum()):
        limited_load = np.minimum(limited_load, ceiling)
        cumulative_load = np.cumsum(np.where(limited_load < ceiling, limited_load, 0))
        cumulative_share = np.rint(excess * (cumulative_load / cumulative_load[-1]))
        limited_load += np.diff(cumulative_share, prepend=0).astype(np.int64)
    return limited_load


class EnergyFlows(Struct, frozen=True, eq=False):
    load: IntArray
    generated: IntArray
    charged: IntArray
    discharged: IntArray
    bought: IntArray
    sold: IntArray
    new_loads: tuple[loads.NewLoad, ...]


def simulate_energy_flows(
    baseline_load: IntArray,
    items: Sequence[ProposedChange],
    days: CurveCalendar,
    get_cheap_hours: Callable[[], BoolArray],
    existing_generation: IntArray,
) -> EnergyFlows:
    """Apply `items` to `baseline_load`. `get_cheap_hours` is called only if a battery needs it.

    Existing loads are part of `baseline_load`, and existing arrays part of `existing_generation`.
    """
    load, generated, new_loads = baseline_load, existing_generation, []
    for item in (item for item in items if not item.is_existing):
        with prefix_input_errors(item.path):
            if isinstance(item.change, Solar):
                generated = generated + calculate_generation(item, item.change, days)
            elif new_load := _calculate_new_load(item, load, days):
                load = load + new_load.curve
                new_loads.append(new_load)
    ceiling = None
    for item in items:
        if isinstance(item.change, PeakCut):
            with prefix_input_errors(item.path):
                load = limit_peak_load(load, item.change.kw, days)
                ceiling = to_half_hour_energy(item.change.kw)
    charged = discharged = days.create_zero_curve()
    for battery_change in filter_changes(items, Battery):
        flows = _simulate_battery_mode(
            battery_change, load + charged - generated - discharged, days, get_cheap_hours, ceiling
        )
        charged, discharged = charged + flows.charged, discharged + flows.discharged
    net_load = load + charged - generated - discharged
    bought, sold = np.maximum(net_load, 0), np.maximum(-net_load, 0)
    return EnergyFlows(load, generated, charged, discharged, bought, sold, tuple(new_loads))


def calculate_generation(item: ProposedChange, change: Solar, days: CurveCalendar) -> IntArray:
    if item.measured_generation is None:
        return solar.estimate_generation(change, days, item.station)
    return solar.resample_measured_generation(item.measured_generation, days, item.station, change.direction)


def _calculate_new_load(item: ProposedChange, load: IntArray, days: CurveCalendar) -> loads.NewLoad | None:
    match change := item.change:
        case ApplianceChange():
            return loads.calculate_appliance_load(change, days)
        case ElectricCar():
            return loads.calculate_electric_car_load(change, days)
        case WaterHeater():
            return loads.calculate_water_heater_load(change, days, item.station, load)
        case HeatPump():
            return loads.calculate_heat_pump_load(change, days, item.station)
    return None


def _simulate_battery_mode(
    change: Battery,
    net_load: IntArray,
    days: CurveCalendar,
    get_cheap_hours: Callable[[], BoolArray],
    ceiling: int | None,
) -> battery.BatteryFlows:
    if change.mode == "self-use":
        return battery.simulate_self_use(change, net_load)
    if change.mode == "peak-cut":
        return battery.simulate_peak_shaving(change, net_load, days.is_billed)
    cheap_mask = (
        get_cheap_hours()
        if change.from_hour is None
        else build_hour_mask(change.from_hour, change.until_hour or Decimal(0))
    )
    return battery.simulate_off_peak_charging(
        change, net_load, cheap_mask & days.is_billed[:, np.newaxis], ceiling
    )


def build_sample_days(
    baseline_load: IntArray, flows: EnergyFlows, days: CurveCalendar, *, use_peak_day: bool
) -> tuple[SampleDay, ...]:
    """Return a summer and a winter day: the mean day, or if `use_peak_day` the day of highest demand."""
    billed_months = (days.month_index[days.is_billed] + 1).tolist()
    season_months = [
        (name, billed_month)
        for name, months in _SEASONS
        if (billed_month := next((month for month in months if month in billed_months), None))
    ]
    template = _PEAK_DAY_TEMPLATE if use_peak_day else _MEAN_DAY_TEMPLATE
    samples = []
    for season, month in season_months or [(_MID_SEASON_LABEL, billed_months[0])]:
        rows = np.flatnonzero(days.is_billed & (days.month_index == month - 1))
        if use_peak_day:
            rows = rows[[baseline_load[rows].max(axis=1).argmax()]]
        title = template.format(season=season, month=format_month_name(month))
        powers = (
            2 * curve[rows].mean(axis=0) / READING_UNITS_PER_KWH
            for curve in (baseline_load, flows.bought, flows.generated)
        )
        samples.append(SampleDay(title, *(tuple(kw.round(3).tolist()) for kw in powers)))
    return tuple(samples)

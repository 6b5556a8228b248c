"""Calculate each new load's consumption per half hour, and the fuel that it saves per day."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from app.core.errors import InputError
from app.core.i18n import Text
from app.features.equipment.changes import ApplianceChange, ElectricCar, HeatPump, WaterHeater
from app.features.equipment.climate import (
    MonthlyValues,
    WeatherStation,
    find_climate_region,
    load_climate_data,
)
from app.features.equipment.curve_calendar import CurveCalendar, Floats, calculate_run_hours
from app.features.equipment.defaults import load_equipment_defaults
from app.tariffs.schedule import SLOTS_PER_DAY
from app.usage.readings import IntArray

_MJ_PER_KWH = 3.6
_WATER_HEATER_KW = 1.5
_OLD_HEATER_START_HOUR, _OLD_HEATER_HOURS = Decimal(23), 8.0
_HEATING_THRESHOLD_C = 15
_COLDEST_HOUR = 4
_DISTANCE_TOO_LONG_MESSAGE = Text(
    "この距離は、この充電器では1日24時間でも充電しきれません。充電器の出力を確認してください。",
    "This charger cannot supply that distance even in 24 hours a day. Check its power.",
)


class NewLoad(NamedTuple):
    curve: IntArray  # negative where it replaces a larger load
    fuel_saved: Floats  # liters or m³ per day
    fuel_unit_price: Decimal = Decimal(0)  # yen per liter or m³


def calculate_appliance_load(change: ApplianceChange, days: CurveCalendar) -> NewLoad:
    daily_profile = calculate_run_hours(change.from_hour, float(change.hours)) * float(change.watts) / 1000
    return NewLoad(days.to_curve(daily_profile), np.zeros(days.day_count))


def calculate_electric_car_load(change: ElectricCar, days: CurveCalendar) -> NewLoad:
    """Calculate the charging load. A full billing period has one month's distance at any length."""
    daily_km = np.zeros(days.day_count)
    for period, rows in zip(days.periods, days.period_slices, strict=True):
        daily_km[rows] = float(change.km_a_month) / (period.reading - period.previous_reading).days
    hours = daily_km * float(change.wh_per_km / change.charger_kw) / 1000
    if hours.max() > 24:
        raise InputError("km_a_month", _DISTANCE_TOO_LONG_MESSAGE)
    charging = calculate_run_hours(change.from_hour, hours) * float(change.charger_kw)
    return NewLoad(days.to_curve(charging), daily_km / float(change.km_per_litre), change.yen_per_litre)


def calculate_water_heater_load(
    change: WaterHeater, days: CurveCalendar, station: WeatherStation, load: IntArray
) -> NewLoad:
    """Calculate the heater's load. A replaced electric heater is subtracted from the night `load`."""
    region, person_count = find_climate_region(station), int(change.people)
    by_month = _select_for_household(region.hot_water_kwh, person_count)
    if change.kwh_a_year:
        by_month *= float(change.kwh_a_year) / by_month.sum()
    energy = days.spread_over_days(by_month)
    hours = np.minimum(energy / _WATER_HEATER_KW, 24)
    curve = days.to_curve(calculate_run_hours(change.from_hour, hours) * (energy / hours)[:, np.newaxis])
    if (fuel := load_equipment_defaults().fuels.get(change.replaces)) is None:
        return NewLoad(curve, np.zeros(days.day_count))
    daily_mj = days.spread_over_days(_select_for_household(region.hot_water_mj, person_count))
    fuel_saved = daily_mj / fuel.heater_efficiency / fuel.mj
    if change.replaces != "electric":
        return NewLoad(curve, fuel_saved, fuel.yen if change.fuel_yen is None else change.fuel_yen)
    night_load = load * (calculate_run_hours(_OLD_HEATER_START_HOUR, _OLD_HEATER_HOURS) > 0)
    replaced_fraction = np.minimum(
        1, days.to_curve(fuel_saved[:, np.newaxis]) / np.maximum(1, night_load.sum(axis=1, keepdims=True))
    )
    return NewLoad(curve - (night_load * replaced_fraction).astype(np.int64), np.zeros(days.day_count))


def calculate_hot_water_kwh(station: WeatherStation, person_count: int) -> float:
    return float(_select_for_household(find_climate_region(station).hot_water_kwh, person_count).sum())


def _select_for_household(values_by_household_size: tuple[MonthlyValues, ...], person_count: int) -> Floats:
    """Return the monthly values for `person_count`. Each person beyond four adds what the fourth does."""
    table = np.array(values_by_household_size)
    return np.asarray(table[min(person_count, 4) - 1] + max(0, person_count - 4) * (table[3] - table[2]))


def calculate_heat_pump_load(change: HeatPump, days: CurveCalendar, station: WeatherStation) -> NewLoad:
    heat_fraction, cop = _calculate_heating_profile(station)
    liters = (
        heat_fraction[days.month_index] / days.month_length[:, np.newaxis] * float(change.kerosene_litres)
    )
    kerosene_mj = liters * load_equipment_defaults().fuels["kerosene"].mj
    heat_kwh = kerosene_mj * float(change.stove_percent) / 100 / _MJ_PER_KWH
    curve = days.to_curve(heat_kwh / (float(change.cop) if change.cop else cop[days.month_index]))
    return NewLoad(curve, liters.sum(axis=1), change.yen_per_litre)


def calculate_seasonal_cop(station: WeatherStation) -> float:
    heat_fraction, cop = _calculate_heating_profile(station)
    return float(1 / (heat_fraction / cop).sum())


def _calculate_heating_profile(station: WeatherStation) -> tuple[Floats, Floats]:
    """Return the fraction of annual heat demand and the COP, each as month × half hour."""
    mean_c, low_c = (
        np.array(temperatures)[:, np.newaxis] for temperatures in (station.mean_c, station.daily_low_c)
    )
    phase = (np.arange(SLOTS_PER_DAY) / 2 - _COLDEST_HOUR) * np.pi / 12
    outdoor_c = mean_c - (mean_c - low_c) * np.cos(phase)
    # In a climate that never falls below the threshold, heating is assigned to the coolest weeks.
    heating_degrees = np.maximum(0, max(_HEATING_THRESHOLD_C, min(station.mean_c) + 2) - outdoor_c)
    efficiency = load_climate_data().heat_pump
    return heating_degrees / heating_degrees.sum(), np.interp(outdoor_c, efficiency.outdoor_c, efficiency.cop)

"""Calculate solar generation per half hour, from climate normals or from measured readings."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from app.billing.request import READING_UNITS_PER_KWH, Period
from app.core.errors import InputError
from app.core.i18n import Text
from app.features.equipment.changes import Solar
from app.features.equipment.climate import WeatherStation, find_climate_region, load_climate_data
from app.features.equipment.curve_calendar import CurveCalendar, Floats
from app.tariffs.schedule import SLOTS_PER_DAY
from app.usage.periods import describe_periods
from app.usage.readings import BoolArray, IntArray, Readings, describe_readings_period

_DAYS_IN_YEAR = 365
_FIRST_DAYLIGHT_HOUR = 4
# For each direction: the key in `WeatherStation.facing`, and the skew of the yield toward the evening.
_ORIENTATIONS = {
    "south": ("", 0),
    "south-east": ("diagonal", -0.5),
    "south-west": ("diagonal", 0.5),
    "east": ("side", -0.8),
    "west": ("side", 0.8),
    "flat": ("flat", 0),
}
_SKEW_HOURS = 5
# The brightness quintile (0 is the dullest) of each day of a month. Runs of similar weather matter for a
# battery.
_DAILY_BRIGHTNESS_QUINTILES = np.array([int(quintile) for quintile in "2431003442102341134200234413012"])

_MONTHLY_FILE_MESSAGE = Text(
    "発電量のファイルは月別です。30分値、1時間値か日別のファイルを使うか、パネルの容量で試算してください。",
    "The generation file is monthly. Use half-hourly, hourly or daily readings, or give the panels' size.",
)
_PERIOD_NOT_COVERED_TEMPLATE = Text(
    "発電量のファイル（{covered}）は、試算する期間（{needed}）をすべて含んでいません。",
    "The generation file ({covered}) does not cover the period to be priced ({needed}).",
)
_MISSING_READINGS_TEMPLATE = Text(
    "発電量のファイルに欠測があります（{where}）。0とはみなせないため、データを補ってください。",
    "The generation file has gaps ({where}). They cannot count as zero: supply them.",
)


def calculate_yield_per_kw(station: WeatherStation, direction: str) -> float:
    """Return the annual kWh per kW of panels that face `direction`."""
    return sum(station.kwh_per_kw) * station.facing.get(_ORIENTATIONS[direction][0], 1)


def estimate_generation(change: Solar, days: CurveCalendar, station: WeatherStation) -> IntArray:
    yield_per_kw = float(change.kwh_per_kw or calculate_yield_per_kw(station, change.direction))
    annual_kwh = yield_per_kw * float(change.kw or 0)
    return days.to_curve(annual_kwh * calculate_normal_generation(days, station, change.direction))


def calculate_normal_generation(days: CurveCalendar, station: WeatherStation, direction: str) -> Floats:
    """Return each billed half hour's fraction of a year's generation.

    Dull and bright days sum to each month's normal. A mean day throughout would overstate self-consumption.
    """
    brightness = np.array(find_climate_region(station).dull_to_bright)[_DAILY_BRIGHTNESS_QUINTILES]
    month_fraction = brightness[days.day_of_month] / np.cumsum(brightness)[days.month_length - 1]
    year_fraction = np.array(station.kwh_per_kw)[days.month_index] * month_fraction / sum(station.kwh_per_kw)
    profiles = _calculate_daily_profiles(station.area, direction)[days.month_index]
    return np.asarray((year_fraction * days.is_billed)[:, np.newaxis] * profiles)


def validate_coverage(readings: Readings, periods: Sequence[Period]) -> None:
    """Raise `InputError` unless `readings` has every day from the first of `periods` to the last."""
    if readings.resolution == "month":
        raise InputError("file", _MONTHLY_FILE_MESSAGE)
    start_row, end_row = (
        (day - readings.first_day).days for day in (periods[0].first_day, periods[-1].day_after)
    )
    if start_row < 0 or end_row > len(readings.energy):
        covered = describe_readings_period(readings)
        required = describe_periods(periods)
        raise InputError("file", _PERIOD_NOT_COVERED_TEMPLATE.format(covered=covered, needed=required))
    if gaps := readings.find_gaps_in_rows([(start_row, end_row)]):
        raise InputError("file", _MISSING_READINGS_TEMPLATE.format(where=readings.describe_gaps(gaps)))


def find_covered_days(readings: Readings | None, days: CurveCalendar) -> BoolArray:
    """Return which of `days` have complete `readings` of their own date."""
    if readings is None:
        return np.zeros(days.day_count, dtype=np.bool_)
    rows = np.arange(days.day_count) + (days.first_day - readings.first_day).days
    return np.isin(rows, np.flatnonzero(readings.measured.all(axis=1)))


def resample_measured_generation(
    readings: Readings, days: CurveCalendar, station: WeatherStation, direction: str
) -> IntArray:
    """Convert `readings` to half hours: hourly values are halved, and daily ones follow the sun.

    A day that they lack takes the same day of the nearest year, or else the normals, scaled to the readings.
    """
    file_days = CurveCalendar([Period(readings.first_day, readings.get_row_date(len(readings.energy)))])
    file_normals = calculate_normal_generation(file_days, station, direction)
    file_kwh = readings.energy / READING_UNITS_PER_KWH
    if readings.has_slots:
        upsampling_factor = SLOTS_PER_DAY // file_kwh.shape[1]
        file_kwh = np.repeat(file_kwh, upsampling_factor, axis=1) / upsampling_factor
    else:
        file_kwh = file_kwh * _calculate_daily_profiles(station.area, direction)[file_days.month_index]
    complete_rows = np.flatnonzero(readings.measured.all(axis=1))
    annual_kwh = file_kwh[complete_rows].sum() / file_normals[complete_rows].sum()
    kwh = annual_kwh * calculate_normal_generation(days, station, direction)
    own_rows = np.arange(days.day_count) + (days.first_day - readings.first_day).days
    year_offsets = range(
        own_rows[0] // _DAYS_IN_YEAR - len(file_kwh) // _DAYS_IN_YEAR - 1, own_rows[-1] // _DAYS_IN_YEAR + 1
    )
    for year_offset in sorted(year_offsets, key=abs, reverse=True):
        rows = own_rows - year_offset * _DAYS_IN_YEAR
        is_covered = np.isin(rows, complete_rows)
        kwh[is_covered] = file_kwh[rows[is_covered]]
    return days.to_curve(kwh)


@cache
def _calculate_daily_profiles(area: str, direction: str) -> Floats:
    """Return the generation profile as month × half hour. Each row sums to 1."""
    times, shapes = np.arange(SLOTS_PER_DAY) / 2 + 0.25, []
    for percents in load_climate_data().sun_hours[area]:
        hours = np.arange(len(percents)) + _FIRST_DAYLIGHT_HOUR + 0.5
        since_noon = times - np.average(hours, weights=percents)
        skew = 1 + _ORIENTATIONS[direction][1] * np.clip(since_noon / _SKEW_HOURS, -1, 1)
        shape = np.interp(times, hours, percents, left=0, right=0) * skew
        shapes.append(shape / shape.sum())
    return np.array(shapes)

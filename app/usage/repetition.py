"""Repeats meter readings in a later year, for periods that they do not cover."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from msgspec.structs import replace

from app.billing.request import Period
from app.core.months import MONTHS_IN_YEAR, Month, add_months_to_date, count_months_between, to_month
from app.usage.periods import find_row_range
from app.usage.readings import MonthMetadata, Readings

_DAYS_IN_WEEK = 7


def repeat_readings(readings: Readings, periods: Sequence[Period]) -> Readings:
    """Return readings for `periods`, each from the latest year in which `readings` cover its dates.

    Return `readings` itself if they cover every period as they are, or if no year covers one of them.
    """
    if all(find_row_range(readings, period) for period in periods):
        return readings
    is_monthly = readings.resolution == "month"
    first_day = min(period.reading.replace(day=1) if is_monthly else period.first_day for period in periods)
    source_by_row: dict[int, int] = {}
    months: dict[Month, MonthMetadata] = {}
    for period in periods:
        if (row_range := _find_latest_row_range(readings, period)) is None:
            return readings
        if is_monthly:
            month = to_month(period.reading)
            source_by_row[count_months_between(to_month(first_day), month)] = row_range[0]
            metadata = readings.get_month_metadata(to_month(readings.get_row_date(row_range[0])))
            months[month] = MonthMetadata(max_demand_kw=metadata.max_demand_kw)
        else:
            source_rows = _align_weekdays(readings, row_range, period)
            source_by_row.update(enumerate(source_rows, (period.first_day - first_day).days))
    # A row between two periods is never billed, so any source will do.
    rows = np.array([source_by_row.get(row, 0) for row in range(max(source_by_row) + 1)])
    return replace(
        readings,
        first_day=first_day,
        energy=readings.energy[rows],
        measured=readings.measured[rows],
        months=months,
        bands={name: [energy[row] for row in rows] for name, energy in readings.bands.items()},
    )


def _find_latest_row_range(readings: Readings, period: Period) -> tuple[int, int] | None:
    for year_count in range(period.reading.year - readings.first_day.year + 1):
        first_day, day_after, reading = (
            add_months_to_date(day, -year_count * MONTHS_IN_YEAR)
            for day in (period.first_day, period.day_after, period.reading)
        )
        if row_range := find_row_range(readings, Period(first_day, reading, end=day_after)):
            return row_range
    return None


def _align_weekdays(readings: Readings, row_range: tuple[int, int], period: Period) -> list[int]:
    """Return a row of `row_range` for each day of `period`, rotated by up to 3 so that weekdays match."""
    start, end = row_range
    shift = period.first_day - (readings.first_day + timedelta(start))
    offset = (shift.days + _DAYS_IN_WEEK // 2) % _DAYS_IN_WEEK - _DAYS_IN_WEEK // 2
    day_count = (period.day_after - period.first_day).days
    return [start + (index + offset) % (end - start) for index in range(day_count)]

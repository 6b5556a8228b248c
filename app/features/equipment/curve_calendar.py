"""The calendar of a load curve, which has one row per day and 48 columns, in millionths of a kWh."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from app.billing.request import READING_UNITS_PER_KWH, Period
from app.core.money import round_to_int
from app.tariffs.schedule import SLOTS_PER_DAY
from app.usage.readings import BoolArray, IntArray, to_kwh

Floats = NDArray[np.float64]


class CurveCalendar:
    """The days from the first billed day to the last."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self.periods, self.first_day = periods, periods[0].first_day
        self.day_count = (periods[-1].day_after - self.first_day).days
        self.period_slices = [
            slice((period.first_day - self.first_day).days, (period.day_after - self.first_day).days)
            for period in periods
        ]
        self.is_billed: BoolArray = np.zeros(self.day_count, dtype=np.bool_)
        for rows in self.period_slices:
            self.is_billed[rows] = True
        dates = np.datetime64(self.first_day) + np.arange(self.day_count).astype("timedelta64[D]")
        months = dates.astype("datetime64[M]")
        self.month_index: IntArray = months.astype(np.int64) % 12  # 0 for January
        self.day_of_month: IntArray = (dates - months).astype(np.int64)  # 0 for the 1st
        next_month_starts = (months + np.timedelta64(1, "M")).astype("datetime64[D]")
        self.month_length: IntArray = (next_month_starts - months).astype(np.int64)

    def create_zero_curve(self) -> IntArray:
        return np.zeros((self.day_count, SLOTS_PER_DAY), dtype=np.int64)

    def spread_over_days(self, by_month: Sequence[float] | Floats) -> Floats:
        """Return each day's equal share of its calendar month's value in `by_month`."""
        return np.asarray(np.asarray(by_month)[self.month_index] / self.month_length)

    def to_curve(self, kwh_by_slot: Floats) -> IntArray:
        """Convert `kwh_by_slot` to curve units, with zero on days that are in no billing period."""
        return np.rint(kwh_by_slot * self.is_billed[:, np.newaxis] * READING_UNITS_PER_KWH).astype(np.int64)

    def sum_kwh_by_period(self, curve: IntArray) -> list[int]:
        """Return whole kWh per period, rounded cumulatively like a meter so that they sum to the total."""
        cumulative_energy = np.cumsum([0, *(curve[rows].sum() for rows in self.period_slices)])
        return [
            after - before
            for before, after in pairwise(round_to_int(to_kwh(energy)) for energy in cumulative_energy)
        ]


def to_half_hour_energy(kw: Decimal) -> int:
    return int(kw * READING_UNITS_PER_KWH / 2)


def calculate_run_hours(from_hour: Decimal, hours: float | Floats) -> Floats:
    """Return the hours per half-hour slot of a run of `hours` from `from_hour`, wrapping at midnight."""
    since_start = (np.arange(SLOTS_PER_DAY) / 2 - float(from_hour)) % 24
    return np.asarray(np.clip(np.asarray(hours)[..., np.newaxis] - since_start, 0, 0.5))


def build_hour_mask(from_hour: Decimal, until_hour: Decimal) -> BoolArray:
    return calculate_run_hours(from_hour, float(until_hour - from_hour) % 24) > 0

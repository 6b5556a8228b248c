"""A customer's usage over time as exact integers, with its gaps and its textual summary."""

from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from app.billing.request import READING_UNITS_PER_KWH
from app.core.errors import Notice
from app.core.formatting import format_date, format_month, format_number
from app.core.i18n import Text, append_parenthetical, join_texts, to_verbatim_text
from app.core.months import Month, add_months, to_month

IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Resolution = Literal["30min", "hour", "day", "month"]

KWH_DECIMAL_PLACES = 6
RESOLUTION_NAMES: dict[Resolution, Text] = {
    "30min": Text("30分値", "30-minute readings"),
    "hour": Text("1時間値", "Hourly readings"),
    "day": Text("日別", "Daily readings"),
    "month": Text("月別", "Monthly readings"),
}
SLOTS_PER_ROW: dict[Resolution, int] = {"30min": 48, "hour": 24, "day": 1, "month": 1}
_MAX_LISTED_GAPS = 3


def to_kwh(millionths: int | np.integer) -> Decimal:
    return Decimal(int(millionths)) / READING_UNITS_PER_KWH


class ReadingGap(Struct, frozen=True):
    """A run of missing readings."""

    start: int  # flat index in row-major order
    count: int


class MonthMetadata(Struct, frozen=True):
    """The values other than energy that a table of monthly bills may state."""

    previous_reading: date | None = None
    reading: date | None = None
    max_demand_kw: Decimal | None = None


class Readings(Struct, frozen=True, eq=False):
    """Energy with one row per day and one column per slot, or one row per billing month.

    No other file content is retained: no name, customer number or address.
    """

    resolution: Resolution
    first_day: date  # for monthly data, the 1st of the first month
    energy: IntArray  # in millionths of a kWh; 0 in a gap, until it is filled
    measured: BoolArray
    is_filled: bool = False  # whether the gaps hold estimates
    warnings: tuple[Notice, ...] = ()
    months: dict[Month, MonthMetadata] = {}
    bands: dict[str, list[int]] = {}  # each row's energy by band, from a daily or monthly table
    peak_location: Text | None = None  # the cell of the largest reading; `None` if staff confirmed its value

    @property
    def last_day(self) -> date:
        return self.get_row_date(len(self.energy) - 1)

    @property
    def has_slots(self) -> bool:
        return SLOTS_PER_ROW[self.resolution] > 1

    @property
    def total_kwh(self) -> Decimal:
        return to_kwh(self.energy.sum())

    @property
    def missing_count(self) -> int:
        return self.measured.size - int(np.count_nonzero(self.measured))

    @property
    def max_demand_kw(self) -> Decimal | None:
        """The highest 30-minute mean power. Coarser readings have one only if the file states it."""
        if self.resolution == "30min":
            return to_kwh(self.energy.max() * 2)
        stated_demands = (metadata.max_demand_kw for metadata in self.months.values())
        return max((demand for demand in stated_demands if demand is not None), default=None)

    def get_row_date(self, row: int) -> date:
        if self.resolution == "month":
            return date.fromisoformat(f"{add_months(to_month(self.first_day), row)}-01")
        return self.first_day + timedelta(days=row)

    def get_month_metadata(self, month: Month) -> MonthMetadata:
        return self.months.get(month, MonthMetadata())

    def find_gaps(self) -> list[ReadingGap]:
        edges = np.flatnonzero(np.diff(~self.measured.ravel(), prepend=False, append=False))
        return [ReadingGap(start, end - start) for start, end in edges.reshape(-1, 2).tolist()]

    def find_gaps_in_rows(self, row_ranges: Sequence[tuple[int, int]]) -> list[ReadingGap]:
        """Return the gaps that overlap any of the half-open `row_ranges`."""
        slots_per_row = self.energy.shape[1]
        return [
            gap
            for gap in self.find_gaps()
            if any(
                start * slots_per_row < gap.start + gap.count and gap.start < end * slots_per_row
                for start, end in row_ranges
            )
        ]

    def describe_row(self, row: int) -> Text:
        day = self.get_row_date(row)
        return format_month(to_month(day)) if self.resolution == "month" else format_date(day)

    def describe_span(self, start: int, count: int = 1) -> Text:
        """Describe `count` readings from `start`, as in `30 Dec 2023 18:30–19:00`; whole days as dates."""
        slots_per_row = SLOTS_PER_ROW[self.resolution]
        first_row, first_slot = divmod(start, slots_per_row)
        last_row, last_slot = divmod(start + count - 1, slots_per_row)
        if (first_slot, last_slot) == (0, slots_per_row - 1):
            if last_row <= first_row:
                return self.describe_row(first_row)
            template = Text("{first}～{last}", "{first} – {last}")
        elif last_row == first_row:
            template = Text("{first} {since}～{until}", "{first} {since}–{until}")
        else:
            template = Text("{first} {since}～{last} {until}", "{first} {since} – {last} {until}")
        first, last = self.describe_row(first_row), self.describe_row(last_row)
        start_time, end_time = (
            format_clock_time(slot * 1440 // slots_per_row) for slot in (first_slot, last_slot + 1)
        )
        return template.format(first=first, last=last, since=start_time, until=end_time)

    def describe_gaps(self, gaps: list[ReadingGap]) -> Text:
        """Describe the positions of the first `_MAX_LISTED_GAPS` of `gaps`."""
        listed_gaps = join_texts(self.describe_span(gap.start, gap.count) for gap in gaps[:_MAX_LISTED_GAPS])
        if len(gaps) <= _MAX_LISTED_GAPS:
            return listed_gaps
        template = Text("{named} ほか{more:,}か所", "{named} and {more:,} more")
        return template.format(named=listed_gaps, more=len(gaps) - _MAX_LISTED_GAPS)


def format_clock_time(minutes: int) -> str:
    return f"{minutes // 60}:{minutes % 60:02}"


def describe_readings_period(readings: Readings) -> Text:
    return readings.describe_span(0, readings.energy.size)


def describe_readings(readings: Readings) -> Text:
    name = RESOLUTION_NAMES[readings.resolution]
    return join_texts([name.to_lowercase(), describe_readings_period(readings)])


def summarize_readings(readings: Readings) -> list[tuple[Text, Text]]:
    """Return (label, value) pairs for the period, resolution, total, peak and gaps."""
    gaps = Text("{count:,}件", "{count:,}").format(count=readings.missing_count)
    if readings.is_filled:
        gaps = Text("{gaps}（推定値で補完）", "{gaps} (filled with estimates)").format(gaps=gaps)
    return [
        (Text("期間", "Period"), describe_readings_period(readings)),
        (Text("データ", "Detail"), RESOLUTION_NAMES[readings.resolution]),
        (Text("合計", "Total"), to_verbatim_text(f"{format_number(readings.total_kwh)} kWh")),
        _describe_peak(readings),
        (Text("欠測", "Gaps"), gaps if readings.missing_count else Text("なし", "None")),
    ]


def _describe_peak(readings: Readings) -> tuple[Text, Text]:
    peak_time = readings.describe_span(int(readings.energy.argmax()))
    if readings.resolution == "30min":
        demand = f"{format_number(readings.max_demand_kw or 0)} kW"
        return Text("最大需要電力", "Peak demand"), append_parenthetical(demand, peak_time)
    energy = f"{format_number(to_kwh(readings.energy.max()))} kWh"
    return Text("最大", "Highest"), append_parenthetical(energy, peak_time)


_ESTIMATE_PRECISION = READING_UNITS_PER_KWH // 100  # no more digits than a meter reports
# Row offsets to average over, most similar first.
_DAY_OFFSET_GROUPS = ((-28, -21, -14, -7, 7, 14, 21, 28), (-3, -2, -1, 1, 2, 3))
_MONTH_OFFSET_GROUPS = ((-12, 12), (-1, 1))


def fill_gaps(readings: Readings) -> Readings:
    """Fill each gap with the mean of the same slot on the most similar measured days.

    Those are the same weekday within four weeks, else the adjacent days, else all days. A month uses the same
    month of the adjacent years, else the adjacent months.
    """
    if readings.is_filled or not readings.missing_count:
        return readings
    original_energy, measured = readings.energy, readings.measured
    energy, unfilled_mask = original_energy.copy(), ~measured
    for offsets in _MONTH_OFFSET_GROUPS if readings.resolution == "month" else _DAY_OFFSET_GROUPS:
        padding = max(offsets)
        padded = np.pad(np.stack([original_energy, measured]), ((0, 0), (padding, padding), (0, 0)))
        totals, counts = np.sum(
            [padded[:, padding + offset :][:, : len(original_energy)] for offset in offsets], axis=0
        )
        fillable_mask = unfilled_mask & (counts > 0)
        energy[fillable_mask] = totals[fillable_mask] // counts[fillable_mask]
        unfilled_mask &= ~fillable_mask
    counts = measured.sum(axis=0)
    overall_mean = original_energy.sum() // counts.sum()
    slot_means = np.where(counts > 0, original_energy.sum(axis=0) // np.maximum(counts, 1), overall_mean)
    estimates = np.where(unfilled_mask, slot_means, energy)
    estimates = (estimates + _ESTIMATE_PRECISION // 2) // _ESTIMATE_PRECISION * _ESTIMATE_PRECISION
    return replace(readings, energy=np.where(measured, original_energy, estimates), is_filled=True)


def remove_estimates(readings: Readings) -> Readings:
    return replace(readings, energy=readings.energy * readings.measured, is_filled=False)

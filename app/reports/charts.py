"""Charts as plain data, which `ui/charts` draws on screen and in documents.

    SeriesChart(
        Text("月ごとの料金", "The cost by month"),
        MonthAxis(("2026-01", "2026-02")),
        (ChartSeries(Text("現在", "Now"), (9120, 8800)),),
    )

Floats are only coordinates. A number displayed as text comes from an exact amount.
"""

from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from app.core.i18n import Text
from app.core.months import Month

YEN = Text("円", "yen")

# `stack` is stacked on the previous series, and `bar` is grouped beside it. `area` is a filled `step`.
SeriesShape = Literal["stack", "bar", "line", "step", "area", "crosses"]


class MonthAxis(Struct, frozen=True, tag="months"):
    months: tuple[Month, ...]


class DayAxis(Struct, frozen=True, tag="days", rename={"first_day": "first"}):
    """One value a day."""

    first_day: date


class TimeOfDayAxis(Struct, frozen=True, tag="time"):
    """An axis whose values divide the 24 hours equally."""


class NumberAxis(Struct, frozen=True, tag="numbers"):
    values: tuple[float, ...]
    unit: Text


XAxis = MonthAxis | DayAxis | TimeOfDayAxis | NumberAxis


class ChartSeries(Struct, frozen=True, rename={"color": "colour"}):
    name: Text
    values: tuple[float | None, ...]  # `None` leaves a gap
    shape: SeriesShape = "stack"
    color: int | None = None  # palette index; by default the series' index in the chart


class ChartAnnotation(Struct, frozen=True, rename={"label": "words"}):
    """A circle and a label at one point. On a month or day axis, `x` is a 0-based index."""

    x: float
    y: float
    label: Text


class SeriesChart(Struct, frozen=True, tag="plot", rename={"x_axis": "across", "annotations": "marks"}):
    """Series against months, days, the time of day or a number."""

    description: Text  # alternative text for a screen reader
    x_axis: XAxis
    series: tuple[ChartSeries, ...]
    unit: Text = YEN
    annotations: tuple[ChartAnnotation, ...] = ()
    title: Text | None = None


class ChartBar(Struct, frozen=True, rename={"color": "colour"}):
    name: Text
    yen: Decimal
    color: int = 0
    step_from: Decimal | None = None  # if set, a change from this level, as in a waterfall


class BarChart(Struct, frozen=True, tag="bars"):
    """Horizontal bars, each labeled with its amount in whole yen."""

    description: Text
    bars: tuple[ChartBar, ...]


class HeatMap(Struct, frozen=True, tag="heat", rename={"first_day": "first"}):
    """A grid with days on the x axis and the time of day on the y axis."""

    description: Text
    first_day: date
    days: tuple[tuple[float | None, ...], ...]  # `None` where a reading is missing
    unit: Text


Chart = SeriesChart | BarChart | HeatMap


def has_single_bar(chart: Chart) -> bool:
    """Return whether `chart` has at most one bar or stack, and so compares nothing."""
    if isinstance(chart, SeriesChart):
        is_one_stack = all(series.shape == "stack" for series in chart.series[1:])
        return is_one_stack and all(len(series.values) <= 1 for series in chart.series)
    return isinstance(chart, BarChart) and len(chart.bars) <= 1

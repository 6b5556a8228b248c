"""Maps values to positions along an axis, and draws the axis labels."""

from datetime import timedelta
from math import ceil

from matplotlib.ticker import MaxNLocator
from msgspec import Struct

from app.core.formatting import format_month_name
from app.core.months import get_month_number
from app.reports.charts import DayAxis, MonthAxis, NumberAxis, TimeOfDayAxis, XAxis
from ui.charts.canvas import LINE_HEIGHT, ChartCanvas, measure_text_width

HOUR_TICKS = range(0, 25, 6)
_MONTH_LABEL_WIDTH, _DAY_LABEL_WIDTH, _NUMBER_LABEL_WIDTH = 23, 60, 45  # in points


class LinearScale(Struct, frozen=True):
    """Maps the values from `low` to `high` onto the points from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low or 1) * (self.end - self.start)


def format_tick(value: float) -> str:
    return f"{round(value, 6) + 0:,.12g}"


def calculate_ticks(low: float, high: float, max_count: float, *, integers_only: bool = False) -> list[float]:
    """Return about `max_count` round values that span `low` to `high`."""
    locator = MaxNLocator(max(2, int(max_count)), steps=[1, 2, 5, 10], integer=integers_only)
    return [float(value) for value in locator.tick_values(low, high if high > low else low + 1)]


def calculate_x_axis_height(x_axis: XAxis) -> float:
    """Return the labels' height. A month axis has a second line for the year, a number axis for the unit."""
    return 3 + LINE_HEIGHT * (2 if isinstance(x_axis, MonthAxis | NumberAxis) else 1)


def draw_x_axis_labels(canvas: ChartCanvas, x_axis: XAxis, count: int, x: LinearScale, top: float) -> None:
    """Draw as many labels as fit below the line at `top`."""
    first_line_y, available_width = top - 2 - LINE_HEIGHT / 2, x.end - x.start
    for value, text, second_line in _build_labels(canvas, x_axis, count, x, available_width):
        half_width = measure_text_width(text) / 2
        center_x = min(max(x(value), half_width), canvas.width - half_width)
        canvas.draw_text(text, center_x, first_line_y, "center", muted=True)
        if second_line:
            canvas.draw_text(second_line, center_x, first_line_y - LINE_HEIGHT, "center", muted=True)
    if isinstance(x_axis, NumberAxis):
        unit = canvas.localize_label(x_axis.unit)
        canvas.draw_text(unit, x.end, first_line_y - LINE_HEIGHT, "right", muted=True)


def _build_labels(
    canvas: ChartCanvas, x_axis: XAxis, count: int, x: LinearScale, available_width: float
) -> list[tuple[float, str, str]]:
    match x_axis:
        case MonthAxis(months):
            labels: list[tuple[float, str, str]] = []
            year = ""
            for index in range(0, count, ceil(_MONTH_LABEL_WIDTH * (x.high - x.low) / available_width)):
                month = months[index]
                name = canvas.localize_label(format_month_name(get_month_number(month)))
                labels.append((index, name, "" if month[:4] == year else month[:4]))
                year = month[:4]
            return labels
        case DayAxis(first):
            days = {index: first + timedelta(days=index) for index in range(count)}
            month_start_indexes = [index for index, day in days.items() if day.day == 1]
            indexes = month_start_indexes if len(month_start_indexes) > 2 else list(days)
            indexes = indexes[:: ceil(len(indexes) / max(1, available_width // _DAY_LABEL_WIDTH))]
            return [
                (index, f"{days[index].year}/{days[index].month}/{days[index].day}", "") for index in indexes
            ]
        case TimeOfDayAxis():
            return [(hour / 24 * count - 0.5, f"{hour}:00", "") for hour in HOUR_TICKS]
        case NumberAxis():
            values = calculate_ticks(x.low, x.high, available_width / _NUMBER_LABEL_WIDTH)
            return [(value, format_tick(value), "") for value in values if x.low <= value <= x.high]

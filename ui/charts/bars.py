"""Draws a horizontal bar chart, with a name and an amount for each bar."""

from itertools import pairwise

from app.core.formatting import format_yen
from app.core.i18n import Text
from app.core.money import round_half_up
from app.reports.charts import BarChart, ChartBar
from ui.charts.axes import LinearScale
from ui.charts.canvas import LINE_HEIGHT, ChartCanvas, build_rectangle, elide_text, measure_text_width

_MAX_ROW_HEIGHT = 26
_MAX_NAME_WIDTH_RATIO = 0.5  # of the chart's width
_AXIS_ORIGIN_LABEL = Text("横軸は{yen}から", "The axis starts at {yen}")


def draw_bars(canvas: ChartCanvas, chart: BarChart) -> None:
    if not chart.bars:
        return
    names = [
        elide_text(canvas.localize_label(bar.name), _MAX_NAME_WIDTH_RATIO * canvas.width)
        for bar in chart.bars
    ]
    amount_labels = [canvas.localize_label(_format_bar_amount(bar)) for bar in chart.bars]
    ends = [float((bar.step_from or 0) + bar.yen) for bar in chart.bars]
    is_waterfall = any(bar.step_from is not None for bar in chart.bars)
    origin = _calculate_axis_origin(ends) if is_waterfall else 0
    starts = [origin if bar.step_from is None else float(bar.step_from) for bar in chart.bars]
    left = max(map(measure_text_width, names)) + 7
    right = canvas.width - max(map(measure_text_width, amount_labels)) - 6
    x = LinearScale(min(*starts, *ends), max(*starts, *ends), left, right)
    row_height = min(_MAX_ROW_HEIGHT, (canvas.height - (LINE_HEIGHT if origin else 0)) / len(names))
    row_centers = [canvas.height - (index + 0.5) * row_height for index in range(len(names))]
    half_height, bottom = 0.32 * row_height, row_centers[-1] - row_height / 2
    for bar, name, amount_label, start, end, center_y in zip(
        chart.bars, names, amount_labels, starts, ends, row_centers, strict=True
    ):
        canvas.draw_text(name, left - 6, center_y, "right")
        outline = build_rectangle(x(start), center_y - half_height, x(end), center_y + half_height)
        canvas.fill_polygons([outline], bar.color)
        # Always on the right, so that a deduction's amount cannot overlap the names.
        canvas.draw_text(amount_label, x(max(start, end)) + 4, center_y)
    if is_waterfall:
        steps = zip(ends, pairwise(row_centers), strict=False)
        canvas.draw_lines(
            [((x(end), upper + half_height), (x(end), lower - half_height)) for end, (upper, lower) in steps]
        )
    canvas.draw_lines([((x(origin), bottom), (x(origin), canvas.height))])
    if origin:
        origin_label = canvas.localize_label(_AXIS_ORIGIN_LABEL.format(yen=format_yen(origin)))
        canvas.draw_text(origin_label, left, bottom - LINE_HEIGHT / 2, muted=True)


def _format_bar_amount(bar: ChartBar) -> Text:
    rounded_yen = int(round_half_up(bar.yen, 0))
    if bar.step_from is None:
        return format_yen(rounded_yen)
    return Text(f"{rounded_yen:+,}円", f"{rounded_yen:+,} yen")


def _calculate_axis_origin(levels: list[float]) -> int:
    """Return a round origin below `levels`, since waterfall steps are often only 1% of the bill."""
    lowest, span = int(min(levels)), int(max(levels) - min(levels))
    step: int = 10 ** (len(str(span)) - 1)
    return 0 if lowest < 2 * span else max(0, (lowest - span // 2 - 1) // step * step)

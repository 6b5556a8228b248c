"""Draws a heat map with one cell for each reading of each day."""

import numpy as np

from app.core.i18n import Text
from app.reports.charts import DayAxis, HeatMap
from ui.charts.axes import (
    HOUR_TICKS,
    LinearScale,
    calculate_ticks,
    calculate_x_axis_height,
    draw_x_axis_labels,
    format_tick,
)
from ui.charts.canvas import LINE_HEIGHT, ChartCanvas, measure_text_width

_MISSING_LABEL = Text("欠測", "Missing")
_MAX_GAP_MARKER_COUNT = 400
_SCALE_WIDTH = 8


def draw_heat_map(canvas: ChartCanvas, chart: HeatMap) -> None:
    values, x_axis = np.array(chart.days, dtype=float), DayAxis(chart.first_day)
    day_count, slot_count = values.shape
    ticks = calculate_ticks(0, np.nan_to_num(values).max(), 4)
    bottom, top = calculate_x_axis_height(x_axis), canvas.height - 1.5 * LINE_HEIGHT - 2
    tick_width = max(measure_text_width(format_tick(tick)) for tick in ticks)
    scale_left = canvas.width - tick_width - _SCALE_WIDTH - 4
    x = LinearScale(-0.5, day_count - 0.5, measure_text_width("00:00") + 5, scale_left - 8)
    y = LinearScale(24, 0, bottom, top)
    canvas.draw_grid_image(values.T, ticks[-1], x.start, bottom, x.end, top)
    for hour in HOUR_TICKS[:-1]:
        canvas.draw_text(f"{hour}:00", x.start - 4, y(hour), "right", muted=True)
    draw_x_axis_labels(canvas, x_axis, day_count, x, bottom)

    heading_y, scale = canvas.height - LINE_HEIGHT / 2, LinearScale(0, ticks[-1], bottom, top)
    gradient = np.linspace(1, 0, 64)[:, None]
    canvas.draw_grid_image(gradient, 1, scale_left, bottom, scale_left + _SCALE_WIDTH, top)
    canvas.draw_text(canvas.localize_label(chart.unit), canvas.width, heading_y, "right", muted=True)
    for tick in ticks:
        canvas.draw_text(format_tick(tick), scale_left + _SCALE_WIDTH + 3, scale(tick), muted=True)

    # A cross in the middle of each gap, since one half hour in a year is less than a pixel.
    edges = np.flatnonzero(np.diff(np.isnan(values).ravel(), prepend=False, append=False))
    if gap_centers := (edges.reshape(-1, 2).sum(axis=1) // 2)[:_MAX_GAP_MARKER_COUNT].tolist():
        crosses = [
            (x(gap_center // slot_count), y((gap_center % slot_count + 0.5) * 24 / slot_count))
            for gap_center in gap_centers
        ]
        canvas.draw_markers([*crosses, (x.start + 4, heading_y)], "x")
        canvas.draw_text(canvas.localize_label(_MISSING_LABEL), x.start + 11, heading_y)

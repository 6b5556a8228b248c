"""Draws series against months, days, the time of day or a number."""

from math import nan

from app.reports.charts import YEN, ChartAnnotation, ChartSeries, MonthAxis, NumberAxis, SeriesChart
from ui.charts.axes import (
    LinearScale,
    calculate_ticks,
    calculate_x_axis_height,
    draw_x_axis_labels,
    format_tick,
)
from ui.charts.canvas import LINE_HEIGHT, ChartCanvas, Point, build_rectangle, elide_text, measure_text_width

_BAR_WIDTH = 0.68
_MIN_SLOT_COUNT = 4  # so that a single bar does not fill the width
_KEY_WIDTH, _KEY_GAP = 15, 10
_MIN_GRID_SPACING = 22


def draw_plot(canvas: ChartCanvas, plot: SeriesChart) -> None:
    top, bottom = _draw_legend(canvas, plot) - LINE_HEIGHT / 2 - 2, calculate_x_axis_height(plot.x_axis)
    count = max((len(series.values) for series in plot.series), default=0)
    if not count:
        return
    bases = _calculate_baselines(plot.series, count)
    ends = [
        base + value
        for series, baselines in zip(plot.series, bases, strict=True)
        for value, base in zip(series.values, baselines, strict=False)
        if value is not None
    ]
    max_tick_count = min(5, (top - bottom) / _MIN_GRID_SPACING)
    ticks = calculate_ticks(min([0, *ends]), max([0, *ends]), max_tick_count, integers_only=plot.unit == YEN)
    left = max(measure_text_width(format_tick(tick)) for tick in ticks) + 5
    positions = plot.x_axis.values if isinstance(plot.x_axis, NumberAxis) else tuple(map(float, range(count)))
    x = LinearScale(*_calculate_x_range(plot, positions), left, canvas.width - 4)
    y = LinearScale(ticks[0], ticks[-1], bottom, top)
    for tick in ticks:
        canvas.draw_text(format_tick(tick), left - 4, y(tick), "right", muted=True)
    canvas.draw_lines([((x.start, y(tick)), (x.end, y(tick))) for tick in ticks], faint=True)
    canvas.draw_lines([((x.start, y(0)), (x.end, y(0)))])
    draw_x_axis_labels(canvas, plot.x_axis, count, x, bottom)
    for index, baselines in enumerate(bases):
        _draw_series(canvas, plot, index, positions, baselines, x, y)
    for annotation in plot.annotations:
        _draw_annotation(canvas, annotation, x, y)


def _get_series_color(plot: SeriesChart, index: int) -> int:
    color_index = plot.series[index].color
    return index if color_index is None else color_index


def _calculate_x_range(plot: SeriesChart, positions: tuple[float, ...]) -> tuple[float, float]:
    if isinstance(plot.x_axis, NumberAxis):
        return min(positions), max(positions)
    padding = max(0, _MIN_SLOT_COUNT - len(positions)) / 2 if isinstance(plot.x_axis, MonthAxis) else 0
    return -0.5 - padding, len(positions) - 0.5 + padding


def _calculate_baselines(all_series: tuple[ChartSeries, ...], count: int) -> list[list[float]]:
    """Return the baseline of each value. Positive values stack upward from 0, and negative downward."""
    positive_totals, negative_totals, bases = [0.0] * count, [0.0] * count, []
    for series in all_series:
        baselines = [0.0] * count
        for index, value in enumerate(series.values if series.shape == "stack" else ()):
            totals = negative_totals if (value or 0) < 0 else positive_totals
            baselines[index] = totals[index]
            totals[index] += value or 0
        bases.append(baselines)
    return bases


def _draw_series(
    canvas: ChartCanvas,
    plot: SeriesChart,
    index: int,
    positions: tuple[float, ...],
    baselines: list[float],
    x: LinearScale,
    y: LinearScale,
) -> None:
    series, color = plot.series[index], _get_series_color(plot, index)
    pairs = list(zip(positions, series.values, strict=False))
    match series.shape:
        case "stack" | "bar":
            grouped_indexes = [other for other, sibling in enumerate(plot.series) if sibling.shape == "bar"]
            width, offset = _BAR_WIDTH, -_BAR_WIDTH / 2
            if series.shape == "bar":
                width /= len(grouped_indexes)
                offset += grouped_indexes.index(index) * width
            bars = [
                build_rectangle(x(position + offset), y(base), x(position + offset + width), y(base + value))
                for (position, value), base in zip(pairs, baselines, strict=False)
                if value
            ]
            canvas.fill_polygons(bars, color)
        case "area":
            steps = [(x(position + side), y(value or 0)) for position, value in pairs for side in (-0.5, 0.5)]
            canvas.fill_polygons([[(x.start, y(0)), *steps, (x.end, y(0))]], color)
        case "line" | "step":
            sides = (-0.5, 0.5) if series.shape == "step" else (0,)
            points = [
                (x(position + side), nan if value is None else y(value))
                for position, value in pairs
                for side in sides
            ]
            canvas.draw_curve(points, color)
        case "crosses":
            points = [(x(position), y(value)) for position, value in pairs if value is not None]
            canvas.draw_markers(points, "x")


def _draw_annotation(
    canvas: ChartCanvas, annotation: ChartAnnotation, x: LinearScale, y: LinearScale
) -> None:
    text, point_y = canvas.localize_label(annotation.label), y(annotation.y)
    half_width = measure_text_width(text) / 2
    canvas.draw_markers([(x(annotation.x), point_y)], "o")
    fits_above = point_y + 1.5 * LINE_HEIGHT < y.end
    center_x = min(max(x(annotation.x), x.start + half_width), x.end - half_width)
    canvas.draw_text(text, center_x, point_y + (LINE_HEIGHT if fits_above else -LINE_HEIGHT), "center")


def _draw_legend(canvas: ChartCanvas, plot: SeriesChart) -> float:
    """Draw the title, the unit and a key for each series, wrapping as needed. Return their bottom y."""
    center_y = canvas.height - LINE_HEIGHT / 2
    if plot.title:
        canvas.draw_text(elide_text(canvas.localize_label(plot.title), canvas.width), 0, center_y)
        center_y -= LINE_HEIGHT
    unit = canvas.localize_label(plot.unit)
    canvas.draw_text(unit, 0, center_y, muted=True)
    cursor_x = indent = measure_text_width(unit) + 2 * _KEY_GAP
    for index, series in enumerate(plot.series):
        name = elide_text(canvas.localize_label(series.name), canvas.width - indent - _KEY_WIDTH - 3)
        width = _KEY_WIDTH + 3 + measure_text_width(name)
        if cursor_x + width > canvas.width and cursor_x > indent:
            cursor_x, center_y = indent, center_y - LINE_HEIGHT
        _draw_key(canvas, series, _get_series_color(plot, index), (cursor_x, center_y))
        canvas.draw_text(name, cursor_x + _KEY_WIDTH + 3, center_y)
        cursor_x += width + _KEY_GAP
    return center_y - LINE_HEIGHT / 2


def _draw_key(canvas: ChartCanvas, series: ChartSeries, color: int, origin: Point) -> None:
    left, center_y = origin
    if series.shape == "crosses":
        canvas.draw_markers([(left + _KEY_WIDTH / 2, center_y)], "x")
    elif series.shape in ("line", "step"):
        canvas.draw_curve([origin, (left + _KEY_WIDTH, center_y)], color)
    else:
        swatch = build_rectangle(left + 3, center_y - 4, left + _KEY_WIDTH, center_y + 4)
        canvas.fill_polygons([swatch], color)

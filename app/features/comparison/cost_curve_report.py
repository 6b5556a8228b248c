"""The report of a cost curve, and the chart of the cost difference against usage."""

from collections.abc import Sequence

from app.core.i18n import Text, join_texts, to_verbatim_text
from app.features.comparison.comparison_report import CURRENT_LEGEND_TEMPLATE, DIFFERENCE_AXIS_LABEL
from app.features.comparison.cost_curve import format_monthly_kwh
from app.features.comparison.result import BreakEvenPoint, CostCurve, CostPoint
from app.reports.analysis import build_analysis_report
from app.reports.charts import ChartAnnotation, ChartSeries, NumberAxis, SeriesChart
from app.reports.models import ChartBlock, Report, ReportSection
from app.reports.table import ReportTable, TableColumn, TableRow
from app.scenarios.messages import DIFFERENCE_COLUMN, format_kwh

_MAX_LABELS_PER_WIDTH = 6  # closer labels would overlap


def build_cost_curve_report(result: CostCurve) -> Report:
    break_even_text = join_texts(
        format_monthly_kwh(break_even.kwh, result.month_count) for break_even in result.break_even_points
    )
    columns = (
        TableColumn(_describe_usage_axis(result.month_count), "number"),
        TableColumn(Text("現在のプラン（円）", "Present plan (yen)"), "number"),
        TableColumn(Text("比べるプラン（円）", "Other plan (yen)"), "number"),
        DIFFERENCE_COLUMN,
    )
    rows = [
        TableRow(
            [point.kwh, point.current_yen, point.other_yen, point.difference_yen],
            "strong" if point.kwh == result.kwh else "plain",
        )
        for point in result.points
    ]
    chart = build_difference_by_usage_chart(
        result.sentence,
        (result.current_name, result.other_name),
        result.points,
        result.break_even_points,
        result.kwh,
        result.month_count,
    )
    blocks = (ChartBlock(chart, 78), ReportTable(columns, rows, key="main"))
    caption = Text("{own}と{other}の分かれ目", "Where {own} and {other} cross").format(
        own=result.current_name, other=result.other_name
    )
    return build_analysis_report(
        result,
        caption=join_texts(filter(None, [caption, result.span]), Text("／", " · ")),
        headline=break_even_text if result.break_even_points else Text("逆転なし", "They do not cross"),
        cautions=[notice.message for notice in result.comparability_warnings],
        sections=[ReportSection(Text("使用量ごとの料金（税込）", "Cost by usage, with tax"), blocks)],
        one_page=False,
    )


def _describe_usage_axis(month_count: int) -> Text:
    return Text("月平均kWh", "kWh a month") if month_count > 1 else to_verbatim_text("kWh")


def build_difference_by_usage_chart(
    description: Text,
    names: tuple[Text, Text],
    points: Sequence[CostPoint],
    break_even_points: Sequence[BreakEvenPoint],
    kwh: int,
    month_count: int,
) -> SeriesChart:
    """Plot the cost difference against usage. `kwh` is the customer's usage, which is marked."""
    annotations = [
        ChartAnnotation(point.kwh, 0, to_verbatim_text(format_kwh(point.kwh))) for point in break_even_points
    ]
    if kwh and all(
        abs(point.kwh - kwh) > points[-1].kwh / _MAX_LABELS_PER_WIDTH for point in break_even_points
    ):
        nearest_point = min(points, key=lambda point: abs(point.kwh - kwh))
        label = Text("ご使用量 {kwh}", "Usage: {kwh}").format(kwh=format_kwh(kwh))
        annotations.append(ChartAnnotation(kwh, nearest_point.difference_yen, label))
    return SeriesChart(
        description,
        NumberAxis(tuple(point.kwh for point in points), _describe_usage_axis(month_count)),
        (
            ChartSeries(CURRENT_LEGEND_TEMPLATE.format(name=names[0]), (0,) * len(points), "line"),
            ChartSeries(names[1], tuple(point.difference_yen for point in points), "line"),
        ),
        DIFFERENCE_AXIS_LABEL,
        tuple(annotations),
    )

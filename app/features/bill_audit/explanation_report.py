"""The report and the waterfall chart of the change from one bill to the next, by cause."""

from decimal import Decimal
from itertools import accumulate

from app.core.i18n import Text
from app.features.bill_audit.explanation_result import BillExplanation
from app.reports.analysis import build_analysis_report
from app.reports.charts import BarChart, ChartBar
from app.reports.models import ChartBlock, Report, ReportSection
from app.reports.table import ReportTable, TableColumn, TableRow
from app.scenarios.messages import describe_month_range

_LIKELY_CAUSE_TEMPLATE = Text("{cause}（見込み）", "{cause} (likely)")
_INCREASE_COLOR, _DECREASE_COLOR = 2, 3  # palette indexes


def build_explanation_report(result: BillExplanation) -> Report:
    first_month, second_month = (
        describe_month_range([bill_total.month]) for bill_total in (result.first, result.second)
    )
    columns = (
        TableColumn(Text("原因", "Cause"), "label"),
        TableColumn(Text("変わったこと", "What changed")),
        TableColumn(Text("料金（円・税込）", "Bill (yen, with tax)"), "number"),
        TableColumn(Text("増減（円）", "Change (yen)"), "signed"),
    )
    rows = [TableRow([first_month, None, result.first.total_yen, None], "strong")]
    for cause in result.causes:
        label = _LIKELY_CAUSE_TEMPLATE.format(cause=cause.label) if cause.is_assumed else cause.label
        rows.append(TableRow([label, cause.detail, None, cause.yen]))
    rows.append(TableRow([second_month, None, result.second.total_yen, result.difference_yen], "total"))
    chart = [ChartBlock(build_waterfall_chart(result), 6 * len(result.causes) + 18)] if result.causes else []
    return build_analysis_report(
        result,
        caption=Text("{second}（{first}との比較）", "{second}, against {first}").format(
            first=first_month, second=second_month
        ),
        headline=result.difference_text,
        sections=[
            ReportSection(Text("増減の内訳", "Causes"), [*chart, ReportTable(columns, rows, key="main")])
        ],
    )


def build_waterfall_chart(result: BillExplanation) -> BarChart:
    levels = list(
        accumulate((Decimal(cause.yen) for cause in result.causes), initial=Decimal(result.first.total_yen))
    )
    cause_bars = (
        ChartBar(
            cause.label, Decimal(cause.yen), _INCREASE_COLOR if cause.yen > 0 else _DECREASE_COLOR, level
        )
        for cause, level in zip(result.causes, levels, strict=False)
    )
    first_month = describe_month_range([result.first.month])
    second_month = describe_month_range([result.second.month])
    return BarChart(
        result.sentence, (ChartBar(first_month, levels[0]), *cause_bars, ChartBar(second_month, levels[-1]))
    )

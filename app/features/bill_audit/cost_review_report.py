"""The report of a cost review: the verdict, the cost per kWh, and a section for each finding."""

from collections.abc import Iterator
from fractions import Fraction

from app.core.formatting import format_yen
from app.core.i18n import Text, TextLike
from app.core.money import round_half_up
from app.core.months import MONTHS_IN_YEAR
from app.features.bill_audit.cost_review import CostReview
from app.features.comparison.comparison_report import CURRENT_LEGEND_TEMPLATE, describe_span
from app.reports.analysis import build_analysis_report
from app.reports.models import BulletListBlock, ParagraphBlock, Report, ReportBlock, ReportSection
from app.reports.table import ReportTable, TableColumn, TableRow

_MAX_PLAN_COUNT = 4
_AVERAGE_HOME_TEMPLATE = Text(
    "参考：2人以上の世帯の全国平均（年{kwh:,}kWh）で、同じご契約の場合",
    "For reference: an average home of two or more ({kwh:,} kWh a year) on this contract",
)


def build_cost_review_report(review: CostReview) -> Report:
    comparison = review.comparison
    return build_analysis_report(
        review,
        caption=describe_span(comparison.months, comparison.basis),
        headline=_describe_verdict(review),
        sections=list(_iter_sections(review)),
    )


def _describe_verdict(review: CostReview) -> Text:
    comparison = review.comparison
    if not review.saving_yen:
        return (
            Text("払いすぎではありません", "Not overpaying")
            if review.is_conclusive
            else Text("判断できません", "Cannot tell")
        )
    row = comparison.featured
    if len(comparison.months) != MONTHS_IN_YEAR:
        template = Text("{yen}下げられます", "Could save {yen}")
    elif row.later_differences_yen and review.saving_yen == -row.difference_yen:
        template = Text("1年目は{yen}下げられます", "Could save {yen} in year 1")
    else:
        template = Text("年{yen}下げられます", "Could save {yen} a year")
    return template.format(yen=format_yen(review.saving_yen))


def _iter_sections(review: CostReview) -> Iterator[ReportSection]:
    comparison = review.comparison
    yield ReportSection(Text("1kWhあたりの料金", "Cost per kWh"), [_build_unit_cost_table(review)])
    yield ReportSection(Text("契約の大きさ", "Contract size"), [ParagraphBlock(review.contract_size.text)])
    if review.power_factor:
        yield ReportSection(Text("力率", "Power factor"), [ParagraphBlock(review.power_factor.text)])
    blocks: list[ReportBlock] = [ParagraphBlock(comparison.sentence)]
    row = comparison.featured
    conditions = (*row.restrictions, *(notice.message for notice in row.comparability_warnings))
    if conditions and not row.is_current and row.is_ever_cheaper:
        blocks.append(BulletListBlock(conditions))
    yield ReportSection(Text("ほかのプラン", "The best alternative"), blocks)


def _build_unit_cost_table(review: CostReview) -> ReportTable:
    comparison = review.comparison
    columns = (
        TableColumn(Text("プラン", "Plan")),
        TableColumn(Text("円/kWh", "Yen/kWh"), "price"),
        TableColumn(Text("合計（円・税込）", "Yen, with tax"), "number"),
    )

    def build_row(name: TextLike, kwh: int, yen: int, is_current: bool = False) -> TableRow:
        unit_cost = round_half_up(Fraction(yen, kwh), 2) if kwh else None
        return TableRow([name, unit_cost, yen], "strong" if is_current else "plain")

    total_kwh = sum(comparison.kwh_by_month.values())
    rows = [
        build_row(
            CURRENT_LEGEND_TEMPLATE.format(name=row.name) if row.is_current else row.name,
            total_kwh,
            row.cost_yen,
            row.is_current,
        )
        for row in comparison.select_top_rows(_MAX_PLAN_COUNT)
    ]
    if review.average_home:
        kwh, yen = review.average_home
        rows.append(build_row(_AVERAGE_HOME_TEMPLATE.format(kwh=kwh), kwh, yen))
    return ReportTable(columns, rows, key="main")

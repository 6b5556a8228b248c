"""The report of a competitor's offer against the current contract."""

from msgspec.structs import replace

from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.features.comparison.comparison_report import describe_span, qualify_as_temporary
from app.features.comparison.competitor_offer import CompetitorOffer
from app.features.comparison.cost_curve import describe_break_even_points
from app.features.comparison.cost_curve_report import build_difference_by_usage_chart
from app.reports.analysis import build_analysis_report
from app.reports.bill_tables import BILLING_MONTH_COLUMN
from app.reports.models import (
    RESTRICTIONS_TITLE,
    BulletListBlock,
    ChartBlock,
    ParagraphBlock,
    Report,
    ReportSection,
)
from app.reports.table import (
    TOTAL_LABEL,
    DifferenceFormula,
    ReportTable,
    TableCell,
    TableColumn,
    TableRow,
    build_sum_cells,
)
from app.scenarios.messages import DIFFERENCE_COLUMN, describe_cost_difference
from app.scenarios.outlook import build_outlook_section

_OWN_OFFERS_TITLE = Text("2つの料金プランの比較書", "Two Offers Compared")


def build_competitor_offer_report(offer: CompetitorOffer) -> Report:
    baseline_name = offer.current_name if offer.is_own_offer else Text("今のご契約", "Present")
    columns = (
        BILLING_MONTH_COLUMN,
        TableColumn("kWh", "number"),
        *(
            TableColumn(Text("{name}（円）", "{name} (yen)").format(name=name), "number")
            for name in (baseline_name, offer.offered_name)
        ),
        DIFFERENCE_COLUMN,
    )
    rows = [
        TableRow(
            [
                offer_month.month,
                offer_month.kwh,
                offer_month.current_yen,
                offer_month.offered_yen,
                TableCell(offer_month.offered_yen - offer_month.current_yen, formula=DifferenceFormula(1, 2)),
            ]
        )
        for offer_month in offer.months
    ]
    difference_yen = offer.offered_yen - offer.current_yen
    kwh = sum(offer_month.kwh for offer_month in offer.months)
    totals = build_sum_cells(kwh, offer.current_yen, offer.offered_yen, difference_yen)
    rows.append(TableRow([TOTAL_LABEL, *totals], "total"))
    headline = describe_cost_difference(difference_yen)
    if offer.is_difference_temporary:
        headline = qualify_as_temporary(headline, len(offer.months))
    report = build_analysis_report(
        offer,
        caption=Text("{name}にすると／{months}", "With {name} · {months}").format(
            name=offer.offered_name,
            months=describe_span([offer_month.month for offer_month in offer.months], offer.basis),
        ),
        headline=headline,
        sections=[
            *([build_outlook_section(offer.outlook)] if offer.outlook else []),
            _build_usage_section(offer),
            ReportSection(RESTRICTIONS_TITLE, [BulletListBlock(offer.restrictions)]),
            ReportSection(
                Text("月ごとの料金（税込）", "Both bills, with tax"), [ReportTable(columns, rows, key="main")]
            ),
        ],
    )
    return replace(report, title=_OWN_OFFERS_TITLE) if offer.is_own_offer else report


def _build_usage_section(offer: CompetitorOffer) -> ReportSection:
    kwh, month_count = offer.months[0].kwh, 1
    title, paragraphs = Text("1か月の使用量と差額", "The gap, by a month's usage"), []
    if offer.average_kwh is not None:
        kwh, month_count = offer.average_kwh, len(offer.months)
        title = Text("使用量が変わった場合の差額（期間の合計）", "The gap over the period, by usage")
        sentences = describe_break_even_points(
            offer.points,
            offer.break_even_points,
            offer.offered_name,
            month_count,
            offer.current_name if offer.is_own_offer else None,
        )
        paragraphs.append(ParagraphBlock(join_texts(sentences, SENTENCE_SEPARATOR)))
    names = offer.current_name, offer.offered_name
    chart = build_difference_by_usage_chart(
        offer.sentence, names, offer.points, offer.break_even_points, kwh, month_count
    )
    return ReportSection(title, [*paragraphs, ChartBlock(chart, 45)])

"""The report of an estimate and its chart."""

from collections.abc import Sequence
from decimal import Decimal

from app.billing.likely_range import USAGE_FROM_STATISTICS
from app.billing.result import KIND_NAMES, Bill, Estimate, LineKind
from app.core.formatting import format_month, format_yen
from app.core.i18n import SPACE, Text, join_texts, prefix_heading
from app.core.money import round_to_int
from app.reports.bill_tables import (
    build_extras_blocks,
    build_line_item_blocks,
    build_monthly_rates_table,
    build_months_table,
)
from app.reports.charts import BarChart, Chart, ChartBar, ChartSeries, MonthAxis, SeriesChart
from app.reports.models import ChartBlock, KeyValueBlock, Report, ReportBlock, ReportSection
from app.reports.table import ALL_MEDIA, PRINT

_BASIC_COLOR, _ENERGY_COLOR, _LEVY_COLOR, _DEDUCTION_COLOR = range(4)  # palette indexes
_KIND_COLORS: dict[LineKind, int] = {"basic": _BASIC_COLOR, "levy": _LEVY_COLOR}
_NET_ENERGY_LABEL = Text("電力量料金（調整・補助・割引後）", "Energy, after adjustments")
_FIRST_BILL_CAPTION = Text("最初のご請求（{month}分・税込）", "First bill ({month}), with tax")
_BREAKDOWN_TITLE = Text("料金の内訳", "Breakdown")
_BILL_DETAILS_TITLE = Text("各月の明細", "Each bill in full")


def build_estimate_chart(estimate: Estimate) -> Chart:
    if len(estimate.bills) == 1:
        return build_breakdown_chart(estimate.breakdown)
    totals = join_texts(
        join_texts((format_month(bill.billing_month), format_yen(bill.total_yen)), SPACE)
        for bill in estimate.bills
    )
    layers = zip(*map(_calculate_stack_layers, estimate.bills), strict=True)
    names = (KIND_NAMES["basic"], _NET_ENERGY_LABEL, KIND_NAMES["levy"])
    return SeriesChart(
        Text("月ごとの料金：{totals}", "Cost by month: {totals}").format(totals=totals),
        MonthAxis(tuple(bill.billing_month for bill in estimate.bills)),
        tuple(ChartSeries(name, values) for name, values in zip(names, layers, strict=True)),
    )


def build_breakdown_chart(breakdown: dict[LineKind, Decimal]) -> BarChart:
    bars = tuple(
        ChartBar(
            KIND_NAMES[kind],
            amount,
            _DEDUCTION_COLOR if amount < 0 else _KIND_COLORS.get(kind, _ENERGY_COLOR),
        )
        for kind, amount in breakdown.items()
        if kind != "rounding"  # under a yen, and so invisible
    )
    amounts_text = join_texts(
        join_texts((bar.name, format_yen(round_to_int(bar.yen))), SPACE) for bar in bars
    )
    return BarChart(Text("料金の内訳：{items}", "Cost breakdown: {items}").format(items=amounts_text), bars)


def _calculate_stack_layers(bill: Bill) -> tuple[float, float, float]:
    """Return the basic, energy and levy amounts. Deductions reduce energy, so they sum to the total."""
    levy = max(0, min(bill.levy_yen, bill.total_yen))
    basic = sum(float(line.amount) for line in bill.lines if line.kind == "basic")
    basic = max(0, min(basic, bill.total_yen - levy))
    return basic, bill.total_yen - levy - basic, levy


def build_estimate_report(estimate: Estimate, detail_index: int | None = None) -> Report:
    """Build the report. If `detail_index` is set, only that bill is itemized, for use during editing."""
    is_single_bill = len(estimate.bills) == 1
    detailed_bills = estimate.bills if detail_index is None else [estimate.bills[detail_index]]
    if is_single_bill:
        bill_sections = _build_single_bill_sections(estimate)
    else:
        bill_sections = _build_monthly_sections(estimate, detailed_bills)
    caption, headline_yen = build_bills_caption(estimate.bills), estimate.total_yen
    note = Text("うち消費税等相当額 {tax}", "Includes consumption tax of {tax}").format(
        tax=format_yen(estimate.tax_yen)
    )
    if estimate.leads_with_first_bill and not is_single_bill:
        first_bill, note = estimate.bills[0], prefix_heading(caption, format_yen(estimate.total_yen))
        caption = _FIRST_BILL_CAPTION.format(month=format_month(first_bill.billing_month))
        headline_yen = first_bill.total_yen
    return Report(
        title=Text("電気料金見積書", "Electricity Cost Estimate"),
        caption=caption,
        headline=format_yen(headline_yen),
        headline_note=note,
        overview=build_estimate_chart(estimate) if is_single_bill else None,
        sentence=estimate.sentence,
        opening=Text("下記のとおり試算いたします。", "We estimate your electricity charges as follows."),
        certainty=estimate.certainty,
        conditions=estimate.conditions,
        sections=[*bill_sections, _build_prices_section(estimate, detailed_bills)],
        warnings=estimate.warnings,
        one_page=is_single_bill,
    )


def build_bills_caption(bills: Sequence[Bill]) -> Text:
    first, last = format_month(bills[0].billing_month), format_month(bills[-1].billing_month)
    if len(bills) == 1:
        return Text("{month}分の電気料金（税込）", "Bill for {month}, with tax").format(month=first)
    template = Text(
        "{first}～{last}分の合計（{count}回・税込）", "{count} bills, {first} to {last}, with tax"
    )
    return template.format(first=first, last=last, count=len(bills))


def _build_single_bill_sections(estimate: Estimate) -> list[ReportSection]:
    chart = ChartBlock(build_estimate_chart(estimate), height_mm=6 + 5 * max(len(estimate.breakdown), 4))
    lines = [*build_line_item_blocks(estimate.bills), *build_extras_blocks(estimate)]
    return [ReportSection(_BREAKDOWN_TITLE, lines), ReportSection("", [chart], PRINT)]


def _build_monthly_sections(estimate: Estimate, detailed_bills: Sequence[Bill]) -> list[ReportSection]:
    blocks = [
        ChartBlock(build_estimate_chart(estimate), 58),
        build_months_table(estimate),
        *build_extras_blocks(estimate),
    ]
    # Itemizing twelve bills of statistical usage would print four uninformative pages.
    is_typical_usage = any(warning.code == USAGE_FROM_STATISTICS for warning in estimate.warnings)
    media = ALL_MEDIA - PRINT if is_typical_usage else ALL_MEDIA
    return [
        ReportSection(Text("月ごとの料金", "Cost by month"), blocks),
        ReportSection(
            _BILL_DETAILS_TITLE,
            build_line_item_blocks(detailed_bills),
            media,
            collapsed=True,
            appendix=True,
            sheet_name=_BILL_DETAILS_TITLE,
        ),
    ]


def _build_prices_section(estimate: Estimate, detailed_bills: Sequence[Bill]) -> ReportSection:
    blocks: list[ReportBlock] = [
        KeyValueBlock([(Text("料金表", "Terms"), revision.label) for revision in estimate.revisions])
    ]
    if (rates_table := build_monthly_rates_table(detailed_bills)).rows:
        blocks.append(rates_table)
    return ReportSection(Text("適用した料金表と単価", "Terms and unit prices used"), blocks, collapsed=True)

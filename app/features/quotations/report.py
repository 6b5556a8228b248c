"""Build the 御見積書. Page one is self-contained; `details.py` builds the optional later pages."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from app.core.i18n import (
    SENTENCE_SEPARATOR,
    Text,
    TextLike,
    append_parenthetical,
    join_texts,
    prefix_heading,
    to_verbatim_text,
)
from app.core.money import round_half_up
from app.features.quotations.cover_text import (
    AREA_LABEL,
    PAYMENT_MONTHS_MESSAGE,
    abbreviate_names,
    build_caption_and_headline,
    describe_areas,
    describe_extra_charges,
    describe_later_pages,
    describe_quotation,
    describe_restrictions,
    describe_saving_terms,
    describe_secondary_amounts,
    find_size_only_warnings,
    iter_conditions,
    iter_scope_conditions,
    iter_warnings,
    summarize_warnings,
)
from app.features.quotations.details import (
    SAVING_LABEL,
    build_extra_columns,
    format_contract_anchor,
    iter_detail_sections,
    iter_outlook_sections,
)
from app.features.quotations.exhibits import build_exhibit_report
from app.features.quotations.inputs import CURRENT_LABEL, PROPOSED_LABEL
from app.features.quotations.price_section import build_price_section
from app.features.quotations.result import (
    Quotation,
    QuotedAmounts,
    QuotedContract,
    sum_amounts,
    sum_amounts_by_month,
)
from app.reports.bill_tables import AMOUNT_LABEL, USAGE_LABEL
from app.reports.charts import BarChart, Chart, ChartBar, ChartSeries, MonthAxis, SeriesChart
from app.reports.models import ChartBlock, ParagraphBlock, Report, ReportBlock, ReportSection
from app.reports.table import (
    PRINT,
    SCREEN,
    SHEET,
    TOTAL_LABEL,
    AnchorSumFormula,
    DifferenceFormula,
    Media,
    Medium,
    ReportTable,
    TableCell,
    TableColumn,
    TableRow,
    TemplateFormula,
    build_sum_cells,
    select_media_if,
)

QUOTATION_TITLE = Text("御見積書", "Quotation")
_DEFAULT_SUBJECT = Text("電気料金のお見積り", "Electricity supply")
_SITE_HEADING = Text("ご使用場所", "Site")
_MAX_FIRST_PAGE_ROWS = 14
_TOTAL_ANCHOR, _SAVING_ANCHOR = "total", "saving"
_PARTIAL_COMPARISON_MESSAGE = Text(
    "現状と削減額は、現在の料金がわかる契約についての合計です。",
    "The present cost and the saving cover only the contracts whose present cost is known.",
)


class _SummaryEntry(NamedTuple):
    site_index: int
    site_name: Text
    contract: QuotedContract
    anchor: str


_SummaryGroup = list[_SummaryEntry]  # the contracts in one summary row


def build_quotation_report(quotation: Quotation) -> Report:
    caption, headline = build_caption_and_headline(quotation)
    exhibits = [build_exhibit_report(exhibit) for site in quotation.sites for exhibit in site.exhibits]
    # An exhibit's cautions concern its own scenario, so only earlier releases printed them on the cover.
    exhibit_cautions = dict.fromkeys(caution for exhibit in exhibits for caution in exhibit.cautions)
    omissions, warnings = find_size_only_warnings(exhibits), list(iter_warnings(quotation))
    if quotation.as_of:
        cautions: list[TextLike] = [omission.message for omission in omissions]
    else:
        cautions, warnings = list(exhibit_cautions), omissions + warnings
    price_sections = [build_price_section(quotation)] if quotation.as_of else []
    continues_page = any(section.new_page for section in price_sections)
    reissue = quotation.reissue
    title = (
        append_parenthetical(QUOTATION_TITLE, describe_issue(reissue.issue)) if reissue else QUOTATION_TITLE
    )
    return Report(
        title=title,
        subject=quotation.subject or _DEFAULT_SUBJECT,
        has_seal_box=True,
        caption=caption,
        headline=headline,
        headline_cell=_build_headline_cell(quotation) if quotation.as_of else None,
        headline_note=join_texts(describe_secondary_amounts(quotation), to_verbatim_text("\n")),
        sentence=describe_quotation(quotation),
        opening=Text("下記のとおりお見積り申し上げます。", "We are pleased to quote as follows."),
        certainty=quotation.certainty,
        warnings=warnings,
        print_warnings=summarize_warnings(warnings) if quotation.as_of else None,
        cautions=cautions,
        conditions=tuple(iter_conditions(quotation)),
        sections=[*_iter_first_page_sections(quotation, exhibits), *price_sections],
        build_later_sections=partial(_build_later_sections, quotation, continues_page),
        notes=[*describe_restrictions(quotation), *describe_extra_charges(quotation)],
        one_page=True,
    )


def describe_issue(issue: int) -> Text:
    return Text("第{n}版", "issue {n}").format(n=issue)


def _build_headline_cell(quotation: Quotation) -> TableCell:
    amounts = quotation.amounts
    if amounts.saving_yen and amounts.saving_yen > 0:
        return TableCell(amounts.saving_yen, formula=AnchorSumFormula((_SAVING_ANCHOR,)))
    return TableCell(amounts.total_yen, formula=AnchorSumFormula((_TOTAL_ANCHOR,)))


def _iter_first_page_sections(quotation: Quotation, exhibits: Sequence[Report]) -> Iterator[ReportSection]:
    title = _describe_summary_title(quotation)
    groups = _group_summary_entries(quotation)
    chart = _build_cost_chart(quotation)
    is_short = isinstance(chart, BarChart)
    scope = join_texts((condition.value for condition in iter_scope_conditions(quotation)), Text("・", " · "))
    scope_blocks = [ParagraphBlock(scope, small=True)] if quotation.as_of else []
    yield ReportSection("", [*scope_blocks, ChartBlock(chart, 20 if is_short else 44)], SCREEN)
    if terms := describe_saving_terms(quotation):  # on screen, they are in the sentence
        yield ReportSection("", [ParagraphBlock(join_texts(terms, SENTENCE_SEPARATOR))], PRINT | SHEET)
    if len(groups) > _MAX_FIRST_PAGE_ROWS:
        sorted_groups = sorted(groups, key=lambda group: -_sum_group_amounts(group).total_yen)
        largest_groups = sorted_groups[: _MAX_FIRST_PAGE_ROWS - 2]
        remaining_groups = sorted_groups[_MAX_FIRST_PAGE_ROWS - 2 :]
        combined_groups = _split_by_comparison([entry for group in remaining_groups for entry in group])
        yield ReportSection(
            title, _build_summary_blocks(quotation, [*largest_groups, *combined_groups]), SCREEN | PRINT
        )
        yield ReportSection(title, _build_summary_blocks(quotation, groups), SHEET)
    else:
        yield ReportSection(title, _build_summary_blocks(quotation, groups))
    if quotation.as_of and (results := list(describe_later_pages(quotation, exhibits))):
        yield ReportSection("", [ParagraphBlock(result) for result in results], PRINT)
    yield ReportSection("", [ChartBlock(chart, 20 if is_short else 40 if quotation.as_of else 52)], PRINT)
    yield from iter_outlook_sections(quotation, SCREEN)
    if any(site.fees for site in quotation.sites):
        title = Text("一時費用（電気料金とは別）", "One-off charges, beside the total")
        if quotation.as_of:
            title = Text("一時費用と総額", "One-off amounts and the grand total")
        yield ReportSection(title, [_build_fee_table(quotation)])
    if reissue := quotation.reissue:
        title = Text("前の版からの変更", "What has changed since the last issue")
        columns = (
            TableColumn(Text("項目", "Item")),
            TableColumn(Text("変更前", "Before")),
            TableColumn(Text("変更後", "After")),
        )
        rows = [TableRow([change.label, change.before, change.after]) for change in reissue.changes]
        unchanged_paragraph = ParagraphBlock(
            Text("金額と条件に変更はありません。", "No amount or condition has changed.")
        )
        blocks = [ReportTable(columns, rows, key="changes") if rows else unchanged_paragraph]
        is_long = len(rows) > _MAX_FIRST_PAGE_ROWS // 2
        yield ReportSection(title, blocks, appendix=is_long, new_page=is_long)


def _build_later_sections(quotation: Quotation, continues_page: bool, medium: Medium) -> list[ReportSection]:
    """Return the sections after page one. With `continues_page`, they follow the prices without a break."""
    if medium == "screen":
        return []
    sections = list(iter_detail_sections(quotation, medium))
    if len(groups := _group_summary_entries(quotation)) > _MAX_FIRST_PAGE_ROWS:
        title = Text("すべてのご使用場所（円・税込）", "Every site (yen, with tax)")
        blocks = _build_summary_blocks(quotation, groups)
        sections.insert(0, ReportSection(title, blocks, PRINT, appendix=True, new_page=True))
    return [replace(section, new_page=False) for section in sections] if continues_page else sections


def _describe_summary_title(quotation: Quotation) -> Text:
    title = (
        Text("年間の電気料金", "Cost a year")
        if quotation.is_yearly
        else Text("期間の電気料金", "Cost for the period")
    )
    return append_parenthetical(title, Text("円・税込", "yen, with tax"))


def _group_summary_entries(quotation: Quotation) -> list[_SummaryGroup]:
    """Return one group per site, or one per contract if there is only one site."""
    site_groups = [
        [
            _SummaryEntry(site_index, site.name, contract, format_contract_anchor(site_index, contract_index))
            for contract_index, contract in enumerate(site.contracts)
        ]
        for site_index, site in enumerate(quotation.sites)
    ]
    if len(site_groups) == 1:
        return [[entry] for entry in site_groups[0]]
    return [group for site in site_groups for group in _split_by_comparison(site)]


def _split_by_comparison(entries: _SummaryGroup) -> list[_SummaryGroup]:
    """Separate compared contracts from the rest, so that each row's saving is current minus proposed."""
    split_groups = [
        [entry for entry in entries if entry.contract.is_compared == is_compared]
        for is_compared in (True, False)
    ]
    return [group for group in split_groups if group]


def _sum_group_amounts(group: _SummaryGroup) -> QuotedAmounts:
    return sum_amounts(entry.contract.amounts for entry in group)


def _build_summary_blocks(quotation: Quotation, groups: list[_SummaryGroup]) -> list[ReportBlock]:
    grand_total = quotation.amounts
    comparison_media = select_media_if(grand_total.current_yen is not None)
    columns = (
        TableColumn(_SITE_HEADING, media=_get_site_column_media(quotation)),
        TableColumn(
            AREA_LABEL,
            "label",
            select_media_if(quotation.as_of, _get_site_column_media(quotation)),
            detail=True,
        ),
        TableColumn(Text("ご提案の契約", "Proposed contract"), detail=len(quotation.sites) > 1),
        TableColumn(USAGE_LABEL, "number", PRINT | SHEET),
        TableColumn(CURRENT_LABEL, "number", comparison_media),
        TableColumn(PROPOSED_LABEL, "number"),
        TableColumn(SAVING_LABEL, "number", comparison_media),
        TableColumn(Text("削減率", "Share saved"), "percent", comparison_media - SCREEN),
        *build_extra_columns(grand_total),
    )
    totals = build_sum_cells(
        grand_total.kwh, grand_total.current_yen, grand_total.total_yen, grand_total.saving_yen
    )
    rows = list(map(_build_summary_row, groups))
    if len(rows) > 1:
        site_label, plan_label = _build_total_label_cells(quotation)
        saving_percent = _build_percent_cell(grand_total)
        extras = build_sum_cells(grand_total.current_extra_yen, grand_total.extra_yen)
        rows.append(TableRow([site_label, None, plan_label, *totals, saving_percent, *extras], "total"))
    rows[-1] = _anchor_totals(rows[-1], columns)
    is_partly_compared = grand_total.current_yen is not None and any(
        _sum_group_amounts(group).current_yen is None for group in groups
    )
    notes = [_PARTIAL_COMPARISON_MESSAGE] * is_partly_compared + [
        PAYMENT_MONTHS_MESSAGE
    ] * quotation.keeps_payment_months
    return [ReportTable(columns, rows, key="sites"), *(ParagraphBlock(note, small=True) for note in notes)]


def _anchor_totals(row: TableRow, columns: Sequence[TableColumn]) -> TableRow:
    """Return `row` with the anchors by which the headline and the grand total refer to its amounts."""
    anchors: dict[TextLike, str] = {PROPOSED_LABEL: _TOTAL_ANCHOR, SAVING_LABEL: _SAVING_ANCHOR}
    cells = [
        replace(cell, anchor=anchors.get(column.title, "")) if isinstance(cell, TableCell) else cell
        for column, cell in zip(columns, row.cells, strict=True)
    ]
    return replace(row, cells=cells)


def _get_site_column_media(quotation: Quotation) -> Media:
    """Return the media for the site column: none for a single site, which the letterhead names."""
    return select_media_if(len(quotation.sites) > 1)


def _build_total_label_cells(quotation: Quotation) -> list[Text | None]:
    return [TOTAL_LABEL, None] if len(quotation.sites) > 1 else [None, TOTAL_LABEL]


def _build_summary_row(group: _SummaryGroup) -> TableRow:
    amounts, site_count = _sum_group_amounts(group), len({entry.site_index for entry in group})
    plans = (
        prefix_heading(contract.name, contract.plan) if contract.name else contract.plan
        for contract in (entry.contract for entry in group)
    )

    def build_linked_cell(value: int, anchor_suffix: str) -> TableCell:
        return TableCell(
            value, formula=AnchorSumFormula(tuple(f"{entry.anchor}/{anchor_suffix}" for entry in group))
        )

    other_sites_label = Text("ほか{n}か所", "{n} other sites").format(n=site_count)
    saving_cell = TableCell(amounts.saving_yen, "strong", formula=DifferenceFormula())
    return TableRow(
        [
            group[0].site_name if site_count == 1 else other_sites_label,
            describe_areas(entry.contract for entry in group) if site_count == 1 else None,
            join_texts(plans, to_verbatim_text("\n")) if site_count == 1 else None,
            build_linked_cell(amounts.kwh, "kwh"),
            "—" if amounts.current_yen is None else build_linked_cell(amounts.current_yen, "now"),
            build_linked_cell(amounts.total_yen, "total"),
            "—" if amounts.saving_yen is None else saving_cell,
            _build_percent_cell(amounts),
            amounts.current_extra_yen,
            amounts.extra_yen,
        ]
    )


def _build_percent_cell(amounts: QuotedAmounts) -> TableCell | None:
    if not amounts.current_yen or amounts.saving_yen is None:
        return None
    percent = round_half_up(Fraction(100 * amounts.saving_yen, amounts.current_yen), 1)
    return TableCell(percent, formula=TemplateFormula("ROUND(100*{0}/{1},1)", (1, 3)))


def _build_cost_chart(quotation: Quotation) -> Chart:
    """Chart the full bills side by side from zero, so that bar heights are proportional to cost."""
    compared_contracts = [contract for contract in quotation.contracts if contract.is_compared]
    months = sum_amounts_by_month(compared_contracts or quotation.contracts)
    series = {}
    if compared_contracts:
        series[CURRENT_LABEL] = [amounts.current_yen or 0 for amounts in months.values()]
    series[PROPOSED_LABEL] = [amounts.total_yen for amounts in months.values()]
    title = Text("月ごとの電気料金（税込）", "Cost by month, with tax")
    if 0 < len(compared_contracts) < len(quotation.contracts):
        title = Text(
            "現在の料金がわかる契約の、月ごとの電気料金（税込）", "The contracts compared, by month, with tax"
        )
    colors = {CURRENT_LABEL: 1, PROPOSED_LABEL: 0}
    if len(months) == 1:
        return BarChart(
            title, tuple(ChartBar(name, Decimal(values[0]), colors[name]) for name, values in series.items())
        )
    bars = tuple(ChartSeries(name, tuple(values), "bar", colors[name]) for name, values in series.items())
    return SeriesChart(title, MonthAxis(tuple(months)), bars, title=title)


def _build_fee_table(quotation: Quotation) -> ReportTable:
    fee_rows = [
        (site.name, fee.title, fee.value)
        for site in quotation.sites
        for fee in site.fees
        if isinstance(fee.value, int)
    ]
    rows = [TableRow(fee_row) for fee_row in fee_rows]
    if len(rows) > _MAX_FIRST_PAGE_ROWS // 2:  # group by kind
        fees_by_title = {title: [fee for fee in fee_rows if fee[1] == title] for _, title, _ in fee_rows}
        rows = [
            TableRow(
                [abbreviate_names([fee[0] for fee in title_fees]), title, sum(fee[2] for fee in title_fees)]
            )
            for title, title_fees in fees_by_title.items()
        ]
    columns = (
        TableColumn(_SITE_HEADING, media=_get_site_column_media(quotation)),
        TableColumn(Text("内容", "For")),
        TableColumn(AMOUNT_LABEL, "number"),
    )
    if quotation.as_of:
        electricity = TableCell(quotation.amounts.total_yen, formula=AnchorSumFormula((_TOTAL_ANCHOR,)))
        rows.insert(
            0, TableRow([None, Text("電気料金（対象期間）", "Electricity for the period"), electricity])
        )
        totals = build_sum_cells(quotation.grand_total_yen)
        rows.append(TableRow([None, Text("お見積り総額", "Grand total"), *totals], "total"))
    elif len(rows) > 1:
        totals = build_sum_cells(quotation.one_off_yen)
        rows.append(TableRow([*_build_total_label_cells(quotation), *totals], "total"))
    return ReportTable(columns, rows, key="one-off")

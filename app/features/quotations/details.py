"""Build the detail sections of a quotation: selected ones in print, one sheet per site in Excel."""

from collections import Counter
from collections.abc import Collection, Iterator

from msgspec.structs import replace

from app.billing.certainty import LIKELY_RANGE, describe_for_customer
from app.billing.result import Estimate
from app.core.i18n import SENTENCE_SEPARATOR, Text, append_parenthetical, join_texts, to_verbatim_text
from app.features.fees.report import build_steps_table
from app.features.quotations.exhibits import build_exhibit_report
from app.features.quotations.inputs import CURRENT_LABEL, PROPOSED_LABEL
from app.features.quotations.price_section import iter_adjustment_blocks
from app.features.quotations.price_sheet import CONSTANT_AMOUNTS_NOTE, PriceSheet
from app.features.quotations.result import Quotation, QuotedAmounts, QuotedContract
from app.reports.bill_tables import BILLING_MONTH_COLUMN, build_extras_blocks, build_line_item_blocks
from app.reports.models import (
    BulletListBlock,
    CalloutBlock,
    ChartBlock,
    HeadingBlock,
    KeyValueBlock,
    ParagraphBlock,
    Report,
    ReportBlock,
    ReportSection,
    build_conditions_block,
)
from app.reports.table import (
    PRINT,
    SHEET,
    TOTAL_LABEL,
    DifferenceFormula,
    Media,
    Medium,
    ReportTable,
    SumFormula,
    TableCell,
    TableColumn,
    TableRow,
    build_sum_cells,
    select_media_if,
)
from app.reports.unit_price_table import UnitPriceRange, build_unit_price_table
from app.scenarios.outlook import build_outlook_section, describe_budget, describe_reversal

SAVING_LABEL = Text("削減額", "Saving")
_YEN_HEADING_TEMPLATE = Text("{what}\n（円・税込）", "{what}\n(yen, with tax)")
_EXTRA_HEADING_TEMPLATE = Text("{side}のうち\n超過金等", "{side}: of which\nextra charges")
_PARTIAL_OUTLOOK_TEMPLATE = Text(
    "以下は、価格の動きを試算できる{n}契約だけの合計です。",
    "This covers only the contracts that can be projected ({n}).",
)
_SAME_PRICES_TEMPLATE = Text("単価は「{contract}」と同じです。", "The unit prices are those of “{contract}”.")
_PRICES_HEADING_TEMPLATE = Text("{side}の単価：{plan}", "{side}: unit prices of {plan}")
_TITLE_SEPARATOR = Text("　", " · ")
_CHART_HEIGHT_MM = 46


def format_contract_anchor(site_index: int, contract_index: int) -> str:
    """Return the anchor by which the summary sheet refers to a contract's totals."""
    return f"{site_index}/{contract_index}"


def build_extra_columns(amounts: QuotedAmounts) -> list[TableColumn]:
    """Return the columns for each side's excess charges and yearly floors, hidden if it has none."""
    return [
        TableColumn(_EXTRA_HEADING_TEMPLATE.format(side=side), "number", select_media_if(yen))
        for side, yen in ((CURRENT_LABEL, amounts.current_extra_yen), (PROPOSED_LABEL, amounts.extra_yen))
    ]


def iter_outlook_sections(quotation: Quotation, media: Media) -> Iterator[ReportSection]:
    if outlook := quotation.outlook:
        section = build_outlook_section(outlook)
        sentences = [describe_budget(outlook, -1), *describe_reversal(outlook)]
        if quotation.outlook_contract_count < len(quotation.contracts):
            sentences.insert(0, _PARTIAL_OUTLOOK_TEMPLATE.format(n=quotation.outlook_contract_count))
        budget = ParagraphBlock(join_texts(sentences, SENTENCE_SEPARATOR))
        yield replace(section, blocks=[budget, *section.blocks], media=media)


def iter_detail_sections(quotation: Quotation, medium: Medium) -> Iterator[ReportSection]:
    is_first_printed = quotation.outlook is None
    for section in iter_outlook_sections(quotation, PRINT | SHEET):
        yield replace(section, appendix=True, new_page=True)
    printed_prices: dict[object, Text] = {}
    name_counts = Counter(site.name for site in quotation.sites)
    for site_index, site in enumerate(quotation.sites):
        sheet_name = (
            site.name if name_counts[site.name] == 1 else append_parenthetical(site.name, str(site_index + 1))
        )
        heading = [site.name] * (len(quotation.sites) > 1)  # a single site is named in the letterhead
        for section in _iter_site_sections(quotation, site_index, heading, printed_prices, medium):
            is_printed = "paper" in section.media
            yield replace(
                section, appendix=True, new_page=is_first_printed and is_printed, sheet_name=sheet_name
            )
            is_first_printed = is_first_printed and not is_printed


def _iter_site_sections(
    quotation: Quotation,
    site_index: int,
    heading: list[Text],
    printed_prices: dict[object, Text],
    medium: Medium,
) -> Iterator[ReportSection]:
    """Yield the sections for the site at `site_index`.

    `printed_prices` maps each set of unit prices that is already printed to its section title.
    """
    site, selected_details = quotation.sites[site_index], quotation.details
    for contract_index, contract in enumerate(site.contracts):
        contract_names = [to_verbatim_text(contract.name), contract.plan]
        title = join_texts((part for part in heading + contract_names if part.ja), _TITLE_SEPARATOR)
        anchor = format_contract_anchor(site_index, contract_index)
        price_sheet = PriceSheet(contract, anchor) if medium == "sheet" else None
        month_blocks: list[ReportBlock] = [
            build_conditions_block(contract.proposal.conditions, 2),
            _build_monthly_table(contract, anchor, price_sheet),
        ]
        price_blocks = list(_iter_contract_price_blocks(contract)) if "prices" in selected_details else []
        other_blocks = list(_iter_optional_blocks(contract, selected_details))
        if price_sheet:
            sheet_blocks = _iter_sheet_price_blocks(contract, price_sheet) if contract.price_structure else ()
            yield ReportSection(title, [*month_blocks, *price_blocks, *sheet_blocks, *other_blocks], SHEET)
            continue
        if price_blocks:
            first_title = printed_prices.setdefault(_build_price_key(contract), title)
            if first_title is not title:
                price_blocks = [
                    ParagraphBlock(_SAME_PRICES_TEMPLATE.format(contract=first_title), small=True)
                ]
        printed_month_blocks = month_blocks if "months" in selected_details else []
        if print_blocks := [*printed_month_blocks, *price_blocks, *other_blocks]:
            yield ReportSection(title, print_blocks, PRINT)
    for fee in (fee for fee in site.fees if fee.steps):
        blocks: list[ReportBlock] = [build_conditions_block(fee.conditions, 2), build_steps_table(fee)]
        yield ReportSection(
            join_texts([*heading, fee.title], _TITLE_SEPARATOR),
            blocks,
            PRINT | SHEET if "lines" in selected_details else SHEET,
        )
    for exhibit in site.exhibits if "exhibits" in selected_details else ():
        report = build_exhibit_report(exhibit)
        cautions = [CalloutBlock(caution) for caution in report.cautions if quotation.as_of]
        yield ReportSection(
            join_texts([*heading, report.title], _TITLE_SEPARATOR),
            [*_iter_exhibit_blocks(report, medium, describe_for_customer(site.warnings)), *cautions],
            frozenset({medium}),
        )


def _build_price_key(contract: QuotedContract) -> object:
    names = tuple(estimate.plan_name for estimate in contract.estimates)
    return names, tuple(map(tuple, contract.unit_prices))


def _iter_contract_price_blocks(contract: QuotedContract) -> Iterator[ReportBlock]:
    proposed_prices, *current_prices = contract.unit_prices
    for estimate, prices in zip(contract.current_estimates, current_prices, strict=True):
        yield from _iter_price_blocks(CURRENT_LABEL, estimate, prices)
    if not contract.price_structure:  # a result of an earlier release, which has no price section
        yield from _iter_price_blocks(PROPOSED_LABEL, contract.proposal, proposed_prices)


def _iter_sheet_price_blocks(contract: QuotedContract, price_sheet: PriceSheet) -> Iterator[ReportBlock]:
    yield HeadingBlock(_PRICES_HEADING_TEMPLATE.format(side=PROPOSED_LABEL, plan=contract.proposal.plan_name))
    if blocks := price_sheet.build_blocks():
        yield from blocks
    else:
        yield from (build_unit_price_table(contract.unit_prices[0]), ParagraphBlock(CONSTANT_AMOUNTS_NOTE))
    yield from iter_adjustment_blocks(contract)


def _iter_optional_blocks(
    contract: QuotedContract, selected_details: tuple[str, ...]
) -> Iterator[ReportBlock]:
    if "load" in selected_details:
        for chart in contract.load_charts:
            yield from (HeadingBlock(chart.description), ChartBlock(chart, _CHART_HEIGHT_MM))
    if "lines" in selected_details:
        yield HeadingBlock(Text("料金の明細", "Each bill in full"))
        yield from (*build_line_item_blocks(contract.proposal.bills), *build_extras_blocks(contract.proposal))


def _iter_price_blocks(
    side_label: Text, estimate: Estimate, prices: list[UnitPriceRange]
) -> Iterator[ReportBlock]:
    if prices:
        yield HeadingBlock(_PRICES_HEADING_TEMPLATE.format(side=side_label, plan=estimate.plan_name))
        yield build_unit_price_table(prices)


def _build_monthly_table(
    contract: QuotedContract, anchor_prefix: str, price_sheet: PriceSheet | None
) -> ReportTable:
    months, totals = contract.months, contract.amounts

    comparison_media = select_media_if(totals.current_yen is not None)
    columns = (
        BILLING_MONTH_COLUMN,
        TableColumn(Text("ご使用量\n（kWh）", "Use\n(kWh)"), "number"),
        TableColumn(
            Text("最大需要電力\n（kW）", "Demand\n(kW)"),
            "number",
            select_media_if(any(quoted_month.demand_kw for quoted_month in months)),
        ),
        TableColumn(
            Text("力率\n（%）", "Power factor\n(%)"),
            "number",
            select_media_if(any(quoted_month.power_factor for quoted_month in months)),
        ),
        TableColumn(_YEN_HEADING_TEMPLATE.format(what=CURRENT_LABEL), "number", comparison_media),
        TableColumn(_YEN_HEADING_TEMPLATE.format(what=PROPOSED_LABEL), "number"),
        TableColumn(_YEN_HEADING_TEMPLATE.format(what=SAVING_LABEL), "number", comparison_media),
        *build_extra_columns(totals),
    )
    rows = [
        TableRow(
            [
                quoted_month.month,
                quoted_month.amounts.kwh,
                quoted_month.demand_kw,
                quoted_month.power_factor,
                quoted_month.amounts.current_yen,
                TableCell(
                    quoted_month.amounts.total_yen,
                    formula=price_sheet.find_month_formula(quoted_month.month) if price_sheet else None,
                ),
                TableCell(quoted_month.amounts.saving_yen, formula=DifferenceFormula()),
                quoted_month.amounts.current_extra_yen,
                quoted_month.amounts.extra_yen,
            ]
        )
        for quoted_month in months
    ]
    kwh_cell, *yen_cells = (
        TableCell(value, formula=SumFormula(), anchor=f"{anchor_prefix}/{anchor_suffix}")
        for anchor_suffix, value in (
            ("kwh", totals.kwh),
            ("now", totals.current_yen),
            ("total", totals.total_yen),
            ("saving", totals.saving_yen),
        )
    )
    yen_cells += build_sum_cells(totals.current_extra_yen, totals.extra_yen)
    rows.append(TableRow([TOTAL_LABEL, kwh_cell, None, None, *yen_cells], "total"))
    return ReportTable(columns, rows)


def _iter_exhibit_blocks(
    report: Report, medium: Medium, existing_notes: Collection[Text]
) -> Iterator[ReportBlock]:
    """Yield `report` as embedded blocks. `existing_notes` are already on page one."""
    yield KeyValueBlock([(report.caption, report.headline)])
    yield ParagraphBlock(report.sentence)
    if report.conditions:
        yield build_conditions_block(report.conditions, 2)
    for section in report.filter_sections(medium):
        if not section.appendix:
            if section.title:
                yield HeadingBlock(section.title)
            yield from section.blocks
    warnings = (warning for warning in report.warnings if warning.code != LIKELY_RANGE)
    all_notes = (*describe_for_customer(warnings), *report.notes)
    if notes := [note for note in all_notes if note not in existing_notes]:
        yield BulletListBlock(notes)

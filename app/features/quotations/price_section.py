"""The quotation's section of proposed unit prices, which states each distinct set of them once."""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import NamedTuple

from app.billing.amounts import remove_segment_heading
from app.core.i18n import SENTENCE_SEPARATOR, Text, append_parenthetical, join_texts
from app.features.quotations.cover_text import abbreviate_names, describe_areas
from app.features.quotations.inputs import DISCOUNT_LABEL
from app.features.quotations.result import Quotation, QuotedContract
from app.reports.models import HeadingBlock, KeyValueBlock, ParagraphBlock, ReportBlock, ReportSection
from app.reports.table import PRINT, SCREEN
from app.reports.unit_price_table import UnitPriceRange, build_unit_price_table

_TITLE = Text("ご提案の単価（円・税込）", "Proposed unit prices (yen, with tax)")
_MONTHLY_PRICES_NOTE = Text(
    "調整額と再エネ賦課金は、各月の単価にご使用量を掛けて計算し、お見積りの金額に含めています。",
    "Adjustments and the levy are each month's unit price times your use, and are included in the amounts.",
)
_REVISED_PRICES_NOTE = Text("→の右が、改定後の単価です。", "An arrow points to the revised price.")
_BEFORE_DISCOUNT_NOTE = Text("単価はお値引き前のものです。", "The unit prices are before the discount.")
_PERCENTAGES_NOTE = Text("お見積りの金額には、{names}を含みます。", "The amounts include {names}.")
# Above this many table rows, the first page would shrink too much to read.
_MAX_FIRST_PAGE_ROW_COUNT = 11


class _PriceSet(NamedTuple):
    plan: Text
    prices: tuple[UnitPriceRange, ...]
    adjustment_terms: tuple[Text, ...]


def build_price_section(quotation: Quotation) -> ReportSection:
    """Return the section. It starts the second page if it would crowd the first."""
    names_by_set = _group_site_names(quotation)
    row_count = len(quotation.contracts) + sum(ceil(len(item.prices) / 2) for item in names_by_set)
    row_count += sum(len(site.fees) + 2 for site in quotation.sites if site.fees)
    row_count += len(quotation.reissue.changes) if quotation.reissue else 0
    is_long = row_count > _MAX_FIRST_PAGE_ROW_COUNT
    distinct_terms = {price_set.adjustment_terms for price_set in names_by_set}
    shared_terms = distinct_terms.pop() if len(distinct_terms) == 1 else ()
    blocks: list[ReportBlock] = []
    for (plan, prices, terms), names in names_by_set.items():
        sites = [] if len(names) == len(quotation.sites) else [abbreviate_names(list(names))]
        blocks.append(HeadingBlock(join_texts([plan, *sites], Text("　", " · "))))
        if is_long:
            blocks.append(build_unit_price_table(prices))
        else:
            blocks.append(KeyValueBlock([(price.label, _describe_price(price)) for price in prices], 2))
        blocks += _iter_sentence_blocks(() if shared_terms else terms)
    is_revised = any(price.first_price is not None for item in names_by_set for price in item.prices)
    notes = [_BEFORE_DISCOUNT_NOTE] * bool(quotation.discount) + [_REVISED_PRICES_NOTE] * is_revised
    blocks += _iter_sentence_blocks([*notes, *shared_terms, _MONTHLY_PRICES_NOTE])
    return ReportSection(_TITLE, blocks, SCREEN | PRINT, collapsed=True, appendix=is_long, new_page=is_long)


def _group_site_names(quotation: Quotation) -> dict[_PriceSet, dict[Text, None]]:
    """Return the distinct names of the sites that have each set of prices."""
    names_by_set: dict[_PriceSet, dict[Text, None]] = {}
    for site in quotation.sites:
        for contract in site.contracts:
            plan = contract.proposal.plan_name
            if len(quotation.sites) > 1 and (area := describe_areas([contract])):
                plan = append_parenthetical(plan, area)
            terms = (*_describe_percentages(contract), *contract.adjustment_terms)
            price_set = _PriceSet(plan, tuple(contract.unit_prices[0]), terms)
            names_by_set.setdefault(price_set, {})[site.name] = None
    return names_by_set


def _describe_percentages(contract: QuotedContract) -> list[Text]:
    """Return a sentence that names the percentage discounts and fees, which have no unit price to list."""
    rule_ids = contract.price_structure.percent_rules if contract.price_structure else {}
    labels = (line.label for bill in contract.proposal.bills for line in bill.lines if line.rule in rule_ids)
    names = [name for name in dict.fromkeys(map(remove_segment_heading, labels)) if name != DISCOUNT_LABEL]
    return [_PERCENTAGES_NOTE.format(names=join_texts(names))] if names else []


def iter_adjustment_blocks(contract: QuotedContract) -> Iterator[ReportBlock]:
    return _iter_sentence_blocks([*contract.adjustment_terms, _MONTHLY_PRICES_NOTE])


def _iter_sentence_blocks(sentences: Sequence[Text]) -> Iterator[ReportBlock]:
    if sentences:
        yield ParagraphBlock(join_texts(sentences, SENTENCE_SEPARATOR), small=True)


def _describe_price(price: UnitPriceRange) -> Text:
    return Text("{price}円/{unit}", "{price} yen/{unit}").format(price=price.range_text, unit=price.unit)

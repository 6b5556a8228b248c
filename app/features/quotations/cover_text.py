"""The headline, sentences, conditions and notes on a quotation's first page."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from app.billing.certainty import LIKELY_RANGE, MONTHLY_RATE_ASSUMED, UNCONFIRMED
from app.billing.result import Estimate, InputCondition
from app.core.errors import Notice
from app.core.formatting import format_date_range, format_yen, format_yen_range
from app.core.i18n import (
    SENTENCE_SEPARATOR,
    Text,
    append_parenthetical,
    join_texts,
    prefix_heading,
    to_verbatim_text,
)
from app.features.quotations.inputs import CURRENT_LABEL, DISCOUNT_LABEL, PROPOSED_LABEL
from app.features.quotations.result import (
    Quotation,
    QuotedContract,
    sum_amounts_by_month,
)
from app.features.sizing.site_contract import SIZE_ONLY_CODE
from app.reports.models import Report
from app.scenarios.basis import BASIS, BASIS_NAMES
from app.scenarios.messages import describe_month_range, join_with_disclaimer
from app.scenarios.outlook import describe_dear_year
from app.scenarios.saving_text import describe_caveats, describe_later_years
from app.tariffs.areas import AREA_NAMES

_MAX_NAME_COUNT = 3
AREA_LABEL = Text("エリア", "Area")
PAYMENT_MONTHS_MESSAGE = Text(
    "お支払額と比べる契約は、これからの1年ではなく、同じ過去の月分で計算しています"
    "（お支払額に当時の燃料価格が含まれるため）。",
    "A contract that is compared with payments stays on their months, not the coming year, "
    "because they hold the fuel prices of their time.",
)
_COST_EXCLUDED_MESSAGE = Text("その料金は、この見積書に含みません。", "Its cost is not in this quotation.")
# On paper, one sentence replaces all the warnings that have its code, which repeat for each rate and area.
_SUMMARY_MESSAGES = {
    MONTHLY_RATE_ASSUMED: Text(
        "調整額・再エネ賦課金・国の補助の単価が未確定の月は、仮の単価で計算しています。",
        "Where a month's adjustment, levy or subsidy is not yet confirmed, its unit price is assumed.",
    ),
    UNCONFIRMED: Text(
        "料金単価は確認した時点のもので、対象期間までに改定される場合があります。",
        "The rates are those last confirmed, and may be revised by the period quoted.",
    ),
}
_EXTRA_CHARGE_TEMPLATE = Text(
    "{label}（{amount}・税込）は、上記の金額に含みません。",
    "{label} ({amount}, with tax) is not in the total.",
)
_INCLUDED_CHARGE_TEMPLATE = Text(
    "{side}の金額には、{label}（{amount}・税込）を含みます。",
    "{side}: {label} ({amount}, with tax) is included.",
)


def build_caption_and_headline(quotation: Quotation) -> tuple[Text, Text]:
    """Return the caption and headline: the saving if it is positive, and otherwise the total."""
    amounts, is_yearly = quotation.amounts, quotation.is_yearly
    if (saving := amounts.saving_yen or 0) > 0:
        caption = Text("年間の削減額", "Saving a year") if is_yearly else Text("期間の削減額", "Total saving")
        if is_yearly and _changes_later(quotation):
            caption = Text("1年目の削減額", "Saving in the first year")
        return append_parenthetical(caption, Text("税込", "with tax")), format_yen(saving)
    caption = Text("年間の電気料金", "Cost a year") if is_yearly else Text("期間の電気料金", "Total cost")
    if is_yearly and len(quotation.yearly_yen) > 1:
        caption = Text("1年目の電気料金", "Cost in the first year")
    return append_parenthetical(caption, Text("税込", "with tax")), format_yen(amounts.total_yen)


def _changes_later(quotation: Quotation) -> bool:
    """Return whether the saving, or else the cost, differs after the first year."""
    return len(quotation.saving.yearly_yen if quotation.saving else quotation.yearly_yen) > 1


def describe_saving_terms(quotation: Quotation) -> list[Text]:
    """Return the sentences that must accompany the headline: later years, disclosures and caveats."""
    if saving := quotation.saving:
        return [*describe_later_years(saving), *saving.disclosures, *describe_caveats(saving)]
    if not _changes_later(quotation):
        return []
    template = Text(
        "{year}年目からは、同じ期間で{yen}になります。", "From year {year}, the same months come to {yen}."
    )
    return [template.format(year=len(quotation.yearly_yen), yen=format_yen(quotation.yearly_yen[-1]))]


def describe_secondary_amounts(quotation: Quotation) -> Iterator[Text]:
    saving = quotation.amounts.saving_yen
    if saving is not None and saving > 0:
        yield Text("ご提案 {n}（税込）", "Proposed: {n} with tax").format(
            n=format_yen(quotation.amounts.total_yen)
        )
    elif saving:
        yield Text("現状より{n}増（税込）", "{n} more than now").format(n=format_yen(-saving))
    if quotation.one_off_yen and quotation.as_of:
        template = Text("一時費用を含む総額 {n}（税込）", "Grand total with one-off amounts: {n}")
        yield template.format(n=format_yen(quotation.grand_total_yen))
    elif one_off_yen := quotation.one_off_yen:
        yield Text("別途 一時費用 {n}（税込）", "Plus one-off {n} with tax").format(n=format_yen(one_off_yen))


def describe_quotation(quotation: Quotation) -> Text:
    amounts = quotation.amounts
    duration = Text("年間", "a year") if quotation.is_yearly else Text("この期間で", "for the period")
    cost_template = Text("電気料金は{span}{n}です。", "The electricity comes to {n} {span}.")
    if quotation.is_yearly and _changes_later(quotation):
        cost_template = Text("1年目の電気料金は{n}です。", "The electricity comes to {n} in the first year.")
    sentences = [cost_template.format(span=duration, n=format_yen(amounts.total_yen))]
    if saving := amounts.saving_yen:
        template = (
            Text("現在より{n}お安くなります。", "That saves {n}.")
            if saving > 0
            else Text("現在より{n}高くなります。", "That is {n} more than now.")
        )
        sentences.append(template.format(n=format_yen(abs(saving))))
    sentences += describe_saving_terms(quotation)
    if one_off_yen := quotation.one_off_yen:
        template = Text("ほかに一時費用が{n}かかります。", "One-off charges add {n}.")
        if one_off_yen < 0:
            template = Text("ほかに一度だけ{n}を差し引きます。", "A one-off credit takes off {n}.")
        sentences.append(template.format(n=format_yen(abs(one_off_yen))))
    return join_with_disclaimer(sentences, quotation.certainty)


def iter_scope_conditions(quotation: Quotation) -> Iterator[InputCondition]:
    """Yield the months and the rate basis that the amounts cover."""
    contracts = quotation.contracts
    month_ranges = [describe_month_range(list(sum_amounts_by_month(contracts)))]
    if quotation.keeps_payment_months:
        groups = (
            [contract for contract in contracts if contract.from_bills == paid] for paid in (False, True)
        )
        month_ranges = [describe_month_range(list(sum_amounts_by_month(group))) for group in groups if group]
    yield InputCondition(Text("対象期間", "Period"), join_texts(month_ranges))
    if bases := dict.fromkeys(BASIS_NAMES[contract.basis] for contract in contracts if contract.basis):
        yield InputCondition(BASIS.label, join_texts(bases))


def iter_conditions(quotation: Quotation) -> Iterator[InputCondition]:
    contracts = quotation.contracts
    yield from iter_scope_conditions(quotation)
    if len(quotation.sites) == 1 and (area := describe_areas(contracts)):
        yield InputCondition(AREA_LABEL, area)
    bills = [bill for contract in contracts for bill in contract.proposal.bills]
    if not quotation.is_yearly:
        date_range = format_date_range(
            min(bill.first_day for bill in bills), max(bill.last_day for bill in bills)
        )
        yield InputCondition(Text("ご使用期間", "Days of use"), date_range)
    if baselines := dict.fromkeys(filter(None, map(_describe_baseline, contracts))):
        yield InputCondition(Text("現状の料金", "Present cost"), abbreviate_names(list(baselines)))
    if quotation.discount:
        yield InputCondition(DISCOUNT_LABEL, quotation.discount)
    if quotation.reissue:
        yield InputCondition(
            Text("前の版の見積番号", "Replaces No."), to_verbatim_text(quotation.reissue.previous_number)
        )


def describe_areas(contracts: Iterable[QuotedContract]) -> Text | None:
    names = dict.fromkeys(AREA_NAMES[contract.area] for contract in contracts if contract.area in AREA_NAMES)
    return join_texts(names) if names else None


def _describe_baseline(contract: QuotedContract) -> Text | None:
    sources = [Text("お客さまの請求書の金額", "as on your bills")] * contract.from_bills
    if contract.current_estimates:
        names = join_texts((estimate.plan_name for estimate in contract.current_estimates), Text("＋", " + "))
        sources.append(Text("{names}の単価による試算", "priced on {names}").format(names=names))
    return join_texts(sources) if sources else None


def abbreviate_names(names: Sequence[Text]) -> Text:
    if len(names) <= _MAX_NAME_COUNT:
        return join_texts(names)
    return Text("{first} ほか{n}件", "{first} and {n} more").format(first=names[0], n=len(names) - 1)


def iter_warnings(quotation: Quotation) -> Iterator[Notice]:
    """Yield the warnings. One that applies to only some sites is prefixed with their names."""
    if (likely_range := quotation.likely_range) and likely_range[0] < likely_range[1]:
        low_yen, high_yen = (yen + quotation.amounts.extra_yen for yen in likely_range)
        exact_range = Text("{low:,}～{high}", "{low:,} to {high}").format(
            low=low_yen, high=format_yen(high_yen)
        )
        message = Text(
            "仮定を含むため、ご提案の料金は{range}ほどの見込みです。",
            "Some figures are assumed: expect the proposal to come to {range}.",
        ).format(range=format_yen_range(low_yen, high_yen) if quotation.as_of else exact_range)
        yield Notice(LIKELY_RANGE, message)
    sites_by_notice: dict[Notice, list[Text]] = {}
    for site in quotation.sites:
        for notice in site.warnings:
            sites_by_notice.setdefault(notice, []).append(site.name)
    for notice, names in sites_by_notice.items():
        if len(names) == len(quotation.sites):
            yield notice
        else:
            yield Notice(notice.code, prefix_heading(abbreviate_names(names), notice.message))


def summarize_warnings(warnings: Iterable[Notice]) -> list[Notice]:
    return [Notice(notice.code, _SUMMARY_MESSAGES.get(notice.code, notice.message)) for notice in warnings]


def find_size_only_warnings(exhibits: Sequence[Report]) -> list[Notice]:
    """Return warnings for contracts that an attached sizing shows but the total excludes."""
    size_only_warnings = dict.fromkeys(
        warning for exhibit in exhibits for warning in exhibit.warnings if warning.code == SIZE_ONLY_CODE
    )
    return [
        Notice(warning.code, join_texts([warning.message, _COST_EXCLUDED_MESSAGE], SENTENCE_SEPARATOR))
        for warning in size_only_warnings
    ]


def describe_later_pages(quotation: Quotation, exhibits: Sequence[Report]) -> Iterator[Text]:
    """Yield the results of the outlook and of a single site's `exhibits`, for the first page."""
    if quotation.outlook and quotation.outlook_contract_count == len(quotation.contracts):
        likely_range, extra_yen = quotation.likely_range, quotation.amounts.extra_yen
        yield from describe_dear_year(
            quotation.outlook, likely_range[1] + extra_yen if likely_range else None
        )
    if len(quotation.sites) == 1 and "exhibits" in quotation.details:
        template = Text("添付の「{title}」より：{sentence}", "From the attached “{title}”: {sentence}")
        for exhibit in exhibits:
            if exhibit.sentence:  # unlike the headline, it includes the risks of a saving
                yield template.format(title=exhibit.title, sentence=exhibit.sentence)


def describe_restrictions(quotation: Quotation) -> Iterator[Text]:
    """Yield the plans' restrictions, except those that are printed beside the saving."""
    disclosures = quotation.saving.disclosures if quotation.saving else ()
    messages = (
        message
        for contract in quotation.contracts
        for restriction in contract.restrictions
        if (message := prefix_heading(contract.proposal.plan_name, restriction))
        and not any(
            text.ja.startswith(disclosure.ja) for text in (restriction, message) for disclosure in disclosures
        )
    )
    return iter(dict.fromkeys(messages))


def describe_extra_charges(quotation: Quotation) -> Iterator[Text]:
    """Yield a note for each side's excess charges and yearly floors, which earlier releases excluded."""
    template = _INCLUDED_CHARGE_TEMPLATE if quotation.as_of else _EXTRA_CHARGE_TEMPLATE
    estimates_by_side = {PROPOSED_LABEL: [contract.proposal for contract in quotation.contracts]}
    if quotation.as_of:
        estimates_by_side[CURRENT_LABEL] = [
            estimate for contract in quotation.contracts for estimate in contract.current_estimates
        ]
    for side, estimates in estimates_by_side.items():
        for label, yen in _sum_extra_charges(estimates).items():
            if yen:
                yield template.format(side=side, label=label, amount=format_yen(yen))


def _sum_extra_charges(estimates: Iterable[Estimate]) -> Counter[Text]:
    yen_by_label: Counter[Text] = Counter()
    for estimate in estimates:
        excess_lines = (line for bill in estimate.bills if bill.excess_yen for line in bill.extras[:1])
        for line in (*excess_lines, *estimate.extras):
            yen_by_label[line.label] += int(line.amount)
    return yen_by_label

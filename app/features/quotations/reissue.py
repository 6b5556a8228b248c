"""List the changes between two issues of a quotation."""

from collections.abc import Iterator
from itertools import zip_longest

from msgspec.structs import replace

from app.core.formatting import format_yen
from app.core.i18n import Text, join_texts, prefix_heading, to_verbatim_text
from app.core.months import Month
from app.features.quotations.inputs import DISCOUNT_LABEL
from app.features.quotations.result import IssueChange, Quotation, QuotedContract, QuotedSite, Reissue

_NONE_LABEL = Text("なし", "None")
_INCLUDED_LABEL = Text("あり", "Included")


def build_reissue(
    quotation: Quotation, previous: Quotation, previous_number: str, previous_issue: int
) -> Quotation:
    """Return `quotation` as the issue that follows `previous`, with the changes between them."""
    changes = tuple(
        change for change in _iter_quotation_changes(previous, quotation) if change.before != change.after
    )
    return replace(quotation, reissue=Reissue(previous_issue + 1, previous_number, changes))


def _iter_quotation_changes(old: Quotation, new: Quotation) -> Iterator[IssueChange]:
    yield _build_amount_change(
        Text("ご提案の料金（税込）", "Proposed cost, with tax"), old.amounts.total_yen, new.amounts.total_yen
    )
    yield _build_amount_change(
        Text("削減額（税込）", "Saving, with tax"), old.amounts.saving_yen, new.amounts.saving_yen
    )
    yield IssueChange(DISCOUNT_LABEL, old.discount or _NONE_LABEL, new.discount or _NONE_LABEL)
    yield IssueChange(Text("件名", "Subject"), to_verbatim_text(old.subject), to_verbatim_text(new.subject))
    unmatched_sites = list(old.sites)
    names = {site.name for site in new.sites}
    sites_by_change: dict[IssueChange, list[Text]] = {}  # a chain's sites often change together
    for site in new.sites:
        same_name_sites = (old_site for old_site in unmatched_sites if old_site.name == site.name)
        renamed_sites = (
            old_site
            for old_site in unmatched_sites
            if old_site.name not in names and _get_usage_signature(old_site) == _get_usage_signature(site)
        )
        if matched_site := next(same_name_sites, None) or next(renamed_sites, None):
            unmatched_sites.remove(matched_site)
            yield IssueChange(Text("ご使用場所の名称", "Name of the site"), matched_site.name, site.name)
            for change in dict.fromkeys(_iter_site_changes(matched_site, site)):
                sites_by_change.setdefault(change, []).append(site.name)
        else:
            yield IssueChange(site.name, _NONE_LABEL, Text("追加", "Added"))
    yield from (IssueChange(site.name, _INCLUDED_LABEL, Text("削除", "Removed")) for site in unmatched_sites)
    for change, site_names in sites_by_change.items():
        if len(site_names) == len(new.sites):
            yield change
        else:
            yield replace(change, label=prefix_heading(join_texts(site_names), change.label))


def _get_usage_signature(site: QuotedSite) -> list[tuple[Month, int]]:
    """Return the monthly kWh of `site`, which identifies it after a rename."""
    return [
        (quoted_month.month, quoted_month.amounts.kwh)
        for contract in site.contracts
        for quoted_month in contract.months
    ]


def _iter_site_changes(old: QuotedSite, new: QuotedSite) -> Iterator[IssueChange]:
    for before, after in zip_longest(old.contracts, new.contracts):
        yield IssueChange(
            Text("ご契約", "Contract"),
            before.plan if before else _NONE_LABEL,
            after.plan if after else _NONE_LABEL,
        )
        if before and after:
            yield from _iter_contract_changes(before, after)
    yield _build_amount_change(
        Text("現状の料金（税込）", "Present cost, with tax"), old.amounts.current_yen, new.amounts.current_yen
    )
    yield _build_amount_change(
        Text("一時費用（税込）", "One-off charges, with tax"), old.one_off_yen, new.one_off_yen
    )
    yield IssueChange(Text("添付資料", "Attachments"), *(_describe_exhibits(site) for site in (old, new)))


def _iter_contract_changes(old: QuotedContract, new: QuotedContract) -> Iterator[IssueChange]:
    """Yield the changed conditions and prices. Prices are omitted if the plan itself changed."""
    old_values, new_values = (
        _collect_contract_values(contract, with_prices=old.proposal.plan == new.proposal.plan)
        for contract in (old, new)
    )
    for label in old_values | new_values:
        old_value, new_value = old_values.get(label, _NONE_LABEL), new_values.get(label, _NONE_LABEL)
        is_implied_by_plan = (
            old.plan != new.plan and old_value.ja in old.plan.ja and new_value.ja in new.plan.ja
        )
        if not is_implied_by_plan:
            yield IssueChange(label, old_value, new_value)


def _collect_contract_values(contract: QuotedContract, with_prices: bool) -> dict[Text, Text]:
    prices = contract.unit_prices[0] if with_prices else []
    conditions = {item.label: item.value for item in contract.proposal.conditions}
    return conditions | {item.label: item.range_text for item in prices if item.label != DISCOUNT_LABEL}


def _describe_exhibits(site: QuotedSite) -> Text:
    return join_texts(exhibit.title for exhibit in site.exhibits) if site.exhibits else _NONE_LABEL


def _build_amount_change(label: Text, before: int | None, after: int | None) -> IssueChange:
    return IssueChange(
        label, *(_NONE_LABEL if amount is None else format_yen(amount) for amount in (before, after))
    )

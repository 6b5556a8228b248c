"""Detects when two costs are not like for like."""

from collections.abc import Iterator, Sequence
from datetime import date

from app.billing.certainty import is_confirmation_expired
from app.billing.inputs import PRICE_FIELDS
from app.core.errors import Notice
from app.core.formatting import format_date
from app.core.i18n import Text, join_texts
from app.scenarios.basis import RateBasis, is_revised_since
from app.scenarios.price_overrides import UNIT_PRICE_COMPONENTS, find_differing_formulas
from app.scenarios.pricing import PricedContract, PricedScenario
from app.tariffs.catalog import Catalog
from app.tariffs.revision import Revision

PAYMENTS_AGAINST_NEWER_RATES = "payments-against-newer-rates"
OTHER_TIMES = "other-times"

_PAYMENTS_NOTICE = Notice(
    PAYMENTS_AGAINST_NEWER_RATES,
    Text(
        "過去の実際のお支払額を、最新の料金と比べています。"
        "今のご契約にその後の料金改定があれば、差額は変わります。",
        "This sets past payments against the latest rates. "
        "If the present contract's rates have been revised since, the difference will change.",
    ),
)


def find_outdated_scenarios(scenarios: Sequence[PricedScenario], catalog: Catalog) -> set[PricedScenario]:
    """Return those of `scenarios` whose rates are replaced, or were confirmed long before the others'."""
    contracts = [contract for scenario in scenarios for contract in scenario.contracts if contract.bills]
    # A bill far in the future is past every confirmation date, which must not favor any one plan.
    latest_confirmed = max(
        (_find_confirmed_until(contract.segments[0].revision, catalog) for contract in contracts),
        default=date.min,
    )
    return {
        scenario
        for scenario in scenarios
        if any(_is_outdated(contract, latest_confirmed) for contract in scenario.contracts if contract.bills)
    }


def _is_outdated(contract: PricedContract, latest_confirmed: date) -> bool:
    if contract.certainty == "replaced":
        return True
    day = min(contract.request.rates_as_of or contract.bills[0].last_day, latest_confirmed)
    return not contract.request.has_custom_rates and is_confirmation_expired(
        contract.segments[0].revision, day
    )


def _find_confirmed_until(revision: Revision, catalog: Catalog) -> date:
    """Return the date until which `revision` is confirmed, or else the start of the next revision."""
    start = revision.start or date.min
    later_starts = (
        other_revision.start
        for other_revision in catalog.terms[revision.terms]
        if other_revision.start and other_revision.start > start
    )
    return revision.confirmed_until or min(later_starts, default=date.min)


def find_caveats(
    baseline: PricedScenario, alternative: PricedScenario, basis: RateBasis, catalog: Catalog
) -> tuple[Notice, ...]:
    """Return the reasons why the difference of `baseline` and `alternative` is only a guide."""
    caveats = []
    if basis == "current" and _has_unrevised_payments(baseline) and _is_repriced(alternative, catalog):
        caveats.append(_PAYMENTS_NOTICE)
    present, other = baseline.contracts[0], alternative.contracts[0]
    if present.bills and other.bills:
        caveats += _iter_missing_rate_notices(present, other)
        if find_outdated_scenarios((baseline, alternative), catalog):
            caveats += _iter_revision_age_notices(present, other)
    return tuple(caveats)


def calculate_cap_difference(baseline: PricedScenario, alternative: PricedScenario) -> int:
    """Return the extra yen of adjustments on `alternative`, if its formulas differ only by the fuel cap."""
    contracts = baseline.contracts[0], alternative.contracts[0]
    present, other = (contract.segments[0].adjustments for contract in contracts)
    has_other_cap = present.fuel and other.fuel and present.fuel.cap != other.fuel.cap
    if not has_other_cap or find_differing_formulas(present, other):
        return 0
    return max(int(contracts[1].adjustment_yen - contracts[0].adjustment_yen), 0)


def _has_unrevised_payments(priced: PricedScenario) -> bool:
    return any(not contract.spec.is_plan_known for contract in priced.contracts)


def _is_repriced(priced: PricedScenario, catalog: Catalog) -> bool:
    return any(
        contract.request.has_custom_rates or is_revised_since(contract.request, catalog)
        for contract in priced.contracts
    )


def _iter_missing_rate_notices(present: PricedContract, other: PricedContract) -> Iterator[Notice]:
    """Yield a notice if missing monthly rates bias the comparison.

    A rate that both sides assume identically, under the same formula or none, favors neither.
    """
    present_gaps, other_gaps = present.missing_rates, other.missing_rates
    names = {name for name, *_ in present_gaps ^ other_gaps}
    if shared_names := {name for name, *_ in present_gaps & other_gaps} & UNIT_PRICE_COMPONENTS.keys():
        names |= shared_names & find_differing_formulas(
            present.segments[0].adjustments, other.segments[0].adjustments
        )
    if names:
        message = Text(
            "一部の単価が未確定のため、差額は目安です（仮の値か0円で計算：{figures}）。",
            "Not like for like: a side that lacks the month's figure takes an assumed one, or 0 ({figures}).",
        )
        rate_labels = join_texts(field.label for name, field in PRICE_FIELDS.items() if name in names)
        yield Notice("figures-missing", message.format(figures=rate_labels))


def _iter_revision_age_notices(present: PricedContract, other: PricedContract) -> Iterator[Notice]:
    is_same_terms = present.segments[-1].revision.terms == other.segments[-1].revision.terms
    if is_same_terms and present.request.has_custom_rates == other.request.has_custom_rates:
        return
    message = Text(
        "料金表の時期が異なるため、差額は目安です（現在のプラン：{ours}、こちら：{theirs}）。",
        "Not like for like: the rates are from different times, the present plan's from {ours} "
        "and these from {theirs}.",
    )
    yield Notice(
        OTHER_TIMES, message.format(ours=_describe_rates_date(present), theirs=_describe_rates_date(other))
    )


def _describe_rates_date(contract: PricedContract) -> Text:
    if contract.request.has_custom_rates:
        return Text("入力した単価", "the prices entered")
    start = contract.segments[-1].revision.start
    day = format_date(start) if start else Text("実施日不明", "an unknown day")
    is_replaced = contract.bills[-1].certainty == "replaced"
    return Text("{day}・改定済み", "{day} (since replaced)").format(day=day) if is_replaced else day

"""Compare a competitor's offer with the current contract, with break-even points."""

from datetime import date

from msgspec import Struct
from msgspec.structs import replace

from app.billing.certainty import IMPLAUSIBLE_PRICE, MARKET_APPROXIMATE, find_lowest_certainty
from app.billing.conditions import get_plan_name
from app.billing.dated_plan import find_request_plan_or_first
from app.billing.request import EstimateRequest
from app.billing.request_reader import parse_request
from app.billing.result import Bill, InputCondition
from app.cases.request_inputs import CustomRatesInput, RequestInput
from app.core.formatting import format_price
from app.core.i18n import Text, join_texts, prefix_heading
from app.core.months import Month
from app.features.comparison.cost_curve import calculate_cost_points
from app.features.comparison.result import BreakEvenPoint, CostPoint
from app.features.comparison.rows import PRESENT_CONTRACT_LABEL, build_conditions
from app.reports.analysis import Analysis
from app.reports.unit_price_table import describe_price_unit
from app.scenarios.basis import RateBasis
from app.scenarios.comparison import compare_scenarios
from app.scenarios.conditions import describe_restriction, list_conditions, list_price_risks
from app.scenarios.contract_conversion import describe_contract
from app.scenarios.messages import (
    build_terms_condition,
    deduplicate_notices,
    describe_cost_difference,
    get_revision_labels,
    join_with_disclaimer,
)
from app.scenarios.models import ContractSpec, Saving, Scenario
from app.scenarios.outlook import Outlook, calculate_outlook, describe_reversal
from app.scenarios.plan_switch import convert_request_to_plan, remove_plan_changes
from app.scenarios.saving_text import describe_saving
from app.tariffs.catalog import Catalog
from app.tariffs.rules.addon import BILLS_BEFORE
from app.usage.models import Usage

_FIRST_OFFER_LABEL = Text("ご提案のプラン", "Proposed plan")
_CHECK_TERMS_MESSAGE = Text(
    "解約金や契約期間、容量拠出金などの加算、割引の期限がないかを、先方の会社にお確かめください。",
    "Ask that company about a fee for leaving, a minimum term, charges on top such as the capacity "
    "contribution, and when any discount ends.",
)
_ADJUSTMENT_CONDITIONS = {
    "none": Text(
        "{name}には燃料費調整がないものとしています。", "{name} is taken to have no fuel adjustment."
    ),
    "same": Text(
        "燃料費調整は、どちらも同じものとしています。", "Both are taken to have the same fuel adjustment."
    ),
}


class OfferMonth(Struct, frozen=True, rename={"current_yen": "own_yen"}):
    month: Month
    kwh: int
    current_yen: int
    offered_yen: int


class CompetitorOffer(
    Analysis,
    frozen=True,
    kw_only=True,
    rename={"current_name": "own_name", "break_even_points": "crossings", "restrictions": "catches"},
):
    current_name: Text
    offered_name: Text
    months: tuple[OfferMonth, ...]
    points: tuple[CostPoint, ...]  # the cost of all `months` against usage
    break_even_points: tuple[BreakEvenPoint, ...]
    restrictions: tuple[Text, ...]
    average_kwh: int | None = None  # None in older results, whose `points` are those of the first bill
    basis: RateBasis | None = None
    is_difference_temporary: bool = False
    outlook: Outlook | None = None
    is_own_offer: bool = False  # both sides are offers of the desk's own company

    title = Text("他社プランとの比較書", "Another Company's Offer")

    @property
    def is_valid(self) -> bool:
        return bool(self.months) and len(self.points) > 1 and (self.outlook is None or self.outlook.is_valid)

    @property
    def current_yen(self) -> int:
        return sum(month.current_yen for month in self.months)

    @property
    def offered_yen(self) -> int:
        return sum(month.offered_yen for month in self.months)


def compare_competitor_offer(
    usage: Usage,
    request_input: RequestInput,
    offer: CustomRatesInput,
    catalog: Catalog,
    today: date,
    is_own_offer: bool = False,
) -> CompetitorOffer:
    """Compare a competitor's `offer` with `usage`, whose contract was parsed from `request_input`.

    If `is_own_offer`, both are offers of the desk's own company, and neither is the present contract.
    """
    request = convert_request_to_plan(usage, catalog, usage.request.plan)
    plan = find_request_plan_or_first(request, catalog).plan
    present = Scenario(describe_contract(plan, request.contract), (ContractSpec(request),))
    offers = [offer]
    # Customers seldom know a competitor's adjustment, and it can account for the whole saving.
    if offer.rates.adjustments == "same" and not is_own_offer:
        offers.append(replace(offer, rates=replace(offer.rates, adjustments="none")))
    base_request = remove_plan_changes(replace(usage, request=request), catalog)
    scenarios = [_build_offer_scenario(base_request, request_input, rates, catalog) for rates in offers]
    comparison = compare_scenarios(present, scenarios, catalog, today)
    comparison.raise_for_rejection()
    outcome, *unadjusted_outcomes = comparison.outcomes
    baseline, offered = comparison.baseline, outcome.priced
    average_kwh, points, break_even_points = calculate_cost_points(baseline, offered, catalog, usage.shares)
    outlook = calculate_outlook([baseline, offered], catalog)
    certainty = find_lowest_certainty([baseline.certainty, offered.certainty])
    remarks = [
        *describe_reversal(outlook),
        *(_describe_without_adjustment(unadjusted.saving) for unadjusted in unadjusted_outcomes),
    ]
    sentences = describe_saving(offered.name, outcome.saving, remarks)
    baseline_label = _FIRST_OFFER_LABEL if is_own_offer else PRESENT_CONTRACT_LABEL
    baseline_condition, *conditions = build_conditions(
        comparison, _build_offered_rates_condition(offered.contracts[0].bills[0].render_bill(), offered.name)
    )
    return CompetitorOffer(
        plan=request.plan,
        current_name=present.name,
        offered_name=offered.name,
        conditions=(
            replace(baseline_condition, label=baseline_label),
            *conditions,
            build_terms_condition(get_revision_labels(baseline.contracts[0].bills)),
        ),
        months=tuple(
            OfferMonth(month, kwh, baseline.by_month[month].total_yen, offered.by_month[month].total_yen)
            for month, kwh in baseline.kwh_by_month.items()
        ),
        points=points,
        break_even_points=break_even_points,
        restrictions=(
            *list_price_risks(offered),
            *list_conditions(offered, catalog),
            *[_CHECK_TERMS_MESSAGE] * (not is_own_offer),
            *(
                prefix_heading(baseline_label, describe_restriction(restriction))
                for restriction in plan.restrictions
            ),
        ),
        average_kwh=average_kwh,
        basis=comparison.basis,
        is_difference_temporary=outcome.saving.lasting_yen != outcome.saving.yen,
        outlook=outlook,
        is_own_offer=is_own_offer,
        certainty=certainty,
        warnings=deduplicate_notices(
            (
                *baseline.warnings,
                *(
                    notice
                    for notice in offered.warnings
                    if notice.code in (MARKET_APPROXIMATE, IMPLAUSIBLE_PRICE)
                ),
            )
        ),
        sentence=join_with_disclaimer(sentences, certainty, has_caveat=bool(outcome.saving.caveats)),
    )


def _build_offer_scenario(
    request: EstimateRequest, request_input: RequestInput, offer: CustomRatesInput, catalog: Catalog
) -> Scenario:
    """Return `request` as a new contract at the prices of `offer`, without the present company's add-ons."""
    offer_input = replace(request_input, rates=replace(offer.rates, other_company=True), addons=offer.addons)
    agreement = parse_request(offer_input.to_json(), catalog).agreed
    assert agreement is not None
    options = {name: value for name, value in request.options.items() if name != BILLS_BEFORE.name}
    offered_request = replace(request, agreed=replace(agreement, plan=request.plan), options=options)
    name = get_plan_name(offered_request, catalog.find_plan(request.plan)[1])
    template = _ADJUSTMENT_CONDITIONS.get(agreement.adjustments)
    conditions = (template.format(name=name),) if template else ()
    return Scenario(name, (ContractSpec(offered_request),), conditions=conditions)


def _describe_without_adjustment(saving: Saving) -> Text:
    no_difference = Text("高くも安くもならない", "no cheaper and no dearer")
    return Text(
        "先方に燃料費調整がない場合は、今より{verdict}計算です。",
        "If the offer has no fuel adjustment, it is {verdict}.",
    ).format(verdict=describe_cost_difference(-saving.yen) if saving.yen else no_difference)


def _build_offered_rates_condition(bill: Bill, name: Text) -> InputCondition:
    """List the offer's unit prices, so that the printed report shows what was entered."""
    template = Text("{label} {price}円/{unit}", "{label} {price} yen/{unit}")
    prices = [
        template.format(label=line.label, price=format_price(line.unit_price), unit=describe_price_unit(line))
        for line in bill.lines
        if line.unit_price is not None and line.kind not in ("adjustment", "subsidy", "levy")
    ]
    return InputCondition(name, join_texts(prices))

"""The conditions of a scenario, and what must be read aloud with its saving."""

from collections.abc import Iterator

from app.billing.market_risk import build_market_risk_notices, is_market_linked
from app.core.formatting import format_yen
from app.core.i18n import Text, append_parenthetical, prefix_heading
from app.scenarios.outlook import calculate_outlook
from app.scenarios.pricing import PricedScenario
from app.tariffs.catalog import Catalog
from app.tariffs.clauses import format_clause
from app.tariffs.plan import Plan, PlanRestriction

_EXCESS_TEMPLATE = Text("契約超過金{yen}を含みます。", "This includes an excess charge of {yen}.")
_FLOOR_TEMPLATE = Text(
    "年間最低基本料金との差額{yen}を含みます。", "This includes {yen} up to the yearly floor."
)
_UNCAPPED_MESSAGE = Text(
    "燃料費調整に上限がないため、燃料価格が上がると、その分高くなります。",
    "Its fuel adjustment has no cap, so it costs more when fuel prices rise.",
)
_UNCONFIRMED_CAP_MESSAGE = Text(
    "燃料費調整は上限がないものとして計算しており、燃料価格が上がると、その分高くなります。",
    "We assume that its fuel adjustment has no cap, so it costs more when fuel prices rise.",
)
_MARKET_LINKED_MESSAGE = Text(
    "市場価格に連動するため、市場価格が上がると、その分高くなります。",
    "It follows the wholesale market, so it costs more when market prices rise.",
)
_PRESENT_CONTRACT_LABEL = Text("今のご契約", "Present contract")


def describe_restriction(restriction: PlanRestriction) -> Text:
    return append_parenthetical(restriction.text, restriction.clause and format_clause(restriction.clause))


def list_conditions(priced: PricedScenario, catalog: Catalog) -> tuple[Text, ...]:
    """Return what holds for `priced` alone, whatever it is compared with."""
    extra_charges = ((_EXCESS_TEMPLATE, priced.cost.excess), (_FLOOR_TEMPLATE, priced.cost.yearly_floor))
    conditions = (
        *priced.scenario.conditions,
        *(template.format(yen=format_yen(yen)) for template, yen in extra_charges if yen),
        *(
            notice.message
            for contract in priced.contracts
            if not contract.is_paid and is_market_linked(contract.request, catalog)
            for notice in build_market_risk_notices(
                contract.request, catalog, has_outlook=calculate_outlook([priced], catalog) is not None
            )
        ),
        *_describe_restrictions(priced),
    )
    return tuple(dict.fromkeys(conditions))


def list_disclosures(baseline: PricedScenario, alternative: PricedScenario) -> tuple[Text, ...]:
    """Return the risks and restrictions that the customer takes on by leaving `baseline`."""
    present_restrictions, new_restrictions = _list_restrictions(baseline), _list_restrictions(alternative)
    present_risks = set(_iter_price_risks(baseline))
    if present_risks & (uncapped_risks := {_UNCAPPED_MESSAGE, _UNCONFIRMED_CAP_MESSAGE}):
        present_risks |= uncapped_risks
    disclosures = (
        *(risk for risk in _iter_price_risks(alternative) if risk not in present_risks),
        *(restriction.text for restriction in new_restrictions if restriction not in present_restrictions),
        *(
            prefix_heading(_PRESENT_CONTRACT_LABEL, restriction.text)
            for restriction in present_restrictions
            if restriction.cancellation_fee and restriction not in new_restrictions
        ),
    )
    return tuple(dict.fromkeys(disclosures))


def list_price_risks(priced: PricedScenario) -> tuple[Text, ...]:
    """Return a sentence for an uncapped fuel adjustment or a market-linked price of `priced`."""
    return tuple(dict.fromkeys(_iter_price_risks(priced)))


def _list_own_plans(priced: PricedScenario) -> list[Plan]:
    """Return the plans whose restrictions apply. Another company's rates only borrow a plan's rules."""
    return [
        contract.segments[-1].plan
        for contract in priced.contracts
        if contract.segments and not (contract.request.agreed and contract.request.agreed.other_company)
    ]


def _list_restrictions(priced: PricedScenario) -> list[PlanRestriction]:
    return [restriction for plan in _list_own_plans(priced) for restriction in plan.restrictions]


def _describe_restrictions(priced: PricedScenario) -> Iterator[Text]:
    """Yield the restrictions of `priced`, each with its plan's name if there are several contracts."""
    for plan in _list_own_plans(priced):
        for text in map(describe_restriction, plan.restrictions):
            yield prefix_heading(plan.name, text) if len(priced.contracts) > 1 else text


def _iter_price_risks(priced: PricedScenario) -> Iterator[Text]:
    for segment in (contract.segments[-1] for contract in priced.contracts if contract.segments):
        if segment.rates.market or segment.adjustments.procurement:
            yield _MARKET_LINKED_MESSAGE
        elif segment.adjustments.fuel and segment.adjustments.fuel.cap is None:
            yield _UNCONFIRMED_CAP_MESSAGE if segment.adjustments.unconfirmed else _UNCAPPED_MESSAGE

"""Analyze equipment proposals: savings, payback, the cheapest plan and other sizes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from msgspec.structs import replace

from app.billing.certainty import ADJUSTMENT_UNCONFIRMED, MARKET_APPROXIMATE
from app.core.errors import InputError
from app.core.i18n import Text
from app.core.months import MONTHS_IN_YEAR
from app.features.equipment import notices
from app.features.equipment.battery import has_cheap_hours
from app.features.equipment.contract_effects import has_peak_reduction
from app.features.equipment.energy_flows import build_sample_days
from app.features.equipment.payback import Payback, calculate_payback
from app.features.equipment.proposals import ChangeSet, EquipmentProposal, get_contract_capacity
from app.features.equipment.result import (
    CONTRACT_TOO_SMALL,
    CheapestPlan,
    EquipmentAnalysis,
    MonthSaving,
    ProposalOutcome,
    SavingBreakdown,
)
from app.features.equipment.sentence import (
    describe_charging_current,
    describe_plan_switch,
    describe_running_cost,
)
from app.features.equipment.site import PricingContext, Site
from app.features.equipment.size_sweep import iter_size_sweeps
from app.scenarios.comparison import compare_scenarios
from app.scenarios.conditions import list_conditions
from app.scenarios.models import Saving
from app.scenarios.outlook import build_estimate_for_outlook, calculate_outlook
from app.scenarios.plan_alternatives import build_plan_alternatives
from app.scenarios.prerequisites import list_unmet_prerequisites
from app.scenarios.saving_text import describe_caveats, describe_later_years
from app.usage.models import Usage

_LATEST_RATES_MESSAGE = Text(
    "このプランのおトク額は、導入前も含めて最新の料金表で比べています。",
    "This plan's saving has both sides on their latest rates.",
)


def analyze_on_current_plan(
    usage: Usage, proposals: Sequence[EquipmentProposal], context: PricingContext
) -> EquipmentAnalysis:
    """Analyze only the current plan and the requested sizes. Fast enough to run on every keystroke."""
    sites = _build_sites(usage, proposals, context)
    return _build_analysis(sites[0], tuple(map(_calculate_outcome, sites, proposals, strict=True)))


def analyze_proposals(
    usage: Usage,
    proposals: Sequence[EquipmentProposal],
    context: PricingContext,
    check_canceled: Callable[[], object] = tuple,
) -> EquipmentAnalysis:
    """Analyze `proposals`, including other plans, other equipment sizes and other fuel prices.

    `check_canceled` is called periodically, and may raise to cancel.
    """
    sites, outcomes = _build_sites(usage, proposals, context), []
    for site, proposal in zip(sites, proposals, strict=True):
        check_canceled()
        outcome, items = _calculate_outcome(site, proposal), proposal.items
        if items:
            after = site.equip(items).priced
            outlook = calculate_outlook((site.equip(()).priced, after), context.catalog)
            outcome = replace(
                outcome,
                estimate_after=build_estimate_for_outlook(after.contracts[0], outlook, context.catalog),
                outlook=outlook,
                cheapest_plan=_find_cheapest_plan(site, items),
                size_sweeps=tuple(iter_size_sweeps(site, items, check_canceled)),
            )
        outcomes.append(outcome)
    return _build_analysis(sites[0], tuple(outcomes))


def _build_sites(usage: Usage, proposals: Sequence[EquipmentProposal], context: PricingContext) -> list[Site]:
    return [Site(usage, proposal.existing_items, context) for proposal in proposals]


def _build_analysis(site: Site, outcomes: tuple[ProposalOutcome, ...]) -> EquipmentAnalysis:
    return EquipmentAnalysis(site.equip(()).priced.contracts[0].estimate, outcomes, basis=site.context.basis)


def _calculate_outcome(site: Site, proposal: EquipmentProposal) -> ProposalOutcome:
    items, all_items = proposal.items, (*proposal.existing_items, *proposal.items)
    request, catalog, after = site.usage.request, site.context.catalog, site.equip(items)
    months, payback = tuple(_iter_months(site, items)), _calculate_costed_payback(site, items)
    year_saving = site.year.calculate_saving(items)
    assumptions = (assumption for item in all_items for assumption in item.assumptions)
    input_cautions = notices.iter_cautions(
        proposal,
        get_contract_capacity(after.usage.request, catalog),
        has_cheap_hours=has_cheap_hours(request, catalog),
    )
    return ProposalOutcome(
        number=proposal.number,
        name=proposal.name,
        changes=tuple(item.input_summary for item in all_items),
        estimate_after=after.priced.contracts[0].estimate,
        months=months,
        yearly_yen=year_saving.yearly_yen,
        cost_yen=payback.cost_yen if payback else None,
        payback_years=payback.years if payback else None,
        life_years=payback.life_years if payback else None,
        uncosted_names=tuple(item.change.name for item in items if payback and item.change.cost_yen is None),
        is_year_completed=len(months) < MONTHS_IN_YEAR,
        running_cost_text=describe_running_cost(
            items, months[0], after.priced.contracts[0].bills[0].billed_days
        ),
        remarks=(
            *_iter_remarks(year_saving),
            *describe_charging_current(items, after.usage.request.contract.amperes),
        ),
        sample_days=build_sample_days(
            site.equip(()).flows.bought, after.flows, site.calendar, use_peak_day=has_peak_reduction(items)
        ),
        assumptions=tuple(dict.fromkeys((*assumptions, *after.selling_terms.assumptions))),
        cautions=(*input_cautions, *after.cautions),
        notes=tuple(notices.iter_notes(proposal, len(months), has_cost=payback is not None)),
    )


def _iter_months(site: Site, items: ChangeSet) -> Iterator[MonthSaving]:
    before, after = site.equip(()), site.equip(items)
    generated_kwh, sold_kwh, sold_before_kwh = (
        site.sum_by_month(site.calendar.sum_kwh_by_period(curve))
        for curve in (after.flows.generated, after.flows.sold, before.flows.sold)
    )
    for month, cost in site.calculate_saving(items).by_month.items():
        yield MonthSaving(
            month,
            before.priced.by_month[month].bills_yen,
            after.priced.by_month[month].bills_yen,
            generated_kwh[month],
            sold_kwh[month],
            SavingBreakdown(cost.energy, cost.sales, cost.basic, cost.fuel, cost.extra_charges_yen),
            sold_before_kwh[month],
        )


def _iter_remarks(year_saving: Saving) -> Iterator[Text]:
    if year_saving.lasting_yen <= 0:  # the sentence lists the later years that save
        yield from describe_later_years(year_saving)
    yield from year_saving.disclosures


def _calculate_costed_payback(site: Site, items: ChangeSet, plan_id: str | None = None) -> Payback | None:
    """Return the payback of the `items` that have a cost, if any. The others are in its baseline."""
    costed_items = tuple(item for item in items if item.change.cost_yen is not None)
    uncosted_items = tuple(item for item in items if item not in costed_items)
    return calculate_payback(site, uncosted_items, costed_items, plan_id) if costed_items else None


def _find_cheapest_plan(site: Site, items: ChangeSet) -> CheapestPlan | None:
    """Return the cheapest available plan for the load with `items`, if it is another and its saving lasts."""
    after, context = site.equip(items), site.context
    if any(caution.code == CONTRACT_TOO_SMALL for caution in after.cautions):
        return None
    present_scenario, catalog = after.priced.scenario, context.catalog
    equipment = [
        item.change.prerequisite for item in (*site.existing_items, *items) if item.change.prerequisite
    ]
    alternatives = [
        replace(scenario, other_costs=present_scenario.other_costs)
        for scenario in build_plan_alternatives(after.usage, catalog, context.today)[0]
        if not list_unmet_prerequisites(scenario.contracts[0].request.plan, [site.usage], catalog, equipment)
    ]
    comparison = compare_scenarios(
        site.equip(()).priced.scenario,
        [present_scenario, *alternatives],
        catalog,
        context.today,
        "current" if context.basis == "current" else None,
    )
    candidates = [outcome for outcome in comparison.outcomes if not outcome.is_outdated]
    # Against outdated rates, the difference would reflect the rates' age rather than the plan.
    if not candidates or candidates[0].priced.scenario is not present_scenario:
        return None
    present_saving = candidates[0].saving
    lasting_outcomes = (
        outcome for outcome in candidates if outcome.saving.lasting_yen >= present_saving.lasting_yen
    )
    if (best := max(lasting_outcomes, key=lambda outcome: outcome.saving.yen)) is candidates[0]:
        return None
    plan_id, payback = best.priced.plan_id, None
    if comparison.basis != context.basis:
        site = Site(site.usage, site.existing_items, replace(context, basis=comparison.basis))
    with suppress(InputError):  # the plan may not serve the other seasons
        payback = _calculate_costed_payback(site, items, plan_id)
    catches = (
        *list_conditions(best.priced, catalog),
        *best.saving.disclosures,
        *describe_caveats(best.saving),
        *(
            warning.message
            for warning in best.priced.warnings
            if warning.code in (ADJUSTMENT_UNCONFIRMED, MARKET_APPROXIMATE)
        ),
        *[_LATEST_RATES_MESSAGE] * (comparison.basis != context.basis),
    )
    return CheapestPlan(
        plan_id,
        best.priced.name,
        best.priced.cost.bills_yen,
        best.saving.yen,
        payback.years if payback else None,
        tuple(dict.fromkeys(catches)),
        describe_plan_switch(best.priced.name, best.saving, present_saving),
    )

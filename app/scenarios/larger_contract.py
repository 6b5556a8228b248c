"""Find the smallest contract that carries a larger load, on another plan if necessary."""

from contextlib import suppress
from decimal import Decimal

from msgspec.structs import replace

from app.billing.dated_plan import find_request_plan
from app.billing.engine import calculate_amounts
from app.billing.request import AMPERES_PER_KVA, Contract, EstimateRequest, Period
from app.core.errors import InputError
from app.scenarios.contract_conversion import resize_contract
from app.scenarios.eligibility import build_customer_profile, filter_eligible_plans
from app.scenarios.plan_switch import convert_request_to_plan
from app.tariffs.catalog import Catalog
from app.usage.bands import get_period_energy
from app.usage.models import Usage


def find_larger_contract(usage: Usage, kva: Decimal, catalog: Catalog) -> EstimateRequest | None:
    """Return the request with a contract of `kva` or more: on its own plan, or else on the most similar."""
    request = usage.request
    present = find_request_plan(request, catalog)
    rule = present.plan.contract
    size = kva * AMPERES_PER_KVA if rule.unit == "A" else kva
    if sizes := [choice for choice in rule.choices or [size] if rule.unit and choice >= size]:
        contract = resize_contract(request.contract, present.plan, min(sizes))
        periods = tuple(_enlarge_change(period, request.plan, contract) for period in request.periods)
        return replace(request, contract=contract, periods=periods)
    if request.has_custom_rates:
        return None

    def get_differences(plan_id: str) -> tuple[bool, ...]:
        revision, plan = catalog.find_plan(plan_id)
        return (
            revision.supplier != present.revision.supplier,
            revision.terms != present.revision.terms,
            plan_id != f"{revision.terms}/{rule.kva_plan}",
            revision.get_schedule(plan) != present.schedule,
        )

    profile = replace(build_customer_profile(request, present), terms_sold=(), hidden_plans=())
    larger_usage = replace(usage, request=replace(request, contract=Contract(kva=kva)))
    for plan_id in sorted(filter_eligible_plans(catalog, profile)[0], key=get_differences):
        if plan_id != request.plan and catalog.is_offered(plan_id, request.periods[0].first_day):
            with suppress(InputError):
                larger_request = convert_request_to_plan(larger_usage, catalog, plan_id)
                calculate_amounts(larger_request, catalog)  # raises if the plan has no prices
                return larger_request
    return None


def _enlarge_change(period: Period, plan_id: str, contract: Contract) -> Period:
    """Return `period` without a change to a contract of `plan_id` that is smaller than `contract`."""
    change = period.change
    if change and change.plan == plan_id and (change.contract.size or 0) <= (contract.size or 0):
        return replace(period, kwh=get_period_energy(period), change=None)
    return period

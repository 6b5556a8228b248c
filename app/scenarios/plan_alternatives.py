"""The scenarios of a plan comparison: the same usage on each plan that the customer can have."""

from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace

from app.billing.agreed_rates import OTHER_COMPANY
from app.billing.dated_plan import find_request_plan_or_first
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request import EstimateRequest, Prices
from app.core.errors import InputError
from app.core.i18n import SPACE, Text, join_texts
from app.scenarios.contract_conversion import describe_contract, format_contract_size, get_contract_size
from app.scenarios.eligibility import build_customer_profile, filter_eligible_plans
from app.scenarios.exclusion import ExcludedPlan, IneligiblePlanError, build_exclusion
from app.scenarios.models import ContractSpec, Scenario
from app.scenarios.plan_switch import convert_request_to_plan
from app.tariffs.bundled import find_company
from app.tariffs.catalog import Catalog
from app.tariffs.rules.addon import BILLS_BEFORE
from app.usage.models import Usage


def build_plan_scenario(usage: Usage, catalog: Catalog, plan_id: str) -> Scenario:
    """Return `usage` on `plan_id`. Its own plan keeps any other company's rates that it carries."""
    request = usage.request
    if request.has_competitor_rates and plan_id == request.plan:
        return Scenario(describe_competitor_contract(request), (ContractSpec(request),))
    return build_offered_scenario(usage, catalog, plan_id)


def describe_competitor_contract(request: EstimateRequest) -> Text:
    name = (request.agreed and request.agreed.name) or OTHER_COMPANY.label
    size = format_contract_size(get_contract_size(request.contract))
    return Text("{plan} {size}", "{plan}, {size}").format(plan=name, size=size) if size else name


def build_offered_scenario(usage: Usage, catalog: Catalog, plan_id: str) -> Scenario:
    """Return `usage` on `plan_id` as its supplier offers it. May raise `IneligiblePlanError`."""
    if usage.request.has_competitor_rates:
        usage = replace(usage, request=_remove_competitor_rates(usage.request))
    request = convert_request_to_plan(usage, catalog, plan_id)
    revision, plan = catalog.find_plan(plan_id)
    name = join_texts(
        filter(None, (find_company(revision), describe_contract(plan, request.contract))), SPACE
    )
    conditions = tuple(_describe_lost_options(request, usage.request, catalog))
    return Scenario(name, (ContractSpec(request),), conditions=conditions)


def build_plan_alternatives(
    usage: Usage, catalog: Catalog, today: date
) -> tuple[list[Scenario], list[ExcludedPlan]]:
    """Return a scenario for each other plan that fits `usage`, and the plans that do not."""
    request = usage.request
    profile = build_customer_profile(request, find_request_plan_or_first(request, catalog))
    eligible_ids, ineligible_plans = filter_eligible_plans(catalog, profile)
    scenarios, excluded = [], []
    for plan_id in eligible_ids:
        if plan_id != request.plan or request.has_competitor_rates:
            try:
                _validate_plan_offered(plan_id, max(today, request.periods[0].first_day), catalog)
                scenarios.append(build_offered_scenario(usage, catalog, plan_id))
            except InputError as error:
                excluded.append(build_exclusion(plan_id, error, catalog))
    return scenarios, [*excluded, *ineligible_plans]


def _remove_competitor_rates(request: EstimateRequest) -> EstimateRequest:
    """Return `request` without the other company's rates and adjustment prices. The levy is national."""
    periods = tuple(replace(period, prices=Prices(levy=period.prices.levy)) for period in request.periods)
    return replace(request, agreed=None, periods=periods, stored_prices=True)


def _validate_plan_offered(plan_id: str, day: date, catalog: Catalog) -> None:
    if not catalog.is_offered(plan_id, day):
        raise IneligiblePlanError("closed", Text("現在は提供されていません。", "It is no longer offered."))


def _describe_lost_options(
    request: EstimateRequest, present_request: EstimateRequest, catalog: Catalog
) -> Iterator[Text]:
    offered_names = {item.name for item in get_plan_inputs(catalog, request.plan).options}
    for item in get_plan_inputs(catalog, present_request.plan).options:
        is_retained = item.name in offered_names and request.options.get(item.name)
        if present_request.options.get(item.name) and not is_retained and item is not BILLS_BEFORE:
            template = Text("「{option}」は、この金額に入っていません。", "This total is without “{option}”.")
            yield template.format(option=item.label)

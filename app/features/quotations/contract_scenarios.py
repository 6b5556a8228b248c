"""Build the scenarios of one quoted contract: the proposal, and the customer's current cost."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from app.billing.agreed_rates import parse_agreement
from app.billing.dated_plan import find_request_plan_or_first, get_billing_month_number
from app.billing.engine import calculate_bills
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request import Energy, EstimateRequest
from app.cases.custom_rates import build_rates_request
from app.cases.models import ContractInput
from app.cases.pasted_bills import PAID_FIELD
from app.cases.request_inputs import RequestInput
from app.cases.usage_file import build_usage
from app.core.errors import InputError
from app.core.field_paths import prefix_input_errors
from app.core.formatting import format_month
from app.core.i18n import Text
from app.core.money import ZERO
from app.core.months import MONTH_NUMBERS, Month, to_month
from app.core.request_parser import MissingInputError, RequestParser
from app.features.comparison.contract_merge import build_merged_request
from app.features.quotations.inputs import CURRENT_LABEL, PROPOSED_LABEL, QuotationDiscount
from app.scenarios.band_conversion import has_assumed_bands
from app.scenarios.basis import pin_latest_revision
from app.scenarios.eligibility import validate_availability
from app.scenarios.exclusion import IneligiblePlanError
from app.scenarios.models import ContractSpec, Scenario
from app.scenarios.plan_switch import convert_request_to_plan, remove_off_season_periods
from app.tariffs.catalog import Catalog
from app.usage.bands import calculate_billed_kwh
from app.usage.models import Usage
from app.usage.projection import is_off_season, needs_projection, project_usage
from app.usage.shares import parse_shares

_COMPETITOR_LABEL = Text("現在のご契約", "Present contract")
_MISSING_PAYMENT_TEMPLATE = Text(
    "{month}分の現在の請求額が未入力です。比べるには、すべての月の請求額が必要です。",
    "What was paid for {month} is missing. A comparison needs every month's bill.",
)
_PRESENT_RATES_MESSAGE = Text(
    "請求書から読み取った現在の単価が入っています。「この契約を現状として比べる」を押して、ご提案するプランを選んでください。",
    "These are the present prices, read from the bill. Press “Keep this as the present contract”, "
    "and choose the plan to propose.",
)
_UNAVAILABLE_PLAN_TEMPLATE = Text(
    "{plan}は、このご使用場所ではご提案できません。{reason}",
    "{plan} cannot be offered at this site. {reason}",
)


class ContractScenarios(Struct, frozen=True):
    proposal: Scenario
    baseline: Scenario | None
    baseline_path: str  # the field for an error in pricing `baseline`
    keeps_payment_months: bool  # it was to look ahead, but has only payments to compare with
    agreed_plan_id: str  # the plan that the proposal was entered on, to which its prices and discount apply


class _ParsedContract(NamedTuple):
    source: ContractInput
    request: EstimateRequest


def build_contract_scenarios(
    contract: ContractInput, looks_ahead: bool, catalog: Catalog, today: date
) -> ContractScenarios:
    """Return the scenarios of `contract`, over the next twelve bills if `looks_ahead`."""
    if contract.rates.is_from_bill:
        raise InputError("request.plan", _PRESENT_RATES_MESSAGE)
    with prefix_input_errors("request"):
        proposal = _ParsedContract(contract, contract.parse_request(catalog))
    present = _parse_present_contracts(proposal, catalog)
    _validate_plan(proposal.request, present, catalog)
    request, has_payments = proposal.request, _has_payments(proposal)
    requests = [parsed.request for parsed in (proposal, *present)]
    is_movable = (
        looks_ahead
        and any(needs_projection(side, catalog, today) for side in requests)
        and not any(is_off_season(side, catalog) for side in requests)
    )
    if is_movable and (present or not has_payments):
        with prefix_input_errors("request"):
            request, specs = _project_contracts(proposal, present, catalog, today)
    elif has_payments and len(contract.replaced_contracts) == 1:
        specs = [ContractSpec(present[0].request, _parse_payments(proposal, catalog))]
    elif has_payments:
        specs = [ContractSpec(request, _parse_payments(proposal, catalog), is_plan_known=False)]
    else:
        specs = [ContractSpec(parsed.request, _find_complete_payments(parsed, catalog)) for parsed in present]
    return ContractScenarios(
        Scenario(PROPOSED_LABEL, (ContractSpec(request),)),
        Scenario(CURRENT_LABEL, tuple(specs)) if specs else None,
        {0: "rival", 1: "replaces[0].request"}.get(len(contract.replaced_contracts), "replaces"),
        keeps_payment_months=is_movable and has_payments and not present,
        agreed_plan_id=proposal.request.plan,
    )


def apply_discount(
    scenarios: ContractScenarios, contract: ContractInput, discount: QuotationDiscount, catalog: Catalog
) -> ContractScenarios:
    """Return `scenarios`, which are those of `contract`, with `discount` after the proposal's add-ons."""
    if not discount.addons:
        return scenarios
    entered_request, plan_id = contract.apply_custom_rates(catalog), scenarios.agreed_plan_id
    prices = RequestInput(rates=entered_request.rates, addons=entered_request.addons + discount.addons)
    plan, bands = catalog.find_plan(plan_id)[1], get_plan_inputs(catalog, plan_id).bands
    with prefix_input_errors("request"):
        agreement = parse_agreement(RequestParser(prices.to_json()), plan_id, plan, bands)
    request = replace(scenarios.proposal.contracts[0].request, agreed=agreement)
    return replace(scenarios, proposal=Scenario(PROPOSED_LABEL, (ContractSpec(request),)))


def find_site_area(contract: ContractInput, catalog: Catalog) -> str | None:
    """Return the area that the present contract or `customer.area` gives, or None if neither does."""
    request = (contract.replaced_contracts or [contract])[0].request
    if contract.replaced_contracts and not request.customer.area and request.plan in catalog.plan_ids:
        return catalog.find_plan(request.plan)[1].eligibility.area
    return request.customer.area or None


def _parse_present_contracts(proposal: _ParsedContract, catalog: Catalog) -> list[_ParsedContract]:
    """Return the replaced contracts, or else the same contract at a competitor's prices, if any."""
    contract, present = proposal.source, []
    for index, replaced_contract in enumerate(contract.replaced_contracts):
        with prefix_input_errors(f"replaces[{index}].request"):
            present.append(_ParsedContract(replaced_contract, replaced_contract.parse_request(catalog)))
    if present or contract.competitor_rates.is_blank():
        return present
    with prefix_input_errors("rival"):
        plan = find_request_plan_or_first(proposal.request, catalog)
        prices = build_rates_request(
            contract.competitor_rates, plan.plan, plan.schedule, _COMPETITOR_LABEL, contract.request.contract
        )
        prices.rates.other_company = True
        request = replace(contract.resolve_request(catalog), rates=prices.rates, addons=prices.addons)
        return [_ParsedContract(contract, contract.with_request(request, catalog).parse_request(catalog))]


def _validate_plan(request: EstimateRequest, present: list[_ParsedContract], catalog: Catalog) -> None:
    """Raise `InputError` if the present contracts or `request.customer` rule out the plan of `request`."""
    site_contracts = tuple(ContractSpec(parsed.request) for parsed in present)
    site = Scenario(CURRENT_LABEL, site_contracts or (ContractSpec(request, is_plan_known=False),))
    try:
        validate_availability(Scenario(PROPOSED_LABEL, (ContractSpec(request),)), site, catalog)
    except IneligiblePlanError as error:
        plan_name = catalog.find_plan(request.plan)[1].name
        message = _UNAVAILABLE_PLAN_TEMPLATE.format(plan=plan_name, reason=error.message)
        raise InputError("request.plan", message) from error


def _project_contracts(
    proposal: _ParsedContract, present: list[_ParsedContract], catalog: Catalog, today: date
) -> tuple[EstimateRequest, list[ContractSpec]]:
    """Return the proposal and the present contracts over the next twelve bills."""
    present_usages = [build_usage(*parsed, catalog) for parsed in present]
    proposed_usage = build_usage(*proposal, catalog)
    if len(present_usages) == 1:  # the pages edit the proposal's shape
        present_usages = [replace(present_usages[0], month_weights=proposed_usage.month_weights)]
    projected_usages = [project_usage(usage, catalog, today) for usage in present_usages]
    # The proposal fills its missing months as the present contracts do, so that the usage stays equal.
    if present_usages:
        proposed_usage = replace(proposed_usage, pattern=present_usages[0].resolve_pattern(catalog))
    if len(present_usages) > 1:
        proposed_usage = replace(proposed_usage, month_weights=_sum_kwh_by_month_number(projected_usages))

    def get_request(usage: Usage) -> EstimateRequest:
        return remove_off_season_periods(usage.request, catalog) if usage.is_synthetic else usage.request

    is_present_plan = any(
        request.plan == proposal.request.plan and not (request.agreed and request.agreed.other_company)
        for _, request in present
    )
    request = get_request(project_usage(proposed_usage, catalog, today, is_new_contract=not is_present_plan))
    # Bands that were assumed from the present contracts are assumed anew for the coming year's calendar, as
    # in the ranking that they came from.
    if _assume_energies(proposal, present_usages, catalog) == _get_energies(proposal.request):
        energies = _assume_energies(proposal, projected_usages, catalog)
        periods = (
            replace(period, kwh=energies.get(period.reading, period.kwh)) for period in request.periods
        )
        request = replace(request, periods=tuple(periods))
    return request, [ContractSpec(get_request(usage)) for usage in projected_usages]


def _sum_kwh_by_month_number(usages: list[Usage]) -> dict[int, Decimal]:
    """Return the total kWh of `usages` by month number, or an empty mapping if a month has none."""
    totals = dict.fromkeys(MONTH_NUMBERS, ZERO)
    for period in (period for usage in usages for period in usage.request.periods):
        totals[get_billing_month_number(period)] += calculate_billed_kwh(period)
    return totals if all(totals.values()) else {}


def _assume_energies(
    proposal: _ParsedContract, usages: list[Usage], catalog: Catalog
) -> dict[date, Energy | None]:
    """Return the energy of `usages` in the bands of `proposal`, or nothing if its bands are not assumed."""
    request = proposal.request
    if usages and has_assumed_bands(request):
        with suppress(InputError):
            shares = parse_shares(RequestParser({"shares": proposal.source.shares}), catalog)
            usage, others = replace(usages[0], shares=shares), [other.request for other in usages[1:]]
            return _get_energies(
                build_merged_request(usage, others, catalog, request.plan, request.contract.size)
                if others
                else convert_request_to_plan(usage, catalog, request.plan)
            )
    return {}


def _get_energies(request: EstimateRequest) -> dict[date, Energy | None]:
    return {period.reading: period.kwh for period in request.periods}


def _has_payments(parsed: _ParsedContract) -> bool:
    return any(to_month(period.reading) in parsed.source.paid_yen for period in parsed.request.periods)


def _parse_payments(parsed: _ParsedContract, catalog: Catalog) -> Mapping[Month, int]:
    """Return the payments by billing month. Raise `InputError` if one is missing or invalid."""
    reading_months = (to_month(period.reading) for period in parsed.request.periods)
    billing_months = dict(zip(reading_months, _list_billing_months(parsed.request, catalog), strict=True))
    paid_yen = dict.fromkeys(billing_months.values(), 0)
    for index, (reading_month, billing_month) in enumerate(billing_months.items()):
        path = f"{PAID_FIELD.name}[{index}]"
        if not (input_text := parsed.source.paid_yen.get(reading_month, "")).strip():
            prompt = _MISSING_PAYMENT_TEMPLATE.format(month=format_month(billing_month))
            raise MissingInputError(path, PAID_FIELD, prompt)
        paid_yen[billing_month] += int(PAID_FIELD.parse_or_raise(input_text, path))
    return paid_yen


def _list_billing_months(request: EstimateRequest, catalog: Catalog) -> list[Month]:
    if all(period.reading.day != 1 for period in request.periods):
        return [period.billing_month or to_month(period.reading) for period in request.periods]
    # A reading on the 1st may bill the month before. That depends on the contract power, and so on demand.
    with prefix_input_errors("request"):
        bills = calculate_bills(pin_latest_revision(request, catalog, request.periods[0].reading), catalog)
    return [bill.billing_month for bill in bills]


def _find_complete_payments(parsed: _ParsedContract, catalog: Catalog) -> Mapping[Month, int] | None:
    """Return the payments of a replaced contract, or None if incomplete: staff can no longer edit them."""
    with suppress(InputError):
        return _parse_payments(parsed, catalog) if _has_payments(parsed) else None
    return None

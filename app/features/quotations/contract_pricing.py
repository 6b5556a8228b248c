"""Price the scenarios of one quoted contract, and convert them to the stored result."""

from collections.abc import Iterable, Iterator
from datetime import date

from msgspec import Struct
from msgspec.structs import replace

from app.billing.adjustment_text import describe_adjustments
from app.billing.agreed_rates import PRICE, RatesRequiredError
from app.billing.certainty import describe_for_customer
from app.billing.dated_plan import find_request_plan, iter_period_contracts
from app.billing.pricing.energy import list_energy_prices
from app.billing.request import EstimateRequest
from app.billing.result import Estimate
from app.billing.segmentation import split_single_period
from app.cases.models import ContractInput
from app.cases.usage_file import load_readings
from app.core.errors import InputError, Notice
from app.core.field_paths import prefix_input_errors
from app.core.formatting import format_date, format_number
from app.core.i18n import SPACE, Text, join_texts, prefix_heading, to_verbatim_text
from app.core.money import round_half_up
from app.core.request_parser import MissingInputError
from app.features.quotations.contract_scenarios import ContractScenarios
from app.features.quotations.inputs import CONTRACT_NAME, CURRENT_LABEL
from app.features.quotations.price_structure import build_price_structure
from app.features.quotations.result import QuotedAmounts, QuotedContract, QuotedMonth
from app.reports.charts import Chart
from app.reports.unit_price_table import EnergyPrices
from app.scenarios.basis import RateBasis, select_basis
from app.scenarios.comparison import calculate_saving, price_scenario
from app.scenarios.conditions import describe_restriction, list_price_risks
from app.scenarios.models import ContractSpec, Saving, Scenario
from app.scenarios.outlook import Outlook, build_estimate_for_outlook
from app.scenarios.pricing import PricedScenario
from app.tariffs.catalog import Catalog

_RATES_REVISED_TEMPLATE = Text(
    "単価は{day}に改定されています。それより前の期間は、改定前の単価で計算しています。",
    "The rates were revised on {day}. The days before that are priced on the earlier rates.",
)
_MONTH_MISMATCH_MESSAGE = Text(
    "現在の契約とご提案の契約で、請求月がそろっていません。",
    "The present and the proposed contracts are not for the same billing months.",
)
_TEMPORARY_WORKS_MESSAGE = Text(
    "電気料金とは別に、臨時工事費がかかる場合があります。",
    "Temporary works may be charged in addition to the electricity.",
)
_PROPOSED_RATES_PROMPT = Text(
    "このプランの最新の単価は収録していません。ご提案する基本料金と電力量料金の単価を入力してください。",
    "No current prices are held for this plan. Enter the basic charge and the price a kWh to offer (rates).",
)
_PAYMENTS_REPRICED_NOTICE = Notice(
    "payments-repriced",
    Text(
        "今のご契約はその後に料金が改定されたため、現状の料金は、お支払額ではなく最新の料金で計算しています。",
        "The present contract's rates have been revised since its payments, so it is priced on the latest.",
    ),
)


class ContractComparison(Struct, frozen=True):
    """`baseline` and `saving` are None if the contract has no current cost."""

    basis: RateBasis
    proposal: PricedScenario
    baseline: PricedScenario | None = None
    saving: Saving | None = None


def compare_contract(
    scenarios: ContractScenarios, basis: RateBasis | None, catalog: Catalog, today: date
) -> ContractComparison:
    """Price `scenarios` on `basis`, or on their default. An error in the proposal is raised first."""
    basis = basis or select_basis(_list_dated_scenarios(scenarios), catalog, today)
    with prefix_input_errors("request"):
        try:
            proposal = price_scenario(scenarios.proposal, catalog, today, basis)
        except RatesRequiredError as error:  # its prompt asks for the prices on the customer's bill
            raise MissingInputError(error.field, PRICE, _PROPOSED_RATES_PROMPT) from error
    if scenarios.baseline is None:
        return ContractComparison(basis, proposal)
    with prefix_input_errors(scenarios.baseline_path):
        baseline = price_scenario(scenarios.baseline, catalog, today, basis)
    if baseline.by_month.keys() != proposal.by_month.keys():
        raise InputError("replaces", _MONTH_MISMATCH_MESSAGE)
    return ContractComparison(basis, proposal, baseline, calculate_saving(baseline, proposal, basis, catalog))


def _list_dated_scenarios(scenarios: ContractScenarios) -> list[Scenario]:
    """Return the scenarios that determine the default basis. Without a baseline, only the plan does."""
    if scenarios.baseline:
        return [scenarios.baseline, scenarios.proposal]
    plan_request = replace(scenarios.proposal.contracts[0].request, agreed=None)
    return [replace(scenarios.proposal, contracts=(ContractSpec(plan_request),))]


def build_quoted_contract(
    contract: ContractInput,
    comparison: ContractComparison,
    outlook: Outlook | None,
    include_charts: bool,
    catalog: Catalog,
    today: date,
) -> QuotedContract:
    [proposed], baseline = comparison.proposal.contracts, comparison.baseline
    present_contracts = baseline.contracts if baseline else ()
    billed_contracts = [present for present in present_contracts if not present.is_paid]
    request, estimate = proposed.request, build_estimate_for_outlook(proposed, outlook, catalog)
    present_estimates = [build_estimate_for_outlook(item, outlook, catalog) for item in billed_contracts]
    plan = find_request_plan(request, catalog).plan
    warnings = [*estimate.warnings, *_find_revision_warnings(request, catalog, today)]
    if baseline and any(
        spec.paid_yen and not priced.is_paid
        for spec, priced in zip(baseline.scenario.contracts, present_contracts, strict=True)
    ):
        warnings.append(_PAYMENTS_REPRICED_NOTICE)
    return QuotedContract(
        name=CONTRACT_NAME.parse_or_raise(contract.name, CONTRACT_NAME.name).strip(),
        plan=_describe_plan_and_size(request, estimate),
        proposal=replace(estimate, warnings=tuple(warnings)),
        months=tuple(_iter_quoted_months(comparison)),
        current_estimates=tuple(
            replace(present, warnings=tuple(_label_warnings(present.warnings, warnings)))
            for present in present_estimates
        ),
        from_bills=len(billed_contracts) < len(present_contracts),
        restrictions=(
            *list_price_risks(comparison.proposal),
            *map(describe_restriction, plan.restrictions),
            *[_TEMPORARY_WORKS_MESSAGE] * (plan.eligibility.purpose == "temporary"),
        ),
        load_charts=_build_load_charts(contract) if include_charts else (),
        energy_prices=tuple(
            _get_energy_prices(priced.request, priced.estimate, catalog)
            for priced in (proposed, *billed_contracts)
        ),
        basis=comparison.basis,
        area=proposed.segments[-1].plan.eligibility.area,
        adjustment_terms=tuple(describe_adjustments(proposed.segments[-1])),
        price_structure=build_price_structure(proposed.segments[-1]),
    )


def _label_warnings(warnings: Iterable[Notice], proposal_warnings: list[Notice]) -> Iterator[Notice]:
    """Yield those of a present contract's `warnings` that the proposal lacks, prefixed with their side."""
    proposal_messages = describe_for_customer(proposal_warnings)
    for warning in warnings:
        [message] = describe_for_customer([warning]) or [warning.message]
        if warning not in proposal_warnings and message not in proposal_messages:
            # Printing replaces the whole message of some codes, which would drop the prefix.
            code = warning.code if message == warning.message else "terms-caveat"
            yield Notice(code, prefix_heading(CURRENT_LABEL, message))


def _find_revision_warnings(request: EstimateRequest, catalog: Catalog, today: date) -> list[Notice]:
    """Warn if past bills use older rates than those that the customer would get today."""
    billed_plan = find_request_plan(request, catalog)
    current_revision, plan = catalog.find_plan_or_first(request.plan, today)
    has_agreed_rates = request.agreement and request.agreement.charges
    if request.revision or has_agreed_rates or current_revision.start is None:
        return []
    if request.periods[0].first_day >= current_revision.start or billed_plan.plan.charges == plan.charges:
        return []
    return [
        Notice("rates-since-revised", _RATES_REVISED_TEMPLATE.format(day=format_date(current_revision.start)))
    ]


def _get_energy_prices(request: EstimateRequest, result: Estimate, catalog: Catalog) -> EnergyPrices:
    """Return the energy prices that apply to the last bill."""
    *_, (_, plan, contract) = iter_period_contracts(request)
    if contract.size is None:  # determined by demand
        contract = replace(contract, kw=result.bills[-1].contract_size)
    segments = split_single_period(request, catalog, len(request.periods) - 1, plan, contract)
    return tuple(list_energy_prices(segments[-1]))


def _iter_quoted_months(comparison: ContractComparison) -> Iterator[QuotedMonth]:
    """Yield one entry per billing month, combining two bills of the same month, as after a move."""
    [proposed], kwh_by_month = comparison.proposal.contracts, comparison.proposal.kwh_by_month
    for month, cost in proposed.by_month.items():
        amounts = QuotedAmounts(kwh_by_month[month], cost.total_yen, extra_yen=cost.extra_charges_yen)
        if comparison.baseline and comparison.saving:
            current_cost = comparison.baseline.by_month[month]
            amounts = replace(
                amounts,
                current_yen=current_cost.total_yen,
                current_extra_yen=current_cost.extra_charges_yen,
                saving_yen=comparison.saving.by_month[month].total_yen,
            )
        periods = [
            period
            for period, bill in zip(proposed.request.periods, proposed.bills, strict=True)
            if bill.billing_month == month
        ]
        demands = [
            round_half_up(period.max_demand_kw) for period in periods if period.max_demand_kw is not None
        ]
        yield QuotedMonth(month, amounts, max(demands, default=None), periods[-1].power_factor)


def _describe_plan_and_size(request: EstimateRequest, proposal: Estimate) -> Text:
    """Describe the plan and its size, as a range if demand changes the contract power between bills."""
    sizes = sorted({bill.contract_size for bill in proposal.bills if bill.contract_size})
    if not sizes:
        return proposal.plan_name
    unit = "A" if request.contract.amperes else "kVA" if request.contract.kva else "kW"
    size_range = join_texts(
        map(to_verbatim_text, dict.fromkeys(map(format_number, (sizes[0], sizes[-1])))), Text("～", "–")
    )
    return join_texts([proposal.plan_name, size_range, to_verbatim_text(unit)], SPACE)


def _build_load_charts(contract: ContractInput) -> tuple[Chart, ...]:
    if (readings := load_readings(contract)) is None:
        return ()
    # Imported lazily, so that a quotation without readings does not load numpy.
    from app.usage.charts import build_average_day_chart, build_heat_map

    return (build_heat_map(readings), build_average_day_chart(readings)) if readings.has_slots else ()

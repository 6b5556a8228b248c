"""Turn a scenario comparison into the rows and the conditions of a result."""

from collections.abc import Iterable

from msgspec.structs import replace

from app.billing.result import InputCondition
from app.core.i18n import Text
from app.core.months import Month
from app.features.comparison.result import ComparisonRow
from app.scenarios.band_conversion import describe_assumed_bands
from app.scenarios.basis import BASIS, BASIS_NAMES
from app.scenarios.comparison import Outcome, ScenarioComparison
from app.scenarios.conditions import list_conditions, list_price_risks
from app.scenarios.contract_conversion import describe_contract, get_contract_size
from app.scenarios.messages import (
    build_months_condition,
    build_usage_condition,
    describe_cost_difference,
    get_revision_labels,
)
from app.scenarios.plan_alternatives import describe_competitor_contract
from app.scenarios.pricing import PricedScenario
from app.tariffs.catalog import Catalog

PRESENT_CONTRACT_LABEL = Text("現在のご契約", "Present contract")


def build_current_row(priced: PricedScenario, catalog: Catalog) -> ComparisonRow:
    request = priced.contracts[0].request
    return ComparisonRow(
        plan=request.plan,
        name=priced.name,
        contract=get_contract_size(request.contract),
        is_current=True,
        total_yen=priced.cost.bills_yen,
        extra_charges_yen=priced.cost.extra_charges_yen,
        difference_text=Text("現在のご契約", "Present"),
        by_month={month: cost.bills_yen for month, cost in priced.by_month.items()},
        extra_charges_by_month={
            month: cost.extra_charges_yen for month, cost in priced.by_month.items() if cost.extra_charges_yen
        },
        terms=get_revision_labels(bill for contract in priced.contracts for bill in contract.bills),
        certainty=priced.certainty,
        restrictions=tuple(dict.fromkeys((*list_price_risks(priced), *list_conditions(priced, catalog)))),
        assumed_bands=describe_assumed_bands(request, catalog),
        warnings=priced.warnings,
    )


def build_outcome_row(outcome: Outcome, catalog: Catalog) -> ComparisonRow:
    saving = outcome.saving
    return replace(
        build_current_row(outcome.priced, catalog),
        is_current=False,
        difference_yen=-saving.yen,
        later_differences_yen=tuple(-yen for yen in saving.yearly_yen[1:]),
        percent=saving.percent_change,
        difference_text=describe_cost_difference(-saving.yen),
        comparability_warnings=saving.caveats,
    )


def rank_by_cost(rows: Iterable[ComparisonRow]) -> tuple[ComparisonRow, ...]:
    """Sort `rows` by cost. The current row wins a tie, and rows with outdated rates come last."""
    rows = list(rows)
    has_current_rates = not all(row.has_outdated_rates for row in rows)

    def get_sort_key(row: ComparisonRow) -> tuple[bool, bool, int, bool, int]:
        is_separate = has_current_rates and row.has_outdated_rates and not row.is_current
        return (
            row.has_outdated_rates,
            is_separate,
            row.cost_yen,
            not row.is_current,
            row.lasting_difference_yen,
        )

    return tuple(sorted(rows, key=get_sort_key))


def get_kwh_by_month(comparison: ScenarioComparison) -> dict[Month, int]:
    """Return the baseline's kWh for every compared month, with 0 outside its plan's season."""
    kwh_by_month = comparison.baseline.kwh_by_month
    return {month: kwh_by_month[month] for month in comparison.months}


def build_conditions(
    comparison: ScenarioComparison, *extra_conditions: InputCondition, has_basis: bool = True
) -> tuple[InputCondition, ...]:
    """Return the present contracts, `extra_conditions`, and the months, basis and usage compared."""
    baseline = comparison.baseline
    contract, *other_contracts = baseline.contracts
    name = describe_contract(contract.segments[0].plan, contract.request.contract)
    if contract.request.has_competitor_rates:
        name = describe_competitor_contract(contract.request)
    return (
        InputCondition(PRESENT_CONTRACT_LABEL, baseline.name if other_contracts else name),
        *extra_conditions,
        build_months_condition(comparison.months),
        *[InputCondition(BASIS.label, BASIS_NAMES[comparison.basis])] * has_basis,
        build_usage_condition(period for priced in baseline.contracts for period in priced.request.periods),
    )

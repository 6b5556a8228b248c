"""The comparison of a baseline with alternatives. A saving is the difference of two scenarios.

    comparison = compare_scenarios(present, [larger_contract, other_plan], catalog, today)
    comparison.outcomes[0].saving.yen

It owns the rate basis, the monthly prices, eligibility and every cost. A feature builds the scenarios and
words the result.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct

from app.core.errors import InputError
from app.core.money import round_half_up
from app.core.months import MONTHS_IN_YEAR, Month
from app.scenarios.basis import RateBasis, apply_current_basis, select_basis
from app.scenarios.comparability import find_caveats, find_outdated_scenarios
from app.scenarios.conditions import list_disclosures
from app.scenarios.eligibility import validate_availability
from app.scenarios.models import Cost, Saving, Scenario, sum_yearly_yen
from app.scenarios.pricing import PricedScenario
from app.tariffs.catalog import Catalog


class Outcome(Struct, frozen=True):
    """An alternative that the customer can have, and what it saves."""

    priced: PricedScenario
    saving: Saving
    is_outdated: bool  # its rates are replaced or long unconfirmed, so it must not be recommended


class ScenarioComparison(Struct, frozen=True):
    basis: RateBasis
    baseline: PricedScenario
    is_baseline_outdated: bool
    outcomes: tuple[Outcome, ...]  # in the order of the alternatives
    rejections: dict[Scenario, InputError]  # the alternatives that cannot be had or priced

    @property
    def months(self) -> list[Month]:
        scenarios = (self.baseline, *(outcome.priced for outcome in self.outcomes))
        return sorted({month for scenario in scenarios for month in scenario.by_month})

    def raise_for_rejection(self) -> None:
        """Raise the error of the first rejected alternative, if any."""
        for error in self.rejections.values():
            raise error


def compare_scenarios(
    baseline: Scenario,
    alternatives: Sequence[Scenario],
    catalog: Catalog,
    today: date,
    basis: RateBasis | None = None,
) -> ScenarioComparison:
    """Price `baseline` and `alternatives` on one basis. Raise `InputError` if `baseline` is invalid."""
    rejections: dict[Scenario, InputError] = {}
    for scenario in alternatives:
        try:
            validate_availability(scenario, baseline, catalog)
        except InputError as error:
            rejections[scenario] = error
    available = [scenario for scenario in alternatives if scenario not in rejections]
    basis = basis or select_basis((baseline, *available), catalog, today)
    priced_baseline, priced_alternatives = price_scenario(baseline, catalog, today, basis), []
    for scenario in available:
        try:
            priced_alternatives.append(price_scenario(scenario, catalog, today, basis))
        except InputError as error:
            rejections[scenario] = error
    outdated = find_outdated_scenarios((priced_baseline, *priced_alternatives), catalog)
    outcomes = tuple(
        Outcome(priced, calculate_saving(priced_baseline, priced, basis, catalog), priced in outdated)
        for priced in priced_alternatives
    )
    return ScenarioComparison(basis, priced_baseline, priced_baseline in outdated, outcomes, rejections)


def price_scenario(scenario: Scenario, catalog: Catalog, today: date, basis: RateBasis) -> PricedScenario:
    specs = (
        apply_current_basis(contract, catalog, today) if basis == "current" else contract
        for contract in scenario.contracts
    )
    return PricedScenario(scenario, specs, catalog, today)


def calculate_saving(
    baseline: PricedScenario, alternative: PricedScenario, basis: RateBasis, catalog: Catalog
) -> Saving:
    """Return what `alternative` saves against `baseline`. Both must be priced on `basis`."""
    months = sorted(baseline.by_month.keys() | alternative.by_month.keys())
    yearly_yen = sum_yearly_yen([baseline.yearly_yen, tuple(-yen for yen in alternative.yearly_yen)])
    investment_yen, payback_years = alternative.scenario.investment_yen, None
    if investment_yen is not None:
        investment_yen -= baseline.scenario.investment_yen or 0
        if len(months) == MONTHS_IN_YEAR:
            payback_years = calculate_payback_years(
                investment_yen, yearly_yen, alternative.scenario.life_years
            )
    return Saving(
        baseline_yen=baseline.cost.total_yen,
        by_month={
            month: baseline.by_month.get(month, Cost()) - alternative.by_month.get(month, Cost())
            for month in months
        },
        yearly_yen=yearly_yen,
        investment_yen=investment_yen,
        payback_years=payback_years,
        disclosures=list_disclosures(baseline, alternative),
        caveats=find_caveats(baseline, alternative, basis, catalog),
    )


def calculate_payback_years(
    investment_yen: int, yearly_yen: Sequence[int], life_years: int | None = None
) -> Decimal | None:
    """Return the simple payback period, or None if it is never reached or exceeds `life_years`.

    >>> calculate_payback_years(1000, [400, 400, 100])  # 800 in two years, then 100 a year
    Decimal('4.0')
    """
    remaining_yen = investment_yen
    for elapsed_years, saving_yen in enumerate(yearly_yen):
        if saving_yen > 0 and (saving_yen >= remaining_yen or elapsed_years == len(yearly_yen) - 1):
            years = elapsed_years + Fraction(max(remaining_yen, 0), saving_yen)
            return round_half_up(years, 1) if life_years is None or years <= life_years else None
        remaining_yen -= saving_yen
    return None

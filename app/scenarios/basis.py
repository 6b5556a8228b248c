"""The rate basis, which puts every side of a comparison on rates of the same time."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Literal

from msgspec.structs import replace

from app.billing.dated_plan import DatedPlan, find_dated_plan_or_first
from app.billing.request import EstimateRequest, Period
from app.billing.unit_prices import NO_ENTERED_PRICES
from app.core.fields import ChoiceField
from app.core.i18n import Text
from app.scenarios.exclusion import IneligiblePlanError
from app.scenarios.models import ContractSpec, Scenario
from app.scenarios.price_overrides import filter_transferable_prices
from app.tariffs.catalog import Catalog, get_plan_key
from app.tariffs.revision import Revision
from app.usage.bands import regroup_energy
from app.usage.projection import is_ahead

RateBasis = Literal["historical", "current"]
BASIS_NAMES: dict[RateBasis, Text] = {
    "historical": Text("各月の時点の料金表", "The rates of each bill's date"),
    "current": Text("各プランの最新の料金表", "Each plan's latest rates"),
}
BASIS = ChoiceField("basis", Text("料金表の時点", "Rate basis"), choices=tuple(BASIS_NAMES.items()))

_BANDS_REVISED_MESSAGE = Text(
    "料金改定で時間帯の区切りが変わったため、新しい時間帯ごとの使用量が必要です。",
    "A revision changed its bands, so it needs the energy in the new ones.",
)


def select_basis(scenarios: Iterable[Scenario], catalog: Catalog, today: date) -> RateBasis:
    """Return `historical` if every contract has dated rates for every bill, or if no bill is past."""
    contracts = [contract for scenario in scenarios for contract in scenario.contracts]
    is_historical = all(has_dated_rates(contract, catalog, today) for contract in contracts)
    return "historical" if is_historical else "current"


def select_baseline_basis(
    requests: Sequence[EstimateRequest], catalog: Catalog, today: date
) -> RateBasis | None:
    """Return the basis that the present `requests` alone determine, or None if their bills are to come.

    A ranking on it gives each plan the saving that the plan has alone. A plan without rates for a past bill
    is then rejected, where `select_basis` would move every other plan to the latest rates.
    """
    if all(is_ahead(request, today) for request in requests):
        return None
    is_historical = all(has_dated_rates(ContractSpec(request), catalog, today) for request in requests)
    return "historical" if is_historical else "current"


def has_dated_rates(contract: ContractSpec, catalog: Catalog, today: date) -> bool:
    request = contract.request
    if contract.paid_yen is not None:
        return True
    if request.has_custom_rates:  # they are today's, so they date only bills that are still to come
        return is_ahead(request, today)
    first_start = catalog.get_plan_revisions(request.plan)[0].start or date.min
    return request.revision is not None or first_start <= request.periods[0].first_day


def apply_current_basis(contract: ContractSpec, catalog: Catalog, today: date) -> ContractSpec:
    """Return `contract` on its plan's latest rates. Payments stand unless they were made on older ones."""
    request = contract.request
    if request.revision or not contract.is_plan_known:
        return contract
    repriced_request = pin_latest_revision(request, catalog, today)
    is_revised = not request.has_custom_rates and is_revised_since(request, catalog)
    return ContractSpec(repriced_request, None if is_revised else contract.paid_yen)


def is_revised_since(request: EstimateRequest, catalog: Catalog) -> bool:
    """Return whether the latest rates of the plan of `request` start after its first billed day."""
    return (_find_latest_revision(request, catalog).start or date.min) > request.periods[0].first_day


def pin_latest_revision(request: EstimateRequest, catalog: Catalog, today: date) -> EstimateRequest:
    """Return `request` with every bill on the latest revision of its plan that has prices."""
    revision = _find_latest_revision(request, catalog)
    latest_plan = DatedPlan(request.plan, revision, revision.plans[get_plan_key(request.plan)])
    periods = tuple(_convert_period(period, request, latest_plan, catalog) for period in request.periods)
    rates_as_of = max(today, revision.start or today)
    return replace(request, periods=periods, revision=revision.start, rates_as_of=rates_as_of)


def _find_latest_revision(request: EstimateRequest, catalog: Catalog) -> Revision:
    return catalog.get_plan_revisions(request.plan, include_unpriced=request.has_custom_rates)[-1]


def _convert_period(period: Period, request: EstimateRequest, target: DatedPlan, catalog: Catalog) -> Period:
    """Return `period` in the bands of `target`, without entered prices that follow an older formula."""
    source = find_dated_plan_or_first(catalog, request.plan, period.first_day)
    if source.revision is target.revision:
        return period
    energy = period.kwh
    if energy and not period.change and source.schedule != target.schedule:
        energy = regroup_energy(energy, source.schedule, target.schedule)
        if energy is None:
            raise IneligiblePlanError("bands", _BANDS_REVISED_MESSAGE)
    prices = period.prices
    # Without stored prices, none could take the place of a dropped one.
    if request.stored_prices and prices != NO_ENTERED_PRICES:
        formula_sets = (plan.get_adjustments(request.contract) for plan in (source, target))
        prices = filter_transferable_prices(prices, *formula_sets)
    return replace(period, kwh=energy, prices=prices)

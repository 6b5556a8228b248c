"""The plan in force on a date, and the plan and contract of each period of a request."""

from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from msgspec.structs import replace

from app.billing.request import Contract, EstimateRequest, Period
from app.core.months import get_month_number, to_month
from app.tariffs.adjustments import FormulaSet
from app.tariffs.catalog import Catalog, get_plan_key
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision
from app.tariffs.schedule import Schedule


class DatedPlan(NamedTuple):
    """A plan as one revision defines it."""

    id: str
    revision: Revision
    plan: Plan

    @property
    def schedule(self) -> Schedule | None:
        return self.revision.get_schedule(self.plan)

    @property
    def schedule_key(self) -> str:
        return f"{self.revision.terms}/{self.plan.schedule}"

    @property
    def is_metered(self) -> bool:
        return any(rates.energy or rates.market for rates in self.plan.rates)

    def get_adjustments(self, contract: Contract) -> FormulaSet:
        rates = self.plan.get_rates(contract.size, int(contract.voltage) if contract.voltage else None)
        return self.revision.adjustments[rates.adjustments]


def find_dated_plan(
    catalog: Catalog,
    plan_id: str,
    on: date,
    pinned_revision: date | None = None,
    error_path: str = "periods[0].previous_reading",
) -> DatedPlan:
    """Return the plan in force on the date `on`, or in `pinned_revision` if given.

    `error_path` is the field of the `InputError` raised when the catalog has no rates for that date.
    """
    if pinned_revision:
        revision = catalog.find_revision_by_start(plan_id, pinned_revision)
        return DatedPlan(plan_id, revision, revision.plans[get_plan_key(plan_id)])
    return DatedPlan(plan_id, *catalog.find_plan(plan_id, on, error_path))


def find_request_plan(request: EstimateRequest, catalog: Catalog) -> DatedPlan:
    return find_dated_plan(catalog, request.plan, request.periods[0].first_day, request.revision)


@lru_cache(maxsize=4096)  # a comparison asks for each period of each plan
def find_dated_plan_or_first(
    catalog: Catalog, plan_id: str, on: date, pinned_revision: date | None = None
) -> DatedPlan:
    """Like `find_dated_plan`, but a date before the plan's first revision selects that revision."""
    if pinned_revision:
        return find_dated_plan(catalog, plan_id, on, pinned_revision)
    return DatedPlan(plan_id, *catalog.find_plan_or_first(plan_id, on))


def find_request_plan_or_first(request: EstimateRequest, catalog: Catalog) -> DatedPlan:
    return find_dated_plan_or_first(catalog, request.plan, request.periods[0].first_day, request.revision)


def iter_period_contracts(request: EstimateRequest) -> Iterator[tuple[Period, str, Contract]]:
    """Yield each period with the plan id and the contract in force at its start."""
    plan, contract = request.plan, request.contract
    for period in request.periods:
        yield period, plan, contract
        if period.change:
            plan, contract = period.change.plan, period.change.contract


def get_contract_after(request: EstimateRequest, index: int) -> tuple[str, Contract]:
    """Return the plan id and the contract in force at the end of the period at `index`."""
    period, plan, contract = list(iter_period_contracts(request))[index]
    return (period.change.plan, period.change.contract) if period.change else (plan, contract)


def isolate_period(
    request: EstimateRequest, period: Period, plan: str, contract: Contract
) -> EstimateRequest:
    """Return `request` with only `period`, which starts on `plan` and `contract`."""
    revision = request.get_pinned_revision(plan)
    return replace(request, plan=plan, contract=contract, revision=revision, periods=(period,))


def get_billing_month_number(period: Period) -> int:
    return get_month_number(period.billing_month or to_month(period.reading))

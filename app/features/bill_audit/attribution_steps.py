"""Build the requests that explain a difference between two bills.

Any two periods are combined into one request, and the first is then transformed into the second one cause at
a time, so that the engine can calculate each step.
"""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from msgspec.structs import replace

from app.billing.dated_plan import (
    DatedPlan,
    find_dated_plan,
    get_billing_month_number,
    get_contract_after,
    isolate_period,
    iter_period_contracts,
)
from app.billing.request import Contract, ContractChange, Energy, EstimateRequest, Period
from app.billing.result import Bill
from app.features.bill_audit.explanation_result import CauseKind
from app.tariffs.catalog import Catalog
from app.tariffs.schedule import Schedule
from app.usage.bands import apportion_kwh, get_period_energy, iterate_days, regroup_energy, sum_rounded_kwh

_USAGE_FIELDS = ("sub_meters", "shared_meter")
_DATE_FIELDS = ("previous_reading", "reading", "base_reading", "start", "end", "suspension", "curve")
_POWER_FACTOR_FIELDS = ("power_factor", "active_kwh", "reactive_kvarh")
_DISCOUNT_FIELDS = ("outage_days", "outage_hours", "disaster_days", "standby_continued")
_DEMAND_FIELDS = ("max_demand_kw", "shared_standby")


class AttributionStep(NamedTuple):
    """One step. If `rates_only`, it is calculated without monthly rates, which may not exist for it."""

    cause: CauseKind
    request: EstimateRequest  # has one period
    rates_only: bool = False


def iter_attribution_steps(
    request: EstimateRequest, bills: tuple[Bill, ...], catalog: Catalog
) -> Iterator[AttributionStep]:
    """Yield the steps. The first period's month and unit prices apply until the "season" step."""
    (first, second), (first_bill, second_bill) = request.periods, bills
    plan_id, contract = get_contract_after(request, 0)
    pinned_revision = first_bill.revisions[-1].start
    plan = find_dated_plan(catalog, plan_id, first_bill.last_day, pinned_revision)
    energy = _split_by_season(
        _convert_to_plan_bands(plan, get_period_energy(first), first), first, plan.schedule
    )
    current_request = replace(request, periods=(replace(first, billing_month=first_bill.billing_month),))

    def apply_step(cause: CauseKind, rates_only: bool = False, **changes: Any) -> AttributionStep:
        nonlocal current_request
        period_changes = {name: changes.pop(name) for name in Period.__struct_fields__ if name in changes}
        current_request = replace(
            current_request, periods=(replace(current_request.periods[0], **period_changes),), **changes
        )
        return AttributionStep(cause, current_request, rates_only)

    def get_second_values(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: getattr(second, name) for name in names}

    cleared_demand = dict.fromkeys(_DEMAND_FIELDS) if plan.plan.contract.ratchet else {}
    yield apply_step(
        "contract",
        plan_id != request.plan,
        plan=plan_id,
        contract=_freeze_contract_power(contract, first_bill),
        revision=request.get_pinned_revision(plan_id),
        change=None,
        kwh=energy,
        **cleared_demand,
    )
    yield apply_step("revision", True, revision=pinned_revision)
    # Calculate the usage step on the more complete period, because a prorated one has narrower tiers.
    if _calculate_billed_fraction(second_bill) > _calculate_billed_fraction(first_bill):
        yield apply_step("days", **get_second_values(_DATE_FIELDS))
    second_energy = _align_energy(energy, get_period_energy(second), plan)
    yield apply_step("usage", kwh=second_energy, **get_second_values(_USAGE_FIELDS))
    yield apply_step("days", **get_second_values(_DATE_FIELDS))
    if change := second.change:
        demand = get_second_values(_DEMAND_FIELDS)
        yield apply_step("contract", change.plan != plan_id, change=change, kwh=second.kwh, **demand)
    else:
        demand = cleared_demand or get_second_values(_DEMAND_FIELDS)
        yield apply_step("contract", contract=_freeze_contract_power(contract, second_bill), **demand)
    is_plan_changed = bool(change and change.plan != plan_id)
    yield apply_step("power-factor", is_plan_changed, **get_second_values(_POWER_FACTOR_FIELDS))
    yield apply_step("discounts", is_plan_changed, **get_second_values(_DISCOUNT_FIELDS))
    yield apply_step("season", True, billing_month=second_bill.billing_month, kwh=second.kwh)
    yield apply_step("revision", True, revision=request.get_pinned_revision(plan_id))


def isolate_second_period(
    request: EstimateRequest, bills: tuple[Bill, ...], catalog: Catalog
) -> EstimateRequest:
    """Return the end state of the steps: the second period with no carryover from the first."""
    _, (period, plan_id, contract) = iter_period_contracts(request)
    if not period.change and catalog.find_plan(plan_id)[1].contract.ratchet:
        period = replace(period, **dict.fromkeys(_DEMAND_FIELDS))
    contract = _freeze_contract_power(contract, bills[0 if period.change else 1])
    return isolate_period(request, period, plan_id, contract)


def _calculate_billed_fraction(bill: Bill) -> Fraction:
    return Fraction(bill.prorated_days, bill.period_days)


def _freeze_contract_power(contract: Contract, bill: Bill) -> Contract:
    """Return `contract` with the contract power of `bill` instead of the ratchet's demand history."""
    if contract.kw is None and contract.demand_history_kw is None:
        return contract
    return replace(contract, kw=bill.contract_size, demand_history_kw=None)


def _convert_to_plan_bands(plan: DatedPlan, energy: Energy | None, period: Period) -> Energy | None:
    """Return `energy` in the bands of `plan`. After a plan change it may be in the other plan's bands."""
    schedule = plan.schedule
    if energy is None or schedule is None or not period.change or period.change.kwh_after is None:
        return energy
    return apportion_kwh(sum_rounded_kwh(energy), period.change.kwh_after or {schedule.default_band.id: 1})


def _align_energy(
    first_energy: Energy | None, second_energy: Energy | None, plan: DatedPlan
) -> Energy | None:
    """Return `second_energy` in the bands and seasons of the first period's `plan`."""
    schedule = plan.schedule
    if second_energy is None or first_energy is None:
        return first_energy or second_energy
    if schedule is None:
        return regroup_energy(second_energy, None, None)
    has_same_bands = second_energy.keys() <= {band.id for band in schedule.bands}
    if schedule.by != "season" and (schedule.one_number or has_same_bands):
        return second_energy
    return apportion_kwh(
        sum_rounded_kwh(second_energy),
        first_energy if sum_rounded_kwh(first_energy) else {schedule.default_band.id: 1},
    )


def _split_by_season(energy: Energy | None, period: Period, schedule: Schedule | None) -> Energy | None:
    """Split a total by season as the engine does, so that the split survives a change of dates."""
    if energy is None or schedule is None or schedule.by != "season" or period.suspension:
        return energy
    if energy.keys() <= {band.id for band in schedule.bands}:
        return energy
    day_counts = {band.id: Decimal(0) for band in schedule.bands}
    for day in iterate_days(period.first_day, period.day_after):
        day_counts[schedule.get_slot_bands(day, get_billing_month_number(period))[0]] += 1
    return apportion_kwh(sum_rounded_kwh(energy), day_counts)


def extract_period_pair(request: EstimateRequest, first_index: int, second_index: int) -> EstimateRequest:
    """Return a request of two periods of `request`, each with the plan and contract it had there."""
    states = list(iter_period_contracts(request))
    first_period, plan, contract = states[first_index]
    if contract.demand_history_kw is not None:
        demands = (period.max_demand_kw or Decimal(0) for period in request.periods[:first_index])
        contract = replace(contract, demand_history_kw=(*contract.demand_history_kw, *demands))
    return append_period(isolate_period(request, first_period, plan, contract), *states[second_index])


def append_period(request: EstimateRequest, period: Period, plan: str, contract: Contract) -> EstimateRequest:
    """Return the one-period `request` followed by `period`, which starts on `plan` and `contract`."""
    previous_plan, previous_contract = get_contract_after(request, 0)
    is_same_contract = replace(previous_contract, demand_history_kw=contract.demand_history_kw) == contract
    if not period.change and not (previous_plan == plan and is_same_contract):
        period = replace(period, change=ContractChange(period.first_day, plan, contract))
    return replace(request, periods=(request.periods[0], period))

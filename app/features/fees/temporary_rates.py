"""The bills of a supply, and its bills with a portion of it moved to a temporary plan."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from app.billing.engine import calculate_bills
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request import AMPERES_PER_KVA, EstimateRequest, Period
from app.billing.request_reader import parse_request
from app.billing.result import Bill
from app.billing.unit_prices import MissingMonthlyRateError
from app.core.errors import InputError
from app.core.money import ZERO, round_to_int
from app.tariffs.catalog import Catalog
from app.tariffs.rules.basic import POWER_FACTOR


class SettledSupply(Struct, frozen=True):
    size: Decimal  # kVA or kW
    retained_size: Decimal  # the portion exempt from settlement
    power_factor: Decimal | None
    periods: tuple[Period, ...]


class SettlementBills(Struct, frozen=True):
    temporary_plan: str
    billed: tuple[Bill, ...]
    temporary: tuple[Bill, ...]  # for the settled portion
    remaining: tuple[Bill, ...]  # for the retained portion, on the original plan
    uses_monthly_rates: bool


def apply_usage(periods: Sequence[Period], usage: Mapping[str, Sequence[Decimal]]) -> tuple[Period, ...]:
    return tuple(
        replace(period, kwh={band: period_kwh[index] for band, period_kwh in usage.items()})
        for index, period in enumerate(periods)
    )


def calculate_settlement_bills(
    supply: SettledSupply, plan: str, temporary_plans: Sequence[str], catalog: Catalog
) -> SettlementBills:
    original_request = _build_request(supply, plan, catalog)
    temporary_request = _build_first_valid_request(supply, temporary_plans, catalog)
    try:
        return _calculate_split_bills(supply, original_request, temporary_request, catalog)
    except MissingMonthlyRateError:
        # Both sides pay the same adjustments and levy per kWh, so they cancel in the difference.
        original_request = replace(original_request, stored_prices=False)
        temporary_request = replace(temporary_request, stored_prices=False)
        return _calculate_split_bills(supply, original_request, temporary_request, catalog)


def sum_basic_and_energy_charges(supply: SettledSupply, plan: str, catalog: Catalog) -> Decimal:
    """Return the sum over the bills of `supply`, whose size is in the contract unit of `plan`."""
    if catalog.find_plan(plan)[1].contract.unit == "A":
        supply = replace(supply, size=supply.size / AMPERES_PER_KVA)
    bills = calculate_bills(replace(_build_request(supply, plan, catalog), stored_prices=False), catalog)
    return sum(
        (line.amount for bill in bills for line in bill.lines if line.kind in ("basic", "energy")), ZERO
    )


def _calculate_split_bills(
    supply: SettledSupply,
    original_request: EstimateRequest,
    temporary_request: EstimateRequest,
    catalog: Catalog,
) -> SettlementBills:
    billed = calculate_bills(original_request, catalog)
    settled_size = supply.size - supply.retained_size
    settled_periods, retained_periods = [], []
    for period, bill in zip(supply.periods, billed, strict=True):
        energy = {band: round_to_int(kwh) for band, kwh in (period.kwh or {}).items()}
        share = {band: round_to_int(kwh * settled_size / supply.size) for band, kwh in energy.items()}
        # A large customer read on the 1st is billed for the month before, and a temporary one is not.
        pinned_period = replace(period, billing_month=bill.billing_month)
        settled_periods.append(
            replace(pinned_period, kwh={band: Decimal(kwh) for band, kwh in share.items()})
        )
        retained_periods.append(
            replace(pinned_period, kwh={band: Decimal(energy[band] - share[band]) for band in energy})
        )
    settled_request = _build_partial_request(temporary_request, settled_size, settled_periods)
    retained_request = _build_partial_request(original_request, supply.retained_size, retained_periods)
    return SettlementBills(
        temporary_plan=temporary_request.plan,
        billed=billed,
        temporary=calculate_bills(settled_request, catalog),
        remaining=calculate_bills(retained_request, catalog) if supply.retained_size else (),
        uses_monthly_rates=original_request.stored_prices,
    )


def _build_partial_request(request: EstimateRequest, size: Decimal, periods: list[Period]) -> EstimateRequest:
    """Return `request` at `size`, unvalidated: a portion may be below the plan's minimum size."""
    sizes = {
        name: value for name, value in _convert_to_all_units(size).items() if getattr(request.contract, name)
    }
    return replace(request, contract=replace(request.contract, **sizes), periods=tuple(periods))


def _convert_to_all_units(size: Decimal) -> dict[str, Decimal]:
    return {"amperes": size * AMPERES_PER_KVA, "kva": size, "kw": size, "total_va": size * 1000}


def _build_first_valid_request(
    supply: SettledSupply, plans: Sequence[str], catalog: Catalog
) -> EstimateRequest:
    for plan in plans[:-1]:
        with suppress(InputError):
            return _build_request(supply, plan, catalog)
    return _build_request(supply, plans[-1], catalog)


def _build_request(supply: SettledSupply, plan: str, catalog: Catalog) -> EstimateRequest:
    contract_values = _convert_to_all_units(supply.size) | {POWER_FACTOR.name: supply.power_factor}
    contract = {
        field.name: contract_values.get(field.name) for field in get_plan_inputs(catalog, plan).contract
    }
    return parse_request({"plan": plan, "contract": contract}, catalog, supply.periods)

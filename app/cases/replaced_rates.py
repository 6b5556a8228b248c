"""Contracts whose plan has only replaced prices, and the rate fields prefilled with those prices."""

from contextlib import suppress
from copy import deepcopy

from msgspec.structs import replace

from app.billing.engine import calculate_amounts
from app.billing.monthly_basic import calculate_monthly_basic
from app.billing.segment import Segment
from app.cases.custom_rates import MAX_ENTERED_TIER_COUNT, get_price_schedule
from app.cases.models import ContractInput
from app.cases.request_inputs import BasicChargeInput, RatesInput, TierInput
from app.core.errors import InputError
from app.core.input_model import format_input_value
from app.core.months import get_month_number
from app.tariffs.catalog import Catalog
from app.tariffs.record import ALL_HOURS
from app.tariffs.rules.basic import PerUnitBasicCharge
from app.tariffs.rules.energy import Tier


def has_only_replaced_rates(contract: ContractInput, catalog: Catalog) -> bool:
    """Return whether the latest prices of the contract's plan are replaced, and none were entered instead."""
    plan_id = contract.request.plan
    if plan_id not in catalog.plan_ids:
        return False
    revision, plan = catalog.find_plan(plan_id)
    is_omitted_later = revision.start != catalog.find_revision(revision.terms).start
    if not (revision.replaced_from or revision.replaced_from_bill or is_omitted_later):
        return False
    with suppress(InputError):
        is_metered = any(rates.is_metered for rates in plan.rates)
        return is_metered and contract.apply_custom_rates(catalog).rates.is_blank()
    return False


def prefill_replaced_rates(contract: ContractInput, catalog: Catalog) -> None:
    """Copy the latest prices of the contract's plan to its rate fields, if the contract can be priced."""
    with suppress(InputError):
        request = contract.parse_request(catalog)
        latest_start = catalog.find_plan(request.plan)[0].start
        request = replace(request, revision=latest_start, stored_prices=False)
        segment = calculate_amounts(request, catalog)[-1].segments[-1]
        rates = RatesInput(basic=_build_basic_input(segment), energy=_build_energy_input(segment))
        contract.rates.rates, contract.rates.prefilled_rates = rates, deepcopy(rates)


def _build_basic_input(segment: Segment) -> BasicChargeInput:
    basic, block = segment.rates.basic, segment.rates.block
    if block:  # a blank `per` means the plan's own kind of minimum charge
        return BasicChargeInput(yen=format_input_value(block.price))
    if isinstance(basic, PerUnitBasicCharge) and not basic.daily:
        return BasicChargeInput(yen=format_input_value(basic.price), per="size")
    if basic:
        return BasicChargeInput(yen=format_input_value(calculate_monthly_basic(segment).amount), per="month")
    return BasicChargeInput()


def _build_energy_input(segment: Segment) -> list[TierInput] | dict[str, list[TierInput]]:
    """Return the energy prices. Those that the fields cannot express are left blank."""
    energy, month_number = segment.rates.energy, get_month_number(segment.month)
    if energy is None or segment.rates.first_kwh is not segment.rates.block:
        return []
    if schedule := get_price_schedule(segment.plan, segment.revision.get_schedule(segment.plan)):
        return {
            band.id: _build_tier_inputs(energy.get_price(band.id, month_number).tiers, max_count=1)
            for band in schedule.bands
        }
    return _build_tier_inputs(energy.get_price(ALL_HOURS, month_number).tiers, MAX_ENTERED_TIER_COUNT)


def _build_tier_inputs(tiers: tuple[Tier, ...], max_count: int) -> list[TierInput]:
    if len(tiers) > max_count:
        return []
    return [TierInput(price=format_input_value(tier.price), up_to=str(tier.up_to or "")) for tier in tiers]

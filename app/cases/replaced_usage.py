"""Keeps the usage of a replaced contract equal to that of the contract that replaces it."""

from collections.abc import Sequence
from copy import deepcopy

from msgspec.structs import replace

from app.billing.inputs import KWH
from app.cases.models import ContractInput
from app.cases.request_inputs import PeriodInput, PricesInput
from app.core.input_model import format_input_value
from app.tariffs.catalog import get_terms_id

_USAGE_FIELDS = (
    "previous_reading",
    "reading",
    "start",
    "end",
    "kwh",
    "meter",
    "max_demand_kw",
    "power_factor",
)
_TOTAL_METER_FIELDS = {"previous", "current", "multiplier"}


def propagate_usage_edits(contract: ContractInput, old_periods: Sequence[PeriodInput]) -> None:
    """Apply the edits since `old_periods` to the replaced contract too, if it has the usage of those."""
    if len(contract.replaced_contracts) != 1 or contract.usage_file:
        return
    [present] = contract.replaced_contracts
    periods = present.request.periods
    edited_periods = contract.request.periods
    if present.request.plan != contract.request.plan:
        if any(period.meter.keys() - _TOTAL_METER_FIELDS for period in edited_periods):
            return
        if not any(period.bands for period in periods):
            old_periods, edited_periods = (
                list(map(_sum_bands, old_periods)),
                list(map(_sum_bands, edited_periods)),
            )
    if [(item.reading, item.kwh) for item in periods] != [(item.reading, item.kwh) for item in old_periods]:
        return
    is_from_bill = present.rates.is_from_bill
    shares_prices = not is_from_bill and get_terms_id(present.request.plan) == get_terms_id(
        contract.request.plan
    )
    names = (*_USAGE_FIELDS, "prices") if shares_prices else _USAGE_FIELDS
    added_pair = PeriodInput(), PeriodInput(prices=periods[-1].prices if is_from_bill else PricesInput())
    pairs_by_reading = {old.reading: (old, period) for old, period in zip(old_periods, periods, strict=True)}
    present.request.periods = []
    for edited in edited_periods:
        old, period = pairs_by_reading.get(edited.reading, added_pair)
        changes = {name: value for name in names if (value := getattr(edited, name)) != getattr(old, name)}
        present.request.periods.append(deepcopy(replace(period, **changes)))
    present.assumed_usage = deepcopy(contract.assumed_usage)
    present.is_monthly_average = contract.is_monthly_average


def _sum_bands(period: PeriodInput) -> PeriodInput:
    if not period.bands:
        return period
    values = [kwh for kwh in map(KWH.parse_value, period.bands.values()) if kwh is not None]
    return replace(period, kwh=format_input_value(sum(values)) if values else "")

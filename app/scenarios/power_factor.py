"""The power factor of a request, and the same request after its correction."""

from decimal import Decimal

from msgspec.structs import replace

from app.billing.pricing.basic import calculate_average_power_factor
from app.billing.request import EstimateRequest, Period


def list_power_factors(request: EstimateRequest) -> list[Decimal]:
    """Return the power factor of each period that has one: its own, or else the contract's."""
    factors = (
        _get_measured_power_factor(period) or request.contract.power_factor for period in request.periods
    )
    return [factor for factor in factors if factor is not None]


def raise_power_factor(request: EstimateRequest, percent: Decimal) -> EstimateRequest:
    """Return `request` with a power factor of at least `percent` in every period."""
    contract = request.contract
    if contract.power_factor is not None:
        contract = replace(contract, power_factor=max(contract.power_factor, percent))
    periods = tuple(
        replace(period, power_factor=max(measured_factor, percent), active_kwh=None, reactive_kvarh=None)
        if (measured_factor := _get_measured_power_factor(period)) is not None
        else period
        for period in request.periods
    )
    return replace(request, contract=contract, periods=periods)


def _get_measured_power_factor(period: Period) -> Decimal | None:
    if period.power_factor is None and period.active_kwh and period.reactive_kvarh is not None:
        return Decimal(calculate_average_power_factor(period.active_kwh, period.reactive_kvarh))
    return period.power_factor

"""Standby supply that is measured on the main contract's meter (`island-hv` 22(1)ニ to ヘ).

100 kW of standby ran for 20 hours while the meter read 7,000 kWh, and the main load is usually 200 kW.
That leaves 3,000 kWh, of which 100 kW × 20 h = 2,000 can have been standby's.
"""

from decimal import Decimal
from fractions import Fraction

from app.billing.request import Energy, Period, SharedMeter
from app.core.errors import InputError, Notice
from app.core.i18n import Text
from app.core.money import ZERO, round_to_int
from app.tariffs.revision import Revision

DEEMED_UNUSED_NOTICE = Notice(
    "standby-deemed-unused",
    Text(
        "30分最大需要電力が常時の契約電力をこえないため、自家発補給電力は使用されなかったものとみなします。",
        "The meter's peak is within the main contract's power, so standby supply counts as unused.",
    ),
)
_BOTH_REQUIRED_MESSAGE = Text(
    "常時の契約電力と30分最大需要電力は、両方を入力してください。",
    "Give both the main contract's power and the meter's peak.",
)
_BELOW_AGREED_POWER_MESSAGE = Text(
    "常時の契約電力を入力するのは、協議で定める{min:,} kW以上の場合だけです。空欄にしてください。",
    "The main contract's power counts only where it is agreed, from {min:,} kW. Leave it empty.",
)


def validate_main_contract(shared_meter: SharedMeter, revision: Revision, path: str) -> None:
    if (shared_meter.main_kw is None) != (shared_meter.meter_peak_kw is None):
        missing_field = "main_kw" if shared_meter.main_kw is None else "meter_peak_kw"
        raise InputError(f"{path}.shared_meter.{missing_field}", _BOTH_REQUIRED_MESSAGE)
    ratchets = (plan.contract.ratchet for plan in revision.plans.values())
    min_agreed_kw = min((ratchet.below_kw for ratchet in ratchets if ratchet), default=0)
    if shared_meter.main_kw is not None and shared_meter.main_kw < min_agreed_kw:
        raise InputError(
            f"{path}.shared_meter.main_kw", _BELOW_AGREED_POWER_MESSAGE.format(min=min_agreed_kw)
        )


def is_deemed_unused(shared_meter: SharedMeter) -> bool:
    """Return whether the meter's peak is within the main contract's power (clause ニ(ロ))."""
    return (
        shared_meter.main_kw is not None
        and round_to_int(shared_meter.meter_peak_kw or ZERO) <= shared_meter.main_kw
    )


def calculate_standby_demand(period: Period, contract_kw: Decimal) -> Decimal:
    """Return the standby demand (clause ホ): `contract_kw`, unless it was exceeded.

    A `max_demand_kw` in `period` is treated as the standby supply's own.
    """
    shared_meter = period.shared_meter
    assert shared_meter is not None
    if is_deemed_unused(shared_meter):
        return ZERO
    if shared_meter.main_kw is not None:
        peak = round_to_int(shared_meter.meter_peak_kw or ZERO)
        combined_kw = shared_meter.main_kw + contract_kw
        if peak <= combined_kw:
            return contract_kw
        if period.max_demand_kw is None:
            return Decimal(round_to_int(peak * Fraction(contract_kw) / Fraction(combined_kw)))
    return max(contract_kw, Decimal(round_to_int(period.max_demand_kw or ZERO)))


def calculate_standby_energy(period: Period, contract_kw: Decimal) -> Energy:
    """Return the standby energy (clause ヘ): the surplus over the main load, up to demand × hours."""
    shared_meter = period.shared_meter
    assert shared_meter is not None
    if is_deemed_unused(shared_meter):
        return {shared_meter.cause: ZERO}
    surplus_kwh = max(shared_meter.metered_kwh - shared_meter.base_kw * shared_meter.hours, ZERO)
    standby_kwh = min(surplus_kwh, calculate_standby_demand(period, contract_kw) * shared_meter.hours)
    energy = dict(period.kwh or {})
    return energy | {shared_meter.cause: energy.get(shared_meter.cause, ZERO) + standby_kwh}

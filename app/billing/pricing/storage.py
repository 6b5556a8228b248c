"""The storage discount on a sub-meter's night energy, and the peak-shift discount."""

from functools import partial

from app.billing.compiler import Pricer, compile_rule
from app.billing.ledger import Ledger, Line
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.pricing.sized_discount import add_sized_discount
from app.billing.segment import Segment
from app.core.formatting import format_number
from app.core.i18n import Text
from app.core.money import PERCENT, round_to_int, truncate_to_int
from app.core.months import get_month_number
from app.core.request_parser import MissingInputError
from app.tariffs.record import ALL_HOURS
from app.tariffs.rules.storage import (
    DEDUCTION,
    PEAK_SHIFT,
    STANDARD_DEDUCTION_KEY,
    STORAGE_KWH,
    STORAGE_OPTION,
    StorageDiscount,
)

_STORAGE_LABEL = Text("蓄熱割引", "Storage discount")
_PEAK_SHIFT_LABEL = Text("蓄熱ピークシフト割引", "Peak-shift discount")
_DEDUCTION_NOTE = Text("× {rate}%（控除率{deduction}%）", "× {rate}% (after a deduction of {deduction}%)")


@compile_rule.register
def compile_storage(rule: StorageDiscount, tariff: MonthlyTariff) -> Pricer | None:
    return None if tariff.is_alarm_only else partial(_add_storage, rule)


def _add_storage(rule: StorageDiscount, segment: Segment, ledger: Ledger) -> None:
    if storage_kwh := segment.sub_meters.get(STORAGE_KWH.name):
        _add_night_discount(rule, segment, ledger, storage_kwh)
    if (shift := rule.peak_shift) and (kw := segment.get_group_option(STORAGE_OPTION).get(PEAK_SHIFT.name)):
        line = Line(rule, "discount", _PEAK_SHIFT_LABEL, shift.clause, "kW", -shift.price)
        add_sized_discount(ledger, segment, line, kw, shift.no_use_percent)


def _add_night_discount(
    rule: StorageDiscount, segment: Segment, ledger: Ledger, storage_kwh: dict[str, int]
) -> None:
    assert segment.rates.energy is not None
    deduction, by_band = _resolve_deduction_percent(rule, segment), len(rule.rates) > 1
    if by_band and ALL_HOURS in storage_kwh:
        raise MissingInputError(f"{segment.path}.{STORAGE_KWH.name}.{rule.rates[0].band}", STORAGE_KWH)
    for rate in rule.rates:
        night_kwh = storage_kwh.get(rate.band, 0) if by_band else sum(storage_kwh.values())
        if kwh := night_kwh - round_to_int(night_kwh * deduction * PERCENT):
            band_price = segment.rates.energy.get_price(rate.band, get_month_number(segment.month))
            unit_price = band_price.tiers[0].price
            note = partial(_DEDUCTION_NOTE.format, rate=format_number(rate.percent), deduction=deduction)
            line = Line(rule, "discount", _STORAGE_LABEL, rule.clause, "kWh", -unit_price, note)
            ledger.add_charge(line, -kwh * unit_price * rate.percent * PERCENT, kwh)


def _resolve_deduction_percent(rule: StorageDiscount, segment: Segment) -> int:
    storage_options = segment.get_group_option(STORAGE_OPTION)
    if DEDUCTION.name in storage_options:
        return truncate_to_int(storage_options[DEDUCTION.name])
    standard_percents = {row.id: row.percent for row in rule.standard_deductions}
    percent = standard_percents.get(storage_options.get(STANDARD_DEDUCTION_KEY, ""), rule.default_deduction)
    if percent is None:
        raise MissingInputError(f"options.{STORAGE_OPTION}.{DEDUCTION.name}", DEDUCTION)
    return percent

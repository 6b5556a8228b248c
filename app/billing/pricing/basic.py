"""The basic charge, with its reduction for no use and its power-factor adjustment."""

from decimal import Decimal
from functools import lru_cache, partial
from math import isqrt

from app.billing.compiler import Pricer, compile_rule, price_rules
from app.billing.ledger import Charge, Ledger, Line
from app.billing.line_notes import describe_no_use_reduction, join_notes, parenthesize_text
from app.billing.monthly_basic import calculate_basic_for_size, is_in_minimum_period
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.segment import Segment
from app.core.errors import Notice
from app.core.formatting import format_price
from app.core.i18n import Text
from app.core.money import PERCENT, ZERO, ExactNumber, multiply_exact, round_to_int
from app.core.request_parser import MissingInputError
from app.tariffs.rules.basic import POWER_FACTOR, BasicCharge, MinimumPeriodBasicCharge, PowerFactorAdjustment
from app.tariffs.rules.shared_meter import StandbyOnMainMeter

_POWER_FACTOR_DISCOUNT_LABEL = Text("力率割引", "Power-factor discount")
_POWER_FACTOR_SURCHARGE_LABEL = Text("力率割増し", "Power-factor surcharge")
_POWER_FACTOR_NOTE = Text(
    "力率{factor}%：基本料金 × {change:+}%", "power factor {factor}%: basic charge × {change:+}%"
)


@compile_rule.register
def compile_basic(basic: BasicCharge, tariff: MonthlyTariff) -> Pricer:
    has_minimum_period, power_factor = isinstance(basic, MinimumPeriodBasicCharge), basic.power_factor

    def add_basic(segment: Segment, ledger: Ledger) -> None:
        is_minimum_period = has_minimum_period and is_in_minimum_period(segment)
        is_reduced = _is_idle(segment) and not (is_minimum_period or tariff.is_alarm_only)
        charge, notices = _compile_size(tariff, segment.size, is_minimum_period, is_reduced)
        ledger.charges.append(charge)
        ledger.warnings += notices
        if power_factor and charge.amount:
            factor = _resolve_power_factor(power_factor, segment)
            if change := _calculate_adjustment_percent(power_factor, factor):
                label = _POWER_FACTOR_SURCHARGE_LABEL if change > 0 else _POWER_FACTOR_DISCOUNT_LABEL
                note = partial(_POWER_FACTOR_NOTE.format, factor=factor, change=change)
                line = Line(basic, "basic", label, power_factor.clause, note=note)
                ledger.add_charge(line, multiply_exact(charge.amount, change * PERCENT))

    return add_basic


# Cached: most customers have one of a few sizes.
@lru_cache(maxsize=2048)
def _compile_size(
    tariff: MonthlyTariff, size: Decimal, is_minimum_period: bool, is_reduced: bool
) -> tuple[Charge, tuple[Notice, ...]]:
    """Return the prorated basic charge for `size`, and any warning about its price."""
    basic, dwellings = tariff.rates.basic, tariff.rates.dwellings
    assert basic is not None
    monthly = calculate_basic_for_size(tariff, size, is_minimum_period)
    percent = basic.no_use_percent if is_reduced else 100
    clause = dwellings.clause if dwellings and tariff.dwelling_count > 1 else basic.clause

    def describe_basic() -> Text | None:
        return join_notes(
            monthly.note and parenthesize_text(monthly.note),
            None if percent == 100 else describe_no_use_reduction(percent),
            tariff.describe_multiplier(basic.daily),
        )

    line = Line(
        basic,
        "basic",
        monthly.label,
        clause,
        monthly.unit,
        monthly.price,
        describe_basic,
        lot=monthly.lot,
        daily=monthly.day_count > 1,
    )
    charge = Charge(
        line, tariff.prorate_amount(monthly.amount * percent * PERCENT, basic.daily), monthly.quantity
    )
    if monthly.misprint_of is None:
        return charge, ()
    return charge, (_build_misprint_notice(monthly.price, monthly.misprint_of, clause),)


def calculate_basic_charge(segment: Segment) -> ExactNumber:
    """Return the basic charge of `segment`, after reductions and the power-factor adjustment."""
    return price_rules(filter(None, [segment.rates.basic]), segment).sum_segment()


def _is_idle(segment: Segment) -> bool:
    return segment.no_use or (
        segment.period.standby_continued and segment.rates.find_rule(StandbyOnMainMeter) is not None
    )


def calculate_power_factor_percent(segment: Segment) -> Decimal:
    """Return the percentage that the power factor adds to the basic charge; negative for a discount."""
    rule = segment.rates.power_factor
    return _calculate_adjustment_percent(rule, _resolve_power_factor(rule, segment)) if rule else ZERO


def _calculate_adjustment_percent(rule: PowerFactorAdjustment, factor: int) -> Decimal:
    shortfall = rule.standard - factor
    return rule.percent * (shortfall if rule.per_point else (shortfall > 0) - (shortfall < 0))


def _resolve_power_factor(rule: PowerFactorAdjustment, segment: Segment) -> int:
    standard, period = rule.standard, segment.period
    if segment.tariff.is_alarm_only or (_is_idle(segment) and not is_in_minimum_period(segment)):
        return standard
    if period.power_factor is not None:
        factor = round_to_int(period.power_factor)
    elif period.active_kwh is not None and period.reactive_kvarh is not None:
        factor = (
            calculate_average_power_factor(period.active_kwh, period.reactive_kvarh)
            if period.active_kwh
            else standard
        )
    elif segment.contract.power_factor is not None:
        factor = round_to_int(segment.contract.power_factor)
    else:
        raise MissingInputError("contract.power_factor", POWER_FACTOR)
    return max(factor, standard) if _is_idle(segment) else factor


def calculate_average_power_factor(active: Decimal, reactive: Decimal) -> int:
    """Return 100 × P ÷ √(P² + Q²), rounded half up, using only integer arithmetic."""
    p, q = int(active.scaleb(6)), int(reactive.scaleb(6))
    doubled = isqrt((200 * p) ** 2 // (p**2 + q**2))
    return (doubled + 1) // 2


def _build_misprint_notice(printed: Decimal, probable: Decimal, clause: str) -> Notice:
    message = Text(
        "基本料金{printed}円（{clause}）は{probable}円の誤植の可能性があります。"
        "記載どおりの額で計算しました。",
        "The basic charge of {printed} yen ({clause}) may be a misprint for {probable}. "
        "It is charged as printed.",
    )
    return Notice(
        "suspected-misprint",
        message.format(printed=format_price(printed), probable=format_price(probable), clause=clause),
    )

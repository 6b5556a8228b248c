"""Discounts for days without supply: a percentage of one whole month's fixed charges."""

from decimal import Decimal

from msgspec import structs

from app.billing import inputs
from app.billing.compiler import price_rules
from app.billing.ledger import CommonRule, Ledger, Line
from app.billing.levy import calculate_levied_kwh
from app.billing.line_notes import describe_percentage, join_notes, parenthesize_text
from app.billing.segment import Segment
from app.core.errors import InputError, Notice
from app.core.formatting import format_day_count
from app.core.i18n import Text
from app.core.money import PERCENT, ExactNumber, multiply_exact, round_to_int, sum_exact
from app.tariffs.clauses import format_clause
from app.tariffs.revision import OutageDiscount
from app.tariffs.rules.adjustments import MonthlyAdjustments
from app.tariffs.rules.reserve import ReserveSupply

_OUTAGE_RULE = CommonRule("outage", subtotal="outage")
_OUTAGE_LABEL = Text("制限・中止割引", "Outage discount")
_DISASTER_LABEL = Text("災害特別措置割引", "Disaster relief")
_NO_DISCOUNT_NOTICE = Notice(
    "no-outage-discount",
    Text(
        "この約款には、供給の制限・中止による割引がありません。",
        "These terms give no discount for an outage.",
    ),
)


def add_outage_discounts(ledger: Ledger, segment: Segment) -> None:
    period, rules = segment.period, segment.tariff.revision.billing
    if period.outage_days or period.outage_hours:
        if rules.outage:
            percent, duration_text = _calculate_outage_percent(segment, rules.outage)
            base = (
                _calculate_monthly_fixed_charges(segment)
                if segment.applied_minimum is None
                else segment.applied_minimum
            )
            _add_discount_line(ledger, _OUTAGE_LABEL, rules.outage.clause, base, percent, duration_text)
        else:
            ledger.warnings.append(_NO_DISCOUNT_NOTICE)
    if period.disaster_days and rules.disaster:
        percent = period.disaster_days * rules.disaster.percent
        duration_text = format_day_count(period.disaster_days)
        base = _calculate_monthly_fixed_charges(segment)
        _add_discount_line(ledger, _DISASTER_LABEL, rules.disaster.clause, base, percent, duration_text)


def _add_discount_line(
    ledger: Ledger, label: Text, clause: str, base: ExactNumber, percent: Decimal, duration_text: Text
) -> None:
    percent = min(percent, Decimal(100))
    if base and percent:
        note = join_notes(describe_percentage(base, percent), parenthesize_text(duration_text))
        line = Line(_OUTAGE_RULE, "discount", label, clause, note=note)
        ledger.add_charge(line, multiply_exact(-base, percent * PERCENT))


def _calculate_outage_percent(segment: Segment, rule: OutageDiscount) -> tuple[Decimal, Text]:
    period = segment.period
    is_large_contract = rule.hourly_from_kw is not None and segment.size >= rule.hourly_from_kw
    is_extra_high_voltage = segment.adjustments.voltage == "extra-high"
    if rule.percent_an_hour is not None and (is_large_contract or is_extra_high_voltage):
        if period.outage_hours is None:
            raise _build_wrong_unit_error(segment, inputs.OUTAGE_DAYS.name, inputs.OUTAGE_HOURS.label, rule)
        hours = round_to_int(period.outage_hours)
        duration_text = Text(f"{hours}時間", "1 hour" if hours == 1 else f"{hours} hours")
        return hours * rule.percent_an_hour, duration_text
    if period.outage_days is None:
        raise _build_wrong_unit_error(segment, inputs.OUTAGE_HOURS.name, inputs.OUTAGE_DAYS.label, rule)
    return period.outage_days * rule.percent_a_day, format_day_count(period.outage_days)


def _build_wrong_unit_error(
    segment: Segment, field_name: str, required_label: Text, rule: OutageDiscount
) -> InputError:
    message = Text(
        "この契約では「{needed}」で割引を計算します（{clause}）。",
        "This contract's discount goes by “{needed}” instead ({clause}).",
    )
    return InputError(
        f"{segment.path}.{field_name}",
        message.format(needed=required_label, clause=format_clause(rule.clause)),
    )


def _calculate_monthly_fixed_charges(segment: Segment) -> ExactNumber:
    """Return the charges of `segment` for a whole month at 0 kWh, including their levy."""
    full_month = structs.replace(segment.to_full_month(), kwh=0, bands={}, prior_season_day_count=0)
    # The terms count an unmetered item's fuel adjustment as part of its price. The subsidy is not.
    extra_rule_types = (ReserveSupply, MonthlyAdjustments) if segment.rates.unmetered else ReserveSupply
    fixed_rules = (
        rule for rule in segment.rates.rules if rule.subtotal == "basic" or isinstance(rule, extra_rule_types)
    )
    ledger = price_rules(fixed_rules, full_month)
    levy: ExactNumber = 0
    if not segment.tariff.is_alarm_only:
        levy = multiply_exact(calculate_levied_kwh(full_month), segment.tariff.prices.by_name["levy"].value)
    return sum_exact(ledger.sum_kind("basic"), ledger.sum_kind("adjustment"), levy)

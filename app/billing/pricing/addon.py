"""Discounts, fees and surcharges. A negative amount is a discount, and a positive one a fee."""

from decimal import Decimal
from functools import partial

from msgspec.structs import replace

from app.billing.certainty import ADDON_PRICE_ASSUMED
from app.billing.compiler import Pricer, compile_rule
from app.billing.ledger import Charge, Ledger, Line
from app.billing.line_notes import describe_percentage, join_notes
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.request import AMPERES_PER_KVA
from app.billing.result import LineKind
from app.billing.segment import Segment
from app.core.errors import Notice
from app.core.formatting import format_month, format_number, format_price
from app.core.i18n import Text, to_verbatim_text
from app.core.money import PERCENT, ZERO, ExactNumber, multiply_exact, round_to_int
from app.core.months import add_months
from app.core.request_parser import MissingInputError
from app.tariffs.monthly_rates import get_addon_series
from app.tariffs.rules.addon import BILLS_BEFORE, Addon, PercentAddon, PricedAddon

# A unit price, with a warning if it is assumed.
type _StoredPrice = tuple[Decimal, Notice | None]

_PRICE_ASSUMED_MESSAGE = Text(
    "{month}分の{name}は単価が未確定のため、{of}分の{price}円で仮に計算しました。",
    "{name} is not yet known for {month}. The price of {of}, {price} yen, is assumed.",
)


@compile_rule.register
def compile_addon(rule: Addon, tariff: MonthlyTariff) -> Pricer:
    assert isinstance(rule, PricedAddon | PercentAddon)
    stored_price = None
    if isinstance(rule, PricedAddon):
        stored_price = _find_stored_price(rule, tariff) if rule.price is None else (rule.price, None)

    def add_addon(segment: Segment, ledger: Ledger) -> None:
        if not _is_applicable(rule, segment):
            return
        if isinstance(rule, PercentAddon):
            charge: Charge | None = _calculate_percent_addon(rule, segment, ledger)
        else:
            charge = _calculate_priced_addon(rule, stored_price, segment, ledger)
        if charge and charge.amount:
            ledger.charges.append(_apply_cap(rule, charge, tariff))

    return add_addon


def _is_applicable(rule: Addon, segment: Segment) -> bool:
    if not rule.is_selected(segment.options):
        return False
    tariff = segment.tariff
    prior_bill_count = elapsed_months = segment.period.elapsed_months
    if rule.first_bills:
        prior_bill_count += segment.period_index + int(segment.get_number_option(BILLS_BEFORE.name))
    if not rule.is_on_bill(add_months(tariff.month, elapsed_months), prior_bill_count):
        return False
    return not rule.max_kwh_per_kw or segment.kwh <= tariff.prorate_tier_width(
        rule.max_kwh_per_kw * segment.size
    )


def _get_line_kind(amount: ExactNumber) -> LineKind:
    return "discount" if amount < 0 else "fee"


def _apply_cap(rule: Addon, charge: Charge, tariff: MonthlyTariff) -> Charge:
    if rule.cap is None:
        return charge
    cap = rule.cap if rule.is_per_bill else tariff.prorate_amount(rule.cap)
    if -cap <= charge.amount <= cap:
        return charge
    line = replace(charge.line, unit="", unit_price=None, lot=1, note=partial(_describe_cap, rule, tariff))
    return Charge(line, cap if charge.amount > 0 else -cap)


def _describe_cap(rule: Addon, tariff: MonthlyTariff) -> Text | None:
    cap_note = Text("上限額 {yen}", "capped at {yen}").format(yen=format_price(rule.cap or ZERO))
    return join_notes(cap_note, None if rule.is_per_bill else tariff.describe_proration())


def _get_eligible_percents(rule: Addon, segment: Segment) -> list[int]:
    """Return the percentage of the load that qualifies, as a list that is empty if all of it does."""
    return [round_to_int(segment.get_number_option(rule.option_name))] if rule.applies == "share" else []


def _calculate_percent_addon(rule: PercentAddon, segment: Segment, ledger: Ledger) -> Charge:
    base, shares = ledger.sum_segment(rule.of, rule.excluded_bands), _get_eligible_percents(rule, segment)
    yen = multiply_exact(base, rule.percent * PERCENT, *[share * PERCENT for share in shares])
    note = partial(describe_percentage, base, abs(rule.percent), *shares)
    return Charge(Line(rule, _get_line_kind(yen), rule.name, rule.clause, note=note), yen)


def _calculate_priced_addon(
    rule: PricedAddon, stored_price: _StoredPrice | None, segment: Segment, ledger: Ledger
) -> Charge | None:
    quantity, unit = _get_addon_quantity(rule, segment)
    if not quantity:
        return None
    if rule.price is None and (name := rule.price_override_field.name) in segment.options:
        stored_price = segment.get_number_option(name), None
    elif stored_price is None:
        raise MissingInputError(f"options.{rule.price_override_field.name}", rule.price_override_field)
    unit_price, assumption = stored_price
    if assumption:
        ledger.warnings.append(assumption)
    shares, is_prorated = _get_eligible_percents(rule, segment), rule.per in ("month", "size")
    yen = multiply_exact(quantity, unit_price, *[share * PERCENT for share in shares])

    def describe_factors() -> Text | None:
        share_notes = (to_verbatim_text(f"× {format_number(share)}%") for share in shares)
        return join_notes(*share_notes, segment.tariff.describe_proration() if is_prorated else None)

    lot = AMPERES_PER_KVA if unit == "A" else 1
    line = Line(
        rule,
        _get_line_kind(yen),
        rule.name,
        rule.clause,
        unit,
        unit_price,
        describe_factors,
        bool(assumption),
        lot=lot,
    )
    return Charge(line, segment.tariff.prorate_amount(yen) if is_prorated else yen, quantity)


def _get_addon_quantity(rule: PricedAddon, segment: Segment) -> tuple[ExactNumber, str]:
    match rule.per:
        case "month" | "bill":
            return 1, ""
        case "day":
            return segment.tariff.day_count, "days"
        case "size":
            return segment.contract.size_in_kva or 0, segment.plan.contract.unit or ""
        case "kwh":
            return 0 if segment.tariff.is_alarm_only else segment.kwh, "kWh"
        case "sub-meter":
            sub_meter_kwh = sum(segment.sub_meters.get(rule.sub_meter_name, {}).values())
            return 0 if segment.tariff.is_alarm_only else sub_meter_kwh, "kWh"


def _find_stored_price(rule: PricedAddon, tariff: MonthlyTariff) -> _StoredPrice | None:
    """Return the month's price, or else the latest earlier one. Return None if there is neither."""
    if not tariff.stored_prices:
        return ZERO, None
    by_month = tariff.monthly_rates.get_series(get_addon_series(tariff.revision.terms, rule.id))
    month = max((month for month in by_month if month <= tariff.month), default=None)
    if month is None:
        return None
    price = by_month[month].value
    if month == tariff.month and not by_month[month].unconfirmed:
        return price, None
    message = _PRICE_ASSUMED_MESSAGE.format(
        name=rule.name, month=format_month(tariff.month), of=format_month(month), price=format_price(price)
    )
    return price, Notice(ADDON_PRICE_ASSUMED, message)

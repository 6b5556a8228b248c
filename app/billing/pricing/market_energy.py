"""The market-linked energy charge, unrounded.

1.5 kWh at 10.00 yen and 0.5 kWh at 30.00 yen, with losses of 8%, are 30 × 1.1 ÷ 0.92 = 35.869… yen.

The charge is exact given half-hourly usage and prices. Otherwise it uses monthly means.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from operator import mul

from msgspec.structs import replace

from app.billing.certainty import MARKET_APPROXIMATE
from app.billing.compiler import Pricer, compile_rule
from app.billing.inputs import METERING_LOSS
from app.billing.ledger import Ledger, Line
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.request import READING_UNITS_PER_KWH
from app.billing.segment import Segment
from app.billing.spot_prices import SpotPriceSpan, build_mean_price_span, iter_spot_price_spans
from app.core.errors import InputError, Notice
from app.core.field_paths import join_path
from app.core.formatting import format_month, format_number
from app.core.i18n import Text
from app.core.money import round_half_up
from app.core.months import to_month
from app.tariffs.monthly_rates import DAYTIME_SLOTS
from app.tariffs.rules.market_energy import MarketEnergy
from app.tariffs.schedule import SLOTS_PER_DAY

_NO_CURVE_MESSAGE = Text(
    "30分ごとの使用量がないため、市場連動の料金はJEPXの月平均による概算です。",
    "With no half-hourly usage, the market-linked charge is approximate, from JEPX's monthly means.",
)
_NO_HALF_HOURLY_PRICES_MESSAGE = Text(
    "JEPXの30分ごとの価格がない月は、市場連動の料金を月平均で概算しています。",
    "Where JEPX's half-hourly prices are not held, monthly means stand in for them.",
)
_HOURLY_READINGS_MESSAGE = Text(
    "使用量が1時間値のため、市場連動の料金は概算です。",
    "The readings are hourly, so the market-linked charge is approximate.",
)
_PRICE_CARRIED_FORWARD_MESSAGE = Text(
    "JEPXの価格は{month}までのため、その後も{month}の平均が続くものとしています。",
    "JEPX's prices are known up to {month}, whose mean is taken to last.",
)
_ENTERED_MEAN_MESSAGE = Text(
    "市場連動の料金は、入力したJEPXの平均価格による概算です。",
    "The market-linked charge is approximate, from the JEPX mean that was given.",
)
_CALCULATION_NOTE = Text(
    "（平均単価：エリアプライス × {tax} ÷ {ratio}{cap}）", "(mean of area price × {tax} ÷ {ratio}{cap})"
)
_CAP_NOTE = Text("、上限{cap}円", ", capped at {cap}")


@compile_rule.register
def compile_market_energy(rule: MarketEnergy, tariff: MonthlyTariff) -> Pricer | None:
    tax_factor, delivery_ratio = 1 + rule.tax_percent / 100, 1 - rule.loss_percent / 100
    yen_per_sen = Fraction(tax_factor) / Fraction(delivery_ratio) / 100
    cap_note = "" if rule.price_cap is None else _CAP_NOTE.format(cap=format_number(rule.price_cap))
    note = _CALCULATION_NOTE.format(
        tax=format_number(tax_factor), ratio=format_number(delivery_ratio), cap=cap_note
    )
    line = Line(rule, "energy", rule.title, rule.clause, "kWh", note=note)
    return None if tariff.is_alarm_only else partial(_add_market_energy, rule, yen_per_sen, line)


def _add_market_energy(
    rule: MarketEnergy, yen_per_sen: Fraction, line: Line, segment: Segment, ledger: Ledger
) -> None:
    if not segment.kwh:
        return
    cap = None if rule.price_cap is None else Fraction(rule.price_cap) / yen_per_sen
    price_spans, curve = _resolve_price_spans(segment), segment.period.curve
    half_hours = (
        [curve.get_half_hours(span.first_day, span.day_count) for span in price_spans] if curve else []
    )
    if not any(map(any, half_hours)):
        curve, half_hours = None, [[1] * (span.day_count * SLOTS_PER_DAY) for span in price_spans]
    total_energy = sum(map(sum, half_hours))
    slot_cap = cap if rule.cap_on == "half-hour" else None
    total_cost = sum(
        _calculate_span_cost(span, energy, slot_cap)
        for span, energy in zip(price_spans, half_hours, strict=True)
    )
    mean = total_cost / Fraction(total_energy)
    unit_price = (mean if cap is None else min(mean, cap)) * yen_per_sen
    # If the request has scaled the usage, the curve provides only its shape.
    is_unscaled = curve and curve.kwh == sum((segment.period.kwh or {}).values())
    kwh = (
        Fraction(total_energy, READING_UNITS_PER_KWH)
        if is_unscaled and not segment.options.get(METERING_LOSS.name)
        else segment.kwh
    )

    caveats = list(_describe_approximations(segment, price_spans, has_curve=curve is not None))
    ledger.warnings += (Notice(MARKET_APPROXIMATE, caveat) for caveat in caveats)
    line = replace(line, unit_price=round_half_up(unit_price, 2), assumed=bool(caveats))
    ledger.add_charge(line, kwh * unit_price, kwh)


def _resolve_price_spans(segment: Segment) -> list[SpotPriceSpan]:
    period, first_day, area = segment.period, segment.span.first_day, segment.plan.eligibility.area
    day_count = (segment.span.day_after - first_day).days
    if period.spot_month:
        return [
            build_mean_price_span(segment.tariff.monthly_rates, area, period.spot_month, first_day, day_count)
        ]
    if (entered_mean := period.prices.spot_average) is not None:
        sen = 100 * Fraction(entered_mean)
        return [SpotPriceSpan(first_day, day_count, to_month(first_day), None, sen, sen)]
    try:
        return list(
            iter_spot_price_spans(segment.tariff.monthly_rates, area, first_day, segment.span.day_after)
        )
    except InputError as error:
        error_path = error.field if error.field == "plan" else join_path(segment.path, error.field)
        raise InputError(error_path, error.message) from error


def _calculate_span_cost(span: SpotPriceSpan, energy: list[int], cap: Fraction | None) -> Fraction | int:
    """Return the sum of each half hour's energy times its price in sen, limited to `cap`."""
    if span.half_hourly_prices is None:
        daytime_energy = sum(sum(energy[slot::SLOTS_PER_DAY]) for slot in DAYTIME_SLOTS)
        means = [mean if cap is None else min(mean, cap) for mean in (span.daytime_mean, span.off_hours_mean)]
        return daytime_energy * means[0] + (sum(energy) - daytime_energy) * means[1]
    uncapped_cost: int = sum(map(mul, energy, span.half_hourly_prices, strict=False))
    if cap is None:
        return uncapped_cost
    limit = int(cap)
    capped_slots = [
        (slot_energy, sen)
        for slot_energy, sen in zip(energy, span.half_hourly_prices, strict=True)
        if sen > limit
    ]
    return (
        uncapped_cost
        - sum(slot_energy * sen for slot_energy, sen in capped_slots)
        + cap * sum(slot_energy for slot_energy, _ in capped_slots)
    )


def _describe_approximations(
    segment: Segment, price_spans: list[SpotPriceSpan], *, has_curve: bool
) -> Iterator[Text]:
    if segment.period.prices.spot_average is not None:
        yield _ENTERED_MEAN_MESSAGE
        return
    yield from (
        _PRICE_CARRIED_FORWARD_MESSAGE.format(month=format_month(span.month))
        for span in price_spans
        if span.month != to_month(span.first_day)
    )
    if not has_curve:
        yield _NO_CURVE_MESSAGE
    elif any(span.half_hourly_prices is None for span in price_spans):
        yield _NO_HALF_HOURLY_PRICES_MESSAGE
    elif segment.period.curve and segment.period.curve.is_hourly:
        yield _HOURLY_READINGS_MESSAGE

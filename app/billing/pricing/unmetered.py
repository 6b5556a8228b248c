"""Unmetered supply: a price for each lamp, device, kW or contract."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import partial
from math import ceil

from msgspec import Struct
from msgspec.structs import replace

from app.billing.compiler import Pricer, compile_rule
from app.billing.ledger import Ledger, Line
from app.billing.line_notes import describe_day_multiplier, join_notes
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.segment import Segment
from app.core.formatting import format_number
from app.core.i18n import Text, append_parenthetical
from app.core.money import ExactNumber, multiply_exact, round_to_int
from app.tariffs.rules.unmetered import UNMETERED_UNITS, FlatStep, UnmeteredCharge

_OPENING_DAYS_NOTE = Text("（最初の{count}日まで）", "(for the first {count} days)")
_EXTRA_DAYS_NOTE = Text("（{count}日超過分）", "(beyond the first {count})")


class FlatRateItem(Struct, frozen=True):
    """`count` units of one row of a flat-rate table."""

    rule: UnmeteredCharge
    step: FlatStep
    count: int

    def calculate_amount(self, tariff: MonthlyTariff, unit_price: ExactNumber) -> ExactNumber:
        """Return `unit_price` × `count` over the days of `tariff`."""
        amount = multiply_exact(unit_price, self.count)
        return multiply_exact(amount, tariff.day_count) if self.rule.daily else tariff.prorate_amount(amount)


def iter_flat_items(segment: Segment) -> Iterator[FlatRateItem]:
    return (item for rule in segment.rates.unmetered for item in _iter_rule_items(rule, segment))


def _iter_rule_items(rule: UnmeteredCharge, segment: Segment) -> Iterator[FlatRateItem]:
    counts: Counter[FlatStep] = Counter()
    for size in _list_item_sizes(rule, segment):
        step = next((step for step in rule.steps if step.up_to is None or size <= step.up_to), rule.steps[-1])
        counts[step] += ceil(Fraction(size) / Fraction(step.each)) if step.each else 1
    return (FlatRateItem(rule, step, counts[step]) for step in rule.steps if step in counts)


def _list_item_sizes(rule: UnmeteredCharge, segment: Segment) -> list[Decimal | int]:
    if rule.on == "contract":
        return [1]
    if rule.on == "kw":
        return [segment.size]
    contract_value = getattr(segment.contract, rule.on)
    sizes = contract_value if isinstance(contract_value, tuple) else (contract_value or 0,)
    return [round_to_int(size) for size in sizes]


@compile_rule.register
def compile_unmetered(rule: UnmeteredCharge, tariff: MonthlyTariff) -> Pricer:
    note = partial(tariff.describe_multiplier, rule.daily)
    lines_by_step = {
        step: Line(
            rule, "basic", build_step_label(rule, step), rule.clause, "", step.price, note, daily=rule.daily
        )
        for step in rule.steps
    }

    def add_unmetered(segment: Segment, ledger: Ledger) -> None:
        for item in _iter_rule_items(rule, segment):
            line = lines_by_step[item.step]
            if item.step.opening_price is None:
                ledger.add_charge(line, item.calculate_amount(tariff, item.step.price), item.count)
            else:
                _add_seasonal_charges(ledger, segment, item, line, item.step.opening_price)

    return add_unmetered


def _add_seasonal_charges(
    ledger: Ledger, segment: Segment, item: FlatRateItem, line: Line, opening_price: Decimal
) -> None:
    """Add one price for a season's opening days together, and a daily price for the days beyond."""
    day_count, opening_days = segment.tariff.day_count, item.rule.opening_days
    if segment.prior_season_day_count == 0:
        note = partial(_OPENING_DAYS_NOTE.format, count=opening_days)
        opening_line = replace(line, unit_price=opening_price, note=note, daily=False)
        ledger.add_charge(opening_line, item.count * opening_price, item.count)
    extra_day_count = min(day_count, segment.prior_season_day_count + day_count - opening_days)
    if extra_day_count > 0:
        extra_line = replace(line, note=partial(_describe_extra_days, extra_day_count, opening_days))
        ledger.add_charge(extra_line, item.count * extra_day_count * item.step.price, item.count)


def _describe_extra_days(day_count: int, opening_days: int) -> Text | None:
    return join_notes(describe_day_multiplier(day_count), _EXTRA_DAYS_NOTE.format(count=opening_days))


def build_step_label(rule: UnmeteredCharge, step: FlatStep) -> Text:
    if step.each:
        size, template = step.each, Text("{size}{unit}ごと", "each {size} {unit}")
    elif step.up_to:
        size, template = step.up_to, Text("{size}{unit}まで", "up to {size} {unit}")
    else:
        return rule.name
    return append_parenthetical(
        rule.name, template.format(size=format_number(size), unit=UNMETERED_UNITS[rule.on])
    )

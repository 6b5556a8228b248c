"""Compiles charge rules for a monthly tariff.

Compiling does all that does not depend on the contract or the usage: it looks up prices, prorates tiers and
builds lines. The result is a `Pricer`, which does only the arithmetic of one customer's segment.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache, singledispatch

from msgspec import Struct

from app.billing.ledger import Ledger
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.segment import Segment
from app.tariffs.rules.charge_rule import ChargeRule

type Pricer = Callable[[Segment, Ledger], None]


class CompiledTariff(Struct, frozen=True):
    before_outage: tuple[Pricer, ...]
    after_outage: tuple[Pricer, ...]  # their bases may include the outage discount
    per_bill: tuple[Pricer, ...]


@singledispatch
def compile_rule(rule: ChargeRule, tariff: MonthlyTariff) -> Pricer | None:
    """Return the pricer of `rule`, or None if it charges nothing on `tariff`.

    Each module of `pricing/` registers its kind here.
    """
    if rule.has_line_items:
        raise NotImplementedError(
            f"No module of app/billing/pricing/ registers a compiler for {type(rule).__name__}"
        )
    return None


@lru_cache(maxsize=2048)
def compile_tariff(tariff: MonthlyTariff, has_options: bool) -> CompiledTariff:
    """Compile the rules of `tariff`, omitting the optional ones unless a request `has_options`."""
    rules_before, rules_after = tariff.rates.rules_around_outage
    return CompiledTariff(
        *(
            _compile_rules((rule for rule in rules if has_options or not rule.is_optional), tariff)
            for rules in (rules_before, rules_after, tariff.rates.per_bill_rules)
        )
    )


def price_rules(rules: Iterable[ChargeRule], segment: Segment) -> Ledger:
    """Return a ledger with only the charges of `rules` for `segment`."""
    ledger = Ledger()
    for price_rule in _compile_rules(rules, segment.tariff):
        price_rule(segment, ledger)
    return ledger


def _compile_rules(rules: Iterable[ChargeRule], tariff: MonthlyTariff) -> tuple[Pricer, ...]:
    return tuple(filter(None, (compile_rule(rule, tariff) for rule in rules)))

"""The monthly minimum charge, which raises the subtotal of the preceding rules to the minimum."""

from decimal import Decimal

from app.billing.compiler import Pricer, compile_rule
from app.billing.ledger import Ledger, Line
from app.billing.line_notes import join_notes
from app.billing.monthly_basic import calculate_monthly_basic
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.segment import Segment
from app.core.errors import Notice
from app.core.formatting import format_price
from app.core.i18n import Text
from app.core.money import ZERO, ExactNumber, multiply_exact, sum_exact
from app.tariffs.rules.monthly_minimum import MonthlyMinimum

_MINIMUM_SHORTFALL_LABEL = Text("最低月額料金との差額", "Up to the monthly minimum")
_MINIMUM_UNKNOWN_NOTICE = Notice(
    "minimum-unknown",
    Text(
        "最低月額料金が未登録のため適用していません。実際の料金はこれより高い場合があります。",
        "The monthly minimum charge is not held, and is left out. The real bill may be higher.",
    ),
)


@compile_rule.register
def compile_monthly_minimum(rule: MonthlyMinimum, tariff: MonthlyTariff) -> Pricer:
    def describe_minimum() -> Text | None:
        note = Text("最低月額料金 {yen}", "the minimum is {yen}").format(yen=format_price(rule.price or ZERO))
        return join_notes(note, tariff.describe_proration())

    line = Line(rule, "basic", _MINIMUM_SHORTFALL_LABEL, rule.clause, note=describe_minimum)
    min_size = min(tariff.plan.contract.choices, default=tariff.plan.contract.least)
    minimum = None if rule.price is None else tariff.prorate_amount(rule.price)

    def add_monthly_minimum(segment: Segment, ledger: Ledger) -> None:
        if rule.only_with and not _has_any_rule(segment, rule.only_with):
            return
        if rule.not_with and _has_any_rule(segment, rule.not_with):
            return
        subtotal = ledger.sum_segment()
        if minimum is None:
            if _is_possibly_below_minimum(segment, subtotal, min_size):
                ledger.warnings.append(_MINIMUM_UNKNOWN_NOTICE)
        elif subtotal < minimum:
            ledger.add_charge(line, sum_exact(minimum, -subtotal))
            segment.applied_minimum = rule.price

    return add_monthly_minimum


def _has_any_rule(segment: Segment, ids: tuple[str, ...]) -> bool:
    return any(rule.id in ids and rule.is_selected(segment.options) for rule in segment.rates.rules)


def _is_possibly_below_minimum(segment: Segment, subtotal: ExactNumber, min_size: Decimal) -> bool:
    """Return whether `subtotal` could be below an unknown monthly minimum.

    Known minimums are near the smallest contract's basic charge, so twice that is a safe bound.
    """
    tariff, size = segment.tariff, segment.size
    if tariff.rates.basic is None or not size:
        return segment.no_use
    bound = tariff.prorate_amount(2 * min_size * calculate_monthly_basic(segment).amount)
    return multiply_exact(subtotal, size) < bound

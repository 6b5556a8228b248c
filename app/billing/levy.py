"""The renewable energy levy, which is truncated to the yen separately."""

from collections.abc import Sequence

from app.billing.inputs import LEVY_RELIEF
from app.billing.ledger import CommonRule, Ledger, Line
from app.billing.pricing.adjustments import add_deemed_kwh_charge, calculate_adjusted_kwh
from app.billing.segment import Segment
from app.core.formatting import format_number
from app.core.i18n import Text, to_verbatim_text
from app.core.money import PERCENT, ExactNumber, multiply_exact, sum_exact, truncate_to_int

_LEVY_RULE = CommonRule("levy")
_LEVY_LABEL = Text("再エネ賦課金", "Renewable energy levy")
_RELIEF_LABEL = Text("再エネ賦課金の減免", "Levy relief")


def calculate_levied_kwh(segment: Segment) -> ExactNumber:
    tariff = segment.tariff
    if (block := tariff.rates.block) and block.exact_levy:
        return sum_exact(tariff.prorate_amount(block.kwh), max(segment.kwh - tariff.block_kwh, 0))
    return calculate_adjusted_kwh(segment)


def add_levy(ledger: Ledger, segments: Sequence[Segment]) -> int:
    """Add the levy on those of `segments` that pay it, and any relief, to `ledger`. Return their sum."""
    kwh: ExactNumber = 0
    is_deemed = False
    for segment in segments:
        tariff = segment.tariff
        if not (tariff.is_alarm_only or segment.is_free):
            kwh = sum_exact(kwh, calculate_levied_kwh(segment)) if kwh else calculate_levied_kwh(segment)
            last_segment, is_deemed = segment, is_deemed or bool(tariff.rates.unmetered)
    if not kwh:
        return 0
    rules, levy = last_segment.tariff.revision.billing, last_segment.tariff.prices.by_name["levy"]
    levy_yen = truncate_to_int(multiply_exact(kwh, levy.value))
    line = Line(
        _LEVY_RULE, "levy", _LEVY_LABEL, rules.levy_clause, "kWh", levy.value, None, levy.origin == "assumed"
    )
    if levy_yen and is_deemed:
        add_deemed_kwh_charge(ledger, line, levy_yen, kwh)
    else:
        ledger.add_charge(line, levy_yen, kwh)
    if LEVY_RELIEF.name not in last_segment.options:
        return levy_yen
    percent = last_segment.get_number_option(LEVY_RELIEF.name)
    if relief_yen := truncate_to_int(levy_yen * percent * PERCENT):
        note = to_verbatim_text(f"{format_number(levy_yen)} × {format_number(percent)}%")
        ledger.add_charge(
            Line(_LEVY_RULE, "levy", _RELIEF_LABEL, rules.levy_relief_clause, note=note), -relief_yen
        )
    return levy_yen - relief_yen

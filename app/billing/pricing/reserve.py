"""The charge for reserve supply, which is due in full regardless of usage."""

from app.billing.compiler import Pricer, compile_rule
from app.billing.ledger import Ledger, Line
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.segment import Segment
from app.core.i18n import Text
from app.tariffs.rules.reserve import RESERVE_LINE, RESERVE_SOURCE, ReserveSupply

_RESERVE_LINE_LABEL = Text("予備電力（予備線）", "Reserve supply, line")
_RESERVE_SOURCE_LABEL = Text("予備電力（予備電源）", "Reserve supply, source")


@compile_rule.register
def compile_reserve(rule: ReserveSupply, tariff: MonthlyTariff) -> Pricer:
    supplies = [
        (field.name, price, Line(rule, "basic", label, rule.clause, "kW", price, tariff.describe_proration))
        for label, field, price in (
            (_RESERVE_LINE_LABEL, RESERVE_LINE, rule.line_price),
            (_RESERVE_SOURCE_LABEL, RESERVE_SOURCE, rule.source_price),
        )
    ]

    def add_reserve(segment: Segment, ledger: Ledger) -> None:
        for option_name, price, line in supplies:
            if kw := segment.get_number_option(option_name):
                ledger.add_charge(line, tariff.prorate_amount(kw * price), kw)

    return add_reserve

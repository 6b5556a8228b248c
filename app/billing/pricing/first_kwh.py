"""The minimum charge, or a flat amount, for the first kWh."""

from app.billing.compiler import Pricer, compile_rule
from app.billing.ledger import Line
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.result import LineKind
from app.core.i18n import Text
from app.tariffs.rules.first_kwh import FirstKwhCharge, MinimumBlock


@compile_rule.register
def compile_first_kwh(rule: FirstKwhCharge, tariff: MonthlyTariff) -> Pricer:
    kwh = tariff.prorate_tier_width(rule.kwh)
    kind: LineKind
    if isinstance(rule, MinimumBlock):
        kind, label = "basic", Text(f"最低料金（最初の{kwh}kWh）", f"Minimum charge, first {kwh} kWh")
    else:
        kind, label = "energy", Text(f"定額料金（最初の{kwh:,}kWh）", f"Flat amount, first {kwh:,} kWh")
    line = Line(rule, kind, label, rule.clause, "", rule.price, tariff.describe_proration)
    amount = tariff.prorate_amount(rule.price * tariff.dwelling_count)
    return lambda _, ledger: ledger.add_charge(line, amount, tariff.dwelling_count)

"""A percentage of the energy charge in the heating season, up to a cap for each kVA."""

from functools import partial

from app.billing.compiler import Pricer, compile_rule
from app.billing.ledger import Ledger, Line
from app.billing.line_notes import describe_percentage, join_notes
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.segment import Segment
from app.core.i18n import Text
from app.core.money import PERCENT, multiply_exact, round_to_int
from app.core.months import get_month_number
from app.tariffs.rules.heating_discount import HeatingDiscount


@compile_rule.register
def compile_heating_discount(rule: HeatingDiscount, tariff: MonthlyTariff) -> Pricer:
    seasons = [season for season in rule.seasons if get_month_number(tariff.month) in season.billing_months]
    cap_note = join_notes(Text("（上限額）", "(the cap)"), tariff.describe_proration())

    def add_heating_discount(segment: Segment, ledger: Ledger) -> None:
        heating = segment.get_group_option(rule.id)
        season = next((season for season in seasons if season.type == heating.get("type")), None)
        if season is None or not (base := ledger.sum_segment(("energy",), rule.excluded_bands)):
            return
        kva, amount = round_to_int(heating["kva"]), multiply_exact(base, season.percent * PERCENT)
        cap, clause = tariff.prorate_amount(kva * season.cap_per_kva), season.clause or rule.clause
        if amount > cap:
            line = Line(rule, "discount", rule.title, clause, "kVA", -season.cap_per_kva, cap_note)
            ledger.add_charge(line, -cap, kva)
        else:
            note = partial(describe_percentage, base, season.percent)
            ledger.add_charge(Line(rule, "discount", rule.title, clause, note=note), -amount)

    return add_heating_discount

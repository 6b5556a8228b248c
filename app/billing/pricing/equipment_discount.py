"""The equipment discount. Each class of equipment is rounded to a whole kVA separately."""

from app.billing.compiler import Pricer, compile_rule
from app.billing.ledger import Ledger, Line
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.pricing.sized_discount import add_sized_discount
from app.billing.segment import Segment
from app.core.i18n import append_parenthetical
from app.core.money import round_to_int
from app.tariffs.rules.equipment_discount import EquipmentDiscount


@compile_rule.register
def compile_equipment_discount(rule: EquipmentDiscount, tariff: MonthlyTariff) -> Pricer:
    lines_by_class = {}
    for equipment_class in rule.classes:
        label = append_parenthetical(rule.name, equipment_class.aside) if equipment_class.aside else rule.name
        line = Line(rule, "discount", label, rule.clause, "kVA", -equipment_class.price)
        lines_by_class[equipment_class.id] = line

    def add_equipment_discount(segment: Segment, ledger: Ledger) -> None:
        capacities = segment.get_group_option(rule.id)
        for class_id, line in lines_by_class.items():
            if kva := round_to_int(capacities.get(class_id, 0)):
                add_sized_discount(ledger, segment, line, kva, rule.no_use_percent)

    return add_equipment_discount

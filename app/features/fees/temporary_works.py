"""Works that serve for under a year (臨時工事費), and their settlement against a contribution paid."""

from decimal import Decimal
from fractions import Fraction
from math import ceil

from app.core.errors import InputError
from app.core.fields import NumberField
from app.core.formatting import format_yen
from app.core.i18n import Text
from app.core.money import truncate_to_int
from app.features.fees.question import (
    AS_OF_QUESTION_FIELD,
    FeeKind,
    FeeQuestion,
    QuestionField,
    build_yen_field,
)
from app.features.fees.result import FeeCalculation, FeeStep, format_arithmetic, format_exact_yen
from app.tariffs.fee_rules import TemporaryWorksRule

WORKS = build_yen_field("works_yen", Text("新設の工事費", "Cost of building"))
REMOVAL = build_yen_field("removal_yen", Text("撤去の諸工費", "Cost of removal"))
EQUIPMENT = build_yen_field("equipment_yen", Text("機器の価額", "Price of the equipment"))
MATERIALS = build_yen_field("materials_yen", Text("その他の資材の価額", "Price of other materials"))
PAID = build_yen_field("paid_yen", Text("支払済みの工事費負担金", "Contribution already paid"))
MONTHS = NumberField(
    "extra_high_months",
    Text("特別高圧の使用月数", "Months of use at extra-high voltage"),
    min_value=1,
    max_value=12,
)


def _list_fields(question: FeeQuestion[TemporaryWorksRule]) -> tuple[QuestionField, ...]:
    has_extra_high_rule = question.rule.extra_high_monthly_percent is not None
    works_hint = Text(
        "常置する無償こう長の部分は除く。減少のときは、減少分に見合う額",
        "Without any free length that stays. On a reduction, the part that served it",
    )
    equipment_hint = Text("工事費のうち変圧器、開閉器など", "Transformers, switches and the like")
    paid_hint = Text("1年未満の廃止・減少で精算する場合", "To settle on leaving or reducing within a year")
    return (
        QuestionField(WORKS, works_hint),
        QuestionField(REMOVAL),
        QuestionField(EQUIPMENT, equipment_hint),
        QuestionField(MATERIALS),
        QuestionField(PAID, paid_hint),
        *([QuestionField(MONTHS, is_advanced=True)] if has_extra_high_rule else []),
        AS_OF_QUESTION_FIELD,
    )


def _calculate_works_cost(question: FeeQuestion[TemporaryWorksRule]) -> FeeCalculation:
    rule, parser = question.rule, question.parser
    works, removal = int(parser.require_value(WORKS)), int(parser.require_value(REMOVAL))
    equipment, materials = int(question.get_number(EQUIPMENT)), int(question.get_number(MATERIALS))
    if equipment + materials > works:
        message = Text(
            "機器と資材の価額は工事費の一部です。合計が工事費をこえています。",
            "Equipment and materials are part of the cost of building, so cannot exceed it.",
        )
        raise InputError((MATERIALS if materials else EQUIPMENT).name, message)
    percent = _calculate_equipment_percent(question)
    residual_value = (equipment * Fraction(percent) + materials * Fraction(rule.other_percent)) / 100
    cost = truncate_to_int(works + removal - residual_value)
    residual_calculation = format_arithmetic(
        "{} × {}% + {} × {}%", equipment, percent, materials, rule.other_percent
    )
    calculation = format_arithmetic("{} + {} − {}", works, removal, residual_value)
    residual_label = Text("撤去後の残存価額", "Worth after removal")
    steps = [
        FeeStep(residual_label, format_exact_yen(residual_value), rule.clause, residual_calculation),
        FeeStep(Text("臨時工事費", "Temporary works"), format_yen(cost), rule.clause, calculation),
    ]
    sentence = Text("臨時工事費は{amount}です。", "The temporary works cost {amount}.")
    if paid_yen := int(question.get_number(PAID)):
        calculation = format_arithmetic("{} − {}", cost, paid_yen)
        cost = max(cost - paid_yen, 0)
        steps.append(
            FeeStep(Text("精算額", "To settle"), format_yen(cost), rule.settlement_clause, calculation)
        )
        sentence = Text("工事費の精算額は{amount}です。", "The works are settled for {amount}.")
    return FeeCalculation(cost, sentence.format(amount=format_yen(cost)), tuple(steps))


def _calculate_equipment_percent(question: FeeQuestion[TemporaryWorksRule]) -> Decimal:
    monthly_percent = question.rule.extra_high_monthly_percent
    month_count = question.parser.get_value(MONTHS)
    if monthly_percent is None or month_count is None:
        return question.rule.equipment_percent
    return 100 - monthly_percent * ceil(month_count)  # a partial month counts as a month


TEMPORARY_WORKS = FeeKind(
    "temporary-works",
    Text("臨時工事費・工事費の精算", "Temporary works"),
    "temporary_works",
    _list_fields,
    _calculate_works_cost,
)

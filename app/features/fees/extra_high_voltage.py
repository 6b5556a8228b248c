"""The contribution to an extra-high-voltage line: its cost by kW and length, less the utility's share."""

from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from app.core.errors import InputError
from app.core.fields import NumberChoiceField, NumberField
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.money import round_to_int, truncate_to_int
from app.features.fees.construction import (
    OVERHEAD,
    UNDERGROUND,
    build_contribution_result,
    require_any_length,
)
from app.features.fees.question import (
    AS_OF_QUESTION_FIELD,
    FeeKind,
    FeeQuestion,
    QuestionField,
    build_yen_field,
)
from app.features.fees.result import FeeCalculation, FeeStep, format_arithmetic, format_exact_yen
from app.tariffs.fee_rules import ExtraHighVoltageRule, VoltagePrice

KW = NumberField(
    "kw", Text("新増加契約電力", "New or added power"), unit="kW", min_value=1, max_value=1_000_000
)
CIRCUITS = NumberField(
    "network_circuits",
    Text("スポットネットワークの回線数", "Spot network circuits"),
    min_value=2,
    max_value=9,
    decimal_places=0,
)
POLE_COST = build_yen_field("pole_cost_yen", Text("電柱区間の工事費", "Cost of a stretch on poles"))
POLE_CAPACITY = NumberField(
    "pole_line_kw", Text("その送電容量", "Its capacity"), unit="kW", min_value=1, max_value=1_000_000
)

_METERS_PER_PRICE_UNIT = 100

type ExtraHighVoltageQuestion = FeeQuestion[ExtraHighVoltageRule]


class CostItem(NamedTuple):
    label: Text
    amount: Fraction
    clause: str
    calculation: Text


def _build_voltage_field(rule: ExtraHighVoltageRule) -> NumberChoiceField:
    return NumberChoiceField(
        "voltage", Text("供給電圧", "Voltage"), values=tuple(map(int, rule.voltages)), unit="V"
    )


def _list_fields(question: ExtraHighVoltageQuestion) -> tuple[QuestionField, ...]:
    pole_hint = Text("この区間は架空の欄に含めません", "Leave that stretch out of the overhead length")
    return (
        QuestionField(_build_voltage_field(question.rule)),
        QuestionField(KW),
        QuestionField(OVERHEAD.new),
        QuestionField(UNDERGROUND.new),
        QuestionField(UNDERGROUND.restrung, is_advanced=True),
        QuestionField(CIRCUITS, is_advanced=True),
        QuestionField(POLE_COST, pole_hint, is_advanced=True),
        QuestionField(POLE_CAPACITY, is_advanced=True),
        AS_OF_QUESTION_FIELD,
    )


def _calculate_contribution(question: ExtraHighVoltageQuestion) -> FeeCalculation:
    rule = question.rule
    voltage = question.parser.require_value(_build_voltage_field(rule))
    price = next(price for rule_voltage, price in rule.voltages.items() if int(rule_voltage) == voltage)
    kw = round_to_int(question.parser.require_value(KW))
    require_any_length(question, (OVERHEAD.new, UNDERGROUND.new, UNDERGROUND.restrung, POLE_COST))
    costs = [
        _calculate_line_cost(question, OVERHEAD.new, price.overhead, kw, rule.overhead_clause),
        _calculate_pole_cost(question, price, kw),
        _calculate_underground_cost(question, price, kw),
        _calculate_restrung_cost(question, price, kw),
        _calculate_allowance(rule, kw),
    ]
    steps = [
        FeeStep(label, format_exact_yen(amount), clause, calculation)
        for label, amount, clause, calculation in costs
        if amount
    ]
    return build_contribution_result(max(truncate_to_int(sum(cost.amount for cost in costs)), 0), steps)


def _calculate_allowance(rule: ExtraHighVoltageRule, kw: int) -> CostItem:
    """Return the utility's share as a negative cost."""
    label = Text("当社負担額", "The utility's share")
    calculation = format_arithmetic("{} × {} kW", rule.allowance_per_kw, kw)
    return CostItem(label, -Fraction(rule.allowance_per_kw) * kw, rule.allowance_clause, calculation)


def _calculate_line_cost(
    question: ExtraHighVoltageQuestion, field: NumberField, unit_price: Decimal, kw: int, clause: str
) -> CostItem:
    meters = round_to_int(question.get_number(field))
    calculation = format_arithmetic("{} × {} m ÷ {} × {} kW", unit_price, meters, _METERS_PER_PRICE_UNIT, kw)
    amount = Fraction(unit_price) * meters / _METERS_PER_PRICE_UNIT * kw
    return CostItem(field.label, amount, clause, calculation)


def _multiply_cost(cost: CostItem, factor: Fraction, factor_text: Text, clause: str) -> CostItem:
    calculation = join_texts((cost.calculation, factor_text), to_verbatim_text(" × "))
    return CostItem(cost.label, cost.amount * factor, clause, calculation)


def _calculate_restrung_cost(question: ExtraHighVoltageQuestion, price: VoltagePrice, kw: int) -> CostItem:
    rule = question.rule
    cost = _calculate_line_cost(
        question, UNDERGROUND.restrung, price.underground, kw, rule.underground_clause
    )
    factor_text = format_arithmetic("{}%", rule.restrung_percent)
    return _multiply_cost(cost, Fraction(rule.restrung_percent) / 100, factor_text, cost.clause)


def _calculate_underground_cost(question: ExtraHighVoltageQuestion, price: VoltagePrice, kw: int) -> CostItem:
    rule = question.rule
    cost = _calculate_line_cost(question, UNDERGROUND.new, price.underground, kw, rule.underground_clause)
    extra_circuit_count = int(question.parser.get_value(CIRCUITS) or 1) - 1
    if not extra_circuit_count:
        return cost
    factor = (1 + Fraction(rule.network_percent) / 100 * extra_circuit_count) / extra_circuit_count
    factor_text = format_arithmetic(
        "(100% + {}% × {}) ÷ {}", rule.network_percent, extra_circuit_count, extra_circuit_count
    )
    return _multiply_cost(cost, factor, factor_text, rule.network_clause)


def _calculate_pole_cost(question: ExtraHighVoltageQuestion, price: VoltagePrice, kw: int) -> CostItem:
    cost = int(question.get_number(POLE_COST))
    if cost and not price.pole_formula:
        message = Text(
            "この電圧には電柱区間の算式がありません。架空の欄に含めてください。",
            "This voltage has no formula for poles. Count the stretch in the overhead length.",
        )
        raise InputError(POLE_COST.name, message)
    capacity = Fraction(question.parser.require_value(POLE_CAPACITY) if cost else kw)
    if capacity < kw:
        message = Text("送電容量が新増加契約電力を下回っています。", "The line cannot carry the new power.")
        raise InputError(POLE_CAPACITY.name, message)
    calculation = format_arithmetic("{} × {} kW ÷ {} kW", cost, kw, capacity)
    label = Text("電柱区間", "On poles")
    return CostItem(label, cost * kw / capacity, question.rule.overhead_clause, calculation)


EXTRA_HIGH = FeeKind(
    "extra-high-construction",
    Text("特別高圧の工事費負担金", "Extra-high voltage line"),
    "extra_high",
    _list_fields,
    _calculate_contribution,
)

"""The contribution to a new low- or high-voltage line (工事費負担金): its length beyond the free length.

1,720 m overhead with 147 m underground leaves 3 free underground metres, worth 3 × 1,000 ÷ 150 = 20
overhead, so 1,700 m are paid for.
"""

from fractions import Fraction
from typing import Any

from msgspec import Struct

from app.core.errors import InputError
from app.core.fields import BooleanField, NumberField
from app.core.formatting import format_yen
from app.core.i18n import SPACE, Text, join_texts
from app.core.money import round_to_int, truncate_to_int
from app.core.request_parser import MissingInputError
from app.features.fees.question import AS_OF_QUESTION_FIELD, FeeKind, FeeQuestion, QuestionField
from app.features.fees.result import (
    FeeCalculation,
    FeeStep,
    format_arithmetic,
    format_exact_yen,
    format_measurement,
)
from app.tariffs.fee_rules import ConstructionRule, PowerLinePrice


def _build_length_field(name: str, label: Text) -> NumberField:
    return NumberField(name, label, unit="m", max_value=1_000_000)


class LineRoute(Struct, frozen=True):
    name: Text
    new: NumberField
    restrung: NumberField
    shared: NumberField


def _build_route(key: str, name: Text) -> LineRoute:
    return LineRoute(
        name,
        _build_length_field(f"{key}_m", Text("{n}の新設", "{n}, new").format(n=name)),
        _build_length_field(f"{key}_restrung_m", Text("{n}の張替え・添架", "{n}, restrung").format(n=name)),
        _build_length_field(f"{key}_shared_m", Text("{n}の共用部分", "{n}, shared").format(n=name)),
    )


OVERHEAD = _build_route("overhead", Text("架空", "Overhead"))
UNDERGROUND = _build_route("underground", Text("地中", "Underground"))
_LENGTH_FIELDS = tuple(
    field for route in (OVERHEAD, UNDERGROUND) for field in (route.new, route.restrung, route.shared)
)
SHARERS = NumberField(
    "shared_by",
    Text("共用するお客さまの数", "Customers who share"),
    min_value=2,
    max_value=9999,
    decimal_places=0,
)
APPLICANTS = NumberField(
    "applicants", Text("共同申込みの人数", "Joint applicants"), min_value=1, max_value=9999, decimal_places=0
)
ESTATE = BooleanField("estate", Text("分譲地・工業団地の一括申込み", "For a whole new estate"))


def _list_fields(_question: FeeQuestion[ConstructionRule]) -> tuple[QuestionField, ...]:
    shared_hint = Text(
        "同時申込みの場合。新設の欄には含めません", "For separate applications; not counted under new"
    )
    joint_hint = Text("代表者による1申込みの場合", "One application for them all")
    return (
        QuestionField(OVERHEAD.new),
        QuestionField(UNDERGROUND.new),
        QuestionField(OVERHEAD.restrung, is_advanced=True),
        QuestionField(UNDERGROUND.restrung, is_advanced=True),
        QuestionField(OVERHEAD.shared, shared_hint, is_advanced=True),
        QuestionField(UNDERGROUND.shared, is_advanced=True),
        QuestionField(SHARERS, is_advanced=True),
        QuestionField(APPLICANTS, joint_hint, is_advanced=True),
        QuestionField(ESTATE, is_advanced=True),
        AS_OF_QUESTION_FIELD,
    )


def require_any_length(question: FeeQuestion[Any], length_fields: tuple[NumberField, ...]) -> None:
    if all(question.parser.get_value(field) is None for field in length_fields):
        raise MissingInputError(length_fields[0].name, length_fields[0])


def build_contribution_result(amount: int, steps: list[FeeStep]) -> FeeCalculation:
    sentence = (
        Text("工事費負担金は{amount}です。", "The construction contribution is {amount}.")
        if amount
        else Text("工事費負担金はかかりません。", "There is no construction contribution to pay.")
    )
    return FeeCalculation(amount, sentence.format(amount=format_yen(amount)), tuple(steps))


def _calculate_construction(question: FeeQuestion[ConstructionRule]) -> FeeCalculation:
    rule = question.rule
    require_any_length(question, _LENGTH_FIELDS)
    steps: list[FeeStep] = []
    overhead_m = _calculate_length(question, OVERHEAD, rule.overhead, steps)
    underground_m = _calculate_length(question, UNDERGROUND, rule.underground, steps)
    free_multiplier = _calculate_free_multiplier(question, steps)
    free_overhead_m = rule.overhead.free_m * free_multiplier
    free_underground_m = rule.underground.free_m * free_multiplier
    total = Fraction(0)
    if underground_m:
        calculation = format_arithmetic("{} − {}", underground_m, free_underground_m)
        excess = underground_m - free_underground_m
        total += _calculate_excess_cost(UNDERGROUND, excess, calculation, rule.clause, rule, steps)
    if overhead_m and underground_m:
        unused_free_m = max(free_underground_m - underground_m, Fraction(0))
        if unused_free_m:
            lengths = overhead_m, free_underground_m, underground_m, free_overhead_m, free_underground_m
            calculation = format_arithmetic("{} − ({} − {}) × {} ÷ {}", *lengths)
        else:
            calculation = Text("無償こう長は地中で使い切り", "The underground part took all the free length")
        excess = overhead_m - unused_free_m * free_overhead_m / free_underground_m
        total += _calculate_excess_cost(OVERHEAD, excess, calculation, rule.mixed_clause, rule, steps)
    elif not underground_m:
        calculation = format_arithmetic("{} − {}", overhead_m, free_overhead_m)
        excess = overhead_m - free_overhead_m
        total += _calculate_excess_cost(OVERHEAD, excess, calculation, rule.clause, rule, steps)
    return build_contribution_result(truncate_to_int(total), steps)


def _calculate_length(
    question: FeeQuestion[ConstructionRule], route: LineRoute, price: PowerLinePrice, steps: list[FeeStep]
) -> int:
    rule = question.rule
    length = Fraction(round_to_int(question.get_number(route.new)))
    terms, clauses = [format_arithmetic("{}", length)], [rule.length_clause]
    if restrung := round_to_int(question.get_number(route.restrung)):
        length += restrung * Fraction(price.restrung_percent) / 100
        terms.append(format_arithmetic("+ {} × {}%", restrung, price.restrung_percent))
        clauses.append(rule.clause)
    if shared := round_to_int(question.get_number(route.shared)):
        sharer_count = int(question.parser.require_value(SHARERS))
        length += Fraction(shared, sharer_count)
        terms.append(format_arithmetic("+ {} ÷ {}", shared, sharer_count))
        clauses.append(rule.shared_clause)
    if length:
        label = Text("{n}の工事こう長", "{n} length").format(n=route.name)
        calculation = join_texts(terms, SPACE) if len(terms) > 1 else None
        steps.append(
            FeeStep(label, format_measurement(round_to_int(length), "m"), ", ".join(clauses), calculation)
        )
    return round_to_int(length)


def _calculate_free_multiplier(question: FeeQuestion[ConstructionRule], steps: list[FeeStep]) -> Fraction:
    """Return the multiplier of the free length for joint or estate applications."""
    rule, parser = question.rule, question.parser
    is_estate = parser.get_value(ESTATE)
    applicant_count = int(
        parser.require_value(APPLICANTS) if is_estate else parser.get_value(APPLICANTS) or 1
    )
    if applicant_count == 1:
        if is_estate:
            message = Text("一括申込みは2人以上です。", "An estate has at least two applicants.")
            raise InputError(APPLICANTS.name, message)
        return Fraction(1)
    if parser.get_value(SHARERS):
        message = Text(
            "共同申込みは全体を1件として計算します。共用部分は新設の欄に含め、共用の欄は空にしてください。",
            "A joint application counts as one. Count the shared line under new, and leave sharing empty.",
        )
        raise InputError(SHARERS.name, message)
    multiplier = applicant_count * (Fraction(rule.estate_percent) / 100 if is_estate else Fraction(1))
    calculation = format_arithmetic("{} × {}%", applicant_count, rule.estate_percent) if is_estate else None
    clause = rule.estate_clause if is_estate else rule.joint_clause
    label = Text("無償こう長の倍率", "Free lengths")
    steps.append(FeeStep(label, format_arithmetic("× {}", multiplier), clause, calculation))
    return multiplier


def _calculate_excess_cost(
    route: LineRoute,
    excess: Fraction,
    calculation: Text,
    clause: str,
    rule: ConstructionRule,
    steps: list[FeeStep],
) -> Fraction:
    price_per_m = (rule.overhead if route is OVERHEAD else rule.underground).per_m
    excess = max(excess, Fraction(0))
    amount = excess * Fraction(price_per_m)
    label = Text("{n}の超過こう長", "{n}, beyond the free length").format(n=route.name)
    steps.append(FeeStep(label, format_measurement(excess, "m"), clause, calculation))
    if amount:
        label = Text("{n}の負担金", "{n} charge").format(n=route.name)
        calculation = format_arithmetic("{} m × {}", excess, price_per_m)
        steps.append(FeeStep(label, format_exact_yen(amount), rule.clause, calculation))
    return amount


CONSTRUCTION = FeeKind(
    "construction",
    Text("工事費負担金", "Construction charge"),
    "construction",
    _list_fields,
    _calculate_construction,
)

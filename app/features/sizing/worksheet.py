"""Calculations shared by the sizing methods, each of which records a step. Values are kW or kVA."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from msgspec import Struct

from app.core.errors import InputError, Notice
from app.core.formatting import format_number
from app.core.i18n import Text, to_verbatim_text
from app.core.money import ZERO, round_to_int
from app.features.sizing.conversion import KILO, convert_to_input
from app.features.sizing.loads import AMPERES, Load
from app.features.sizing.request import Breaker, Outlets
from app.features.sizing.result import SizingBasis, SizingStep, format_quantity
from app.tariffs.clauses import append_subclause, join_clauses
from app.tariffs.sizing_rules import PlanSizing, SizingRules, SizingScale

LOW_VOLTS, HIGH_VOLTS = 100, 200
SPARE_EXCLUDED_LABEL = Text("予備設備のため算定しません", "Spare, so not counted")


class CountedLoad(Struct, frozen=True):
    """`count` items of a load that counts toward the size, each of `item_input` W or VA."""

    item_input: int
    count: int
    load: Load

    @property
    def total_input(self) -> Decimal:
        """The input of all items, in kW or kVA."""
        return Decimal(self.item_input * self.count) / KILO


def sum_inputs(items: Iterable[CountedLoad]) -> Decimal:
    return sum((item.total_input for item in items), ZERO)


def require_rule[T](rule: T | None) -> T:
    """Return `rule`, or raise `InputError` if it is `None`, as it may be in an edited revision."""
    if rule is None:
        message = Text(
            "この料金表には、この算定に必要な規定がありません。",
            "This revision lacks a rule that this way of sizing needs.",
        )
        raise InputError("plan", message)
    return rule


class SizingWorksheet:
    def __init__(self, rules: SizingRules, plan: PlanSizing, unit: str) -> None:
        self.rules, self.plan, self.unit = rules, plan, unit
        self.basis: SizingBasis = "equipment"
        self.steps: list[SizingStep] = []
        self.warnings: list[Notice] = []

    def add_step(self, label: Text, clause: str, formula: Text | str | None, value: Decimal) -> Decimal:
        formula_text = to_verbatim_text(formula) if isinstance(formula, str) else formula
        self.steps.append(SizingStep(label, clause, formula_text, value, self.unit))
        return value

    def add_sum_step(self, label: Text, clause: str, *addends: Decimal) -> Decimal:
        return self.add_step(label, clause, " + ".join(map(format_number, addends)), sum(addends, ZERO))

    def convert_loads(self, loads: Iterable[Load]) -> list[CountedLoad]:
        """Record a step for each of `loads`, and return the inputs of those that are not spare."""
        items = []
        for load in loads:
            if load.spare:
                clause = require_rule(self.rules.conversion).spare_clause
                self.steps.append(SizingStep(load.label, clause, SPARE_EXCLUDED_LABEL))
            else:
                items.append(self._convert_load(load))
        return items

    def _convert_load(self, load: Load) -> CountedLoad:
        rule = require_rule(self.rules.conversion)
        if load.wiring:
            breaker = Breaker(load.ratings[AMPERES.name], load.wiring)
            capacity_kva, breaker_formula = calculate_breaker_capacity(breaker, self.rules)
            item_input, formula = round_to_int(capacity_kva * KILO), to_verbatim_text(breaker_formula)
            clause = require_rule(self.rules.breaker).clause
        else:
            conversion = convert_to_input(load, self.unit == "kVA", rule)
            item_input, formula = conversion.item_input, conversion.formula
            clause = (
                append_subclause(rule.clause, conversion.section) if conversion.section else self.plan.clause
            )
        input_text = format_quantity(item_input, self.unit.removeprefix("k"))
        if formula.en != input_text:
            formula = to_verbatim_text("{formula} → {input}").format(formula=formula, input=input_text)
        if load.count > 1:
            formula = Text("{one} × {count:,}台", "{one} × {count:,}").format(one=formula, count=load.count)
        item = CountedLoad(item_input, load.count, load)
        self.add_step(load.label, clause, formula, item.total_input)
        return item

    def sum_with_outlets(self, items: Sequence[CountedLoad], outlets: Outlets | None) -> Decimal:
        """Return the total input, adjusted for `outlets`.

        At most one plug-in appliance counts per socket, and each free socket adds a fixed input.
        """
        if outlets is None:
            return sum_inputs(items)
        rule, label = require_rule(self.rules.outlets), Text("差込口による調整", "Sockets")
        plug_in_items = [item for item in items if item.load.plug_in]
        appliance_count = sum(item.count for item in plug_in_items)
        if appliance_count > outlets.count:
            counted_input = _sum_largest(to_input_groups(plug_in_items), outlets.count)
            adjustment = counted_input - sum_inputs(plug_in_items)
            formula = Text(
                "差込の機器{appliances:,}台のうち、大きい順に差込口の数の{sockets:,}台だけを算定",
                "Only the largest {sockets:,} of {appliances:,} plug-in appliances count",
            ).format(appliances=appliance_count, sockets=outlets.count)
        else:
            va_per_outlet = rule.residential_va if outlets.residential else rule.other_va
            adjustment = Decimal((outlets.count - appliance_count) * va_per_outlet) / KILO
            formula = Text("余る差込口{free:,}個 × {each} VA", "Free sockets: {free:,} × {each} VA").format(
                free=outlets.count - appliance_count, each=va_per_outlet
            )
        return sum_inputs(items) + self.add_step(label, rule.clause, formula, adjustment)

    def apply_scale(self, value: Decimal, scale: SizingScale | None) -> Decimal:
        """Weight each successive tier of `value` by its percentage in `scale`."""
        rule = require_rule(scale)
        tiers, remaining = [], value
        for share in rule.shares:
            tier_size = remaining if share.width is None else min(remaining, share.width)
            tiers.append((tier_size, share.percent))
            remaining -= tier_size
        return self._add_weighted_step(Text("容量による圧縮", "Scaled by size"), rule.clause, tiers)

    def apply_ranking(self, groups: Sequence[tuple[int, int]]) -> Decimal:
        """Weight the items by rank, largest first. `groups` holds (input, count) pairs."""
        rule, tiers = require_rule(self.rules.ranking), []
        item_count, previous_total = 0, ZERO
        for share in rule.shares:
            item_count += sum(count for _, count in groups) if share.width is None else int(share.width)
            cumulative_total = _sum_largest(groups, item_count)
            tiers.append((cumulative_total - previous_total, share.percent))
            previous_total = cumulative_total
        label = Text("台数による圧縮（大きい順）", "Ranked, largest first")
        return self._add_weighted_step(label, rule.clause, tiers)

    def _add_weighted_step(self, label: Text, clause: str, tiers: list[tuple[Decimal, Decimal]]) -> Decimal:
        terms = (f"{format_number(size)} × {format_number(percent)}%" for size, percent in tiers if size)
        value = sum((size * percent / 100 for size, percent in tiers), ZERO)
        return self.add_step(label, clause, " + ".join(terms), value)

    def add_breaker_step(self, breaker: Breaker) -> Decimal:
        self.basis = "breaker"
        value, formula = calculate_breaker_capacity(breaker, self.rules)
        clause = join_clauses(self.plan.breaker_clause, require_rule(self.rules.breaker).clause)
        return self.add_step(Text("契約主開閉器", "Main breaker"), clause, formula, value)

    def add_limiter_step(self, amperes: Decimal, clause: str) -> Decimal:
        self.basis = "limiter"
        formula = f"{format_number(amperes)} A × {LOW_VOLTS} V"
        label = Text("電流制限器", "Current limiter")
        return self.add_step(label, clause, formula, amperes * LOW_VOLTS / KILO)


def calculate_breaker_capacity(breaker: Breaker, rules: SizingRules) -> tuple[Decimal, str]:
    """Return the capacity of `breaker` in kVA, and its formula."""
    volts = LOW_VOLTS if breaker.wiring == "single-100" else HIGH_VOLTS
    value, formula = breaker.amperes * volts / KILO, f"{format_number(breaker.amperes)} A × {volts} V"
    if breaker.wiring != "three-phase":
        return value, formula
    factor = require_rule(rules.breaker).three_phase_factor
    return value * factor, f"{formula} × {factor}"


def to_input_groups(items: Iterable[CountedLoad]) -> list[tuple[int, int]]:
    return [(item.item_input, item.count) for item in items]


def _sum_largest(groups: Iterable[tuple[int, int]], item_count: int) -> Decimal:
    """Return the total input of the `item_count` largest items, in kW or kVA."""
    total_input = 0
    for item_input, count in sorted(groups, reverse=True):
        included_count = min(count, item_count)
        total_input += item_input * included_count
        item_count -= included_count
    return Decimal(total_input) / KILO

"""Express a bill as spreadsheet formulas of its unit prices.

Each formula is also evaluated exactly, and is used only if that reproduces the engine's amount.
"""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct

from app.billing.amounts import ROUNDING_RULE
from app.billing.ledger import get_rounding_group
from app.billing.result import Bill, LineItem
from app.core.money import PERCENT, ExactNumber, multiply_exact, round_half_up, round_to_sen, sum_exact
from app.features.quotations.price_structure import PriceStructure
from app.tariffs.plan import LineRounding

_MAX_DENOMINATOR = 200  # of a proration, such as 50% × 12/31 days


class LineFormula(Struct, frozen=True, gc=False):
    """In `template`, each `{}` is the cell of a line in `line_indexes`, or lastly of `price`."""

    line: LineItem
    amount: ExactNumber
    template: str = ""  # empty for a constant
    price: Decimal | None = None  # a unit price, or a percentage if the line has none
    line_indexes: Sequence[int] = ()


class BillFormulas(Struct, frozen=True):
    lines: list[LineFormula]
    total_template: str  # `{0}` is the cell of the first line


def build_bill_formulas(bill: Bill, structure: PriceStructure) -> BillFormulas | None:
    """Return the formulas of `bill`, or None if it has a line or a total that they cannot reproduce."""
    formulas: list[LineFormula] = []
    for line in bill.lines:
        if line.rule != ROUNDING_RULE:
            formula = _build_line_formula(line, formulas, structure)
            if formula is None or round_to_sen(formula.amount) != line.amount:
                return None
            formulas.append(formula)
    total_yen, template = _build_total_formula(formulas, structure.rounding)
    return BillFormulas(formulas, template) if total_yen == bill.total_yen else None


def _build_line_formula(
    line: LineItem, previous: Sequence[LineFormula], structure: PriceStructure
) -> LineFormula | None:
    if line.rule in structure.independent_rule_ids:
        return LineFormula(line, line.amount)
    if rule := structure.percent_rules.get(line.rule):
        indexes = [
            index
            for index, formula in enumerate(previous)
            if formula.line.rule in rule.base_rule_ids and formula.line.band not in rule.excluded_bands
        ]
        amount = multiply_exact(
            sum_exact(*(previous[index].amount for index in indexes)), rule.percent, PERCENT
        )
        operands = "+".join(["{}"] * len(indexes)) or "0"
        return LineFormula(line, amount, f"({operands})*{{}}/100", rule.percent, indexes)
    if line.rule not in structure.priced_rule_ids:
        return None
    if line.quantity is not None and line.unit_price is not None:
        full_amount, template = line.quantity * line.unit_price, f"{line.quantity:f}*{{}}"
        if not full_amount or round_to_sen(full_amount) == line.amount:
            return LineFormula(line, full_amount, template, line.unit_price)
        factor = (Fraction(line.amount) / Fraction(full_amount)).limit_denominator(_MAX_DENOMINATOR)
        return LineFormula(line, multiply_exact(factor, full_amount), f"{template}*{factor}", line.unit_price)
    if line.kind == "basic" and previous and previous[-1].line.rule == line.rule and previous[-1].amount:
        base_amount = previous[-1].amount  # of the power-factor adjustment
        ratio = round_half_up(Fraction(line.amount) / Fraction(base_amount), 3)
        return LineFormula(
            line, multiply_exact(base_amount, ratio), f"{{}}*{ratio}", None, [len(previous) - 1]
        )
    return None


def _build_total_formula(formulas: Sequence[LineFormula], rounding: LineRounding) -> tuple[int, str]:
    """Return the total and its template, with each group of lines truncated as the engine does."""
    groups: defaultdict[str, list[int]] = defaultdict(list)
    for index, formula in enumerate(formulas):
        line = formula.line
        groups["levy" if line.kind == "levy" else get_rounding_group(line.kind, line.rule, rounding)].append(
            index
        )
    total_yen, terms = 0, []
    for indexes in groups.values():
        if rounding == "lines-to-sen":
            total_yen += int(sum(formulas[index].line.amount for index in indexes))
            operands = "+".join(f"ROUND({{{index}}},2)" for index in indexes)
        else:
            total_yen += int(sum_exact(*(formulas[index].amount for index in indexes)))
            operands = "+".join(f"{{{index}}}" for index in indexes)
        terms.append(f"TRUNC(ROUND({operands},6))")  # ROUND removes floating-point error
    return total_yen, "+".join(terms)

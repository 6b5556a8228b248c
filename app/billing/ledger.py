"""Collects a bill's exact amounts. Each refers to a `Line`, from which its line item is rendered later."""

from collections.abc import Callable, Container
from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from app.billing.result import LineItem, LineKind
from app.core.errors import Notice
from app.core.i18n import Text
from app.core.money import ExactNumber, round_half_up, round_to_sen, sum_exact, truncate_to_int
from app.tariffs.plan import LineRounding
from app.tariffs.rules.charge_rule import ChargeRule, Subtotal

_QUANTITY_DECIMAL_PLACES = 3
_ENERGY_KINDS = ("energy", "adjustment", "subsidy")


class CommonRule(NamedTuple):
    """The source of a line that every plan has without a `ChargeRule`, such as the levy."""

    id: str
    subtotal: Subtotal | None = None


class Line(Struct, frozen=True, gc=False):
    """A line item without its quantity and amount. The fields are those of `LineItem`."""

    rule: ChargeRule | CommonRule
    kind: LineKind
    label: Text
    clause: str
    unit: str = ""
    unit_price: Decimal | None = None
    note: Text | Callable[[], Text | None] | None = None  # a function is called only for rendering
    assumed: bool = False
    band: str = ""
    lot: int = 1
    daily: bool = False


class Charge(Struct, frozen=True, gc=False):
    line: Line
    amount: ExactNumber
    quantity: ExactNumber | None = None

    def render_line_item(self, heading: Text | None = None) -> LineItem:
        line, quantity = self.line, self.quantity
        label = (
            Text(f"{line.label.ja} {heading.ja}", f"{line.label.en} {heading.en}") if heading else line.label
        )
        if isinstance(quantity, (int, Decimal)):
            quantity = Decimal(quantity)
        elif quantity is not None:
            quantity = round_half_up(quantity, _QUANTITY_DECIMAL_PLACES)
        return LineItem(
            line.kind,
            label,
            round_to_sen(self.amount),
            line.clause,
            quantity,
            line.unit,
            line.unit_price,
            line.note() if callable(line.note) else line.note,
            line.assumed,
            line.rule.id,
            line.band,
            line.lot,
            line.daily,
        )


class Ledger(Struct, gc=False):
    charges: list[Charge] = []
    warnings: list[Notice] = []
    segment_ends: list[int] = []  # the index in `charges` after each finished segment
    truncation_groups: dict[str, list[int]] = {}  # indexes in `charges`

    def add_charge(self, line: Line, amount: ExactNumber, quantity: ExactNumber | None = None) -> None:
        self.charges.append(Charge(line, amount, quantity))

    def truncate_last_separately(self, group: str) -> None:
        """Add the last charge to `group`, whose sum is truncated to the yen separately."""
        self.truncation_groups.setdefault(group, []).append(len(self.charges) - 1)

    def sum_segment(
        self, names: Container[str] | None = None, excluded_bands: Container[str] = ()
    ) -> ExactNumber:
        """Return the current segment's total so far, limited to the rule ids and subtotals in `names`."""
        charges = self.charges[self.segment_ends[-1] :] if self.segment_ends else self.charges
        if names is not None:
            charges = [charge for charge in charges if _is_in_base(charge.line, names, excluded_bands)]
        return sum_exact(*[charge.amount for charge in charges])

    def sum_kind(self, kind: LineKind) -> ExactNumber:
        return sum_exact(*[charge.amount for charge in self.charges if charge.line.kind == kind])

    def calculate_total(self) -> ExactNumber:
        """Truncate each group through its last charge, and return the exact sum of all charges."""
        for *earlier_indexes, last_index in self.truncation_groups.values():
            earlier_amount = sum_exact(*[self.charges[index].amount for index in earlier_indexes])
            last_charge = self.charges[last_index]
            group_yen = truncate_to_int(sum_exact(earlier_amount, last_charge.amount))
            self.charges[last_index] = replace(last_charge, amount=sum_exact(group_yen, -earlier_amount))
        return sum_exact(*[charge.amount for charge in self.charges])

    def sum_rounded(self, rounding: LineRounding) -> ExactNumber:
        """Return the total of all charges, after rounding each group of them that `rounding` defines."""
        if rounding == "lines-to-sen":
            return sum([round_to_sen(charge.amount) for charge in self.charges])
        groups: dict[str, list[ExactNumber]] = {}
        for charge in self.charges:
            group = get_rounding_group(charge.line.kind, charge.line.rule.id, rounding)
            groups.setdefault(group, []).append(charge.amount)
        return sum([truncate_to_int(sum_exact(*amounts)) for amounts in groups.values()])


def _is_in_base(line: Line, names: Container[str], excluded_bands: Container[str]) -> bool:
    is_named = line.rule.id in names or (line.rule.subtotal is not None and line.rule.subtotal in names)
    return is_named and line.band not in excluded_bands


def get_rounding_group(kind: LineKind, rule_id: str, rounding: LineRounding) -> str:
    """Return a key shared by the lines whose sum is truncated together."""
    if rounding == "basic-and-energy":
        return "energy" if kind in _ENERGY_KINDS else kind
    return rule_id if rounding == "each-charge" else ""

"""Finds the values of a label: on its right, under it, or over it."""

from collections.abc import Iterator, Sequence
from math import hypot

from app.features.bill_import.layout import PageLayout, TokenFilter
from app.features.bill_import.models import ReadValue
from app.features.bill_import.tokens import Token


class FieldSearch:
    """Searches the pages of one bill."""

    def __init__(self, layouts: Sequence[PageLayout]) -> None:
        self.layouts = layouts
        self.tokens = [token for layout in layouts for token in layout.tokens]
        self.has_gas = any(
            token.unit == "m3" or (token.is_foreign and "ガス" in token.text and not token.in_sentence)
            for token in self.tokens
        )
        self._layout_by_token = {token: layout for layout in layouts for token in layout.tokens}

    def get_layout(self, token: Token) -> PageLayout:
        return self._layout_by_token[token]

    def rank_by_section(self, token: Token) -> tuple[bool, bool]:
        """Return a sort key: whether `token` is foreign, and whether its nearest usage is in m3, not kWh."""
        layout = self.get_layout(token)
        label = layout.get_owner(token)  # labels are aligned in a column, and their values may not be
        distances = [
            (hypot(owner.left - label.left, owner.middle - label.middle), usage.unit)
            for usage in layout.tokens
            if usage.unit in ("kWh", "m3") and (owner := layout.get_owner(usage))
        ]
        return token.is_foreign, bool(distances) and min(distances)[1] == "m3"

    def find_labels(self, role: str) -> list[Token]:
        return [token for token in self.tokens if token.role == role]

    def find_values(self, role: str, accepts: TokenFilter) -> list[Token]:
        """Return the tokens that `accepts` for the labels of `role`, the most plausible first."""
        ranked_values = [
            ((label.is_foreign or value.is_foreign, distance, label.in_sentence, label.role_index), value)
            for label in self.find_labels(role)
            for distance, value in self._iter_values(label, accepts)
            if value.is_foreign or not label.is_foreign
        ]
        return list(dict.fromkeys(value for _, value in sorted(ranked_values, key=lambda pair: pair[0])))

    def find_numbers(self, role: str, *units: str) -> list[Token]:
        """Return the numbers of `role` that have one of `units`, or no unit."""
        return self.find_values(role, lambda token: token.kind == "number" and token.unit in (*units, ""))

    def _iter_values(self, label: Token, accepts: TokenFilter) -> Iterator[tuple[int, Token]]:
        """Yield the values of `label`, each with 0 if it is where values usually are, and otherwise more."""
        layout = self.get_layout(label)
        if right_values := list(filter(accepts, layout.iter_right(label))):
            with_units = [value for value in right_values if value.unit]
            yield from enumerate(with_units or right_values)
            return
        if label.in_sentence:
            return
        for above in (False, True):
            value = layout.find_vertical_neighbour(label, above=above)
            if value and accepts(value):
                is_owned = layout.get_owner_role(value) not in ("", label.role)
                yield 2 * above + 3 * is_owned, value


def to_read_value[T](value: T, token: Token) -> ReadValue[T]:
    return ReadValue(value, token.source, token.is_unclear)

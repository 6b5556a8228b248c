"""The spatial relations between the tokens of a bill's pages."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

from msgspec import Struct

from app.features.bill_import.tokens import Token

type TokenFilter = Callable[[Token], bool]

_MAX_TOKEN_COUNT = 1000  # of one page; a dense bill has 200, and some searches are quadratic
_MAX_ROW_DISTANCE = 4.5  # in em, between a label and a value under it
_MAX_SECTION_GAP = 6  # in em, between two rows of one section
_ONCE_PER_BILL_ROLES = {"billing_month", "period", "usage", "basic"}
_FOREIGN_ROLES = ("other", "gas", "other_section")


class Entry(Struct, eq=False):
    """A label, and the values on its right. `label` is None for values that start their row."""

    label: Token | None
    values: list[Token]

    @property
    def tokens(self) -> list[Token]:
        return [self.label, *self.values] if self.label else self.values

    @property
    def role(self) -> str:
        return self.label.role if self.label else ""


class PageLayout:
    def __init__(self, rows: Sequence[list[Token]]) -> None:
        token_counts = list(accumulate(map(len, rows)))
        self.rows = rows = rows[: bisect_right(token_counts, _MAX_TOKEN_COUNT)]
        self.tokens = [token for row in rows for token in row]
        self.entries = [entry for row in rows for entry in _split_entries(row)]
        self._row_by_token = {token: row for row in rows for token in row}
        self._entry_by_token = {token: entry for entry in self.entries for token in entry.tokens}
        self._tokens_by_middle = sorted(self.tokens, key=lambda token: token.middle)
        self._middles = [token.middle for token in self._tokens_by_middle]
        self._mark_foreign_tokens()

    def get_owner(self, token: Token) -> Token:
        """Return the label on the left of `token` if it is a labelled value, and otherwise `token`."""
        entry = self._entry_by_token.get(token)
        return entry.label if entry and entry.label else token

    def get_owner_role(self, value: Token) -> str:
        """Return the role of the label on the left of `value`."""
        owner = self.get_owner(value)
        return "" if owner is value else owner.role

    def get_row(self, token: Token) -> list[Token]:
        return self._row_by_token[token]

    def iter_right(self, token: Token) -> Iterator[Token]:
        """Yield the tokens on the right of `token`, up to the next label that has a role."""
        row = self._row_by_token[token]
        for other in row[row.index(token) + 1 :]:
            if other.role not in ("", "caption"):
                return
            yield other

    def find_right_neighbour(self, token: Token) -> Token | None:
        row = self._row_by_token[token]
        return next(iter(row[row.index(token) + 1 :]), None)

    def find_vertical_neighbour(self, token: Token, *, above: bool = False) -> Token | None:
        """Return the nearest token under `token`, or over it, in its column, skipping captions."""
        near, far = (distance * token.height * (-1 if above else 1) for distance in (0.6, _MAX_ROW_DISTANCE))
        start = bisect_left(self._middles, token.middle + min(near, far))
        end = bisect_right(self._middles, token.middle + max(near, far))
        distances = {
            other: abs(other.middle - token.middle) + 0.4 * max(gap, 0) + 0.02 * abs(other.left - token.left)
            for other in self._tokens_by_middle[start:end]
            if (gap := max(other.left - token.right, token.left - other.right)) < 4 * token.height
            and other.role != "caption"
            and other not in self._row_by_token[token]
        }
        return min(distances, key=distances.__getitem__, default=None)

    def _mark_foreign_tokens(self) -> None:
        for row in self.rows:
            for index, token in enumerate(row):
                if token.role in _FOREIGN_ROLES:
                    # In 昨年3月分のご使用量, the rest of the cell is foreign too.
                    for other in row[index:]:
                        other.is_foreign |= token.cell_text.endswith(other.cell_text)
        for entry in self.entries:
            if entry.role in _FOREIGN_ROLES or any(value.unit == "m3" for value in entry.values):
                for token in entry.tokens:
                    token.is_foreign = True
        for index, entry in enumerate(self.entries):
            is_heading = entry.role == "other_section" and all(
                value.kind != "number" for value in entry.values
            )
            label = entry.label
            if label and is_heading and not (label.in_sentence or self._is_amount_header(label)):
                _mark_section(label, self.entries[index + 1 :])

    def _is_amount_header(self, label: Token) -> bool:
        """Return whether `label` heads one amount in a row of totals, and so starts no section."""
        value = self.find_vertical_neighbour(label)
        has_total = any(token.role == "total" for token in self.get_row(label))
        return has_total and value is not None and value.unit == "yen"


def _split_entries(row: list[Token]) -> Iterator[Entry]:
    entry = Entry(None, [])
    for token in row:
        if token.kind != "text":
            entry.values.append(token)
        elif token.role != "caption" and not (len(token.text) == 1 and token.text.isascii()):  # OCR noise
            if entry.tokens:
                yield entry
            entry = Entry(token, [])
    if entry.tokens:
        yield entry


def _mark_section(heading: Token, later_entries: Sequence[Entry]) -> None:
    """Mark the column under `heading` as foreign, down to a wide gap or the start of another bill."""
    left, right, bottom = heading.left, heading.right, heading.middle
    seen_roles: set[str] = set()
    for entry in later_entries:
        first, last = entry.tokens[0], entry.tokens[-1]
        if first.middle - bottom > _MAX_SECTION_GAP * heading.height:
            return
        if first.left > right or last.right < left:
            continue
        if entry.role in ("title", "electricity_total") and first.text.count("電気") > first.text.count(
            "ガス"
        ):
            return
        bottom = first.middle
        # An entry that starts far to the left is in another column, and only reaches into this one.
        if not first.in_sentence and (first.left + last.right) / 2 > left - 2 * heading.height:
            role = (
                "billing_month"
                if any(re.search("年.*分$", value.text) for value in entry.values)
                else entry.role
            )
            if role in seen_roles & _ONCE_PER_BILL_ROLES:
                return
            seen_roles.add(role)
            left, right = min(left, first.left), max(right, last.right)
            for token in entry.tokens:
                token.is_foreign = True

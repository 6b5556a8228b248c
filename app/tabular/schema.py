"""The columns that an import expects, and the matching of one heading against them."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from enum import IntEnum
from typing import Any, Self

from msgspec import Struct

from app.core.errors import InputError
from app.core.fields import Field
from app.core.i18n import Text
from app.core.request_parser import describe_unknown_field
from app.tabular.headings import get_unit_factor, is_significant_qualifier, parse_heading, to_heading_key


class Column(Struct, frozen=True):
    """A column is recognized by its ID, its label in either language, or a synonym."""

    id: str
    label: Text
    synonyms: Sequence[str] = ()
    fallback_synonyms: Sequence[str] = ()  # vague names, which yield to a column with any other name
    qualifiers: Sequence[str] = ()  # words such as 低圧 that a heading may add; any other raises a question
    unit: str = ""  # values under a multiple of it, such as MWh for kWh, are converted
    other_units: Sequence[str] = ()  # a heading's unit among these is appended to each bare number
    plausible_range: tuple[Decimal | int, Decimal | int] | None = None  # in `unit`
    is_row_label: bool = False  # where a totals row has 合計, or nothing
    is_ignored: bool = False  # recognized, but not read
    pattern: re.Pattern[str] | None = None  # replaces its names; the schema's first match takes the heading

    @classmethod
    def from_field(cls, field: Field[Any], *synonyms: str, **attributes: Any) -> Self:
        attributes.setdefault("unit", getattr(field, "unit", ""))
        return cls(field.name, field.label, synonyms, **attributes)


class MatchRank(IntEnum):
    """Of the headings that match one column, only those of the lowest rank are candidates."""

    ANSWERED = 0
    NAMED = 1
    FALLBACK = 2
    DOUBTFUL = 3  # a qualifier or the unit may make it another quantity
    HIDDEN = 4


class HeadingMatch(Struct, frozen=True):
    column: Column
    rank: MatchRank


class TableSchema:
    def __init__(
        self,
        columns: Iterable[Column],
        required: Iterable[str | tuple[str, ...]] = (),
        asks_about_hidden_rows: bool = False,
        has_total_rows: bool = True,
        validates_cells: bool = True,
    ) -> None:
        """Index `columns`. An item of `required` is a column ID, or a tuple of which any one suffices.

        Hidden rows are left out and counted, unless `asks_about_hidden_rows`. Clear `has_total_rows` where
        a word such as 小計 is a valid value, and `validates_cells` where the reader reports each row's
        error cells and implausible values itself.
        """
        self.columns = {column.id: column for column in columns}
        self.required = [(item,) if isinstance(item, str) else item for item in required]
        self.asks_about_hidden_rows, self.has_total_rows = asks_about_hidden_rows, has_total_rows
        self.validates_cells = validates_cells
        self._matches_by_key = {
            to_heading_key(name): HeadingMatch(column, MatchRank.FALLBACK)
            for column in self.columns.values()
            for name in column.fallback_synonyms
        } | {
            to_heading_key(name): HeadingMatch(column, MatchRank.NAMED)
            for column in self.columns.values()
            if not column.pattern
            for name in (column.id, column.label.ja, column.label.en, *column.synonyms)
        }

    def match_heading(self, text: str) -> HeadingMatch | None:
        for column in self.columns.values():
            if column.pattern and column.pattern.search(text):
                return HeadingMatch(column, MatchRank.NAMED)
        heading = parse_heading(text)
        exact_match = next(filter(None, map(self._matches_by_key.get, heading.exact_keys)), None)
        if not text or not (match := exact_match or self._matches_by_key.get(heading.name)):
            return None
        column = match.column
        has_other_qualifier = not exact_match and any(
            column.unit or column.other_units or is_significant_qualifier(word)
            for word in heading.qualifiers
            if word not in column.qualifiers
        )
        has_other_unit = (
            heading.unit
            and (column.unit or column.other_units)
            and heading.unit not in column.other_units
            and get_unit_factor(heading.unit, column.unit) is None
            and heading.exact_keys[0] not in self._matches_by_key
        )
        return HeadingMatch(column, MatchRank.DOUBTFUL) if has_other_qualifier or has_other_unit else match

    def find_column_ids(self, headings: Iterable[str]) -> set[str]:
        """Return the IDs of the columns that any of `headings` may be."""
        return {match.column.id for match in map(self.match_heading, filter(None, headings)) if match}

    def require_column(self, name: str) -> Column:
        """Return the column called `name` in either language, or raise `InputError`."""
        if name in self.columns:
            return self.columns[name]
        if match := self.match_heading(name):
            return match.column
        raise InputError("--map", describe_unknown_field(name, list(self.columns)))

    def list_missing_columns(self, column_ids: Iterable[str]) -> list[Column]:
        """Return the first column of each item of `required` that `column_ids` does not satisfy."""
        present_ids = set(column_ids)
        return [self.columns[group[0]] for group in self.required if present_ids.isdisjoint(group)]

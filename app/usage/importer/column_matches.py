"""Runs the column mapper on the header of one usage table, and builds its questions and its preview."""

import re
from collections.abc import Sequence

from app.core.parsing import to_search_key
from app.tabular.mapper import build_column_error, build_column_keys, match_headings
from app.tabular.questions import Answers, ColumnMapping, MappedColumn, TableError
from app.tabular.schema import MatchRank
from app.tabular.sheet import Sheet, format_column_reference
from app.usage.importer.cells import is_number
from app.usage.importer.column_schema import (
    SELECTABLE_COLUMN_IDS,
    USAGE_SCHEMA,
    QuantityKind,
    classify_heading,
    get_column_kind,
    normalize_heading,
)
from app.usage.importer.layout import TableHeader, TableLayout
from app.usage.importer.time_axes import list_nonempty_columns

_TIME_HEADING = re.compile(r"[\d\s/:~年月日時分-]*")


class ColumnMatches:
    """The schema column of each column that is not a time column."""

    def __init__(self, sheet: Sheet, layout: TableLayout, header: TableHeader, answers: Answers) -> None:
        self.sheet, self.layout, self.header = sheet, layout, header
        nonempty_columns = list_nonempty_columns([*header.rows, *layout.sample_rows])
        time_columns = set(layout.time_indexes)
        self.columns = [column for column in nonempty_columns if column not in time_columns]
        self._headings = [""] * (nonempty_columns[-1] + 1)
        texts = self._headings.copy()
        for column in self.columns:
            self._headings[column] = header.get_raw_heading(column)
            heading = header.get_normalized_heading(column)
            # A matrix has hundreds of headings that are only a date or a time.
            texts[column] = "" if _TIME_HEADING.fullmatch(heading) else normalize_heading(heading)
        # In a matrix a heading is a time, which does not identify a quantity.
        self._keys = build_column_keys(self._headings, () if layout.time_rows else self._headings)
        matches = match_headings(texts, self._keys, USAGE_SCHEMA, answers)
        self._ids = {column: match.column.id if match else "other" for column, match in matches.items()}
        self.ignored_columns = {column for column, match in matches.items() if not match}
        self.answered_columns = {
            column for column, match in matches.items() if match and match.rank == MatchRank.ANSWERED
        }

    def list_answer_keys(self) -> list[str]:
        """Return the search keys by which `Answers` can refer to a column."""
        references = map(format_column_reference, self.columns)
        return [to_search_key(key) for key in (*references, *self._keys)]

    def get_kind(self, column: int) -> QuantityKind:
        if self.is_selected(column):  # its heading still states whether it is energy, power or a count
            return classify_heading(self.header.get_normalized_heading(column))
        return get_column_kind(self._ids.get(column, ""))

    def is_selected(self, column: int) -> bool:
        return column in self.answered_columns and self._ids[column] == "kwh"

    def list_columns(self, column_id: str) -> list[int]:
        """Return the columns that are answered to be `column_id`, or else those whose heading matches."""
        columns = [column for column in self.columns if self._ids.get(column) == column_id]
        return [column for column in columns if column in self.answered_columns] or columns

    def find_column(self, column_id: str) -> int | None:
        """Return the column that is `column_id`, if any. Ask if several are, and their cells differ."""
        columns = self.list_columns(column_id)
        if any(len(set(map(row.get_cell, columns))) > 1 for row in self.layout.sample_rows):
            raise self.build_question(column_id, columns, self.build_mapping({}))
        return columns[0] if columns else None

    def build_question(
        self, column_id: str, rivals: Sequence[int], mapping: ColumnMapping | None, offers_sum: bool = False
    ) -> TableError:
        rank = MatchRank.HIDDEN if rivals[0] in self.sheet.hidden_columns else MatchRank.DOUBTFUL
        return build_column_error(
            USAGE_SCHEMA.columns[column_id],
            rank,
            [self._build_mapped_column(column, "") for column in rivals],
            USAGE_SCHEMA,
            self.sheet.describe_location(),
            mapping,
            offers_sum,
        )

    def build_mapping(self, ids_by_column: dict[int | None, str]) -> ColumnMapping | None:
        """Return the numeric columns for the preview, or `None` if they have no headings of their own."""
        if self.layout.time_rows or not self.header.rows:
            return None
        columns = [
            self._build_mapped_column(column, ids_by_column.get(column, ""))
            for column in self.columns
            if column in ids_by_column
            or any(is_number(row.get_cell(column)) for row in self.layout.sample_rows)
        ]
        labels = {column_id: USAGE_SCHEMA.columns[column_id].label for column_id in SELECTABLE_COLUMN_IDS}
        return ColumnMapping(columns, labels)

    def _build_mapped_column(self, column: int, column_id: str) -> MappedColumn:
        example = next(filter(None, (row.get_cell(column) for row in self.layout.sample_rows)), "")
        return MappedColumn(self._keys[column], self._headings[column], example, column_id)

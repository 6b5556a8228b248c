"""Detection of a table's start, its header rows, and the cells that date its values.

All tables share one model: time columns date the rows, time rows may date the columns, and a value's
timestamp combines those of its row and its column.
"""

import re
from collections.abc import Iterator, Sequence

from msgspec import Struct
from msgspec.structs import astuple

from app.tabular.sheet import SheetRow
from app.usage.importer import header_patterns
from app.usage.importer.cells import is_number, normalize_cell, parse_timestamp
from app.usage.importer.column_schema import QuantityKind, classify_heading
from app.usage.importer.time_axes import (
    TimeColumn,
    TimeRow,
    find_integer_sequence,
    find_time_columns,
    find_time_rows,
    get_finest_column,
    is_day_sequence_row,
    is_time_row,
    iterate_nonempty_cells,
)

SAMPLE_ROW_COUNT = 60
_MAX_HEADER_ROWS = 6
_CAMEL_CASE_BOUNDARY = re.compile("(?<=[a-z]{2})(?=[A-Z])")  # in demandKw, but not in kWh


class TableLayout(Struct, frozen=True):
    preceding_rows: list[SheetRow]  # titles and headers
    sample_rows: list[SheetRow]  # the first rows of the body
    time_columns: list[TimeColumn]
    time_rows: list[TimeRow]

    @property
    def time_indexes(self) -> list[int]:
        return [time_column.column for time_column in self.time_columns]

    @property
    def time_parts(self) -> frozenset[str]:
        return frozenset().union(
            *(time_column.time_parts for time_column in self.time_columns),
            *(time_row.time_parts for time_row in self.time_rows),
        )


def find_layout(rows: Sequence[SheetRow]) -> TableLayout | None:
    """Return the first table in `rows`. A title can resemble one table row, but not three."""
    best: TableLayout | None = None
    for layout in _generate_candidates(rows):
        if len(layout.sample_rows) >= 3:
            is_table = best and (
                has_header(best) or _list_time_column_keys(best) == _list_time_column_keys(layout)
            )
            return best if best and is_table and best.sample_rows[-1] in layout.preceding_rows else layout
        if best is None or (not has_header(best) and len(layout.sample_rows) >= len(best.sample_rows)):
            best = layout
    return best


def _list_time_column_keys(layout: TableLayout) -> list[tuple[int, frozenset[str]]]:
    return [(time_column.column, time_column.time_parts) for time_column in layout.time_columns]


def has_header(layout: TableLayout) -> bool:
    if layout.time_rows:
        return True
    if not layout.preceding_rows:
        return False
    last_row = layout.preceding_rows[-1]
    time_role = header_patterns.classify_time_role(last_row.get_cell(layout.time_columns[0].column))
    return bool(time_role) and sum(map(bool, last_row.cells)) > 1


def _generate_candidates(rows: Sequence[SheetRow]) -> Iterator[TableLayout]:
    for index, row in enumerate(rows):
        if is_time_row(row):
            continue
        preceding_rows, body_rows = list(rows[:index]), rows[index : index + SAMPLE_ROW_COUNT]
        header = [row for row in preceding_rows if not is_summary_row(row)][-_MAX_HEADER_ROWS:]
        time_columns = find_time_columns(body_rows, header)
        if not time_columns or is_summary_row(row, time_columns):
            continue
        sample_rows = list(_iterate_table_rows(body_rows, time_columns))
        time_indexes = {time_column.column for time_column in time_columns}
        value_cells = (
            cell
            for row in sample_rows
            for column, cell in iterate_nonempty_cells(row)
            if column not in time_indexes
        )
        if any(map(is_number, value_cells)) or (
            len(sample_rows) > 2 and any(map(header_patterns.find_unit, _iterate_cells(header)))
        ):
            yield TableLayout(preceding_rows, sample_rows, *find_time_rows(header, time_columns))
        elif len(sample_rows) > 2:
            layout = TableLayout(preceding_rows, sample_rows, *find_time_rows(header, time_columns))
            if layout.time_rows:  # the first days have no readings yet
                yield layout


def _iterate_cells(rows: Sequence[SheetRow]) -> Iterator[str]:
    return (cell for row in rows for cell in row.cells if cell)


def is_summary_row(row: SheetRow, time_columns: Sequence[TimeColumn] = ()) -> bool:
    """Return whether `row` has a total or mean label in place of its date or time."""
    if time_columns:
        last_column = max(time_column.column for time_column in time_columns)
        return any(map(header_patterns.is_summary_label, row.cells[: last_column + 1]))
    labels = [cell for cell in row.cells if cell and not is_number(cell)]
    return (
        any(map(header_patterns.is_summary_label, labels[:3]))
        and len(labels) <= 3
        and any(map(is_number, row.cells))
        and not (find_integer_sequence(row.cells) or is_day_sequence_row(row))
    )


def _iterate_table_rows(rows: Sequence[SheetRow], time_columns: list[TimeColumn]) -> Iterator[SheetRow]:
    """Yield the rows that belong to the same table as the first, up to the next title or header."""
    column, role, time_parts = astuple(get_finest_column(time_columns))
    for row in rows:
        timestamp = parse_timestamp(row.get_cell(column), role)
        if timestamp and timestamp.time_parts - {"t"} == time_parts - {"t"} and not is_time_row(row):
            yield row
        elif not row.get_cell(column) and not any(
            is_number(row.get_cell(other.column)) for other in time_columns
        ):
            if _has_quantity_label(row):  # a second row of the same day
                yield row
        elif not is_summary_row(row, time_columns) and not any(map(is_number, row.cells[column + 1 :])):
            return


def _has_quantity_label(row: SheetRow) -> bool:
    labels = [cell for cell in row.cells if cell and not is_number(cell)]
    is_quantity = (
        labels
        and classify_heading(labels[0]) != QuantityKind.UNNAMED
        and not header_patterns.is_summary_label(labels[0])
    )
    return bool(is_quantity) and any(map(is_number, row.cells))


class TableHeader:
    """The column headings of a table, and the titles above them."""

    def __init__(self, layout: TableLayout) -> None:
        time_rows = [time_row.row for time_row in layout.time_rows]
        rows = [row for row in layout.preceding_rows if row in time_rows or not is_summary_row(row)]
        self.rows = _find_header_rows(rows, layout)
        self.titles = [row for row in rows if row not in self.rows]
        self.width = max((len(row.cells) for row in self.rows), default=0)
        self._expanded_rows = [
            row.cells if row is self.rows[-1] else _expand_merged_cells(row, layout) for row in self.rows
        ]

    def get_normalized_heading(self, column: int) -> str:
        return normalize_cell(_CAMEL_CASE_BOUNDARY.sub(" ", self.get_raw_heading(column)))

    def get_raw_heading(self, column: int) -> str:
        cells = []
        for row, expanded_row in zip(self.rows, self._expanded_rows, strict=True):
            has_subheading = any(
                lower_row.get_cell(column) for lower_row in self.rows if lower_row.number > row.number
            )
            merged_heading = expanded_row[column] if has_subheading and column < len(expanded_row) else ""
            cells.append(row.get_cell(column) or merged_heading)
        return " / ".join(filter(None, cells))


def _expand_merged_cells(row: SheetRow, layout: TableLayout) -> list[str]:
    """Repeat each heading over the blank cells to its right, as for merged cells."""
    first_column = max(time_column.column for time_column in layout.time_columns) + 1
    cells, last_heading = [""] * first_column, ""
    for column in range(first_column, max(len(row.cells) for row in layout.sample_rows)):
        last_heading = row.get_cell(column) or last_heading
        cells.append(last_heading)
    return cells


def _find_header_rows(rows: list[SheetRow], layout: TableLayout) -> list[SheetRow]:
    time_columns = set(layout.time_indexes)
    first_column = next(column for column, cell in enumerate(layout.sample_rows[0].cells) if cell)
    header: list[SheetRow] = []
    for row in reversed(rows[-7:]):
        if layout.time_rows and row.number >= layout.time_rows[0].row.number:
            header.insert(0, row)
            continue
        value_headings = [
            normalize_cell(cell)
            for column, cell in enumerate(row.cells)
            if cell and column >= first_column and column not in time_columns
        ]
        if not header and any(map(is_number, value_headings)):
            continue  # a body row with an invalid date, or an unlabeled total
        is_title = any(":" in cell or is_number(cell) for cell in value_headings)
        if not value_headings or (is_title and (header or not _has_time_heading(row, time_columns))):
            break
        if (
            header
            and any(row.cells[: first_column + 1])
            and not _is_header_incomplete(header, time_columns, bool(layout.time_rows))
        ):
            break
        header.insert(0, row)
    return header


def _has_time_heading(row: SheetRow, time_columns: set[int]) -> bool:
    return any(header_patterns.classify_time_role(row.get_cell(column)) for column in time_columns)


def _is_header_incomplete(header: list[SheetRow], time_columns: set[int], has_time_rows: bool) -> bool:
    """Return whether `header` is only the lower part of one: units, or cells below merged cells."""
    cells = [
        normalize_cell(cell).strip("()[]")
        for column, cell in enumerate(header[0].cells)
        if column not in time_columns
    ]
    has_units = any(cell and header_patterns.find_unit(cell) == cell for cell in cells)
    return (
        not has_time_rows
        and len(header) < 3
        and not _has_time_heading(header[0], time_columns)
        and (has_units or not header[0].get_cell(min(time_columns)))
    )

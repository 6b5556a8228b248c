"""Parsing of a table's rows into arrays, so that none of its body text is retained.

A year has 17,520 rows, so each run of dated rows is parsed column by column.
"""

import re
from array import array
from functools import cache
from itertools import compress, product, zip_longest
from operator import not_
from sys import intern

import numpy as np
from msgspec.structs import replace

from app.core.errors import InputError
from app.core.fields import format_excerpt
from app.core.i18n import Text
from app.tabular.excel_values import describe_cell_error
from app.tabular.sheet import SheetRow, list_column_cells
from app.usage.importer import header_patterns
from app.usage.importer import reconciliation as dispositions
from app.usage.importer.cells import (
    GAP,
    PartialTimestamp,
    calculate_rollover,
    count_numbers,
    find_unit_suffix,
    has_decimal_commas,
    is_ditto,
    is_number,
    normalize_cell,
    parse_amount,
    parse_multiplier,
    parse_simple_amounts,
    parse_timestamp,
)
from app.usage.importer.columns import INVALID_TIME_LABEL_MESSAGE
from app.usage.importer.layout import is_summary_row
from app.usage.importer.reconciliation import NumberLedger
from app.usage.importer.row_timestamps import RowTimestampParser
from app.usage.importer.tables import RawTable, TableSchema
from app.usage.importer.time_axes import get_finest_column, is_time_row, iterate_nonempty_cells

_MISSING_MARKER_PATTERN = re.compile("欠[測損]|未(計測|取得|収集)|missing")
_FALSE_VALUES = ("", "0", "-", "false", "no", "なし", "無")
_NO_TIME_MESSAGE = Text(
    "値はありますが、日付・時刻が空です。", "There is a value, but no date or time for it."
)
_INVALID_AMOUNT_MESSAGE = Text(
    "「{cell}」を使用量として読めません。0以上の数値にするか、欠測なら空欄にしてください。",
    "“{cell}” cannot be read as usage. It must be a number from 0 up, or empty if it is missing.",
)
_AMBIGUOUS_MONTH_MESSAGE = Text(
    "「{cell}」は1月とも10月とも読めます。2026/10 のように書いてください。",
    "“{cell}” may be January or October. Write months as in 2026-10.",
)
_INVALID_MULTIPLIER_MESSAGE = Text(
    "「{cell}」を乗率として読めません。", "“{cell}” cannot be read as a multiplier."
)
_COUNT_DECREASED_MESSAGE = Text(
    "指示数が前回より小さくなっています。メーターを交換した月は、使用量を直接書いてください。",
    "The meter's count is less than the previous one. If the meter was changed, give the energy itself.",
)
_SPLIT_NUMBER_MESSAGE = Text(
    "見出しより列が多くなっています。数値の中のコンマで分かれたようです。",
    "The row has more cells than the header. A comma inside a number seems to have split it.",
)


class RowReader:
    """Reads one table and its repetitions. Every number that is not read is recorded in `ledger`."""

    def __init__(self, schema: TableSchema, ledger: NumberLedger) -> None:
        layout, header, columns = schema.layout, schema.header, schema.usage.columns
        self._ledger = ledger
        self._timestamp_parser = RowTimestampParser(layout, schema.row_labels)
        self._finest_column = get_finest_column(layout.time_columns)
        self._consumed_columns = {*columns, *layout.time_indexes}
        self._decimal_comma = has_decimal_commas(
            row.get_cell(column_index) for row in layout.sample_rows for column_index in columns
        )
        self._flag_columns = [
            column
            for row in (() if schema.usage.timestamps else header.rows)
            for column, heading in iterate_nonempty_cells(row)
            if _MISSING_MARKER_PATTERN.search(normalize_cell(heading))
        ]
        # A hidden column that is not part of a matrix is read only if staff selected it.
        self._hidden_columns = (
            sorted(schema.sheet.hidden_columns.intersection(columns)) if schema.usage.timestamps else []
        )
        self._accepts_label = cache(schema.row_labels.accepts_label) if schema.row_labels else bool
        # Rows with a full date need no title, so a repeated header does not start a new table.
        time_parts = {part for time_column in layout.time_columns for part in time_column.time_parts}
        is_dated = time_parts >= {"y", "m", "d"}
        self._headings = header.rows[0].cells if is_dated and len(header.rows) == 1 else None
        self.start_table(schema)
        self._reject_ambiguous_months()

    def _reject_ambiguous_months(self) -> None:
        """Reject `2026.1` beside `2026.9` or `2026.11`: a spreadsheet displays 2026.10 like that."""
        column = self._finest_column.column
        rows_by_cell = {row.get_cell(column): row for row in self.schema.layout.sample_rows}
        for cell, row in rows_by_cell.items():
            is_october_adjacent = {f"{cell[:4]}.9", f"{cell[:4]}.11"} & rows_by_cell.keys()
            if (
                cell[:4].isdecimal()
                and cell[4:] == ".1"
                and is_october_adjacent
                and f"{cell}0" not in rows_by_cell
            ):
                raise self._build_cell_error(_AMBIGUOUS_MONTH_MESSAGE, row, column)

    def start_table(self, schema: TableSchema) -> None:
        """Reset the buffers for a table with the same structure as the previous one."""
        self.schema = schema
        self._previous_timestamps: list[bytes] = []
        self._rows, self._amounts, self._demand = array("q"), array("q"), array("q")
        self._bands, self._multipliers, self._totals = array("q"), array("q"), array("q")
        self._labels: list[str] = []
        self._packed_timestamps = [bytearray() for _ in schema.layout.time_columns]

    def read_rows(self, rows: list[SheetRow]) -> int:
        """Read the next `rows` of the table, and return how many were read before it ended."""
        timestamps, undated_indexes = self._timestamp_parser.parse_rows(rows, self._previous_timestamps)
        start = 0
        for end in (*undated_indexes, len(rows)):
            if start < end:
                self._previous_timestamps = [column[end - 1] for column in timestamps]
                self._read_dated_rows(rows[start:end], [column[start:end] for column in timestamps])
            if end == len(rows) or self._ends_table(rows[end], is_first=not self._previous_timestamps):
                break
            if rows[end].cells != self._headings:
                self._ledger.defer_rows([rows[end]])
            start = end + 1
        return end

    def _record_filtered_row(self, row: SheetRow, label_column: int) -> None:
        time_indexes = set(self.schema.layout.time_indexes)
        cells = (cell for column, cell in iterate_nonempty_cells(row) if column not in time_indexes)
        count, label = count_numbers(cells), row.get_cell(label_column)
        self._ledger.add_numbers(dispositions.IGNORED_OTHER_ROWS, label, count, row.number, label_column)

    def _ends_table(self, row: SheetRow, is_first: bool) -> bool:
        """Return whether `row`, which has no regular date, ends the table, as a title or note does.

        Raise `InputError` for a malformed date.
        """
        if row.cells == self._headings or self._is_total_row(row):
            return False
        time_cells = (row.get_cell(time_column.column) for time_column in self.schema.layout.time_columns)
        if any(map(str.isdecimal, "".join(time_cells))):
            self._validate_row_time(row)
        if is_first:
            self._require_subtotal_row(row)
        return not is_first

    def _read_dated_rows(self, rows: list[SheetRow], timestamps: list[list[bytes]]) -> None:
        schema = self.schema
        if labels := schema.row_labels:
            is_accepted = list(map(self._accepts_label, list_column_cells(rows, labels.column)))
            for row in compress(rows, map(not_, is_accepted)):
                self._record_filtered_row(row, labels.column)
            rows = list(compress(rows, is_accepted))
            timestamps = [list(compress(column, is_accepted)) for column in timestamps]
        if schema.sheet.name:
            rows = list(map(self._clear_hidden_usage, rows))
        cells_by_column = dict(enumerate(zip_longest(*[row.cells for row in rows], fillvalue="")))
        if not (schema.sheet.name or schema.usage.timestamps) and 0 < schema.header.width < len(
            cells_by_column
        ):
            for row in rows:
                self._validate_no_split_number(row)

        def list_cells(columns: list[int]) -> list[str]:
            """Return the cells of `columns` in row-major order."""
            cells = [""] * (len(rows) * len(columns))
            for offset, column in enumerate(columns):
                cells[offset :: len(columns)] = cells_by_column.get(column) or [""] * len(rows)
            return cells

        self._amounts.fromlist(self._parse_usage(rows, list_cells(schema.usage.columns)))
        self._rows.fromlist([row.number for row in rows])
        for packed_column, column_timestamps in zip(self._packed_timestamps, timestamps, strict=True):
            packed_column.extend(b"".join(column_timestamps))
        self._labels += map(intern, list_cells(schema.label_columns))
        self._bands.extend(map(self._parse_addend, list_cells(schema.band_columns)))
        self._read_auxiliary_columns(rows)
        for column, cells in cells_by_column.items():
            if column not in self._consumed_columns and any(cells):
                self._ledger.add_column(schema, column, cells, rows)

    def _read_auxiliary_columns(self, rows: list[SheetRow]) -> None:
        schema = self.schema
        if schema.demand_column is not None:
            self._demand.extend(self._parse_cell_amount(row, schema.demand_column) for row in rows)
        if schema.meter.multiplier_column is not None:
            for row in rows:
                self._multipliers.append(self._parse_row_multiplier(row, schema.meter.multiplier_column))
        for row, columns in product(rows, schema.total_columns):
            self._totals.append(sum(map(self._parse_addend, map(row.get_cell, columns))))

    def _clear_hidden_usage(self, row: SheetRow) -> SheetRow:
        """Return `row` with gaps for its hidden usage. Later rows may still inherit its date or site."""
        if not (columns := self.schema.usage.columns if row.is_hidden else self._hidden_columns):
            return row
        count = count_numbers(map(row.get_cell, columns))
        self._ledger.add_numbers(dispositions.IGNORED_HIDDEN, "", count, row.number, columns[0])
        return replace(row, cells=["" if index in columns else cell for index, cell in enumerate(row.cells)])

    def _parse_usage(self, rows: list[SheetRow], cells: list[str]) -> list[int]:
        columns, previous_column = self.schema.usage.columns, self.schema.meter.previous_column
        has_mixed_units = self.schema.unit in ("wh", "mwh") and "kWh" in "".join(cells)
        amounts = None if self._decimal_comma or has_mixed_units else parse_simple_amounts(cells)
        if amounts is None:
            amounts = [self._parse_usage_cell(row, column) for row in rows for column in columns]
        if len(columns) == 1 and previous_column is not None:
            return [
                self._calculate_count_delta(row, previous_column, current_count)
                for row, current_count in zip(rows, amounts, strict=True)
            ]
        if len(columns) == 1 and 0 in amounts:
            for index, row in enumerate(rows):
                if not amounts[index] and self._is_flagged_missing(row):
                    amounts[index] = GAP
                    self._ledger.add_numbers(
                        dispositions.IGNORED_FLAGGED_MISSING, "", 1, row.number, columns[0]
                    )
        return amounts

    def _parse_usage_cell(self, row: SheetRow, column: int) -> int:
        """Return the amount in the table's unit, even if the cell states another."""
        amount, unit = self._parse_cell_amount(row, column), self.schema.unit
        if amount > 0 and row.cells[column][-1].isalpha():
            cell_unit = find_unit_suffix(row.cells[column]) or unit
            return round(
                amount * header_patterns.get_kwh_factor(cell_unit) / header_patterns.get_kwh_factor(unit)
            )
        return amount

    def _calculate_count_delta(self, row: SheetRow, previous_column: int, current_count: int) -> int:
        previous_count = self._parse_cell_amount(row, previous_column)
        if GAP in (current_count, previous_count):
            return GAP
        rollover = calculate_rollover(previous_count, current_count)
        if current_count < previous_count and not rollover:
            column = self.schema.usage.columns[0]
            raise self.schema.sheet.build_error(_COUNT_DECREASED_MESSAGE, row.number, column)
        return current_count - previous_count + rollover

    def _parse_row_multiplier(self, row: SheetRow, column: int) -> int:
        cell = row.get_cell(column)
        if is_ditto(cell):
            return self._multipliers[-1] if self._multipliers else self.schema.meter.multiplier
        if not (multiplier := parse_multiplier(cell)):
            raise self._build_cell_error(_INVALID_MULTIPLIER_MESSAGE, row, column)
        return multiplier

    def _parse_addend(self, cell: str) -> int:
        return max(parse_amount(cell, self._decimal_comma) or 0, 0)

    def _parse_cell_amount(self, row: SheetRow, column: int) -> int:
        amount = parse_amount(row.get_cell(column), self._decimal_comma)
        if amount is None:
            raise self._build_cell_error(_INVALID_AMOUNT_MESSAGE, row, column)
        return amount

    def _build_cell_error(self, template: Text, row: SheetRow, column: int) -> InputError:
        """Return an error at the cell, whose text replaces `{cell}` in `template`."""
        cell = row.get_cell(column)
        message = describe_cell_error(cell) or template.format(cell=format_excerpt(cell))
        return self.schema.sheet.build_error(message, row.number, column)

    def _is_flagged_missing(self, row: SheetRow) -> bool:
        """Return whether another column marks the row's 0 as a missing reading, as some systems do."""
        is_set = any(
            normalize_cell(row.get_cell(column)) not in _FALSE_VALUES for column in self._flag_columns
        )
        return is_set or any(map(_MISSING_MARKER_PATTERN.fullmatch, row.cells))

    def _is_total_row(self, row: SheetRow) -> bool:
        layout, columns = self.schema.layout, self.schema.usage.columns
        if is_time_row(row) or any(time_row.time_parts & {"d", "m"} for time_row in layout.time_rows):
            return False  # it may begin the next table, and ending this one loses nothing
        if is_summary_row(row, layout.time_columns):
            return True
        if not columns or row.get_cell(self._finest_column.column) or not is_number(row.get_cell(columns[0])):
            return False
        # An unlabeled total must be at least as large as every value above it.
        previous_amounts = self._amounts[-1500 * len(columns) :: len(columns)]
        amount = parse_amount(row.get_cell(columns[0]), self._decimal_comma) or 0
        if amount < max(previous_amounts, default=GAP):
            raise self.schema.sheet.build_error(_NO_TIME_MESSAGE, row.number, self._finest_column.column)
        return True

    def validate_preceding_rows(self) -> None:
        """Validate the rows between the header and the first valid row, which belong to the table."""
        header = self.schema.header.rows
        for row in self.schema.layout.preceding_rows:
            if not header or row.number > header[-1].number:
                self._validate_row_time(row)

    def _validate_row_time(self, row: SheetRow) -> None:
        """Raise `InputError` if `row` has usage with an unparsable date or time."""
        columns = self.schema.usage.columns
        has_usage = any(is_number(row.get_cell(column)) for column in columns)
        if not has_usage or is_time_row(row) or is_summary_row(row, self.schema.layout.time_columns):
            return
        for time_column in self.schema.layout.time_columns:
            column, role, cell = time_column.column, time_column.role, row.get_cell(time_column.column)
            is_note = (
                header_patterns.classify_time_role(cell)
                or header_patterns.find_unit(cell)
                or header_patterns.SITE.search(normalize_cell(cell))
            )
            if cell and not is_note and not parse_timestamp(cell, role):
                raise self._build_cell_error(INVALID_TIME_LABEL_MESSAGE, row, column)

    def _require_subtotal_row(self, row: SheetRow) -> None:
        """Reject a row that is dated differently from the others, unless it is a month's or a year's."""
        column, role = self._finest_column.column, self._finest_column.role
        timestamp = parse_timestamp(row.get_cell(column), role)
        if not timestamp or timestamp.time_parts & {"d", "t"}:
            raise self._build_cell_error(INVALID_TIME_LABEL_MESSAGE, row, column)

    def _validate_no_split_number(self, row: SheetRow) -> None:
        for column in self.schema.usage.columns:
            next_cell_digits = row.get_cell(column + 1).partition(".")[0]
            if (
                row.get_cell(column).isdecimal()
                and next_cell_digits.isdecimal()
                and is_number(row.get_cell(self.schema.header.width))
            ):
                raise self.schema.sheet.build_error(_SPLIT_NUMBER_MESSAGE, row.number, column)

    def build_table(self) -> RawTable:
        schema, row_count = self.schema, len(self._rows)
        timestamp_dtype = np.dtype((np.int16, len(PartialTimestamp._fields)))
        default_multipliers = np.broadcast_to(schema.meter.multiplier, row_count)
        return RawTable(
            schema,
            rows=np.array(self._rows),
            timestamps=np.stack(
                [np.frombuffer(column, timestamp_dtype) for column in self._packed_timestamps], 1
            ),
            amounts=np.array(self._amounts).reshape(row_count, len(schema.usage.columns)),
            demand=np.array(self._demand) if self._demand else np.broadcast_to(GAP, row_count),
            bands=np.array(self._bands).reshape(row_count, len(schema.band_columns)),
            multipliers=np.array(self._multipliers) if self._multipliers else default_multipliers,
            totals=np.array(self._totals).reshape(row_count, len(schema.total_columns)),
            labels=np.array(self._labels, dtype=object).reshape(row_count, len(schema.label_columns)),
        )

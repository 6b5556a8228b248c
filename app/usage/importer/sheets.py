"""Single-pass scan of a sheet that reads each table in it."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby, islice, pairwise

import numpy as np
from msgspec.structs import replace

from app.tabular.sheet import Sheet, SheetRow
from app.usage.importer import header_patterns
from app.usage.importer.cells import MINUTE, SPAN, UNSPECIFIED, count_numbers, is_number, parse_timestamp
from app.usage.importer.layout import SAMPLE_ROW_COUNT, TableLayout, find_layout
from app.usage.importer.reconciliation import IGNORED_OUTLYING, NumberLedger
from app.usage.importer.rows import RowReader
from app.usage.importer.schema import SchemaDetector, extract_title_texts, match_repeated_schema
from app.usage.importer.tables import RawTable, TransposedSheet
from app.usage.importer.time_axes import list_nonempty_columns
from app.usage.importer.title_dates import parse_title_timestamps

_LOOKAHEAD_ROW_COUNT = 2 * SAMPLE_ROW_COUNT
_BATCH_SIZE = 512
_MAX_SEARCHED_ROWS = 600
_COVER_ROW_COUNT = 20
_OUTLYING_COLUMN_INDEX = 4000  # more than ten years of days


class UsageFileReader:
    """Reads the sheets of one file. `check_canceled` is called frequently, and may raise."""

    def __init__(self, detector: SchemaDetector, check_canceled: Callable[[], None]) -> None:
        self.tables: list[RawTable] = []
        self.ledger = NumberLedger()
        self._detector, self._check_canceled = detector, check_canceled

    def read_sheet(self, sheet: Sheet) -> None:
        remaining_rows = self._drop_outlying_cells(sheet)
        buffer = list(islice(remaining_rows, _LOOKAHEAD_ROW_COUNT))
        first_layout = find_layout(buffer)
        if first_layout and len(starts := _find_adjacent_table_starts(first_layout)) > 1:
            rows = [*buffer, *remaining_rows]
            header_row_number = first_layout.preceding_rows[-1].number
            for start, end in pairwise([0, *starts[1:], None]):
                self._read_tables(sheet, _slice_columns(rows, start or 0, end, header_row_number))
        elif len(buffer) < SAMPLE_ROW_COUNT and (
            transposed := self._try_transpose(sheet, buffer, first_layout)
        ):
            self._read_tables(transposed, iter(transposed.rows))
        else:
            self._read_tables(sheet, chain(buffer, remaining_rows), first_layout)

    def _drop_outlying_cells(self, sheet: Sheet) -> Iterator[SheetRow]:
        """Yield the rows without sparse cells at the sheet's right edge, which would slow every check."""
        self.ledger.open_sheet(sheet)
        for row in sheet.rows:
            if row.copied_columns:
                row = _clear_merged_copies(row)
            if len(row.cells) <= _OUTLYING_COLUMN_INDEX:
                yield row
                continue
            outlying_cells = list(filter(None, row.cells[_OUTLYING_COLUMN_INDEX:]))
            if len(outlying_cells) * 100 > len(row.cells) - _OUTLYING_COLUMN_INDEX:
                yield row
                continue
            self.ledger.add_numbers(
                IGNORED_OUTLYING, "", count_numbers(outlying_cells), row.number, len(row.cells) - 1
            )
            if inner_columns := list_nonempty_columns([SheetRow(0, row.cells[:_OUTLYING_COLUMN_INDEX])]):
                yield replace(row, cells=row.cells[: inner_columns[-1] + 1])

    def _read_tables(
        self, sheet: Sheet, remaining_rows: Iterator[SheetRow], layout: TableLayout | None = None
    ) -> None:
        """Read every table in `remaining_rows`. `layout` is that of the first rows, if already known."""
        self.ledger.open_sheet(sheet)
        buffer = list(islice(remaining_rows, _LOOKAHEAD_ROW_COUNT))
        tables: list[RawTable] = []
        reader, searched_count = None, 0
        while buffer and searched_count < _MAX_SEARCHED_ROWS:
            self._check_canceled()
            previous_schema = reader.schema if reader else None
            schema = match_repeated_schema(previous_schema, buffer) if previous_schema else None
            if reader and schema:
                reader.start_table(schema)
            elif (layout := layout or find_layout(buffer[:_LOOKAHEAD_ROW_COUNT])) and (
                schema := self._detector.detect_schema(sheet, layout, previous_schema)
            ):
                reader = RowReader(schema, self.ledger)
                if schema.header.rows or previous_schema:
                    reader.validate_preceding_rows()
            if schema and reader:
                self.ledger.defer_rows(schema.layout.preceding_rows)
                buffer = self._read_body(reader, buffer[len(schema.layout.preceding_rows) :], remaining_rows)
                tables.append(reader.build_table())
                searched_count = 0
            else:
                if not previous_schema and not searched_count:
                    self._detector.cover_titles += extract_title_texts(buffer[:_COVER_ROW_COUNT])
                skipped_count = (
                    len(layout.preceding_rows) + len(layout.sample_rows) if layout else SAMPLE_ROW_COUNT
                )
                self.ledger.defer_rows(buffer[:skipped_count])
                buffer, searched_count = buffer[skipped_count:], searched_count + skipped_count
            buffer += islice(remaining_rows, max(_LOOKAHEAD_ROW_COUNT - len(buffer), 0))
            layout = None
        self.ledger.defer_rows(chain(buffer, remaining_rows))
        self.ledger.close_sheet(tables)
        self.tables += [table for table in tables if table.amounts.size]

    def _read_body(
        self, reader: RowReader, batch: list[SheetRow], remaining_rows: Iterator[SheetRow]
    ) -> list[SheetRow]:
        """Read to the end of the table, and return the rest of the last batch, which may begin the next."""
        while batch and (read_count := reader.read_rows(batch)) == len(batch):
            self._check_canceled()
            batch = list(islice(remaining_rows, _BATCH_SIZE))
        return batch[read_count:] if batch else []

    def _try_transpose(
        self, sheet: Sheet, rows: list[SheetRow], original_layout: TableLayout | None
    ) -> Sheet | None:
        """Return `sheet` transposed if dates run horizontally and each row is a quantity."""
        if original_layout and (original_layout.time_rows or len(original_layout.sample_rows) > 1):
            return None
        start = next((index for index, row in enumerate(rows) if _is_horizontal_date_row(row)), len(rows))
        table_rows = rows[start:]
        transposed_rows = [
            SheetRow(column + 1, [row.get_cell(column) for row in table_rows], column in sheet.hidden_columns)
            for column in list_nonempty_columns(table_rows)
        ]
        layout = find_layout(transposed_rows[:_LOOKAHEAD_ROW_COUNT])
        if not layout or len(layout.sample_rows) < 2:
            return None
        self._detector.cover_titles += extract_title_texts(rows[:start])
        self.ledger.open_sheet(sheet)
        self.ledger.defer_rows(rows[:start])
        self.ledger.close_sheet([])
        hidden_columns = frozenset(index for index, row in enumerate(table_rows) if row.is_hidden)
        return TransposedSheet(
            sheet.source, sheet.name, transposed_rows, hidden_columns, tuple(row.number for row in table_rows)
        )


def _clear_merged_copies(row: SheetRow) -> SheetRow:
    """Keep each merged value in its first cell only, so that an amount is not counted twice.

    The layout extends dates, headings and sites over blank cells itself, as it must for a CSV file.
    """
    cells = row.cells.copy()
    for column in row.copied_columns:
        cells[column] = ""
    return replace(row, cells=cells)


def _find_adjacent_table_starts(layout: TableLayout) -> list[int]:
    """Return the start column of each table, if the date heading is repeated horizontally."""
    headings = layout.preceding_rows[-1].cells if layout.preceding_rows else []
    name = layout.preceding_rows[-1].get_cell(layout.time_columns[0].column) if headings else ""
    starts = [
        column
        for column, cell in enumerate(headings)
        if cell == name and header_patterns.classify_time_role(cell)
    ]
    return starts if all(later - earlier > 1 for earlier, later in pairwise(starts)) else []


def _slice_columns(
    rows: list[SheetRow], start: int, end: int | None, header_row_number: int
) -> Iterator[SheetRow]:
    """Yield columns `start` to `end` at their original indexes.

    A title row that is empty in that range applies to all the tables.
    """
    for row in rows:
        if any(cells := row.cells[start:end]):
            yield replace(row, cells=[""] * start + cells)
        elif row.number < header_row_number:
            yield row


def _is_horizontal_date_row(row: SheetRow) -> bool:
    cells = [cell for cell in row.cells if cell]
    date_cells = [cell for cell in cells if parse_timestamp(cell)]
    is_range = len(date_cells) == 2 and not header_patterns.classify_time_role(cells[0]) and len(cells) > 2
    return (len(date_cells) > 1 and not is_range) or (
        header_patterns.classify_time_role(cells[0]) != "" and len(cells) > 1 and is_number(cells[1])
    )


def merge_daily_tables(tables: list[RawTable]) -> Iterator[RawTable]:
    """Merge each run of single-day tables into one table, which is faster to date."""
    # Tables that repeat a schema share the same `usage` object.
    for _, group in groupby(tables, key=lambda table: (id(table.schema.usage), table.site)):
        run = list(group)
        days = [_find_title_date(table) for table in run] if len(run) > 1 else []
        if not days or None in days:
            yield from run
            continue
        arrays = {name: np.concatenate([getattr(table, name) for table in run]) for name in RawTable.ARRAYS}
        row_counts = [len(table.rows) for table in run]
        arrays["timestamps"][:, 0, :MINUTE] = np.repeat(np.array(days), row_counts, axis=0)
        yield replace(run[0], **arrays)


def split_hourly_rows(tables: Iterable[RawTable]) -> Iterator[RawTable]:
    """Move hourly rows that are interleaved with half-hourly rows into a separate table."""
    for table in tables:
        spans = table.timestamps[:, :, SPAN].max(axis=1)
        is_hour = spans == 60
        if is_hour.any() and 30 in spans:
            yield table.select_rows(is_hour)
            yield table.select_rows(~is_hour)
        else:
            yield table


def _find_title_date(raw_table: RawTable) -> tuple[int, ...] | None:
    layout = raw_table.schema.layout
    if layout.time_parts != {"t"} or layout.time_rows:
        return None
    dates = [timestamp[:MINUTE] for timestamp in parse_title_timestamps(raw_table.schema.titles)]
    return dates[0] if len(dates) == 1 and UNSPECIFIED not in dates[0] else None

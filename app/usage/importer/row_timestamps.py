"""Parsing of a table's time columns. A year has 17,520 rows, but only 365 dates and 48 times."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import repeat
from struct import Struct as BinaryStruct

from app.tabular.sheet import SheetRow, list_column_cells
from app.usage.importer.cells import UNSPECIFIED, PartialTimestamp, TimeRole, is_ditto, parse_timestamp
from app.usage.importer.labels import RowLabelFilter
from app.usage.importer.layout import TableLayout, is_summary_row
from app.usage.importer.time_axes import TimeColumn, get_finest_column

_TIMESTAMP_STRUCT = BinaryStruct(f"{len(PartialTimestamp._fields)}h")
_DATE_BYTES = 6  # year, month and day
_MAX_CACHE_SIZE = 20_000
_DATE_TIME_SEPARATOR = re.compile(r"(?<=\d)[T_](?=\d)|\s")


class _TimeColumnParser:
    """Parses a column of dates or of times. A cell of the finest column must have the column's precision."""

    def __init__(self, column: TimeColumn, is_finest: bool) -> None:
        self._time_column, self._is_finest = column, is_finest
        self._required_part = next(part for part in "dtmy" if part in column.time_parts)
        self._parse_cached = lru_cache(_MAX_CACHE_SIZE)(self._parse_cell)

    def parse_cells(self, cells: list[str]) -> Iterator[bytes]:
        return map(self._parse_cached, cells)

    def _parse_cell(self, cell: str) -> bytes:
        if not (timestamp := parse_timestamp(cell, self._time_column.role)):
            return b""
        time_parts = timestamp.time_parts
        is_regular = (
            self._required_part in time_parts and "d" not in time_parts - self._time_column.time_parts
        )
        return _TIMESTAMP_STRUCT.pack(*timestamp) if is_regular or not self._is_finest else b""


class _DateTimeColumnParser(_TimeColumnParser):
    """Caches dates and times separately: a timestamp is unique per row, but both halves recur."""

    def __init__(self, column: TimeColumn, is_finest: bool, example: str) -> None:
        super().__init__(column, is_finest)
        match = _DATE_TIME_SEPARATOR.search(example) or re.search("日", example)
        self._separator = match[0] if match else ""
        self._example = parse_timestamp(next(self._split_cells([example]))[0])
        self._days: dict[str, bytes] = {}
        self._times: dict[str, bytes] = {}

    def _split_cells(self, cells: list[str]) -> Iterator[tuple[str, str, str]]:
        if self._separator:
            return map(str.partition, cells, repeat(self._separator))
        return ((cell[:8], "", cell[8:]) for cell in cells)

    def parse_cells(self, cells: list[str]) -> Iterator[bytes]:
        days, times = self._days, self._times
        for cell, (day, _, time) in zip(cells, self._split_cells(cells), strict=True):
            try:
                yield days[day] + times[time]
            except KeyError:
                yield self._parse_halves(cell, day, time)

    def _parse_halves(self, cell: str, day: str, time: str) -> bytes:
        """Parse `cell`, and cache its `day` and `time` if each means the same in any other cell."""
        packed, date_only = self._parse_cell(cell), parse_timestamp(day)
        if (
            packed
            and date_only
            and self._example
            and date_only[3:] == self._example[3:]
            and date_only.minute == UNSPECIFIED
        ):
            has_same_date = _TIMESTAMP_STRUCT.pack(*date_only)[:_DATE_BYTES] == packed[:_DATE_BYTES]
            if has_same_date and len(self._times) < _MAX_CACHE_SIZE:
                self._days[day], self._times[time] = packed[:_DATE_BYTES], packed[_DATE_BYTES:]
        return packed


class RowTimestampParser:
    """Parses the time cells of a table's rows."""

    def __init__(self, layout: TableLayout, row_labels: RowLabelFilter | None) -> None:
        self._time_columns, self._row_labels = layout.time_columns, row_labels
        self._finest_index = layout.time_columns.index(get_finest_column(layout.time_columns))
        self._parsers: dict[int, _TimeColumnParser] = {}
        for index, time_column in enumerate(layout.time_columns):
            # Spreadsheets omit the time at midnight, so the longest cell shows the format.
            example = max(list_column_cells(layout.sample_rows, time_column.column), key=len)
            timestamp, is_finest = parse_timestamp(example, time_column.role), index == self._finest_index
            if timestamp and timestamp.time_parts >= {"d", "t"}:
                self._parsers[time_column.column] = _DateTimeColumnParser(time_column, is_finest, example)
            else:
                self._parsers[time_column.column] = _TimeColumnParser(time_column, is_finest)

    def parse_rows(self, rows: list[SheetRow], previous: list[bytes]) -> tuple[list[list[bytes]], list[int]]:
        """Return each time column's packed timestamps, and the indexes of the `rows` that have none.

        `previous` holds the timestamps of the last dated row above `rows`.
        """
        columns = [
            list(parser.parse_cells(list_column_cells(rows, column)))
            for column, parser in self._parsers.items()
        ]
        incomplete_indexes = {
            index
            for column in columns
            if not all(column)
            for index, packed in enumerate(column)
            if not packed
        }
        undated_indexes: list[int] = []
        for index in sorted(incomplete_indexes):
            if index and index - 1 not in undated_indexes[-1:]:
                previous = [column[index - 1] for column in columns]
            if completed := self._complete_row(rows[index], [column[index] for column in columns], previous):
                for column, packed in zip(columns, completed, strict=True):
                    column[index] = packed
            else:
                undated_indexes.append(index)
        return columns, undated_indexes

    def _complete_row(
        self, row: SheetRow, timestamps: list[bytes], previous_timestamps: list[bytes]
    ) -> list[bytes]:
        """Return the timestamps of `row`, with omitted values taken from `previous_timestamps`.

        Return an empty list if that is not possible. A labeled row, as one of sold energy may be, can omit
        its whole date and time.
        """
        is_labeled = self._row_labels and row.get_cell(self._row_labels.column)
        completed = []
        for index, previous in enumerate(previous_timestamps):
            cell, role = row.get_cell(self._time_columns[index].column), self._time_columns[index].role
            if timestamps[index]:
                completed.append(timestamps[index])
            elif is_ditto(cell) and (index != self._finest_index or is_labeled):
                completed.append(previous)
            elif timestamp := _parse_relative_timestamp(
                cell, role, PartialTimestamp(*_TIMESTAMP_STRUCT.unpack(previous))
            ):
                completed.append(_TIMESTAMP_STRUCT.pack(*timestamp))
            else:
                return []
        if not timestamps[self._finest_index] and is_summary_row(row, self._time_columns):
            return []
        return completed


def _parse_relative_timestamp(
    cell: str, role: TimeRole, previous: PartialTimestamp
) -> PartialTimestamp | None:
    """Parse `cell`. A bare time below a full timestamp takes the date of `previous`."""
    timestamp = parse_timestamp(cell, role)
    if timestamp and timestamp.time_parts == {"t"} and "d" in previous.time_parts:
        timestamp = previous._replace(minute=timestamp.minute)
    return timestamp if timestamp and _has_same_precision(timestamp, previous) else None


def _has_same_precision(timestamp: PartialTimestamp, previous: PartialTimestamp) -> bool:
    """Return whether both specify a day, or else both a month, a year or a time."""
    if "d" in previous.time_parts or "d" in timestamp.time_parts:
        return "d" in previous.time_parts & timestamp.time_parts
    return timestamp.time_parts - {"y"} == previous.time_parts - {"y"}

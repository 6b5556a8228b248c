"""Classification of every number in a file, and reconciliation with the file's own totals.

Each number that is not a date or time gets one disposition: it is the usage, it is used to derive the usage,
or it is ignored for a stated reason. Unread numbers that look like usage cause a warning.
"""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from math import gcd, sqrt

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from app.billing.request import READING_UNITS_PER_KWH
from app.core.errors import Notice
from app.core.fields import format_excerpt
from app.core.formatting import format_number
from app.core.i18n import Text, prefix_heading
from app.tabular.sheet import Sheet, SheetRow
from app.usage.importer import header_patterns
from app.usage.importer.cells import (
    SPAN,
    count_numbers,
    is_number,
    is_numeric_cell,
    normalize_cell,
    parse_amount,
    parse_timestamp,
)
from app.usage.importer.column_schema import POWER_KINDS, QuantityKind, classify_heading, is_sum_label
from app.usage.importer.tables import RawTable, TableSchema
from app.usage.importer.time_axes import get_finest_column, is_time_row, iterate_nonempty_cells
from app.usage.readings import IntArray, to_kwh

USED_AS_USAGE = Text("使用量として使いました", "Used as the usage")
USED_AS_MULTIPLIER = Text("乗率として掛けました", "Used as the meter's multiplier")
USED_AS_PREVIOUS_COUNT = Text("前回の指示数として引きました", "Subtracted, as the previous count")
USED_AS_DEMAND = Text("最大需要電力として使いました", "Used as the maximum demand")
USED_AS_BANDS = Text("時間帯別の内訳として使いました", "Used to divide the energy into bands")
IGNORED_TOTALS = Text("合計・平均などの集計値です", "Totals, means and the like")
IGNORED_NOT_PURCHASED = Text("買った電気ではありません", "Not energy that was bought")
IGNORED_NOT_ENERGY = Text("使用量ではありません", "Not usage")
IGNORED_OTHER_COLUMN = Text("使用量には別の列を使いました", "Another column gives the usage")
IGNORED_OTHER_ROWS = Text("使用量には別の区分の行を使いました", "Rows of another kind give the usage")
IGNORED_OTHER_TABLE = Text("使用量には別の表を使いました", "Another table gives the usage")
IGNORED_OTHER_SITE = Text("ほかの使用場所の値です", "They belong to another site")
IGNORED_DUPLICATE = Text("同じ日時の値が後にもあります", "The same time is given again later")
IGNORED_FLAGGED_MISSING = Text("欠測の印がある0です", "Zeros that are marked as missing")
IGNORED_HIDDEN = Text("非表示の行・列です", "In a hidden row or column")
IGNORED_IN_TITLE = Text("表題・注記の中の数値です", "In a title or a note")
IGNORED_OUTLYING = Text("表から遠く離れたセルです", "Far from any table")
IGNORED_UNDATED = Text("どの日時の値か分かりません", "Nothing says what time they belong to")

_UNDATED_NUMBERS_MESSAGE = Text(
    "どの日時の値か分からない数値が{count:,}個あり、使っていません。最初は{location}です。",
    "Numbers left out because nothing says what time they belong to: {count:,}. The first is at {location}.",
)
_HIDDEN_NUMBERS_MESSAGE = Text(
    "非表示の行・列にある{count:,}個の値は、使っていません。最初は{location}です。",
    "Values left out because their rows or columns are hidden: {count:,}. The first is at {location}.",
)
_WARNINGS_BY_DISPOSITION = {
    IGNORED_UNDATED: ("usage-unread", _UNDATED_NUMBERS_MESSAGE),
    IGNORED_HIDDEN: ("usage-hidden", _HIDDEN_NUMBERS_MESSAGE),
}
_TOTAL_MISMATCH_MESSAGE = Text(
    "ファイルの合計は{stated}ですが、読んだ値の合計は{read}です。行や列の抜けがないか確かめてください。",
    "The file's own total is {stated}, but the values read add up to {read}. Check that none is missing.",
)
_MIN_UNDATED_NUMBER_COUNT = 12  # a cover sheet also has a few numbers
_MAX_DEFERRED_ROW_COUNT = 50_000
_TOTAL_SEARCH_RADIUS = 400


class NumberGroup(Struct, frozen=True):
    """The numbers of a file that share a disposition and a heading."""

    disposition: Text
    heading: str
    count: int
    first_location: Text

    def describe_disposition(self) -> Text:
        template = Text("{name}（{count:,}個）：{disposition}", "{name} ({count:,}): {disposition}")
        return template.format(
            name=self.heading or self.first_location, count=self.count, disposition=self.disposition
        )


class NumberLedger:
    """Records the disposition of the numbers of one file as it is read."""

    def __init__(self) -> None:
        self._groups: dict[tuple[Text, str], NumberGroup] = {}
        self._sheet = Sheet("", "", ())
        self._deferred_rows: list[SheetRow] = []
        self._total_mismatch: Notice | None = None

    @property
    def number_groups(self) -> list[NumberGroup]:
        return list(self._groups.values())

    @property
    def has_hidden_numbers(self) -> bool:
        return (IGNORED_HIDDEN, "") in self._groups

    @property
    def warnings(self) -> list[Notice]:
        notices = []
        for group in self.number_groups:
            if group.disposition in _WARNINGS_BY_DISPOSITION:
                code, template = _WARNINGS_BY_DISPOSITION[group.disposition]
                notices.append(
                    Notice(code, template.format(count=group.count, location=group.first_location))
                )
        return [*notices, self._total_mismatch] if self._total_mismatch else notices

    def add_numbers(self, disposition: Text, heading: str, count: int, row: int, column: int) -> None:
        if existing := self._groups.get((disposition, heading)):
            self._groups[disposition, heading] = replace(existing, count=existing.count + count)
        elif count:
            location = self._sheet.describe_location(row, column)
            self._groups[disposition, heading] = NumberGroup(disposition, heading, count, location)

    def add_column(
        self, schema: TableSchema, column: int, cells: Sequence[str], rows: list[SheetRow]
    ) -> None:
        """Record the numbers in `cells`, the body of a column that holds neither time nor usage."""
        if count := sum(count for cell, count in Counter(cells).items() if is_numeric_cell(cell)):
            first_row_number = next(
                row.number for row, cell in zip(rows, cells, strict=True) if is_numeric_cell(cell)
            )
            heading = format_column_heading(schema, column)
            self.add_numbers(_classify_column(schema, column), heading, count, first_row_number, column)

    def open_sheet(self, sheet: Sheet) -> None:
        # Warnings are stored with an estimate, and the file name may contain a customer's name.
        self._sheet, self._deferred_rows = replace(sheet, source=""), []

    def defer_rows(self, rows: Iterable[SheetRow]) -> None:
        """Queue `rows`, which are outside any table body, for classification in `close_sheet`."""
        for row in rows:
            if len(self._deferred_rows) >= _MAX_DEFERRED_ROW_COUNT:
                self._add_row(IGNORED_UNDATED, row)
            elif count_numbers(filter(None, row.cells)):
                self._deferred_rows.append(row)

    def close_sheet(self, tables: list[RawTable]) -> None:
        tables = [table for table in tables if len(table.rows)]
        starts = [int(table.rows[0]) for table in tables]
        total_rows: list[tuple[SheetRow, list[RawTable]]] = []
        for row in self._deferred_rows:
            next_index = bisect(starts, row.number)
            previous_tables = tables[max(next_index - 1, 0) : next_index]
            next_tables = tables[next_index : next_index + 1]
            if not _is_header_row(row, previous_tables + next_tables):
                disposition = _classify_row(row, previous_tables, next_tables, len(self._deferred_rows))
                self._add_row(disposition, row)
                if disposition == IGNORED_TOTALS and _is_sum_row(row):
                    total_rows.append((row, previous_tables + next_tables))
        self._check_total_rows(total_rows, tables)
        for table in tables:
            self._check_total_columns(table)

    def _add_row(self, disposition: Text, row: SheetRow) -> None:
        columns = [column for column, cell in iterate_nonempty_cells(row) if is_numeric_cell(cell)]
        self.add_numbers(disposition, "", len(columns), row.number, min(columns, default=0))

    def _check_total_rows(
        self, total_rows: list[tuple[SheetRow, list[RawTable]]], tables: list[RawTable]
    ) -> None:
        tables_by_columns: dict[tuple[int, ...], list[RawTable]] = defaultdict(list)
        for table in tables if total_rows else ():
            tables_by_columns[tuple(table.schema.usage.columns)].append(table)
        prefix_sums = {
            columns: _PrefixSums(group, [row for row, _ in total_rows])
            for columns, group in tables_by_columns.items()
        }
        for row, adjacent_tables in total_rows:
            mismatches = []
            for table in adjacent_tables:
                if stated_totals := _parse_stated_totals(row, table.schema):
                    sums = prefix_sums[tuple(table.schema.usage.columns)]
                    if (actual_total := sums.find_mismatch(row.number, stated_totals)) is not None:
                        mismatches.append((sum(stated_totals), actual_total))
            if mismatches and len(mismatches) == len(adjacent_tables):
                self._record_total_mismatch(*mismatches[0], row.number, None)

    def _check_total_columns(self, table: RawTable) -> None:
        if not table.totals.size:
            return
        values = np.maximum(table.amounts, 0)
        actual_total = values.sum(axis=1)
        tolerance = _infer_precision(table.totals) + _infer_precision(values) * sqrt(values.shape[1])
        matches = np.abs(table.totals - actual_total[:, None]) <= tolerance
        matches |= table.totals * 1000 == actual_total[:, None]  # totals in kWh, values in Wh
        if (mismatches := ~matches.any(axis=1) & table.totals.any(axis=1)).any():
            index = int(mismatches.argmax())
            row, column = int(table.rows[index]), table.schema.total_columns[0][0]
            self._record_total_mismatch(int(table.totals[index, 0]), int(actual_total[index]), row, column)

    def _record_total_mismatch(
        self, stated_total: int, actual_total: int, row: int, column: int | None
    ) -> None:
        message = _TOTAL_MISMATCH_MESSAGE.format(
            stated=format_number(to_kwh(stated_total)), read=format_number(to_kwh(actual_total))
        )
        location = self._sheet.describe_location(row, column)
        if not self._total_mismatch:
            self._total_mismatch = Notice("usage-total", prefix_heading(location, message))


class _PrefixSums:
    """Prefix sums of tables with the same columns. A total may precede or follow any run of rows."""

    def __init__(self, tables: list[RawTable], total_rows: list[SheetRow]) -> None:
        self._rows = np.concatenate([table.rows for table in tables])
        values = np.maximum(np.concatenate([table.amounts for table in tables]), 0)
        spans = np.concatenate([table.timestamps[:, :, SPAN].max(axis=1) for table in tables])
        if {30, 60} <= set(spans.tolist()):
            values[spans == 60] = 0  # hours among their own halves
        self._sums = np.concatenate([[0], np.cumsum(values.sum(axis=1))])
        self._precision, self._width = _infer_precision(values), values.shape[1]
        boundary_rows = [row.number for row in total_rows] + [int(table.rows[0]) for table in tables]
        self._boundaries = np.unique(np.searchsorted(self._rows, boundary_rows))

    def find_mismatch(self, row: int, stated_totals: list[int]) -> int | None:
        """Return `None` if a run of rows sums to `stated_totals` within rounding, else the nearest sum."""
        row_index, end = int(np.searchsorted(self._rows, row)), len(self._rows)
        boundary_index = int(np.searchsorted(self._boundaries, row_index))
        nearby_boundaries = self._boundaries[
            max(boundary_index - _TOTAL_SEARCH_RADIUS, 0) : boundary_index + _TOTAL_SEARCH_RADIUS
        ]
        starts = np.r_[nearby_boundaries, 0, end, 0]
        ends = np.r_[np.full(len(nearby_boundaries) + 2, row_index), end]
        sums, counts = np.abs(self._sums[ends] - self._sums[starts]), np.abs(ends - starts) * self._width
        stated_precision = _infer_precision(np.array(stated_totals))
        tolerance = stated_precision * sqrt(len(stated_totals)) + self._precision * np.sqrt(counts)
        deviations = np.where(counts > 0, np.abs(sums - sum(stated_totals)), np.inf)
        matches_in_kwh = (counts > 0) & (np.abs(sums / 1000 - sum(stated_totals)) <= stated_precision)
        if (deviations <= tolerance).any() or matches_in_kwh.any():
            return None
        return int(sums[deviations.argmin()])


def _infer_precision(amounts: IntArray) -> int:
    """Return the power of ten, in millionths, to which `amounts` appear to be rounded."""
    common_divisor = gcd(int(np.gcd.reduce(amounts, axis=None)), READING_UNITS_PER_KWH)
    return int(max(10**exponent for exponent in range(7) if common_divisor % 10**exponent == 0))


def merge_number_groups(groups: Iterable[NumberGroup]) -> list[NumberGroup]:
    """Return one group per disposition and heading, with the usage first."""
    merged: dict[tuple[Text, str], NumberGroup] = {}
    for entry in (entry for entry in groups if entry.count):
        existing = merged.get((entry.disposition, entry.heading))
        merged[entry.disposition, entry.heading] = (
            replace(existing, count=existing.count + entry.count) if existing else entry
        )
    return sorted(merged.values(), key=lambda entry: entry.disposition != USED_AS_USAGE)


def format_column_heading(schema: TableSchema, column: int) -> str:
    """Return the heading of `column` without its time, so that a day's 48 columns share one."""
    heading_parts = schema.header.get_raw_heading(column).split(" / ")
    return format_excerpt(
        " / ".join(part for part in heading_parts if not parse_timestamp(part) and not is_number(part))
    )


def _classify_column(schema: TableSchema, column: int) -> Text:
    columns_by_disposition: dict[Text, Sequence[int | None]] = {
        USED_AS_MULTIPLIER: [schema.meter.multiplier_column],
        USED_AS_PREVIOUS_COUNT: [schema.meter.previous_column],
        USED_AS_DEMAND: [schema.demand_column],
        USED_AS_BANDS: schema.band_columns,
        IGNORED_TOTALS: [column_index for columns in schema.total_columns for column_index in columns],
    }
    heading = schema.header.get_normalized_heading(column)
    for disposition, columns in columns_by_disposition.items():
        if column in columns:
            return disposition
    if header_patterns.NOT_PURCHASED.search(heading):
        return IGNORED_NOT_PURCHASED
    if not schema.usage.columns or column in schema.label_columns:
        return IGNORED_NOT_ENERGY
    if schema.usage.timestamps and header_patterns.is_summary_label(heading):
        return IGNORED_TOTALS
    if classify_heading(heading) <= QuantityKind.PEAK:
        return IGNORED_NOT_ENERGY
    return IGNORED_OTHER_COLUMN


def _is_header_row(row: SheetRow, adjacent_tables: list[RawTable]) -> bool:
    return any(
        row.cells == heading.cells for table in adjacent_tables for heading in table.schema.header.rows
    )


def _list_row_labels(row: SheetRow) -> list[str]:
    return [cell for _, cell in iterate_nonempty_cells(row) if not is_numeric_cell(cell)]


def _classify_row(
    row: SheetRow, previous_tables: list[RawTable], next_tables: list[RawTable], deferred_row_count: int
) -> Text:
    """Return the disposition of `row`. Each list holds the nearest table on its side, if any."""
    labels = _list_row_labels(row)
    if any(map(header_patterns.is_summary_label, labels[:3])):
        return IGNORED_TOTALS
    if not previous_tables and not next_tables:
        is_table_sized = deferred_row_count * count_numbers(row.cells) >= _MIN_UNDATED_NUMBER_COUNT**2
        return IGNORED_UNDATED if is_table_sized else IGNORED_IN_TITLE
    schema = (previous_tables or next_tables)[0].schema
    column = get_finest_column(schema.layout.time_columns)
    timestamp = parse_timestamp(row.get_cell(column.column), column.role)
    if is_time_row(row) or not any(is_number(row.get_cell(index)) for index in schema.usage.columns):
        has_many_numbers = count_numbers(row.cells) >= _MIN_UNDATED_NUMBER_COUNT
        return IGNORED_UNDATED if previous_tables and has_many_numbers else IGNORED_IN_TITLE
    if timestamp and timestamp.time_parts - {"y"} == column.time_parts - {"y"}:
        return IGNORED_UNDATED if previous_tables or not schema.header.rows else IGNORED_IN_TITLE
    if timestamp or not labels:
        return IGNORED_TOTALS  # a month's total among its days, or an unlabeled total
    label = normalize_cell(labels[0])
    is_metadata_label = (
        classify_heading(label) != QuantityKind.UNNAMED
        or header_patterns.classify_time_role(label)
        or ":" in label
    )
    if not previous_tables or is_metadata_label or header_patterns.SITE_LABEL.search(label):
        return IGNORED_IN_TITLE
    return IGNORED_UNDATED


def _is_sum_row(row: SheetRow) -> bool:
    labels = _list_row_labels(row)
    return not labels or is_sum_label(" ".join(labels))


def _parse_stated_totals(row: SheetRow, schema: TableSchema) -> list[int]:
    """Return the usage totals in `row`, or an empty list if the values are not additive."""
    is_power = schema.usage.kind in POWER_KINDS or schema.unit in ("kw", "w")
    if is_power or schema.usage.kind == QuantityKind.METER_COUNT or schema.row_labels:
        return []
    cells = [row.get_cell(column_index) for column_index in schema.usage.columns]
    if not any(cells):  # a grand total in the corner
        cells = [row.get_cell(columns[0]) for columns in schema.total_columns[:1]]
    return [amount for cell in cells if (amount := parse_amount(cell) or 0) > 0]

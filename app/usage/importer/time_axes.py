"""Detection of the time columns, which date a table's rows, and the time rows, which date its columns."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, pairwise

from msgspec import Struct

from app.tabular.sheet import SheetRow
from app.usage.importer import header_patterns
from app.usage.importer.cells import (
    GAP,
    PartialTimestamp,
    TimeRole,
    is_number,
    normalize_cell,
    parse_amount,
    parse_timestamp,
)
from app.usage.importer.column_schema import QuantityKind, classify_heading

MIN_SEQUENCE_LENGTH = 12  # a shorter run could be readings that increase by chance
_MAX_INSPECTED_CELLS = 40
_HOUR_RANGE_PATTERN = re.compile(r"\d+[-~]\d+")


class TimeColumn(Struct, frozen=True):
    """A column that holds the date or time of each row."""

    column: int
    role: TimeRole
    time_parts: frozenset[str]


def iterate_nonempty_cells(row: SheetRow) -> Iterator[tuple[int, str]]:
    """Yield (column, cell) pairs. One outlying cell can make a row 16,384 columns wide."""
    return compress(enumerate(row.cells), row.cells)


def list_nonempty_columns(rows: Iterable[SheetRow]) -> list[int]:
    return sorted({column for row in rows for column, _ in iterate_nonempty_cells(row)})


def get_finest_column(time_columns: Sequence[TimeColumn]) -> TimeColumn:
    return max(time_columns, key=lambda time_column: max(map("ymdt".index, time_column.time_parts)))


def find_time_columns(body_rows: Sequence[SheetRow], header: list[SheetRow]) -> list[TimeColumn]:
    row, time_columns, incidental_columns = body_rows[0], [], []
    heading_rows = [row for row in reversed(header[-3:]) if _is_heading_row(row)]
    for column, cell in iterate_nonempty_cells(row):
        headings = [heading for heading_row in heading_rows if (heading := heading_row.get_cell(column))]
        role: TimeRole = next(filter(None, map(header_patterns.classify_time_role, headings[:2])), "")
        if heading_rows and not heading_rows[0].get_cell(column) and not any(row.cells[:column]) and not role:
            headings = []  # text further above an unheaded first column is a title
        is_leading = not role and not any(row.cells[:column])
        if is_leading and (
            (not headings and len(cell) >= 5) or (heading_rows and len(heading_rows[0].cells) > 24)
        ):
            role = "day"  # unheaded: 202304 or 45290, or a day of the month with its slots across
        timestamp = parse_timestamp(cell, role)
        if timestamp and not (headings and _is_unrelated_date(headings[0], cell, role)):
            time_columns.append(TimeColumn(column, role, timestamp.time_parts))
        elif timestamp and role and not header_patterns.PAYMENT_DATE.search(normalize_cell(headings[0])):
            incidental_columns.append(TimeColumn(column, role, timestamp.time_parts))
    # A heading such as 取得日 dates the readings if nothing else does, and it varies or there is no title.
    if len(incidental_columns) == 1 and not any(item.time_parts & {"m", "d"} for item in time_columns):
        dates = {parse_timestamp(body_row.get_cell(incidental_columns[0].column)) for body_row in body_rows}
        if len(dates - {None}) > 1 or (time_columns and len(header) == 1):
            time_columns = sorted(time_columns + incidental_columns, key=lambda item: item.column)
    # Beside a full date, "day" is a band heading and "month" is redundant.
    if any(time_column.time_parts >= {"m", "d"} for time_column in time_columns):
        time_columns = [
            time_column for time_column in time_columns if time_column.time_parts not in ({"d"}, {"m"})
        ]
    time_columns = _drop_false_slot_columns(time_columns, body_rows)
    counter = _find_slot_counter(body_rows, time_columns, [row for row in header[-1:] if row in heading_rows])
    if counter:
        return sorted([*time_columns, counter], key=lambda time_column: time_column.column)
    return time_columns


def _drop_false_slot_columns(
    time_columns: list[TimeColumn], body_rows: Sequence[SheetRow]
) -> list[TimeColumn]:
    """Drop numeric columns with a heading such as 時間 if each day has only one row."""
    numeric_columns = [
        time_column
        for time_column in time_columns
        if time_column.time_parts == {"t"} and is_number(body_rows[0].get_cell(time_column.column))
    ]
    other_columns = [time_column for time_column in time_columns if time_column not in numeric_columns]
    dates = [
        tuple(row.get_cell(time_column.column) for time_column in other_columns) for row in body_rows[:3]
    ]
    has_one_row_per_day = len(set(dates)) == 3 and all(map(all, dates))
    return other_columns if has_one_row_per_day or len(numeric_columns) > 3 else time_columns


def _is_unrelated_date(heading: str, cell: str, role: TimeRole) -> bool:
    if is_number(cell) and not role:
        return classify_heading(heading) != QuantityKind.UNNAMED
    text = normalize_cell(heading)
    is_incidental = header_patterns.METADATA_DATE.search(text) and re.search("[日時期月a-z]", text)
    return ":" not in text and bool(is_incidental or re.search("最大|発生|ピーク|peak|max", text))


def _is_heading_row(row: SheetRow) -> bool:
    """Return whether `row` names the columns.

    False for a note, and for a row in which `日` labels a row of dates or means Sunday.
    """
    first, *cells = [cell for cell in row.cells if cell]
    if count := len(find_integer_sequence(row.cells)):
        return count in (24, 48)
    if not cells:
        return bool(header_patterns.classify_time_role(first) or header_patterns.find_unit(first))
    dates = [
        timestamp
        for cell in cells
        if (timestamp := parse_timestamp(cell)) and "t" not in timestamp.time_parts
    ]
    return not dates and not any(map(is_number, cells)) and not set(cells) <= set("月火水木金土日祝")


def _find_slot_counter(
    body_rows: Sequence[SheetRow], time_columns: list[TimeColumn], heading_rows: list[SheetRow]
) -> TimeColumn | None:
    """Return a column that numbers the slots under an uninformative or missing heading."""
    if any("t" in time_column.time_parts for time_column in time_columns):
        return None
    dates = {
        tuple(row.get_cell(time_column.column) for time_column in time_columns)
        for row in body_rows[:MIN_SEQUENCE_LENGTH]
    }
    time_indexes = {time_column.column for time_column in time_columns}
    for column in range(min(len(body_rows[0].cells), 6) if len(dates) <= 2 else 0):
        cells = [row.get_cell(column) for row in body_rows[:MIN_SEQUENCE_LENGTH]]
        sequence = find_integer_sequence(cells) or find_integer_sequence(cells[::-1], any_start=True)
        if len(sequence) != MIN_SEQUENCE_LENGTH or column in time_indexes:
            continue
        if not (heading_rows and header_patterns.find_unit(heading_rows[0].get_cell(column))):
            return TimeColumn(column, "slot", frozenset("t")) if parse_timestamp(cells[0], "slot") else None
    return None


def find_integer_sequence(cells: Sequence[str], any_start: bool = False) -> list[int]:
    """Return the indexes of a run of 1, 2, 3… or 0, 1, 2… of at least `MIN_SEQUENCE_LENGTH`.

    The slots of a day, or the days of a month, may be in any order.
    """
    integers = {index: int(cell) for index, cell in enumerate(cells) if len(cell) < 3 and cell.isdecimal()}
    first = int(0 not in integers.values())
    if len(integers) >= 24 and sorted(integers.values()) == list(range(first, first + len(integers))):
        return list(integers)
    run: list[int] = []
    expected = None
    for index in range(len(cells)):
        value = integers.get(index)
        if value is None or value != expected:
            if len(run) >= MIN_SEQUENCE_LENGTH:
                break
            run = []
        is_in_run = value is not None and (run or any_start or value <= 1)
        run, expected = ([*run, index], value + 1) if is_in_run and value is not None else ([], None)
    return run if len(run) >= MIN_SEQUENCE_LENGTH else []


class TimeRow(Struct, frozen=True):
    """A header row that holds the date or time of each column."""

    row: SheetRow
    timestamps: dict[int, PartialTimestamp]
    time_parts: frozenset[str]


def is_time_row(row: SheetRow) -> bool:
    """Return whether `row` dates the columns, and so is not a body row."""
    if is_day_sequence_row(row):
        return True
    if len(row.cells) < MIN_SEQUENCE_LENGTH:
        return False
    timestamps = [
        timestamp
        for cell in row.cells[:_MAX_INSPECTED_CELLS]
        if not is_number(cell) and (timestamp := parse_timestamp(cell))
    ]
    has_day_or_time = any(timestamp.time_parts & {"d", "t"} for timestamp in timestamps)
    return len(timestamps) >= MIN_SEQUENCE_LENGTH or (
        not has_day_or_time and bool(find_integer_sequence(row.cells)) and not _has_date(row)
    )


def is_day_sequence_row(row: SheetRow) -> bool:
    """Return whether `row` is like `日, 29, 30, 31, 1, 2`, starting from any day. Days may be omitted."""
    label = next(cell for cell in row.cells if cell)
    if label[0].isdecimal() or header_patterns.classify_time_role(label) != "day":
        return False
    cells = [cell for cell in row.cells if cell and not header_patterns.is_summary_label(cell)][1:]
    days = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 3]
    restart_count = sum(later <= day for day, later in pairwise(days))
    return (
        restart_count <= 1 + len(days) // 6
        and all(1 <= day <= 31 for day in days)
        and len(days) == len(cells) > 0
    )


def _has_date(row: SheetRow) -> bool:
    return any(len(cell) == 8 and parse_timestamp(cell) for cell in row.cells)


def find_time_rows(
    header: list[SheetRow], time_columns: list[TimeColumn]
) -> tuple[list[TimeColumn], list[TimeRow]]:
    """Return `time_columns`, reinterpreted if necessary, and the time rows of `header`."""
    time_rows: list[TimeRow] = []
    for row in reversed(header):
        known_parts = frozenset().union(*(time_column.time_parts for time_column in time_columns))
        time_row = _parse_time_row(row, time_columns, known_parts, bool(time_rows))
        if time_row and "t" in time_row.time_parts and len(time_row.timestamps) >= MIN_SEQUENCE_LENGTH:
            time_columns = _reinterpret_as_days(time_columns)
        elif not time_row or time_row.time_parts & known_parts:
            continue
        is_redundant = any(time_row.time_parts & other.time_parts - {"t"} for other in time_rows)
        has_distinct_values = len(set(time_row.timestamps.values())) > 1
        if not is_redundant and (time_rows or has_distinct_values or time_row.time_parts == {"d"}):
            time_rows.insert(0, time_row)
    return time_columns, time_rows


def _reinterpret_as_days(time_columns: list[TimeColumn]) -> list[TimeColumn]:
    """Reinterpret `time_columns` as days, since the slots run horizontally."""
    if any("d" in time_column.time_parts for time_column in time_columns):
        return [
            TimeColumn(time_column.column, time_column.role, time_column.time_parts - {"t"})
            for time_column in time_columns
            if time_column.time_parts != {"t"}
        ]
    return [
        TimeColumn(time_column.column, "day", frozenset("d"))
        if time_column.time_parts == {"t"}
        else time_column
        for time_column in time_columns
    ]


def _parse_time_row(
    row: SheetRow, time_columns: list[TimeColumn], known_parts: frozenset[str], is_upper: bool
) -> TimeRow | None:
    time_indexes = [time_column.column for time_column in time_columns]
    cells = ["" if column in time_indexes else cell for column, cell in enumerate(row.cells)]
    corner = row.cells[: max(time_indexes) + 1]
    role = _infer_time_row_role([normalize_cell(cell) for cell in cells], corner, known_parts)
    timestamps = {
        column: timestamp
        for column, cell in enumerate(cells)
        if cell and (timestamp := parse_timestamp(cell, role) or _extract_slot_timestamp(cell))
    }
    if not timestamps or (is_upper and not any(row.cells[1:])):  # a cell in column A alone is a title
        return None
    if is_upper and header_patterns.METADATA_DATE.search(normalize_cell("".join(row.cells))):
        return None
    time_parts = Counter(timestamp.time_parts for timestamp in timestamps.values()).most_common(1)[0][0]
    timestamps = {
        column: timestamp for column, timestamp in timestamps.items() if timestamp.time_parts == time_parts
    }
    return TimeRow(row, timestamps, time_parts)


def _extract_slot_timestamp(cell: str) -> PartialTimestamp | None:
    """Return the slot in a heading such as `使用量 0:00～0:30`."""
    match = re.fullmatch(r"\D+?(\d\d?[:時].*)|(\d\d?[:時].*[\d時分])[ _の]?\D+", normalize_cell(cell))
    return parse_timestamp(match[1] or match[2]) if match and "間" not in cell else None


def _infer_time_row_role(cells: list[str], corner: list[str], known_parts: frozenset[str]) -> TimeRole:
    sequence_length = len(find_integer_sequence(cells))
    range_count = sum(bool(_HOUR_RANGE_PATTERN.fullmatch(cell)) for cell in cells)
    integers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) <= 4]
    steps = Counter(later - earlier for earlier, later in pairwise(integers))
    has_slot_count = sequence_length in (24, 48) or range_count >= 24 or steps[30] >= 23 or steps[100] >= 23
    if "d" in known_parts and has_slot_count:
        return "slot"
    corner_roles = [role for cell in corner if (role := header_patterns.classify_time_role(cell))]
    if sequence_length == MIN_SEQUENCE_LENGTH and known_parts in ({"y"}, {"d"}):
        return "month"
    if sequence_length == 48 or (sequence_length == 24 and "t" not in known_parts):
        return "slot"
    if sequence_length:
        return "day"
    if corner_roles and corner_roles[-1] in ("year", "fiscal year", "month", "day"):
        return corner_roles[-1]
    numbers = [cell for cell in cells if parse_amount(cell) not in (None, GAP)]
    if known_parts == {"m"} and all(len(cell) == 4 for cell in numbers):
        return "year"
    if known_parts == {"t"} and all(cell.isdecimal() for cell in numbers) and len(numbers) > 1:
        return "day"
    return ""

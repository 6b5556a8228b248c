"""Grouping of a table's columns into quantities: a single column, or one for each slot or day."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from app.core.fields import format_excerpt
from app.core.i18n import Text
from app.tabular.sheet import Sheet, SheetRow, format_column_letters, format_column_reference
from app.usage.importer import header_patterns
from app.usage.importer.cells import (
    MINUTES_PER_DAY,
    PartialTimestamp,
    TimestampFlag,
    find_unit_suffix,
    is_number,
    normalize_cell,
    parse_amount,
    parse_timestamp,
)
from app.usage.importer.column_matches import ColumnMatches
from app.usage.importer.column_order import validate_column_order
from app.usage.importer.column_schema import QuantityKind, classify_heading
from app.usage.importer.layout import TableLayout
from app.usage.importer.time_axes import MIN_SEQUENCE_LENGTH

INVALID_TIME_LABEL_MESSAGE = Text(
    "「{cell}」を日付・時刻として読めません。", "“{cell}” cannot be read as a date or time."
)
_MISSING_TIME_LABEL_MESSAGE = Text("この列の年・月がありません。", "This column has no year or month.")
_HALF_HOUR_MINUTES = {"0": 0, "00": 0, "前半": 0, "30": 30, "後半": 30}


class QuantityColumns(Struct, frozen=True):
    """The columns of one quantity: a single column, one per slot or day, or bands to be summed."""

    columns: list[int]
    heading: str
    kind: QuantityKind
    timestamps: list[list[PartialTimestamp]] = []  # header row × column
    sites: list[QuantityColumns] = []  # set if the columns belong to several sites

    def matches_name(self, name: str) -> bool:
        normalized_name, heading = normalize_cell(name).replace(" ", ""), self.heading.replace(" ", "")
        column = self.columns[0]
        references = (format_column_letters(column), format_column_reference(column), str(column + 1))
        return normalized_name.upper() in references or normalized_name in (
            heading,
            heading.partition("(")[0],
        )


def find_quantities(matches: ColumnMatches) -> list[QuantityColumns]:
    layout = matches.layout
    if layout.time_rows:
        return list(find_horizontal_quantities(matches))
    quantities = []
    for column in matches.columns:
        cells = [row.get_cell(column) for row in layout.sample_rows]
        heading, kind = matches.header.get_normalized_heading(column), matches.get_kind(column)
        if not heading and kind == QuantityKind.UNNAMED:
            kind = classify_heading(next(filter(None, map(find_unit_suffix, cells)), ""))
        parsable_count = sum(parse_amount(cell) is not None or is_number(cell) for cell in cells)
        is_parsable = parsable_count * 2 > len(cells)
        has_numbers = any(map(is_number, cells)) and not all(cell.startswith("00") for cell in cells)
        if kind > QuantityKind.UNNAMED:
            # Keep an unparsable column too, so that an invalid cell is reported with its row.
            is_quantity = is_parsable or has_numbers or bool(header_patterns.find_unit(heading))
        else:
            is_quantity = is_parsable and has_numbers
        if column in matches.answered_columns or (is_quantity and column not in matches.ignored_columns):
            quantities.append(QuantityColumns([column], heading, kind))
    return _detect_slot_columns(quantities, layout) or _reclassify_by_values(quantities, layout)


def _reclassify_by_values(quantities: list[QuantityColumns], layout: TableLayout) -> list[QuantityColumns]:
    """Correct misleading headings: `total_kwh` may be a meter count, and 朝日 and 夕張 two towns."""

    def parse_sample_values(quantity: QuantityColumns) -> list[int]:
        return [max(parse_amount(row.get_cell(quantity.columns[0])) or 0, 0) for row in layout.sample_rows]

    kinds = [quantity.kind for quantity in quantities]
    has_bands = any(
        quantity.kind == QuantityKind.BAND and not header_patterns.CIRCUIT.search(quantity.heading)
        for quantity in quantities
    )
    for index, quantity in enumerate(quantities if has_bands else ()):
        if header_patterns.REMAINDER_BAND.search(quantity.heading) and quantity.kind >= QuantityKind.UNNAMED:
            kinds[index] = QuantityKind.BAND
    bands = [
        parse_sample_values(quantity)
        for quantity in quantities
        if quantity.kind == QuantityKind.BAND and "t" in layout.time_parts
    ]
    if sum(sum(map(bool, slot)) > 1 for slot in zip(*bands, strict=True)) * 2 > len(layout.sample_rows):
        # A slot has only one band, so these columns are not bands.
        kinds = [QuantityKind.UNNAMED if kind == QuantityKind.BAND else kind for kind in kinds]
    energy_indexes = [index for index, kind in enumerate(kinds) if kind >= QuantityKind.ENERGY]
    for index in energy_indexes if len(energy_indexes) > 1 else ():
        counts = parse_sample_values(quantities[index])
        increments = [later - earlier for earlier, later in pairwise(counts)]
        if (
            len(increments) >= MIN_SEQUENCE_LENGTH
            and min(increments) >= 0
            and 0 < 10 * max(increments) < counts[0]
            and sum(map(bool, increments)) * 2 > len(increments)
        ):
            kinds[index] = QuantityKind.METER_COUNT
    return [replace(quantity, kind=kind) for quantity, kind in zip(quantities, kinds, strict=True)]


def _detect_slot_columns(quantities: list[QuantityColumns], layout: TableLayout) -> list[QuantityColumns]:
    """Combine 24 or 48 columns, unheaded or headed `電力量01`, `電力量02`…, into a day's slots."""
    if len(quantities) < 24 or "t" in layout.time_parts:
        return []
    stems = [re.sub(r"\d+", "#", quantity.heading) for quantity in quantities]
    stem = max(stems, key=stems.count)
    same_stem = [
        quantity for quantity, quantity_stem in zip(quantities, stems, strict=True) if quantity_stem == stem
    ]
    if not stem and len(same_stem) in (25, 49):
        *slot_values, total = (
            parse_amount(layout.sample_rows[0].get_cell(quantity.columns[0])) or 0 for quantity in same_stem
        )
        same_stem = same_stem[:-1] if sum(slot_values) == total else []
    if len(same_stem) not in (24, 48) or (stem and "#" not in stem):
        return []
    same_stem.sort(key=lambda quantity: list(map(int, re.findall(r"\d+", quantity.heading))))
    timestamps = [
        PartialTimestamp(minute=slot + 1, flags=int(TimestampFlag.BARE_NUMBER))
        for slot in range(len(same_stem))
    ]
    columns = [quantity.columns[0] for quantity in same_stem]
    return [QuantityColumns(columns, same_stem[0].heading, same_stem[0].kind, [timestamps])]


def find_horizontal_quantities(matches: ColumnMatches) -> Iterator[QuantityColumns]:
    sheet, layout, header = matches.sheet, matches.layout, matches.header
    last_time_row = layout.time_rows[-1]
    time_columns = set(layout.time_indexes)
    _validate_upper_time_rows(layout, sheet)
    groups: dict[QuantityKind, list[int]] = defaultdict(list)
    for column in range(min(last_time_row.timestamps), header.width):
        cell = last_time_row.row.get_cell(column)
        has_subheading = any(
            row.get_cell(column) for row in header.rows if row.number > last_time_row.row.number
        )
        kind = matches.get_kind(column)
        if column in last_time_row.timestamps or (
            not cell and has_subheading and column not in time_columns and kind != QuantityKind.TOTAL
        ):
            if kind in (QuantityKind.BAND, QuantityKind.UNNAMED, QuantityKind.TOTAL):
                kind = QuantityKind.ENERGY
            groups[kind].append(column)
        elif (
            _is_malformed_timestamp(cell)
            and column not in time_columns
            and column < max(last_time_row.timestamps)
        ):
            reason = INVALID_TIME_LABEL_MESSAGE.format(cell=format_excerpt(cell))
            raise sheet.build_error(reason, last_time_row.row.number, column)
    for kind, columns in groups.items():
        for run in _separate_hourly_columns(columns, layout) or _split_columns_by_day(columns, layout):
            validate_column_order(sheet, layout, run)
            timestamps = [
                [_find_preceding_timestamp(time_row.timestamps, column) for column in run]
                for time_row in layout.time_rows
            ]
            if last_time_row.time_parts == {"t"}:
                subheadings = [header.rows[-1].get_cell(column) for column in run]
                timestamps[-1] = _split_merged_hours(timestamps[-1], subheadings)
            yield QuantityColumns(run, header.get_normalized_heading(run[0]), kind, timestamps)


def _split_merged_hours(timestamps: list[PartialTimestamp], subheadings: list[str]) -> list[PartialTimestamp]:
    """Return half-hour timestamps if each hour is merged over two columns, such as `00分` and `30分`."""
    minute_offsets = [_HALF_HOUR_MINUTES.get(normalize_cell(cell).strip(":分")) for cell in subheadings]
    if minute_offsets != [0, 30] * 24 or timestamps[0].minute != 0:
        return timestamps
    return [
        PartialTimestamp(minute=slot * 30, span=30, flags=int(TimestampFlag.SLOT_START)) for slot in range(48)
    ]


def _validate_upper_time_rows(layout: TableLayout, sheet: Sheet) -> None:
    """Reject an invalid year or month heading, since it dates every column to its right."""
    for time_row in layout.time_rows[:-1]:
        for column in layout.time_rows[-1].timestamps:
            cell = time_row.row.get_cell(column)
            if column in time_row.timestamps or parse_timestamp(cell):
                continue
            if cell:
                reason = INVALID_TIME_LABEL_MESSAGE.format(cell=format_excerpt(cell))
                raise sheet.build_error(reason, time_row.row.number, column)
            if column < min(time_row.timestamps):
                raise sheet.build_error(_MISSING_TIME_LABEL_MESSAGE, time_row.row.number, column)


def _is_malformed_timestamp(cell: str) -> bool:
    return cell[:1].isdecimal() and not header_patterns.is_summary_label(cell) and not parse_timestamp(cell)


def _find_preceding_timestamp(timestamps: dict[int, PartialTimestamp], column: int) -> PartialTimestamp:
    if column not in timestamps:
        column = max((other for other in timestamps if other < column), default=min(timestamps))
    return timestamps[column]


def _separate_hourly_columns(columns: list[int], layout: TableLayout) -> list[list[int]]:
    """Return the half-hourly and the hourly columns, if each hour is adjacent to its two halves."""
    last_time_row = layout.time_rows[-1]
    if last_time_row.time_parts != {"t"}:
        return []
    timestamps = [_find_preceding_timestamp(last_time_row.timestamps, column) for column in columns]
    if {timestamp.span for timestamp in timestamps} == {30, 60}:
        hourly_columns = [
            column for column, timestamp in zip(columns, timestamps, strict=True) if timestamp.span == 60
        ]
    elif len(timestamps) == 72 and timestamps[3].minute - timestamps[0].minute == 60:
        hourly_columns = max(
            (columns[offset::3] for offset in range(3)),
            key=lambda candidate_columns: sum_cells(layout.sample_rows, candidate_columns),
        )
    else:
        return []
    return [[column for column in columns if column not in hourly_columns], hourly_columns]


def sum_cells(rows: list[SheetRow], columns: list[int]) -> int:
    return sum(max(parse_amount(row.get_cell(column)) or 0, 0) for row in rows for column in columns)


def _split_columns_by_day(columns: list[int], layout: TableLayout) -> Iterator[list[int]]:
    """Split `columns` where the day restarts, as when hourly columns follow half-hourly ones."""
    timestamps = layout.time_rows[-1].timestamps
    while columns:
        length = len(columns)
        minutes = {_find_preceding_timestamp(timestamps, column).minute for column in columns}
        if layout.time_rows[-1].time_parts == {"t"} and length >= 48 and len(minutes) < length:
            first, second = (_find_preceding_timestamp(timestamps, column) for column in columns[:2])
            step = second.minute - first.minute
            if step in (30, 60) and not first.flags & TimestampFlag.BARE_NUMBER:
                length = MINUTES_PER_DAY // step
            if len(columns) - length < 24:
                length = len(columns)
        yield columns[:length]
        columns = columns[length:]

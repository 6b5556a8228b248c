"""Detection of how a meter's counts and multiplier give the usage."""

import re

from msgspec import Struct

from app.billing.request import READING_UNITS_PER_KWH
from app.tabular.sheet import SheetRow
from app.usage.importer.cells import parse_multiplier
from app.usage.importer.column_matches import ColumnMatches
from app.usage.importer.column_schema import QuantityKind
from app.usage.importer.columns import QuantityColumns, sum_cells

_TITLE_MULTIPLIER_PATTERN = re.compile(r"(?:[乗倍]率|multiplier)[ :=]*([×x]? ?[\d,.]+)")


class MeterSchema(Struct, frozen=True):
    """How meter counts convert to energy: (current count − previous count) × multiplier."""

    previous_column: int | None = None
    multiplier_column: int | None = None
    multiplier: int = READING_UNITS_PER_KWH  # in millionths, if a title states it
    is_multiplier_ambiguous: bool = False  # unknown whether the usage includes the multiplier


def detect_meter_schema(usage: QuantityColumns, matches: ColumnMatches, titles: list[str]) -> MeterSchema:
    rows, is_count = matches.layout.sample_rows, usage.kind == QuantityKind.METER_COUNT
    title_multipliers = (
        parse_multiplier(match[1]) for title in titles if (match := _TITLE_MULTIPLIER_PATTERN.search(title))
    )
    meter = MeterSchema(
        matches.find_column("previous_count") if is_count and not usage.timestamps else None,
        None if usage.timestamps else matches.find_column("multiplier"),
        next(title_multipliers, None) or READING_UNITS_PER_KWH,
    )
    multipliers = _list_row_multipliers(meter, rows)
    if is_count or set(multipliers) == {READING_UNITS_PER_KWH}:
        return meter
    # The meter counts show whether the usage is already multiplied, regardless of its heading.
    deltas = _calculate_count_deltas(usage, matches)
    values = _sum_rows(rows, usage.columns)
    if _is_mostly_equal(values, deltas):
        return meter
    pairs = zip(deltas, multipliers, strict=True)
    if _is_mostly_equal(values, [delta * multiplier // READING_UNITS_PER_KWH for delta, multiplier in pairs]):
        return MeterSchema()
    if usage.kind in (QuantityKind.DIFFERENCE, QuantityKind.UNNAMED) and not usage.timestamps:
        return meter
    return MeterSchema(is_multiplier_ambiguous=True)


def _list_row_multipliers(meter: MeterSchema, rows: list[SheetRow]) -> list[int]:
    last_multiplier, column = meter.multiplier, meter.multiplier_column
    return [
        last_multiplier := (column is not None and parse_multiplier(row.get_cell(column))) or last_multiplier
        for row in rows
    ]


def _calculate_count_deltas(usage: QuantityColumns, matches: ColumnMatches) -> list[int]:
    """Return each row's meter increment before the multiplier, or 0 if the table does not state it."""
    rows = matches.layout.sample_rows
    count_columns, previous_columns, difference_columns = (
        []
        if usage.timestamps
        else [column for column in matches.list_columns(column_id) if column not in usage.columns]
        for column_id in ("count", "previous_count", "difference")
    )
    if not count_columns:
        return _sum_rows(rows, difference_columns)
    counts = _sum_rows(rows, count_columns)
    previous_counts = _sum_rows(rows, previous_columns) if previous_columns else [counts[0], *counts[:-1]]
    return [current - previous for current, previous in zip(counts, previous_counts, strict=True)]


def _sum_rows(rows: list[SheetRow], columns: list[int]) -> list[int]:
    return [sum_cells([row], columns) for row in rows]


def _is_mostly_equal(values: list[int], expected: list[int]) -> bool:
    matches = [
        abs(value - expected_value) <= READING_UNITS_PER_KWH
        for value, expected_value in zip(values, expected, strict=True)
        if value and expected_value
    ]
    return sum(matches) * 2 > len(matches)

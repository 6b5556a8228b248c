"""Assignment of a date and time to every value of a table, from its row, column and titles."""

from datetime import date

import numpy as np
from msgspec import Struct

from app.core.errors import InputError, Notice
from app.core.i18n import Text
from app.usage.ambiguities import ReaderOptions
from app.usage.importer import header_patterns
from app.usage.importer.cells import (
    DAY,
    FLAGS,
    GAP,
    JST_OFFSET_MINUTES,
    MINUTE,
    MINUTES_PER_DAY,
    MONTH,
    SPAN,
    UNSPECIFIED,
    UNTIL,
    YEAR,
    PartialTimestamp,
    TimestampFlag,
)
from app.usage.importer.tables import RawTable, TableSchema
from app.usage.importer.title_dates import NO_MONTH_MESSAGE, fill_dates_from_title
from app.usage.readings import BoolArray, IntArray

EPOCH_MONTH = 1970 * 12

_INCONSISTENT_DATE_MESSAGE = Text(
    "この値の日付は、ほかと書き方が違います。", "This value's date is not written like the others."
)
_AMBIGUOUS_DATE_ORDER_MESSAGE = Text(
    "日付が「月/日/年」か「日/月/年」か判別できません。2024/01/02 のように年から書いてください。",
    "The dates could be month/day/year or day/month/year. Write them year first, as in 2024-01-02.",
)


def resolve_time_labels(
    sources: list[IntArray], schema: TableSchema
) -> tuple[IntArray | None, int | None, int]:
    """Return each value's time label in minutes, the slot length if stated, and the flags."""
    # `sources` holds the time columns followed by the time rows, which have no role or heading.
    time_columns, padding = schema.layout.time_columns, [""] * len(schema.usage.timestamps)
    roles = [time_column.role for time_column in time_columns] + padding
    headings = [schema.header.get_normalized_heading(item.column) for item in time_columns] + padding
    timed_indexes = [
        index for index, source in enumerate(sources) if (source[:, MINUTE] != UNSPECIFIED).any()
    ]
    if not timed_indexes:
        return None, None, 0
    # Prefer a clock time to a slot number, and a time column to a date's implicit midnight.
    if len(timed_indexes) > 1:
        timed_indexes.sort(
            key=lambda source_index: (
                sources[source_index][0, FLAGS] & TimestampFlag.BARE_NUMBER,
                not np.ptp(_get_minutes(sources[source_index])),
            )
        )
    clock_indexes = [index for index in timed_indexes if roles[index] != "minute"] or timed_indexes
    primary = sources[clock_indexes[0]]
    minutes = np.where(primary[:, MINUTE] == UNSPECIFIED, 0, primary[:, MINUTE]).astype(np.int64)
    flags = int(np.bitwise_and.reduce(primary[:, FLAGS]))
    flags &= TimestampFlag.SLOT_START | TimestampFlag.SLOT_END | TimestampFlag.BARE_NUMBER
    for index in set(timed_indexes) - set(clock_indexes):
        minutes = minutes * (60 if flags & TimestampFlag.BARE_NUMBER else 1) + sources[index][:, MINUTE]
        flags &= ~TimestampFlag.BARE_NUMBER
    heading = headings[clock_indexes[0]]
    if (primary[:, FLAGS] & TimestampFlag.MAY_OVERFLOW_DAY).any():
        flags |= TimestampFlag.MAY_OVERFLOW_DAY
    elif "utc" in heading and "+" not in heading:
        minutes, flags = minutes + JST_OFFSET_MINUTES, flags | TimestampFlag.MAY_OVERFLOW_DAY
    span = int(primary[0, SPAN]) if primary[0, SPAN] != UNSPECIFIED else None
    secondary = sources[clock_indexes[1]] if len(clock_indexes) > 1 else primary
    offset_minutes = 0 if secondary is primary else _calculate_median_offset(primary, secondary)
    if flags & ~TimestampFlag.MAY_OVERFLOW_DAY:
        return minutes, span, flags
    is_one_slot_apart = 0 < min(offset_minutes, MINUTES_PER_DAY - offset_minutes) <= 60
    has_start_heading = bool(header_patterns.START_TIME.search(heading))
    if is_one_slot_apart and not secondary[0, FLAGS] & TimestampFlag.BARE_NUMBER:
        flags |= TimestampFlag.SLOT_START if offset_minutes <= 60 else TimestampFlag.SLOT_END
    elif has_start_heading != bool(header_patterns.END_TIME.search(heading)):
        flags |= TimestampFlag.SLOT_START if has_start_heading else TimestampFlag.SLOT_END
    return minutes, span, flags


def _get_minutes(source: IntArray) -> IntArray:
    return np.maximum(source[:, MINUTE], 0)


def _calculate_median_offset(first: IntArray, second: IntArray) -> int:
    return int(np.median((_get_minutes(second) - _get_minutes(first)) % MINUTES_PER_DAY))


class DatedTable(Struct, eq=False):
    """A table's values as a flat array, each with its date and time."""

    raw: RawTable
    cells: IntArray  # row × width + column, in `raw.amounts`
    amounts: IntArray
    months: IntArray  # since January 1970
    days: IntArray | None  # since 1 January 1970; None for a monthly table
    last_days: IntArray | None  # set if each row is a range of days
    minutes: IntArray | None
    span: int | None  # slot length in minutes, if the labels state it
    flags: int
    warnings: list[Notice]

    def build_value_error(self, reason: Text, index: int) -> InputError:
        return _build_cell_error(self.raw, int(self.cells[index]), reason)


def _build_cell_error(raw_table: RawTable, cell: int, reason: Text) -> InputError:
    schema = raw_table.schema
    row, column = divmod(cell, raw_table.amounts.shape[1])
    return schema.sheet.build_error(reason, int(raw_table.rows[row]), schema.usage.columns[column])


def assign_dates(raw_table: RawTable, options: ReaderOptions, previous_last_day: date | None) -> DatedTable:
    """Date the values of `raw_table`. `previous_last_day` ends the file's preceding table."""
    amounts, cells, sources = _flatten_table(raw_table)
    sources = list(map(np.asfortranarray, sources))  # they are read field by field
    warnings: list[Notice] = []
    date_sources = [source for source in sources if (source[:, :MINUTE] != UNSPECIFIED).any()]
    for source in date_sources:
        is_omitted = source[:, MONTH:MINUTE] == UNSPECIFIED
        inconsistent = (is_omitted != is_omitted[0]).any(axis=1)
        if inconsistent.any():
            raise _build_cell_error(raw_table, int(cells[inconsistent.argmax()]), _INCONSISTENT_DATE_MESSAGE)
    day_sources = [
        _resolve_day_month_order(source, raw_table)
        for source in date_sources
        if source[0, DAY] != UNSPECIFIED
    ]
    if len(day_sources) == 2 and _precedes(day_sources[1][0], day_sources[0][0]):
        day_sources.reverse()  # the end of a period is in the first column
    month_sources = [source for source in date_sources if source[0, DAY] == UNSPECIFIED]
    timestamps = _combine_date_sources([*day_sources[:1], *month_sources], len(cells))
    fill_dates_from_title(timestamps, raw_table, options, previous_last_day, warnings)
    months = _to_epoch_months(timestamps)
    minutes, span, flags = resolve_time_labels(sources, raw_table.schema)
    dated_table = DatedTable(raw_table, cells, amounts, months, None, None, minutes, span, flags, warnings)
    if timestamps[0, DAY] != UNSPECIFIED:
        dated_table.days = _to_first_days(months) + timestamps[:, DAY] - 1
        if minutes is None:
            dated_table.last_days = _calculate_last_days(timestamps, day_sources[1:], months)
        billing_month_sources = [source for source in month_sources if UNSPECIFIED not in source[0, :DAY]]
        is_valid_date = dated_table.days < _to_first_days(months + 1)
        if (
            billing_month_sources
            and minutes is None
            and len(np.unique(billing_month_sources[0][:, :DAY], axis=0)) * 2 > len(cells) + 1
        ):
            dated_table.months = _to_epoch_months(billing_month_sources[0])
            dated_table.flags |= TimestampFlag.BILLING_MONTH
        if minutes is not None and flags & TimestampFlag.MAY_OVERFLOW_DAY:
            overflow_days, dated_table.minutes = np.divmod(minutes, MINUTES_PER_DAY)
            dated_table.days += overflow_days
            dated_table.flags = flags & ~TimestampFlag.MAY_OVERFLOW_DAY
        _drop_invalid_dates(dated_table, is_valid_date)
    elif minutes is not None:
        raise raw_table.schema.sheet.build_error(NO_MONTH_MESSAGE, int(raw_table.rows[0]))
    return dated_table


def _precedes(first: IntArray, second: IntArray) -> bool:
    """Return whether the date `first` is less than half a year before `second`, regardless of their years."""
    return 0 < (int(second[MONTH] - first[MONTH]) * 31 + int(second[DAY] - first[DAY])) % 372 < 186


def _flatten_table(raw_table: RawTable) -> tuple[IntArray, IntArray, list[IntArray]]:
    """Return the amounts, their cell indexes, and their timestamps from each time column and row."""
    quantity, (height, width) = raw_table.schema.usage, raw_table.amounts.shape
    time_rows = [np.array(timestamps, dtype=np.int16) for timestamps in quantity.timestamps]
    if not time_rows:
        time_columns = list(raw_table.timestamps.swapaxes(0, 1))
        return _sum_band_columns(raw_table), np.arange(height) * width, time_columns
    grid = np.arange(height * width).reshape(height, width)
    coarsest_across = min(int(np.argmax(time_row[0] != UNSPECIFIED)) for time_row in time_rows)
    coarsest_down = min(int(np.argmax(time_column != UNSPECIFIED)) for time_column in raw_table.timestamps[0])
    cells = (grid.T if coarsest_across < coarsest_down else grid).ravel()  # in chronological order
    time_columns = [time_column[cells // width] for time_column in raw_table.timestamps.swapaxes(0, 1)]
    if any(time_row[0, MINUTE] != UNSPECIFIED for time_row in time_rows):
        for time_column in time_columns:
            time_column[:, MINUTE] = UNSPECIFIED
    sources = [*time_columns, *(time_row[cells % width] for time_row in time_rows)]
    return raw_table.amounts.ravel()[cells], cells, sources


def _sum_band_columns(raw_table: RawTable) -> IntArray:
    schema, is_gap = raw_table.schema, raw_table.amounts == GAP
    is_optional = [
        bool(header_patterns.OPTIONAL_BAND.search(schema.header.get_normalized_heading(column)))
        for column in schema.usage.columns
    ]
    # A slot belongs to one band only, but a day has every band.
    is_required = ~np.array(is_optional) & ("t" not in schema.layout.time_parts)
    is_missing = is_gap.all(axis=1) | (is_gap & is_required).any(axis=1)
    return np.where(is_missing, GAP, np.maximum(raw_table.amounts, 0).sum(axis=1))


def _resolve_day_month_order(source: IntArray, raw_table: RawTable) -> IntArray:
    """Return `source` with day and month in the correct order, for dates that end with the year."""
    is_year_last = (source[:, FLAGS] & TimestampFlag.YEAR_LAST) > 0
    if not is_year_last.any() or (source[is_year_last, DAY] > 12).any():
        is_swapped = False
    elif (source[is_year_last, MONTH] > 12).any():
        is_swapped = True
    elif (source[is_year_last, DAY] == source[is_year_last, MONTH]).all():
        is_swapped = False
    else:
        raise raw_table.schema.sheet.build_error(_AMBIGUOUS_DATE_ORDER_MESSAGE, int(raw_table.rows[0]))
    if is_swapped:
        months, days = source[is_year_last, DAY], source[is_year_last, MONTH]
        source[is_year_last, MONTH], source[is_year_last, DAY] = months, days
    if (source[:, MONTH] > 12).any():
        raise raw_table.schema.sheet.build_error(_AMBIGUOUS_DATE_ORDER_MESSAGE, int(raw_table.rows[0]))
    return source


def _combine_date_sources(sources: list[IntArray], count: int) -> IntArray:
    """Return one date per value: that of the first of `sources`, completed from the others."""
    timestamps = np.full((count, len(PartialTimestamp._fields)), UNSPECIFIED, dtype=np.int32, order="F")
    for source in sources:
        timestamps[:, MONTH:FLAGS] = np.where(
            timestamps[:, MONTH:FLAGS] == UNSPECIFIED, source[:, MONTH:FLAGS], timestamps[:, MONTH:FLAGS]
        )
    for source in sources:
        month = timestamps[:, MONTH]
        year = source[:, YEAR] + (((source[:, FLAGS] & TimestampFlag.FISCAL_YEAR) > 0) & (month < 4))
        # 12/30 in the January bill belongs to the previous year.
        month_difference = np.where(source[:, MONTH] == UNSPECIFIED, 0, source[:, MONTH] - month)
        year = year + (month_difference > 6) - (month_difference < -6)
        timestamps[:, YEAR] = np.where(
            (timestamps[:, YEAR] == UNSPECIFIED) & (source[:, YEAR] != UNSPECIFIED), year, timestamps[:, YEAR]
        )
    return timestamps.astype(np.int64)


def _to_epoch_months(timestamps: IntArray) -> IntArray:
    return timestamps[:, YEAR].astype(np.int64) * 12 + timestamps[:, MONTH] - 1 - EPOCH_MONTH


def _to_first_days(months: IntArray) -> IntArray:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _calculate_last_days(
    timestamps: IntArray, later_sources: list[IntArray], months: IntArray
) -> IntArray | None:
    if (timestamps[:, UNTIL] != UNSPECIFIED).all():
        month, day = np.divmod(timestamps[:, UNTIL], 100)
    elif later_sources:
        month, day = later_sources[0][:, MONTH], later_sources[0][:, DAY]
    else:
        return None
    return _to_first_days(months + (month - timestamps[:, MONTH]) % 12) + day - 1


def _drop_invalid_dates(dated_table: DatedTable, is_valid_date: BoolArray) -> None:
    """Drop dates that do not exist, such as 30 February in a 31-day grid. They must have no value."""
    if is_valid_date.all():
        return
    if (has_invalid_value := ~is_valid_date & (dated_table.amounts > 0)).any():
        reason = Text("この値の日付は暦にありません。", "This value's date does not exist.")
        raise dated_table.build_value_error(reason, int(has_invalid_value.argmax()))
    for name in ("cells", "amounts", "months", "days", "last_days", "minutes"):
        if (values := getattr(dated_table, name)) is not None:
            setattr(dated_table, name, values[is_valid_date])

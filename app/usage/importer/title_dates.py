"""The years and months that a table's titles supply to its incomplete dates."""

import re
from datetime import date

import numpy as np
from msgspec import Struct

from app.core.errors import InputError, Notice
from app.core.i18n import Text
from app.usage.ambiguities import AmbiguityError, ReaderOptions
from app.usage.importer import header_patterns
from app.usage.importer.cells import (
    DAY,
    MINUTE,
    MONTH,
    UNSPECIFIED,
    YEAR,
    YEAR_PATTERN,
    PartialTimestamp,
    TimestampFlag,
    parse_timestamp,
)
from app.usage.importer.column_order import build_order_error, is_chronological
from app.usage.importer.tables import RawTable, TableSchema, TransposedSheet
from app.usage.readings import IntArray

_TITLE_DATE_PATTERN = re.compile(
    rf"(?<![\d-])(?<![a-z])(?:{YEAR_PATTERN} ?年度(?: ?\d\d?月)?|fy ?\d{{4}}"
    rf"|{YEAR_PATTERN} ?[年./-] ?\d\d?(?: ?[月./-] ?\d\d?(?![\d:時分])日?|月|(?![\d分]))"
    rf"|{YEAR_PATTERN} ?年|[a-z]{{3,9}} \d{{4}}(?![\d/.-])|(?:19|20)\d\d(?:\d\d){{0,2}}(?![\d-]| ?k?[wv]))"
    r"|(?<!\d)\d\d?月(?:\d\d?日)?"
)
_NON_PERIOD_PATTERN = re.compile(r"番号|住所|場所|名義|電話|address|no\.")
EPOCH = date(1970, 1, 1)
_YEAR_QUESTION = Text(
    "日付に年がありません。最初の日は何年ですか。", "The dates have no year. In which year do they begin?"
)
NO_MONTH_MESSAGE = Text(
    "何年何月の値かが書かれていません。日付の列か、「2024年4月」のような表題を加えてください。",
    "Nothing says which day or month these values are for. Add a date column, or a title such as “2024-04”.",
)
_YEAR_ROLLOVER_MESSAGE = Text(
    "日付に年がなく、途中で年が変わります。{year}年に始まるものとして読みました。",
    "The dates have no year and run over New Year. They are read as beginning in {year}.",
)


class TitleMonthRange(Struct, frozen=True):
    """The months that a title refers to, as indexes from January of year 0."""

    first: int
    last: int
    is_billing_month: bool = False  # one month without days: the readings end in it


def to_month_index(year: int, month: int) -> int:
    return year * 12 + month - 1


def parse_title_timestamps(titles: list[str]) -> list[PartialTimestamp]:
    timestamps = []
    for title in titles:
        for fragment in re.split(r"[ (](?=[^\d :]{2,8} ?:)", title):
            if not (
                header_patterns.METADATA_DATE.search(fragment)
                or header_patterns.SITE.search(fragment)
                or _NON_PERIOD_PATTERN.search(fragment)
            ):
                for date_text in _TITLE_DATE_PATTERN.findall(fragment):
                    timestamp = parse_timestamp(date_text, "month") or parse_timestamp(date_text[-4:], "year")
                    if timestamp:
                        timestamps.append(timestamp)
    return timestamps


def strip_dates(title: str) -> str:
    return _TITLE_DATE_PATTERN.sub("", title).strip()


def infer_title_month_range(timestamps: list[PartialTimestamp]) -> TitleMonthRange | None:
    """Return the most specific month range that `timestamps` imply, or `None` if none has a year."""
    with_year = [timestamp for timestamp in timestamps if timestamp.year != UNSPECIFIED]
    if with_month := [timestamp for timestamp in with_year if timestamp.month != UNSPECIFIED]:
        month_indexes = [
            to_month_index(
                entry.year + bool(entry.flags & TimestampFlag.FISCAL_YEAR and entry.month < 4), entry.month
            )
            for entry in with_month
        ]
        is_open_ended = any(
            timestamp.year == UNSPECIFIED and timestamp.month != UNSPECIFIED for timestamp in timestamps
        )
        first, last = min(month_indexes), max(month_indexes)
        if is_open_ended and first == last:  # 2023年12月30日～1月2日
            last += 11
        is_billing_month = first == last and all(entry.day == UNSPECIFIED for entry in with_month)
        return TitleMonthRange(first, last, is_billing_month)
    if not with_year:
        return None
    starts = [
        to_month_index(timestamp.year, 4 if timestamp.flags & TimestampFlag.FISCAL_YEAR else 1)
        for timestamp in with_year
    ]
    named_months = {timestamp.month for timestamp in timestamps if timestamp.month != UNSPECIFIED}
    if len(named_months) == 1 and len(set(starts)) == 1:
        month_index = starts[0] + (named_months.pop() - 1 - starts[0]) % 12
        return TitleMonthRange(month_index, month_index, True)
    return TitleMonthRange(min(starts), max(starts) + 11)


def count_wraparounds(values: IntArray, cycle: int) -> IntArray:
    """Return how many times each of `values` has wrapped around `cycle` since the earliest."""
    steps = np.diff(values, prepend=values[0])
    wraparounds = np.cumsum((steps < -cycle // 2).astype(np.int64) - (steps > cycle // 2))
    return np.asarray(wraparounds - wraparounds.min())


def infer_first_year(months: IntArray, window: TitleMonthRange) -> int:
    """Return the year for which `months`, as offsets from its January, best fit `window`."""
    distinct_months = np.unique(months)
    if window.is_billing_month and len(distinct_months) <= 2 and window.last % 12 == distinct_months[-1] % 12:
        return int(window.last - distinct_months[-1]) // 12

    def calculate_distance(year: int) -> tuple[int, int]:
        month_indexes = distinct_months + year * 12
        distances = np.maximum(np.maximum(window.first - month_indexes, month_indexes - window.last), 0)
        is_one_year = window.last - window.first == 11
        return (int(distances[0]) if is_one_year else int(distances.min())), int(distances.sum())

    center_year = window.first // 12
    candidate_years = range(center_year - int(distinct_months[-1]) // 12 - 1, center_year + 2)
    return min(candidate_years, key=calculate_distance)


def build_adjacent_month_range(day: date) -> TitleMonthRange:
    """Return the months adjacent to `day`, for a table without a title of its own."""
    month_index = to_month_index(day.year, day.month)
    return TitleMonthRange(month_index - 1, month_index + 1)


class UndatedTableError(InputError):
    """A table has times of day but no date, as in a table of an average day."""


def fill_dates_from_title(
    timestamps: IntArray,
    raw_table: RawTable,
    options: ReaderOptions,
    previous_last_day: date | None,
    warnings: list[Notice],
) -> None:
    lacks_year = timestamps[:, YEAR] == UNSPECIFIED
    if not lacks_year.any() and (timestamps[:, MONTH] != UNSPECIFIED).all():
        return
    sheet, title_timestamps = raw_table.schema.sheet, parse_title_timestamps(raw_table.schema.titles)
    window = infer_title_month_range(title_timestamps)
    if timestamps[0, MONTH] == UNSPECIFIED:
        _fill_months_from_title(timestamps, title_timestamps, window, raw_table)
    elif len(np.unique(timestamps[:, MONTH])) > 2 and lacks_year.any():
        _require_chronological(timestamps[:, MONTH], 12, "m", raw_table.schema)
    month_offsets = count_wraparounds(timestamps[:, MONTH], 12) * 12 + timestamps[:, MONTH] - 1
    if not lacks_year.all():
        dated_index = int(np.argmin(lacks_year))
        year = int(timestamps[dated_index, YEAR] - month_offsets[dated_index] // 12)
    elif options.year and not previous_last_day:
        year = options.year
    elif window or previous_last_day:
        window = window or build_adjacent_month_range(previous_last_day or EPOCH)
        year = infer_first_year(month_offsets, window)
        if window.last - window.first == 11 and window.first % 12 == 0 and month_offsets.max() >= 12:
            warnings.append(Notice("usage-year", _YEAR_ROLLOVER_MESSAGE.format(year=year)))
    else:
        raise AmbiguityError("year", sheet.describe_location(), _YEAR_QUESTION, ())
    timestamps[lacks_year, YEAR] = (year + month_offsets // 12)[lacks_year]


def _fill_months_from_title(
    timestamps: IntArray,
    title_timestamps: list[PartialTimestamp],
    window: TitleMonthRange | None,
    raw_table: RawTable,
) -> None:
    with_month = [title for title in title_timestamps if title.month != UNSPECIFIED]
    if timestamps[0, DAY] == UNSPECIFIED:  # a single day's slots
        with_day = {title for title in with_month if title.day != UNSPECIFIED}
        if len(with_day) != 1 or timestamps[0, YEAR] != UNSPECIFIED:
            error = raw_table.schema.sheet.build_error(NO_MONTH_MESSAGE, int(raw_table.rows[0]))
            raise UndatedTableError(error.field, error.message)
        timestamps[:, MONTH], timestamps[:, DAY] = with_day.pop()[MONTH:MINUTE]
        return
    if not with_month:
        raise raw_table.schema.sheet.build_error(NO_MONTH_MESSAGE, int(raw_table.rows[0]))
    days, (start, *_, end) = timestamps[:, DAY], [with_month[0], *with_month]
    is_short_range = (end.month - start.month) % 12 == 1 and UNSPECIFIED != end.day < start.day
    if is_short_range and ((days >= start.day) | (days <= end.day)).all():
        timestamps[:, MONTH] = np.where(days >= start.day, start.month, end.month)
        return
    steps, has_days_across = np.diff(days, prepend=days[0]), _runs_across("d", raw_table.schema)
    if np.count_nonzero(steps == 1) > np.count_nonzero(steps < 0):  # ascending, though days may be omitted
        wraparounds = np.cumsum(steps < (0 if has_days_across else -15))
    elif has_days_across and -1 in steps:  # descending
        wraparounds = np.count_nonzero(steps > 0) - np.cumsum(steps > 0)
    else:
        wraparounds = count_wraparounds(timestamps[:, DAY], 31)
    if not window or wraparounds.max() > window.last - window.first:
        _require_chronological(days, 31, "d", raw_table.schema)
        if has_days_across and window and wraparounds.max() > window.last - window.first + 1:
            raise build_order_error(raw_table.schema.sheet, raw_table.schema.layout)
    first_month = window.first if window else with_month[-1].month - 1
    if not window or window.is_billing_month:
        first_month -= int(wraparounds.max())
    timestamps[:, MONTH] = (first_month + wraparounds) % 12 + 1


def _runs_across(time_part: str, schema: TableSchema) -> bool:
    """Return whether the days ("d") or the months ("m") of the original sheet are its columns."""
    in_time_row = any(time_part in time_row.time_parts for time_row in schema.layout.time_rows)
    return in_time_row != isinstance(schema.sheet, TransposedSheet)


def _require_chronological(values: IntArray, cycle: int, time_part: str, schema: TableSchema) -> None:
    if _runs_across(time_part, schema) and not is_chronological(values.tolist(), cycle):
        raise build_order_error(schema.sheet, schema.layout)

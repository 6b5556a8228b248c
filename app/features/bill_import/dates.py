"""Finds a bill's month and period, and supplies the years that it omits."""

import re
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

from app.core.months import ONE_DAY, Month, add_months, build_month, get_date_in_month, to_month
from app.core.parsing import parse_year
from app.features.bill_import.field_search import FieldSearch, to_read_value
from app.features.bill_import.models import ReadValue
from app.features.bill_import.tokens import Token, measure_gap, merge_sources

_MAX_PERIOD = timedelta(days=70)
_MIN_SERIES_LENGTH = 4  # months
_MAX_SERIES_GAP = 10  # in em
_YEAR_RANGE = range(1990, 2100)


def find_dates(search: FieldSearch) -> dict[str, Any]:
    """Return the `billing_month`, `first_day` and `last_day` of a `ReadBill`, omitting any not found."""
    month_token = _find_month_token(search)
    dated_tokens = (
        token for token in (month_token, *search.tokens) if token and token.kind in ("date", "month")
    )
    anchor = next(filter(None, (parse_month(token, None) for token in dated_tokens)), None)
    month = parse_month(month_token, anchor) if month_token else None
    fields: dict[str, Any] = _find_period(search, month or anchor)
    if month_token and month:
        fields["billing_month"] = to_read_value(month, month_token)
    elif fields:
        first_day, last_day = fields["first_day"].value, fields["last_day"].value
        month = to_month(last_day if first_day.day == 1 else last_day + ONE_DAY)
        fields["billing_month"] = ReadValue(month, fields["last_day"].source, doubtful=True)
    return fields


def parse_month(token: Token, nearby_month: Month | None) -> Month | None:
    """Return the month of a date or month `token`. Without a year, it is the one nearest `nearby_month`."""
    parts = re.findall(r"(?:令和|平成|[RH])?\.?(?:\d+|元)", re.sub(r"\s", "", token.text), re.IGNORECASE)
    *year_parts, number_part = parts[:-1] if token.kind == "date" else parts
    if not 1 <= (number := int(number_part.lstrip("."))) <= 12:
        return None
    if year_parts:
        year = _expand_year(parse_year(year_parts[0].lower()))
        return build_month(year, number) if year in _YEAR_RANGE else None
    return nearby_month and add_months(nearby_month, (number - int(nearby_month[5:]) + 6) % 12 - 6)


def _expand_year(year: int) -> int:
    """Read a short year as the latest of Reiwa, Western and Heisei that is not in the future."""
    readings = (parse_year(f"r{year}"), 2000 + year, parse_year(f"h{year}")) if year < 100 else ()
    return max((reading for reading in readings if reading <= date.today().year), default=year)


def _parse_date(token: Token, nearby_month: Month | None) -> date | None:
    if month := parse_month(token, nearby_month):
        with suppress(ValueError):
            return get_date_in_month(month, 1).replace(day=int(re.findall(r"\d+", token.text)[-1]))
    return None


def _find_month_token(search: FieldSearch) -> Token | None:
    months = [token for token in search.tokens if token.kind == "month" and not _is_in_series(search, token)]
    labelled = search.find_values("billing_month", lambda token: token in months)
    suffixed = [token for token in months if token.text[-1] in "分度"]
    others = [token for token in months[:1] if "年" in token.text or len(months) == 1]
    return min([*labelled, *suffixed, *others], key=lambda token: token.is_foreign, default=None)


def _is_in_series(search: FieldSearch, month: Token) -> bool:
    """Return whether `month` is in a row or a column of months, such as a history or a chart's axis."""
    layout = search.get_layout(month)
    months = [
        token
        for token in layout.tokens
        if token.kind == "month" and token.text.endswith("分") == month.text.endswith("分")
    ]
    in_row = {token.text for token in months if token in layout.get_row(month)}
    in_column = {
        token.text
        for token in months
        if measure_gap(token, month) < 0 and abs(token.middle - month.middle) < _MAX_SERIES_GAP * month.height
    }
    return max(len(in_row), len(in_column)) >= _MIN_SERIES_LENGTH


def _find_period(search: FieldSearch, month: Month | None) -> dict[str, ReadValue[date]]:
    def find_dates_of(role: str) -> list[Token]:
        return search.find_values(role, lambda token: token.kind == "date")

    # Each candidate is a first day, an end, and whether the end is a reading day and so is not billed.
    readings = zip(find_dates_of("previous_reading"), find_dates_of("reading"), strict=False)
    unlabelled = (token for token in search.tokens if token.kind == "date" and "~" in token.cell_text)
    candidates = [
        *((*_find_range(search, token), False) for token in find_dates_of("period")),
        *((start, end, True) for start, end in readings),
        *((*_find_range(search, token), False) for token in unlabelled),
    ]
    day_counts = {token.number for token in search.tokens if token.unit == "day" and not token.is_foreign}
    candidates.sort(key=lambda candidate: search.rank_by_section(candidate[0]))
    for start, end, is_reading in candidates:
        if not end or not (first_day := _parse_date(start, month)):
            continue
        if end.kind == "date":
            last_day = _parse_date(end, to_month(first_day))
        else:
            last_day = get_date_in_month(to_month(first_day), max(int(end.number), 1))
        if last_day and timedelta() < last_day - first_day < _MAX_PERIOD:
            day_count = (last_day - first_day).days
            if is_reading or (
                day_count in day_counts and day_count + 1 not in day_counts and end.kind == "date"
            ):
                last_day -= ONE_DAY
            source = merge_sources([start.source, end.source])
            is_doubtful = start.is_unclear or end.is_unclear
            return {
                "first_day": ReadValue(first_day, source, is_doubtful),
                "last_day": ReadValue(last_day, source, is_doubtful),
            }
    for reading, days in zip(find_dates_of("reading"), search.find_numbers("day_count", "day"), strict=False):
        if (reading_day := _parse_date(reading, month)) and 0 < days.number < _MAX_PERIOD.days:
            return {
                "first_day": to_read_value(reading_day - timedelta(int(days.number)), days),
                "last_day": to_read_value(reading_day - ONE_DAY, reading),
            }
    return {}


def _find_range(search: FieldSearch, start: Token) -> tuple[Token, Token | None]:
    """Return the start and end of a date range. Under a centred heading, `start` may be its end."""
    layout = search.get_layout(start)
    row = layout.get_row(start)
    for previous in row[: row.index(start)][-1:]:
        if previous.kind == "date" and "~" in previous.cell_text and "~" not in start.cell_text:
            return previous, start
    candidates = [*list(layout.iter_right(start))[:3], layout.find_vertical_neighbour(start)]
    dates = [token for token in candidates if token and token.kind == "date"]
    days = [token for token in candidates[:1] if token and token.unit == "day" and "間" not in token.text]
    return start, next(iter(dates or days), None)

"""Calendar arithmetic and holidays. A month is a `YYYY-MM` string, as in JSON and SQL."""

from calendar import monthrange
from datetime import date, timedelta
from functools import cache, lru_cache
from typing import NewType

Month = NewType("Month", str)

ONE_DAY = timedelta(days=1)
MONTHS_IN_YEAR = 12
MONTH_NUMBERS = range(1, MONTHS_IN_YEAR + 1)


def build_month(year: int, number: int) -> Month:
    return Month(f"{year:04}-{number:02}")


@lru_cache(maxsize=4096)
def to_month(day: date) -> Month:
    return Month(day.isoformat()[:7])


def get_month_number(month: Month) -> int:
    return int(month[5:])


def _to_month_index(month: Month) -> int:
    return int(month[:4]) * 12 + int(month[5:]) - 1


@lru_cache(maxsize=4096)
def add_months(month: Month, month_count: int) -> Month:
    year, number = divmod(_to_month_index(month) + month_count, 12)
    return build_month(year, number + 1)


def count_months_between(first: Month, last: Month) -> int:
    return _to_month_index(last) - _to_month_index(first)


@lru_cache(maxsize=4096)
def count_days_in_month(month: Month) -> int:
    return monthrange(int(month[:4]), int(month[5:]))[1]


def get_date_in_month(month: Month, day: int) -> date:
    """Return the date `day` of `month`, or its last day if the month is shorter."""
    return date(int(month[:4]), int(month[5:]), min(day, count_days_in_month(month)))


def add_months_to_date(day: date, month_count: int) -> date:
    """Return `day` moved by `month_count` months, clamped to the last day of that month."""
    return get_date_in_month(add_months(to_month(day), month_count), day.day)


def get_reading_dates(billing_month: Month, reading_day: int) -> tuple[date, date]:
    """Return the previous and the current reading date of the bill for `billing_month`."""
    previous_month = add_months(billing_month, -1)
    return get_date_in_month(previous_month, reading_day), get_date_in_month(billing_month, reading_day)


def list_month_numbers(first: int, count: int) -> list[int]:
    """Return `count` consecutive month numbers from `first`, wrapping after December."""
    return [(first - 1 + offset) % MONTHS_IN_YEAR + 1 for offset in range(count)]


@cache
def is_national_holiday(day: date) -> bool:
    """Return whether `day` is a national holiday in Japan, substitute and in-between days included.

    Cached by day, since a whole year takes the library 0.1 s.
    """
    import jpholiday  # deferred, so that only calculations with holidays pay for the import

    return bool(jpholiday.is_holiday(day))


def infer_reading_day(previous_reading: date, reading: date) -> int:
    """Return a period's day of the month, which is 31 for 31 January to 28 February."""
    is_clamped = reading == get_date_in_month(to_month(reading), previous_reading.day)
    return previous_reading.day if is_clamped else reading.day


def shift_reading_date(day: date, month_count: int, reading_day: int) -> date:
    """Return `day` moved by `month_count` months. If a short month clamped `reading_day`, restore it."""
    is_clamped = day == get_date_in_month(to_month(day), reading_day)
    return get_date_in_month(add_months(to_month(day), month_count), reading_day if is_clamped else day.day)

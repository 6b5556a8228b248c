"""The billing periods of a supply that has a first and a last day."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

from app.billing.request import Period
from app.core.errors import InputError, Notice
from app.core.fields import DateField
from app.core.i18n import Text
from app.core.months import ONE_DAY, add_months, count_months_between, get_date_in_month, to_month
from app.core.request_parser import RequestParser

FIRST_DAY = DateField("first_day", Text("使用開始日", "First day of use"))
LAST_DAY = DateField("last_day", Text("使用最終日", "Last day of use"), follows="first_day")
TEMPORARY_TOO_LONG_NOTICE = Notice(
    "temporary-for-a-year",
    Text(
        "臨時の契約は1年未満のご使用が対象です。1年以上ご使用の場合は、通常の契約になります。",
        "Temporary supply is for under a year. A year or more takes an ordinary contract.",
    ),
)
_BILLED_BEFORE_START_NOTICE = Notice(
    "billed-before-start",
    Text(
        "使用開始日より前の月分も合計に入っています。使わない月分は削除してください。",
        "The total includes bills from before the supply starts. Remove those that have no use.",
    ),
)
_MAX_SUPPLY_MONTHS = 23  # a year or more gives a warning; more than this is an input error


def build_supply_periods(first_day: date, day_after: date, reading_day: int) -> tuple[Period, ...]:
    """Return the billing periods, without usage. The first may start late and the last end early."""
    month_offsets = range(-1, count_months_between(to_month(first_day), to_month(day_after)) + 2)
    readings = [
        get_date_in_month(add_months(to_month(first_day), offset), reading_day) for offset in month_offsets
    ]
    return tuple(
        Period(
            previous,
            reading,
            start=first_day if first_day > previous else None,
            end=day_after if day_after < reading else None,
        )
        for previous, reading in pairwise(readings)
        if reading > first_day and previous < day_after
    )


def calculate_anniversary(start_date: date) -> date:
    """Return the date one year after `start_date`. For 29 February that is 1 March."""
    month_start = get_date_in_month(add_months(to_month(start_date), 12), 1)
    return month_start + (start_date.day - 1) * ONE_DAY


def is_year_or_longer(periods: Sequence[Period]) -> bool:
    return periods[-1].day_after >= calculate_anniversary(periods[0].first_day)


def build_supply_notices(periods: Sequence[Period], is_temporary: bool) -> Iterator[Notice]:
    """Yield warnings for supply dates that are valid but probably unintended."""
    if is_temporary and any(map(is_year_or_longer, _group_contiguous_periods(periods))):
        yield TEMPORARY_TOO_LONG_NOTICE
    if any(
        later.start and not earlier.end and earlier.reading == later.previous_reading
        for earlier, later in pairwise(periods)
    ):
        yield _BILLED_BEFORE_START_NOTICE


def _group_contiguous_periods(periods: Sequence[Period]) -> list[list[Period]]:
    groups: list[list[Period]] = []
    for period in periods:
        if groups and groups[-1][-1].day_after == period.first_day:
            groups[-1].append(period)
        else:
            groups.append([period])
    return groups


def parse_supply_periods(parser: RequestParser, reading_day: int) -> tuple[Period, ...]:
    """Return the periods of a temporary supply, from its first day of use to its last."""
    first_day, last_day = parser.require_value(FIRST_DAY), parser.require_value(LAST_DAY)
    if last_day < first_day:
        message = Text(
            "使用最終日は使用開始日以降の日にしてください。", "The last day cannot be before the first."
        )
        raise InputError(parser.get_field_path(LAST_DAY.name), message)
    if count_months_between(to_month(first_day), to_month(last_day)) > _MAX_SUPPLY_MONTHS:
        raise InputError(parser.get_field_path(LAST_DAY.name), TEMPORARY_TOO_LONG_NOTICE.message)
    return build_supply_periods(first_day, last_day + ONE_DAY, reading_day)

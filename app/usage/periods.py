"""Division of readings into billing periods at the customer's reading days."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from app.billing import inputs
from app.billing.request import Period
from app.core.errors import InputError, Notice
from app.core.fields import BooleanField
from app.core.formatting import format_date_range
from app.core.i18n import Text, join_texts
from app.core.months import ONE_DAY, Month, add_months, count_months_between, get_date_in_month, to_month
from app.usage.readings import Readings, describe_readings_period

FILL_GAPS = BooleanField("fill_gaps", Text("欠測を推定値で補う", "Fill the gaps with estimates"))

_NO_COMPLETE_PERIOD_MESSAGE = Text(
    "{span}のデータには、検針日（{day}日）から次の検針日の前日までそろった期間がありません。",
    "The readings ({span}) hold no whole period from one reading day (day {day}) to the next.",
)
_TOO_MANY_PERIODS_MESSAGE = Text(
    "試算できるのは{most}か月分までです。", "At most {most} months can be priced at once."
)
_PARTIAL_PERIODS_MESSAGE = Text(
    "{spans}は検針期間の一部しかデータがないため、試算に含めていません。",
    "Left out, as only part of a billing period: {spans}.",
)
_MONTHLY_VALUES_MESSAGE = Text(
    "月別の使用量は、それぞれその月の検針による請求分（N月分）として扱いました。",
    "Each monthly figure is taken as the bill whose meter reading falls in that month.",
)
_UNFILLED_GAPS_MESSAGE = Text(
    "試算する期間に欠測が{count:,}件あります（{where}）。0とはみなせないため、データを補うか、推定値での補完を選んでください。",
    "Readings missing from the periods to be priced: {count:,} ({where}). They cannot count as zero: "
    "supply them, or ask for them to be filled with estimates.",
)
_FILLED_GAPS_MESSAGE = Text(
    "使用量のうち欠測{count:,}件（{where}）は、前後の値からの推定です。",
    "Missing readings are estimated from those around them: {count:,} ({where}).",
)


def has_reading_dates(readings: Readings) -> bool:
    """Return whether the file states every bill's reading date, so that no reading day is needed."""
    months = (to_month(readings.get_row_date(row)) for row in range(len(readings.energy)))
    return bool(readings.months) and all(readings.get_month_metadata(month).reading for month in months)


def build_complete_periods(readings: Readings, reading_day: int) -> tuple[Period, ...]:
    """Return the billing periods that `readings` cover completely, without their energy.

    In a month shorter than `reading_day`, the last day is used.
    """
    first_month = to_month(readings.first_day)
    month_count = count_months_between(first_month, to_month(readings.last_day)) + 2
    months = [add_months(first_month, offset) for offset in range(month_count)]
    if readings.resolution == "month":
        periods = [_build_monthly_period(readings, month, reading_day) for month in months[:-1]]
    else:
        start, end = _find_complete_day_range(readings)
        reading_dates = [
            day for month in months if start <= (day := get_date_in_month(month, reading_day)) <= end
        ]
        periods = [Period(previous, reading) for previous, reading in pairwise(reading_dates)]
    if not periods:
        span = describe_readings_period(readings)
        raise InputError("usage.reading_day", _NO_COMPLETE_PERIOD_MESSAGE.format(span=span, day=reading_day))
    if len(periods) > inputs.MAX_PERIOD_COUNT:
        raise InputError("usage.file", _TOO_MANY_PERIODS_MESSAGE.format(most=inputs.MAX_PERIOD_COUNT))
    return tuple(periods)


def _find_complete_day_range(readings: Readings) -> tuple[date, date]:
    """Return the first day that is covered from its start, and the day after the last complete day."""
    begins_late, ends_early = (not (readings.is_filled or readings.measured.flat[index]) for index in (0, -1))
    return readings.first_day + begins_late * ONE_DAY, readings.last_day + (not ends_early) * ONE_DAY


def _build_monthly_period(readings: Readings, month: Month, reading_day: int) -> Period:
    previous_month = add_months(month, -1)
    previous = readings.get_month_metadata(previous_month)
    current = readings.get_month_metadata(month)
    following = readings.get_month_metadata(add_months(month, 1))
    return Period(
        current.previous_reading or previous.reading or get_date_in_month(previous_month, reading_day),
        current.reading or following.previous_reading or get_date_in_month(month, reading_day),
    )


def find_row_range(readings: Readings, period: Period) -> tuple[int, int] | None:
    """Return the half-open row range of `period`, or `None` if `readings` do not cover it."""
    if readings.resolution == "month":
        months = (month for month, metadata in readings.months.items() if metadata.reading == period.reading)
        start_row = count_months_between(to_month(readings.first_day), next(months, to_month(period.reading)))
        end_row = start_row + 1
    else:
        start_row = (period.first_day - readings.first_day).days
        end_row = (period.day_after - readings.first_day).days
    return (start_row, end_row) if 0 <= start_row < end_row <= len(readings.energy) else None


def check_gaps(readings: Readings, row_ranges: Sequence[tuple[int, int]]) -> tuple[Notice, ...]:
    """Return a notice if `row_ranges` contain filled gaps. Raise `InputError` for unfilled gaps."""
    if not readings.missing_count:
        return ()
    missing_count = sum(int((~readings.measured[start:end]).sum()) for start, end in row_ranges)
    if not missing_count:
        return ()
    locations_text = readings.describe_gaps(readings.find_gaps_in_rows(row_ranges))
    if not readings.is_filled:
        message = _UNFILLED_GAPS_MESSAGE.format(count=missing_count, where=locations_text)
        raise InputError(f"usage.{FILL_GAPS.name}", message)
    return (Notice("usage-filled", _FILLED_GAPS_MESSAGE.format(count=missing_count, where=locations_text)),)


def build_period_notices(readings: Readings, periods: Sequence[Period]) -> tuple[Notice, ...]:
    """Return the notices about the file to display with an estimate of its complete `periods`."""
    notices = [notice for notice in readings.warnings if notice.code != "usage-gaps"]
    if readings.resolution == "month":
        if not has_reading_dates(readings):
            notices.append(Notice("usage-monthly", _MONTHLY_VALUES_MESSAGE))
        return tuple(notices)
    excluded_ranges = (
        (readings.first_day, periods[0].first_day - ONE_DAY),
        (periods[-1].day_after, readings.last_day),
    )
    if spans := [format_date_range(first, last) for first, last in excluded_ranges if first <= last]:
        spans_text = join_texts(spans, Text("と", " and "))
        notices.append(Notice("usage-partial", _PARTIAL_PERIODS_MESSAGE.format(spans=spans_text)))
    return tuple(notices)


def describe_periods(periods: Sequence[Period]) -> Text:
    return format_date_range(periods[0].first_day, periods[-1].day_after - ONE_DAY)

"""The dates of entered periods: their defaults, and moving and extending them."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from app.billing import inputs as field
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request import Period
from app.billing.supply_periods import parse_supply_periods
from app.cases.request_inputs import PeriodInput, RequestInput
from app.core.fields import NumberChoiceField, NumberField
from app.core.input_model import InputModel, format_input_value
from app.core.months import (
    MONTHS_IN_YEAR,
    ONE_DAY,
    Month,
    add_months,
    count_months_between,
    get_date_in_month,
    get_reading_dates,
    infer_reading_day,
    shift_reading_date,
    to_month,
)
from app.core.request_parser import RequestParser
from app.tariffs.catalog import Catalog

_MIN_DAYS_IN_MONTH = 28


class SupplyDatesInput(InputModel):
    first_day: str = ""
    last_day: str = ""


def build_period(month: Month, day: int) -> PeriodInput:
    """Return the period of the bill for `month`, with the meter read on day `day`."""
    previous, reading = get_reading_dates(month, day)
    return PeriodInput(previous_reading=str(previous), reading=str(reading))


def to_period_input(period: Period) -> PeriodInput:
    """Return the reading dates, billing month and usage of `period` as input."""
    from app.usage.request import to_raw_dates, to_raw_usage

    return PeriodInput.from_json(to_raw_dates(period) | to_raw_usage(period))


def parse_reading_date(period: PeriodInput) -> date | None:
    return field.READING.parse_value(period.reading)


def find_reading_day(periods: Iterable[PeriodInput], default_day: int = 1) -> int:
    """Return the latest day of the month on which any of `periods` is read, allowing for short months."""
    days = (
        infer_reading_day(field.PREVIOUS_READING.parse_value(period.previous_reading) or reading, reading)
        for period in periods
        if (reading := parse_reading_date(period))
    )
    return max(days, default=default_day)


def parse_period_dates(period: PeriodInput) -> Period | None:
    """Return a `Period` with only its dates, or `None` if they are incomplete or out of order."""
    previous, reading, start, end = map(
        field.READING.parse_value, (period.previous_reading, period.reading, period.start, period.end)
    )
    if not previous or not reading or (end or reading) <= (start or previous) or reading <= previous:
        return None
    month = field.BILLING_MONTH.parse_value(period.billing_month)
    return Period(previous, reading, start=start, end=end, billing_month=month)


def get_reading_month(period: PeriodInput) -> Month | None:
    reading = parse_reading_date(period)
    return to_month(reading) if reading else None


def has_month_shift(request: RequestInput, catalog: Catalog) -> bool:
    """Return whether a bill read on the 1st belongs to the previous month, as for large contracts."""
    if request.plan not in catalog.plan_ids:
        return False
    plan, contract = catalog.find_plan(request.plan)[1], request.contract.to_json()
    if all(rates.month_shift_from is None for rates in plan.rates):
        return False
    values = {
        size_field.name: size_field.parse_value(contract.get(size_field.name))
        for size_field in get_plan_inputs(catalog, request.plan).contract
        if isinstance(size_field, NumberField | NumberChoiceField)
    }
    size, voltage = values.get("kw") or Decimal(0), values.get("voltage") or next(iter(plan.voltages), 0)
    min_size = plan.get_rates(size, int(voltage)).month_shift_from
    return min_size is not None and size >= min_size


def build_period_for_billing_month(month: Month, day: int, shifts_month: bool) -> PeriodInput:
    """Return the period of the bill that is labeled `month`, allowing for `shifts_month`."""
    return build_period(add_months(month, int(shifts_month and day == 1)), day)


def get_billing_month(period: PeriodInput, shifts_month: bool) -> Month | None:
    reading = parse_reading_date(period)
    return add_months(to_month(reading), -int(shifts_month and reading.day == 1)) if reading else None


def move_periods(periods: list[PeriodInput], first_month: Month, default_day: int) -> None:
    """Shift all `periods` by the same number of months, so that the first is read in `first_month`."""
    current_month = get_reading_month(periods[0])
    entered_day = find_reading_day(periods)
    reading_day = entered_day if entered_day > _MIN_DAYS_IN_MONTH else default_day
    for index, period in enumerate(periods):
        previous = field.PREVIOUS_READING.parse_value(period.previous_reading)
        reading = parse_reading_date(period)
        if current_month and previous and reading:
            month_offset = count_months_between(current_month, first_month)
            period.previous_reading = str(shift_reading_date(previous, month_offset, reading_day))
            period.reading = str(shift_reading_date(reading, month_offset, reading_day))
        else:
            _set_reading_dates(period, add_months(first_month, index), default_day)


def move_period_to_event(period: PeriodInput, default_day: int) -> None:
    """Set `period` to the default period that contains its start, change or end date."""
    for text, is_end in ((period.start, False), (period.change.on, False), (period.end, True)):
        if day := field.START.parse_value(text):
            reading = get_date_in_month(to_month(day), default_day)
            # Supply that ends on a reading date belongs to the period that ends on that date.
            is_in_next_bill = day > reading if is_end else day >= reading
            _set_reading_dates(period, add_months(to_month(day), int(is_in_next_bill)), default_day)
            return


def build_supply_periods(
    dates: SupplyDatesInput, existing_periods: list[PeriodInput], default_day: int
) -> list[PeriodInput]:
    """Return the periods from the first to the last day of use. Existing months keep their usage."""
    existing_by_month = {get_reading_month(period): period for period in existing_periods}
    reading_day = find_reading_day(existing_periods, default_day)
    return [
        replace(
            existing_by_month.get(to_month(period.reading), PeriodInput()),
            previous_reading=str(period.previous_reading),
            reading=str(period.reading),
            start=format_input_value(period.start),
            end=format_input_value(period.end),
        )
        for period in parse_supply_periods(RequestParser(dates.to_json()), reading_day)
    ]


def get_supply_dates(periods: list[PeriodInput]) -> SupplyDatesInput:
    """Return the first and last day of use, which are blank unless supply starts or ends in `periods`."""
    first, last = parse_period_dates(periods[0]), parse_period_dates(periods[-1])
    if not first or not last or not (first.start or last.end):
        return SupplyDatesInput()
    return SupplyDatesInput(str(first.first_day), str(last.day_after - ONE_DAY))


def build_next_period(period: PeriodInput) -> PeriodInput:
    if (reading := parse_reading_date(period)) is None:
        return PeriodInput()
    next_reading = shift_reading_date(reading, 1, find_reading_day([period]))
    return PeriodInput(previous_reading=str(reading), reading=str(next_reading))


def build_year_ending_with(period: PeriodInput, earliest_date: date | None) -> list[PeriodInput]:
    """Return twelve periods that end with `period`; the others have no usage.

    If that would start before `earliest_date`, the year extends past `period` instead.
    """
    previous = field.PREVIOUS_READING.parse_value(period.previous_reading)
    if previous is None or parse_reading_date(period) is None:
        return [period, *(PeriodInput() for _ in range(MONTHS_IN_YEAR - 1))]
    year, months_back, reading_day = [period], 1, find_reading_day([period])
    # Nothing is billed before a move-in or after a move-out.
    while len(year) < MONTHS_IN_YEAR and not period.start:
        first, last = (shift_reading_date(previous, offset - months_back, reading_day) for offset in (0, 1))
        if earliest_date and first < earliest_date:
            break
        year.insert(0, PeriodInput(previous_reading=str(first), reading=str(last)))
        months_back += 1
    while len(year) < MONTHS_IN_YEAR and not period.end:
        year.append(build_next_period(year[-1]))
    return year


def _set_reading_dates(period: PeriodInput, month: Month, day: int) -> None:
    period.previous_reading, period.reading = map(str, get_reading_dates(month, day))

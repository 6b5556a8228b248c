"""A reading day of 29 to 31 is clamped in a short month, and returns in the next."""

from calendar import monthrange
from datetime import date

import pytest

from app.cases.assumed_usage import calculate_default_last_days, write_extrapolated_year, write_typical_year
from app.cases.models import ContractInput
from app.cases.reading_days import build_next_period, build_period, build_year_ending_with, move_periods
from app.cases.request_inputs import ContractSizeInput, PeriodInput, RequestInput, TypicalInput

each_late_day = pytest.mark.parametrize("day", [28, 29, 30, 31])


def assert_read_monthly_on(periods, day):
    readings = [date.fromisoformat(periods[0].previous_reading)]
    readings += [date.fromisoformat(period.reading) for period in periods]
    assert [period.previous_reading for period in periods] == list(map(str, readings[:-1]))
    assert [reading.day for reading in readings] == [
        min(day, monthrange(reading.year, reading.month)[1]) for reading in readings
    ]


def build_february_contract(day):
    period = build_period("2026-02", day)
    period.kwh = "300"
    size = ContractSizeInput(amperes="30")
    return ContractInput(
        request=RequestInput(plan="hokkaido/lighting-b", contract=size, periods=[period]),
        typical=TypicalInput(prefecture="北海道", people="2"),
    )


@each_late_day
def test_added_rows_keep_reading_day(day):
    periods = [build_period("2026-01", day)]
    for _ in range(12):
        periods.append(build_next_period(periods[-1]))
    assert_read_monthly_on(periods, day)


@each_late_day
@pytest.mark.parametrize("earliest_date", [None, date(2026, 1, 1)])
def test_year_keeps_reading_day_backward_and_forward(day, earliest_date):
    year = build_year_ending_with(build_period("2026-03", day), earliest_date)
    assert len(year) == 12
    assert_read_monthly_on(year, day)


@each_late_day
def test_assumed_years_that_start_in_february_keep_reading_day(catalog, day):
    assert_read_monthly_on(write_extrapolated_year(build_february_contract(day), catalog), day)
    write_typical_year(contract := build_february_contract(day), catalog)
    assert len(contract.request.periods) == 12
    assert_read_monthly_on(contract.request.periods, day)


@each_late_day
def test_moved_periods_keep_reading_day(day):
    periods = [build_period("2026-02", day), build_period("2026-03", day)]
    move_periods(periods, "2026-03", default_day=10)
    assert_read_monthly_on(periods, day)


def test_bill_before_march_has_days_of_february():
    # 31 January to 28 February.
    assert calculate_default_last_days(build_period("2026-03", 31), date(2026, 3, 5)) == 28


def test_last_bill_before_a_future_period_is_the_latest_one_read():
    # 12 November to 12 December.
    assert calculate_default_last_days(build_period("2027-04", 12), date(2027, 1, 9)) == 30


def test_irregular_previous_reading_does_not_change_reading_day():
    period = PeriodInput(previous_reading="2026-01-31", reading="2026-02-27")
    assert build_next_period(period).reading == "2026-03-27"

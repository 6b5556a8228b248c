from datetime import date

from app.core.months import add_months_to_date, build_month, get_reading_dates


def test_a_day_that_a_later_month_lacks_becomes_its_last():
    assert add_months_to_date(date(2024, 1, 31), 1) == date(2024, 2, 29)
    assert add_months_to_date(date(2024, 1, 31), -2) == date(2023, 11, 30)


def test_a_bill_runs_from_the_reading_of_the_month_before():
    assert get_reading_dates(build_month(2024, 1), 10) == (date(2023, 12, 10), date(2024, 1, 10))
    assert get_reading_dates(build_month(2023, 3), 30) == (date(2023, 2, 28), date(2023, 3, 30))

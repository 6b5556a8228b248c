from datetime import date

import pytest

from app.core.errors import InputError

PLAN = "hokkaido/lighting-b"


@pytest.mark.parametrize(
    ("day", "start"),
    [
        (date(2020, 1, 1), date(2023, 6, 1)),
        (date(2025, 9, 30), date(2024, 4, 1)),
        (date(2025, 10, 1), date(2025, 10, 1)),
    ],
)
def test_first_revision_is_the_fallback_before_its_start(catalog, day, start):
    assert catalog.find_plan_or_first(PLAN, day)[0].start == start
    assert catalog.find_revision_or_first("hokkaido", day).start == start


def test_no_rates_are_found_for_a_day_before_the_first_revision(catalog):
    with pytest.raises(InputError, match="No rates are held for 31 May 2023"):
        catalog.find_plan(PLAN, date(2023, 5, 31))

from datetime import date

import pytest

from app.core.i18n import to_verbatim_text
from app.tariffs.schedule import Band, Holidays, Schedule, TimeWindow

SUMMER, OTHER = (7, 8, 9), (1, 2, 3, 4, 5, 6, 10, 11, 12)


def build_band(name, *hours, months=()):
    windows = tuple(TimeWindow(start=start, end=end, days="working") for start, end in hours)
    return Band(id=name, name=to_verbatim_text(name), windows=windows, calendar_months=months)


PEAK = build_band("peak", ("13:00", "16:00"), months=SUMMER)
SUMMER_DAY = build_band("summer_day", ("08:00", "13:00"), ("16:00", "22:00"), months=SUMMER)
OTHER_DAY = build_band("other_day", ("08:00", "22:00"), months=OTHER)
SEASONS_AND_HOURS = Schedule(
    by="time",
    clause="1",
    bands=(PEAK, SUMMER_DAY, OTHER_DAY, build_band("night")),
    holidays=Holidays(weekdays=(7,), national=True, dates=("12-30",)),
)


def test_window_slots_wrap_past_midnight():
    assert TimeWindow(start="08:30", end="10:00").slots == [17, 18, 19]
    assert TimeWindow(start="23:00", end="01:00").slots == [46, 47, 0, 1]
    assert TimeWindow().slots == list(range(48))


@pytest.mark.parametrize(
    ("day", "at_nine", "at_two"),
    [
        (date(2026, 6, 30), "other_day", "other_day"),
        (date(2026, 7, 1), "summer_day", "peak"),
        (date(2026, 7, 5), "night", "night"),  # a Sunday
        (date(2026, 7, 20), "night", "night"),  # Marine Day
        (date(2026, 12, 30), "night", "night"),
    ],
)
def test_seasons_combine_with_hours_and_holidays(day, at_nine, at_two):
    bands = SEASONS_AND_HOURS.get_slot_bands(day, billing_month=7)
    assert (bands[4], bands[18], bands[28]) == ("night", at_nine, at_two)


def test_season_without_windows_covers_remaining_slots():
    bands = (
        build_band("day", ("08:00", "22:00")),
        build_band("summer_night", months=SUMMER),
        build_band("night"),
    )
    schedule = Schedule(by="time", clause="1", bands=bands)
    assert set(schedule.get_slot_bands(date(2026, 8, 3), 8)) == {"day", "summer_night"}
    assert set(schedule.get_slot_bands(date(2026, 10, 1), 10)) == {"day", "night"}


def test_out_of_season_band_resolves_to_band_covering_its_hours():
    assert SEASONS_AND_HOURS.resolve_band(PEAK, date(2026, 1, 10), date(2026, 2, 10), 2) is OTHER_DAY
    assert SEASONS_AND_HOURS.resolve_band(PEAK, date(2026, 6, 10), date(2026, 7, 10), 7) is PEAK

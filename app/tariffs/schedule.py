"""Division of energy into bands, and the single source for which band a time belongs to.

schedule.get_slot_bands(date(2026, 8, 3), billing_month=8)[26]  # the band of 13:00–13:30
"""

from collections import Counter
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal

from app.core.i18n import Text
from app.core.months import is_national_holiday
from app.tariffs.record import TariffRecord

SLOTS_PER_DAY = 48  # half hours


class TimeWindow(TariffRecord, frozen=True, kw_only=True):
    """From `start` to `end` (exclusive), as `HH:MM` on the half hour. It may cross midnight."""

    start: str = "00:00"
    end: str = "24:00"
    days: Literal["every", "working", "holiday"] = "every"

    @property
    def slots(self) -> list[int]:
        """The half-hour indexes that it covers, with 0 at midnight."""
        start, end = (
            int(time_text[:2]) * 2 + int(time_text[3:]) // 30 for time_text in (self.start, self.end)
        )
        return [slot % SLOTS_PER_DAY for slot in range(start, end if end > start else end + SLOTS_PER_DAY)]


class Band(TariffRecord, frozen=True, kw_only=True):
    """A band without `windows` covers the slots in its `calendar_months` that no window covers.

    The one band with neither windows nor calendar months covers all remaining slots.
    """

    id: str
    name: Text
    windows: tuple[TimeWindow, ...] = ()
    billing_months: tuple[int, ...] = ()  # if set, the band applies only in these billing months
    calendar_months: tuple[int, ...] = ()  # if set, the band applies only on days in these months

    def is_in_season(self, calendar_month: int, billing_month: int) -> bool:
        return (not self.calendar_months or calendar_month in self.calendar_months) and (
            not self.billing_months or billing_month in self.billing_months
        )


class Holidays(TariffRecord, frozen=True, kw_only=True):
    weekdays: tuple[int, ...] = ()  # Monday is 1 and Sunday 7
    national: bool = False
    dates: tuple[str, ...] = ()  # `MM-DD`

    def is_holiday(self, day: date) -> bool:
        return (
            day.isoweekday() in self.weekdays
            or day.isoformat()[5:] in self.dates
            or (self.national and is_national_holiday(day))
        )


class Schedule(TariffRecord, frozen=True, kw_only=True, cache_hash=True):
    # "cause" is for standby supply, whose bands do not depend on the time.
    by: Literal["time", "season", "cause"]
    clause: str
    bands: tuple[Band, ...]
    holidays: Holidays = Holidays()
    # Whether a single kWh total is accepted: seasons split it by days, and other bands have equal prices.
    one_number: bool = False
    # How the terms divide a period that spans two seasons. "by-meter" can only be estimated from a total.
    season_split: Literal["by-days", "by-meter", "by-last-day"] = "by-days"

    @property
    def default_band(self) -> Band:
        return next(band for band in self.bands if not band.windows and not band.calendar_months)

    def get_slot_bands(self, day: date, billing_month: int) -> tuple[str, ...]:
        """Return the band id of each half hour of `day`."""
        return self.get_slot_bands_by_day_type(day.month, billing_month, self.holidays.is_holiday(day))

    def get_slot_bands_by_day_type(
        self, calendar_month: int, billing_month: int, is_holiday: bool
    ) -> tuple[str, ...]:
        """Return the band id of each half hour of any day with these properties."""
        return _calculate_slot_bands(self, calendar_month, billing_month, is_holiday)

    def resolve_band(self, band: Band, start_date: date, end_date: date, billing_month: int) -> Band:
        """Return `band` if it is in season on any day of the range, or else the band that covers its hours.

        `end_date` is exclusive.
        """
        months = {(start_date + timedelta(offset)).month for offset in range((end_date - start_date).days)}
        if any(band.is_in_season(month, billing_month) for month in months):
            return band
        slot_counts = Counter(
            self.get_slot_bands_by_day_type(start_date.month, billing_month, window.days == "holiday")[slot]
            for window in band.windows or (TimeWindow(),)
            for slot in window.slots
        )
        return max(self.bands, key=lambda other: slot_counts[other.id])


@lru_cache(maxsize=4096)
def _calculate_slot_bands(
    schedule: Schedule, calendar_month: int, billing_month: int, is_holiday: bool
) -> tuple[str, ...]:
    bands = [band for band in schedule.bands if band.is_in_season(calendar_month, billing_month)]
    fallback_band = next(
        (band for band in bands if band.calendar_months and not band.windows), schedule.default_band
    )
    slots = [fallback_band.id] * SLOTS_PER_DAY
    for band in bands:
        for window in band.windows:
            if window.days in ("every", "holiday" if is_holiday else "working"):
                for slot in window.slots:
                    slots[slot] = band.id
    return tuple(slots)

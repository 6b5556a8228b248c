"""Usage patterns by customer type, and the prefecture survey that adjusts them for climate."""

import csv
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from statistics import mean

from msgspec import Struct, convert
from msgspec.structs import replace

from app.core.i18n import Text
from app.core.money import round_to_int
from app.core.resource_files import load_resource
from app.tariffs.plan import Eligibility, PlanPurpose, PlanUse
from app.tariffs.schedule import Holidays
from resources import RESOURCES

# Billing months.
WINTER, SUMMER = (12, 1, 2, 3), (7, 8, 9)


class PrefectureSurvey(Struct, frozen=True):
    """Usage of a prefecture's households of two or more people, from `prefectures.csv`.

    A seasonal factor is the ratio of the season's mean month to the year's.
    """

    code: int  # JIS X 0401
    name: str
    area: str
    kwh_a_year: int
    winter: Decimal
    spring_autumn: Decimal
    summer: Decimal
    kerosene_litres: int  # per year

    def get_seasonal_factor(self, month: int) -> Decimal:
        if month in WINTER:
            return self.winter
        return self.summer if month in SUMMER else self.spring_autumn


@cache
def load_prefecture_surveys() -> tuple[PrefectureSurvey, ...]:
    lines = (RESOURCES / "usage" / "prefectures.csv").read_text(encoding="utf-8").splitlines()
    return convert(list(csv.DictReader(lines)), tuple[PrefectureSurvey, ...], strict=False)


def find_area_surveys(area: str) -> tuple[PrefectureSurvey, ...]:
    """Return the surveys of `area`, or those of all Japan if the area is not in the survey."""
    surveys = load_prefecture_surveys()
    return tuple(survey for survey in surveys if survey.area == area) or surveys


DAYS_OFF = Holidays(weekdays=(6, 7), national=True)
_REFERENCE_AREA = "chugoku"


class UsagePattern(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, cache_hash=True):
    name: Text
    source: Text
    purposes: tuple[PlanPurpose, ...] = ()
    uses: tuple[PlanUse, ...] = ()
    by_prefecture: bool = False
    months: tuple[int, ...]  # weights, from January's bill
    hours: tuple[int, ...]  # weights, from midnight
    day_off_hours: tuple[int, ...] = ()  # empty if the same as `hours`
    kwh_per_m2: int | None = None  # per year

    def matches_eligibility(self, eligibility: Eligibility) -> bool:
        matches_purpose = not self.purposes or eligibility.purpose in self.purposes
        return matches_purpose and (not self.uses or any(use in self.uses for use in eligibility.uses))

    def get_hour_weights(self, day: date) -> tuple[int, ...]:
        return self.day_off_hours if self.day_off_hours and DAYS_OFF.is_holiday(day) else self.hours


@cache
def load_bundled_patterns() -> dict[str, UsagePattern]:
    return load_resource("usage/patterns.toml", dict[str, UsagePattern])


def find_default_pattern(eligibility: Eligibility) -> UsagePattern:
    """Return the pattern of a typical customer of a plan with `eligibility`."""
    pattern = next(item for item in load_bundled_patterns().values() if item.matches_eligibility(eligibility))
    return adjust_for_climate(pattern, find_area_surveys(eligibility.area))


def find_time_of_use_pattern(eligibility: Eligibility) -> UsagePattern:
    """Return the default pattern, but all-electric for a household.

    A household on a time-of-use plan nearly always heats its water at night.
    """
    default_pattern, patterns = find_default_pattern(eligibility), load_bundled_patterns()
    return patterns["all-electric"] if default_pattern.name == patterns["home"].name else default_pattern


@cache
def adjust_for_climate(pattern: UsagePattern, local_surveys: tuple[PrefectureSurvey, ...]) -> UsagePattern:
    """Scale each month's weight by the seasonal ratio of `local_surveys` to the reference area."""
    if not pattern.by_prefecture:
        return pattern
    adjusted_weights = [
        weight
        * mean(survey.get_seasonal_factor(month) for survey in local_surveys)
        / mean(survey.get_seasonal_factor(month) for survey in find_area_surveys(_REFERENCE_AREA))
        for month, weight in enumerate(pattern.months, start=1)
    ]
    return replace(pattern, months=to_percent_of_mean(adjusted_weights))


def to_percent_of_mean(values: Sequence[Decimal]) -> tuple[int, ...]:
    mean_value = mean(values)
    return tuple(round_to_int(100 * value / mean_value) for value in values)

"""JEPX prices for each half hour of a date range: the stored prices, or else monthly means."""

from collections.abc import Iterator
from datetime import date, timedelta
from fractions import Fraction
from typing import NamedTuple

from app.core.errors import InputError
from app.core.i18n import Text
from app.core.months import Month, add_months, get_date_in_month, to_month
from app.tariffs.areas import SPOT_AREAS
from app.tariffs.monthly_rates import DAYTIME_SLOTS, MonthlyRates, get_spot_series
from app.tariffs.rules.market_energy import NO_SPOT_PRICE_MESSAGE
from app.tariffs.schedule import SLOTS_PER_DAY

_NO_STORED_PRICE_MESSAGE = Text(
    "この期間のJEPXの価格が登録されていません。JEPXの年度別ファイルを取り込むか、平均価格（spot_average）を入力してください。",
    "No JEPX price is held for these dates. Import JEPX's yearly file, or give the mean as spot_average.",
)


class SpotPriceSpan(NamedTuple):
    """Days within one calendar month. Prices are in sen/kWh, before tax."""

    first_day: date
    day_count: int
    month: Month  # the month of the prices: an earlier one if the span's own is not stored
    half_hourly_prices: list[int] | None
    daytime_mean: Fraction
    off_hours_mean: Fraction

    @property
    def prices_in_sen(self) -> list[int] | list[Fraction]:
        day_prices = [
            self.daytime_mean if slot in DAYTIME_SLOTS else self.off_hours_mean
            for slot in range(SLOTS_PER_DAY)
        ]
        return self.half_hourly_prices or day_prices * self.day_count


def iter_spot_price_spans(
    monthly_rates: MonthlyRates, area: str, first_day: date, day_after: date
) -> Iterator[SpotPriceSpan]:
    if area not in SPOT_AREAS:
        raise InputError("plan", NO_SPOT_PRICE_MESSAGE)
    while first_day < day_after:
        month = to_month(first_day)
        day_count = (min(day_after, get_date_in_month(add_months(month, 1), 1)) - first_day).days
        series = monthly_rates.get_series(get_spot_series(area))
        latest_month = max((stored_month for stored_month in series if stored_month <= month), default=None)
        if latest_month is None:
            raise InputError("prices.spot_average", _NO_STORED_PRICE_MESSAGE)
        start = (first_day.day - 1) * SLOTS_PER_DAY
        month_prices = monthly_rates.get_half_hourly_prices(area, month)
        span_prices = month_prices and month_prices[start : start + day_count * SLOTS_PER_DAY]
        mean_span = build_mean_price_span(monthly_rates, area, latest_month, first_day, day_count)
        yield mean_span._replace(half_hourly_prices=span_prices)
        first_day += timedelta(day_count)


def build_mean_price_span(
    monthly_rates: MonthlyRates, area: str, month: Month, first_day: date, day_count: int
) -> SpotPriceSpan:
    mean = monthly_rates.calculate_mean(get_spot_series(area), month, 1) or Fraction(0)
    daytime_mean = monthly_rates.calculate_mean(get_spot_series(area, daytime=True), month, 1)
    daytime_mean = mean if daytime_mean is None else daytime_mean
    off_hours_slot_count = SLOTS_PER_DAY - len(DAYTIME_SLOTS)
    off_hours_mean = (mean * SLOTS_PER_DAY - daytime_mean * len(DAYTIME_SLOTS)) / off_hours_slot_count
    return SpotPriceSpan(first_day, day_count, month, None, 100 * daytime_mean, 100 * off_hours_mean)

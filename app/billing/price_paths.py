"""Price paths: the fuel and market prices of a past year, repeated in the months that are not known yet.

A path is a catalog with those prices filled in, so every formula and every market-linked charge follows it.
"""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from app.billing.adjustment_fit import iter_fitted_rates
from app.billing.likely_range import PriceBasis
from app.core.months import MONTHS_IN_YEAR, Month, add_months, count_months_between
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import TRADE_SERIES, MonthlyRate, MonthlyRates, get_spot_series

PriceLevel = Literal["cheap", "dear"]
_HORIZON_MONTHS = 48


class PastYear(Struct, frozen=True):
    """Twelve consecutive months of `series`."""

    series: tuple[str, ...]
    last_month: Month

    @property
    def first_month(self) -> Month:
        return add_months(self.last_month, 1 - MONTHS_IN_YEAR)


@lru_cache(maxsize=8)
def find_fuel_year(monthly_rates: MonthlyRates, level: PriceLevel) -> PastYear | None:
    """Return the billing months with the cheapest or dearest fuel, or None if the latest go further."""
    return _find_extreme_year(monthly_rates, TRADE_SERIES, TRADE_SERIES, level)


@lru_cache(maxsize=32)
def find_market_year(monthly_rates: MonthlyRates, area: str, level: PriceLevel) -> PastYear | None:
    """Return the cheapest or dearest year of JEPX prices in `area`, or None if the latest go further."""
    series = get_spot_series(area), get_spot_series(area, daytime=True)
    return _find_extreme_year(monthly_rates, series[:1], series, level)


@lru_cache(maxsize=16)
def build_path_catalog(
    catalog: Catalog, years: tuple[PastYear, ...], fitted: tuple[tuple[PriceBasis, str], ...] = ()
) -> Catalog:
    """Return `catalog` with each of `years` repeated after the last month that its series holds.

    `fitted` has the adjustments without a formula that must follow those prices, each with its area.
    """
    extra_rates = (rate for year in years for rate in _iter_repeated_rates(catalog.monthly_rates, year))
    path_rates = catalog.monthly_rates.with_edits(extra_rates)
    fitted_rates = [rate for basis, area in fitted for rate in iter_fitted_rates(basis, area, path_rates)]
    return Catalog(catalog.revisions, path_rates.with_edits(fitted_rates) if fitted_rates else path_rates)


def _find_extreme_year(
    monthly_rates: MonthlyRates, ranked_series: tuple[str, ...], series: tuple[str, ...], level: PriceLevel
) -> PastYear | None:
    index = _build_price_index(monthly_rates.get_series(name) for name in ranked_series)
    mean_by_last_month = {
        last_month: sum(index[month] for month in months) / MONTHS_IN_YEAR
        for last_month in index
        if (months := {add_months(last_month, -offset) for offset in range(MONTHS_IN_YEAR)}) <= index.keys()
    }
    if not mean_by_last_month:
        return None
    sign = 1 if level == "dear" else -1
    last_month = max(mean_by_last_month, key=lambda month: sign * mean_by_last_month[month])
    is_beyond_latest = sign * (mean_by_last_month[last_month] - index[max(index)]) > 0
    return PastYear(series, last_month) if is_beyond_latest else None


def _build_price_index(all_series: Iterable[Mapping[Month, MonthlyRate]]) -> dict[Month, Fraction]:
    """Return the sum of the prices of each month that all series hold, each relative to its own series."""
    prices = [
        {month: Fraction(rate.value) / rate.slots for month, rate in series.items()} for series in all_series
    ]
    months = sorted(set.intersection(*(set(series) for series in prices)))
    totals = [sum(series[month] for month in months) or 1 for series in prices]
    return {
        month: sum((series[month] / total for series, total in zip(prices, totals, strict=True)), Fraction(0))
        for month in months
    }


def _iter_repeated_rates(monthly_rates: MonthlyRates, year: PastYear) -> Iterator[MonthlyRate]:
    for series in filter(None, map(monthly_rates.get_series, year.series)):
        latest_month = max(series)
        for month in (add_months(latest_month, offset) for offset in range(1, _HORIZON_MONTHS + 1)):
            offset_in_year = count_months_between(year.first_month, month) % MONTHS_IN_YEAR
            if past_rate := series.get(add_months(year.first_month, offset_in_year)):
                yield replace(past_rate, month=month, unconfirmed=False)

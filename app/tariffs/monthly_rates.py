"""Monthly rates, with one value for each series and month, and JEPX half-hourly prices.

| series | value | month |
| --- | --- | --- |
| `levy`, `subsidy/low`, `subsidy/high` | yen/kWh | billing |
| `crude`, `lng`, `coal` | the three-month trade average | billing |
| `spot/AREA`, `spot-daytime/AREA` | the sum of `slots` JEPX prices, for exact means | delivery |
| a formula's `series` | its published unit price, yen/kWh | billing |
| a formula's `lump_series` | the published adjustment of a minimum charge, yen | billing |
| `addon/TERMS/ID` | the price of an add-on that changes monthly | billing |
"""

import struct
import zlib
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from copy import copy
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Literal, Self

from msgspec import Struct

from app.core.i18n import Text
from app.core.months import Month, add_months, count_days_in_month
from app.tariffs.adjustments import FormulaSet
from app.tariffs.record import TariffRecord
from app.tariffs.schedule import SLOTS_PER_DAY

DAYTIME_SLOTS = range(16, 32)  # the half hours from 08:00 to 16:00


class HalfHourlyPrices(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """JEPX's half-hourly prices for one month and area, compressed to about two kilobytes."""

    area: str
    month: Month  # delivery month
    packed: bytes  # zlib-compressed price deltas, as little-endian 32-bit integers

    @classmethod
    def from_prices(cls, area: str, month: Month, prices_in_sen: Sequence[int]) -> Self:
        deltas = [later - earlier for earlier, later in pairwise([0, *prices_in_sen])]
        content = struct.pack(f"<{len(deltas)}i", *deltas)
        return cls(area=area, month=month, packed=zlib.compress(content, zlib.Z_BEST_SPEED))

    @property
    def prices_in_sen(self) -> list[int]:
        """Prices per kWh before tax, from 00:00 on the 1st. Raises `ValueError` if incomplete."""
        layout = struct.Struct(f"<{count_days_in_month(self.month) * SLOTS_PER_DAY}i")
        try:
            deltas = layout.unpack(zlib.decompressobj().decompress(self.packed, layout.size + 1))
        except (zlib.error, struct.error) as error:
            raise ValueError("packed data must contain one price per half hour of the month") from error
        return list(accumulate(deltas))

    @property
    def is_complete(self) -> bool:
        try:
            return bool(self.prices_in_sen)
        except ValueError:
            return False


LEVY_SERIES = "levy"
TRADE_SERIES = ("crude", "lng", "coal")

RateProvenance = Literal["published", "second-hand", "inferred", "entered"]
RATE_PROVENANCE_NAMES: dict[RateProvenance, Text] = {  # most reliable first
    "published": Text("公表値", "published"),
    "entered": Text("自社入力", "entered here"),
    "second-hand": Text("二次情報", "second hand"),
    "inferred": Text("推定値", "inferred"),
}
# Rates that were not seen in their issuer's own publication. They are never displayed as published.
UNOFFICIAL_PROVENANCES: tuple[RateProvenance, ...] = ("second-hand", "inferred")


def get_subsidy_series(voltage: str) -> str:
    return f"subsidy/{voltage}"


def get_addon_series(terms: str, addon_id: str) -> str:
    return f"addon/{terms}/{addon_id}"


def get_spot_series(area: str, daytime: bool = False) -> str:
    return f"spot-daytime/{area}" if daytime else f"spot/{area}"


class MonthlyRate(TariffRecord, frozen=True, kw_only=True):
    series: str
    month: Month
    value: Decimal
    standing: RateProvenance = "entered"
    source: str = ""
    slots: int = 1
    subsidy_included: bool = False  # the published unit price is net of the subsidy
    unconfirmed: bool = False
    uncapped: bool = False  # equals the price at another formula's cap, but no cap limited it


class MonthlyRates:
    def __init__(
        self,
        monthly_rates: Iterable[MonthlyRate] = (),
        load_half_hourly_prices: Callable[[str, Month], HalfHourlyPrices | None] | None = None,
    ) -> None:
        """`load_half_hourly_prices` loads one area's JEPX prices for one month, on first use."""
        self._load_half_hourly_prices = load_half_hourly_prices
        self._caps: frozenset[tuple[str, Decimal]] = frozenset()  # (series, capped average fuel price)
        self._half_hourly_cache: dict[tuple[str, Month], list[int] | None] = {}
        self._rates_by_series: dict[str, dict[Month, MonthlyRate]] = defaultdict(dict)
        for monthly_rate in monthly_rates:
            self._rates_by_series[monthly_rate.series][monthly_rate.month] = monthly_rate
        self.months = sorted(
            {month for rates_by_month in self._rates_by_series.values() for month in rates_by_month}
        )

    def __iter__(self) -> Iterator[MonthlyRate]:
        for rates_by_month in self._rates_by_series.values():
            yield from rates_by_month.values()

    def with_caps(self, formula_sets: Iterable[FormulaSet]) -> Self:
        """Return a copy whose `get_caps` also reports the caps of `formula_sets`."""
        monthly_rates = copy(self)
        monthly_rates._caps |= {
            (formula.series, formula.cap)
            for formula_set in formula_sets
            for formula in (formula_set.fuel, formula_set.island)
            if formula and formula.cap is not None
        }
        return monthly_rates

    def with_edits(
        self, entered: Iterable[MonthlyRate], cleared: Container[MonthlyRate] = ()
    ) -> MonthlyRates:
        retained = (monthly_rate for monthly_rate in self if monthly_rate not in cleared)
        monthly_rates = MonthlyRates([*retained, *entered], self._load_half_hourly_prices)
        monthly_rates._caps = self._caps
        return monthly_rates

    def get_caps(self, series: str) -> list[Decimal]:
        """Return the caps of the formulas that share `series`, any of which may have limited its values."""
        return [cap for capped_series, cap in self._caps if capped_series == series]

    def get_series(self, name: str) -> Mapping[Month, MonthlyRate]:
        return self._rates_by_series.get(name, {})

    def get(self, series: str, month: Month) -> MonthlyRate | None:
        return self.get_series(series).get(month)

    def get_half_hourly_prices(self, area: str, month: Month) -> list[int] | None:
        """Return the prices in sen per kWh before tax, starting at 00:00 on the 1st."""
        if (area, month) not in self._half_hourly_cache:
            stored = self._load_half_hourly_prices(area, month) if self._load_half_hourly_prices else None
            self._half_hourly_cache[area, month] = stored.prices_in_sen if stored else None
        return self._half_hourly_cache[area, month]

    def is_subsidy_excluded(self, voltage: str, month: Month) -> bool:
        """Return True for extra-high voltage, and for a month before the first stored subsidy."""
        stored = self.get_series(get_subsidy_series(voltage))
        return voltage == "extra-high" or (bool(stored) and month < min(stored))

    def calculate_mean(self, series: str, last_month: Month, month_count: int) -> Fraction | None:
        """Return the mean over `month_count` months ending with `last_month`, or None if any is missing."""
        months = (add_months(last_month, -offset) for offset in range(month_count))
        rates = [rate for month in months if (rate := self.get(series, month))]
        if len(rates) < month_count:
            return None
        return Fraction(sum(rate.value for rate in rates)) / sum(rate.slots for rate in rates)

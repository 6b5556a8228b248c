"""Formulas that convert a month's trade and spot prices to yen per kWh.

A formula's `series` identifies its stored, published unit prices. Formulas with the same `series` differ only
in their caps, so a stored price that equals the price at one cap is only a lower bound for the others.
"""

from decimal import Decimal
from typing import Literal

from app.core.i18n import Text
from app.core.months import Month
from app.tariffs.record import TariffRecord

VoltageClass = Literal["low", "high", "extra-high"]
VOLTAGE_NAMES: dict[VoltageClass, Text] = {
    "low": Text("低圧", "low voltage"),
    "high": Text("高圧", "high voltage"),
    "extra-high": Text("特別高圧", "extra-high voltage"),
}


class LumpAdjustment(TariffRecord, frozen=True, kw_only=True):
    """A single adjustment amount, with its own `base_unit`, for a minimum charge that covers `kwh`."""

    kwh: int
    base_unit: Decimal


class FuelFormula(TariffRecord, frozen=True, kw_only=True):
    """(weighted trade price − base_price) × base_unit ÷ 1,000 × coefficient.

    The weighted trade price is rounded to 100 yen and limited to `cap`.
    """

    clause: str
    series: str
    crude: Decimal = Decimal(0)
    lng: Decimal = Decimal(0)
    coal: Decimal = Decimal(0)
    base_price: Decimal
    cap: Decimal | None = None
    base_unit: Decimal
    coefficient: Decimal = Decimal(1)
    cut_alone: bool = False  # truncate this amount to the yen separately
    lump: LumpAdjustment | None = None

    @property
    def lump_series(self) -> str:
        """The series of the lump amount: `fuel-lump/kansai` for `fuel/kansai`."""
        return self.series.replace("/", "-lump/", 1)


class SpotWeights(TariffRecord, frozen=True, kw_only=True):
    area: str
    all_day: Decimal
    daytime: Decimal
    base_price: Decimal
    coefficient: Decimal
    months: int  # length of the averaging window
    lag: int  # months from the end of the window to the billing month


class MarketFormula(TariffRecord, frozen=True, kw_only=True):
    """(weighted spot price − base_price) × coefficient. Without `spot`, the unit price is entered."""

    clause: str
    series: str
    spot: SpotWeights | None = None


class ProcurementFormula(TariffRecord, frozen=True, kw_only=True):
    """`beta` × the amount by which last month's spot price, with tax and × `a`, is out of range.

    The range is from `refund_below` to `charge_above`.
    """

    clause: str
    series: str
    area: str
    refund_below: Decimal
    charge_above: Decimal
    coefficient: Decimal
    a: tuple[Decimal, ...]  # by billing month, starting with January
    beta: tuple[Decimal, ...]


AdjustmentFormula = FuelFormula | MarketFormula | ProcurementFormula


class FormulaSet(TariffRecord, frozen=True, kw_only=True, cache_hash=True):
    """The adjustment formulas that one group of plans uses."""

    voltage: VoltageClass  # determines the subsidy
    fuel: FuelFormula | None = None
    market: MarketFormula | None = None
    island: FuelFormula | None = None
    procurement: ProcurementFormula | None = None
    combined_series: str | None = None  # fuel, market and island, published as one unit price
    # The price of `combined_series` is the hourly mean of `get_band_series`, which has one for each band.
    combined_by_band: bool = False
    # The supplier's unit price is entered from the statement. From `first_month`, the area's is the default.
    from_slip: bool = False
    first_month: Month | None = None  # an earlier bill needs the statement's unit price
    rebased_month: Month | None = None  # the first bill on a new base price, which shifts `combined_series`
    inferred: bool = False  # the formulas' constants were fitted to published unit prices
    unconfirmed: bool = False  # the area's formulas, which may differ from the company's

    @property
    def is_published_only(self) -> bool:
        """Whether the adjustment has published unit prices, but no formula."""
        return bool(self.combined_series) and not (
            self.fuel or self.market or self.island or self.procurement
        )

    def get_band_series(self, band: str) -> str:
        return f"{self.combined_series}-{band}"

    def needs_statement_price(self, month: Month) -> bool:
        return month < self.first_month if self.first_month else self.from_slip

"""What supply costs the company, by area and supply class.

Each `SupplyCost` is a private plan. It is a desk setting and is never in the `Catalog`, so no search,
comparison or export of plans can list it.
"""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from app.core.i18n import Text
from app.core.money import PERCENT, round_half_up
from app.tariffs.adjustments import VoltageClass
from app.tariffs.plan import Plan
from app.tariffs.record import ALL_HOURS
from app.tariffs.simple_plan import AddonSpec, BasicSpec, MarketSpec, PricePerSize, SimplePlan, TierSpec

# At low voltage, lighting and power have different wheeling charges.
SupplyClass = Literal["lighting", "power", "high", "extra-high"]
# "adjusted" is a fixed price plus the fuel adjustment of the plan that is sold.
Procurement = Literal["market", "fixed", "adjusted"]

_PER_SIZE_CHARGE_NAME = Text("契約の大きさあたりの原価", "Cost per unit of contract size")
_PRICE_DECIMAL_PLACES = 8


class SupplyCost(Struct, frozen=True, kw_only=True):
    area: str
    supply_class: SupplyClass
    wheeling_basic: Decimal  # yen a month per kW, kVA or 10 A, with tax
    wheeling_energy: Decimal  # yen/kWh, with tax
    procurement: Procurement = "market"
    procurement_price: Decimal = Decimal(0)  # yen/kWh before losses and tax; unused for "market"
    loss_percent: Decimal = Decimal(0)
    capacity_price: Decimal = Decimal(0)  # yen a month per kW, kVA or 10 A, before tax
    floor_percent: Decimal = Decimal(0)  # the minimum margin, as a percentage of sales

    def build_plan(self, unit: str | None, tax_percent: Decimal) -> SimplePlan:
        """Return the prices, with tax, for a contract sized in `unit`. An unsized one counts as one unit."""
        tax_factor = 1 + tax_percent * PERCENT
        energy_price, per_size_price = self.wheeling_energy, self.capacity_price * tax_factor
        if self.procurement != "market":
            delivered_price = self.procurement_price * tax_factor / (1 - self.loss_percent * PERCENT)
            energy_price += round_half_up(delivered_price, _PRICE_DECIMAL_PLACES)
        # A basic charge follows the power factor, which applies to wheeling only above low voltage.
        has_power_factor = self.supply_class in ("high", "extra-high")
        if not has_power_factor:
            per_size_price += self.wheeling_basic
        per_size_charge = AddonSpec(
            id="per-size", name=_PER_SIZE_CHARGE_NAME, amount=per_size_price, per="size" if unit else "month"
        )
        return SimplePlan(
            unit=unit,
            basic=BasicSpec(PricePerSize(self.wheeling_basic)) if has_power_factor else None,
            tiers_by_band={ALL_HOURS: (TierSpec(price=energy_price),)},
            market=MarketSpec(self.loss_percent) if self.procurement == "market" else None,
            addons=(per_size_charge,),
        )


def get_supply_class(plan: Plan, voltage: VoltageClass) -> SupplyClass:
    if voltage != "low":
        return voltage
    return "lighting" if "lighting" in plan.eligibility.uses else "power"

"""Default values for the equipment fields that the user leaves empty."""

from decimal import Decimal
from functools import cache

from msgspec import Struct

from app.core.i18n import Text
from app.core.money import round_to_int
from app.core.resource_files import load_resource

PriceSteps = tuple[tuple[int, Decimal], ...]  # (year count, yen/kWh) pairs


class SourcedDefault(Struct, frozen=True):
    value: int | str
    source: str


class CostTier(Struct, frozen=True):
    above: int  # kW or kWh
    yen: int  # for each kW or kWh above that, up to the next tier
    source: str


class BatteryPower(Struct, frozen=True):
    least_kw: Decimal
    hours: Decimal  # to discharge fully


class FuelDefaults(Struct, frozen=True):
    unit: str
    mj: float  # per unit
    heater_efficiency: float
    yen: Decimal


class FeedInTariff(Struct, frozen=True):
    name: Text
    large_from_kw: int
    own_use_below_kw: int  # from `large_from_kw` up to this size, FIT requires `own_use_percent`
    own_use_percent: int
    small: PriceSteps
    large: PriceSteps  # without tax
    afterwards: dict[str, Decimal]  # by area


class EquipmentDefaults(Struct, frozen=True):
    sources: dict[str, Text]
    fields: dict[str, dict[str, SourcedDefault]]  # by kind of change
    costs: dict[str, tuple[CostTier, ...]]
    battery_power: BatteryPower
    fuels: dict[str, FuelDefaults]
    feed_in: FeedInTariff


class AppliancePreset(Struct, frozen=True):
    name: Text
    watts: Decimal
    hours: Decimal  # per day


@cache
def load_appliance_presets() -> dict[str, AppliancePreset]:
    return load_resource("what_if/appliances.toml", dict[str, AppliancePreset])


@cache
def load_equipment_defaults() -> EquipmentDefaults:
    return load_resource("what_if/defaults.toml", EquipmentDefaults)


def calculate_default_cost(kind: str, size: Decimal) -> tuple[int, Text]:
    """Return the usual cost of equipment of `kind` and `size`, and the source of its highest tier."""
    defaults = load_equipment_defaults()
    tiers = [tier for tier in defaults.costs[kind] if tier.above < size]
    limits = [*(Decimal(tier.above) for tier in tiers[1:]), size]
    cost_yen = sum((limit - tier.above) * tier.yen for tier, limit in zip(tiers, limits, strict=True))
    return round_to_int(cost_yen), defaults.sources[tiers[-1].source]


def calculate_default_battery_kw(kwh: Decimal, contract_kva: Decimal | None) -> Decimal:
    power = load_equipment_defaults().battery_power
    kw = max(power.least_kw, round(kwh / power.hours, 1))
    return min(kw, contract_kva or kw)

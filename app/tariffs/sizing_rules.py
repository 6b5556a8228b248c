"""A revision's contract sizing rules: the `[sizing]` and `[plans.*.sizing]` tables.

The conversion and capacitor tables, which several terms share, are in `resources/equipment`.
"""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from app.core.i18n import Text

SizingMethod = Literal[
    "current",  # the customer selects one of the listed currents
    "total",  # no contract size; the total input determines eligibility
    "sum",  # the unscaled total input
    "lighting",  # the total input, scaled down
    "power",  # the inputs ranked, then scaled down
    "heating",  # heaters in full, and the rest as "power"
    "fixed",  # always `least`, for a load that does not exceed it
    "high-voltage",  # the smaller of the results from loads and from transformers
    "high-voltage-heating",  # the same, with heaters in full
    "demand",  # the largest demand of twelve months
    "agreed",  # by agreement with the utility
]
ContractRole = Literal["lighting", "power", "night", "snow"]

# The snow plan option that can be derived from a load list.
SNOW_SENSOR_OPTION = "snow_sensor_percent"


class CitedSizingRule(Struct, frozen=True, forbid_unknown_fields=True):
    """A rule of the terms, with the clause that states it."""

    clause: str


class ScaleStep(Struct, frozen=True, forbid_unknown_fields=True):
    """`percent` of the next `width` kVA, kW or items. The last step has no width."""

    percent: Decimal
    width: Decimal | None = None


class SizingScale(CitedSizingRule, frozen=True):
    shares: tuple[ScaleStep, ...]

    def __post_init__(self) -> None:
        widths = [share.width for share in self.shares]
        has_open_last_step = widths and widths[-1] is None
        if not has_open_last_step or not all(width is not None and width > 0 for width in widths[:-1]):
            raise ValueError("every share but the last needs a width above 0, and the last has none")


class ConversionRule(CitedSizingRule, frozen=True):
    spare_clause: str
    single_phase_of_any_size: bool = False  # the percentage also applies beyond the end of the table


class OutletRule(CitedSizingRule, frozen=True):
    """The VA added for each socket in excess of the number of appliances."""

    residential_va: int
    other_va: int


class BreakerRule(CitedSizingRule, frozen=True):
    three_phase_factor: Decimal


class TransformerBankRule(CitedSizingRule, frozen=True):
    v_factor: Decimal


class PowerFactorRule(CitedSizingRule, frozen=True):
    heater: int
    with_capacitor: int
    without_capacitor: int
    by_breaker: int


class CapacitorRule(CitedSizingRule, frozen=True):
    table: Literal["50hz", "60hz"]


class NightStorageRule(CitedSizingRule, frozen=True):
    """A storage load up to `free_percent` of the ordinary size adds nothing.

    A larger one adds `added_percent` of its size.
    """

    free_percent: Decimal
    added_percent: Decimal
    limiter_clause: str
    limiter_amperes: tuple[int, ...]

    def is_exempt(self, ordinary_size: Decimal, storage_size: Decimal) -> bool:
        return storage_size <= ordinary_size * self.free_percent / 100

    def calculate_size(self, ordinary_size: Decimal, storage_size: Decimal) -> Decimal:
        if self.is_exempt(ordinary_size, storage_size):
            return ordinary_size
        return ordinary_size + storage_size * self.added_percent / 100


class SiteRule(CitedSizingRule, frozen=True):
    """Several contracts on one site. Lighting and power together stay below `combined_below_kw`."""

    combined_clause: str
    combined_below_kw: int
    no_lamps_clause: str = ""


class AgreementRule(CitedSizingRule, frozen=True):
    from_kw: int


class SizingRules(Struct, frozen=True, forbid_unknown_fields=True):
    rounding_clause: str
    conversion: ConversionRule | None = None
    outlets: OutletRule | None = None
    breaker: BreakerRule | None = None
    lighting: SizingScale | None = None
    ranking: SizingScale | None = None
    power: SizingScale | None = None
    transformers: SizingScale | None = None
    banks: TransformerBankRule | None = None
    power_factor: PowerFactorRule | None = None
    capacitors: CapacitorRule | None = None
    night_storage: NightStorageRule | None = None
    site: SiteRule | None = None
    agreement: AgreementRule | None = None
    sensor_clause: str = ""  # the share of the load under a snow sensor
    energy_clause: str = ""  # energy as input × hours
    caveat: Text | None = None  # shown with every result if the rules are reconstructed or borrowed


class PlanSizing(CitedSizingRule, frozen=True):
    method: SizingMethod
    role: ContractRole = "lighting"
    # Contracts that share a slot cannot be combined on one site.
    slots: tuple[str, ...] = ()
    breaker_clause: str = ""  # empty if sizing by main breaker is not allowed
    least: Decimal | None = None  # a smaller result is raised to this
    night_storage: bool = False
    power_factor: bool = False

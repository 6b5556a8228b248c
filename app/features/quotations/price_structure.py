"""How a contract's bills depend on its unit prices, as stored with a quotation for its workbook."""

from decimal import Decimal

from msgspec import Struct

from app.billing.segment import Segment
from app.tariffs.plan import LineRounding
from app.tariffs.rules.addon import PercentAddon, PricedAddon
from app.tariffs.rules.adjustments import MonthlyAdjustments
from app.tariffs.rules.basic import BasicCharge
from app.tariffs.rules.energy import EnergyCharge
from app.tariffs.rules.equipment_discount import EquipmentDiscount
from app.tariffs.rules.first_kwh import FirstKwhCharge
from app.tariffs.rules.market_energy import MarketEnergy
from app.tariffs.rules.unmetered import UnmeteredCharge

_PRICED_RULE_TYPES = (
    BasicCharge,
    EnergyCharge,
    FirstKwhCharge,
    UnmeteredCharge,
    PricedAddon,
    EquipmentDiscount,
)


class PercentRule(Struct, frozen=True):
    percent: Decimal
    base_rule_ids: tuple[str, ...]
    excluded_bands: tuple[str, ...]


class PriceStructure(Struct, frozen=True):
    """The rules by id. A bill with a line from any other rule cannot be expressed as a formula."""

    rounding: LineRounding
    priced_rule_ids: tuple[str, ...]  # quantity × unit price
    independent_rule_ids: tuple[str, ...]  # unaffected by the contract's unit prices
    percent_rules: dict[str, PercentRule]


def build_price_structure(segment: Segment) -> PriceStructure:
    rules = segment.rates.rules
    independent_ids = (rule.id for rule in rules if isinstance(rule, MonthlyAdjustments | MarketEnergy))
    return PriceStructure(
        segment.plan.line_rounding or segment.revision.billing.line_rounding,
        tuple(rule.id for rule in rules if isinstance(rule, _PRICED_RULE_TYPES)),
        (*independent_ids, "subsidy", "levy"),
        {
            rule.id: PercentRule(
                rule.percent,
                tuple(base.id for base in rules if base.id in rule.of or base.subtotal in rule.of),
                tuple(rule.excluded_bands),
            )
            for rule in rules
            if isinstance(rule, PercentAddon)
        },
    )

"""The specification of a simple plan, and its conversion to charge rules.

A request's `rates` and `addons`, the editor's templates and a spreadsheet's rows are each parsed into a
`SimplePlan`, so they are priced alike. To support another charge, add a field and extend `build_raw_rules`.

A required amount may be None, which leaves a blank cell for the editor.
"""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Literal

import msgspec
from msgspec import Struct
from msgspec.structs import asdict

from app.core.i18n import Text
from app.core.months import Month
from app.core.request_parser import JsonObject
from app.tariffs.rules import RULE_CLASSES
from app.tariffs.rules.charge_rule import ChargeRule

PERCENT_UNIT = "percent"  # the `per` value of a percentage add-on
DEFAULT_NO_USE_PERCENT = Decimal(50)
_AMPERES_PER_PRICE = 10


class PricePerContract(Struct, frozen=True):
    price: Decimal | None = None


class PricePerSize(Struct, frozen=True):
    price: Decimal | None = None  # per 10 A, kVA or kW


class PricesBySize(Struct, frozen=True):
    prices: tuple[tuple[Decimal, Decimal | None], ...]  # (size, price)


class SteppedPrice(Struct, frozen=True):
    """`price` for the first `covers` kVA or kW, and `extra_price` for each further one."""

    price: Decimal
    covers: Decimal
    extra_price: Decimal


type BasicPrice = PricePerContract | PricePerSize | PricesBySize | SteppedPrice


class BasicSpec(Struct, frozen=True):
    price: BasicPrice
    no_use_percent: Decimal = DEFAULT_NO_USE_PERCENT
    daily: bool = False


class FirstKwhSpec(Struct, frozen=True):
    kind: Literal["minimum-block", "flat-amount"]
    price: Decimal | None = None
    kwh: int | None = None
    on_actual_kwh: bool = False  # see `MinimumBlock`; a flat amount is always on actual kWh


class TierSpec(Struct, frozen=True):
    up_to: int | None = None  # cumulative kWh; None for the last tier
    price: Decimal | None = None


class MarketSpec(Struct, frozen=True):
    loss_percent: Decimal | None = None
    price_cap: Decimal | None = None
    cap_on: str = "half-hour"
    precedes_tiers: bool = False  # the order of the two energy charges on the bill


class AddonSpec(Struct, frozen=True, kw_only=True):
    """A discount or fee. The fields from `applies` on are those of `Addon`."""

    id: str = ""  # if blank, see `resolve_rule_ids`
    name: Text
    amount: Decimal | None  # yen or percent; None if the price changes monthly
    per: str  # `PERCENT_UNIT`, or a value of `PricedAddon.per`
    of: tuple[str, ...] = ()  # the base of a percentage
    applies: str = "always"
    cap: Decimal | None = None
    first_bills: int | None = None
    from_bill: Month | None = None
    until_bill: Month | None = None
    billing_months: tuple[int, ...] = ()


class SimplePlan(Struct, frozen=True, kw_only=True):
    """Prices that apply to every voltage and contract size. An omitted charge produces no rule."""

    unit: str | None = None  # of the contract size
    basic: BasicSpec | None = None
    first_kwh: FirstKwhSpec | None = None
    tiers_by_band: Mapping[str, tuple[TierSpec, ...]] = {}  # `ALL_HOURS` is the only key if it has no bands
    limits_per_kw: bool = False  # see `EnergyCharge`
    market: MarketSpec | None = None
    formula_set_key: str | None = None  # a key of `Revision.adjustments`
    monthly_minimum: Decimal | None = None
    addons: tuple[AddonSpec, ...] = ()


def build_raw_rules(plan: SimplePlan, clause: str) -> list[JsonObject]:
    """Return the rules of `plan` in calculation order and in a draft's raw form, each citing `clause`."""
    rules = [
        {"id": RULE_CLASSES[rule["kind"]].default_id, "clause": clause} | rule for rule in _iter_rules(plan)
    ]
    raw_rules: list[JsonObject] = msgspec.json.decode(msgspec.json.encode(rules))
    return raw_rules


def build_rules(plan: SimplePlan, clause: str) -> tuple[ChargeRule, ...]:
    """Return `build_raw_rules` as typed rules. `plan` must have no blank amount."""
    return tuple(msgspec.convert(rule, RULE_CLASSES[rule["kind"]]) for rule in build_raw_rules(plan, clause))


def _iter_rules(plan: SimplePlan) -> Iterator[JsonObject]:
    if basic := plan.basic:
        yield _build_basic_price(basic.price, plan.unit) | {
            "no_use_percent": basic.no_use_percent,
            "daily": basic.daily,
        }
    if plan.first_kwh:
        rule = asdict(plan.first_kwh)
        if plan.first_kwh.kind == "flat-amount":
            del rule["on_actual_kwh"]
        yield rule
    yield from _build_energy_rules(plan)
    if plan.formula_set_key:
        yield {"kind": "adjustments", "formulas": plan.formula_set_key}
    if plan.monthly_minimum is not None:
        yield {"kind": "monthly-minimum", "price": plan.monthly_minimum}
    yield from map(_build_addon_rule, plan.addons)


def _build_basic_price(price: BasicPrice, unit: str | None) -> JsonObject:
    match price:
        case PricePerContract(yen):
            return {"kind": "basic-fixed", "price": yen}
        case PricePerSize(yen):
            return {"kind": "basic-per-unit", "price": yen, "per": _AMPERES_PER_PRICE if unit == "A" else 1}
        case PricesBySize(prices):
            return {"kind": "basic-listed", "sizes": [{"size": size, "price": yen} for size, yen in prices]}
        case SteppedPrice():
            return {"kind": "basic-stepped", "steps": [price]}


def _build_energy_rules(plan: SimplePlan) -> list[JsonObject]:
    prices = [{"band": band, "tiers": tiers} for band, tiers in plan.tiers_by_band.items()]
    rules: list[JsonObject] = [{"kind": "energy", "prices": prices}] if prices else []
    if prices and plan.limits_per_kw:
        rules[0]["limits_per_kw"] = True
    if plan.market:
        rule = {"kind": "market-energy"} | asdict(plan.market)
        rules.insert(0 if rule.pop("precedes_tiers") else len(rules), rule)
    return rules


def _build_addon_rule(addon: AddonSpec) -> JsonObject:
    rule = asdict(addon)
    amount, per, base_names = rule.pop("amount"), rule.pop("per"), rule.pop("of")
    if per == PERCENT_UNIT:
        return rule | {"kind": "percent-addon", "percent": amount, "of": base_names}
    return rule | {"kind": "addon", "price": amount, "per": per, "monthly_price": amount is None}

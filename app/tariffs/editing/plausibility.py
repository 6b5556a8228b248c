"""Finds the implausible values of a revision, which prevent publication until the supervisor accepts them.

A changed value is compared with its predecessor. A new price is compared with the range of the bundled prices
that have the same unit, and a formula's constant with those of the stored formulas.
"""

from collections.abc import Callable, Container, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from app.core.formatting import format_price
from app.core.i18n import SPACE, Text, join_texts, prefix_heading
from app.core.money import ZERO, round_to_sen
from app.tariffs.adjustments import FormulaSet
from app.tariffs.catalog import Catalog
from app.tariffs.cell_errors import CellPath
from app.tariffs.cell_fields import PriceField
from app.tariffs.editing.descriptions import describe_cell_unit, describe_cell_value, describe_node_location
from app.tariffs.editing.diff import iter_changed_cells
from app.tariffs.editing.node import DraftNode, build_draft_tree, to_raw
from app.tariffs.monthly_rates import MonthlyRates
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision
from app.tariffs.rules.addon import Addon
from app.tariffs.rules.basic import BasicCharge, ListedBasicCharge, PerUnitBasicCharge
from app.tariffs.rules.charge_rule import ChargeRule
from app.tariffs.rules.energy import EnergyCharge
from app.tariffs.rules.first_kwh import FirstKwhCharge

_MAX_PRICE_RATIO = Fraction(3, 2)
_MAX_DEFAULT_RATIO = 5
_RANGE_MARGIN_RATIO = 2
_DAYS_PER_MONTH = 30
_AMPERES_PER_KVA = 10
LARGE_CHANGE_MESSAGE = Text(
    "{old} から {new} へ大きく変わっています。桁や小数点を確認してください。",
    "{old} becomes {new}, a large change. Check the digits and the decimal point.",
)
_OUT_OF_RANGE_MESSAGE = Text(
    "{new} は、ほかのプランの同じ単位の料金（{low}～{high}）と大きく違います。桁や小数点を確認してください。",
    "{new} is far from other plans' prices for the same unit, {low} to {high}. "
    "Check the digits and the decimal point.",
)
_CONSTANT_OUT_OF_RANGE_MESSAGE = Text(
    "{new:,} は、ほかの算式の値（{low:,}～{high:,}）と大きく違います。桁や小数点を確認してください。",
    "{new:,} is far from other formulas' values, {low:,} to {high:,}. "
    "Check the digits and the decimal point.",
)


class _UnitPrice(NamedTuple):
    path: CellPath  # within the plan's `charges`
    unit: str
    price: Decimal
    quantity: Decimal = Decimal(1)  # the number of `unit` that `price` pays for


def find_implausible_values(
    old: Revision | None,
    new: Revision,
    catalog: Catalog,
    locate_cell: Callable[[CellPath], Text | None] = lambda _: None,
) -> list[Text]:
    """Return a message for each implausible value of `new`, which supersedes `old`.

    `locate_cell` returns the source cell of an imported value, with which its message starts.
    """
    old = old if old and old.terms == new.terms else None
    reasons = dict(_iter_out_of_range_prices(old, new, catalog))
    reasons |= _iter_out_of_range_constants(new, catalog)
    for old_cell, new_cell in iter_changed_cells(old, new) if old else ():
        if old_cell and new_cell and _is_large_change(old_cell, new_cell):
            reasons[new_cell.path] = LARGE_CHANGE_MESSAGE.format(
                old=describe_cell_value(old_cell), new=describe_cell_value(new_cell)
            )
    root = build_draft_tree(to_raw(new))
    return [
        prefix_heading(
            join_texts(
                filter(None, (locate_cell(path), describe_node_location(root.find_node(*path)))), SPACE
            ),
            reason,
        )
        for path, reason in reasons.items()
    ]


def find_plausible_range(
    monthly_rates: MonthlyRates, components: Container[str]
) -> tuple[Decimal, Decimal] | None:
    """Return the range for the series of `components`, such as `fuel`. It is symmetric or starts at 0."""
    values = [rate.value for rate in monthly_rates if rate.series.partition("/")[0] in components]
    if not values:
        return None
    limit = max(map(abs, values)) * _RANGE_MARGIN_RATIO
    return -limit if min(values) < 0 else ZERO, limit


def exceeds_ratio(before: Fraction, after: Fraction, max_ratio: Fraction | int) -> bool:
    return bool(before) and not Fraction(1) / max_ratio < after / before < max_ratio


def _is_large_change(old_cell: DraftNode, new_cell: DraftNode) -> bool:
    before, after = old_cell.field.parse_value(old_cell.value), new_cell.field.parse_value(new_cell.value)
    if not isinstance(before, Decimal) or not isinstance(after, Decimal):
        return False
    is_addon = new_cell.parent is not None and issubclass(new_cell.parent.model_class or object, Addon)
    is_rate = isinstance(new_cell.field, PriceField) and not is_addon  # a fee may well double
    max_ratio = _MAX_PRICE_RATIO if is_rate else _MAX_DEFAULT_RATIO
    has_same_unit = describe_cell_unit(old_cell) == describe_cell_unit(new_cell)
    return has_same_unit and exceeds_ratio(Fraction(before), Fraction(after), max_ratio)


def _iter_out_of_range_prices(
    old: Revision | None, new: Revision, catalog: Catalog
) -> Iterator[tuple[CellPath, Text]]:
    reference_prices = _collect_reference_prices(catalog)
    for key, plan in new.plans.items():
        old_prices = set(_iter_unit_prices(old.plans[key])) if old and key in old.plans else set()
        for price in _iter_unit_prices(plan):
            if price in old_prices or not (references := reference_prices.get(price.unit)):
                continue
            low, high = (round_to_sen(limit(references) * price.quantity) for limit in (min, max))
            # Beside a market price, the other prices cover only wheeling and fees.
            is_too_low = price.price * _RANGE_MARGIN_RATIO < low and not plan.rates[0].market
            if is_too_low or price.price > high * _RANGE_MARGIN_RATIO:
                reason = _OUT_OF_RANGE_MESSAGE.format(
                    new=format_price(price.price), low=format_price(low), high=format_price(high)
                )
                yield ("plans", key, "charges", *price.path), reason


def _iter_out_of_range_constants(new: Revision, catalog: Catalog) -> Iterator[tuple[CellPath, Text]]:
    known_constants: dict[CellPath, set[Decimal]] = {}
    for revision in catalog.revisions:
        for formula_set in revision.adjustments.values():
            for path, value in _iter_formula_constants(formula_set):
                known_constants.setdefault(path, set()).add(value)
    for key, formula_set in new.adjustments.items():
        for path, value in _iter_formula_constants(formula_set):
            low, high = (limit(known_constants.get(path, [value])) for limit in (min, max))
            if not low / _RANGE_MARGIN_RATIO <= value <= high * _RANGE_MARGIN_RATIO:
                reason = _CONSTANT_OUT_OF_RANGE_MESSAGE.format(new=value, low=low, high=high)
                yield ("adjustments", key, *path), reason


def _iter_formula_constants(formula_set: FormulaSet) -> Iterator[tuple[CellPath, Decimal]]:
    """Yield the constants that scale a unit price. The path of the sum of the weights is its formula's."""
    if fuel := formula_set.fuel:
        yield ("fuel",), fuel.crude + fuel.lng + fuel.coal
        yield ("fuel", "base_price"), fuel.base_price
        yield ("fuel", "base_unit"), fuel.base_unit
    if formula_set.market and (spot := formula_set.market.spot):
        yield ("market", "spot", "base_price"), spot.base_price
        yield ("market", "spot", "coefficient"), spot.coefficient


def _collect_reference_prices(catalog: Catalog) -> dict[str, list[Decimal]]:
    """Return the prices per unit of the general plans that no supervisor entered."""
    prices_by_unit: dict[str, list[Decimal]] = {}
    for revision in catalog.revisions:
        for plan in revision.plans.values():
            is_typical = plan.eligibility.purpose == "general" and not plan.rates[0].market
            if is_typical and revision.get_provenance(plan).standing != "entered":
                for price in _iter_unit_prices(plan):
                    prices_by_unit.setdefault(price.unit, []).append(price.price / price.quantity)
    return prices_by_unit


def _iter_unit_prices(plan: Plan) -> Iterator[_UnitPrice]:
    """Yield the nonzero prices of `plan` that are proportional to a quantity."""
    for index, rule in enumerate(plan.charges):
        for price in _iter_rule_prices(rule, plan.contract.unit or ""):
            if price.price and price.quantity:
                yield price._replace(path=(index, *price.path))


def _iter_rule_prices(rule: ChargeRule, contract_unit: str) -> Iterator[_UnitPrice]:
    unit, scale = (
        ("kVA", 1 / Decimal(_AMPERES_PER_KVA)) if contract_unit == "A" else (contract_unit, Decimal(1))
    )
    if isinstance(rule, BasicCharge) and rule.daily:
        scale /= _DAYS_PER_MONTH
    match rule:
        case PerUnitBasicCharge():
            yield _UnitPrice(("price",), unit, rule.price, rule.per * scale)
        case ListedBasicCharge():
            for index, row in enumerate(rule.sizes):
                yield _UnitPrice(("sizes", index, "price"), unit, row.price, row.size * scale)
        case FirstKwhCharge():
            yield _UnitPrice(("price",), "first kWh", rule.price, Decimal(rule.kwh))
        case EnergyCharge():
            for band_index, band in enumerate(rule.prices):
                for index, tier in enumerate(band.tiers):
                    yield _UnitPrice(("prices", band_index, "tiers", index, "price"), "kWh", tier.price)

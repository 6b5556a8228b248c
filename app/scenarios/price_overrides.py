"""Decide which user-entered prices apply to another plan.

A unit price applies if both plans have the same formula and it is below both caps.
"""

from decimal import Decimal
from functools import lru_cache

from msgspec.structs import replace

from app.billing import formulas
from app.billing.request import Prices
from app.billing.result import LUMP_NAMES
from app.core.money import ZERO
from app.tariffs.adjustments import AdjustmentFormula, FormulaSet, FuelFormula

UNIT_PRICE_COMPONENTS = {
    "fuel_unit": "fuel",
    "market_unit": "market",
    "island_unit": "island",
    "procurement_unit": "procurement",
    "combined_unit": "combined_series",
}


def has_unit_price(prices: Prices) -> bool:
    return any(
        getattr(prices, name) is not None
        for name in (*UNIT_PRICE_COMPONENTS, *LUMP_NAMES, *LUMP_NAMES.values())
    )


@lru_cache(maxsize=512)
def filter_transferable_prices(
    prices: Prices, source: FormulaSet, target: FormulaSet, subsidy: Decimal = ZERO
) -> Prices:
    """Return `prices` without those that are valid under `source` but not under `target`.

    `subsidy` is the month's subsidy, which a statement's combined price includes.
    """
    invalid_names = set(find_differing_formulas(source, target))
    statement_price = prices.adjustment_unit
    fuel_price = prices.fuel_unit if statement_price is None else statement_price + subsidy
    if _is_possibly_capped(fuel_price, source.fuel, target.fuel):
        invalid_names.add("fuel_unit")
    if invalid_names or source.from_slip != target.from_slip:
        invalid_names.add("adjustment_unit")
    return replace(
        prices, **dict.fromkeys({*invalid_names, *(LUMP_NAMES.get(name, name) for name in invalid_names)})
    )


def _is_possibly_capped(
    unit_price: Decimal | None, source: FuelFormula | None, target: FuelFormula | None
) -> bool:
    if unit_price is None or source is None or target is None or source.cap == target.cap:
        return False
    return any(
        formula.cap is not None and unit_price >= formulas.calculate_fuel_unit_price(formula, formula.cap)
        for formula in (source, target)
    )


@lru_cache(maxsize=512)
def find_differing_formulas(source: FormulaSet, target: FormulaSet) -> frozenset[str]:
    """Return the names of the unit prices whose formulas differ by more than a cap."""
    return frozenset(
        name
        for name, component in UNIT_PRICE_COMPONENTS.items()
        if _normalize_formula(getattr(source, component)) != _normalize_formula(getattr(target, component))
    )


def _normalize_formula(formula: AdjustmentFormula | str | None) -> AdjustmentFormula | str | None:
    """Remove the cap and identifiers from `formula`. An unknown formula keeps its series as identity."""
    if formula is None or isinstance(formula, str):
        return formula
    if isinstance(formula, FuelFormula):
        formula = replace(formula, cap=None)
    return replace(
        formula, clause="", series=formula.series if getattr(formula, "spot", True) is None else ""
    )

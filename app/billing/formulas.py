"""Unit prices derived from trade and spot prices, rounded where the terms round.

Crude at 71,321 yen and coal at 25,443 give a weighted average of 53,600 under the island terms' formula, so
the unit price is (53,600 − 37,200) × 0.197 ÷ 1,000 = 3.23 yen/kWh.
"""

from collections.abc import Mapping
from decimal import Decimal

from app.core.money import (
    PERCENT,
    ZERO,
    ExactNumber,
    multiply_exact,
    round_half_up,
    round_to_int,
    round_to_sen,
)
from app.core.months import Month, get_month_number
from app.tariffs.adjustments import FuelFormula, ProcurementFormula, SpotWeights
from app.tariffs.monthly_rates import TRADE_SERIES

_YEN_PER_BASE_UNIT = 1000


def list_formula_fuels(formula: FuelFormula) -> tuple[str, ...]:
    return tuple(fuel for fuel in TRADE_SERIES if getattr(formula, fuel))


def calculate_average_fuel_price(formula: FuelFormula, trade_prices: Mapping[str, ExactNumber]) -> Decimal:
    weighted = sum(
        (round_to_int(trade_prices[fuel]) * getattr(formula, fuel) for fuel in list_formula_fuels(formula)),
        ZERO,
    )
    average = round_half_up(weighted, -2)
    return average if formula.cap is None else min(average, formula.cap)


def calculate_fuel_unit_price(
    formula: FuelFormula, average: Decimal, base_unit: Decimal | None = None
) -> Decimal:
    """Return the fuel adjustment per kWh, or per item if that item's `base_unit` is given."""
    unit = formula.base_unit if base_unit is None else base_unit
    return round_to_sen((average - formula.base_price) * unit * formula.coefficient / _YEN_PER_BASE_UNIT)


def calculate_market_unit_price(weights: SpotWeights, all_day: ExactNumber, daytime: ExactNumber) -> Decimal:
    weighted = round_to_sen(round_to_sen(all_day) * weights.all_day + round_to_sen(daytime) * weights.daytime)
    return round_to_sen((weighted - weights.base_price) * weights.coefficient)


def calculate_procurement_unit_price(
    formula: ProcurementFormula, spot: ExactNumber, month: Month, tax_percent: Decimal
) -> Decimal:
    index = get_month_number(month) - 1
    cost = round_to_sen(multiply_exact(spot, 1 + tax_percent * PERCENT)) * formula.a[index]
    deviation = cost - min(max(cost, formula.refund_below), formula.charge_above)
    return round_to_sen(deviation * formula.beta[index] * formula.coefficient)

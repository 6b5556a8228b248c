"""The limits within which a contract size, a usage or a fuel price can be the cause of a billed amount."""

from decimal import Decimal
from functools import lru_cache

from app.billing.formulas import calculate_fuel_unit_price
from app.billing.price_sources import PriceSources
from app.billing.request import Contract, EstimateRequest
from app.billing.result import AppliedRate, Bill
from app.core.money import ZERO
from app.core.months import add_months, count_months_between
from app.tariffs.adjustments import FormulaSet
from app.tariffs.monthly_rates import MonthlyRates
from app.tariffs.plan import ContractRule, Plan

HOURS_IN_DAY = 24
_MAX_USAGE_ERROR = Decimal("0.2")  # relative to the entered kWh
_MIN_FUEL_PRICE_MARGIN = Decimal(1)  # yen/kWh, for a formula with a short or constant history


def is_possible_size(size: Decimal, rule: ContractRule) -> bool:
    """Return whether `rule` offers a contract of `size`."""
    if rule.choices:
        return size in rule.choices
    return size >= (rule.usual_least or rule.least) and (not rule.usual_below or size < rule.usual_below)


def can_supply_usage(request: EstimateRequest, contract: Contract, plan: Plan, bill: Bill, kwh: int) -> bool:
    """Return whether `kwh` is within the measured demand, or else the capacity, for all hours of `bill`."""
    max_kw = request.periods[0].max_demand_kw or contract.size_in_kva or plan.eligibility.below_kva
    return not max_kw or kwh <= max_kw * HOURS_IN_DAY * bill.billed_days


def is_plausible_misreading(entered_kwh: int, kwh: int) -> bool:
    """Return whether `kwh` is near `entered_kwh`, or differs by one digit or one adjacent transposition.

    >>> [is_plausible_misreading(260, kwh) for kwh in (288, 360, 620, 501)]
    [True, True, True, False]
    """
    if abs(kwh - entered_kwh) <= entered_kwh * _MAX_USAGE_ERROR:
        return True
    entered_digits, digits = str(entered_kwh), str(kwh)
    if len(entered_digits) != len(digits):
        return False
    indexes = [index for index, digit in enumerate(digits) if digit != entered_digits[index]]
    is_transposed = indexes[-1] - indexes[0] == 1 and sorted(digits) == sorted(entered_digits)
    return len(indexes) == 1 or is_transposed


def is_possible_fuel_price(
    price: Decimal, assumed_rate: AppliedRate, bill: Bill, adjustments: FormulaSet, history: MonthlyRates
) -> bool:
    """Return whether `price` is within the formula's range, and as near `assumed_rate` as in the past."""
    if (formula := adjustments.fuel) is None or price < calculate_fuel_unit_price(formula, ZERO):
        return False
    if formula.cap is not None and price > calculate_fuel_unit_price(formula, formula.cap):
        return False
    month_count = max(1, count_months_between(assumed_rate.month, bill.billing_month))
    return abs(price - assumed_rate.value) <= _find_max_fuel_price_change(history, adjustments, month_count)


@lru_cache(maxsize=256)
def _find_max_fuel_price_change(history: MonthlyRates, adjustments: FormulaSet, month_count: int) -> Decimal:
    """Return the largest stored change of the fuel unit price within `month_count` months."""
    source = PriceSources(history, adjustments, ZERO, None).by_name["fuel_unit"]
    prices = {month: price.value for month in history.months if (price := source.find_exact_price(month))}
    changes = (
        abs(prices[later_month] - price)
        for month, price in prices.items()
        for offset in range(1, min(month_count, len(prices)) + 1)
        if (later_month := add_months(month, offset)) in prices
    )
    return max((_MIN_FUEL_PRICE_MARGIN, *changes))

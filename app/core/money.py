"""Exact arithmetic, and the rounding steps that the terms define.

Prices are `Decimal`s. A quotient is a `Fraction`, since 341 × 4/31 must be 44 and not 43.999…. Negative
amounts are rounded by magnitude.

>>> round_half_up(Decimal("-1.235"), 2), truncate_to_int(Decimal("-10.9"))
(Decimal('-1.24'), -10)
"""

from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from typing import Any

ExactNumber = int | Decimal | Fraction

ZERO = Decimal(0)
PERCENT = Decimal("0.01")
SEN = Decimal("0.01")
_ZERO_SEN = Decimal("0.00")


def sum_exact(*amounts: ExactNumber) -> ExactNumber:
    """Return the exact sum: a `Decimal`, which is much faster, unless an amount is a `Fraction`."""
    operands: Any = amounts
    try:
        result: ExactNumber = sum(operands)
    except TypeError:  # use integers, since adding fractions one by one is slow
        sum_numerator, sum_denominator = 0, 1
        for amount in amounts:
            numerator, denominator = amount.as_integer_ratio()
            sum_numerator = sum_numerator * denominator + numerator * sum_denominator
            sum_denominator *= denominator
        result = Fraction(sum_numerator, sum_denominator)
    return result


def multiply_exact(first: ExactNumber, *factors: ExactNumber) -> ExactNumber:
    """Return the exact product, with the same result types as `sum_exact`."""
    product: Any = first
    for factor in factors:
        try:
            product *= factor
        except TypeError:
            product = Fraction(product) * Fraction(factor)
    result: ExactNumber = product
    return result


def round_to_sen(value: ExactNumber) -> Decimal:
    """Round half up to the sen."""
    if isinstance(value, Decimal):
        return value.quantize(SEN, ROUND_HALF_UP) or _ZERO_SEN  # never −0.00
    return _ZERO_SEN + value if isinstance(value, int) else round_half_up(value, 2)


def round_to_int(value: ExactNumber) -> int:
    """Round half up to a whole number (四捨五入)."""
    if isinstance(value, Decimal):
        return int(value.to_integral_value(ROUND_HALF_UP))
    numerator, denominator = value.as_integer_ratio()
    magnitude = (2 * abs(numerator) + denominator) // (2 * denominator)
    return magnitude if numerator >= 0 else -magnitude


def round_half_up(value: ExactNumber, decimal_places: int = 0) -> Decimal:
    """Round half up to `decimal_places`: 2 is the sen, and -2 is hundreds of yen."""
    if decimal_places < 0:
        step: int = 10**-decimal_places
        return Decimal(round_to_int(Fraction(value) / step) * step)
    numerator, denominator = value.as_integer_ratio()
    magnitude = (2 * abs(numerator) * 10**decimal_places + denominator) // (2 * denominator)
    return Decimal(magnitude if numerator >= 0 else -magnitude).scaleb(-decimal_places)


def truncate_to_int(value: ExactNumber) -> int:
    """Truncate `value` toward zero, dropping fractions of a yen (切り捨て)."""
    return int(value)


def calculate_percent_change(before: int, after: int) -> Decimal | None:
    """Return the change in percent to one decimal place, or None if `before` is 0."""
    return round_half_up(Fraction(100 * (after - before), before), 1) if before else None


def calculate_included_tax(total_yen: int, tax_percent: Decimal) -> int:
    """Return the consumption tax included in `total_yen`, truncated to the yen."""
    numerator, denominator = tax_percent.as_integer_ratio()
    return total_yen * numerator // (100 * denominator + numerator)

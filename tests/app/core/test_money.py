from decimal import Decimal
from fractions import Fraction

import pytest

from app.core.money import (
    calculate_included_tax,
    calculate_percent_change,
    multiply_exact,
    round_half_up,
    round_to_int,
    round_to_sen,
    sum_exact,
    truncate_to_int,
)


@pytest.mark.parametrize("number_type", [Decimal, Fraction])
def test_halves_round_up_and_negative_amounts_round_by_magnitude(number_type):
    assert round_to_int(number_type("120.5")) == 121
    assert round_to_sen(number_type("-1.235")) == Decimal("-1.24")
    assert round_half_up(number_type("53550"), -2) == 53_600
    assert truncate_to_int(number_type("-10.9")) == -10


def test_nothing_rounds_to_a_negative_zero():
    assert str(round_to_sen(Decimal("-0.001"))) == "0.00"


def test_a_prorated_amount_stays_exact():
    assert truncate_to_int(multiply_exact(Decimal(341), Fraction(4, 31))) == 44
    assert sum_exact(Decimal("0.5"), Fraction(1, 3), Fraction(1, 6)) == 1


def test_included_tax_is_truncated_to_the_yen():
    assert calculate_included_tax(6781, Decimal(10)) == 616


def test_percent_change_rounds_half_up_by_magnitude():
    # 5 of 2,000 is 0.25%.
    assert (calculate_percent_change(2000, 2005), calculate_percent_change(2000, 1995)) == (
        Decimal("0.3"),
        Decimal("-0.3"),
    )
    assert calculate_percent_change(0, 100) is None

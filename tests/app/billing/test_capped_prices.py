"""Formulas that differ only in their caps share one series of published unit prices."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from app.billing.unit_prices import resolve_unit_prices
from app.tariffs.adjustments import FormulaSet, FuelFormula, LumpAdjustment
from app.tariffs.monthly_rates import MonthlyRate, MonthlyRates

# At the cap: (40,700 − 27,100) × 0.165 ÷ 1,000 = 2.24 per kWh, and × 2.475 ÷ 1,000 = 33.66 for the lump.
UNCAPPED = FuelFormula(
    clause="",
    series="fuel/test",
    crude=Decimal(1),
    base_price=Decimal(27100),
    base_unit=Decimal("0.165"),
    lump=LumpAdjustment(kwh=15, base_unit=Decimal("2.475")),
)
CAPPED = replace(UNCAPPED, cap=Decimal(40700))
MARCH, APRIL = "2027-03", "2027-04"


@pytest.fixture(params=["fuel", "island"])
def resolve_prices(request):
    """Return a function that resolves April's (unit price, lump, origin) from (series, month, value) rows."""
    component = request.param

    def build_formula_set(formula):
        return FormulaSet(voltage="low", **{component: replace(formula, series=f"{component}/test")})

    def resolve_april_prices(formula, *rows, **rate_fields):
        series = {"unit": f"{component}/test", "lump": f"{component}-lump/test", "crude": "crude"}
        rates = [
            MonthlyRate(series=series[name], month=month, value=Decimal(value), **rate_fields)
            for name, month, value in rows
        ]
        rates.append(MonthlyRate(series="levy", month=APRIL, value=Decimal(4)))
        stored = MonthlyRates(rates).with_caps([build_formula_set(CAPPED)])
        prices = resolve_unit_prices(stored, build_formula_set(formula), Decimal(10), APRIL, block_kwh=15)
        unit, lump = prices.by_name[f"{component}_unit"], prices.by_name.get(f"{component}_lump")
        return str(unit.value), lump and str(lump.value), unit.origin

    return resolve_april_prices


AT_CAP = ("unit", APRIL, "2.24"), ("lump", APRIL, "33.66")


def test_price_at_cap_is_firm_for_capped_formula(resolve_prices):
    assert resolve_prices(CAPPED, *AT_CAP) == ("2.24", "33.66", "published")


def test_uncapped_formula_derives_its_own_price(resolve_prices):
    # (63,100 − 27,100) × 0.165 ÷ 1,000 = 5.94, and × 2.475 ÷ 1,000 = 89.10
    assert resolve_prices(UNCAPPED, *AT_CAP, ("crude", APRIL, 63100)) == ("5.94", "89.10", "derived")


def test_uncapped_formula_assumes_higher_earlier_price(resolve_prices):
    assert resolve_prices(UNCAPPED, *AT_CAP, ("crude", MARCH, 63100)) == ("5.94", "89.10", "assumed")


def test_assumed_price_is_at_least_the_lower_bound(resolve_prices):
    assert resolve_prices(UNCAPPED, *AT_CAP, ("unit", MARCH, "2.00")) == ("2.24", None, "assumed")


def test_price_below_cap_is_shared(resolve_prices):
    assert resolve_prices(UNCAPPED, ("unit", APRIL, "2.23")) == ("2.23", None, "published")


def test_price_marked_uncapped_is_exact(resolve_prices):
    rows = (*AT_CAP, ("unit", MARCH, "3.00"))
    assert resolve_prices(UNCAPPED, *rows, uncapped=True) == ("2.24", "33.66", "published")


@pytest.mark.parametrize("lump_rows", [[], [("lump", APRIL, "89.10")]])
def test_uncapped_price_does_not_exceed_cap(resolve_prices, lump_rows):
    assert resolve_prices(CAPPED, ("unit", APRIL, "5.94"), *lump_rows) == ("2.24", "33.66", "published")

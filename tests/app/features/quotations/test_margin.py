from decimal import Decimal

import pytest
from msgspec.structs import replace

from app.core.errors import InputError
from app.core.request_parser import RequestParser
from app.features.quotations.calculator import QuotationCalculator
from app.features.quotations.discount_search import find_max_discount
from app.features.quotations.inputs import DISCOUNT_PER_KWH
from app.features.quotations.supply_cost_inputs import parse_supply_cost
from tests.app.features.quotations.builders import HIGH_VOLTAGE_COST, build_case
from tests.app.scenarios.builders import TODAY, build_factory, build_home, build_year
from tests.support import get_warning_codes

LIGHTING_COST = replace(HIGH_VOLTAGE_COST, supply_class="lighting")
FACTORY = {
    "request": build_factory({"kw": 700})
    | {
        "periods": build_year(
            2026, kwh=200_000, max_demand_kw=700, prices={"adjustment_unit": 0, "levy": 4, "subsidy": 0}
        )
    }
}
FACTORY_SALES_YEN = 12 * (700 * 1530 + 200_000 * 18)
FACTORY_COST_YEN = 12 * (700 * 620 + 200_000 * 13)


def calculate_review(catalog, costs, *contracts, **fields):
    case = build_case(catalog, *contracts, **fields)
    return QuotationCalculator(catalog, TODAY, costs).calculate_with_review(case).review


def test_margin_adds_tax_to_procurement_and_capacity_and_excludes_the_levy(catalog):
    review = calculate_review(catalog, [HIGH_VOLTAGE_COST], FACTORY, {"request": build_home()})
    margin = review.margin
    assert (margin.sales_yen, margin.cost_yen) == (FACTORY_SALES_YEN, FACTORY_COST_YEN)
    assert (margin.yen, margin.floor_yen) == (19_644_000, 5_605_200)
    assert margin.yen_before_tax == 17_858_182  # 19,644,000 ÷ 1.1
    assert (review.is_partial, review.warnings) == (True, ())


@pytest.mark.parametrize(
    ("procurement", "prices", "adjustment_price"),
    [
        ("fixed", {"fuel_unit": -6, "subsidy": 0, "levy": 0}, -6),
        ("fixed", {"fuel_unit": -6, "subsidy": 3, "levy": 4}, -6),
        ("fixed", {"adjustment_unit": -9, "subsidy": 3, "levy": 4}, -6),  # net of the subsidy
        ("adjusted", {"fuel_unit": -6, "subsidy": 3, "levy": 4}, 0),
    ],
)
def test_levy_and_subsidy_never_count_as_margin(catalog, procurement, prices, adjustment_price):
    rates = {"basic": {"yen": 800, "per": "size"}, "energy": [{"price": 30}]}
    request = build_home(rates=rates, periods=build_year(prices=prices))
    review = calculate_review(
        catalog, [replace(LIGHTING_COST, procurement=procurement)], {"request": request}
    )
    assert review.margin.yen == 12 * (3 * (800 - 600 - 110) + 300 * (30 - 13 + adjustment_price))


def test_levy_on_unused_kwh_of_a_minimum_charge_is_not_margin(catalog):
    def calculate_margin_yen(levy):
        periods = build_year(kwh=5, prices={"fuel_unit": 0, "subsidy": 0, "levy": levy})
        contract = {"request": {"plan": "kansai/lighting-a", "periods": periods}}
        return calculate_review(catalog, [replace(LIGHTING_COST, area="kansai")], contract).margin.yen

    assert calculate_margin_yen(4) == calculate_margin_yen(0)


def test_market_procurement_adds_losses_and_tax_to_the_spot_price(catalog):
    prices = {"adjustment_unit": 0, "levy": 4, "subsidy": 0, "spot_average": "9.6"}
    periods = [period | {"prices": prices} for period in FACTORY["request"]["periods"]]
    cost = replace(HIGH_VOLTAGE_COST, procurement="market", procurement_price=Decimal(0))
    review = calculate_review(catalog, [cost], {"request": FACTORY["request"] | {"periods": periods}})
    assert review.margin.cost_yen == FACTORY_COST_YEN


def test_largest_discount_keeps_the_floor_and_one_more_step_warns(catalog):
    calculator = QuotationCalculator(catalog, TODAY, [HIGH_VOLTAGE_COST])
    # (56,052,000 − 36,408,000 ÷ 0.9) ÷ 2,400,000 kWh = 6.4994
    assert find_max_discount(DISCOUNT_PER_KWH, build_case(catalog, FACTORY), calculator) == Decimal("6.49")
    for discount, expected_codes in (("6.49", []), ("6.50", ["margin-below-floor"])):
        review = calculate_review(catalog, [HIGH_VOLTAGE_COST], FACTORY, discount={"yen_per_kwh": discount})
        assert get_warning_codes(review) == expected_codes


def test_largest_discount_is_an_error_if_the_prices_are_below_the_floor(catalog):
    calculator = QuotationCalculator(catalog, TODAY, [replace(HIGH_VOLTAGE_COST, floor_percent=Decimal(50))])
    with pytest.raises(InputError) as raised:
        find_max_discount(DISCOUNT_PER_KWH, build_case(catalog, FACTORY), calculator)
    assert "below the floor even" in raised.value.message.en


@pytest.mark.parametrize(
    ("discount", "expected_codes"),
    [({"yen_per_kwh": "12.98"}, ["implausible-discount"]), ({"yen_per_kwh": 1}, []), ({"percent": 15}, [])],
)
def test_large_discount_warns_without_a_cost(catalog, discount, expected_codes):
    assert get_warning_codes(calculate_review(catalog, [], FACTORY, discount=discount)) == expected_codes


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"loss_percent": ""}, "loss_percent"),
        ({"procurement": "fixed"}, "procurement_price"),
        ({"area": "okinawa"}, "procurement"),
    ],
)
def test_incomplete_or_unpriceable_cost_is_rejected(changes, field):
    numbers = ("wheeling_basic", "wheeling_energy", "loss_percent", "capacity_price", "floor_percent")
    values = {"area": "tokyo", "supply_class": "high", "procurement": "market"} | dict.fromkeys(numbers, "1")
    with pytest.raises(InputError) as raised:
        parse_supply_cost(RequestParser(values | changes))
    assert raised.value.field == field

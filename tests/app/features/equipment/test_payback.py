"""The payback, the selling price, and the defaults and sizes that follow the site."""

from decimal import Decimal

import pytest

from app.features.equipment.analysis import analyze_proposals
from app.features.equipment.defaults import calculate_default_battery_kw, calculate_default_cost
from app.features.equipment.sentence import describe_outcome
from tests.app.features.equipment.request_builders import (
    build_factory_request,
    build_household_request,
    build_shop_request,
    build_year_periods,
)

SOLAR = {"kind": "solar", "kw": 4, "sell_yen": 15, "cost_yen": 1_000_000}
FAST_CHARGED_CAR = {"kind": "ev", "km_a_month": 1000, "charger_kw": 6}


def test_payback_of_one_winter_bill_is_that_of_its_year(outcome_calculator):
    request = build_household_request()
    outcome = outcome_calculator(request | {"periods": request["periods"][8:9]}, SOLAR)
    assert [month.month for month in outcome.months] == ["2024-01"]
    assert outcome.yearly_yen[0] > 1.3 * 12 * outcome.saving.total  # Sapporo's December is dull
    assert outcome.payback_years == round(Decimal(1_000_000) / outcome.yearly_yen[0], 1)


def test_year_is_completed_from_bill_outside_typical_season(outcome_calculator):
    period = {"previous_reading": "2026-02-10", "reading": "2026-03-10", "kwh": 900}
    request = {"plan": "tokyo/farm-power", "contract": {"kw": 10}, "periods": [period]}
    assert (
        outcome_calculator(request, SOLAR).yearly_yen[0] > 4 * 1000 * 10
    )  # over 1,000 kWh a kW, at over 10 yen


def test_battery_saves_nothing_after_its_life(outcome_calculator):
    battery = {"kind": "battery", "kwh": 5, "cost_yen": 500_000, "life_years": 5}
    solar_yen = outcome_calculator(build_household_request(), SOLAR).saving.total
    outcome = outcome_calculator(build_household_request(), SOLAR, battery)
    expected_years = 5 + Decimal(1_500_000 - 5 * outcome.saving.total) / solar_yen
    assert (outcome.payback_years, outcome.life_years) == (round(expected_years, 1), 25)


def test_later_loss_is_read_aloud(outcome_calculator):
    solar = {"kind": "solar", "kw": 4, "sell_yen": 100, "sell_years": 2, "later_sell_yen": 0}
    outcome = outcome_calculator(
        build_household_request(), solar, {"kind": "appliance", "watts": 2000, "hours": 5}
    )
    assert outcome.yearly_yen[-1] < 0 < outcome.yearly_yen[0]
    expected = f"From year 3, it is {-outcome.yearly_yen[-1]:,} yen a year dearer."
    assert expected in [text.en for text in describe_outcome(outcome)]


@pytest.mark.parametrize(
    ("monthly_kwh", "kw", "expected_price"),
    [
        (100, 9, "24"),  # under 10 kW, the price includes tax and needs no own use
        (3000, 15, "20.9"),  # 19 yen plus 10% tax
        (300, 15, "8"),  # own use is under 30%, so Hokkaido's price without FIT
        (300, 50, "20.9"),
    ],
)
def test_fit_price_follows_size_and_own_use(outcome_calculator, monthly_kwh, kw, expected_price):
    outcome = outcome_calculator(build_shop_request(monthly_kwh), {"kind": "solar", "kw": kw})
    assert outcome.saving.sales == pytest.approx(outcome.sold_kwh * Decimal(expected_price), abs=0.5)
    assert ("fit-needs-own-use" in [caution.code for caution in outcome.cautions]) == (expected_price == "8")


def test_default_power_and_cost_follow_size():
    assert [calculate_default_battery_kw(Decimal(kwh), Decimal(600)) for kwh in (5, 500, 5000)] == [
        3,
        250,
        600,
    ]
    assert calculate_default_cost("solar", Decimal(100))[0] == 10 * 301_000 + 40 * 230_000 + 50 * 190_000


@pytest.mark.slow
@pytest.mark.parametrize("kw", [15, 45])
def test_sweep_stays_within_contract(outcome_calculator, kw):
    solar = {"kind": "solar", "kw": kw}
    outcome = outcome_calculator(build_shop_request(2500), solar, usual_costs=True, analyze=analyze_proposals)
    assert [point.size for point in outcome.size_sweeps[0].points] == list(range(1, 21))
    assert ("solar-over-contract" in [caution.code for caution in outcome.cautions]) == (kw > 20)


def test_agreed_contract_power_grows_with_new_load(outcome_calculator):
    outcome = outcome_calculator(
        build_factory_request(), {"kind": "appliance", "watts": 100_000, "hours": 24}
    )
    # From 580 kW to 680 kW: 80 kW over the contract × 1,800 yen × 0.85, twelve times.
    assert (outcome.saving.basic, outcome.saving.extra_charges) == (-1_468_800, 0)


def test_load_over_largest_size_moves_to_kva_plan(outcome_calculator):
    outcome = outcome_calculator(build_household_request(amperes=60), FAST_CHARGED_CAR)
    assert outcome.estimate_after.plan == "island-lv/lighting-c"
    assert outcome.saving.basic == -12 * 341  # from 60 A to 7 kVA


@pytest.mark.slow
def test_cheapest_plan_carries_new_load(outcome_calculator, catalog):
    periods = [{"previous_reading": "2026-12-10", "reading": "2027-01-10", "kwh": 300}]
    request = {"plan": "tokyo/lighting-b", "contract": {"amperes": 30}, "periods": periods}
    cheapest = outcome_calculator(request, FAST_CHARGED_CAR, analyze=analyze_proposals).cheapest_plan
    assert catalog.find_plan(cheapest.plan)[1].contract.unit in ("kVA", "kW")
    assert cheapest.name.en.endswith(("7 kVA", "7 kW"))


def test_custom_rates_with_no_larger_size_say_that_its_cost_is_unknown(outcome_calculator):
    rates = {"basic": {"yen": 300, "per": "size"}, "energy": [{"price": 30}]}
    request = build_household_request(amperes=60) | {"rates": rates, "periods": build_year_periods(kwh=300)}
    outcome = outcome_calculator(request, FAST_CHARGED_CAR, analyze=analyze_proposals)
    assert ([caution.code for caution in outcome.cautions], outcome.cheapest_plan) == (
        ["contract-too-small"],
        None,
    )

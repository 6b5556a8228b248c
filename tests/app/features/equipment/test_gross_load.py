"""Existing equipment: the periods are what is bought with it in place."""

from datetime import date
from decimal import Decimal
from random import Random

import pytest

from app.billing.estimate import calculate_estimate
from app.features.equipment.result import SavingBreakdown
from app.features.equipment.sentence import describe_outcome
from app.usage.request import resolve_request
from tests.app.features.equipment.request_builders import (
    EXISTING_SOLAR,
    build_factory_request,
    build_household_request,
    build_year_periods,
    write_curve,
)

BATTERY = {"kind": "battery", "kwh": 7}
SOLAR = {"kind": "solar", "kw": 4}


def test_battery_beside_existing_solar_saves_what_it_adds_to_new_solar(outcome_calculator):
    solar = SOLAR | {"sell_yen": 8}
    solar_outcome = outcome_calculator(build_household_request(), solar)
    added_yen = outcome_calculator(build_household_request(), solar, BATTERY).saving.total
    added_yen -= solar_outcome.saving.total
    bought_kwh = [bill.kwh for bill in solar_outcome.estimate_after.bills]
    outcome = outcome_calculator(build_household_request(bought_kwh), solar | {"existing": True}, BATTERY)
    assert outcome.sold_before_kwh == pytest.approx(solar_outcome.sold_kwh, rel=0.005)
    assert outcome.saving.total == pytest.approx(added_yen, rel=0.01)


def test_battery_after_fit_does_not_pay_back_within_its_life(outcome_calculator):
    request = build_household_request(300)
    outcome = outcome_calculator(request, EXISTING_SOLAR, BATTERY, usual_costs=True)
    assert (outcome.cost_yen, outcome.payback_years, outcome.life_years) == (7 * 170_000, None, 15)
    assert outcome.saving.sales == 8 * (outcome.sold_kwh - outcome.sold_before_kwh)  # Hokkaido after FIT
    # It shifts at most 7 kWh a day, from 8 yen ÷ 90% to at most 33.98 yen: 1,190,000 ÷ 64,100 = 18.6 years.
    lasting = outcome_calculator(request, EXISTING_SOLAR, BATTERY | {"life_years": 100}, usual_costs=True)
    assert 25 < lasting.payback_years < 45


def test_readings_without_purchases_are_the_hours_of_export(
    outcome_calculator, metered_request_factory, solar_change_factory
):
    # A load of 1 kW buys nothing while the roof gives 4 kW, so 12 kWh are sold a day. The battery takes 6 of
    # them and returns 5.4 in the evening.
    request = metered_request_factory([0.5] * 20 + [0] * 8 + [0.5] * 20)
    battery = {"kind": "battery", "kwh": Decimal("5.4"), "kw": 2}
    outcome = outcome_calculator(request, solar_change_factory() | {"existing": True}, battery)
    assert (outcome.sold_before_kwh, outcome.sold_kwh, outcome.estimate_after.kwh) == (360, 180, 600 - 162)
    assert outcome.saving == SavingBreakdown(energy=5505, sales=-180 * 15, basic=0, fuel=0)  # 162 × 33.98


def test_readings_that_always_buy_leave_no_surplus(outcome_calculator, metered_request_factory):
    outcome = outcome_calculator(metered_request_factory(), EXISTING_SOLAR, BATTERY)
    assert (outcome.sold_before_kwh, outcome.saving.total) == (0, 0)


@pytest.mark.parametrize("has_battery", [False, True])
@pytest.mark.parametrize("sold_kwh", [800, 3200])
def test_entered_sales_are_reproduced(outcome_calculator, sold_kwh, has_battery):
    changes = [EXISTING_SOLAR | {"sold_kwh_a_year": sold_kwh}, *[BATTERY | {"existing": True}] * has_battery]
    outcome = outcome_calculator(build_household_request(200), *changes)
    assert outcome.sold_before_kwh == pytest.approx(sold_kwh, rel=0.01)


def test_remaining_fit_years_delay_the_battery_saving(outcome_calculator):
    solar = EXISTING_SOLAR | {"sell_yen": 42}
    outcome = outcome_calculator(build_household_request(), solar | {"sell_years": 2}, BATTERY)
    assert outcome.yearly_yen[0] == outcome.yearly_yen[1] < 0 < outcome.yearly_yen[2]
    assert [caution.code for caution in outcome_calculator(build_household_request(), solar).cautions] == [
        "fit-end-missing"
    ]


def test_existing_load_is_already_in_the_bills(outcome_calculator):
    outcome = outcome_calculator(
        build_household_request(), {"kind": "ev", "km_a_month": 900, "existing": True}
    )
    assert (outcome.saving, outcome.estimate_after.kwh) == (SavingBreakdown(0, 0, 0, 0), 4800)


def test_generation_file_of_a_past_year_serves_the_coming_year(outcome_calculator, tmp_path):
    file = write_curve(tmp_path / "roof.csv", [16], "発電量(kWh)", date(2023, 4, 1), 366)
    request = build_household_request()
    request["periods"] = request["periods"][-1:]
    outcome = outcome_calculator(request, {"kind": "solar", "file": file, "sell_yen": 100})
    # The year from March 2024 has 365 × 16 kWh, each worth between 23.97 and 100 yen.
    assert 365 * 16 * 70 < outcome.yearly_yen[0] < 365 * 16 * 100


def test_market_linked_bills_before_are_the_estimate(outcome_calculator, catalog, tmp_path):
    rates = {"market": {"loss_percent": 8}, "energy": [{"price": 20}], "adjustments": "none"}
    period = {"previous_reading": "2026-05-10", "reading": "2026-06-10", "kwh": 300}
    request = {
        "plan": "hokkaido/lighting-b",
        "contract": {"amperes": 40},
        "rates": rates,
        "periods": [period],
    }
    outcome = outcome_calculator(request, EXISTING_SOLAR, BATTERY)
    estimate = calculate_estimate(resolve_request(request, catalog, tmp_path).request, catalog)
    assert outcome.months[0].before_yen == estimate.total_yen
    assert 20 < outcome.saving.energy / (300 - outcome.estimate_after.kwh) < 60


def build_random_request(random):
    periods = build_year_periods(kwh=[random.randrange(900) for _ in range(12)])
    banded_periods = build_year_periods(kwh={"day": random.randrange(300), "night": random.randrange(500)})
    request = random.choice(
        [
            build_household_request() | {"periods": periods},
            {"plan": "island-lv/tou-lighting", "contract": {"kva": 6}, "periods": banded_periods},
            build_factory_request(random.randrange(450, 700)),
        ]
    )
    return request | {"periods": request["periods"][: random.choice([1, 5, 12])]}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_before_is_the_bills_and_the_parts_agree_with_the_sentence(
    outcome_calculator, catalog, tmp_path, seed
):
    random = Random(seed)
    request, mode = build_random_request(random), random.choice(["self-use", "cheap-hours"])
    existing = random.choice([[EXISTING_SOLAR], [EXISTING_SOLAR, BATTERY | {"existing": True, "mode": mode}]])
    estimate = calculate_estimate(resolve_request(request, catalog, tmp_path).request, catalog)
    unchanged = outcome_calculator(request, *existing)
    assert (unchanged.estimate_after, unchanged.saving.total, unchanged.yearly_yen) == (estimate, 0, (0,))

    new_change = random.choice([BATTERY, SOLAR, {"kind": "appliance", "watts": 2500, "hours": 5}])
    outcome = outcome_calculator(request, *existing, new_change)
    saving = outcome.saving
    assert [month.before_yen for month in outcome.months] == [bill.total_yen for bill in estimate.bills]
    assert saving.energy + saving.basic == estimate.total_yen - outcome.estimate_after.total_yen
    sentence = " ".join(text.en for text in describe_outcome(outcome))
    if saving.total:
        amount = f"{abs(saving.total):,} yen"
        cost_phrases = ("costs {} more", "rise by {}", "that is about {}")  # the last is an appliance's
        phrases = ("saves {}", "fall by {}") if saving.total > 0 else cost_phrases
        assert any(phrase.format(amount) in sentence for phrase in phrases)

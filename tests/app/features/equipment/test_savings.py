from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.core.errors import InputError
from app.features.equipment.analysis import analyze_proposals
from app.features.equipment.climate import find_weather_station
from app.features.equipment.result import SavingBreakdown
from app.tariffs.areas import PREFECTURES
from tests.app.features.equipment.request_builders import (
    EXISTING_SOLAR,
    ZERO_MONTHLY_RATES,
    build_household_request,
    build_june_request,
    build_shop_request,
    build_year_periods,
)

BATTERY = {"kind": "battery", "kwh": Decimal("5.4"), "kw": 2, "efficiency_percent": 90, "mode": "self-use"}


def get_notice_codes(notices):
    return [notice.code for notice in notices]


def test_solar_and_battery_match_manual_calculation(
    outcome_calculator, metered_request_factory, solar_change_factory
):
    # Each day 16 kWh are generated, 4 used directly and 12 are surplus. The battery takes 1 per half hour
    # until 6 have stored 5.4, so 6 are sold. It supplies 5.4 in the evening, so 24 − 4 − 5.4 = 14.6 are
    # bought: 438 in June.
    outcome = outcome_calculator(metered_request_factory(), BATTERY, solar_change_factory())
    assert (outcome.generated_kwh, outcome.sold_kwh, outcome.estimate_after.kwh) == (480, 180, 438)
    # 1,364 + 120 × 23.97 + 160 × 30.26 = 9,082, and 33.98 for each kWh over 280.
    assert (outcome.months[0].before_yen, outcome.estimate_after.total_yen) == (24_033, 14_450)
    assert outcome.saving == SavingBreakdown(energy=9583, sales=2700, basic=0, fuel=0)
    assert (
        outcome.estimate_after.certainty
        == outcome_calculator(metered_request_factory()).estimate_after.certainty
    )
    assert "assumed-curve" not in get_notice_codes(outcome.estimate_after.warnings)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(st.integers(0, 1500), min_size=12, max_size=12))
def test_no_changes_save_nothing(outcome_calculator, kwh):
    assert outcome_calculator(build_household_request(kwh)).saving == SavingBreakdown(0, 0, 0, 0)
    assert outcome_calculator(
        build_household_request(kwh), {"kind": "solar", "kw": 0}
    ).saving == SavingBreakdown(0, 0, 0, 0)


def test_appliance_adds_its_energy_and_marks_curve_as_assumed(outcome_calculator):
    outcome = outcome_calculator(
        build_june_request(), {"kind": "appliance", "watts": 1200, "hours": Decimal("7.25")}
    )
    assert outcome.estimate_after.kwh == 400 + 261
    assert "assumed-curve" in get_notice_codes(outcome.estimate_after.warnings)


def test_electric_car_saves_fuel_and_pays_for_larger_contract(outcome_calculator):
    car = {"kind": "ev", "km_a_month": 1000, "km_per_litre": 20, "yen_per_litre": 170}
    outcome = outcome_calculator(build_household_request(amperes=30), car)
    assert outcome.estimate_after.kwh == 12 * (400 + 155)
    assert outcome.saving.fuel == 12 * 50 * 170
    assert "40 A" in outcome.cautions[0].message.en
    assert outcome.saving.basic == -4092  # 10 A at 341 yen, twelve times
    assert not outcome_calculator(build_household_request(amperes=40), car).cautions


def test_implausible_monthly_distance_is_the_first_caution(outcome_calculator):
    assert (
        get_notice_codes(
            outcome_calculator(
                build_household_request(amperes=30), {"kind": "ev", "km_a_month": 10_000}
            ).cautions
        )[0]
        == "far-for-a-month"
    )


def test_heat_pump_replaces_kerosene_and_uses_more_energy_in_cold_climate(outcome_calculator):
    change = {"kind": "heat-pump", "kerosene_litres": 1000, "yen_per_litre": 110}
    north, south = (
        outcome_calculator(build_household_request(), change, prefecture=prefecture)
        for prefecture in ("札幌", "福岡")
    )
    assert north.saving.fuel == south.saving.fuel == 110_000
    assert north.estimate_after.kwh > south.estimate_after.kwh
    # 1,000 L × 36.7 MJ × 86% ÷ 3.6 = 8,767 kWh of heat.
    assert outcome_calculator(
        build_household_request(), change | {"cop": 3}
    ).estimate_after.kwh - 4800 == pytest.approx(8767 / 3, abs=6)


def test_a_water_heater_follows_the_published_method(outcome_calculator):
    change = {"kind": "water-heater", "people": 4, "prefecture": "東京"}
    outcome = outcome_calculator(build_household_request(), change)
    assert outcome.estimate_after.kwh - 4800 == pytest.approx(1814, abs=6)
    assert (
        outcome.saving.fuel
        == 0
        < outcome_calculator(build_household_request(), change | {"replaces": "city-gas"}).saving.fuel
    )


PUBLISHED_YIELDS = {"札幌": 1083, "仙台": 1085, "東京": 1064, "名古屋": 1175, "富山": 995}
PUBLISHED_YIELDS |= {"大阪": 1103, "広島": 1139, "高松": 1131, "福岡": 1071, "那覇": 1083}


@pytest.mark.parametrize(("city", "expected_kwh"), PUBLISHED_YIELDS.items())
def test_main_city_yields_match_climate_normals(outcome_calculator, city, expected_kwh):
    outcome = outcome_calculator(build_household_request(), {"kind": "solar", "kw": 1, "prefecture": city})
    assert outcome.generated_kwh == pytest.approx(expected_kwh, rel=0.01)


def test_every_prefecture_has_a_climate():
    assert len({find_weather_station(prefecture).name for prefecture in PREFECTURES}) == 30


def test_east_facing_array_generates_less_and_earlier(outcome_calculator):
    east, west = (
        outcome_calculator(build_household_request(), {"kind": "solar", "kw": 1, "direction": direction})
        for direction in ("east", "west")
    )
    assert east.generated_kwh == pytest.approx(1083 * 0.826, abs=1)
    assert sum(east.sample_days[0].generated[:24]) > 1.3 * sum(west.sample_days[0].generated[:24])


@pytest.mark.parametrize("prefecture", ["北海道", "東京", "福岡", "沖縄"])
def test_typical_all_electric_self_consumption_is_20_to_45_percent(outcome_calculator, prefecture):
    typical = {"prefecture": prefecture, "people": 4, "home": "detached", "all_electric": True}
    request = {"plan": "island-lv/lighting-b", "contract": {"amperes": 60}}
    outcome = outcome_calculator(
        request | {"usage": {"typical": typical, "first_month": "2024-01"}},
        {"kind": "solar", "kw": Decimal("4.5")},
    )
    assert 0.20 <= 1 - outcome.sold_kwh / outcome.generated_kwh <= 0.45


def test_the_stepped_feed_in_price_falls_after_four_years_and_again_after_ten(outcome_calculator):
    outcome = outcome_calculator(build_household_request(), {"kind": "solar", "kw": 4, "cost_yen": 1_200_000})
    bill_saving = outcome.saving.energy
    prices = [(saving_yen - bill_saving) / outcome.sold_kwh for saving_yen in outcome.yearly_yen]
    assert prices == pytest.approx([24] * 4 + [8.3] * 6 + [8], abs=0.001)
    assert outcome.payback_years > round(1_200_000 / outcome.saving.total, 1)


def test_size_sweep_includes_requested_size_and_has_interior_optimum(outcome_calculator):
    outcome = outcome_calculator(
        build_shop_request(400, kva=10),
        {"kind": "solar", "kw": 4},
        usual_costs=True,
        analyze=analyze_proposals,
    )
    (sweep,) = outcome.size_sweeps
    requested_point = next(point for point in sweep.points if point.size == 4)
    assert (requested_point.cost_yen, requested_point.payback_years) == (4 * 301_000, outcome.payback_years)
    assert len(sweep.points) == 20
    assert sweep.points[0].size < sweep.best_point.size < sweep.points[-1].size


@pytest.mark.slow
def test_battery_sweep_excludes_solar_saving(outcome_calculator):
    solar, battery = {"kind": "solar", "kw": 4}, {"kind": "battery", "kwh": 5, "cost_yen": 900_000}
    outcome = outcome_calculator(
        build_household_request(amperes=50), solar, battery, analyze=analyze_proposals
    )
    requested_point = next(point for point in outcome.size_sweeps[0].points if point.size == 5)
    assert (
        requested_point.saving_yen
        == outcome.saving.total - outcome_calculator(build_household_request(amperes=50), solar).saving.total
    )
    assert [name.en for name in outcome.uncosted_names] == ["Solar"]


def test_the_cheapest_plan_is_found_for_the_usage_after_the_change(outcome_calculator, catalog):
    period = {"previous_reading": "2026-12-10", "reading": "2027-01-10", "kwh": 300}
    request = {"plan": "tokyo/lighting-b", "contract": {"amperes": 60}, "periods": [period]}
    outcome = outcome_calculator(request, {"kind": "ev", "km_a_month": 2000}, analyze=analyze_proposals)
    cheapest = outcome.cheapest_plan
    assert catalog.find_plan(cheapest.plan)[1].eligibility.area == "tokyo"
    assert (
        cheapest.saving_yen - outcome.saving.total
        == outcome.estimate_after.total_yen - cheapest.after_yen
        > 0
    )


def test_off_peak_battery_saves_on_night_plan_and_loses_on_flat_plan(outcome_calculator):
    battery = BATTERY | {"mode": "cheap-hours"}
    periods = build_year_periods(kwh={"day": 300, "night": 200})
    night_outcome = outcome_calculator(
        {"plan": "island-lv/tou-lighting", "contract": {"kva": 6}, "periods": periods}, battery
    )
    flat_outcome = outcome_calculator(build_household_request(), battery)
    assert night_outcome.saving.total > 0 > flat_outcome.saving.total
    assert get_notice_codes(flat_outcome.cautions) == ["no-cheap-hours"]


def build_office_request(**contract):
    prices = ZERO_MONTHLY_RATES | {"market_unit": 0, "island_unit": 0}
    periods = build_year_periods(kwh=25_000, max_demand_kw=[100, 150] + [100] * 10, prices=prices)
    return {"plan": "island-hv/business", "contract": {"power_factor": 100} | contract, "periods": periods}


def test_peak_limit_saving_is_delayed_by_demand_history(outcome_calculator):
    # Last September's 140 kW applies until August. So 150 kW falls to 140 on four bills and to 120 on seven:
    # 250 kW-months in the first year, and 360 in later years.
    request = build_office_request(demand_history_kw=[100] * 4 + [140] + [100] * 6)
    outcome = outcome_calculator(request, {"kind": "peak-cut", "kw": 120})
    assert [bill.contract_size for bill in outcome.estimate_after.bills] == [140] * 5 + [120] * 7
    yen_per_kw = outcome.estimate_after.bills[-1].breakdown["basic"] / 120
    assert outcome.saving.basic == pytest.approx(250 * yen_per_kw, abs=6)
    assert outcome.yearly_yen == pytest.approx((250 * yen_per_kw, 360 * yen_per_kw), abs=12)
    assert outcome.estimate_after.kwh == 300_000


def test_each_power_factor_point_reduces_basic_charge_by_one_percent(outcome_calculator):
    outcome = outcome_calculator(
        build_office_request(kw=150, power_factor=85), {"kind": "power-factor", "percent": 95}
    )
    assert outcome.saving.basic == pytest.approx(outcome.estimate_after.breakdown["basic"] / 9, abs=6)
    assert (
        outcome_calculator(build_office_request(kw=150), {"kind": "power-factor", "percent": 95}).saving.total
        == 0
    )


def test_household_plan_warns_that_peak_and_power_factor_are_not_billed(outcome_calculator):
    outcome = outcome_calculator(
        build_household_request(), {"kind": "peak-cut", "kw": 3}, {"kind": "power-factor", "percent": 95}
    )
    assert get_notice_codes(outcome.cautions) == ["no-demand-charge", "no-power-factor"]


def test_hourly_and_daily_files_are_resampled_with_notice(
    outcome_calculator, metered_request_factory, solar_change_factory
):
    hourly = outcome_calculator(
        metered_request_factory([1] * 24), solar_change_factory([0] * 10 + [4] * 4 + [0] * 10)
    )
    assert (hourly.generated_kwh, hourly.sold_kwh) == pytest.approx((480, 360), abs=1)
    daily = outcome_calculator(metered_request_factory([24]), solar_change_factory([16]))
    assert daily.generated_kwh - daily.sold_kwh == pytest.approx(720 - daily.estimate_after.kwh, abs=1)
    for outcome in (hourly, daily):
        assert "assumed-curve" in get_notice_codes(outcome.estimate_after.warnings)
        assert get_notice_codes(outcome.notes) == ["generation-spread"]


def test_incomplete_generation_file_is_rejected_with_both_date_ranges(
    outcome_calculator, metered_request_factory, solar_change_factory
):
    with pytest.raises(InputError, match=r"20 Jun 2023.*does not cover.*30 Jun 2023") as error_info:
        outcome_calculator(metered_request_factory(), solar_change_factory(day_count=20))
    assert error_info.value.field == "changes[0].file"


@pytest.mark.parametrize(
    ("changes", "field", "expected_message"),
    [
        ([{"kind": "solar", "kw": -4}], "changes[0].kw", "-4"),
        ([BATTERY | {"kwh": -1}], "changes[0].kwh", "-1"),
        ([BATTERY | {"efficiency_percent": 120}], "changes[0].efficiency_percent", "120"),
        ([BATTERY | {"from_hour": 23}], "changes[0].until_hour", "both"),
        ([BATTERY, BATTERY], "changes[1].kind", "only one"),
        ([{"kind": "solar"}], "changes[0].kw", "needed"),
        ([{"kind": "solar", "kw": 4, "prefecture": "Atlantis"}], "changes[0].prefecture", "Atlantis"),
        ([{"kind": "solar", "file": "missing.csv"}], "changes[0].file", "missing.csv"),
        ([{"kind": "solar", "kw": 4, "sel_yen": 15}], "changes[0].sel_yen", "sell_yen"),
        ([{"kind": "solar", "kw": 4, "existing": "maybe"}], "changes[0].existing", "true"),
        ([{"kind": "solar", "kw": 4, "sold_kwh_a_year": 100}], "changes[0].sold_kwh_a_year", "sold_kwh"),
        ([EXISTING_SOLAR | {"sold_kwh_a_year": 90_000}], "changes[0].sold_kwh_a_year", "4,33"),
        ([EXISTING_SOLAR | {"sell_years": 2}], "changes[0].sell_yen", "present selling price"),
        (
            [EXISTING_SOLAR | {"sell_yen": 9}, {"kind": "solar", "kw": 1, "sell_yen": 24}],
            "changes[1].sell_yen",
            "one meter",
        ),
        ([{"kind": "wind"}], "changes[0].kind", "solar"),
        ([{"kind": "appliance", "watts": 100, "hours": 25}], "changes[0].hours", "25"),
        ([{"kind": "ev", "km_a_month": 90_000}], "changes[0].km_a_month", "24 hours"),
        ([{"kind": "peak-cut", "kw": Decimal("0.2")}], "changes[0].kw", "not the cut"),
    ],
)
def test_invalid_change_is_rejected_with_field_path(outcome_calculator, changes, field, expected_message):
    with pytest.raises(InputError, match=expected_message) as error_info:
        outcome_calculator(build_household_request(), *changes)
    assert error_info.value.field == field


def test_unsized_plan_requires_upgrade_at_6_kva(outcome_calculator):
    period = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 300}
    request = {"plan": "kansai/lighting-a", "periods": [period]}
    result = outcome_calculator(request, {"kind": "appliance", "watts": 7000, "hours": 2})
    assert "contract-must-grow" in [caution.code for caution in result.cautions]

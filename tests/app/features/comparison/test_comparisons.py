"""Tests of size, revision and merged-contract comparisons, cost curves and the assumed year."""

from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from app.billing.dated_plan import get_billing_month_number
from app.core.errors import InputError
from app.core.request_parser import RequestParser
from app.features.comparison.contract_merge import compare_merged_contracts
from app.features.comparison.cost_curve import calculate_cost_curve
from app.features.comparison.plan_comparison import compare_plans
from app.features.comparison.revision_comparison import compare_revisions, select_revision_pair
from app.features.comparison.size_comparison import compare_sizes
from app.usage.bands import sum_rounded_kwh
from app.usage.extrapolation import extrapolate_year
from app.usage.patterns import load_bundled_patterns
from app.usage.shares import parse_shares
from tests.app.features.comparison.request_builders import (
    JANUARY,
    JULY,
    TODAY,
    build_household_request,
    build_june_period,
    build_request_data,
    build_usage,
)

FEBRUARY_2026 = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 230}
SNOW_CONTRACT = {"kw": 5, "power_factor": 100}


def test_forty_amperes_saves_two_steps_of_basic_charge_and_may_trip(catalog):
    comparison = compare_sizes(build_usage(catalog, build_household_request(60)), catalog, TODAY, Decimal(40))
    assert (comparison.featured.name.en, comparison.featured.difference_yen) == ("40 A", -2 * 341)
    assert [row.contract["amperes"] for row in comparison.rows] == [10, 15, 20, 30, 40, 50, 60]
    assert "breaker trips" in comparison.sentence.en


def test_smaller_agreed_contract_includes_excess_charge(catalog):
    period = {"previous_reading": "2022-05-10", "reading": "2022-06-10", "kwh": 9000, "max_demand_kw": 600}
    office = build_request_data("island-hv/business", {"kw": 600, "power_factor": 85}, period)
    row = compare_sizes(build_usage(catalog, office), catalog, TODAY, Decimal(590)).featured
    assert row.difference_yen == -10 * 1870 + 28_050  # 10 kW × 1,870 × 1.5
    assert "28,050 yen" in row.restrictions[-1].en  # 10 kW × 1,870 × 1.5


@pytest.mark.parametrize(
    ("plan", "contract", "expected_message"),
    [
        ("island-lv/lighting-a", {}, "no contract size"),
        ("island-hv/business", {"kw": 100, "power_factor": 85}, "follows the maximum demand"),
    ],
)
def test_size_comparison_is_rejected_without_selectable_size(catalog, plan, contract, expected_message):
    with pytest.raises(InputError, match=expected_message):
        compare_sizes(
            build_usage(catalog, build_request_data(plan, contract, build_june_period(50))), catalog, TODAY
        )


def test_revision_comparison_gives_totals_difference_and_percent(catalog):
    household_usage = build_usage(
        catalog, build_request_data("hokkaido/lighting-b", {"amperes": 30}, FEBRUARY_2026)
    )
    before, after = compare_revisions(
        household_usage, catalog, TODAY, date(2025, 10, 1), date(2026, 11, 1)
    ).rows
    # 1,254.00 + 120 × 35.69 + 110 × 41.98, and then 1,716.30 + 120 × 35.77 + 110 × 42.06.
    assert (before.total_yen, after.total_yen) == (10_154, 10_635)
    assert (after.difference_yen, after.percent) == (481, Decimal("4.7"))


def test_default_revision_pair_ends_with_revision_in_force(catalog):
    request = build_usage(
        catalog, build_request_data("hokkaido/lighting-b", {"amperes": 30}, FEBRUARY_2026)
    ).request
    assert select_revision_pair(request, catalog) == (date(2024, 4, 1), date(2025, 10, 1))
    assert select_revision_pair(request, catalog, before=date(2025, 10, 1))[1] == date(2026, 11, 1)
    with pytest.raises(InputError, match="Only one revision"):
        select_revision_pair(build_usage(catalog, build_household_request()).request, catalog)


def test_entered_fuel_price_is_not_applied_to_older_formula(catalog):
    def calculate_old_total(prices):
        office = build_usage(
            catalog,
            build_request_data(
                "island-hv/business", {"kw": 100, "power_factor": 85}, build_june_period(1000, prices)
            ),
        )
        return compare_revisions(
            office, catalog, TODAY, date(2022, 4, 12), date(2023, 4, 1)
        ).current_row.total_yen

    assert calculate_old_total({"fuel_unit": -5}) == 100 * 1870 + 18_450


def test_revision_with_missing_adjustment_is_flagged_incomparable(catalog):
    office = build_usage(
        catalog,
        build_request_data("island-hv/business", {"kw": 100, "power_factor": 85}, build_june_period(1000)),
    )
    comparison = compare_revisions(office, catalog, TODAY, date(2022, 4, 12), date(2023, 4, 1))
    assert "not like for like" in comparison.sentence.en


def test_lighting_and_night_power_are_compared_with_one_banded_plan(catalog):
    lighting = build_usage(
        catalog, build_household_request(), shares={"island-lv/tou-lighting": {"day": Decimal(80)}}
    )
    heater = build_usage(catalog, build_request_data("island-lv/night-b", {"kw": 4}, build_june_period(400)))
    comparison = compare_merged_contracts([lighting, heater], catalog, TODAY)
    rows = {row.plan: row for row in comparison.rows}
    [cutoff_restriction] = [
        text.ja for text in comparison.current_row.restrictions if "止まります" in text.ja
    ]
    assert cutoff_restriction.startswith("深夜電力B：")
    # The night contract: 4 × 385 + 400 × (14.38 + 3.66) + 560.
    assert comparison.current_row.total_yen == 9451 + 9316
    # 3 kVA + 4 × 0.1 is 3 kVA. 1,430 + 90 × 28.59 + 118 × 36.31 + 452 × 14.38 + 660 × 3.66, and 924.
    assert (rows["island-lv/tou-lighting"].contract, rows["island-lv/tou-lighting"].total_yen) == (
        {"kva": 3},
        18_127,
    )
    # 400, and 39% of 260: 934 of a weekday's 2,400, and slightly less on holidays
    assert "Night 499 kWh" in rows["island-lv/three-band-lighting"].assumed_bands.en


def test_a_road_heater_is_not_night_storage_when_contracts_are_combined(catalog):
    lighting = build_usage(catalog, build_household_request())
    storage = build_usage(catalog, build_request_data("island-lv/night-b", {"kw": 6}, build_june_period(400)))
    road = build_usage(
        catalog,
        build_request_data("island-lv/snow-b", {"kw": 7, "power_factor": 100}, build_june_period(100)),
    )
    rows = {row.plan: row for row in compare_merged_contracts([lighting, storage, road], catalog, TODAY).rows}
    # 17(2)ロ: (イ) is 3 + 7 kVA, and 6 kVA of storage is above 0.4 of that. 10 + 6 × 0.1 = 10.6.
    assert rows["island-lv/tou-lighting"].contract == {"kva": 11}


def test_power_contract_is_included_on_both_sides(catalog):
    lighting, heater = (
        build_usage(catalog, build_household_request()),
        build_usage(catalog, build_request_data("island-lv/night-b", {"kw": 4}, build_june_period(400))),
    )
    motor = build_usage(
        catalog, build_request_data("island-lv/power", {"kw": 5, "power_factor": 90}, build_june_period(300))
    )
    without_motor, with_motor = (
        compare_merged_contracts(usages, catalog, TODAY)
        for usages in ([lighting, heater], [lighting, motor, heater])
    )
    assert with_motor.featured.difference_yen == without_motor.featured.difference_yen
    assert with_motor.featured.total_yen > without_motor.featured.total_yen
    with pytest.raises(InputError, match="Only night or snow"):
        compare_merged_contracts([lighting, motor], catalog, TODAY)


def test_cost_curve_finds_break_even_kwh(catalog):
    household_usage = build_usage(
        catalog, build_household_request(60), shares={"island-lv/tou-lighting": {"day": Decimal(100)}}
    )
    curve = calculate_cost_curve(household_usage, catalog, TODAY, "island-lv/tou-lighting")
    # 616 cheaper at 0 kWh; 4.62 more per kWh up to 90 kWh, then 12.34: 90 + 200.20 ÷ 12.34 = 106.2.
    assert [(break_even.kwh, break_even.other_is_cheaper) for break_even in curve.break_even_points] == [
        (107, False)
    ]
    assert next(point.current_yen for point in curve.points if point.kwh == 260) == 10_474


def test_equal_cost_plans_have_no_break_even_point(catalog):
    curve = calculate_cost_curve(
        build_usage(catalog, build_household_request(60)), catalog, TODAY, "island-lv/lighting-c"
    )
    assert not curve.break_even_points
    assert "all but the same" in curve.sentence.en


def test_assumed_year_keeps_given_month_and_scales_the_others(catalog):
    entered = build_usage(catalog, build_household_request())
    year = extrapolate_year(
        replace(entered, month_weights={6: Decimal(100), 1: Decimal(150)}), catalog
    ).request
    usage = {get_billing_month_number(period): sum_rounded_kwh(period.kwh) for period in year.periods}
    assert (len(usage), usage[6], usage[1]) == (12, 260, 390)
    assert {notice.code for notice in year.assumptions} == {"assumed-year", "prices-held"}


def test_assumed_year_from_partial_month_has_full_months(catalog):
    moved_in = build_request_data(
        "island-lv/lighting-b", {"amperes": 30}, build_june_period(100, start="2023-05-30")
    )
    first_period = extrapolate_year(build_usage(catalog, moved_in), catalog).request.periods[0]
    assert (first_period.start, sum_rounded_kwh(first_period.kwh)) == (None, 300)  # 10 days of 30


def test_a_winter_peak_is_assumed_for_a_year_made_from_a_summer_bill(catalog):
    summer = build_request_data(
        "island-lv/peak-tou-lighting", {"kva": 6}, build_june_period({"day": 200, "night": 300})
    )
    periods = extrapolate_year(build_usage(catalog, summer), catalog).request.periods
    assert {get_billing_month_number(period) for period in periods if period.kwh.get("peak")} == {12, 1, 2, 3}


def test_seasonal_plan_is_billed_only_in_season(catalog):
    heater = build_usage(
        catalog, build_request_data("island-lv/snow-a", SNOW_CONTRACT, JANUARY | {"kwh": 1000})
    )
    year = extrapolate_year(replace(heater, month_weights={8: Decimal(100)}), catalog)
    rows = {row.plan: row for row in compare_plans(year, catalog, TODAY).rows}
    assert "2024-08" not in rows["island-lv/snow-b"].by_month
    assert rows["island-lv/power"].by_month["2024-08"] > 0


def test_assumed_year_is_rejected_for_off_season_bill(catalog):
    with pytest.raises(InputError, match="no use in Jul"):
        extrapolate_year(
            build_usage(catalog, build_request_data("island-lv/snow-a", SNOW_CONTRACT, JULY | {"kwh": 10})),
            catalog,
        )


def test_shares_above_100_percent_are_rejected(catalog):
    input_data = {"shares": {"island-lv/three-band-lighting": {"afternoon": "60", "night": "５０"}}}
    with pytest.raises(InputError, match="at most 100%"):
        parse_shares(RequestParser(input_data), catalog)


def test_every_pattern_covers_a_year_and_a_day():
    assert {(len(pattern.months), len(pattern.hours)) for pattern in load_bundled_patterns().values()} == {
        (12, 24)
    }

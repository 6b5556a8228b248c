from decimal import Decimal

import pytest
from msgspec.structs import replace

from app.features.comparison.plan_comparison import compare_plans
from app.features.comparison.recommendation import NO_OTHER_PLAN_MESSAGE
from app.tariffs.catalog import Catalog
from tests.app.features.comparison.request_builders import (
    JANUARY,
    JULY,
    PUBLISHED_PRICES,
    TODAY,
    build_household_request,
    build_june_period,
    build_may_period,
    build_request_data,
    build_usage,
)

BANDED_PLANS = {"island-lv/tou-lighting", "island-lv/peak-tou-lighting", "island-lv/three-band-lighting"}
FACTORY_CONTRACT = {"kw": 600, "power_factor": 85}


@pytest.fixture
def plan_comparer(catalog):
    return lambda request, **overrides: compare_plans(
        build_usage(catalog, request, **overrides), catalog, TODAY, "historical"
    )


def get_rows_by_plan(comparison):
    return {row.plan: row for row in comparison.rows}


def get_exclusion_codes(comparison):
    return {excluded_plan.plan: excluded_plan.code for excluded_plan in comparison.excluded}


def get_notice_codes(notices):
    return {notice.code for notice in notices}


def build_winter_peak_request(**overrides):
    period = JANUARY | {"kwh": {"peak": 20, "day": 180, "night": 300}, "prices": PUBLISHED_PRICES}
    return build_request_data("island-lv/peak-tou-lighting", {"kva": 6}, period, **overrides)


def test_sixty_amperes_converts_to_six_kva_and_current_plan_wins_tie(plan_comparer):
    comparison = plan_comparer(build_household_request(60))
    # 2,046 instead of 1,023 on either plan.
    assert [(row.plan, row.contract, row.total_yen) for row in comparison.rows] == [
        ("island-lv/lighting-b", {"amperes": 60}, 10_474),
        ("island-lv/lighting-c", {"kva": 6}, 10_474),
    ]


@pytest.mark.parametrize(
    ("plan", "expected_code"),
    [
        ("drive/tokyo-light", "area"),
        ("drive/hokkaido-light", "area"),
        ("island-hv/business", "voltage"),
        ("island-lv/power", "use"),
        ("island-lv/street-lighting-b", "use"),
        ("island-lv/temporary-lighting-b", "use"),
        ("island-lv/lighting-a", "size"),
        ("island-lv/lighting-c", "size"),
        ("island-lv/tou-lighting", "bands"),
    ],
)
def test_island_household_gets_exclusion_code_for_each_plan(plan_comparer, plan, expected_code):
    assert get_exclusion_codes(plan_comparer(build_household_request()))[plan] == expected_code


def test_summary_reports_no_other_plan(plan_comparer):
    assert plan_comparer(build_household_request()).sentence.en.startswith(NO_OTHER_PLAN_MESSAGE.en)


def test_mainland_customer_gets_other_plans_and_ineligibility_warning(plan_comparer):
    comparison = plan_comparer(build_household_request(customer={"island": False}))
    assert set(get_rows_by_plan(comparison)) == {
        "island-lv/lighting-b",
        "drive/hokkaido-light",
        "drive/hokkaido-standard",
    }
    assert get_exclusion_codes(comparison)["hokkaido/lighting-b"] == "not-priced"  # its rates start in 2024
    assert "own-plan-unfit" in get_notice_codes(comparison.warnings)


def test_other_area_includes_its_sized_and_unsized_plans(plan_comparer):
    plan_rows = get_rows_by_plan(plan_comparer(build_household_request(customer={"area": "kansai"})))
    assert set(plan_rows) == {"island-lv/lighting-b", "drive/kansai-light", "drive/kansai-standard"}
    assert plan_rows["drive/kansai-light"].contract == {}


def test_a_five_ampere_customer_is_offered_the_smallest_current(plan_comparer):
    plan_rows = get_rows_by_plan(
        plan_comparer(build_request_data("island-lv/lighting-a", {}, build_june_period(50)))
    )
    assert plan_rows["island-lv/lighting-b"].contract == {"amperes": 10}


def test_a_closed_plan_is_for_existing_customers_only(plan_comparer):
    heater = build_request_data("island-lv/night-b", {"kw": 4}, build_june_period(400))
    assert get_exclusion_codes(plan_comparer(heater))["island-lv/night-d"] == "closed"
    night_d = get_rows_by_plan(plan_comparer(heater | {"customer": {"existing": True}}))["island-lv/night-d"]
    assert any("Supply is cut" in restriction.en for restriction in night_d.restrictions)


def test_temporary_supply_is_not_offered_permanent_plans(plan_comparer):
    comparison = plan_comparer(
        build_request_data("island-lv/temporary-lighting-b", {"amperes": 60}, build_june_period(200))
    )
    assert set(get_rows_by_plan(comparison)) == {
        "island-lv/temporary-lighting-b",
        "island-lv/temporary-lighting-c",
    }


def test_seasonal_plan_is_excluded_for_summer_bill(plan_comparer):
    request = build_request_data("island-lv/snow-a", {"kw": 5, "power_factor": 100}, JULY | {"kwh": 100})
    assert get_exclusion_codes(plan_comparer(request))["island-lv/snow-b"] == "season"


def test_bands_are_combined_only_if_hours_align(plan_comparer):
    comparison = plan_comparer(build_winter_peak_request())
    # 1,430 + 90 × 28.59 + 110 × 36.31 + 300 × 14.38 + 500 × 3.66 = 14,141.20, and 700 of levy.
    assert get_rows_by_plan(comparison)["island-lv/tou-lighting"].total_yen == 14_841
    # 2,046 + 120 × 23.97 + 160 × 30.26 + 220 × 33.98 + 1,830 = 19,069.60, and 700.
    assert get_rows_by_plan(comparison)["island-lv/lighting-c"].total_yen == 19_769
    # its night starts at 22:00
    assert get_exclusion_codes(comparison)["island-lv/three-band-lighting"] == "bands"


def test_same_named_bands_with_different_days_are_incompatible(plan_comparer):
    comparison = plan_comparer(
        build_request_data(
            "island-hv/business-tou", FACTORY_CONTRACT, build_june_period({"day": 900, "night": 400})
        )
    )
    assert set(get_rows_by_plan(comparison)) == {"island-hv/business-tou", "island-hv/business"}
    assert get_exclusion_codes(comparison)["island-hv/business-weekend"] == "bands"


def test_more_expensive_plan_is_described_as_more_expensive(plan_comparer):
    comparison = plan_comparer(
        build_request_data("island-lv/tou-lighting", {"kva": 6}, build_may_period({"day": 200, "night": 300}))
    )
    assert comparison.featured.difference_text.en == "4,928 yen dearer"  # 19,769 − 14,841, as above
    assert "4,928円高くなります" in comparison.sentence.ja


def test_entered_shares_include_banded_plans_as_assumed(plan_comparer):
    comparison = plan_comparer(
        build_household_request(60, 500), shares={"island-lv/tou-lighting": {"day": Decimal(40)}}
    )
    row = get_rows_by_plan(comparison)["island-lv/tou-lighting"]
    assert set(get_rows_by_plan(comparison)) >= BANDED_PLANS
    assert (row.total_yen, row.assumed_bands.en) == (14_841, "Assumed: Day 200 kWh, Night 300 kWh.")
    assert "assumed-shares" in get_notice_codes(comparison.warnings)


@pytest.mark.parametrize(
    ("existing", "discount", "expects_warning"), [(None, 0, True), (False, 0, False), (True, 528, False)]
)
def test_closed_discount_transfers_only_for_confirmed_existing_site(
    plan_comparer, existing, discount, expects_warning
):
    # 4 kVA × 132.00, by 附則5(2)ロ.
    comparison = plan_comparer(
        build_winter_peak_request(
            options={"controlled": {"water_heater_kva": 4}}, customer={"existing": existing}
        )
    )
    assert get_rows_by_plan(comparison)["island-lv/tou-lighting"].total_yen == 14_841 - discount
    assert ("ask-existing" in get_notice_codes(comparison.warnings)) == expects_warning


def test_unit_price_transfers_only_to_same_formula_but_levy_always_does(plan_comparer):
    def calculate_row(prices):
        request = build_request_data(
            "island-lv/lighting-b",
            {"amperes": 30},
            build_june_period(260, prices),
            customer={"island": False},
        )
        return get_rows_by_plan(plan_comparer(request))["drive/hokkaido-light"]

    assert calculate_row(PUBLISHED_PRICES).total_yen == calculate_row({}).total_yen + 364
    assert "figures-missing" in get_notice_codes(calculate_row(PUBLISHED_PRICES).comparability_warnings)


def test_unit_price_does_not_transfer_to_formula_with_different_cap(catalog):
    (revision,) = catalog.terms["island-lv"]
    standard, plan = revision.adjustments["standard"], revision.plans["lighting-c"]
    uncapped = replace(standard, fuel=replace(standard.fuel, cap=None))
    uncapped_plan = replace(
        plan,
        charges=tuple(
            replace(rule, formulas="uncapped") if rule.id == "adjustments" else rule for rule in plan.charges
        ),
    )
    changed_revision = replace(
        revision,
        adjustments=revision.adjustments | {"uncapped": uncapped},
        plans=revision.plans | {"lighting-c": uncapped_plan},
    )
    modified_catalog = Catalog([changed_revision], catalog.monthly_rates)
    period = build_june_period(100, {"fuel_unit": "3.66", "crude": 100_000, "coal": 40_000})
    comparison = compare_plans(
        build_usage(modified_catalog, build_request_data("island-lv/lighting-b", {"amperes": 60}, period)),
        modified_catalog,
        TODAY,
    )
    # 46,990 + 31,516 is 78,500 to the hundred; (78,500 − 37,200) × 0.197 ÷ 1,000 = 8.14.
    assert get_rows_by_plan(comparison)["island-lv/lighting-c"].difference_yen == 814 - 366


def test_pinned_revision_applies_only_to_same_terms(plan_comparer):
    period = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 100}
    plan_rows = get_rows_by_plan(
        plan_comparer(
            build_request_data("hokkaido/lighting-b", {"amperes": 60}, period, revision="2024-04-01")
        )
    )
    assert plan_rows["hokkaido/lighting-c"].total_yen == 5950  # 6 × 402.60 + 100 × 35.35
    assert not plan_rows["hokkaido/lighting-c"].comparability_warnings
    assert "other-times" in get_notice_codes(plan_rows["drive/hokkaido-light"].comparability_warnings)


def test_ratchet_converts_to_peak_on_plan_without_ratchet(plan_comparer):
    contract = {"demand_history_kw": [180, 240], "power_factor": 85}
    request = build_request_data(
        "island-hv/business", contract, build_june_period(9000, max_demand_kw=200), customer={"island": False}
    )
    assert get_rows_by_plan(plan_comparer(request))["last-resort/a"].contract == {"kw": 240}


def test_soft_size_limit_does_not_exclude_site_already_below_it(plan_comparer):
    comparison = plan_comparer(
        build_request_data("island-hv/industrial", {"kw": 40, "power_factor": 85}, build_june_period(9000))
    )
    assert "island-hv/industrial-3" in get_rows_by_plan(comparison)


def test_contract_change_is_applied_to_other_plan(plan_comparer):
    change = {"on": "2023-05-25", "contract": {"kva": 5}}
    request = build_request_data(
        "island-lv/tou-lighting", {"kva": 3}, build_june_period({"day": 100}, {}, change=change)
    )
    # Half of 1,023 and of 1,705; then 38 and 62 kWh by days × size, against tiers of 60.
    expected = int(Decimal("511.50") + Decimal("852.50") + 98 * Decimal("23.97") + 2 * Decimal("30.26"))
    assert get_rows_by_plan(plan_comparer(request))["island-lv/lighting-b"].total_yen == expected


def test_shared_missing_fuel_rate_is_flagged_only_for_different_formulas(plan_comparer):
    def get_missing_rate_message(plan, **customer):
        request = build_request_data(
            "island-lv/lighting-b", {"amperes": 60}, build_june_period(260, {}), **customer
        )
        warnings = get_rows_by_plan(plan_comparer(request))[plan].comparability_warnings
        return "".join(warning.message.en for warning in warnings if warning.code == "figures-missing")

    assert "Fuel" in get_missing_rate_message("drive/hokkaido-light", customer={"island": False})
    assert get_missing_rate_message("island-lv/lighting-c") == ""

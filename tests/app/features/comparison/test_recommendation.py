import pytest
from msgspec.structs import replace

from app.features.comparison.comparison_report import build_comparison_report
from app.features.comparison.contract_merge import compare_merged_contracts
from app.features.comparison.plan_comparison import compare_plans
from tests.app.features.comparison.request_builders import (
    TODAY,
    build_may_period,
    build_request_data,
    build_usage,
)

DECEMBER = {"previous_reading": "2026-11-10", "reading": "2026-12-10", "kwh": 280}
CONTRACT_30A = {"amperes": 30}


@pytest.fixture(scope="module")
def catalog(november_catalog):
    return november_catalog


@pytest.fixture
def plan_comparer(catalog):
    return lambda request: compare_plans(build_usage(catalog, request), catalog, TODAY, "historical")


def build_december_request(plan, contract, **period):
    return {"plan": plan, "contract": contract, "periods": [DECEMBER | period]}


def get_rows_by_plan(comparison):
    return {row.plan: row for row in comparison.rows}


def build_winter_periods(*months):
    return [
        {"previous_reading": f"{2022 + (1 < month < 11)}-{(month - 2) % 12 + 1:02}-10", "kwh": 500}
        | {"reading": f"{2022 + (month < 11)}-{month:02}-10"}
        for month in months
    ]


def test_cheapest_current_plan_is_recommended_and_outdated_plans_rank_last(plan_comparer):
    comparison = plan_comparer(build_december_request("hokkaido/lighting-b", CONTRACT_30A))
    # The same basic charge and first tier, and 160 × (42.06 − 37.36) less in the second.
    assert (comparison.recommended_plan, comparison.featured.difference_yen) == (
        "mitsuuroko/hokkaido-lighting",
        -752,
    )
    assert "has no cap" in comparison.sentence.en
    outdated_flags = [row.has_outdated_rates for row in comparison.rows]
    assert outdated_flags == sorted(outdated_flags)
    assert all(
        get_rows_by_plan(comparison)[plan].has_outdated_rates
        for plan in ("drive/hokkaido-light", "hokkaido-free/point")
    )
    caveats = [notice for row in comparison.ranked_rows for notice in row.comparability_warnings]
    assert "other-times" not in [notice.code for notice in caveats]
    assert not comparison.featured.comparability_warnings


def test_unconfirmed_adjustment_is_the_only_caveat_read_out(catalog):
    usage = build_usage(catalog, build_december_request("hokkaido/lighting-b", CONTRACT_30A))
    usage = replace(usage, request=replace(usage.request, terms_sold=("terasel",)))
    assert compare_plans(usage, catalog, TODAY).sentence.en.endswith("fuel adjustment is not confirmed.")


def test_rates_confirmed_in_2023_are_outdated_for_bill_before_latest_revision(plan_comparer):
    february = {"previous_reading": "2026-01-10", "reading": "2026-02-10"}
    comparison = plan_comparer(build_december_request("hokkaido/lighting-b", CONTRACT_30A, **february))
    drive_row = get_rows_by_plan(comparison)["drive/hokkaido-light"]
    assert (drive_row.has_outdated_rates, [warning.code for warning in drive_row.comparability_warnings]) == (
        True,
        ["other-times"],
    )
    assert not comparison.current_row.has_outdated_rates


def test_cheaper_outdated_plan_is_omitted_from_headline_and_summary(catalog):
    usage = build_usage(catalog, build_december_request("hokkaido/lighting-b", CONTRACT_30A))
    restricted_usage = replace(
        usage, request=replace(usage.request, terms_sold=("hokkaido", "hokkaido-free"))
    )
    comparison = compare_plans(restricted_usage, catalog, TODAY)
    assert get_rows_by_plan(comparison)["hokkaido-free/point"].difference_yen < 0
    assert (comparison.recommended_plan, build_comparison_report(comparison).headline.en) == (
        None,
        "12,637 yen",
    )
    assert "Enetoku" not in comparison.sentence.en


def test_rates_that_were_not_revised_are_still_current(plan_comparer):
    comparison = plan_comparer(build_december_request("hokuriku/lighting-b", CONTRACT_30A))
    assert not comparison.current_row.has_outdated_rates
    assert not comparison.featured.comparability_warnings


def test_outdated_current_plan_reports_no_saving(plan_comparer):
    comparison = plan_comparer(build_december_request("tokyo-free/standard-s", CONTRACT_30A))
    assert "no saving can be given" in comparison.sentence.en
    assert "cheaper" not in build_comparison_report(comparison).headline.en


def test_plan_cheaper_only_by_fuel_cap_is_not_reported_as_cheapest(plan_comparer):
    comparison = plan_comparer(build_december_request("kansai/lighting-a", {}))
    # 280 × (4.75 − 2.24), approximately because of the lump.
    assert get_rows_by_plan(comparison)["terasel/kansai-standard"].cap_difference_yen == 702
    assert comparison.sentence.en.startswith("In this estimate the present plan")
    assert "On the rates alone" in comparison.sentence.en
    assert get_rows_by_plan(comparison)["terasel/kansai-standard"].restrictions[0].en.startswith("We assume")
    assert build_comparison_report(comparison).headline.en == "8,960 yen"


def test_no_plan_is_recommended_without_candidates(plan_comparer):
    comparison = plan_comparer(build_december_request("okinawa/lighting", {}))
    assert (comparison.recommended_plan, "cheaper" in comparison.sentence.en) == (None, False)


def test_statement_price_below_cap_applies_to_competitor_plans(plan_comparer):
    comparison = plan_comparer(
        build_december_request("hokkaido/lighting-b", CONTRACT_30A, prices={"adjustment_unit": "-3.90"})
    )
    assert (comparison.featured.difference_yen, comparison.featured.comparability_warnings) == (-752, ())


def test_street_lights_are_offered_no_time_of_use_plan(plan_comparer):
    comparison = plan_comparer(
        build_request_data("island-lv/street-lighting-b", {"kva": 8}, build_may_period(900))
    )
    reasons = {excluded_plan.plan: excluded_plan.reason.en for excluded_plan in comparison.excluded}
    assert all(
        "street lights" in reasons[f"island-lv/{key}-lighting"] for key in ("tou", "peak-tou", "three-band")
    )


@pytest.mark.parametrize(("months", "is_ranked"), [((1, 2, 3), False), ((11, 12, 1, 2, 3, 4), True)])
def test_six_month_minimum_plan_is_ranked_only_with_all_six_months(plan_comparer, months, is_ranked):
    request = build_request_data(
        "island-lv/snow-a", {"kw": 10, "power_factor": 100}, *build_winter_periods(*months)
    ) | {"revision": "2023-04-01"}
    assert ("island-lv/snow-l" in get_rows_by_plan(plan_comparer(request))) == is_ranked


def test_farm_yearly_floor_is_ranked_and_settlement_clause_is_listed(plan_comparer):
    season = build_may_period(500, start="2023-04-11", end="2023-05-09")
    comparison = plan_comparer(
        build_request_data("island-lv/farm-power", {"kw": 10, "power_factor": 85}, season)
    )
    current_row, power_row = comparison.current_row, get_rows_by_plan(comparison)["island-lv/power"]
    assert current_row.extra_charges_yen > 0
    assert (
        power_row.difference_yen
        == power_row.total_yen - current_row.total_yen - current_row.extra_charges_yen
    )
    assert any("(59)" in restriction.en for restriction in current_row.restrictions)


@pytest.mark.parametrize("plan", ["island-hv/standby-a", "island-hv/standby-b", "island-lv/night-d"])
def test_plans_under_settlement_clause_have_that_restriction(catalog, plan):
    assert {"57", "59"} & {
        restriction.clause for restriction in catalog.find_plan(plan)[1].eligibility.catches
    }


def test_contracts_are_not_merged_into_outdated_plan(catalog):
    contracts = [
        build_december_request("hokkaido/lighting-b", {"amperes": 60}),
        build_december_request("island-lv/night-b", {"kw": 4}),
    ]
    comparison = compare_merged_contracts(
        [build_usage(catalog, request) for request in contracts], catalog, TODAY
    )
    reasons = {excluded_plan.plan: excluded_plan.reason.en for excluded_plan in comparison.excluded}
    assert reasons["hokkaido-free/smart"] == "Its present rates are not held."

"""The rate basis, later years and the outlook, through the plan ranking and a competitor's offer."""

from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from app.cases.custom_rates import build_rates_request
from app.cases.request_inputs import CustomRatesInput, RequestInput
from app.core.errors import InputError
from app.core.i18n import Text
from app.core.months import add_months, get_reading_dates
from app.features.comparison.competitor_offer import compare_competitor_offer
from app.features.comparison.contract_merge import compare_merged_contracts
from app.features.comparison.cost_curve import calculate_cost_curve
from app.features.comparison.plan_comparison import compare_plans
from app.features.comparison.size_comparison import compare_sizes
from app.reports.registry import build_result_report
from app.tariffs.catalog import Catalog
from app.tariffs.simple_plan import AddonSpec, SimplePlan, build_rules
from tests.app.features.comparison.request_builders import (
    JULY,
    TODAY,
    build_household_request,
    build_june_period,
    build_request_data,
    build_usage,
)

PAST_YEAR, COMING_YEAR = "2026-01", "2027-01"
REGULATED, RETAILER = "hokkaido/lighting-b", "mitsuuroko/hokkaido-lighting"
# Lighting B at 30 A from November 2026.
REGULATED_RATES = {
    "basic": {"yen": "1716.30"},
    "energy": [{"price": "35.77"}, {"price": "42.06"}, {"price": "45.78"}],
}
MARKET_RATES = {
    "basic": {"yen": "0"},
    "energy": [{"price": "24"}],
    "market": {"loss_percent": "7.9"},
    "adjustments": "none",
}


def build_year_request(first_month, kwh=260, plan=REGULATED, **overrides):
    readings = (get_reading_dates(add_months(first_month, offset), 10) for offset in range(12))
    periods = [{"previous_reading": str(first), "reading": str(last), "kwh": kwh} for first, last in readings]
    return {"plan": plan, "contract": {"amperes": 30}, "periods": periods, **overrides}


def rank_plans(catalog, request, terms_sold=("hokkaido", "mitsuuroko"), basis=None):
    usage = build_usage(catalog, request)
    usage = replace(usage, request=replace(usage.request, terms_sold=terms_sold))
    return compare_plans(usage, catalog, TODAY, basis)


def get_row(comparison, plan):
    return next(row for row in comparison.rows if row.plan == plan)


def compare_offer(catalog, request, rates, addons=()):
    entered = CustomRatesInput.from_json({"rates": rates, "addons": list(addons)})
    offer = build_rates_request(entered, catalog.find_plan(request["plan"])[1], None, "Rival")
    return compare_competitor_offer(
        build_usage(catalog, request), RequestInput.from_json(request), offer, catalog, TODAY
    )


def build_campaign_catalog(catalog, monthly_yen_by_key):
    """Return a catalog of lighting B and copies of it, with the given monthly and three-bill add-ons."""
    revision, plan = catalog.find_plan(REGULATED)
    plans = {"lighting-b": plan}
    for key, (lasting_yen, campaign_yen) in monthly_yen_by_key.items():
        addons = tuple(
            AddonSpec(
                id=f"{key}-{count}", name=Text(key, key), amount=Decimal(yen), per="month", first_bills=count
            )
            for yen, count in ((lasting_yen, None), (campaign_yen, 3))
            if yen
        )
        rules = build_rules(SimplePlan(addons=addons), "1")
        plans[key] = replace(plan, name=Text(key, key), charges=(*plan.charges, *rules))
    return Catalog([replace(revision, plans=plans)], catalog.monthly_rates)


def test_last_twelve_bills_are_ranked_on_the_latest_rates(catalog):
    # TERASEL's first rates start within the year.
    comparison = rank_plans(catalog, build_year_request(PAST_YEAR), ("hokkaido", "mitsuuroko", "terasel"))
    # 12 × 140 × (42.06 − 37.36), in the second tier.
    assert (comparison.basis, comparison.recommended_plan) == ("current", RETAILER)
    assert comparison.featured.difference_yen == -7896
    assert "at the latest rates" in build_result_report(comparison).caption.en


@pytest.mark.parametrize("first_month", [PAST_YEAR, COMING_YEAR])
def test_competitor_with_our_prices_saves_nothing(catalog, first_month):
    offer = compare_offer(catalog, build_year_request(first_month), REGULATED_RATES)
    assert (offer.offered_yen, offer.break_even_points) == (offer.current_yen, ())
    assert offer.sentence.en.startswith("Rival would cost the same.")


def test_plan_that_wins_only_by_a_temporary_discount_is_not_recommended(catalog):
    campaign_catalog = build_campaign_catalog(catalog, {"campaign": (100, -1000)})
    comparison = rank_plans(campaign_catalog, build_year_request(COMING_YEAR))
    # 12 × 100 − 3 × 1,000, and then 12 × 100.
    assert (comparison.featured.difference_yen, comparison.featured.lasting_difference_yen) == (-1800, 1200)
    assert comparison.recommended_plan == REGULATED
    assert "From year 2, it is 1,200 yen a year dearer" in comparison.sentence.en
    report = build_result_report(comparison)
    table = report.filter_sections("screen")[0].blocks[0]
    assert report.headline.ja == "1年目は1,800円安い"
    assert [cell.en for cell in table.rows[0].cells[-2:]] == ["1,800 yen cheaper", "1,200 yen dearer"]


def test_largest_lasting_saving_is_recommended_and_the_temporary_leader_is_named(catalog):
    campaign_catalog = build_campaign_catalog(catalog, {"campaign": (-10, -1000), "steady": (-100, 0)})
    comparison = rank_plans(campaign_catalog, build_year_request(COMING_YEAR))
    assert (comparison.rows[0].plan, comparison.recommended_plan) == ("hokkaido/campaign", "hokkaido/steady")
    assert "campaign, 30 A is the cheapest only at first" in comparison.sentence.en


def test_uncapped_adjustment_is_read_out_once_and_listed_in_its_row(catalog):
    comparison = rank_plans(catalog, build_year_request(COMING_YEAR))
    assert comparison.sentence.en.count("has no cap") == 1
    assert ["has no cap" in text.en for text in comparison.featured.restrictions].count(True) == 1
    assert not any("has no cap" in text.en for text in comparison.current_row.restrictions)


def test_outlook_is_of_the_current_and_the_featured_plan(catalog):
    comparison = rank_plans(catalog, build_year_request(COMING_YEAR))
    costs_yen = {row.level: row.costs_yen for row in comparison.outlook.rows}
    assert costs_yen["present"] == (comparison.current_row.cost_yen, comparison.featured.cost_yen)


def test_offer_is_a_new_contract_whose_discount_starts_with_its_first_bill(catalog):
    request = build_year_request(COMING_YEAR, plan="hokkaido/campaign", options={"bills_before": 12})
    campaign_catalog = build_campaign_catalog(catalog, {"campaign": (0, -1000)})
    offer = compare_offer(
        campaign_catalog, request, REGULATED_RATES, [{}, {"yen": "-500", "first_bills": "3"}]
    )
    assert offer.current_yen - offer.offered_yen == 1500  # 3 × 500
    assert "From year 2, there is no difference" in offer.sentence.en


@pytest.mark.slow
def test_market_linked_offer_is_said_to_cost_more_when_the_market_rises(catalog):
    offer = compare_offer(catalog, build_year_request(COMING_YEAR), MARKET_RATES)
    restrictions = " ".join(text.en for text in offer.restrictions)
    assert "costs more when market prices rise" in offer.sentence.en
    assert "gains" not in restrictions
    dear_row = offer.outlook.rows[-1]
    assert offer.offered_yen < offer.current_yen
    assert (
        f"dear year, it would be {dear_row.costs_yen[1] - dear_row.costs_yen[0]:,} yen dearer"
        in offer.sentence.en
    )


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(1, 700), st.integers(30, 50), st.sampled_from([PAST_YEAR, COMING_YEAR]))
def test_offer_sentence_chart_and_break_even_points_agree(catalog, kwh, price, first_month):
    rates = {"basic": {"yen": "0"}, "energy": [{"price": str(price)}]}
    offer = compare_offer(catalog, build_year_request(first_month, kwh), rates)
    difference_yen = offer.offered_yen - offer.current_yen
    assert next(point.difference_yen for point in offer.points if point.kwh == kwh) == difference_yen
    direction = "cheaper" if difference_yen < 0 else "dearer"
    assert offer.sentence.en.startswith(f"Rival would be {abs(difference_yen):,} yen {direction}")
    passed_points = [point for point in offer.break_even_points if point.kwh <= kwh]
    # Without a basic charge, the offer starts as the cheaper.
    assert (passed_points[-1].other_is_cheaper if passed_points else True) == (difference_yen < 0)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(1, 700), st.sampled_from([PAST_YEAR, COMING_YEAR]))
def test_swapping_plans_flips_the_sign_and_the_months_add_up(catalog, kwh, first_month):
    request = build_year_request(first_month, kwh)
    comparison = rank_plans(catalog, request)
    row, current_row = get_row(comparison, RETAILER), comparison.current_row
    swapped_row = get_row(rank_plans(catalog, request | {"plan": RETAILER}), REGULATED)
    curve = calculate_cost_curve(build_usage(catalog, request), catalog, TODAY, RETAILER)
    month_differences = (
        row.get_month_cost(month) - current_row.get_month_cost(month) for month in row.by_month
    )
    assert row.difference_yen == -swapped_row.difference_yen == sum(month_differences)
    assert row.difference_yen == next(point.difference_yen for point in curve.points if point.kwh == kwh)
    assert current_row.difference_yen == 0


def test_monthly_table_of_sizes_includes_the_excess_charge(catalog):
    periods = [
        {
            "previous_reading": f"2022-0{month}-10",
            "reading": f"2022-0{month + 1}-10",
            "kwh": 9000,
            "max_demand_kw": 600,
        }
        for month in (5, 6)
    ]
    office = build_request_data("island-hv/business", {"kw": 600, "power_factor": 85}, *periods)
    comparison = compare_sizes(build_usage(catalog, office), catalog, TODAY, Decimal(590))
    row, current_row = comparison.featured, comparison.current_row
    # 10 kW × 1,870 × (1.5 − 1)
    assert row.get_month_cost("2022-06") - current_row.get_month_cost("2022-06") == 9350


def test_merge_keeps_energy_read_on_another_day_and_rejects_a_missing_month(catalog):
    def merge_heater(period):
        heater = build_request_data("island-lv/night-b", {"kw": 4}, period)
        usages = [build_usage(catalog, request) for request in (build_household_request(), heater)]
        return compare_merged_contracts(usages, catalog, TODAY)

    later_reading = build_june_period(400, previous_reading="2023-05-12", reading="2023-06-12")
    assert (
        merge_heater(later_reading).featured.total_yen
        == merge_heater(build_june_period(400)).featured.total_yen
    )
    with pytest.raises(InputError, match="no bill for Jul 2023"):
        merge_heater(JULY | {"kwh": 400})


@pytest.mark.parametrize(
    "rates",
    [
        {"name": "Rival"},
        {"adjustments": "none"},
        {"other_company": True},
        {"name": "x", "energy": [{}]},
        {"name": "x", "energy": {"all": []}},
    ],
)
def test_rates_without_a_price_are_rejected(catalog, rates):
    with pytest.raises(InputError, match="have no price"):
        build_usage(catalog, build_household_request(rates=rates))


@pytest.mark.slow
def test_command_takes_a_basis_and_reports_later_years_and_the_outlook(run_request):
    next_year = f"{date.today().year + 1}-01"
    historical, current, coming, rejected = run_request(
        "compare",
        [
            build_year_request(PAST_YEAR, basis="historical"),
            build_year_request(PAST_YEAR, basis="current"),
            build_year_request(next_year),
            build_year_request(PAST_YEAR, basis="future"),
        ],
    ).json
    assert (historical["basis"], current["basis"], rejected["error"]["field"]) == (
        "historical",
        "current",
        "basis",
    )
    row = next(row for row in current["plans"] if row["plan"] == RETAILER)
    assert (row["difference_yen"], row["lasting_difference_yen"]) == (-7896, -7896)  # as above
    present = next(row for row in coming["outlook"] if row["level"] == "present")
    assert present["costs_yen"].items() <= {row["plan"]: row["total_yen"] for row in coming["plans"]}.items()

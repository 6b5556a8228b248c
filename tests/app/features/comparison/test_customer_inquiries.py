"""Tests of the subsidy outlook, revision comparison, running cost and competitor offers."""

from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from app.billing.dated_plan import DatedPlan
from app.billing.request_reader import parse_request
from app.cases.custom_rates import build_rates_request
from app.cases.request_inputs import CustomRatesInput, RequestInput
from app.core.errors import InputError
from app.core.i18n import Text
from app.core.months import get_reading_dates
from app.features.bill_audit.explanation import explain_difference
from app.features.bill_audit.subsidy import build_subsidy_outlook, build_subsidy_report
from app.features.comparison.competitor_offer import compare_competitor_offer
from app.features.comparison.revision_comparison import compare_revisions, select_revision_pair
from app.features.comparison.size_comparison import compare_sizes
from app.scenarios.conditions import describe_restriction
from app.tariffs.plan import PlanRestriction
from app.usage.bill_function import BillFunction
from app.usage.models import Usage
from app.usage.shares import split_total
from tests.app.features.comparison.request_builders import (
    JULY,
    PUBLISHED_PRICES,
    TODAY,
    build_household_request,
    build_june_period,
    build_request_data,
)


@pytest.fixture(scope="module")
def catalog(november_catalog):
    return november_catalog


def build_sapporo_request(catalog, month, kwh=260):
    previous, reading = get_reading_dates(month, 10)
    period = {"previous_reading": str(previous), "reading": str(reading), "kwh": kwh}
    return parse_request(
        {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "periods": [period]}, catalog
    )


@pytest.mark.parametrize(
    ("month", "stage", "expected_text"),
    [
        ("2026-02", "running", "runs until the bill of Apr 2026"),
        ("2026-12", "coming", "The next runs from Jan 2027 until Mar 2027"),
        ("2030-01", "over", "ended with the bill of Mar 2027"),
    ],
)
def test_subsidy_stage_is_relative_to_billing_month(catalog, month, stage, expected_text):
    outlook = build_subsidy_outlook(build_sapporo_request(catalog, month, kwh=None), catalog)
    assert outlook.stage == stage
    assert expected_text in outlook.sentence.en


def test_subsidy_amount_is_calculated_from_usage(catalog):
    outlook = build_subsidy_outlook(build_sapporo_request(catalog, "2026-02"), catalog)
    # 260 × 4.50, 4.50 and 1.50
    assert [subsidy_month.yen for subsidy_month in outlook.months] == [
        1170,
        1170,
        390,
    ]
    assert "4.50 yen a kWh for Feb 2026 – Mar 2026, and 1.50 yen a kWh for Apr 2026" in outlook.sentence.en


@pytest.mark.parametrize("month", ["2026-09", "2026-11", "2026-12", "2027-06"])
def test_announced_revision_is_selected_and_named_by_date(catalog, month):
    request = build_sapporo_request(catalog, month)
    pair = select_revision_pair(request, catalog)
    assert pair == (date(2025, 10, 1), date(2026, 11, 1))
    assert (
        "The revision of 1 Nov 2026" in compare_revisions(Usage(request), catalog, TODAY, *pair).sentence.en
    )


def calculate_offer(catalog, request, **rates):
    revision, plan = catalog.find_plan(request["plan"])
    rates_input = CustomRatesInput.from_json({"rates": {"basic": {"yen": "0"}} | rates})
    offer = build_rates_request(rates_input, plan, revision.get_schedule(plan), "Flat Power")
    usage = Usage(parse_request(request, catalog))
    return compare_competitor_offer(usage, RequestInput.from_json(request), offer, catalog, TODAY)


def test_flat_offer_is_compared_with_break_even_point(catalog):
    offer = calculate_offer(catalog, build_household_request(), energy=[{"price": "33"}])
    first_month = offer.months[0]
    # 260 × 36.66, and 364
    assert (len(offer.months), first_month.current_yen, first_month.offered_yen) == (
        1,
        9451,
        9895,
    )
    # 1,023 is 9.03 × 113.3 kWh. The 394.60 lost by 280 kWh is recovered at 0.98 per kWh, beyond the chart.
    assert [(break_even.kwh, break_even.other_is_cheaper) for break_even in offer.break_even_points] == [
        (114, False)
    ]
    assert "fee for leaving" in " ".join(restriction.en for restriction in offer.restrictions)


def test_offer_uses_its_basic_charge_and_current_plan_tiers(catalog):
    tiers = [{"price": "20"}, {"price": "25"}, {"price": "30"}]
    request = build_request_data(
        "island-lv/lighting-b",
        {"amperes": 30},
        build_june_period(260),
        JULY | {"kwh": 400, "prices": PUBLISHED_PRICES},
    )
    offer = calculate_offer(
        catalog, request, energy=tiers, basic={"yen": "300", "per": "size"}, adjustments="none"
    )
    # 900 + 2,400 + 140 × 25 + 364; and 900 + 2,400 + 160 × 25 + 120 × 30 + 560, as the tier ends at 280.
    assert [month.offered_yen for month in offer.months] == [7164, 11_460]


def test_offer_applies_across_mid_period_plan_change(catalog):
    change = {"on": "2023-05-25", "plan": "island-lv/lighting-c", "contract": {"kva": 6}}
    july = JULY | {"kwh": 400, "prices": PUBLISHED_PRICES}
    request = build_request_data(
        "island-lv/lighting-b", {"amperes": 60}, build_june_period(260, change=change), july
    )
    offer = calculate_offer(catalog, request, energy=[{"price": "30"}], adjustments="none")
    # 260 × 30 + 364, and 400 × 30 + 560.
    assert [month.offered_yen for month in offer.months] == [8164, 12_560]
    year = calculate_offer(catalog, request | {"periods": request["periods"][:1]}, energy=[{"price": "33"}])
    assert year.months[0].offered_yen == 9895  # 260 × 36.66, and 364


def test_direct_debit_discount_does_not_apply_to_offer(catalog):
    request = build_request_data(
        "kyushu-2016/lighting-b", {"amperes": 30}, build_june_period(100, {}), options={"direct_debit": True}
    )
    assert calculate_offer(catalog, request, energy=[{"price": Decimal(30)}]).months[0].offered_yen == 3000


def test_skipped_tier_price_is_required(catalog):
    with pytest.raises(InputError) as error_info:
        calculate_offer(catalog, build_household_request(), energy=[{"price": "20"}, {}, {"price": "30"}])
    assert error_info.value.field == "rates.energy[1].price"


def test_usage_before_and_after_change_is_summed(catalog):
    change = {"on": "2026-01-25", "contract": {"amperes": 40}, "kwh_before": 100, "kwh_after": 130}
    period = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "change": change}
    input_data = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 20}, "periods": [period]}
    request = parse_request(input_data, catalog)
    comparison = compare_sizes(Usage(request), catalog, TODAY, Decimal(30))
    # the published bill
    assert (comparison.featured.total_yen, comparison.conditions[-1].value.en) == (
        8348,
        "230 kWh",
    )
    assert build_subsidy_outlook(request, catalog).months[0].yen == 1035  # 230 kWh at 4.50
    assert BillFunction(request, catalog).kwh == 230


def test_offer_summary_includes_difference_without_fuel_adjustment(catalog):
    request = build_household_request()
    unadjusted_offer = calculate_offer(catalog, request, energy=[{"price": "33"}], adjustments="none")
    saving_yen = unadjusted_offer.current_yen - unadjusted_offer.offered_yen
    summary = calculate_offer(catalog, request, energy=[{"price": "33"}]).sentence.en
    assert f"If the offer has no fuel adjustment, it is {saving_yen:,} yen cheaper" in summary
    assert "If the offer" not in unadjusted_offer.sentence.en


def test_upcoming_subsidy_headline_shows_month_range(catalog):
    report = build_subsidy_report(build_subsidy_outlook(build_sapporo_request(catalog, "2026-12"), catalog))
    assert report.headline.ja == "次は2027年1月分～2027年3月分"


def test_all_causes_are_assumed_when_usage_is_inferred_from_assumed_prices(catalog):
    november, december = (build_sapporo_request(catalog, month, kwh=None) for month in ("2026-11", "2026-12"))
    combined_request = replace(november, periods=november.periods + december.periods)
    causes = explain_difference(combined_request, catalog, (10_500, 13_000)).causes
    assert [(cause.kind, cause.is_assumed) for cause in causes] == [("usage", True), ("revision", True)]


def test_total_on_household_night_plan_is_split_by_all_electric_pattern(catalog):
    plan = "island-lv/tou-lighting"
    current_plan, period = (
        DatedPlan(plan, *catalog.find_plan(plan)),
        build_sapporo_request(catalog, "2026-12").periods[0],
    )
    assert 500 < split_total(1000, current_plan, period)["night"] < 600  # over half falls from 23:00 to 7:00


def test_restriction_without_clause_has_no_empty_parentheses():
    assert describe_restriction(PlanRestriction(text=Text("上限なし。", "No cap."), clause="")) == Text(
        "上限なし。", "No cap."
    )

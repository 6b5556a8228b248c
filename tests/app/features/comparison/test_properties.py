"""Property-based tests of comparisons, explanations and usage inference."""

from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from app.billing.engine import calculate_bills
from app.billing.estimate import calculate_estimate
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request_reader import parse_request
from app.features.bill_audit.explanation import explain_difference, explain_period_difference
from app.features.bill_audit.usage_inference import infer_usage
from app.features.comparison.plan_comparison import compare_plans
from app.usage.bands import apportion_kwh
from tests.app.features.comparison.request_builders import (
    JULY,
    JUNE,
    TODAY,
    build_request_data,
    build_usage,
    load_worked_requests,
)

pytestmark = pytest.mark.slow

CASES = load_worked_requests()
MULTI_PERIOD_CASES = [case for case in CASES if len(case["periods"]) > 1]
READING_DATES = {"previous_reading": "2025-12-10", "reading": "2026-01-09"}

KWH_VALUES = st.integers(0, 1500)
UNIT_PRICES = st.integers(-900, 900).map(lambda sen_count: Decimal(sen_count) / 100)
SHARED_PRICES = st.fixed_dictionaries(
    {
        "levy": UNIT_PRICES.map(abs),
        "subsidy": UNIT_PRICES.map(abs),
        "crude": st.integers(30_000, 120_000),
        "lng": st.integers(30_000, 150_000),
        "coal": st.integers(8000, 60_000),
        "spot_average": UNIT_PRICES.map(lambda value: value + 10),
        "spot_daytime_average": UNIT_PRICES.map(lambda value: value + 10),
    }
)
AMPERE_CONTRACTS = st.sampled_from([10, 20, 30, 40, 60]).map(lambda size: {"amperes": size})
KVA_CONTRACTS = st.integers(1, 49).map(lambda size: {"kva": size})
KW_CONTRACTS = st.fixed_dictionaries({"kw": st.integers(50, 1999), "power_factor": st.integers(70, 100)})
DAY_NIGHT_USAGES = st.fixed_dictionaries({"day": KWH_VALUES, "night": KWH_VALUES})
CUSTOMERS = st.one_of(
    st.tuples(
        st.sampled_from(["island-lv/lighting-b", "hokkaido/lighting-b", "kyushu-2016/lighting-b"]),
        AMPERE_CONTRACTS,
        KWH_VALUES,
    ),
    st.tuples(st.just("island-lv/tou-lighting"), KVA_CONTRACTS, DAY_NIGHT_USAGES),
    st.tuples(
        st.sampled_from(["island-hv/industrial-tou", "island-hv/business-tou"]),
        KW_CONTRACTS,
        DAY_NIGHT_USAGES,
    ),
)


@given(CUSTOMERS, SHARED_PRICES, st.booleans(), st.sampled_from([None, True, False]))
def test_compared_total_equals_standalone_estimate(catalog, customer, prices, stored, island):
    plan, contract, usage = customer
    request = build_request_data(
        plan, contract, READING_DATES | {"kwh": usage, "prices": prices}, customer={"island": island}
    )
    comparison = compare_plans(
        build_usage(catalog, request | {"stored_prices": stored}), catalog, TODAY, "historical"
    )
    for row in comparison.rows:
        inputs = get_plan_inputs(catalog, row.plan)
        row_usage = usage if inputs.bands or isinstance(usage, int) else sum(usage.values())
        other_fields = {"power_factor": contract.get("power_factor"), "voltage": 6000}
        row_contract = row.contract | {
            field.name: other_fields[field.name] for field in inputs.contract if field.name in other_fields
        }
        standalone_request = build_request_data(
            row.plan, row_contract, READING_DATES | {"kwh": row_usage, "prices": prices}, stored_prices=stored
        )
        assert (
            row.total_yen == calculate_estimate(parse_request(standalone_request, catalog), catalog).total_yen
        )
        (size,), (current_size,) = row.contract.values(), comparison.current_row.contract.values()
        assert size / (10 if "amperes" in row.contract else 1) == current_size / (
            10 if "amperes" in contract else 1
        )


@settings(max_examples=120)
@given(st.sampled_from(CASES))
def test_every_plan_is_ranked_or_excluded(catalog, case):
    usage = build_usage(catalog, case)
    comparison = compare_plans(usage, catalog, TODAY, "historical")
    totals = [(row.has_outdated_rates, row.cost_yen) for row in comparison.rows if not row.is_current]
    assert sorted(entry.plan for entry in (*comparison.rows, *comparison.excluded)) == sorted(
        catalog.plan_ids
    )
    assert totals == sorted(totals)
    assert comparison.current_row.total_yen == calculate_estimate(usage.request, catalog).total_yen
    assert all(
        row.difference_yen == row.cost_yen - comparison.current_row.cost_yen for row in comparison.rows
    )


@settings(max_examples=120)
@given(st.sampled_from(MULTI_PERIOD_CASES), st.data())
def test_causes_sum_to_difference_between_any_two_bills(catalog, case, data):
    request = parse_request(case, catalog)
    later_index = data.draw(st.integers(1, len(request.periods) - 1))
    earlier_index = data.draw(st.integers(0, later_index - 1))
    bills = calculate_bills(request, catalog)
    causes = explain_period_difference(request, catalog, earlier_index, later_index).causes
    assert sum(cause.yen for cause in causes) == bills[later_index].total_yen - bills[earlier_index].total_yen
    assert all(isinstance(cause.yen, int) and cause.yen and cause.kind != "unexplained" for cause in causes)


@given(
    st.sampled_from(["island-lv/lighting-b", "kyushu-2016/lighting-b"]),
    AMPERE_CONTRACTS,
    st.tuples(KWH_VALUES, KWH_VALUES),
    st.tuples(UNIT_PRICES, UNIT_PRICES),
    st.sampled_from(["usage", "adjustments", "subsidy", "levy"]),
)
def test_single_changed_input_is_the_only_cause(catalog, plan, contract, usages, values, changed):
    name = {"adjustments": "fuel_unit"}.get(changed, changed)

    def build_period(reading_dates, index):
        if changed == "usage":
            return reading_dates | {"kwh": usages[index], "prices": {"fuel_unit": values[0], "levy": "1.40"}}
        value = values[index] if changed == "adjustments" else abs(values[index])
        return reading_dates | {
            "kwh": usages[0],
            "prices": {"fuel_unit": "1.11", "levy": "1.40", name: value},
        }

    result = explain_difference(
        parse_request(
            build_request_data(plan, contract, build_period(JUNE, 0), build_period(JULY, 1)), catalog
        ),
        catalog,
    )
    expected = [(changed, result.difference_yen)] if result.difference_yen else []
    assert [(cause.kind, cause.yen) for cause in result.causes] == expected


@settings(max_examples=120)
@given(st.sampled_from([case for case in CASES if case["periods"][0].get("kwh") is not None]))
def test_inferred_usage_contains_actual_usage(catalog, case):
    request = parse_request(case, catalog)
    request = replace(request, periods=(replace(request.periods[0], change=None),))
    (bill,) = calculate_bills(request, catalog)
    result = infer_usage(request, catalog, bill.total_yen)
    assert result.is_exact
    assert any(
        kwh_range.first_kwh <= bill.kwh and (kwh_range.last_kwh is None or bill.kwh <= kwh_range.last_kwh)
        for kwh_range in result.ranges
    )


@settings(max_examples=15)
@given(AMPERE_CONTRACTS, st.sampled_from(["3.66", "-9", "-25.5", "-27"]), st.integers(0, 1500))
def test_nearest_usage_matches_exhaustive_search(catalog, contract, fuel, amount):
    def build_request(usage):
        period = JUNE | {"kwh": usage, "prices": {"fuel_unit": fuel}}
        return parse_request(build_request_data("island-lv/lighting-b", contract, period), catalog)

    totals = [calculate_bills(build_request(usage), catalog)[0].total_yen for usage in range(500)]
    nearest = min(totals, key=lambda total: (abs(total - amount), total))
    kwh_ranges = infer_usage(build_request(None), catalog, amount).ranges
    inferred_kwh = [
        usage for kwh_range in kwh_ranges for usage in range(kwh_range.first_kwh, kwh_range.last_kwh + 1)
    ]
    assert inferred_kwh == [usage for usage, total in enumerate(totals) if total == nearest]


@given(KWH_VALUES, st.lists(st.integers(0, 100), min_size=1, max_size=4))
def test_apportioned_bands_sum_to_total_and_are_monotonic(usage, weights):
    weights = dict(zip("abcd", weights, strict=False))
    smaller, larger = apportion_kwh(usage, weights), apportion_kwh(usage + 1, weights)
    assert sum(smaller.values()) == usage
    assert all(larger[band] >= smaller[band] for band in weights)

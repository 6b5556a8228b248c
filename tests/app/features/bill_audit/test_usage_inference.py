import pytest

from app.billing.request_reader import parse_request
from app.core.errors import InputError
from app.features.bill_audit.usage_inference import infer_usage
from tests.app.features.comparison.request_builders import (
    JUNE,
    build_household_request,
    build_june_period,
    build_request_data,
)


@pytest.fixture
def usage_solver(catalog):
    return lambda request, amount_yen: infer_usage(parse_request(request, catalog), catalog, amount_yen)


def to_range_tuples(kwh_ranges):
    return [(kwh_range.first_kwh, kwh_range.last_kwh, kwh_range.total_yen) for kwh_range in kwh_ranges]


def test_published_bill_total_gives_its_kwh(usage_solver):
    result = usage_solver(build_household_request(kwh=None), 9451)
    assert (result.is_exact, to_range_tuples(result.ranges), result.neighbor_ranges) == (
        True,
        [(260, 260, 9451)],
        (),
    )


def test_inexact_amount_gives_nearest_range_and_neighbor(usage_solver):
    # 327 kWh: 1,023 + 2,876.40 + 4,841.60 + 47 × 33.98 + 327 × 3.66 = 11,534.88, and 457 of levy.
    result = usage_solver(build_household_request(), 12_000)
    assert (result.is_exact, to_range_tuples(result.ranges)) == (False, [(327, 327, 11_991)])
    assert to_range_tuples(result.neighbor_ranges) == [(328, 328, 12_031)]
    assert "No usage gives exactly 12,000 yen" in result.sentence.en


def test_half_basic_charge_or_less_gives_zero_usage(usage_solver):
    assert (
        to_range_tuples(usage_solver(build_household_request(), 511).ranges)
        == to_range_tuples(usage_solver(build_household_request(), 0).ranges)
        == [(0, 0, 511)]
    )


def test_a_minimum_charge_gives_a_range(usage_solver):
    # 284.26 + 9 × 3.66, and 12 of levy.
    assert to_range_tuples(
        usage_solver(build_request_data("island-lv/lighting-a", {}, build_june_period(None)), 329).ranges
    ) == [(0, 9, 329)]


def test_non_monotonic_bill_gives_two_ranges(usage_solver):
    # 1 yen a kWh less up to 120 kWh, and then 5.29 more: 1,023 − 115 = 908, and 903 + 5.29.
    request = build_request_data(
        "island-lv/lighting-b", {"amperes": 30}, build_june_period(None, {"fuel_unit": "-24.97"})
    )
    assert to_range_tuples(usage_solver(request, 908).ranges) == [(115, 115, 908), (121, 121, 908)]


def test_usage_independent_bill_gives_unbounded_range(usage_solver):
    alarm = build_request_data(
        "island-lv/power", {"kw": 1, "power_factor": 85}, JUNE, options={"alarm_only": True}
    )
    assert [(kwh_range.first_kwh, kwh_range.last_kwh) for kwh_range in usage_solver(alarm, 1000).ranges] == [
        (0, None)
    ]


def test_band_proportions_are_preserved_or_assumed(usage_solver):
    proportional_result = usage_solver(
        build_request_data("island-lv/tou-lighting", {"kva": 6}, build_june_period({"day": 2, "night": 3})),
        14_841,
    )
    assert to_range_tuples(proportional_result.ranges) == [(500, 500, 14_841)]
    assumed_result = usage_solver(
        build_request_data("island-lv/tou-lighting", {"kva": 6}, build_june_period(None)), 14_841
    )
    assert "assumed-shares" in {notice.code for notice in assumed_result.warnings}


def test_flat_rate_plan_is_rejected(usage_solver):
    with pytest.raises(InputError, match="flat rate"):
        usage_solver(build_request_data("island-lv/night-a", {}, JUNE), 2000)

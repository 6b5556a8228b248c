"""Tests of checking a statement against the calculated bill, and of the reconciling changes."""

import random
from copy import deepcopy
from decimal import Decimal

import pytest

from app.billing.engine import calculate_bills
from app.billing.request_reader import parse_request
from app.core.errors import InputError
from app.core.field_paths import set_path_value
from app.features.bill_audit.bill_check import check_bill
from app.features.bill_audit.bill_check_report import build_bill_check_report
from tests.app.features.comparison.request_builders import (
    build_household_request,
    build_june_period,
    build_request_data,
)

MARCH = {"previous_reading": "2026-02-10", "reading": "2026-03-10", "kwh": 260}
HOUSEHOLD_REQUEST = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "periods": [MARCH]}


@pytest.fixture(scope="module")
def catalog(november_catalog):
    return november_catalog


@pytest.fixture
def bill_checker(catalog):
    return lambda request, **billed: check_bill(
        request | {"billed": billed}, parse_request(request, catalog), catalog
    )


@pytest.fixture
def changed_bill_calculator(catalog):
    def calculate_with_change(request, field, value):
        changed_request = deepcopy(request)
        set_path_value(changed_request, field, value)
        return calculate_bills(parse_request(changed_request, catalog), catalog)[0]

    return calculate_with_change


def get_explanations(result):
    return [(change.field, change.value) for change in result.explanations]


def test_correct_bill_matches_with_lines_in_sen_or_whole_yen(bill_checker):
    # 1,023 + (120 × 23.97 + 140 × 30.26 = 7,112.80) + 260 × 3.66, and 364 of levy.
    result = bill_checker(
        build_household_request(), total_yen=9451, basic=1023, energy="7,112.80", adjustments=951, levy=364
    )
    assert (result.matches, result.difference_yen, result.explanations) == (True, 0, ())
    assert "agrees with our calculation" in result.sentence.en


def test_statement_may_combine_subsidy_adjustment_and_energy_lines(bill_checker):
    request = build_request_data(
        "island-lv/lighting-b", {"amperes": 30}, build_june_period(260, {"fuel_unit": "3.66", "subsidy": 7})
    )
    for lines in ({"adjustments": "-868.40"}, {"adjustments": "951.60"}, {"energy": "6244.40"}):
        assert bill_checker(request, total_yen=7267, **lines).matches


@pytest.mark.parametrize(
    ("lines", "expected_label"),
    [
        ({}, "Adjustments, after a subsidy of 1,820.00 yen"),  # 260 × 7
        ({"energy": "6244.40"}, "Energy charge, after a subsidy of 1,820.00 yen"),
        ({"adjustments": "951.60"}, "Subsidy"),
    ],
)
def test_report_says_which_line_holds_the_subsidy(bill_checker, lines, expected_label):
    request = build_request_data(
        "island-lv/lighting-b", {"amperes": 30}, build_june_period(260, {"fuel_unit": "3.66", "subsidy": 7})
    )
    [table] = build_bill_check_report(bill_checker(request, total_yen=7267, **lines)).sections[0].blocks
    assert expected_label in [row.cells[0].en for row in table.rows]


def test_mismatched_line_is_reported_when_total_matches(bill_checker):
    result = bill_checker(build_household_request(), total_yen=9451, basic=1364)
    assert (result.matches, result.difference_yen) == (False, 0)
    assert [line.name for line in result.lines if not line.matches] == ["basic"]


def test_one_more_step_of_amperes_explains_341_yen(bill_checker):
    result = bill_checker(build_household_request(), total_yen=9451 + 341)
    assert (result.difference_yen, get_explanations(result)) == (341, [("contract.amperes", 40)])


def test_usage_explains_total_only_if_billed_levy_matches(bill_checker):
    # 10 kWh more: 9,087.40 + 10 × (30.26 + 3.66) = 9,426.60, and 378 of levy.
    assert get_explanations(bill_checker(build_household_request(), total_yen=9804)) == [
        ("periods[0].kwh", 270)
    ]
    assert get_explanations(bill_checker(build_household_request(), total_yen=9804, levy=364)) == []


@pytest.mark.parametrize(("difference_yen", "subsidy"), [(1170, 0), (-1170, 9)])  # 260 × 4.50
def test_omitted_or_doubled_subsidy_is_detected(
    bill_checker, changed_bill_calculator, difference_yen, subsidy
):
    calculated_yen = changed_bill_calculator(HOUSEHOLD_REQUEST, "stored_prices", True).total_yen
    assert ("periods[0].prices.subsidy", subsidy) in get_explanations(
        bill_checker(HOUSEHOLD_REQUEST, total_yen=calculated_yen + difference_yen)
    )


@pytest.mark.parametrize("month", ["2026-02", "2026-04"])
def test_adjacent_month_fuel_price_is_detected(bill_checker, changed_bill_calculator, month):
    adjacent_bill = changed_bill_calculator(HOUSEHOLD_REQUEST, "periods[0].billing_month", month)
    fuel = next(rate_used.value for rate_used in adjacent_bill.monthly_rates if rate_used.name == "fuel_unit")
    billed = changed_bill_calculator(HOUSEHOLD_REQUEST, "periods[0].prices.fuel_unit", fuel).total_yen
    assert ("periods[0].prices.fuel_unit", fuel) in get_explanations(
        bill_checker(HOUSEHOLD_REQUEST, total_yen=billed)
    )


def test_added_or_removed_direct_debit_discount_is_detected(bill_checker, changed_bill_calculator):
    request = build_request_data("kyushu-2016/lighting-b", {"amperes": 30}, build_june_period(260))
    undiscounted_yen = changed_bill_calculator(request, "options.direct_debit", False).total_yen
    assert ("options.direct_debit", True) in get_explanations(
        bill_checker(request, total_yen=undiscounted_yen - 54)
    )
    discounted_request = request | {"options": {"direct_debit": True}}
    assert ("options.direct_debit", False) in get_explanations(
        bill_checker(discounted_request, total_yen=undiscounted_yen)
    )


def test_only_a_revision_near_the_period_is_offered(bill_checker, changed_bill_calculator):
    for request, is_offered in ((build_october_request(), True), (HOUSEHOLD_REQUEST, False)):
        billed = changed_bill_calculator(request, "revision", "2026-11-01").total_yen
        explanations = get_explanations(bill_checker(request, total_yen=billed))
        assert (("revision", "2026-11-01") in explanations) == is_offered


@pytest.mark.parametrize(
    ("request_", "field", "value"),
    [
        (build_request_data("island-lv/lighting-c", {"kva": 8}, build_june_period(600)), "contract.kva", 23),
        (
            build_request_data(
                "island-lv/tou-lighting", {"kva": 6}, build_june_period({"day": 200, "night": 300})
            ),
            "periods[0].kwh.night",
            330,
        ),
        (
            build_request_data(
                "island-hv/business", {"kw": 100, "power_factor": 85}, build_june_period(9000)
            ),
            "contract.power_factor",
            97,
        ),
    ],
)
def test_every_explanation_given_reproduces_the_bill(
    bill_checker, changed_bill_calculator, request_, field, value
):
    billed = changed_bill_calculator(request_, field, value).total_yen
    explanations = get_explanations(bill_checker(request_, total_yen=billed))
    assert (field, value) in explanations
    assert {changed_bill_calculator(request_, *reason).total_yen for reason in explanations} == {billed}


def test_assumed_fuel_price_is_inferred_and_requested_from_customer(bill_checker, changed_bill_calculator):
    request = HOUSEHOLD_REQUEST | {
        "periods": [{"previous_reading": "2028-05-10", "reading": "2028-06-10", "kwh": 260}]
    }
    result = bill_checker(
        request, total_yen=changed_bill_calculator(request, "periods[0].prices.fuel_unit", "-3.21").total_yen
    )
    assert ("periods[0].prices.fuel_unit", Decimal("-3.21")) in get_explanations(result)
    assert result.certainty != "firm"
    assert "read them from the slip" in result.sentence.en


@pytest.mark.parametrize(
    ("request_", "billed", "field"),
    [
        (build_household_request(), {}, "billed.total_yen"),
        (build_household_request(), {"total_yen": -1}, "billed.total_yen"),
        (build_household_request(), {"total_yen": 1, "tax": 1}, "billed.tax"),
        (HOUSEHOLD_REQUEST | {"periods": [build_june_period(1), MARCH]}, {"total_yen": 1}, "periods"),
    ],
)
def test_invalid_check_input_is_rejected_with_field_path(bill_checker, request_, billed, field):
    with pytest.raises(InputError) as error_info:
        bill_checker(request_, **billed)
    assert error_info.value.field == field


def build_october_request(plan="hokkaido/lighting-b", **prices):
    """Return a request with a 3.50 yen/kWh subsidy. In Hokkaido it shows −8.04 and costs 10,409 yen."""
    period = {"previous_reading": "2026-09-10", "reading": "2026-10-10", "kwh": 260, "prices": prices}
    return {"plan": plan, "contract": {"amperes": 30} if "-b" in plan else {}, "periods": [period]}


@pytest.mark.parametrize(("total", "expected_text"), [(10_409 - 910, "twice"), (10_409 + 910, "left out")])
def test_subsidy_error_is_detected_with_statement_price(
    bill_checker, changed_bill_calculator, total, expected_text
):
    request = build_october_request(adjustment_unit="-8.04")
    explanation = bill_checker(request, total_yen=total).explanations[0]
    assert expected_text in explanation.message.en
    assert changed_bill_calculator(request, explanation.field, explanation.value).total_yen == total


def test_doubled_subsidy_is_detected_with_minimum_charge_lumps(bill_checker):
    correct_total = bill_checker(build_october_request("kansai/lighting-a"), total_yen=0).lines[-1].calculated
    # the cap of 2.24, minus 3.50
    statement_request = build_october_request("kansai/lighting-a", adjustment_unit="-1.26")
    assert "twice" in bill_checker(statement_request, total_yen=correct_total - 910).sentence.en


@pytest.mark.parametrize(
    ("unit_price", "total", "expected_text"),
    [("-11.54", 9499, "twice"), ("-4.54", 11_319, "before the subsidy"), ("-8.54", 10_279, "not the -8.04")],
)
def test_consistent_bill_with_wrong_unit_price_is_flagged(bill_checker, unit_price, total, expected_text):
    result = bill_checker(build_october_request(adjustment_unit=unit_price), total_yen=total)
    assert result.matches
    assert expected_text in result.sentence.en
    assert build_bill_check_report(result).headline.en == "A price differs"


def test_correct_statement_price_is_not_flagged(bill_checker):
    assert (
        build_bill_check_report(
            bill_checker(build_october_request(adjustment_unit="-8.04"), total_yen=10_409)
        ).headline.en
        == "It is right"
    )


def test_coincidental_usage_match_is_omitted_when_fuel_price_is_assumed(bill_checker):
    december = {"previous_reading": "2026-11-10", "reading": "2026-12-10", "kwh": 280}
    result = bill_checker(HOUSEHOLD_REQUEST | {"periods": [december]}, total_yen=13_000)
    assert ("periods[0].kwh", 288) in get_explanations(result)
    assert "288" not in result.sentence.en
    assert "could you read them from the slip" in result.sentence.en


def build_kansai_request(year, kwh=260):
    period = {"previous_reading": f"{year}-05-10", "reading": f"{year}-06-10", "kwh": kwh}
    return {"plan": "kansai/lighting-a", "contract": {}, "periods": [period]}


def test_doubled_bill_on_a_capped_plan_has_no_cause(bill_checker):
    request = build_kansai_request(2027)
    calculated_yen = bill_checker(request, total_yen=0).lines[-1].calculated
    for offset_yen in range(0, 15, 3):
        result = bill_checker(request, total_yen=2 * calculated_yen + offset_yen)
        assert result.explanations == ()
        assert "No single possible difference" in result.sentence.en


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_every_offered_cause_is_possible(bill_checker, changed_bill_calculator, seed):
    generator = random.Random(seed)
    for _ in range(20):
        year, kwh = generator.choice([2026, 2027]), generator.randrange(100, 700)
        request, price = build_kansai_request(year, kwh), Decimal(generator.randrange(-300, 900)) / 100
        bill = changed_bill_calculator(request, "periods[0].prices.fuel_unit", price)
        billed = {"total_yen": bill.total_yen * generator.choice([1, 1, 2])}
        for change in bill_checker(request, **billed).explanations:
            assert (
                changed_bill_calculator(request, change.field, change.value).total_yen == billed["total_yen"]
            )
            if change.field.endswith("fuel_unit"):
                # (0 − 27,100) × 0.165 ÷ 1,000, and (40,700 − 27,100) × 0.165 ÷ 1,000
                assert Decimal("-4.47") <= change.value <= Decimal("2.24")
                assert year == 2027 or "2026" in change.message.en  # a known month names the other month
            if change.field.endswith("kwh"):
                changed_digit_count = sum(map(str.__ne__, str(kwh), str(change.value), strict=False))
                assert abs(change.value - kwh) <= kwh / 5 or changed_digit_count <= 2


def test_known_fuel_price_is_not_replaced_by_an_arbitrary_one(bill_checker):
    # One yen more on each of 260 kWh: 260 × (−8.04 + 1) = −1,830.40.
    result = bill_checker(build_october_request(), total_yen=10_409 + 260, adjustments="-1830.40")
    assert result.explanations == ()


def test_size_outside_the_plan_is_not_offered(bill_checker, changed_bill_calculator):
    request = build_request_data("island-lv/lighting-c", {"kva": 8}, build_june_period(600))
    billed = changed_bill_calculator(request, "contract.kva", 80).total_yen  # the plan is for under 50 kVA
    assert get_explanations(bill_checker(request, total_yen=billed)) == []


@pytest.mark.parametrize("prices", [{}, {"adjustment_unit": "-8.04"}, {"adjustment_unit": "-9"}])
def test_subsidy_discount_and_fee_lines_are_checked(bill_checker, prices):
    addons = [{"name": "Set", "yen": -200, "per": "month"}, {"name": "Paper", "yen": 110, "per": "month"}]
    request = build_october_request(**prices) | {"addons": addons}
    result = bill_checker(request, total_yen=1, subsidy=910, discounts=-200, fees=220)  # 260 × 3.50
    assert [line.name for line in result.lines if not line.matches] == ["fees", "total_yen"]

import pytest

from app.billing.request_reader import parse_request
from app.core.errors import InputError
from app.features.bill_audit import attribution_steps
from app.features.bill_audit.explanation import explain_difference, explain_period_difference
from tests.app.features.comparison.request_builders import (
    JULY,
    PUBLISHED_PRICES,
    build_household_request,
    build_june_period,
    build_request_data,
    load_worked_requests,
)

HOUSEHOLD_CONTRACT = ("island-lv/lighting-b", {"amperes": 30})
# Under the 2022 revision, whose basic charge is 1,870.00 per kW.
MAY_2022 = {"previous_reading": "2022-05-10", "reading": "2022-06-10", "kwh": 9000, "max_demand_kw": 100}
JUNE_2022 = MAY_2022 | {"previous_reading": "2022-06-10", "reading": "2022-07-10"}


@pytest.fixture
def cause_calculator(catalog):
    def calculate_causes(*request_args):
        return {
            cause.kind: cause.yen
            for cause in explain_difference(
                parse_request(build_request_data(*request_args), catalog), catalog
            ).causes
        }

    return calculate_causes


def build_july_period(kwh, prices=PUBLISHED_PRICES, **overrides):
    return JULY | {"kwh": kwh, "prices": prices, **overrides}


def build_period(previous, reading, kwh):
    return {"previous_reading": previous, "reading": reading, "kwh": kwh}


def test_usage_and_each_monthly_rate_are_separate_causes(cause_calculator):
    assert cause_calculator(
        *HOUSEHOLD_CONTRACT,
        build_june_period(260),
        build_july_period(300, {"fuel_unit": 2, "subsidy": "3.5", "levy": "3.49"}),
    ) == {
        "usage": 1487,  # 20 × 30.26 + 20 × 33.98 + 40 × (3.66 + 1.40)
        "adjustments": -498,  # 300 × (2.00 − 3.66)
        "subsidy": -1050,  # 300 × 3.50
        "levy": 627,  # 300 × (3.49 − 1.40)
    }


def test_two_equal_bills_have_no_cause(catalog):
    result = explain_difference(
        parse_request(
            build_request_data(*HOUSEHOLD_CONTRACT, build_june_period(260), build_july_period(260)), catalog
        ),
        catalog,
    )
    assert (result.difference_yen, result.causes) == (0, ())
    assert "the same as" in result.sentence.en


def test_full_month_after_half_month_is_attributed_to_days(cause_calculator):
    # 511.50 + 60 × 23.97 + 40 × 30.26 = 3,160.10, and then 1,023 + 100 × 23.97.
    assert cause_calculator(
        *HOUSEHOLD_CONTRACT, build_june_period(100, {}, start="2023-05-25"), build_july_period(100, {})
    ) == {"days": 260}


def test_usage_after_short_month_is_calculated_on_full_tiers(cause_calculator):
    # 50 × 23.97
    assert (
        cause_calculator(
            *HOUSEHOLD_CONTRACT, build_june_period(50, {}, start="2023-05-25"), build_july_period(100, {})
        )["usage"]
        == 1199
    )


def test_larger_contract_is_attributed_to_contract(cause_calculator):
    change = {"on": "2023-06-09", "contract": {"amperes": 60}}
    assert cause_calculator(
        *HOUSEHOLD_CONTRACT, build_june_period(260), build_july_period(260, change=change)
    ) == {"contract": 1023}


def test_contract_change_in_first_period_attributes_the_remainder(cause_calculator):
    change = {"on": "2023-05-25", "contract": {"amperes": 50}}
    assert cause_calculator(
        *HOUSEHOLD_CONTRACT, build_june_period(50, {}, change=change), build_july_period(50, {})
    ) == {"contract": 341}  # half of 682


def test_plan_change_is_attributed_to_contract_and_extra_kwh_to_usage(cause_calculator):
    change = {"on": "2023-06-09", "plan": "island-lv/tou-lighting", "contract": {"kva": 6}}
    yen_by_cause = cause_calculator(
        "island-lv/lighting-b",
        {"amperes": 60},
        build_june_period(400),
        build_july_period({"day": 200, "night": 300}, change=change),
    )
    # 100 × (33.98 + 3.66 + 1.40); then 500 kWh cost 17,239.60 on the old rates and 12,311.20 on the new.
    assert yen_by_cause == {"usage": 3904, "contract": -4928}


def test_mid_period_rate_change_is_attributed_to_revision(cause_calculator):
    household_contract = ("hokkaido/lighting-b", {"amperes": 30})
    october, november = (
        build_period("2026-09-16", "2026-10-17", 230),
        build_period("2026-10-17", "2026-11-16", 230),
    )
    december = build_period("2026-11-16", "2026-12-16", 230)
    # 3 × 154.10 + 230 × 0.08 = 480.70 a month, of which November has 15 days in 30.
    assert cause_calculator(*household_contract, october, december) == {"revision": 481}
    assert cause_calculator(*household_contract, october, november) == {"revision": 240}
    assert cause_calculator(*household_contract, november, december) == {"revision": 241}


def test_peak_and_power_factor_changes_are_separate_causes(cause_calculator):
    office = ("island-hv/business", {"demand_history_kw": [], "power_factor": 85})
    yen_by_cause = cause_calculator(*office, MAY_2022, JUNE_2022 | {"max_demand_kw": 120, "power_factor": 95})
    assert yen_by_cause == {"contract": 20 * 1870, "power-factor": -12 * 1870}


def test_expired_ratchet_peak_is_attributed_to_contract(cause_calculator):
    office = ("island-hv/business", {"demand_history_kw": [200] + [90] * 10, "power_factor": 85})
    assert cause_calculator(*office, MAY_2022, JUNE_2022) == {"contract": -100 * 1870}


def test_winter_prices_are_attributed_to_season(cause_calculator):
    november, december = (
        build_period("2023-10-10", "2023-11-10", {"day": 200}),
        build_period("2023-11-10", "2023-12-10", {"day": 200}),
    )
    # 90 × (25.52 − 28.59) + 110 × (32.29 − 36.31) = −718.50
    assert cause_calculator("island-lv/peak-tou-lighting", {"kva": 6}, november, december) == {"season": -719}


def test_summer_days_are_attributed_to_season(cause_calculator):
    spring, summer = (
        build_period("2016-05-10", "2016-06-10", 1000),
        build_period("2016-07-10", "2016-08-10", 1000),
    )
    assert set(cause_calculator("kyushu-2016/power", {"kw": 5, "power_factor": 85}, spring, summer)) == {
        "season"
    }


def test_outage_is_attributed_to_discounts(cause_calculator):
    assert cause_calculator(
        *HOUSEHOLD_CONTRACT, build_june_period(260), build_july_period(260, outage_days=5)
    ) == {"discounts": -205}  # 20% of 1,023


def test_any_two_bills_of_a_longer_request_keep_their_own_contracts(catalog):
    change = {"on": "2023-06-20", "contract": {"amperes": 60}}
    august = build_period("2023-07-10", "2023-08-09", 260) | {"prices": PUBLISHED_PRICES}
    request = parse_request(
        build_request_data(
            *HOUSEHOLD_CONTRACT, build_june_period(260), build_july_period(999, change=change), august
        ),
        catalog,
    )
    (cause,) = explain_period_difference(request, catalog, 0, 2).causes
    assert (cause.kind, cause.yen) == ("contract", 1023)
    assert cause.detail.en == "Metered lighting B, 30 A → Metered lighting B, 60 A"


def test_single_period_is_rejected(catalog):
    with pytest.raises(InputError, match="exactly two periods"):
        explain_difference(parse_request(build_household_request(), catalog), catalog)


def explain_household_bills(catalog, billed_totals, *periods):
    return explain_difference(
        parse_request(build_request_data(*HOUSEHOLD_CONTRACT, *periods), catalog), catalog, billed_totals
    )


def test_billed_totals_reveal_unexplained_difference(catalog):
    # The calculated totals are 9,451 and 10,938; the second billed total is 300 higher.
    result = explain_household_bills(catalog, (9451, 11_238), build_june_period(260), build_july_period(300))
    assert [(cause.kind, cause.yen) for cause in result.causes] == [("usage", 1487), ("unexplained", 300)]
    assert (result.difference_yen, result.is_valid) == (1787, True)
    assert "cannot account for the other 300 yen" in result.sentence.en


def test_usage_inferred_from_totals_is_marked_assumed(catalog):
    result = explain_household_bills(
        catalog, (9451, 10_938), build_june_period(None), build_july_period(None)
    )
    (cause,) = result.causes
    assert (cause.kind, cause.yen, cause.is_assumed) == ("usage", 1487, True)
    assert "260 → 300 kWh" in cause.detail.en


def test_cause_based_on_assumed_rate_is_described_as_uncertain(catalog):
    periods = [build_period("2026-02-10", "2026-03-10", 260), build_period("2029-02-10", "2029-03-10", 300)]
    request = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "periods": periods}
    result = explain_difference(parse_request(request, catalog), catalog)
    firm_text, uncertain_text = result.sentence.en.split("It is not certain")
    assert {cause.kind for cause in result.causes if cause.is_assumed} >= {"adjustments", "subsidy"}
    assert "usage" in firm_text
    assert "fuel" not in firm_text
    assert "fuel" in uncertain_text


def test_ended_campaign_is_attributed_to_discounts(catalog):
    campaign = {"addons": [{"name": "入会割引", "yen": -500, "per": "month", "first_bills": 1}]}
    request = parse_request(
        build_request_data(*HOUSEHOLD_CONTRACT, build_june_period(260), build_july_period(260), **campaign),
        catalog,
    )
    assert [(cause.kind, cause.yen) for cause in explain_difference(request, catalog).causes] == [
        ("discounts", 500)
    ]


def test_difference_without_step_is_reported_as_unexplained(cause_calculator, monkeypatch):
    monkeypatch.setattr(attribution_steps, "_DISCOUNT_FIELDS", ())
    assert cause_calculator(
        *HOUSEHOLD_CONTRACT, build_june_period(260), build_july_period(300, outage_days=5)
    ) == {"usage": 1487, "unexplained": -204}


@pytest.mark.slow
def test_worked_cases_have_no_unexplained_difference(catalog):
    requests = [parse_request(case, catalog) for case in load_worked_requests() if len(case["periods"]) > 1]
    unexplained = [
        (request.plan, cause.yen)
        for request in requests
        for later_index in range(1, len(request.periods))
        for cause in explain_period_difference(request, catalog, later_index - 1, later_index).causes
        if cause.kind == "unexplained"
    ]
    assert len(requests) > 20
    assert unexplained == []


def test_statement_price_is_compared_with_adjustments_minus_subsidy(catalog):
    earlier, later = (
        build_june_period(260, {"fuel_unit": 3, "subsidy": 7}),
        build_july_period(260, {"adjustment_unit": -2}),
    )
    (cause,) = explain_household_bills(catalog, (None, None), earlier, later).causes
    assert (cause.kind, cause.yen) == ("adjustments", 520)  # 260 × (−2 − (3 − 7))
    assert cause.detail.en.startswith("-4.00 → -2.00")


def test_spot_price_change_is_attributed_to_market(catalog):
    rates = {"market": {"loss_percent": 0}, "adjustments": "none"}
    periods = [build_period("2025-04-01", "2025-05-01", 1000), build_period("2025-07-01", "2025-08-01", 1000)]
    request = {"plan": "tokyo/lighting-b", "contract": {"amperes": 30}, "rates": rates, "periods": periods}
    april, july = (
        catalog.monthly_rates.calculate_mean("spot/tokyo", month, 1) for month in ("2025-04", "2025-07")
    )
    yen_by_cause = {
        cause.kind: cause.yen for cause in explain_difference(parse_request(request, catalog), catalog).causes
    }
    assert yen_by_cause.keys() == {"market", "subsidy"}
    assert yen_by_cause["market"] == pytest.approx(float(july - april) * 1100, abs=2)


def test_subsidy_excludes_truncation_error_and_a_fourth_cause_is_named(catalog):
    periods = build_period("2025-12-10", "2026-01-10", 310), build_period("2026-12-10", "2027-01-10", 305)
    result = explain_difference(
        parse_request(build_request_data("kansai/lighting-a", {}, *periods, stored_prices=True), catalog),
        catalog,
    )
    assert {cause.kind: cause.yen for cause in result.causes}["subsidy"] == -305  # 305 × 1.00
    assert "levy" in result.sentence.en
    assert "the rest" not in result.sentence.en

"""Tests of rules that interact in one period. Each expected amount is derived from the clauses."""

import pytest

SUSPENDED = {"from": "2023-04-20", "until": "2023-04-30"}


def build_periods(period_count, **value_factories):
    """Return periods from April 2023 on. Each of `value_factories` maps a period's index to a value."""
    reading_dates = [
        f"{2023 + (3 + index) // 12}-{(3 + index) % 12 + 1:02}-10" for index in range(period_count + 1)
    ]
    return [
        {"previous_reading": reading_dates[index], "reading": reading_dates[index + 1]}
        | {name: factory(index) for name, factory in value_factories.items()}
        for index in range(period_count)
    ]


def test_suspension_does_not_change_the_power_factor_of_the_excess_charge(estimate_period):
    # 43: 50 kW × 2,547.60 × 0.85 × 1.5 = 162,409.50
    contract = {"kw": 600, "power_factor": 100}
    result = estimate_period(
        "island-hv/business", contract, kwh=1000, max_demand_kw=650, suspension=SUSPENDED
    )
    assert result.bills[0].excess_yen == 162_409


def test_suspension_does_not_change_the_power_factor_of_a_new_peak(estimate_period):
    # 20 kW × 2,547.60 × 0.85 × 12 = 519,710.40
    contract = {"kw": 100, "power_factor": 100}
    result = estimate_period(
        "island-hv/business", contract, kwh=1000, max_demand_kw=120, suspension=SUSPENDED
    )
    assert result.bills[0].extras[0].amount == 519_710


def test_lighting_a_counts_as_5_amperes_in_a_change_of_plan(estimate_period):
    # 16(1)ハ and 別表9(1)ハ: 15 × 5 to 15 × 30, so 20 and 120 kWh. The minimum covers 5 of the 20.
    # 284.26/2 + 15 × 23.97 + 1,023/2 + 60 × 23.97 + 60 × 30.26 = 4,266.98
    change = {"on": "2023-04-25", "plan": "island-lv/lighting-b", "contract": {"amperes": 30}}
    assert estimate_period("island-lv/lighting-a", kwh=140, change=change).total_yen == 4266


def test_change_to_alarm_only_power_still_levies_the_earlier_days(estimate_period):
    # 100 kWh × the stored 1.40
    change = {"on": "2023-04-25", "plan": "island-lv/power", "contract": {"kw": 1}, "kwh_before": 100}
    result = estimate_period(
        "island-lv/night-b", {"kw": 1}, {"alarm_only": True}, stored=True, kwh=100, change=change
    )
    assert result.bills[0].levy_yen == 140


def test_alarm_only_power_uses_no_monthly_rate(estimate_period):
    # 22(5)ニ and 53: 1,287 less 2 × 4% = 1,184.04
    (bill,) = estimate_period(
        "island-lv/power", {"kw": 1}, {"alarm_only": True}, stored=True, outage_days=2
    ).bills
    assert (bill.total_yen, bill.monthly_rates) == (1184, ())


def test_change_on_the_first_day_applies_to_the_whole_period(estimate_period):
    # 8 × 341 + 100 × 23.97
    change = {"on": "2023-04-10", "plan": "island-lv/lighting-c", "contract": {"kva": 8}}
    result = estimate_period("island-lv/lighting-b", {"amperes": 30}, kwh=100, change=change)
    assert (result.total_yen, result.plan_name.en) == (5125, "Metered lighting B")


def test_change_and_new_revision_create_three_segments(estimate_period):
    # Ten days each of 30 A old, 30 A new and 60 A new, so 30, 30 and 60 kWh, and first tiers of 40.
    # (1,207.80 + 1,254 + 2,508)/3 + 30 × 35.35 + 70 × 35.69 + 20 × 41.98 = 6,055.00
    reading_dates = {"previous_reading": "2025-09-21", "reading": "2025-10-21"}
    change = {"on": "2025-10-11", "contract": {"amperes": 60}}
    result = estimate_period("hokkaido/lighting-b", {"amperes": 30}, kwh=120, change=change, **reading_dates)
    assert result.total_yen == 6055


def test_a_history_given_with_a_change_counts_from_that_day(estimate_period):
    # 2,547.60 × (100 + 200)/2 + 100 × 33.24 = 385,464
    change = {"on": "2023-04-25", "contract": {"demand_history_kw": [200]}}
    contract = {"kw": 100, "power_factor": 85}
    assert (
        estimate_period("island-hv/business", contract, kwh=100, max_demand_kw=90, change=change).total_yen
        == 385_464
    )


@pytest.mark.parametrize(
    ("contract", "sizes"),
    [
        ({"kw": 100}, [100, *[150] * 12, 100, 100]),
        ({"demand_history_kw": [200, *[10] * 10]}, [200, *[150] * 12, 80, 80]),
    ],
)
def test_a_peak_lasts_for_its_own_period_and_the_next_eleven(estimate_request, contract, sizes):
    periods = build_periods(15, kwh=lambda _: 1000, max_demand_kw=lambda index: 150 if index == 1 else 80)
    result = estimate_request(
        {"plan": "island-hv/business", "contract": contract | {"power_factor": 85}, "periods": periods}
    )
    assert [bill.contract_size for bill in result.bills] == sizes


def test_days_on_another_plan_do_not_count_toward_the_threshing_season(estimate_period):
    # 21(2): 192.24 × 2 kW × 15 days + 8,434.80 for the first 30 days = 14,202
    change = {"on": "2023-04-25", "plan": "kyushu-2016/farm-power-b"}
    assert estimate_period("kyushu-2016/temporary-power", {"kw": 2}, change=change).total_yen == 14_202


def test_refund_is_carried_forward_until_exhausted(estimate_request):
    # 別表2(2): bills of 2,686.40. 2,686.40 − 6,000 leaves 3,313, then 626, and the third is 2,060.40.
    periods = build_periods(
        3, kwh=lambda _: 100, prices=lambda index: {"procurement_unit": 0 if index else -60}
    )
    request = {"plan": "drive/tokyo-light", "contract": {"amperes": 30}, "stored_prices": False}
    assert [bill.total_yen for bill in estimate_request(request | {"periods": periods}).bills] == [0, 0, 2060]


def test_a_period_under_two_revisions_gives_their_common_caveat_once(estimate_period):
    reading_dates = {"previous_reading": "2026-10-15", "reading": "2026-11-10"}
    result = estimate_period("hokkaido/lighting-b", {"amperes": 30}, kwh=100, **reading_dates)
    assert [warning.code for warning in result.warnings].count("second-hand") == 1


def test_each_flat_rate_fuel_line_names_its_item(estimate_period):
    prices = {"crude": 70_000, "coal": 25_000}
    result = estimate_period("island-lv/flat-lighting", {"lamps_w": [40], "devices_va": [30]}, prices=prices)
    assert [line.label.en for line in result.bills[0].lines if line.kind == "adjustment"] == [
        "Fuel adjustment: Lamps (up to 40 W)",
        "Fuel adjustment: Small devices (up to 50 VA)",
    ]


def test_a_flat_rate_outage_discount_is_taken_on_fuel_but_not_on_the_subsidy(estimate_period):
    # 15(4) and 53: (93.50 + 658.71 + 18.6 × 7.647) × (1 − 5 × 4%) − 7 × 7.647/0.197 = 443.83
    prices = {"crude": 90_000, "coal": 50_000, "subsidy": 7}
    assert (
        estimate_period("island-lv/flat-lighting", {"lamps_w": [100]}, outage_days=5, prices=prices).total_yen
        == 443
    )

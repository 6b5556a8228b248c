"""Adjustments, subsidy and levy are equal on both plans, so the expected amounts omit them.

lighting-c, 10 kVA, 300 kWh: 3,410 + 120 × 23.97 + 160 × 30.26 + 20 × 33.98 = 11,807
temporary-lighting-c:        3,751 + 300 × 36.77 = 14,782, which is 2,975 more.
"""

from datetime import date
from decimal import Decimal

import pytest

from app.billing.supply_periods import build_supply_periods
from app.features.fees.temporary_rates import SettledSupply, apply_usage, calculate_settlement_bills
from app.tariffs.record import ALL_HOURS

MONTH = {"since": "2023-04-10", "until": "2023-05-10", "reading_day": 10}
SHOP = {"plan": "island-lv/lighting-c", "size": 10, "period_kwh": [300], **MONTH}


@pytest.mark.parametrize(
    ("sizes", "yen", "clause"),
    [
        ({}, 2975, "59(1)イ"),
        # 4 kVA and 120 kWh: 1,500.40 + 4,412.40. The other 6 and 180: 2,046 + 2,876.40 + 1,815.60.
        ({"size_before": 6}, 843, "59(2)イ"),
        # 2 kVA and 60 kWh: 750.20 + 2,206.20. The other 8 and 240: 2,728 + 2,876.40 + 3,631.20.
        # With −3.34 and a levy of 1.40 a kWh, each cut to the yen: 2,840 + 8,770 − 11,225.
        ({"size_after": 8}, 385, "59(3)イ"),
        ({"size_before": 8, "size_after": 6}, 385, "59(4)イ"),  # only what was added
        # 14,782 + 11,807 − (6,820 + 2,876.40 + 4,841.60 + 320 × 33.98)
        ({"size": 20, "size_before": 10, "period_kwh": [600]}, 1178, "59(2)イ"),
    ],
)
def test_the_part_that_lasted_under_a_year_pays_temporary_rates(fee_result, sizes, yen, clause):
    result = fee_result("island-lv", "settlement", **SHOP | sizes)
    assert (result.value, result.steps[-1].clause) == (yen, clause)


def test_entered_billed_total_overrides_the_calculated_one(fee_result):
    # The May 2023 bill adds (3.66 − 7.00 + 1.40) × 300 = −582 to the 14,782.
    assert fee_result("island-lv", "settlement", **SHOP, billed_yen=11_000).value == 3200


def test_bands_are_summed_for_the_temporary_plan_that_accepts_the_size(fee_result):
    # 5 kVA is 50 A of temporary-lighting-b: 1,875.50 + 300 × 36.77 = 12,906.
    # tou-lighting: 1,430 + 90 × 28.59 + 10 × 36.31 + 200 × 14.38 = 7,242.
    fields = {"plan": "island-lv/tou-lighting", "size": 5, "period_kwh_day": "100", "period_kwh_night": "200"}
    assert fee_result("island-lv", "settlement", **fields, **MONTH).value == 5664


def test_power_is_settled_over_every_bill_at_its_power_factor(fee_result):
    # Each month at 90%: 12,870 × 95% + 1,000 × 17.67 = 29,896; temporary 15,444 × 95% + 20,450 = 35,121.
    fields = {"plan": "island-lv/power", "size": 10, "power_factor": 90, "period_kwh": "1000x2"}
    assert (
        fee_result("island-lv", "settlement", **fields, **{**MONTH, "until": "2023-06-10"}).value == 2 * 5225
    )


def test_high_voltage_settles_on_the_temporary_plan_of_its_use(fee_result):
    # 100 kW and 10,000 kWh: 254,760 + 332,400 = 587,160; temporary 254,760 × 120% + 355,900 = 661,612.
    fields = {"plan": "island-hv/business", "size": 100, "power_factor": 85, "period_kwh": [10_000]}
    result = fee_result("island-hv", "settlement", **fields, **MONTH)
    assert (result.value, result.steps[-1].clause) == (74_452, "57(1)イ(イ)")


def test_nothing_is_settled_where_the_utility_keeps_the_facilities(fee_result, fee_error):
    assert fee_result("island-lv", "settlement", **SHOP, permanent=True).value == 0
    fields = {"plan": "island-hv/business", "size": 100, "power_factor": 85, "period_kwh": [1], **MONTH}
    # 57 has no such proviso
    assert fee_error("island-hv", "settlement", **fields, permanent=True).field == "permanent"


def test_both_sides_take_the_same_months_adjustments(catalog):
    # From 500 kW, industrial power read on the 1st is billed for the month before; temporary is not.
    periods = apply_usage(
        build_supply_periods(date(2023, 6, 1), date(2023, 7, 1), 1), {ALL_HOURS: [Decimal(9000)]}
    )
    supply = SettledSupply(Decimal(600), Decimal(300), Decimal(85), periods)
    bills = calculate_settlement_bills(
        supply, "island-hv/industrial", ["island-hv/temporary-industrial"], catalog
    )
    assert {bill.billing_month for bill in (*bills.billed, *bills.temporary, *bills.remaining)} == {"2023-06"}


def test_months_without_stored_rates_are_settled_without_them(fee_result):
    # 2,916 + 120 × 17.13 + 180 × 22.63 = 9,045; temporary 3,240 + 300 × 27.15 = 11,385.
    days = {"since": "2016-05-10", "until": "2016-06-10", "reading_day": 10}
    result = fee_result("kyushu-2016", "settlement", **{**SHOP, **days, "plan": "kyushu-2016/lighting-c"})
    assert result.value == 2340


@pytest.mark.parametrize(("since", "until"), [("2023-04-10", "2024-04-10"), ("2024-02-29", "2025-03-01")])
def test_after_a_full_year_nothing_is_settled(fee_result, since, until):
    assert fee_result("island-lv", "settlement", **{**SHOP, "since": since, "until": until}).value == 0


def test_first_and_last_bills_are_partial_periods():
    periods = build_supply_periods(date(2023, 1, 20), date(2023, 3, 5), 31)
    assert [
        (period.previous_reading.day, period.first_day.day, period.day_after.day, period.reading.day)
        for period in periods
    ] == [
        (31, 20, 31, 31),
        (31, 31, 28, 28),
        (28, 28, 5, 31),
    ]


@pytest.mark.parametrize(
    ("fields", "expected_field", "expected_message"),
    [
        ({"until": "2024-04-09"}, "period_kwh", "12 bills"),
        ({"size_after": 10}, "size_after", "less than"),
        ({"size": 3}, "size", "6"),
        ({"plan": "island-lv/lighting-b"}, "plan", "island-lv/lighting-c"),
        ({"plan": "island-lv/power"}, "power_factor", "needed"),
        ({"since": "2023-03-20", "period_kwh": "1 1"}, "since", "1 Apr 2023"),
    ],
)
def test_invalid_settlement_reports_its_own_field(fee_error, fields, expected_field, expected_message):
    error = fee_error("island-lv", "settlement", **{**SHOP, **fields})
    assert error.field == expected_field
    assert expected_message in error.message.en

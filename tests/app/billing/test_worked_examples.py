"""Rules and plans that the reference cases omit. Each expected amount is derived from the clauses."""

from decimal import Decimal

import pytest

from app.billing.pricing.basic import calculate_average_power_factor
from app.core.errors import InputError
from app.core.months import add_months, get_reading_dates
from tests.support import get_warning_codes

HIGH_VOLTAGE_CONTRACT = {"kw": 100, "power_factor": 85}
SUSPENDED = {"from": "2023-04-20", "until": "2023-04-30"}
TO_8_KVA = {"on": "2023-04-20", "plan": "island-lv/lighting-c", "contract": {"kva": 8}}


def test_suspended_days_pay_the_charge_for_no_use(estimate_period):
    # 50: 3,410 × 20/30 + 1,705 × 10/30 + 80 × 23.97 + 107 × 30.26 + 13 × 33.98 = 8,438.83
    assert (
        estimate_period("island-lv/lighting-c", {"kva": 10}, kwh=200, suspension=SUSPENDED).total_yen == 8438
    )


def test_suspended_days_are_free_on_lighting_b(estimate_period):
    # 50: 1,023 × 20/30 + 5,597.16 of energy as above = 6,279.16
    assert (
        estimate_period("island-lv/lighting-b", {"amperes": 30}, kwh=200, suspension=SUSPENDED).total_yen
        == 6279
    )


def test_suspended_days_count_the_power_factor_as_85(estimate_period):
    # 49: 254,760 × (20/30 × 0.85 + 10/30 × 0.5) + 1,000 × 33.24 = 220,064
    contract = {"kw": 100, "power_factor": 100}
    assert (
        estimate_period("island-hv/business", contract, kwh=1000, suspension=SUSPENDED).total_yen == 220_064
    )


def test_a_change_of_plan_splits_energy_by_days_times_size(estimate_period):
    # 10 × 4 to 20 × 8, so 60 and 240 kWh. 1,364/3 + 40 × 23.97 + 20 × 30.26
    # + 2,728 × 2/3 + 80 × 23.97 + 107 × 30.26 + 53 × 33.98 = 10,793.69
    assert (
        estimate_period("island-lv/lighting-b", {"amperes": 40}, kwh=300, change=TO_8_KVA).total_yen == 10_793
    )


def test_meter_reading_at_the_change_determines_the_split(estimate_period):
    # 2,273.33 of basic charges + (958.80 + 53 × 30.26 + 7 × 33.98) + 5,597.16 = 10,670.93
    change = TO_8_KVA | {"kwh_before": 100}
    assert (
        estimate_period("island-lv/lighting-b", {"amperes": 40}, kwh=300, change=change).total_yen == 10_670
    )


def test_change_between_plans_with_different_bands_uses_each_sides_bands(estimate_period):
    # 1,430/3 + 30 × 28.59 + 100 × 14.38 + 3,234 × 2/3 + 10 × 40.67 + 20 × 30.90 + 200 × 14.63 = 8,879.07
    change = {
        "on": "2023-04-20",
        "plan": "island-lv/three-band-lighting",
        "kwh_before": {"day": 30, "night": 100},
        "kwh_after": {"afternoon": 10, "morning_evening": 20, "night": 200},
    }
    assert estimate_period("island-lv/tou-lighting", {"kva": 6}, change=change).total_yen == 8879


def test_plan_change_persists_into_later_periods(estimate_request):
    first = {"previous_reading": "2023-04-10", "reading": "2023-05-10", "kwh": 300, "change": TO_8_KVA}
    second = {"previous_reading": "2023-05-10", "reading": "2023-06-09", "kwh": 100}
    request = {"plan": "island-lv/lighting-b", "contract": {"amperes": 40}, "stored_prices": False}
    # 8 × 341 + 100 × 23.97
    assert estimate_request(request | {"periods": [first, second]}).bills[1].total_yen == 5125


def test_dwellings_each_pay_the_next_listed_current_and_have_their_own_tiers(estimate_period):
    # 附則3: 100 A ÷ 4 = 25, so 30 A. 4 × 1,023 + 480 × 23.97 + 120 × 30.26 = 19,228.80
    assert (
        estimate_period("island-lv/lighting-c", {"kva": 10}, {"households": 4}, kwh=600).total_yen == 19_228
    )


def test_farm_floor_is_reported_separately_for_a_short_season(estimate_period):
    # 25(3)イ: 2 × 7,260 − 7,260 × 15/30 = 10,890. The bill is 3,630 + 100 × 15.02.
    dates = {"start": "2023-04-15", "end": "2023-04-30"}
    result = estimate_period("island-lv/farm-power", {"kw": 10, "power_factor": 85}, kwh=100, **dates)
    assert (result.total_yen, [line.amount for line in result.extras]) == (5132, [10_890])


@pytest.mark.parametrize("second", ["2024-06", "2024-07"])
def test_the_farm_floor_is_due_for_each_year(estimate_request, second):
    # 25(3)イ: each year pays one month of 726 × 10 kW × 95% = 6,897, and is one short.
    readings = [get_reading_dates(month, 10) for month in ("2023-07", second)]
    periods = [{"previous_reading": str(first), "reading": str(last), "kwh": 100} for first, last in readings]
    result = estimate_request(
        {"plan": "island-lv/farm-power", "contract": {"kw": 10, "power_factor": 90}, "periods": periods}
    )
    assert [line.amount for line in result.extras] == [13_794]


def test_one_ordinary_farm_month_has_no_floor(estimate_period):
    assert estimate_period("island-lv/farm-power", {"kw": 10, "power_factor": 85}, kwh=100).extras == ()


def test_a_flat_rate_item_deems_its_energy_where_only_unit_prices_are_known(estimate_period):
    # 19.690 ÷ 0.197 = 99.949 kWh. 1,631.30 + 99.949 × (3.66 − 7) = 1,297.47, and a levy of 139.9
    result = estimate_period("island-lv/night-a", prices={"fuel_unit": 3.66, "subsidy": 7, "levy": 1.4})
    assert (result.total_yen, result.certainty) == (1297 + 139, "assumed")
    assert [line.assumed for line in result.bills[0].lines[:4]] == [False, True, True, True]


def test_metering_at_another_voltage_adds_three_percent(estimate_period):
    # 附則2: 103 kW × 2,547.60 + 10,300 × 33.24 = 604,774.80
    result = estimate_period(
        "island-hv/business", HIGH_VOLTAGE_CONTRACT, {"metering_loss": True}, kwh=10_000, max_demand_kw=100
    )
    assert result.total_yen == 604_774


@pytest.mark.parametrize(
    ("active", "reactive", "percent"), [(4, 3, 80), (12, 5, 92), (1, 1, 71), (7, 0, 100)]
)
def test_power_factor_follows_from_active_and_reactive_energy(active, reactive, percent):
    assert calculate_average_power_factor(Decimal(active), Decimal(reactive)) == percent


def test_power_factor_from_energy_adjusts_the_basic_charge(estimate_period):
    # 80%, so 254,760 × 1.05 + 1,000 × 33.24
    result = estimate_period("island-hv/business", {"kw": 100}, kwh=1000, active_kwh=400, reactive_kvarh=300)
    assert result.total_yen == 300_738


def test_a_new_peak_shows_what_it_costs_over_the_year(estimate_period):
    # 20 kW × 2,547.60 × 0.85 × 12 = 519,710.40
    contract = {"demand_history_kw": [90, 100], "power_factor": 100}
    bill = estimate_period("island-hv/business", contract, kwh=1000, max_demand_kw=120).bills[0]
    assert (bill.contract_size, bill.excess_yen, bill.extras[0].amount) == (120, 0, 519_710)


def test_a_standard_deduction_comes_from_the_annex(estimate_period):
    # 別表9 takes 30% off a hotel's hot water. 254,760 + 5,000 × 33.24 − 700 × 33.24 × 17.3% = 416,934.64
    options = {"storage": {"standard_deduction": "hotel-water"}}
    assert (
        estimate_period(
            "island-hv/business", HIGH_VOLTAGE_CONTRACT, options, kwh=5000, storage_kwh=1000
        ).total_yen
        == 416_934
    )


@pytest.mark.parametrize(("metered", "kwh"), [(2600, 600), (9000, 1000), (1500, 0)])
def test_standby_on_a_shared_meter_is_what_exceeds_the_main_load(estimate_period, metered, kwh):
    # 22(1)ヘ: less 200 kW × 10 h, and at most 100 kW × 10 h
    shared_meter = {"metered_kwh": metered, "base_kw": 200, "hours": 10, "cause": "other"}
    assert estimate_period("island-hv/standby-a", HIGH_VOLTAGE_CONTRACT, shared_meter=shared_meter).kwh == kwh


SHARED_METER = {"metered_kwh": 7000, "base_kw": 200, "hours": 20, "cause": "other"}


def test_on_a_shared_meter_standbys_demand_is_its_contract_power(estimate_period):
    # 22(1)ホ: 100 kW, not 60, × 20 h. 280,236 + 2,000 × 37.61
    assert (
        estimate_period(
            "island-hv/standby-a", HIGH_VOLTAGE_CONTRACT, max_demand_kw=60, shared_meter=SHARED_METER
        ).total_yen
        == 355_456
    )


@pytest.mark.parametrize(
    ("peak", "standby_kw", "kwh", "excess"),
    [
        (500, None, 0, 0),  # ニ(ロ): within the main contract, so unused
        (600, 130, 2000, 0),  # ホ: within the two together, so the contract power
        (660, 130, 2600, 126_106),  # ホ(ロ): clearly standby's. 30 × 2,802.36 × 1.5
        (660, None, 2200, 42_035),  # shared as 100 to 500, which is 110 kW
    ],
)
def test_standby_with_an_agreed_main_contract_uses_the_meter_peak(
    estimate_period, peak, standby_kw, kwh, excess
):
    shared_meter = SHARED_METER | {"main_kw": 500, "meter_peak_kw": peak}
    result = estimate_period(
        "island-hv/standby-a", HIGH_VOLTAGE_CONTRACT, max_demand_kw=standby_kw, shared_meter=shared_meter
    )
    assert (result.kwh, result.bills[0].excess_yen) == (kwh, excess)
    assert (result.total_yen == 84_070) == (peak == 500)  # 280,236 × 30%


@pytest.mark.parametrize("main", [{"main_kw": 499, "meter_peak_kw": 400}, {"meter_peak_kw": 400}])
def test_a_main_contract_counts_only_from_500_kw_and_with_the_peak(estimate_period, main):
    with pytest.raises(InputError) as exc_info:
        estimate_period("island-hv/standby-a", HIGH_VOLTAGE_CONTRACT, shared_meter=SHARED_METER | main)
    assert exc_info.value.field == "periods[0].shared_meter.main_kw"


def test_last_resort_supply_rounds_under_its_own_clause(estimate_period):
    result = estimate_period("last-resort/a", HIGH_VOLTAGE_CONTRACT | {"voltage": 6000}, kwh=1001)
    assert result.bills[0].lines[-1].clause == "4(4)"


@pytest.mark.parametrize(("month_count", "expects_warning"), [(11, False), (12, True)])
def test_temporary_supply_for_a_full_year_is_warned_of(estimate_request, month_count, expects_warning):
    readings = [get_reading_dates(add_months("2023-05", offset), 10) for offset in range(month_count)]
    periods = [{"previous_reading": str(first), "reading": str(last), "kwh": 9} for first, last in readings]
    result = estimate_request(
        {"plan": "island-lv/temporary-lighting-c", "contract": {"kva": 10}, "periods": periods}
    )
    assert ("temporary-for-a-year" in get_warning_codes(result)) == expects_warning


def test_bills_before_a_start_are_warned_of(estimate_request):
    first = {"previous_reading": "2023-04-10", "reading": "2023-05-10", "kwh": 0}
    second = {"previous_reading": "2023-05-10", "reading": "2023-06-10", "start": "2023-05-20", "kwh": 9}
    request = {"plan": "island-lv/temporary-lighting-c", "contract": {"kva": 10}, "periods": [first, second]}
    assert "billed-before-start" in get_warning_codes(estimate_request(request))


def test_standby_on_a_shared_meter_does_not_raise_the_main_ratchet(estimate_period):
    # 15(4)イ(ロ): the greater of 230 − 100 and 110
    shared_meter = {"peak_kw": 230, "standby_kw": 100}
    result = estimate_period(
        "island-hv/business", HIGH_VOLTAGE_CONTRACT, kwh=1000, max_demand_kw=110, shared_standby=shared_meter
    )
    assert result.bills[0].contract_size == 130


def test_standby_use_that_counts_as_last_months_pays_the_idle_basic_charge(estimate_period):
    # 22(1)ハ(イ): 280,236 × 30% + 100 × 37.61 = 87,831.80
    assert (
        estimate_period(
            "island-hv/standby-a", HIGH_VOLTAGE_CONTRACT, kwh={"other": 100}, standby_continued=True
        ).total_yen
        == 87_831
    )


def test_2023_high_voltage_terms_warn_of_no_outage_discount(estimate_period):
    result = estimate_period("island-hv/business", HIGH_VOLTAGE_CONTRACT, kwh=1000, outage_days=3)
    assert (result.total_yen, get_warning_codes(result)) == (254_760 + 33_240, ["no-outage-discount"])


def test_negative_adjustment_beyond_the_total_is_carried_forward(estimate_request):
    # 別表2(2): 734.40 + 1,952 − 3,000 = −313.60, so 313 off the next 2,686.40
    periods = [
        {
            "previous_reading": "2023-04-10",
            "reading": "2023-05-10",
            "kwh": 100,
            "prices": {"procurement_unit": -30},
        },
        {"previous_reading": "2023-05-10", "reading": "2023-06-10", "kwh": 100},
    ]
    request = {"plan": "drive/tokyo-light", "contract": {"amperes": 30}, "stored_prices": False}
    assert [bill.total_yen for bill in estimate_request(request | {"periods": periods}).bills] == [0, 2373]


@pytest.mark.parametrize(
    ("plan", "contract", "total"),
    [("drive/hokkaido-biz", {"kva": 10}, 2260), ("drive/kyushu-standard", {"amperes": 40}, 1056)],
)
def test_a_suspected_misprint_is_charged_as_printed_and_warned_of(estimate_period, plan, contract, total):
    result = estimate_period(plan, contract, kwh=0)
    assert (result.total_yen, get_warning_codes(result)) == (total, ["suspected-misprint"])


JUNE_2016 = {"previous_reading": "2016-06-21", "reading": "2016-07-21"}
# Fuel at the cap of 50,300, so each base unit counts 16.8 times.
CAPPED = {"crude": 90_000, "lng": 90_000, "coal": 30_000}


@pytest.mark.parametrize(
    ("plan", "contract", "period", "total"),
    [
        # 54 + 227.88 + 2 × 504.36 + 234.36, and fuel of 45.95 + 2 × 114.86 + 34.31 = 1,834.94
        ("flat-lighting", {"lamps_w": [40, 150], "devices_va": [30]}, {"prices": CAPPED}, 1834),
        # 48.60 + 82.08 + 288.36 + 3 × 157.68 = 892.08
        ("street-lighting-a", {"lamps_w": [10, 60], "devices_va": [120]}, {}, 892),
        # 3 × (13.39 + 1.85) × 30 days = 1,371.60
        ("temporary-lighting-a", {"total_va": 250}, {"prices": CAPPED}, 1371),
        # 3 × 192.24 × 30 days = 17,301.60
        ("temporary-power", {"kw": 3}, {}, 17_301),
        # 1.2 × (9,936 + 200 × 16.79 + 100 × 15.14) = 17,769.60, as 20 of the 30 days are summer
        ("temporary-power", {"kw": 10, "power_factor": 85}, {"kwh": 300}, 17_769),
        # 8,434.80 for the first 30 days, and 19.45 × 30 of fuel = 9,018.30
        ("farm-power-b", {"kw": 2}, {"prices": CAPPED}, 9018),
        # 8,434.80 + 3 × 118.80 = 8,791.20
        ("farm-power-b", {"kw": 2}, {"reading": "2016-07-24"}, 8791),
        # 1.1 × 14,808 = 16,288.80
        ("farm-power-b", {"kw": 10, "power_factor": 85}, {"kwh": 300}, 16_288),
    ],
)
def test_the_reconstructed_kyushu_plans(estimate_period, plan, contract, period, total):
    result = estimate_period(f"kyushu-2016/{plan}", contract, **JUNE_2016 | period)
    assert result.total_yen == total
    assert "reconstructed" in get_warning_codes(result)


def test_threshing_pays_its_opening_charge_once_a_year(estimate_period):
    # The first 30 days end after 10 more, leaving 20 × 118.80
    assert (
        estimate_period(
            "kyushu-2016/farm-power-b", {"kw": 2}, {"season_days_before": 20}, **JUNE_2016
        ).total_yen
        == 2376
    )


@pytest.mark.parametrize(
    ("plan", "contract", "previous", "reading", "total"),
    [
        # 1,207.80 + 120 × 35.35 + 160 × 41.64 + 20 × 45.36 = 13,019.40
        ("b", {"amperes": 30}, "2024-06-10", "2024-07-10", 13_019),
        # 4,180 + 120 × 35.69 + 160 × 41.98 + 20 × 45.70 = 16,093.60
        ("c", {"kva": 10}, "2025-11-10", "2025-12-10", 16_093),
        # 1,716.30 + 120 × 35.77 + 160 × 42.06 + 20 × 45.78 = 13,653.90
        ("b", {"amperes": 30}, "2026-11-10", "2026-12-10", 13_653),
        # Half under each revision: 13,019.40/2 + (1,254 + 11,913.60)/2 = 13,093.50
        ("b", {"amperes": 30}, "2025-09-16", "2025-10-16", 13_093),
    ],
)
def test_second_hand_hokkaido_revisions_are_selected_by_date(
    estimate_period, plan, contract, previous, reading, total
):
    result = estimate_period(
        f"hokkaido/lighting-{plan}", contract, kwh=300, previous_reading=previous, reading=reading
    )
    assert result.total_yen == total
    assert "second-hand" in get_warning_codes(result)


def test_two_meter_readings_and_a_multiplier_give_the_usage(estimate_period):
    meter = {"previous": "１，２００．５", "current": 1212, "multiplier": 20}
    assert estimate_period("island-lv/lighting-b", {"amperes": 30}, meter=meter).kwh == 230


def test_a_reserve_under_50_kw_is_warned_of(estimate_period):
    # 23(2). 254,760 + 33.24 + 30 × 93.50 = 257,598.24
    result = estimate_period("island-hv/business", HIGH_VOLTAGE_CONTRACT, {"reserve_line_kw": 30}, kwh=1)
    assert (result.total_yen, get_warning_codes(result)) == (257_598, ["size-unusual"])


def test_size_allowed_only_by_exception_is_calculated_with_a_warning(estimate_period):
    result = estimate_period("island-lv/lighting-c", {"kva": 50}, kwh=0)
    assert (result.total_yen, get_warning_codes(result)) == (8525, ["size-unusual"])


def test_conditions_name_only_the_equipment_that_was_entered(estimate_period):
    options = {"controlled": {"water_heater_kva": 4}}
    result = estimate_period("island-lv/tou-lighting", {"kva": 6}, options, kwh={"night": 100})
    assert "Water heaters 4 kVA" in [condition.value.en for condition in result.conditions]
    # 1,430 + 100 × 14.38 − 4 × 132
    assert result.total_yen == 2340

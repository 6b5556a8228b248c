"""Expected amounts are derived from the terms' prices in the comment beside each."""

from datetime import date

import msgspec
import pytest

from app.cases.site_inputs import LoadInput, SiteSizingInput
from app.core.errors import InputError
from app.features.sizing.site import SizedSite, calculate_site_sizes
from app.features.sizing.site_plans import SiteLocation
from app.features.sizing.site_report import build_site_report
from app.tariffs.areas import AREA_NAMES
from tests.app.features.sizing.report_helpers import get_table_rows

LATHES = {"name": "Lathe", "rating": "3.7", "count": "2"}
LAMPS = {"kind": "fluorescent", "rating": "40", "count": "30", "hours": "10"}
ROAD = {"name": "ロードヒーター", "rating": "3kW", "hours": "8"}
BOILER = {"name": "電気温水器", "rating": "4.4kW", "night_storage": True, "hours": "5"}


def list_sizes(sized_site):
    return [(contract.plan, contract.selected.sizing.size_text) for contract in sized_site.contracts]


def list_warning_codes(sized_site):
    return [warning.code for warning in sized_site.warnings]


def list_period_kwh(contract):
    return [period.kwh for period in contract.request.periods]


def test_report_compares_cost_and_risk_of_both_methods(size_test_site):
    report = build_site_report(size_test_site(LATHES, power={"amperes": "20"}))
    # 1,287 yen per kW, +5% at a power factor of 80 and -5% by breaker, rounded each month as in every
    # comparison: 12,162.15, 8,558.55 and 17,117.10. The motors draw 11.56 kVA.
    assert get_table_rows(report, "side by side") == [
        ["Equipment", "9 kW", "145,944", "—"],
        ["Breaker, 20 A", "7 kW", "102,708", "Trips above 59% of the load"],
        ["Breaker, 40 A (option)", "14 kW", "205,404", "Low: all can run at once"],
    ]
    assert report.headline.en == "9 kW"
    assert "Fitting capacitors saves 13,896 yen a year" in report.sentence.en  # 145,944 − 11,004 × 12


def test_breaker_can_be_selected_as_sizing_basis(size_test_site):
    (power,) = size_test_site(
        {"name": "Heater", "rating": "10kW"}, power={"amperes": "30", "basis": "breaker"}
    ).contracts
    assert power.request.contract.to_json() == {"kw": "10", "power_factor": "100"}  # 30 A × 200 V × 1.732
    assert power.warnings == ()


def test_a_breaker_too_small_for_one_machine_is_never_offered_as_a_saving(size_test_site):
    report = build_site_report(
        size_test_site({"name": "Motor", "rating": "11", "capacitor": True}, power={"amperes": "20"})
    )
    assert get_table_rows(report, "side by side")[1][3] == "Trips on the largest item alone"
    assert "saves" not in report.sentence.en


@pytest.mark.parametrize("basis", ["best", "equipment", "breaker"])
def test_undersized_breaker_is_warned_of_for_every_basis(size_test_site, basis):
    ovens = {"name": "Heater", "rating": "三相 5kW", "count": "5"}
    (caution,) = (
        build_site_report(size_test_site(ovens, power={"amperes": "40", "basis": basis}))
        .filter_sections("paper")[0]
        .blocks
    )
    assert "more than 55%" in caution.text.en  # 40 A × 200 V × 1.732 = 13.856 kVA, of 25


def test_capacity_request_warns_of_undersized_breaker(calculate_size):
    ovens = {"kind": "heater", "input_w": 5000, "count": 5}
    results = [
        calculate_size("island-lv/power", ovens, breaker={"amperes": amperes, "wiring": "three-phase"})
        for amperes in (40, 75)
    ]
    assert ["breaker-too-small" in [warning.code for warning in result.warnings] for result in results] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("plan", "kind", "rating", "expected"),
    [
        ("island-lv/power", "three-phase-motor", "3.7", "75 μF (200 V)"),
        ("island-lv/power", "three-phase-motor", "10hp", "150 μF (200 V)"),
        ("island-lv/power", "three-phase-motor", "45", "Not in the table: by agreement"),
        ("kyushu-2016/power", "three-phase-motor", "3.7", "50 μF (200 V)"),
        ("island-lv/power", "single-phase-motor", "400", "75 μF (100 V), 30 μF (200 V)"),
        ("island-lv/power", "welder", "12.5", "250 μF (arc), 125 μF (resistance)"),
        ("island-lv/power", "welder", "50", "Not in the table: by agreement"),
        ("island-lv/lighting-c", "fluorescent", "40", "17 μF (100 V), 4.5 μF (200 V)"),
        ("island-lv/lighting-c", "mercury", "200", "75 μF (100 V), 15 μF (200 V)"),
        ("island-lv/lighting-c", "neon", "9000", "75 μF (100 V)"),
    ],
)
def test_each_motor_lamp_and_welder_gets_its_capacitor(size_test_site, catalog, plan, kind, rating, expected):
    role = catalog.find_plan(plan)[1].sizing.role
    result = size_test_site({"kind": kind, "rating": rating, "role": role}, **{role: {"plan": plan}})
    assert get_table_rows(build_site_report(result), "Capacitors")[0][1] == expected


@pytest.mark.slow
def test_every_plan_that_is_sized_by_equipment_gets_a_report(catalog, size_test_site):
    for plan_id in catalog.plan_ids:
        sizing = catalog.find_plan(plan_id)[1].sizing
        if sizing and sizing.method not in ("demand", "agreed"):
            for watts in ("300", "8000", "80000"):
                heater = {"kind": "heater", "rating": watts, "role": sizing.role}
                result = size_test_site(heater, **{sizing.role: {"plan": plan_id}})
                assert [contract.plan for contract in result.contracts] == [plan_id]
                assert build_site_report(result).sections


def test_one_list_is_split_between_the_contracts(size_test_site):
    result = size_test_site(LAMPS, LATHES, BOILER, ROAD, ROAD | {"rating": "1kW", "snow_sensor": True})
    assert list_sizes(result) == [
        ("island-lv/lighting-b", "30 A"),
        ("island-lv/power", "9 kW"),
        ("island-lv/night-b", "4 kW"),
        ("island-lv/snow-a", "4 kW"),
    ]
    lighting, _, _, snow = result.contracts
    assert snow.request.options == {"snow_sensor_percent": "25"}
    # 30 lamps × 50 W × 10 h × 31 days; the road is heated in the January to March bills only
    assert list_period_kwh(lighting)[0] == "465"
    assert list_period_kwh(snow)[:4] == ["992", "992", "896", "0"]


def test_lights_are_not_assigned_to_power_contract(size_test_site):
    lights = {"name": "LED照明", "rating": "100W", "count": "50"}
    assert list_sizes(size_test_site(LATHES, lights, power={"plan": "island-lv/power"})) == [
        ("island-lv/lighting-b", "50 A"),
        ("island-lv/power", "9 kW"),
    ]


def test_lamp_on_power_contract_is_rejected(size_test_site):
    with pytest.raises(InputError, match="lamp cannot be on a power contract"):
        size_test_site(LAMPS | {"role": "power"})


def test_free_sockets_add_to_the_lighting_contract(size_test_site):
    till = {"name": "Till", "rating": "1000VA", "count": "8", "plug_in": True}
    # 8 kVA and 20 free sockets at 100 VA: 6 × 95% + 4 × 85% = 9.1
    assert list_sizes(size_test_site(till, LATHES, outlets={"count": "28"}))[0] == (
        "island-lv/lighting-c",
        "9 kVA",
    )


def test_energy_follows_months_days_and_load_factor(size_test_site):
    oven = {
        "name": "Oven",
        "rating": "三相 4kW",
        "hours": "5",
        "days": "6",
        "load_percent": "70",
        "months": "3",
    }
    # 4 kW × 5 h × 70% × 6 ÷ 7, for the 28 days from 15 February
    assert list_period_kwh(size_test_site(oven).contracts[0])[1:4] == ["0", "336", "0"]


def test_storage_heater_has_no_usage_in_august(size_test_site):
    period_kwh = list_period_kwh(size_test_site(BOILER | {"name": "蓄熱暖房機"}).contracts[0])
    assert (period_kwh[0], period_kwh[7]) == ("682", "0")  # 4.4 kW × 5 h × 31 days


@pytest.mark.parametrize(("kw", "expects_warning"), [("45", False), ("46", True)])
def test_combined_size_from_50_kw_produces_warning(size_test_site, kw, expects_warning):
    assert (
        "combined-limit" in list_warning_codes(size_test_site(lighting={"size": "40"}, power={"size": kw}))
    ) == expects_warning


def test_mainland_site_never_uses_island_rates(size_test_site):
    (night,) = size_test_site(BOILER, reference_plan_id="drive/tokyo-standard").contracts
    assert (night.selected.sizing.size_text, night.selected.basic_yen, night.total_yen) == (
        "4 kW",
        None,
        None,
    )
    assert "rules-borrowed" in [warning.code for warning in night.warnings]


def test_plan_without_prices_requires_entered_basic_price(size_test_site):
    (without_price,) = size_test_site(LATHES, reference_plan_id="okinawa/power").contracts
    assert (without_price.selected.sizing.size, without_price.selected.basic_yen) == (9, None)
    (with_price,) = size_test_site(
        LATHES, reference_plan_id="okinawa/power", power={"basic_price": "1000"}
    ).contracts
    assert with_price.selected.basic_yen == 113_400  # 9 kW × 1,000 yen × 105%, twelve times


def test_entered_basic_price_overrides_a_replaced_one(size_test_site):
    (power,) = size_test_site(
        LATHES, reference_plan_id="tokyo/lighting-b", power={"basic_price": "1000"}
    ).contracts
    assert (power.plan, power.selected.basic_yen) == ("tokyo/power", 108_000)  # no power factor


@pytest.mark.parametrize("area", AREA_NAMES)
def test_every_area_uses_its_own_current_plans(size_test_site, catalog, area):
    reference_plan_id = next(
        plan_id for plan_id in catalog.plan_ids if plan_id.startswith(f"{area}/lighting")
    )
    for count in ("10", "100"):
        result = size_test_site(LAMPS | {"count": count}, LATHES, reference_plan_id=reference_plan_id)
        assert [contract.plan.partition("/")[0] for contract in result.contracts] == [area, area]
        assert all(contract.selected.sizing.in_range for contract in result.contracts)
        assert result.contracts[0].certainty != "replaced"  # only replaced prices may be known for power


def test_night_storage_stays_on_a_time_of_use_plan_and_runs_at_night(size_test_site):
    (lighting,) = size_test_site(LAMPS, BOILER, lighting={"plan": "island-lv/tou-lighting"}).contracts
    assert list_period_kwh(lighting)[0] == {"day": "465", "night": "682"}


def test_high_voltage_contract_includes_lamps(size_test_site):
    result = size_test_site(
        LAMPS, {"name": "Crane", "rating": "75"}, power={"plan": "island-hv/temporary-industrial"}
    )
    assert [contract.role for contract in result.contracts] == ["power"]


def test_temporary_supply_generates_its_own_periods(size_test_site):
    result = size_test_site(LATHES | {"hours": "4"}, first_day="2027-02-20", last_day="2027-04-30")
    (power,) = result.contracts
    assert power.plan == "island-lv/temporary-power"
    # 9.25 kW × 4 h, for 23, 31 and 16 days
    assert [(period.start, period.end, period.kwh) for period in power.request.periods] == [
        ("2027-02-20", "", "851"),
        ("", "", "1147"),
        ("", "2027-05-01", "592"),
    ]


@pytest.mark.parametrize(("last_day", "expects_warning"), [("2028-02-18", False), ("2028-02-19", True)])
def test_temporary_supply_for_full_year_produces_warning(size_test_site, last_day, expects_warning):
    assert (
        "temporary-for-a-year"
        in list_warning_codes(size_test_site(LATHES, first_day="2027-02-20", last_day=last_day))
    ) == expects_warning


def test_breaker_that_cannot_carry_the_whole_load_is_not_offered_as_a_saving(size_test_site):
    site = size_test_site(LATHES | {"capacitor": True}, power={"amperes": "20"})  # 7 kW, against 9 kW
    assert "saves" not in build_site_report(site).sentence.en


def test_saving_includes_the_monthly_minimum(size_test_site):
    # With no use, 10 A pays the minimum of 250.80 yen instead of half of 341, and 20 A pays half of 682.
    site = size_test_site(LAMPS | {"count": "2"}, lighting={"size": "20", "kwh": "0"})
    assert [option.saving_yen for option in site.contracts[0].options] == [0, (341 - 250) * 12]


def test_site_total_equals_sum_of_contract_estimates(size_test_site, run_request):
    result = size_test_site(lighting={"size": "30", "kwh": "260"}, night={"size": "4", "kwh": "400"})
    estimates = run_request("estimate", [contract.request.to_json() for contract in result.contracts]).json
    assert result.total_yen == sum(estimate["total_yen"] for estimate in estimates) > 0


def test_sized_site_round_trips_through_json(size_test_site):
    result = size_test_site(LAMPS, LATHES, ROAD, power={"amperes": "20"})
    assert msgspec.json.decode(msgspec.json.encode(result), type=SizedSite) == result


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ("40", ("island-lv/lighting-c", "40 kVA")),
        ("60", ("island-lv/lighting-b", "60 A")),  # lighting C is for under 50 kVA as a rule
        ("55", ("island-lv/lighting-c", "55 kVA")),  # there is no 55 A contract
    ],
)
def test_settled_size_prefers_a_plan_whose_range_includes_it(size_test_site, size, expected):
    result = size_test_site(reference_plan_id="island-lv/lighting-c", lighting={"size": size})
    assert list_sizes(result) == [expected]


def test_replaced_warning_names_start_of_carried_prices(catalog):
    site = calculate_site_sizes(
        SiteLocation(catalog, date(2027, 1, 9), "tokyo/lighting-b"),
        SiteSizingInput(),
        [LoadInput.from_json(LATHES)],
    )
    assert "（2024年9月1日実施）は2026年11月1日から新しい約款に" in str(build_site_report(site).warnings)

import json
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.json_parsing import parse_json
from app.features.sizing.capacity import calculate_contract_size
from app.features.sizing.methods import describe_unsizable_reason
from tests.support import get_warning_codes, read_case_lines

POWER, TOU = "island-lv/power", "island-lv/tou-lighting"
MOTOR = {"kind": "three-phase-motor", "output_kw": 3.7}
BREAKER = {"amperes": 30, "wiring": "three-phase"}


def make_heater(watts, **fields):
    return {"kind": "heater", "input_w": watts, **fields}


def make_rated_load(va, **fields):
    return {"kind": "rated", "input_va": va, **fields}


def test_acceptance_cases_match_expected_results(catalog, today):
    cases = [parse_json(line) for line in read_case_lines("capacity")]
    assert len(cases) == 280
    for case in cases:
        result = calculate_contract_size(case["request"], catalog, today)
        assert {name: getattr(result, name) for name in case["expected"]} == case["expected"], case["request"]
        assert all(step.clause for step in result.steps)


@pytest.mark.parametrize(("amperes", "kw"), [(30, 10), (50, 17)])
def test_breaker_size_matches_published_utility_example(calculate_size, amperes, kw):
    assert calculate_size(POWER, breaker={"amperes": amperes, "wiring": "three-phase"}).size == kw


def test_every_plan_returns_a_size_or_a_plan_error(catalog, calculate_size, get_sizing_error):
    for plan_id in catalog.plan_ids:
        sizing = catalog.find_plan(plan_id)[1].sizing
        if sizing is None or describe_unsizable_reason(sizing):
            assert get_sizing_error(plan_id, make_heater(4000)).field == "plan"
        else:
            assert calculate_size(plan_id, make_heater(4000)).size > 0


def test_steps_list_each_formula_with_its_clause(calculate_size):
    steps = calculate_size(POWER, {**MOTOR, "count": 2, "capacitor": True}, make_heater(2000)).steps
    assert [(step.formula.en, step.value_text, step.clause) for step in steps] == [
        ("3.7 kW × 125% → 4,625 W × 2", "9.25 kW", "別表4(2)ロ"),
        ("2,000 W", "2 kW", "22(4)イ"),
        ("9.25 × 100% + 2 × 95%", "11.15 kW", "22(4)イ(イ)"),
        ("6 × 100% + 5.15 × 90%", "10.635 kW", "22(4)イ(ロ)"),
        ("10.635, rounded half up", "11 kW", "22(4)イ, 4"),
        ("(2 × 100% + 9.25 × 90%) ÷ 11.25", "92%", "別表5"),
    ]


@pytest.mark.parametrize(
    ("plan", "watts", "expected"),
    [
        (POWER, 500, "0.5"),
        (POWER, 501, "1"),
        ("island-lv/tou-power", 100, "0.5"),
        ("island-lv/night-b", 100, "1"),
        ("island-lv/night-a", 300, "0.5"),
        ("island-lv/street-lighting-b", 100, "1"),
        ("island-lv/flat-lighting", 350, "0.35"),
        ("kyushu-2016/farm-power-b", 400, "0.5"),
    ],
)
def test_small_load_gets_minimum_plan_size(calculate_size, plan, watts, expected):
    assert calculate_size(plan, make_heater(watts)).size == Decimal(expected)


def test_night_storage_is_added_only_above_40_percent_of_unrounded_size(calculate_size):
    # 6 kVA × 95% = 5.7, and 5.7 × 0.4 = 2.28
    def calculate_unrounded(storage_watts):
        return (
            calculate_size(TOU, make_rated_load(6000), make_heater(storage_watts, night_storage=True))
            .steps[-2]
            .value
        )

    assert (calculate_unrounded(2280), calculate_unrounded(2281)) == (Decimal("5.7"), Decimal("5.9281"))


def test_breaker_replaces_base_load_when_night_storage_is_present(calculate_size):
    breaker = {"amperes": 40, "wiring": "single-3-wire"}
    # 8 + 10 × 0.1
    assert calculate_size(TOU, make_heater(10000, night_storage=True), breaker=breaker).size == 9


def test_socket_count_caps_appliances_or_adds_input(calculate_size):
    def calculate_total_va(count, residential):
        items = (
            make_rated_load(1000, plug_in=True, count=2),
            make_rated_load(400, plug_in=True),
            make_rated_load(100),
        )
        outlets = {"count": count, "residential": residential}
        return calculate_size("island-lv/lighting-c", *items, outlets=outlets).steps[-3].value * 1000

    assert [
        calculate_total_va(0, True),
        calculate_total_va(2, True),
        calculate_total_va(5, True),
        calculate_total_va(5, False),
    ] == [100, 2100, 2600, 2700]


def test_a_test_circuit_is_ranked_but_not_scaled_by_size(calculate_size):
    circuit = {"kind": "test-circuit", "amperes": 50, "wiring": "single-200"}
    # Two 20 kW loads: 6 + 12.6 + 16. The circuit comes third: 10 × 95%.
    assert calculate_size(POWER, make_rated_load(20000, count=2), circuit).steps[-3].value == Decimal("44.1")


def test_ampere_plan_rounds_up_to_next_current(calculate_size):
    result = calculate_size("hokkaido/lighting-b", make_rated_load(3100))
    assert (result.size, result.unit, result.contract.to_json()) == (40, "A", {"amperes": "40"})
    assert calculate_size("island-lv/lighting-a", make_rated_load(450)).size == 5


def test_flat_rate_contract_lists_lamps_and_devices(calculate_size):
    result = calculate_size(
        "island-lv/flat-lighting", {"kind": "fluorescent", "watts": 20, "count": 3}, make_rated_load(50)
    )
    assert result.contract.to_json() == {"lamps_w": "40x3", "devices_va": "50"}


def test_snow_sensor_share_is_calculated_from_load_list(calculate_size):
    result = calculate_size("island-lv/snow-a", make_heater(4000, snow_sensor=True), make_heater(2000))
    assert result.options == {"snow_sensor_percent": "67"}


@pytest.mark.parametrize(
    ("plan", "va", "fits"),
    [
        ("island-lv/lighting-c", 3000, "island-lv/lighting-b"),
        ("hokkaido/lighting-b", 7000, "hokkaido/lighting-c"),
        ("drive/kansai-light", 6000, "drive/kansai-biz"),
        ("island-lv/night-a", 501, "island-lv/night-b"),
        (POWER, 90000, "island-hv/industrial"),
        ("island-hv/temporary-industrial", 20000, "island-lv/temporary-power"),
    ],
)
def test_out_of_range_size_lists_plans_in_range(calculate_size, plan, va, fits):
    result = calculate_size(plan, make_rated_load(va))
    assert "size-out-of-range" in get_warning_codes(result)
    assert fits in result.fitting_plans


def test_superseded_and_assumed_rules_produce_warnings(calculate_size):
    assert "terms-replaced" in get_warning_codes(calculate_size(POWER, MOTOR))
    assert "rules-assumed" in get_warning_codes(calculate_size("kyushu-2016/power", MOTOR))


def test_motor_on_lighting_plan_produces_warning(calculate_size):
    assert "power-equipment" in get_warning_codes(calculate_size("island-lv/lighting-c", MOTOR))


@pytest.mark.parametrize(
    ("plan", "equipment", "fields", "field"),
    [
        (POWER, [], {}, "equipment"),
        (POWER, [{**MOTOR, "spare": True}], {}, "equipment"),
        (POWER, [make_heater(0.2)], {}, "equipment"),
        (POWER, [make_heater(-1)], {}, "equipment[0].input_w"),
        (POWER, [make_heater(float("nan"))], {}, "equipment[0].input_w"),
        (POWER, [make_heater(1, count=1.5)], {}, "equipment[0].count"),
        (POWER, [make_heater(1, colour="red")], {}, "equipment[0].colour"),
        (POWER, [make_heater(1, high_voltage=True)], {}, "equipment[0].high_voltage"),
        (POWER, [{"kind": "boat"}], {}, "equipment[0].kind"),
        (POWER, [{"kind": "mercury", "watts": 100}], {}, "equipment[0].kind"),
        (POWER, [{**MOTOR, "output_hp": 5}], {}, "equipment[0].output_hp"),
        (POWER, [{"kind": "xray", "kvp": 100}], {}, "equipment[0].ma"),
        (POWER, [make_heater(1)] * 2001, {}, "equipment"),
        (POWER, [], {"breaker": {"amperes": 30}}, "breaker.wiring"),
        (POWER, [MOTOR], {"limiter_amperes": 30}, "limiter_amperes"),
        (POWER, [MOTOR], {"transformers": [{"connection": "v", "kva": 50}]}, "transformers"),
        (TOU, [], {"limiter_amperes": 30, "breaker": BREAKER}, "limiter_amperes"),
        ("island-lv/night-b", [], {"breaker": BREAKER}, "breaker"),
        ("island-lv/nothing", [MOTOR], {}, "plan"),
    ],
)
def test_invalid_input_error_names_its_field(get_sizing_error, plan, equipment, fields, field):
    assert get_sizing_error(plan, *equipment, **fields).field == field


@pytest.mark.parametrize(
    ("plan", "equipment", "fields", "expected", "code"),
    [
        ("island-lv/night-b", [make_heater(4400)], {"breaker": BREAKER}, 4, "input-not-used"),
        (POWER, [MOTOR], {"outlets": {"count": 20}}, 5, "input-not-used"),  # 3.7 × 125%
        (TOU, [], {"limiter_amperes": 25}, 3, "unusual-limiter"),  # 17(2)イ: 25 A × 100 V
        (
            "island-hv/temporary-industrial",
            [],
            {"transformers": [{"connection": "uneven-v", "shared_kva": 50, "power_kva": 75}]},
            78,  # 50 − 75 + 75 × 1.732 = 104.9, so 40 + 35 + 4.9 × 60%
            "uneven-v-order",
        ),
    ],
)
def test_unusual_input_is_sized_with_warning(calculate_size, plan, equipment, fields, expected, code):
    result = calculate_size(plan, *equipment, **fields)
    assert result.size == expected
    assert code in [warning.code for warning in result.warnings]


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(1, 30000), st.integers(1, 5)), min_size=1, max_size=6))
def test_count_is_equivalent_to_repeated_rows_in_any_order(calculate_size, items):
    grouped = calculate_size(POWER, *(make_rated_load(va, count=count) for va, count in items))
    expanded = calculate_size(
        POWER, *(make_rated_load(va) for va, count in reversed(items) for _ in range(count))
    )
    assert grouped.steps[-3].value == expanded.steps[-3].value


def test_command_returns_results_and_errors_in_request_order(run_request):
    valid_request = {
        "plan": POWER,
        "equipment": [{**MOTOR, "count": 2, "capacitor": True}, make_heater(2000)],
    }
    outcome = run_request("capacity", [valid_request, {"plan": POWER}])
    result, rejected = outcome.json
    assert (outcome.status, result["size"], result["unit"], result["power_factor"]) == (2, 11, "kW", 92)
    assert result["steps"][0]["clause"] == "別表4(2)ロ"
    assert rejected["error"]["field"] == "equipment"


def test_command_prints_calculation_steps(run_cli, tmp_path):
    (tmp_path / "site.json").write_text(json.dumps({"plan": POWER, "breaker": BREAKER}))
    assert (
        "30 A × 200 V × 1.732 ⇒ 10.392 kW  [22(4)ロ, 別表7]"
        in run_cli("capacity", tmp_path / "site.json").out
    )

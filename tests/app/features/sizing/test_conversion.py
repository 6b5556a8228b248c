"""Every row of 別表4, converted under one plan in kVA and one in kW."""

from decimal import Decimal

import pytest

VA_PLAN, WATT_PLAN = "island-lv/lighting-c", "island-hv/temporary-business"
# rating, VA at high power factor, VA at low, W
NEON = [
    (3000, 30, 80, 30),
    (6000, 60, 150, 60),
    (9000, 100, 220, 100),
    (12000, 140, 300, 140),
    (15000, 180, 350, 180),
]
MERCURY = [
    *[(40, 60, 130, 50), (60, 80, 170, 70), (80, 100, 190, 90), (100, 150, 200, 130), (125, 160, 290, 145)],
    *[(200, 250, 400, 230), (250, 300, 500, 270), (300, 350, 550, 325), (400, 500, 750, 435)],
    *[(700, 800, 1200, 735), (1000, 1200, 1750, 1005), (41, 80, 170, 70)],
]
# W is the output × 133%, and is also the VA value where the table has a dash.
SINGLE_PHASE = [
    *[(35, 47, 160, 47), (45, 60, 180, 60), (65, 86, 230, 86), (100, 250, 350, 133), (200, 400, 550, 266)],
    *[(400, 600, 850, 532), (550, 900, 1200, 732), (750, 1000, 1400, 998)],
]
XRAY = {
    95: {20: 1, 30: 1.5, 50: 2, 100: 3, 200: 4, 300: 5, 500: 7.5, 1000: 10},
    100: {200: 5, 300: 6, 500: 8, 1000: 13.5},
    125: {500: 9.5, 1000: 16},
    150: {500: 11, 1000: 19.5},
}


@pytest.fixture
def convert_item(calculate_size):
    return lambda plan, **item: calculate_size(plan, item).steps[0].value * 1000


@pytest.mark.parametrize(
    ("kind", "field", "rows"),
    [
        ("neon", "volts", NEON),
        ("mercury", "watts", MERCURY),
        ("single-phase-motor", "output_w", SINGLE_PHASE),
        ("fluorescent", "watts", [(40, 60, 80, 50), (18, 27, 36, 23)]),
    ],
)
def test_table_rows_convert_to_va_by_power_factor_and_to_watts(convert_item, kind, field, rows):
    for rating, *expected in rows:
        item = {"kind": kind, field: rating}
        va_inputs = [convert_item(VA_PLAN, **item, high_power_factor=is_high) for is_high in (True, False)]
        assert [*va_inputs, convert_item(WATT_PLAN, **item)] == expected


def test_slimline_input_depends_on_length(convert_item):
    lengths = (999, 1000, 1149, 1556, 1759, 2368)
    assert [convert_item(VA_PLAN, kind="slimline", length_mm=mm) for mm in lengths] == [
        40,
        60,
        60,
        70,
        80,
        100,
    ]


def test_xray_input_depends_on_voltage_and_current(convert_item):
    for kvp, rows in XRAY.items():
        assert {ma: convert_item(VA_PLAN, kind="xray", kvp=kvp, ma=ma) / 1000 for ma in rows} == rows


@pytest.mark.parametrize(
    ("item", "watts"),
    [
        ({"kind": "xray", "microfarads": 0.75}, 1000),
        ({"kind": "xray", "microfarads": 1.5}, 2000),
        ({"kind": "xray", "microfarads": 3}, 3000),
        ({"kind": "xray", "max_input_kva": 12}, 12000),
        ({"kind": "single-phase-motor", "output_hp": 0.5}, 500),
        ({"kind": "three-phase-motor", "output_hp": 5}, 4665),
        ({"kind": "three-phase-motor", "output_kw": 3.7}, 4625),
        ({"kind": "three-phase-motor", "output_hp": 100, "high_voltage": True}, 87800),
        ({"kind": "three-phase-motor", "output_kw": 100, "high_voltage": True}, 117600),
        ({"kind": "welder", "max_input_kva": 12.5}, 8750),
        ({"kind": "welder", "measured_input_kva": 10}, 7000),
        ({"kind": "rated", "input_va": 130.5}, 131),
        ({"kind": "rated", "input_va": 120, "input_w": 100}, 100),
    ],
)
def test_the_other_kinds_convert_to_watts(convert_item, item, watts):
    assert convert_item(WATT_PLAN, **item) == watts


@pytest.mark.parametrize(
    ("item", "field"),
    [
        ({"kind": "neon", "volts": 15001}, "volts"),
        ({"kind": "slimline", "length_mm": 2369}, "length_mm"),
        ({"kind": "mercury", "watts": 1001}, "watts"),
        ({"kind": "single-phase-motor", "output_w": 751}, "output_w"),
        ({"kind": "xray", "kvp": 151, "ma": 10}, "kvp"),
        ({"kind": "xray", "kvp": 95, "ma": 1001}, "ma"),
        ({"kind": "xray", "microfarads": 3.1}, "microfarads"),
    ],
)
def test_rating_beyond_table_is_rejected_and_requests_measured_input(get_sizing_error, item, field):
    error = get_sizing_error(WATT_PLAN, item)
    assert error.field == f"equipment[0].{field}"
    assert "measured input" in error.message.en


def test_the_old_high_voltage_terms_convert_a_single_phase_motor_of_any_size(calculate_size):
    result = calculate_size(
        WATT_PLAN, {"kind": "single-phase-motor", "output_w": 1500}, revision="2022-04-12"
    )
    assert result.steps[0].value == Decimal("1.995")
    assert "別表8(1)イ" in [step.clause for step in result.steps]

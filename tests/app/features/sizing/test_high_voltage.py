from decimal import Decimal

import pytest

TEMPORARY, SNOW = "island-hv/temporary-industrial", "island-hv/snow-a"


def make_heater(kw, **fields):
    return {"kind": "heater", "input_w": kw * 1000, **fields}


def make_load(kw, **fields):
    return {"kind": "rated", "input_w": kw * 1000, **fields}


def make_bank(kva, **fields):
    return {"connection": "three-phase", "kva": kva, **fields}


@pytest.mark.parametrize(
    ("transformer", "kva"),
    [
        ({"connection": "single", "kva": 50}, "50"),
        ({"connection": "delta", "kva": 50}, "150"),
        ({"connection": "star", "kva": 50, "count": 2}, "300"),
        ({"connection": "v", "kva": 50}, "86.6"),
        ({"connection": "uneven-v", "shared_kva": 75, "power_kva": 50}, "111.6"),
    ],
)
def test_bank_capacity_depends_on_connection(calculate_size, transformer, kva):
    assert calculate_size(TEMPORARY, transformers=[transformer]).steps[0].value == Decimal(kva)


def test_load_scale_applies_all_seven_tiers(calculate_size):
    # 6 + 12.6 + 24 + 70 + 90 + 100 + 100 × 30%
    assert calculate_size(TEMPORARY, make_load(600)).size == 333


def test_transformer_scale_applies_all_five_tiers(calculate_size):
    # 40 + 35 + 120 + 150 + 100 × 40%
    result = calculate_size(TEMPORARY, make_load(2000), transformers=[make_bank(700)])
    assert (result.size, result.basis) == (385, "transformers")


def test_a_load_at_6_kv_adds_to_the_transformers(calculate_size):
    # 100 + 50 = 150, so 40 + 35 + 30
    assert (
        calculate_size(
            TEMPORARY, make_load(300), make_load(50, high_voltage=True), transformers=[make_bank(100)]
        ).size
        == 105
    )


@pytest.mark.parametrize(
    ("reason", "item"),
    [
        ({"excluded": "no-load"}, "イ"),
        ({"excluded": "feeds-high-voltage"}, "ロ"),
        ({"excluded": "downstream"}, "ハ"),
        ({"spare": True}, "ニ"),
    ],
)
def test_excluded_transformer_is_listed_but_not_counted(calculate_size, reason, item):
    result = calculate_size(
        TEMPORARY, make_load(300), transformers=[make_bank(100), make_bank(500, **reason)]
    )
    assert result.size == 75
    assert f"別表4(2){item}" in [step.clause for step in result.steps]


def test_transformers_without_loads_produce_warning(calculate_size):
    assert "no-load-list" in [
        warning.code for warning in calculate_size(TEMPORARY, transformers=[make_bank(100)]).warnings
    ]


def test_snow_heaters_alone_are_unscaled_by_both_methods(calculate_size):
    assert calculate_size(SNOW, make_heater(120), transformers=[make_bank(150)]).size == 120
    assert calculate_size(SNOW, make_heater(120), transformers=[make_bank(100)]).size == 100


def test_snow_supply_scales_only_non_heater_loads(calculate_size):
    # 100 + (6 + 12.6 + 24 + 10 × 70%) = 149.6
    assert calculate_size(SNOW, make_heater(100), make_load(60)).size == 150


def test_heaters_are_subtracted_from_shared_transformer_before_scaling(calculate_size):
    # 100 + (150 − 100) × 80%
    assert calculate_size(SNOW, make_heater(100), make_load(60), transformers=[make_bank(150)]).size == 140


def test_heater_only_transformer_is_not_scaled(calculate_size):
    # 110 + 30 × 80%
    banks = [make_bank(110, serves="heaters"), make_bank(30, serves="others")]
    assert calculate_size(SNOW, make_heater(100), make_load(60), transformers=banks).size == 134


def test_size_from_500_kw_produces_by_agreement_warning(calculate_size):
    assert "by-agreement" in [warning.code for warning in calculate_size(SNOW, make_heater(500)).warnings]
    assert "by-agreement" not in [warning.code for warning in calculate_size(SNOW, make_heater(499)).warnings]


def test_2026_terms_warn_that_rules_are_assumed(calculate_size):
    result = calculate_size("hv-2026/temporary", make_load(100))
    assert result.size == 78  # 6 + 12.6 + 24 + 35
    assert "rules-assumed" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("plan", "expected_text"), [("island-hv/business", "largest demand"), ("last-resort/a", "by agreement")]
)
def test_plan_without_formula_explains_how_size_is_set(get_sizing_error, plan, expected_text):
    assert expected_text in get_sizing_error(plan, make_load(100)).message.en

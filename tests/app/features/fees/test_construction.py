import pytest

OVERHEAD, UNDERGROUND = 3520, 27_170


@pytest.mark.parametrize(
    ("fields", "yen"),
    [
        ({"overhead_m": "1000.5"}, OVERHEAD),
        ({"underground_m": 160}, 10 * UNDERGROUND),
        # One unused underground metre is 6⅔ overhead: 3⅓ m × 3,520 = 11,733.3.
        ({"overhead_m": 10, "underground_m": 149}, 11_733),
        ({"overhead_m": 500, "overhead_restrung_m": 1000}, 100 * OVERHEAD),  # 500 + 60%
        ({"underground_m": 100, "underground_restrung_m": 300}, 10 * UNDERGROUND),  # 100 + 20%
        ({"overhead_m": 700, "overhead_shared_m": 1000, "shared_by": 3}, 33 * OVERHEAD),  # 700 + 333
        ({"overhead_m": 3200, "applicants": 3}, 200 * OVERHEAD),
        # 300 m are free underground; the 150 unused are worth 1,000 overhead.
        ({"overhead_m": 1100, "underground_m": 150, "applicants": 2}, 100 * OVERHEAD),
        ({"overhead_m": 7100, "applicants": 10, "estate": True}, 100 * OVERHEAD),  # 10 × 70% × 1,000 free
    ],
)
def test_a_contribution_is_for_the_length_beyond_what_is_free(fee_result, fields, yen):
    assert fee_result("island-lv", "construction", **fields).value == yen


def test_high_voltage_on_the_islands_has_prices_only_in_its_old_revision(fee_result, fee_error):
    old = fee_result("island-hv", "construction", overhead_m=1010, on="2023-03-31")
    assert (old.value, old.steps[-1].clause) == (10 * OVERHEAD, "68(1)")
    assert "61(1)" in fee_error("island-hv", "construction", overhead_m=1010).message.en


@pytest.mark.parametrize(
    ("fields", "yen"),
    [
        # Each is for 2,000 kW, of which the utility bears 5,500 × 2,000 = 11,000,000.
        ({"voltage": 30000, "overhead_m": 2000}, 3_520_000),  # 363 × 20 × 2,000
        ({"voltage": 60000, "overhead_m": 2000}, 0),  # 176 × 20 × 2,000 is less
        ({"voltage": 60000, "overhead_m": 1050, "underground_m": 1000}, 3_696_000),  # (1,848 + 5,500) × 2,000
        ({"voltage": 30000, "underground_restrung_m": 5000}, 1_980_000),  # 649 × 20% × 50 × 2,000
        # 649 × (100% + 20% × 2) × 20 × 2,000 ÷ 2.
        ({"voltage": 30000, "underground_m": 2000, "network_circuits": 3}, 7_172_000),
        ({"voltage": 30000, "pole_cost_yen": 60_000_000, "pole_line_kw": 10_000}, 1_000_000),
    ],
)
def test_extra_high_voltage_pays_the_cost_beyond_the_utilitys_share(fee_result, fields, yen):
    assert fee_result("last-resort", "extra-high-construction", kw=2000, **fields).value == yen


@pytest.mark.parametrize(
    ("terms", "fields", "yen"),
    [
        ("island-lv", {}, 670_000),  # 1,000,000 + 200,000 − (400,000 × 95% + 300,000 × 50%)
        ("island-lv", {"paid_yen": 600_000}, 70_000),
        ("island-lv", {"paid_yen": 700_000}, 0),
        ("last-resort", {"extra_high_months": "7.2"}, 682_000),  # 8 months: the equipment keeps 92%
    ],
)
def test_temporary_works_cost_what_is_not_recovered(fee_result, terms, fields, yen):
    costs = {
        "works_yen": 1_000_000,
        "removal_yen": 200_000,
        "equipment_yen": 400_000,
        "materials_yen": 300_000,
    }
    assert fee_result(terms, "temporary-works", **costs, **fields).value == yen

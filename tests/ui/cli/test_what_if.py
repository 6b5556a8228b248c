import pytest

from tests.app.features.equipment.request_builders import (
    EXISTING_SOLAR,
    build_factory_request,
    build_household_request,
)

pytestmark = pytest.mark.slow

SOLAR = {"kind": "solar", "kw": 4, "prefecture": "東京都", "sell_yen": 15, "cost_yen": 1_000_000}


def test_result_contains_both_estimates_and_components_that_sum(run_request):
    result = run_request(
        "what-if", build_household_request() | {"changes": [SOLAR, {"kind": "ev", "km_a_month": 500}]}
    ).json
    assert result["before"] == run_request("estimate", build_household_request()).json
    assert result["after_yen"] == result["after"]["total_yen"]
    assert result["sold_yen"] == 15 * result["sold_kwh"]
    assert result["own_use_yen"] + result["basic_yen"] == result["before_yen"] - result["after_yen"]
    component_keys = ("own_use_yen", "basic_yen", "sold_yen", "fuel_yen")
    assert result["saving_yen"] == sum(result[key] for key in component_keys)
    assert result["saving_yen"] == sum(period["saving_yen"] for period in result["periods"])
    # The car has no cost, so the roof is repaid only by what it adds to the car.
    car = {"kind": "ev", "km_a_month": 500}
    car_yen = run_request("what-if", build_household_request() | {"changes": [car]}).json["saving_yen"]
    assert result["payback_years"] == round(1_000_000 / (result["saving_yen"] - car_yen), 1)
    assert "no cost entered: Electric car" in result["sentence"]
    assert "changes[1].wh_per_km" in [assumption["field"] for assumption in result["assumptions"]]


def test_peak_cut_saves_the_excess_charge(run_request):
    request = build_factory_request(max_demand_kw=700)
    changes = [{"kind": "peak-cut", "kw": 600, "cost_yen": 5_000_000}]
    result = run_request("what-if", request | {"changes": changes}).json
    # 12 × 100 kW × 1,800 yen × 0.85 × 1.5
    assert result["saving_yen"] == result["basic_yen"] == result["excess_yen"] == 2_754_000
    assert (result["before_yen"], result["payback_years"]) == (result["after_yen"], 1.8)


def test_existing_equipment_is_on_both_sides_and_costs_nothing(run_request):
    changes = [EXISTING_SOLAR | {"cost_yen": 2_000_000}]
    result = run_request(
        "what-if", build_household_request() | {"changes": changes, "usual_costs": True}
    ).json
    assert result["before"] == result["after"] == run_request("estimate", build_household_request()).json
    assert (result["saving_yen"], result["cost_yen"], result["payback_years"]) == (0, None, None)
    assert result["sold_before_kwh"] == result["sold_kwh"] > 0


def test_three_alternatives_are_compared_and_a_fourth_is_rejected(run_request):
    alternatives = [{"name": f"{kw} kW", "changes": [{"kind": "solar", "kw": kw}]} for kw in (2, 4, 6, 8)]
    results = run_request("what-if", build_household_request() | {"alternatives": alternatives[:3]}).json[
        "alternatives"
    ]
    # Sapporo's 1,082.9 a kW
    assert [alternative["generated_kwh"] for alternative in results] == [
        2166,
        4332,
        6497,
    ]
    assert {alternative["payback_years"] for alternative in results} == {None}
    outcome = run_request("what-if", build_household_request() | {"alternatives": alternatives})
    assert (outcome.status, outcome.json["error"]["field"]) == (2, "alternatives")


def test_pdf_lists_assumptions_and_the_result_is_saved(qapp, run_request, run_cli, tmp_path, pdf_pages):
    result = run_request(
        "what-if", build_household_request() | {"changes": [SOLAR]}, "--pdf", tmp_path / "solar.pdf"
    ).json
    text = " ".join(" ".join(pdf_pages(tmp_path / "solar.pdf")).split())
    assert f"{result['saving_yen']:,}" in text
    assert "Snow and shade" in text or "積雪や影" in text
    assert result.items() <= run_cli("saved", "show", result["number"], "--json").json.items()

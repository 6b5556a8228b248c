"""A plan is recommended only if the customer is known to meet its prerequisites."""

from pathlib import Path

import pytest
from msgspec.structs import replace

from app.core.request_parser import RequestParser
from app.features.comparison.comparison_report import build_comparison_report
from app.features.comparison.plan_comparison import compare_plans
from app.features.equipment.analysis import analyze_proposals
from app.features.equipment.proposals import parse_proposals
from app.features.equipment.site import PricingContext
from app.scenarios.prerequisites import list_unmet_prerequisites
from app.usage.request import resolve_request
from tests.app.scenarios.builders import TODAY, build_home, build_year

ALL_ELECTRIC_PLAN, EV_PLAN, SOLAR_PLAN = "eneos/tokyo-all-electric", "eneos/tokyo-ev", "eneos/tokyo-solar"
NIGHT_PLAN = "tokyo-free/smart-life-s"  # for either kind of water heater
TYPICAL_ALL_ELECTRIC = {"typical": {"prefecture": "東京都", "people": 3, "all_electric": True}}
NIGHT_PLAN_HOME = {"plan": NIGHT_PLAN, "periods": build_year(2027, kwh={"day": 200, "night": 100})}


def build_usage(catalog, **overrides):
    request = build_home(periods=build_year(2028)) | overrides
    return resolve_request(request, catalog, Path(), today=TODAY).usage


@pytest.mark.parametrize(
    ("overrides", "plan_id", "expected"),
    [
        ({}, "eneos/tokyo-v", []),
        ({}, EV_PLAN, ["電気自動車"]),
        ({}, "kitagas/hokkaido-b-plus", ["同じ会社のガス契約"]),
        ({}, SOLAR_PLAN, ["太陽光発電", "電気自動車など"]),
        ({"customer": {"battery": True}}, SOLAR_PLAN, ["太陽光発電"]),
        ({"customer": {"ev": True}}, EV_PLAN, []),
        ({"periods": [], "usage": TYPICAL_ALL_ELECTRIC}, ALL_ELECTRIC_PLAN, []),
        ({"periods": [], "usage": TYPICAL_ALL_ELECTRIC}, EV_PLAN, ["電気自動車"]),
        (NIGHT_PLAN_HOME, "idemitsu/tokyo-all-electric", []),
        (NIGHT_PLAN_HOME, ALL_ELECTRIC_PLAN, ["エコキュート"]),
    ],
)
def test_unmet_prerequisites(catalog, overrides, plan_id, expected):
    names = list_unmet_prerequisites(plan_id, [build_usage(catalog, **overrides)], catalog)
    assert [name.ja for name in names] == expected


@pytest.mark.slow
@pytest.mark.parametrize("has_ev", [False, True])
def test_cheapest_plan_is_recommended_only_if_its_prerequisite_is_met(catalog, has_ev):
    usage = build_usage(catalog, periods=[], usage=TYPICAL_ALL_ELECTRIC, customer={"ev": has_ev})
    hidden_plans = tuple(plan_id for plan_id in catalog.plan_ids if plan_id != "octopus/tokyo-ev")
    usage = replace(usage, request=replace(usage.request, hidden_plans=hidden_plans))
    comparison = compare_plans(usage, catalog, TODAY)
    assert comparison.rows[0].plan == "octopus/tokyo-ev"
    assert (comparison.recommended_plan == "octopus/tokyo-ev") == has_ev
    assert ("電気自動車があれば、より安いプランも選べます" in comparison.sentence.ja) != has_ev
    rank, name, *_ = build_comparison_report(comparison).sections[0].blocks[0].rows[0].cells
    assert (rank, "条件：電気自動車" in name.ja) == ((1, False) if has_ev else (None, True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"kind": "battery", "kwh": 10}, set()),
        ({"kind": "ev", "km_a_month": 3000}, {("ev",)}),
    ],
)
def test_what_if_advises_only_plans_that_the_equipment_qualifies_for(catalog, change, expected):
    usage = build_usage(catalog, contract={"amperes": 60})
    usage = replace(usage, request=replace(usage.request, terms_sold=("tokyo", "octopus")))
    proposals = parse_proposals(RequestParser({"changes": [change]}), usage.request, catalog, Path())
    [outcome] = analyze_proposals(usage, proposals, PricingContext(catalog, TODAY)).outcomes
    restrictions = catalog.find_plan((outcome.cheapest_plan or usage.request).plan)[1].restrictions
    assert {restriction.requires for restriction in restrictions if restriction.requires} == expected

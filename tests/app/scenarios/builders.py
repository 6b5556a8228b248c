"""Builders of scenarios whose monthly prices are entered, so that totals can be worked by hand."""

from datetime import date
from itertools import pairwise

from app.billing.request_reader import parse_request
from app.core.i18n import to_verbatim_text
from app.scenarios.comparison import compare_scenarios
from app.scenarios.models import ContractSpec, Scenario

TODAY = date(2027, 1, 9)
PRICES = {"fuel_unit": -6, "levy": 4, "subsidy": 0, "island_unit": 0}


def build_year(year=2026, **period):
    """Return twelve periods that are read on the 10th, from January of `year`."""
    readings = [f"{year - 1}-12-10", *(f"{year}-{month:02}-10" for month in range(1, 13))]
    return [
        {"previous_reading": previous, "reading": reading, "kwh": 300, **period}
        for previous, reading in pairwise(readings)
    ]


def build_home(plan="tokyo/lighting-b", **overrides):
    return {"plan": plan, "contract": {"amperes": 30}, "periods": build_year(prices=PRICES)} | overrides


def build_factory(contract, demand_kw=700):
    return {
        "plan": "mainland-hv/tokyo",
        "contract": contract | {"power_factor": 100},
        "rates": {"basic": {"yen": 1800, "per": "size"}, "energy": [{"price": 18}]},
        "periods": build_year(kwh=200_000, max_demand_kw=demand_kw, prices={"adjustment_unit": 0, "levy": 4}),
    }


def build_scenario(catalog, request, paid_yen=None, is_plan_known=True, **fields):
    contract = ContractSpec(parse_request(request, catalog), paid_yen, is_plan_known)
    return Scenario(to_verbatim_text("B"), (contract,), **fields)


def compare_pair(catalog, baseline, alternative, basis=None):
    """Compare two scenarios or JSON requests, and raise the error of a rejected one."""
    baseline, alternative = (
        build_scenario(catalog, side) if isinstance(side, dict) else side for side in (baseline, alternative)
    )
    comparison = compare_scenarios(baseline, [alternative], catalog, TODAY, basis)
    comparison.raise_for_rejection()
    return comparison


def calculate_pair_saving(catalog, baseline, alternative, basis=None):
    return compare_pair(catalog, baseline, alternative, basis).outcomes[0].saving

import pytest

from app.billing.estimate import calculate_estimate
from app.cases.models import ContractInput
from app.cases.replaced_rates import has_only_replaced_rates, prefill_replaced_rates
from app.cases.request_inputs import RequestInput

DECEMBER = {"previous_reading": "2026-11-10", "reading": "2026-12-10"}
BANDS = {"day": 200, "night": 400}


def build_contract(plan, size, kwh):
    request = {"plan": plan, "contract": size, "periods": [DECEMBER | {"kwh": kwh}]}
    return ContractInput(request=RequestInput.from_json(request))


@pytest.mark.parametrize(
    ("plan", "size", "kwh", "expected_basic"),
    [
        ("kansai/power", {"kw": 10, "power_factor": 90}, 1000, "1132.71"),
        ("tokyo-hv/basic", {"kw": 100, "power_factor": 100}, 10_000, "2530"),
        ("hokkaido-free/point", {"amperes": 30}, 300, "1144"),
        ("docomo/shikoku-basic", {}, 400, "666.89"),
        ("tohoku-free/smart-time", {"kva": 12}, BANDS, "5227.2"),  # 4,356.00 + 2 × 435.60
    ],
)
def test_prefilled_prices_stay_provisional_until_one_changes(catalog, plan, size, kwh, expected_basic):
    def estimate_contract():
        return calculate_estimate(contract.parse_request(catalog), catalog)

    contract = build_contract(plan, size, kwh)
    expected_total = estimate_contract().total_yen
    prefill_replaced_rates(contract, catalog)
    assert float(contract.rates.rates.basic.yen) == float(expected_basic)
    assert (estimate_contract().certainty, has_only_replaced_rates(contract, catalog)) == ("replaced", True)

    contract.rates.rates.name = "From the bill"  # the same prices, so the same total
    assert estimate_contract().total_yen == expected_total
    assert estimate_contract().certainty != "replaced"
    assert not has_only_replaced_rates(contract, catalog)


@pytest.mark.parametrize("plan", ["kansai/lighting-a", "okinawa/power", "unknown/plan"])
def test_plan_with_current_prices_or_none_has_no_replaced_rates(catalog, plan):
    assert not has_only_replaced_rates(build_contract(plan, {}, 100), catalog)

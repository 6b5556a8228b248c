import pytest

from app.billing.engine import calculate_bills
from app.cases.models import ContractInput
from app.cases.request_inputs import CustomRatesInput, RequestInput
from app.cases.serialization import deserialize_case
from app.storage.migrations.cases import upgrade_case

FEBRUARY = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 300}
TIERS = [{"price": "20"}, {"price": "30"}, {"price": "40"}]


@pytest.mark.parametrize(
    ("plan", "size", "expected_total"),
    [
        ("tokyo/lighting-b", {"amperes": 30}, 500 + 120 * 20 + 180 * 30),
        ("hokkaido/lighting-b", {"amperes": 30}, 500 + 120 * 20 + 160 * 30 + 20 * 40),
        ("kansai/lighting-a", {}, 500 + 105 * 20 + 180 * 30),  # the minimum charge covers 15 kWh
    ],
)
def test_custom_rates_use_tier_limits_and_minimum_charge_of_area(catalog, plan, size, expected_total):
    request = {"plan": plan, "contract": size, "stored_prices": False, "periods": [FEBRUARY]}
    rates = CustomRatesInput.from_json({"rates": {"basic": {"yen": "500"}, "energy": TIERS}})
    contract = ContractInput(request=RequestInput.from_json(request), rates=rates)
    assert calculate_bills(contract.parse_request(catalog), catalog)[0].total_yen == expected_total


@pytest.mark.parametrize(
    ("plan", "per", "levied_kwh"),
    [
        ("kansai/lighting-a", "", 15),
        ("kansai/lighting-a", "flat", 10),
        ("mitsuuroko/kansai-lighting", "", 10),
    ],
)
def test_minimum_charge_from_a_bill_has_lumps_if_its_plan_does(catalog, plan, per, levied_kwh):
    period = FEBRUARY | {"kwh": 10, "prices": {"levy": 4}}
    request = RequestInput.from_json({"plan": plan, "stored_prices": False, "periods": [period]})
    rates = CustomRatesInput.from_json({"rates": {"basic": {"yen": "500", "per": per}, "energy": TIERS}})
    parsed_request = ContractInput(request=request, rates=rates).parse_request(catalog)
    assert calculate_bills(parsed_request, catalog)[0].total_yen == 500 + levied_kwh * 4


@pytest.mark.parametrize(
    ("plan", "size", "energy"),
    [
        ("hokkaido/power", {"kw": 10, "power_factor": 85}, TIERS[:1]),
        ("tokyo/power", {"kw": 10}, {"other": TIERS[:1]}),
        ("hokuriku/power", {"kw": 10}, {"other": TIERS[:1]}),
    ],
)
def test_basic_charge_of_a_released_power_case_is_per_kw(catalog, plan, size, energy):
    """A case stored when these plans had no prices leaves the unit blank."""
    request = {"plan": plan, "contract": size, "stored_prices": False, "periods": [FEBRUARY]}
    stored = {"request": request, "rates": {"rates": {"basic": {"yen": "1000"}, "energy": energy}}}
    contract = deserialize_case(upgrade_case({"sites": [{"contracts": [stored]}], "forms": {}})).contract
    assert calculate_bills(contract.parse_request(catalog), catalog)[0].total_yen == 10 * 1000 + 300 * 20

"""Usage beyond a contract's capacity is still calculated, with the highest-priority warning."""

import pytest

from app.billing.certainty import BEYOND_CONTRACT, find_primary_warning
from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request

THIRTY_DAYS = {"previous_reading": "2026-11-10", "reading": "2026-12-10"}


@pytest.fixture(scope="module")
def catalog(november_catalog):
    return november_catalog


@pytest.mark.parametrize(
    ("plan", "contract", "period", "max_kwh"),
    [
        ("hokkaido/lighting-b", {"amperes": 30}, {}, 2160),  # 3 kVA × 720 hours
        ("hokkaido/lighting-b", {"amperes": 30}, {"start": "2026-11-30"}, 720),  # 10 days
        ("island-lv/lighting-c", {"kva": 6}, {}, 4320),
        ("kansai/lighting-a", {}, {}, 4320),  # for under 6 kVA
        ("island-lv/power", {"kw": 5, "power_factor": 85}, {}, 3960),  # up to 5.5 kW rounds to 5
    ],
)
def test_usage_beyond_contract_capacity_is_the_primary_warning(catalog, plan, contract, period, max_kwh):
    def get_warning(kwh):
        raw_request = {"plan": plan, "contract": contract, "periods": [THIRTY_DAYS | period | {"kwh": kwh}]}
        return find_primary_warning(calculate_estimate(parse_request(raw_request, catalog), catalog).warnings)

    assert get_warning(max_kwh).code != BEYOND_CONTRACT
    assert get_warning(max_kwh + 1).code == BEYOND_CONTRACT
    assert f"{max_kwh:,} kWh" in get_warning(max_kwh + 1).message.en

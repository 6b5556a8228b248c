"""The engine's stages, and the compiled rules that customers share."""

from decimal import Decimal

import pytest

from app.billing.engine import calculate_amounts, price_requests
from app.billing.request_reader import parse_request
from app.core.errors import InputError

MAY = {"previous_reading": "2023-04-10", "reading": "2023-05-10"}
JUNE = {"previous_reading": "2023-05-10", "reading": "2023-06-10"}
PUBLISHED_TOTAL_YEN = 6781  # the utility's model bill for 30 A and 230 kWh in May 2023


def build_request(catalog, *periods, plan="island-lv/lighting-b", **contract):
    return parse_request({"plan": plan, "contract": contract, "periods": list(periods)}, catalog)


def test_other_customers_on_the_same_tariff_do_not_change_a_bill(catalog):
    request = build_request(catalog, MAY | {"kwh": 230}, amperes=30)
    [earlier] = calculate_amounts(request, catalog)
    for amperes, kwh in ((30, 0), (60, 900), (30, 231)):
        [other] = calculate_amounts(build_request(catalog, MAY | {"kwh": kwh}, amperes=amperes), catalog)
        assert other.last_segment.tariff is earlier.last_segment.tariff
    [later] = calculate_amounts(request, catalog)
    assert later.total_yen == PUBLISHED_TOTAL_YEN
    assert earlier.render_bill() == later.render_bill()
    assert sum(line.amount for line in earlier.render_bill().lines) == PUBLISHED_TOTAL_YEN


def test_invalid_request_does_not_affect_the_others(catalog):
    valid = build_request(catalog, MAY | {"kwh": 230}, amperes=30)
    first, error, last = price_requests([valid, build_request(catalog, MAY, amperes=30), valid], catalog)
    assert error.field == "periods[0].kwh"
    assert [first[0].total_yen, last[0].total_yen] == [PUBLISHED_TOTAL_YEN] * 2


def test_error_of_the_first_period_is_reported_even_if_a_later_stage_finds_it(catalog):
    # The missing kWh is found when energy is allocated, and the missing power factor when charges are added.
    request = build_request(catalog, MAY | {"kwh": 100}, JUNE, plan="island-lv/power", kw=10)
    with pytest.raises(InputError) as error:
        calculate_amounts(request, catalog)
    assert error.value.field == "contract.power_factor"


@pytest.mark.parametrize(("plan", "name"), [("island-lv/lighting-c", "kva"), ("island-lv/power", "kw")])
def test_whole_size_is_parsed_without_decimals(catalog, plan, name):
    request = build_request(catalog, MAY, plan=plan, **{name: Decimal("12.0")})
    assert str(request.contract.size) == "12"

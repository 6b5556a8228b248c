import copy
from contextlib import suppress
from datetime import date, timedelta

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from app.core.errors import InputError
from tests.support import load_cases

pytestmark = pytest.mark.slow

REQUESTS = [case["request"] for case in load_cases("estimate")]
SUB_METER_NAMES = ("storage_kwh", "aircon_kwh", "kitchen_kwh")


@st.composite
def generate_full_period_request(draw):
    """Draw a reference case's contract and options, with other dates and usage."""
    request = copy.deepcopy(draw(st.sampled_from(REQUESTS)))
    period = request["periods"][0]
    for name in ("start", "end", "change", "base_reading", "billing_month", *SUB_METER_NAMES):
        period.pop(name, None)
    previous = date.fromisoformat(period["previous_reading"])
    period["reading"] = str(previous + timedelta(draw(st.integers(28, 33))))
    energy = st.decimals(0, 5000, places=1).map(str)
    if isinstance(period.get("kwh"), dict):
        period["kwh"] = {band: draw(energy) for band in period["kwh"]}
    elif "kwh" in period:
        period["kwh"] = draw(energy)
    assume(period.get("outage_days", 0) + period.get("disaster_days", 0) <= 28)
    assume(period.get("outage_hours", 0) <= 28 * 24)
    return request | {"periods": [period]}


@settings(max_examples=200)
@given(generate_full_period_request(), st.integers(0, 20), st.booleans())
def test_the_lines_add_up_to_the_total(estimate_request, request_, days_late, stored):
    period = request_["periods"][0]
    period["start"] = str(date.fromisoformat(period["previous_reading"]) + timedelta(days_late))
    period["prices"].setdefault("market_unit", 1)
    (bill,) = estimate_request(request_ | {"stored_prices": stored}).bills
    assert sum(line.amount for line in bill.lines) == bill.total_yen >= 0
    assert sum(bill.breakdown.values()) == bill.total_yen


@settings(max_examples=200)
@given(generate_full_period_request())
def test_full_period_total_is_the_same_with_or_without_proration(estimate_request, request_):
    period = request_["periods"][0]
    prorated = period | {"start": period["previous_reading"], "end": period["reading"]}
    assert (
        estimate_request(request_ | {"periods": [prorated]}).total_yen == estimate_request(request_).total_yen
    )


UNUSUAL_VALUES = st.sampled_from(
    [None, True, "", "x", -1, 0, 0.5, 1e30, "2023-04-20", "9999-12-31", [], [0], {}, {"x": 1}]
)


def iter_locations(value):
    """Yield every (container, key) pair within `value`, recursively."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from iter_locations(value[key])


@settings(max_examples=500)
@given(st.sampled_from(REQUESTS), st.integers(0), UNUSUAL_VALUES)
def test_unusual_value_anywhere_is_accepted_or_rejected_without_crashing(
    estimate_request, request_, position, unusual_value
):
    request_ = copy.deepcopy(request_)
    locations = list(iter_locations(request_))
    container, key = locations[position % len(locations)]
    container[key] = unusual_value
    with suppress(InputError):
        assert estimate_request(request_).total_yen >= 0

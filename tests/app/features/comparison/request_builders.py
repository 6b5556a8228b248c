"""Request builders for comparison tests. By default they use no stored monthly rates."""

from datetime import date
from decimal import Decimal

from app.billing.request_reader import parse_request
from app.usage.models import Usage
from tests.support import load_cases

TODAY = date(2026, 12, 24)
JUNE = {"previous_reading": "2023-05-10", "reading": "2023-06-09"}
JULY = {"previous_reading": "2023-06-09", "reading": "2023-07-10"}
JANUARY = {"previous_reading": "2023-12-10", "reading": "2024-01-10"}
PUBLISHED_PRICES = {"fuel_unit": "3.66", "levy": "1.40"}


def build_request_data(plan, contract, *periods, **overrides):
    return {"plan": plan, "contract": contract, "periods": list(periods), "stored_prices": False, **overrides}


def build_june_period(kwh, prices=PUBLISHED_PRICES, **overrides):
    return JUNE | {"kwh": kwh, "prices": prices, **overrides}


def build_may_period(kwh, **overrides):
    """Return the last period before the island terms were replaced."""
    return build_june_period(kwh, **overrides) | {"previous_reading": "2023-04-10", "reading": "2023-05-10"}


def build_household_request(amperes=30, kwh=260, **overrides):
    """Return a request that at 30 A costs 1,023 + 120 × 23.97 + 140 × 30.26 + 260 × 3.66 + 364 levy."""
    return build_request_data(
        "island-lv/lighting-b", {"amperes": amperes}, build_june_period(kwh), **overrides
    )


def build_usage(catalog, request, **overrides):
    return Usage(parse_request(request, catalog), **overrides)


def load_worked_requests():
    """Return requests that cover most plans, and every option and event that a period can have."""
    worked_examples = load_cases("estimate", parse_float=Decimal)
    return [case["request"] for case in worked_examples if "total_yen" in case.get("expected", {})]

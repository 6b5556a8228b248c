import json

import pytest

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.core.json_parsing import parse_json


@pytest.fixture
def estimate_request(catalog):
    """A function that calculates the estimate for a request, passed through JSON."""
    return lambda request: calculate_estimate(
        parse_request(parse_json(json.dumps(request)), catalog), catalog
    )


@pytest.fixture
def estimate_period(estimate_request):
    """A function that estimates one self-contained period: by default the 30 days of the May 2023 bill."""

    def calculate_period(plan, contract=None, options=None, stored=False, revision=None, **period):
        reading_dates = {"previous_reading": "2023-04-10", "reading": "2023-05-10"}
        return estimate_request(
            {
                "plan": plan,
                "contract": contract,
                "options": options,
                "stored_prices": stored,
                "revision": revision,
                "periods": [reading_dates | period],
            }
        )

    return calculate_period

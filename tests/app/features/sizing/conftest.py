import json
from datetime import date

import pytest

from app.cases.site_inputs import LoadInput, SiteSizingInput
from app.core.errors import InputError
from app.core.json_parsing import parse_json
from app.features.sizing.capacity import calculate_contract_size
from app.features.sizing.site import calculate_site_sizes
from app.features.sizing.site_plans import SiteLocation


@pytest.fixture
def today():
    return date(2026, 12, 24)


@pytest.fixture
def calculate_size(catalog, today):
    """`calculate_size("island-lv/power", item, breaker=…)`, with numbers parsed as in a JSON file."""

    def run_request(plan, *equipment, **fields):
        request = {"plan": plan, "equipment": equipment, **fields}
        return calculate_contract_size(parse_json(json.dumps(request)), catalog, today)

    return run_request


@pytest.fixture
def size_test_site(catalog, today):
    def run_sizing(*rows, reference_plan_id="island-lv/lighting-b", **inputs):
        location = SiteLocation(catalog, today, reference_plan_id)
        equipment = list(map(LoadInput.from_json, rows))
        return calculate_site_sizes(location, SiteSizingInput.from_json(inputs), equipment)

    return run_sizing


@pytest.fixture
def get_sizing_error(calculate_size):
    def capture_error(*arguments, **fields):
        with pytest.raises(InputError) as raised:
            calculate_size(*arguments, **fields)
        return raised.value

    return capture_error

"""Input models: their JSON, and the paths that bind widgets to their leaves."""

from decimal import Decimal

import pytest

from app.billing.request_reader import parse_request
from app.cases.form_schema import build_form_schema
from app.cases.request_inputs import PeriodInput, RequestInput
from app.core.field_paths import get_path_value, set_path_value, validate_path

DATES = {"previous_reading": "2023-04-10", "reading": "2023-05-10"}
REQUESTS = {
    "sub-meter, suspension and new supply": {
        "plan": "island-hv/business",
        "stored_prices": False,
        "contract": {"demand_history_kw": [], "power_factor": 85},
        "options": {"storage": {"deduction_percent": 10}, "metering_loss": True},
        "customer": {"island": True, "existing": False},
        "periods": [
            DATES
            | {"kwh": Decimal("3E+4"), "storage_kwh": 5000, "max_demand_kw": 90, "start": None}
            | {"prices": {"levy": 0, "fuel_unit": Decimal("-1.50")}}
        ],
    },
    "no usage in any band": {
        "plan": "island-lv/tou-lighting",
        "contract": {"kva": 6},
        "periods": [DATES | {"kwh": {}}],
    },
    "lists, of which a change empties one": {
        "plan": "island-lv/flat-lighting",
        "contract": {"lamps_w": [1, 200], "devices_va": [50]},
        "periods": [DATES | {"change": {"on": "2023-04-25", "contract": {"devices_va": []}}}],
    },
    "rates and a change": {
        "plan": "island-lv/lighting-b",
        "contract": {"amperes": 30},
        "rates": {
            "name": "他社",
            "basic": {"yen": 0, "per": "month", "no_use_percent": 50},
            "energy": [{"up_to": 120, "price": 20}, {"price": Decimal("25.5")}],
            "other_company": True,
        },
        "addons": [{}, {"name": "割引", "percent": -3, "of": ["basic", "energy"], "first_bills": 2}],
        "periods": [DATES | {"kwh": 230, "change": {"on": "2023-04-25", "contract": {"amperes": 40}}}],
    },
}


@pytest.mark.parametrize("name", REQUESTS)
def test_request_parses_the_same_after_conversion(catalog, name):
    converted = RequestInput.from_json(REQUESTS[name]).to_json()
    assert parse_request(converted, catalog) == parse_request(REQUESTS[name], catalog)


def test_json_omits_blank_leaves_and_keeps_list_indexes():
    request = RequestInput(plan=" ", options={"alarm_only": False}, periods=[PeriodInput(), PeriodInput()])
    request.periods[0].kwh = {"day": "　"}
    assert request.is_blank()
    request.periods[1].suspension.first = "x"
    assert request.to_json() == {"periods": [{}, {"suspension": {"from": "x"}}]}


@pytest.mark.parametrize(
    "path",
    ["options.storage.percent", "periods[0].kwh.day", "periods[0].storage_kwh.holiday", "contract.kw"],
)
def test_clearing_leaf_restores_blank_model(path):
    request = RequestInput(periods=[PeriodInput()])
    set_path_value(request, path, "5")
    assert get_path_value(request, path) == get_path_value(request.to_json(), path) == "5"
    set_path_value(request, path, "")
    assert request == RequestInput(periods=[PeriodInput()])


def test_clearing_value_of_dict_removes_key_and_empty_parent():
    values = {"options": {"storage": {"percent": "5"}}, "periods": [{"kwh": "1"}]}
    set_path_value(values, "options.storage.percent", "")
    set_path_value(values, "periods[0].kwh", "")
    assert values == {"periods": [{}]}
    assert get_path_value(values, "periods[3].kwh.day") is None


def test_every_field_of_every_plan_has_leaf(catalog):
    paths = set()
    for plan in catalog.plan_ids:
        for entry_mode in ("kwh", "bands", "meter"):
            schema = build_form_schema(RequestInput(plan=plan, periods=[PeriodInput()]), catalog, entry_mode)
            paths |= {spec.path for spec in (*schema.contract, *schema.options)}
            paths |= {f"periods[0].{path}" for path in schema.periods[0].paths}
    assert len(paths) > 80
    for path in paths:
        validate_path(RequestInput(), path)

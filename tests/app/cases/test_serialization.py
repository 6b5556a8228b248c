"""Serialization of cases in autosaves and saved estimates."""

import pytest

from app.cases.models import Case, ContractInput, Site
from app.cases.request_inputs import PeriodInput, RequestInput
from app.cases.serialization import deserialize_case, serialize_case
from app.core.errors import AppError
from app.core.request_parser import JsonObject
from app.storage.json_codec import from_json, to_json


def test_multi_site_case_round_trips_as_deep_copy():
    request = RequestInput(periods=[PeriodInput(kwh={"day": "1.50"}, sub_meters={"storage_kwh": "３"})])
    branch = Site(name="支店", contracts=[ContractInput(), ContractInput(request=request)])
    case = Case(sites=[Site(), branch], current_indexes=(1, 1))
    data = serialize_case(case)
    assert deserialize_case(from_json(to_json(data), JsonObject)) == case
    case.request.periods[0].kwh["day"] = "２"
    assert deserialize_case(data).request.periods[0].kwh == {"day": "1.50"}


def test_empty_case_round_trips():
    assert deserialize_case(serialize_case(Case())) == deserialize_case({}) == Case()


@pytest.mark.parametrize(
    "data",
    [
        {"sites": []},
        {"sites": [{"contracts": []}]},
        {"sites": [{}], "in_hand": [3, 0]},
        {"sites": [{"contracts": [{"request": {"periods": 5}}]}]},
        {"sections": 5},
    ],
)
def test_corrupt_case_raises_app_error(data):
    with pytest.raises(AppError, match="damaged"):
        deserialize_case(data)

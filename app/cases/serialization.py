"""Conversion of a case to and from JSON data, for autosaves and saved estimates."""

import msgspec

from app.cases.models import Case
from app.core.errors import AppError
from app.core.i18n import Text
from app.core.request_parser import JsonObject

_CORRUPT_CASE_ERROR = Text(
    "保存された入力内容が壊れているため、開けません。", "The stored inputs are damaged, and cannot be opened."
)


def serialize_case(case: Case) -> JsonObject:
    """Return a deep copy of `case` as JSON data."""
    data: JsonObject = msgspec.to_builtins(case)
    return data


def deserialize_case(data: JsonObject) -> Case:
    """Return the case in `data`. Empty data, as in a command-line estimate, gives an empty case."""
    try:
        case = msgspec.convert(data, Case)
        is_valid = (
            (not data or "sites" in data) and all(site.contracts for site in case.sites) and case.contract
        )
    except (msgspec.ValidationError, IndexError) as error:
        raise AppError(_CORRUPT_CASE_ERROR) from error
    if not is_valid:
        raise AppError(_CORRUPT_CASE_ERROR)
    return case

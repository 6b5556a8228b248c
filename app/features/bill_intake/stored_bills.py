"""The figures of a contract's bills, which the case keeps so that later bills can be merged with them."""

import msgspec
from msgspec.structs import asdict, replace

from app.core.request_parser import JsonObject
from app.features.bill_import.models import BillLine, ReadBill, ReadValue


def serialize_bill(bill: ReadBill) -> JsonObject:
    """Return `bill` without its pages, its addressee and the results of its verification."""
    figures = replace(bill, pages=(), addressee=None, problems=(), request=None, unknowns=())
    data: JsonObject = msgspec.to_builtins(_remove_sources(asdict(figures)))
    return data


def deserialize_bill(data: JsonObject) -> ReadBill:
    """Return the bill in `data`, which has not been verified again."""
    return msgspec.convert(data, ReadBill)


def _remove_sources(value: object) -> object:
    """Return `value` without any `Source`, each of which refers to its whole page."""
    match value:
        case ReadValue() | BillLine():
            return replace(value, source=None)
        case dict():
            return {key: _remove_sources(item) for key, item in value.items()}
        case tuple():
            return list(map(_remove_sources, value))
    return value

"""Formats the commands' JSON. A type appears in it only with the fields declared for it.

    declare_fields(Bill, "total_yen", ("figures", "monthly_rates"), ("days", lambda bill: ...))

Nested values need no conversion: each is encoded according to its own type.
"""

import json
import sys
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import Any

from app.core.errors import Notice
from app.core.i18n import Text
from ui.language import tr

type JsonField[T] = (
    str  # an attribute, under its own name
    | tuple[str, str | Callable[[T], object]]  # a key, and the attribute or function that gives its value
    | Callable[[T], Mapping[str, object]]  # any number of keys and values
)

_fields_by_type: dict[type, list[Callable[[Any], Mapping[str, object]]]] = {}


def declare_fields[T](value_type: type[T], *fields: JsonField[T]) -> None:
    """Declare the JSON object for `value_type`, in order. The keys are public: see docs/command-line.md."""
    _fields_by_type[value_type] = [_compile_field(value_type, field) for field in fields]


def _compile_field[T](value_type: type[T], field: JsonField[T]) -> Callable[[T], Mapping[str, object]]:
    if callable(field):
        return field
    key, source = (field, field) if isinstance(field, str) else field
    # A type checker does not see attribute names in strings, so check them on import.
    if isinstance(source, str) and not hasattr(value_type, source):
        raise AttributeError(f"{value_type.__name__} has no attribute {source!r} for JSON key {key!r}")
    get_value = attrgetter(source) if isinstance(source, str) else source
    return lambda value: {key: get_value(value)}


def has_declared_fields(value: object) -> bool:
    return type(value) in _fields_by_type


def select_fields(value: object) -> dict[str, object]:
    """Return the keys declared for the type of `value`, with their unencoded values."""
    selected: dict[str, object] = {}
    for get_items in _fields_by_type[type(value)]:
        selected |= get_items(value)
    return selected


def print_json(value: object) -> None:
    print(format_json(value))


def format_json(value: object) -> str:
    # Japanese PowerShell decodes a pipe as Shift JIS, where UTF-8 bytes can consume a quote. ASCII is safe.
    return json.dumps(value, ensure_ascii=not sys.stdout.isatty(), indent=2, default=_encode_value)


def _encode_value(value: object) -> object:
    match value:
        case Text():
            return tr(value)
        case Decimal():
            # Only sizes and energy are `Decimal` here, and they fit a float. Money is passed as a string.
            return int(value) if value == int(value) else float(value)
        case date():
            return value.isoformat()
    return select_fields(value)


declare_fields(Notice, "code", "message")

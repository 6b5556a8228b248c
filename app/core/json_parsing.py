"""Parses users' JSON: numbers stay exact, and errors name the repeated key or the line and column."""

import json
import re
from collections.abc import Iterator
from decimal import MAX_EMAX, MIN_EMIN, ROUND_05UP, Context, Decimal
from functools import lru_cache
from typing import Any

from app.core.errors import InputError
from app.core.fields import format_excerpt
from app.core.i18n import Text
from app.core.request_parser import MAX_ITEM_COUNT

_MAX_DIGIT_COUNT = 50
_MAX_SCANNED_DEPTH = 12
_STRING_PATTERN = r'"[^"\\]*+(?:\\.[^"\\]*+)*+"'
_ARRAY_START = re.compile(r"\s*\[")
_ITEM_START = re.compile(r"[^\s,\]]")
_SYNTAX_ERROR_MESSAGE = Text(
    "JSONの{line}行{column}文字目が正しくありません（{reason}）。",
    "Broken JSON at line {line}, column {column}: {reason}.",
)


def parse_json(text: str) -> Any:
    """Parse `text` with `Decimal` numbers. `NaN` and `1e999` pass, so that their field can reject them."""
    return _decode_json(text, _DECODER)


def is_json_array(text: str) -> bool:
    return bool(_ARRAY_START.match(text))


def iter_array_items(text: str) -> Iterator[Any]:
    """Validate all of the array in `text`, then yield its items, parsing each only when it is requested."""
    _decode_json(text, _VALIDATOR)
    position = text.index("[") + 1
    while item_start := _ITEM_START.search(text, position):
        item, position = _DECODER.raw_decode(text, item_start.start())
        yield item


def truncate_oversized_containers(text: str) -> str:
    """Truncate each array or object in `text` to `MAX_ITEM_COUNT` + 1 items, without decoding it.

    Decoded JSON takes up to 70 times the memory of its text. `RequestParser` rejects a truncated container,
    under the name of its field. A top-level array of requests is exempt.
    """
    if text.count(",") <= MAX_ITEM_COUNT:
        return text

    def blank_excess_items(match: re.Match[str]) -> str:
        if not match.lastindex:
            return match[0]
        start, end = match.span(1)
        # The whitespace preserves the line and column of a later syntax error.
        last_line_length = end - max(text.rfind("\n", start, end) + 1, start)
        return text[match.start() : start] + "\n" * text.count("\n", start, end) + " " * last_line_length

    return re.sub(_build_truncation_pattern(), blank_excess_items, text)


def _build_truncation_pattern() -> str:
    """Return a pattern for a value to skip, or for an oversized container with its excess in group 1."""
    opener, closer, unquoted = r"[\[{]", r"[\]}]", r'[^"\[\]{}]*+'
    item, small_container, any_items = "", "(?!)", ""
    for _ in range(_MAX_SCANNED_DEPTH):
        item = rf'(?:[^"\[\]{{}},]++|{_STRING_PATTERN}|{small_container})*+'
        small_container = f"{opener}(?:{item}(?:,|(?={closer}))){{0,{MAX_ITEM_COUNT + 1}}}+{closer}"
        any_items = f"{unquoted}(?:(?:{_STRING_PATTERN}|{opener}{any_items}{closer}){unquoted})*+"
    oversized_container = f"{opener}(?:{item},){{{MAX_ITEM_COUNT}}}+{item}(,{any_items})"
    return rf"\A\s*\[|{_STRING_PATTERN}|{small_container}|{oversized_container}"


def _decode_json(text: str, decoder: json.JSONDecoder) -> Any:
    try:
        return decoder.decode(text)
    except json.JSONDecodeError as error:
        message = _SYNTAX_ERROR_MESSAGE.format(line=error.lineno, column=error.colno, reason=error.msg)
        raise InputError("file", message) from error
    except RecursionError as error:
        message = Text("JSONの入れ子が深すぎます。", "The JSON is nested too deeply.")
        raise InputError("file", message) from error


@lru_cache(maxsize=1024)  # equal numbers share one object
def _parse_decimal(digits: str) -> Decimal:
    try:
        number = Decimal(digits)
        if len(digits) <= _MAX_DIGIT_COUNT:
            return number
        # Trailing zeros do not change the value, and arithmetic on a million of them takes minutes.
        return number.normalize(
            Context(prec=_MAX_DIGIT_COUNT, rounding=ROUND_05UP, Emax=MAX_EMAX, Emin=MIN_EMIN)
        )
    except ArithmeticError:  # an exponent beyond what a Decimal holds
        return Decimal("Infinity")


def _build_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return `pairs` as a dict, or raise `InputError` if a key is repeated."""
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            message = Text("項目「{name}」が2回あります。", "The field “{name}” is given twice.")
            raise InputError(name, message.format(name=format_excerpt(name)))
        fields[name] = value
    return fields


_DECODER = json.JSONDecoder(
    parse_float=_parse_decimal,
    parse_int=_parse_decimal,
    parse_constant=Decimal,
    object_pairs_hook=_build_object,
)
# Reduces each object and number to a bool, so that validating an array does not retain its items.
_VALIDATOR = json.JSONDecoder(
    parse_float=bool, parse_int=bool, object_pairs_hook=lambda pairs: bool(_build_object(pairs))
)

"""JSON for stored records. A `Decimal` keeps every digit and is never converted to a float."""

from decimal import Decimal
from os import fspath

import msgspec

# Encode decimals as numbers: an untyped request cannot distinguish `"30"` from `Decimal(30)`.
_ENCODER = msgspec.json.Encoder(decimal_format="number", enc_hook=fspath)


def to_json(value: object) -> bytes:
    return _ENCODER.encode(value)


def from_json[T](content: bytes | str | msgspec.Raw, target_type: type[T]) -> T:
    """Decode `content` as `target_type`. Raise `msgspec.DecodeError` for any invalid input."""
    try:
        return msgspec.json.Decoder(target_type, float_hook=Decimal).decode(content)
    except (UnicodeError, RecursionError, ArithmeticError) as error:
        raise msgspec.DecodeError(type(error).__name__) from error

"""Loads the static tables bundled in `resources/`. Tariffs have their own loader."""

import tomllib
from decimal import Decimal

from msgspec import convert

from resources import RESOURCES


def load_resource[T](name: str, result_type: type[T]) -> T:
    """Load the TOML file `name`, such as `usage/patterns.toml`, as `result_type`."""
    text = (RESOURCES / name).read_text(encoding="utf-8")
    return convert(tomllib.loads(text, parse_float=Decimal), result_type)

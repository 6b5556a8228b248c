"""Classifies a bill's labels with the patterns in `resources/bills/labels.toml`."""

import re
from functools import cache, lru_cache

from msgspec import Struct

from app.core.resource_files import load_resource

# OCR confuses these pairs, so labels and patterns are both mapped to the second of each.
_LOOK_ALIKES = str.maketrans("工カ夕卜口ニ一バパベペブプボポビピ", "エ力タトロ二ーハハヘヘフフホホヒヒ")
_DECORATION = re.compile(r"[\s【】\[\]<>《》〈〉「」■□◆◇●○◎▼▽・·:|├└─━…=]|^[-#.]+|[-.]+$")


class LabelData(Struct, frozen=True):
    included: str
    sentence: str
    rounds_half_up: str
    company: str
    retailer: str
    company_noise: str
    plan_name: str
    addressee: str
    generic_addressee: str
    tier_limits: tuple[tuple[int, ...], ...]
    covered_kwh: tuple[int, ...]
    roles: tuple[tuple[str, str], ...]
    band_tags: dict[str, str]


@cache
def load_labels() -> LabelData:
    return load_resource("bills/labels.toml", LabelData)


@cache
def _compile_pattern(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern.translate(_LOOK_ALIKES), re.IGNORECASE)


def to_label_key(text: str) -> str:
    """Return `text` without spaces and decoration, and with look-alike characters unified."""
    return _DECORATION.sub("", text).translate(_LOOK_ALIKES)


def matches_label(pattern: str, text: str) -> bool:
    return bool(_compile_pattern(pattern).search(to_label_key(text)))


def classify_label(text: str) -> tuple[str, int]:
    """Return the role of `text`, or an empty string, and the index of the entry that matched."""
    key = to_label_key(text)
    for index, (role, pattern) in enumerate(load_labels().roles):
        if _compile_pattern(pattern).search(key):
            return role, index
    return "", 0


@lru_cache(maxsize=256)
def find_band_tags(name: str) -> frozenset[str]:
    """Return the times and seasons in `name`, such as `day` and `summer` for 夏季昼間."""
    return frozenset(tag for tag, pattern in load_labels().band_tags.items() if matches_label(pattern, name))

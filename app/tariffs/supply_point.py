"""The supply point number (供給地点特定番号), which identifies a meter point nationwide."""

import re

from app.core.parsing import to_search_key
from app.tariffs.areas import AREA_NAMES

SUPPLY_POINT_LENGTH = 22
# The first two digits number the areas from north to south.
_AREAS_BY_CODE = {f"{number:02}": area for number, area in enumerate(AREA_NAMES, 1)}


def normalize_supply_point(text: str) -> str:
    """Return `text` in half-width characters, without spaces and hyphens."""
    return re.sub("[-ー−‐‑–—―]", "", to_search_key(text))


def find_supply_point_area(digits: str) -> str | None:
    return _AREAS_BY_CODE.get(digits[:2])

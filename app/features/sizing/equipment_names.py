"""What the name of an item implies: its category, its contract and its season.

>>> [classify_name(name) for name in ("排気ファン", "ファンヒーター", "ポンプ室 照明", "ポンプ試験台")]
['machine', 'heater', 'light', None]
"""

import re
import unicodedata
from functools import cache, lru_cache

from app.core.parsing import to_search_key
from app.core.resource_files import load_resource
from app.features.sizing.loads import LOAD_KINDS

_BRACKETED = re.compile(r"[(\[【](.*?)[)\]】]")
_PHRASE_SEPARATOR = re.compile(r"(?<![a-z]) | (?![a-z])|[・、,/+&]")
# What may follow a head noun. Any other Japanese word makes it a modifier, as in ポンプ室.
_HEAD_NOUN_SUFFIX = "(?:機器?|器具?|装置|設備|回路|電源|本体|類|ゆにっと|ましん)*(?![ぁ-ん一-龠])"
_LAMP_KINDS = {kind_id for kind_id, kind in LOAD_KINDS.items() if kind.is_lamp}
_FUEL_PATTERN = "がす|灯油|石油|(?<![a-z])gas"
_HEAT_STORAGE_PATTERN = "蓄熱|蓄暖|貯湯|電気温水器|えこきゅーと|storage(water)?heater"
_SNOW_MELTING_PATTERN = "融雪|ろーどひー|るーふひー|snow|roadheat"
_HEATING_MONTHS, _COOLING_MONTHS = (11, 12, 1, 2, 3, 4), (7, 8, 9, 10)  # billing months


@lru_cache(maxsize=2048)
def classify_name(name: str) -> str | None:
    """Return the category of `name` in `equipment/names.toml`, or `None` if it has none or several."""
    normalized = unicodedata.normalize("NFKC", name).lower()
    bracketed = _classify_phrases("/".join(_BRACKETED.findall(normalized)))
    categories = _classify_phrases(_BRACKETED.sub("/", normalized)) or bracketed
    if "light" in categories:  # 照明・換気扇 is a lighting circuit, and 照明(蛍光灯) is fluorescent
        lamp_kinds = (categories | bracketed) & _LAMP_KINDS
        return lamp_kinds.pop() if len(lamp_kinds) == 1 and "led" not in normalized else "light"
    if categories == {"heater"} and _matches_pattern(name, _FUEL_PATTERN):
        return "appliance"
    if categories and categories <= {"motor", "machine"}:
        if "motor" not in categories:
            return "machine"
        return "single-phase-motor" if _matches_pattern(name, "単相|(single|1)-?phase") else "motor"
    return min(categories) if len(categories) == 1 else None


def _classify_phrases(text: str) -> set[str]:
    return set(filter(None, map(_classify_phrase, _PHRASE_SEPARATOR.split(text))))


def _classify_phrase(phrase: str) -> str | None:
    """Return the category of the noun that ends last in `phrase`, and of those the longest."""
    key = _to_noun_key(phrase)
    matches = [
        (match.end(1), len(match[1]), category)
        for category, pattern in _compile_noun_patterns().items()
        for match in pattern.finditer(key)
    ]
    return max(matches)[2] if matches else None


@cache
def _compile_noun_patterns() -> dict[str, re.Pattern[str]]:
    patterns = {}
    for category, text in load_resource("equipment/names.toml", dict[str, str]).items():
        nouns = sorted(map(_to_noun_key, text.split()), key=len, reverse=True)
        alternatives = (
            f"(?<![a-z]){noun}s?(?![a-z])" if noun.isascii() else noun for noun in map(re.escape, nouns)
        )
        patterns[category] = re.compile(f"({'|'.join(alternatives)}){_HEAD_NOUN_SUFFIX}")
    return patterns


def _to_noun_key(text: str) -> str:
    return "_".join(map(to_search_key, text.split())).replace("ー", "")


def is_light(name: str) -> bool:
    return classify_name(name) == "light"


def is_heat_storage(name: str) -> bool:
    return _matches_pattern(name, _HEAT_STORAGE_PATTERN)


def is_snow_melter(name: str) -> bool:
    return _matches_pattern(name, _SNOW_MELTING_PATTERN)


def guess_season_months(name: str) -> tuple[int, ...] | None:
    """Return the billing months of use if `name` denotes either a room heater or a cooler."""
    is_heater = _matches_pattern(name, "暖房|蓄暖|床暖|すとーぶ|(storage|room|space)heater")
    is_cooler = _matches_pattern(name, "冷房|冷暖|くーらー|cooling")
    if is_heater == is_cooler:
        return None
    return _HEATING_MONTHS if is_heater else _COOLING_MONTHS


def _matches_pattern(name: str, pattern: str) -> bool:
    return re.search(pattern, to_search_key(name)) is not None

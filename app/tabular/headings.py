"""Splits a column heading into its name, unit and qualifiers.

>>> heading = parse_heading("請求金額（税抜き・千円）")
>>> heading.name, heading.unit, heading.qualifiers
('請求金額', '千円', ('税抜',))
"""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

from msgspec import Struct

from app.core.parsing import to_search_key

_MAX_HEADING_LENGTH = 200
# Unit -> its base unit, and the factor that converts to it.
_SCALED_UNITS = {
    "Wh": ("kWh", Decimal("0.001")),
    "MWh": ("kWh", Decimal(1000)),
    "千kWh": ("kWh", Decimal(1000)),
    "万kWh": ("kWh", Decimal(10_000)),
    "GWh": ("kWh", Decimal(1_000_000)),
    "W": ("kW", Decimal("0.001")),
    "MW": ("kW", Decimal(1000)),
    "千円": ("yen", Decimal(1000)),
    "万円": ("yen", Decimal(10_000)),
    "百万円": ("yen", Decimal(1_000_000)),
    "銭": ("yen/kWh", Decimal("0.01")),
}
_UNITS = (*_SCALED_UNITS, "kWh", "kW", "VA", "kVA", "A", "V", "HP", "PS", "馬力", "%", "m3")
_PRICE_UNITS = ("yen", "yen/kWh", "yen/kW", "yen/kl", "yen/t", "yen/L")
_UNITS_BY_SPELLING = {unit.lower(): unit for unit in (*_UNITS, *_PRICE_UNITS)} | {
    "銭/kwh": "銭",
    "キロワット時": "kWh",
    "キロワット": "kW",
    "ワット": "W",
    "アンペア": "A",
    "立方メートル": "m3",
}
_PER_ITEM_SUFFIX = re.compile(r"/1?(台|個|灯|本|基|月|unit|each|month)$")
_UNIT_SUFFIX = re.compile(r"(?<=.)(?<![a-z])([km]?wh?|k?va|hp|ps|a|馬力)(/[台個灯])?$")
_BRACKETED = re.compile(r"[(\[【〔<〈《](.*?)[)\]】〕>〉》]")
_WORD_SEPARATOR = re.compile(r"[,、・;]|\)\(")
_FOOTNOTE_MARK = re.compile(r"[※*注]\d+")
_PUNCTUATION = re.compile(r"[_\-・:*※#()\[\]【】〔〕]")
# Bracketed words that do not change what a column holds.
_NEUTRAL_WORD = re.compile(
    r"必須|任意|半角.*|全角|数値|西暦|和暦|実績値?|合計|計|税込|当月|今月|月間|[台個灯本基]|[ymd年月日/.\-―ー]+"
    r"|required|optional|total|actual|"
)
_QUALIFIER_SPELLINGS = {
    **dict.fromkeys(
        ("税抜き", "税別", "消費税抜", "消費税抜き", "消費税別", "excl.tax", "beforetax"), "税抜"
    ),
    **dict.fromkeys(("税込み", "消費税込", "消費税込み", "消費税等相当額を含む", "incl.tax"), "税込"),
    "lowvoltage": "低圧",
    "highvoltage": "高圧",
    "特高": "特別高圧",
}
# Words that change what any column holds, even without brackets.
_SIGNIFICANT_WORD = (
    "特別高圧|特高|高圧|低圧|昼間|夜間|朝晩|平日|休日|夏季|冬季|冷房|暖房|税抜き?|税込み?|税別"
    "|前年同月|前年度?|昨年|前月|先月|前回|予定|予測|見込み?|目標|変更[前後]|改定[前後]|補助[前後]|売電|ガス|水道"
    "|[13単三][φΦ相] ?[12]00[vV]"
)
_QUALIFIER_AFFIX = re.compile(rf"^({_SIGNIFICANT_WORD})[の_\- ]*(?=.)|(?<=.)[_\- ]*({_SIGNIFICANT_WORD})$")


class Heading(Struct, frozen=True):
    exact_keys: tuple[str, ...]  # spellings of the whole heading, which include its qualifiers
    name: str  # the key without unit and qualifiers
    unit: str  # in its standard spelling; may be empty
    qualifiers: tuple[str, ...]


@lru_cache(maxsize=4096)
def to_heading_key(name: str) -> str:
    """Return `name` without the differences of width, case, spacing, kana and punctuation."""
    return _PUNCTUATION.sub("", to_search_key(name[:_MAX_HEADING_LENGTH]))


@lru_cache(maxsize=2048)
def parse_heading(text: str) -> Heading:
    normalized = _FOOTNOTE_MARK.sub("", unicodedata.normalize("NFKC", text[:_MAX_HEADING_LENGTH]).lower())
    words = [word for group in _BRACKETED.findall(normalized) for word in _WORD_SEPARATOR.split(group)]
    name = " ".join(_BRACKETED.sub("", normalized).split())
    unit = next(filter(None, map(parse_unit, words)), parse_unit(name))
    if not unit and (suffix := _UNIT_SUFFIX.search(name)):
        name, unit = name[: suffix.start()].strip(), parse_unit(suffix[0])
    bracketed = _normalize_qualifiers([word for word in words if not parse_unit(word)])
    spellings = [text, "".join((name, *bracketed))]
    affixes = _normalize_qualifiers(["".join(match) for match in _QUALIFIER_AFFIX.findall(name)])
    name, qualifiers = _QUALIFIER_AFFIX.sub("", name), (*affixes, *bracketed)
    if joined := "".join(qualifiers):
        spellings += [name + joined, joined + name, f"{joined}の{name}"]
    return Heading(tuple(map(to_heading_key, spellings)), to_heading_key(name), unit, qualifiers)


def _normalize_qualifiers(words: list[str]) -> list[str]:
    compact_words = ("".join(word.split()) for word in words)
    canonical_words = (_QUALIFIER_SPELLINGS.get(word, word) for word in compact_words)
    return [word for word in canonical_words if not _NEUTRAL_WORD.fullmatch(word)]


def parse_unit(text: str) -> str:
    """Return the standard spelling of the unit that is all of `text`: `W` for `[W/台]`. May be empty."""
    spelling = "".join(unicodedata.normalize("NFKC", text).lower().split()).strip("()[]【】〔〕")
    spelling = _PER_ITEM_SUFFIX.sub("", spelling.removeprefix("単位").removeprefix(":"))
    return _UNITS_BY_SPELLING.get(re.sub("^(円|jpy)", "yen", spelling), "")


def get_unit_factor(unit: str, base_unit: str) -> Decimal | None:
    """Return the factor that converts `unit` to `base_unit`, or `None` if they measure different things."""
    if unit == base_unit or (unit == "yen" and base_unit.startswith("yen")):
        return Decimal(1)
    scaled_base_unit, factor = _SCALED_UNITS.get(unit, ("", None))
    return factor if scaled_base_unit == base_unit else None


def is_significant_qualifier(word: str) -> bool:
    return re.fullmatch(_SIGNIFICANT_WORD, word) is not None


def is_subheading(cell: str) -> bool:
    """Return whether `cell` only qualifies the heading above it, as `[kW]` and `昼間` do."""
    is_bracketed = _BRACKETED.fullmatch(unicodedata.normalize("NFKC", cell)) and not cell[1].isdecimal()
    return bool(is_bracketed or parse_unit(cell) or is_significant_qualifier(cell) or cell in "台個日-－―ー")

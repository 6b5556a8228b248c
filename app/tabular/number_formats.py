"""Rendering of a workbook's number as its format code displays it, without the format's rounding.

>>> format_cell_number(0.8, "0%"), format_cell_number(12.54, '0.0"MWh"'), format_cell_number(2026.1, "0.00")
('80%', '12.54MWh', '2026.10')

Dates become ISO 8601, negative numbers start with `-`, and digits are not grouped.
"""

import operator
import re
from datetime import timedelta
from decimal import Decimal
from functools import lru_cache

from msgspec import Struct

from app.tabular.excel_values import EXCEL_EPOCH

_TOKEN = re.compile(r'"[^"]*"|[\\_*!].|\[[^\]]*\]|general|g/標準|am/pm|e[+-]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[([<>]=?|<>|=)(-?\d+(?:\.\d+)?)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_PLACEHOLDERS = ("0", "#", "?", "@", "general", "g/標準")
_DATE_TOKEN = re.compile(r"[ymdhsega]|\[[hms]+\]")
_SIGN_CHARACTERS = "-−▲△() "
_MAX_FORMAT_LENGTH = 255
_DAYS_TO_1904 = 1462  # from `EXCEL_EPOCH` to serial number 0 of the 1904 date system
_MAX_SERIAL_DATE = 2_900_000


class _Section(Struct, frozen=True):
    """One of the semicolon-separated parts of a format code."""

    condition: tuple[str, float] | None
    date_codes: str  # such as `yyyymd`; empty for a number
    literals: list[str]  # before each integer placeholder, then after the number
    min_integer_digits: int
    min_decimal_places: int
    exponent: int  # 2 for a percentage, -3 for each trailing comma


@lru_cache(maxsize=4096)
def format_cell_number(value: float, format_code: str, is_1904: bool = False) -> str:
    sections = _parse_sections(format_code)
    section = _select_section(sections, value)
    if section.date_codes and 0 <= value < _MAX_SERIAL_DATE:
        return _format_serial_date(value, section, is_1904)
    if section.date_codes:
        section = _parse_sections("General")[0]
    elif len(section.literals) == 1:
        if label := section.literals[0].strip(_SIGN_CHARACTERS + "－―¥"):
            return label
        section = _parse_sections("General")[0]  # a blank or a dash in place of the number
    # Excel's precision is 15 digits; further digits are floating-point error.
    text = _fill_placeholders(Decimal(f"{abs(value):.15g}").scaleb(section.exponent), section)
    if value == 0 and text.startswith("-"):  # `"-"??` pads a dash with placeholders
        return "0"
    return "-" + re.sub(r"^([¥\\]?)[-−▲△]", r"\1", text.strip(_SIGN_CHARACTERS)) if value < 0 else text


def _select_section(sections: list[_Section], value: float) -> _Section:
    if sections[0].condition:
        for section in sections:
            if not section.condition or _COMPARISONS[section.condition[0]](value, section.condition[1]):
                return section
        return _parse_sections("General")[0]
    index = 1 if value < 0 else 2 if value == 0 else 0
    return sections[index if index < len(sections) else 0]


@lru_cache(maxsize=512)
def _parse_sections(format_code: str) -> list[_Section]:
    token_lists: list[list[str]] = [[]]
    for token in _TOKEN.findall(format_code[:_MAX_FORMAT_LENGTH] or "General"):
        if token == ";":
            token_lists.append([])
        else:
            token_lists[-1].append(token)
    # `@` after the first section formats text only.
    return [_parse_section(tokens) for tokens in token_lists if tokens is token_lists[0] or "@" not in tokens]


def _parse_section(tokens: list[str]) -> _Section:
    condition = next(((match[1], float(match[2])) for match in map(_CONDITION.match, tokens) if match), None)
    codes = [token.lower() for token in tokens]
    indexes = [index for index, code in enumerate(codes) if code in _PLACEHOLDERS]
    date_codes = "".join(code.strip("[]") for code in codes if _DATE_TOKEN.fullmatch(code))
    if date_codes and (not indexes or "s" in date_codes or "@" in codes):
        return _Section(condition, date_codes, ["".join(map(_parse_literal, tokens))], 0, 0, 0)
    if {"e+", "e-"} & set(codes) or {"/", "?"} <= set(codes):  # scientific notation or a fraction
        tokens = codes = [*tokens[: indexes[0]], "#", *tokens[indexes[-1] + 1 :]] if indexes else []
        indexes = [codes.index("#")] if indexes else []
    end = indexes[-1] + 1 if indexes else 0
    point = codes.index(".") if "." in codes[: end + 1] and indexes else end
    literals = [""]
    for token in tokens[:point]:
        if token.lower() in _PLACEHOLDERS:
            literals.append("")
        else:
            literals[-1] += _parse_literal(token)
    if indexes and len(literals) == 1:  # such as `.00`
        literals.append("")
    literals[-1] += "".join(map(_parse_literal, tokens[end:]))
    exponent = 2 * codes.count("%") - 3 * codes[end:].count(",")
    return _Section(condition, "", literals, codes[:point].count("0"), codes[point:].count("0"), exponent)


def _parse_literal(token: str) -> str:
    """Return the text that `token` displays, without padding, colors and separators."""
    if token.startswith("[$"):  # a currency symbol and a locale, such as `[$¥-411]`
        return token[2:-1].partition("-")[0]
    if token[0] in "[_*,.":
        return ""
    return token[1:].removesuffix('"') if token[0] in '"\\!' else token


def _fill_placeholders(number: Decimal, section: _Section) -> str:
    integer, _, fraction = f"{number:f}".partition(".")
    integer = integer.zfill(section.min_integer_digits)
    fraction = fraction.rstrip("0").ljust(section.min_decimal_places, "0")
    prefix, *separators, suffix = section.literals
    text = ""
    for separator in reversed(separators):  # as in `0000"年"00"月"`
        integer, text = integer[:-1], separator + integer[-1:] + text
    # `0"."0,"万円"` has a literal decimal point.
    point = "." if fraction and "." not in separators else ""
    return f"{prefix}{integer}{text}{point}{fraction}{suffix}".strip()


def _format_serial_date(serial: float, section: _Section, is_1904: bool) -> str:
    codes, minutes = set(section.date_codes), round(serial * 1440)
    has_time = bool(codes & {"h", "s"})
    timestamp = EXCEL_EPOCH + timedelta(days=_DAYS_TO_1904 if is_1904 else 0, minutes=minutes)
    if codes == {"a"} or section.date_codes in ("ddd", "dddd"):
        return "月火水木金土日"[timestamp.weekday()]
    if codes == {"d"} and 1 <= serial <= 31:
        return f"{serial:.0f}日"
    if serial < 366:  # a time of day, possibly 24:00 or later
        return f"{minutes // 60:02}:{minutes % 60:02}"
    if has_time or "d" in codes:
        return timestamp.isoformat(" ", "minutes").removesuffix(" 00:00")
    if "m" in codes:
        return f"{timestamp:%Y-%m}"
    return f"{timestamp.year}{'年度' if '年度' in section.literals[0] else '年'}"

"""Parsing of one cell as a timestamp, an amount or a gap marker.

A cell may hold only part of a timestamp, such as `12/30`, `2023年度` or `0:00～0:30`; `PartialTimestamp`
represents these.
"""

import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from enum import IntEnum
from functools import lru_cache
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np

from app.billing.request import READING_UNITS_PER_KWH
from app.core import parsing
from app.core.fields import MAX_YEAR, MIN_YEAR
from app.core.formatting import MONTH_NAMES
from app.core.money import round_to_int
from app.tabular.excel_values import EXCEL_EPOCH
from app.tabular.table import DITTO_MARKS
from app.usage.readings import KWH_DECIMAL_PLACES

# The meaning that a heading gives to the bare numbers in its column.
TimeRole = Literal["", "year", "fiscal year", "month", "day", "hour", "minute", "slot"]

UNSPECIFIED = -10_000
MINUTES_PER_DAY = 1440
JST_OFFSET_MINUTES = 540  # ahead of UTC


class TimestampFlag(IntEnum):
    """Bits of `PartialTimestamp.flags`."""

    SLOT_START = 1  # the time is known to be the start of its slot
    SLOT_END = 2
    BARE_NUMBER = 4  # `minute` is a bare number, interpreted from the whole column
    FISCAL_YEAR = 8  # the year runs from April
    YEAR_LAST = 16  # day and month may be swapped
    BILLING_MONTH = 32  # a separate column states the billing month
    MAY_OVERFLOW_DAY = 64  # shifted by an offset or by rounding, so 24:00 is the next day


class PartialTimestamp(NamedTuple):
    year: int = UNSPECIFIED
    month: int = UNSPECIFIED
    day: int = UNSPECIFIED
    minute: int = UNSPECIFIED  # since midnight in Japan
    span: int = UNSPECIFIED  # in minutes, if the cell is a range
    until: int = UNSPECIFIED  # the last day of a range of days, as month × 100 + day
    flags: int = 0

    @property
    def time_parts(self) -> frozenset[str]:
        """The specified parts, of y(ear), m(onth), d(ay) and t(ime)."""
        return frozenset(compress("ymdt", map(UNSPECIFIED.__ne__, self)))


YEAR, MONTH, DAY, MINUTE, SPAN, UNTIL, FLAGS = range(len(PartialTimestamp._fields))  # array indexes
# The Showa era ended before `MIN_YEAR`, so `S7001` and `S1-2` are site codes.
YEAR_PATTERN = f"(?![s昭]){parsing.YEAR_PATTERN}"
_DATE_PATTERNS = tuple(
    (re.compile(pattern), flags)
    for pattern, flags in (
        (rf"(?P<y>{YEAR_PATTERN}|1[5-9]|[23]\d)[年./-](?P<m>\d\d?)[月./-](?P<d>\d\d?)日?分?", 0),
        (rf"(?P<y>{YEAR_PATTERN})(?P<m>\d\d)(?P<d>\d\d)?", 0),
        (rf"(?P<y>{YEAR_PATTERN}|\d\d(?=年))[年./-](?P<m>\d\d?)月?[分度]?", 0),
        (rf"(?P<y>{YEAR_PATTERN})年度(?:(?P<m>\d\d?)月分?)?", TimestampFlag.FISCAL_YEAR),
        (r"fy(?P<y>\d{4})", TimestampFlag.FISCAL_YEAR),
        (rf"(?P<y>{YEAR_PATTERN})年", 0),
        (r"(?P<m>\d\d?)[./-](?P<d>\d\d?)[./-](?P<y>\d{4}|1[5-9]|[23]\d)", TimestampFlag.YEAR_LAST),
        (r"(?P<m>\d\d?)[/-](?P<y>\d{4})", 0),
        (r"(?P<m>\d\d?)[月/-](?P<d>\d\d?)日?", 0),
        (r"(?P<m>\d\d?)月[分度]?", 0),
        (r"(?P<d>\d\d?)日", 0),
        (r"(?:(?P<d>\d\d?)-?)?(?P<m>[a-z]{3,9})\.?(?:[-,]?(?P<y>\d{4})|-(?P<yy>\d\d))?", 0),
        (r"(?P<m>[a-z]{3,9})\.?(?P<d>\d\d?)(?:,?(?P<y>\d{4}))?", 0),
    )
)
_ENGLISH_MONTHS = {name.lower(): number for number, name in enumerate(MONTH_NAMES, start=1)}
_MONTH_NAME_PATTERN = re.compile(rf"({'|'.join(_ENGLISH_MONTHS)})(r?uary|ch|il|e|y|ust|t|t?ember|ober)?")
_TIME_PATTERN = re.compile(
    r"(?P<before>午前|午後|am|pm)?(?P<h>\d\d?)(?:[:時](?:(?P<m>\d\d?)分?(?::?(?P<s>\d\d(?:\.\d+)?)秒?)?)?)?"
    r"(?P<after>am|pm)?"
)
_TIME_START_PATTERN = re.compile(
    r"(?:(?<=\d)[t_])?((?:午前|午後|am|pm)? ?~? ?(?<!\d)\d\d?(?:[:時]|[-~]\d\d?時).*)"
)
_UTC_OFFSET_PATTERN = re.compile(r"(?:z|utc|gmt|jst|(?:utc|gmt)?(?P<sign>[+-])(?P<h>\d\d?):?(?P<m>\d\d)?)$")
_COMMON_TIMESTAMP_PATTERN = re.compile(r"([^\s:T]{3,24})[ T](\d\d?:[\d:.+Z]+)")
_ANNOTATION_PATTERN = re.compile(
    r"[(\[].*?[)\]]|[月火水木金土日]曜日?|(?<=[\d日]) [月火水木金土日祝](?= |$)|k?wh$|kw$"
)
_WEEKDAY_PATTERN = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?")
_SLOT_NUMBER_PATTERN = re.compile(r"(?:第|コマ|slot_?|period_?|時限|no\.?|#)?(\d\d?)(?:コマ目?|時限)?")
_BARE_NUMBER_PATTERN = re.compile(r"\d+(\.\d+)?", re.ASCII)
_PUNCTUATION_TABLE = str.maketrans({"〜": "~", "∼": "~", "→": "~"} | dict.fromkeys("−‐‑–—―", "-"))
_UNIX_EPOCH_JST = datetime(1970, 1, 1, 9)
_MAX_VALUE_LENGTH, _MAX_TEXT_LENGTH = 64, 300

GAP = -1
MAX_AMOUNT = 10**9 * READING_UNITS_PER_KWH

_SIMPLE_AMOUNT_PATTERN = re.compile(rf"(\d{{1,9}})(?:\.(\d{{0,{KWH_DECIMAL_PLACES}}}))?", re.ASCII)
_SIMPLE_AMOUNTS_PATTERN = re.compile(
    rf"(?:(?:(?:\d{{1,9}}|[1-9]\d{{0,2}}(?:,\d{{3}}){{1,2}})"
    rf"(?:\.\d{{0,{KWH_DECIMAL_PLACES}}})?(?: ?kWh)?|-?)\0)*+",
    re.ASCII,
)
_SCIENTIFIC_PATTERN = re.compile(r"\d(\.\d{1,20})?e[+-]?\d\d?")
_GAP_MARKER_PATTERN = re.compile(
    r"[-ー*×x/_.・?\s]*|#|n/?a"
    r"|nan|null|none|nil|missing|no ?data|(データ|計測|記録)?(なし|無し?)"
    r"|(データ)?欠[測損落]?値?|未(計測|計量|検針|取得|収集|確定|測定)|(計測|取得)(不[可能]|中)|不明"
)
_UNIT_SUFFIX_PATTERN = re.compile(r"\s*([km]?wh|千kwh|kw)$")
_THOUSANDS_SPACE_PATTERN = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_DECIMAL_COMMA_PATTERN = re.compile(r"0,\d+|\d+,(\d\d?|\d{4,})")
_NUMERIC_PATTERN = re.compile(
    r"[-+▲△¥￥$]?\d[\d,，]*([.．]\d*)?(e[+-]?\d+)? ?(千?[km]?wh?|[円%℃倍])?", re.IGNORECASE
)
_COMPACT_TIMESTAMP_PATTERN = re.compile(
    r"(\d{8})[t _-]?(\d\d)(\d\d)?(\d\d)?(?:\.\d+)? ?"
    r"(z|jst|\+\d\d(?::?\d\d)?|-\d\d:\d\d)"
)


def normalize_cell(cell: str) -> str:
    """Return `cell` in half-width lower case, with uniform dashes and tildes, truncated if long."""
    if len(cell) > _MAX_TEXT_LENGTH:
        cell = " ".join(cell.split())[:_MAX_TEXT_LENGTH]
    if cell.isascii():
        return cell.lower()
    return unicodedata.normalize("NFKC", cell).translate(_PUNCTUATION_TABLE).lower()


@lru_cache(maxsize=4096)
def parse_timestamp(cell: str, role: TimeRole = "") -> PartialTimestamp | None:
    # The date and the time are more likely to be cached separately than together.
    common_match = _COMMON_TIMESTAMP_PATTERN.fullmatch(cell)
    if common_match and (day := parse_timestamp(common_match[1])) and day.day != UNSPECIFIED:
        return _combine_date_time(day, parse_timestamp(common_match[2]))
    if len(cell) > _MAX_VALUE_LENGTH:
        return None
    text = _WEEKDAY_PATTERN.sub("", _ANNOTATION_PATTERN.sub("", normalize_cell(cell)))
    text = text.replace("から", "~").replace("ー", "-").replace("時半", "時30分").strip()
    if compact_match := _COMPACT_TIMESTAMP_PATTERN.fullmatch(text):
        date, hour, minute, second, offset = compact_match.groups("00")
        return _combine_date_time(_parse_date(date), _parse_time(f"{hour}:{minute}:{second}{offset}"))
    text = re.sub(r"^(\d{6}|\d{8})\+09:?00$", r"\1", text)  # a month or a day, in Japan
    text = re.sub(r"^(\d{8})[t _-](\d{4}|\d{6})$", r"\1\2", text)
    text = re.sub(r"^(\d\d),(\d{3}),(\d{3})$", r"\1\2\3", text)  # 20240229 formatted as a number
    if _BARE_NUMBER_PATTERN.fullmatch(text):
        return _parse_numeric_timestamp(re.sub(r"\.0+$", "", text), role)
    if role == "minute":
        is_minute = text.endswith("分") and text[:-1].isdecimal()
        return _parse_numeric_timestamp(text[:-1], role) if is_minute else None
    if slot_match := _SLOT_NUMBER_PATTERN.fullmatch(text.replace(" ", "")):
        return _parse_numeric_timestamp(slot_match[1], "slot")
    if role in ("slot", "hour") and (range_match := re.fullmatch(r"(\d\d?)(\d\d)?[-~](\d\d?)(\d\d)?", text)):
        return _parse_time(f"{range_match[1]}:{range_match[2] or 0}~{range_match[3]}:{range_match[4] or 0}")
    return _parse_date_time(text) or _parse_range(text)


def _parse_date_time(text: str) -> PartialTimestamp | None:
    match = _TIME_START_PATTERN.search(text)
    if not match:
        return _parse_date(text)
    time_of_day, date_text = _parse_time(match[1].replace(" ", "")), text[: match.start()].strip()
    return _combine_date_time(_parse_date(date_text), time_of_day) if date_text else time_of_day


def _parse_range(text: str) -> PartialTimestamp | None:
    endpoints = re.split(r"~| - | to |(?<=日)-|(?<=/\d\d)-|(?<=/\d)-", text)
    if len(endpoints) != 2:
        return None
    first, last = (_parse_date_time(endpoint.strip()) for endpoint in endpoints)
    if not first or not last or UNSPECIFIED in (first.day, last.month, last.day):
        return None
    if first.minute == UNSPECIFIED:
        return first._replace(until=last.month * 100 + last.day)
    return _combine_date_time(first, _build_time_range(first.minute, last.minute))


def _combine_date_time(
    day: PartialTimestamp | None, time_of_day: PartialTimestamp | None
) -> PartialTimestamp | None:
    if day is None or time_of_day is None:
        return None
    minute, span, flags = time_of_day.minute, time_of_day.span, day.flags | time_of_day.flags
    return PartialTimestamp(day.year, day.month, day.day, minute, span, UNSPECIFIED, flags)


def _parse_date(text: str) -> PartialTimestamp | None:
    text = text.replace(" ", "")
    for pattern, flags in _DATE_PATTERNS:
        if match := pattern.fullmatch(text):
            groups = match.groupdict()
            year = _parse_year(groups.get("y") or groups.get("yy"))
            month = _parse_month_number(groups.get("m"))
            day = int(groups.get("d") or UNSPECIFIED)
            max_month = 31 if flags == TimestampFlag.YEAR_LAST else 12
            limits = ((year, MIN_YEAR, MAX_YEAR), (month, 1, max_month), (day, 1, 31))
            if all(value == UNSPECIFIED or low <= value <= high for value, low, high in limits):
                return PartialTimestamp(year, month, day, flags=int(flags))
    return None


def _parse_year(text: str | None) -> int:
    if text is None:
        return UNSPECIFIED
    if text.isdecimal():
        return int(text) + (2000 if len(text) == 2 else 0)
    return parsing.parse_year(text)


def _parse_month_number(text: str | None) -> int:
    if text is None or text.isdecimal():
        return int(text or UNSPECIFIED)
    return _ENGLISH_MONTHS[text[:3]] if _MONTH_NAME_PATTERN.fullmatch(text) else 0


def _parse_time(text: str) -> PartialTimestamp | None:
    endpoints = re.split(r"[-~]", text)
    # In 04:30:00-05:00, the second part is a UTC offset and not the end of a range.
    if len(endpoints) == 2 and endpoints[0].count(":") <= max(endpoints[1].count(":"), 1):
        start, end = map(_parse_minutes, endpoints)
        if start is not None and end is not None and (time_range := _build_time_range(start, end)):
            return time_range
    for affix, flag in (("~$|台$", TimestampFlag.SLOT_START), ("^~|まで$", TimestampFlag.SLOT_END)):
        if (stripped := re.sub(affix, "", text)) != text and (minute := _parse_minutes(stripped)) is not None:
            return PartialTimestamp(minute=minute, flags=int(flag))
    offset_minutes = JST_OFFSET_MINUTES
    if offset := _UTC_OFFSET_PATTERN.search(text):
        text = text[: offset.start()]
        if offset[0] != "jst":
            sign = -1 if offset["sign"] == "-" else 1
            offset_minutes = sign * (int(offset["h"] or 0) * 60 + int(offset["m"] or 0))
    if (minute := _parse_minutes(text)) is None:
        return None
    flags = int(TimestampFlag.MAY_OVERFLOW_DAY) if offset or "59:59.9" in text else 0
    return PartialTimestamp(minute=minute + JST_OFFSET_MINUTES - offset_minutes, flags=flags)


def _build_time_range(start: int, end: int) -> PartialTimestamp | None:
    span = (end - start) % MINUTES_PER_DAY
    span += span % 5 == 4  # 0:00～0:29
    if not 0 < span <= 60:
        return None
    return PartialTimestamp(minute=start, span=span, flags=int(TimestampFlag.SLOT_START))


def _parse_minutes(text: str) -> int | None:
    match = _TIME_PATTERN.fullmatch(text)
    if not match or int(match["m"] or 0) > 59:
        return None
    hour = int(match["h"])
    if meridiem := match["before"] or match["after"]:
        hour = hour % 12 + (12 if meridiem in ("午後", "pm") else 0)
    minutes = hour * 60 + int(match["m"] or 0) + (float(match["s"] or 0) >= 30)
    return minutes if minutes <= MINUTES_PER_DAY else None


def _parse_numeric_timestamp(text: str, role: TimeRole) -> PartialTimestamp | None:
    if len(text) in (8, 10, 12, 14) and text.isdecimal() and (day := _parse_date(text[:8])):
        if not text[8:]:
            return day
        return _combine_date_time(day, _parse_time(f"{text[8:10]}:{text[10:12] or 0}:{text[12:] or '00'}"))
    if role == "slot" and len(text) == 6 and text.isdecimal():
        return _parse_time(f"{text[:2]}:{text[2:4]}:{text[4:]}")
    if role in ("year", "fiscal year"):
        return _parse_date(text + ("年" if role == "year" else "年度"))
    if role in ("month", "day") and len(text) <= 2:
        return _parse_date(text + ("月" if role == "month" else "日"))
    if role in ("hour", "minute", "slot") and float(text) <= 2400:
        return _parse_numeric_time(text, role)
    return (_parse_date(text) or _parse_serial_timestamp(float(text))) if role else None


def _parse_numeric_time(text: str, role: TimeRole) -> PartialTimestamp | None:
    value = float(text)
    if not value.is_integer():  # a fraction of a day, as spreadsheets store times
        return PartialTimestamp(minute=round(value * MINUTES_PER_DAY)) if value < 1 else None
    if role == "slot":
        return PartialTimestamp(minute=int(value), flags=int(TimestampFlag.BARE_NUMBER))
    if role == "minute":
        return PartialTimestamp(minute=int(value)) if value < 60 else None
    return PartialTimestamp(minute=int(value) * 60) if value <= 24 else None


def _parse_serial_timestamp(value: float) -> PartialTimestamp | None:
    """Interpret `value` as a spreadsheet serial day, or as Unix seconds or milliseconds."""
    for epoch, units_per_day in ((EXCEL_EPOCH, 1), (_UNIX_EPOCH_JST, 86_400), (_UNIX_EPOCH_JST, 86_400_000)):
        day_count = value / units_per_day
        if 2000 <= epoch.year + day_count / 365.25 < 2060:
            moment = epoch + timedelta(minutes=round(day_count * MINUTES_PER_DAY))
            minute = moment.hour * 60 + moment.minute
            return PartialTimestamp(moment.year, moment.month, moment.day, minute or UNSPECIFIED)
    return None


def parse_amount(cell: str, decimal_comma: bool = False) -> int | None:
    """Return the amount in millionths of its unit, or `GAP`.

    Return `None` if `cell` is unparsable, negative or above `MAX_AMOUNT`.
    """
    if not decimal_comma and (match := _SIMPLE_AMOUNT_PATTERN.fullmatch(cell)):
        return int(match[1] + (match[2] or "").ljust(KWH_DECIMAL_PLACES, "0"))
    if len(cell) > _MAX_VALUE_LENGTH:
        return None
    text = _THOUSANDS_SPACE_PATTERN.sub("", _UNIT_SUFFIX_PATTERN.sub("", normalize_cell(cell)))
    if _GAP_MARKER_PATTERN.fullmatch(text):
        return GAP
    if decimal_comma:
        text = text.translate(str.maketrans(",.", ".,"))
    value = Decimal(text) if _SCIENTIFIC_PATTERN.fullmatch(text) else parsing.parse_number(text)
    if value is None or not 0 <= value * READING_UNITS_PER_KWH <= MAX_AMOUNT:
        return None
    return round_to_int(value * READING_UNITS_PER_KWH)


def parse_simple_amounts(cells: list[str]) -> list[int] | None:
    """Apply `parse_amount` to `cells` in bulk, or return `None` unless all have a common format."""
    joined = "\0".join([*cells, ""])
    if not _SIMPLE_AMOUNTS_PATTERN.fullmatch(joined) or joined.count("\0") != len(cells):
        return None
    numbers = joined.replace(",", "").replace("kWh", "").replace("-", "").replace("\0", ",")
    numbers = f",{numbers}".replace(",,", ",nan,").replace(",,", ",nan,")[1:-1]  # the matches overlap
    # With at most 15 digits, a float rounds back to the exact number of millionths.
    values = np.rint(np.fromstring(numbers, sep=",") * READING_UNITS_PER_KWH)
    amounts: list[int] = np.where(np.isnan(values), GAP, values).astype(np.int64).tolist()
    return amounts


def is_number(cell: str) -> bool:
    return parse_amount(cell) not in (None, GAP) or bool(_DECIMAL_COMMA_PATTERN.fullmatch(cell))


def is_ditto(cell: str) -> bool:
    """Return whether `cell` repeats the cell above it, as a ditto mark or a merged cell does."""
    return not cell or cell in DITTO_MARKS


def find_unit_suffix(cell: str) -> str:
    match = _UNIT_SUFFIX_PATTERN.search(normalize_cell(cell[-_MAX_VALUE_LENGTH:]))
    return match[1].replace("千k", "m") if match else ""


def has_decimal_commas(cells: Iterable[str]) -> bool:
    """Return whether several cells have a decimal comma and none a decimal point.

    A single `1,5` among integers is treated as a typo.
    """
    count = 0
    for cell in cells:
        if "." in cell and "," not in cell:
            return False
        count += bool(_DECIMAL_COMMA_PATTERN.fullmatch(cell))
    return count > 1


def is_numeric_cell(cell: str) -> bool:
    """Return whether `cell` is a number of any kind, including signed values, yen and temperatures."""
    return _NUMERIC_PATTERN.fullmatch(cell) is not None


def count_numbers(cells: Iterable[str]) -> int:
    return sum(map(is_numeric_cell, cells))


def parse_multiplier(cell: str) -> int | None:
    """Parse a meter's 乗率, such as `20`, `×20` or `20倍`, into millionths."""
    amount = parse_amount(normalize_cell(cell).strip("×x倍 "))
    return amount if amount and amount != GAP else None


def calculate_rollover(previous_count: int, current_count: int) -> int:
    """Return the modulus if the meter wrapped around, as from 9990 to 0012, or else 0."""
    modulus: int = 10 ** len(str(previous_count))
    return modulus if previous_count * 10 >= modulus * 8 and current_count * 10 < modulus * 2 else 0

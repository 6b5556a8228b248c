"""Parses numbers and dates as users enter them, often through a Japanese IME.

>>> parse_number("１，２００kWh", units=("kWh",)), parse_date("R5.6.9")
(Decimal('1200'), datetime.date(2023, 6, 9))

Each parser returns `None` for invalid input; the caller knows the field and builds the message.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from decimal import Decimal
from functools import lru_cache

from app.core.months import Month, add_months, add_months_to_date, to_month

# NFKC leaves these alone, though they are what the IME gives for the keys . , - and /.
_IME_PUNCTUATION = str.maketrans({"。": ".", "、": ",", "・": "/"} | dict.fromkeys("ー−‐‑–—―▲△", "-"))
_NUMBER_PATTERN = re.compile(r"[+-]?(([1-9][0-9]{0,2}(,[0-9]{3})+|[0-9]+)(\.[0-9]*)?|\.[0-9]+)")
# 30万, 1.5万 or 12万3000. 1万5 is left out, as people mean 15,000 by it.
_TEN_THOUSANDS_PATTERN = re.compile(r"([0-9]{1,3},[0-9]{3}|[0-9]+(?:\.[0-9]+(?=万$))?)万([0-9]{3,4})?")
_YEN_AND_SEN_PATTERN = re.compile(
    r"([+-]?)(?:([0-9]{1,3}(?:,[0-9]{3})+|[0-9]+)円)?([0-9]{1,2})銭(?:([0-9])厘)?(?:/kwh)?"
)
_YEN_SIGN_PATTERN = re.compile(r"^([+-]?)[¥\\] ?")  # Shift JIS has ¥ where others have the backslash
_YEAR_BEFORE_ERA = {"令和": 2018, "令": 2018, "r": 2018, "平成": 1988, "h": 1988, "昭和": 1925, "s": 1925}
# A year in normalized lower-case text, such as 2023, 令和5 or r.5. It has no capturing group.
YEAR_PATTERN = rf"(?:[0-9]{{4}}|(?:{'|'.join(_YEAR_BEFORE_ERA)})\.?(?:[0-9]{{1,2}}|元))"
_YEAR_GROUP = f"(?P<year>{YEAR_PATTERN})"
_DATE_PATTERNS = (
    re.compile(_YEAR_GROUP + r"[年./-](?P<month>[0-9]{1,2})[月./-](?P<day>[0-9]{1,2})日?(\(\w+\))?"),
    re.compile(_YEAR_GROUP + r"(?P<month>[0-9]{2})(?P<day>[0-9]{2})"),
)
_MONTH_PATTERNS = (
    re.compile(_YEAR_GROUP + r"[年./-](?P<month>[0-9]{1,2})(月分?)?"),
    re.compile(_YEAR_GROUP + r"(?P<month>[0-9]{2})"),
)
_DAY_WITHOUT_YEAR = re.compile(r"([0-9]{1,2})[月./-]([0-9]{1,2})日?(?:\(\w+\))?|([0-9]{2})([0-9]{2})")
_MONTH_WITHOUT_YEAR = re.compile(r"([0-9]{1,2})(?:月分?)?")
_LAST_YEAR = "去年|昨年|前年|きょねん|kyonen|lastyear"
_MONTH_OF_LAST_YEAR = re.compile(rf"(?:{_LAST_YEAR})の?(?:同月|同じ月|([0-9]{{1,2}})(?:月分?)?)?")
_MONTH_OFFSETS = {"先々月": -2, "先月": -1, "前月": -1, "lastmonth": -1, "今月": 0, "来月": 1}
_DAY_OFFSETS = {"昨日": -1, "今日": 0, "本日": 0, "きょう": 0, "today": 0, "明日": 1}
_MAX_MONTHS_AHEAD = 4
_KATAKANA_TO_HIRAGANA = {code: code - 0x60 for code in range(ord("ァ"), ord("ヶ") + 1)}
_BOOLEAN_SPELLINGS = dict.fromkeys("true yes y 1 ○ 〇 ◯ ● ◎ ✓ ✔ ☑ はい あり 有 有り".split(), True)  # noqa: SIM905
_BOOLEAN_SPELLINGS |= dict.fromkeys("false no n 0 × - ー ― ☐ いいえ なし 無 無し".split(), False)  # noqa: SIM905
_MAX_NUMBER_LENGTH = 40


def to_search_key(text: str) -> str:
    """Normalize width, case, spacing and kana, so that `ﾄﾞﾘｰﾑ 8` and `どりーむ８` match."""
    normalized = unicodedata.normalize("NFKC", text).casefold()
    return "".join(normalized.split()).translate(_KATAKANA_TO_HIRAGANA)


def parse_boolean(cell: str) -> bool | None:
    """Parse any common spreadsheet spelling of yes or no. An empty cell is False."""
    return _BOOLEAN_SPELLINGS.get(key) if (key := to_search_key(cell)) else False


def _normalize_input(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_IME_PUNCTUATION).strip().lower()


def parse_number(text: str, units: Collection[str] = ()) -> Decimal | None:
    """Parse a decimal number, which may end in one of `units`."""
    if len(text) > _MAX_NUMBER_LENGTH:
        return None
    if text.isascii() and text.replace(".", "", 1).isdigit():  # most cells of a large table
        return Decimal(text)
    # NFKC would turn 10² into 102.
    if any(character.isnumeric() and not character.isdecimal() and character != "万" for character in text):
        return None
    normalized = _normalize_input(text)
    if "銭" in normalized and any(unit.startswith("yen") or unit == "円" for unit in units):
        return _parse_yen_and_sen(normalized)
    units = sorted(map(_normalize_input, units), key=len, reverse=True)
    if "円" in units:
        normalized = _YEN_SIGN_PATTERN.sub(r"\1", normalized)
    for unit in units:
        if unit and normalized.endswith(unit):
            normalized = normalized.removesuffix(unit).rstrip()
            break
    if "円" in units and (match := _TEN_THOUSANDS_PATTERN.fullmatch(normalized)):
        return Decimal(f"{(Decimal(match[1].replace(',', '')) * 10_000).normalize():f}") + int(match[2] or 0)
    return Decimal(normalized.replace(",", "")) if _NUMBER_PATTERN.fullmatch(normalized) else None


def _parse_yen_and_sen(text: str) -> Decimal | None:
    """Parse a normalized price such as `-6円85銭`, `50銭` or `1円5銭3厘`."""
    if match := _YEN_AND_SEN_PATTERN.fullmatch("".join(text.split())):
        sign, yen, sen, rin = match.groups("")
        return Decimal(f"{sign}{yen.replace(',', '') or 0}.{sen:0>2}{rin}")
    return None


@lru_cache(maxsize=1024)  # a table repeats a few days
def parse_date(text: str) -> date | None:
    return _parse_with_patterns(text, _DATE_PATTERNS)


def parse_month(text: str) -> Month | None:
    day = _parse_with_patterns(text, _MONTH_PATTERNS)
    return to_month(day) if day else None


def parse_date_without_year(text: str, reference_date: date) -> date | None:
    """Parse a date such as `12/20`, `1220` or `12月20日`, inferring the year from `reference_date`."""
    match = _DAY_WITHOUT_YEAR.fullmatch("".join(_normalize_input(text).split()))
    if match is None:
        return None
    return _infer_date(int(match[1] or match[3]), int(match[2] or match[4]), reference_date)


def parse_relative_date(text: str, today: date) -> date | None:
    """Parse a word such as `今日` or `明日` as an offset from `today`."""
    day_offset = _DAY_OFFSETS.get(_normalize_input(text))
    return None if day_offset is None else today + timedelta(days=day_offset)


def parse_date_not_before(text: str, first_day: date) -> date | None:
    """Parse a date without a year as its first occurrence on or after `first_day`."""
    candidates = (parse_date_without_year(text, add_months_to_date(first_day, offset)) for offset in (0, 12))
    return next((day for day in candidates if day and day >= first_day), None)


def parse_month_without_year(text: str, reference_date: date) -> Month | None:
    """Parse a month such as `11`, `11月分`, `先月`, `去年` or `去年の8月`, relative to `reference_date`."""
    normalized = "".join(_normalize_input(text).split())
    if normalized in _MONTH_OFFSETS:
        return add_months(to_month(reference_date), _MONTH_OFFSETS[normalized])
    if match := _MONTH_OF_LAST_YEAR.fullmatch(normalized):
        return parse_month(f"{reference_date.year - 1}-{match[1] or reference_date.month}")
    match = _MONTH_WITHOUT_YEAR.fullmatch(normalized)
    day = _infer_date(int(match[1]), 1, reference_date) if match else None
    return to_month(day) if day else None


def _infer_date(month: int, day: int, reference_date: date) -> date | None:
    """Return the date within the twelve months that end four months after `reference_date`.

    The window favors the past, which customers ask about more.
    """
    latest_date = add_months_to_date(reference_date, _MAX_MONTHS_AHEAD)
    try:
        return date(latest_date.year - ((month, day) > (latest_date.month, latest_date.day)), month, day)
    except ValueError:
        return None


def _parse_with_patterns(text: str, patterns: Iterable[re.Pattern[str]]) -> date | None:
    normalized = "".join(_normalize_input(text).split())
    for pattern in patterns:
        if match := pattern.fullmatch(normalized):
            try:
                return date(
                    parse_year(match["year"]), int(match["month"]), int(match.groupdict().get("day", 1))
                )
            except ValueError:
                return None
    return None


def parse_year(text: str) -> int:
    """Convert `text`, a match of `YEAR_PATTERN`, to a Western year. Return 0 for year 0 of an era."""
    era = text.rstrip("0123456789元.")
    number = int(text.removeprefix(era).lstrip(".").replace("元", "1"))
    return _YEAR_BEFORE_ERA[era] + number if era and number else number

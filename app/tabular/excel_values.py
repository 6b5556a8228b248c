"""Normalization of dates, months and numbers from spreadsheet formats to the formats that fields parse.

>>> normalize_date("46063"), normalize_month("Feb-26"), normalize_month("2026/2/1")
('2026-02-10', '2026-02', '2026-02')

Any other cell is returned unchanged, for its field to parse or reject.
"""

import re
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache

from app.core.formatting import MONTH_NAMES
from app.core.i18n import Text
from app.core.months import build_month, to_month
from app.core.parsing import parse_date, parse_month

EXCEL_EPOCH = datetime(1899, 12, 30)  # serial number 0
UNCALCULATED_FORMULA = "#UNCALCULATED!"  # the text of a formula cell that has no result
_ERROR_VALUE = re.compile(r"#(N/A|NAME\?|GETTING_DATA|DIV/0!|[A-Z]+!|##+)|Err:\d{3}")
_UNCALCULATED_MESSAGE = Text(
    "数式が計算されていません。Excelで開き、編集を有効にして保存し直してください。",
    "The formula was never calculated. Open the file in Excel, enable editing, and save it again.",
)
_ERROR_VALUE_MESSAGE = Text(
    "セルがエラー（{cell}）になっています。値を入れるか、空欄にしてください。",
    "The cell holds the error {cell}. Enter its value, or clear it.",
)
_SERIAL_DATE = re.compile(r"([3-7]\d),?(\d{3})(\.0*)?")
_MIDNIGHT_SUFFIX = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$")
_SCIENTIFIC_NOTATION = re.compile(r"-?[0-9](\.[0-9]{1,20})?[eE][+-]?0?[0-9]")
_ACCOUNTING_NEGATIVE = re.compile(r"\(([¥\\]?[0-9.,]+%?)\)")
_DATE_WITH_MONTH_NAME = re.compile(r"(\d\d?)[- ]([A-Za-z]{3})[- ](?:20)?(\d\d)")
_MONTH_NAME_AND_YEAR = re.compile(r"([A-Za-z]{3})[-. /](?:20)?(\d\d)")


def may_contain_error(text: str) -> bool:
    """Return whether `text` has the prefix of an error value anywhere."""
    return "#" in text or "Err:" in text


def describe_cell_error(cell: str) -> Text | None:
    """Return the reason to reject `cell` if it is an error value or an uncalculated formula."""
    if cell == UNCALCULATED_FORMULA:
        return _UNCALCULATED_MESSAGE
    return _ERROR_VALUE_MESSAGE.format(cell=cell[:20]) if _ERROR_VALUE.fullmatch(cell) else None


@lru_cache(maxsize=4096)
def normalize_date(cell: str) -> str:
    if serial := _SERIAL_DATE.fullmatch(cell):
        return (EXCEL_EPOCH + timedelta(int(serial[1] + serial[2]))).date().isoformat()
    if (match := _DATE_WITH_MONTH_NAME.fullmatch(cell)) and match[2].title() in MONTH_NAMES:
        return f"20{match[3]}-{MONTH_NAMES.index(match[2].title()) + 1}-{match[1]}"
    return _MIDNIGHT_SUFFIX.sub("", cell)


@lru_cache(maxsize=1024)
def normalize_month(cell: str) -> str:
    """Return `cell` as a month. Accept the first day of a month, to which Excel converts `2026/02`.

    An ambiguous month is returned as both alternatives, which its field rejects.
    """
    if (match := _MONTH_NAME_AND_YEAR.fullmatch(cell)) and match[1].title() in MONTH_NAMES:
        return build_month(2000 + int(match[2]), MONTH_NAMES.index(match[1].title()) + 1)
    if re.fullmatch(r"\d{4}\.1", cell):  # a spreadsheet also displays the number 2026.10 like this
        return f"{cell[:4]}-01/{cell[:4]}-10?"
    day = None if parse_month(cell) else parse_date(normalize_date(cell))
    return to_month(day) if day and day.day == 1 else cell


def normalize_number(cell: str) -> str:
    if negative := _ACCOUNTING_NEGATIVE.fullmatch(cell):
        return f"-{negative[1]}"
    return f"{Decimal(cell):f}" if _SCIENTIFIC_NOTATION.fullmatch(cell) else cell

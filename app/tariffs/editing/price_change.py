"""A price that is entered as a change from the previous one.

>>> [str(parse_price_change(text).apply_to(Decimal("35.69"))) for text in ("+3%", "＋０．５円", "▲50銭")]
['36.76', '36.19', '35.19']
"""

import re
import unicodedata
from decimal import Decimal

from msgspec import Struct

from app.core.money import PERCENT, round_to_sen
from app.core.parsing import parse_number

_CHANGE_PATTERN = re.compile(r"([-+−▲△]?)\s*([0-9]{1,7}(?:\.[0-9]{1,4})?)\s*(%|円|銭|yen|)")
_SEN_PER_YEN = 100


class PriceChange(Struct, frozen=True):
    amount: Decimal
    is_percent: bool

    def apply_to(self, price: Decimal) -> Decimal:
        """Return the changed `price`. The result of a percentage is rounded half up to the sen."""
        return round_to_sen(price * (1 + self.amount * PERCENT)) if self.is_percent else price + self.amount


def parse_price_change(text: str) -> PriceChange | None:
    """Parse a percentage, an amount with a plus sign, or a negative amount with its unit."""
    text = unicodedata.normalize("NFKC", text).strip()
    if (match := _CHANGE_PATTERN.fullmatch(text)) is None:
        is_signed_yen_and_sen = "銭" in text and not text[0].isdecimal()
        amount = parse_number(text, ["円"]) if is_signed_yen_and_sen else None
        return None if amount is None else PriceChange(amount, False)
    sign, digits, unit = match.groups()
    if not (unit == "%" or sign == "+" or (sign and unit)):
        return None
    amount = Decimal(digits) / _SEN_PER_YEN if unit == "銭" else Decimal(digits)
    return PriceChange(amount if sign in ("", "+") else -amount, unit == "%")

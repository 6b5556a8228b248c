"""Formats numbers, dates and months for display."""

from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache

from app.core.i18n import Text
from app.core.money import ExactNumber, round_half_up
from app.core.months import Month, get_month_number

# Not `calendar.month_abbr`, which follows the system's locale.
MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAYS = tuple(map(Text, "月火水木金土日", ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"), strict=True))
_MAX_DECIMAL_PLACES = 4
_MAN = 10_000  # 万, the unit in which Japanese speakers count large amounts


def format_number(value: ExactNumber) -> str:
    """Format `value` with thousands separators and no trailing zeros: `1,200.5`."""
    if isinstance(value, int):
        return f"{value:,}"
    return f"{round_half_up(value, _MAX_DECIMAL_PLACES):,f}".rstrip("0").rstrip(".")


def format_price(value: Decimal) -> str:
    """Format `value` with two decimal places, or more if it has them: `341.00`, `0.197`."""
    return f"{value:,.2f}" if value == round_half_up(value, 2) else f"{value.normalize():,f}"


def format_yen(amount: int) -> Text:
    return Text(f"{amount:,}円", f"{amount:,} yen")


def format_yen_range(low_yen: int, high_yen: int) -> Text:
    """Format a range as a person would say it: rounded outward, to three digits at most.

    >>> format_yen_range(8_412, 9_133).ja, format_yen_range(1_234_567, 1_456_000).ja
    ('8,400～9,200円', '120万～150万円')
    >>> format_yen_range(195_000, 398_000).ja
    '19万～40万円'
    """
    exponent = len(str((high_yen - low_yen) // 2)) - 1
    if 0 < low_yen < 5 * 10**exponent:  # the step would exceed a fifth of `low_yen`
        exponent -= 1
    step = 10 ** max(exponent, len(str(high_yen)) - 3, 1)
    low, high = low_yen // step * step, -(-high_yen // step) * step
    low_text, high_text = (_format_in_man(yen) if step >= _MAN and yen else f"{yen:,}" for yen in (low, high))
    return Text(f"{low_text}～{high_text}円", f"{low:,} to {high:,} yen")


def _format_in_man(yen: int) -> str:
    """Format `yen`, a nonzero multiple of 10,000, in 億 and 万.

    >>> _format_in_man(99_990_000), _format_in_man(300_000_000), _format_in_man(520_000_000)
    ('9,999万', '3億', '5億2,000万')
    """
    counts = divmod(yen // _MAN, _MAN) if yen > 0 else (0, yen // _MAN)
    return "".join(f"{count:,}{unit}" for count, unit in zip(counts, "億万", strict=True) if count)


def format_date(day: date) -> Text:
    return Text(f"{day.year}年{day.month}月{day.day}日", f"{day.day} {MONTH_NAMES[day.month - 1]} {day.year}")


def format_date_range(first: date, last: date) -> Text:
    if first == last:
        return format_date(first)
    return Text("{first}～{last}", "{first} – {last}").format(
        first=format_date(first), last=format_date(last)
    )


def format_datetime(timestamp: datetime) -> Text:
    return Text("{day} {time}", "{day}, {time}").format(
        day=format_date(timestamp.date()), time=f"{timestamp:%H:%M}"
    )


def format_month_name(number: int) -> Text:
    """Return the name of month `number`, without a year."""
    return Text(f"{number}月", MONTH_NAMES[number - 1])


@lru_cache(maxsize=256)
def format_month(month: Month) -> Text:
    number = get_month_number(month)
    return Text(f"{month[:4]}年{number}月", f"{MONTH_NAMES[number - 1]} {month[:4]}")


def format_day_count(day_count: int | Decimal) -> Text:
    return Text(f"{day_count:,.0f}日", "1 day" if day_count == 1 else f"{day_count:,.0f} days")

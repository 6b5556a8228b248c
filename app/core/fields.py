"""Input field types. One declaration serves the form, the JSON parser and the error messages.

>>> field = NumberField("kw", Text("契約電力", "Contract power"), unit="kW", max_value=2000)
>>> field.parse_or_raise("１５kW", "contract.kw")
Decimal('15')
"""

import re
import unicodedata
from datetime import date
from decimal import Decimal
from typing import Any, ClassVar

from msgspec import Struct, structs

from app.core.errors import InputError
from app.core.formatting import format_number
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.months import MONTHS_IN_YEAR, Month, list_month_numbers
from app.core.parsing import (
    parse_date,
    parse_date_without_year,
    parse_month,
    parse_month_without_year,
    parse_number,
    to_search_key,
)

MIN_YEAR, MAX_YEAR = 1990, 2099
MAX_KWH = 1_000_000_000
MAX_KW = 1_000_000
_MAX_EXCERPT_LENGTH = 24
_MAX_DISPLAYED_LIMIT = 10_000  # a higher limit only bounds the arithmetic, so messages omit it
_UNIT_SPELLINGS = {
    "days": ("days", "日"),
    "o'clock": ("時", ":00"),
    "hours": ("hours", "h", "時間"),
    "A": ("A", "アンペア"),
    "kWh": ("kWh", "キロワット時", "キロワットアワー", "キロ"),
    "kW": ("kW", "キロワット", "キロ"),
    "%": ("%", "パーセント"),
}
_INVALID_VALUE_MESSAGE = Text(
    "{label}：「{given}」は使えません。{allowed}", "{label}: “{given}” is not allowed. {allowed}"
)
_YEAR_RANGE_MESSAGE = Text(
    "{first}～{last}年の範囲で入力してください。", "The year must be from {first} to {last}."
).format(first=MIN_YEAR, last=MAX_YEAR)


def format_unit(unit: str) -> Text:
    """Return the label of `unit` that is displayed beside a field."""
    japanese = unit.replace("yen", "円").replace("days", "日").replace("hours", "時間")
    return Text(japanese.replace("o'clock", "時"), unit)


def format_excerpt(raw_value: object) -> str:
    """Return `raw_value` as a string short enough to quote in a message."""
    if isinstance(raw_value, dict):
        return "{…}"
    if isinstance(raw_value, list):
        return "[…]"
    excerpt = str(raw_value).lower() if isinstance(raw_value, bool) else str(raw_value)
    return excerpt if len(excerpt) <= _MAX_EXCERPT_LENGTH else excerpt[:_MAX_EXCERPT_LENGTH] + "…"


class Field[T](Struct, frozen=True):
    name: str
    label: Text

    uses_ime: ClassVar[bool] = False  # numeric editors turn the IME off

    def parse_value(self, raw_value: object) -> T | None:
        """Return the parsed value, or `None` if `raw_value` is invalid."""
        raise NotImplementedError

    def describe_valid_input(self) -> Text:
        """Return a sentence that says what to enter."""
        raise NotImplementedError

    def describe_correction(self, raw_value: object) -> Text:
        """Return a sentence that says how to correct the invalid `raw_value`."""
        return self.describe_valid_input()

    def complete_input(self, text: str, reference_date: date) -> str:
        """Return `text` with omitted components filled in, such as the year of 12/20. For forms only."""
        return text

    def parse_or_raise(self, raw_value: object, path: str) -> T:
        value = self.parse_value(raw_value)
        if value is None:
            message = _INVALID_VALUE_MESSAGE.format(
                label=self.label, given=format_excerpt(raw_value), allowed=self.describe_correction(raw_value)
            )
            raise InputError(path, message)
        return value


def _list_unit_spellings(unit: str) -> tuple[str, ...]:
    if unit.startswith("yen"):
        return unit, unit.replace("yen", "円"), "yen", "円"
    return _UNIT_SPELLINGS.get(unit, (unit,))


class NumberField(Field[Decimal], frozen=True, kw_only=True):
    max_value: Decimal | int
    min_value: Decimal | int = 0
    unit: str = ""
    decimal_places: int = 6

    def parse_value(self, raw_value: object) -> Decimal | None:
        value = self._to_decimal(raw_value)
        if value is None or not self.min_value <= value <= self.max_value:
            return None
        rounded = round(value, self.decimal_places)
        if value != rounded:
            return None
        # Normalize JSON spellings such as 2e1, -0.0 and an integer's 12.0, or they would be printed as given.
        is_canonical = value and self.decimal_places and "E" not in str(value)
        return value if is_canonical else Decimal(f"{rounded.normalize() + 0:f}")

    def describe_valid_input(self) -> Text:
        kind = Text("数値", "a number") if self.decimal_places else Text("整数", "a whole number")
        if self.max_value < _MAX_DISPLAYED_LIMIT:
            sentence = Text("{min}～{max}の{kind}を入力してください。", "Enter {kind} from {min} to {max}.")
        elif self.min_value > -_MAX_DISPLAYED_LIMIT:
            sentence = Text("{min}以上の{kind}を入力してください。", "Enter {kind}, {min} or more.")
        else:
            sentence = Text("{kind}を入力してください。", "Enter {kind}.")
        return sentence.format(
            kind=kind, min=format_number(self.min_value), max=self._format_with_unit(self.max_value)
        )

    def describe_correction(self, raw_value: object) -> Text:
        value = self._to_decimal(raw_value)
        if value is None:
            return self.describe_valid_input()
        if self.max_value >= _MAX_DISPLAYED_LIMIT and abs(value) > self.max_value:
            return Text("大きすぎます。桁を確かめてください。", "It is too large. Check the digits.")
        is_in_range = self.min_value <= value <= self.max_value
        if self.decimal_places and is_in_range and value != round(value, self.decimal_places):
            message = Text("小数は{n}桁までにしてください。", "Use at most {n} decimals.")
            return message.format(n=self.decimal_places)
        return self.describe_valid_input()

    def _to_decimal(self, raw_value: object) -> Decimal | None:
        if isinstance(raw_value, str):
            return parse_number(raw_value, _list_unit_spellings(self.unit))
        if isinstance(raw_value, bool) or not isinstance(raw_value, (int, Decimal)):
            return None
        value = Decimal(raw_value)
        return value if value.is_finite() else None

    def _format_with_unit(self, value: Decimal | int) -> Text:
        template = Text("{n}{unit}", "{n} {unit}" if self.unit else "{n}")
        return template.format(n=format_number(value), unit=format_unit(self.unit))


class NumberChoiceField(Field[Decimal], frozen=True, kw_only=True):
    """One of a few listed numbers, such as a contract current."""

    values: tuple[Decimal | int, ...]
    unit: str = ""

    def parse_value(self, raw_value: object) -> Decimal | None:
        number_field = NumberField(self.name, self.label, unit=self.unit, max_value=max(self.values))
        value = number_field.parse_value(raw_value)
        if value is None or value not in self.values:
            return None
        return Decimal(self.values[self.values.index(value)])  # as listed: 30, not 30.0

    def describe_valid_input(self) -> Text:
        values = join_texts(
            to_verbatim_text(f"{format_number(value)} {self.unit}".strip()) for value in self.values
        )
        return Text("{values}のいずれかにしてください。", "Choose one of {values}.").format(values=values)


class NumberListField(Field[tuple[Decimal, ...]], frozen=True, kw_only=True):
    """A JSON array, or numbers separated by spaces or commas, where `40x3` is 40 three times."""

    item: NumberField
    max_length: int

    def parse_value(self, raw_value: object) -> tuple[Decimal, ...] | None:
        items = self._split_items(raw_value) if isinstance(raw_value, str) else raw_value
        if not isinstance(items, list | tuple) or len(items) > self.max_length:
            return None
        values = tuple(value for item in items if (value := self.item.parse_value(item)) is not None)
        return values if len(values) == len(items) else None

    def parse_or_raise(self, raw_value: object, path: str) -> tuple[Decimal, ...]:
        """Parse the list. The error message quotes the invalid item, if there is one."""
        items = self._split_items(raw_value) if isinstance(raw_value, str) else raw_value
        if isinstance(items, list | tuple) and len(items) <= self.max_length:
            item_field = structs.replace(self.item, label=self.label)
            return tuple(item_field.parse_or_raise(item, path) for item in items)
        return super().parse_or_raise(raw_value, path)

    def _split_items(self, text: str) -> list[str]:
        items: list[str] = []
        for token in re.split(r"[\s;；、]+", re.sub(r" ?[x×*ｘ＊] ?", "x", " ".join(text.split()))):
            # In `1,200` the comma separates thousands, and in `40,100` items.
            is_one_number = re.fullmatch(r"\d[,，]\d{3}[^\d,，]*", token)
            for entry in [token] if is_one_number else re.split("[,，]", token):
                value, _, repeat_count = entry.partition("x")
                if repeat_count.isdecimal() and len(repeat_count) < 6:
                    items += [value] * int(repeat_count)
                elif entry:
                    items.append(entry)
                if len(items) > self.max_length:
                    return items
        return items

    def describe_valid_input(self) -> Text:
        return Text(
            "空白で区切って{max_length}個まで並べられます。それぞれ{each}",
            "List up to {max_length}, separated by spaces. {each}",
        ).format(max_length=f"{self.max_length:,}", each=self.item.describe_valid_input())


class ChoiceField(Field[str], frozen=True, kw_only=True):
    """One of a few ids. The label in either language is also accepted, as in a spreadsheet."""

    choices: tuple[tuple[str, Text], ...]

    def parse_value(self, raw_value: object) -> str | None:
        if not isinstance(raw_value, str):
            return None
        key = to_search_key(raw_value)
        matching_ids = (
            id_ for id_, name in self.choices if key in map(to_search_key, (id_, name.ja, name.en))
        )
        return next(matching_ids, None)

    def describe_valid_input(self) -> Text:
        labels = join_texts(Text(f"{name.ja}（{id_}）", id_) for id_, name in self.choices)
        return Text("{labels}のいずれかにしてください。", "Choose one of {labels}.").format(labels=labels)


class BooleanField(Field[bool], frozen=True):
    def parse_value(self, raw_value: object) -> bool | None:
        if isinstance(raw_value, str):
            return {"true": True, "false": False}.get(to_search_key(raw_value))
        return raw_value if isinstance(raw_value, bool) else None

    def describe_valid_input(self) -> Text:
        return Text("true か false にしてください。", "Enter true or false.")


class DateField(Field[date], frozen=True, kw_only=True):
    follows: str = ""  # the name of the sibling field that starts the range that this date ends

    def parse_value(self, raw_value: object) -> date | None:
        day = raw_value if isinstance(raw_value, date) else parse_date(format_excerpt(raw_value))
        return day if day and MIN_YEAR <= day.year <= MAX_YEAR else None

    def describe_valid_input(self) -> Text:
        return Text(
            "日付を 2026/12/20、R8.12.20、20261220 のように入力してください。",
            "Enter a date, such as 2026-12-20, R8.12.20 or 20261220.",
        )

    def describe_correction(self, raw_value: object) -> Text:
        return _YEAR_RANGE_MESSAGE if parse_date(format_excerpt(raw_value)) else self.describe_valid_input()

    def complete_input(self, text: str, reference_date: date) -> str:
        return str(parse_date_without_year(text, reference_date) or text)


class MonthField(Field[Month], frozen=True):
    def parse_value(self, raw_value: object) -> Month | None:
        month = parse_month(format_excerpt(raw_value))
        return month if month and MIN_YEAR <= int(month[:4]) <= MAX_YEAR else None

    def describe_valid_input(self) -> Text:
        return Text(
            "年月を 2026/12、R8.12、202612 のように入力してください。",
            "Enter a month, such as 2026-12, R8.12 or 202612.",
        )

    def describe_correction(self, raw_value: object) -> Text:
        return _YEAR_RANGE_MESSAGE if parse_month(format_excerpt(raw_value)) else self.describe_valid_input()

    def complete_input(self, text: str, reference_date: date) -> str:
        return parse_month_without_year(text, reference_date) or text


class MonthsOfYearField(Field[tuple[int, ...]], frozen=True):
    """Month numbers, entered as `11-3`, `12 1 2` or `7～9月`."""

    def parse_value(self, raw_value: object) -> tuple[int, ...] | None:
        text = " ".join(map(str, raw_value)) if isinstance(raw_value, list) else str(raw_value)
        normalized = re.sub(r"月分?", " ", unicodedata.normalize("NFKC", text))
        normalized = re.sub(r" ?([-~〜ー−–]|から) ?", "-", " ".join(normalized.split()))
        months: list[int] = []
        for token in re.findall(r"[^\s,、;・/]+", normalized):
            match = re.fullmatch(r"0?(1[0-2]|[1-9])(?:-0?(1[0-2]|[1-9]))?", token)
            if match is None:
                return None
            first, last = int(match[1]), int(match[2] or match[1])
            months += list_month_numbers(first, (last - first) % MONTHS_IN_YEAR + 1)
        return tuple(dict.fromkeys(months)) or None

    def describe_valid_input(self) -> Text:
        return Text(
            "11-3 や 7 8 9 のように、1～12の月を入力してください。",
            "Enter months from 1 to 12, as in 11-3 or 7 8 9.",
        )


class PostcodeField(Field[str], frozen=True):
    def parse_value(self, raw_value: object) -> str | None:
        match = re.fullmatch(r"〒?([0-9]{3})[-ー−‐]?([0-9]{4})", to_search_key(format_excerpt(raw_value)))
        return f"{match[1]}-{match[2]}" if match else None

    def describe_valid_input(self) -> Text:
        return Text("7桁の郵便番号を入力してください。", "Enter a postcode of seven digits.")


class TextField(Field[str], frozen=True, kw_only=True):
    """Free text, stored as entered."""

    max_length: int = 200

    uses_ime: ClassVar[bool] = True

    def parse_value(self, raw_value: object) -> str | None:
        if not isinstance(raw_value, str) or len(raw_value) > self.max_length:
            return None
        # JSON can encode a lone surrogate, which no file or database can store.
        return None if re.search("[\0\ud800-\udfff]", raw_value) else raw_value

    def describe_valid_input(self) -> Text:
        return Text(
            "{max_length}文字以内で入力してください。", "Enter text of at most {max_length} characters."
        ).format(max_length=self.max_length)


class FieldGroup(Struct, frozen=True):
    """Fields that form one JSON object. Those in `required` are mandatory once any field is set."""

    name: str
    label: Text
    fields: tuple[Field[Any], ...]
    required: tuple[str, ...] = ()


FieldOrGroup = Field[Any] | FieldGroup


def build_energy_field(name: str, label: Text) -> NumberField:
    return NumberField(name, label, unit="kWh", max_value=MAX_KWH)


def build_power_field(name: str, label: Text, decimal_places: int = 6) -> NumberField:
    return NumberField(name, label, unit="kW", max_value=MAX_KW, decimal_places=decimal_places)


def build_capacity_field(name: str, label: Text) -> NumberField:
    return NumberField(name, label, unit="kVA", max_value=1000)


def build_percent_field(name: str, label: Text) -> NumberField:
    return NumberField(name, label, unit="%", max_value=100)

"""Captions and field types for the cells of a revision."""

import re
import unicodedata
from decimal import Decimal
from typing import Any, ClassVar

from msgspec import Struct

from app.core.fields import ChoiceField, Field, MonthField, NumberField, TextField
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.parsing import parse_date
from app.tariffs.areas import AREA_NAMES

_UNNAMED = ("", to_verbatim_text(""))
_MIN_SIZE = Decimal("0.01")


class Caption(Struct, frozen=True):
    ja: str
    en: str
    template: Field[Any] | None = None  # required for numbers; otherwise derived from the type annotation

    @property
    def label(self) -> Text:
        return Text(self.ja, self.en)


def normalize_text(value: object) -> str:
    return unicodedata.normalize("NFKC", value).strip() if isinstance(value, str) else ""


class IdentifierField(Field[str], frozen=True):
    def parse_value(self, raw_value: object) -> str | None:
        identifier = normalize_text(raw_value).lower()
        return identifier if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,39}", identifier) else None

    def describe_valid_input(self) -> Text:
        return Text(
            "半角の英小文字・数字・ハイフンで、40文字までにしてください（例：lighting-b）。",
            "Use up to 40 small letters, digits and hyphens, such as lighting-b.",
        )


class LabelChoiceField(ChoiceField, frozen=True, kw_only=True):
    """A choice whose ids are internal, so its error message lists only the labels."""

    def describe_valid_input(self) -> Text:
        labels = join_texts(label for _, label in self.choices)
        return Text("{labels}のいずれかにしてください。", "Choose one of {labels}.").format(labels=labels)


class SeriesNameField(Field[str], frozen=True):
    def parse_value(self, raw_value: object) -> str | None:
        if isinstance(raw_value, str) and re.fullmatch(r"[a-z0-9][\w/.-]{0,99}", raw_value):
            return raw_value
        return None

    def describe_valid_input(self) -> Text:
        return Text("半角英数字の名前にしてください。", "Use a name of small letters and digits.")


class ClockTimeField(Field[str], frozen=True):
    def parse_value(self, raw_value: object) -> str | None:
        match = re.fullmatch(r"([0-9]{1,2})(?:[:時](00|30)?(?::00|分)?)?", normalize_text(raw_value))
        time_text = f"{int(match[1]):02}:{match[2] or '00'}" if match else None
        return time_text if time_text and time_text <= "24:00" else None

    def describe_valid_input(self) -> Text:
        return Text(
            "0:00～24:00の時刻を、8:00、22:30 のように30分単位で入力してください。",
            "Enter a time on the half hour from 0:00 to 24:00, such as 8:00 or 22:30.",
        )


class DayOfYearField(Field[str], frozen=True):
    def parse_value(self, raw_value: object) -> str | None:
        day = parse_date(f"2024-{normalize_text(raw_value)}")  # a leap year
        return f"{day:%m-%d}" if day else None

    def describe_valid_input(self) -> Text:
        return Text("月日を 12-31 のように入力してください。", "Enter a month and day, such as 12-31.")


class ListField(Field[tuple[Any, ...]], frozen=True, kw_only=True):
    """A list of values separated by commas, or also by spaces if the items cannot contain spaces."""

    uses_ime: ClassVar[bool] = True  # for lists of names

    item_field: Field[Any]
    max_count: int = 100

    def parse_value(self, raw_value: object) -> tuple[Any, ...] | None:
        if isinstance(raw_value, str):
            separator_pattern = (
                r"[,，、;；]" if isinstance(self.item_field, TextField | ChoiceField) else r"[,，、;；\s]"
            )
            raw_value = [token.strip() for token in re.split(separator_pattern, raw_value) if token.strip()]
        if not isinstance(raw_value, list | tuple) or len(raw_value) > self.max_count:
            return None
        values = tuple(map(self.item_field.parse_value, raw_value))
        return None if None in values else values

    def describe_valid_input(self) -> Text:
        template = Text(
            "「、」で区切って並べてください。それぞれ、{each}", "List them apart by commas. {each}"
        )
        return template.format(each=self.item_field.describe_valid_input())


class PriceField(NumberField, frozen=True, kw_only=True):
    """Marks a number in a rate table as a price, for the editor, the diff and the spreadsheet."""


def build_number_field(max_value: int | Decimal, min_value: int | Decimal = 0, unit: str = "") -> NumberField:
    return NumberField(*_UNNAMED, min_value=min_value, max_value=max_value, unit=unit)


# Field templates. The name and label are set where they are used.
YEN = PriceField(*_UNNAMED, max_value=10_000_000, unit="yen", decimal_places=4)
# Per ampere, kVA or kW of the plan's contract.
YEN_PER_SIZE_UNIT = PriceField(*_UNNAMED, max_value=100_000, unit="yen", decimal_places=4)
YEN_PER_KWH = PriceField(*_UNNAMED, max_value=1000, unit="yen/kWh", decimal_places=4)
SIGNED_YEN = PriceField(*_UNNAMED, min_value=-10_000_000, max_value=10_000_000, unit="yen", decimal_places=4)
SIGNED_PERCENT = PriceField(*_UNNAMED, min_value=-100, max_value=100, unit="%", decimal_places=4)
TRADE_PRICE = build_number_field(1_000_000, 1, "yen")
UNIT_PRICE = build_number_field(1000, unit="yen/kWh")
FACTOR = build_number_field(10)
PERCENT = build_number_field(100, unit="%")
SIZE = build_number_field(1_000_000, _MIN_SIZE)
KW = build_number_field(1_000_000, _MIN_SIZE, "kW")
KVA = build_number_field(1_000_000, _MIN_SIZE, "kVA")
VA = build_number_field(1_000_000, unit="VA")
KWH = build_number_field(100_000_000, 1, "kWh")
DAYS = build_number_field(1000, unit="days")
MONTHS = build_number_field(12, 1)  # a month of the year, or a month count
ID = IdentifierField(*_UNNAMED)
SERIES = SeriesNameField(*_UNNAMED)
CLOCK_TIME = ClockTimeField(*_UNNAMED)
DAY_OF_YEAR = DayOfYearField(*_UNNAMED)
MONTH = MonthField(*_UNNAMED)
AREA = LabelChoiceField(*_UNNAMED, choices=tuple(AREA_NAMES.items()))

"""The result of a fee calculation, which the page and the command line display unchanged."""

from datetime import date
from typing import Literal

from msgspec import Struct

from app.billing.result import Certainty, InputCondition
from app.core.errors import Notice
from app.core.formatting import WEEKDAYS, format_date, format_number, format_yen
from app.core.i18n import Text, to_verbatim_text
from app.core.money import ExactNumber

# The field of the JSON answer that holds the value.
type FeeResultUnit = Literal["yen", "date", "kwh"]


class FeeStep(Struct, frozen=True, rename={"calculation": "working"}):
    label: Text
    value: Text
    clause: str = ""
    calculation: Text | None = None


class FeeCalculation(Struct, frozen=True):
    value: int | date
    sentence: Text
    steps: tuple[FeeStep, ...]
    notes: tuple[Notice, ...] = ()
    assumed: bool = False
    title: Text | None = None  # replaces the title of the fee kind


class FeeResult(Struct, frozen=True):
    title: Text
    unit: FeeResultUnit
    value: int | date
    steps: tuple[FeeStep, ...]
    sentence: Text  # to read aloud
    revision: Text
    certainty: Certainty
    warnings: tuple[Notice, ...]
    conditions: tuple[InputCondition, ...] = ()  # the request's inputs, as text

    @property
    def headline(self) -> Text:
        if isinstance(self.value, date):
            return format_date_with_weekday(self.value)
        return format_yen(self.value) if self.unit == "yen" else format_measurement(self.value, "kWh")


def format_date_with_weekday(day: date) -> Text:
    return Text("{day}（{name}）", "{name} {day}").format(day=format_date(day), name=WEEKDAYS[day.weekday()])


def format_measurement(value: ExactNumber, unit: str) -> Text:
    return to_verbatim_text(f"{format_number(value)} {unit}")


def format_exact_yen(value: ExactNumber) -> Text:
    """Format an amount that is not yet truncated to the yen."""
    return Text("{n}円", "{n} yen").format(n=format_number(value))


def format_arithmetic(pattern: str, *values: ExactNumber) -> Text:
    """Fill `pattern` with formatted numbers: `format_arithmetic("{} × {}", 3520, 174)`."""
    return to_verbatim_text(pattern.format(*map(format_number, values)))

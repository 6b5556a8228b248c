"""Fields that parse and format the plan table's structured cells."""

import re
from decimal import Decimal
from typing import Any

from app.core.fields import ChoiceField, Field, MonthsOfYearField
from app.core.formatting import WEEKDAYS
from app.core.i18n import Language, Text, to_verbatim_text
from app.core.parsing import to_search_key
from app.tabular.excel_values import normalize_number
from app.tariffs import cell_fields
from app.tariffs.cell_fields import normalize_text
from app.tariffs.editing.labels import CHOICES
from app.tariffs.rule_ids import ALL_PLANS_KEY
from app.tariffs.schedule import Holidays, TimeWindow

MONTHLY_PRICE_MARKER = "monthly"  # the amount of an add-on whose price is a monthly rate
_SEPARATOR_PATTERN = r"[,、;\s]+"
_RANGE_DASH_PATTERN = r"\s*[-~〜–]\s*"
_NATIONAL_HOLIDAY_LABEL = Text("祝日", "national")
_DAY_TYPE_FIELD = ChoiceField(
    "days",
    to_verbatim_text(""),
    choices=tuple((day_type, CHOICES[day_type]) for day_type in ("every", "working", "holiday")),
)


class PlanIdField(Field[str], frozen=True):
    def parse_value(self, raw_value: object) -> str | None:
        terms, _, plan = normalize_text(raw_value).partition("/")
        id_parts = (
            cell_fields.ID.parse_value(terms),
            plan if plan == ALL_PLANS_KEY else cell_fields.ID.parse_value(plan),
        )
        return f"{id_parts[0]}/{id_parts[1]}" if all(id_parts) else None

    def describe_valid_input(self) -> Text:
        return Text(
            "「会社/プラン」の形で、半角の英小文字・数字・ハイフンにしてください（例：mihon/standard）。",
            "Write COMPANY/PLAN in small letters, digits and hyphens, such as mihon/standard.",
        )


class TimeWindowsField(Field[tuple[TimeWindow, ...]], frozen=True):
    def parse_value(self, raw_value: object) -> tuple[TimeWindow, ...] | None:
        windows = []
        for span in re.split(r"\s*[,、;]\s*|(?<=[0-9時])\s+(?![-~〜–])", normalize_text(raw_value)):
            match = re.fullmatch(rf"(\D*?)\s*([0-9:時分]+){_RANGE_DASH_PATTERN}翌?([0-9:時分]+)", span)
            if match is None:
                return None
            day_type: Any = _DAY_TYPE_FIELD.parse_value(match[1]) if match[1] else "every"
            start = cell_fields.CLOCK_TIME.parse_value(match[2])
            end = cell_fields.CLOCK_TIME.parse_value(match[3])
            if not (day_type and start and end):
                return None
            windows.append(TimeWindow(start=start, end=end, days=day_type))
        return tuple(windows)

    def describe_valid_input(self) -> Text:
        return Text(
            "「23:00～7:00」「平日 10:00～17:00、休日 8:00～22:00」のように、30分単位で入力してください。",
            "Write hours on the half hour, such as “23:00-7:00” or “working days 10:00-17:00”.",
        )

    def format_cell(self, windows: tuple[TimeWindow, ...], language: Language) -> str:
        day_prefixes = {"every": ""} | {
            day_type: f"{CHOICES[day_type].localize(language)} " for day_type in ("working", "holiday")
        }
        return ", ".join(f"{day_prefixes[window.days]}{window.start}～{window.end}" for window in windows)


class MonthListField(MonthsOfYearField, frozen=True):
    def format_cell(self, months: tuple[int, ...], language: Language) -> str:
        return " ".join(map(str, months))


class HolidaysField(Field[Holidays], frozen=True):
    def parse_value(self, raw_value: object) -> Holidays | None:
        weekday_numbers = {
            to_search_key(token): weekday_number
            for weekday_number, day in enumerate(WEEKDAYS, 1)
            for token in (day.ja, day.en)
        }
        holiday_text = re.sub(
            r"^(土?)(日?)(祝)$|^(土)(日)$",
            lambda match: " ".join(match.groups("")),
            normalize_text(raw_value),
        )
        tokens = [
            re.sub("曜日?$", "", to_search_key(token))
            for token in re.split(_SEPARATOR_PATTERN, holiday_text.strip())
        ]
        national_tokens = {"祝", _NATIONAL_HOLIDAY_LABEL.ja, _NATIONAL_HOLIDAY_LABEL.en}.intersection(tokens)
        dates = [
            cell_fields.DAY_OF_YEAR.parse_value(token)
            for token in tokens
            if token not in (*weekday_numbers, *national_tokens)
        ]
        if None in dates:
            return None
        weekdays = tuple(weekday_numbers[token] for token in tokens if token in weekday_numbers)
        return Holidays(weekdays=weekdays, national=bool(national_tokens), dates=tuple(filter(None, dates)))

    def describe_valid_input(self) -> Text:
        return Text(
            "「土 日 祝日 12-31」のように並べてください。", "List them, such as “Sat Sun national 12-31”."
        )

    def format_cell(self, holidays: Holidays, language: Language) -> str:
        labels = [WEEKDAYS[day - 1] for day in holidays.weekdays]
        if holidays.national:
            labels.append(_NATIONAL_HOLIDAY_LABEL)
        return " ".join([*(name.localize(language) for name in labels), *holidays.dates])


class PricesBySizeField(Field[tuple[tuple[Decimal, Decimal], ...]], frozen=True):
    def parse_value(self, raw_value: object) -> tuple[tuple[Decimal, Decimal], ...] | None:
        pairs = []
        for pair in re.split(r"[、;\s]+", re.sub(r"\s*=\s*", "=", normalize_text(raw_value))):
            amperes, _, yen = pair.partition("=")
            size = cell_fields.SIZE.parse_value(amperes.upper().removesuffix("A"))
            price = cell_fields.YEN.parse_value(yen)
            if size is None or price is None:
                return None
            pairs.append((size, price))
        return tuple(pairs)

    def describe_valid_input(self) -> Text:
        return Text(
            "「30A=1144 40A=1562」のように並べてください。", "List them, such as “30A=1144 40A=1562”."
        )

    def format_cell(self, pairs: tuple[tuple[Decimal, Decimal], ...], language: Language) -> str:
        return " ".join(f"{size}A={price}" for size, price in pairs)


class AddonAmountField(Field[Decimal | str], frozen=True):
    def parse_value(self, raw_value: object) -> Decimal | str | None:
        if to_search_key(str(raw_value)) in ("毎月", MONTHLY_PRICE_MARKER):
            return MONTHLY_PRICE_MARKER
        return cell_fields.SIGNED_YEN.parse_value(
            normalize_number(normalize_text(raw_value)).removesuffix("%")
        )

    def describe_valid_input(self) -> Text:
        return Text(
            "金額か率（割引はマイナス）を入力してください。毎月変わる単価は「毎月」とします。",
            "Enter an amount or a percentage, negative for a discount; or “monthly” if it changes.",
        )

    def format_cell(self, amount: Decimal | str, language: Language) -> Decimal | str:
        if amount == MONTHLY_PRICE_MARKER:
            return Text("毎月", MONTHLY_PRICE_MARKER).localize(language)
        return amount

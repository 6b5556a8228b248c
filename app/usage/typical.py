"""Annual usage of a typical household or business, from public statistics.

docs/estimates.md has the derivation. For four people in a house in Tokyo: 5,722 kWh × 4,356 / 5,000 for
the prefecture × 1.11 for a house = 5,533 kWh.
"""

from decimal import Decimal
from functools import cache
from math import ceil
from typing import ClassVar, Literal

from msgspec import Struct
from msgspec.structs import replace

from app.billing.inputs import SIZE_FIELDS
from app.billing.request import AMPERES_PER_KVA
from app.core.fields import BooleanField, ChoiceField, Field, NumberField
from app.core.formatting import format_number
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.money import round_to_int
from app.core.months import MONTHS_IN_YEAR
from app.core.request_parser import JsonObject, RequestParser
from app.core.resource_files import load_resource
from app.tariffs.areas import Prefecture, find_prefecture
from app.tariffs.plan import ContractRule
from app.usage.patterns import (
    PrefectureSurvey,
    UsagePattern,
    adjust_for_climate,
    load_bundled_patterns,
    load_prefecture_surveys,
    to_percent_of_mean,
)


class PrefectureField(Field[Prefecture], frozen=True):
    uses_ime: ClassVar[bool] = True

    def parse_value(self, raw_value: object) -> Prefecture | None:
        return find_prefecture(raw_value) if isinstance(raw_value, str) else None

    def describe_valid_input(self) -> Text:
        return Text(
            "都道府県名を、東京、おおさか、Fukuoka のように入力してください。",
            "Enter a prefecture in romaji, kanji or kana, such as Tokyo.",
        )


_HOME_NAMES = {"detached": Text("戸建て", "House"), "flat": Text("集合住宅", "Flat")}
_BUSINESS_NAMES = {
    "shop": Text("店舗", "Shop"),
    "office": Text("事務所", "Office"),
    "restaurant": Text("飲食店", "Restaurant"),
}
PREFECTURE = PrefectureField("prefecture", Text("都道府県", "Prefecture"))
PEOPLE = NumberField("people", Text("世帯の人数", "People"), min_value=1, max_value=20, decimal_places=0)
HOME = ChoiceField("home", Text("住まい", "Home"), choices=tuple(_HOME_NAMES.items()))
ALL_ELECTRIC = BooleanField("all_electric", Text("オール電化", "All-electric"))
BUSINESS = ChoiceField("business", Text("業種", "Business"), choices=tuple(_BUSINESS_NAMES.items()))
FLOOR_AREA = NumberField(
    "floor_m2", Text("床面積", "Floor area"), unit="m²", min_value=1, max_value=1_000_000, decimal_places=1
)


class _TypicalStatistics(Struct, frozen=True, forbid_unknown_fields=True):
    kwh_by_people: tuple[int, ...]
    national_kwh: int
    home_factors: dict[str, Decimal]
    all_electric_kwh: int
    all_electric_people: int
    all_electric_kerosene_litres: int
    kwh_a_litre: Decimal
    heating_months: tuple[int, ...]
    amperes: dict[Literal["detached", "flat", "all_electric"], tuple[int, ...]]
    business_kwh_a_kw: int


@cache
def _load_statistics() -> _TypicalStatistics:
    return load_resource("usage/typical.toml", _TypicalStatistics)


def get_average_home_kwh() -> int:
    """Return the national mean of the annual usage of households of two or more."""
    return _load_statistics().national_kwh


def _get_by_household_size(values: tuple[int, ...], people: int) -> int:
    return values[min(people, len(values)) - 1]


class TypicalHome(Struct, frozen=True):
    prefecture: Prefecture
    people: int
    kind: str | None = None  # a `HOME` choice; None means the mean of all homes
    is_all_electric: bool = False

    @property
    def name(self) -> Text:
        people = Text(f"{self.people}人世帯", "1 person" if self.people == 1 else f"{self.people} people")
        labels = [_HOME_NAMES[self.kind]] if self.kind else []
        if self.is_all_electric:
            labels.append(ALL_ELECTRIC.label)
        descriptors = (label.to_lowercase() for label in labels)
        return join_texts([self.prefecture.name, people, *descriptors], Text("・", ", "))

    @property
    def pattern(self) -> UsagePattern:
        base_pattern = adjust_for_climate(
            load_bundled_patterns()["all-electric" if self.is_all_electric else "home"], (self._survey,)
        )
        if (heating_kwh := self._heating_kwh) <= 0:
            return base_pattern
        kwh_per_weight = (self.annual_kwh - heating_kwh) / sum(base_pattern.months)
        by_month = zip(base_pattern.months, _load_statistics().heating_months, strict=True)
        kwh = [kwh_per_weight * weight + heating_kwh * share / 100 for weight, share in by_month]
        return replace(base_pattern, months=to_percent_of_mean(kwh))

    @property
    def source(self) -> Text:
        return Text(
            "環境省「家庭CO2統計」、総務省「家計調査」",
            "the Environment Ministry's household CO2 survey, and the Family Income and Expenditure Survey",
        )

    @property
    def annual_kwh(self) -> int:
        statistics, survey = _load_statistics(), self._survey
        national_kwh = _get_by_household_size(statistics.kwh_by_people, self.people)
        kwh = Decimal(national_kwh) * survey.kwh_a_year / statistics.national_kwh
        if self.is_all_electric:
            kwh += statistics.all_electric_kwh * self._relative_size
        return round_to_int(kwh * self._home_factor + self._heating_kwh)

    @property
    def _home_factor(self) -> Decimal:
        return _load_statistics().home_factors.get(self.kind or "", Decimal(1))

    @property
    def _relative_size(self) -> Decimal:
        """The household's usage relative to the surveyed all-electric homes."""
        statistics = _load_statistics()
        surveyed_kwh = _get_by_household_size(statistics.kwh_by_people, statistics.all_electric_people)
        return Decimal(_get_by_household_size(statistics.kwh_by_people, self.people)) / surveyed_kwh

    @property
    def _heating_kwh(self) -> Decimal:
        """The heating energy of an all-electric home here, in excess of the surveyed ones."""
        if not self.is_all_electric:
            return Decimal(0)
        statistics = _load_statistics()
        liters = self._survey.kerosene_litres - statistics.all_electric_kerosene_litres
        return liters * statistics.kwh_a_litre * self._relative_size * self._home_factor

    def estimate_kva(self, annual_kwh: int) -> Decimal:
        """Return the peak load, which depends on the household and not on `annual_kwh`."""
        by_kind = _load_statistics().amperes
        if self.is_all_electric:
            amperes_by_size = by_kind["all_electric"]
        else:
            amperes_by_size = by_kind["flat" if self.kind == "flat" else "detached"]
        return Decimal(_get_by_household_size(amperes_by_size, self.people)) / AMPERES_PER_KVA

    @property
    def _survey(self) -> PrefectureSurvey:
        return load_prefecture_surveys()[self.prefecture.code - 1]


class TypicalBusiness(Struct, frozen=True):
    kind: str
    floor_m2: Decimal | None = None  # if None, one month's usage must be known

    @property
    def name(self) -> Text:
        floor = [to_verbatim_text(f"{format_number(self.floor_m2)} m²")] if self.floor_m2 else []
        return join_texts([_BUSINESS_NAMES[self.kind], *floor], Text("・", ", "))

    @property
    def pattern(self) -> UsagePattern:
        return load_bundled_patterns()[self.kind]

    @property
    def source(self) -> Text:
        return self.pattern.source

    @property
    def annual_kwh(self) -> int:
        return round_to_int((self.floor_m2 or 0) * (self.pattern.kwh_per_m2 or 0))

    def estimate_kva(self, annual_kwh: int) -> Decimal:
        return Decimal(annual_kwh) / MONTHS_IN_YEAR / _load_statistics().business_kwh_a_kw


Premises = TypicalHome | TypicalBusiness


def parse_premises(parser: RequestParser) -> Premises:
    """Parse the fields of `usage.typical`."""
    kind = parser.get_value(BUSINESS)
    floor_area = parser.get_value(FLOOR_AREA)
    parser.get_value(PREFECTURE)  # a business does not use it, but an invalid one is still reported
    if kind or floor_area:
        return TypicalBusiness(parser.require_value(BUSINESS), floor_area)
    prefecture, people = parser.require_value(PREFECTURE), int(parser.require_value(PEOPLE))
    return TypicalHome(prefecture, people, parser.get_value(HOME), bool(parser.get_value(ALL_ELECTRIC)))


def suggest_contract(kva: Decimal, rule: ContractRule) -> JsonObject:
    """Return the `contract` object of the smallest size that carries `kva`, or else the largest."""
    if rule.unit is None:
        return {}
    required_size = kva * AMPERES_PER_KVA if rule.unit == "A" else kva
    size = max(Decimal(ceil(required_size)), rule.usual_least or rule.least)
    if rule.choices:
        size = min((choice for choice in rule.choices if choice >= required_size), default=max(rule.choices))
    return {SIZE_FIELDS[rule.unit][0]: f"{size:f}"}

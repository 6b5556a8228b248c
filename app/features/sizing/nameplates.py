"""Parsing of nameplate text into the ratings of a load.

>>> plate = parse_nameplate("三相200V 6.1kW")
>>> plate.to_ratings("rated"), plate.to_ratings("three-phase-motor")
(('rated', {'input_w': Decimal('6100.0')}), ('three-phase-motor', {'output_kw': Decimal('6.1')}))
"""

import re
import unicodedata
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.money import round_half_up
from app.core.parsing import parse_number
from app.features.sizing import loads
from app.features.sizing.loads import LOAD_KINDS, LoadKind

type Ratings = dict[str, Decimal]  # keyed by request field name

SQRT_THREE = Decimal("1.732")
# Each spelling of a unit, with its base unit and multiplier.
_UNITS = {
    **dict.fromkeys(("w", "ワット"), ("w", 1)),
    **dict.fromkeys(("kw", "キロワット"), ("w", 1000)),
    **dict.fromkeys(("hp", "ps", "馬力"), ("hp", 1)),
    **dict.fromkeys(("μf", "uf"), ("μf", 1)),
    **dict.fromkeys(("kv", "kvp"), ("v", 1000)),
    "va": ("va", 1),
    "kva": ("va", 1000),
    "v": ("v", 1),
    "mm": ("mm", 1),
    "ma": ("ma", 1),
    "a": ("a", 1),
}
_NUMBER_PATTERN = r"[0-9.,。、]*[0-9]"
_UNIT_PATTERN = "|".join(sorted(_UNITS, key=len, reverse=True))
_SEPARATOR_PATTERN = r"[\s,、/・():;]*"
# `530/545W` and `530W/545W` are one quantity with two values.
_QUANTITY_PATTERN = re.compile(
    rf"({_NUMBER_PATTERN})(?:\s*({_UNIT_PATTERN})?\s*[/・~〜-]\s*({_NUMBER_PATTERN})(?(2)(?=\s*\2)))?\s*({_UNIT_PATTERN})?{_SEPARATOR_PATTERN}"
)
_KEYWORD_PATTERNS = {
    "three_phase": r"(三|3)相([34]線式?)?|3[φø] ?([34]w)?|(three|3)[- ]?phase",
    "single_phase": r"単相([23]線式?)?|1[φø] ?([23]w)?|(single|1)[- ]?phase",
    "measured": r"実測|measured",
    "input": r"消費電力|入力|input",
    "output": r"出力|output",
    "other": r"(50|60)(hz)?(\s*[/・-]\s*(50|60))?\s*hz|定格|電源|電圧|電流|交流|rated|ac",
}
_SEASON_PATTERN = r"[冷暖]房?時?|cooling|heating"
_EAST_HERTZ = 50
_MAX_FREQUENCY_PAIR_RATIO = Decimal("1.5")  # a wider pair is a low and a high setting


class NameplateQuantity(Struct, frozen=True):
    value: Decimal
    unit: str  # a key of `_UNITS`, or empty

    @property
    def base_unit(self) -> str:
        return _UNITS[self.unit][0] if self.unit else ""

    def convert_to(self, unit: str) -> Decimal | None:
        """Return the value in `unit`, or `None` if incompatible. A bare number is taken to be in `unit`."""
        target_base, target_multiplier = _UNITS[unit.lower()]
        base, multiplier = _UNITS[self.unit] if self.unit else (target_base, target_multiplier)
        return self.value * multiplier / target_multiplier if base == target_base else None


class Nameplate(Struct, frozen=True):
    quantities: tuple[NameplateQuantity, ...]
    phases: int | None
    stated_as: Literal["input", "output", ""]
    is_measured: bool

    @property
    def is_single_phase(self) -> bool:
        return self.phases == 1 or (self.phases is None and self._find_value("v") == 100)

    @property
    def is_motor_rating(self) -> bool:
        return self.stated_as == "output" or self._find_value("hp") is not None

    @property
    def states_input(self) -> bool:
        """Whether the rating can only be an input: it is labeled so, or is in VA."""
        return self.stated_as == "input" or (self.watts is None and self._find_value("va") is not None)

    @property
    def watts(self) -> Decimal | None:
        return self._find_value("w")

    def to_ratings(self, kind: str, three_phase: bool = False) -> tuple[str, Ratings] | None:
        """Return the effective kind and its ratings, or `None` if the nameplate does not match `kind`.

        A motor or lamp whose nameplate states its input becomes `rated`. `three_phase` is the default
        for a nameplate that states no phases.
        """
        is_motor = kind.endswith("motor")
        if self.stated_as == "output" and not is_motor:
            return None
        if (is_motor or LOAD_KINDS[kind].is_lamp) and self.states_input:
            return self.to_ratings("rated", kind == "three-phase-motor")
        power_quantities = tuple(
            quantity for quantity in self.quantities if quantity.base_unit not in ("v", "a")
        )
        for quantities in (self.quantities, power_quantities):
            if ratings := self._match_ratings(LOAD_KINDS[kind], quantities):
                return kind, ratings
        if kind == "heater" and (volt_amperes := self._find_value("va")):
            return kind, {loads.INPUT_W.name: volt_amperes}  # its power factor is 1
        volts, amperes = self._find_value("v"), self._find_value("a")
        if len(self.quantities) != 2 or not volts or not amperes or self.stated_as == "output":
            return None
        if self.phases == 3 or (not self.is_single_phase and (three_phase or kind == "three-phase-motor")):
            volts *= SQRT_THREE
        input_power = round_half_up(volts * amperes, 0)
        if kind == "heater":
            return "heater", {loads.INPUT_W.name: input_power}
        return "rated", {loads.INPUT_VA.name: input_power}

    def _find_value(self, base_unit: str) -> Decimal | None:
        for quantity in self.quantities:
            if quantity.base_unit == base_unit:
                return quantity.convert_to(base_unit)
        return None

    def _match_ratings(self, kind: LoadKind, quantities: tuple[NameplateQuantity, ...]) -> Ratings | None:
        for rating_fields in kind.ratings:
            if len(rating_fields) != len(quantities):
                continue
            if self.is_measured and rating_fields == (loads.MAX_INPUT,):
                continue
            for fields in (rating_fields, rating_fields[::-1]):
                pairs = zip(fields, quantities, strict=True)
                values = {field.name: quantity.convert_to(field.unit) for field, quantity in pairs}
                if None not in values.values():
                    return {name: value or Decimal(0) for name, value in values.items()}
        return None


def parse_nameplate(text: str, hertz: int = _EAST_HERTZ) -> Nameplate | None:
    """Parse `text`, or return `None` if any of it is unrecognized.

    `hertz` selects between a nameplate's values for 50 and 60 Hz.
    """
    normalized = unicodedata.normalize("NFKC", text).lower()
    normalized, season_count = re.subn(_SEASON_PATTERN, ";", normalized)
    keywords = set()
    for name, pattern in _KEYWORD_PATTERNS.items():
        normalized, match_count = re.subn(pattern, " ", normalized)
        if match_count:
            keywords.add(name)
    normalized = re.sub(f"^{_SEPARATOR_PATTERN}", "", normalized)
    if _QUANTITY_PATTERN.sub("", normalized) or {"input", "output"} <= keywords:
        return None
    matches = _QUANTITY_PATTERN.findall(normalized)
    quantities = [_parse_quantity(first, second, unit, hertz) for first, _, second, unit in matches]
    paired_units = {unit for _, _, second, unit in matches if second}
    if None in quantities or ("v" in paired_units and {match[3] for match in matches} == {"v", "a"}):
        return None  # with two voltages, the matching current is ambiguous
    valid_quantities = tuple(filter(None, quantities))
    return Nameplate(
        _select_peak_season(valid_quantities) if season_count else valid_quantities,
        phases=3 if "three_phase" in keywords else 1 if "single_phase" in keywords else None,
        stated_as="input" if "input" in keywords else "output" if "output" in keywords else "",
        is_measured="measured" in keywords,
    )


def _select_peak_season(quantities: tuple[NameplateQuantity, ...]) -> tuple[NameplateQuantity, ...]:
    """Keep the largest value of each unit. A bare number has the unit of the next, as in `冷3.6 暖4.1kW`."""
    peaks: dict[str, NameplateQuantity] = {}
    unit = ""
    for quantity in reversed(quantities):
        unit = quantity.unit or unit
        candidate = NameplateQuantity(quantity.value, unit)
        peak = peaks.setdefault(candidate.base_unit, candidate)
        if peak.value < (candidate.convert_to(peak.unit) or 0 if unit else candidate.value):
            peaks[candidate.base_unit] = candidate
    return tuple(reversed(peaks.values()))


def _parse_quantity(first: str, second: str, unit: str, hertz: int) -> NameplateQuantity | None:
    value, second_value = parse_number(first), parse_number(second or first)
    if value is None or second_value is None:
        return None
    if len(first) == len(second) == 1 and value < second_value:
        return NameplateQuantity(round_half_up(value / second_value, 3), unit)  # 1/4 hp
    is_frequency_pair = value <= second_value <= value * _MAX_FREQUENCY_PAIR_RATIO
    if is_frequency_pair and hertz == _EAST_HERTZ:
        return NameplateQuantity(value, unit)
    return NameplateQuantity(max(value, second_value), unit)


def describe_rating_units(kind: LoadKind) -> Text:
    """List the units that a rating of `kind` may have. The first is the default."""
    unit_sets = dict.fromkeys(" ".join(field.unit for field in fields) for fields in kind.ratings)
    return join_texts(map(to_verbatim_text, unit_sets))

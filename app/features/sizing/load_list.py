"""A site's load list: input rows, each parsed into a load, a contract role and a duty cycle."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any

from msgspec import Struct
from msgspec.structs import astuple, replace

from app.cases.site_inputs import LoadInput
from app.core.errors import InputError
from app.core.fields import ChoiceField, Field, MonthsOfYearField, NumberField, TextField, format_excerpt
from app.core.i18n import Text
from app.core.money import ZERO
from app.core.months import MONTH_NUMBERS, list_month_numbers
from app.core.request_parser import MissingInputError, RequestParser
from app.features.sizing import loads
from app.features.sizing.equipment_names import (
    classify_name,
    guess_season_months,
    is_heat_storage,
    is_light,
    is_snow_melter,
)
from app.features.sizing.loads import KIND, LOAD_KINDS, Load, parse_load
from app.features.sizing.nameplates import Nameplate, describe_rating_units, parse_nameplate
from app.features.sizing.request import MAX_LOAD_COUNT
from app.features.sizing.result import format_quantity

RATING = TextField("rating", Text("定格", "Rating"), max_length=60)
ROLE = ChoiceField(
    "role",
    Text("契約", "Contract"),
    choices=(
        ("lighting", Text("電灯", "Lighting")),
        ("power", Text("動力", "Power")),
        ("night", Text("深夜", "Night")),
        ("snow", Text("融雪", "Snow")),
    ),
)
ROLE_NAMES = dict(ROLE.choices)
DAYS_IN_WEEK = 7
HOURS = NumberField("hours", Text("使用/日", "Use a day"), unit="hours", max_value=24, decimal_places=2)
WORKING_DAYS = NumberField(
    "days",
    Text("稼働日/週", "Days a week"),
    unit="days",
    min_value=Decimal("0.1"),
    max_value=DAYS_IN_WEEK,
    decimal_places=1,
)
MONTHS = MonthsOfYearField("months", Text("使う月分", "Months of use"))
LOAD_FACTOR = NumberField(
    "load_percent", Text("負荷率", "Load factor"), unit="%", min_value=1, max_value=100, decimal_places=0
)
USE_FIELDS: tuple[Field[Any], ...] = (HOURS, WORKING_DAYS, MONTHS, LOAD_FACTOR)

_MAX_SOCKET_WATTS = 1500
_MIN_MACHINE_KILOWATTS = Decimal("0.4")  # a smaller fan or mixer is usually single-phase
_UNKNOWN_KIND_MESSAGE = Text(
    "「{rating}」はモーターの出力ですか、消費電力ですか。名称からは分からないため、種類を選んでください。",
    "Is “{rating}” a motor's output, or the power drawn? The name does not say, so select the kind.",
)
_RATING_FIELD_NAMES = {name for kind in LOAD_KINDS.values() for name in kind.rating_fields}


class UnknownKindError(InputError):
    """Neither the name nor the nameplate says whether the rating is an input or a motor's output."""


class DutyCycle(Struct, frozen=True):
    """The operating schedule and load factor of an item."""

    hours: Decimal = ZERO
    days: Decimal = Decimal(DAYS_IN_WEEK)
    months: tuple[int, ...] = ()  # billing months; empty means the contract's season
    load_percent: Decimal = Decimal(100)

    @property
    def full_load_hours_per_week(self) -> Decimal:
        return self.hours * self.days * self.load_percent / 100


class LoadRow(Struct, frozen=True):
    index: int
    load: Load
    role: str  # as selected, or else guessed
    is_role_explicit: bool
    is_role_ambiguous: bool  # too large for a socket, phase unstated: power if the site has it
    duty: DutyCycle

    @property
    def interpretation(self) -> Text:
        """The nameplate value that is used, and whether as an input, an output or a table key."""
        fields = LOAD_KINDS[self.load.kind].rating_fields
        rating = " ".join(
            format_quantity(value, fields[name].unit) for name, value in self.load.ratings.items()
        )
        name = next(iter(self.load.ratings))
        if "output" in name:
            return Text("出力 {rating}", "Output {rating}").format(rating=rating)
        if "input" in name:
            return Text("入力 {rating}", "Input {rating}").format(rating=rating)
        return Text("{rating} から換算", "From {rating}").format(rating=rating)


def format_month_range(months: Sequence[int]) -> str:
    """Format `months` as input text. An empty sequence means the whole year."""
    months = months or MONTH_NUMBERS
    is_consecutive = len(months) > 1 and list(months) == list_month_numbers(months[0], len(months))
    return f"{months[0]}-{months[-1]}" if is_consecutive else " ".join(map(str, months))


def is_blank_row(row: LoadInput) -> bool:
    """Return whether `row` has neither a name nor a rating."""
    return not (row.name.strip() or row.rating.strip())


def apply_default_flags(row: LoadInput, previous_name: str = "") -> LoadInput:
    """Set the night-storage flag if the name implies it and `previous_name` did not.

    The flag is set only on that transition, so that staff can clear it afterwards.
    """
    became_heat_storage = is_heat_storage(row.name) and not is_heat_storage(previous_name)
    return replace(row, night_storage=True) if became_heat_storage else row


def parse_load_list(rows: Sequence[LoadInput], hertz: int = 50) -> list[LoadRow]:
    return [parse_load_row(index, row, hertz) for index, row in enumerate(rows) if not is_blank_row(row)]


def parse_valid_rows(rows: Sequence[LoadInput], hertz: int) -> list[LoadRow]:
    """Parse `rows`, skipping those that are blank or invalid."""
    load_rows = []
    for index, row in enumerate(rows):
        if not is_blank_row(row):
            with suppress(InputError):
                load_rows.append(parse_load_row(index, row, hertz))
    return load_rows


def has_unknown_kind(row: LoadInput) -> bool:
    """Return whether `row` has no kind, and its name and rating do not imply one."""
    if row.kind or not row.rating:
        return False
    return infer_kind(classify_name(row.name), parse_nameplate(row.rating), row.role == "power") is None


def parse_load_row(index: int, row: LoadInput, hertz: int = 50) -> LoadRow:
    return _parse_load_row_cached(index, astuple(row), hertz)


@lru_cache(maxsize=MAX_LOAD_COUNT)  # a keystroke changes only one row
def _parse_load_row_cached(index: int, cells: tuple[Any, ...], hertz: int) -> LoadRow:
    parser = RequestParser(LoadInput(*cells).to_json(), f"equipment[{index}]")
    name = parser.get_value(loads.NAME) or ""
    rating_text = parser.get_value(RATING)
    role = parser.get_value(ROLE)
    nameplate = parse_nameplate(rating_text, hertz) if rating_text else None
    kind = parser.get_value(KIND) or infer_kind(classify_name(name), nameplate, role == "power")
    if kind is None:
        message = _UNKNOWN_KIND_MESSAGE.format(rating=rating_text or "")
        raise UnknownKindError(parser.get_field_path(KIND.name), message)
    if rating_text is None:
        raise MissingInputError(parser.get_field_path(RATING.name), LOAD_KINDS[kind].ratings[0][0])
    kind_and_ratings = nameplate.to_ratings(kind, three_phase=role == "power") if nameplate else None
    if nameplate is None or kind_and_ratings is None or _is_unit_missing(nameplate, kind_and_ratings[1]):
        message = _describe_invalid_rating(kind, rating_text, nameplate)
        raise InputError(parser.get_field_path(RATING.name), message)
    effective_kind, ratings = kind_and_ratings
    copied_fields: list[Field[Any]] = [loads.NAME, loads.COUNT, *loads.FLAGS]
    if LOAD_KINDS[effective_kind].depends_on_power_factor:
        copied_fields.append(loads.HIGH_POWER_FACTOR)
    copied_values = {field.name: parser.get_raw_value(field.name) for field in copied_fields}
    item = {KIND.name: effective_kind, **ratings, **copied_values}
    if loads.AMPERES.name in item:
        item[loads.WIRING.name] = "single-200" if nameplate.phases == 1 else "three-phase"
    load = parse_load(RequestParser(item, parser.path))
    duty = DutyCycle(
        parser.get_value(HOURS) or ZERO,
        parser.get_value(WORKING_DAYS) or Decimal(DAYS_IN_WEEK),
        parser.get_value(MONTHS) or guess_season_months(name) or (),
        parser.get_value(LOAD_FACTOR) or Decimal(100),
    )
    is_motive = LOAD_KINDS[kind].is_motive or nameplate.phases == 3
    guessed_role = _guess_role(load, is_motive)
    exceeds_socket = (
        load.ratings.get(loads.INPUT_W.name, ZERO) > _MAX_SOCKET_WATTS and not nameplate.is_single_phase
    )
    is_role_ambiguous = (
        exceeds_socket
        and guessed_role == "lighting"
        and not (load.plug_in or load.lighting or is_light(name))
    )
    return LoadRow(index, load, role or guessed_role, role is not None, is_role_ambiguous, duty)


def infer_kind(category: str | None, nameplate: Nameplate | None, is_on_power: bool) -> str | None:
    """Return the kind for a name's `category`, or `None` if the rating could be an input or an output."""
    if category in LOAD_KINDS:
        return category
    if nameplate is None or category in ("light", "heat-pump"):
        return "three-phase-motor" if category == "motor" else "rated"
    if category == "motor" or nameplate.is_motor_rating:
        return "single-phase-motor" if nameplate.is_single_phase else "three-phase-motor"
    if category == "appliance" or nameplate.is_single_phase or nameplate.states_input or not nameplate.watts:
        return "rated"
    may_be_three_phase = nameplate.phases == 3 or is_on_power or nameplate.watts > _MAX_SOCKET_WATTS
    if category is None:
        return None if may_be_three_phase else "rated"
    has_motor_size = any(
        quantity.unit == "kw" and quantity.value >= _MIN_MACHINE_KILOWATTS
        for quantity in nameplate.quantities
    )
    return "three-phase-motor" if may_be_three_phase or has_motor_size else "rated"


def _guess_role(load: Load, is_motive: bool) -> str:
    if load.is_lamp or load.lighting or is_light(load.name):
        return "lighting"
    if load.snow_sensor or is_snow_melter(load.name):
        return "snow"
    if load.night_storage:
        return "night"
    return "power" if is_motive else "lighting"


def _is_unit_missing(nameplate: Nameplate, ratings: dict[str, Decimal]) -> bool:
    """Detect a fractional wattage without a unit: a bare 6.1 defaults to W but is meant as kW."""
    watts = ratings.get(loads.INPUT_W.name) or ratings.get(loads.OUTPUT_W.name) or ZERO
    return watts % 1 != 0 and not all(quantity.unit for quantity in nameplate.quantities)


def _describe_invalid_rating(kind: str, rating_text: str, nameplate: Nameplate | None) -> Text:
    if nameplate and nameplate.stated_as == "output" and not kind.endswith("motor"):
        message = Text(
            "{kind}は出力ではなく、消費電力（入力）を入力してください。",
            "{kind}: enter the power that it draws, not its output.",
        )
    else:
        message = Text(
            "{kind}の定格「{typed}」を読めません。数値と単位（{units}）を入力してください。",
            "{kind}: cannot read the rating “{typed}”. Enter a number and its unit: {units}.",
        )
    return message.format(
        kind=LOAD_KINDS[kind].name,
        typed=format_excerpt(rating_text),
        units=describe_rating_units(LOAD_KINDS[kind]),
    )


def to_cell_path(path: str) -> str:
    """Return the path of the load table cell that holds the request field at `path`."""
    row, _, field = path.rpartition(".")
    return f"{row}.{RATING.name}" if row.startswith("equipment[") and field in _RATING_FIELD_NAMES else path

"""Parse the fields that a `what-if` request adds to an `estimate` request, and apply defaults."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import product
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from app.billing.dated_plan import find_request_plan
from app.billing.request import EstimateRequest, Period
from app.billing.result import InputCondition
from app.core.errors import InputError
from app.core.field_paths import join_path
from app.core.fields import BooleanField, ChoiceField, Field, NumberField, TextField, format_unit
from app.core.formatting import format_number
from app.core.i18n import SPACE, Text, append_parenthetical, join_texts, prefix_heading, to_verbatim_text
from app.core.money import round_to_int
from app.core.request_parser import MissingInputError, RequestParser
from app.features.equipment import loads, solar
from app.features.equipment.changes import (
    CHANGE_KIND,
    CHANGE_TYPES,
    COST,
    EXISTING,
    GENERATION_FILE,
    LIFE,
    SOLD_KWH,
    ApplianceChange,
    Battery,
    EquipmentChange,
    HeatPump,
    PeakCut,
    PowerFactorCorrection,
    Solar,
    WaterHeater,
    get_change_fields,
)
from app.features.equipment.climate import WeatherStation, find_weather_station
from app.features.equipment.defaults import (
    calculate_default_battery_kw,
    calculate_default_cost,
    load_equipment_defaults,
)
from app.features.equipment.result import AssumedValue
from app.reports.table import format_unit_suffix
from app.tariffs.areas import Prefecture, get_default_prefecture
from app.tariffs.catalog import Catalog
from app.usage.ambiguities import ReaderOptions, parse_reader_options
from app.usage.readings import Readings
from app.usage.typical import PREFECTURE

MAX_ALTERNATIVE_COUNT, MAX_CHANGE_COUNT = 3, 12
PROPOSAL_NAME = TextField("name", Text("案の名前", "Name"), max_length=40)
USE_DEFAULT_COSTS = BooleanField("usual_costs", Text("標準的な導入費用を使う", "Take usual costs"))
PROPOSAL_FIELD_NAMES = ("changes", "alternatives", PREFECTURE.name, USE_DEFAULT_COSTS.name)

_SINGLE_INSTANCE_TYPES = (Battery, PeakCut, PowerFactorCorrection)
_SELLING_TERM_NAMES = ("sell_yen", "sell_years", "later_sell_yen")
_CONFLICTING_SELLING_TERMS_MESSAGE = Text(
    "売電メーターは1つのため、売電の条件は1つの太陽光発電にだけ入力してください。",
    "There is one meter for sales, so give the selling terms on one solar array only.",
)
_PRESENT_PRICE_REQUIRED_MESSAGE = Text(
    "残りの年数と一緒に、今の売電単価を入力してください。",
    "Give the present selling price with its remaining years.",
)
_CHANGES_AND_ALTERNATIVES_MESSAGE = Text(
    "changes と alternatives は、どちらか一方だけを指定してください。",
    "Give changes or alternatives, not both.",
)
_NO_CHANGES_MESSAGE = Text(
    "changes に、導入する設備を並べてください。", "List what would change, under changes."
)
_DUPLICATE_CHANGE_TEMPLATE = Text(
    "「{name}」は、1つの案に1つだけです。", "An alternative takes only one of “{name}”."
)
_INVALID_HOURS_MESSAGE = Text(
    "安い時間の始まりと終わりは、両方を別の時刻で入力してください。",
    "Give both the start and the end of the cheap hours, and make them differ.",
)
_NORMALS_SOURCE_TEMPLATE = Text(
    "気象庁の平年値（{city}）から算定", "worked out from the JMA's normals for {city}"
)
_CONTRACT_AREA_SOURCE = Text("ご契約のエリア", "the contract's area")
_COST_SOURCE_TEMPLATE = Text("{source}、1{unit}あたり{yen:,}円", "{source}, {yen:,} yen a {unit}")


class ProposedChange(Struct, frozen=True, eq=False):
    """An equipment change, with the context needed to apply and describe it."""

    change: EquipmentChange
    path: str
    station: WeatherStation
    input_summary: InputCondition
    assumptions: tuple[AssumedValue, ...] = ()
    measured_generation: Readings | None = None
    is_existing: bool = False

    def is_assumed(self, field_name: str) -> bool:
        return any(assumption.path == join_path(self.path, field_name) for assumption in self.assumptions)


type ChangeSet = tuple[ProposedChange, ...]


class EquipmentProposal(Struct, frozen=True):
    name: Text
    items: ChangeSet  # the new equipment
    existing_items: ChangeSet = ()
    number: int = 1


def filter_changes[ChangeT](items: Iterable[ProposedChange], change_type: type[ChangeT]) -> list[ChangeT]:
    return [item.change for item in items if isinstance(item.change, change_type)]


def get_contract_capacity(request: EstimateRequest, catalog: Catalog) -> Decimal | None:
    """Return the kVA or kW that the contract carries. Under a ratchet, that is its highest demand."""
    contract, eligibility = request.contract, find_request_plan(request, catalog).plan.eligibility
    demands_kw = (*(contract.demand_history_kw or ()), *(period.max_demand_kw for period in request.periods))
    peak_kw = max(filter(None, demands_kw), default=None)
    return contract.size_in_kva or eligibility.below_kva or eligibility.most_kva or peak_kw


class _ProposalContext(Struct, frozen=True):
    prefecture: Prefecture
    is_prefecture_assumed: bool
    use_default_costs: bool
    directory: Path
    periods: tuple[Period, ...]
    contract_kva: Decimal | None


def parse_proposals(
    parser: RequestParser,
    request: EstimateRequest,
    catalog: Catalog,
    directory: Path,
    home_prefecture: Prefecture | None = None,
) -> tuple[EquipmentProposal, ...]:
    """Parse the proposals in `parser`.

    The location is the prefecture in the request, or else `home_prefecture`, or else the area's main
    prefecture.
    """
    alternatives = parser.get_children("alternatives", MAX_ALTERNATIVE_COUNT)
    if alternatives and parser.get_raw_value("changes") is not None:
        raise InputError("alternatives", _CHANGES_AND_ALTERNATIVES_MESSAGE)
    if not alternatives and parser.get_raw_value("changes") is None:
        raise InputError("changes", _NO_CHANGES_MESSAGE)
    change_parsers = [
        child_parser.get_children("changes", MAX_CHANGE_COUNT) for child_parser in alternatives or [parser]
    ]
    prefectures = (
        child_parser.get_value(PREFECTURE)
        for child_parser in (parser, *(change_parser for group in change_parsers for change_parser in group))
    )
    prefecture = next(filter(None, prefectures), home_prefecture)
    area = request.customer.area or find_request_plan(request, catalog).plan.eligibility.area
    context = _ProposalContext(
        prefecture or get_default_prefecture(area),
        not prefecture,
        bool(parser.get_value(USE_DEFAULT_COSTS)),
        directory,
        request.periods,
        get_contract_capacity(request, catalog),
    )
    names = [child_parser.get_value(PROPOSAL_NAME) for child_parser in alternatives] or [None]
    for child_parser in alternatives:
        child_parser.reject_unknown_fields()
    proposals = (
        _parse_proposal(name, changes, context) for name, changes in zip(names, change_parsers, strict=True)
    )
    return tuple(replace(proposal, number=number) for number, proposal in enumerate(proposals, start=1))


def _parse_proposal(
    name: str | None, parsers: list[RequestParser], context: _ProposalContext
) -> EquipmentProposal:
    items: list[ProposedChange] = []
    for parser in parsers:
        item = _parse_change(parser, context)
        is_duplicate = any(
            (previous_item.change.kind, previous_item.is_existing) == (item.change.kind, item.is_existing)
            for previous_item in items
        )
        if is_duplicate and isinstance(item.change, _SINGLE_INSTANCE_TYPES):
            message = _DUPLICATE_CHANGE_TEMPLATE.format(name=item.change.name)
            raise InputError(parser.get_field_path(CHANGE_KIND.name), message)
        items.append(item)
    items = list(_share_selling_terms(items))
    new_items = tuple(item for item in items if not item.is_existing)
    summary = join_texts((_describe_change(item.change) for item in new_items), Text("＋", " + "))
    default_name = summary if new_items else Text("変更なし", "No change")
    existing_items = tuple(item for item in items if item.is_existing)
    return EquipmentProposal(to_verbatim_text(name) if name else default_name, new_items, existing_items)


def _share_selling_terms(items: list[ProposedChange]) -> Iterator[ProposedChange]:
    """Yield `items`, with the selling terms of any solar array on all of them."""
    terms: dict[str, Decimal] = {}
    for item, name in product(items, _SELLING_TERM_NAMES):
        value = getattr(item.change, name, None)
        if value is not None and terms.setdefault(name, value) != value:
            raise InputError(join_path(item.path, name), _CONFLICTING_SELLING_TERMS_MESSAGE)
    for item in items:
        if not isinstance(item.change, Solar):
            yield item
        elif item.is_existing and "sell_years" in terms and "sell_yen" not in terms:
            raise InputError(join_path(item.path, "sell_yen"), _PRESENT_PRICE_REQUIRED_MESSAGE)
        else:
            yield replace(item, change=replace(item.change, **terms))


def _parse_change(parser: RequestParser, context: _ProposalContext) -> ProposedChange:
    change_type = CHANGE_TYPES[parser.require_value(CHANGE_KIND)]
    is_existing = bool(parser.get_value(EXISTING))
    fields = {field.name: field for field in get_change_fields(change_type)}
    if is_existing and change_type is Solar:
        fields[SOLD_KWH.name] = SOLD_KWH
    input_values = {
        name: value for name, field in fields.items() if (value := parser.get_value(field)) is not None
    }
    if is_existing:
        input_values.pop(COST.name, None)
    if GENERATION_FILE.name not in input_values:
        required_count = None if change_type is ApplianceChange else 1
        for field in change_type.primary_fields[:required_count]:
            parser.require_value(field)
    prefecture = parser.get_value(PREFECTURE) or context.prefecture
    options = parse_reader_options(parser) if change_type is Solar else ReaderOptions()
    measured_generation = (
        _read_measured_generation(parser, input_values[GENERATION_FILE.name], options, context)
        if GENERATION_FILE.name in input_values
        else None
    )
    parser.reject_unknown_fields()

    field_defaults = {
        name: default
        for name, default in load_equipment_defaults().fields.get(change_type.kind, {}).items()
        if name not in input_values
    }
    default_values = {
        name: fields[name].parse_or_raise(default.value, name) for name, default in field_defaults.items()
    }
    applied_defaults = [
        (name, default_values[name], load_equipment_defaults().sources[default.source])
        for name, default in field_defaults.items()
    ]
    if change_type is Battery and "kw" not in input_values:
        default_values["kw"] = calculate_default_battery_kw(input_values["kwh"], context.contract_kva)
        applied_defaults.append(("kw", default_values["kw"], load_equipment_defaults().sources["ours"]))
    change, station = change_type(**input_values, **default_values), find_weather_station(prefecture)
    _validate_cheap_hours(change, parser)
    applied_defaults += _derive_defaults(change, station)
    needs_cost = context.use_default_costs and change.cost_yen is None and not is_existing
    if needs_cost and (cost := _calculate_default_cost(change)):
        change = replace(change, cost_yen=cost[0])
        applied_defaults.append((COST.name, *cost))
    label = append_parenthetical(change_type.name, EXISTING.label) if is_existing else change_type.name
    assumptions = [
        _build_assumption(label, fields[name], parser, value, source)
        for name, value, source in applied_defaults
        if _is_field_relevant(change, name)
    ]
    depends_on_climate = isinstance(change, Solar | WaterHeater | HeatPump) and not measured_generation
    if context.is_prefecture_assumed and depends_on_climate:
        assumptions.append(
            AssumedValue(
                PREFECTURE.name, PREFECTURE.label, prefecture.name, _CONTRACT_AREA_SOURCE, prefecture.name
            )
        )
    descriptions = (
        join_texts((fields[name].label, _describe_value_with_unit(fields[name], value)), SPACE)
        for name, value in input_values.items()
    )
    return ProposedChange(
        change,
        parser.path,
        station,
        InputCondition(label, join_texts(descriptions)),
        tuple(assumptions),
        measured_generation,
        is_existing,
    )


def _read_measured_generation(
    parser: RequestParser, file_name: str, options: ReaderOptions, context: _ProposalContext
) -> Readings:
    from app.features.equipment.generation_file import read_generation_file  # loads the usage importer

    path = Path(file_name)
    try:
        readings = read_generation_file(
            path if path.is_file() and not path.is_absolute() else context.directory / file_name, options
        )
        solar.validate_coverage(readings, context.periods)
    except InputError as error:
        raise InputError(parser.get_field_path(GENERATION_FILE.name), error.message) from error
    return readings


def _validate_cheap_hours(change: EquipmentChange, parser: RequestParser) -> None:
    if isinstance(change, Battery) and (change.from_hour, change.until_hour) != (None, None):
        if change.from_hour is None or change.until_hour is None:
            missing_name = "from_hour" if change.from_hour is None else "until_hour"
            field = next(field for field in change.advanced_fields if field.name == missing_name)
            raise MissingInputError(parser.get_field_path(missing_name), field, _INVALID_HOURS_MESSAGE)
        if change.from_hour % 24 == change.until_hour % 24:
            raise InputError(parser.get_field_path("until_hour"), _INVALID_HOURS_MESSAGE)


def _derive_defaults(change: EquipmentChange, station: WeatherStation) -> list[tuple[str, Any, Text]]:
    """Return the defaults that depend on the location or on another field."""
    normals_source = _NORMALS_SOURCE_TEMPLATE.format(city=station.name)
    derived_values: dict[str, tuple[float | Decimal, Text]] = {}
    match change:
        case Solar(file=None):
            yield_per_kw = solar.calculate_yield_per_kw(station, change.direction)
            derived_values["kwh_per_kw"] = round(yield_per_kw), normals_source
        case HeatPump():
            derived_values["cop"] = round(loads.calculate_seasonal_cop(station), 1), normals_source
        case WaterHeater():
            defaults = load_equipment_defaults()
            annual_kwh = loads.calculate_hot_water_kwh(station, int(change.people))
            derived_values["kwh_a_year"] = round(annual_kwh), defaults.sources["bri"]
            if (fuel := defaults.fuels.get(change.replaces)) and fuel.yen:
                derived_values["fuel_yen"] = fuel.yen, defaults.sources["ours"]
    return [
        (name, Decimal(str(value)), source)
        for name, (value, source) in derived_values.items()
        if getattr(change, name) is None
    ]


def _is_field_relevant(change: EquipmentChange, name: str) -> bool:
    if name in ("fixed_cost_percent", LIFE.name):
        return change.cost_yen is not None
    return not (name == "direction" and isinstance(change, Solar) and change.file)


def get_equipment_size(change: EquipmentChange) -> tuple[Decimal, str] | None:
    """Return the size and unit of a solar array or battery, or None for other changes."""
    if isinstance(change, Solar) and change.kw:
        return change.kw, "kW"
    return (change.kwh, "kWh") if isinstance(change, Battery) and change.kwh else None


def _calculate_default_cost(change: EquipmentChange) -> tuple[Decimal, Text] | None:
    if (size := get_equipment_size(change)) is None:
        return None
    cost_yen, source = calculate_default_cost(change.kind, size[0])
    unit_yen = round_to_int(cost_yen / size[0])
    return Decimal(cost_yen), _COST_SOURCE_TEMPLATE.format(source=source, unit=size[1], yen=unit_yen)


def _describe_change(change: EquipmentChange) -> Text:
    if (size := get_equipment_size(change)) is None:
        return change.name
    return join_texts((change.name, to_verbatim_text(f"{format_number(size[0])} {size[1]}")), SPACE)


def _build_assumption(
    change_label: Text, field: Field[Any], parser: RequestParser, value: Any, source: Text
) -> AssumedValue:
    label = prefix_heading(change_label, field.label)
    return AssumedValue(
        parser.get_field_path(field.name),
        label,
        _describe_value_with_unit(field, value),
        source,
        describe_field_value(field, value),
    )


def describe_field_value(field: Field[Any], value: Any) -> Text:
    if isinstance(field, ChoiceField):
        return dict(field.choices)[value]
    return to_verbatim_text(format_number(value) if isinstance(field, NumberField) else Path(value).name)


def _describe_value_with_unit(field: Field[Any], value: Any) -> Text:
    unit = format_unit_suffix(format_unit(field.unit if isinstance(field, NumberField) else ""))
    return join_texts((describe_field_value(field, value), unit), to_verbatim_text(""))

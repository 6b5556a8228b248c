"""One item of a load list, as described by its nameplate."""

from decimal import Decimal

from msgspec import Struct

from app.core.errors import InputError
from app.core.fields import BooleanField, ChoiceField, NumberField, TextField
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.request_parser import MissingInputError, RequestParser

_MIN_RATING = Decimal("0.001")


def build_rating_field(name: str, label: Text, unit: str, max_value: int) -> NumberField:
    return NumberField(name, label, unit=unit, min_value=_MIN_RATING, max_value=max_value, decimal_places=3)


_INPUT, _OUTPUT = Text("入力", "Input"), Text("出力", "Output")
INPUT_W = build_rating_field("input_w", _INPUT, "W", 10_000_000)
INPUT_VA = build_rating_field("input_va", _INPUT, "VA", 10_000_000)
WATTS = build_rating_field("watts", Text("ワット数", "Wattage"), "W", 100_000)
VOLTS = build_rating_field("volts", Text("2次電圧", "Secondary voltage"), "V", 100_000)
LENGTH = build_rating_field("length_mm", Text("管の長さ", "Tube length"), "mm", 100_000)
OUTPUT_W = build_rating_field("output_w", _OUTPUT, "W", 100_000)
OUTPUT_KW = build_rating_field("output_kw", _OUTPUT, "kW", 10_000)
OUTPUT_HP = build_rating_field("output_hp", _OUTPUT, "hp", 10_000)
KVP = build_rating_field("kvp", Text("管電圧", "Tube voltage"), "kVp", 10_000)
MILLIAMPERES = build_rating_field("ma", Text("管電流", "Tube current"), "mA", 100_000)
MICROFARADS = build_rating_field("microfarads", Text("コンデンサ容量", "Capacitance"), "μF", 10_000)
MAX_INPUT = build_rating_field("max_input_kva", Text("最大定格1次入力", "Largest rated input"), "kVA", 10_000)
MEASURED_INPUT = build_rating_field(
    "measured_input_kva", Text("実測した1次入力", "Measured input"), "kVA", 10_000
)
AMPERES = build_rating_field("amperes", Text("定格電流", "Rated current"), "A", 10_000)

WIRING = ChoiceField(
    "wiring",
    Text("電気方式", "Wiring"),
    choices=(
        ("single-100", Text("単相2線式 100V", "Single-phase 100 V")),
        ("single-200", Text("単相2線式 200V", "Single-phase 200 V")),
        ("single-3-wire", Text("単相3線式 100/200V", "Single-phase 3-wire 100/200 V")),
        ("three-phase", Text("3相3線式 200V", "Three-phase 200 V")),
    ),
)


class LoadKind(Struct, frozen=True):
    name: Text
    ratings: tuple[tuple[NumberField, ...], ...]  # alternative sets of fields, the default first
    is_lamp: bool = False
    depends_on_power_factor: bool = False  # its table has columns for high and low power factor
    is_motive: bool = False  # 動力, which no lighting contract serves

    @property
    def rating_fields(self) -> dict[str, NumberField]:
        """The fields of every set in `ratings`, by name."""
        return {field.name: field for fields in self.ratings for field in fields}


LOAD_KINDS = {
    "rated": LoadKind(Text("一般機器", "Appliance"), ((INPUT_W,), (INPUT_VA,), (INPUT_W, INPUT_VA))),
    "heater": LoadKind(Text("電熱器", "Heater"), ((INPUT_W,),)),
    "three-phase-motor": LoadKind(
        Text("3相電動機", "Three-phase motor"), ((OUTPUT_KW,), (OUTPUT_HP,)), is_motive=True
    ),
    "single-phase-motor": LoadKind(
        Text("単相電動機", "Single-phase motor"), ((OUTPUT_W,), (OUTPUT_HP,)), depends_on_power_factor=True
    ),
    "welder": LoadKind(Text("電気溶接機", "Welder"), ((MAX_INPUT,), (MEASURED_INPUT,)), is_motive=True),
    "fluorescent": LoadKind(
        Text("けい光灯", "Fluorescent lamp"), ((WATTS,),), is_lamp=True, depends_on_power_factor=True
    ),
    "mercury": LoadKind(
        Text("水銀灯", "Mercury lamp"), ((WATTS,),), is_lamp=True, depends_on_power_factor=True
    ),
    "neon": LoadKind(
        Text("ネオン管灯", "Neon tube"), ((VOLTS,),), is_lamp=True, depends_on_power_factor=True
    ),
    "slimline": LoadKind(Text("スリムラインランプ", "Slimline lamp"), ((LENGTH,),), is_lamp=True),
    "xray": LoadKind(
        Text("レントゲン装置", "X-ray unit"), ((KVP, MILLIAMPERES), (MICROFARADS,), (MAX_INPUT,))
    ),
    "test-circuit": LoadKind(Text("試験用回路", "Test circuit"), ((AMPERES,),), is_motive=True),
}
KIND = ChoiceField(
    "kind", Text("種類", "Kind"), choices=tuple((id_, kind.name) for id_, kind in LOAD_KINDS.items())
)
NAME = TextField("name", Text("名称", "Name"))
COUNT = NumberField("count", Text("台数", "Count"), min_value=1, max_value=100_000, decimal_places=0)
HIGH_POWER_FACTOR = BooleanField("high_power_factor", Text("高力率型", "High power factor"))
SPARE = BooleanField("spare", Text("予備", "Spare"))
CAPACITOR = BooleanField("capacitor", Text("コンデンサ", "Capacitor"))
NIGHT_STORAGE = BooleanField("night_storage", Text("夜間蓄熱", "Night storage"))
PLUG_IN = BooleanField("plug_in", Text("差込", "Plug-in"))
LIGHTING = BooleanField("lighting", Text("電灯・小型", "Lighting"))
HIGH_VOLTAGE = BooleanField("high_voltage", Text("6kV", "6 kV"))
SNOW_SENSOR = BooleanField("snow_sensor", Text("検知制御", "Snow sensor"))
FLAGS = (SPARE, CAPACITOR, NIGHT_STORAGE, PLUG_IN, LIGHTING, HIGH_VOLTAGE, SNOW_SENSOR)


class Load(Struct, frozen=True):
    path: str  # in the request, for messages
    kind: str
    ratings: dict[str, Decimal]
    name: str = ""
    count: int = 1
    wiring: str = ""  # of a test circuit's breaker
    high_power_factor: bool = False
    spare: bool = False
    capacitor: bool = False
    night_storage: bool = False
    plug_in: bool = False
    lighting: bool = False
    high_voltage: bool = False
    snow_sensor: bool = False

    @property
    def label(self) -> Text:
        return to_verbatim_text(self.name) if self.name else LOAD_KINDS[self.kind].name

    @property
    def rated_power(self) -> Decimal | None:
        """The rating of one item in W or VA, unconverted. `None` if it is in another unit, such as hp."""
        for name, field in LOAD_KINDS[self.kind].rating_fields.items():
            if name in self.ratings and field.unit in ("W", "VA", "kW", "kVA"):
                return self.ratings[name] * (1000 if field.unit.startswith("k") else 1)
        return None

    @property
    def is_heater(self) -> bool:
        return self.kind == "heater"

    @property
    def is_lamp(self) -> bool:
        return LOAD_KINDS[self.kind].is_lamp


def parse_load(parser: RequestParser) -> Load:
    kind_id = parser.require_value(KIND)
    kind = LOAD_KINDS[kind_id]
    flags = (*FLAGS, HIGH_POWER_FACTOR) if kind.depends_on_power_factor else FLAGS
    fields = kind.rating_fields.values()
    load = Load(
        parser.path,
        kind_id,
        {field.name: value for field in fields if (value := parser.get_value(field)) is not None},
        name=(parser.get_value(NAME) or "").strip(),
        count=int(parser.get_value(COUNT) or 1),
        wiring=parser.require_value(WIRING) if AMPERES in fields else "",
        **{flag.name: bool(parser.get_value(flag)) for flag in flags},
    )
    parser.reject_unknown_fields()
    _validate_ratings(load, kind)
    return load


def _validate_ratings(load: Load, kind: LoadKind) -> None:
    alternatives = [{field.name: field for field in fields} for fields in kind.ratings]
    if any(fields.keys() == load.ratings.keys() for fields in alternatives):
        return
    for fields in alternatives:
        if fields.keys() > load.ratings.keys():
            missing = next(field for name, field in fields.items() if name not in load.ratings)
            raise MissingInputError(f"{load.path}.{missing.name}", missing)
    alternatives_text = join_texts(to_verbatim_text(" + ".join(fields)) for fields in alternatives)
    message = Text(
        "{kind}の定格は、{listed} のどれか1つで指定してください。", "{kind}: give just one of {listed}."
    ).format(kind=kind.name, listed=alternatives_text)
    raise InputError(f"{load.path}.{list(load.ratings)[-1]}", message)

"""A site's installation: its loads, sockets, breaker, limiter and transformers."""

from decimal import Decimal

from msgspec import Struct

from app.core.fields import BooleanField, ChoiceField, NumberField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.features.sizing.loads import (
    AMPERES,
    COUNT,
    NAME,
    SPARE,
    WIRING,
    Load,
    build_rating_field,
    parse_load,
)

MAX_LOAD_COUNT, MAX_TRANSFORMER_COUNT = 2000, 200

LIMITER = build_rating_field("limiter_amperes", Text("電流制限器", "Current limiter"), "A", 10_000)
OUTLET_COUNT = NumberField("count", Text("差込口の数", "Sockets"), max_value=100_000, decimal_places=0)
RESIDENTIAL = BooleanField(
    "residential", Text("住宅・寮・病院・学校・寺院", "Home, dormitory, hospital, school or temple")
)
CONNECTION = ChoiceField(
    "connection",
    Text("結線", "Connection"),
    choices=(
        ("three-phase", Text("3相変圧器", "Three-phase")),
        ("single", Text("単相変圧器", "Single-phase")),
        ("delta", Text("Δ結線", "Delta bank")),
        ("star", Text("Y結線", "Star bank")),
        ("v", Text("V結線", "V bank")),
        ("uneven-v", Text("変則V結線", "Uneven V bank")),
    ),
)
KVA = build_rating_field("kva", Text("1台の容量", "Capacity of one"), "kVA", 100_000)
SHARED_KVA = build_rating_field("shared_kva", Text("電灯電力用の容量", "Shared transformer"), "kVA", 100_000)
POWER_KVA = build_rating_field("power_kva", Text("電力用の容量", "Power transformer"), "kVA", 100_000)
EXCLUDED = ChoiceField(
    "excluded",
    Text("算定対象外", "Left out"),
    choices=(
        ("no-load", Text("2次側に負荷が直接つながらない", "No load directly on its secondary")),
        ("feeds-high-voltage", Text("2次側に6kVの負荷", "Feeds a 6 kV load")),
        ("downstream", Text("ほかの変圧器の2次側", "Behind another transformer")),
    ),
)
SERVES = ChoiceField(
    "serves",
    Text("接続する負荷", "Serves"),
    choices=(
        ("shared", Text("共用", "Heaters and others")),
        ("heaters", Text("電熱専用", "Heaters only")),
        ("others", Text("電熱以外専用", "Others only")),
    ),
)


class Breaker(Struct, frozen=True):
    amperes: Decimal
    wiring: str


class Outlets(Struct, frozen=True):
    count: int
    residential: bool


class Transformer(Struct, frozen=True):
    connection: str
    kva: Decimal  # of one transformer; in an uneven V, of the power-only one
    shared_kva: Decimal  # the other of an uneven V; elsewhere the same as `kva`
    name: str = ""
    count: int = 1
    excluded: str = ""  # an id of `EXCLUDED`, or "spare"
    serves: str = "shared"


class Installation(Struct, frozen=True):
    loads: tuple[Load, ...] = ()
    outlets: Outlets | None = None
    breaker: Breaker | None = None
    limiter_amperes: Decimal | None = None
    transformers: tuple[Transformer, ...] = ()


def parse_installation(parser: RequestParser) -> Installation:
    outlets, breaker = parser.get_child("outlets"), parser.get_child("breaker")
    return Installation(
        loads=tuple(map(parse_load, parser.get_children("equipment", MAX_LOAD_COUNT))),
        outlets=_parse_outlets(outlets) if outlets else None,
        breaker=_parse_breaker(breaker) if breaker else None,
        limiter_amperes=parser.get_value(LIMITER),
        transformers=tuple(
            map(_parse_transformer, parser.get_children("transformers", MAX_TRANSFORMER_COUNT))
        ),
    )


def _parse_outlets(parser: RequestParser) -> Outlets:
    outlets = Outlets(int(parser.require_value(OUTLET_COUNT)), bool(parser.get_value(RESIDENTIAL)))
    parser.reject_unknown_fields()
    return outlets


def _parse_breaker(parser: RequestParser) -> Breaker:
    breaker = Breaker(parser.require_value(AMPERES), parser.require_value(WIRING))
    parser.reject_unknown_fields()
    return breaker


def _parse_transformer(parser: RequestParser) -> Transformer:
    connection = parser.require_value(CONNECTION)
    if connection == "uneven-v":
        shared_kva, kva = parser.require_value(SHARED_KVA), parser.require_value(POWER_KVA)
    else:
        shared_kva = kva = parser.require_value(KVA)
    excluded = parser.get_value(EXCLUDED) or ""
    transformer = Transformer(
        connection,
        kva,
        shared_kva,
        name=(parser.get_value(NAME) or "").strip(),
        count=int(parser.get_value(COUNT) or 1),
        excluded="spare" if parser.get_value(SPARE) else excluded,
        serves=parser.get_value(SERVES) or "shared",
    )
    parser.reject_unknown_fields()
    return transformer

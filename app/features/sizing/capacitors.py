"""The capacitor that 別表6 requires for each motor, lamp and welder."""

from collections.abc import Iterable
from decimal import Decimal

from msgspec import Struct

from app.core.i18n import Text, append_parenthetical, join_texts, to_verbatim_text
from app.features.sizing import loads
from app.features.sizing.loads import Load
from app.features.sizing.result import format_quantity
from app.features.sizing.tables import CapacitanceRows, CapacitorTables, load_capacitor_tables
from app.tariffs.clauses import append_subclause
from app.tariffs.sizing_rules import CapacitorRule

_BY_AGREEMENT_LABEL = Text("基準表にないため協議", "Not in the table: by agreement")
_SECTION_BY_KIND = {
    "fluorescent": "(1)イ",
    "neon": "(1)ロ",
    "mercury": "(1)ハ",
    "single-phase-motor": "(2)イ(イ)",
    "three-phase-motor": "(2)イ(ロ)",
    "welder": "(3)",
}


class CapacitorRequirement(Struct, frozen=True):
    load: Text
    count: int
    size: Text  # per item
    clause: str
    fitted: bool


def needs_capacitor(load: Load) -> bool:
    return load.kind in _SECTION_BY_KIND and not load.spare


def list_required_capacitors(
    equipment: Iterable[Load], rule: CapacitorRule
) -> tuple[CapacitorRequirement, ...]:
    tables = load_capacitor_tables()[rule.table]
    requirements = []
    for load in filter(needs_capacitor, equipment):
        sizes = [] if load.high_voltage else _describe_capacitances(load, tables)
        clause = append_subclause(rule.clause, _SECTION_BY_KIND[load.kind] if sizes else "(4)")
        size = join_texts(sizes) if sizes else _BY_AGREEMENT_LABEL
        requirements.append(CapacitorRequirement(load.label, load.count, size, clause, load.capacitor))
    return tuple(requirements)


def _describe_capacitances(load: Load, tables: CapacitorTables) -> list[Text]:
    ((field, rating),) = load.ratings.items()
    is_in_hp = field == loads.OUTPUT_HP.name
    match load.kind:
        case "welder":
            return _describe_welder_capacitances(rating, tables)
        case "fluorescent":
            rows_by_volts = {100: tables.fluorescent_100v, 200: tables.fluorescent_200v}
        case "mercury":
            rows_by_volts = {100: tables.mercury_100v, 200: tables.mercury_200v}
        case "neon":
            rows_by_volts = {100: tables.neon}
        case "three-phase-motor":
            rows_by_volts = {200: tables.three_phase_hp if is_in_hp else tables.three_phase_kw}
        case _ if is_in_hp:
            rows_by_volts = {100: tables.single_phase_hp_100v, 200: tables.single_phase_hp_200v}
        case _:
            rows_by_volts = {100: tables.single_phase_w_100v, 200: tables.single_phase_w_200v}
    sizes = {volts: _find_capacitance(rows, rating) for volts, rows in rows_by_volts.items()}
    return [
        _describe_capacitance(size, to_verbatim_text(f"{volts} V")) for volts, size in sizes.items() if size
    ]


def _find_capacitance(rows: CapacitanceRows, rating: Decimal) -> Decimal | None:
    return next((size for max_rating, size in rows if rating <= max_rating), None)


def _describe_welder_capacitances(kva: Decimal, tables: CapacitorTables) -> list[Text]:
    applicable_sizes = [size for min_kva, size in tables.welder if min_kva <= kva < tables.welder_below_kva]
    if not applicable_sizes:
        return []
    resistance_welder_size = applicable_sizes[-1] * tables.resistance_welder_percent / 100
    return [
        _describe_capacitance(applicable_sizes[-1], Text("アーク", "arc")),
        _describe_capacitance(resistance_welder_size, Text("抵抗", "resistance")),
    ]


def _describe_capacitance(microfarads: Decimal, condition: Text) -> Text:
    return append_parenthetical(format_quantity(microfarads, "μF"), condition)

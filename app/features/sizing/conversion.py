"""Conversion of a nameplate rating to an input (別表4).

For example, a 3.7 kW three-phase motor has an input of 3.7 × 125% = 4,625 W.
"""

from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct

from app.core.errors import InputError
from app.core.fields import NumberField
from app.core.formatting import format_number
from app.core.i18n import Text, to_verbatim_text
from app.core.money import round_to_int
from app.features.sizing import loads
from app.features.sizing.loads import Load
from app.features.sizing.result import format_quantity
from app.features.sizing.tables import BoundedRow, ConversionRow, find_row_for_rating, load_conversion_tables
from app.tariffs.sizing_rules import ConversionRule

KILO = 1000


class ConvertedInput(Struct, frozen=True):
    """The input of one item, with its derivation."""

    item_input: int  # W or VA
    formula: Text
    section: str  # of the annex; empty where the nameplate gives the input itself


def convert_to_input(load: Load, in_va: bool, rule: ConversionRule) -> ConvertedInput:
    tables = load_conversion_tables()
    match load.kind:
        case "fluorescent":
            return _convert_fluorescent(load, in_va)
        case "neon":
            return _convert_by_table(load, loads.VOLTS, tables.neon, in_va, "(1)ロ")
        case "slimline":
            return _convert_by_table(load, loads.LENGTH, tables.slimline, in_va, "(1)ハ")
        case "mercury":
            return _convert_by_table(load, loads.WATTS, tables.mercury, in_va, "(1)ニ")
        case "single-phase-motor":
            return _convert_single_phase_motor(load, in_va, rule.single_phase_of_any_size)
        case "three-phase-motor":
            return _convert_three_phase_motor(load)
        case "xray":
            return _convert_xray(load, in_va)
        case "welder":
            return _convert_welder(load)
    return _convert_rated(load, in_va)


def _convert_rated(load: Load, in_va: bool) -> ConvertedInput:
    fields = (loads.INPUT_VA, loads.INPUT_W) if in_va else (loads.INPUT_W, loads.INPUT_VA)
    field = next(field for field in fields if field.name in load.ratings)
    formula = to_verbatim_text(_format_rating(load, field))
    return ConvertedInput(round_to_int(load.ratings[field.name]), formula, "")


def _convert_fluorescent(load: Load, in_va: bool) -> ConvertedInput:
    percents = load_conversion_tables().percent
    va_percent = percents.fluorescent_high_va if load.high_power_factor else percents.fluorescent_low_va
    percent = va_percent if in_va else percents.fluorescent_watts
    return _convert_by_percent(load, loads.WATTS, percent, "(1)イ")


def _convert_single_phase_motor(load: Load, in_va: bool, allows_any_size: bool) -> ConvertedInput:
    tables = load_conversion_tables()
    if loads.OUTPUT_HP.name in load.ratings:
        return _convert_by_percent(load, loads.OUTPUT_HP, tables.percent.single_phase_hp, "(2)イ(イ)", KILO)
    if in_va or not allows_any_size:
        row = _require_table_row(load, loads.OUTPUT_W, tables.single_phase_motor)
        if in_va and _get_volt_amperes(load, row):
            return _convert_by_table(load, loads.OUTPUT_W, tables.single_phase_motor, in_va, "(2)イ(ロ)")
    return _convert_by_percent(load, loads.OUTPUT_W, tables.percent.single_phase_watts, "(2)イ(ロ)")


def _convert_three_phase_motor(load: Load) -> ConvertedInput:
    percents = load_conversion_tables().percent
    if loads.OUTPUT_HP.name in load.ratings:
        percent = percents.high_voltage_hp if load.high_voltage else percents.three_phase_hp
        return _convert_by_percent(load, loads.OUTPUT_HP, percent, "(2)ロ", KILO)
    percent = percents.high_voltage_kw if load.high_voltage else percents.three_phase_kw
    return _convert_by_percent(load, loads.OUTPUT_KW, percent, "(2)ロ", KILO)


def _convert_xray(load: Load, in_va: bool) -> ConvertedInput:
    tables = load_conversion_tables()
    if loads.MAX_INPUT.name in load.ratings:
        return _convert_by_percent(load, loads.MAX_INPUT, Decimal(100), "(3)", KILO)
    if loads.MICROFARADS.name in load.ratings:
        return _convert_by_table(load, loads.MICROFARADS, tables.discharge_xray, in_va, "(3)")
    xray_class = _require_table_row(load, loads.KVP, tables.xray)
    converted = _convert_by_table(load, loads.MILLIAMPERES, xray_class.rows, in_va, "(3)")
    formula = Text("{kvp}、{rest}", "{kvp}, {rest}").format(
        kvp=_format_rating(load, loads.KVP), rest=converted.formula
    )
    return ConvertedInput(converted.item_input, formula, converted.section)


def _convert_welder(load: Load) -> ConvertedInput:
    is_measured = loads.MEASURED_INPUT.name in load.ratings
    field, section = (loads.MEASURED_INPUT, "(4)ロ") if is_measured else (loads.MAX_INPUT, "(4)イ")
    return _convert_by_percent(load, field, load_conversion_tables().percent.welder, section, KILO)


def _format_rating(load: Load, field: NumberField) -> str:
    return format_quantity(load.ratings[field.name], field.unit)


def _convert_by_percent(
    load: Load, field: NumberField, percent: Decimal, section: str, scale: int = 1
) -> ConvertedInput:
    item_input = round_to_int(load.ratings[field.name] * scale * percent / 100)
    formula = to_verbatim_text(f"{_format_rating(load, field)} × {format_number(percent)}%")
    return ConvertedInput(item_input, formula, section)


def _get_volt_amperes(load: Load, row: ConversionRow) -> int | None:
    return row.high_va if load.high_power_factor else row.low_va


def _convert_by_table(
    load: Load, field: NumberField, rows: Sequence[ConversionRow], in_va: bool, section: str
) -> ConvertedInput:
    row = _require_table_row(load, field, rows)
    rating_text = _format_rating(load, field)
    if in_va and (item_input := _get_volt_amperes(load, row)):
        column = Text("高力率型", "high") if load.high_power_factor else Text("低力率型", "low")
        formula = Text("{rating}（{column}）", "{rating}, {column} power factor")
        return ConvertedInput(item_input, formula.format(rating=rating_text, column=column), section)
    assert row.watts is not None
    return ConvertedInput(row.watts, to_verbatim_text(rating_text), section)


def _require_table_row[RowT: BoundedRow](load: Load, field: NumberField, rows: Sequence[RowT]) -> RowT:
    if row := find_row_for_rating(rows, load.ratings[field.name]):
        return row
    message = Text(
        "{name}：{rating} は換算表の範囲（{most}まで）を超えています。"
        "実測した入力を、種類「一般機器」（rated）として入力してください。",
        "{name}: {rating} is beyond the conversion table, which ends at {most}. "
        "Enter its measured input, as an appliance (kind “rated”).",
    ).format(
        name=load.label, rating=_format_rating(load, field), most=format_quantity(rows[-1].up_to, field.unit)
    )
    raise InputError(f"{load.path}.{field.name}", message)

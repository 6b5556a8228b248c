"""The conversion and capacitor tables that the terms share. They are bundled and loaded once."""

from collections.abc import Iterable
from decimal import Decimal
from functools import cache

from msgspec import Struct

from app.core.resource_files import load_resource


class BoundedRow(Struct, frozen=True, forbid_unknown_fields=True):
    up_to: Decimal


class ConversionRow(BoundedRow, frozen=True):
    watts: int | None = None
    high_va: int | None = None
    low_va: int | None = None


class XrayClass(BoundedRow, frozen=True):
    rows: tuple[ConversionRow, ...]


class ConversionPercents(Struct, frozen=True, forbid_unknown_fields=True):
    fluorescent_high_va: Decimal
    fluorescent_low_va: Decimal
    fluorescent_watts: Decimal
    single_phase_hp: Decimal
    single_phase_watts: Decimal
    three_phase_hp: Decimal
    three_phase_kw: Decimal
    high_voltage_hp: Decimal
    high_voltage_kw: Decimal
    welder: Decimal


class ConversionTables(Struct, frozen=True, forbid_unknown_fields=True):
    neon: tuple[ConversionRow, ...]
    slimline: tuple[ConversionRow, ...]
    mercury: tuple[ConversionRow, ...]
    single_phase_motor: tuple[ConversionRow, ...]
    discharge_xray: tuple[ConversionRow, ...]
    xray: tuple[XrayClass, ...]
    percent: ConversionPercents


type CapacitanceRows = tuple[tuple[Decimal, Decimal], ...]  # (rating, µF)


class CapacitorTables(Struct, frozen=True, forbid_unknown_fields=True):
    three_phase_kw: CapacitanceRows
    three_phase_hp: CapacitanceRows
    welder: CapacitanceRows
    welder_below_kva: Decimal
    resistance_welder_percent: Decimal
    single_phase_w_100v: CapacitanceRows
    single_phase_w_200v: CapacitanceRows
    single_phase_hp_100v: CapacitanceRows = ()
    single_phase_hp_200v: CapacitanceRows = ()
    fluorescent_100v: CapacitanceRows = ()
    fluorescent_200v: CapacitanceRows = ()
    mercury_100v: CapacitanceRows = ()
    mercury_200v: CapacitanceRows = ()
    neon: CapacitanceRows = ()


def find_row_for_rating[RowT: BoundedRow](rows: Iterable[RowT], rating: Decimal) -> RowT | None:
    return next((row for row in rows if rating <= row.up_to), None)


@cache
def load_conversion_tables() -> ConversionTables:
    return load_resource("equipment/conversion.toml", ConversionTables)


@cache
def load_capacitor_tables() -> dict[str, CapacitorTables]:
    return load_resource("equipment/capacitors.toml", dict[str, CapacitorTables])

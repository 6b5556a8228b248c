"""The structure of a usage table, and its rows as arrays."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from app.core.i18n import Text
from app.tabular.questions import ColumnMapping
from app.tabular.sheet import Sheet
from app.usage.importer.cells import GAP
from app.usage.importer.column_schema import QuantityKind
from app.usage.importer.columns import QuantityColumns
from app.usage.importer.labels import RowLabelFilter
from app.usage.importer.layout import TableHeader, TableLayout
from app.usage.importer.meters import MeterSchema
from app.usage.readings import BoolArray, IntArray


class TransposedSheet(Sheet, frozen=True):
    """A transposed sheet whose locations refer to the cells of the original."""

    row_numbers: tuple[int, ...] = ()

    def describe_location(self, row: int | None = None, column: int | None = None) -> Text:
        if row is None or column is None:
            return super().describe_location()
        return super().describe_location(self.row_numbers[column], row - 1)


class TableSchema(Struct, frozen=True):
    """How to read one table."""

    sheet: Sheet
    layout: TableLayout
    header: TableHeader
    usage: QuantityColumns
    titles: list[str]
    unit: str  # empty if the file does not state it
    demand_column: int | None  # of a monthly table
    band_columns: list[int]  # of a daily or monthly table
    meter: MeterSchema
    total_columns: list[list[int]]  # each list should sum to the row's usage
    label_columns: list[int]  # names and numbers that may distinguish sites
    row_labels: RowLabelFilter | None
    content_kind: QuantityKind  # of a file's tables for the same times, the highest is the usage
    mapping: ColumnMapping | None


class RawTable(Struct, frozen=True, eq=False):
    """One table parsed into arrays, before dating. Each array has one row per table row."""

    schema: TableSchema
    rows: IntArray  # row numbers in the sheet
    timestamps: NDArray[np.int16]  # × time column × the fields of a `PartialTimestamp`
    amounts: IntArray  # × usage column
    demand: IntArray
    bands: IntArray  # × band column
    multipliers: IntArray  # in millionths
    totals: IntArray  # × the schema's totals
    labels: NDArray[np.object_]  # × label column
    site: str = ""  # its name or number, if the table states one
    is_split_by_site: bool = False  # whether it was split from a table of several sites

    ARRAYS = ("rows", "timestamps", "amounts", "demand", "bands", "multipliers", "totals", "labels")

    def select_rows(self, rows: BoolArray | IntArray) -> RawTable:
        return replace(self, **{name: getattr(self, name)[rows] for name in self.ARRAYS})

    @property
    def value_count(self) -> int:
        return int(np.count_nonzero(self.amounts != GAP))

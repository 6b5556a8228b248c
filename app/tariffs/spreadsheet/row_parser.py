"""Parses a plan table into per-plan values, retaining the source row of each for error messages."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

from msgspec import Struct

from app.core.errors import InputError
from app.core.fields import DateField, Field, MonthField, NumberField
from app.core.i18n import Text
from app.tabular.excel_values import normalize_date, normalize_month, normalize_number
from app.tabular.mapper import find_tables
from app.tabular.questions import Answers, QuestionError
from app.tabular.reader import read_sheets
from app.tabular.schema import Column, TableSchema
from app.tabular.sheet import SheetRow, build_file_error
from app.tabular.table import MappedTable
from app.tariffs.catalog import Catalog
from app.tariffs.cell_errors import CellPath
from app.tariffs.cell_fields import PriceField
from app.tariffs.editing.price_change import parse_price_change
from app.tariffs.spreadsheet import columns
from app.tariffs.spreadsheet.cell_formats import PricesBySizeField
from app.tariffs.spreadsheet.columns import COLUMNS_BY_NAME, PlanTable, RowValues
from app.tariffs.spreadsheet.errors import collect_error, raise_errors
from app.tariffs.spreadsheet.formula_rows import parse_formula_row
from app.tariffs.spreadsheet.plan_identity import ParsedRow, assign_plan_ids
from app.tariffs.spreadsheet.source_row import EMPTY_CELL_MESSAGE, SourceRow

MAX_ROW_COUNT = 5000
_SCHEMA = TableSchema(
    [
        *(Column.from_field(field) for field in columns.COLUMNS if field is not columns.NOTE),
        Column.from_field(columns.NOTE, "メモ", is_ignored=True),
    ],
    required=(("name", "id"), "start"),
    asks_about_hidden_rows=True,
    has_total_rows=False,
)
_BAND_COLUMN_NAMES = {column.name for column in columns.BAND}
_FORMULA_COLUMN_NAMES = {columns.FORMULA_ITEM.name, columns.FORMULA_VALUE.name}
_DECOMPOSED_KANA = re.compile(".[\u3099\u309a]")  # NFC of a whole name would also replace variant kanji
_DASHES = ("-", "—", "–", "－", "ー", "―")
_NO_PLANS_MESSAGE = Text("プランの行がありません。", "It has no plans.")
_TOO_MANY_ROWS_MESSAGE = Text("{n:,}行までです。", "At most {n:,} rows can be read.").format(n=MAX_ROW_COUNT)
_NO_HEADING_MESSAGE = Text("この列には見出しがありません。", "This column has no heading.")
_CONFLICTING_VALUE_MESSAGE = Text(
    "同じプラン・実施日の{row}行目と、値が違います。",
    "Row {row} has the same plan and start date, with another value.",
)


class PlanRows(Struct):
    """A plan's values and their source rows."""

    values: PlanTable
    first_row: SourceRow
    value_rows: dict[str, SourceRow] = {}  # by column name, for the plan-level values
    band_rows: list[SourceRow] = []
    addon_rows: list[SourceRow] = []
    formula_rows: dict[CellPath, SourceRow] = {}

    @property
    def start(self) -> date | None:
        return self.values.plan.get("start")

    def has_column(self, name: str) -> bool:
        return name in self.first_row.table.columns

    def has_value(self, *names: str) -> bool:
        return any(name in self.values.plan for name in names)

    def require_value(self, name: str) -> Any:
        self.require_values(name)
        return self.values.plan[name]

    def require_values(self, *names: str) -> None:
        raise_errors(
            [self.build_error(EMPTY_CELL_MESSAGE, name) for name in names if not self.has_value(name)]
        )

    def get_source_row(self, column: str) -> SourceRow:
        return self.value_rows.get(column, self.first_row)

    def build_error(self, message: Text, column: str = "") -> InputError:
        return self.get_source_row(column).build_error(message, column)


def is_plan_table(top_rows: Iterable[SheetRow]) -> bool:
    return any(_SCHEMA.find_column_ids(row.cells) & {"id", "start", "name"} for row in top_rows)


def read_plan_rows(
    path: Path, catalog: Catalog, answers: Answers, errors: list[InputError]
) -> tuple[list[PlanRows], list[MappedTable]]:
    """Return the plans in `path`, and their tables.

    The error of each invalid cell is appended to `errors`, and its plan is omitted.
    """
    tables = find_tables(read_sheets(path), _SCHEMA, answers)
    rows: list[ParsedRow] = []
    invalid_values = []
    for table in tables:
        previous_values: RowValues = {}
        for row_count, row in enumerate(table.rows, 1):
            source_row, error_count = SourceRow(table, row), len(errors)
            if row_count > MAX_ROW_COUNT:
                raise source_row.build_error(_TOO_MANY_ROWS_MESSAGE)
            values = _parse_row(source_row, errors)
            if values and (values := _inherit_identity(values, previous_values)).keys() & {"id", "name"}:
                rows.append((values, source_row))
                previous_values = values
            elif values:
                errors.append(source_row.build_error(EMPTY_CELL_MESSAGE, "name"))
            if len(errors) > error_count:
                invalid_values.append(previous_values)
    if not (rows or errors):
        raise build_file_error(path.name, _NO_PLANS_MESSAGE)
    try:
        assign_plan_ids([row for row in rows if "id" not in row[0]], catalog)
    except InputError as error:
        raise_errors(errors if isinstance(error, QuestionError) else [*errors, error])
        raise
    invalid_ids = {values.get("id") for values in invalid_values}
    plans: dict[tuple[str, date | None], PlanRows] = {}
    for values, source_row in rows:
        plan_id, error_count = values["id"], len(errors)
        plan = plans.setdefault((plan_id, values.get("start")), PlanRows(PlanTable({}), source_row))
        values.pop(columns.TERMS.name, None)
        with collect_error(errors):
            _add_row_values(plan, values, source_row)
        if len(errors) > error_count:
            invalid_ids.add(plan_id)
    return [plan for (plan_id, _), plan in plans.items() if plan_id not in invalid_ids], tables


def _parse_row(source_row: SourceRow, errors: list[InputError]) -> RowValues:
    """Return the values of the valid cells. An invalid id is retained, since it groups the plan's rows."""
    table, row = source_row.table, source_row.row
    for column, cell in enumerate(row.cells):
        if cell and not table.header.get_cell(column) and column not in table.columns.values():
            errors.append(table.sheet.build_error(_NO_HEADING_MESSAGE, row.number, column))
    values: RowValues = {}
    for name, cell in table.get_values(row).items():
        if cell not in _DASHES:
            try:
                values[name] = _parse_cell(COLUMNS_BY_NAME[name], cell)
            except InputError as error:
                errors.append(table.build_error(error.message, row, name))
                values |= {name: cell} if name == columns.ID.name else {}
    return values


def _parse_cell(column: Field[Any], cell: str) -> Any:
    is_rate = (
        isinstance(column, PriceField | PricesBySizeField) and column.name not in columns.ADDON_COLUMN_NAMES
    )
    if is_rate and (change := parse_price_change(cell)):
        return change
    return column.parse_or_raise(_normalize_cell(column, cell), column.name)


def _normalize_cell(column: Field[Any], cell: str) -> str:
    """Undo Excel's formats of dates, months and numbers, and macOS's decomposition of voiced kana."""
    if isinstance(column, DateField):
        return normalize_date(cell)
    if isinstance(column, NumberField):
        return normalize_number(cell)
    if isinstance(column, MonthField):
        return normalize_month(cell)
    return _DECOMPOSED_KANA.sub(lambda match: unicodedata.normalize("NFC", match[0]), cell)


def _inherit_identity(values: RowValues, previous_values: RowValues) -> RowValues:
    """Fill the blank identity cells of a band, add-on or formula row from the plan above it."""
    names = ("id",) if "id" in values else ("company", "terms", "name", "area")
    if not values.keys() & columns.DETAIL_COLUMN_NAMES or (
        values.keys() & {"id", "name"}
        and any(values[name] != previous_values.get(name) for name in names if name in values)
    ):
        return values
    inherited_names = ("id", "start") if "id" in previous_values else (*names, "start")
    return {name: previous_values[name] for name in inherited_names if name in previous_values} | values


def _add_row_values(plan: PlanRows, values: RowValues, source_row: SourceRow) -> None:
    band_columns = (
        _BAND_COLUMN_NAMES | columns.TIER_COLUMN_NAMES if values.keys() & _BAND_COLUMN_NAMES else set()
    )
    for names, entries, source_rows in (
        (band_columns, plan.values.bands, plan.band_rows),
        (columns.ADDON_COLUMN_NAMES, plan.values.addons, plan.addon_rows),
    ):
        if entry := {name: values.pop(name) for name in names if name in values}:
            entries.append(entry)
            source_rows.append(source_row)
    if values.keys() & _FORMULA_COLUMN_NAMES:
        _add_formula_value(plan, values, source_row)
    for name, value in values.items():
        first_row = plan.value_rows.setdefault(name, source_row)
        if plan.values.plan.setdefault(name, value) != value:
            raise source_row.build_error(_CONFLICTING_VALUE_MESSAGE.format(row=first_row.row.number), name)


def _add_formula_value(plan: PlanRows, values: RowValues, source_row: SourceRow) -> None:
    item, text = (values.pop(column.name, "") for column in (columns.FORMULA_ITEM, columns.FORMULA_VALUE))
    if not text:
        return  # like an omitted row
    try:
        path, value = parse_formula_row(item, text)
    except InputError as error:
        raise source_row.table.build_error(error.message, source_row.row, error.field) from error
    first_row = plan.formula_rows.setdefault(path, source_row)
    if plan.values.formulas.setdefault(path, value) != value:
        message = _CONFLICTING_VALUE_MESSAGE.format(row=first_row.row.number)
        raise source_row.build_error(message, columns.FORMULA_VALUE.name)

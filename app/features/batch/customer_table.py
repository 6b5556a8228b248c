"""Locate the customer table in a file, and report what is not priced."""

from pathlib import Path

from app.billing.inputs import PLAN
from app.core.errors import InputError, Notice
from app.core.fields import format_excerpt
from app.core.i18n import Text
from app.core.parsing import to_search_key
from app.features.batch.billed_amounts import BILLED_COLUMN
from app.features.batch.columns import FIRST_DAY, LAST_DAY, ColumnRegistry
from app.tabular.mapper import find_tables
from app.tabular.questions import Answers
from app.tabular.reader import read_sheets
from app.tabular.schema import TableSchema
from app.tabular.sheet import ProgressCallback, SheetRow
from app.tabular.table import MappedTable, describe_unknown_headings

UNUSED_COLUMNS_CODE = "unused-columns"

_UNUSED_SHEETS_TEMPLATE = Text("計算しなかったシート：{names}", "Sheets not priced: {names}")
_DAYS_OF_USE_TEMPLATE = Text(
    "「{first}」と「{last}」の両方があり検針日がない行は、その間を1回分の請求期間とし、入居・退去とはみなしません。",
    "A row with both “{first}” and “{last}” and no reading days is one billing period, and not a move.",
)
# Version 1.0's heading. Ignoring it as unknown would price each row with the stored subsidy.
_OBSOLETE_SUBSIDY_HEADING = "国の支援単価"
_RENAMED_HEADING_TEMPLATE = Text(
    "見出し「{old}」は使えません。「{new}」に変えてください。",
    "The heading “{old}” is no longer accepted. Rename it “{new}”.",
)
_TOO_MANY_CELLS_MESSAGE = Text(
    "見出しより列が多い行です。数値や名前の中のカンマを確認してください。",
    "It has more cells than there are headings. Look for a comma in a number or a name.",
)


def find_customer_table(
    source: Path, registry: ColumnRegistry, answers: Answers, progress: ProgressCallback | None = None
) -> tuple[MappedTable, list[Notice]]:
    """Return the first customer table in `source`, of which only the top is read so far, and its warnings."""
    schema = TableSchema(
        [*registry.table_columns.values(), BILLED_COLUMN], required=[PLAN.name], validates_cells=False
    )
    table, *other_tables = find_tables(read_sheets(source, progress), schema, answers)
    for heading in table.find_unknown_headings():
        if to_search_key(heading).startswith(_OBSOLETE_SUBSIDY_HEADING):
            message = _RENAMED_HEADING_TEMPLATE.format(old=heading, new=schema.columns["subsidy"].label.ja)
            raise table.build_error(message, table.header)
    notices = [Notice(UNUSED_COLUMNS_CODE, message) for message in describe_unknown_headings([table])]
    if sheet_names := [other_table.sheet.name for other_table in other_tables] + table.unused_sheets:
        message = _UNUSED_SHEETS_TEMPLATE.format(names=", ".join(map(format_excerpt, sheet_names)))
        notices.append(Notice("unused-sheets", message))
    if FIRST_DAY.name in table.columns and LAST_DAY.name in table.columns:
        first, last = (table.header.get_cell(table.columns[day.name]) for day in (FIRST_DAY, LAST_DAY))
        notices.append(Notice("days-of-use", _DAYS_OF_USE_TEMPLATE.format(first=first, last=last)))
    return table, notices


class CustomerTableHeader:
    """The header of a customer table. It has no data rows, so it can be sent to a worker process."""

    def __init__(self, table: MappedTable) -> None:
        self.cells, self.columns = table.header.cells, table.columns
        self.ranged_columns = table.ranged_columns
        self.read_cells = table.cell_reader.get_values
        self._is_text_file = not table.sheet.name

    def validate_cell_count(self, row: SheetRow) -> None:
        """Reject a text row with more cells than the header: an unquoted `1,200` would be read as 1."""
        if self._is_text_file and any(row.cells[len(self.cells) :]):
            raise InputError("row", _TOO_MANY_CELLS_MESSAGE)

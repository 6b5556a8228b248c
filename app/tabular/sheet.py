"""Format-independent table of text that retains each cell's position in the source."""

from collections.abc import Callable, Iterable

from msgspec import Struct

from app.core.errors import InputError
from app.core.i18n import SPACE, Text, join_texts, prefix_heading, to_verbatim_text
from app.tabular.excel_values import describe_cell_error, may_contain_error

# Called periodically with the fraction read, from 0 to 1. It may raise to cancel.
ProgressCallback = Callable[[float], None]


class SheetRow(Struct, frozen=True, gc=False):
    """A non-empty row. Its cells are stripped, and `cells[0]` is column A."""

    number: int  # 1-based, as in a spreadsheet
    cells: list[str]
    is_hidden: bool = False  # hidden or filtered out in the workbook
    copied_columns: tuple[int, ...] = ()  # cells that repeat the value of a merged range's first cell
    ambiguous_columns: tuple[int, ...] = ()  # cells such as `1.200`, if the file's decimal mark is unknown

    def get_cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def get_cells(self, columns: Iterable[int]) -> list[str]:
        cells, cell_count = self.cells, len(self.cells)
        return [cells[column] if column < cell_count else "" for column in columns]


class Sheet(Struct, frozen=True):
    source: str  # file name; empty for pasted text
    name: str  # worksheet name; empty outside a workbook
    rows: Iterable[SheetRow]  # can be iterated only once
    hidden_columns: frozenset[int] = frozenset()

    def describe_location(self, row: int | None = None, column: int | None = None) -> Text:
        """Return the file and sheet name, with `row` and `column` if they are given."""
        parts = [to_verbatim_text(self.source)] if self.source else []
        if self.name:
            parts.append(Text("シート「{name}」", "sheet “{name}”").format(name=self.name))
        if row is not None and column is not None:
            cell = Text("{row}行目 {letter}列（{nth}列目）", "row {row}, column {nth} ({letter})")
            parts.append(cell.format(row=row, letter=format_column_letters(column), nth=column + 1))
        elif row is not None:
            parts.append(Text("{row}行目", "row {row}").format(row=row))
        return join_texts(parts, SPACE) if parts else Text("貼り付けた表", "The pasted cells")

    def build_error(self, message: Text, row: int | None = None, column: int | None = None) -> InputError:
        return InputError("file", prefix_heading(self.describe_location(row, column), message))

    def validate_cells(self, row: SheetRow, columns: Iterable[int]) -> None:
        """Raise `InputError` if a cell in `columns` is a spreadsheet error or a formula without a result."""
        for column in columns if may_contain_error("".join(row.cells)) else ():
            if message := describe_cell_error(row.get_cell(column)):
                raise self.build_error(message, row.number, column)


def list_column_cells(rows: Iterable[SheetRow], column: int) -> list[str]:
    """Return the cell in `column` of each of `rows`, or an empty string for a shorter row."""
    return [row.cells[column] if column < len(row.cells) else "" for row in rows]


def format_column_letters(column: int) -> str:
    """Return the letters of the 0-based `column`: A for 0, AA for 26."""
    quotient, remainder = divmod(column, 26)
    return (format_column_letters(quotient - 1) if quotient else "") + chr(ord("A") + remainder)


def format_column_reference(column: int) -> str:
    """Return the reference to the whole of the 0-based `column`: A:A for 0."""
    letters = format_column_letters(column)
    return f"{letters}:{letters}"


def build_file_error(source: str, message: Text, row: int | None = None) -> InputError:
    return Sheet(source, "", ()).build_error(message, row)

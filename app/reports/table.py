"""A table whose cells keep their types, so that a spreadsheet can sum what the screen displays.

ReportTable(
    (TableColumn(MONTH, "month"), TableColumn("kWh", "number")),
    (
        TableRow(("2026-01", 260)),
        TableRow(("2026-02", 240)),
        TableRow((TOTAL_LABEL, *build_sum_cells(500)), "total"),
    ),
)
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec import Struct, structs

from app.core.formatting import format_date, format_month, format_number, format_price
from app.core.i18n import LANGUAGES, Text, TextLike, join_texts, localize_text

Medium = Literal["screen", "paper", "sheet"]
Media = frozenset[Medium]
SCREEN: Media = frozenset({"screen"})  # the window and the terminal, which only staff read
PRINT: Media = frozenset({"paper"})
SHEET: Media = frozenset({"sheet"})
ALL_MEDIA = SCREEN | PRINT | SHEET

TOTAL_LABEL = Text("合計", "Total")

# A `words` column wraps and takes the spare width; a `label` does neither. A `price` shows the sen.
ColumnKind = Literal["words", "label", "month", "number", "price", "signed", "percent"]


class Quantity(Struct, frozen=True):
    """A number with its own unit, in a column whose rows differ in unit."""

    value: int | Decimal
    unit: TextLike


CellValue = Text | str | int | Decimal | date | Quantity | None


class SumFormula(Struct, frozen=True):
    """The sum of the cells above, back to the last heading or total."""


class DifferenceFormula(Struct, frozen=True):
    """The difference of two cells in the row, each given as a column offset to the left."""

    minuend_offset: int = 2
    subtrahend_offset: int = 1


class AnchorSumFormula(Struct, frozen=True):
    """The sum of the cells that have these anchors, on any sheet."""

    anchors: tuple[str, ...]


class TemplateFormula(Struct, frozen=True, gc=False):
    """A formula such as `{0}*{1}`, whose operands are anchors, or column offsets to the left in the row."""

    template: str
    operands: tuple[str | int, ...]


class TableCell(Struct, frozen=True, gc=False):
    """A value with its own style, formula or anchor."""

    value: CellValue
    role: str = ""  # "strong", or on screen a color of the theme: "muted", "warning", "good"
    # How a spreadsheet calculates `value`.
    formula: SumFormula | DifferenceFormula | AnchorSumFormula | TemplateFormula | None = None
    anchor: str = ""


class TableColumn(Struct, frozen=True):
    title: TextLike
    kind: ColumnKind = "words"
    media: Media = ALL_MEDIA
    detail: bool = False  # on a narrow screen it moves under the row's first cell
    email_template: TextLike = " / {title} {value}"  # a cell in an e-mail, after its separator

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "price", "signed", "percent")

    def format_cell(self, cell: CellValue | TableCell) -> TextLike:
        value = get_cell_value(cell)
        if value is None:
            return ""
        if isinstance(value, Text | str):
            return format_month(value) if self.kind == "month" and isinstance(value, str) and value else value
        if isinstance(value, date):
            return format_date(value)
        if isinstance(value, Quantity):
            return Text("{n}{unit}", "{n}{unit}").format(
                n=self._format_number(value.value), unit=format_unit_suffix(value.unit)
            )
        return self._format_number(value)

    def _format_number(self, number: int | Decimal) -> str:
        if self.kind == "signed":
            return f"{number:+,}" if number else "0"
        if self.kind == "percent":
            return f"{number:.1f}%"
        if self.kind == "price" and isinstance(number, int):
            # No-break spaces replace the sen, so that whole yen align with the prices above.
            return format_number(number) + "\N{NO-BREAK SPACE}" * len(".00")
        return format_price(Decimal(number)) if self.kind == "price" else format_number(number)


PLAIN_COLUMN = TableColumn("")  # formats a cell that belongs to no column


class RowRemarks(Struct, frozen=True):
    """Remarks that must accompany one row, such as a plan's restrictions."""

    subject: Text
    lines: tuple[Text, ...]
    always_visible: bool = False  # on screen, whichever row is selected


class TableRow(Struct, frozen=True):
    """A row. A `total` is bold with a top border. A `group` has one cell, heading the rows after it."""

    cells: Sequence[CellValue | TableCell]
    style: Literal["plain", "strong", "total", "group"] = "plain"
    remarks: RowRemarks | None = None

    def select_cells(self, indexes: Sequence[int]) -> TableRow:
        if self.style == "group":
            return self
        return structs.replace(
            self, cells=[self.cells[index] for index in indexes if index < len(self.cells)]
        )


class ReportTable(Struct, frozen=True):
    columns: Sequence[TableColumn]
    rows: Sequence[TableRow]
    key: str = ""  # identifies the table to a page that acts on its rows
    selected_index: int | None = None  # the initially selected row

    def filter_columns(self, medium: Medium) -> ReportTable:
        """Return the table with only the columns for `medium`."""
        column_indexes = [index for index, column in enumerate(self.columns) if medium in column.media]
        if len(column_indexes) == len(self.columns):
            return self
        rows = [row.select_cells(column_indexes) for row in self.rows]
        return structs.replace(self, columns=[self.columns[index] for index in column_indexes], rows=rows)

    def format_row(self, row: TableRow) -> list[TextLike]:
        """Return the cells of `row` as text, padded with blanks to the column count."""
        if row.style == "group":
            return [PLAIN_COLUMN.format_cell(row.cells[0])]
        cells = [column.format_cell(cell) for column, cell in zip(self.columns, row.cells, strict=False)]
        return cells + [""] * (len(self.columns) - len(cells))

    def group_remarks(self) -> list[RowRemarks]:
        """Return the rows' remarks, merging those with identical lines."""
        subjects_by_lines: dict[tuple[Text, ...], list[Text]] = {}
        for row in self.rows:
            if row.remarks and row.remarks.lines:
                subjects_by_lines.setdefault(row.remarks.lines, []).append(row.remarks.subject)
        return [
            RowRemarks(join_texts(names, Text("、", "; ")), lines)
            for lines, names in subjects_by_lines.items()
        ]


def get_cell_value(cell: CellValue | TableCell) -> CellValue:
    return cell.value if isinstance(cell, TableCell) else cell


def build_sum_cells(*totals: int | Decimal | None) -> list[TableCell]:
    """Return cells for `totals` that a spreadsheet calculates from the cells above them."""
    return [TableCell(total, formula=SumFormula()) for total in totals]


def format_unit_suffix(unit: TextLike) -> Text:
    """Return `unit` as it follows a number: `12 kW`, but `12日` and `85%`."""
    labels = (localize_text(unit, language) for language in LANGUAGES)
    return Text(*(f" {label}" if label[:1].isascii() and label[:1].isalpha() else label for label in labels))


def select_media_if(condition: object, media: Media = ALL_MEDIA) -> Media:
    """Return `media` if `condition` is true, or else no media, which hides the column."""
    return media if condition else frozenset()

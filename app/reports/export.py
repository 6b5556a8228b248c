"""Exports a report as a formatted workbook or as CSV."""

import re
from collections.abc import Iterable
from functools import cache, lru_cache
from html import escape
from io import BytesIO
from itertools import chain, repeat
from math import ceil
from pathlib import Path
from typing import Any

from app.core.i18n import Language, Text, TextLike, localize_text
from app.reports.cell_content import CellContent, build_cell_content
from app.reports.letterhead import Letterhead
from app.reports.models import Report
from app.reports.sheet_layout import SheetLine, lay_out_sheets
from app.reports.table import (
    PLAIN_COLUMN,
    AnchorSumFormula,
    CellValue,
    ColumnKind,
    DifferenceFormula,
    Quantity,
    SumFormula,
    TableCell,
    TableColumn,
    TemplateFormula,
    get_cell_value,
)
from app.tabular.export import FileCell, measure_text_width, write_table
from app.tabular.xlsx import add_style, create_template, format_xml_text_cell, write_xlsx

# Widths are in half-width characters.
_MIN_COLUMN_WIDTH, _MAX_COLUMN_WIDTH, _CELL_PADDING = 9, 40, 3
_MAX_NUMERIC_HEADER_WIDTH = 20  # a longer heading wraps
_MIN_SHEET_WIDTH, _MAX_PORTRAIT_WIDTH = 88, 150
_DEFAULT_FONT_SIZE = 11
_MIN_COLUMN_COUNT = 2
_LINE_HEIGHT_POINTS = 17
_POINTS_PER_PIXEL = 0.75
_LOGO_PIXELS, _LOGO_ROW_PIXELS = 48, 52
_A4_PAPER_CODE = 9
_MAX_SHEET_NAME_LENGTH = 27  # Excel allows 31, and a repeated name gains a number
_INVALID_NAME_CHARACTERS = re.compile(r"[\[\]:*?/\\'\x00-\x1f]")
_YEN_FORMAT = Text('#,##0"円"', '#,##0" yen"')
_SHADE_COLOR = "#EBEBEB"
_HAIRLINE = {"bottom": 1, "bottom_color": "#C8C8C8"}
_FONT = Text("游ゴシック", "Calibri")
_CELL_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 16, "align": "center"},
    "headline": {"bold": True, "font_size": 13, "border": 1},
    "heading": {"bold": True},
    "header": {"bold": True, "bg_color": _SHADE_COLOR, "top": 1, "bottom": 1},
    "plain": _HAIRLINE,
    "strong": {"bold": True, **_HAIRLINE},
    "total": {"bold": True, "top": 1, "bottom": 1},
    "group": {"bold": True, "bottom": 1},
}


def export_report(
    report: Report, path: Path, language: Language, letterhead: Letterhead | None = None
) -> None:
    """Write `report` in the format that the suffix of `path` selects. CSV concatenates the sheets."""
    resolved_letterhead = letterhead or Letterhead()
    if path.suffix.lower() == ".xlsx":
        write_workbook(report, path, language, resolved_letterhead)
    else:
        lines = (line for sheet in lay_out_sheets(report, resolved_letterhead).values() for line in sheet)
        title, *body_rows = (_to_csv_cells(line, language) for line in lines)
        write_table(path, [str(cell) for cell in title], body_rows)


def write_workbook(report: Report, path: Path, language: Language, letterhead: Letterhead) -> None:
    sheets = lay_out_sheets(report, letterhead)
    sheets_by_name = dict(zip(_build_sheet_names(sheets, language), sheets.values(), strict=True))
    template = create_template()
    template.set_properties(
        {"title": report.title.localize(language), "company": letterhead.issuer_name, "author": "Tariff Desk"}
    )
    writer = _WorkbookWriter(template, language, _find_anchor_addresses(sheets_by_name), letterhead.number)
    # Named afterwards, since XlsxWriter's check of a name against all others is slow for non-ASCII text.
    worksheets = [template.add_worksheet() for _ in sheets]
    sheet_chunks: list[list[bytes]] = []
    for worksheet, (name, lines) in zip(worksheets, sheets_by_name.items(), strict=True):
        worksheet.name = name
        sheet_chunks.append([writer.encode_sheet(worksheet, lines, b"" if sheet_chunks else letterhead.logo)])
    write_xlsx(path, template, sheet_chunks)


def _to_csv_cells(line: SheetLine, language: Language) -> list[FileCell]:
    values = map(get_cell_value, line.cells)
    formatted_values = (
        PLAIN_COLUMN.format_cell(value) if isinstance(value, Quantity) else value for value in values
    )
    return [value.localize(language) if isinstance(value, Text) else value for value in formatted_values]


def _build_sheet_names(titles: Iterable[TextLike], language: Language) -> list[str]:
    names: dict[str, str] = {}
    for title in titles:
        valid_title = _INVALID_NAME_CHARACTERS.sub(" ", localize_text(title, language))
        name = stem = valid_title[:_MAX_SHEET_NAME_LENGTH].strip() or "-"
        suffix_number = 1
        while name.lower() in names or name.lower() == "history":  # reserved by Excel
            suffix_number += 1
            name = f"{stem} {suffix_number}"
        names[name.lower()] = name
    return list(names.values())


@lru_cache(maxsize=4096)  # every site's sheet has the same layout
def _to_cell_address(row: int, column: int) -> str:
    from xlsxwriter.utility import xl_rowcol_to_cell

    return str(xl_rowcol_to_cell(row, column))


def _find_anchor_addresses(sheets: dict[str, list[SheetLine]]) -> dict[str, str]:
    addresses = {}
    for name, lines in sheets.items():
        for row, line in enumerate(lines):
            for column, cell in enumerate(line.cells):
                if isinstance(cell, TableCell) and cell.anchor:
                    addresses[cell.anchor] = f"'{name}'!{_to_cell_address(row, column)}"
    return addresses


def _add_logo(sheet: Any, logo: bytes) -> bool:
    """Insert `logo` into `sheet`, or return False if it is unreadable, so that the export still succeeds."""
    from xlsxwriter.exceptions import XlsxFileError
    from xlsxwriter.image import Image

    try:
        image = Image(BytesIO(logo))
    except XlsxFileError, IndexError:
        return False
    scale = min(_LOGO_PIXELS / image.height, 3 * _LOGO_PIXELS / image.width)
    sheet.set_row_pixels(0, _LOGO_ROW_PIXELS)
    sheet.insert_image(
        0, 0, image, {"x_scale": scale * image.x_dpi / 96, "y_scale": scale * image.y_dpi / 96}
    )
    return True


class _WorkbookWriter:
    def __init__(
        self, template: Any, language: Language, anchors: dict[str, str], document_number: str
    ) -> None:
        self._template = template
        self._language = language
        self._anchors = anchors
        self._document_number = document_number
        self._style_indexes: dict[tuple[object, ...], int] = {}
        self._get_table_style = cache(self._create_table_style)
        self._sheet: Any = None
        self._widths: list[float] = []
        self._merged_ranges: list[str] = []

    def encode_sheet(self, sheet: Any, lines: list[SheetLine], logo: bytes) -> bytes:
        """Set up the template's `sheet`, and return the XML of its rows and merged cells."""
        row_contents = list(map(self._list_table_contents, lines))
        self._sheet, self._merged_ranges = sheet, []
        self._widths = self._calculate_column_widths(lines, row_contents)
        self._set_up_page()
        has_logo = bool(logo) and _add_logo(sheet, logo)
        rows, sum_start_row = [], 0
        for row, (line, contents) in enumerate(zip(lines, row_contents, strict=True)):
            if line.cells or contents:
                cells, height = (
                    self._format_table_row(row, line, contents, sum_start_row)
                    if contents
                    else self._format_merged_row(row, line)
                )
                pixels = _LOGO_ROW_PIXELS if has_logo and not row else round(height / _POINTS_PER_PIXEL)
                rows.append(
                    f'<row r="{row + 1}" ht="{pixels * _POINTS_PER_PIXEL}" customHeight="1">{cells}</row>'
                )
            if line.style not in ("plain", "strong"):
                sum_start_row = row + 1
        # The title is always merged, so the list is not empty, which Excel would reject.
        merges = "".join(f'<mergeCell ref="{cell_range}"/>' for cell_range in self._merged_ranges)
        return f"<sheetData>{''.join(rows)}</sheetData><mergeCells>{merges}</mergeCells>".encode()

    def _set_up_page(self) -> None:
        sheet = self._sheet
        for column, width in enumerate(self._widths):
            sheet.set_column(column, column, width)
        sheet.hide_gridlines(2)
        sheet.set_paper(_A4_PAPER_CODE)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer(f"&L{self._document_number.replace('&', '&&')}&C&P / &N&R&A")
        if sum(self._widths) > _MAX_PORTRAIT_WIDTH:
            sheet.set_landscape()

    def _list_table_contents(self, line: SheetLine) -> list[CellContent]:
        """Return the content of each column, or nothing if `line` is not divided into a table's columns."""
        if line.style == "group":
            return []
        return [
            build_cell_content(
                "words" if line.style == "header" else column.kind, get_cell_value(cell), self._language
            )
            for column, cell in zip(line.columns, chain(line.cells, repeat(None)), strict=False)
        ]

    def _calculate_column_widths(
        self, lines: list[SheetLine], row_contents: list[list[CellContent]]
    ) -> list[float]:
        content_widths = [0] * max(_MIN_COLUMN_COUNT, *(len(line.columns) for line in lines))
        for line, contents in zip(lines, row_contents, strict=True):
            if line.style == "pair":
                label = build_cell_content("words", get_cell_value(line.cells[0]), self._language)
                content_widths[0] = max(content_widths[0], label.width)
            for index, content in enumerate(contents):
                if (width := content.width) > content_widths[index]:
                    if line.style == "header" and line.columns[index].is_numeric:
                        width = min(width, _MAX_NUMERIC_HEADER_WIDTH - _CELL_PADDING)
                    content_widths[index] = max(content_widths[index], width)
        widths = [
            min(max(width + _CELL_PADDING, _MIN_COLUMN_WIDTH), _MAX_COLUMN_WIDTH) for width in content_widths
        ]
        scale = max(1, _MIN_SHEET_WIDTH / sum(widths))
        return [width * scale for width in widths]

    def _localize_text(self, text: TextLike) -> str:
        return localize_text(text, self._language)

    def _format_merged_row(self, row: int, line: SheetLine) -> tuple[str, float]:
        """Return the XML of text cells that each span several columns, and the row's height."""
        column_count = len(self._widths)
        second_cell_starts = {"pair": 1, "parties": column_count // 2, "headline": column_count // 2}
        middle = second_cell_starts.get(line.style, column_count)
        spans = ((0, middle), (middle, column_count))
        font_size = _CELL_STYLES.get(line.style, {}).get("font_size", _DEFAULT_FONT_SIZE)
        cells, line_count = [], 1
        for index, (cell, (first, end)) in enumerate(zip(line.cells, spans, strict=False)):
            cell_style = _CELL_STYLES.get(line.style, {})
            if line.style == "pair":
                cell_style = _HAIRLINE | ({} if index else {"bg_color": _SHADE_COLOR})
            elif index:
                cell_style = cell_style | {"align": "right"}
            text = self._localize_text(PLAIN_COLUMN.format_cell(cell))
            address, style_index = _to_cell_address(row, first), self._get_style_index(cell_style)
            if isinstance(cell, TableCell) and (formula := self._format_formula(cell, row, first, row)):
                yen_index = self._get_style_index(
                    cell_style | {"num_format": self._localize_text(_YEN_FORMAT)}
                )
                cells.append(f'<c r="{address}" s="{yen_index}">{formula}<v>{cell.value}</v></c>')
            else:
                cells.append(format_xml_text_cell(text, f' r="{address}" s="{style_index}"'))
            if end - first > 1:
                self._merged_ranges.append(f"{address}:{_to_cell_address(row, end - 1)}")
                cells.append(f'<c s="{style_index}"/>' * (end - first - 1))  # they draw the range's border
            available_width = sum(self._widths[first:end]) * _DEFAULT_FONT_SIZE / font_size
            line_count = max(line_count, _count_wrapped_lines(text, available_width))
        return "".join(cells), line_count * _LINE_HEIGHT_POINTS * font_size / _DEFAULT_FONT_SIZE + 2

    def _format_table_row(
        self, row: int, line: SheetLine, contents: list[CellContent], sum_start_row: int
    ) -> tuple[str, float]:
        """Return the XML of the cells, and the row's height."""
        cells, line_count = [], 1
        for index, (column, content) in enumerate(zip(line.columns, contents, strict=True)):
            style_index = self._get_table_style(line.style, column.kind, index > 0, content.number_format)
            attributes = f' r="{_to_cell_address(row, index)}" s="{style_index}"'
            if isinstance(content.value, str):
                cells.append(format_xml_text_cell(content.value, attributes))
                line_count = max(line_count, _count_wrapped_lines(content.value, self._widths[index]))
            else:
                formula = self._format_formula(line.cells[index], row, index, sum_start_row)
                cells.append(f"<c{attributes}>{formula}<v>{content.value!s}</v></c>")
        return "".join(cells), line_count * _LINE_HEIGHT_POINTS + 2

    def _create_table_style(
        self, style: str, kind: ColumnKind, follows_cell: bool, number_format: str
    ) -> int:
        is_numeric = TableColumn("", kind).is_numeric
        cell_style = _CELL_STYLES[style] | {"align": "right" if is_numeric else "left"}
        if follows_cell and not is_numeric:
            cell_style["indent"] = 1  # separates the text from the number to its left
        return self._get_style_index(cell_style | ({"num_format": number_format} if number_format else {}))

    def _format_formula(self, cell: CellValue | TableCell, row: int, column: int, sum_start_row: int) -> str:
        """Return the `<f>` element of `cell`, or an empty string if it is a constant."""
        match cell.formula if isinstance(cell, TableCell) else None:
            case TemplateFormula(template, operands):
                addresses = [
                    self._format_reference(item)
                    if isinstance(item, str)
                    else _to_cell_address(row, column - item)
                    for item in operands
                ]
                formula = template.format(*addresses)
            case SumFormula() if sum_start_row < row:
                formula = (
                    f"SUM({_to_cell_address(sum_start_row, column)}:{_to_cell_address(row - 1, column)})"
                )
            case DifferenceFormula(first, second):
                formula = f"{_to_cell_address(row, column - first)}-{_to_cell_address(row, column - second)}"
            case AnchorSumFormula(anchors):
                formula = "+".join(map(self._format_reference, anchors))
            case _:
                return ""
        return f"<f>{escape(formula, quote=False)}</f>"

    def _format_reference(self, anchor: str) -> str:
        return self._anchors[anchor].removeprefix(f"'{self._sheet.name}'!")

    def _get_style_index(self, cell_style: dict[str, Any]) -> int:
        key = tuple(cell_style.items())
        if key not in self._style_indexes:
            defaults = {"font_name": self._localize_text(_FONT), "text_wrap": True, "valign": "vcenter"}
            self._style_indexes[key] = add_style(self._template, defaults | cell_style)
        return self._style_indexes[key]


@lru_cache(maxsize=1024)  # headings and labels repeat
def _count_wrapped_lines(text: str, width: float) -> int:
    """Return the line count of `text` at `width`, since a spreadsheet does not autofit merged rows."""
    return sum(max(1, ceil(measure_text_width(line) / (width - 1))) for line in text.split("\n"))

"""Readers for xlsx (openpyxl) and xls (xlrd) workbooks that convert every cell to the text Excel displays.

openpyxl's read-only worksheet omits hidden flags and merged ranges, and exposes either a formula or its
cached value. Loading the whole workbook once for each takes over twice the time and 7 MiB per 1,000 rows.
Rows therefore come from `WorkSheetParser`, the streaming parser underneath it. It is private, so
`pyproject.toml` bounds openpyxl's version.
"""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any
from xml.etree.ElementTree import Element, fromstring, iterparse
from xml.parsers import expat

from msgspec.structs import replace
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import CALENDAR_MAC_1904, to_excel
from openpyxl.worksheet._reader import COL_TAG, DATA_TAG, FORMULA_TAG, ROW_TAG, WorkSheetParser
from openpyxl.xml.constants import ARC_STYLE, ARC_WORKBOOK, REL_NS, SHEET_MAIN_NS

from app.core.errors import InputError
from app.core.files import MIB
from app.core.i18n import Text
from app.tabular.excel_values import UNCALCULATED_FORMULA
from app.tabular.number_formats import format_cell_number
from app.tabular.sheet import ProgressCallback, Sheet, SheetRow, build_file_error

MAX_UNCOMPRESSED_BYTES = 512 * MIB
MAX_CELL_COUNT = 20_000_000  # per sheet, counting each row from column A to its last value

# Rows and columns of a merged range. Rows are 1-based and columns 0-based, as in `SheetRow`.
type _MergedRange = tuple[range, range]

_MAX_COLUMN_COUNT = 16_384
_PROGRESS_INTERVAL_ROWS = 256
# Built-in formats by id. The currency symbol depends on the locale, and ids 27 to 58 are Japanese Excel's.
_BUILTIN_FORMATS: dict[int, str] = (
    dict.fromkeys([*range(27, 37), *range(50, 59)], "yyyy/m/d")
    | dict.fromkeys((32, 33), "h:mm")
    | dict.fromkeys((34, 52, 55), "yyyy/m")
    | {format_id: code.replace('"$"', "") for format_id, code in BUILTIN_FORMATS.items()}
)
_TRANSITIONAL_NAMESPACES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": SHEET_MAIN_NS.encode(),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": REL_NS.encode(),
}
_SUBMILLISECOND_DURATION = re.compile(rb"(?<=\.\d{3})\d+(?=S</)")  # openpyxl would drop all of its seconds
_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FULL_CALCULATION_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_NONZERO_FORMULA_VALUE = re.compile(rb"</f><v>(?!0?<)")
_ESCAPE_SEQUENCE = re.compile("_x(00[01][0-9A-F]|005F)_")
_UNREADABLE_MESSAGE = Text(
    "Excelのブックとして読めません。壊れているか、パスワードがかかっています。xlsxかCSVで保存し直してください。",
    "It cannot be read as an Excel workbook: it is damaged, or has a password. Save it again as xlsx or CSV.",
)
_NOT_XLSX_MESSAGE = Text(
    "xlsxのブックではありません。ZIPなら展開し、ほかの形式ならxlsxかCSVで保存し直してください。",
    "It is not an xlsx workbook. Unpack a ZIP file first; save other formats again as xlsx or CSV.",
)
_TOO_LARGE_MESSAGE = Text(
    "展開すると大きすぎます。上限は{max} MiBです。",
    "It is too large once unpacked. The limit is {max} MiB.",
)
_TOO_MANY_CELLS_MESSAGE = Text(
    "シートが広すぎます。上限は{max:,}セルです。表から離れたセルの値を消してください。",
    "A sheet is too large. The limit is {max:,} cells. Clear any stray cells far from the table.",
)


def read_xlsx_sheets(content: bytes, source: str, progress: ProgressCallback | None) -> Iterator[Sheet]:
    """Yield the visible worksheets in order."""
    with _translate_corruption_errors(source):
        workbook = _XlsxWorkbook(content, source)
    for name, part in workbook.list_visible_sheets():
        with _translate_corruption_errors(source):
            xml = workbook.archive.read(part)
            hidden_columns = _find_hidden_columns(xml)
            merged_ranges = [
                (range(top, bottom + 1), range(left - 1, right))
                for left, top, right, bottom in (
                    range_boundaries(reference.decode()) for reference in _MERGED_RANGE.findall(xml)
                )
            ]
        stream = io.BytesIO(xml)
        rows = workbook.iter_rows(stream, workbook.has_placeholder_results(xml))
        if progress:
            rows = _report_progress(rows, stream, len(xml), progress)
        yield Sheet(source, name, _fill_merged_ranges(rows, merged_ranges, source), hidden_columns)


def read_xls_sheets(content: bytes, source: str) -> Iterator[Sheet]:
    import xlrd

    with _translate_corruption_errors(source):
        workbook = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
        )
        format_codes = [
            _BUILTIN_FORMATS.get(style.format_key) or workbook.format_map[style.format_key].format_str or ""
            for style in workbook.xf_list
        ]

    def format_cell(cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return format_cell_number(cell.value, format_codes[cell.xf_index], bool(workbook.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        return str(bool(cell.value)).lower() if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value.strip()

    def iter_rows(sheet: Any) -> Iterator[SheetRow]:
        with _translate_corruption_errors(source):
            for index in range(sheet.nrows):
                cells = list(map(format_cell, sheet.row(index)))
                while cells and not cells[-1]:
                    cells.pop()
                info = sheet.rowinfo_map.get(index)
                yield SheetRow(index + 1, cells, bool(info and (info.hidden or not info.height)))

    for sheet in (sheet for sheet in workbook.sheets() if not sheet.visibility):
        merged_ranges = [
            (range(top + 1, bottom + 1), range(left, right))
            for top, bottom, left, right in sheet.merged_cells
        ]
        hidden_columns = frozenset(column for column, info in sheet.colinfo_map.items() if info.hidden)
        yield Sheet(
            source, sheet.name, _fill_merged_ranges(iter_rows(sheet), merged_ranges, source), hidden_columns
        )


@contextmanager
def _translate_corruption_errors(source: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # both libraries raise arbitrary exception types for a corrupt file
        raise build_file_error(source, _UNREADABLE_MESSAGE) from error


def _report_progress(
    rows: Iterator[SheetRow], stream: IO[bytes], size: int, progress: ProgressCallback
) -> Iterator[SheetRow]:
    for index, row in enumerate(rows):
        if index % _PROGRESS_INTERVAL_ROWS == 0:
            progress(stream.tell() / size)
        yield row


def _fill_merged_ranges(
    rows: Iterable[SheetRow], merged_ranges: list[_MergedRange], source: str
) -> Iterator[SheetRow]:
    """Yield the non-empty `rows` with each merged value copied over its range, up to `MAX_CELL_COUNT`.

    A merge that only widens a cell is not copied horizontally: a row's only value, which is a title, or a
    range with the same columns as the one directly above or below it.
    """
    ranges_by_first_row: dict[int, list[_MergedRange]] = defaultdict(list)
    first_rows = {(row_numbers.start, columns) for row_numbers, columns in merged_ranges}
    next_rows = {(row_numbers.stop, columns) for row_numbers, columns in merged_ranges}
    for row_numbers, columns in merged_ranges:
        is_stacked = (row_numbers.stop, columns) in first_rows or (row_numbers.start, columns) in next_rows
        ranges_by_first_row[row_numbers.start].append((row_numbers, columns[:1] if is_stacked else columns))
    open_ranges: list[tuple[range, range, str]] = []
    cell_count = 0
    for row in rows:
        cell_count += len(row.cells) + sum(len(columns) for _, columns, _ in open_ranges)
        if cell_count > MAX_CELL_COUNT:
            raise build_file_error(source, _TOO_MANY_CELLS_MESSAGE.format(max=MAX_CELL_COUNT))
        if not merged_ranges or not (value_count := sum(map(bool, row.cells))):
            if any(row.cells):
                yield row
            continue
        open_ranges = [entry for entry in open_ranges if row.number in entry[0]]
        is_title = value_count == 1 and not open_ranges
        for row_numbers, columns in ranges_by_first_row.get(row.number, ()):
            if columns and (value := row.get_cell(columns.start)):
                open_ranges.append((row_numbers, columns[:1] if is_title else columns, value))
        copies = {
            column: value
            for row_numbers, columns, value in open_ranges
            for column in columns[row.number == row_numbers.start :]
        }
        width = max(len(row.cells), max(copies, default=0) + 1)
        cells = [copies.get(column) or row.get_cell(column) for column in range(width)]
        yield replace(row, cells=cells, copied_columns=tuple(copies))


class _RootElementReachedError(Exception):
    """Stops the XML parser at the end of the prolog."""


class _XlsxArchive(zipfile.ZipFile):
    """Returns each part without a DOCTYPE, and in the transitional namespaces that openpyxl requires."""

    def open(self, *args: Any, **kwargs: Any) -> IO[bytes]:
        with super().open(*args, **kwargs) as file:
            xml = file.read()

        def reject_doctype(*_: object) -> None:
            raise ValueError("DOCTYPE declaration in workbook XML")

        def stop_parsing(*_: object) -> None:
            raise _RootElementReachedError

        parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler, parser.StartElementHandler = reject_doctype, stop_parsing
        with suppress(_RootElementReachedError):
            parser.Parse(xml, True)
        for strict, transitional in _TRANSITIONAL_NAMESPACES.items():
            if strict in xml:
                xml = _SUBMILLISECOND_DURATION.sub(b"", xml.replace(strict, transitional))
        return io.BytesIO(xml)


class _XlsxWorkbook:
    """Loads only the parts that hold values, since openpyxl rejects many files for their fonts or charts."""

    def __init__(self, content: bytes, source: str) -> None:
        self.archive, self._source = _XlsxArchive(io.BytesIO(content)), source
        if ARC_WORKBOOK not in self.archive.namelist():
            raise build_file_error(source, _NOT_XLSX_MESSAGE)
        if sum(member.file_size for member in self.archive.infolist()) > MAX_UNCOMPRESSED_BYTES:
            raise build_file_error(source, _TOO_LARGE_MESSAGE.format(max=MAX_UNCOMPRESSED_BYTES // MIB))
        self._reader = reader = ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)
        reader.archive = self.archive
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        self._sheets = list(reader.parser.find_sheets())
        self._is_1904 = reader.wb.epoch == CALENDAR_MAC_1904
        self._needs_calculation = bool(_FULL_CALCULATION_ON_LOAD.search(self.archive.read(ARC_WORKBOOK)))
        self._format_codes = self._read_format_codes() if ARC_STYLE in reader.valid_files else {}

    def _read_format_codes(self) -> dict[int, str]:
        """Return the number format of each cell style, by the style's index."""
        styles = fromstring(self.archive.read(ARC_STYLE))
        codes_by_id = _BUILTIN_FORMATS | {
            int(element.attrib["numFmtId"]): element.get("formatCode", "")
            for element in styles.iterfind("{*}numFmts/*")
        }
        format_ids = (int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/*"))
        return {index: codes_by_id.get(format_id, "") for index, format_id in enumerate(format_ids)}

    def list_visible_sheets(self) -> list[tuple[str, str]]:
        """Return the name and the archive path of each visible worksheet."""
        return [
            (sheet.name, relationship.target)
            for sheet, relationship in self._sheets
            if sheet.state == "visible" and relationship.Type.endswith("/worksheet")
        ]

    def has_placeholder_results(self, xml: bytes) -> bool:
        """Return whether a program stored 0 for every formula in the sheet `xml`, for Excel to calculate."""
        return self._needs_calculation and not _NONZERO_FORMULA_VALUE.search(xml)

    def iter_rows(self, stream: IO[bytes], has_placeholder_results: bool) -> Iterator[SheetRow]:
        parser = WorkSheetParser(stream, self._reader.shared_strings, data_only=True)
        with _translate_corruption_errors(self._source):
            for _, element in iterparse(stream):
                if element.tag != ROW_TAG:
                    continue
                row_number, parsed_cells = parser.parse_row(element)
                parser.row_dimensions.clear()
                cells: list[str] = []
                for cell, cell_element in zip(parsed_cells, element, strict=True):
                    if not cell["value"] and _is_uncalculated(cell_element, cell, has_placeholder_results):
                        text = UNCALCULATED_FORMULA
                    elif not (text := self._format_cell(cell)):
                        continue
                    cells += [""] * (cell["column"] - len(cells))
                    cells[cell["column"] - 1] = text
                yield SheetRow(row_number, cells, _is_hidden(element, "ht"))
                element.clear()

    def _format_cell(self, cell: dict[str, Any]) -> str:
        value, data_type = cell["value"], cell["data_type"]
        if value is None:
            return ""
        if data_type == "n":
            return format_cell_number(value, self._format_codes.get(cell["style_id"], ""), self._is_1904)
        if data_type == "d":  # ISO 8601, in strict OOXML
            return format_cell_number(to_excel(value), self._format_codes.get(cell["style_id"]) or "d h:mm")
        if data_type == "b":
            return str(value).lower()
        text: str = (
            _ESCAPE_SEQUENCE.sub(lambda match: chr(int(match[1], 16)), value) if "_x" in value else value
        )
        return text.strip()


def _is_uncalculated(element: Element, cell: dict[str, Any], has_placeholder_results: bool) -> bool:
    """Return whether `cell`, whose value is empty or 0, is a formula without a calculated result."""
    if element.find(FORMULA_TAG) is None or cell["data_type"] != "n":
        return False
    return cell["value"] is None or has_placeholder_results


def _is_hidden(element: Element, size_attribute: str) -> bool:
    return element.get("hidden") in ("1", "true") or float(element.get(size_attribute, 1)) == 0


def _find_hidden_columns(xml: bytes) -> frozenset[int]:
    columns: set[int] = set()
    for _, element in iterparse(io.BytesIO(xml), events=["start"]):
        if element.tag == DATA_TAG:
            break
        if element.tag == COL_TAG and _is_hidden(element, "width"):
            first, last = int(element.attrib["min"]), int(element.attrib["max"])
            columns.update(range(max(first - 1, 0), min(last, _MAX_COLUMN_COUNT)))
    return frozenset(columns)

"""Streaming writer for CSV and xlsx files that Japanese Excel can open."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import batched, chain
from pathlib import Path

from app.core.errors import InputError
from app.core.files import replace_atomically
from app.core.i18n import Text
from app.tabular.excel_values import EXCEL_EPOCH
from app.tabular.xlsx import add_style, create_template, format_xml_text_cell, write_xlsx

FileCell = str | int | Decimal | date | None

_FORMULA_PREFIXES = frozenset("=+-@＝＋－＠\t\r")
_NEGATIVE_NUMBER = re.compile(r"-[0-9,.]*%?")  # or a dash; neither is a formula
_MAX_SHEET_ROWS = 1_048_576
_BATCH_SIZE, _MAX_COLUMN_WIDTH = 100, 60
_STYLES = ({"bold": True, "bottom": 1}, {"num_format": "#,##0"}, {"num_format": "yyyy/mm/dd"})
_HEADER_STYLE, _INTEGER_STYLE, _DATE_STYLE = 1, 2, 3  # their indexes, after the default style


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[FileCell]]) -> None:
    """Write a table in the format that the suffix of `path` selects.

    If iterating over `rows` raises, an existing file at `path` is unchanged.
    """
    batches = batched(rows, _BATCH_SIZE, strict=False)
    first_batch = next(batches, ())
    widths = [
        max(measure_text_width(row[column]) for row in (header, *first_batch) if column < len(row))
        for column in range(len(header))
    ]
    chunks = (encode_rows(path, batch) for batch in chain([first_batch], batches))
    write_encoded_rows(path, header, widths, chunks)


def encode_rows(path: Path, rows: Iterable[Sequence[FileCell]]) -> bytes:
    """Serialize `rows` in the format of `path`. This is the slow step, and can run in any process."""
    if _is_workbook(path):
        return "".join([f"<row>{''.join(map(_format_xml_cell, row))}</row>" for row in rows]).encode()
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_format_csv_row, rows))
    return buffer.getvalue().encode()


def write_encoded_rows(
    path: Path, header: Sequence[str], widths: Sequence[int], chunks: Iterable[bytes]
) -> None:
    """Write `chunks` from `encode_rows` to `path`. `widths` are column widths in half-width characters."""
    if _is_workbook(path):
        _write_table_workbook(path, header, widths, chunks)
        return
    with replace_atomically(path) as temp_path, temp_path.open("wb") as file:
        # Without the byte-order mark, Japanese Excel decodes the file as Shift JIS.
        file.writelines(chain([codecs.BOM_UTF8, encode_rows(path, [header])], chunks))


def _is_workbook(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        message = Text(
            "{name}：ファイル名の末尾を .csv か .xlsx にしてください。",
            "{name}: the name must end in .csv or .xlsx.",
        )
        raise InputError("file", message.format(name=path.name))
    return path.suffix.lower() == ".xlsx"


def _format_csv_row(row: Sequence[FileCell]) -> list[FileCell]:
    return [
        (_escape_formula(cell) if cell and cell[0] in _FORMULA_PREFIXES else cell)
        if isinstance(cell, str)
        else (f"{cell:f}" if isinstance(cell, Decimal) else cell)
        for cell in row
    ]


def _escape_formula(text: str) -> str:
    return text if _NEGATIVE_NUMBER.fullmatch(text) else "'" + text


def _write_table_workbook(
    path: Path, header: Sequence[str], widths: Sequence[int], chunks: Iterable[bytes]
) -> None:
    template = create_template()
    for style in _STYLES:
        add_style(template, style)
    sheet = template.add_worksheet()
    for column, width in enumerate(widths):
        sheet.set_column(column, column, min(width + 3, _MAX_COLUMN_WIDTH))
    sheet.freeze_panes(1, 0)
    write_xlsx(path, template, [_iter_sheet_data(header, chunks)])


def _iter_sheet_data(header: Sequence[str], chunks: Iterable[bytes]) -> Iterator[bytes]:
    header_cells = "".join(format_xml_text_cell(name, f' s="{_HEADER_STYLE}"') for name in header)
    yield f"<sheetData><row>{header_cells}</row>".encode()
    row_count = 1
    for chunk in chunks:
        row_count += chunk.count(b"<row>")
        if row_count > _MAX_SHEET_ROWS:
            message = Text("xlsxには行が多すぎます。CSVにしてください。", "Too many rows for xlsx. Use CSV.")
            raise InputError("file", message)
        yield chunk
    yield b"</sheetData>"


def _format_xml_cell(cell: FileCell) -> str:
    if isinstance(cell, str):
        return format_xml_text_cell(cell)
    if isinstance(cell, int):
        return f'<c s="{_INTEGER_STYLE}"><v>{cell:d}</v></c>'
    if isinstance(cell, date):
        return f'<c s="{_DATE_STYLE}"><v>{(cell - EXCEL_EPOCH.date()).days}</v></c>'
    return "<c/>" if cell is None else f"<c><v>{cell:f}</v></c>"


def measure_text_width(cell: FileCell) -> int:
    """Return the width of `cell` in half-width characters. A full-width character counts as two."""
    text = str(cell or "")
    return len(text) if text.isascii() else _measure_wide_text(text)


@lru_cache(maxsize=1024)  # headings and labels repeat
def _measure_wide_text(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)

"""Clipboard cells in the tab-separated format of spreadsheets."""

import csv
import io
import re
from collections.abc import Iterable

from PySide6.QtGui import QGuiApplication

# A spreadsheet would evaluate these as formulas, or strip a phone number's leading zero.
# A signed number does not match.
_NEEDS_ESCAPE_PATTERN = re.compile(r"[=@]|[+-](?![0-9.,]*\s*(円|yen|%)?$)|0[0-9]{5,}$")


def copy_cells(rows: Iterable[Iterable[str]]) -> None:
    buffer = io.StringIO()
    escaped_rows = (
        [f"'{cell}" if _NEEDS_ESCAPE_PATTERN.match(cell) else cell for cell in cells] for cells in rows
    )
    csv.writer(buffer, "excel-tab", lineterminator="\n").writerows(escaped_rows)
    QGuiApplication.clipboard().setText(buffer.getvalue())


def parse_cells(text: str) -> list[list[str]]:
    """Parse tab-separated `text`. Trailing empty rows are dropped; other empty rows are preserved."""
    try:
        rows = list(csv.reader(io.StringIO(text.lstrip("\ufeff"), newline=""), "excel-tab"))
    except csv.Error:  # an unbalanced quotation mark exceeded the field size limit
        rows = [line.split("\t") for line in text.splitlines()]
    rows = [[_unescape_cell(cell.strip()) for cell in cells] or [""] for cells in rows]
    while rows and not any(rows[-1]):
        rows.pop()
    return rows


def _unescape_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _NEEDS_ESCAPE_PATTERN.match(cell, 1) else cell

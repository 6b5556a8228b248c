"""Writes workbooks. XlsxWriter builds everything but the rows, for which it is too slow."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from html import escape
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from app.core.files import replace_atomically

_MAX_CELL_LENGTH = 32_767
_XML_ESCAPE_REQUIRED = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_DIMENSION_ELEMENT = re.compile(b"<dimension [^>]*>")
_SHEET_DATA_ELEMENT = re.compile(b"<sheetData/>|<sheetData>.*</sheetData>")


def create_template() -> Any:
    """Return an empty XlsxWriter workbook for `write_xlsx`."""
    from xlsxwriter import Workbook

    return Workbook(BytesIO(), {"in_memory": True})


def add_style(template: Any, properties: dict[str, Any]) -> int:
    """Add a format with XlsxWriter's `properties` to `template`, and return its index for a cell's `s`."""
    return int(template.add_format(properties)._get_xf_index())  # XlsxWriter has no public accessor


def write_xlsx(path: Path, template: Any, sheets: Sequence[Iterable[bytes]]) -> None:
    """Replace `path` atomically with `template`, with each of `sheets` in place of a `<sheetData>`."""
    template.close()
    chunks_by_part = {f"xl/worksheets/sheet{number}.xml": chunks for number, chunks in enumerate(sheets, 1)}
    with (
        replace_atomically(path) as temp_path,
        ZipFile(template.filename) as source,
        ZipFile(temp_path, "w", ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name in source.namelist():
            if name not in chunks_by_part:
                archive.writestr(name, source.read(name))
                continue
            head, tail = _SHEET_DATA_ELEMENT.split(_DIMENSION_ELEMENT.sub(b"", source.read(name)))
            with archive.open(name, "w") as part:
                part.write(head)
                part.writelines(chunks_by_part[name])
                part.write(tail)


def format_xml_text_cell(text: str, attributes: str = "") -> str:
    """Return the `<c>` element of `text`. `attributes` starts with a space."""
    if not text:
        return f"<c{attributes}/>"
    return f'<c{attributes} t="inlineStr"><is>{_format_xml_text(text)}</is></c>'


@lru_cache(maxsize=1024)
def _format_xml_text(text: str) -> str:
    escaped = _XML_ESCAPE_REQUIRED.sub(
        lambda match: f"_x{ord(match[0]):04X}_", escape(text[:_MAX_CELL_LENGTH], quote=False)
    )
    space_attribute = "" if escaped == escaped.strip() else ' xml:space="preserve"'
    return f"<t{space_attribute}>{escaped}</t>"

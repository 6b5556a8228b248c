"""Reads a file or pasted cells as sheets of text. The format is detected from the content.

    for sheet in read_sheets(path):
        for row in sheet.rows:
            ...

The rows of text files and xlsx are parsed on demand. A workbook's hidden rows and columns are flagged, and
the caller must exclude and report them.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

from app.core.files import MIB, build_read_error, detect_encoding
from app.core.i18n import Text
from app.tabular.delimited import parse_delimited_rows
from app.tabular.html_table import parse_html_rows
from app.tabular.sheet import ProgressCallback, Sheet, SheetRow, build_file_error

MAX_FILE_BYTES = 64 * MIB

_ZIP_SIGNATURE, _XLS_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_HTML_START = re.compile(
    r"\s*(<\?xml[^>]*>\s*)?<(!doctype\s+html|html|table|meta|head|body)\b", re.IGNORECASE
)
_XML_START = re.compile(r"\s*<(\?xml|!doctype|[\w:]+-MSG)\b", re.IGNORECASE)
_CONTROL_CHARACTERS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1A))]
_CHUNK_SIZE = 64 * 1024
_MAX_LINE_LENGTH = MIB
_NOT_A_TABLE_MESSAGE = Text(
    "表として読めません。CSV・TSV（UTF-8、UTF-16、シフトJIS）か、xlsx・xlsで保存してください。",
    "It cannot be read as a table. Save it as CSV or TSV (UTF-8, UTF-16 or Shift JIS), xlsx or xls.",
)


def read_sheets(path: Path, progress: ProgressCallback | None = None) -> Iterator[Sheet]:
    """Yield the visible sheets of a workbook, or a single sheet for a text file."""
    with _open_file(path) as file:
        size = file.seek(0, io.SEEK_END)
        _validate_size(size, path.name)
        file.seek(0)
        if (signature := file.read(4)) in (_ZIP_SIGNATURE, _XLS_SIGNATURE):
            from app.tabular.workbook import read_xls_sheets, read_xlsx_sheets

            content = signature + file.read()
            sheets = (
                read_xlsx_sheets(content, path.name, progress)
                if signature == _ZIP_SIGNATURE
                else read_xls_sheets(content, path.name)
            )
        else:
            file.seek(0)
            if not (encoding := detect_encoding(file.read())):
                raise build_file_error(path.name, _NOT_A_TABLE_MESSAGE)
            sheets = iter([Sheet(path.name, "", _read_text_rows(path, encoding, size, progress))])
    yield from sheets


def parse_pasted_sheet(text: str) -> Sheet:
    _validate_size(len(text), "")
    return Sheet("", "", parse_delimited_rows(io.StringIO(text, newline=None), ""))


@contextmanager
def _open_file(path: Path) -> Iterator[IO[bytes]]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise build_read_error(path, error) from error
    except UnicodeDecodeError as error:
        raise build_file_error(path.name, _NOT_A_TABLE_MESSAGE) from error


def _validate_size(size: int, source: str) -> None:
    if size > MAX_FILE_BYTES:
        message = Text("大きすぎます。上限は{max} MiBです。", "It is too large. The limit is {max} MiB.")
        raise build_file_error(source, message.format(max=MAX_FILE_BYTES // MIB))


def _read_text_rows(
    path: Path, encoding: str, size: int, progress: ProgressCallback | None
) -> Iterator[SheetRow]:
    with _open_file(path) as file, io.TextIOWrapper(file, encoding) as text:
        head = text.read(200)
        text.seek(0)
        if _HTML_START.match(head):
            yield from parse_html_rows(text.read())
            return
        if _XML_START.match(head):
            from app.tabular.grid_xml import parse_grid_xml_rows

            yield from parse_grid_xml_rows(iter(lambda: text.read(_CHUNK_SIZE), ""), path.name)
            return

        def read_batches() -> Iterator[list[str]]:
            while batch := text.readlines(_CHUNK_SIZE):
                chunk = "".join(batch)
                if len(batch[-1]) > _MAX_LINE_LENGTH or any(code in chunk for code in _CONTROL_CHARACTERS):
                    raise build_file_error(path.name, _NOT_A_TABLE_MESSAGE)
                if progress:
                    progress(min(file.tell() / size, 1))
                yield batch

        yield from parse_delimited_rows(chain.from_iterable(read_batches()), path.name)

"""Prevents a command from replacing a user's file. Only its own earlier output may be replaced."""

import argparse
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from app.core.errors import InputError
from app.core.files import validate_not_database
from app.core.i18n import Text

_PRODUCT_NAME = "Tariff Desk"
_EXISTS_MESSAGE = Text(
    "{name} はすでにあるため、上書きしません。別の名前にするか、そのファイルを削除してください。",
    "{name} already exists, and is not replaced. Choose another name, or delete that file.",
)


def add_overwrite_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file of any content")


def protect_existing_file(path: Path, is_replaceable: Callable[[Path], bool] = lambda _: False) -> None:
    """Raise `InputError` if `path` is a non-empty file for which `is_replaceable` is false or fails."""
    validate_not_database(path)
    if not (path.is_file() and path.stat().st_size):
        return
    with suppress(InputError, OSError, KeyError, zipfile.BadZipFile):
        if is_replaceable(path):
            return
    raise InputError("file", _EXISTS_MESSAGE.format(name=path.name))


def is_generated_document(path: Path) -> bool:
    """Return whether `path` is a pack, a PDF or a report's workbook that this program saved last."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return f"<cp:lastModifiedBy>{_PRODUCT_NAME}<".encode() in archive.read("docProps/core.xml")
    content = path.read_bytes()
    if content.startswith(b"%PDF"):
        return _PRODUCT_NAME.encode("utf-16-be") in content
    return content.startswith(f"{_PRODUCT_NAME} pack ".encode())

"""Writes a document as a PDF, with or without a window or a display."""

import re
import sys
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QMarginsF
from PySide6.QtGui import QPageSize, QPdfWriter
from PySide6.QtWidgets import QApplication

from app.core.errors import ResourceError
from app.core.files import replace_atomically
from app.core.i18n import Language, Text
from ui.printing.document import PrintDocument
from ui.printing.pages import lay_out_pages, paint_pages

_CHARACTER_MAP_PATTERN = re.compile(rb"(?<=> )\[(?:<[0-9A-F]{4}> )+\]")


def write_pdf(document: PrintDocument, path: Path, language: Language = "ja") -> None:
    """Replace `path` atomically, or raise `ResourceError` and leave it unchanged."""
    _ensure_application()
    # Written to memory first, because Qt does not report a failed write to disk.
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF())
    writer.setTitle(format_document_name(document, language))
    writer.setCreator("Tariff Desk")
    if not paint_pages(lay_out_pages(document, language), writer):
        raise ResourceError(Text("PDFを作成できません。", "The PDF could not be made."))
    with replace_atomically(path) as temp_path:
        temp_path.write_bytes(_fix_space_mapping(bytes(buffer.data().data())))


def format_document_name(document: PrintDocument, language: Language) -> str:
    return f"{document.report.title.localize(language)} {document.letterhead.number}".strip()


def _fix_space_mapping(pdf: bytes) -> bytes:
    """Map spaces to U+0020. Qt maps them to tabs, which would split a copied name over cells.

    The replacement is in the fonts' character maps and has the same length, so no file offset changes.
    """
    return _CHARACTER_MAP_PATTERN.sub(lambda match: match[0].replace(b"<0009>", b"<0020>"), pdf)


def _ensure_application() -> None:
    if QApplication.instance() is None:
        # Windows needs no display, and only its native platform plugin can load the system's fonts.
        QApplication(["tariffdesk"] if sys.platform == "win32" else ["tariffdesk", "-platform", "offscreen"])

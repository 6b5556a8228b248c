"""Printing and saving from the window. Each function shows its own dialogs and error messages."""

import re
import sys
from collections.abc import Callable
from pathlib import Path

from PySide6.QtGui import QPageSize
from PySide6.QtPrintSupport import QPrintDialog, QPrinter, QPrinterInfo
from PySide6.QtWidgets import QWidget

from app.core.errors import ResourceError
from app.core.i18n import Language, Text
from app.reports.export import export_report
from ui.printing.document import PrintDocument
from ui.printing.pages import lay_out_pages, paint_pages
from ui.printing.pdf import format_document_name, write_pdf
from ui.widgets import messages
from ui.widgets.file_dialogs import FileType, prompt_save_path, prompt_table_save_path

_PDF_FILES = FileType("PDF", (".pdf",))
_MAX_ADDRESSEE_LENGTH = 30  # in a file name
_NO_PRINTER_MESSAGE = Text(
    "プリンターが見つかりません。プリンターを接続するか、PDFに保存してください。",
    "No printer is set up. Connect one, or save a PDF instead.",
)
# Windows does not distinguish a failure from a canceled "Print to PDF" file dialog.
_NOT_PRINTED_MESSAGE = Text(
    "印刷は行われませんでした。中止したのでなければ、プリンターの電源と接続を確かめるか、PDFに保存してください。",
    "Nothing was printed. Unless you cancelled, check that the printer is on and connected, "
    "or save a PDF instead.",
)
_NO_SENDER_PROMPT = Text(
    "この書面には差出人（会社名）がありません。会社名は、ツール →「設定」→「見積書」で入力できます。",
    "This document has no sender. Enter your company under Tools → Settings → Printed estimates.",
)

# Saves a draft, and returns it with its number, or `None` to cancel the output.
type IssueCallback = Callable[[], PrintDocument | None]


def save_pdf(
    parent: QWidget, document: PrintDocument, language: Language = "ja", issue: IssueCallback | None = None
) -> Path | None:
    """Prompt for a path and save a PDF. Return the path, or `None` if nothing was saved."""
    with messages.report_errors(parent):
        if _confirm_sender(parent, document, issue):
            name = _build_file_name(document, language)
            path = prompt_save_path(parent, Text("PDFに保存", "Save as PDF"), f"{name}.pdf", _PDF_FILES)
            if path and (issued := issue() if issue else document):
                write_pdf(issued, path, language)
                return path
    return None


def save_table(
    parent: QWidget, document: PrintDocument, language: Language = "ja", issue: IssueCallback | None = None
) -> Path | None:
    """Prompt for a path and save a workbook or CSV. Return the path, or `None` if nothing was saved."""
    with messages.report_errors(parent):
        if _confirm_sender(parent, document, issue):
            name = _build_file_name(document, language)
            path = prompt_table_save_path(parent, Text("書き出し", "Export"), f"{name}.xlsx")
            if path and (issued := issue() if issue else document):
                export_report(issued.report, path, language, issued.letterhead)
                return path
    return None


def _confirm_sender(parent: QWidget, document: PrintDocument, issue: IssueCallback | None) -> bool:
    """Return whether to continue. An internal document, which is never numbered, needs no sender."""
    if document.letterhead.issuer_name or not (issue or document.letterhead.number):
        return True
    return messages.confirm_action(parent, _NO_SENDER_PROMPT, Text("差出人なしで続ける", "Go on without one"))


def _build_file_name(document: PrintDocument, language: Language) -> str:
    """Return the title and number, or for a draft, which has no number yet, its addressee and date."""
    name, letterhead = format_document_name(document, language), document.letterhead
    if not letterhead.number:
        name = f"{name} {letterhead.addressee[:_MAX_ADDRESSEE_LENGTH]} {letterhead.date or ''}".strip()
    return re.sub(r'[\\/:*?"<>|\s]+', "_", name)


def print_document(
    parent: QWidget, document: PrintDocument, language: Language = "ja", issue: IssueCallback | None = None
) -> bool:
    """Prompt for a printer, call `issue` and print. Return whether the document was sent."""
    with messages.report_errors(parent):
        printer = _prompt_for_printer(parent) if _confirm_sender(parent, document, issue) else None
        if printer and (issued := issue() if issue else document):
            send_to_printer(issued, printer, language)
            return True
    return False


def send_to_printer(document: PrintDocument, printer: QPrinter, language: Language = "ja") -> None:
    pages = lay_out_pages(document, language)
    if printer.printRange() == QPrinter.PrintRange.PageRange:
        pages = [page for number, page in enumerate(pages, 1) if printer.pageRanges().contains(number)]
    if not pages:
        raise ResourceError(Text("指定したページはありません。", "The document has no such page."))
    if not printer.supportsMultipleCopies():
        pages *= printer.copyCount()
    printer.setDocName(format_document_name(document, language))
    printer.setFullPage(True)
    if printer.outputFormat() == QPrinter.OutputFormat.NativeFormat and sys.platform == "win32":
        # Print outlines: Windows would resolve our glyph indexes in its own font of the same name.
        printer.setFontEmbeddingEnabled(False)
    if not paint_pages(pages, printer) or printer.printerState() == QPrinter.PrinterState.Error:
        raise ResourceError(_NOT_PRINTED_MESSAGE)


def _prompt_for_printer(parent: QWidget) -> QPrinter | None:
    if not QPrinterInfo.availablePrinterNames():
        raise ResourceError(_NO_PRINTER_MESSAGE)
    printer = QPrinter(QPrinter.PrinterMode.HighResolution)
    printer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    dialog = QPrintDialog(printer, parent)
    accepted = dialog.exec()
    dialog.deleteLater()
    return printer if accepted else None

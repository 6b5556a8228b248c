import pytest
from msgspec import structs
from PySide6.QtPrintSupport import QPrintDialog, QPrinter, QPrinterInfo
from PySide6.QtWidgets import QWidget

from app.core.errors import ResourceError
from app.core.i18n import Text, to_verbatim_text
from app.reports.letterhead import Letterhead
from app.reports.models import ParagraphBlock, Report, ReportSection
from ui.printing.document import PrintDocument
from ui.printing.preview import open_preview
from ui.widgets import messages

THREE_PAGES = PrintDocument(
    Report(
        title=Text("計算書", "Worksheet"),
        caption="",
        headline="",
        sections=[ReportSection("", [ParagraphBlock("line\n" * 150)])],
    ),
    Letterhead(issuer_name="Sample Power"),
)


@pytest.fixture
def parent(qtbot):
    widget = QWidget()
    qtbot.addWidget(widget)
    return widget


@pytest.fixture
def displayed_messages(monkeypatch):
    message_texts = []
    monkeypatch.setattr(
        messages, "run_message_box", lambda message_box: message_texts.append(message_box.text())
    )
    return message_texts


@pytest.fixture
def pdf_path(monkeypatch, tmp_path):
    monkeypatch.setattr("ui.printing.output.prompt_save_path", lambda *_: tmp_path / "saved.pdf")
    return tmp_path / "saved.pdf"


def stub_printer_dialog(monkeypatch, path, pages=None):
    def accept_dialog(dialog):
        dialog.printer().setOutputFileName(str(path))
        if pages:
            dialog.printer().setPrintRange(QPrinter.PrintRange.PageRange)
            dialog.printer().setFromTo(*pages)
        return True

    monkeypatch.setattr(QPrinterInfo, "availablePrinterNames", lambda: ["Office"])
    monkeypatch.setattr(QPrintDialog, "exec", accept_dialog)


def test_preview_shows_dark_text_on_white_pages(parent):
    dialog = open_preview(parent, THREE_PAGES)
    image = dialog.grab().toImage()
    center_colors = {image.pixelColor(image.width() // 2, y).name() for y in range(40, 200)}
    assert "#ffffff" in center_colors
    assert min(center_colors) < "#404040"
    assert dialog.status_label.text() == "A4, 3 pages"


def test_pdf_uses_the_language_selected_in_the_preview(parent, pdf_path, pdf_pages):
    dialog = open_preview(parent, THREE_PAGES)
    dialog.language_combo_box.setCurrentText("English")
    dialog.pdf_button.click()
    assert "Worksheet" in pdf_pages(pdf_path)[0]
    assert dialog.status_label.text() == "Saved as saved.pdf."


@pytest.mark.slow
def test_document_is_issued_once_across_repeated_saves(parent, pdf_path, pdf_pages):
    numbers = iter(["AB-1", "AB-2"])
    dialog = open_preview(
        parent,
        THREE_PAGES,
        issue=lambda: structs.replace(
            THREE_PAGES, letterhead=Letterhead(number=next(numbers), issuer_name="Sample Power")
        ),
    )
    dialog.pdf_button.click()
    dialog.pdf_button.click()
    assert "AB-1" in pdf_pages(pdf_path)[0]


def test_document_that_cannot_be_issued_is_not_saved(parent, pdf_path, displayed_messages):
    def raise_error():
        raise ResourceError(to_verbatim_text("The disk is full."))

    open_preview(parent, THREE_PAGES, issue=raise_error).pdf_button.click()
    assert displayed_messages == ["The disk is full."]
    assert not pdf_path.exists()


def test_with_no_printer_the_preview_stays_and_suggests_a_pdf(parent, displayed_messages, monkeypatch):
    monkeypatch.setattr(QPrinterInfo, "availablePrinterNames", list)
    dialog = open_preview(parent, THREE_PAGES)
    dialog.print_button.click()
    assert displayed_messages == ["No printer is set up. Connect one, or save a PDF instead."]
    assert dialog.isVisible()


@pytest.mark.parametrize(("pages", "footers"), [(None, ["1 / 3", "2 / 3", "3 / 3"]), ((2, 2), ["2 / 3"])])
def test_printer_receives_the_requested_pages(parent, monkeypatch, tmp_path, pdf_pages, pages, footers):
    stub_printer_dialog(monkeypatch, tmp_path / "spool.pdf", pages)
    open_preview(parent, THREE_PAGES).print_button.click()
    assert [" ".join(page.split()[-3:]) for page in pdf_pages(tmp_path / "spool.pdf")] == footers


@pytest.mark.qt_log_ignore("QPainter::begin", extend=True)
def test_printer_failure_shows_a_readable_message(parent, monkeypatch, tmp_path, displayed_messages):
    stub_printer_dialog(monkeypatch, tmp_path / "unplugged" / "spool.pdf")
    open_preview(parent, THREE_PAGES).print_button.click()
    assert [message.startswith("Nothing was printed.") for message in displayed_messages] == [True]

"""Checks that need the Windows IME and print engine. wine.sh runs them with Python for Windows."""

import ctypes
import sys
import tempfile
from ctypes import wintypes
from pathlib import Path

from printer import add_printer
from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QPainter
from PySide6.QtPrintSupport import QPrinter
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget

from app.core.fields import NumberField, TextField
from app.core.i18n import to_verbatim_text
from app.reports.letterhead import Letterhead
from app.reports.models import Report
from ui.fonts import REGULAR_FILE, install_fonts
from ui.launch import start_qt
from ui.printing.document import PrintDocument
from ui.printing.output import send_to_printer
from ui.widgets.editors import FieldEditor
from ui.widgets.grid import EditableGrid, GridColumn
from ui.widgets.layout import create_column

NAME_FIELD, KWH_FIELD = (
    TextField("name", to_verbatim_text("Name")),
    NumberField("kwh", to_verbatim_text("Usage"), max_value=1000),
)
SCS_SETSTR = 0x0009

imm = ctypes.WinDLL("imm32")
imm.ImmGetContext.restype = wintypes.HANDLE


class ImeTestPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.name, self.kwh = FieldEditor(NAME_FIELD), FieldEditor(KWH_FIELD)
        self.grid = EditableGrid("Loads", [GridColumn(NAME_FIELD), GridColumn(KWH_FIELD)], dict)
        self.grid.set_rows([{"name": "旧"}, {}])
        self.setLayout(create_column(self.name, self.kwh, self.grid))
        self.show()
        self.activateWindow()
        assert_equal("the window is active", QTest.qWaitForWindowActive(self), True)

    def get_input_context(self) -> int | None:
        """Return the window's input context. Windows provides none while the IME is disabled."""
        QTest.qWait(100)
        return imm.ImmGetContext(wintypes.HWND(self.winId()))

    def compose_text(self, text: str) -> None:
        context = wintypes.HANDLE(self.get_input_context())
        imm.ImmSetOpenStatus(context, True)
        imm.ImmSetCompositionStringW(context, SCS_SETSTR, text, 2 * len(text), None, 0)
        QTest.qWait(200)


def assert_equal(description: str, actual: object, expected: object) -> None:
    if actual != expected:
        sys.exit(f"FAILED: {description}: {actual!a}, not {expected!a}")
    print(f"{description}: OK")


def check_field_focus_loss(page: ImeTestPage) -> None:
    page.name.setFocus()
    page.compose_text("２３０")
    assert_equal("composed text is not yet committed", page.name.get_value(), "")
    other = QWidget()
    other.show()
    other.activateWindow()
    QTest.qWait(300)
    assert_equal("text is committed once on window deactivation", page.name.get_value(), "２３０")
    other.close()
    page.activateWindow()
    QTest.qWaitForWindowActive(page)


def check_cell_focus_loss(page: ImeTestPage) -> None:
    view = page.grid.view
    view.focus_cell(0, 0)
    page.compose_text("ろ")
    next_cell_center = view.visualItemRect(view.item(1, 0)).center()
    QTest.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, pos=next_cell_center)
    assert_equal("a cell commits its text on focus loss", page.grid.get_rows(), [{"name": "ろ"}, {}])


def check_number_fields_disable_ime(page: ImeTestPage) -> None:
    def has_ime_in_cell(column_index: int) -> bool:
        page.grid.view.focus_cell(1, column_index)
        return bool(page.get_input_context())

    def has_ime_in(editor: QWidget) -> bool:
        editor.setFocus()
        return bool(page.get_input_context())

    assert_equal(
        "only a text field enables the IME", [has_ime_in(page.kwh), has_ime_in(page.name)], [False, True]
    )
    assert_equal(
        "only a text cell enables the IME", list(map(has_ime_in_cell, (0, 1, 0))), [True, False, True]
    )


def check_printed_output(directory: Path) -> None:
    """Check that no glyph index reaches Windows, which would resolve it in its own font of that name."""

    def create_printer(name: str) -> QPrinter:
        add_printer(name, directory / f"{name}.ps")
        printer = QPrinter(QPrinter.PrinterMode.HighResolution)
        printer.setPrinterName(name)
        return printer

    def read_output(name: str) -> bytes:
        QTest.qWait(500)
        return (directory / f"{name}.ps").read_bytes()

    ctypes.WinDLL("gdi32").AddFontResourceW(str(REGULAR_FILE))  # register a system font with the same name
    painter = QPainter(default_printer := create_printer("default"))
    painter.setFont(QFont(install_fonts(), 12))
    painter.drawText(default_printer.width() // 2, default_printer.height() // 2, "見積書")
    painter.end()
    assert_equal("by default, Qt prints glyph indices", b"glyphshow" in read_output("default"), True)
    report = Report(title=to_verbatim_text("電気料金見積書"), caption="合計", headline="6,781円")
    send_to_printer(PrintDocument(report, Letterhead()), create_printer("report"))
    postscript = read_output("report")
    assert_equal(
        "a report prints outlines and no glyph indices",
        (b"fill" in postscript, b"glyphshow" in postscript),
        (True, False),
    )


def main() -> None:
    start_qt()
    assert_equal("the platform is windows", QApplication.platformName(), "windows")
    page = ImeTestPage()
    check_field_focus_loss(page)
    check_cell_focus_loss(page)
    check_number_fields_disable_ime(page)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as directory:
        check_printed_output(Path(directory))


if __name__ == "__main__":
    main()

"""Routes pasted, dropped and opened bills to the review. The reader is imported on first use."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QMimeData, QObject
from PySide6.QtGui import QAction, QContextMenuEvent, QImage, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QLineEdit, QWidget

from app.cases.addressee import MEMO, NOTE
from app.core.errors import AppError
from app.core.files import MIB, decode_text, read_limited_bytes
from ui.widgets.editors import FieldEditor
from ui.widgets.file_dialogs import BILL_FILES
from ui.widgets.tasks import run_when_idle
from ui.window.main_window import MainWindow

_MIN_BILL_TEXT_LENGTH = 16  # a shorter text is a single value


def install(window: MainWindow) -> None:
    window.add_drop_handler(partial(_handle_files, window))
    window.add_content_handler(partial(_handle_content, window))
    PasteFilter(window)


class PasteFilter(QObject):
    """Offers the clipboard to the window before the focused widget pastes it.

    It follows the focus, because a filter on the application would run Python for every event.
    """

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._on_focus_changed)
        self._on_focus_changed(None, QApplication.focusWidget())

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            return event.matches(QKeySequence.StandardKey.Paste) and self._open_clipboard(watched)
        if isinstance(event, QContextMenuEvent) and isinstance(watched, QLineEdit):
            menu = watched.createStandardContextMenu()
            if paste_action := menu.findChild(QAction, "edit-paste"):
                paste_action.triggered.disconnect()
                paste_action.triggered.connect(partial(self._paste_into, watched))
                paste_action.setEnabled(True)  # also for an image
            menu.aboutToHide.connect(menu.deleteLater)
            menu.popup(event.globalPos())
            return True
        return False

    def _on_focus_changed(self, previous: QWidget | None, current: QWidget | None) -> None:
        if previous is not None:
            previous.removeEventFilter(self)
        if current is not None and (current.window() is self.parent() or current.window().acceptDrops()):
            current.installEventFilter(self)

    def _paste_into(self, line_edit: QLineEdit) -> None:
        if not self._open_clipboard(line_edit):
            line_edit.paste()

    def _open_clipboard(self, focused: QObject) -> bool:
        window, mime_data, editor = self.parent(), QApplication.clipboard().mimeData(), focused.parent()
        assert isinstance(window, MainWindow)
        is_memo = isinstance(editor, FieldEditor) and editor.field in (MEMO, NOTE)
        if mime_data is None or (is_memo and mime_data.hasText() and not mime_data.hasUrls()):
            return False
        return window.open_mime_data(mime_data)


def _handle_files(window: MainWindow, paths: list[Path]) -> bool:
    bill_paths = sorted(filter(_is_bill_file, paths))
    if bill_paths:
        _start_import(window, bill_paths)
        if other_paths := [path for path in paths if path not in bill_paths]:
            run_when_idle(window, partial(window.open_files, other_paths))
    return bool(bill_paths)


def _handle_content(window: MainWindow, mime_data: QMimeData) -> bool:
    text = mime_data.text().strip()
    if _is_bill_text(text):
        _start_import(window, [text])
    # Excel offers copied cells as an image too. A browser offers a copied image's address as text.
    elif mime_data.hasImage() and (not text or mime_data.hasUrls()):
        _start_import(window, [QImage(mime_data.imageData())])
    else:
        return False
    return True


def _is_bill_file(path: Path) -> bool:
    if path.suffix.lower() == ".txt":
        with suppress(AppError):  # the usage importer reports it
            return _is_bill_text(decode_text(read_limited_bytes(path, MIB)))
    return path.suffix.lower() in BILL_FILES.suffixes


def _is_bill_text(text: str) -> bool:
    if len(text) < _MIN_BILL_TEXT_LENGTH:
        return False
    from app.features.bill_import.reader import is_bill_text

    return is_bill_text(text)


def _start_import(window: MainWindow, sources: Sequence[Path | str | QImage]) -> None:
    from ui.pages.bill_import.import_task import start_import

    start_import(window, sources)

"""Actions that start a usage import. The reader is imported only when one is triggered."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QApplication, QWidget

from app.core.i18n import Text
from ui.widgets import messages
from ui.widgets.file_dialogs import BILL_FILES, TABLE_FILES, FileType, prompt_open_paths
from ui.window.context import AppContext
from ui.window.main_window import MainWindow

OPEN_LABEL = Text("請求書・使用量ファイルを開く…", "Open bills or usage files…")
PASTE_LABEL = Text("使用量の表を貼り付け", "Paste usage cells")
USAGE_FILES = FileType(TABLE_FILES.name, (*TABLE_FILES.suffixes, ".xml"))
_OPENABLE_FILES = FileType(
    Text("請求書・使用量ファイル", "Bills and usage files"), (*BILL_FILES.suffixes, *USAGE_FILES.suffixes)
)
_EMPTY_CLIPBOARD_MESSAGE = Text(
    "先にExcelなどで、日付と使用量のセルを見出しごとコピーしてください。",
    "First copy the cells with the dates and the usage, and their headings.",
)


def open_files(parent: QWidget) -> None:
    """Ask for bills or usage files, and open them as if they were dropped."""
    _get_main_window(parent).open_files(prompt_open_paths(parent, _OPENABLE_FILES.name, _OPENABLE_FILES))


def open_site_usage_files(parent: QWidget, context: AppContext) -> None:
    """Ask for usage files, and add every site in them to the quotation."""
    if paths := prompt_open_paths(parent, Text("使用量ファイル", "Usage files"), USAGE_FILES):
        open_sources(parent, context, paths, include_all_sites=True)


def open_clipboard(parent: QWidget) -> bool:
    """Open the clipboard's bill or files, and return whether it had any."""
    mime_data = QApplication.clipboard().mimeData()
    return mime_data is not None and _get_main_window(parent).open_mime_data(mime_data)


def paste_cells(parent: QWidget, context: AppContext) -> None:
    if open_clipboard(parent):
        return
    if (text := QApplication.clipboard().text()).strip():
        open_sources(parent, context, [text])
    else:
        messages.show_info(parent, _EMPTY_CLIPBOARD_MESSAGE)


def open_sources(
    parent: QWidget, context: AppContext, contents: Sequence[Path | str], include_all_sites: bool = False
) -> None:
    from ui.window.usage_import.import_controller import UsageImportController

    UsageImportController(parent.window(), context, contents, include_all_sites).start()


def _get_main_window(widget: QWidget) -> MainWindow:
    window = widget.window()
    assert isinstance(window, MainWindow)
    return window

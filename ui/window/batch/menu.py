"""Adds the batch dialog to the Tools menu."""

from app.core.i18n import Text
from ui.window.main_window import MainWindow


def install(window: MainWindow) -> None:
    def open_dialog() -> None:
        from ui.window.batch.dialog import BatchDialog

        BatchDialog(window, window.context).open()

    window.add_action("tools", Text("一括試算・改定の影響…", "Price a table of customers…"), open_dialog)

"""The window extension for telephone answers, the retention period and dropped estimate files."""

from functools import partial
from pathlib import Path

from app.core.i18n import Text
from ui.pages.history.phone_answer_recorder import PhoneAnswerRecorder
from ui.window.main_window import MainWindow


def install(window: MainWindow) -> None:
    window.add_drop_handler(partial(_handle_dropped_files, window))
    window.add_action(
        "tools", Text("見積書の保存期間…", "Retention period…"), partial(_open_retention_dialog, window)
    )
    PhoneAnswerRecorder(window)


def _open_retention_dialog(window: MainWindow) -> None:
    from ui.pages.history.deletion import open_retention_dialog

    open_retention_dialog(window, window.context)


def _handle_dropped_files(window: MainWindow, paths: list[Path]) -> bool:
    from app.storage.estimates.estimate_file import is_estimate_file
    from ui.pages.history.actions import import_files

    if not all(map(is_estimate_file, paths)):
        return False
    window.show_page("saved")
    import_files(window.get_current_page(), paths)
    return True

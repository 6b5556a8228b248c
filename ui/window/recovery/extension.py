"""Installs autosave, backups and the data recovery code after the window's first paint."""

from ui.window.main_window import MainWindow
from ui.window.recovery.autosave import AutosaveController
from ui.window.recovery.backups import BackupController
from ui.window.recovery.data_keys import DataKeyController

_LOCK_TIMEOUT_SECONDS = 3  # short, because waiting blocks the UI thread


def install(window: MainWindow) -> None:
    window.context.store.database.set_lock_timeout(_LOCK_TIMEOUT_SECONDS)
    AutosaveController(window)
    BackupController(window)
    DataKeyController(window)

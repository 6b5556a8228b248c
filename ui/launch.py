"""GUI startup."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from PySide6.QtCore import QLockFile, QTimer
from PySide6.QtWidgets import QApplication

from app.core.errors import ResourceError
from app.core.i18n import Text
from app.storage.directories import create_private_directory, get_data_directory, get_portable_directory
from app.storage.errors import DamagedDatabaseError
from app.storage.store import Store, open_store
from ui.language import get_language
from ui.startup_tuning import finish_loading
from ui.widgets import messages
from ui.widgets.theme import apply_theme
from ui.window.context import AppContext
from ui.window.extensions import install_extensions
from ui.window.main_window import MainWindow
from ui.window.recovery.exception_hook import ExceptionHook, to_app_error
from ui.window.translation import switch_language

_ALREADY_RUNNING_MESSAGE = Text(
    "Tariff Desk はすでに起動しています。タスクバーから、開いている画面に切り替えてください。",
    "Tariff Desk is already running. Switch to its window from the taskbar.",
)


@contextmanager
def acquire_instance_lock(data_directory: Path) -> Iterator[None]:
    """Allow one window per data directory in the block, since two would overwrite each other's autosave.

    A stale lock from a crash is taken over. If the lock file cannot be created, the block still runs.
    """
    with suppress(OSError):  # opening the database reports the cause
        create_private_directory(data_directory)
    lock = QLockFile(str(data_directory / "window.lock"))
    if not lock.tryLock(0) and lock.error() == QLockFile.LockError.LockFailedError:
        raise ResourceError(_ALREADY_RUNNING_MESSAGE)
    try:
        yield
    finally:
        lock.unlock()


def start_qt() -> QApplication:
    instance = QApplication.instance()
    application = instance if isinstance(instance, QApplication) else QApplication(sys.argv[:1])
    application.setApplicationName(messages.PRODUCT_NAME)
    apply_theme()
    switch_language(get_language())
    return application


def open_window(store: Store, today: Callable[[], date] = date.today) -> MainWindow:
    """Create, show and paint the main window. Extensions are not installed."""
    switch_language(store.settings.language or get_language())
    window = MainWindow(AppContext(store, today))
    window.context.setParent(window)  # so that its timers are destroyed on this thread
    window.show()
    QApplication.processEvents()
    return window


def launch_gui(setup_file: Path | None = None) -> int:
    application = start_qt()
    ExceptionHook(application)
    try:
        with acquire_instance_lock(get_data_directory()):
            return _run_with_recovery(setup_file) if _unlock_data_directory() else 1
    except Exception as error:
        messages.show_error(None, to_app_error(error))
        return 1


def _unlock_data_directory() -> bool:
    if (data_directory := get_data_directory()) != get_portable_directory():
        return True
    from app.storage.encryption.keychain import get_keychain
    from ui.window.recovery.portable_unlock import unlock_portable_copy

    return unlock_portable_copy(get_keychain(data_directory))


def _run_with_recovery(setup_file: Path | None) -> int:
    while True:
        try:
            with open_store() as store:
                return _run_event_loop(store, setup_file)
        except DamagedDatabaseError:
            from ui.window.recovery.database_recovery import offer_recovery

            if not offer_recovery(None, get_data_directory()):
                return 1


def _run_event_loop(store: Store, setup_file: Path | None) -> int:
    window = open_window(store)
    finish_loading()
    # Collect the pages of an ended call. Otherwise those of about fifty calls would accumulate.
    window.context.calls.replaced.connect(lambda: QTimer.singleShot(0, window, gc.collect))
    QTimer.singleShot(0, lambda: _finish_startup(window, setup_file))
    return QApplication.exec()


def _finish_startup(window: MainWindow, setup_file: Path | None) -> None:
    install_extensions(window)
    if setup_file:
        window.open_files([setup_file])
    else:
        from ui.window.desk_area import prompt_on_first_start

        prompt_on_first_start(window.context, window)

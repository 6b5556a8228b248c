"""Handles uncaught exceptions with a dialog and a log entry, leaving the window and its input intact."""

import sys
import threading
import time

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QApplication

from app.core.errors import AppError
from app.core.i18n import Text, join_texts, to_verbatim_text
from ui.widgets import messages

_INPUT_PRESERVED_MESSAGE = Text("入力した内容は残っています。", "What you typed is still there.")
_SUPPRESSION_SECONDS = 2  # a paint error recurs as soon as its dialog closes


def to_app_error(error: BaseException) -> AppError:
    """Return `error` as an `AppError`, logging it first if it is unexpected."""
    from ui.window.recovery.error_log import log_unexpected_error

    return error if isinstance(error, AppError) else AppError(log_unexpected_error(error))


class ExceptionHook(QObject):
    _error_raised = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._suppress_until = 0.0
        # Queue the signal, because it may be emitted from another thread or during a paint.
        self._error_raised.connect(self._show_error, Qt.ConnectionType.QueuedConnection)
        sys.excepthook = lambda _, error, __: self._handle_exception(error)
        threading.excepthook = lambda hook: self._handle_exception(hook.exc_value)

    def _handle_exception(self, error: BaseException | None) -> None:
        if isinstance(error, KeyboardInterrupt):
            QApplication.exit(130)
        elif isinstance(error, Exception):
            self._error_raised.emit(to_app_error(error))

    def _show_error(self, error: AppError) -> None:
        if time.monotonic() < self._suppress_until:
            return
        self._suppress_until = float("inf")
        message = join_texts([error.message, _INPUT_PRESERVED_MESSAGE], to_verbatim_text("\n\n"))
        messages.show_error(QApplication.activeWindow(), AppError(message))
        self._suppress_until = time.monotonic() + _SUPPRESSION_SECONDS

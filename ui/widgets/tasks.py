"""Background tasks in a worker thread, with progress and cancellation."""

import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QDialog, QProgressDialog, QWidget

from app.core.errors import AppError
from app.core.i18n import TextLike
from ui.widgets import messages
from ui.widgets.labels import Label

type ProgressCallback = Callable[[float, float], None]  # receives (done, total)

_POLL_MS = 20
_POLLS_BEFORE_DIALOG = 15  # a faster task shows no dialog
_PROGRESS_STEPS = 1000


class _CancelledError(Exception):
    pass


class _WorkerThread(threading.Thread):
    """Accesses no Qt object, so the window may close while it runs."""

    def __init__(self, work: Callable[[ProgressCallback], Any]) -> None:
        super().__init__(daemon=True)
        self._work = work
        self.cancelled = False
        self.progress_fraction: float | None = None
        self.result: Any = None
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            self.result = self._work(self._report_progress)
        except Exception as error:  # re-raised on the GUI thread
            self.error = error

    def _report_progress(self, done: float, total: float) -> None:
        if self.cancelled:
            raise _CancelledError
        self.progress_fraction = min(1, done / total) if total else None


class BackgroundTask(QObject):
    finished = Signal()

    def __init__[T](
        self,
        parent: QObject,
        title: TextLike | None,
        work: Callable[[ProgressCallback], T],
        on_done: Callable[[T], object],
        on_error: Callable[[AppError], object] | None,
        cancellable: bool,
    ) -> None:
        super().__init__(parent)
        self._title, self._cancellable = title, cancellable
        self._on_done: Callable[[Any], object] = on_done
        self._on_error = on_error
        self._dialog: QProgressDialog | None = None
        self._poll_count = 0
        self._done = False
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll_worker)
        self._timer.start()
        worker = self._worker = _WorkerThread(work)
        weakref.finalize(self, setattr, worker, "cancelled", True)  # cancel when the parent is destroyed
        worker.start()

    def cancel(self) -> None:
        self._worker.cancelled = True

    def is_blocking(self) -> bool:
        """Return whether the user is waiting for the task, or its result is still being delivered."""
        return bool(self._title) and not self._done

    def _get_parent_widget(self) -> QWidget | None:
        # Not stored as an attribute: a task must never hold the last reference to its own parent.
        owner = self.parent()
        return owner if isinstance(owner, QWidget) else None

    def _poll_worker(self) -> None:
        self._poll_count += 1
        if not self._worker.is_alive():
            self._on_worker_finished()
        elif self._title and self._poll_count > _POLLS_BEFORE_DIALOG and not self._worker.cancelled:
            self._show_progress(self._title)

    def _show_progress(self, title: TextLike) -> None:
        if self._dialog is None:
            self._dialog = QProgressDialog(self._get_parent_widget(), autoClose=False, autoReset=False)
            self._dialog.setWindowTitle(messages.PRODUCT_NAME)
            self._dialog.setLabel(Label(title))
            self._dialog.setMinimumWidth(360)
            self._dialog.setWindowModality(Qt.WindowModality.WindowModal)
            if self._cancellable:
                self._dialog.canceled.connect(self.cancel)
            else:
                self._dialog.setCancelButton(None)
            self._dialog.show()
        fraction = self._worker.progress_fraction
        self._dialog.setMaximum(0 if fraction is None else _PROGRESS_STEPS)
        self._dialog.setValue(round((fraction or 0) * _PROGRESS_STEPS))

    def _on_worker_finished(self) -> None:
        self._timer.stop()
        if self._dialog is not None:
            self._dialog.reset()
            self._dialog.hide()
            self._dialog.deleteLater()
        try:
            self._deliver_result(self._worker.error)
        finally:
            self._done = True
            self.finished.emit()
            self.deleteLater()

    def _deliver_result(self, error: Exception | None) -> None:
        if self._worker.cancelled:
            return
        if error is None:
            self._on_done(self._worker.result)
        elif not isinstance(error, AppError):
            raise error
        elif self._on_error:
            self._on_error(error)
        else:
            messages.show_error(self._get_parent_widget(), error)


def run_when_idle(window: QWidget, callback: Callable[[], object]) -> None:
    """Call `callback` once no modal dialog or blocking task can act on the current pages or call."""
    has_modal_dialog = any(dialog.isModal() and dialog.isVisible() for dialog in window.findChildren(QDialog))
    if has_modal_dialog or any(task.is_blocking() for task in window.findChildren(BackgroundTask)):
        QTimer.singleShot(_POLL_MS, window, partial(run_when_idle, window, callback))
    else:
        callback()


def run_task[T](
    parent: QObject,
    title: TextLike | None,
    work: Callable[[ProgressCallback], T],
    on_done: Callable[[T], object],
    on_error: Callable[[AppError], object] | None = None,
    cancellable: bool = True,
) -> BackgroundTask:
    """Run `work` in a worker thread.

    `work` must call `progress(done, total)` periodically, which is also the cancellation point.
    """
    return BackgroundTask(parent, title, work, on_done, on_error, cancellable)

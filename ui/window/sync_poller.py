"""Syncs with the shared directory every minute, and detects other processes' database changes."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer, Signal

from app.core.errors import AppError, ResourceError
from app.core.i18n import Text
from app.storage.store import open_store
from app.storage.tariffs.entry_table import read_change_token
from ui.widgets.tasks import ProgressCallback, run_task
from ui.window.context import AppContext

if TYPE_CHECKING:
    from app.sync.shared_directory import SyncResult

_INTERVAL_MS = 60_000
_IMPORTED_MESSAGE = Text(
    "共有フォルダーから新しい料金データを取り込みました。",
    "Picked up new tariff data from the shared folder.",
)


def _run_sync(data_directory: Path, _: ProgressCallback) -> SyncResult:
    from app.sync.shared_directory import sync_shared_directory

    with open_store(data_directory) as store:
        return sync_shared_directory(store)


class SyncPoller(QObject):
    polled = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__(context)
        self._context = context
        self.last_result: SyncResult | None = None
        self._pending_directories: set[str] = set()  # at most one sync each, in case it hangs
        self._needs_repoll = self._stopped = False
        self._timer = QTimer(self, interval=_INTERVAL_MS)
        self._timer.timeout.connect(self.poll_now)
        self._change_token = read_change_token(context.store.database)
        self._sharing_settings = self._get_sharing_settings()
        context.catalog_changed.connect(self._on_catalog_changed)
        context.settings_changed.connect(self._on_settings_changed)

    def poll_now(self) -> None:
        if self._stopped:
            return
        self._timer.start()
        directory = self._context.settings.shared_folder
        self._needs_repoll = directory in self._pending_directories
        if directory and not self._needs_repoll:
            self._pending_directories.add(directory)
            work = partial(_run_sync, self._context.store.data_directory)
            task = run_task(
                self, None, work, partial(self._on_sync_succeeded, directory), self._on_sync_failed
            )
            task.finished.connect(partial(self._on_sync_finished, directory))
        else:
            self._reload_if_changed()

    def stop_polling(self) -> None:
        self._stopped = True
        self._timer.stop()

    def _get_sharing_settings(self) -> tuple[str, bool, bool]:
        settings = self._context.settings
        return settings.shared_folder, settings.share_packs, settings.share_estimates

    def _on_settings_changed(self) -> None:
        if self._sharing_settings != self._get_sharing_settings():
            self._sharing_settings, self.last_result = self._get_sharing_settings(), None
            self.poll_now()

    def _on_catalog_changed(self) -> None:
        """Sync immediately after a change that was made in this window."""
        if (token := read_change_token(self._context.store.database)) != self._change_token:
            self._change_token = token
            self.poll_now()

    def _on_sync_succeeded(self, directory: str, result: SyncResult) -> None:
        if directory == self._context.settings.shared_folder:
            self.last_result = result
        if result.packs.change_count:
            self._context.show_status(_IMPORTED_MESSAGE)

    def _on_sync_failed(self, error: AppError) -> None:
        from app.sync.shared_directory import SyncResult

        self.last_result = SyncResult(error=error.message)

    def _on_sync_finished(self, directory: str) -> None:
        self._pending_directories.discard(directory)
        self._reload_if_changed()
        if self._needs_repoll:
            self.poll_now()

    def _reload_if_changed(self) -> None:
        if not self._stopped:
            with suppress(ResourceError):  # keep the loaded catalog until the next poll
                if (token := read_change_token(self._context.store.database)) != self._change_token:
                    self._change_token = token
                    self._context.reload_catalog()
                self.polled.emit()


def get_sync_poller(context: AppContext) -> SyncPoller:
    """Return the poller of `context`, creating it if needed. It outlives the window's pages."""
    return context.findChild(SyncPoller) or SyncPoller(context)

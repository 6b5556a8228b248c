"""Automatic backups, and the menu actions for backup and restore."""

from contextlib import suppress
from datetime import date, datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer

from app.core.errors import AppError
from app.core.i18n import Text
from app.storage.backups import create_backup_if_due, write_backup
from app.storage.errors import DamagedDatabaseError
from app.storage.store import Store
from ui.widgets import messages
from ui.widgets.file_dialogs import prompt_save_path
from ui.widgets.tasks import BackgroundTask, run_task
from ui.window.main_window import MainWindow
from ui.window.recovery.database_jobs import create_database_job
from ui.window.sync_poller import get_sync_poller

_INITIAL_DELAY_MS = 10_000  # well after startup
_INTERVAL_MS = 10 * 60_000
_BACKUP_FAILED_MESSAGE = Text(
    "自動バックアップができません。{why}", "No automatic backup could be made. {why}"
)
_BACKED_UP_MESSAGE = Text(
    "{name} にバックアップしました。合言葉は、このファイルとは別の場所に控えてください。",
    "Backed up to {name}. Keep a note of its passphrase, apart from the file.",
)
_RESTORED_MESSAGE = Text("バックアップから復元しました。", "The backup has been restored.")


def _run_maintenance(store: Store, today: date) -> None:
    from app.storage.deletion import scrub_deleted_estimates
    from app.storage.encryption_upgrade import complete_encryption
    from app.sync.retention import apply_retention

    complete_encryption(store)
    apply_retention(store, today)
    scrub_deleted_estimates(store)
    create_backup_if_due(store.database, datetime.now())


class BackupController(QObject):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self._store = window, window.context.store
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self.run_scheduled_backup)
        self._timer.start(_INITIAL_DELAY_MS)
        get_sync_poller(window.context).polled.connect(self._scrub_after_sync)
        window.closing.connect(self._timer.stop)
        window.add_action("tools", Text("バックアップを作成…", "Back up…"), self._prompt_backup)
        window.add_action("tools", Text("バックアップから復元…", "Restore a backup…"), self._request_restore)

    def run_scheduled_backup(self) -> BackgroundTask:
        self._timer.start(_INTERVAL_MS)
        return run_task(
            self._window,
            None,
            create_database_job(
                self._store.data_directory, partial(_run_maintenance, today=self._window.context.today())
            ),
            lambda _: self._window.context.saved_changed.emit(),
            self._on_backup_failed,
        )

    def _scrub_after_sync(self) -> None:
        """Erase the residual data of another seat's deletion now, instead of at the next backup."""
        from app.storage.deletion import has_unscrubbed_estimates

        with suppress(AppError):  # the scheduled backup reports it
            if self._timer.remainingTime() > _INITIAL_DELAY_MS and has_unscrubbed_estimates(self._store):
                self._timer.start(0)

    def _on_backup_failed(self, error: AppError) -> None:
        from ui.window.recovery.database_recovery import offer_recovery

        if not isinstance(error, DamagedDatabaseError):
            self._window.context.show_status(_BACKUP_FAILED_MESSAGE.format(why=error.message))
            return
        self._timer.stop()  # prevent a second prompt while this one is open
        with messages.report_errors(self._window):
            if offer_recovery(self._window, self._store.data_directory, self._store):
                self._reload_window()
        self._timer.start(_INTERVAL_MS)

    def _prompt_backup(self) -> None:
        from ui.window.recovery.backup_passphrase import prompt_new_backup_passphrase
        from ui.window.recovery.restore_dialog import BACKUP_FILES

        name = f"tariffdesk-{self._window.context.today():%Y%m%d}.sqlite3"
        title = Text("バックアップを作成", "Back up")
        if path := prompt_save_path(self._window, title, name, BACKUP_FILES):
            prompt_new_backup_passphrase(self._window, partial(self._start_backup, path))

    def _start_backup(self, path: Path, passphrase: str) -> None:
        run_task(
            self._window,
            Text("バックアップしています…", "Backing up…"),
            create_database_job(
                self._store.data_directory, lambda store: write_backup(store.database, path, passphrase)
            ),
            lambda _: messages.show_info(self._window, _BACKED_UP_MESSAGE.format(name=path.name)),
            cancellable=False,
        )

    def _request_restore(self) -> None:
        """Require the supervisor, because a restore changes tariffs, unless the database is corrupt."""
        from ui.window.passphrase import run_as_supervisor

        try:
            run_as_supervisor(self._window, self._window.context, lambda _: self._open_restore_dialog())
        except DamagedDatabaseError:
            self._open_restore_dialog()

    def _open_restore_dialog(self) -> None:
        from ui.window.recovery.restore_dialog import RestoreDialog

        dialog = RestoreDialog(self._window, self._store.data_directory)
        dialog.backup_selected.connect(self._unlock_backup)
        dialog.open()

    def _unlock_backup(self, path: Path) -> None:
        from ui.window.recovery.backup_passphrase import unlock_backup

        unlock_backup(self._window, self._store.keychain, path, partial(self._start_restore, path))

    def _start_restore(self, backup_path: Path) -> None:
        from app.sync.restore import restore_backup

        run_task(
            self._window,
            Text("復元しています…", "Restoring…"),
            create_database_job(self._store.data_directory, partial(restore_backup, backup_path=backup_path)),
            lambda _: self._on_restored(),
            partial(self._on_restore_failed, backup_path),
            cancellable=False,
        )

    def _on_restored(self) -> None:
        self._reload_window()
        messages.show_info(self._window, _RESTORED_MESSAGE)

    def _on_restore_failed(self, backup_path: Path, error: AppError) -> None:
        from ui.window.recovery.database_recovery import replace_damaged_database

        with messages.report_errors(self._window):
            if not isinstance(error, DamagedDatabaseError):
                raise error
            replace_damaged_database(self._window, self._store.data_directory, backup_path, self._store)
            self._reload_window()

    def _reload_window(self) -> None:
        self._window.context.reload_catalog()
        self._window.rebuild()

"""The banner and the menu actions for the data recovery code."""

from contextlib import suppress

from PySide6.QtCore import QObject, Qt, QTimer
from PySide6.QtWidgets import QSizePolicy, QToolBar

from app.core.errors import AppError, InputError
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.storage.store import Store
from ui.language import get_language
from ui.widgets import messages
from ui.widgets.banners import Banner
from ui.widgets.tasks import BackgroundTask, run_task
from ui.window.main_window import MainWindow
from ui.window.recovery.database_jobs import create_database_job

_INITIAL_DELAY_MS = 1500  # after startup, and usually before the first search
_BANNER_HEIGHT = 58  # two lines
_PRINT_LABEL = Text("データの復旧コードを印刷…", "Print the data recovery code…")
_ENTER_LABEL = Text("データの復旧コードを入力…", "Enter the data recovery code…")
_UNSAVED_CODE_MESSAGE = Text(
    "お客さまの情報は暗号化して保存しています。PCの再設定に備え、お手すきのときに復旧コードを印刷してください。",
    "Customers' details are saved encrypted. Print the recovery code, in case this computer is reset.",
)
_LOCKED_MESSAGE = Text(
    "暗号化の鍵がこのPCにないため、保存済みの見積書{n}件を開けません。新しい見積書は保存できます。",
    "Saved estimates that cannot be opened without their encryption key: {n}. New ones can still be saved.",
)
_ENTER_DESCRIPTION = Text(
    "データ復旧シートのコードを入力してください。窓口に参加しているPCでは、管理者がコードを調べられます。",
    "Type the code on the data recovery sheet. For a seat of a desk, the supervisor can look it up.",
)
_PORTABLE_ENTER_DESCRIPTION = Text(
    "データ復旧シートのコードか、以前のデータの合言葉を入力してください。",
    "Type the code on the data recovery sheet, or an earlier data passphrase.",
)
_WRITTEN_DOWN_PROMPT = Text(
    "シートは印刷されていません。コードを紙に書き写しましたか。",
    "The sheet has not been printed. Have you written the code down?",
)


def _prepare_estimates(store: Store) -> None:
    """Complete a pending upgrade, and fill the search cache."""
    from app.storage.encryption_upgrade import complete_encryption

    complete_encryption(store)
    store.estimates.count_locked_estimates()


class DataKeyController(QObject):
    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self._store = window, window.context.store
        self._is_prepared = self._is_dismissed = False
        self._banner_bar: QToolBar | None = None
        timer = QTimer(self, singleShot=True)
        timer.timeout.connect(self.prepare_estimates)
        timer.start(_INITIAL_DELAY_MS)
        window.closing.connect(timer.stop)
        window.rebuilt.connect(self._update_banner)
        window.context.calls.replaced.connect(self._update_banner)  # never in the middle of a call
        window.add_action("tools", _PRINT_LABEL, self._request_sheet)
        window.add_action("tools", _ENTER_LABEL, self._prompt_code)

    def prepare_estimates(self) -> BackgroundTask:
        job = create_database_job(self._store.data_directory, _prepare_estimates)
        # The scheduled backup retries the upgrade, and reports an error.
        return run_task(self._window, None, job, self._on_prepared, self._on_prepared)

    def _on_prepared(self, _: object) -> None:
        self._is_prepared = True
        self._update_banner()

    def _create_banner(self) -> Banner | None:
        estimates, keychain, banner = self._store.estimates, self._store.keychain, None
        if not estimates.search("", 1):
            return None
        if keychain.list_missing_key_ids() and (locked_count := estimates.count_locked_estimates()):
            banner = Banner(_LOCKED_MESSAGE.format(n=locked_count), "warning")
            banner.add_button(_ENTER_LABEL, self._prompt_code)
        elif not keychain.is_code_saved():
            banner = Banner(_UNSAVED_CODE_MESSAGE)
            banner.add_button(_PRINT_LABEL, self._request_sheet)
        return banner

    def _update_banner(self) -> None:
        if self._banner_bar:
            self._window.removeToolBar(self._banner_bar)
            self._banner_bar.deleteLater()
            self._banner_bar = None
        with suppress(AppError):  # saving and searching report it
            if self._is_prepared and not self._is_dismissed and (banner := self._create_banner()):
                banner.add_button(Text("あとで", "Not now"), self._dismiss_banner)
                banner.setFixedHeight(_BANNER_HEIGHT)  # a toolbar would reserve height for one word per line
                banner.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
                self._banner_bar = QToolBar(movable=False)
                self._banner_bar.toggleViewAction().setVisible(False)
                self._banner_bar.addWidget(banner)
                self._window.addToolBar(Qt.ToolBarArea.BottomToolBarArea, self._banner_bar)

    def _dismiss_banner(self) -> None:
        """Hide the banner until the next start. Its action remains in the Tools menu."""
        self._is_dismissed = True
        self._update_banner()
        self._window.get_current_page().focus_first()

    def _request_sheet(self) -> None:
        from ui.window.passphrase import run_as_supervisor

        run_as_supervisor(self._window, self._window.context, lambda _: self._show_sheet())

    def _show_sheet(self) -> None:
        from app.reports.letterhead import Letterhead
        from app.storage.encryption.recovery_sheet import build_data_recovery_sheet
        from app.sync.seats import get_computer_name
        from ui.printing.document import PrintDocument
        from ui.printing.preview import open_preview

        def on_finished() -> None:
            keychain, label = self._store.keychain, Text("書き写した", "I have")
            with messages.report_errors(self._window):
                if keychain.is_code_saved():
                    return
                if dialog.has_output or messages.confirm_action(self._window, _WRITTEN_DOWN_PROMPT, label):
                    keychain.mark_code_saved()
                    self._update_banner()

        sheet = build_data_recovery_sheet(self._store.keychain.get_recovery_code())
        letterhead = Letterhead(
            date=self._window.context.today(), addressee=f"PC {get_computer_name()} ご利用者"
        )
        dialog = open_preview(self._window, PrintDocument(sheet, letterhead), get_language())
        dialog.finished.connect(on_finished)

    def _prompt_code(self) -> None:
        from app.core.fields import TextField
        from app.storage.encryption.recovery_sheet import DATA_CODE_LABEL
        from ui.widgets.dialog import open_form_dialog

        def restore_key(parser: RequestParser) -> None:
            code = parser.require_value(field)
            if keychain.is_portable:
                with suppress(InputError):
                    return keychain.unlock(code)
            return keychain.restore_key(code)

        keychain, field = self._store.keychain, TextField("code", DATA_CODE_LABEL)
        description = _PORTABLE_ENTER_DESCRIPTION if keychain.is_portable else _ENTER_DESCRIPTION
        dialog = open_form_dialog(
            self._window, DATA_CODE_LABEL, description, [field], Text("元に戻す", "Restore"), restore_key
        )
        dialog.accepted.connect(self._on_key_restored)

    def _on_key_restored(self) -> None:
        self._window.context.saved_changed.emit()
        self._window.context.show_status(
            Text("暗号化の鍵を元に戻しました。", "The encryption key is restored.")
        )
        self.prepare_estimates()

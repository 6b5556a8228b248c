"""Autosaves the open calls. At start, restores the held ones and offers the one that a crash interrupted."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QApplication, QSizePolicy, QToolBar

from app.cases.models import Case
from app.cases.serialization import deserialize_case, serialize_case
from app.core.errors import AppError, ResourceError
from app.core.formatting import format_datetime
from app.core.i18n import Text
from app.storage.autosave import Autosave
from ui.widgets.banners import Banner
from ui.widgets.tasks import run_when_idle
from ui.window.main_window import MainWindow
from ui.window.sync_poller import get_sync_poller

_DELAY_MS = 400
_RESTORE_LABEL = Text("前回の入力を復元", "Bring back what was being typed")
_RESTORE_PROMPT = Text(
    "前回は入力の途中で終了しました（{when}）。",
    "Tariff Desk stopped in the middle of a call ({when}).",
)
_AUTOSAVE_FAILED_MESSAGE = Text(
    "入力内容を自動保存できません。{why}", "What you type cannot be kept on disk. {why}"
)


class AutosaveController(QObject):
    _failed = Signal(object)

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self._window, self._calls = window, window.context.calls
        self._autosave_file = window.context.store.autosave
        # A single worker keeps writes in order, and keeps a slow disk from delaying keystrokes.
        self._writer = ThreadPoolExecutor(1)
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self._save_now)
        self._failed.connect(self._on_write_failed)
        self._interrupted_case: Case | None = None  # until its prompt is answered
        self._interrupted_at = datetime.now().astimezone()
        self._prompt_bar: QToolBar | None = None
        self._calls.changed.connect(self._schedule_save)
        self._calls.lists_changed.connect(self._schedule_save)
        window.context.saved_changed.connect(self._save_if_erased)
        get_sync_poller(window.context).polled.connect(self._save_if_erased)
        window.closing.connect(self._on_window_closing)
        self._is_shutting_down = False
        if isinstance(application := QApplication.instance(), QApplication):
            application.commitDataRequest.connect(self.on_system_shutdown)
        self._restore_action = window.add_action(
            "edit", _RESTORE_LABEL, self._request_restore, "Ctrl+Shift+R"
        )
        if autosave := self._autosave_file.load():
            self._restore_held_calls(autosave)
        window.rebuilt.connect(self._update_prompt)
        self._update_prompt()

    def on_system_shutdown(self) -> None:
        self._is_shutting_down = True

    def _restore_held_calls(self, autosave: Autosave) -> None:
        cases = []
        for case_json in (*autosave.cases_on_hold, autosave.case):
            with suppress(AppError):  # a corrupt case must not block the others
                cases.append(case := deserialize_case(case_json))
                if case_json is not autosave.case:
                    case.held_at = case.held_at or autosave.edited_at
        if cases and cases[-1].held_at is None:
            self._interrupted_case, self._interrupted_at = cases.pop(), autosave.edited_at
        if cases:
            self._calls.restore_held_calls(cases)

    def _discard_erased_calls(self) -> bool:
        """Discard the calls whose customer any process or seat has erased. Return whether there was one."""
        call_ids = [case.call_id for case in (*self._calls.list_cases(), self._interrupted_case) if case]
        erased_ids: set[str] = set()
        with suppress(AppError):  # the autosave must work without the database
            erased_ids = self._window.context.store.estimates.list_deleted_numbers(call_ids)
        if erased_ids:
            self._calls.erase_calls(erased_ids)
        if self._interrupted_case and self._interrupted_case.call_id in erased_ids:
            self._clear_prompt()
        return bool(erased_ids)

    def _save_if_erased(self) -> None:
        if self._window.isVisible() and self._discard_erased_calls():
            self._save_now()

    def _schedule_save(self) -> None:
        if not self._timer.isActive():  # restarting would postpone it during continuous typing
            self._timer.start()

    def _save_now(self, *, includes_current_call: bool = True) -> None:
        self._discard_erased_calls()
        self._timer.stop()
        calls, edited_at = self._calls, datetime.now().astimezone()
        cases = [*calls.on_hold, *filter(None, [self._interrupted_case])]
        if includes_current_call and not calls.is_pristine():
            cases.append(calls.case)
        elif self._interrupted_case:
            edited_at = self._interrupted_at
        autosave = None
        if cases:
            *on_hold, latest = map(serialize_case, cases)
            autosave = Autosave(latest, edited_at, tuple(on_hold))
        self._writer.submit(self._write_autosave, autosave)

    def _write_autosave(self, autosave: Autosave | None) -> None:
        try:
            if autosave:
                self._autosave_file.save(autosave)
            else:
                self._autosave_file.discard()
        except Exception as error:  # the executor would suppress it
            self._failed.emit(error)

    def _on_write_failed(self, error: Exception) -> None:
        if not isinstance(error, ResourceError):
            raise error
        self._window.context.show_status(_AUTOSAVE_FAILED_MESSAGE.format(why=error.message))

    def _on_window_closing(self) -> None:
        """Discard the current call on a normal close, but preserve it on a system shutdown."""
        self._calls.changed.disconnect(self._schedule_save)
        self._save_now(includes_current_call=self._is_shutting_down)
        self._writer.shutdown()

    def _update_prompt(self) -> None:
        self._restore_action.setVisible(self._interrupted_case is not None)
        if self._prompt_bar:
            self._window.removeToolBar(self._prompt_bar)
            self._prompt_bar.deleteLater()
            self._prompt_bar = None
        if self._interrupted_case:
            banner = Banner(_RESTORE_PROMPT.format(when=format_datetime(self._interrupted_at)))
            banner.add_button(
                Text("入力を復元（Ctrl+Shift+R）", "Bring it back (Ctrl+Shift+R)"), self._request_restore
            )
            banner.add_button(Text("破棄する", "Discard it"), self._dismiss_prompt)
            banner.label.setWordWrap(False)  # a toolbar would reserve height for one word per line
            banner.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
            self._prompt_bar = QToolBar(movable=False)
            self._prompt_bar.toggleViewAction().setVisible(False)
            self._prompt_bar.addWidget(banner)
            self._window.addToolBar(self._prompt_bar)

    def _request_restore(self) -> None:
        run_when_idle(self._window, self._restore_case)

    def _restore_case(self) -> None:
        if case := self._interrupted_case:
            self._calls.load_case(case)
            self._dismiss_prompt()

    def _dismiss_prompt(self) -> None:
        self._clear_prompt()
        self._save_now()

    def _clear_prompt(self) -> None:
        self._interrupted_case = None
        self._update_prompt()

"""The top right of the window: held calls, the wrap-up commands and the search field."""

from functools import partial

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QMenuBar, QWidget

from app.cases.call_note import format_call_note, format_caller_name
from app.cases.models import Case
from app.core.i18n import Text
from ui.language import tr
from ui.widgets.labels import create_button
from ui.widgets.layout import clear_layout, create_row
from ui.widgets.tasks import run_when_idle
from ui.window.call_list import CallList, prompt_caller_name
from ui.window.context import AppContext
from ui.window.global_search import GlobalSearchEdit
from ui.window.page import COMMAND_SHORTCUTS

COPY_NOTE_LABEL = Text("応対メモをコピー", "Copy the call note")
_COPIED_MESSAGE = Text(
    "応対メモをコピーしました。顧客管理システムに貼り付けてください。",
    "The call note is copied, ready to paste into the customer system.",
)
_ON_HOLD_MESSAGE = Text("保留にしました。Ctrl+Shift+H で戻れます。", "On hold. Ctrl+Shift+H brings it back.")
_NOTHING_TO_HOLD_MESSAGE = Text("まだ何も入力されていません。", "Nothing has been typed yet.")
_CLEARED_MESSAGE = Text(
    "入力を消しました。Ctrl+Shift+N で前のお客さまに戻れます。",
    "Ready for the next call. Ctrl+Shift+N brings back the previous one.",
)
_MIN_WIDTH_FOR_LABELS = 1250


class CallBar(QWidget):
    """Defers switching calls until no task is running on the current one."""

    email_requested = Signal()

    def __init__(self, window: QWidget, context: AppContext) -> None:
        super().__init__(window)
        self._context, self._calls = context, context.calls
        self._run_when_idle = partial(run_when_idle, window)
        self.call_list, self.search = CallList(context), GlobalSearchEdit(context)
        self._buttons = create_row(gap=0)
        self.setLayout(create_row(self.call_list, self._buttons, self.search, margin=2))
        self.call_list.selected.connect(self._resume_call)
        self._calls.replaced.connect(self.refresh_call_list)
        self._calls.lists_changed.connect(self.refresh_call_list)
        self._calls.replaced.connect(self.search.clear)
        self.retranslate()

    def retranslate(self) -> None:
        """Rebuild the buttons. In a narrow window they show only icons, to leave space for a name."""
        self._is_wide = self.window().width() >= _MIN_WIDTH_FOR_LABELS
        clear_layout(self._buttons)
        for label, callback, icon_name, shortcut in (
            (Text("保留", "Hold"), self.hold_call, "hold", "Ctrl+H"),
            (Text("応対メモ", "Call note"), self.copy_call_note, "copy", "F9"),
            (Text("メール", "E-mail"), self.email_requested.emit, "email", COMMAND_SHORTCUTS["email"]),
        ):
            button = create_button(label, callback, icon_name, quiet=True)
            button.setToolTip(f"{tr(label)}  {shortcut}")
            button.setText(button.text() if self._is_wide else "")
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            self._buttons.addWidget(button)
        self.search.retranslate()
        self.search.setFixedWidth(270 if self._is_wide else 150)
        self.refresh_call_list()

    def adapt_to_width(self) -> None:
        if self._is_wide != (self.window().width() >= _MIN_WIDTH_FOR_LABELS):
            self.retranslate()

    def refresh_call_list(self) -> None:
        self.call_list.refresh(max_names=2 if self._is_wide else 1)

    def event(self, event: QEvent) -> bool:
        # A menu bar measures its corner widget only when the widget is set.
        if event.type() == QEvent.Type.LayoutRequest and isinstance(bar := self.parentWidget(), QMenuBar):
            bar.setCornerWidget(self)
        return super().event(event)

    def start_next_call(self) -> None:
        self._run_when_idle(self._start_next_call)

    def resume_previous_call(self) -> None:
        self._run_when_idle(self._calls.resume_previous_call)

    def hold_call(self) -> None:
        if self._calls.is_pristine():
            self._context.show_status(_NOTHING_TO_HOLD_MESSAGE)
        elif format_caller_name(self._calls.case):
            self._run_when_idle(self._hold_call)
        else:
            prompt_caller_name(self.window(), self._hold_with_name)

    def copy_call_note(self) -> None:
        context = self._context
        self._calls.wrapping_up.emit()
        note = format_call_note(context.case, context.catalog, context.today(), context.settings.staff_name)
        QGuiApplication.clipboard().setText(tr(note))
        context.show_status(_COPIED_MESSAGE)

    def _start_next_call(self) -> None:
        self._calls.start_next_call()
        if self._calls.ended:
            self._context.show_status(_CLEARED_MESSAGE)

    def _hold_with_name(self, name: str) -> None:
        self._calls.case.customer.name = name.strip()
        self._run_when_idle(self._hold_call)

    def _hold_call(self) -> None:
        self._calls.hold_call()
        self._context.show_status(_ON_HOLD_MESSAGE)

    def _resume_call(self, case: Case) -> None:
        self._run_when_idle(lambda: self._calls.load_case(case))

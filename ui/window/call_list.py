"""Buttons and a menu for the held calls, at the top of the window."""

from collections.abc import Callable
from datetime import date
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QInputDialog, QMenu, QPushButton, QWidget

from app.cases.call_note import format_caller_name
from app.cases.models import Case
from app.core.i18n import Text, append_parenthetical, to_verbatim_text
from app.tariffs.catalog import Catalog
from ui.language import tr
from ui.widgets.labels import create_button, escape_mnemonic, format_tooltip, set_role
from ui.widgets.layout import clear_layout, create_row
from ui.window.context import AppContext
from ui.window.page_registry import get_page_entry

HOLD_LABEL = Text("保留にする", "Put on hold")
CALL_LIST_LABEL = Text("保留中・終了した応対…", "Calls on hold or ended…")
_COUNT_LABEL = Text("保留中 {count}件", "On hold: {count}")
_HELD_CALL_LABEL = Text("{call}　{time}から保留", "{call}, on hold since {time}")
_NAME_WIDTH = 100


class CallList(QWidget):
    selected = Signal(object)

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self._layout = create_row(gap=4)
        self.setLayout(self._layout)
        self.menu = QMenu(self)

    def refresh(self, max_names: int) -> None:
        """Show a button for each of the `max_names` longest-held calls. The menu lists all calls."""
        clear_layout(self._layout)
        if on_hold := self._context.calls.on_hold:
            count_button = create_button(
                _COUNT_LABEL.format(count=len(on_hold)), self.open_menu, "hold", quiet=True
            )
            count_button.setToolTip("Ctrl+Shift+H")
            for button in (count_button, *map(self._create_name_button, on_hold[:max_names])):
                button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
                self._layout.addWidget(button)
                button.show()

    def open_menu(self) -> None:
        calls, menu = self._context.calls, self.menu
        menu.clear()
        groups = (
            (Text("保留中", "On hold"), calls.on_hold),
            (Text("終了した応対", "Ended"), calls.ended[::-1]),
        )
        actions: list[QAction] = []
        for title, cases in groups:
            heading = title if cases else append_parenthetical(title, Text("なし", "none"))
            menu.addAction(tr(heading)).setEnabled(False)
            for case in cases:
                mnemonic = f"&{len(actions) + 1}" if len(actions) < 9 else " "
                actions.append(menu.addAction(f"{mnemonic}  {escape_mnemonic(self._describe_call(case))}"))
                actions[-1].triggered.connect(partial(self._emit_selected, case))
        menu.popup(self.mapToGlobal(self.rect().bottomLeft()))
        if actions:
            menu.setActiveAction(actions[0])

    def _emit_selected(self, case: Case, *_: object) -> None:
        self.selected.emit(case)

    def _create_name_button(self, case: Case) -> QPushButton:
        name = tr(_describe_caller(case, self._context.catalog))
        elided_name = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, _NAME_WIDTH)
        label = f"{elided_name} {_format_hold_time(case)}".strip()
        button = create_button(label, partial(self._emit_selected, case))
        button.setAccessibleName(name)
        button.setToolTip(format_tooltip(self._describe_call(case)))
        set_role(button, "held")
        return button

    def _describe_call(self, case: Case) -> Text:
        description = append_parenthetical(
            _describe_caller(case, self._context.catalog), get_page_entry(case.page).title
        )
        hold_time = _format_hold_time(case)
        return _HELD_CALL_LABEL.format(call=description, time=hold_time) if hold_time else description


def _format_hold_time(case: Case) -> str:
    """Return the time at which `case` was put on hold, with its date unless that is today."""
    if case.held_at is None:
        return ""
    day = "" if case.held_at.date() == date.today() else f"{case.held_at.month}/{case.held_at.day} "
    return f"{day}{case.held_at:%H:%M}"


def _describe_caller(case: Case, catalog: Catalog) -> Text:
    """Return the caller's name, falling back to the phone number, customer number or plan."""
    if name := format_caller_name(case):
        return name
    if identifier := case.customer.phone or case.customer.number:
        return to_verbatim_text(identifier)
    plan_id = case.request.plan
    plan_name = catalog.find_plan(plan_id)[1].name if plan_id in catalog.plan_ids else ""
    return append_parenthetical(Text("お名前なし", "No name"), plan_name)


def prompt_caller_name(parent: QWidget, on_accept: Callable[[str], object]) -> None:
    dialog = QInputDialog(parent)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowTitle(tr(HOLD_LABEL))
    dialog.setLabelText(
        tr(Text("お客さまのお名前（空欄でも保留できます）", "The caller's name, if you have it"))
    )
    dialog.setOkButtonText(tr(HOLD_LABEL))
    dialog.textValueSelected.connect(on_accept)
    dialog.open()

"""Random UI actions on every page must raise no exception and leave no stale total.

For a longer run: `TARIFFDESK_ACTIONS=3000 TARIFFDESK_SEED=7 pytest tests/journeys/test_random_actions.py`.
"""

import os
from contextlib import suppress
from random import Random

import pytest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QApplication,
    QComboBox,
    QDialog,
    QLineEdit,
    QTabBar,
)

from app.billing.estimate import calculate_estimate
from app.cases.serialization import deserialize_case, serialize_case
from app.core.errors import InputError
from app.core.request_parser import JsonObject
from app.storage.json_codec import from_json, to_json
from tests.journeys.conftest import process_events
from ui.widgets.focus import find_tab_stops
from ui.widgets.tasks import BackgroundTask
from ui.window.page_registry import PAGES
from ui.window.plan_picker import PlanPicker

ACTION_COUNT = int(os.environ.get("TARIFFDESK_ACTIONS", 40))  # per page
SEED = int(os.environ.get("TARIFFDESK_SEED", 1))
TYPICAL_INPUTS = [
    "1",
    "3",
    "4",
    "6",
    "12",
    "30",
    "85",
    "260",
    "9000",
    "12/20",
    "2026-02",
    "2026-01-20",
    "東京",
]
EDGE_CASE_INPUTS = [
    "",
    " ",
    "0",
    "-5",
    "1.5",
    "２３０",
    "1e9",
    "99999999999",
    "￥10",
    "2/30",
    "<b>髙﨑",
    "{x}",
    "=1+1",
]
KEYS = [
    *("Return", "Tab", "Down", "Up", "Space", "Del", "Ins", "F2", "F7", "F8", "F9", "Ctrl+Z", "Ctrl+D"),
    *("Ctrl+U", "Ctrl+M", "Ctrl+Shift+M", "Ctrl+Return", "Ctrl+PgDown", "Ctrl+S", "Ctrl+V"),
]
STATE_RESET_KEYS = ["Ctrl+N", "Ctrl+Shift+N", "Ctrl+H", "Ctrl+Shift+L"]


class UiFuzzer:
    def __init__(self, staff, key):
        self.staff, self.window, self.key = staff, staff.window, key
        self.rng = Random(f"{SEED} {key}")
        self.action_log = []

    def perform_action(self):
        rng, sample = self.rng, self.rng.random()
        if self.window.context.case.page != self.key and rng.random() < 0.4:
            self.staff.go_to(self.key)
        if sample < 0.02:
            self.press_key(rng.choice(STATE_RESET_KEYS))
        elif sample < 0.08:
            entry = rng.choice(
                [rng.choice(PAGES), *(page_entry for page_entry in PAGES if page_entry.key == self.key)]
            )
            self.action_log.append((entry.key, tab_key := rng.choice(entry.topics).target))
            self.window.context.open_page(entry.key, tab_key)
        elif sample < 0.25:
            self.press_key(rng.choice(KEYS))
        elif widgets := find_tab_stops(QApplication.activeModalWidget() or self.window.get_current_page()):
            self.operate_widget(rng.choice(widgets))
        process_events()

    def press_key(self, shortcut):
        self.action_log.append(shortcut)
        self.staff.press_key(shortcut)

    def generate_text(self):
        self.action_log.append(
            text := self.rng.choice(EDGE_CASE_INPUTS if self.rng.random() < 0.15 else TYPICAL_INPUTS)
        )
        return text

    def operate_widget(self, widget):
        rng = self.rng
        self.action_log.append(widget.accessibleName() or type(widget).__name__)
        widget.setFocus()
        if isinstance(picker := widget.parentWidget(), PlanPicker):
            self.action_log.append(plan := rng.choice(list(self.window.context.catalog.plan_ids)))
            self.staff.enter_text(picker.line_edit, "")
            picker.line_edit.setText(plan)
            picker.line_edit.textEdited.emit(plan)
            self.staff.press_key("Return" if rng.random() < 0.9 else "Esc")
        elif (
            isinstance(widget, QComboBox)
            and widget.count()
            and (not widget.isEditable() or rng.random() < 0.8)
        ):
            widget.setCurrentIndex(rng.randrange(widget.count()))
        elif isinstance(widget, QLineEdit | QComboBox) and (
            isinstance(widget, QLineEdit) or widget.isEditable()
        ):
            self.staff.enter_text(widget, self.generate_text())
        elif isinstance(widget, QAbstractButton):
            widget.click()
        elif isinstance(widget, QTabBar):
            widget.setCurrentIndex(rng.randrange(widget.count()))
        elif (
            isinstance(widget, QAbstractItemView)
            and (model := widget.model())
            and widget.indexAt(widget.rect().topLeft()).isValid()
        ):
            widget.setCurrentIndex(model.index(rng.randrange(model.rowCount()), rng.randrange(3)))
            QApplication.clipboard().setText(
                f"{self.generate_text()}\t{self.generate_text()}\n{self.generate_text()}\n"
            )
            self.staff.type_keys(self.generate_text())

    def clean_up(self, qtbot):
        """Close any popup, wait for blocking tasks, and close a modal dialog with probability 0.3."""
        if popup := QApplication.activePopupWidget():
            popup.close()
        qtbot.waitUntil(
            lambda: not any(task.is_blocking() for task in self.window.findChildren(BackgroundTask)),
            timeout=60_000,
        )
        if not QApplication.activeModalWidget() or self.rng.random() < 0.3:
            close_dialogs(self.window)


def close_dialogs(window):
    if dialogs := [dialog for dialog in window.findChildren(QDialog) if dialog.isVisible()]:
        for dialog in reversed(dialogs):
            dialog.reject()
        process_events()
    if not window.isActiveWindow():
        window.activateWindow()
        process_events()


def assert_case_consistent(window):
    context = window.context
    serialized = to_json(serialize_case(context.case))
    reloaded_case = deserialize_case(from_json(serialized, JsonObject))
    assert to_json(serialize_case(reloaded_case)) == serialized
    if context.case.page == "estimate" and (displayed_result := window.get_current_page().result):
        with suppress(InputError):
            assert (
                calculate_estimate(
                    reloaded_case.contract.parse_request(context.catalog), context.catalog
                ).total_yen
                == displayed_result.total_yen
            )
            return
        raise AssertionError("a total is displayed for a request that raises InputError")


@pytest.mark.parametrize("key", [entry.key for entry in PAGES])
def test_random_actions_raise_nothing_and_leave_no_stale_total(staff, window, qtbot, monkeypatch, key):
    monkeypatch.setattr("ui.printing.output.print_document", lambda *_: None)
    staff.type_keys("260")
    staff.press_key("Ctrl+S")
    staff.go_to(key)
    fuzzer = UiFuzzer(staff, key)
    for _ in range(ACTION_COUNT):
        with qtbot.capture_exceptions() as exceptions:
            fuzzer.perform_action()
            fuzzer.clean_up(qtbot)
        if exceptions:
            raise AssertionError(f"after {fuzzer.action_log[-12:]}") from exceptions[0][1]
        assert_case_consistent(window)
    close_dialogs(window)

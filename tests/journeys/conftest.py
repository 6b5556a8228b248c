"""Fixtures for end-to-end tests: the real main window and a simulated staff user."""

from datetime import date

import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QAction, QInputMethodEvent, QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QCheckBox,
    QComboBox,
    QFileDialog,
    QLabel,
    QLineEdit,
    QTableView,
    QWidget,
)

from app.storage.store import open_store
from ui import launch
from ui.widgets import messages
from ui.widgets.editors import FieldEditor
from ui.widgets.layout import CollapsibleSection
from ui.window.extensions import install_extensions

TODAY = date(2026, 12, 24)


def process_events():
    QApplication.processEvents()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def open_window(qtbot, data_dir, monkeypatch):
    # Otherwise a banner would appear at a random step. A test calls `prepare_estimates` instead.
    monkeypatch.setattr("ui.window.recovery.data_keys._INITIAL_DELAY_MS", 3_600_000)
    open_windows = []

    def create_window(today=TODAY, language="en", directory=None):
        launch.start_qt()
        store = open_store(directory)
        store.update_settings(language=language)
        window = launch.open_window(store, lambda: today)
        open_windows.append((window, store))
        window.resize(1366, 768)
        window.activateWindow()
        install_extensions(window)
        process_events()
        return window

    yield create_window
    for window, store in open_windows:
        window.close()
        window.deleteLater()
        process_events()
        store.close()
    launch.switch_language("en")


@pytest.fixture
def window(open_window):
    return open_window()


class StaffDriver:
    """Simulates a staff user's keyboard and mouse input on `window`."""

    def __init__(self):
        self.window = None
        self.messages = []
        self.confirms_prompts = True
        self.next_path = None

    def go_to(self, key):
        self.window.context.open_page(key)
        process_events()
        return self.window.get_current_page()

    def enter_text(self, widget, text):
        """Replace the value of `widget` with `text`. Non-ASCII text is sent as an IME commit."""
        self._expand_parent_sections(widget)
        widget = widget.input if isinstance(widget, FieldEditor) else widget
        assert widget.isEnabled()
        widget.setFocus()
        if isinstance(widget, QCheckBox):
            if widget.isChecked() != bool(text):
                QTest.keyClick(widget, Qt.Key.Key_Space)
        elif isinstance(widget, QComboBox) and not widget.isEditable():
            index = max(widget.findData(text), widget.findText(text))
            assert index >= 0, f"{text} is not in the combo box"
            widget.setCurrentIndex(index)
        else:
            line_edit = widget.lineEdit() if isinstance(widget, QComboBox) else widget
            line_edit.selectAll()
            if not text:
                QTest.keyClick(line_edit, Qt.Key.Key_Delete)
            self.type_keys(text, line_edit)
        process_events()

    def type_keys(self, text, widget=None):
        """Type `text` into `widget`, or by default into the focused widget."""
        if text.isascii():
            for character in text:
                QTest.keyClicks(widget or QApplication.focusWidget(), character)
        else:
            event = QInputMethodEvent()
            event.setCommitString(text)
            QApplication.sendEvent(widget or QApplication.focusWidget(), event)

    def fill_form(self, form, values):
        for path, text in values.items():
            self.enter_text(form.editors[path], text)

    def press_key(self, shortcut):
        combination = QKeySequence(shortcut)[0]
        target = QApplication.focusWidget() or self.window
        QTest.keyClick(target, combination.key(), combination.keyboardModifiers())
        process_events()

    def click_button(self, label, parent=None):
        buttons = (parent or self.window).findChildren(QAbstractButton)
        matches = [
            button
            for button in buttons
            if button.isVisible() and label in (button.text(), button.accessibleName())
        ]
        assert matches, f"no visible button has the label {label}"
        assert matches[0].isEnabled(), f"{label} is disabled"
        matches[0].click()
        process_events()

    def trigger_action(self, label):
        matches = [action for action in self.window.findChildren(QAction) if action.text() == label]
        assert matches, f"no action has the label {label}"
        matches[0].trigger()
        process_events()

    def get_visible_text(self, parent=None):
        """Return the visible text under `parent` (default: the window), one string per line."""
        widgets = (parent or self.window).findChildren(QWidget)
        return "\n".join(
            text for widget in widgets if widget.isVisible() for text in _get_widget_texts(widget) if text
        )

    def _expand_parent_sections(self, widget):
        while widget := widget.parentWidget():
            if isinstance(widget, CollapsibleSection):
                widget.set_expanded(True)


def _get_widget_texts(widget):
    if isinstance(widget, QLabel | QAbstractButton):
        return [widget.text()]
    if isinstance(widget, QLineEdit):
        return [widget.text() or widget.placeholderText()]
    if isinstance(widget, QComboBox):
        return [widget.currentText()]
    if isinstance(widget, QTableView) and (model := widget.model()):
        columns, rows = range(model.columnCount()), range(model.rowCount())
        headings = [model.headerData(column, Qt.Orientation.Horizontal) for column in columns]
        return [
            str(text or "")
            for text in headings + [model.index(row, column).data() for row in rows for column in columns]
        ]
    return []


@pytest.fixture
def staff(window, monkeypatch):
    driver = StaffDriver()
    driver.window = window

    def record_message(message_box):
        driver.messages.append(message_box.text())
        message_box.deleteLater()
        return driver.confirms_prompts

    def get_selected_paths():
        paths = driver.next_path or []
        return [str(path) for path in (paths if isinstance(paths, list) else [paths])]

    monkeypatch.setattr(messages, "run_message_box", record_message)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: ("".join(get_selected_paths()), ""))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_, **__: ("".join(get_selected_paths()), ""))
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_, **__: (get_selected_paths(), ""))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_, **__: "".join(get_selected_paths()))
    return driver

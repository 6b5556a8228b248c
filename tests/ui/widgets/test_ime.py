"""Simulated input methods of each platform. `packaging/wine/platform_checks.py` tests Windows' own."""

from types import SimpleNamespace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication, QInputMethodEvent, QInputMethodQueryEvent
from PySide6.QtWidgets import QApplication, QWidget

from app.core.fields import DateField, NumberChoiceField, NumberField, TextField
from app.core.i18n import to_verbatim_text
from ui.widgets.controls import LineEdit
from ui.widgets.editors import FieldEditor
from ui.widgets.grid import EditableGrid, GridColumn
from ui.widgets.layout import create_column

NAME, KW = (
    TextField("name", to_verbatim_text("Name")),
    NumberField("kw", to_verbatim_text("Output"), max_value=100),
)


@pytest.fixture(params=["when asked", "when reset", "never"])
def compose(request, monkeypatch):
    """A function that starts a composition in the focused widget. The parameter sets when it commits."""
    pending_compositions = []

    def end_composition(should_commit):
        if pending_compositions:
            widget, text = pending_compositions.pop()
            event = QInputMethodEvent()
            event.setCommitString(text if should_commit else "")
            QApplication.sendEvent(widget, event)

    method = SimpleNamespace(
        commit=lambda: request.param == "when asked" and end_composition(should_commit=True),
        reset=lambda: end_composition(should_commit=request.param == "when reset"),
        update=lambda queries: None,
    )
    monkeypatch.setattr(QGuiApplication, "inputMethod", lambda: method)

    def start_composition(text):
        pending_compositions.append((QApplication.focusWidget(), text))
        QApplication.sendEvent(QApplication.focusWidget(), QInputMethodEvent(text, []))

    return start_composition


@pytest.fixture
def page(show_widget):
    page = QWidget()
    page.box, page.other = LineEdit(), LineEdit()
    page.grid = EditableGrid("Loads", [GridColumn(NAME), GridColumn(KW)], dict)
    page.grid.set_rows([{"name": "旧"}, {}])
    page.setLayout(create_column(page.box, page.other, page.grid))
    return show_widget(page)


def is_ime_enabled(widget):
    query = QInputMethodQueryEvent(Qt.InputMethodQuery.ImEnabled)
    QApplication.sendEvent(widget, query)
    return query.value(Qt.InputMethodQuery.ImEnabled)


def test_preedit_text_is_committed_once_on_focus_out(page, compose):
    page.box.setFocus()
    compose("２３０")
    page.other.setFocus()
    assert page.box.text() == "２３０"


def test_clicking_another_cell_commits_preedit_text(page, compose, qtbot):
    view = page.grid.view
    view.focus_cell(0, 0)
    compose("ろ")
    qtbot.mouseClick(
        view.viewport(), Qt.MouseButton.LeftButton, pos=view.visualItemRect(view.item(1, 0)).center()
    )
    assert page.grid.get_rows() == [{"name": "ろ"}, {}]
    assert view.currentRow() == 1


def test_grid_focus_out_commits_preedit_text(page, compose):
    page.grid.view.focus_cell(0, 0)
    compose("ろ")
    page.other.setFocus()
    assert page.grid.get_rows() == [{"name": "ろ"}, {}]
    assert page.other.hasFocus()


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        (NAME, True),
        (KW, False),
        (DateField("day", to_verbatim_text("Day")), False),
        (NumberChoiceField("amperes", to_verbatim_text("Current"), values=(10, 20)), False),
    ],
)
def test_only_text_fields_enable_ime(show_widget, field, expected):
    assert is_ime_enabled(show_widget(FieldEditor(field)).input) is expected


def test_only_text_cells_enable_ime(page, qtbot):
    page.grid.view.focus_cell(0, 0)
    assert is_ime_enabled(page.grid.view)
    page.grid.view.focus_cell(0, 1)
    assert not is_ime_enabled(page.grid.view)
    qtbot.keyClick(page.grid.view, "3")
    assert not is_ime_enabled(QApplication.focusWidget())

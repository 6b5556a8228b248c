import pytest
from PySide6.QtWidgets import QApplication

from ui.widgets.theme import apply_theme


@pytest.fixture
def show_widget(qtbot):
    """A function that shows a widget and gives it keyboard focus."""
    apply_theme()

    def show_and_activate(widget):
        qtbot.addWidget(widget)
        widget.show()
        widget.activateWindow()
        QApplication.processEvents()
        return widget

    return show_and_activate

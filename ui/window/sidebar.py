"""The navigation sidebar on the left of the window."""

from collections.abc import Callable

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QSizePolicy, QToolButton

from app.core.i18n import Text
from ui.language import tr
from ui.widgets.icons import load_icon
from ui.widgets.labels import set_role
from ui.widgets.layout import STRETCH, create_column
from ui.widgets.theme import get_colors
from ui.window.page_registry import PAGES

NEXT_CALL_LABEL = Text("次のお客さま", "Next call")
_MIN_BUTTON_HEIGHT_FOR_ICON = 54


class Sidebar(QFrame):
    page_selected = Signal(str)

    def __init__(self, start_next_call: Callable[[], None]) -> None:
        super().__init__()
        set_role(self, "sidebar")
        self.buttons: dict[str, QToolButton] = {}
        for number, entry in enumerate(PAGES, start=1):
            button = self.buttons[entry.key] = _create_tool_button(entry.title, entry.key, f"Ctrl+{number}")
            button.setObjectName(entry.key)
            button.setCheckable(True)
            button.setAutoExclusive(True)
            button.clicked.connect(self._emit_page_selected)
        next_call = _create_tool_button(NEXT_CALL_LABEL, "new", "Ctrl+N")
        next_call.clicked.connect(start_next_call)
        self.setLayout(create_column(*self.buttons.values(), STRETCH, next_call, gap=1, margin=5))

    def set_current_page(self, current_key: str) -> None:
        self.buttons[current_key].setChecked(True)
        for key, button in self.buttons.items():
            button.setIcon(load_icon(key, get_colors().accent if key == current_key else None))

    def minimumSizeHint(self) -> QSize:
        return QSize(super().minimumSizeHint().width(), 0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Hide the icons if the window is too short for them, as at 150% scaling."""
        buttons = self.findChildren(QToolButton)
        styles = Qt.ToolButtonStyle
        shows_icons = self.height() >= _MIN_BUTTON_HEIGHT_FOR_ICON * len(buttons)
        for button in buttons:
            button.setToolButtonStyle(
                styles.ToolButtonTextUnderIcon if shows_icons else styles.ToolButtonTextOnly
            )

    def _emit_page_selected(self) -> None:
        self.page_selected.emit(self.sender().objectName())


def _create_tool_button(title: Text, icon_name: str, shortcut: str) -> QToolButton:
    button = QToolButton()
    set_role(button, "page")
    button.setText(tr(title))
    button.setAccessibleName(tr(title))
    button.setToolTip(shortcut)
    button.setIcon(load_icon(icon_name))
    button.setIconSize(QSize(22, 22))
    button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
    button.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
    button.setMinimumHeight(34)
    button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return button

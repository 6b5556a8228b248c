"""The base class of the main window's pages."""

from collections.abc import Callable, Mapping
from typing import Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QShortcut, QShowEvent
from PySide6.QtWidgets import QAbstractButton, QApplication, QComboBox, QLineEdit, QPushButton, QWidget

from app.core.request_parser import JsonObject
from ui.widgets.focus import ENTER_KEYS, accepts_input, move_focus
from ui.widgets.tabs import PageTabs
from ui.window.context import AppContext

type PageCommand = Literal["open", "save", "preview", "print", "pdf", "export", "email"]
COMMAND_SHORTCUTS: dict[PageCommand, str] = {
    "save": "Ctrl+S",
    "preview": "Ctrl+Shift+P",
    "print": "Ctrl+P",
    "pdf": "Ctrl+Shift+S",
    "export": "Ctrl+Shift+E",
    "email": "Shift+F9",
}


class Page(QWidget):
    """A hidden page does no work. It refreshes when it is next shown."""

    def __init__(self, context: AppContext) -> None:
        super().__init__(context.page_parent)  # setting the parent later would restyle every descendant
        self.context = context
        self.commands: dict[PageCommand, Callable[[], object]] = {}  # File menu handlers
        # Set by the page's `DocumentIssuer`, if it has one.
        self.get_result_and_request: Callable[[], tuple[object, JsonObject] | None] = lambda: None
        self._is_stale = True
        context.calls.changed.connect(self._on_case_changed)
        context.catalog_changed.connect(self._invalidate)
        context.settings_changed.connect(self._invalidate)

    def refresh(self) -> None:
        """Update the page from the current case, tariffs and settings."""

    @property
    def tab(self) -> str:
        """The key of the current tab, or an empty string if the page has no tabs."""
        tabs = self.findChild(PageTabs, options=Qt.FindChildOption.FindDirectChildrenOnly)
        return tabs.key if tabs else ""

    def open_tab(self, key: str) -> None:
        """Open the tab `key`, or another target that one of the page's topics names."""
        if tabs := self.findChild(PageTabs):
            tabs.select_tab(key)
        self.focus_first()

    def focus_first(self) -> None:
        """Focus the widget where input most likely starts."""

    def reveal_customer_fields(self) -> None:
        """Show the addressee section, if another tab hides it."""

    def add_shortcuts(self, actions: Mapping[str, Callable[[], object]]) -> None:
        for shortcut, callback in actions.items():
            QShortcut(QKeySequence(shortcut), self).activated.connect(callback)

    def mark_modified(self) -> None:
        """Notify the other pages that this page has changed the case."""
        self.context.calls.mark_modified(self)

    def focusNextPrevChild(self, forward: bool) -> bool:
        return move_focus(self, forward)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Handle keys that the focused widget ignored. Enter moves to the next input, for numpad entry."""
        focused = self.focusWidget()
        if event.key() in ENTER_KEYS:
            if isinstance(focused, QAbstractButton) and not accepts_input(focused):
                focused.click()
            if isinstance(focused, QLineEdit | QComboBox | QAbstractButton) and focused is self.focusWidget():
                move_focus(self, forward=True, inputs_only=True)
        elif isinstance(focused, QPushButton) and event.text().isalnum():
            self._forward_key_to_next_input(event)
        else:
            super().keyPressEvent(event)

    def _forward_key_to_next_input(self, event: QKeyEvent) -> None:
        """Send a character typed on a button to the next input, since staff may not be watching the focus."""
        move_focus(self, forward=True, inputs_only=True)
        if accepts_input(widget := self.focusWidget()) and widget is not None:
            QApplication.sendEvent(
                widget, QKeyEvent(event.type(), event.key(), event.modifiers(), event.text())
            )

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh_if_stale()

    def _on_case_changed(self, source: object) -> None:
        if source is not self:
            self._invalidate()

    def _invalidate(self) -> None:
        self._is_stale = True
        if self.isVisible():
            self.refresh_if_stale()

    def refresh_if_stale(self) -> None:
        if self._is_stale:
            self._is_stale = False
            self.refresh()

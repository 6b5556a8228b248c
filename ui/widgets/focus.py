"""Tab order by layout position. Qt's default is creation order, which is wrong after a rebuild."""

from collections.abc import Iterator

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QCheckBox,
    QComboBox,
    QLayout,
    QLineEdit,
    QPlainTextEdit,
    QScrollArea,
    QTabWidget,
    QWidget,
)
from shiboken6 import isValid

ENTER_KEYS = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
PAGE_KEYS = (Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)
_LAYOUT_DELAY_MS = 30
_SCROLL_MARGIN = 40


def get_pressed_key(event: QEvent) -> int | None:
    return event.key() if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress else None


def find_tab_stops(container: QWidget) -> list[QWidget]:
    return [stop for child in _iter_child_widgets(container) for stop in _collect_tab_stops(child)]


def accepts_input(widget: QWidget | None) -> bool:
    return isinstance(widget, QLineEdit | QComboBox | QCheckBox | QPlainTextEdit) or (
        isinstance(widget, QAbstractItemView) and widget.property("accepts_input") is True
    )


def move_focus(container: QWidget, forward: bool, inputs_only: bool = False) -> bool:
    """Focus the next or previous tab stop. `inputs_only` skips buttons, which would discard typing."""
    stops, focused = find_tab_stops(container), container.focusWidget()
    if inputs_only:
        stops = [stop for stop in stops if accepts_input(stop) or stop is focused]
    if not stops:
        return False
    focused_indexes = (
        index
        for index, stop in enumerate(stops)
        if focused and (stop is focused or stop.isAncestorOf(focused))
    )
    current_index = next(focused_indexes, -1 if forward else 0)
    target = stops[(current_index + (1 if forward else -1)) % len(stops)]
    target.setFocus(Qt.FocusReason.TabFocusReason if forward else Qt.FocusReason.BacktabFocusReason)
    scroll_to_widget(target)
    return True


def scroll_to_widget(widget: QWidget) -> None:
    """Scroll every enclosing area to `widget`, or to its current cell: a table may exceed the window."""
    cell_center = None
    if isinstance(widget, QAbstractItemView):
        cell_center = widget.viewport().mapTo(widget, widget.visualRect(widget.currentIndex()).center())
    parent: QObject | None = widget
    while parent is not None:
        if isinstance(parent, QScrollArea) and (content := parent.widget()) and content.isAncestorOf(widget):
            if cell_center is None:
                parent.ensureWidgetVisible(widget, 0, _SCROLL_MARGIN)
            else:
                parent.ensureVisible(0, widget.mapTo(content, cell_center).y(), 0, _SCROLL_MARGIN)
        parent = parent.parent()


def reveal_focus(container: QWidget) -> None:
    """Call `scroll_to_focus`, except during a click: scrolling would move the widget off the pointer."""
    if not QApplication.mouseButtons():
        scroll_to_focus(container)


def scroll_to_focus(container: QWidget, last_widget: QWidget | None = None) -> None:
    """Scroll to the focused widget after a short delay, once new editors have been laid out.

    `last_widget` is made visible too, if both fit.
    """

    def scroll_to_focused_widget() -> None:
        if last_widget is not None and isValid(last_widget):
            scroll_to_widget(last_widget)
        if (focused := container.focusWidget()) is not None:
            scroll_to_widget(focused)

    QTimer.singleShot(_LAYOUT_DELAY_MS, container, scroll_to_focused_widget)


def _collect_tab_stops(widget: QWidget) -> list[QWidget]:
    if not widget.isVisible() or not widget.isEnabled() or widget.isWindow():
        return []
    accepts_tab = widget.focusPolicy() & Qt.FocusPolicy.TabFocus
    if accepts_tab and not isinstance(widget, QScrollArea | QTabWidget):
        return [widget]
    return find_tab_stops(widget)


def _iter_child_widgets(container: QWidget | QLayout) -> Iterator[QWidget]:
    layout = container if isinstance(container, QLayout) else container.layout()
    if layout is None:
        children = (child for child in container.children() if isinstance(child, QWidget))
        yield from sorted(children, key=lambda child: (child.y(), child.x()))
        return
    # Avoid `itemAt`: PySide caches the items that it returns, even after Qt has deleted them.
    owner = layout.parentWidget()
    assert owner is not None
    indexed_children: list[tuple[int, QWidget | QLayout]] = [
        *((layout.indexOf(item), item) for item in layout.children() if isinstance(item, QLayout)),
        *((layout.indexOf(item), item) for item in owner.children() if isinstance(item, QWidget)),
    ]
    for index, element in sorted(indexed_children, key=lambda pair: pair[0]):
        if index >= 0:
            yield from _iter_child_widgets(element) if isinstance(element, QLayout) else [element]

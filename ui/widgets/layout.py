"""Layout helpers: rows, columns, cards, collapsible sections and the input/result split view."""

from PySide6.QtCore import QEvent, QObject, QSize, Qt, Signal
from PySide6.QtGui import QKeyEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from app.core.i18n import TextLike
from ui.language import localize
from ui.widgets.focus import PAGE_KEYS, get_pressed_key
from ui.widgets.icons import load_icon
from ui.widgets.labels import Button, Label, escape_mnemonic, set_role, wrap_heading

type LayoutItem = QWidget | QLayout | None

STRETCH = None
GAP = 8
MARGIN = 12
_SECTION_ICON_WIDTH = 26


def add_to_layout[LayoutT: QBoxLayout](layout: LayoutT, *items: LayoutItem) -> LayoutT:
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item)
    return layout


def _set_spacing[LayoutT: QBoxLayout](layout: LayoutT, gap: int, margin: int) -> LayoutT:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(gap)
    return layout


def create_row(*items: LayoutItem, gap: int = GAP, margin: int = 0) -> QHBoxLayout:
    return add_to_layout(_set_spacing(QHBoxLayout(), gap, margin), *items)


def create_column(*items: LayoutItem, gap: int = GAP, margin: int = 0) -> QVBoxLayout:
    return add_to_layout(_set_spacing(QVBoxLayout(), gap, margin), *items)


def wrap_in_widget(layout: QLayout) -> QWidget:
    """Return a widget that contains `layout`, so that it can be hidden."""
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def clear_layout(layout: QLayout) -> None:
    while (item := layout.takeAt(0)) is not None:
        if (widget := item.widget()) is not None:
            widget.hide()
            widget.deleteLater()
        elif (child_layout := item.layout()) is not None:
            clear_layout(child_layout)
            child_layout.deleteLater()


def create_scroll_area(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(content)
    return area


class _MinimumHeightWidget(QWidget):
    """Reports its layout's minimum height, where a scroll area would otherwise use the preferred one."""

    def heightForWidth(self, width: int) -> int:
        layout = self.layout()
        assert layout is not None
        return layout.totalMinimumHeightForWidth(width)


def create_overflow_area(layout: QLayout) -> QScrollArea:
    """Return an area that `layout` fills, and that scrolls only below the layout's minimum height."""
    content = _MinimumHeightWidget()
    content.setLayout(layout)
    return create_scroll_area(content)


class Card(QFrame):
    def __init__(self, title: TextLike | None = None) -> None:
        super().__init__()
        set_role(self, "card")
        self.header = create_row()
        self.body = create_column()
        if title:
            self.setAccessibleName(localize(title))
            add_to_layout(self.header, Label(title, "heading"), STRETCH)
        self.setLayout(create_column(self.header, self.body, margin=MARGIN))

    def add_items(self, *items: LayoutItem) -> None:
        add_to_layout(self.body, *items)


class _SectionButton(Button):
    """A full-width button whose text takes two lines instead of widening its pane."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setText(text)

    def setText(self, text: str) -> None:
        self._full_text, metrics = text, self.fontMetrics()
        fits = not self.isVisible() or metrics.horizontalAdvance(text) + _SECTION_ICON_WIDTH <= self.width()
        super().setText(text if fits else wrap_heading(text, metrics))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.setText(self._full_text)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.setText(self._full_text)


class CollapsibleSection(QWidget):
    """A section whose content is hidden, and excluded from the tab order, until it is expanded."""

    expanded = Signal()

    def __init__(self, title: TextLike, expanded: bool = False) -> None:
        super().__init__()
        self.toggle_button = _SectionButton(escape_mnemonic(title))
        self.toggle_button.setAccessibleName(localize(title))
        self.toggle_button.setCheckable(True)
        self.toggle_button.setAutoDefault(False)
        set_role(self.toggle_button, "fold")
        self.body = create_column()
        self._content = wrap_in_widget(self.body)
        self.body.setContentsMargins(0, 2, 0, GAP)
        self.setLayout(create_column(self.toggle_button, self._content, gap=2))
        self.toggle_button.setChecked(expanded)
        self._on_toggled(expanded)
        self.toggle_button.toggled.connect(self._on_toggled)

    def add_items(self, *items: LayoutItem) -> None:
        add_to_layout(self.body, *items)

    def is_expanded(self) -> bool:
        return self.toggle_button.isChecked()

    def set_expanded(self, expanded: bool) -> None:
        self.toggle_button.setChecked(expanded)

    def _on_toggled(self, expanded: bool) -> None:
        self.toggle_button.setIcon(load_icon("open" if expanded else "closed"))
        if expanded:
            self.expanded.emit()
        self._content.setVisible(expanded)


class SplitView(QWidget):
    """Inputs on the left and the result on the right. Each pane scrolls independently."""

    _MIN_INPUTS_WIDTH = 380
    _MIN_WIDTH_FOR_ICONS = 520

    def __init__(self, inputs_share: float = 0.39) -> None:
        super().__init__()
        self._inputs_share = inputs_share
        self.inputs, self.results = create_column(gap=MARGIN), create_column(gap=MARGIN)
        self.footer = create_row()
        self.inputs_area = self._create_pane(self.inputs, MARGIN, MARGIN // 2)
        self.results_area = self._create_pane(self.results, MARGIN // 2, MARGIN)
        self.inputs_area.installEventFilter(self)
        self._footer_bar = QFrame()
        self._footer_bar.setLayout(self.footer)
        self.setLayout(
            create_row(self.inputs_area, create_column(self.results_area, self._footer_bar, gap=0), gap=0)
        )

    def set_inputs_share(self, share: float) -> None:
        if share != self._inputs_share:
            self._inputs_share = share
            self._update_pane_sizes()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Forward the page keys to the result pane, so that it scrolls while an input keeps the focus."""
        if isinstance(event, QKeyEvent) and get_pressed_key(event) in PAGE_KEYS:
            self.results_area.keyPressEvent(event)
            return True
        return super().eventFilter(watched, event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._update_pane_sizes()

    def _update_pane_sizes(self) -> None:
        width = max(self._MIN_INPUTS_WIDTH, round(self.width() * self._inputs_share))
        self.inputs_area.setFixedWidth(width)
        icon_size = 16 if self.width() - width >= self._MIN_WIDTH_FOR_ICONS else 0
        for button in self._footer_bar.findChildren(QPushButton):
            button.setIconSize(QSize(icon_size, icon_size))
        vertical_margin = GAP if self.footer.count() else 0
        self.footer.setContentsMargins(MARGIN // 2, vertical_margin, MARGIN, vertical_margin)

    @staticmethod
    def _create_pane(content: QVBoxLayout, left: int, right: int) -> QScrollArea:
        padded = create_column(content, STRETCH, gap=0)
        padded.setContentsMargins(left, MARGIN, right, MARGIN)
        return create_scroll_area(wrap_in_widget(padded))

"""Labels and buttons that display text literally, without markup or mnemonics."""

from collections.abc import Callable
from html import escape

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QFontMetrics, QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QApplication, QLabel, QPushButton, QSizePolicy, QWidget

from app.core.i18n import TextLike
from ui.language import localize
from ui.widgets import icons
from ui.widgets.focus import ENTER_KEYS
from ui.widgets.theme import get_colors

_MAX_HEADING_WIDTH, _MAX_UNSPACED_HEADING_WIDTH = 60, 110


def escape_mnemonic(text: TextLike) -> str:
    """Return `text` localized, with `&` escaped so that a button or menu displays it."""
    return localize(text).replace("&", "&&")


def format_tooltip(text: TextLike) -> str:
    """Return `text` as escaped rich text, since tooltips have no plain-text mode. This also wraps it."""
    return f"<p>{escape(localize(text))}</p>" if localize(text) else ""


def wrap_heading(title: str, metrics: QFontMetrics) -> str:
    """Return `title` on two lines if it is long, split at the space or parenthesis nearest its middle."""
    width, middle = metrics.horizontalAdvance(title), len(title) // 2
    breaks = [index for index, character in enumerate(title) if character in " （"]
    if not breaks and not title.isascii() and width > _MAX_UNSPACED_HEADING_WIDTH:
        breaks = [middle]
    if "\n" in title or width <= _MAX_HEADING_WIDTH or not breaks:
        return title
    index = min(breaks, key=lambda index: abs(index - middle))
    return f"{title[:index]}\n{title[index:].lstrip()}"


def set_role(widget: QWidget, role: str) -> None:
    """Set the `role` property, which selects the widget's style in the style sheet."""
    if (widget.property("role") or "") != role:
        widget.setProperty("role", role)
        if widget.testAttribute(Qt.WidgetAttribute.WA_WState_Polished):
            widget.style().unpolish(widget)
            widget.style().polish(widget)
            QApplication.sendEvent(widget, QEvent(QEvent.Type.StyleChange))  # applies the new padding


class Label(QLabel):
    """A plain-text label. By default Qt would parse a name such as `<b>Co` as markup."""

    text_changed = Signal()

    def __init__(
        self, text: TextLike = "", role: str = "", wrap: bool = False, selectable: bool = False
    ) -> None:
        super().__init__()
        if selectable:
            self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        if wrap:
            self.setMinimumWidth(1)  # otherwise one long word widens the page
        set_role(self, role)
        self.set_text(text)

    def set_text(self, text: TextLike) -> None:
        if (localized_text := localize(text)) != self.text():
            self.setText(localized_text)
            self.text_changed.emit()

    def show_message(self, text: TextLike, role: str) -> None:
        """Set the text and the role, and hide the label while `text` is empty."""
        self.set_text(text)
        set_role(self, role)
        self.setVisible(bool(self.text()))


class StableLabelContainer(QWidget):
    """Wraps a word-wrapping label whose text changes on every keystroke.

    Directly in a layout, each change would lay out the whole page. Here only a change of height does.
    """

    def __init__(self, label: Label) -> None:
        super().__init__()
        self._label = label
        self._heights: dict[int, int] = {}  # keyed by width
        self._text_height = 0
        label.setParent(self)
        policy = QSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)
        label.text_changed.connect(self._on_text_changed)

    def heightForWidth(self, width: int) -> int:
        if width not in self._heights:
            self._heights[width] = self._label.heightForWidth(width)
        return self._heights[width]

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._label.resize(event.size())
        self._text_height = self._measure_text_height()

    def _on_text_changed(self) -> None:
        previous_height, self._text_height, self._heights = self._text_height, self._measure_text_height(), {}
        if not self.isVisible() or self._text_height != previous_height:
            self.updateGeometry()

    def _measure_text_height(self) -> int:
        """Lay out the text once. A selectable label's `heightForWidth` does so three times."""
        metrics, text = self._label.fontMetrics(), self._label.text()
        return metrics.boundingRect(self.rect(), Qt.TextFlag.TextWordWrap, text).height() if text else 0


class Button(QPushButton):
    """A push button that Enter also activates, as in a dialog."""

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER_KEYS:
            self.click()
        else:
            super().keyPressEvent(event)


def create_button(
    text: TextLike, on_click: Callable[[], object], icon: str = "", primary: bool = False, quiet: bool = False
) -> QPushButton:
    button = Button(escape_mnemonic(text))
    button.setAccessibleName(localize(text))
    button.setAutoDefault(False)
    set_role(button, "primary" if primary else "quiet" if quiet else "")
    if icon:
        button.setIcon(icons.load_icon(icon, get_colors().on_accent if primary else get_colors().accent))
    button.clicked.connect(lambda: on_click())
    return button


def create_icon_label(name: str, size: int = 18) -> QLabel:
    label = QLabel()
    label.setPixmap(icons.load_icon(name).pixmap(size))
    label.setFixedSize(size, size)
    return label

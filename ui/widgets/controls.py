"""Basic input controls: an IME-safe line edit, a combo box and a segmented control."""

from typing import Any

from PySide6.QtCore import QEvent, QMargins, QRect, QSize, Qt, Signal
from PySide6.QtGui import QFocusEvent, QGuiApplication, QInputMethodEvent, QKeyEvent, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QButtonGroup,
    QComboBox,
    QLineEdit,
    QPushButton,
    QSizePolicy,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QWidget,
)

from app.core.i18n import Text, TextLike
from ui.language import localize
from ui.widgets.focus import PAGE_KEYS
from ui.widgets.labels import escape_mnemonic, set_role
from ui.widgets.layout import create_row

_ARROW_KEYS = (Qt.Key.Key_Up, Qt.Key.Key_Down)
_COMBO_TEXT_MARGINS = QMargins(9, 0, 33, 0)  # the style sheet's border, padding and drop-down arrow
_MAX_COMBO_MIN_WIDTH = 110
_WRAP_FLAGS = Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextWordWrap


class ImeComposition:
    """Tracks one widget's IME preedit text, which must be neither lost nor committed twice."""

    def __init__(self) -> None:
        self._preedit_text = ""
        self._commit_count = 0

    def track_event(self, event: QInputMethodEvent) -> None:
        self._preedit_text = event.preeditString()
        self._commit_count += bool(event.commitString())

    def commit_preedit(self, widget: QWidget) -> None:
        """Commit the preedit text exactly once.

        Most input methods commit on `commit`, the Windows one only on `reset`, and some drop the text. A
        commit event is synthesized only if neither call delivered it.
        """
        preedit_text, commit_count = self._preedit_text, self._commit_count
        if not preedit_text:
            return
        for request_commit in (QGuiApplication.inputMethod().commit, QGuiApplication.inputMethod().reset):
            request_commit()
            if self._commit_count != commit_count:
                return
        commit_event = QInputMethodEvent()
        commit_event.setCommitString(preedit_text)
        QGuiApplication.sendEvent(widget, commit_event)


def _is_page_shortcut(event: QEvent) -> bool:
    """Return whether `event` is Ctrl+U or Ctrl+K, with which a Linux line edit would delete text."""
    return (
        isinstance(event, QKeyEvent)
        and event.type() == QEvent.Type.ShortcutOverride
        and event.modifiers() == Qt.KeyboardModifier.ControlModifier
        and event.key() in (Qt.Key.Key_U, Qt.Key.Key_K)
    )


class LineEdit(QLineEdit):
    """A line edit that commits IME preedit text when it loses focus."""

    def __init__(self, parent: QWidget | None = None, *, ime: bool = True) -> None:
        """Pass `ime=False` for numbers, since an IME withholds digits until Enter is pressed."""
        super().__init__(parent)
        self._ime, self._composition = ime, ImeComposition()
        self.setAcceptDrops(False)  # the window opens what is dropped

    def event(self, event: QEvent) -> bool:
        return not _is_page_shortcut(event) and super().event(event)

    def inputMethodQuery(self, query: Qt.InputMethodQuery, *argument: Any) -> Any:
        if query == Qt.InputMethodQuery.ImEnabled and not self._ime:
            return False
        return super().inputMethodQuery(query, *argument)

    def inputMethodEvent(self, event: QInputMethodEvent) -> None:
        self._composition.track_event(event)
        super().inputMethodEvent(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._composition.commit_preedit(self)
        super().focusOutEvent(event)


class ComboBox(QComboBox):
    """A combo box that wraps a long text. The mouse wheel and page keys scroll the page, never its value."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(4)
        self.setMaxVisibleItems(16)
        policy = QSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)
        self.currentIndexChanged.connect(self.updateGeometry)

    def minimumSizeHint(self) -> QSize:
        """Ignore the width of the placeholder, which wraps."""
        size = super().minimumSizeHint()
        return size.boundedTo(QSize(_MAX_COMBO_MIN_WIDTH, size.height()))

    def heightForWidth(self, width: int) -> int:
        return self.sizeHint().height() + self._measure_wrapped_lines(width)

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self._measure_wrapped_lines(self.width()):
            super().paintEvent(event)
            return
        if self.height() < self.heightForWidth(self.width()):  # the text changed while signals were blocked
            self.updateGeometry()
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
            palette = self.palette()
            painter.setPen((palette.text() if self.currentText() else palette.placeholderText()).color())
            painter.drawText(self.rect() - _COMBO_TEXT_MARGINS, _WRAP_FLAGS, self._get_displayed_text())

    def _get_displayed_text(self) -> str:
        return self.currentText() or self.placeholderText()

    def _measure_wrapped_lines(self, width: int) -> int:
        """Return the height in pixels of the text's lines after the first, in a combo box of `width`."""
        metrics, text = self.fontMetrics(), self._get_displayed_text()
        text_rect = QRect(0, 0, width, 0) - _COMBO_TEXT_MARGINS
        if self.isEditable() or metrics.horizontalAdvance(text) <= text_rect.width():
            return 0
        return max(0, metrics.boundingRect(text_rect, _WRAP_FLAGS, text).height() - metrics.height())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in PAGE_KEYS:
            event.ignore()
            return
        if self.currentIndex() < 0 and self.placeholderText() and event.key() in _ARROW_KEYS:
            # The placeholder shows the default item, so the arrow keys move relative to that item.
            self.setCurrentIndex(self.findText(self.placeholderText()))
        super().keyPressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        super().showPopup()


class SegmentedControl(QWidget):
    """A row of exclusive buttons. Arrow keys or Space select, and Enter moves to the next field."""

    selected = Signal(str)

    def __init__(self, name: TextLike, choices: list[tuple[str, Text]]) -> None:
        super().__init__()
        self.setAccessibleName(localize(name))
        self._ids = [id_ for id_, _ in choices]
        self._group = QButtonGroup(self)
        for index, (_, label) in enumerate(choices):
            segment = QPushButton(escape_mnemonic(label))
            segment.setCheckable(True)
            segment.setChecked(index == 0)
            segment.setAutoDefault(False)
            set_role(segment, "segment")
            self._group.addButton(segment, index)
        self.setLayout(create_row(*self._group.buttons(), gap=4))
        self._group.idToggled.connect(self._on_toggled)

    def get_value(self) -> str:
        return self._ids[self._group.checkedId()]

    def set_value(self, id_: str) -> None:
        self.blockSignals(True)
        self._group.button(self._ids.index(id_) if id_ in self._ids else 0).setChecked(True)
        self.blockSignals(False)

    def _on_toggled(self, index: int, checked: bool) -> None:
        if checked:
            self.selected.emit(self._ids[index])

"""Detection of widgets whose content is clipped, elided or scrolls horizontally."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractScrollArea,
    QComboBox,
    QLabel,
    QStyle,
    QStyleOptionComboBox,
    QTabBar,
    QTableWidget,
    QWidget,
)

from ui.widgets.banners import Banner
from ui.widgets.controls import LineEdit
from ui.widgets.grid_view import HEADING_PADDING, HEADING_PIXEL_SIZE

LINE_EDIT_PADDING = 20


def list_clipped_widgets(root, ignored_names=()):
    """Return a description of each visible widget under `root` that does not show all of its content."""
    widgets = (widget for widget in root.findChildren(QWidget) if widget.isVisible())
    return [
        f"{type(widget).__name__} {widget.accessibleName()}: {detail}"
        for widget in widgets
        if widget.window() is root.window()
        and widget.accessibleName() not in ignored_names
        and (detail := _describe_clipping(widget))
    ]


def _describe_clipping(widget):
    if isinstance(widget, Banner) and not widget.rect().contains(widget.childrenRect()):
        return widget.label.text()
    if isinstance(widget, QLabel) and widget.wordWrap():
        return widget.heightForWidth(widget.width()) > widget.height() and widget.text()
    if isinstance(widget, QLabel | QAbstractButton):
        return widget.sizeHint().width() > widget.width() and widget.text()
    if isinstance(widget, QComboBox) and not widget.isEditable():
        return _find_clipped_choice(widget)
    if isinstance(widget, LineEdit) and not widget.inputMethodQuery(
        Qt.InputMethodQuery.ImEnabled
    ):  # not free text
        required_width = widget.fontMetrics().horizontalAdvance(widget.text()) + LINE_EDIT_PADDING
        return required_width > widget.width() and widget.text()
    if isinstance(widget, QTabBar):
        return widget.sizeHint().width() > widget.width() and "tabs scroll"
    if isinstance(widget, QAbstractScrollArea) and (overflow := widget.horizontalScrollBar().maximum()):
        return f"scrolls {overflow} px"
    return isinstance(widget, QTableWidget) and _find_clipped_heading(widget)


def _find_clipped_choice(combo_box):
    option = QStyleOptionComboBox()
    combo_box.initStyleOption(option)
    text_rect = combo_box.style().subControlRect(
        QStyle.ComplexControl.CC_ComboBox, option, QStyle.SubControl.SC_ComboBoxEditField, combo_box
    )
    text = combo_box.currentText() or combo_box.placeholderText()
    required_rect = combo_box.fontMetrics().boundingRect(text_rect, Qt.TextFlag.TextWordWrap, text)
    is_too_tall = required_rect.height() > text_rect.height() + combo_box.fontMetrics().height() // 2
    return (is_too_tall or required_rect.width() > text_rect.width()) and text


def _find_clipped_heading(table):
    header = table.horizontalHeader()
    font = header.font()
    font.setPixelSize(HEADING_PIXEL_SIZE)
    headings = {index: table.horizontalHeaderItem(index).text() for index in range(header.count())}
    return header.isVisible() and [
        heading
        for index, heading in headings.items()
        if 0 < header.sectionSize(index) < QFontMetrics(font).size(0, heading).width() + HEADING_PADDING
    ]

"""Grid column definitions and cell rendering."""

from typing import Any

from msgspec import Struct
from PySide6.QtCore import Qt
from PySide6.QtGui import QBrush, QColor, QIcon
from PySide6.QtWidgets import QTableWidgetItem

from app.core.fields import BooleanField, ChoiceField, DateField, Field, NumberChoiceField, NumberField
from ui.language import tr
from ui.widgets.editors import get_unit_label
from ui.widgets.icons import load_icon
from ui.widgets.labels import format_tooltip
from ui.widgets.table import ALIGN_LEFT, ALIGN_RIGHT
from ui.widgets.theme import get_colors

INPUT_TEXT_ROLE = Qt.ItemDataRole.UserRole  # raw text, even if the cell shows a label or checkbox


class GridColumn(Struct, frozen=True):
    field: Field[Any]
    path: str = ""
    read_only: bool = False
    width: int = 0
    stretch: bool = False

    @property
    def key(self) -> str:
        return self.path or self.field.name

    def format_heading(self) -> str:
        unit = tr(get_unit_label(self.field))
        return f"{tr(self.field.label)}\n({unit})" if unit else tr(self.field.label)


class CellState(Struct, frozen=True):
    input_text: str
    editable: bool
    has_error: bool = False
    placeholder: str = ""  # the default that applies while the cell is empty


def render_cell(item: QTableWidgetItem, state: CellState, field: Field[Any]) -> None:
    value = field.parse_value(state.input_text) if state.input_text else None
    is_unparsable = state.editable and bool(state.input_text.strip()) and value is None
    is_invalid = is_unparsable or state.has_error
    display_text = state.input_text
    if isinstance(field, ChoiceField) and value is not None:
        display_text = tr(dict(field.choices)[value])
    is_checkbox = (
        isinstance(field, BooleanField) and not is_unparsable and (state.editable or bool(state.input_text))
    )
    flags = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
    item.setFlags(flags | Qt.ItemFlag.ItemIsEditable if state.editable and not is_checkbox else flags)
    item.setData(INPUT_TEXT_ROLE, state.input_text)
    item.setText("" if is_checkbox else display_text or state.placeholder)
    colors = get_colors()
    shows_placeholder = state.placeholder and not display_text and state.editable
    item.setForeground(QColor(colors.muted) if shows_placeholder else QBrush())
    check_state = Qt.CheckState.Checked if value else Qt.CheckState.Unchecked
    item.setData(Qt.ItemDataRole.CheckStateRole, check_state if is_checkbox else None)
    alignment = ALIGN_RIGHT if isinstance(field, NumberField | NumberChoiceField) else ALIGN_LEFT
    item.setTextAlignment(Qt.AlignmentFlag.AlignCenter if isinstance(field, DateField) else alignment)
    item.setIcon(load_icon("error", colors.error) if is_invalid else QIcon())
    tooltip = field.describe_valid_input() if is_unparsable else item.text()
    item.setToolTip(format_tooltip(tooltip) if item.text() else "")
    background = QBrush() if state.editable else QColor(colors.window)
    item.setBackground(QColor(colors.error_soft) if is_invalid else background)

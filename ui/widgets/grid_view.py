"""Keyboard handling and cell editors for a grid. The view emits edits and owns no data."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QAbstractItemModel, QEvent, QModelIndex, QObject, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFocusEvent,
    QFontMetrics,
    QGuiApplication,
    QInputMethodEvent,
    QKeyEvent,
    QKeySequence,
    QMouseEvent,
    QPainter,
    QPen,
)
from PySide6.QtWidgets import (
    QAbstractItemDelegate,
    QAbstractItemView,
    QApplication,
    QHeaderView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from app.core.fields import BooleanField, ChoiceField, DateField, TextField
from app.core.i18n import TextLike
from ui.language import localize
from ui.widgets.clipboard import copy_cells
from ui.widgets.controls import ComboBox, ImeComposition, LineEdit
from ui.widgets.focus import ENTER_KEYS, get_pressed_key, reveal_focus
from ui.widgets.grid_cells import INPUT_TEXT_ROLE, CellState, GridColumn, render_cell
from ui.widgets.labels import wrap_heading
from ui.widgets.table import ROW_HEIGHT, ModelIndex
from ui.widgets.theme import get_colors

EndEditHint = QAbstractItemDelegate.EndEditHint
EditTrigger = QAbstractItemView.EditTrigger

HEADING_PIXEL_SIZE, HEADING_PADDING = 13, 14  # as in the style sheet
_MAX_CONTENT_WIDTH, _CELL_PADDING = 220, 10
# Maps a shortcut to the name of a method of `EditableGrid`.
_COMMANDS = {
    "Ctrl+Z": "undo",
    "Ctrl+Y": "redo",
    "Ctrl+Shift+Z": "redo",
    "Del": "clear_cells",
    "Backspace": "clear_cells",
    "Ins": "add_row",
    "Ctrl+D": "duplicate_rows",
    "Ctrl+Del": "delete_rows",
}


class GridView(QTableWidget):
    cell_edited = Signal(int, int, str, bool)  # row, column, text, continues the last edit
    command_requested = Signal(str)
    pasted = Signal(str)

    def __init__(self, name: TextLike, columns: Sequence[GridColumn]) -> None:
        super().__init__(0, len(columns))
        self.columns = columns
        self._min_widths = [self._calculate_min_width(column) for column in columns]
        self._states: list[list[CellState]] = []
        self._tab_start_index: QModelIndex | None = None  # where a sequence of Tab presses began
        # During a cell's first IME composition, Qt keeps the focus on the view, not on the cell's editor.
        self._composition = ImeComposition()
        self._delegate = _GridCellDelegate(self)
        self.setItemDelegate(self._delegate)
        self.setAccessibleName(localize(name))
        self.setEditTriggers(
            EditTrigger.DoubleClicked | EditTrigger.EditKeyPressed | EditTrigger.AnyKeyPressed
        )
        self.setSelectionMode(QAbstractItemView.SelectionMode.ContiguousSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setTabKeyNavigation(False)  # Tab leaves the grid, except during row entry
        self.setWordWrap(False)
        self.setProperty("accepts_input", True)
        self.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.horizontalHeader().setHighlightSections(False)
        self.setHorizontalHeaderLabels([self._format_heading(column) for column in columns])
        for column_index, width in enumerate(self._min_widths):
            self.setColumnWidth(column_index, width)
        self.horizontalHeader().setStretchLastSection(not any(column.stretch for column in columns))
        self.setMinimumHeight(5 * ROW_HEIGHT)
        self.clicked.connect(self._toggle_checkbox)

    def set_row_count(self, row_count: int) -> None:
        self._states = [*self._states, *[[]] * (row_count - len(self._states))][:row_count]
        self.setRowCount(row_count)

    def show_row(self, row_index: int, states: list[CellState]) -> None:
        previous_states, self._states[row_index] = self._states[row_index], states
        for column_index, state in enumerate(states):
            if not previous_states or previous_states[column_index] != state:
                item = self.item(row_index, column_index)
                if item is None:
                    self.setItem(row_index, column_index, item := QTableWidgetItem())
                render_cell(item, state, self.columns[column_index].field)
                self._widen_column(column_index, item.text())

    def _widen_column(self, column_index: int, text: str) -> None:
        """Widen the column if `text` would be elided. A read-only remark only takes the spare width."""
        if self.columns[column_index].read_only and self.columns[column_index].stretch:
            return
        width = min(_MAX_CONTENT_WIDTH, self.fontMetrics().horizontalAdvance(text) + _CELL_PADDING)
        if width > self._min_widths[column_index]:
            self._min_widths[column_index] = width
            self.setColumnWidth(column_index, max(width, self.columnWidth(column_index)))

    def set_visible_row_count(self, count: int) -> None:
        """Fix the height to show `count` rows."""
        chrome_height = (
            self.horizontalHeader().sizeHint().height() + self.horizontalScrollBar().sizeHint().height()
        )
        self.setFixedHeight(count * ROW_HEIGHT + chrome_height + 2)

    def focus_cell(self, row_index: int, column_index: int | None = None) -> None:
        if column_index is None:
            column_index = next(
                (index for index, column in enumerate(self.columns) if not column.read_only), 0
            )
        self.setCurrentCell(row_index, column_index)
        self.setFocus()

    def get_selected_rows(self) -> list[int]:
        return sorted({index.row() for index in self.selectedIndexes()})

    def get_visible_columns(self) -> list[int]:
        return [index for index in range(len(self.columns)) if not self.isColumnHidden(index)]

    def inputMethodQuery(self, query: Qt.InputMethodQuery) -> Any:
        if query == Qt.InputMethodQuery.ImEnabled:
            return self.currentColumn() >= 0 and self.columns[self.currentColumn()].field.uses_ime
        return super().inputMethodQuery(query)

    def inputMethodEvent(self, event: QInputMethodEvent) -> None:
        self._composition.track_event(event)
        editor = self.indexWidget(self.currentIndex())
        if editor is not None and editor.hasFocus():
            QApplication.sendEvent(editor, event)
        else:
            super().inputMethodEvent(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._composition.commit_preedit(self)
        super().mousePressEvent(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        focus_target = QApplication.focusWidget()
        self._composition.commit_preedit(self)
        if focus_target is not None and focus_target is not QApplication.focusWidget():
            focus_target.setFocus()  # committing the text moved the focus to the cell's editor
        super().focusOutEvent(event)

    def currentChanged(self, current: ModelIndex, previous: ModelIndex) -> None:
        super().currentChanged(current, previous)
        if self.hasFocus():
            QGuiApplication.inputMethod().update(Qt.InputMethodQuery.ImEnabled)
            reveal_focus(self.window())

    def updateGeometries(self) -> None:
        super().updateGeometries()
        stretched = [column_index for column_index, column in enumerate(self.columns) if column.stretch]
        spare_width = self.viewport().width() - self.horizontalHeader().length()
        for column_index in stretched:
            width = self.columnWidth(column_index) + spare_width // len(stretched)
            self.setColumnWidth(column_index, max(self._min_widths[column_index], width))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.state() == QAbstractItemView.State.EditingState:
            return  # a key that the cell's editor propagated
        if event.matches(QKeySequence.StandardKey.Paste):
            self.pasted.emit(QGuiApplication.clipboard().text())
        elif event.matches(QKeySequence.StandardKey.Copy):
            self._copy_selection()
        elif event.matches(QKeySequence.StandardKey.Cut):
            self._copy_selection()
            self.command_requested.emit("clear_cells")
        elif command := _COMMANDS.get(QKeySequence(event.keyCombination()).toString()):
            self.command_requested.emit(command)
        elif event.key() in ENTER_KEYS:
            self._move_to_next_row()
        elif event.key() != Qt.Key.Key_Space or not self._toggle_checkbox(self.currentIndex()):
            super().keyPressEvent(event)

    def closeEditor(self, editor: QWidget, hint: EndEditHint) -> None:
        if hint == EndEditHint.EditNextItem and self._get_tab_start_column() is None:
            self._tab_start_index = self.currentIndex()
        super().closeEditor(editor, hint)
        if hint == EndEditHint.SubmitModelCache:
            self._move_to_next_row()
        elif hint == EndEditHint.RevertModelCache and self._delegate.has_edits:
            self.command_requested.emit("undo")

    def focusNextPrevChild(self, forward: bool) -> bool:
        """During row entry, Tab moves to the next editable cell instead of leaving the grid."""
        next_columns = [
            column_index
            for column_index in self.get_visible_columns()
            if column_index > self.currentColumn() and not self.columns[column_index].read_only
        ]
        if forward and next_columns and self.hasFocus() and self._get_tab_start_column() is not None:
            self.setCurrentCell(self.currentRow(), next_columns[0])
            return True
        return super().focusNextPrevChild(forward)

    def _move_to_next_row(self) -> None:
        """Move down one row, to the column where the Tab sequence began, as a spreadsheet does."""
        start_column, self._tab_start_index = self._get_tab_start_column(), None
        if self.currentRow() + 1 < self.rowCount():
            column_index = max(0, self.currentColumn()) if start_column is None else start_column
            self.setCurrentCell(self.currentRow() + 1, column_index)

    def _get_tab_start_column(self) -> int | None:
        index = self._tab_start_index
        return index.column() if index is not None and index.row() == self.currentRow() else None

    def _toggle_checkbox(self, index: QModelIndex) -> bool:
        if not index.isValid() or not isinstance(field := self.columns[index.column()].field, BooleanField):
            return False
        checked = field.parse_value(index.data(INPUT_TEXT_ROLE))
        self.cell_edited.emit(index.row(), index.column(), "false" if checked else "true", False)
        return True

    def _copy_selection(self) -> None:
        lines: dict[int, list[str]] = {}
        for index in sorted(self.selectedIndexes(), key=lambda index: (index.row(), index.column())):
            if not self.isColumnHidden(index.column()):
                lines.setdefault(index.row(), []).append(index.data() or index.data(INPUT_TEXT_ROLE))
        copy_cells(lines.values())

    def _format_heading(self, column: GridColumn) -> str:
        return wrap_heading(column.format_heading(), self.fontMetrics())

    def _calculate_min_width(self, column: GridColumn) -> int:
        """Return the column's requested or default width, increased if the heading would not fit."""
        heading_font = self.font()
        heading_font.setPixelSize(HEADING_PIXEL_SIZE)
        widths = [QFontMetrics(heading_font).size(0, self._format_heading(column)).width()]
        if isinstance(column.field, ChoiceField) and not column.width:
            widths += [
                self.fontMetrics().horizontalAdvance(f"{localize(name)}  ")
                for _, name in column.field.choices
            ]
        default_width = 64
        if isinstance(column.field, TextField):
            default_width = 110
        elif isinstance(column.field, DateField):
            default_width = 92
        return max(column.width or default_width, min(_MAX_CONTENT_WIDTH, max(widths) + HEADING_PADDING))


class _GridCellDelegate(QStyledItemDelegate):
    """Commits every keystroke, so that the result updates live and a crash loses no input."""

    def __init__(self, view: GridView) -> None:
        super().__init__(view)
        self._view = view
        self.has_edits = False

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: ModelIndex) -> None:
        """Draw the focus frame around the whole cell. The style frames only text, which a checkbox lacks."""
        cell: Any = option  # the type stubs lack its fields
        focused = cell.state & QStyle.StateFlag.State_HasFocus
        cell.state &= ~QStyle.StateFlag.State_HasFocus
        super().paint(painter, option, index)
        if focused:
            painter.save()
            painter.setPen(QPen(QColor(get_colors().accent), 2))
            painter.drawRect(cell.rect.adjusted(1, 1, -1, -1))
            painter.restore()

    def eventFilter(self, editor: QObject, event: QEvent) -> bool:
        """Close the editor on Enter immediately. Qt queues it, so type-ahead would reach the old cell."""
        if isinstance(editor, LineEdit) and get_pressed_key(event) in ENTER_KEYS:
            self.commitData.emit(editor)
            self.closeEditor.emit(editor, EndEditHint.SubmitModelCache)
            return True
        return super().eventFilter(editor, event)

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: ModelIndex) -> QWidget:
        self.has_edits = False
        field = self._view.columns[index.column()].field
        editor: ComboBox | LineEdit
        if isinstance(field, ChoiceField):
            editor = ComboBox(parent)
            for id_, name in field.choices:
                editor.addItem(localize(name), id_)
            editor.setCurrentIndex(editor.findData(index.data(INPUT_TEXT_ROLE)))
            editor.currentIndexChanged.connect(self._commit_editor)
        else:
            editor = LineEdit(parent, ime=field.uses_ime)
            editor.setText(index.data(INPUT_TEXT_ROLE))
            editor.textChanged.connect(self._commit_editor)
        editor.setAccessibleName(localize(field.label))
        return editor

    def setEditorData(self, editor: QWidget, index: ModelIndex) -> None:
        """Do nothing: `createEditor` sets the text once, since setting it again would move the cursor."""

    def setModelData(self, editor: QWidget, model: QAbstractItemModel, index: ModelIndex) -> None:
        assert isinstance(editor, ComboBox | LineEdit)
        text = editor.text() if isinstance(editor, LineEdit) else editor.currentData()
        if text is not None and text != index.data(INPUT_TEXT_ROLE):
            continues_edit, self.has_edits = self.has_edits, True
            self._view.cell_edited.emit(index.row(), index.column(), text, continues_edit)

    def _commit_editor(self) -> None:
        self.commitData.emit(self.sender())

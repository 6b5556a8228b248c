"""An editable, spreadsheet-like table. Each row is an input model, and each column one of its leaves."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from datetime import date

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from app.core.errors import InputError
from app.core.field_paths import get_path_value, is_path_within, set_path_value, split_path, validate_path
from app.core.fields import BooleanField, ChoiceField
from app.core.i18n import Text, TextLike
from app.core.input_model import format_input_value
from app.core.parsing import parse_boolean, to_search_key
from app.core.request_parser import MissingInputError
from ui.clock import get_today
from ui.widgets.clipboard import parse_cells
from ui.widgets.grid_cells import CellState, GridColumn
from ui.widgets.grid_view import GridView
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import STRETCH, add_to_layout, create_column, create_row

__all__ = ["EditableGrid", "GridColumn"]

_MAX_UNDO_STEPS = 100
_TOO_MANY_ROWS_ERROR = Text("{n:,}行までです。", "There is room for {n:,} rows.")
_ROW_ERROR = Text("{row}行目　{message}", "Row {row}: {message}")
_PASTE_OVERFLOW_ERROR = Text(
    "表に収まらないため、貼り付けませんでした。選んだセルからは{rows:,}行×{columns}列まで入ります。",
    "Nothing was pasted: from the chosen cell there is room for {rows:,} rows by {columns} columns.",
)


class EditableGrid[RowT](QWidget):
    changed = Signal()

    def __init__(
        self,
        name: TextLike,
        columns: Sequence[GridColumn],
        create_default_row: Callable[[], RowT],
        max_rows: int = 500,
        fixed_rows: bool = False,
        is_applicable: Callable[[RowT, str], bool] | None = None,
        create_next_row: Callable[[RowT], RowT] | None = None,
    ) -> None:
        """A new row is `create_next_row(last_row)` if possible, otherwise `create_default_row()`.

        Raise `AttributeError` if a row has no leaf for a column that is not read-only.
        """
        super().__init__()
        default_row = create_default_row()
        for column in columns:
            if not column.read_only:
                validate_path(default_row, column.key)
        self.columns = tuple(columns)
        self._max_rows, self._fixed_rows = max_rows, fixed_rows
        self._create_default_row, self._create_next_row = create_default_row, create_next_row
        self._is_applicable = is_applicable
        self._rows: list[RowT] = []
        self._computed: dict[str, Sequence[str]] = {}
        self._placeholders: Mapping[int, Mapping[str, str]] = {}
        self._redo_stack: list[list[RowT]] = []
        self._undo_stack: list[list[RowT]] = []
        self._error_cell: tuple[int, str] | None = None
        self.view = GridView(name, self.columns)
        self.setFocusProxy(self.view)
        self.message = Label(wrap=True)
        self.toolbar = create_row(gap=0)
        self.setLayout(create_column(self.view, self.message, self.toolbar, gap=4))
        self._set_message("")
        self._build_toolbar()
        self.view.cell_edited.connect(self._on_cell_edited)
        self.view.command_requested.connect(self._run_command)
        self.view.pasted.connect(self.paste)

    def get_rows(self) -> list[RowT]:
        return deepcopy(self._rows)

    def set_rows(self, rows: Sequence[RowT]) -> None:
        """Replace the rows. If they differ from the current rows, the undo history is cleared."""
        if list(rows) != self._rows:
            self._rows = deepcopy(list(rows))
            self._undo_stack, self._redo_stack = [], []
            self._render_cells()

    def set_computed(self, path: str, texts: Sequence[str]) -> None:
        previous_texts, self._computed[path] = self._computed.get(path), list(texts)
        if previous_texts is None or len(previous_texts) != len(texts):
            self._render_cells()
        else:
            self._render_cells(_find_changed_indexes(previous_texts, texts[: len(self._rows)]))

    def set_placeholders(self, texts: Mapping[int, Mapping[str, str]]) -> None:
        """Set the placeholders of empty cells, keyed by row index and then by path."""
        previous_texts, self._placeholders = self._placeholders, texts
        indexes = range(len(self._rows))
        self._render_cells([index for index in indexes if texts.get(index) != previous_texts.get(index)])

    def get_current_row(self) -> int:
        return self.view.currentRow()

    def focus_cell(self, row_index: int, key: str) -> None:
        """Focus column `key` of the row, or its first editable cell if no column has that key."""
        keys = [column.key for column in self.columns]
        self.view.focus_cell(row_index, keys.index(key) if key in keys else None)

    def add_row(self) -> None:
        self._insert_rows(len(self._rows), [self._build_next_row(self._rows)])

    def duplicate_rows(self) -> None:
        if selected_rows := self.view.get_selected_rows():
            self._insert_rows(selected_rows[-1] + 1, [deepcopy(self._rows[index]) for index in selected_rows])

    def delete_rows(self) -> None:
        if (selected_rows := self.view.get_selected_rows()) and not self._fixed_rows:
            self._commit_rows([row for index, row in enumerate(self._rows) if index not in selected_rows])
            self.view.focus_cell(min(selected_rows[0], len(self._rows) - 1))

    def clear_cells(self) -> None:
        rows = self.get_rows()
        for index in self.view.selectedIndexes():
            self._write_cell(rows[index.row()], self.columns[index.column()], "")
        self._commit_rows(rows)

    def undo(self) -> None:
        self._restore_snapshot(self._undo_stack, self._redo_stack)

    def redo(self) -> None:
        self._restore_snapshot(self._redo_stack, self._undo_stack)

    def paste(self, text: str) -> None:
        """Paste into the visible columns from the selection's top left. One value fills the selection."""
        cells = parse_cells(text)
        visible_columns = self.view.get_visible_columns()
        selected = [
            (index.row(), index.column())
            for index in self.view.selectedIndexes()
            if index.column() in visible_columns
        ]
        top, left = min(selected, default=(0, 0))
        target_columns = [column_index for column_index in visible_columns if column_index >= left]
        if cells and self._is_header_row(cells[0], target_columns):
            del cells[0]
        max_rows = len(self._rows) if self._fixed_rows else self._max_rows
        if top + len(cells) > max_rows or any(any(line[len(target_columns) :]) for line in cells):
            self._set_message(_PASTE_OVERFLOW_ERROR.format(rows=max_rows - top, columns=len(target_columns)))
            return
        values_by_cell = {
            (top + row_offset, column_index): cell
            for row_offset, line in enumerate(cells)
            for column_index, cell in zip(target_columns, line, strict=False)
        }
        if len(values_by_cell) == 1:
            values_by_cell |= dict.fromkeys(selected, cells[0][0])
        rows = self.get_rows()
        while len(rows) < top + len(cells):
            rows.append(self._build_next_row(rows))
        for (row_index, column_index), cell in values_by_cell.items():
            self._write_cell(rows[row_index], self.columns[column_index], cell)
        self._commit_rows(rows)

    def show_error(self, error: InputError, parent_path: str = "") -> bool:
        """Mark the cell for an error at `parent_path[row].path`. Return `False` for any other path."""
        steps = split_path(error.field)[len(split_path(parent_path)) :]
        is_in_grid = not parent_path or is_path_within(error.field, parent_path)
        if not is_in_grid or not steps or not isinstance(index := steps[0], int) or index >= len(self._rows):
            return False
        is_missing = isinstance(error, MissingInputError)
        self._error_cell = None if is_missing else (index, error.field[len(parent_path) :].partition("].")[2])
        self._set_message(
            _ROW_ERROR.format(row=index + 1, message=error.message), "prompt" if is_missing else "error"
        )
        self._render_cells()
        return True

    def clear_errors(self) -> None:
        self._set_message("")
        if self._error_cell:
            self._error_cell = None
            self._render_cells()

    def _build_toolbar(self) -> None:
        if not self._fixed_rows:
            add_to_layout(
                self.toolbar,
                create_button(Text("行を追加", "Add"), self.add_row, "add", quiet=True),
                create_button(Text("複製", "Duplicate"), self.duplicate_rows, "duplicate", quiet=True),
                create_button(Text("削除", "Delete"), self.delete_rows, "delete", quiet=True),
            )
        add_to_layout(
            self.toolbar, create_button(Text("元に戻す", "Undo"), self.undo, "undo", quiet=True), STRETCH
        )

    def _run_command(self, command: str) -> None:
        getattr(self, command)()

    def _build_next_row(self, rows: list[RowT]) -> RowT:
        if rows and self._create_next_row:
            return self._create_next_row(rows[-1])
        return self._create_default_row()

    def _insert_rows(self, index: int, rows: list[RowT]) -> None:
        if self._fixed_rows:
            return
        if len(self._rows) + len(rows) > self._max_rows:
            self._set_message(_TOO_MANY_ROWS_ERROR.format(n=self._max_rows))
            return
        self._commit_rows([*self._rows[:index], *rows, *self._rows[index:]])
        self.view.focus_cell(index)

    def _on_cell_edited(self, row_index: int, column_index: int, value: str, continues_edit: bool) -> None:
        rows = list(self._rows)
        rows[row_index] = deepcopy(rows[row_index])
        self._write_cell(rows[row_index], self.columns[column_index], value)
        self._commit_rows(rows, record_undo=not continues_edit)

    def _write_cell(self, row: RowT, target_column: GridColumn, text: str) -> None:
        if not self._is_editable(row, target_column):
            return
        value: str | bool = text
        if isinstance(target_column.field, BooleanField) and (checked := parse_boolean(text)) is not None:
            value = checked
        elif isinstance(target_column.field, ChoiceField):
            value = target_column.field.parse_value(text) or text
        else:
            other_values = (
                column.field.parse_value(get_path_value(row, column.key))
                for column in self.columns
                if column is not target_column
            )
            reference_date = next((day for day in other_values if isinstance(day, date)), get_today())
            value = target_column.field.complete_input(text, reference_date)
        set_path_value(row, target_column.key, value)

    def _is_editable(self, row: RowT, column: GridColumn) -> bool:
        return not column.read_only and (self._is_applicable is None or self._is_applicable(row, column.key))

    def _is_header_row(self, cells: list[str], target_columns: list[int]) -> bool:
        for cell, column_index in zip(cells, target_columns, strict=False):
            column = self.columns[column_index]
            headings = (column.field.label.ja, column.field.label.en, column.format_heading())
            if to_search_key(cell) in map(to_search_key, headings):
                return True
        return False

    def _commit_rows(self, rows: list[RowT], record_undo: bool = True) -> None:
        if rows != self._rows:
            if record_undo:
                self._undo_stack = [*self._undo_stack[-_MAX_UNDO_STEPS:], self._rows]
            self._redo_stack = []
            self._replace_rows(rows)

    def _restore_snapshot(self, source: list[list[RowT]], destination: list[list[RowT]]) -> None:
        if source:
            destination.append(self._rows)
            self._replace_rows(source.pop())

    def _replace_rows(self, rows: list[RowT]) -> None:
        self.clear_errors()
        previous_rows, self._rows = self._rows, rows
        self._render_cells(_find_changed_indexes(previous_rows, rows))
        self.changed.emit()

    def _render_cells(self, row_indexes: Sequence[int] | None = None) -> None:
        """Render the rows at `row_indexes`, or by default all rows."""
        self.view.set_row_count(len(self._rows))
        for index in range(len(self._rows)) if row_indexes is None else row_indexes:
            self.view.show_row(index, [self._build_cell_state(index, column) for column in self.columns])

    def _build_cell_state(self, row_index: int, column: GridColumn) -> CellState:
        if column.key in self._computed:
            texts = self._computed[column.key]
            return CellState(texts[row_index] if row_index < len(texts) else "", editable=False)
        row = self._rows[row_index]
        editable = self._is_editable(row, column)
        text = format_input_value(get_path_value(row, column.key)) if editable or column.read_only else ""
        placeholder = self._placeholders.get(row_index, {}).get(column.key, "")
        return CellState(text, editable, self._error_cell == (row_index, column.key), placeholder)

    def _set_message(self, text: TextLike, role: str = "error") -> None:
        self.message.show_message(text, role)


def _find_changed_indexes(old_items: Sequence[object], new_items: Sequence[object]) -> list[int]:
    return [
        index for index, item in enumerate(new_items) if index >= len(old_items) or item != old_items[index]
    ]

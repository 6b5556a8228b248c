"""Binds editors to the leaves of an input model, and shows validation errors next to their fields."""

from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from app.core.errors import InputError
from app.core.field_paths import get_path_value, is_path_within, join_path, set_path_value, validate_path
from app.core.fields import DateField, Field
from app.core.i18n import TextLike
from ui.widgets.editors import FieldEditor
from ui.widgets.layout import CollapsibleSection


class Form[ModelT](QObject):
    """Writes each edit into `values` in place. The page is responsible for laying out the editors."""

    changed = Signal(str)  # the path

    def __init__(self, values: ModelT, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.values = values
        self.editors: dict[str, FieldEditor] = {}
        self._editors_with_errors: list[FieldEditor] = []

    def add_field(
        self, field: Field[Any], parent_path: str = "", hint: TextLike | None = None
    ) -> FieldEditor:
        """Return an editor for `field` under `parent_path`. Raise `AttributeError` if that is no leaf."""
        path = join_path(parent_path, field.name)
        validate_path(self.values, path)
        editor = self.editors[path] = FieldEditor(field, hint)
        editor.setObjectName(path)
        if isinstance(field, DateField) and field.follows:
            first_path = join_path(parent_path, field.follows)
            editor.get_earliest_date = lambda: field.parse_value(get_path_value(self.values, first_path))
        editor.set_value(get_path_value(self.values, path))
        editor.edited.connect(self._on_edited)
        return editor

    def load_values(self, values: ModelT) -> None:
        self.values = values
        for path, editor in self.editors.items():
            editor.set_value(get_path_value(values, path))

    def clear(self) -> None:
        self.clear_errors()
        self.editors.clear()

    def get_focused_path(self) -> str:
        return next((path for path, editor in self.editors.items() if editor.input.hasFocus()), "")

    def restore_focus(self, path: str) -> None:
        """Focus the editor at `path` after a rebuild, so that the next keystroke is not lost."""
        if editor := self.editors.get(path):
            editor.setFocus()
            if isinstance(editor.input, QLineEdit):
                editor.input.end(False)

    def find_editor(self, path: str) -> FieldEditor | None:
        """Return the editor at `path`, or else the first one at an ancestor or descendant path."""
        related_editors = (
            editor
            for editor_path, editor in self.editors.items()
            if is_path_within(path, editor_path) or is_path_within(editor_path, path)
        )
        return self.editors.get(path) or next(related_editors, None)

    def show_error(self, error: InputError) -> bool:
        editor = self.find_editor(error.field)
        if editor is None:
            return False
        editor.show_error(error)
        self._editors_with_errors.append(editor)
        _expand_ancestors(editor)
        return True

    def clear_errors(self) -> None:
        while self._editors_with_errors:
            self._editors_with_errors.pop().clear_error()

    def _on_edited(self) -> None:
        path = self.sender().objectName()
        if self.editors.get(path) is self.sender():
            set_path_value(self.values, path, self.editors[path].get_value())
            self.changed.emit(path)


def _expand_ancestors(widget: QWidget | None) -> None:
    while widget is not None:
        if isinstance(widget, CollapsibleSection):
            widget.set_expanded(True)
        widget = widget.parentWidget()

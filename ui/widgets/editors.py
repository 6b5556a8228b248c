"""An editor widget for any kind of field, with its label, unit and message."""

from collections.abc import Callable
from datetime import date
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit, QWidget

from app.core.errors import InputError
from app.core.fields import (
    BooleanField,
    ChoiceField,
    DateField,
    Field,
    NumberChoiceField,
    NumberField,
    NumberListField,
    TextField,
    format_unit,
)
from app.core.formatting import format_number
from app.core.i18n import Text, TextLike
from app.core.input_model import format_input_value
from app.core.parsing import parse_date_not_before, parse_relative_date
from app.core.request_parser import MissingInputError, RequestParser
from ui.clock import get_today
from ui.language import localize
from ui.widgets.controls import ComboBox, LineEdit
from ui.widgets.labels import Label, escape_mnemonic, format_tooltip, set_role

LABEL_WIDTH = 132
_UNIT_WIDTH = 52
_MAX_CHECKBOX_TEXT_WIDTH = 290  # pixels; a checkbox cannot wrap its text


def get_unit_label(field: Field[Any]) -> Text:
    return format_unit(getattr(field.item if isinstance(field, NumberListField) else field, "unit", ""))


def describe_missing_input(error: MissingInputError) -> Text:
    return error.prompt or Text("{label}を入力してください。", "{label} is needed.").format(label=error.label)


class FieldEditor(QWidget):
    """Holds the text as entered. Parsing and validation are left to the request parser."""

    edited = Signal()

    def __init__(self, field: Field[Any], hint: TextLike | None = None) -> None:
        super().__init__()
        self.field = field
        self._hint = hint or ""
        self._loading = False
        self.get_reference_date: Callable[[], date] = get_today  # completes a date entered without a year
        self.get_earliest_date: Callable[[], date | None] = lambda: None  # if set, it takes precedence
        self._completed_text = ""  # such a date, with its year
        self.input = self._create_input()
        self.input.setAccessibleName(localize(field.label))
        self.setFocusProxy(self.input)
        self.message = Label(wrap=True)
        self._build_layout()
        self.clear_error()

    def get_value(self) -> str | bool:
        if isinstance(self.input, QCheckBox):
            return self.input.isChecked()
        if isinstance(self.input, QLineEdit):
            return self._completed_text or self.input.text()
        return self.input.currentText() if self.input.isEditable() else self.input.currentData() or ""

    def require_value(self) -> Any:
        """Return the parsed input. Raise `InputError` if it is empty or invalid."""
        return RequestParser({self.field.name: self.get_value()}).require_value(self.field)

    def set_value(self, value: object) -> None:
        self._loading = True
        text = format_input_value(value)
        if isinstance(self.input, QCheckBox):
            self.input.setChecked(self.field.parse_value(value) is True)
        elif isinstance(self.input, QLineEdit):
            if self.get_value() != text:
                self.input.setText(text)
                self.input.setCursorPosition(0)
        elif self.input.isEditable():
            self.input.setCurrentIndex(self.input.findText(text))
            self.input.setEditText(text)
        else:
            self.input.setCurrentIndex(self.input.findData(self.field.parse_value(text) or ""))
        self._loading = False

    def set_placeholder(self, text: TextLike) -> None:
        """Show `text` as the default that applies while the field is empty."""
        if isinstance(self.input, QLineEdit):
            self.input.setPlaceholderText(localize(text))
        elif isinstance(self.input, QComboBox):
            (self.input.lineEdit() or self.input).setPlaceholderText(localize(text))

    def set_hint(self, text: TextLike, role: str = "muted") -> None:
        self._hint = text
        self._set_message(text, role)

    def show_error(self, error: InputError) -> None:
        if not isinstance(error, MissingInputError):
            self._set_message(error.message, "error")
        elif isinstance(self.field, NumberField):
            # A number's limits are far outside the realistic range, so they are omitted from the prompt.
            self._set_message(describe_missing_input(error), "prompt")
        else:
            self._set_message(error.message, "prompt")

    def clear_error(self) -> None:
        self._set_message(f"→ {self._completed_text}" if self._completed_text else self._hint, "muted")

    def _set_message(self, text: TextLike, role: str) -> None:
        self.message.show_message(text, role)
        set_role(self.input, "error" if role == "error" else "")
        self.input.setAccessibleDescription(localize(text))

    def _create_input(self) -> QLineEdit | QComboBox | QCheckBox:
        if isinstance(self.field, BooleanField):
            checkbox = QCheckBox()
            checkbox.toggled.connect(self._emit_edited)
            return checkbox
        if isinstance(self.field, ChoiceField):
            choice_combo_box = ComboBox()
            for id_, name in self.field.choices:
                choice_combo_box.addItem(localize(name), id_)
            choice_combo_box.setCurrentIndex(-1)
            choice_combo_box.currentIndexChanged.connect(self._emit_edited)
            return choice_combo_box
        line_edit = LineEdit(ime=self.field.uses_ime)
        if not isinstance(self.field, TextField):
            line_edit.setToolTip(format_tooltip(self.field.describe_valid_input()))
        line_edit.textChanged.connect(self._on_text_changed)
        line_edit.editingFinished.connect(self._apply_completion)
        if not isinstance(self.field, NumberChoiceField):
            return line_edit
        number_combo_box = ComboBox()
        number_combo_box.addItems([format_number(value) for value in self.field.values])
        number_combo_box.setCurrentIndex(-1)
        number_combo_box.setLineEdit(line_edit)
        # Typing 3 must not autocomplete to 30, and Enter must not add 25 to the choices.
        number_combo_box.setCompleter(None)  # type: ignore[arg-type]
        number_combo_box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        return number_combo_box

    def _build_layout(self) -> None:
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(6)
        grid.setVerticalSpacing(3)
        grid.setColumnStretch(1, 1)
        name = localize(self.field.label)
        if isinstance(self.input, QCheckBox):
            if self.fontMetrics().horizontalAdvance(name) <= _MAX_CHECKBOX_TEXT_WIDTH:
                self.input.setText(escape_mnemonic(name))
                grid.addWidget(self.input, 0, 0, 1, 2)
            else:
                grid.addWidget(self.input, 0, 0)
                grid.addWidget(Label(name, wrap=True), 0, 1)
            grid.addWidget(self.message, 1, 0, 1, 2)
            return
        caption = Label(name, wrap=True)
        caption.setFixedWidth(LABEL_WIDTH)
        grid.addWidget(caption, 0, 0)
        if isinstance(self.field, TextField | ChoiceField):
            grid.addWidget(self.input, 0, 1, 1, 2)
        else:
            grid.addWidget(self.input, 0, 1)
            grid.addWidget(Label(get_unit_label(self.field), "muted"), 0, 2)
            grid.setColumnMinimumWidth(2, _UNIT_WIDTH)
        grid.addWidget(self.message, 1, 1, 1, 2)

    def _on_text_changed(self, text: str) -> None:
        completed_text = text if self._loading else self._complete_input(text)
        if completed_text != text or self._completed_text:
            self._completed_text = completed_text if completed_text != text else ""
            self.clear_error()
        self._emit_edited()

    def _complete_input(self, text: str) -> str:
        if isinstance(self.field, DateField) and (day := parse_relative_date(text, get_today())):
            return str(day)
        if earliest_date := self.get_earliest_date():
            return str(parse_date_not_before(text, earliest_date) or text)
        return self.field.complete_input(text, self.get_reference_date())

    def _apply_completion(self) -> None:
        completed_text, self._completed_text = self._completed_text, ""
        if completed_text:
            self.set_value(completed_text)
            if self.message.property("role") == "muted":
                self.clear_error()

    def _emit_edited(self) -> None:
        if not self._loading:
            self.edited.emit()

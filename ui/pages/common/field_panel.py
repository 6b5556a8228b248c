"""A column of field editors that is rebuilt whenever the plan requires different fields."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from app.cases.form_schema import READING_DATE_FIELDS, FieldSpec
from app.core.errors import InputError
from app.core.field_paths import get_path_value, is_path_within
from app.core.i18n import Text
from ui.clock import get_today
from ui.widgets.focus import scroll_to_focus
from ui.widgets.form import Form
from ui.widgets.labels import Label
from ui.widgets.layout import CollapsibleSection, clear_layout, create_column

_LIST_HINT = Text("空白で区切ります。40x3 は40が3つです。", "Separate with spaces. 40x3 is three of 40.")
_HINTS = {
    "lamps_w": _LIST_HINT,
    "devices_va": _LIST_HINT,
    "demand_history_kw": Text(
        "実量制では契約電力の代わりに入力します。空白で区切り、新規は 0。",
        "In place of the contract power. Separate with spaces; 0 for a new supply.",
    ),
    "loss_percent": Text(
        "入力すると市場連動になり、上の単価（託送料金や手数料）に市場価格を加えます。",
        "If entered, the market price is added to the unit prices above (wheeling and fees).",
    ),
    "end": Text("この日は料金に含みません。", "This day is not billed."),
    "kwh_before": Text("変更日に検針した場合のみ。", "Only if the meter was read at the change."),
}

_REVEALED_EDITOR_COUNT = 5


class FieldPanel[ModelT](QWidget):
    changed = Signal(str)

    def __init__(self, values: ModelT) -> None:
        super().__init__()
        self.form = Form(values, self)
        self.form.changed.connect(self.changed)
        self._specs: Sequence[FieldSpec] = ()
        self._layout = create_column()
        self.setLayout(self._layout)

    def set_specs(self, specs: Sequence[FieldSpec], values: ModelT) -> None:
        if specs == self._specs:
            self.form.load_values(values)
            return
        self._specs = specs
        focused_path = self.form.get_focused_path()
        self.form.clear()
        self.form.load_values(values)
        clear_layout(self._layout)
        heading = None
        for spec in specs:
            if spec.group != heading:
                if spec.group:
                    self._add_widget(Label(spec.group, "strong", wrap=True))
                else:
                    self._layout.addSpacing(6)
            heading = spec.group
            editor = self.form.add_field(spec.field, spec.parent_path, _HINTS.get(spec.field.name))
            editor.get_reference_date = partial(_get_reference_date, self.form, spec.path)
            if spec.default:
                editor.set_placeholder(spec.default)
            self._add_widget(editor)
        self.form.restore_focus(focused_path)

    def _add_widget(self, widget: QWidget) -> None:
        self._layout.addWidget(widget)
        widget.show()  # immediately, so that it can take focus before the next event


def _get_reference_date[ModelT](form: Form[ModelT], edited_path: str) -> date:
    """Return the date that partial dates resolve against: a reading date in `form`, or today."""
    dates = (
        date_field.parse_value(get_path_value(form.values, date_field.name))
        for date_field in READING_DATE_FIELDS
        if date_field.name != edited_path
    )
    return next(filter(None, dates), get_today())


class FieldSection[ModelT](CollapsibleSection):
    """A collapsible `FieldPanel` that builds its editors lazily, and expands if any field has a value."""

    def __init__(self, title: Text, values: ModelT, expanded: bool = False) -> None:
        super().__init__(title, expanded)
        self.panel = FieldPanel(values)
        self.form = self.panel.form
        self.add_items(self.panel)
        self._specs: Sequence[FieldSpec] = ()
        self._values = values
        self.expanded.connect(self._build_editors)

    def set_specs(self, specs: Sequence[FieldSpec], values: ModelT) -> None:
        self._specs, self._values = specs, values
        self.setVisible(bool(specs))
        if self.has_values():
            self.set_expanded(True)
        if self.is_expanded():
            self._build_editors()

    def has_values(self) -> bool:
        return any(get_path_value(self._values, spec.path) is not None for spec in self._specs)

    def contains_path(self, path: str) -> bool:
        return any(is_path_within(path, spec.path) or is_path_within(spec.path, path) for spec in self._specs)

    def clear_errors(self) -> None:
        self.form.clear_errors()

    def show_error(self, error: InputError) -> bool:
        if not self.contains_path(error.field):
            return False
        self.set_expanded(True)
        return self.form.show_error(error)

    def focus_field(self, path: str = "") -> None:
        """Focus the editor at `path`, or the first one, and scroll the next few into view with it."""
        self.set_expanded(True)
        editors = list(self.form.editors.values())
        if editor := self.form.editors.get(path) or next(iter(editors), None):
            editor.setFocus(Qt.FocusReason.TabFocusReason)
            scroll_to_focus(self, editors[editors.index(editor) :][:_REVEALED_EDITOR_COUNT][-1])

    def _build_editors(self) -> None:
        self.panel.set_specs(self._specs, self._values)

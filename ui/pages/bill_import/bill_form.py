"""The fields and the lines of one bill, which staff correct in place."""

from collections.abc import Iterable
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from app.core.errors import InputError
from app.core.fields import Field, TextField
from app.core.i18n import Text
from app.features.bill_import.models import Source
from app.features.bill_import.plan_search import find_area
from app.features.bill_intake import correction as fields
from app.features.bill_intake.correction import BillCorrection, LineInput
from app.tariffs.areas import get_area_name
from ui.language import tr
from ui.widgets.form import Form
from ui.widgets.grid import EditableGrid, GridColumn
from ui.widgets.layout import GAP, STRETCH, CollapsibleSection, create_column

_DOUBTFUL_LABEL = Text("要確認", "Check")
_DOUBTFUL_HINT = Text("要確認：請求書と見比べてください。", "Check this against the bill.")
_ASSUMED_AREA_HINT = Text("請求書にないため仮です。", "Assumed; not on the bill.")
_MARK_COLUMN = GridColumn(TextField("mark", Text("確認", "Doubt")), read_only=True, width=56)
_MAX_LINE_COUNT = 100


class BillForm(QWidget):
    edited = Signal()

    def __init__(self, correction: BillCorrection, column_count: int) -> None:
        super().__init__()
        self._correction, self._column_count = correction, column_count
        self.form = Form(correction.values, self)
        self.grid = EditableGrid(fields.LINE_LABEL.label, self._build_columns(), LineInput, _MAX_LINE_COUNT)
        self.grid.set_rows(correction.lines)
        read_fields = [field for field in fields.CONTRACT_FIELDS if field.name in correction.values]
        other_section = CollapsibleSection(Text("そのほかの項目", "Other fields"))
        other_section.add_items(
            self._create_editors(field for field in fields.CONTRACT_FIELDS if field not in read_fields)
        )
        layout = create_column(
            self._create_editors(
                (*fields.PRIMARY_FIELDS, *read_fields, *correction.band_fields.values(), fields.AREA)
            ),
            self.grid,
            self._create_editors(fields.IDENTITY_FIELDS, column_count=1),
        )
        if correction.demand_fields:
            history_section = CollapsibleSection(
                Text("過去の最大需要電力", "Earlier maximum demands"),
                expanded=any(
                    correction.is_doubtful(field.name) for field in correction.demand_fields.values()
                ),
            )
            history_section.add_items(self._create_editors(correction.demand_fields.values()))
            layout.addWidget(history_section)
        self.setLayout(create_column(layout, other_section, STRETCH, margin=2))
        self._update_marks()
        self.form.changed.connect(self._on_edited)
        self.grid.changed.connect(self._on_edited)

    def get_focused_source(self) -> Source | None:
        focused, row_index = self.focusWidget(), self.grid.get_current_row()
        if focused is not None and self.grid.isAncestorOf(focused):
            lines = self._correction.lines
            return self._correction.get_line_source(lines[row_index]) if 0 <= row_index < len(lines) else None
        names = (name for name, editor in self.form.editors.items() if editor.input is focused)
        return self._correction.get_source(next(names, ""))

    def focus_first_doubt(self) -> None:
        """Focus the first doubtful field or line, or else the total."""
        correction = self._correction
        name = next(filter(correction.is_doubtful, self.form.editors), None)
        line = next(filter(correction.is_line_doubtful, correction.lines), None)
        if line and not name:
            self.grid.focus_cell(correction.lines.index(line), fields.LINE_AMOUNT.name)
        else:
            self.form.editors[name or "total_yen"].setFocus(Qt.FocusReason.TabFocusReason)

    def show_error(self, error: InputError | None) -> None:
        self.form.clear_errors()
        self.grid.clear_errors()
        self._update_marks()
        if error and not self.grid.show_error(error, fields.LINES_PATH):
            self.form.show_error(error)

    def _build_columns(self) -> list[GridColumn]:
        optional_fields: list[Field[Any]] = [fields.LINE_FACTOR, fields.LINE_BAND, fields.LINE_LIMIT]
        return [
            _MARK_COLUMN,
            GridColumn(fields.LINE_LABEL, width=130, stretch=True),
            GridColumn(fields.LINE_KIND, width=104),
            GridColumn(fields.LINE_QUANTITY, width=64),
            GridColumn(fields.LINE_PRICE, width=76),
            GridColumn(fields.LINE_AMOUNT, width=104),
            *(
                GridColumn(field, width=56)
                for field in optional_fields
                if any(getattr(line, field.name) for line in self._correction.lines)
            ),
        ]

    def _create_editors(
        self, editor_fields: Iterable[Field[Any]], column_count: int | None = None
    ) -> QWidget:
        column_count = column_count or self._column_count
        container = QWidget()
        layout = QGridLayout(container)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(GAP // 2)
        for index, field in enumerate(editor_fields):
            row, column = divmod(index, column_count)
            layout.addWidget(self.form.add_field(field), row, column, Qt.AlignmentFlag.AlignTop)
        for column in range(column_count):
            layout.setColumnStretch(column, 1)
        return container

    def _update_marks(self) -> None:
        correction = self._correction
        for name, editor in self.form.editors.items():
            if correction.is_doubtful(name):
                editor.set_hint(_DOUBTFUL_HINT, "warning")
            elif name == fields.AREA.name and correction.is_area_assumed():
                editor.set_hint(_ASSUMED_AREA_HINT, "warning")
            elif editor.message.property("role") == "warning":
                editor.set_hint("")
        self.form.editors[fields.AREA.name].set_placeholder(get_area_name(find_area(correction.bill) or ""))
        marks = [tr(_DOUBTFUL_LABEL) * correction.is_line_doubtful(line) for line in correction.lines]
        self.grid.set_computed(_MARK_COLUMN.key, marks)
        self.grid.view.setColumnHidden(0, not any(marks))
        self.grid.view.set_visible_row_count(max(1, len(correction.lines)))

    def _on_edited(self) -> None:
        self._correction.lines = self.grid.get_rows()
        self._update_marks()
        self.edited.emit()

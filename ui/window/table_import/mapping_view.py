"""Shows how each column of a table was interpreted, and lets staff change it."""

from collections import Counter

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from app.core.fields import format_excerpt
from app.core.i18n import Text
from app.tabular.questions import ColumnMapping
from ui.language import tr
from ui.widgets.controls import ComboBox
from ui.widgets.labels import Label

COLUMNS_TITLE = Text("列の読み方", "How the columns are read")
_MAX_VISIBLE_COLUMNS = 120
_HEADINGS = (Text("見出し", "Heading"), Text("値の例", "Example"), Text("読み方", "Read as"))
_UNUSED_LABEL = Text("（使わない）", "(not used)")


class ColumnMappingView(QWidget):
    edited = Signal()

    def __init__(self, mapping: ColumnMapping) -> None:
        super().__init__()
        self._columns = mapping.columns[:_MAX_VISIBLE_COLUMNS]
        self.combo_boxes: dict[str, ComboBox] = {}  # by key in `Answers`
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setHorizontalSpacing(16)
        layout.setColumnStretch(2, 1)
        for column_index, heading in enumerate(_HEADINGS if self._columns else ()):
            layout.addWidget(Label(heading, "muted"), 0, column_index)
        for row_index, column in enumerate(self._columns, 1):
            combo_box = self.combo_boxes[column.key] = ComboBox()
            combo_box.setAccessibleName(column.heading or column.key)
            combo_box.addItem(tr(_UNUSED_LABEL), "")
            for column_id, label in mapping.labels.items():
                combo_box.addItem(tr(label), column_id)
            combo_box.setCurrentIndex(combo_box.findData(column.column_id))
            combo_box.currentIndexChanged.connect(self.edited)
            layout.addWidget(Label(format_excerpt(column.heading or column.key)), row_index, 0)
            layout.addWidget(Label(format_excerpt(column.example), "muted"), row_index, 1)
            layout.addWidget(combo_box, row_index, 2)
        for remark in mapping.remarks:
            layout.addWidget(Label(remark, "muted", wrap=True), layout.rowCount(), 0, 1, len(_HEADINGS))

    def get_changes(self) -> dict[str, str]:
        """Return the answers that staff selected. An ID moves to another column, unless several share it."""
        selected_ids = {key: combo_box.currentData() for key, combo_box in self.combo_boxes.items()}
        changes = {
            column.key: selected_ids[column.key]
            for column in self._columns
            if selected_ids[column.key] != column.column_id
        }
        reassigned_ids = set(filter(None, changes.values()))
        id_counts = Counter(column.column_id for column in self._columns)
        return {
            column.key: column.column_id if id_counts[column.column_id] > 1 else ""
            for column in self._columns
            if column.column_id in reassigned_ids
        } | changes

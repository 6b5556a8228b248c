"""Radio buttons for the fee kinds that the selected terms answer."""

from collections.abc import Collection
from math import ceil

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QButtonGroup, QGridLayout, QRadioButton, QWidget

from app.core.i18n import Text
from app.features.fees.calculator import FEE_KINDS
from ui.language import tr

_COLUMN_COUNT = 2


class FeeKindPicker(QWidget):
    selected = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName(tr(Text("ご質問", "Question")))
        self.buttons = {kind_id: QRadioButton(tr(kind.title), self) for kind_id, kind in FEE_KINDS.items()}
        self._group = QButtonGroup(self)
        self._visible_ids: list[str] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(4)
        self._grid.setHorizontalSpacing(2)
        for index, radio_button in enumerate(self.buttons.values()):
            radio_button.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
            self._group.addButton(radio_button, index)
        self._group.idToggled.connect(self._on_toggled)

    def set_kind(self, kind_id: str) -> None:
        with QSignalBlocker(self):
            self.buttons[kind_id].setChecked(True)

    def set_available_kinds(self, available_ids: Collection[str]) -> None:
        """Show the kinds in `available_ids`, and the selected one, whose result then explains the error."""
        visible_ids = [
            kind_id
            for kind_id, radio_button in self.buttons.items()
            if kind_id in available_ids or radio_button.isChecked()
        ]
        if visible_ids == self._visible_ids:
            return
        self._visible_ids = visible_ids
        row_count = ceil(len(visible_ids) / _COLUMN_COUNT)
        for kind_id, radio_button in self.buttons.items():
            self._grid.removeWidget(radio_button)
            if kind_id in visible_ids:
                column, row = divmod(visible_ids.index(kind_id), row_count)
                self._grid.addWidget(radio_button, row, column)
            radio_button.setVisible(kind_id in visible_ids)

    def _on_toggled(self, index: int, checked: bool) -> None:
        # Only the selected button is a tab stop. The arrow keys reach the others.
        policy = Qt.FocusPolicy.StrongFocus if checked else Qt.FocusPolicy.ClickFocus
        self._group.button(index).setFocusPolicy(policy)
        if checked:
            self.selected.emit(list(self.buttons)[index])

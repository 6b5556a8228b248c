"""The editable list of a household's appliances, in which staff check those that run simultaneously."""

from decimal import Decimal

from PySide6.QtCore import Signal

from app.cases.site_inputs import ApplianceInput
from app.core.errors import InputError
from app.core.i18n import Text
from app.features.sizing.appliances import (
    APPLIANCE_AMPERES,
    APPLIANCE_COUNT,
    MAX_APPLIANCE_COUNT,
    SIMULTANEOUS_USE,
    build_appliance_rows,
    strip_bundled_names,
    sum_simultaneous_amperes,
    to_stored_rows,
)
from app.features.sizing.loads import NAME
from ui.language import get_language
from ui.widgets import messages
from ui.widgets.grid import EditableGrid, GridColumn
from ui.widgets.labels import create_button
from ui.widgets.layout import STRETCH, Card, create_row
from ui.window.context import AppContext

_TITLE = Text("同時に使う家電", "What runs at once")
_COLUMNS = (
    GridColumn(SIMULTANEOUS_USE, width=36),
    GridColumn(NAME, stretch=True, width=100),
    GridColumn(APPLIANCE_AMPERES, width=52),
    GridColumn(APPLIANCE_COUNT, width=52),
)


class ApplianceCard(Card):
    changed = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__(_TITLE)
        self._context = context
        self.grid = EditableGrid(_TITLE, _COLUMNS, ApplianceInput, max_rows=MAX_APPLIANCE_COUNT)
        self.grid.view.set_visible_row_count(8)
        self.grid.view.verticalHeader().hide()
        self.grid.changed.connect(self._on_grid_changed)
        save_button = create_button(
            Text("この一覧を保存", "Keep for later calls"), self._save_list, quiet=True
        )
        reset_button = create_button(Text("初期の一覧に戻す", "Reset list"), self._reset_list, quiet=True)
        self.add_items(self.grid, create_row(STRETCH, save_button, reset_button))

    def refresh(self) -> None:
        """Show this call's list if it was edited, or else the list from the settings."""
        edited_rows = self._context.case.site.appliances
        if edited_rows != strip_bundled_names(self.grid.get_rows()):
            stored_rows = self._context.settings.appliances if edited_rows is None else edited_rows
            self.grid.set_rows(build_appliance_rows(stored_rows, get_language()))

    def calculate_load_amperes(self) -> Decimal:
        return sum_simultaneous_amperes(self.grid.get_rows())

    def show_error(self, error: InputError) -> bool:
        return self.grid.show_error(error, "appliances")

    def clear_errors(self) -> None:
        self.grid.clear_errors()

    def _on_grid_changed(self) -> None:
        self._context.case.site.appliances = strip_bundled_names(self.grid.get_rows())
        self.changed.emit()

    def _save_list(self) -> None:
        with messages.report_errors(self):
            self._context.change_settings(appliances=to_stored_rows(self.grid.get_rows()))
            self._context.show_status(
                Text("次のお客さまからも、この一覧を使います。", "Later calls will start from this list.")
            )

    def _reset_list(self) -> None:
        question = Text(
            "家電の一覧を初期の内容に戻します。追加・変更した内容は消えます。",
            "Go back to the list that came with the product? Your additions and changes will be lost.",
        )
        if messages.confirm_action(self, question, Text("初期に戻す", "Reset")):
            self._context.save_preferences(appliances=None)
            self._context.case.site.appliances = None
            self.changed.emit()

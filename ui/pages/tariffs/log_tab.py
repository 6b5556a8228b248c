"""The change log tab, which shows the selected entry's old and new values and can undo it."""

from PySide6.QtWidgets import QWidget

from app.core.i18n import Text
from app.storage.tariffs.change_log import ChangeLogRecord, read_change_log
from app.sync.publications import plan_undo, undo_publication
from app.sync.reports import SIGNER_COLUMN_INDEX, build_log_table
from app.sync.supervisor import Supervisor
from ui.pages.tariffs.review_dialog import ReviewDialog, build_change_table
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import (
    MARGIN,
    STRETCH,
    add_to_layout,
    clear_layout,
    create_column,
    create_row,
    create_scroll_area,
    wrap_in_widget,
)
from ui.widgets.table import TableView
from ui.window.context import AppContext
from ui.window.passphrase import run_as_supervisor

UNDO_LABEL = Text("この変更を取り消す…", "Undo this change…")

_NO_DETAILS_MESSAGE = Text("この行に新旧対照はありません。", "This line has no old and new values.")


def open_undo_dialog(parent: QWidget, context: AppContext, record: ChangeLogRecord) -> None:
    def open_review(supervisor: Supervisor) -> None:
        _, changes = plan_undo(context.store, record, supervisor.name)
        title = Text("取り消し：{what}", "Undo: {what}").format(what=record.description)
        dialog = ReviewDialog(parent, context, supervisor, title, Text("取り消す", "Undo"), apply_changes)
        if changes:
            dialog.add_changes(changes)
        dialog.open()

    def apply_changes(signer: Supervisor, note: str) -> None:
        undo_publication(context.store, signer, record, note)

    run_as_supervisor(parent, context, open_review)


class LogTab(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self._records: list[ChangeLogRecord] = []
        self.table = TableView(Text("変更履歴", "Change log"), build_log_table([]).columns, fit_height=False)
        self.table.row_selected.connect(self._show_details)
        self.setFocusProxy(self.table)
        self._details_layout = create_column()
        layout = create_column(margin=MARGIN)
        layout.addWidget(self.table, 2)
        self._undo_button = create_button(UNDO_LABEL, self._undo_selected, "undo")
        layout.addLayout(create_row(self._undo_button, STRETCH))
        layout.addWidget(create_scroll_area(wrap_in_widget(create_column(self._details_layout, STRETCH))), 3)
        self.setLayout(layout)

    def refresh(self) -> None:
        self._records = read_change_log(self._context.store.database)
        self.table.clearSelection()
        self.table.show_table(build_log_table(self._records))
        self.table.setColumnHidden(SIGNER_COLUMN_INDEX, not any(record.signer for record in self._records))
        self.table.selectRow(0)

    def _undo_selected(self) -> None:
        open_undo_dialog(self, self._context, self._records[self.table.get_current_row()])

    def _show_details(self, row_index: int) -> None:
        clear_layout(self._details_layout)
        self._undo_button.setEnabled(row_index >= 0 and self._records[row_index].can_be_undone)
        if row_index >= 0:
            changes = self._records[row_index].changes
            add_to_layout(
                self._details_layout,
                build_change_table(changes) if changes else Label(_NO_DETAILS_MESSAGE, "muted"),
            )

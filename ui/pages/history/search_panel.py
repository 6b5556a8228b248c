"""The search field and its result list."""

from contextlib import suppress

from PySide6.QtCore import QEvent, QItemSelectionModel, QObject, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QApplication, QLineEdit, QWidget

from app.core.errors import AppError
from app.core.formatting import format_number
from app.core.i18n import SPACE, Text, TextLike, append_parenthetical, join_texts, to_verbatim_text
from app.features.history.outdated_report import OUTDATED_LABEL
from app.features.quotations.report import describe_issue
from app.reports.table import TableCell, TableColumn
from app.storage.estimates.record import PHONE_ANSWER_LABEL, SavedSummary
from app.storage.estimates.repository import EstimateRepository
from ui.language import tr
from ui.pages.history.actions import describe_estimate_count
from ui.pages.history.outdated_cache import OutdatedStatusCache
from ui.widgets.banners import EmptyState
from ui.widgets.controls import LineEdit
from ui.widgets.focus import get_pressed_key
from ui.widgets.icons import load_icon
from ui.widgets.labels import Label
from ui.widgets.layout import STRETCH, create_column, create_row
from ui.widgets.table import TableView

MAX_VISIBLE_ROWS = 50
_MIN_WIDTH_FOR_NUMBERS = 600
NO_NAME_LABEL = Text("宛名なし", "no name")
_LOCKED_LABEL = Text("鍵がないため表示できません", "hidden without the key")
_SELECT_ROW_FLAGS = QItemSelectionModel.SelectionFlag.ClearAndSelect | QItemSelectionModel.SelectionFlag.Rows
_LIST_KEYS = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_Return, Qt.Key.Key_Enter)
_SEARCH_PLACEHOLDER = Text(
    "名前・カナ・電話番号・見積番号・プラン・日付で検索", "Search by name, kana, phone, number, plan or date"
)
_COLUMNS = [
    TableColumn(Text("日付", "Date"), "label"),
    TableColumn(Text("宛名", "For")),
    TableColumn(Text("プラン", "Plan")),
    TableColumn(Text("金額（円）", "Yen"), "number"),
    TableColumn(Text("見積番号", "Number"), "label"),
]
_NO_ESTIMATES_MESSAGES = (
    Text("保存した見積書はまだありません", "No estimate has been saved yet"),
    Text(
        "試算を保存（Ctrl+S）または印刷すると、番号が付いてここに並びます。",
        "Save (Ctrl+S) or print one, and it is listed here under its number.",
    ),
)
_ONLY_PHONE_ANSWERS_MESSAGES = (
    Text("電話での回答が保存されています", "Phone answers are saved"),
    Text(
        "名前・電話番号・日付で検索すると表示されます。保存・印刷した見積書は、まだありません。",
        "Search by name, phone or date to list them. No estimate has been saved or printed yet.",
    ),
)
_NO_MATCHES_MESSAGES = (
    Text("該当する見積書はありません", "Nothing matches"),
    Text(
        "名前や番号の一部だけでも探せます。日付は 2026/12/24 や 12/24 のように入力します。",
        "Part of a name or a number is enough. Type a date as 2026/12/24 or 12/24.",
    ),
)
_PROVISIONAL_LABEL = Text("暫定 {total}", "provisional {total}")
_TRUNCATED_LIST_MESSAGE = Text("新しい順に{most}件を表示しています", "The newest {most} are shown")


class EstimateSearchPanel(QWidget):
    selection_changed = Signal()
    activated = Signal()

    def __init__(self, repository: EstimateRepository, outdated_cache: OutdatedStatusCache) -> None:
        super().__init__()
        self._repository, self._outdated_cache = repository, outdated_cache
        outdated_cache.changed.connect(self._refresh_outdated_flags)
        self.rows: list[SavedSummary] = []
        self.search_field = LineEdit()
        self.search_field.setPlaceholderText(tr(_SEARCH_PLACEHOLDER))
        self.search_field.setAccessibleName(tr(_SEARCH_PLACEHOLDER))
        self.search_field.setClearButtonEnabled(True)
        self.search_field.addAction(load_icon("search"), QLineEdit.ActionPosition.LeadingPosition)
        self.search_field.textChanged.connect(self.search_and_select_first)
        self.search_field.installEventFilter(self)
        self.table = TableView(Text("保存した見積書", "Saved estimates"), _COLUMNS, fit_height=False)
        self.table.row_selected.connect(self.selection_changed)
        self.table.row_activated.connect(self.activated)
        self._empty_state = EmptyState(*_NO_ESTIMATES_MESSAGES, icon="saved")
        self.count_label = Label(role="muted")
        self.footer = create_row(self.count_label, STRETCH)
        layout = create_column(self.search_field, self.table, self._empty_state, self.footer)
        layout.setStretchFactor(self._empty_state, 1)
        self.setLayout(layout)

    def get_selected_numbers(self) -> list[str]:
        return [self.rows[index].number for index in self.table.get_selected_rows()]

    def search_and_select_first(self) -> None:
        self.update_results()
        self._refresh_outdated_flags()
        self._select_row(0)

    def update_results(self) -> None:
        """Run the search. The selection is preserved if it still matches."""
        try:
            query = self.search_field.text().strip()
            matches = self._repository.search(query, MAX_VISIBLE_ROWS + 1, with_phone_answers=bool(query))
            if not matches:
                self._empty_state.set_text(*self._get_empty_messages(query))
        except AppError as error:
            matches = []
            self._empty_state.set_text(Text("検索できません", "The search failed"), error.message)
        self.table.setVisible(bool(matches))
        self._empty_state.setVisible(not matches)
        if len(matches) > MAX_VISIBLE_ROWS:
            self.count_label.set_text(_TRUNCATED_LIST_MESSAGE.format(most=MAX_VISIBLE_ROWS))
        else:
            self.count_label.set_text(describe_estimate_count(len(matches)) if matches else "")
        if matches[:MAX_VISIBLE_ROWS] != self.rows:
            self._set_rows(matches[:MAX_VISIBLE_ROWS])
        self._request_outdated_check()

    def _get_empty_messages(self, query: str) -> tuple[Text, Text]:
        if query:
            return _NO_MATCHES_MESSAGES
        return _ONLY_PHONE_ANSWERS_MESSAGES if self._repository.search("", 1) else _NO_ESTIMATES_MESSAGES

    def _request_outdated_check(self) -> None:
        with suppress(AppError):  # the search already displays the error
            self._outdated_cache.check_in_background(
                [row.number for row in self.rows] if self.isVisible() else []
            )

    def _refresh_outdated_flags(self) -> None:
        if self.isVisible():
            self._request_outdated_check()
            with QSignalBlocker(self.table):
                self._populate_table()

    def _populate_table(self) -> None:
        self.table.set_rows(
            [_build_row_cells(row, self._outdated_cache.is_outdated(row.number)) for row in self.rows]
        )

    def _set_rows(self, rows: list[SavedSummary]) -> None:
        selected_numbers = self.get_selected_numbers()
        with QSignalBlocker(self.table):
            self.rows = rows
            self._populate_table()
        self._select_row(next((index for index, row in enumerate(rows) if row.number in selected_numbers), 0))

    def _select_row(self, index: int) -> None:
        with QSignalBlocker(self.table):
            self.table.setCurrentCell(index, 0, _SELECT_ROW_FLAGS)
        self.selection_changed.emit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Hide the number column when the panel is narrow. The detail view also shows the number."""
        columns = _COLUMNS if self.width() >= _MIN_WIDTH_FOR_NUMBERS else _COLUMNS[:-1]
        if len(columns) != self.table.columnCount():
            index = max(0, self.table.currentRow())
            self.table.set_columns(columns)
            self._set_rows(self.rows)
            self._select_row(index)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Forward the arrow keys and Enter to the list while the search field has focus."""
        if get_pressed_key(event) in _LIST_KEYS:
            QApplication.sendEvent(self.table, event)
            return True
        return False


def _build_row_cells(row: SavedSummary, is_outdated: bool) -> list[TableCell | TextLike]:
    name = " ".join((row.addressee or row.phone).split())
    title = append_parenthetical(row.title, describe_issue(row.issue)) if row.issue > 1 else row.title
    return [
        f"{row.day:%Y/%m/%d}",
        name or TableCell(_LOCKED_LABEL if row.is_locked else NO_NAME_LABEL, "muted"),
        append_parenthetical(title, PHONE_ANSWER_LABEL) if row.is_phone_answer else title,
        _build_total_cell(row, is_outdated),
        TableCell(row.number, "muted"),
    ]


def _build_total_cell(row: SavedSummary, is_outdated: bool) -> TableCell | TextLike:
    if is_outdated:
        totals = [] if row.total_yen is None else [to_verbatim_text(format_number(row.total_yen))]
        return TableCell(join_texts([OUTDATED_LABEL, *totals], SPACE), "error")
    if row.total_yen is None:
        return ""
    total = format_number(row.total_yen)
    return TableCell(_PROVISIONAL_LABEL.format(total=total), "warning") if row.provisional else total

"""The history page: search results on the left, the selected estimate on the right."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut, QShowEvent
from PySide6.QtWidgets import QWidget

from app.cases.request_inputs import RequestInput
from app.cases.serialization import deserialize_case
from app.core.errors import AppError
from app.core.i18n import Language, Text
from app.features.history.outdated_report import describe_outdated_estimate
from app.features.history.repricing import can_reprice
from app.storage.estimates.record import SavedEstimate
from ui.pages.history import actions, deletion
from ui.pages.history.detail import SavedEstimateView
from ui.pages.history.outdated_cache import OutdatedStatusCache
from ui.pages.history.search_panel import NO_NAME_LABEL, EstimateSearchPanel
from ui.widgets import messages
from ui.widgets.banners import Banner
from ui.widgets.labels import create_button
from ui.widgets.layout import MARGIN, STRETCH, create_column, create_row, create_scroll_area, wrap_in_widget
from ui.widgets.tasks import run_when_idle
from ui.window.context import AppContext
from ui.window.page import Page
from ui.window.sync_poller import get_sync_poller

_DUPLICATED_MESSAGE = Text(
    "見積書 {number} をもとにした新しい試算です。元の見積書は変わりません。",
    "This is a new estimate, begun from {number}. The saved one does not change.",
)
_CONFIRM_OUTDATED_PRINT_MESSAGE = Text(
    "{why}\n\n訂正前の内容のまま印刷しますか。", "{why}\n\nPrint it as it was?"
)
_NAMED_ESTIMATE_LABEL = Text("見積書 {number}（{name}）", "estimate {number} ({name})")
_SELECTED_ESTIMATES_LABEL = Text("選択した見積書{count}", "the {count} selected")
_PRINT_ANYWAY_LABEL = Text("そのまま印刷する", "Print it as it was")
_MULTIPLE_SELECTED_MESSAGE = Text("見積書{count}を選択しています。", "{count} are selected.")
# The other kinds that a command saves begin with their page's key.
_PAGE_KEYS_BY_KIND = {"bill-check": "bills", "compare-bills": "bills", "what-if": "whatif"}


class HistoryPage(Page):
    def __init__(self, context: AppContext) -> None:
        super().__init__(context)
        self._current_estimate: SavedEstimate[Any] | None = None
        self._poller = get_sync_poller(context)
        self._poller.polled.connect(self.refresh)
        self._outdated_cache = OutdatedStatusCache(self, context)
        self.search_panel = EstimateSearchPanel(context.store.estimates, self._outdated_cache)
        self.detail = SavedEstimateView()
        context.saved_changed.connect(self.refresh)
        self.search_panel.selection_changed.connect(self._on_selection_changed)
        self.search_panel.activated.connect(self._preview_estimate)
        context.calls.replaced.connect(self.search_panel.search_field.clear)
        self._sync_banner, self._status_banner = Banner(kind="warning"), Banner()
        self.commands = {
            "preview": self._preview_estimate,
            "print": self._print_estimate,
            "pdf": self._save_pdf,
            "email": self._show_email,
            "export": self._export_table,
        }
        delete_key = QShortcut(
            QKeySequence.StandardKey.Delete, self.search_panel.table, self._delete_selected
        )
        delete_key.setContext(Qt.ShortcutContext.WidgetShortcut)
        self._build_layout()
        self._on_selection_changed()

    def _build_layout(self) -> None:
        self._export_list_button = create_button(
            Text("一覧を書き出す…", "Export the list…"), self._export_matches, "export", quiet=True
        )
        outdated_button = create_button(
            Text("料金訂正の影響…", "Outdated…"), self._open_outdated_dialog, "warning", quiet=True
        )
        self.search_panel.footer.addWidget(
            create_button(actions.EXPORT_TABLE_LABEL, self._export_table, "export", quiet=True)
        )
        self.search_panel.footer.addWidget(outdated_button)
        tools = create_row(
            create_button(Text("取り込む…", "Import…"), self._prompt_import, "import", quiet=True),
            self._export_list_button,
            STRETCH,
            create_button(
                Text("古い見積書を削除…", "Delete old…"), self._open_cutoff_dialog, "delete", quiet=True
            ),
        )
        self._reprice_button = create_button(
            Text("再計算…", "Re-price…"), self._open_reprice_dialog, "estimate"
        )
        self._reissue_button = create_button(
            Text("次の版を作る", "Next issue"), self._create_next_issue, "quotation"
        )
        self._single_estimate_actions = wrap_in_widget(
            create_row(
                create_button(Text("再印刷…", "Reprint…"), self._preview_estimate, "print", primary=True),
                create_button(Text("複製", "Duplicate"), self._duplicate_estimate, "duplicate"),
                self._reprice_button,
                self._reissue_button,
                STRETCH,
            )
        )
        selection_actions = create_row(
            create_button(Text("書き出す…", "Export…"), self._export_selected, "export", quiet=True),
            STRETCH,
            create_button(Text("削除…", "Delete…"), self._delete_selected, "delete", quiet=True),
        )
        detail_scroll_area = create_scroll_area(
            wrap_in_widget(create_column(self._status_banner, self.detail, STRETCH))
        )
        self._detail_pane = wrap_in_widget(
            create_column(self._single_estimate_actions, detail_scroll_area, selection_actions)
        )
        layout = create_row(gap=MARGIN, margin=MARGIN)
        layout.addLayout(create_column(self._sync_banner, self.search_panel, tools), 3)
        layout.addWidget(self._detail_pane, 2)
        self.setLayout(layout)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.search_panel.search_and_select_first()  # an estimate may have been saved on any page
        if self.context.settings.syncs_estimates:
            self._poller.poll_now()

    def refresh(self) -> None:
        if self.isVisible():
            sync_result = self._poller.last_result if self.context.settings.syncs_estimates else None
            self._sync_banner.set_text(
                (sync_result and (sync_result.error or sync_result.estimates_warning)) or ""
            )
            self.search_panel.update_results()
            self._update_outdated_banner()

    def open_tab(self, key: str) -> None:
        """Show the outdated estimates, or search for `key`: an estimate number from the global search."""
        if key == "outdated":
            self._open_outdated_dialog()
            return
        self.search_panel.search_field.setText(key)
        self.focus_first()

    def focus_first(self) -> None:
        self.search_panel.search_field.setFocus()
        self.search_panel.search_field.selectAll()

    def _on_selection_changed(self) -> None:
        numbers = self.search_panel.get_selected_numbers()
        if self._current_estimate and numbers == [self._current_estimate.number]:
            return
        self._current_estimate = None
        selection_message = _MULTIPLE_SELECTED_MESSAGE.format(
            count=actions.describe_estimate_count(len(numbers))
        )
        self._status_banner.set_text(selection_message if len(numbers) > 1 else "", "info")
        if len(numbers) == 1:
            try:
                self._current_estimate = self.context.store.estimates.get(numbers[0])
                self.detail.show_estimate(self._current_estimate)
                self._update_outdated_banner()
            except AppError as error:
                self._status_banner.set_text(error.message, "error")
        saved = self._current_estimate
        self.detail.setVisible(saved is not None)
        self._single_estimate_actions.setEnabled(saved is not None)
        self._reprice_button.setEnabled(saved is not None and can_reprice(saved))
        is_quotation = saved is not None and saved.kind == "quotation"
        self._reissue_button.setVisible(is_quotation)
        self._reprice_button.setVisible(not is_quotation)
        self._detail_pane.setEnabled(bool(numbers))
        self._export_list_button.setEnabled(bool(self.search_panel.rows))

    def _describe_outdated_warning(self) -> Text | None:
        if self._current_estimate and (outdated := self._outdated_cache.check_now(self._current_estimate)):
            next_issues = self.context.store.estimates.get_next_issues()
            return describe_outdated_estimate(outdated, next_issues.get(outdated.number))
        return None

    def _update_outdated_banner(self) -> None:
        if self._current_estimate:
            self._status_banner.set_text(self._describe_outdated_warning() or "", "warning")

    def _open_outdated_dialog(self) -> None:
        from ui.pages.history.outdated_dialog import show_outdated_dialog

        show_outdated_dialog(self, self.context)

    def _output_document(self, output: Callable[[QWidget, Any, Language], object]) -> None:
        from ui.printing.document import build_saved_document

        if warning := self._describe_outdated_warning():
            question = _CONFIRM_OUTDATED_PRINT_MESSAGE.format(why=warning)
            if not messages.confirm_action(self, question, _PRINT_ANYWAY_LABEL):
                return
        if self._current_estimate:
            output(self, build_saved_document(self._current_estimate), self._current_estimate.language)

    def _preview_estimate(self) -> None:
        from ui.printing.preview import open_preview

        self._output_document(open_preview)

    def _show_email(self) -> None:
        from ui.window.email_dialog import open_email_dialog

        self._output_document(open_email_dialog)

    def _print_estimate(self) -> None:
        from ui.printing.output import print_document

        self._output_document(print_document)

    def _save_pdf(self) -> None:
        from ui.printing.output import save_pdf

        self._output_document(save_pdf)

    def _duplicate_estimate(self) -> None:
        if saved := self._current_estimate:
            # An estimate saved by the command line may have a request but no case.
            self._open_as_new_case(saved, None if saved.case else RequestInput.from_json(saved.request))

    def _create_next_issue(self) -> None:
        if self._current_estimate:
            self._open_as_new_case(self._current_estimate, None, revised_number=self._current_estimate.number)

    def _open_reprice_dialog(self) -> None:
        from ui.pages.history.reprice_dialog import RepriceDialog

        if saved := self._current_estimate:
            dialog = RepriceDialog(self, self.context, saved)
            dialog.open_requested.connect(lambda request: self._open_as_new_case(saved, request))
            dialog.open()

    def _open_as_new_case(
        self, saved: SavedEstimate[Any], request: RequestInput | None, revised_number: str = ""
    ) -> None:
        """Load the case of `saved` as a new call. `request`, if given, replaces its request."""
        case = deserialize_case(saved.case)
        case.answers, case.estimate_numbers, case.call_id = [], [], ""  # they belong to the original call
        case.quotation.revised_number = revised_number
        case.contract.request = request or case.request
        case.page = case.page or _infer_page_key(saved.kind)
        run_when_idle(self.window(), partial(self.context.calls.load_case, case))
        self.context.show_status(_DUPLICATED_MESSAGE.format(number=saved.number))

    def _prompt_import(self) -> None:
        actions.prompt_and_import(self)

    def _export_selected(self) -> None:
        actions.prompt_and_export(self, self.search_panel.get_selected_numbers())

    def _export_table(self) -> None:
        actions.prompt_and_export_table(self, self.search_panel.search_field.text())

    def _export_matches(self) -> None:
        """Export all matching estimates, including those beyond the visible rows."""
        matches = self.context.store.estimates.search(self.search_panel.search_field.text())
        actions.prompt_and_export(self, [summary.number for summary in matches])

    def _delete_selected(self) -> None:
        numbers = self.search_panel.get_selected_numbers()
        if self._current_estimate:
            name = self._current_estimate.letterhead.addressee or NO_NAME_LABEL
            description = _NAMED_ESTIMATE_LABEL.format(number=numbers[0], name=name)
        else:
            description = _SELECTED_ESTIMATES_LABEL.format(
                count=actions.describe_estimate_count(len(numbers))
            )
        if numbers:
            deletion.delete_selection(self.window(), self.context, numbers, description)

    def _open_cutoff_dialog(self) -> None:
        deletion.open_cutoff_dialog(self.window(), self.context)


def _infer_page_key(kind: str) -> str:
    """Return the page for a case that stores none, such as one from the command line."""
    return _PAGE_KEYS_BY_KIND.get(kind) or kind.partition("-")[0]

"""The quotation page: inputs on the left, and the document's first page on the right."""

from datetime import date
from functools import partial

from PySide6.QtCore import QTimer

from app.cases.coming_year import has_past_bills
from app.cases.editor import ContractEditor
from app.cases.models import Case
from app.cases.serialization import deserialize_case, serialize_case
from app.core.errors import AppError, InputError
from app.core.field_paths import replace_error_path, split_path
from app.core.i18n import Text
from app.core.months import MONTHS_IN_YEAR
from app.core.request_parser import JsonObject
from app.features.history.quotations import to_next_issue
from app.features.quotations.calculator import QuotationCalculator, ReviewedQuotation
from app.features.quotations.margin import MarginReview
from app.features.quotations.report import build_quotation_report, describe_issue
from app.features.quotations.result import Quotation
from ui.language import tr
from ui.pages.common.controller import PageController
from ui.pages.common.current_rates_offer import offer_contract_rates
from ui.pages.common.period_choice import PeriodChoice
from ui.pages.quotations.contract_tab import ContractTab
from ui.pages.quotations.document_tab import DocumentTab
from ui.pages.quotations.issuer import QuotationIssuer
from ui.pages.quotations.prices_tab import PricesTab, is_prices_tab_error
from ui.pages.quotations.site_importer import SiteImporter
from ui.pages.quotations.site_list import SiteList
from ui.widgets.banners import Banner
from ui.widgets.layout import STRETCH, SplitView, add_to_layout, create_column
from ui.widgets.report_view import ReportView
from ui.widgets.tabs import PageTabs
from ui.widgets.tasks import BackgroundTask, run_task
from ui.window.context import AppContext
from ui.window.page import Page

_TABS = {
    "contracts": Text("契約と請求額", "Contracts and bills"),
    "prices": Text("単価と値引き", "Prices and discount"),
    "paper": Text("件名・添付資料", "Subject and attachments"),
}
_CALCULATING_TITLE = Text("計算しています…", "Pricing…")
_CANCELLED_TITLE = Text("計算を中止しました", "Pricing was stopped")
_ISSUED_MESSAGE = Text("見積番号 {number} で保存しました。", "Saved as No. {number}.")
_REVISING_MESSAGE = Text("見積番号 {number} の{issue}を作っています。", "This is {issue} of No. {number}.")
_NO_ISSUER_MESSAGE = Text("見積書に載せる会社名が未設定です。", "The paper has no issuer yet.")
_MAX_SYNCHRONOUS_CONTRACTS = 15  # more are calculated in a worker thread


class QuotationPage(Page):
    def __init__(self, context: AppContext) -> None:
        super().__init__(context)
        self._contract_editor = ContractEditor(context)
        self._calculator = QuotationCalculator(context.catalog, context.today())
        self.task: BackgroundTask | None = None
        self._issuer = QuotationIssuer(self, self._get_result_and_request, self._update_issue_banner)
        self.tabs = PageTabs(self, Text("見積書の内容", "Parts of the quotation"), _TABS)
        self.site_list = SiteList(context)
        self.report_view = ReportView("quotation")
        self._issue_banner = Banner()
        self.margin_banner = Banner(kind="error")
        self.period_choice = PeriodChoice(context)
        self.contract_tab = ContractTab(context, self._contract_editor)
        self.prices_tab = PricesTab(context, lambda: self._calculator)
        self.document_tab = DocumentTab(self)
        self.addressee_section = self.document_tab.addressee_section
        self._tab_widgets: dict[str, ContractTab | PricesTab | DocumentTab] = dict(
            zip(_TABS, (self.contract_tab, self.prices_tab, self.document_tab), strict=True)
        )
        self._reissue_button = self._issue_banner.add_button("", self._toggle_reissue)
        self.report_view.empty_state.add_button(
            Text("入力欄へ移動（F8）", "Go to the box (F8)"), self._focus_error
        )
        offer_contract_rates(context, self.report_view, self._focus_agreed_rates, all_contracts=True)
        self._buttons = self._issuer.create_buttons()
        self._controller = PageController(
            calculate=lambda: self._apply_review(self._calculator.calculate_with_review(context.case)),
            get_forms=lambda: [self],
            show_result=self._show_quotation,
            show_error=self._show_failure,
            buttons=self._buttons,
        )
        self._no_issuer_banner = Banner()
        self._no_issuer_banner.add_button(Text("設定を開く", "Open Settings"), self._open_settings)
        split = SplitView(inputs_share=0.47)
        self._scroll_bar = split.inputs_area.verticalScrollBar()
        add_to_layout(split.inputs, self.period_choice, self.site_list, *self._tab_widgets.values())
        add_to_layout(
            split.results, self.margin_banner, self._issue_banner, self._no_issuer_banner, self.report_view
        )
        add_to_layout(split.footer, STRETCH, self._buttons)
        self.setLayout(create_column(self.tabs, split, gap=0))
        self._connect_signals()

    @property
    def result(self) -> Quotation | None:
        return self._controller.result

    def _connect_signals(self) -> None:
        # Stored, since a signal does not keep its receiver alive.
        importer = self._importer = SiteImporter(self, self.context, self._on_contracts_changed)
        self.site_list.table_import_requested.connect(importer.import_table)
        self.site_list.usage_import_requested.connect(importer.import_usage_files)
        self.site_list.template_requested.connect(importer.save_template)
        self.site_list.changed.connect(self._on_contracts_changed)
        self.contract_tab.contracts_changed.connect(self._on_contracts_changed)
        self.contract_tab.pasted.connect(lambda: QTimer.singleShot(0, self, self._scroll_to_bills))
        self.context.settings_changed.connect(self._update_no_issuer_banner)
        self.context.calls.replaced.connect(self._cancel_task)
        self.period_choice.changed.connect(self._on_contracts_changed)
        self.prices_tab.margin_card.costs_changed.connect(self._recalculate)
        for tab in self._tab_widgets.values():
            tab.edited.connect(self._on_edited)
        self.tabs.currentChanged.connect(self._on_tab_changed)
        self.tabs.tab_requested.connect(self.open_tab)
        self.add_shortcuts({"F8": self._focus_error, "Ctrl+K": self._open_plan_picker})

    def refresh(self) -> None:
        context = self.context
        self._contract_editor.sync_with_case()
        self.tabs.restore_tab(context.case.quotation_page.tab)
        self.site_list.setVisible(self.tabs.key != "paper")
        for key, tab in self._tab_widgets.items():
            tab.setVisible(key == self.tabs.key)
            tab.refresh()
        self._recalculate()

    def focus_first(self) -> None:
        self._tab_widgets[self.tabs.key].focus_first()

    def reveal_customer_fields(self) -> None:
        self.open_tab("paper")

    def _open_plan_picker(self) -> None:
        self.open_tab("contracts")
        self.contract_tab.plan_picker.open_popup()

    def clear_errors(self) -> None:
        self.contract_tab.clear_errors()
        self.prices_tab.clear_errors()

    def show_error(self, error: InputError) -> bool:
        """Mark the field of `error` unless it belongs to another contract. Return whether one was marked."""
        indexes, relative_error = _locate_error(error)
        if indexes not in (None, self.context.case.current_indexes):
            return False
        if self.prices_tab.show_error(relative_error):
            return True
        return indexes is not None and self.contract_tab.show_error(relative_error)

    def _update_issue_banner(self) -> None:
        """Offer to start the next issue, or show which issue is being edited."""
        revised_number, last_number = self.context.case.quotation.revised_number, self._issuer.last_number
        if last_number and last_number != revised_number:
            self._issue_banner.set_text(_ISSUED_MESSAGE.format(number=last_number))
            self._reissue_button.setText(tr(Text("次の版を作る", "Make the next issue")))
        else:
            issue = self.result.reissue.issue if self.result and self.result.reissue else 2
            self._issue_banner.set_text(
                _REVISING_MESSAGE.format(number=revised_number, issue=describe_issue(issue))
                if revised_number
                else ""
            )
            self._reissue_button.setText(tr(Text("新しい見積書にする", "Make it a new quotation")))
        self._reissue_button.setAccessibleName(self._reissue_button.text())

    def _toggle_reissue(self) -> None:
        self._issuer.toggle_reissue()
        self._on_edited()

    def _on_tab_changed(self) -> None:
        self.context.case.quotation_page.tab = self.tabs.key
        self.refresh()
        self._scroll_bar.setValue(0)

    def _scroll_to_bills(self) -> None:
        """Scroll to the grid, so that the user sees how the pasted data was parsed."""
        self._scroll_bar.setValue(self.contract_tab.y() + self.contract_tab.bills_card.y())

    def _update_no_issuer_banner(self) -> None:
        self._no_issuer_banner.set_text(
            _NO_ISSUER_MESSAGE if self.result and not self.context.settings.issuer_name else ""
        )

    def _open_settings(self) -> None:
        from ui.window.settings_dialog import SettingsDialog

        SettingsDialog(self.context, self).open()

    def _on_contracts_changed(self) -> None:
        self.refresh()
        self.mark_modified()

    def _on_edited(self) -> None:
        self._recalculate(shows_progress=False)  # a progress dialog would take the next keystrokes
        self.mark_modified()

    def _cancel_task(self) -> None:
        if self.task is not None:
            self.task.cancel()
            self.task = None

    def _recalculate(self, *, shows_progress: bool = True) -> None:
        self._cancel_task()
        context, case = self.context, self.context.case
        as_of = self._issuer.get_previous_as_of()
        arguments = context.catalog, context.today(), context.settings.supply_costs, as_of
        if arguments != self._calculator.arguments:
            self._calculator = QuotationCalculator(*arguments)
        self.period_choice.refresh(_lacks_coming_year(case, as_of or context.today()))
        if self._calculator.count_uncached_contracts(case) <= _MAX_SYNCHRONOUS_CONTRACTS:
            self._controller.recalculate()
            return
        self._controller.clear()
        self._show_review(None)
        self._update_status()
        self.report_view.show_empty_state(_CALCULATING_TITLE)
        work = partial(self._calculator.calculate_with_review, deserialize_case(serialize_case(case)))
        title = _CALCULATING_TITLE if shows_progress else None
        self.task = run_task(self, title, work, self._on_task_succeeded, self._on_task_failed)
        self.task.finished.connect(self._on_task_finished)

    def _on_task_finished(self) -> None:
        if self.sender() is self.task:
            self.task = None
            if self.result is None and self._controller.error is None:
                self.report_view.show_empty_state(
                    _CANCELLED_TITLE, Text("F8で計算し直します。", "Press F8 to price it again.")
                )

    def _on_task_succeeded(self, reviewed: ReviewedQuotation) -> None:
        try:
            self._controller.set_result(self._apply_review(reviewed))
        except InputError as error:
            self._controller.set_error(error)

    def _on_task_failed(self, error: AppError) -> None:
        self._controller.set_error(_to_input_error(error))

    def _apply_review(self, reviewed: ReviewedQuotation) -> Quotation:
        """Show the margin of `reviewed`, and return its quotation as the current issue."""
        self._show_review(reviewed.review)
        return self._to_current_issue(reviewed.quotation)

    def _show_review(self, review: MarginReview | None) -> None:
        self.prices_tab.margin_card.show_review(review)
        self.margin_banner.set_text(review.warnings[0].message if review and review.warnings else "")

    def _to_current_issue(self, quotation: Quotation) -> Quotation:
        """Return `quotation` with its changes from the previous issue, or raise `InputError`."""
        self._issuer.start_next_issue_if_changed(quotation)
        try:
            return to_next_issue(quotation, self._issuer.get_previous_issue())
        except AppError as error:
            raise _to_input_error(error) from None

    def _show_quotation(self, quotation: Quotation) -> None:
        self._update_status()
        self.report_view.show_report(build_quotation_report(quotation))

    def _show_failure(self, error: InputError) -> None:
        self._update_status()
        self._show_review(None)
        self.report_view.show_input_error(error)

    def _update_status(self) -> None:
        """Update the site list and the banners for the current result or error."""
        error = self._controller.error
        self.site_list.refresh(_locate_error(error)[0] if error else None)
        self._update_issue_banner()
        self._update_no_issuer_banner()

    def _focus_agreed_rates(self) -> None:
        self.open_tab("prices")
        self.prices_tab.agreed_section.focus_field()

    def _focus_error(self) -> None:
        if self._controller.error is None:
            self._recalculate()
            return
        indexes, relative_error = _locate_error(self._controller.error)
        self.context.case.current_indexes = indexes or self.context.case.current_indexes
        if is_prices_tab_error(relative_error):
            tab = "prices"
        elif indexes:
            tab = "contracts"
        else:
            tab = "paper"
        self.context.case.quotation_page.tab = tab
        self._on_contracts_changed()
        self._tab_widgets[tab].focus_error(relative_error)

    def _get_result_and_request(self) -> tuple[Quotation, JsonObject] | None:
        return (self.result, {}) if self.result else None


def _lacks_coming_year(case: Case, today: date) -> bool:
    return any(
        len(contract.request.periods) < MONTHS_IN_YEAR or has_past_bills(contract, today)
        for site in case.sites
        for contract in site.contracts
    )


def _to_input_error(error: AppError) -> InputError:
    return error if isinstance(error, InputError) else InputError("", error.message)


def _locate_error(error: InputError) -> tuple[tuple[int, int] | None, InputError]:
    """Return the site and contract indexes in `error`, if any, and `error` relative to that contract."""
    match split_path(error.field):
        case ("sites", int(site), "contracts", int(contract), *_):
            return (site, contract), replace_error_path(error, error.field.split(".", 2)[-1])
    return None, error

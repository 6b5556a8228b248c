"""The base class for a page with one tab per question, recalculated from the case on each edit."""

from collections.abc import Mapping
from typing import Any, Protocol

from PySide6.QtCore import Qt, QTimer

from app.cases.editor import ContractEditor
from app.core.i18n import Text
from app.core.request_parser import JsonObject
from app.reports.registry import build_result_report
from ui.pages.common.contract_card import ContractCard
from ui.pages.common.controller import PageController
from ui.pages.common.current_rates_offer import offer_contract_rates
from ui.pages.common.estimate_transfer import transfer_to_estimate
from ui.pages.common.question_tab import QuestionTab
from ui.widgets import messages
from ui.widgets.labels import create_button, escape_mnemonic
from ui.widgets.layout import STRETCH, Card, SplitView, add_to_layout, create_column
from ui.widgets.report_view import ReportView
from ui.widgets.tabs import PageTabs
from ui.window.addressee_section import AddresseeSection
from ui.window.context import AppContext
from ui.window.issuer import DocumentIssuer
from ui.window.page import Page

# The title and the class of each tab, by key.
type QuestionTabs[InputsT] = Mapping[str, tuple[Text, type[QuestionTab[InputsT, Any]]]]


class TabbedInput(Protocol):
    tab: str


class QuestionPage[InputsT: TabbedInput](Page):
    def __init__(self, context: AppContext, icon: str, inputs: InputsT, tabs: QuestionTabs[InputsT]) -> None:
        super().__init__(context)
        self._contract_editor, self._inputs, self._tab_specs = ContractEditor(context), inputs, tabs
        self._questions: dict[str, QuestionTab[InputsT, Any]] = {}
        titles = {tab: title for tab, (title, _) in tabs.items()}
        self.tabs = PageTabs(self, Text("お問い合わせの内容", "The question"), titles)
        self.contract_card = ContractCard(context, self._contract_editor)
        self.report_view = ReportView(icon)
        self.addressee_section = AddresseeSection(self)
        self._issuer = DocumentIssuer(self, self._get_result_and_request)
        self._buttons = self._issuer.create_buttons()
        self._controller = PageController(
            calculate=self._calculate_result,
            get_forms=lambda: (self.question, self.contract_card),
            show_result=self._show_result,
            show_error=self.report_view.show_input_error,
            buttons=self._buttons,
        )
        self._recalculation_timer = QTimer(self, singleShot=True, interval=0)
        self._recalculation_timer.timeout.connect(self._recalculate)
        self._recalculation_timer.timeout.connect(self.mark_modified)  # the answer log reads the new result
        self._tab_layout = create_column()
        self.transfer_button = create_button("", self._transfer_to_estimate, "forward")
        self.report_view.buttons.addWidget(self._issuer.create_quotation_button())
        self.report_view.buttons.addWidget(self.transfer_button)
        offer_contract_rates(context, self.report_view, self.contract_card.focus_rates)
        self._build_layout()
        self.tabs.currentChanged.connect(self._on_tab_changed)
        self.tabs.tab_requested.connect(self.open_tab)
        self.contract_card.changed.connect(self._on_edited)
        self.report_view.row_activated.connect(self._on_row_activated)
        self.add_shortcuts({"Ctrl+K": self.contract_card.plan_picker.open_popup})

    @property
    def result(self) -> object | None:
        if self._recalculation_timer.isActive():  # never save or print the result of older input
            self._recalculate()
        return self._controller.result

    @property
    def question(self) -> QuestionTab[InputsT, Any]:
        """The current question tab, created on first access."""
        key = self.tabs.key
        if key not in self._questions:
            self._questions[key] = self._tab_specs[key][1](self.context, self._contract_editor, self._inputs)
            self._questions[key].changed.connect(self._on_edited)
            self._questions[key].result_completed.connect(self._on_result_completed)
            self._tab_layout.addWidget(self._questions[key])
        return self._questions[key]

    def refresh(self) -> None:
        self._contract_editor.sync_with_case()
        self.tabs.restore_tab(self._inputs.tab)
        self.addressee_section.refresh()
        self._show_current_tab()

    def focus_first(self) -> None:
        question = self.question
        empty_editor = self.contract_card.find_first_empty_editor(question.requires_usage())
        table = self.report_view.find_table("main") if self.result else None
        target = (
            empty_editor or question.get_initial_focus_widget() or table or self.contract_card.plan_picker
        )
        target.setFocus(Qt.FocusReason.TabFocusReason)

    def _build_layout(self) -> None:
        split, addressee_card = SplitView(inputs_share=0.36), Card()
        addressee_card.add_items(self.addressee_section)
        add_to_layout(split.inputs, self.contract_card, self._tab_layout, addressee_card)
        split.results.addWidget(self.report_view)
        add_to_layout(split.footer, STRETCH, self._buttons)
        self.setLayout(create_column(self.tabs, split, gap=0))

    def _show_current_tab(self) -> None:
        question = self.question
        for tab in self._questions.values():
            tab.setVisible(tab is question and self._contract_editor.has_known_plan())
        self.contract_card.refresh(question.has_usage_input())
        self._recalculate()

    def _recalculate(self) -> None:
        self._recalculation_timer.stop()
        self._controller.recalculate()

    def _calculate_result(self) -> object:
        self.context.catalog.get_plan_revisions(self._contract_editor.request.plan)  # validates the plan
        self.question.show()
        self.contract_card.show_average_choice(self.question.projects_usage)
        self.question.prepare_inputs()
        return self.question.calculate_result()

    def _show_result(self, result: object) -> None:
        self.report_view.show_report(build_result_report(result))
        label = self.question.transfer_label
        self.transfer_button.setVisible(label is not None)
        self.transfer_button.setText(escape_mnemonic(label or ""))
        self.transfer_button.setAccessibleName(self.transfer_button.text())

    def _on_result_completed(self, result: object) -> None:
        if self.result is not None and self.sender() is self.question:
            self._controller.set_result(result)

    def _on_edited(self) -> None:
        self._contract_editor.commit_edit(offers_average=not self.contract_card.average_selector.isHidden())
        self.contract_card.refresh(self.question.has_usage_input())
        if self.question.coalesces_edits:
            self._recalculation_timer.start()
        else:
            self._recalculate()
        self.mark_modified()

    def _on_tab_changed(self) -> None:
        self._inputs.tab = self.tabs.key
        self._show_current_tab()

    def _on_row_activated(self, table_key: str) -> None:
        if table_key == "main":
            self._transfer_to_estimate()

    def _transfer_to_estimate(self, *, tab: str = "") -> None:
        row_index = self.report_view.get_selected_row("main")
        if self.result is not None and row_index is not None and self.question.transfer_label:
            with messages.report_errors(self):
                request = self.question.build_row_request(self.result, row_index)
                self.context.calls.wrapping_up.emit()
                transfer_to_estimate(request, self._contract_editor)
                self.mark_modified()
                self.context.open_page("estimate", tab)
                self._invalidate()  # only once hidden, or the answer log would record the recalculated result

    def _get_result_and_request(self) -> tuple[object, JsonObject] | None:
        if self.result is None:
            return None
        request = self._contract_editor.contract.resolve_request(self.context.catalog)
        return self.question.complete_result(self.result), request.to_json()

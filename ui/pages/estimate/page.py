"""The estimate page, which recalculates the bill on every keystroke."""

from collections.abc import Callable
from functools import partial

from app.billing.inputs import END, START
from app.billing.result import Estimate
from app.cases.editor import ContractEditor
from app.core.errors import InputError
from app.core.i18n import Text
from app.core.request_parser import JsonObject
from ui.pages.common.controller import PageController
from ui.pages.common.current_rates_offer import offer_contract_rates
from ui.pages.estimate.inputs_view import EstimateInputsView
from ui.pages.estimate.result_view import EstimateResultView
from ui.widgets import messages
from ui.widgets.layout import STRETCH, SplitView, add_to_layout, create_row
from ui.window.context import AppContext
from ui.window.issuer import DocumentIssuer
from ui.window.page import Page

_INPUTS_SHARE, _INPUTS_SHARE_WITH_GRID = 0.39, 0.46
_ESTIMATE_REQUIRED_MESSAGE = Text(
    "先に、お申し込みのプランで試算してください。", "First estimate the plan that the customer applies for."
)


class EstimatePage(Page):
    def __init__(self, context: AppContext) -> None:
        super().__init__(context)
        self._contract_editor = ContractEditor(context)
        self.inputs, self.result_view = EstimateInputsView(self, self._contract_editor), EstimateResultView()
        self._issuer = DocumentIssuer(self, self._get_result_and_request)
        self._buttons = self._issuer.create_buttons()
        self._controller = PageController[Estimate](
            calculate=self._contract_editor.calculate_estimate,
            get_forms=lambda: [self.inputs],
            show_result=self._show_result,
            show_error=self._show_error,
            buttons=self._buttons,
        )
        offer_contract_rates(context, self.result_view, self.inputs.rates_section.focus_field)
        self._split = SplitView()
        self._split.inputs.addWidget(self.inputs)
        self._split.results.addWidget(self.result_view)
        add_to_layout(self._split.footer, STRETCH, self._buttons)
        self.setLayout(create_row(self._split))
        self.inputs.edited.connect(self._on_edited)
        self.inputs.period_selected.connect(self._show_selected_bill)
        self.result_view.row_selected.connect(self._on_row_selected)
        self.result_view.typical_requested.connect(self.inputs.start_typical_mode)
        self.result_view.payment_requested.connect(self._open_due_date_page)
        self.result_view.application_requested.connect(self._open_application)
        self.result_view.field_focus_requested.connect(self._focus_problem_field)
        self.add_shortcuts(
            {
                "Ctrl+K": self.inputs.plan_picker.open_popup,
                "Ctrl+U": self.inputs.start_typical_mode,
                "Ctrl+M": self._focus_move_in_date,
                "Ctrl+Shift+M": self._focus_move_out_date,
                "Ctrl+J": self._open_application,
                "F8": self._focus_problem_field,
                "Ctrl+Return": self._open_due_date_page,
                "Ctrl+Enter": self._open_due_date_page,
            }
        )

    @property
    def result(self) -> Estimate | None:
        return self._controller.result

    def refresh(self) -> None:
        self._contract_editor.sync_with_case()
        self._controller.result = None
        self.inputs.refresh()
        self._recalculate()

    def focus_first(self) -> None:
        self.inputs.focus_first()

    @property
    def tab(self) -> str:
        """The key of the topic that the current input corresponds to."""
        if self._contract_editor.editor_state.is_typical:
            return "typical"
        period = self._contract_editor.period
        if period.end:
            return "move-out"
        return "move-in" if period.start else ""

    def open_tab(self, key: str) -> None:
        """Focus the field for topic `key`. This page has no tabs."""
        actions: dict[str, Callable[[], None]] = {
            "typical": self.inputs.start_typical_mode,
            "move-in": self._focus_move_in_date,
            "move-out": self._focus_move_out_date,
            "change": partial(self._focus_date_field, "change.on"),
            "read-bill": self.inputs.usage_bar.focus_open_button,
            "switch": self._open_application,
            "rates": self.inputs.rates_section.focus_field,
            "market": partial(self.inputs.rates_section.focus_field, "rates.market.loss_percent"),
            "surcharge": partial(self.inputs.rates_section.focus_field, "addons[0].yen"),
        }
        actions[key]()

    def _on_edited(self) -> None:
        self._recalculate()
        self._contract_editor.commit_edit()  # after the calculation, which generates typical usage
        self.mark_modified()

    def _recalculate(self) -> None:
        self._split.set_inputs_share(_INPUTS_SHARE if self.inputs.grid is None else _INPUTS_SHARE_WITH_GRID)
        self._controller.recalculate()

    def _show_result(self, result: Estimate) -> None:
        self.inputs.show_derived_values(result)
        self.result_view.show_estimate(result, self._contract_editor.selected_index)
        has_end = bool(self._contract_editor.periods[-1].end)
        self.result_view.payment_button.setVisible(has_end)
        is_sold = self.context.settings.sells_plan(result.plan)
        self.result_view.application_button.setVisible(is_sold and not has_end)

    def _show_error(self, error: InputError) -> None:
        self.inputs.show_derived_values(None)
        self.result_view.show_input_error(error)
        self.result_view.unknown_usage_button.setVisible(
            self._contract_editor.is_metered() and not self._contract_editor.editor_state.is_typical
        )

    def _focus_problem_field(self) -> None:
        """Focus the invalid field, or if there is none, the field of an assumed monthly rate."""
        if self.result is None:
            self.inputs.focus_field(self._controller.error.field if self._controller.error else "")
            return
        assumed_indexes = [index for index, bill in enumerate(self.result.bills) if bill.has_assumed_rates]
        if assumed_indexes and self._contract_editor.selected_index not in assumed_indexes:
            self.inputs.select_period(assumed_indexes[0])
        self.inputs.period_sections.focus_assumed_rate()

    def _focus_move_in_date(self) -> None:
        self._focus_date_field(START.name)

    def _focus_move_out_date(self) -> None:
        self._focus_date_field(END.name)

    def _focus_date_field(self, path: str) -> None:
        if self._contract_editor.editor_state.is_typical:
            if (panel := self.inputs.typical_panel) and panel.move_section.contains_path(path):
                panel.move_section.focus_field(path)
                return
            self.inputs.convert_typical_to_table()
        self.inputs.focus_field(f"periods[{self._contract_editor.selected_index}].{path}")

    def _open_application(self) -> None:
        from ui.pages.estimate.application_dialog import ApplicationDialog

        if self.result is None:
            self.context.show_status(_ESTIMATE_REQUIRED_MESSAGE)
            self._focus_problem_field()
            return
        self.context.calls.wrapping_up.emit()
        with messages.report_errors(self):
            dialog = ApplicationDialog(self, self.result)
            dialog.finished.connect(self.inputs.addressee_section.refresh)
            dialog.open()

    def _open_due_date_page(self) -> None:
        if self.result is not None:
            self.context.open_page("charges", "due-date")

    def _on_row_selected(self, table_key: str, index: int) -> None:
        if table_key == "months" and index < len(self._contract_editor.periods):
            self.inputs.select_period(index)
            self.result_view.expand_line_items()

    def _show_selected_bill(self) -> None:
        if self.result is not None and len(self.result.bills) == len(self._contract_editor.periods):
            self._show_result(self.result)

    def _get_result_and_request(self) -> tuple[Estimate, JsonObject] | None:
        if self.result is None:
            return None
        return self.result, self._contract_editor.contract.resolve_request(self.context.catalog).to_json()

"""The dialog that ranks the plans that could replace a site's contracts, and applies one."""

from decimal import Decimal

from msgspec.structs import replace
from PySide6.QtWidgets import QWidget

from app.cases.editor import ContractEditor
from app.core.i18n import Text
from app.core.input_model import InputModel
from app.core.request_parser import RequestParser
from app.features.comparison.comparison_report import build_comparison_report
from app.features.comparison.contract_merge import compare_merged_contracts
from app.features.comparison.result import Comparison
from app.features.quotations.contract_replacement import (
    build_merge_usages,
    find_mergeable_contracts,
    merge_contracts,
)
from app.features.quotations.exhibits import build_exhibit
from app.features.quotations.inputs import COMBINED_SIZE
from app.scenarios.basis import select_baseline_basis
from app.usage.models import Usage
from app.usage.projection import is_off_season, project_usage
from ui.pages.common.assumptions_card import AssumptionsCard
from ui.pages.common.controller import PageController
from ui.pages.common.customer_card import CustomerCard
from ui.pages.common.estimate_transfer import transfer_to_estimate
from ui.widgets import messages
from ui.widgets.dialog import Dialog
from ui.widgets.form import Form
from ui.widgets.labels import create_button
from ui.widgets.layout import STRETCH, Card, SplitView, add_to_layout, create_column
from ui.widgets.report_view import ReportView
from ui.window.context import AppContext


class _CombinedSizeInput(InputModel):
    joint_size: str = ""


class MergeDialog(Dialog):
    def __init__(self, parent: QWidget, context: AppContext) -> None:
        super().__init__(parent, Text("契約を1つにまとめる", "Combine into one contract"))
        self._context = context
        self._usages: list[Usage] = []
        self.resize_to_fit(1000, 640)
        self.form, self.report_view = Form(_CombinedSizeInput(), self), ReportView("compare")
        self._size_editor = self.form.add_field(COMBINED_SIZE)
        case, catalog = context.case, context.catalog
        main_contract = find_mergeable_contracts(case.site, catalog)[0]
        main_index = [contract is main_contract for contract in case.site.contracts].index(True)
        case.current_indexes = (case.current_indexes[0], main_index)
        self.customer_card = CustomerCard(ContractEditor(context), case.merge)
        self.assumptions = AssumptionsCard(case.merge, lambda: case.merge, band_assumption="always")
        self._apply_button = create_button(
            Text("選んだプランで提案する", "Propose the chosen plan"), self._merge_contracts, primary=True
        )
        split, size_card = SplitView(), Card()
        size_card.add_items(self._size_editor)
        add_to_layout(split.inputs, size_card, self.customer_card, self.assumptions)
        add_to_layout(split.results, self.report_view)
        add_to_layout(split.footer, STRETCH, self._apply_button, self.create_close_button())
        self.setLayout(create_column(split))
        self.customer_card.prepare_inputs(catalog, main_contract.request.plan)
        self.assumptions.prepare_inputs()
        self._controller = PageController(
            calculate=self._compare_plans,
            get_forms=lambda: [self.form, self.customer_card, self.assumptions],
            show_result=self._show_comparison,
            show_error=self.report_view.show_input_error,
            buttons=self._apply_button,
        )
        for input_widget in (self.form, self.customer_card, self.assumptions):
            input_widget.changed.connect(self._recalculate)
        self.report_view.row_selected.connect(self._update_apply_button)
        self._recalculate()

    @property
    def comparison(self) -> Comparison | None:
        return self._controller.result

    def _recalculate(self) -> None:
        self._controller.recalculate()

    def _compare_plans(self) -> Comparison:
        catalog, today = self._context.catalog, self._context.today()
        usages = self._usages = self._build_usages()
        is_movable = not any(is_off_season(usage.request, catalog) for usage in usages)
        if is_movable and not self._context.case.uses_past_bills:  # the same months as the quotation
            usages = [project_usage(usage, catalog, today) for usage in usages]
        basis = select_baseline_basis([usage.request for usage in usages], catalog, today)
        return compare_merged_contracts(usages, catalog, today, self._parse_size(), basis)

    def _show_comparison(self, comparison: Comparison) -> None:
        catalog = self._context.catalog
        self.customer_card.update_from_comparison(comparison, catalog)
        self.assumptions.update_from_comparison(comparison, self._usages[0], catalog)
        self.report_view.show_report(build_comparison_report(comparison))
        self._size_editor.set_placeholder(
            "".join(f"{size:f}" for size in comparison.featured.contract.values())
        )
        self._update_apply_button()

    def _parse_size(self) -> Decimal | None:
        return RequestParser(self.form.values.to_json()).get_value(COMBINED_SIZE)

    def _build_usages(self) -> list[Usage]:
        catalog = self._context.catalog
        main_usage, *other_usages = build_merge_usages(self._context.case.site, catalog)
        request = self.customer_card.apply_discounts(main_usage.request, catalog)
        main_usage = replace(main_usage, request=request)
        return [self.assumptions.apply_shares(main_usage, catalog), *other_usages]

    def _get_selected_plan(self) -> str | None:
        index = self.report_view.get_selected_row("main")
        if self.comparison is None or index is None or self.comparison.rows[index].is_current:
            return None
        return self.comparison.rows[index].plan

    def _update_apply_button(self) -> None:
        self._apply_button.setEnabled(self._get_selected_plan() is not None)

    def _merge_contracts(self) -> None:
        case = self._context.case
        if plan := self._get_selected_plan():
            with messages.report_errors(self):
                request = merge_contracts(case, self._usages, self._context.catalog, plan, self._parse_size())
                transfer_to_estimate(request, ContractEditor(self._context))
                case.site.exhibits.append(build_exhibit(self.comparison))
                self.accept()

"""The tab for the current contract: its plan and size, and one row per bill with the amount paid."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QWidget

from app.cases.bill_rows import build_bill_rows, extract_paid_amounts
from app.cases.editor import ContractEditor
from app.cases.form_schema import FieldSpec, collect_usage_specs
from app.cases.pasted_bills import PAID_FIELD
from app.cases.request_inputs import RequestInput
from app.core.errors import InputError
from app.core.field_paths import is_path_within, replace_error_path, split_item_path, split_path
from app.core.i18n import Text, join_texts
from app.features.quotations.case_operations import get_contract_plan_name
from app.features.quotations.contract_replacement import (
    find_mergeable_contracts,
    restore_replaced_contracts,
    snapshot_as_current,
)
from app.features.quotations.contract_scenarios import find_site_area
from app.features.quotations.inputs import CONTRACT_NAME, SITE_NAME
from app.tariffs.rules.basic import POWER_FACTOR
from ui.pages.common.contract_card import AVERAGE_CHOICES, AVERAGE_LABEL
from ui.pages.common.field_panel import FieldPanel, FieldSection
from ui.pages.common.months_grid import MonthsGrid
from ui.widgets import messages
from ui.widgets.controls import SegmentedControl
from ui.widgets.editors import FieldEditor
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import MARGIN, STRETCH, Card, add_to_layout, clear_layout, create_column, create_row
from ui.widgets.plan_search import get_plan_area
from ui.window.context import AppContext
from ui.window.plan_picker import PlanPicker
from ui.window.usage_import.actions import open_clipboard

_PASTE_HINT = Text(
    "請求書の表（請求月、kWh、最大需要電力、力率、請求額）は、Excelからそのまま貼り付けられます（Ctrl+V）。",
    "Paste the bills from Excel with Ctrl+V: month, kWh, demand, power factor and yen.",
)
_REPLACED_PLANS_LABEL = Text("現状：{plans}", "Now: {plans}")
_BASELINE_SAVED_MESSAGE = Text(
    "現状として残しました。ご提案するプランや大きさに変えてください。",
    "Kept as the present contract. Now choose the plan or the size to propose.",
)


class ContractTab(QWidget):
    edited = Signal()
    pasted = Signal()
    contracts_changed = Signal()  # the site's list of contracts has changed

    def __init__(self, context: AppContext, contract_editor: ContractEditor) -> None:
        super().__init__()
        self._context, self._contract_editor = context, contract_editor
        self.site_name_editor, self.contract_name_editor = FieldEditor(SITE_NAME), FieldEditor(CONTRACT_NAME)
        self.contract_name_editor.set_placeholder(
            Text("任意（例：厨房の動力）", "Optional, such as “Kitchen”")
        )
        self.plan_picker, self.panel = PlanPicker(context, self._is_in_site_area), FieldPanel(RequestInput())
        self.options_section = FieldSection(Text("割引・オプション", "Discounts and options"), RequestInput())
        self.grid: MonthsGrid | None = None
        self._grid_layout = create_column()
        self._year_button = create_button(
            Text("12か月にする", "Make a year"), self._expand_to_year, quiet=True
        )
        self.average_selector = SegmentedControl(AVERAGE_LABEL, AVERAGE_CHOICES)
        self._merge_button = create_button(
            Text("契約を1つにまとめると？…", "Combine into one contract…"),
            self._open_merge_dialog,
            "compare",
            quiet=True,
        )
        self._restore_button = create_button(
            Text("現状の契約に戻す", "Go back to the present contracts"),
            self._restore_baseline,
            "undo",
            quiet=True,
        )
        self._baseline_button = create_button(
            Text("この契約を現状として比べる", "Keep this as the present contract"),
            self._save_as_baseline,
            "compare",
            quiet=True,
        )
        self._replaced_plans_label = Label(role="muted", wrap=True)
        self._build_layout()
        for name_editor in (self.site_name_editor, self.contract_name_editor):
            name_editor.edited.connect(self._on_name_edited)
        self.plan_picker.selected.connect(self._on_plan_selected)
        self.average_selector.selected.connect(self._on_average_selected)
        self.panel.changed.connect(self._on_size_changed)
        self.options_section.panel.changed.connect(self.edited)

    def refresh(self) -> None:
        case, contract_editor = self._context.case, self._contract_editor
        self.site_name_editor.set_value(case.site.name)
        self.contract_name_editor.set_value(case.contract.name)
        self.contract_name_editor.setVisible(len(case.site.contracts) > 1 or bool(case.contract.name))
        self.plan_picker.show_contract(case.contract)
        has_known_plan = contract_editor.has_known_plan()
        self.panel.set_specs(contract_editor.schema.contract if has_known_plan else (), case.request)
        self.options_section.set_specs(contract_editor.schema.options if has_known_plan else (), case.request)
        self._show_grid(self._build_column_specs() if has_known_plan else None)
        accepts_average = case.contract.accepts_monthly_average() and not case.uses_past_bills
        is_average = accepts_average and case.contract.is_monthly_average
        self.average_selector.set_value("average" if is_average else "month")
        self.average_selector.setVisible(has_known_plan and accepts_average)
        self._year_button.setVisible(has_known_plan and len(contract_editor.periods) == 1)
        self._merge_button.setVisible(bool(find_mergeable_contracts(case.site, self._context.catalog)))
        self._restore_button.setVisible(bool(case.contract.replaced_contracts))
        self._baseline_button.setVisible(has_known_plan and not case.contract.replaced_contracts)
        plan_names = (
            get_contract_plan_name(contract, self._context.catalog)
            for contract in case.contract.replaced_contracts
        )
        self._replaced_plans_label.set_text(_REPLACED_PLANS_LABEL.format(plans=join_texts(plan_names)))
        self._replaced_plans_label.setVisible(bool(case.contract.replaced_contracts))

    def focus_first(self) -> None:
        self.site_name_editor.setFocus(Qt.FocusReason.TabFocusReason)

    def focus_error(self, error: InputError) -> None:
        steps = split_path(path := _get_request_path(error))
        if self.grid is not None and steps[:1] == ("periods",) and len(steps) > 2:
            self.grid.focus_cell(*split_item_path(path))
        else:
            editor = self.panel.form.find_editor(path) or self.options_section.form.find_editor(path)
            (editor or self.plan_picker).setFocus(Qt.FocusReason.TabFocusReason)

    def clear_errors(self) -> None:
        self.panel.form.clear_errors()
        self.options_section.form.clear_errors()
        if self.grid is not None:
            self.grid.clear_errors()

    def show_error(self, error: InputError) -> bool:
        """Show `error`, whose path is relative to the contract. Return whether a field matched."""
        relative_error = replace_error_path(error, _get_request_path(error))
        if self.grid is not None and self.grid.show_error(relative_error, parent_path="periods"):
            return True
        return self.panel.form.show_error(relative_error) or self.options_section.show_error(relative_error)

    def _build_layout(self) -> None:
        contract_card = Card(Text("ご提案する契約", "The contract proposed"))
        self.bills_card = Card(Text("使用量と現在の請求額", "Usage, and what is paid now"))
        details_button = create_button(
            Text("詳しい条件", "More details"),
            lambda: self._context.open_page("estimate"),
            "estimate",
            quiet=True,
        )
        add_to_layout(contract_card.header, details_button)
        add_to_layout(
            self.bills_card.header,
            create_button(Text("貼り付け", "Paste"), self._paste_bills, "copy", quiet=True),
        )
        contract_card.add_items(
            self.site_name_editor,
            self.contract_name_editor,
            self.plan_picker,
            self.panel,
            self.options_section,
            self._replaced_plans_label,
            *(
                create_row(action_button, STRETCH)
                for action_button in (self._baseline_button, self._merge_button, self._restore_button)
            ),
        )
        self.bills_card.add_items(
            Label(_PASTE_HINT, "muted", wrap=True),
            self._grid_layout,
            create_row(self._year_button, STRETCH, self.average_selector),
        )
        self.setLayout(create_column(contract_card, self.bills_card, gap=MARGIN))

    def _is_in_site_area(self, plan_id: str) -> bool:
        catalog = self._context.catalog
        return find_site_area(self._context.case.contract, catalog) in (None, get_plan_area(catalog, plan_id))

    def _build_column_specs(self) -> list[FieldSpec]:
        schema = self._contract_editor.schema
        power_factor_specs = [FieldSpec(POWER_FACTOR)] if POWER_FACTOR.name in schema.periods[0].paths else []
        specs = [*collect_usage_specs(schema), *power_factor_specs, FieldSpec(PAID_FIELD)]
        return sorted(specs, key=lambda spec: spec.parent_path == "prices")

    def _show_grid(self, specs: list[FieldSpec] | None) -> None:
        if specs != (self.grid.specs if self.grid is not None else None):
            clear_layout(self._grid_layout)
            self.grid = None if specs is None else MonthsGrid(specs, self._context)
            if self.grid is not None:
                self.grid.changed.connect(self._on_grid_changed)
                self._grid_layout.addWidget(self.grid)
                self.grid.show()
        if self.grid is not None:
            self.grid.view.set_visible_row_count(min(len(self._contract_editor.periods) + 1, 12))
            self.grid.show_periods(
                build_bill_rows(self._contract_editor.contract), self._contract_editor.schema
            )

    def _on_name_edited(self) -> None:
        case = self._context.case
        case.site.name = str(self.site_name_editor.get_value())
        case.contract.name = str(self.contract_name_editor.get_value())
        self.edited.emit()

    def _on_size_changed(self) -> None:
        if self.grid is not None:
            self.grid.update_month_labels()
        self.edited.emit()

    def _paste_bills(self) -> None:
        if not open_clipboard(self) and self.grid is not None:
            self.grid.view.focus_cell(0)
            self.grid.paste(QGuiApplication.clipboard().text())
            self.pasted.emit()

    def _on_grid_changed(self) -> None:
        if self.grid is not None:
            contract = self._contract_editor.contract
            self._contract_editor.set_periods(extract_paid_amounts(contract, self.grid.get_rows()))
            self._refresh_and_notify()

    def _on_plan_selected(self, plan: str) -> None:
        self._contract_editor.select_plan(plan)
        self._refresh_and_notify()

    def _on_average_selected(self, choice: str) -> None:
        self._contract_editor.contract.is_monthly_average = choice == "average"
        self._refresh_and_notify()

    def _expand_to_year(self) -> None:
        with messages.report_errors(self):
            self._contract_editor.set_multi_period(True)
            self._refresh_and_notify()

    def _refresh_and_notify(self) -> None:
        self._contract_editor.commit_edit(offers_average=not self._context.case.uses_past_bills)
        self.refresh()
        self.edited.emit()

    def _open_merge_dialog(self) -> None:
        from ui.pages.quotations.merge_dialog import MergeDialog

        dialog = MergeDialog(self, self._context)
        # Also on cancel: the dialog makes the main contract current, and edits the case.
        dialog.finished.connect(self.contracts_changed)
        dialog.open()

    def _save_as_baseline(self) -> None:
        with messages.report_errors(self):
            # Validate first, since a baseline cannot be edited afterwards.
            self._contract_editor.calculate_estimate()
            snapshot_as_current(self._contract_editor.contract)
            self._refresh_and_notify()
            self.plan_picker.setFocus(Qt.FocusReason.TabFocusReason)
            self._context.show_status(_BASELINE_SAVED_MESSAGE)

    def _restore_baseline(self) -> None:
        restore_replaced_contracts(self._context.case)
        self.contracts_changed.emit()


def _get_request_path(error: InputError) -> str:
    """Return the path of `error` in the request, mapping a paid amount to its grid row."""
    if is_path_within(error.field, PAID_FIELD.name):
        return f"periods[{split_path(error.field)[1]}].{PAID_FIELD.name}"
    return error.field.removeprefix("request.")

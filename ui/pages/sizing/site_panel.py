"""The inputs and the report that size each contract of a shop, workshop or construction site."""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from app.billing.supply_periods import FIRST_DAY, LAST_DAY
from app.cases.site_inputs import SiteSizingInput, TransformerInput
from app.core.errors import InputError
from app.core.field_paths import replace_error_path
from app.core.i18n import Text, prefix_heading
from app.features.sizing import loads, request
from app.features.sizing.case_update import (
    apply_projected_usage,
    apply_sized_contract,
    apply_voltage,
    fill_assumed_usage,
    has_entered_usage,
)
from app.features.sizing.energy import calculate_period_energy
from app.features.sizing.load_list import ROLE_NAMES, parse_valid_rows
from app.features.sizing.report_common import describe_sized_contract
from app.features.sizing.site import SizedSite, calculate_site_sizes, group_rows_by_role
from app.features.sizing.site_contract import SizedContract
from app.features.sizing.site_plans import SiteLocation
from app.features.sizing.site_report import build_site_report
from app.features.sizing.voltage import HIGH_VOLTAGE, SIDE
from app.features.sizing.voltage_report import describe_high_voltage_contract
from ui.language import tr
from ui.pages.common.controller import PageController
from ui.pages.common.current_rates_offer import add_current_rates_button
from ui.pages.sizing.contract_section import SizingContractSection
from ui.pages.sizing.load_table import LoadTable
from ui.pages.sizing.voltage_card import VoltageCard
from ui.widgets.form import Form
from ui.widgets.grid import EditableGrid, GridColumn
from ui.widgets.labels import Label, create_button, escape_mnemonic
from ui.widgets.layout import STRETCH, Card, CollapsibleSection, SplitView, add_to_layout
from ui.widgets.report_view import ReportView
from ui.window.context import AppContext

_SOCKETS_HINT = Text(
    "「条件」で「差込」にチェックした機器が使う差込口です。", "Those that the items ticked “Plug-in” share."
)
_TEMPORARY_HINT = Text(
    "日付を入れると、臨時の契約種別で、その期間の料金を試算します。",
    "With these days, the contracts are temporary ones, priced for that time.",
)
_APPLY_LABEL = Text("この契約で試算する", "Use in the estimate")
_APPLY_ONE_LABEL = Text("契約を選んで試算する", "Estimate one…")
_MIN_RESULT_WIDTH = 430
_APPLIED_MESSAGE = Text("契約を試算に反映しました。", "The contract is now in the estimate.")
_APPLIED_WITH_USAGE_MESSAGE = Text(
    "契約と、機器から推定した仮の使用量を試算に反映しました。",
    "The contract is now in the estimate, with a usage assumed from the equipment.",
)
_MAX_INPUTS_SHARE = 0.58
_PURPOSE = Text(
    "機器や主開閉器から契約の大きさを算定します", "Size a contract by its equipment or its breaker"
)


class SitePanel(SplitView):
    changed = Signal()

    def __init__(self, context: AppContext, buttons: QWidget, quotation_button: QPushButton) -> None:
        """`buttons` go in the footer, and are enabled while there is a result."""
        super().__init__(_MAX_INPUTS_SHARE)
        self.context, self._quotation_button = context, quotation_button
        self.form = Form(self.form_values, self)
        self.form.changed.connect(self._on_edited)
        self.report_view = ReportView("sizing")
        self.results.addWidget(self.report_view)
        add_to_layout(self.footer, STRETCH, buttons)
        self._controller = PageController(
            calculate=self._calculate_result,
            get_forms=lambda: [self],
            show_result=self._show_result,
            show_error=self._show_failure,
            buttons=buttons,
        )
        self.load_table, self.transformer_grid = LoadTable(context), _create_transformer_grid()
        for grid in (self.load_table.grid, self.transformer_grid):
            grid.changed.connect(self._on_tables_changed)
        self.contract_sections = {role: SizingContractSection(self.form, role) for role in ROLE_NAMES}
        self._outlets_section = CollapsibleSection(Text("差込口", "Sockets"))
        self._outlets_section.add_items(
            self.form.add_field(request.OUTLET_COUNT, "outlets", _SOCKETS_HINT),
            self.form.add_field(request.RESIDENTIAL, "outlets"),
        )
        self._temporary_section = CollapsibleSection(
            Text("臨時（工事現場・催し物など）", "Temporary supply, as for a building site")
        )
        self._temporary_section.add_items(
            Label(_TEMPORARY_HINT, "muted", wrap=True),
            self.form.add_field(FIRST_DAY),
            self.form.add_field(LAST_DAY),
        )
        contracts_card = Card(Text("契約", "Contracts"))
        self._transformers_card = Card(Text("受電設備（変圧器）", "Transformers"))
        contracts_card.add_items(
            *self.contract_sections.values(), self._outlets_section, self._temporary_section
        )
        self._transformers_card.add_items(self.transformer_grid)
        self.voltage_card = VoltageCard(self.form)
        for widget in (self.load_table, contracts_card, self.voltage_card, self._transformers_card):
            self.inputs.addWidget(widget)
        self.apply_button = create_button(_APPLY_LABEL, self._select_contract_to_apply, "forward")
        self._apply_menu, self._quotation_menu = QMenu(self), QMenu(self)
        self.apply_button.setToolTip("Ctrl+Enter")
        add_to_layout(self.report_view.buttons, self.apply_button, quotation_button)
        for side, name in SIDE.choices:
            self._quotation_menu.addAction(tr(name), partial(self._add_side_to_quotation, side))
        add_current_rates_button(
            self.report_view, lambda: self._find_replaced_section() is not None, self._prefill_replaced_prices
        )

    @property
    def form_values(self) -> SiteSizingInput:
        return self.context.case.site.sizing

    @property
    def result(self) -> SizedSite | None:
        return self._controller.result

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Shrink the inputs in a narrow window: the table scrolls horizontally, the result cannot."""
        self.set_inputs_share(min(_MAX_INPUTS_SHARE, 1 - _MIN_RESULT_WIDTH / max(1, self.width())))
        super().resizeEvent(event)

    def focus_first_input(self) -> None:
        self.load_table.grid.view.focus_cell(max(0, self.load_table.grid.get_current_row()))

    def open_plan_selector(self) -> None:
        self.contract_sections[self.result.contracts[-1].role if self.result else "power"].open_plan_popup()

    def load_case(self) -> None:
        inputs, location = self.form_values, self._build_location()
        self.load_table.show_rows(self.context.case.site.equipment)
        self.transformer_grid.set_rows(inputs.transformers)
        for role, section in self.contract_sections.items():
            section.populate_plans(location, inputs.contracts_by_role[role])
        self.voltage_card.populate_plans(location, inputs.voltage)
        self._outlets_section.set_expanded(not inputs.outlets.is_blank())
        self._temporary_section.set_expanded(bool(inputs.first_day or inputs.last_day))
        self.form.load_values(inputs)
        self._controller.recalculate()

    def _calculate_result(self) -> SizedSite:
        location, site = self._build_location(), self.context.case.site
        with suppress(InputError):  # unknown plan: `calculate_site_sizes` reports it below
            rows = parse_valid_rows(site.equipment, location.hertz)
            self.load_table.show_parsed_values(group_rows_by_role(location, site.sizing, rows))
        methods = [
            section.update_field_visibility(location, site.sizing.contracts_by_role[role])
            for role, section in self.contract_sections.items()
        ]
        self._transformers_card.setVisible("high-voltage" in methods or "high-voltage-heating" in methods)
        serves_column = len(self.transformer_grid.columns) - 1
        self.transformer_grid.view.setColumnHidden(serves_column, "high-voltage-heating" not in methods)
        return calculate_site_sizes(location, site.sizing, site.equipment)

    def _show_result(self, result: SizedSite) -> None:
        contracts_by_role = {contract.role: contract for contract in result.contracts}
        for role, section in self.contract_sections.items():
            section.show_result(contracts_by_role.get(role))
        if result.voltage and self.voltage_card.isHidden():  # the comparison needs each contract's inputs
            for contract in result.contracts:
                self.contract_sections[contract.role].set_expanded(True)
        self.voltage_card.show_comparison(result.voltage)
        self._quotation_button.setMenu(self._quotation_menu if result.voltage else None)  # type: ignore[arg-type]
        applicable_count = len(self._list_apply_actions(result))
        self.apply_button.setVisible(applicable_count > 0)
        self.apply_button.setText(tr(_APPLY_LABEL if applicable_count == 1 else _APPLY_ONE_LABEL))
        self.report_view.show_report(build_site_report(result))

    def _show_failure(self, error: InputError) -> None:
        for section in self.contract_sections.values():
            section.clear_result()
        self.voltage_card.clear_result(error)
        self.report_view.show_empty_state(_PURPOSE, error.message)

    def apply_to_estimate(self) -> None:
        if self.apply_button.isVisible():
            self._select_contract_to_apply()

    def show_error(self, error: InputError) -> bool:
        error = replace_error_path(error, error.field.replace(request.POWER_KVA.name, request.KVA.name))
        return (
            self.load_table.show_error(error)
            or self.transformer_grid.show_error(error, "transformers")
            or self.form.show_error(error)
        )

    def clear_errors(self) -> None:
        self.load_table.grid.clear_errors()
        self.transformer_grid.clear_errors()
        self.form.clear_errors()

    def _find_replaced_section(self) -> SizingContractSection | VoltageCard | None:
        """Return the first visible section whose contract is calculated on replaced prices."""
        sections: list[SizingContractSection | VoltageCard] = [
            *self.contract_sections.values(),
            self.voltage_card,
        ]
        matches = (section for section in sections if section.price_editors.replaced_prices)
        return next((section for section in matches if not section.isHidden()), None)

    def _prefill_replaced_prices(self) -> None:
        if section := self._find_replaced_section():
            if isinstance(section, SizingContractSection):
                section.set_expanded(True)
            section.price_editors.prefill_replaced_prices()

    def _select_contract_to_apply(self) -> None:
        """Apply the only applicable contract, or show a menu of them: an estimate holds one contract."""
        actions = self._list_apply_actions(self.result) if self.result else []
        if len(actions) == 1:
            actions[0][1]()
        elif actions:
            self._apply_menu.clear()
            for name, action in actions:
                self._apply_menu.addAction(escape_mnemonic(tr(name)), action)
            self._apply_menu.popup(self.apply_button.mapToGlobal(self.apply_button.rect().bottomLeft()))
            self._apply_menu.setActiveAction(self._apply_menu.actions()[0])

    def _list_apply_actions(self, site: SizedSite) -> list[tuple[Text, Callable[[], None]]]:
        """Return the name and action of each contract that can be estimated, the proposed side's first."""
        actions: list[tuple[Text, Callable[[], None]]] = [
            (describe_sized_contract(contract), partial(self._apply_contract, contract))
            for contract in site.contracts
            if not contract.is_size_only
        ]
        if site.voltage:
            name = prefix_heading(HIGH_VOLTAGE, describe_high_voltage_contract(site.voltage))
            actions.insert(
                0 if site.high_voltage_proposal else len(actions), (name, self._apply_high_voltage)
            )
        return actions

    def _select_side(self, side: str) -> SizedSite:
        """Propose the voltage `side`, if two are compared, and return the result."""
        assert self.result is not None
        if self.result.voltage and self.result.voltage.is_high_selected != (side == "high"):
            self.form_values.voltage.side = side
            self.load_case()
        return self.result

    def _add_side_to_quotation(self, side: str) -> None:
        self._select_side(side)
        self._quotation_button.clicked.emit()

    def _apply_high_voltage(self) -> None:
        apply_voltage(self.context.case, self._select_side("high"), self.context.catalog)
        self._go_to_estimate(is_usage_assumed=False)

    def _apply_contract(self, sized_contract: SizedContract) -> None:
        site, catalog = self._select_side("low"), self.context.catalog
        apply_voltage(self.context.case, site, catalog)
        current_contract, uses = self.context.case.contract, [use for use, _ in sized_contract.load_usages]
        if site.voltage and not has_entered_usage(current_contract):
            apply_projected_usage(current_contract, sized_contract.request, bool(uses))
        apply_sized_contract(current_contract, site, sized_contract, catalog)
        if site.supply_days:
            current_contract.request.periods = deepcopy(sized_contract.request.periods)
            current_contract.editor_state.is_multi_period = True
            for period in current_contract.request.periods if uses else ():
                period.kwh = ""
        sizer = self._build_location().create_plan_sizer(sized_contract.plan)
        self._go_to_estimate(
            bool(uses) and fill_assumed_usage(current_contract, sizer, partial(calculate_period_energy, uses))
        )

    def _on_tables_changed(self) -> None:
        self.context.case.site.equipment = self.load_table.grid.get_rows()
        self.form_values.transformers = self.transformer_grid.get_rows()
        self._on_edited()

    def _on_edited(self) -> None:
        self._controller.recalculate()
        self.changed.emit()

    def _go_to_estimate(self, is_usage_assumed: bool) -> None:
        self.changed.emit()
        self.context.open_page("estimate")
        self.context.show_status(_APPLIED_WITH_USAGE_MESSAGE if is_usage_assumed else _APPLIED_MESSAGE)

    def _build_location(self) -> SiteLocation:
        catalog, plan_id = self.context.catalog, self.context.case.request.plan
        reference_plan_id = plan_id if plan_id in catalog.plan_ids else catalog.plan_ids[0]
        return SiteLocation(catalog, self.context.today(), reference_plan_id)


def _create_transformer_grid() -> EditableGrid[TransformerInput]:
    def is_field_applicable(row: TransformerInput, name: str) -> bool:
        return name != request.SHARED_KVA.name or row.connection == "uneven-v"

    fields = (
        request.CONNECTION,
        request.KVA,
        request.SHARED_KVA,
        loads.COUNT,
        loads.SPARE,
        request.EXCLUDED,
        request.SERVES,
    )
    grid = EditableGrid(
        Text("変圧器", "Transformers"),
        [GridColumn(field) for field in fields],
        max_rows=request.MAX_TRANSFORMER_COUNT,
        create_default_row=lambda: TransformerInput(connection="three-phase"),
        is_applicable=is_field_applicable,
    )
    grid.view.set_visible_row_count(3)
    return grid

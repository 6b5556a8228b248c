"""The left pane of the estimate page: its inputs."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from app.billing import inputs as field
from app.billing.result import Estimate
from app.cases.bill_rows import build_bill_rows, extract_paid_amounts
from app.cases.coming_year import has_past_bills
from app.cases.editor import MONTH_FIELD, ContractEditor
from app.cases.form_schema import ENTRY_MODE_LABELS, READING_DATE_FIELDS, FieldSpec, collect_usage_specs
from app.cases.request_inputs import PeriodInput, RequestInput
from app.core.errors import InputError
from app.core.field_paths import replace_error_path, split_item_path, split_path
from app.core.i18n import Text
from ui.language import tr
from ui.pages.common.field_panel import FieldPanel, FieldSection
from ui.pages.common.island_switch import IslandSwitch
from ui.pages.common.period_editors import MonthEditor, SupplyDatesPanel
from ui.pages.common.rates_section import CustomRatesSection
from ui.pages.estimate.contract_sections import BandSharesSection
from ui.pages.estimate.period_sections import PeriodSections
from ui.widgets import messages
from ui.widgets.controls import SegmentedControl
from ui.widgets.editors import FieldEditor
from ui.widgets.focus import scroll_to_focus
from ui.widgets.labels import create_button
from ui.widgets.layout import (
    MARGIN,
    STRETCH,
    Card,
    add_to_layout,
    clear_layout,
    create_column,
    create_row,
    wrap_in_widget,
)
from ui.window.addressee_section import AddresseeSection
from ui.window.page import Page
from ui.window.plan_picker import PlanPicker
from ui.window.usage_import.bar import UsageBar

if TYPE_CHECKING:  # imported lazily, since neither is visible at launch
    from ui.pages.common.months_grid import MonthsGrid
    from ui.pages.estimate.typical_panel import TypicalUsagePanel

_READING_DATE_SPECS = tuple(FieldSpec(day) for day in READING_DATE_FIELDS)
_SPAN_CHOICES = [("one", Text("1か月", "One month")), ("several", Text("複数月", "Several months"))]
_TYPICAL_MODE = "typical"
_FILE_IN_USE_MESSAGE = Text("先に、使用量ファイルを外してください。", "Remove the usage file first.")
_COMING_YEAR_LABEL = Text("これからの1年にする", "Move to the coming year")
_RESTORE_LABEL = Text("元の期間に戻す", "Back to the past bills")
_PASTE_HINT = Text("Excelから貼り付けられます。", "You can paste from Excel.")
_FIRST_MONTH_HINT = Text("最初の月です。変えると全体が動きます。", "The first bill. The others move with it.")


class EstimateInputsView(QWidget):
    edited = Signal()
    period_selected = Signal()

    def __init__(self, page: Page, contract_editor: ContractEditor) -> None:
        super().__init__()
        self._context, self._contract_editor = page.context, contract_editor
        self.plan_picker = PlanPicker(page.context)
        self.island_switch = IslandSwitch(page.context)
        self.contract_panel = FieldPanel(RequestInput())
        self.usage_panel, self.dates_panel = FieldPanel(PeriodInput()), FieldPanel(PeriodInput())
        self.span_selector = SegmentedControl(Text("期間", "Period"), _SPAN_CHOICES)
        self.entry_mode_selector: SegmentedControl | None = None
        self.grid: MonthsGrid | None = None
        self.period_sections = PeriodSections(page.context, contract_editor)
        self.options_section = FieldSection(Text("割引・オプション", "Discounts and options"), RequestInput())
        self.shares_section = BandSharesSection(contract_editor)
        self.rates_section = CustomRatesSection(contract_editor)
        self.typical_panel: TypicalUsagePanel | None = None
        self.addressee_section = AddresseeSection(page)
        self.usage_bar = UsageBar(page.context)
        self.entry_modes: tuple[str, ...] = ()
        self._entry_mode_layout = create_row()
        self._typical_layout = create_column()
        self._grid_layout = create_column()
        self.month_editor = MonthEditor(contract_editor)
        self.supply_panel = SupplyDatesPanel(page.context, contract_editor)
        self.coming_year_button = create_button("", self._toggle_coming_year)
        self._build_layout()
        self._connect_signals()

    def refresh(self) -> None:
        contract_editor = self._contract_editor
        self.plan_picker.show_contract(contract_editor.contract)
        self.island_switch.set_plan(contract_editor.request.plan)
        self.addressee_section.refresh()
        self._plan_dependent_cards.setVisible(contract_editor.has_known_plan())
        if contract_editor.has_known_plan():
            self.contract_panel.set_specs(contract_editor.schema.contract, contract_editor.request)
            self.options_section.set_specs(contract_editor.schema.options, contract_editor.request)
            self.rates_section.refresh(self._context.catalog)
            self.shares_section.refresh(self._context.catalog)
            self.span_selector.set_value("several" if contract_editor.is_multi_period() else "one")
            self.month_editor.set_hint(_FIRST_MONTH_HINT if self._shows_multiple_periods() else "")
            self.supply_panel.refresh()
            self._show_typical()
            self._show_entry_modes()
            self._show_periods()

    def reveal_editor(self, path: str) -> FieldEditor | None:
        """Return the editor for `path`, after selecting its period and expanding its section."""
        if not path.startswith("periods["):
            if self.options_section.contains_path(path):
                self.options_section.set_expanded(True)
            return self.contract_panel.form.editors.get(path) or self.options_section.form.editors.get(path)
        index, relative_path = split_item_path(path)
        self.select_period(index)
        return (
            self.usage_panel.form.editors.get(relative_path)
            or self.dates_panel.form.editors.get(relative_path)
            or self.period_sections.reveal_editor(relative_path)
        )

    def focus_first(self) -> None:
        """Focus the contract size if it is empty, otherwise the usage."""
        contract_editors = list(self.contract_panel.form.editors.values())
        usage_editors = list(self.usage_panel.form.editors.values())
        has_size = any(editor.get_value() for editor in contract_editors[:2])
        if self.typical_panel is not None and self._contract_editor.editor_state.is_typical:
            self.typical_panel.focus_first()
        elif self.grid is not None and (has_size or not contract_editors):
            self.grid.view.focus_cell(0)
        else:
            editors = usage_editors + contract_editors if has_size else contract_editors + usage_editors
            (editors[0] if editors else self.plan_picker).setFocus(Qt.FocusReason.TabFocusReason)

    def focus_field(self, path: str) -> None:
        if self.rates_section.contains_path(path):
            self.rates_section.focus_field(path)
        elif path == MONTH_FIELD.name:
            self.month_editor.setFocus(Qt.FocusReason.TabFocusReason)
        elif editor := self.reveal_editor(path):
            editor.setFocus(Qt.FocusReason.TabFocusReason)
        elif self.grid is not None and path.startswith("periods["):
            self.grid.focus_cell(*split_item_path(path))
        else:
            self.focus_first()
        scroll_to_focus(self)

    def select_period(self, index: int) -> None:
        if index >= 0 and index != self._contract_editor.selected_index:
            self._contract_editor.select_period(index)
            self.period_sections.refresh()
            self.period_selected.emit()

    def show_derived_values(self, result: Estimate | None) -> None:
        """Show what the calculation wrote to the input, and the defaults that `result` used."""
        contract_editor, last_bill_form = self._contract_editor, self.period_sections.last_bill_panel.form
        if last_bill_form.editors:  # the calculation may have set the usage or cleared the last bill
            self.usage_panel.form.load_values(contract_editor.period)
            last_bill_form.load_values(contract_editor.contract.last_bill)
        if result is None:
            return
        if self.shares_section.form.editors:
            period = contract_editor.parse_request().periods[contract_editor.selected_index]
            self.shares_section.show_default_shares(period)
        self.period_sections.show_bill(result.bills[contract_editor.selected_index])

    def clear_errors(self) -> None:
        self.month_editor.clear_error()
        for target in (
            self.contract_panel.form,
            self.usage_panel.form,
            self.dates_panel.form,
            self.options_section,
            self.rates_section,
            self.shares_section,
            self.period_sections,
            self.typical_panel,
            self.grid,
        ):
            if target is not None:
                target.clear_errors()

    def show_error(self, error: InputError) -> bool:
        steps = split_path(error.field)
        if steps == ("plan",):
            self.plan_picker.show_note(error.message, "error")
            return True
        if steps[:1] == ("periods",) and len(steps) > 2:
            self._show_period_error(error)
            return True
        if steps[:1] == ("usage",) and self.typical_panel is not None:
            return self.typical_panel.show_error(error)
        if self.month_editor.show_error_if_own(error):
            return True
        targets = (
            self.contract_panel.form,
            self.options_section,
            self.rates_section,
            self.shares_section,
            self.period_sections.last_bill_panel.form,
        )
        return any(target.show_error(error) for target in targets)

    def start_typical_mode(self) -> None:
        if self._contract_editor.is_metered():
            self._on_entry_mode_selected(_TYPICAL_MODE)

    def convert_typical_to_table(self) -> None:
        self._contract_editor.convert_typical_to_table()
        self._on_schema_changed()

    def _show_period_error(self, error: InputError) -> None:
        index, relative_path = split_item_path(error.field)
        relative_error = replace_error_path(error, relative_path)
        if self.period_sections.contains_path(relative_path):
            self.select_period(index)
            self.period_sections.show_error(relative_error)
        elif self.grid is not None:
            self.grid.show_error(error, parent_path="periods")
        elif not any(panel.form.show_error(relative_error) for panel in (self.dates_panel, self.usage_panel)):
            self.usage_panel.form.show_error(replace_error_path(error, field.METER.name))

    def _build_layout(self) -> None:
        plan_card = Card(Text("料金プラン", "Plan"))
        add_to_layout(plan_card.header, self.island_switch)
        plan_card.add_items(
            self.plan_picker,
            self.contract_panel,
            self._entry_mode_layout,
            self.usage_panel,
            self._typical_layout,
            self.shares_section,
        )
        period_card = Card(Text("期間", "Period"))
        add_to_layout(period_card.header, self.span_selector)
        period_card.add_items(
            self.supply_panel,
            self.month_editor,
            self.dates_panel,
            self.usage_bar,
            self._grid_layout,
            create_row(STRETCH, self.coming_year_button),
        )
        advanced_card = Card()
        advanced_card.body.setSpacing(0)
        advanced_card.add_items(
            self.options_section, self.period_sections, self.rates_section, self.addressee_section
        )
        self._plan_dependent_cards = wrap_in_widget(create_column(period_card, advanced_card, gap=MARGIN))
        self.setLayout(create_column(plan_card, self._plan_dependent_cards, gap=MARGIN))

    def _connect_signals(self) -> None:
        self.plan_picker.selected.connect(self._on_plan_selected)
        self.island_switch.plan_requested.connect(self._on_location_selected)
        self.span_selector.selected.connect(self._on_span_selected)
        for panel in (
            self.contract_panel,
            self.usage_panel,
            self.options_section.panel,
            self.rates_section.panel,
            self.shares_section.panel,
        ):
            panel.changed.connect(self.edited)
        self.supply_panel.periods_moved.connect(partial(self._on_schema_changed, focus=False))
        self.dates_panel.changed.connect(self._on_dates_changed)
        self.month_editor.periods_moved.connect(self._on_periods_changed)
        self.period_sections.edited.connect(self._on_period_section_edited)
        self.period_sections.last_bill_panel.changed.connect(self._on_last_bill_changed)
        self.period_sections.plan_selected.connect(self._on_plan_after_change_selected)
        self.period_sections.period_selected.connect(self.select_period)

    def _show_entry_modes(self) -> None:
        schema = self._contract_editor.schema.periods[0]
        if schema.entry_modes != self.entry_modes:
            self.entry_modes, self.entry_mode_selector = schema.entry_modes, None
            clear_layout(self._entry_mode_layout)
            if schema.entry_modes:
                choices = [(name, ENTRY_MODE_LABELS[name]) for name in schema.entry_modes]
                choices.append((_TYPICAL_MODE, Text("わからない", "Not known")))
                self.entry_mode_selector = SegmentedControl(
                    Text("使用量の入力方法", "How the usage is given"), choices
                )
                self.entry_mode_selector.selected.connect(self._on_entry_mode_selected)
                add_to_layout(self._entry_mode_layout, STRETCH, self.entry_mode_selector)
                self.entry_mode_selector.show()
        if self.entry_mode_selector is not None:
            self.entry_mode_selector.set_value(
                _TYPICAL_MODE if self._contract_editor.editor_state.is_typical else schema.entry_mode
            )

    def _ensure_typical_panel(self) -> TypicalUsagePanel:
        """Return the typical-usage panel, created on first use because it loads the survey data."""
        if self.typical_panel is None:
            from ui.pages.estimate.typical_panel import TypicalUsagePanel

            self.typical_panel = TypicalUsagePanel(self._context, self._contract_editor)
            self.typical_panel.changed.connect(partial(self._on_schema_changed, focus=False))
            self.typical_panel.table_requested.connect(self.convert_typical_to_table)
            self._typical_layout.addWidget(self.typical_panel)
        return self.typical_panel

    def _show_typical(self) -> None:
        is_typical = self._contract_editor.editor_state.is_typical
        if is_typical:
            self._ensure_typical_panel().refresh()
        if self.typical_panel is not None:
            self.typical_panel.setVisible(is_typical)
        # A move date determines the first month of a typical year.
        self.month_editor.setVisible(not is_typical or self._contract_editor.contract.move_dates.is_blank())
        for widget in (self.span_selector, self.usage_bar):
            widget.setVisible(not is_typical)

    def _shows_multiple_periods(self) -> bool:
        return self._contract_editor.is_multi_period() or self._contract_editor.editor_state.is_typical

    def _show_periods(self) -> None:
        contract_editor = self._contract_editor
        is_multi_period = self._shows_multiple_periods()
        self.month_editor.refresh()
        self.usage_panel.set_specs(
            () if is_multi_period else contract_editor.period_schema.usage, contract_editor.period
        )
        self.dates_panel.set_specs(() if is_multi_period else _READING_DATE_SPECS, contract_editor.period)
        for panel in (self.contract_panel, self.usage_panel, self.dates_panel):
            panel.setVisible(bool(panel.form.editors))
        has_grid = is_multi_period and not contract_editor.editor_state.is_typical
        grid_specs = collect_usage_specs(contract_editor.schema) if has_grid else None
        if grid_specs != (self.grid.specs if self.grid is not None else None):
            self._replace_grid(grid_specs)
        if self.grid is not None:
            self.grid.show_periods(build_bill_rows(contract_editor.contract), contract_editor.schema)
        is_moved = contract_editor.editor_state.entered_bills is not None
        self.coming_year_button.setText(tr(_RESTORE_LABEL if is_moved else _COMING_YEAR_LABEL))
        self.coming_year_button.setAccessibleName(self.coming_year_button.text())
        self.coming_year_button.setVisible(
            has_grid and (is_moved or has_past_bills(contract_editor.contract, self._context.today()))
        )
        self.period_sections.refresh()

    def _replace_grid(self, specs: list[FieldSpec] | None) -> None:
        from ui.pages.common.months_grid import MonthsGrid

        clear_layout(self._grid_layout)
        self.grid = None if specs is None else MonthsGrid(specs, self._context)
        if self.grid is not None:
            self.grid.view.setAccessibleDescription(tr(_PASTE_HINT))
            self.grid.changed.connect(self._on_grid_changed)
            self.grid.view.currentCellChanged.connect(self.select_period)
            self._grid_layout.addWidget(self.grid)
            self.grid.show()

    def _on_schema_changed(self, focus: bool = True) -> None:
        self.refresh()
        self.edited.emit()
        if focus:
            self.focus_first()
            scroll_to_focus(self)

    def _on_plan_selected(self, plan: str) -> None:
        if self._contract_editor.editor_state.is_typical:
            self._ensure_typical_panel().prefill_prefecture()
        self._contract_editor.select_plan(plan)
        self._on_schema_changed()

    def _on_location_selected(self, plan: str) -> None:
        self._contract_editor.request.customer.island = ""  # the plan determines the location
        self._on_plan_selected(plan)

    def _on_plan_after_change_selected(self, plan: str) -> None:
        self._contract_editor.select_plan_after_change(plan)
        self._on_schema_changed(focus=False)

    def _on_span_selected(self, span: str) -> None:
        self._contract_editor.set_multi_period(span == "several")
        self._on_schema_changed()

    def _on_entry_mode_selected(self, entry_mode: str) -> None:
        if entry_mode != _TYPICAL_MODE:
            self._contract_editor.set_typical(False)
            self._contract_editor.update_schema(entry_mode, restore_stashed=True)
        elif self._contract_editor.contract.usage_file:
            self._context.show_status(_FILE_IN_USE_MESSAGE)
        else:
            self._ensure_typical_panel().prefill_prefecture()
            self._contract_editor.set_typical(True)
        self._on_schema_changed()

    def _toggle_coming_year(self) -> None:
        with messages.report_errors(self):
            self._contract_editor.toggle_coming_year()
            self._on_schema_changed(focus=False)

    def _on_last_bill_changed(self) -> None:
        self._contract_editor.on_last_bill_changed()
        self._on_schema_changed(focus=False)

    def _on_grid_changed(self) -> None:
        if self.grid is not None:
            periods = extract_paid_amounts(self._contract_editor.contract, self.grid.get_rows())
            self._contract_editor.set_periods(periods)
            self._contract_editor.sync_month_with_periods()
            self._on_periods_changed()

    def _on_dates_changed(self) -> None:
        self._contract_editor.on_reading_dates_changed()
        self._on_periods_changed()

    def _on_period_section_edited(self) -> None:
        self._contract_editor.on_event_date_changed()
        self._on_periods_changed()

    def _on_periods_changed(self) -> None:
        self._show_periods()
        self.edited.emit()

"""The card for the current contract's plan, size, usage and month, shared with the estimate page."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from app.cases.editor import ContractEditor
from app.cases.reading_days import get_reading_month
from app.cases.request_inputs import PeriodInput, RequestInput
from app.core.errors import InputError
from app.core.field_paths import replace_error_path, split_item_path, split_path
from app.core.i18n import Text
from app.scenarios.messages import describe_month_range
from ui.pages.common.field_panel import FieldPanel
from ui.pages.common.period_editors import MonthEditor
from ui.pages.common.rates_section import CustomRatesSection
from ui.widgets.controls import SegmentedControl
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import STRETCH, Card, add_to_layout, create_row
from ui.window.context import AppContext
from ui.window.plan_picker import PlanPicker

_MULTI_PERIOD_NOTE = Text(
    "{months}の{count}回分の使用量で計算します。", "On the usage of {count} bills, {months}."
)
AVERAGE_LABEL = Text("使用量の種類", "Kind of usage")
AVERAGE_CHOICES = [
    ("month", Text("請求月の使用量", "That month's")),
    ("average", Text("月平均", "Monthly average")),
]


class ContractCard(Card):
    changed = Signal()

    def __init__(self, context: AppContext, contract_editor: ContractEditor) -> None:
        super().__init__(Text("現在のご契約", "Present contract"))
        self._context, self._contract_editor = context, contract_editor
        self._shows_usage = True
        self.plan_picker = PlanPicker(context, brief=True)
        self.contract_panel, self.usage_panel = FieldPanel(RequestInput()), FieldPanel(PeriodInput())
        self.average_selector = SegmentedControl(AVERAGE_LABEL, AVERAGE_CHOICES)
        self.month_editor = MonthEditor(contract_editor)
        self._multi_period_label = Label(role="muted", wrap=True)
        self.rates_section = CustomRatesSection(contract_editor)
        self._shows_rates = False
        details_button = create_button(
            Text("詳しい条件", "More details"), lambda: context.open_page("estimate"), "estimate", quiet=True
        )
        add_to_layout(self.header, STRETCH, details_button)
        self.add_items(
            self.plan_picker,
            self.contract_panel,
            self.usage_panel,
            create_row(STRETCH, self.average_selector),
            self.month_editor,
            self._multi_period_label,
            self.rates_section,
        )
        self.plan_picker.selected.connect(self._on_plan_selected)
        self.contract_panel.changed.connect(self.changed)
        self.usage_panel.changed.connect(self.changed)
        self.average_selector.selected.connect(self._on_average_selected)
        self.rates_section.panel.changed.connect(self.changed)
        self.month_editor.periods_moved.connect(self.changed)

    def refresh(self, shows_usage: bool) -> None:
        contract_editor, self._shows_usage = self._contract_editor, shows_usage
        is_multi_period = len(contract_editor.periods) > 1
        self.plan_picker.show_contract(contract_editor.contract)
        if contract_editor.has_known_plan():
            schema = contract_editor.schema.periods[0]
            usage_specs = [
                spec
                for spec in schema.usage
                if shows_usage or spec.path == "max_demand_kw" or spec.parent_path == "prices"
            ]
            self.contract_panel.set_specs(contract_editor.schema.contract, contract_editor.request)
            self.usage_panel.set_specs(
                () if is_multi_period else tuple(usage_specs), contract_editor.periods[0]
            )
        for panel in (self.contract_panel, self.usage_panel):
            panel.setVisible(contract_editor.has_known_plan() and bool(panel.form.editors))
        if self._shows_rates and contract_editor.has_known_plan():
            self.rates_section.refresh(self._context.catalog)
        else:
            self.rates_section.hide()
        self.month_editor.refresh()
        self.month_editor.setVisible(not is_multi_period)
        months = [month for month in map(get_reading_month, contract_editor.periods) if month]
        self._multi_period_label.setVisible(is_multi_period and bool(months))
        if months:
            month_range, period_count = describe_month_range(months), len(contract_editor.periods)
            self._multi_period_label.set_text(
                _MULTI_PERIOD_NOTE.format(months=month_range, count=period_count)
            )

    def show_average_choice(self, projects_usage: bool) -> None:
        """Show the choice between one bill's usage and a monthly average, if it affects the result."""
        contract = self._contract_editor.contract
        self.average_selector.set_value("average" if contract.is_monthly_average else "month")
        self.average_selector.setVisible(
            projects_usage
            and self._shows_usage
            and contract.accepts_monthly_average()
            and not self._context.case.uses_past_bills
        )

    def focus_rates(self) -> None:
        """Show the custom unit prices, which are hidden until requested, and focus the first."""
        self._shows_rates = True
        self.refresh(self._shows_usage)
        self.rates_section.focus_field()

    def find_first_empty_editor(self, with_usage: bool = True) -> QWidget | None:
        """Return the first size editor or usage editor, if its group is entirely empty."""
        size_editors = list(self.contract_panel.form.editors.values())[:2]
        usage_editors = list(self.usage_panel.form.editors.values()) if with_usage else []
        for editors in (size_editors, usage_editors):
            if editors and not any(editor.get_value() for editor in editors):
                return editors[0]
        return None

    def clear_errors(self) -> None:
        self.month_editor.clear_error()
        for form in (self.contract_panel.form, self.usage_panel.form, self.rates_section.form):
            form.clear_errors()

    def show_error(self, error: InputError) -> bool:
        steps = split_path(error.field)
        if steps[:2] == ("periods", 0) and len(steps) > 2:
            _, relative_path = split_item_path(error.field)
            return self.usage_panel.form.show_error(replace_error_path(error, relative_path))
        forms = (self.contract_panel.form, self.rates_section)
        return self.month_editor.show_error_if_own(error) or any(form.show_error(error) for form in forms)

    def _on_average_selected(self, choice: str) -> None:
        self._contract_editor.contract.is_monthly_average = choice == "average"
        self.changed.emit()

    def _on_plan_selected(self, plan: str) -> None:
        self._contract_editor.select_plan(plan)
        self.refresh(self._shows_usage)
        self.changed.emit()
        if empty_editor := self.find_first_empty_editor():
            empty_editor.setFocus(Qt.FocusReason.TabFocusReason)

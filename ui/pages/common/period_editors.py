"""The editors that move or generate the contract's periods: the billing month and the supply dates."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from app.billing.supply_periods import FIRST_DAY, LAST_DAY
from app.cases.assumed_usage import prorate_supply_usage
from app.cases.editor import MONTH_FIELD, ContractEditor
from app.cases.reading_days import SupplyDatesInput, build_supply_periods, get_supply_dates
from app.core.errors import InputError
from ui.widgets.editors import FieldEditor
from ui.widgets.form import Form
from ui.widgets.layout import create_column
from ui.window.context import AppContext


class MonthEditor(FieldEditor):
    periods_moved = Signal()

    def __init__(self, contract_editor: ContractEditor) -> None:
        super().__init__(MONTH_FIELD)
        self._contract_editor = contract_editor
        self.edited.connect(self._move_periods)

    def refresh(self) -> None:
        self.set_value(self._contract_editor.editor_state.month_text)

    def show_error_if_own(self, error: InputError) -> bool:
        if error.field == MONTH_FIELD.name:
            self.show_error(error)
        return error.field == MONTH_FIELD.name

    def _move_periods(self) -> None:
        self._contract_editor.set_month_text(str(self.get_value()))
        self.periods_moved.emit()


class SupplyDatesPanel(QWidget):
    """The first and last day of a temporary supply, from which its periods are generated."""

    periods_moved = Signal()

    def __init__(self, context: AppContext, contract_editor: ContractEditor) -> None:
        super().__init__()
        self._context, self._contract_editor = context, contract_editor
        self.form = Form(SupplyDatesInput(), self)
        self.form.changed.connect(self._generate_periods)
        self.setLayout(create_column(self.form.add_field(FIRST_DAY), self.form.add_field(LAST_DAY)))

    def refresh(self) -> None:
        plan = self._context.catalog.find_plan(self._contract_editor.request.plan)[1]
        self.setVisible(plan.eligibility.purpose == "temporary")
        if not any(editor.input.hasFocus() for editor in self.form.editors.values()):
            self.form.clear_errors()
            self.form.load_values(get_supply_dates(self._contract_editor.periods))

    def _generate_periods(self) -> None:
        contract_editor = self._contract_editor
        self.form.clear_errors()
        try:
            periods = build_supply_periods(
                self.form.values, contract_editor.periods, self._context.default_reading_day
            )
        except InputError as error:
            self.form.show_error(error)
            return
        prorate_supply_usage(contract_editor.contract, periods)
        contract_editor.set_periods(periods)
        contract_editor.editor_state.is_multi_period = len(periods) > 1
        contract_editor.sync_month_text()
        self.periods_moved.emit()

"""Base classes for a tab of a question page: its inputs and the result calculated from them."""

from msgspec.structs import replace
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from app.billing.request import EstimateRequest
from app.cases.editor import ContractEditor
from app.cases.form_schema import FieldSpec
from app.cases.usage_file import build_usage
from app.core.errors import InputError
from app.core.i18n import Text
from app.tariffs.catalog import Catalog
from app.usage.models import Usage
from ui.pages.common.controller import ErrorTarget
from ui.pages.common.field_panel import FieldPanel
from ui.pages.common.period_card import PeriodCard
from ui.widgets.form import Form
from ui.widgets.layout import MARGIN, Card, create_column
from ui.window.context import AppContext


class QuestionTab[InputsT, ResultT](QWidget):
    changed = Signal()
    result_completed = Signal(object)  # the full result, if `calculate_result` returns a partial one

    transfer_label: Text | None = None  # of the button that opens a row on the estimate page
    projects_usage = False  # whether one period's usage is extrapolated to a year
    coalesces_edits = False  # for a slow calculation: it runs once, after all queued keystrokes are shown

    def __init__(self, context: AppContext, contract_editor: ContractEditor, inputs: InputsT) -> None:
        """`inputs` is the page's input, which its tabs share."""
        super().__init__()
        self.context, self.contract_editor, self.inputs = context, contract_editor, inputs
        self.form = Form(inputs, self)
        self.form.changed.connect(self.changed)
        self.forms: list[ErrorTarget] = [self.form]  # every form that may contain the field of an error
        self.body = create_column(gap=MARGIN)
        self.setLayout(self.body)

    @property
    def catalog(self) -> Catalog:
        return self.context.catalog

    def has_usage_input(self) -> bool:
        """Return whether the case's kWh is one of the tab's inputs."""
        return True

    def requires_usage(self) -> bool:
        """Return whether usage is required for a result, in which case its editor gets initial focus."""
        return True

    def prepare_inputs(self) -> None:
        """Show the fields that apply to the current case, which may still be invalid."""

    def calculate_result(self) -> ResultT:
        """Return a result of a kind that can be saved. Raise `InputError` if the input is invalid."""
        raise NotImplementedError

    def complete_result(self, result: ResultT) -> ResultT:
        """Return `result` with the parts that `calculate_result` deferred, ready to be saved."""
        return result

    def build_row_request(self, result: ResultT, row_index: int) -> EstimateRequest:
        """Return the estimate request for row `row_index` of `result`."""
        raise NotImplementedError

    def get_initial_focus_widget(self) -> QWidget | None:
        """Return the widget to focus once the case's own fields are filled in."""
        return None

    def build_case_usage(self) -> Usage:
        """Return the current contract's usage, restricted to the plans that this desk sells."""
        settings = self.context.settings
        request = replace(
            self.contract_editor.parse_request(),
            terms_sold=settings.terms_sold,
            hidden_plans=settings.hidden_plans,
        )
        return build_usage(self.context.case.contract, request, self.catalog)

    def clear_errors(self) -> None:
        for form in self.forms:
            form.clear_errors()

    def show_error(self, error: InputError) -> bool:
        return any(form.show_error(error) for form in self.forms)


class PeriodTab[InputsT, ResultT](QuestionTab[InputsT, ResultT]):
    """A tab that calculates the next twelve bills, or else the bills as entered."""

    projects_usage = True

    def __init__(self, context: AppContext, contract_editor: ContractEditor, inputs: InputsT) -> None:
        super().__init__(context, contract_editor, inputs)
        self.period_card = PeriodCard(context, contract_editor)
        self.forms.append(self.period_card.shape_section)
        self.body.addWidget(self.period_card)
        self.period_card.changed.connect(self.changed)

    def prepare_inputs(self) -> None:
        self.period_card.prepare_inputs()


class SamePlanTab[InputsT, ResultT](PeriodTab[InputsT, ResultT]):
    """A tab that keeps the current plan, and has a panel for what it varies."""

    def __init__(self, context: AppContext, contract_editor: ContractEditor, inputs: InputsT) -> None:
        super().__init__(context, contract_editor, inputs)
        self.panel, self._card = FieldPanel(inputs), Card()
        self._card.add_items(self.panel)
        self.forms.append(self.panel.form)
        self.body.insertWidget(0, self._card)
        self.panel.changed.connect(self.changed)

    def get_initial_focus_widget(self) -> QWidget | None:
        return next(iter(self.panel.form.editors.values()), None)

    def set_specs(self, specs: list[FieldSpec]) -> None:
        self.panel.set_specs(specs, self.inputs)
        self._card.setVisible(bool(specs))

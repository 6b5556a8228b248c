"""The base class for a tab that ranks the plans for which the customer is eligible."""

from msgspec.structs import replace

from app.cases.editor import ContractEditor
from app.cases.page_inputs import PlanComparisonInput
from app.features.comparison.plan_comparison import compare_plans
from app.features.comparison.result import Comparison
from app.scenarios.basis import select_baseline_basis
from app.usage.models import Usage
from ui.pages.common.assumptions_card import AssumptionsCard
from ui.pages.common.customer_card import CustomerCard
from ui.pages.common.question_tab import PeriodTab
from ui.widgets.layout import add_to_layout
from ui.window.context import AppContext


class OtherPlansTab[InputsT: PlanComparisonInput, ResultT](PeriodTab[InputsT, ResultT]):
    coalesces_edits = True

    def __init__(self, context: AppContext, contract_editor: ContractEditor, inputs: InputsT) -> None:
        super().__init__(context, contract_editor, inputs)
        self.customer_card = CustomerCard(contract_editor, inputs)
        self.assumptions = AssumptionsCard(
            inputs, lambda: contract_editor.contract, band_assumption="optional"
        )
        self.forms += [self.customer_card, self.assumptions]
        add_to_layout(self.body, self.customer_card, self.assumptions)
        self.customer_card.existing_editor.hide()
        self.customer_card.changed.connect(self.changed)
        self.assumptions.changed.connect(self.changed)

    def prepare_inputs(self) -> None:
        super().prepare_inputs()
        self.customer_card.prepare_inputs(self.catalog, self.contract_editor.request.plan)
        self.assumptions.prepare_inputs()

    def _build_entered_usage(self) -> Usage:
        usage = self.build_case_usage()
        request = self.customer_card.apply_discounts(usage.request, self.catalog)
        return self.assumptions.apply_shares(replace(usage, request=request), self.catalog)

    def _rank_plans(self, usage: Usage) -> Comparison:
        today = self.context.today()
        basis = select_baseline_basis([usage.request], self.catalog, today)
        comparison = compare_plans(usage, self.catalog, today, basis)
        self.customer_card.update_from_comparison(comparison, self.catalog)
        self.assumptions.update_from_comparison(comparison, usage, self.catalog)
        return comparison

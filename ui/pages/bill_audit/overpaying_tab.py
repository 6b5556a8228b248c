"""The tab that reviews whether the customer is overpaying."""

from typing import Any

from app.cases.editor import ContractEditor
from app.features.bill_audit.cost_review import CostReview, review_costs
from ui.pages.common.other_plans_tab import OtherPlansTab
from ui.window.context import AppContext


class OverpayingTab(OtherPlansTab[Any, CostReview]):
    """Edits the Compare page's assumptions instead of its own page's, so that the two pages agree."""

    def __init__(self, context: AppContext, contract_editor: ContractEditor, _page_inputs: object) -> None:
        super().__init__(context, contract_editor, context.case.comparison)

    def calculate_result(self) -> CostReview:
        entered_usage = self._build_entered_usage()
        usage = self.period_card.apply_period(entered_usage)
        return review_costs(
            usage, entered_usage.request, self._rank_plans(usage), self.catalog, self.context.today()
        )

"""The page for questions about alternatives to the current contract."""

from app.cases.page_inputs import ComparisonPageInput
from app.cases.request_inputs import ContractSizeInput
from app.core.i18n import Text
from app.features.comparison.breaker_advice import NO_BREAKER, UNKNOWN_BREAKER
from ui.pages.common.question_page import QuestionPage, QuestionTabs
from ui.pages.comparison.offer_tab import OfferTab
from ui.pages.comparison.plan_tabs import CostCurveTab, PlanRankingTab
from ui.pages.comparison.sizes_tab import SizesTab
from ui.widgets.labels import create_button
from ui.window.context import AppContext

_APPLICATION_LABEL = Text("お申し込み（Ctrl+J）", "Apply (Ctrl+J)")
TABS: QuestionTabs[ComparisonPageInput] = {
    "plans": (Text("安いプランは？", "A cheaper plan?"), PlanRankingTab),
    "sizes": (Text("何アンペアがよい？", "How many amperes?"), SizesTab),
    "offer": (Text("他社の提案は得？", "Another company's offer?"), OfferTab),
    "curve": (Text("何kWhで逆転する？", "Where do they cross?"), CostCurveTab),
}


class ComparisonPage(QuestionPage[ComparisonPageInput]):
    def __init__(self, context: AppContext) -> None:
        super().__init__(context, "compare", context.case.comparison, TABS)
        self._application_button = create_button(_APPLICATION_LABEL, self._open_application, quiet=True)
        self.report_view.buttons.addWidget(self._application_button)
        self.add_shortcuts({"Ctrl+J": self._open_application})

    def _show_result(self, result: object) -> None:
        super()._show_result(result)
        self._application_button.setVisible(self.tab == "plans")

    def _open_application(self) -> None:
        if self.tab == "plans":
            self._transfer_to_estimate(tab="switch")

    def open_tab(self, key: str) -> None:
        """Open tab `key`. The topic "breaker" opens the sizes tab with its questions unanswered."""
        if key == "breaker":
            case, key = self.context.case, "sizes"
            if case.comparison.tripped_breaker in ("", NO_BREAKER):
                case.comparison.tripped_breaker = UNKNOWN_BREAKER
            if case.request.contract == case.contract.editor_state.default_size:
                case.request.contract = ContractSizeInput()
            self.context.calls.mark_modified()
        super().open_tab(key)

"""The page for questions about a bill that the customer has received."""

from app.cases.page_inputs import BillAuditPageInput
from app.core.i18n import Text
from app.features.bill_audit.subsidy import SubsidyOutlook, build_subsidy_outlook
from ui.pages.bill_audit.amount_tab import AmountTab
from ui.pages.bill_audit.check_tab import BillCheckTab
from ui.pages.bill_audit.difference_tab import BillDifferenceTab
from ui.pages.bill_audit.overpaying_tab import OverpayingTab
from ui.pages.bill_audit.revision_tab import RevisionTab
from ui.pages.common.question_page import QuestionPage, QuestionTabs
from ui.pages.common.question_tab import QuestionTab
from ui.window.context import AppContext


class SubsidyTab(QuestionTab[BillAuditPageInput, SubsidyOutlook]):
    def calculate_result(self) -> SubsidyOutlook:
        return build_subsidy_outlook(self.contract_editor.parse_request(), self.catalog)


TABS: QuestionTabs[BillAuditPageInput] = {
    "check": (Text("この請求は合っている？", "Is this bill right?"), BillCheckTab),
    "higher": (Text("なぜ高くなった？", "Why is it higher?"), BillDifferenceTab),
    "revision": (Text("改定でどう変わる？", "What does the revision do?"), RevisionTab),
    "subsidy": (Text("補助はいつまで？", "When does the subsidy end?"), SubsidyTab),
    "amount": (Text("この金額は何kWh？", "How many kWh is this?"), AmountTab),
    "overpaying": (Text("払いすぎていない？", "Am I overpaying?"), OverpayingTab),
}


class BillAuditPage(QuestionPage[BillAuditPageInput]):
    def __init__(self, context: AppContext) -> None:
        super().__init__(context, "bills", context.case.bill_audit, TABS)

"""The tab that derives the kWh from a billed amount."""

from msgspec.structs import replace
from PySide6.QtWidgets import QWidget

from app.billing.dated_plan import find_request_plan
from app.billing.request import EstimateRequest
from app.billing.request_reader import parse_request
from app.cases.editor import ContractEditor
from app.cases.page_inputs import BillAuditPageInput
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.features.bill_audit.statement import BILLED_KEY, BILLED_TOTAL
from app.features.bill_audit.usage_inference import InferredUsage, infer_usage
from app.usage.bill_function import BillFunction
from app.usage.models import BandShares
from app.usage.patterns import UsagePattern
from app.usage.shares import parse_shares
from ui.pages.common.question_tab import QuestionTab
from ui.widgets.layout import Card
from ui.window.context import AppContext

_HINT = Text("税込・再エネ賦課金込みの、1か月分の金額です。", "One month's total, with tax and levy.")


class AmountTab(QuestionTab[BillAuditPageInput, InferredUsage]):
    transfer_label = Text("この使用量で試算", "Estimate on this usage")

    def __init__(
        self, context: AppContext, contract_editor: ContractEditor, inputs: BillAuditPageInput
    ) -> None:
        super().__init__(context, contract_editor, inputs)
        self.amount_editor = self.form.add_field(BILLED_TOTAL, BILLED_KEY, _HINT)
        card = Card()
        card.add_items(self.amount_editor)
        self.body.addWidget(card)

    def has_usage_input(self) -> bool:
        """Return whether usage is entered by band, in which case it supplies the band proportions."""
        return self.contract_editor.editor_state.entry_mode == "bands"

    def prepare_inputs(self) -> None:
        self.form.load_values(self.inputs)

    def calculate_result(self) -> InferredUsage:
        request = self._build_request()
        amount = RequestParser(self.inputs.billed.to_json(), BILLED_KEY).require_value(BILLED_TOTAL)
        return infer_usage(request, self.catalog, int(amount), *self._get_band_assumptions(request))

    def build_row_request(self, result: InferredUsage, row_index: int) -> EstimateRequest:
        request = self._build_request()
        bill_function = BillFunction(request, self.catalog, *self._get_band_assumptions(request))
        return bill_function.build_request(result.sorted_ranges[row_index].first_kwh)

    def get_initial_focus_widget(self) -> QWidget | None:
        return self.amount_editor

    def _get_band_assumptions(self, request: EstimateRequest) -> tuple[BandShares, UsagePattern | None]:
        """Return the shares entered for the schedule of `request`, and the premises' usage pattern."""
        contract, key = self.contract_editor.contract, find_request_plan(request, self.catalog).schedule_key
        parser = RequestParser({"shares": {key: contract.shares.get(key)}})
        return parse_shares(parser, self.catalog), contract.get_usage_pattern()

    def _build_request(self) -> EstimateRequest:
        self.contract_editor.validate_month()
        period = self.contract_editor.periods[0]
        if not self.has_usage_input():
            period = replace(period, kwh="", meter={})
        request_input = self.contract_editor.contract.apply_custom_rates(self.catalog)
        return parse_request(replace(request_input, periods=[period]).to_json(), self.catalog)

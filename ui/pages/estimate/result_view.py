"""The right pane of the estimate page: the report and its follow-up buttons."""

from PySide6.QtCore import Signal

from app.billing.result import Estimate
from app.billing.unit_prices import MissingMonthlyRateError
from app.core.errors import InputError
from app.core.i18n import Text
from app.reports.estimate import build_estimate_report
from ui.widgets.labels import create_button
from ui.widgets.layout import STRETCH, create_row
from ui.widgets.report_view import ReportView

_CORRECT_RATE_LABEL = Text("正しい単価を入力（F8）", "Type the right figure (F8)")
_MISSING_RATE_TITLE = Text("この月の単価が必要です", "A unit price is needed for this month")
_GO_TO_FIELD_LABEL = Text("入力欄へ移動（F8）", "Go to the box (F8)")
_UNKNOWN_USAGE_LABEL = Text("わからない（Ctrl+U）", "Not known (Ctrl+U)")
_APPLICATION_LABEL = Text("このプランでお申し込み（Ctrl+J）", "Apply for this plan (Ctrl+J)")
_PAYMENT_LABEL = Text("支払期日・延滞利息へ（Ctrl+Enter）", "On to the due date and interest (Ctrl+Enter)")


class EstimateResultView(ReportView):
    field_focus_requested = Signal()
    typical_requested = Signal()
    payment_requested = Signal()
    application_requested = Signal()

    def __init__(self) -> None:
        super().__init__("estimate")
        self.empty_state.setMinimumHeight(260)
        self.empty_state.add_button(_GO_TO_FIELD_LABEL, self.field_focus_requested.emit)
        self.unknown_usage_button = self.empty_state.add_button(
            _UNKNOWN_USAGE_LABEL, self.typical_requested.emit
        )
        self.correct_rate_button = create_button(
            _CORRECT_RATE_LABEL, self.field_focus_requested.emit, quiet=True
        )
        self.payment_button = create_button(
            _PAYMENT_LABEL, self.payment_requested.emit, "forward", quiet=True
        )
        self.application_button = create_button(
            _APPLICATION_LABEL, self.application_requested.emit, "forward", quiet=True
        )
        self.headline.value_layout.addLayout(create_row(self.correct_rate_button, STRETCH))
        self.buttons.addWidget(self.payment_button)
        self.buttons.addWidget(self.application_button)

    def show_estimate(self, result: Estimate, bill_index: int) -> None:
        self.show_report(build_estimate_report(result, detail_index=bill_index))
        self.correct_rate_button.setVisible(any(bill.has_assumed_rates for bill in result.bills))

    def expand_line_items(self) -> None:
        """Expand the selected bill's line items, below the table of months."""
        for section_view in self.sections:
            if section_view.section and section_view.section.appendix:
                section_view.collapsible.set_expanded(True)

    def show_input_error(self, error: InputError) -> None:
        if isinstance(error, MissingMonthlyRateError):
            self.show_empty_state(_MISSING_RATE_TITLE, error.message)
        else:
            super().show_input_error(error)

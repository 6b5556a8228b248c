"""Dialog that tests an unpublished draft on the current estimate, a saved one or a customer list."""

from contextlib import suppress

from PySide6.QtWidgets import QWidget

from app.billing.request import EstimateRequest
from app.billing.result import Estimate
from app.cases.models import create_case
from app.cases.request_inputs import RequestInput
from app.cases.serialization import deserialize_case
from app.core.errors import AppError
from app.core.fields import ChoiceField, TextField
from app.core.i18n import Text, prefix_heading
from app.core.request_parser import RequestParser
from app.features.tariff_review.revision_preview import (
    build_catalog_with_draft,
    estimate_model_customer,
    run_draft_trial,
)
from app.reports.estimate import build_estimate_report
from app.tariffs.catalog import get_plan_key
from app.tariffs.revision import Revision
from ui.widgets.banners import Banner
from ui.widgets.dialog import Dialog
from ui.widgets.form import Form
from ui.widgets.labels import create_button
from ui.widgets.layout import MARGIN, STRETCH, create_column, create_row, create_scroll_area, wrap_in_widget
from ui.widgets.report_view import ReportView
from ui.window.batch.dialog import BatchDialog
from ui.window.context import AppContext

_ESTIMATE_NUMBER_FIELD = TextField(
    "number", Text("見積番号（空欄なら、いまの試算）", "Saved number (if empty, the estimate in hand)")
)
_MODEL_BILL_MESSAGE = Text(
    "「試算」にこのプランで計算できる入力がないため、標準的なお客さまの例を示します。",
    "There is no estimate in hand that this plan would take, so this is a typical customer's bill.",
)
_CURRENT_ESTIMATE_LABEL = Text("「試算」の入力", "The estimate in hand")


class TrialDialog(Dialog):
    def __init__(self, parent: QWidget, context: AppContext, draft: Revision) -> None:
        super().__init__(parent.window(), Text("下書きを試す", "Try the draft"))
        self._context, self._draft = context, draft
        plans = tuple((key, plan.name) for key, plan in draft.plans.items())
        self._plan_field = ChoiceField("plan", Text("下書きのプラン", "Plan of the draft"), choices=plans)
        current_plan_key = get_plan_key(context.case.request.plan)
        self.form = Form({"plan": current_plan_key if current_plan_key in draft.plans else plans[0][0]}, self)
        editors = [self.form.add_field(field) for field in (self._plan_field, _ESTIMATE_NUMBER_FIELD)]
        for editor in editors:
            editor.edited.connect(self._recalculate)
        self.result_banner = Banner()
        self.error_banner = Banner(kind="warning")
        self.report_view = ReportView(with_conditions=True)
        batch_button = create_button(
            Text("お客さま一覧で試す…", "Try a customer list…"), self._open_batch_dialog, "import"
        )
        buttons = create_row(batch_button, STRETCH, self.create_close_button())
        result_area = create_scroll_area(
            wrap_in_widget(create_column(self.result_banner, self.error_banner, self.report_view, STRETCH))
        )
        self.setLayout(create_column(create_row(*editors, gap=16), result_area, buttons, margin=MARGIN))
        self.resize_to_fit(940, 680)
        self._recalculate()

    def _recalculate(self) -> None:
        parser, catalog = RequestParser(self.form.values), self._context.catalog
        try:
            trial = run_draft_trial(
                self._load_request(parser), catalog, self._draft, parser.require_value(self._plan_field)
            )
        except AppError as error:
            self.result_banner.set_text("")
            self.report_view.hide()
            if parser.get_raw_value(_ESTIMATE_NUMBER_FIELD.name):
                self.error_banner.set_text(error.message)
            else:
                self.error_banner.set_text(prefix_heading(_CURRENT_ESTIMATE_LABEL, error.message))
                self._show_model_bill(parser.require_value(self._plan_field))
        else:
            self._show_estimate(trial.draft_estimate, trial.sentence)

    def _show_model_bill(self, plan: str) -> None:
        with suppress(AppError):  # on failure, the original error remains visible
            model = estimate_model_customer(self._context.catalog, self._draft, plan, self._context.today())
            self._show_estimate(model, _MODEL_BILL_MESSAGE)

    def _show_estimate(self, estimate: Estimate, summary: Text) -> None:
        self.result_banner.set_text(summary)
        self.error_banner.set_text("")
        self.report_view.show_report(build_estimate_report(estimate))
        self.report_view.show()

    def _load_request(self, parser: RequestParser) -> EstimateRequest:
        case = self._context.case
        if number := parser.get_value(_ESTIMATE_NUMBER_FIELD):
            saved = self._context.store.estimates.get(number)
            case = (
                deserialize_case(saved.case)
                if saved.case
                else create_case(RequestInput.from_json(saved.request))
            )
        return case.contract.parse_request(self._context.catalog)

    def _open_batch_dialog(self) -> None:
        dialog = BatchDialog(
            self, self._context, build_catalog_with_draft(self._context.catalog, self._draft)
        )
        dialog.preselect_comparison(self._draft)
        dialog.open()

"""The tab that checks a statement against the calculated bill."""

from msgspec.structs import replace
from PySide6.QtWidgets import QWidget

from app.cases.editor import ContractEditor
from app.cases.form_schema import READING_DATE_FIELDS, FieldSpec
from app.cases.page_inputs import BillAuditPageInput
from app.core.errors import InputError
from app.core.i18n import Text
from app.features.bill_audit.bill_check import BillCheck, check_bill
from app.features.bill_audit.statement import BILLED_KEY, BILLED_TOTAL, STATEMENT_LINE_FIELDS
from ui.pages.common.field_panel import FieldPanel, FieldSection
from ui.pages.common.question_tab import QuestionTab
from ui.widgets.labels import Label
from ui.widgets.layout import Card
from ui.window.context import AppContext

_PERIOD_PATH = "periods[0]"
_PRIMARY_FIELD_NAMES = ("adjustment_unit", *(day.name for day in READING_DATE_FIELDS))
_LINES_HINT = Text(
    "内訳は、読んでいただけた項目だけで構いません。", "Type only the lines that the caller reads out."
)
_MULTI_PERIOD_ERROR = Text(
    "確認できるのは1回分の請求です。試算のページを1か月に戻してください。",
    "One bill is checked at a time. Set the estimate page back to one month.",
)


class BillCheckTab(QuestionTab[BillAuditPageInput, BillCheck]):
    def __init__(
        self, context: AppContext, contract_editor: ContractEditor, inputs: BillAuditPageInput
    ) -> None:
        super().__init__(context, contract_editor, inputs)
        self.total_editor = self.form.add_field(BILLED_TOTAL, BILLED_KEY)
        self.advanced_section = FieldSection(
            Text("単価・割引など", "Prices, discounts and more"), contract_editor.request
        )
        self.primary_panel = FieldPanel(contract_editor.request)
        card = Card(Text("検針票の金額", "On the slip"))
        line_editors = [self.form.add_field(field, BILLED_KEY) for field in STATEMENT_LINE_FIELDS]
        card.add_items(
            self.total_editor,
            Label(_LINES_HINT, "muted", wrap=True),
            *line_editors,
            self.primary_panel,
            self.advanced_section,
        )
        self.body.addWidget(card)
        self.forms += [self.primary_panel.form, self.advanced_section.form]
        self.primary_panel.changed.connect(self._on_primary_field_changed)
        self.advanced_section.panel.changed.connect(self.changed)

    def prepare_inputs(self) -> None:
        self.form.load_values(self.inputs)
        schema = self.contract_editor.schema.periods[0]
        specs = (*schema.prices, *map(FieldSpec, READING_DATE_FIELDS), *schema.proration)
        period_specs = [spec.nest_under(_PERIOD_PATH) for spec in specs]
        primary_specs = [
            replace(spec, group=None) for spec in period_specs if spec.field.name in _PRIMARY_FIELD_NAMES
        ]
        advanced_specs = [spec for spec in period_specs if spec.field.name not in _PRIMARY_FIELD_NAMES]
        self.primary_panel.set_specs(primary_specs, self.contract_editor.request)
        self.advanced_section.set_specs(
            [*advanced_specs, *self.contract_editor.schema.options], self.contract_editor.request
        )

    def calculate_result(self) -> BillCheck:
        if len(self.contract_editor.periods) > 1:
            raise InputError("periods", _MULTI_PERIOD_ERROR)
        request = self.contract_editor.parse_request()
        request_data = self.contract_editor.contract.resolve_request(self.catalog).to_json()
        return check_bill(request_data | {BILLED_KEY: self.inputs.billed.to_json()}, request, self.catalog)

    def get_initial_focus_widget(self) -> QWidget | None:
        return self.total_editor

    def _on_primary_field_changed(self, path: str) -> None:
        if path.endswith(tuple(day.name for day in READING_DATE_FIELDS)):
            self.contract_editor.on_reading_dates_changed()
        self.changed.emit()

"""The tab that explains the difference between this bill and an earlier one."""

from msgspec.structs import replace
from PySide6.QtWidgets import QWidget

from app.billing.validation import validate_period_sequence
from app.cases import reading_days
from app.cases.earlier_bill import EARLIER_BILL_PATH, EarlierBill
from app.cases.editor import MONTH_FIELD, ContractEditor
from app.cases.form_schema import FieldSpec
from app.cases.page_inputs import BillAuditPageInput
from app.core.errors import InputError
from app.core.field_paths import get_path_value, join_path, replace_error_path, split_item_path, split_path
from app.core.fields import ChoiceField
from app.core.i18n import Text
from app.core.input_model import format_input_value
from app.core.request_parser import MissingInputError, RequestParser
from app.features.bill_audit.attribution_steps import append_period
from app.features.bill_audit.explanation import BilledTotals, explain_difference, explain_period_difference
from app.features.bill_audit.explanation_result import BillExplanation
from app.features.bill_audit.statement import BILLED_KEY, BILLED_TOTAL
from app.scenarios.messages import describe_month_range
from ui.pages.common.field_panel import FieldPanel, FieldSection
from ui.pages.common.question_tab import QuestionTab
from ui.widgets.labels import Label
from ui.widgets.layout import Card
from ui.window.context import AppContext

_BILL_LABELS = {"earlier": Text("前の請求", "Earlier bill"), "later": Text("後の請求", "Later bill")}
_LATER_TOTAL_FIELD = replace(BILLED_TOTAL, label=Text("今回のご請求額", "This bill's total"))
_EARLIER_TOTAL_FIELD = replace(
    BILLED_TOTAL, name="last_total_yen", label=Text("前回のご請求額", "The earlier total")
)
_TOTALS_HINT = Text(
    "ご請求額か使用量のどちらかがあれば比べられます。両方あると、説明できない差も分かります。",
    "Each bill needs its total or its usage. With both, what we cannot explain shows too.",
)
_NOT_EARLIER_ERROR = Text("今回より前の請求を選んでください。", "Choose a bill from before the later one.")


class BillDifferenceTab(QuestionTab[BillAuditPageInput, BillExplanation]):
    """If the case has one period, the earlier bill is entered here. Otherwise two are selected."""

    def __init__(
        self, context: AppContext, contract_editor: ContractEditor, inputs: BillAuditPageInput
    ) -> None:
        super().__init__(context, contract_editor, inputs)
        self.panel = FieldPanel(inputs)
        self.advanced_section = FieldSection(
            Text("検針日・単価など", "Reading days, prices and more"), inputs
        )
        self._later_total_editor = self.form.add_field(_LATER_TOTAL_FIELD, BILLED_KEY)
        self._earlier_total_editor = self.form.add_field(_EARLIER_TOTAL_FIELD)
        card = Card(Text("比べる請求", "The two bills"))
        card.add_items(
            self._later_total_editor,
            self._earlier_total_editor,
            Label(_TOTALS_HINT, "muted", wrap=True),
            self.panel,
            self.advanced_section,
        )
        self.body.addWidget(card)
        self.forms += [self.panel.form, self.advanced_section]
        self.panel.changed.connect(self.changed)
        self.advanced_section.panel.changed.connect(self.changed)
        self.advanced_section.expanded.connect(self._show_defaults)

    def prepare_inputs(self) -> None:
        self.form.load_values(self.inputs)
        is_multi_period = len(self.contract_editor.periods) > 1
        self.panel.set_specs(
            self._build_period_choices() if is_multi_period else self._earlier_bill.build_primary_specs(),
            self.inputs,
        )
        self.advanced_section.set_specs(
            () if is_multi_period else self._earlier_bill.build_advanced_specs(), self.inputs
        )
        self._show_defaults()

    def calculate_result(self) -> BillExplanation:
        request, billed = self.build_case_usage().request, self._parse_billed_totals()
        if len(request.periods) > 1:
            earlier, later = self._get_selected_indexes()
            if earlier >= later:
                raise InputError("earlier", _NOT_EARLIER_ERROR)
            return explain_period_difference(request, self.catalog, earlier, later, billed)
        earlier_request = self._earlier_bill.parse_request(request, self.catalog)
        pair = append_period(earlier_request, request.periods[0], request.plan, request.contract)
        try:
            validate_period_sequence(pair.periods)
        except InputError as error:
            raise InputError(join_path(EARLIER_BILL_PATH, MONTH_FIELD.name), _NOT_EARLIER_ERROR) from error
        try:
            return explain_difference(pair, self.catalog, billed)
        except InputError as error:
            raise _map_error_path(_replace_missing_usage_error(error)) from error

    def get_initial_focus_widget(self) -> QWidget | None:
        return (
            self._earlier_total_editor if self._later_total_editor.get_value() else self._later_total_editor
        )

    def requires_usage(self) -> bool:
        return False

    def _parse_billed_totals(self) -> BilledTotals:
        later = RequestParser(self.inputs.billed.to_json(), BILLED_KEY).get_value(BILLED_TOTAL)
        earlier = RequestParser(self.inputs.to_json()).get_value(_EARLIER_TOTAL_FIELD)
        return None if earlier is None else int(earlier), None if later is None else int(later)

    def _build_period_choices(self) -> list[FieldSpec]:
        months = map(reading_days.get_reading_month, self.contract_editor.periods)
        choices = tuple(
            (str(index), describe_month_range([month])) for index, month in enumerate(months) if month
        )
        return [FieldSpec(ChoiceField(name, label, choices=choices)) for name, label in _BILL_LABELS.items()]

    def _get_selected_indexes(self) -> tuple[int, int]:
        indexes = {str(index): index for index in range(len(self.contract_editor.periods))}
        later = indexes.get(self.inputs.later_index, len(indexes) - 1)
        return indexes.get(self.inputs.earlier_index, max(0, later - 1)), later

    @property
    def _earlier_bill(self) -> EarlierBill:
        return EarlierBill(self.contract_editor, self.inputs.earlier_bill, self.context.default_reading_day)

    def _show_defaults(self) -> None:
        editors = self.panel.form.editors | self.advanced_section.form.editors
        if len(self.contract_editor.periods) > 1:
            for name, index in zip(_BILL_LABELS, self._get_selected_indexes(), strict=True):
                editors[name].set_value(str(index))
            return
        earlier_bill = self._earlier_bill
        if reading := reading_days.parse_reading_date(self.contract_editor.period):
            editors[join_path(EARLIER_BILL_PATH, MONTH_FIELD.name)].get_reference_date = lambda: reading
        defaults = BillAuditPageInput(earlier_bill=earlier_bill.build_defaults())
        for spec in (*earlier_bill.build_primary_specs(), *earlier_bill.build_advanced_specs()):
            if editor := editors.get(spec.path):
                default_text = format_input_value(get_path_value(defaults, spec.path))
                editor.set_placeholder(default_text or spec.default)


def _replace_missing_usage_error(error: InputError) -> InputError:
    """Convert a missing-kWh error to a missing-total error, since callers usually know the total."""
    if not isinstance(error, MissingInputError) or split_path(error.field)[2:] != ("kwh",):
        return error
    if split_item_path(error.field)[0]:
        return MissingInputError(join_path(BILLED_KEY, BILLED_TOTAL.name), _LATER_TOTAL_FIELD)
    return MissingInputError(_EARLIER_TOTAL_FIELD.name, _EARLIER_TOTAL_FIELD)


def _map_error_path(error: InputError) -> InputError:
    """Map the pair's `periods[0]` to the earlier bill's fields, and `periods[1]` to the case's period."""
    steps = split_path(error.field)
    if steps[:1] != ("periods",) or len(steps) < 3:
        return error
    index, relative_path = split_item_path(error.field)
    return replace_error_path(error, join_path("periods[0]" if index else EARLIER_BILL_PATH, relative_path))

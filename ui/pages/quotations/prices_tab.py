"""The tab for competitor unit prices, agreed prices and the discount, local to the quotation."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from app.cases.custom_rates import build_advanced_rate_specs, build_primary_rate_specs
from app.cases.models import Case, QuotationForm
from app.cases.request_inputs import CustomRatesInput
from app.cases.serialization import deserialize_case, serialize_case
from app.cases.site_inputs import DiscountInput
from app.core.errors import AppError, InputError
from app.core.field_paths import is_path_within, replace_error_path
from app.core.fields import NumberField
from app.core.i18n import Text
from app.core.input_model import InputModel
from app.core.request_parser import RequestParser
from app.features.quotations.calculator import ProgressCallback, QuotationCalculator
from app.features.quotations.discount_search import find_max_discount, find_min_discount
from app.features.quotations.inputs import DISCOUNT_PER_KWH, DISCOUNT_PERCENT, TARGET_SAVING, replace_discount
from app.scenarios.basis import BASIS
from ui.pages.common.field_panel import FieldSection
from ui.pages.quotations.margin_card import MarginCard
from ui.widgets import messages
from ui.widgets.form import Form
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import MARGIN, STRETCH, Card, CollapsibleSection, create_column, create_row
from ui.widgets.tasks import run_task
from ui.window.context import AppContext

type _DiscountSearch = Callable[[Case, QuotationCalculator, ProgressCallback], Decimal]

_DISCOUNT_HINT = Text("基本料金と電力量料金から引きます。", "Off the basic and energy charges.")
_BASIS_HINT = Text("空欄なら、契約ごとに自動で選びます。", "If blank, it is chosen for each contract.")
_UNUSED_RATES_WARNING = Text(
    "この契約は、請求額（またはまとめる前の契約）と比べています。現在の単価は使いません。",
    "This contract is set against its bills, or the contracts that it replaces, and not these prices.",
)


class _TargetInput(InputModel):
    saving_yen: str = ""


class PricesTab(QWidget):
    edited = Signal()

    def __init__(self, context: AppContext, get_calculator: Callable[[], QuotationCalculator]) -> None:
        super().__init__()
        self._context, self._get_calculator = context, get_calculator
        self.competitor_section = FieldSection(
            Text("現在の電力会社の単価", "Their present unit prices"), CustomRatesInput()
        )
        self.agreed_section = FieldSection(
            Text("ご提案の単価（この見積書だけの特別単価）", "Prices agreed for this quotation"),
            CustomRatesInput(),
        )
        self._unused_rates_label = Label(_UNUSED_RATES_WARNING, "warning", wrap=True)
        self.discount_form, self.target_form = Form(DiscountInput(), self), Form(_TargetInput(), self)
        self.basis_form, self.margin_card = Form(QuotationForm(), self), MarginCard(context)
        self._basis_section = CollapsibleSection(BASIS.label)
        self._basis_section.add_items(self.basis_form.add_field(BASIS, hint=_BASIS_HINT))
        rates_card = Card(Text("選んだ契約の単価", "Prices of the chosen contract"))
        discount_card = Card(Text("すべての契約の値引き", "Discount on every contract"))
        rates_card.add_items(self.competitor_section, self._unused_rates_label, self.agreed_section)
        solve_buttons = (
            create_button(
                Text("値引き率を求める", "Find the percentage"),
                partial(self._solve_discount, DISCOUNT_PERCENT),
            ),
            create_button(
                Text("円/kWhを求める", "Find the yen a kWh"), partial(self._solve_discount, DISCOUNT_PER_KWH)
            ),
        )
        discount_card.add_items(
            self.discount_form.add_field(DISCOUNT_PERCENT, hint=_DISCOUNT_HINT),
            self.discount_form.add_field(DISCOUNT_PER_KWH),
            self.target_form.add_field(TARGET_SAVING),
            create_row(STRETCH, *solve_buttons),
        )
        self.setLayout(
            create_column(discount_card, self.margin_card, rates_card, self._basis_section, gap=MARGIN)
        )
        for form in (self.competitor_section.form, self.agreed_section.form, self.discount_form):
            form.changed.connect(self._on_edited)
        self.basis_form.changed.connect(self._on_edited)
        self.margin_card.max_discount_requested.connect(self._solve_max_discount)
        self.target_form.changed.connect(self.target_form.clear_errors)

    def refresh(self) -> None:
        case, catalog = self._context.case, self._context.catalog
        specs = []
        if case.request.plan in catalog.plan_ids:
            revision, plan = catalog.find_plan_or_first(case.request.plan, self._context.today())
            schedule = revision.get_schedule(plan)
            specs = [*build_primary_rate_specs(plan, schedule), *build_advanced_rate_specs(plan, schedule)]
        self.competitor_section.set_specs(specs, case.contract.competitor_rates)
        self.agreed_section.set_specs(specs, case.contract.rates)
        self.discount_form.load_values(case.quotation.discount)
        self.basis_form.load_values(case.quotation)
        if case.quotation.basis:
            self._basis_section.set_expanded(True)
        self._update_unused_rates_label()

    def focus_first(self) -> None:
        self.discount_form.editors[DISCOUNT_PERCENT.name].setFocus(Qt.FocusReason.TabFocusReason)

    def clear_errors(self) -> None:
        for form in (self.competitor_section.form, self.agreed_section.form, self.discount_form):
            form.clear_errors()

    def show_error(self, error: InputError) -> bool:
        """Show `error`, whose path is relative to the contract or starts with `discount`."""
        if not is_prices_tab_error(error):
            return False
        root_key, _, relative_path = error.field.partition(".")
        containers: dict[str, FieldSection[CustomRatesInput] | Form[DiscountInput]] = {
            "rival": self.competitor_section,
            "request": self.agreed_section,
            "discount": self.discount_form,
        }
        return containers[root_key].show_error(replace_error_path(error, relative_path))

    def focus_error(self, error: InputError) -> None:
        root_key, _, relative_path = error.field.partition(".")
        forms = {"rival": self.competitor_section.form, "request": self.agreed_section.form}
        if editor := forms.get(root_key, self.discount_form).find_editor(relative_path):
            editor.setFocus(Qt.FocusReason.TabFocusReason)

    def _on_edited(self) -> None:
        self._update_unused_rates_label()
        self.edited.emit()

    def _update_unused_rates_label(self) -> None:
        case = self._context.case
        has_other_baseline = (
            case.uses_past_bills and case.contract.paid_yen
        ) or case.contract.replaced_contracts
        self._unused_rates_label.setVisible(
            bool(has_other_baseline) and not case.contract.competitor_rates.is_blank()
        )

    def _solve_discount(self, field: NumberField) -> None:
        try:
            saving = int(RequestParser(self.target_form.values.to_json()).require_value(TARGET_SAVING))
        except InputError as error:
            self._show_solver_error(error)
            return
        zero_message = Text("値引きなしで目標に届きます。", "That is reached with no discount.")
        self._run_search(partial(find_min_discount, saving, field), field, zero_message)

    def _solve_max_discount(self, field: NumberField) -> None:
        zero_message = Text(
            "これ以上の値引きは、下限を下回ります。", "Any discount would go below the floor."
        )
        self._run_search(partial(find_max_discount, field), field, zero_message)

    def _run_search(self, search: _DiscountSearch, field: NumberField, zero_message: Text) -> None:
        # The worker thread gets its own case and calculator, since the page keeps using both.
        case = deserialize_case(serialize_case(self._context.case))
        work = partial(search, case, QuotationCalculator(*self._get_calculator().arguments))
        title = Text("値引きを求めています…", "Finding the discount…")
        run_task(
            self, title, work, partial(self._apply_discount, field, zero_message), self._show_solver_error
        )

    def _apply_discount(self, field: NumberField, zero_message: Text, value: Decimal) -> None:
        quotation = self._context.case.quotation
        quotation.discount = replace_discount(quotation.discount, field, value)
        self.discount_form.load_values(quotation.discount)
        self.edited.emit()
        if not value:
            self._context.show_status(zero_message)

    def _show_solver_error(self, error: AppError) -> None:
        if not (isinstance(error, InputError) and self.target_form.show_error(error)):
            messages.show_error(self, error)


def is_prices_tab_error(error: InputError) -> bool:
    return any(
        is_path_within(error.field, path) for path in ("rival", "discount", "request.rates", "request.addons")
    )

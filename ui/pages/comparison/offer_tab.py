"""The tab that compares a competitor's offer with the current contract."""

from PySide6.QtWidgets import QWidget

from app.billing.dated_plan import DatedPlan
from app.cases.custom_rates import build_advanced_rate_specs, build_primary_rate_specs, build_rates_request
from app.cases.editor import ContractEditor
from app.cases.page_inputs import ComparisonPageInput
from app.core.errors import InputError
from app.core.fields import BooleanField, ChoiceField
from app.core.i18n import Text
from app.features.comparison.competitor_offer import CompetitorOffer, compare_competitor_offer
from ui.pages.common.field_panel import FieldPanel, FieldSection
from ui.pages.common.question_tab import PeriodTab
from ui.widgets.form import Form
from ui.widgets.layout import Card
from ui.window.context import AppContext

_DEFAULT_OFFER_NAME = Text("他社プラン", "The offer")
_DEFAULT_OWN_OFFER_NAME = Text("もう1つの案", "The second offer")
_IS_OWN_OFFER = BooleanField(
    "is_own_offer", Text("自社のもう1つの案として比べる", "This is our own second offer")
)
_BASIC_CHARGE_PLACEHOLDER = Text("なければ 0", "0 if there is none")


class OfferTab(PeriodTab[ComparisonPageInput, CompetitorOffer]):
    coalesces_edits = True

    def __init__(
        self, context: AppContext, contract_editor: ContractEditor, inputs: ComparisonPageInput
    ) -> None:
        super().__init__(context, contract_editor, inputs)
        self.panel = FieldPanel(inputs.offer)
        self.advanced_section = FieldSection(
            Text("名前・段階・加算や割引・市場連動", "Name, tiers, fees, discounts, market link"),
            inputs.offer,
        )
        card = Card(Text("比べる料金（税込）", "The rates to compare, with tax"))
        self.issuer_form = Form(inputs, self)
        card.add_items(self.panel, self.advanced_section, self.issuer_form.add_field(_IS_OWN_OFFER))
        self.body.insertWidget(0, card)
        self.forms += [self.panel.form, self.advanced_section.form, self.issuer_form]
        self.issuer_form.changed.connect(self.changed)
        self.panel.changed.connect(self.changed)
        self.advanced_section.panel.changed.connect(self.changed)

    def prepare_inputs(self) -> None:
        super().prepare_inputs()
        self.issuer_form.load_values(self.inputs)
        plan, values = self._get_plan(), self.inputs.offer
        self.panel.set_specs(build_primary_rate_specs(plan.plan, plan.schedule), values)
        self.advanced_section.set_specs(build_advanced_rate_specs(plan.plan, plan.schedule), values)
        for editor in self.panel.form.editors.values():
            if isinstance(editor.field, ChoiceField) and not editor.get_value():
                editor.set_value(editor.field.choices[0][0])  # the default of an empty field
        self.panel.form.editors["rates.basic.yen"].set_placeholder(_BASIC_CHARGE_PLACEHOLDER)

    def calculate_result(self) -> CompetitorOffer:
        usage, plan = self.build_case_usage(), self._get_plan()
        request = self.contract_editor.contract.resolve_request(self.catalog)
        is_own_offer = self.inputs.is_own_offer
        name = _DEFAULT_OWN_OFFER_NAME if is_own_offer else _DEFAULT_OFFER_NAME
        offer = build_rates_request(self.inputs.offer, plan.plan, plan.schedule, name, request.contract)
        return compare_competitor_offer(
            self.period_card.apply_period(usage),
            request,
            offer,
            self.catalog,
            self.context.today(),
            is_own_offer,
        )

    def get_initial_focus_widget(self) -> QWidget | None:
        return next(iter(self.panel.form.editors.values()), None)

    def show_error(self, error: InputError) -> bool:
        if error.field == "rates.basic.per":  # deselect the default, so that it can be confirmed
            self.panel.form.editors[error.field].set_value(self.inputs.offer.rates.basic.per)
        if error.field not in self.panel.form.editors and self.advanced_section.show_error(error):
            return True
        return super().show_error(error)

    def _get_plan(self) -> DatedPlan:
        plan_id = self.contract_editor.request.plan
        return DatedPlan(plan_id, *self.catalog.find_plan(plan_id))

"""The tabs that compare other plans with the current one: the ranking and the cost curve."""

from PySide6.QtWidgets import QWidget

from app.billing.request import EstimateRequest
from app.cases.editor import ContractEditor
from app.cases.form_schema import FieldSpec
from app.cases.page_inputs import ComparisonPageInput
from app.core.errors import InputError
from app.core.fields import MAX_KWH, ChoiceField, NumberField
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.request_parser import RequestParser
from app.features.comparison.cost_curve import calculate_cost_curve
from app.features.comparison.recommendation import NO_OTHER_PLAN_MESSAGE
from app.features.comparison.result import Comparison, CostCurve
from app.scenarios.basis import apply_current_basis, select_basis
from app.scenarios.plan_alternatives import build_offered_scenario, build_plan_scenario
from ui.pages.common.field_panel import FieldPanel
from ui.pages.common.other_plans_tab import OtherPlansTab
from ui.widgets.layout import Card
from ui.window.context import AppContext

_OTHER_PLAN_LABEL = Text("比べるプラン", "Against")
_MAX_KWH_FIELD = NumberField(
    "reach",
    Text("グラフの上限", "Chart up to"),
    unit="kWh",
    min_value=10,
    max_value=MAX_KWH,
    decimal_places=0,
)
_SEE_PLANS_HINT = Text("理由は「安いプランは？」のタブにあります。", "The tab “A cheaper plan?” says why.")


class PlanRankingTab(OtherPlansTab[ComparisonPageInput, Comparison]):
    transfer_label = Text("このプランで試算", "Estimate on this plan")

    def calculate_result(self) -> Comparison:
        return self._rank_plans(self.period_card.apply_period(self._build_entered_usage()))

    def build_row_request(self, result: Comparison, row_index: int) -> EstimateRequest:
        row = result.rows[row_index]
        build_scenario = build_plan_scenario if row.is_current else build_offered_scenario
        scenario = build_scenario(self._build_entered_usage(), self.catalog, row.plan)
        (contract,), today = scenario.contracts, self.context.today()
        # The entered bills can precede the plan's first rates.
        if (
            "current" in (result.basis, select_basis([scenario], self.catalog, today))
            and not contract.request.has_custom_rates
        ):
            return apply_current_basis(contract, self.catalog, today).request
        return contract.request


class CostCurveTab(OtherPlansTab[ComparisonPageInput, CostCurve]):
    def __init__(
        self, context: AppContext, contract_editor: ContractEditor, inputs: ComparisonPageInput
    ) -> None:
        super().__init__(context, contract_editor, inputs)
        self.panel, self._card = FieldPanel(inputs), Card()
        self._card.add_items(self.panel)
        self._card.hide()
        self.body.insertWidget(0, self._card)
        self.forms.append(self.panel.form)
        self.panel.changed.connect(self.changed)

    def calculate_result(self) -> CostCurve:
        usage = self.period_card.apply_period(self._build_entered_usage())
        comparison = self._rank_plans(usage)
        other_plans = {row.plan: row.name for row in comparison.rows if not row.is_current}
        self._card.setVisible(bool(other_plans))
        if not other_plans:
            raise InputError("plan", join_texts([NO_OTHER_PLAN_MESSAGE, _SEE_PLANS_HINT], SENTENCE_SEPARATOR))
        # In catalog order, so that the choices do not move when the ranking changes.
        choices = tuple((plan, other_plans[plan]) for plan in self.catalog.plan_ids if plan in other_plans)
        self.panel.set_specs(
            [FieldSpec(ChoiceField("other", _OTHER_PLAN_LABEL, choices=choices)), FieldSpec(_MAX_KWH_FIELD)],
            self.inputs,
        )
        candidates = (self.inputs.other_plan, comparison.featured.plan, *other_plans)
        other_plan = next(plan for plan in candidates if plan in other_plans)
        self.panel.form.editors["other"].set_value(other_plan)
        max_kwh = RequestParser(self.inputs.to_json()).get_value(_MAX_KWH_FIELD)
        curve = calculate_cost_curve(
            usage,
            self.catalog,
            self.context.today(),
            other_plan,
            comparison.basis,
            int(max_kwh) if max_kwh else None,
        )
        self.panel.form.editors[_MAX_KWH_FIELD.name].set_placeholder(f"{curve.points[-1].kwh:,}")
        return curve

    def get_initial_focus_widget(self) -> QWidget | None:
        return None if self._card.isHidden() else self.panel.form.editors["other"]

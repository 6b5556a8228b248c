"""The tab for questions about the contract size: what another size costs, and why a breaker trips."""

from decimal import Decimal

from msgspec.structs import replace
from PySide6.QtWidgets import QWidget

from app.billing.plan_inputs import build_size_field
from app.billing.request import AMPERES_PER_KVA, EstimateRequest
from app.cases.editor import ContractEditor
from app.cases.form_schema import FieldSpec
from app.cases.models import ContractInput
from app.cases.page_inputs import ComparisonPageInput
from app.cases.request_inputs import PeriodInput
from app.core.fields import Field
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.money import ZERO
from app.core.request_parser import RequestParser
from app.features.comparison.basic_charge_comparison import BasicChargeComparison, compare_basic_charges
from app.features.comparison.breaker_advice import (
    MAIN_BREAKER,
    NO_BREAKER,
    TRIPPED_BREAKER,
    BreakerAdvice,
    advise_on_breaker,
    depends_on_contract_size,
    describe_cause,
    diagnose_cause,
    find_required_kva,
    find_sufficient_size,
)
from app.features.comparison.result import Comparison
from app.features.comparison.size_comparison import compare_sizes, resize_request
from app.scenarios.larger_contract import find_larger_contract
from app.scenarios.plan_switch import convert_request_to_plan
from app.tariffs.plan import Plan
from app.usage.models import Usage
from ui.pages.common.question_tab import SamePlanTab
from ui.pages.comparison.appliance_card import ApplianceCard
from ui.window.context import AppContext

type SizeComparison = Comparison | BasicChargeComparison  # with and without usage

_PLACEHOLDER_KWH = "300"
_TRANSFER_LABEL = Text("この大きさで試算", "Estimate on this size")
_SIZE_LABEL = Text("比べる大きさ", "Compare with")


class SizesTab(SamePlanTab[ComparisonPageInput, SizeComparison | BreakerAdvice]):
    def __init__(
        self, context: AppContext, contract_editor: ContractEditor, inputs: ComparisonPageInput
    ) -> None:
        super().__init__(context, contract_editor, inputs)
        self.appliance_card = ApplianceCard(context)
        self.appliance_card.changed.connect(self.changed)
        self.forms.append(self.appliance_card)
        self.body.insertWidget(1, self.appliance_card)
        self._larger_request: EstimateRequest | None = None  # if the result features another plan

    def requires_usage(self) -> bool:
        return False

    def get_initial_focus_widget(self) -> QWidget | None:
        editors = list(self.panel.form.editors.values())
        return editors[-1 if self._get_tripped_breaker() == NO_BREAKER else 0] if editors else None

    def prepare_inputs(self) -> None:
        super().prepare_inputs()
        specs = [FieldSpec(field, "size")] if (field := self._get_size_field()) else []
        if self._has_household_breakers():
            specs.insert(0, FieldSpec(TRIPPED_BREAKER, default=dict(TRIPPED_BREAKER.choices)[NO_BREAKER]))
        self.set_specs(specs)
        self.appliance_card.refresh()
        self.appliance_card.setVisible(self._has_household_breakers())
        if not self._has_usage():
            self.period_card.hide()

    def calculate_result(self) -> SizeComparison | BreakerAdvice:
        breaker, plan = self._get_tripped_breaker(), self._get_plan()
        load_amperes = (
            self.appliance_card.calculate_load_amperes() if self._has_household_breakers() else ZERO
        )
        cause = diagnose_cause(breaker, load_amperes, self._get_contract_amperes(breaker))
        self._larger_request = None
        if depends_on_contract_size(cause) and (comparison := self._compare_for_cause(cause, load_amperes)):
            self.transfer_label = _TRANSFER_LABEL
            return comparison
        self.transfer_label = None
        self.period_card.hide()
        needs_usage = self._larger_request is not None
        return advise_on_breaker(
            self.contract_editor.request, plan, breaker, cause, load_amperes, needs_usage
        )

    def _get_contract_amperes(self, breaker: str) -> Decimal | None:
        """Return the current at which the contract trips `breaker`, or None if it does not."""
        if breaker != MAIN_BREAKER or self._get_plan().contract.unit not in ("A", "kVA"):
            return None
        return (self._build_placeholder_request().contract.size_in_kva or ZERO) * AMPERES_PER_KVA

    def _compare_for_cause(self, cause: str, load_amperes: Decimal) -> SizeComparison | None:
        """Return the comparison that features a sufficient size, or None if none can be priced."""
        field, rule, is_tripping = self._get_size_field(), self._get_plan().contract, cause != NO_BREAKER
        requested_size = RequestParser(self.inputs.size.to_json(), "size").get_value(field) if field else None
        if not is_tripping and (requested_size or not load_amperes):
            return self._compare_sizes(requested_size, load_amperes)
        size = current_size = None
        if rule.unit in ("A", "kVA"):
            current_size = self._build_placeholder_request().contract.size or ZERO
            size = find_sufficient_size(rule, current_size, load_amperes, is_tripping)
        if size is None and requested_size is None:
            self._larger_request = self._find_larger_request(load_amperes)
            # A plan without a contract size has no basic charge to compare, so the usage is required.
            if self._larger_request is None or not (rule.unit or self._has_usage()):
                return None
        if not is_tripping:
            return self._compare_sizes(None if size == current_size else size, load_amperes)
        # The list understates the load of a breaker that trips, so it cannot show that any size holds.
        comparison = self._compare_sizes(requested_size or size, ZERO)
        sentences = (describe_cause(cause, load_amperes), comparison.sentence)
        return replace(comparison, sentence=join_texts(sentences, SENTENCE_SEPARATOR))

    def _find_larger_request(self, load_amperes: Decimal) -> EstimateRequest | None:
        """Return a sufficient contract on another plan of the same supplier, if one can be priced."""
        plan = self._get_plan()
        if plan.contract.unit == "kVA" or (kva := find_required_kva(plan, load_amperes)) is None:
            return None
        usage = self._build_usage()
        if (request := find_larger_contract(usage, Decimal(kva), self.catalog)) is None:
            return None
        suppliers = {self.catalog.find_plan(key)[0].supplier for key in (request.plan, usage.request.plan)}
        return request if len(suppliers) == 1 else None

    def _build_usage(self) -> Usage:
        if self._has_usage():
            return self.period_card.apply_period(self.build_case_usage())
        return Usage(self._build_placeholder_request())

    def _compare_sizes(self, size: Decimal | None, load_amperes: Decimal) -> SizeComparison:
        usage = self._build_usage()
        arguments = (self.catalog, self.context.today(), size, load_amperes, self._larger_request)
        if self._has_usage():
            return compare_sizes(usage, *arguments)
        return compare_basic_charges(usage.request, *arguments)

    def build_row_request(self, result: SizeComparison | BreakerAdvice, row_index: int) -> EstimateRequest:
        assert not isinstance(result, BreakerAdvice)
        if isinstance(result, BasicChargeComparison):
            size = result.rows[row_index].size
            request = self._build_placeholder_request()
            if self._larger_request and row_index == result.featured_index:
                request = self._larger_request
            return replace(resize_request(request, self.catalog, size), periods=(), stored_prices=True)
        usage, row = self.build_case_usage(), result.rows[row_index]
        if row.is_current:
            return usage.request
        if self._larger_request:
            usage = replace(usage, request=replace(usage.request, contract=self._larger_request.contract))
            return convert_request_to_plan(usage, self.catalog, row.plan)
        (size,) = row.contract.values()
        return resize_request(usage.request, self.catalog, size)

    def _has_usage(self) -> bool:
        has_input = any(period.kwh or period.meter for period in self.contract_editor.periods)
        return has_input or not self.contract_editor.is_metered()

    def _build_placeholder_request(self) -> EstimateRequest:
        """Return a request with arbitrary nonzero usage and no monthly rates, for the basic charge only."""
        self.contract_editor.validate_month()
        contract, period = self.contract_editor.contract, self.contract_editor.period
        placeholder_period = PeriodInput(
            previous_reading=period.previous_reading, reading=period.reading, kwh=_PLACEHOLDER_KWH
        )
        request_input = replace(contract.request, periods=[placeholder_period], stored_prices="false")
        request = ContractInput(request=request_input, rates=contract.rates).parse_request(self.catalog)
        return replace(request, assumptions=())

    def _get_plan(self) -> Plan:
        return self.catalog.find_plan(self.contract_editor.request.plan)[1]

    def _has_household_breakers(self) -> bool:
        return "lighting" in self._get_plan().eligibility.uses

    def _get_tripped_breaker(self) -> str:
        is_asked = self.contract_editor.has_known_plan() and self._has_household_breakers()
        return (is_asked and TRIPPED_BREAKER.parse_value(self.inputs.tripped_breaker)) or NO_BREAKER

    def _get_size_field(self) -> Field[Decimal] | None:
        field = build_size_field(self._get_plan().contract)
        return replace(field, label=_SIZE_LABEL) if field else None

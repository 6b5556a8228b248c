"""Every kind of result that can be saved. Look one up through `app.reports.registry`."""

from collections.abc import Callable, Sequence
from typing import Protocol

from app.billing.result import Estimate, InputCondition
from app.core.i18n import SPACE, Text, join_texts, to_verbatim_text
from app.features.bill_audit.bill_check import BillCheck
from app.features.bill_audit.bill_check_report import build_bill_check_report
from app.features.bill_audit.cost_review import CostReview
from app.features.bill_audit.cost_review_report import build_cost_review_report
from app.features.bill_audit.explanation_report import build_explanation_report
from app.features.bill_audit.explanation_result import BillExplanation
from app.features.bill_audit.subsidy import SubsidyOutlook, build_subsidy_report
from app.features.bill_audit.usage_inference import InferredUsage, build_inferred_usage_report
from app.features.comparison.basic_charge_comparison import BasicChargeComparison, build_basic_charge_report
from app.features.comparison.breaker_advice import BreakerAdvice, build_breaker_report
from app.features.comparison.comparison_report import build_comparison_report
from app.features.comparison.competitor_offer import CompetitorOffer
from app.features.comparison.competitor_offer_report import build_competitor_offer_report
from app.features.comparison.cost_curve_report import build_cost_curve_report
from app.features.comparison.result import Comparison, CostCurve
from app.features.comparison.running_cost_report import RunningCost, build_running_cost_report
from app.features.equipment.report import build_equipment_report
from app.features.equipment.result import EquipmentAnalysis
from app.features.fees.report import build_fee_report
from app.features.fees.result import FeeResult
from app.features.quotations.exhibits import is_valid_exhibit
from app.features.quotations.report import QUOTATION_TITLE, build_quotation_report
from app.features.quotations.result import Quotation
from app.features.sizing import household_report, site_report
from app.features.sizing.household_report import HouseholdRecommendation
from app.features.sizing.report_common import describe_contract
from app.features.sizing.site import SizedSite
from app.reports.estimate import build_estimate_report
from app.reports.models import Report
from app.reports.registry import ResultKind, ResultSubject
from app.reports.stored_report import StoredReport


class _Analysis(Protocol):
    """What the results of comparisons and bill audits have in common."""

    @property
    def plan(self) -> str: ...
    @property
    def title(self) -> Text: ...
    @property
    def conditions(self) -> Sequence[InputCondition]: ...
    @property
    def is_valid(self) -> bool: ...


def _declare_analysis[ResultT: _Analysis](
    name: str, result_type: type[ResultT], build_report: Callable[[ResultT], Report]
) -> ResultKind[ResultT]:
    return ResultKind(name, result_type, _build_analysis_subject, _is_valid_analysis, build_report)


def _build_analysis_subject(result: _Analysis) -> ResultSubject:
    return ResultSubject(result.plan, join_texts([result.title, result.conditions[0].value], SPACE), None)


def _is_valid_analysis(result: _Analysis) -> bool:
    return bool(result.conditions) and result.is_valid


def _build_estimate_subject(estimate: Estimate) -> ResultSubject:
    return ResultSubject(estimate.plan, estimate.plan_name, estimate.total_yen)


def _has_consistent_totals(estimate: Estimate) -> bool:
    return (
        bool(estimate.bills)
        and estimate.total_yen == sum(bill.total_yen for bill in estimate.bills)
        and all(bill.total_yen == sum(line.amount for line in bill.lines) for bill in estimate.bills)
    )


def _build_household_subject(recommendation: HouseholdRecommendation) -> ResultSubject:
    size = recommendation.selected.size
    return ResultSubject(
        size.plan, join_texts([household_report.HOUSEHOLD_REPORT_TITLE, size.plan_name], SPACE), None
    )


def _build_site_subject(site: SizedSite) -> ResultSubject:
    proposal = site.high_voltage_proposal
    names = proposal.plan_name if proposal else join_texts(map(describe_contract, site.contracts))
    return ResultSubject(
        site.contracts[0].plan, join_texts([site_report.SITE_REPORT_TITLE, names], SPACE), site.total_yen
    )


def _build_fee_subject(result: FeeResult) -> ResultSubject:
    total_yen = result.value if result.unit == "yen" and isinstance(result.value, int) else None
    return ResultSubject("", result.title, total_yen)


def _build_quotation_subject(quotation: Quotation) -> ResultSubject:
    name = to_verbatim_text(quotation.subject) if quotation.subject else quotation.sites[0].name
    return ResultSubject("", join_texts([QUOTATION_TITLE, name], SPACE), quotation.amounts.total_yen)


def _is_valid_quotation(quotation: Quotation) -> bool:
    return quotation.is_valid and all(
        is_valid_exhibit(exhibit) for site in quotation.sites for exhibit in site.exhibits
    )


def _build_equipment_subject(result: EquipmentAnalysis) -> ResultSubject:
    return ResultSubject(
        result.baseline_estimate.plan,
        join_texts([result.title, *(outcome.name for outcome in result.outcomes)], SPACE),
        None,
    )


# Not annotated: `ResultKind[Any]` would stop mypy from checking each kind's functions against its type.
RESULT_KINDS = (
    ResultKind("quotation", Quotation, _build_quotation_subject, _is_valid_quotation, build_quotation_report),
    ResultKind("estimate", Estimate, _build_estimate_subject, _has_consistent_totals, build_estimate_report),
    ResultKind(
        "sizing", StoredReport, StoredReport.build_subject, StoredReport.is_valid, StoredReport.build_report
    ),
    ResultKind(
        "sizing-household",
        HouseholdRecommendation,
        _build_household_subject,
        lambda recommendation: bool(recommendation.size_costs),
        household_report.build_household_report,
    ),
    ResultKind(
        "sizing-site",
        SizedSite,
        _build_site_subject,
        lambda site: site.is_valid,
        site_report.build_site_report,
    ),
    ResultKind("charges", FeeResult, _build_fee_subject, lambda result: bool(result.steps), build_fee_report),
    _declare_analysis("compare", Comparison, build_comparison_report),
    _declare_analysis("compare-bills", BillExplanation, build_explanation_report),
    _declare_analysis("compare-basic", BasicChargeComparison, build_basic_charge_report),
    _declare_analysis("breaker", BreakerAdvice, build_breaker_report),
    _declare_analysis("compare-curve", CostCurve, build_cost_curve_report),
    _declare_analysis("compare-amount", InferredUsage, build_inferred_usage_report),
    _declare_analysis("bill-check", BillCheck, build_bill_check_report),
    _declare_analysis("cost-review", CostReview, build_cost_review_report),
    _declare_analysis("subsidy", SubsidyOutlook, build_subsidy_report),
    _declare_analysis("rival-offer", CompetitorOffer, build_competitor_offer_report),
    _declare_analysis("running-cost", RunningCost, build_running_cost_report),
    ResultKind(
        "what-if",
        EquipmentAnalysis,
        _build_equipment_subject,
        lambda result: result.is_valid,
        build_equipment_report,
    ),
)

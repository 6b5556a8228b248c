"""Answer "am I overpaying?" from the cost per kWh, the contract size, the power factor and other plans."""

from datetime import date
from fractions import Fraction

from msgspec.structs import replace

from app.billing.request import EstimateRequest
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.months import MONTHS_IN_YEAR
from app.features.bill_audit.cost_findings import Finding, assess_contract_size, assess_power_factor
from app.features.comparison.recommendation import is_clearly_cheapest
from app.features.comparison.result import Comparison
from app.reports.analysis import Analysis
from app.scenarios.comparison import calculate_saving, price_scenario
from app.scenarios.messages import deduplicate_notices, join_with_disclaimer
from app.scenarios.models import ContractSpec, Saving, Scenario
from app.scenarios.plan_alternatives import build_plan_scenario
from app.scenarios.pricing import PricedContract, PricedScenario
from app.tariffs.catalog import Catalog
from app.usage.bands import scale_energy
from app.usage.extrapolation import copy_scaled_measurements
from app.usage.models import Usage
from app.usage.typical import get_average_home_kwh

_SAVING_VERDICT = Text("電気料金を下げる余地がございます。", "You could be paying less.")
_NO_SAVING_VERDICT = Text(
    "確認できた範囲では、払いすぎではございません。", "As far as we can check, you are not overpaying."
)
_UNDECIDED_VERDICT = Text(
    "払いすぎかどうかは、この比較だけでは判断できません。",
    "This comparison alone cannot tell whether you are overpaying.",
)


class CostReview(Analysis, frozen=True, kw_only=True):
    comparison: Comparison  # of plans, as on the Compare page
    contract_size: Finding
    power_factor: Finding | None
    saving_yen: int  # of the best single change; savings of different changes are not additive
    is_conclusive: bool  # whether a `saving_yen` of 0 means that the customer is not overpaying
    # The annual kWh and yen of an average household on the present contract, if that is a household's.
    average_home: tuple[int, int] | None = None

    title = Text("電気料金の診断書", "Electricity Cost Review")

    @property
    def is_valid(self) -> bool:
        return self.comparison.is_valid


def review_costs(
    usage: Usage, entered_request: EstimateRequest, comparison: Comparison, catalog: Catalog, today: date
) -> CostReview:
    """Review `usage`, for which `compare_plans` returned `comparison`.

    `entered_request` has the bills as entered, before their extrapolation or projection to `usage`.
    """
    basis = comparison.basis or "current"
    scenario = build_plan_scenario(usage, catalog, usage.request.plan)
    baseline = price_scenario(scenario, catalog, today, basis)
    (present,) = baseline.contracts

    def price_request(request: EstimateRequest) -> PricedScenario:
        return price_scenario(Scenario(scenario.name, (ContractSpec(request),)), catalog, today, basis)

    def calculate_request_saving(request: EstimateRequest) -> Saving:
        return calculate_saving(baseline, price_request(request), basis, catalog)

    contract_size = assess_contract_size(present, entered_request, calculate_request_saving, catalog)
    power_factor = assess_power_factor(present, calculate_request_saving)
    featured_row, has_outdated_rates = comparison.featured, comparison.current_row.has_outdated_rates
    has_lasting_saving = featured_row.lasting_difference_yen < 0 and not has_outdated_rates
    plan_saving_yen = max(0, -featured_row.difference_yen) if has_lasting_saving else 0
    best = max(
        Finding(comparison.sentence, plan_saving_yen),
        *(
            Finding(join_with_disclaimer([finding.text], baseline.certainty), finding.saving_yen)
            for finding in (contract_size, power_factor)
            if finding
        ),
        key=lambda finding: finding.saving_yen,
    )
    is_conclusive = is_clearly_cheapest(comparison.rows) and not (
        has_outdated_rates or featured_row.is_ever_cheaper
    )
    no_saving_verdict = _NO_SAVING_VERDICT if is_conclusive else _UNDECIDED_VERDICT
    average_request = _build_average_home_request(present)
    average_home = price_request(average_request) if average_request else None
    return CostReview(
        plan=comparison.plan,
        conditions=comparison.conditions,
        certainty=comparison.certainty,
        sentence=join_texts(
            [_SAVING_VERDICT if best.saving_yen else no_saving_verdict, best.text], SENTENCE_SEPARATOR
        ),
        warnings=deduplicate_notices((*comparison.warnings, *baseline.warnings, *featured_row.warnings)),
        comparison=comparison,
        contract_size=contract_size,
        power_factor=power_factor,
        saving_yen=best.saving_yen,
        is_conclusive=is_conclusive,
        average_home=(average_home.kwh_by_month.total(), average_home.cost.total_yen)
        if average_home
        else None,
    )


def _build_average_home_request(present: PricedContract) -> EstimateRequest | None:
    """Return `present` scaled to the national average usage, or None unless it is a household's year."""
    request, kwh = present.request, sum(bill.kwh for bill in present.bills)
    uses = present.segments[-1].plan.eligibility.uses
    is_household = "lighting" in uses and not (request.contract.kw or request.contract.kva)
    if not (kwh and is_household):
        return None
    ratio = Fraction(get_average_home_kwh(), kwh)
    periods = (
        replace(copy_scaled_measurements(period, period, ratio), kwh=scale_energy(period.kwh, ratio))
        for period in request.periods
        if not (period.change or period.curve)
    )
    scaled_request = replace(request, periods=tuple(periods))
    return scaled_request if len(scaled_request.periods) == MONTHS_IN_YEAR else None

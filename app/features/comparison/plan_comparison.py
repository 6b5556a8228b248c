"""Rank every plan that the customer can have, on the same usage and the same rate basis."""

from collections.abc import Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from app.billing.certainty import find_lowest_certainty
from app.billing.dated_plan import find_request_plan_or_first
from app.billing.request import EstimateRequest
from app.billing.result import InputCondition
from app.core.errors import Notice
from app.core.i18n import Text
from app.features.comparison.recommendation import (
    describe_recommendation,
    select_featured_row,
    select_recommended_plan,
)
from app.features.comparison.result import UNDATED_PLANS, Comparison, ComparisonRow
from app.features.comparison.rows import (
    build_conditions,
    build_current_row,
    build_outcome_row,
    get_kwh_by_month,
    rank_by_cost,
)
from app.scenarios.basis import RateBasis, has_dated_rates
from app.scenarios.comparability import calculate_cap_difference
from app.scenarios.comparison import ScenarioComparison, compare_scenarios
from app.scenarios.eligibility import build_customer_profile
from app.scenarios.exclusion import ExcludedPlan, build_exclusion
from app.scenarios.outlook import calculate_outlook
from app.scenarios.plan_alternatives import build_plan_alternatives, build_plan_scenario
from app.scenarios.prerequisites import list_unmet_prerequisites
from app.tariffs.catalog import Catalog
from app.usage.models import ASSUMED_SHARES_NOTICE, Usage

_ASK_EXISTING_NOTICE = Notice(
    "ask-existing",
    Text(
        "受付を終了した割引は、以前から適用を受けている場所だけが対象のため、ほかのプランには入れていません。"
        "引き継げるかをご確認ください。",
        "Closed discounts are only for sites that have had them before, so the other plans "
        "are priced without them. Ask whether this is such a site.",
    ),
)


def compare_plans(usage: Usage, catalog: Catalog, today: date, basis: RateBasis | None = None) -> Comparison:
    """Rank the eligible plans. The current plan is included even if it is closed to the customer."""
    request = usage.request
    own_plan = "" if request.has_competitor_rates else request.plan
    alternatives, ineligible_plans = build_plan_alternatives(usage, catalog, today)
    present = build_plan_scenario(usage, catalog, request.plan)
    comparison = compare_scenarios(present, alternatives, catalog, today, basis)
    rows = rank_by_cost(_iter_rows(comparison, usage, catalog))
    featured_row = select_featured_row(rows)
    outcomes = () if featured_row.is_current else comparison.outcomes
    featured = next((outcome for outcome in outcomes if outcome.priced.plan_id == featured_row.plan), None)
    sides = [comparison.baseline, *([featured.priced] if featured else [])]
    outlook = calculate_outlook(sides[-1:] if comparison.is_baseline_outdated else sides, catalog)
    certainty = find_lowest_certainty(side.certainty for side in sides)
    return Comparison(
        subject="plans",
        basis=comparison.basis,
        conditions=build_conditions(comparison, build_area_condition(request, catalog)),
        kwh_by_month=get_kwh_by_month(comparison),
        rows=rows,
        featured_index=rows.index(featured_row),
        excluded=(
            *list_rejected_plans(comparison, catalog),
            *(plan for plan in ineligible_plans if plan.plan != own_plan),
        ),
        certainty=certainty,
        warnings=(
            *_iter_undated_plan_warnings(comparison, catalog, today),
            *_iter_ineligibility_warnings(own_plan, ineligible_plans),
            *iter_comparison_warnings(rows, request, catalog),
        ),
        sentence=describe_recommendation(rows, featured.saving if featured else None, outlook, certainty),
        recommended_plan=select_recommended_plan(rows),
        outlook=outlook,
    )


def _iter_rows(comparison: ScenarioComparison, usage: Usage, catalog: Catalog) -> Iterator[ComparisonRow]:
    baseline = comparison.baseline
    yield replace(build_current_row(baseline, catalog), has_outdated_rates=comparison.is_baseline_outdated)
    for outcome in comparison.outcomes:
        yield replace(
            build_outcome_row(outcome, catalog),
            has_outdated_rates=outcome.is_outdated,
            cap_difference_yen=calculate_cap_difference(baseline, outcome.priced),
            unmet_prerequisites=list_unmet_prerequisites(outcome.priced.plan_id, [usage], catalog),
        )


def build_area_condition(request: EstimateRequest, catalog: Catalog) -> InputCondition:
    profile = build_customer_profile(request, find_request_plan_or_first(request, catalog))
    return InputCondition(Text("エリア", "Area"), profile.location)


def list_rejected_plans(comparison: ScenarioComparison, catalog: Catalog) -> list[ExcludedPlan]:
    return [
        build_exclusion(scenario.contracts[0].request.plan, error, catalog)
        for scenario, error in comparison.rejections.items()
    ]


def iter_comparison_warnings(
    rows: Sequence[ComparisonRow], request: EstimateRequest, catalog: Catalog
) -> Iterator[Notice]:
    incomparable_count = sum(bool(row.comparability_warnings) and not row.has_outdated_rates for row in rows)
    if incomparable_count:
        message = Text(
            "{count}件のプランは、単価の前提が現在のご契約と異なるため、差額は目安です。",
            "Not like for like with the present contract: {count} of these.",
        )
        yield Notice("not-like-for-like", message.format(count=incomparable_count))
    has_withheld_discount = any(
        request.options.get(name)
        for row in rows
        if not row.is_current
        for name in catalog.find_plan(row.plan)[1].closed_options
    )
    if has_withheld_discount and request.customer.existing is None:
        yield _ASK_EXISTING_NOTICE
    yield from request.assumptions
    has_assumed_shares = any(ASSUMED_SHARES_NOTICE in row.warnings for row in rows)
    if has_assumed_shares and ASSUMED_SHARES_NOTICE not in request.assumptions:
        yield ASSUMED_SHARES_NOTICE


def _iter_undated_plan_warnings(
    comparison: ScenarioComparison, catalog: Catalog, today: date
) -> Iterator[Notice]:
    contracts = (scenario.contracts[0] for scenario in comparison.rejections)
    undated_count = sum(not has_dated_rates(contract, catalog, today) for contract in contracts)
    if undated_count and comparison.basis == "historical":
        message = Text(
            "この期間の料金がない{count}件のプランは比べていません。これからの1年なら比べられます。",
            "Plans left out for lack of this period's rates: {count}. The coming year compares them too.",
        )
        yield Notice(UNDATED_PLANS, message.format(count=undated_count))


def _iter_ineligibility_warnings(plan_id: str, ineligible_plans: Sequence[ExcludedPlan]) -> Iterator[Notice]:
    message = Text(
        "現在のプランは、このお客さまの条件に合いません。{reason}",
        "The present plan does not fit this customer. {reason}",
    )
    for excluded_plan in ineligible_plans:
        if excluded_plan.plan == plan_id and excluded_plan.code not in ("closed", "not-sold"):
            yield Notice("own-plan-unfit", message.format(reason=excluded_plan.reason))

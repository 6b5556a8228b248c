"""Compare a site's separate contracts with a single contract that replaces them."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from app.billing.certainty import find_lowest_certainty
from app.billing.dated_plan import (
    DatedPlan,
    find_dated_plan_or_first,
    find_request_plan_or_first,
)
from app.billing.request import Contract, Energy, EstimateRequest, Period
from app.core.errors import InputError
from app.core.formatting import format_month
from app.core.i18n import Text, join_texts
from app.core.money import round_to_int
from app.core.months import Month, to_month
from app.features.comparison.plan_comparison import (
    build_area_condition,
    iter_comparison_warnings,
    list_rejected_plans,
)
from app.features.comparison.recommendation import describe_conditional_saving
from app.features.comparison.result import Comparison
from app.features.comparison.rows import (
    build_conditions,
    build_current_row,
    build_outcome_row,
    get_kwh_by_month,
    rank_by_cost,
)
from app.scenarios.band_conversion import ASSUMED_MERGE_NOTICE
from app.scenarios.basis import RateBasis
from app.scenarios.comparison import compare_scenarios
from app.scenarios.contract_conversion import convert_contract, describe_contract, resize_contract
from app.scenarios.eligibility import build_customer_profile, filter_eligible_plans
from app.scenarios.exclusion import ExcludedPlan, IneligiblePlanError, build_exclusion
from app.scenarios.messages import join_with_disclaimer
from app.scenarios.models import ContractSpec, Scenario
from app.scenarios.plan_switch import convert_request_to_plan
from app.scenarios.prerequisites import list_unmet_prerequisites
from app.scenarios.saving_text import describe_saving
from app.tariffs.catalog import Catalog, get_terms_id
from app.tariffs.plan import PlanPurpose
from app.usage.bands import add_energies, apportion_kwh, get_period_energy, regroup_energy, sum_rounded_kwh
from app.usage.models import Usage
from app.usage.shares import calculate_band_weights

MERGEABLE_PURPOSES: tuple[PlanPurpose, ...] = ("night", "snow")
_PLUS_SEPARATOR = Text(" ＋ ", " + ")
_REWIRING_MESSAGE = Text(
    "配線や計量器の工事が必要になることがあります。その費用は含みません。",
    "Rewiring and a new meter may be needed. Their cost is not included.",
)
_NOTHING_TO_MERGE_MESSAGE = Text(
    "まとめられるのは、通常の契約と、深夜電力または融雪用電力の組み合わせです。",
    "Only night or snow contracts can be merged, and only into an ordinary one.",
)
_NO_PLAN_MESSAGE = Text(
    "これらの契約を1つにまとめられるプランはありません。",
    "No one plan can take the place of these contracts.",
)
_OUTDATED_RATES_MESSAGE = Text("最新の料金が分かりません。", "Its present rates are not held.")
_MONTH_MISSING_TEMPLATE = Text(
    "まとめる先の契約に、{month}分の使用量がありません。同じ月を入力してください。",
    "The main contract has no bill for {month}. Enter the same months for each contract.",
)


def compare_merged_contracts(
    usages: Sequence[Usage],
    catalog: Catalog,
    today: date,
    size: Decimal | None = None,
    basis: RateBasis | None = None,
) -> Comparison:
    """Compare merging the night and snow contracts into the first general contract.

    Any other contract is included unchanged on both sides.
    """
    main_usage, secondary_requests, unmerged_requests = _group_contracts(usages, catalog)
    main_request = convert_request_to_plan(main_usage, catalog, main_usage.request.plan)
    _match_periods(main_usage.request, secondary_requests)  # a missing month is no reason to exclude one plan
    profile = build_customer_profile(main_request, find_request_plan_or_first(main_request, catalog))
    eligible_ids, ineligible_plans = filter_eligible_plans(catalog, profile)
    alternatives, excluded = [], []
    for plan_id in eligible_ids:
        try:
            merged_request = build_merged_request(main_usage, secondary_requests, catalog, plan_id, size)
            scenario = _build_scenario([merged_request, *unmerged_requests], catalog)
            alternatives.append(replace(scenario, conditions=(_REWIRING_MESSAGE,)))
        except InputError as error:
            excluded.append(build_exclusion(plan_id, error, catalog))
    present = _build_scenario([main_request, *secondary_requests, *unmerged_requests], catalog)
    comparison = compare_scenarios(present, alternatives, catalog, today, basis)
    outcomes, rows = {}, [replace(build_current_row(comparison.baseline, catalog), contract={})]
    for outcome in comparison.outcomes:
        plan_id = outcome.priced.plan_id
        # Outdated rates are comparable only with rates of the same terms.
        if outcome.is_outdated and get_terms_id(plan_id) != get_terms_id(main_request.plan):
            name = catalog.find_plan(plan_id)[1].name
            excluded.append(ExcludedPlan(plan_id, name, "not-priced", _OUTDATED_RATES_MESSAGE))
        else:
            unmet_prerequisites = list_unmet_prerequisites(plan_id, usages, catalog)
            rows.append(replace(build_outcome_row(outcome, catalog), unmet_prerequisites=unmet_prerequisites))
            outcomes[plan_id] = outcome
    rows = list(rank_by_cost(rows))
    featured_row = min(rows, key=lambda row: (bool(row.unmet_prerequisites), row.is_current))
    best = None if featured_row.is_current else outcomes[featured_row.plan]
    sentences = describe_saving(best.priced.name, best.saving) if best else [_NO_PLAN_MESSAGE]
    certainty = find_lowest_certainty(row.certainty for row in rows)
    return Comparison(
        subject="site",
        basis=comparison.basis,
        conditions=build_conditions(comparison, build_area_condition(main_request, catalog)),
        kwh_by_month=get_kwh_by_month(comparison),
        rows=tuple(rows),
        featured_index=rows.index(featured_row),
        excluded=(*excluded, *list_rejected_plans(comparison, catalog), *ineligible_plans),
        certainty=certainty,
        warnings=(
            *iter_comparison_warnings(rows, main_request, catalog),
            *[ASSUMED_MERGE_NOTICE] * bool(outcomes),
        ),
        sentence=join_with_disclaimer(
            [*sentences, *describe_conditional_saving(rows, featured_row)], certainty
        ),
    )


def _group_contracts(
    usages: Sequence[Usage], catalog: Catalog
) -> tuple[Usage, list[EstimateRequest], list[EstimateRequest]]:
    """Return the first general contract, the requests that merge into it, and the other requests."""
    main_usage, secondary_requests, unmerged_requests = None, [], []
    for usage in usages:
        request = convert_request_to_plan(usage, catalog, usage.request.plan)
        purpose = catalog.find_plan(request.plan)[1].eligibility.purpose
        if purpose == "general" and main_usage is None:
            main_usage = usage
        elif purpose in MERGEABLE_PURPOSES:
            secondary_requests.append(request)
        else:
            unmerged_requests.append(request)
    if main_usage is None or not secondary_requests:
        raise InputError("others", _NOTHING_TO_MERGE_MESSAGE)
    return main_usage, secondary_requests, unmerged_requests


def _build_scenario(requests: Sequence[EstimateRequest], catalog: Catalog) -> Scenario:
    names = (describe_contract(catalog.find_plan(request.plan)[1], request.contract) for request in requests)
    return Scenario(join_texts(names, _PLUS_SEPARATOR), tuple(map(ContractSpec, requests)))


def _match_periods(
    main_request: EstimateRequest, secondary_requests: Sequence[EstimateRequest]
) -> list[tuple[int, EstimateRequest, Period]]:
    """Return each secondary period with the index of the main period of its reading date or month."""
    indexes: dict[date | Month, int] = {}
    for index, period in enumerate(main_request.periods):
        indexes[period.reading] = indexes[period.billing_month or to_month(period.reading)] = index
    matches = []
    for request in secondary_requests:
        for period in request.periods:
            month = period.billing_month or to_month(period.reading)
            if (main_index := indexes.get(period.reading, indexes.get(month))) is None:
                raise InputError("periods", _MONTH_MISSING_TEMPLATE.format(month=format_month(month)))
            matches.append((main_index, request, period))
    return matches


def build_merged_request(
    main_usage: Usage,
    secondary_requests: Sequence[EstimateRequest],
    catalog: Catalog,
    plan_id: str,
    size: Decimal | None = None,
) -> EstimateRequest:
    """Return one request for the combined energy on the time-of-use plan `plan_id`."""
    target = DatedPlan(plan_id, *catalog.find_plan(plan_id))
    if not target.schedule or target.schedule.by != "time":
        reason = Text("時間帯別の料金がないプランです。", "It has no cheaper hours for the night's load.")
        raise IneligiblePlanError("bands", reason)
    request = convert_request_to_plan(replace(main_usage, shares=main_usage.shares or {}), catalog, plan_id)
    energies = [get_period_energy(period) or {} for period in request.periods]
    for index, secondary_request, period in _match_periods(request, secondary_requests):
        energies[index] = add_energies(
            energies[index], _convert_energy(secondary_request, period, target, catalog)
        )
    size = size or _calculate_combined_size(request.contract, secondary_requests, target, catalog)
    contract = convert_contract(
        resize_contract(request.contract, target.plan, size), target.plan, target, Decimal(0)
    )
    periods = [
        replace(period, kwh=kwh, change=None) for period, kwh in zip(request.periods, energies, strict=True)
    ]
    return replace(
        request,
        contract=contract,
        periods=tuple(periods),
        assumptions=(*main_usage.request.assumptions, ASSUMED_MERGE_NOTICE),
    )


def _convert_energy(request: EstimateRequest, period: Period, target: DatedPlan, catalog: Catalog) -> Energy:
    source = find_dated_plan_or_first(catalog, request.plan, period.first_day, request.revision)
    if (energy := get_period_energy(period)) is None:
        reason = Text(
            "{plan}は定額のため、使用電力量が分かりません。",
            "{plan} is a flat rate, so its usage is not known.",
        )
        raise IneligiblePlanError("bands", reason.format(plan=source.plan.name))
    return regroup_energy(energy, source.schedule, target.schedule) or apportion_kwh(
        sum_rounded_kwh(energy), calculate_band_weights(energy, source, target, period)
    )


def _calculate_combined_size(
    main_contract: Contract,
    secondary_requests: Sequence[EstimateRequest],
    target: DatedPlan,
    catalog: Catalog,
) -> Decimal:
    """Return the merged size. 17(2)ロ reduces only night storage; snow melting also runs by day."""
    size, storage_kva = main_contract.size_in_kva or Decimal(0), Decimal(0)
    for secondary_request in secondary_requests:
        if catalog.find_plan(secondary_request.plan)[1].eligibility.purpose == "night":
            storage_kva += secondary_request.contract.size_in_kva or 0
        else:
            size += secondary_request.contract.size_in_kva or 0
    rule = target.revision.sizing.night_storage if target.revision.sizing else None
    if rule and target.plan.sizing and target.plan.sizing.night_storage:
        return Decimal(round_to_int(rule.calculate_size(size, storage_kva)))
    return Decimal(round_to_int(size + storage_kva))

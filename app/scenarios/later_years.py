"""The same bills in later years: temporary discounts end, and the contract power follows demand."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from math import ceil

from msgspec.structs import replace

from app.billing.demand import find_applicable_ratchet
from app.billing.request import EstimateRequest
from app.billing.segment import Segment
from app.core.months import MONTHS_IN_YEAR, count_months_between
from app.scenarios.basis import is_revised_since, pin_latest_revision
from app.tariffs.catalog import Catalog
from app.tariffs.rules.addon import Addon
from app.usage.projection import is_ahead


def build_later_requests(
    request: EstimateRequest, segments: Sequence[Segment], catalog: Catalog, today: date
) -> list[EstimateRequest]:
    """Return `request` for the second year and onward, until its cost can no longer change.

    `segments` are those of its bills. The dates stay, so every year has the same monthly prices.
    """
    if not segments:
        return []
    settled_request = _settle_contract_power(request, segments[-1])
    has_future_revision = is_ahead(request, today) and is_revised_since(request, catalog)
    if has_future_revision and not (request.revision or request.has_custom_rates):
        settled_request = pin_latest_revision(settled_request, catalog, today)
    step_months = MONTHS_IN_YEAR * ceil(len(request.periods) / MONTHS_IN_YEAR)
    step_count = max(
        ceil(_count_months_until_addons_settle(segments) / step_months), settled_request != request
    )
    return [
        replace(
            settled_request,
            periods=tuple(
                replace(period, elapsed_months=step * step_months) for period in settled_request.periods
            ),
        )
        for step in range(1, step_count + 1)
    ]


def _settle_contract_power(request: EstimateRequest, last_segment: Segment) -> EstimateRequest:
    """Return `request` with its own demands as the history, if a whole year's demands set its power."""
    ratchet = find_applicable_ratchet(last_segment.plan, request.contract)
    demands_kw = [period.max_demand_kw or Decimal(0) for period in request.periods]
    has_change = any(period.change for period in request.periods)
    if ratchet is None or has_change or len(demands_kw) < ratchet.months or not any(demands_kw):
        return request
    history_kw = tuple(demands_kw[1 - ratchet.months :])
    return replace(request, contract=replace(request.contract, kw=None, demand_history_kw=history_kw))


def _count_months_until_addons_settle(segments: Sequence[Segment]) -> int:
    """Return the months from the first bill until no add-on starts or ends any more."""
    first_month, month_counts = segments[0].month, [0]
    for rates in {segment.rates for segment in segments}:
        for rule in rates.rules:
            if isinstance(rule, Addon) and rule.is_selected(segments[0].options):
                month_counts.append(rule.first_bills or 0)
                if rule.from_bill:
                    month_counts.append(count_months_between(first_month, rule.from_bill))
                if rule.until_bill:
                    month_counts.append(count_months_between(first_month, rule.until_bill) + 1)
    return max(month_counts)

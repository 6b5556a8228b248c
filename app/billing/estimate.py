"""Builds the estimate for a request: its bills, conditions, warnings and summary sentence."""

from collections.abc import Sequence
from functools import lru_cache

from app.billing.amounts import AnyBill, BillAmounts, list_segments
from app.billing.certainty import (
    MONTHLY_RATE_ASSUMED,
    build_assumed_rate_notices,
    determine_certainty,
    sort_by_severity,
)
from app.billing.conditions import build_conditions, get_plan_name
from app.billing.engine import calculate_amounts
from app.billing.extras import calculate_yearly_floor
from app.billing.likely_range import (
    build_range_notices,
    calculate_likely_range,
    calculate_usage_margins,
    is_usage_assumed,
)
from app.billing.market_risk import build_market_risk_notices, calculate_market_margins
from app.billing.request import EstimateRequest
from app.billing.result import AppliedRate, Bill, Estimate, LineItem
from app.billing.summary_text import build_summary_text
from app.billing.supply_periods import build_supply_notices
from app.core.errors import Notice
from app.core.i18n import Text
from app.core.months import Month
from app.tariffs.catalog import Catalog
from app.tariffs.revision import Revision


def calculate_estimate(request: EstimateRequest, catalog: Catalog) -> Estimate:
    return build_estimate(request, catalog, calculate_amounts(request, catalog))


def build_estimate(request: EstimateRequest, catalog: Catalog, amounts: Sequence[BillAmounts]) -> Estimate:
    """Return the estimate for `amounts`, which were calculated from `request`."""
    bills, first_segment = (
        tuple(bill_amounts.render_bill() for bill_amounts in amounts),
        amounts[0].segments[0],
    )
    plan = catalog.find_plan(request.plan)[1] if first_segment.span.is_after_change else first_segment.plan
    total_yen = sum(bill.total_yen for bill in bills)
    total_range = _calculate_total_range(request, catalog, amounts, bills)
    warnings = sort_by_severity(
        (
            *_build_island_notices(request, first_segment.revision),
            *(build_range_notices(*total_range, bills, is_usage_assumed(request)) if total_range else []),
            *build_market_risk_notices(request, catalog),
            *merge_bill_warnings(bills),
            *build_supply_notices(request.periods, plan.eligibility.purpose == "temporary"),
            *request.assumptions,
            *request.remarks,
        )
    )
    certainty = determine_certainty(warnings)
    if request.assumptions and certainty == "firm":
        certainty = "assumed"
    return Estimate(
        plan=request.plan,
        plan_name=get_plan_name(request, plan),
        conditions=build_conditions(request, bills, catalog),
        bills=bills,
        total_yen=total_yen,
        tax_yen=sum(bill.tax_yen for bill in bills),
        kwh=sum(bill.kwh for bill in bills),
        revisions=tuple(dict.fromkeys(revision for bill in bills for revision in bill.revisions)),
        certainty=certainty,
        warnings=warnings,
        sentence=build_summary_text(request, plan, bills, certainty),
        extras=calculate_estimate_extras(request, amounts),
        low_yen=total_range[0] if total_range else None,
        high_yen=total_range[1] if total_range else None,
    )


def calculate_estimate_extras(
    request: EstimateRequest, amounts: Sequence[BillAmounts]
) -> tuple[LineItem, ...]:
    """Return the yearly floor's line item, if any."""
    # A single period is a whole season only if supply both starts and ends in it.
    first_period = request.periods[0]
    if len(request.periods) == 1 and not (first_period.start and first_period.end):
        return ()
    floor_line = calculate_yearly_floor(list_segments(amounts))
    return (floor_line,) if floor_line else ()


def _calculate_total_range(
    request: EstimateRequest, catalog: Catalog, amounts: Sequence[BillAmounts], bills: tuple[Bill, ...]
) -> tuple[int, int] | None:
    total = sum(bill.total_yen for bill in bills)
    rate_range = calculate_likely_range(amounts)
    all_margins = (
        calculate_usage_margins(request, catalog, total),
        calculate_market_margins(request, catalog, bills),
    )
    if not (margins := list(filter(None, all_margins))):
        return rate_range
    low, high = rate_range or (total, total)
    return max(low - sum(below for below, _ in margins), 0), high + sum(above for _, above in margins)


def _build_island_notices(request: EstimateRequest, revision: Revision) -> list[Notice]:
    if revision.islands != "only" or request.customer.island is not False or request.agreed:
        return []
    message = Text(
        "これは離島だけの料金です。本土のお客さまには、本土のプランか請求書の単価をお使いください。",
        "These rates are for the islands only. On the mainland, use its own plans or the bill's prices.",
    )
    return [Notice("island-terms", message)]


# Cached: the monthly rates rarely change between keystrokes, and formatting is slow.
@lru_cache(maxsize=32)
def _build_rate_notices(by_month: tuple[tuple[Month, tuple[AppliedRate, ...]], ...]) -> tuple[Notice, ...]:
    return tuple(
        build_assumed_rate_notices(
            (month, applied_rate) for month, applied_rates in by_month for applied_rate in applied_rates
        )
    )


def merge_bill_warnings(bills: Sequence[AnyBill]) -> tuple[Notice, ...]:
    """Return the distinct warnings of `bills` by severity, with one for each assumed monthly rate."""
    other_notices = dict.fromkeys(
        warning for bill in bills for warning in bill.warnings if warning.code != MONTHLY_RATE_ASSUMED
    )
    rate_notices = _build_rate_notices(tuple((bill.billing_month, bill.monthly_rates) for bill in bills))
    return sort_by_severity((*rate_notices, *other_notices))

"""Attribute the difference between two bills to causes, in whole yen.

The usage, days and contract effects come from changing each input in turn at the first bill's unit prices.
The adjustment, subsidy and levy effects are the remaining change in their own line items.
"""

from collections import Counter
from decimal import Decimal

from msgspec.structs import replace

from app.billing.amounts import ROUNDING_RULE
from app.billing.engine import calculate_bills
from app.billing.request import EstimateRequest, Prices
from app.billing.result import AppliedRate, Bill, LineKind
from app.core.errors import InputError
from app.core.money import ZERO, round_to_int
from app.features.bill_audit.attribution_steps import isolate_second_period, iter_attribution_steps
from app.features.bill_audit.explanation_result import CauseKind
from app.scenarios.price_overrides import UNIT_PRICE_COMPONENTS
from app.tariffs.catalog import Catalog
from app.tariffs.rules.market_energy import MarketEnergy

# For each cause that is a monthly rate: its line kind and its field names in `prices`.
MONTHLY_RATE_CAUSES: dict[CauseKind, tuple[LineKind, tuple[str, ...]]] = {
    "adjustments": ("adjustment", tuple(UNIT_PRICE_COMPONENTS)),
    "subsidy": ("subsidy", ("subsidy",)),
    "levy": ("levy", ("levy",)),
}
# Rounding tolerance: each intermediate bill is truncated to the yen with and without monthly rates, and each
# cause is rounded.
_MAX_ROUNDING_ERROR_YEN = 8


def attribute_difference(
    pair_request: EstimateRequest, bills: tuple[Bill, ...], base_bills: tuple[Bill, ...], catalog: Catalog
) -> Counter[CauseKind]:
    """Return the difference between the two `bills` in yen, by cause.

    `base_bills` are the same bills without monthly rates. A nonzero "unexplained" amount indicates a bug: a
    difference that no step accounts for.
    """
    first, second = bills
    yen_by_cause: Counter[CauseKind] = Counter()
    remaining_change = {
        cause: _sum_cause_lines(second, cause) - _sum_cause_lines(first, cause)
        for cause in MONTHLY_RATE_CAUSES
    }
    indirect_effect = _calculate_indirect_effect(second, base_bills[1])
    indirect_effect -= _calculate_indirect_effect(first, base_bills[0])
    base_rate_causes: list[CauseKind] = []
    market_rules = _find_market_rule_ids(pair_request, catalog)
    first_request = before = replace(pair_request, periods=pair_request.periods[:1])
    for cause, after, rates_only in iter_attribution_steps(pair_request, bills, catalog):
        if after == before:
            continue
        try:
            base_bill_before, base_bill_after = (
                calculate_bills(clear_monthly_rates(request), catalog)[0] for request in (before, after)
            )
            bill_before, bill_after = (
                (base_bill_before, base_bill_after)
                if rates_only
                else (calculate_bills(request, catalog)[0] for request in (before, after))
            )
        except InputError:  # invalid intermediate request: combine with the next step
            continue
        step_yen = bill_after.total_yen - bill_before.total_yen
        market_before, market_after = (
            _sum_market_lines(bill, market_rules) for bill in (bill_before, bill_after)
        )
        market_change = market_after - market_before
        if cause in ("days", "season") and market_change:
            # Different days have different spot prices. The truncation error is attributed to the market too.
            market_yen = step_yen if abs(step_yen - market_change) <= 1 else round_to_int(market_change)
            yen_by_cause["market"] += market_yen
            step_yen -= market_yen
        yen_by_cause[cause] += step_yen
        base_rate_causes += [cause] * rates_only
        indirect_effect -= _calculate_indirect_effect(bill_after, base_bill_after)
        indirect_effect += _calculate_indirect_effect(bill_before, base_bill_before)
        for monthly_cause in MONTHLY_RATE_CAUSES:
            remaining_change[monthly_cause] -= _sum_cause_lines(bill_after, monthly_cause)
            remaining_change[monthly_cause] += _sum_cause_lines(bill_before, monthly_cause)
        before = after
    standalone_bills = [
        calculate_bills(clear_monthly_rates(request), catalog)[0]
        for request in (first_request, isolate_second_period(pair_request, bills, catalog))
    ]
    carryover_cause = _classify_carryover(pair_request, base_bills, standalone_bills)
    yen_by_cause[carryover_cause] += base_bills[1].total_yen - standalone_bills[1].total_yen
    yen_by_cause[carryover_cause] -= base_bills[0].total_yen - standalone_bills[0].total_yen
    changed_causes = [cause for cause in MONTHLY_RATE_CAUSES if _has_rate_changed(cause, first, second)]
    yen_by_cause.update({cause: round_to_int(remaining_change[cause]) for cause in changed_causes})
    unattributed_yen = second.total_yen - first.total_yen - yen_by_cause.total()
    indirect_yen = round_to_int(
        indirect_effect
        + sum(remaining_change[cause] for cause in MONTHLY_RATE_CAUSES if cause not in changed_causes)
    )
    unexplained_yen = unattributed_yen - indirect_yen
    if abs(unexplained_yen) <= _MAX_ROUNDING_ERROR_YEN:
        unexplained_yen = 0
    if not indirect_yen:  # the residual is only truncation error, and a subsidy is exactly kWh × price
        changed_causes = [cause for cause in changed_causes if cause != "subsidy"]
    residual_cause = _select_residual_cause(
        yen_by_cause, [*base_rate_causes, carryover_cause], changed_causes
    )
    yen_by_cause[residual_cause] += unattributed_yen - unexplained_yen
    yen_by_cause["unexplained"] = unexplained_yen
    return yen_by_cause


def _find_market_rule_ids(request: EstimateRequest, catalog: Catalog) -> set[str]:
    rules = (
        *catalog.find_plan(request.plan)[1].charges,
        *(request.agreement.charges if request.agreement else ()),
    )
    return {rule.id for rule in rules if isinstance(rule, MarketEnergy)}


def _sum_market_lines(bill: Bill, rule_ids: set[str]) -> Decimal:
    return sum((line.amount for line in bill.lines if line.rule in rule_ids), ZERO)


def _calculate_indirect_effect(bill: Bill, base_bill: Bill) -> Decimal:
    """Return the effect of monthly rates on other lines, e.g. via a minimum charge or a percentage."""
    base_monthly_amount = sum(_sum_cause_lines(base_bill, cause) for cause in MONTHLY_RATE_CAUSES)
    return _sum_other_lines(bill) - _sum_other_lines(base_bill) - base_monthly_amount


def _sum_other_lines(bill: Bill) -> Decimal:
    """Return the total of the lines that are neither monthly rates nor rounding."""
    monthly_kinds = [kind for kind, _ in MONTHLY_RATE_CAUSES.values()]
    lines = (line for line in bill.lines if line.kind not in monthly_kinds and line.rule != ROUNDING_RULE)
    return sum((line.amount for line in lines), ZERO)


def _classify_carryover(
    pair_request: EstimateRequest, base_bills: tuple[Bill, ...], standalone_bills: list[Bill]
) -> CauseKind:
    """Return the cause for state carried between periods: demand history, campaigns or season days."""
    if pair_request.periods[1].change or base_bills[0].contract_size != base_bills[1].contract_size:
        return "contract"
    has_campaign_change = any(
        bill.breakdown.get(kind) != standalone_bill.breakdown.get(kind)
        for bill, standalone_bill in zip(base_bills, standalone_bills, strict=True)
        for kind in ("discount", "fee")
    )
    return "discounts" if has_campaign_change else "season"


def get_rate_cause(rate_used: AppliedRate) -> CauseKind:
    return next((cause for cause in MONTHLY_RATE_CAUSES if cause == rate_used.name), "adjustments")


def sum_unit_prices(bill: Bill, cause: CauseKind) -> Decimal:
    """Return the total unit price for `cause` in yen/kWh, as of the end of the period."""
    latest_rates = {rate_used.name: rate_used.value for rate_used in bill.monthly_rates}
    return sum((latest_rates.get(name, Decimal(0)) for name in MONTHLY_RATE_CAUSES[cause][1]), Decimal(0))


def _has_rate_changed(cause: CauseKind, first: Bill, second: Bill) -> bool:
    first_rates, second_rates = (
        {
            (rate_used.name, rate_used.value)
            for rate_used in bill.monthly_rates
            if get_rate_cause(rate_used) == cause and rate_used.value
        }
        for bill in (first, second)
    )
    is_carried_over = cause == "adjustments" and not first.total_yen
    return first_rates != second_rates or is_carried_over


def _sum_cause_lines(bill: Bill, cause: CauseKind) -> Decimal:
    kind = MONTHLY_RATE_CAUSES[cause][0]
    return sum((line.amount for line in bill.lines if line.kind == kind), Decimal(0))


def clear_monthly_rates(request: EstimateRequest) -> EstimateRequest:
    """Return a copy of `request` with every monthly rate set to 0."""
    periods = tuple(replace(period, prices=Prices()) for period in request.periods)
    return replace(request, periods=periods, stored_prices=False)


def _select_residual_cause(
    yen_by_cause: Counter[CauseKind], base_rate_causes: list[CauseKind], changed_causes: list[CauseKind]
) -> CauseKind:
    """Return a changed cause to absorb truncation error and amounts hidden by a minimum charge."""
    groups: tuple[list[CauseKind], ...] = (
        [cause for cause in changed_causes if cause != "levy"],
        base_rate_causes,
        list(yen_by_cause),
    )
    for group in groups:
        if nonzero_causes := [cause for cause in group if yen_by_cause[cause]]:
            return max(nonzero_causes, key=lambda cause: abs(yen_by_cause[cause]))
    return "adjustments"

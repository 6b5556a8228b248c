"""Amounts that are reported separately from a bill's total."""

from collections.abc import Sequence
from decimal import Decimal
from functools import partial

from msgspec import structs

from app.billing.demand import find_applicable_ratchet
from app.billing.ledger import Charge, CommonRule, Line
from app.billing.monthly_basic import calculate_monthly_basic
from app.billing.pricing.basic import calculate_basic_charge, calculate_power_factor_percent
from app.billing.request import Contract
from app.billing.result import LineItem
from app.billing.segment import Segment
from app.billing.supply_periods import calculate_anniversary
from app.core.formatting import format_number
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.money import PERCENT, multiply_exact, round_to_sen, sum_exact, truncate_to_int
from app.tariffs.rules.basic import FixedBasicCharge

_EXCESS_LABEL = Text("契約超過金", "Excess charge")
_NEW_PEAK_LABEL = Text(
    "最大需要電力の更新による基本料金の増加（参考）",
    "What the new peak adds to the basic charge (for reference)",
)
_BASIC_PRICE_NOTE = Text("× {percent}%（力率） {factor}", "× {percent}% (power factor) {factor}")
_YEARLY_FLOOR_LABEL = Text(
    "年間最低基本料金との差額（この期間が各年の使用のすべての場合）",
    "Up to each year's least basic charge (if these periods are its whole season)",
)


def calculate_excess_charge(segment: Segment, agreed_contract: Contract, demand_kw: int) -> Charge | None:
    rule = segment.revision.billing.excess
    if rule is None or demand_kw <= segment.size or find_applicable_ratchet(segment.plan, agreed_contract):
        return None
    surcharge = to_verbatim_text(f"× {format_number(rule.percent)}%")
    return _charge_basic_price(
        segment, _EXCESS_LABEL, rule.clause, demand_kw - segment.size, rule.percent * PERCENT, surcharge
    )


def calculate_new_peak_cost(segment: Segment, rise_kw: int) -> Charge | None:
    """Return the cost of a rise in contract power over the months that the ratchet holds it."""
    ratchet = segment.plan.contract.ratchet
    if not (ratchet and rise_kw):
        return None
    duration_note = Text(f"× 最長{ratchet.months}か月", f"× up to {ratchet.months} months")
    return _charge_basic_price(
        segment, _NEW_PEAK_LABEL, ratchet.clause, Decimal(rise_kw), ratchet.months, duration_note
    )


def _charge_basic_price(
    segment: Segment, label: Text, clause: str, kw: Decimal, factor: Decimal | int, factor_note: Text
) -> Charge | None:
    """Return `kw` × the basic price after power factor × `factor`, truncated to the yen."""
    if segment.rates.basic is None or isinstance(segment.rates.basic, FixedBasicCharge):
        return None
    monthly = calculate_monthly_basic(segment)
    unit_price, percent = monthly.price * monthly.day_count, 100 + calculate_power_factor_percent(segment)
    note = partial(_BASIC_PRICE_NOTE.format, percent=format_number(percent), factor=factor_note)
    line = Line(CommonRule(""), "basic", label, clause, "kW", unit_price, note)
    return Charge(line, truncate_to_int(kw * unit_price * percent * PERCENT * factor), kw)


def calculate_yearly_floor(segments: Sequence[Segment]) -> LineItem | None:
    """Return the total by which each year's basic charges fall short of the yearly floor."""
    floor_segments = [
        segment for segment in segments if segment.tariff.plan.yearly_floor and segment.rates.basic
    ]
    shortfalls = [
        shortfall
        for season in _group_into_seasons(floor_segments)
        if (shortfall := _calculate_shortfall(season))[0] > 0
    ]
    if not shortfalls:
        return None
    rule = floor_segments[0].plan.yearly_floor
    assert rule is not None
    note = join_texts(to_verbatim_text(formula) for _, formula in shortfalls)
    amount = round_to_sen(sum(shortfall_yen for shortfall_yen, _ in shortfalls))
    return LineItem("basic", _YEARLY_FLOOR_LABEL, amount, rule.clause, note=note)


def _group_into_seasons(segments: Sequence[Segment]) -> list[list[Segment]]:
    """Group `segments` into seasons of twelve months from first use.

    Use that resumes after a gap in a new calendar year starts another season.
    """
    seasons: list[list[Segment]] = []
    for segment in segments:
        if seasons:
            season_start, season_end = seasons[-1][0].span.first_day, seasons[-1][-1].span.day_after
            is_resumed = (
                segment.span.first_day > season_end and segment.span.first_day.year > season_start.year
            )
            if not is_resumed and segment.span.first_day < calculate_anniversary(season_start):
                seasons[-1].append(segment)
                continue
        seasons.append([segment])
    return seasons


def _calculate_shortfall(season: Sequence[Segment]) -> tuple[int, str]:
    """Return the shortfall of `season` in yen, and its formula as text."""
    largest_segment = max(season, key=lambda segment: segment.size)
    rule = largest_segment.plan.yearly_floor
    assert rule is not None
    in_use = largest_segment.contract.power_factor is not None or not largest_segment.no_use
    full_month = structs.replace(largest_segment.to_full_month(), no_use=False)
    monthly = calculate_basic_charge(full_month) if in_use else calculate_monthly_basic(full_month).amount
    paid_amount = sum_exact(*map(calculate_basic_charge, season))
    shortfall_yen = truncate_to_int(sum_exact(multiply_exact(monthly, rule.months), -paid_amount))
    return shortfall_yen, f"{round_to_sen(monthly):,} × {rule.months} − {round_to_sen(paid_amount):,}"

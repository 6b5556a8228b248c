"""Inverse calculation: the usage that produces a billed amount.

A bill is not monotonic in kWh. It jumps from 0 to 1 kWh, is constant under a minimum charge, and decreases
where a negative adjustment exceeds a tier's price. So the usage is first divided into monotonic intervals,
and each is searched by bisection.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from app.core.fields import MAX_KWH

type BillTotalFunction = Callable[[int], int]

_MAX_NEWTON_STEPS = 4


class KwhAtTotal(NamedTuple):
    """A bill total, and every kWh value that produces it."""

    total_yen: int
    kwh: tuple[range, ...]


def find_kwh_for_amount(
    calculate_total: BillTotalFunction, amount: int
) -> tuple[KwhAtTotal, KwhAtTotal | None]:
    """Return the total nearest to `amount` and, if that is inexact, the nearest on the other side."""
    get_total = cache(calculate_total)
    intervals = _find_monotonic_intervals(get_total, amount)
    candidate_totals = {
        get_total(kwh) for interval in intervals for kwh in _bracket_amount(get_total, interval, amount)
    }
    nearest = min(candidate_totals, key=lambda total: (abs(total - amount), total))
    opposite_totals = [total for total in candidate_totals if (total - amount) * (nearest - amount) < 0]
    nearest_match = KwhAtTotal(nearest, _find_kwh_ranges(get_total, intervals, nearest))
    if not opposite_totals:
        return nearest_match, None
    opposite = min(opposite_totals, key=lambda total: abs(total - amount))
    return nearest_match, KwhAtTotal(opposite, _find_kwh_ranges(get_total, intervals, opposite))


def is_amount_skipped(calculate_total: BillTotalFunction, amount: int, start_kwh: int) -> bool:
    """Return True if Newton's method from `start_kwh` finds `amount` strictly between two consecutive totals.

    It takes a few calculations, where `find_kwh_for_amount` takes dozens. False is inconclusive.
    """
    get_total, kwh = cache(calculate_total), start_kwh
    for _ in range(_MAX_NEWTON_STEPS):
        low, high = get_total(kwh), get_total(kwh + 1)
        if low >= high or low <= amount <= high:
            return low < amount < high
        kwh = min(max(kwh + (amount - low) // (high - low), 1), MAX_KWH - 1)
    return False


def _find_monotonic_intervals(get_total: BillTotalFunction, amount: int) -> list[range]:
    """Return intervals of kWh that extend until the total exceeds `amount` and the total at 1 kWh."""
    breakpoints = [1, 2]
    while breakpoints[-1] < MAX_KWH:
        if get_total(breakpoints[-1]) > max(amount, get_total(breakpoints[-2]), get_total(1)):
            break
        breakpoints.append(min(2 * breakpoints[-1], MAX_KWH))
    min_index = min(range(len(breakpoints)), key=lambda index: get_total(breakpoints[index]))
    if min_index:
        neighbors = breakpoints[min_index - 1 : min_index + 2]
        breakpoints.append(_find_minimum(get_total, neighbors[0], neighbors[-1]))
    return [range(1), *(range(low, high + 1) for low, high in pairwise(sorted(set(breakpoints))))]


def _find_minimum(get_total: BillTotalFunction, low: int, high: int) -> int:
    while high - low > 2:
        third = (high - low) // 3
        if get_total(low + third) <= get_total(high - third):
            high -= third
        else:
            low += third
    return min(range(low, high + 1), key=get_total)


def _order_by_total(get_total: BillTotalFunction, interval: range) -> range:
    return interval if get_total(interval[0]) <= get_total(interval[-1]) else interval[::-1]


def _bracket_amount(get_total: BillTotalFunction, interval: range, amount: int) -> range:
    ordered = _order_by_total(get_total, interval)
    if not get_total(ordered[0]) < amount <= get_total(ordered[-1]):
        return ordered[:1] if amount <= get_total(ordered[0]) else ordered[-1:]
    index = bisect_left(ordered, amount, key=get_total)
    return ordered[index - 1 : index + 1]


def _find_kwh_ranges(get_total: BillTotalFunction, intervals: list[range], total: int) -> tuple[range, ...]:
    bounds: list[tuple[int, int]] = []
    for interval in intervals:
        ordered = _order_by_total(get_total, interval)
        if not get_total(ordered[0]) <= total <= get_total(ordered[-1]):
            continue
        start, stop = bisect_left(ordered, total, key=get_total), bisect_right(ordered, total, key=get_total)
        if matching_kwh := ordered[start:stop]:
            first, last = sorted((matching_kwh[0], matching_kwh[-1]))
            bounds.append((bounds.pop()[0] if bounds and first <= bounds[-1][1] + 1 else first, last))
    return tuple(range(first, last + 1) for first, last in bounds)

"""Energy by band: summing, scaling, and exact or estimated conversion to another plan's bands.

Peak, day and night can be merged into day and night, since the peak lies inside the day. A night band from
22:00 cannot be derived from one from 23:00, whatever the bands are called.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from math import lcm

from msgspec.structs import replace

from app.billing.dated_plan import get_billing_month_number
from app.billing.request import Energy, Period
from app.core.money import ExactNumber, round_to_int
from app.core.months import MONTH_NUMBERS, MONTHS_IN_YEAR
from app.tariffs.record import ALL_HOURS
from app.tariffs.schedule import SLOTS_PER_DAY, Schedule
from app.usage.patterns import UsagePattern

type BandWeights = Mapping[str, ExactNumber]

_SAMPLE_YEAR = 2025


def sum_rounded_kwh(energy: Energy | None) -> int:
    """Return the total kWh as billed, with each band rounded separately."""
    return sum(map(round_to_int, (energy or {}).values()))


def add_energies(first: Energy, second: Energy) -> Energy:
    return {band: first.get(band, Decimal(0)) + second.get(band, Decimal(0)) for band in first | second}


def get_period_energy(period: Period) -> Energy | None:
    """Return the energy of `period`, summing the values before and after a change if necessary."""
    change = period.change
    if period.kwh is not None or not change or change.kwh_before is None or change.kwh_after is None:
        return period.kwh
    return add_energies(change.kwh_before, change.kwh_after)


def calculate_billed_kwh(period: Period) -> int:
    return sum_rounded_kwh(get_period_energy(period))


def drop_reading_at_change(period: Period) -> Period:
    """Return `period` without its kWh before and after a change, so that its usage can be replaced."""
    if not period.change:
        return period
    change = replace(period.change, kwh_before=None, kwh_after=None)
    return replace(period, kwh=get_period_energy(period), change=change)


def scale_energy(energy: Energy | None, ratio: Fraction) -> Energy | None:
    if energy is None:
        return None
    return apportion_kwh(round_to_int(scale_kwh(sum(energy.values(), Decimal(0)), ratio)), energy)


def scale_kwh(kwh: Decimal, ratio: Fraction) -> Decimal:
    return round(kwh * ratio.numerator / ratio.denominator, 3)


def apportion_kwh(kwh: int, weights: BandWeights) -> Energy:
    """Split `kwh` by `weights` into whole kWh that sum to `kwh`.

    No band decreases as `kwh` increases, so neither does the bill.
    """
    ratios = [weight.as_integer_ratio() for weight in weights.values()]
    scale = lcm(*[denominator for _, denominator in ratios])
    whole_weights = [numerator * scale // denominator for numerator, denominator in ratios]
    remaining_kwh, remaining_weight = kwh, sum(whole_weights)
    energy: Energy = {}
    for band, weight in zip(weights, whole_weights, strict=True):
        share = remaining_kwh
        if remaining_weight not in (0, weight):
            share = round_to_int(Fraction(remaining_kwh * weight, remaining_weight))
        energy[band] = Decimal(share)
        remaining_kwh -= share
        remaining_weight -= weight
    return energy


def iterate_days(first_day: date, day_after: date) -> Iterator[date]:
    return (first_day + timedelta(offset) for offset in range((day_after - first_day).days))


def regroup_energy(energy: Energy, source: Schedule | None, target: Schedule | None) -> Energy | None:
    """Convert `energy` from the bands of `source` to those of `target`; `None` if not derivable."""
    if target is None:
        total_kwh = next(iter(energy.values())) if len(energy) == 1 else Decimal(sum_rounded_kwh(energy))
        return {ALL_HOURS: total_kwh}
    if source == target and (ALL_HOURS not in energy or target.one_number):
        return energy
    if ALL_HOURS not in energy and source and (band_mapping := _map_to_enclosing_bands(source, target)):
        merged: Energy = defaultdict(Decimal)
        for band, kwh in energy.items():
            merged[band_mapping.get(band, target.default_band.id)] += kwh
        return dict(merged)
    return regroup_energy(energy, source, None) if target.one_number else None


def estimate_band_weights(
    energy: Energy,
    source: Schedule | None,
    period: Period,
    target: Schedule,
    target_period: Period,
    pattern: UsagePattern,
) -> dict[str, Fraction]:
    """Distribute each source band over its hours by `pattern`, and sum by the bands of `target`.

    `energy` is that of `period`; the target bands follow the seasons of `target_period`.
    """
    if not sum_rounded_kwh(energy) or ALL_HOURS in energy or (source and source.by != "time"):
        energy, source = {ALL_HOURS: Decimal(1)}, None
    overlap = _calculate_band_overlap(source, _to_span(period), target, _to_span(target_period), pattern)
    weights = {band.id: Fraction(0) for band in target.bands}
    for band, kwh in reassign_out_of_season_bands(energy, source, period).items():
        target_weights = {
            target_band: weight
            for (source_band, target_band), weight in overlap.items()
            if source_band == band and weight
        }
        target_weights = target_weights or {target.default_band.id: 1}
        for target_band, weight in target_weights.items():
            weights[target_band] += Fraction(kwh) * weight / sum(target_weights.values())
    return weights


def reassign_out_of_season_bands(
    weights: BandWeights, schedule: Schedule | None, period: Period
) -> dict[str, Fraction]:
    """Move the weight of each out-of-season band to the band that covers its hours in `period`.

    An example is a winter peak in a June bill.
    """
    adjusted_weights = {band: Fraction(weight) for band, weight in weights.items()}
    for band in schedule.bands if schedule else ():
        if schedule and band.id in adjusted_weights and (band.billing_months or band.calendar_months):
            substitute_id = schedule.resolve_band(band, *_to_span(period)).id
            if substitute_id != band.id:
                moved_weight = adjusted_weights.pop(band.id)
                adjusted_weights[substitute_id] = adjusted_weights.get(substitute_id, 0) + moved_weight
    return adjusted_weights


@lru_cache(maxsize=256)
def _map_to_enclosing_bands(source: Schedule, target: Schedule) -> dict[str, str] | None:
    """Map each band of `source` to the band of `target` that contains it all year, or return `None`."""
    if "cause" in (source.by, target.by):
        source_ids, target_ids = ({band.id for band in schedule.bands} for schedule in (source, target))
        is_same = source.by == target.by and source_ids == target_ids
        return {band: band for band in source_ids} if is_same else None
    sample_days = iterate_days(date(_SAMPLE_YEAR, 1, 1), date(_SAMPLE_YEAR + 1, 1, 1))
    holidays = {(source.holidays.is_holiday(day), target.holidays.is_holiday(day)) for day in sample_days}
    pairs = {
        pair
        for month in MONTH_NUMBERS
        for billing_month in (month, month % MONTHS_IN_YEAR + 1)
        for is_source_holiday, is_target_holiday in holidays
        for pair in zip(
            source.get_slot_bands_by_day_type(month, billing_month, is_source_holiday),
            target.get_slot_bands_by_day_type(month, billing_month, is_target_holiday),
            strict=True,
        )
    }
    band_mapping = dict(pairs)
    return band_mapping if len(band_mapping) == len(pairs) else None


def _to_span(period: Period) -> tuple[date, date, int]:
    return period.first_day, period.day_after, get_billing_month_number(period)


@lru_cache(maxsize=1024)
def _calculate_band_overlap(
    source: Schedule | None,
    span: tuple[date, date, int],
    target: Schedule,
    target_span: tuple[date, date, int],
    pattern: UsagePattern,
) -> Counter[tuple[str, str]]:
    """Return the weight under `pattern` of each (source band, target band) pair.

    Each day keeps its weekday, and takes the season of the day at the same offset in `target_span`.
    """
    first_day, day_after, month = span
    day_type_counts = Counter(
        (
            source.get_slot_bands(day, month) if source else (ALL_HOURS,) * SLOTS_PER_DAY,
            target.get_slot_bands_by_day_type(
                (target_span[0] + (day - first_day)).month, target_span[2], target.holidays.is_holiday(day)
            ),
            pattern.get_hour_weights(day),
        )
        for day in iterate_days(first_day, day_after)
    )
    overlap: Counter[tuple[str, str]] = Counter()
    for (source_bands, target_bands, hour_weights), count in day_type_counts.items():
        for slot, pair in enumerate(zip(source_bands, target_bands, strict=True)):
            overlap[pair] += count * hour_weights[slot // 2]
    return overlap

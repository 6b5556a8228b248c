"""Division of a total between a plan's bands, by a usage pattern and user-entered shares."""

from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import NamedTuple

from app.billing.dated_plan import DatedPlan, find_request_plan, get_billing_month_number
from app.billing.request import Energy, Period
from app.core.errors import InputError
from app.core.fields import NumberField
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.core.money import round_to_int
from app.core.request_parser import RequestParser
from app.tariffs.catalog import Catalog
from app.tariffs.record import ALL_HOURS
from app.tariffs.schedule import Band, Schedule
from app.usage.bands import apportion_kwh, estimate_band_weights, reassign_out_of_season_bands, regroup_energy
from app.usage.extrapolation import build_consecutive_periods
from app.usage.models import BandShares, Usage
from app.usage.patterns import UsagePattern, find_default_pattern, find_time_of_use_pattern


def calculate_band_weights(
    energy: Energy,
    source: DatedPlan,
    target: DatedPlan,
    period: Period,
    shares: BandShares | None = None,
    pattern: UsagePattern | None = None,
) -> dict[str, Fraction]:
    """Return band weights that sum to 1.

    Bands in `shares` keep their share; the other bands divide the remainder by `pattern`.
    """
    schedule = target.schedule
    if schedule is None or schedule.by == "cause":
        return {ALL_HOURS: Fraction(1)}
    pattern = pattern or find_default_pattern(source.plan.eligibility)
    estimated = estimate_band_weights(energy, source.schedule, period, schedule, period, pattern)
    entered_percents = (shares or {}).get(target.schedule_key, {})
    entered_weights = {band: Fraction(share) / 100 for band, share in entered_percents.items()}
    other_weights = {band: weight for band, weight in estimated.items() if band not in entered_weights}
    if not any(other_weights.values()):
        other_weights[schedule.default_band.id] = Fraction(1)
    scale = Fraction(1 - sum(entered_weights.values()), sum(other_weights.values()))
    weights = {
        band.id: entered_weights.get(band.id, other_weights.get(band.id, 0) * scale)
        for band in schedule.bands
    }
    return reassign_out_of_season_bands(weights, schedule, period)


def split_total(
    kwh: int,
    plan: DatedPlan,
    period: Period,
    shares: BandShares | None = None,
    pattern: UsagePattern | None = None,
) -> Energy:
    """Return `kwh` in the form that `plan` accepts: a single total if possible, or else by band."""
    schedule = plan.schedule
    if schedule is None or schedule.one_number:
        return apportion_kwh(kwh, {ALL_HOURS: 1})
    if schedule.by == "cause":
        return apportion_kwh(kwh, {band.id: 1 for band in schedule.bands})
    pattern = pattern or find_time_of_use_pattern(plan.plan.eligibility)
    return apportion_kwh(kwh, calculate_band_weights({}, plan, plan, period, shares, pattern))


def _list_timed_bands(schedule: Schedule) -> list[Band]:
    return [band for band in schedule.bands if band.windows]


def build_share_fields(schedule: Schedule) -> list[NumberField]:
    """Return a field for each band except the remainder band, labeled with its hours."""
    fields = []
    for band in _list_timed_bands(schedule):
        hours = [
            to_verbatim_text(f"{window.start}–{window.end}")
            for window in band.windows
            if (window.start, window.end) != ("00:00", "24:00")
        ]
        label = join_texts([band.name, *hours], to_verbatim_text(" "))
        fields.append(NumberField(band.id, label, unit="%", max_value=100, decimal_places=1))
    return fields


class BandShare(NamedTuple):
    schedule_key: str
    plan_name: Text
    field: NumberField
    percent: int  # the default if the field is empty


def generate_default_shares(usage: Usage, catalog: Catalog, plan_ids: Collection[str]) -> Iterator[BandShare]:
    """Yield the shares of each schedule that cannot be derived from the customer's own bands."""
    current_plan, period = find_request_plan(usage.request, catalog), usage.request.periods[0]
    energy, seen_keys = period.kwh or {}, set()
    for plan_id in catalog.plan_ids:
        if plan_id not in plan_ids:
            continue
        plan = DatedPlan(plan_id, *catalog.find_plan(plan_id))
        if not (schedule := plan.schedule) or plan.schedule_key in seen_keys:
            continue
        if regroup_energy(energy, current_plan.schedule, schedule):
            continue
        seen_keys.add(plan.schedule_key)
        periods = build_consecutive_periods(period)
        for band, field in zip(_list_timed_bands(schedule), build_share_fields(schedule), strict=True):
            periods_in_season = (
                candidate
                for candidate in periods
                if band.is_in_season(candidate.first_day.month, get_billing_month_number(candidate))
            )
            sample_period = next(periods_in_season, period)
            weights = calculate_band_weights(
                energy, current_plan, plan, sample_period, usage.shares, usage.pattern
            )
            yield BandShare(plan.schedule_key, plan.plan.name, field, round_to_int(100 * weights[field.name]))


def parse_shares(parser: RequestParser, catalog: Catalog) -> BandShares:
    shares_parser = parser.get_child("shares") or RequestParser({})
    shares = {}
    for terms, revisions in catalog.terms.items():
        for name, schedule in revisions[-1].schedules.items():
            if (schedule_parser := shares_parser.get_child(f"{terms}/{name}")) is None:
                continue
            percents = {
                field.name: share
                for field in build_share_fields(schedule)
                if (share := schedule_parser.get_value(field)) is not None
            }
            if sum(percents.values()) > 100:
                message = Text(
                    "割合の合計は100%以下にしてください。", "The shares must add up to at most 100%."
                )
                raise InputError(schedule_parser.get_field_path(list(percents)[-1]), message)
            shares[f"{terms}/{name}"] = percents
    return shares

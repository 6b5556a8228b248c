"""Splitting of a single kWh total into the bands of a time-of-use plan."""

from typing import TYPE_CHECKING

from msgspec.structs import replace

from app.billing import inputs as field
from app.billing.dated_plan import find_dated_plan
from app.billing.plan_inputs import get_plan_inputs
from app.cases.reading_days import parse_period_dates
from app.cases.request_inputs import RequestInput, SharesInput
from app.core.money import round_to_int
from app.core.request_parser import RequestParser
from app.tariffs.catalog import Catalog

if TYPE_CHECKING:
    from app.usage.patterns import UsagePattern


def can_split_total(catalog: Catalog, plan_id: str) -> bool:
    """Return whether the plan requires bands that can be derived from a daily usage pattern."""
    revision, plan = catalog.find_plan(plan_id)
    schedule = revision.get_schedule(plan)
    return (
        schedule is not None
        and schedule.by != "cause"
        and not get_plan_inputs(catalog, plan_id).accepts_total
    )


def has_total_to_split(request: RequestInput, catalog: Catalog) -> bool:
    if request.plan not in catalog.plan_ids or not can_split_total(catalog, request.plan):
        return False
    return any(period.kwh and isinstance(period.kwh, str) for period in request.periods)


def split_totals(
    request: RequestInput, shares: SharesInput, pattern: UsagePattern | None, catalog: Catalog
) -> RequestInput:
    """Return a shallow copy of `request` in which each kWh total is replaced by bands."""
    # Imported lazily, so that the survey data is not loaded at launch.
    from app.usage.shares import parse_shares, split_total

    periods = list(request.periods)
    pinned_revision = RequestParser({field.REVISION.name: request.revision}).get_value(field.REVISION)
    for index, period in enumerate(periods):
        if period.change.plan:
            break  # the request parser requires the bands on each side of a plan change
        path, dates = f"periods[{index}]", parse_period_dates(period)
        if dates and isinstance(period.kwh, str) and period.kwh.strip():
            total = field.KWH.parse_or_raise(period.kwh, f"{path}.kwh")
            plan = find_dated_plan(
                catalog, request.plan, dates.first_day, pinned_revision, f"{path}.previous_reading"
            )
            # Ignore shares entered for other schedules: they have no visible field, and may be invalid.
            plan_shares = {"shares": {plan.schedule_key: shares.get(plan.schedule_key)}}
            bands = split_total(
                round_to_int(total), plan, dates, parse_shares(RequestParser(plan_shares), catalog), pattern
            )
            periods[index] = replace(period, kwh={band: f"{kwh:f}" for band, kwh in bands.items()})
    return replace(request, periods=periods)

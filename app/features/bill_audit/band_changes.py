"""Describe how the usage of each time band differs between two bills."""

from typing import NamedTuple

from app.billing.dated_plan import find_request_plan
from app.billing.request import EstimateRequest
from app.core.i18n import Text, join_texts
from app.core.money import round_to_int
from app.tariffs.catalog import Catalog
from app.tariffs.record import ALL_HOURS


class BandChange(NamedTuple):
    name: Text
    first_kwh: int
    second_kwh: int


def list_band_changes(pair_request: EstimateRequest, catalog: Catalog) -> list[BandChange]:
    """Return the time bands whose measured usage changed, largest change first.

    Seasonal bands that only one bill has are merged, because usage moves between them with the calendar.
    """
    first_period, second_period = pair_request.periods
    first, second = first_period.kwh, second_period.kwh
    schedule = find_request_plan(pair_request, catalog).schedule
    has_plan_change = any(
        period.change and period.change.plan != pair_request.plan for period in pair_request.periods
    )
    if not (first and second and schedule and schedule.by == "time") or ALL_HOURS in first | second:
        return []
    if has_plan_change or pair_request.assumptions:
        return []
    changes, seasonal_changes = [], []
    for band in schedule.bands:
        change = BandChange(band.name, *(round_to_int(energy.get(band.id, 0)) for energy in (first, second)))
        if change.first_kwh and change.second_kwh:
            changes.append(change)
        elif change.first_kwh or change.second_kwh:
            seasonal_changes.append(change)
    if seasonal_changes:
        names, first_values, second_values = zip(*seasonal_changes, strict=True)
        changes.append(
            BandChange(join_texts(names, Text("・", " and ")), sum(first_values), sum(second_values))
        )
    return sorted(
        (change for change in changes if change.first_kwh != change.second_kwh),
        key=lambda change: -abs(change.second_kwh - change.first_kwh),
    )


def describe_band_changes(changes: list[BandChange]) -> list[Text]:
    template = Text("{name} {first:,} → {second:,} kWh", "{name} {first:,} → {second:,} kWh")
    return [template.format(name=name, first=first, second=second) for name, first, second in changes]


def describe_largest_change(changes: list[BandChange]) -> list[Text]:
    """Return the sentence for the first of `changes`, or none if it is empty."""
    template = Text(
        "ご使用量が最も変わった時間帯は「{name}」で、{first:,}kWhから{second:,}kWhになっています。",
        "The band whose usage moved most is “{name}”, from {first:,} to {second:,} kWh.",
    )
    return [template.format(name=name, first=first, second=second) for name, first, second in changes[:1]]

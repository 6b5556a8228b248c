"""Extrapolation of a year of bills from one bill by monthly weights, shared by all pages."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from statistics import mean

from msgspec.structs import replace

from app.billing.dated_plan import find_dated_plan_or_first, get_billing_month_number, get_contract_after
from app.billing.likely_range import USAGE_FROM_ONE_MONTH
from app.billing.request import Energy, Period, Prices
from app.core.errors import InputError, Notice
from app.core.fields import NumberField
from app.core.formatting import MONTH_NAMES, format_month_name
from app.core.i18n import Text
from app.core.money import ExactNumber, round_to_int
from app.core.months import (
    MONTH_NUMBERS,
    MONTHS_IN_YEAR,
    add_months,
    infer_reading_day,
    shift_reading_date,
)
from app.core.request_parser import RequestParser
from app.tariffs.catalog import Catalog
from app.tariffs.plan import Plan
from app.tariffs.record import ALL_HOURS
from app.tariffs.schedule import Schedule
from app.usage.bands import (
    apportion_kwh,
    estimate_band_weights,
    get_period_energy,
    reassign_out_of_season_bands,
    scale_energy,
    sum_rounded_kwh,
)
from app.usage.models import Usage
from app.usage.patterns import UsagePattern, find_default_pattern

ASSUMED_YEAR_NOTICE = Notice(
    USAGE_FROM_ONE_MONTH,
    Text(
        "1年分の使用量は、1か月分から標準的な月別の割合で推計しています。",
        "The year's usage is assumed, from one month and a typical monthly shape.",
    ),
)
AVERAGE_YEAR_NOTICE = Notice(
    USAGE_FROM_ONE_MONTH,
    Text(
        "1年分の使用量は、月平均の使用量から標準的な月別の割合で推計しています。",
        "The year's usage is assumed, from a monthly average and a typical monthly shape.",
    ),
)
CONSTANT_PRICES_NOTICE = Notice(
    "prices-held",
    Text("入力した単価が1年間続くものとしています。", "The typed unit prices are assumed to hold all year."),
)
_ZERO_WEIGHT_MESSAGE = Text(
    "{month}分の割合が0のため、この月からは1年分を推計できません。使用のある月を入力するか、割合を変えてください。",
    "The shape has no use in {month}, so a year cannot be made from that bill. "
    "Enter a month of use, or change the shape.",
)

MONTH_WEIGHT_FIELDS = {
    number: NumberField(
        str(number), Text(f"{number}月分の割合", f"{name} share"), max_value=10_000, decimal_places=1
    )
    for number, name in enumerate(MONTH_NAMES, start=1)
}


def parse_month_weights(parser: RequestParser) -> dict[int, Decimal]:
    shape_parser = parser.get_child("shape") or RequestParser({})
    return {
        month: weight
        for month, field in MONTH_WEIGHT_FIELDS.items()
        if (weight := shape_parser.get_value(field)) is not None
    }


def build_consecutive_periods(first_period: Period, count: int = MONTHS_IN_YEAR) -> tuple[Period, ...]:
    """Return `count` full periods from `first_period`, with the same reading day and no usage."""
    reading_day = infer_reading_day(first_period.previous_reading, first_period.reading)
    readings = [first_period.previous_reading]
    readings += [shift_reading_date(first_period.reading, offset, reading_day) for offset in range(count)]
    first_month = first_period.billing_month
    return tuple(
        Period(
            previous_reading,
            reading,
            billing_month=add_months(first_month, offset) if first_month else None,
            prices=first_period.prices,
        )
        for offset, (previous_reading, reading) in enumerate(pairwise(readings))
    )


def calculate_month_weights(
    plan: Plan, pattern: UsagePattern, overrides: Mapping[int, Decimal] | None = None
) -> dict[int, ExactNumber]:
    """Return a weight for each billing month, which is 0 outside a seasonal plan's season."""
    season_months = plan.eligibility.billing_months or MONTH_NUMBERS
    weights: dict[int, ExactNumber] = dict(zip(MONTH_NUMBERS, pattern.months, strict=True))
    weights.update(overrides or {})
    return {month: weight if month in season_months else 0 for month, weight in weights.items()}


def extrapolate_year(usage: Usage, catalog: Catalog) -> Usage:
    """Return twelve full periods extrapolated from the first period of `usage`.

    That period keeps its energy unless `usage.is_monthly_average`.
    The contract at its end applies throughout.
    """
    request, source_period = usage.request, usage.request.periods[0]
    plan_id, contract = get_contract_after(request, 0)
    pinned_revision = request.get_pinned_revision(plan_id)
    plan = find_dated_plan_or_first(catalog, plan_id, source_period.first_day, pinned_revision)
    pattern = usage.pattern or find_default_pattern(plan.plan.eligibility)
    month_weights = calculate_month_weights(plan.plan, pattern, usage.month_weights)
    if not month_weights[month := get_billing_month_number(source_period)]:
        raise InputError(f"shape.{month}", _ZERO_WEIGHT_MESSAGE.format(month=format_month_name(month)))
    full_month_ratio = Fraction(
        (source_period.reading - source_period.previous_reading).days,
        (source_period.day_after - source_period.first_day).days,
    )
    source_weight = Fraction(month_weights[month])
    if usage.is_monthly_average:
        source_weight = mean(Fraction(weight) for weight in month_weights.values() if weight)
    periods = []
    for period in build_consecutive_periods(source_period):
        weight = Fraction(month_weights[get_billing_month_number(period)])
        ratio = full_month_ratio * weight / source_weight
        energy = _extrapolate_energy(source_period, period, ratio, plan.schedule, pattern)
        periods.append(replace(copy_scaled_measurements(period, source_period, ratio), kwh=energy))
    notices = [AVERAGE_YEAR_NOTICE if usage.is_monthly_average else ASSUMED_YEAR_NOTICE]
    if source_period.prices != Prices():
        notices.append(CONSTANT_PRICES_NOTICE)
    year_request = replace(
        request,
        plan=plan_id,
        contract=contract,
        revision=pinned_revision,
        periods=tuple(periods),
        assumptions=(*request.assumptions, *notices),
    )
    return replace(usage, request=year_request, metering=None, origin="year", is_monthly_average=False)


def copy_scaled_measurements(period: Period, source_period: Period, ratio: Fraction) -> Period:
    """Return `period` with the demand, power factor and scaled sub-meters of `source_period`."""
    return replace(
        period,
        max_demand_kw=source_period.max_demand_kw,
        power_factor=source_period.power_factor,
        active_kwh=source_period.active_kwh,
        reactive_kvarh=source_period.reactive_kvarh,
        sub_meters={
            name: scale_energy(energy, ratio) or {} for name, energy in source_period.sub_meters.items()
        },
    )


def _extrapolate_energy(
    source_period: Period, period: Period, ratio: Fraction, schedule: Schedule | None, pattern: UsagePattern
) -> Energy | None:
    if (energy := get_period_energy(source_period)) is None:
        return None
    kwh = round_to_int(sum_rounded_kwh(energy) * ratio)
    if schedule is None or schedule.by == "season" or (ALL_HOURS in energy and schedule.one_number):
        return {ALL_HOURS: Decimal(kwh)}
    has_seasonal_bands = any(band.billing_months or band.calendar_months for band in schedule.bands)
    if ALL_HOURS in energy or (has_seasonal_bands and period.reading != source_period.reading):
        weights = estimate_band_weights(energy, schedule, source_period, schedule, period, pattern)
        return apportion_kwh(kwh, reassign_out_of_season_bands(weights, schedule, period))
    return apportion_kwh(kwh, energy)

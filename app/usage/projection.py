"""Moves past usage to the next twelve bills, each month to the same month of a later year."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction

from msgspec.structs import replace

from app.billing.dated_plan import (
    find_dated_plan_or_first,
    get_billing_month_number,
    get_contract_after,
    isolate_period,
    iter_period_contracts,
)
from app.billing.likely_range import USAGE_FROM_ONE_MONTH, is_usage_assumed
from app.billing.request import Contract, EstimateRequest, Period, Prices
from app.billing.result import LUMP_NAMES
from app.billing.unit_prices import find_unstored_prices
from app.core.errors import InputError, Notice
from app.core.i18n import Text
from app.core.months import (
    MONTHS_IN_YEAR,
    add_months,
    count_months_between,
    get_reading_dates,
    infer_reading_day,
    to_month,
)
from app.tariffs.catalog import Catalog
from app.tariffs.rules.addon import BILLS_BEFORE
from app.usage.bands import calculate_billed_kwh, get_period_energy, scale_energy
from app.usage.extrapolation import (
    CONSTANT_PRICES_NOTICE,
    build_consecutive_periods,
    calculate_month_weights,
    extrapolate_year,
)
from app.usage.models import Usage
from app.usage.patterns import find_default_pattern

USAGE_REPEATED_NOTICE = Notice(
    "usage-repeated",
    Text(
        "これからの1年のご使用量は、過去の同じ月と同じとしています。",
        "Each coming month's usage is taken to be that of the same month in the past.",
    ),
)
_MONTHS_FILLED_NOTICE = Notice(
    USAGE_FROM_ONE_MONTH,
    Text(
        "実績のない月の使用量は、ほかの月から標準的な月別の割合で推計しています。",
        "The usage of the missing months is assumed, from the others and a typical monthly shape.",
    ),
)


def is_ahead(request: EstimateRequest, today: date) -> bool:
    """Return whether the first bill of `request` is this month's or a later one."""
    return to_month(request.periods[0].reading) >= to_month(today)


def is_off_season(request: EstimateRequest, catalog: Catalog) -> bool:
    """Return whether no year can be extrapolated, as the largest bill is in a month of no typical use."""
    plan = catalog.find_plan(request.plan)[1]
    weights = calculate_month_weights(plan, find_default_pattern(plan.eligibility))
    if all(weights.values()) or len(request.periods) >= MONTHS_IN_YEAR:
        return False
    return not weights[get_billing_month_number(max(request.periods, key=calculate_billed_kwh))]


def needs_projection(request: EstimateRequest, catalog: Catalog, today: date) -> bool:
    """Return False for a temporary or off-season supply, a coming year, or coming bills that end it."""
    if catalog.find_plan(request.plan)[1].eligibility.purpose == "temporary" or is_off_season(
        request, catalog
    ):
        return False
    if request.periods[-1].end is not None:
        return not is_ahead(request, today)
    return len(request.periods) < MONTHS_IN_YEAR or not _starts_after_this_month(request, today)


def _starts_after_this_month(request: EstimateRequest, today: date) -> bool:
    return to_month(request.periods[0].reading) > to_month(today)


def project_usage(usage: Usage, catalog: Catalog, today: date, *, is_new_contract: bool = False) -> Usage:
    """Return `usage` as twelve coming bills on its last contract, if it `needs_projection`.

    Bills up to this month's, whose usage has begun, move to the year from next month, and count toward a
    first-bills discount unless `is_new_contract`. Later bills keep their dates.
    """
    request = usage.request
    if not needs_projection(request, catalog, today):
        return usage
    year_usage = complete_year(usage, catalog)
    if _starts_after_this_month(request, today):
        return year_usage
    year_request, last_period = year_usage.request, request.periods[-1]
    first_month = add_months(to_month(today), 1)
    reading_day = infer_reading_day(last_period.previous_reading, last_period.reading)
    first_period = Period(*get_reading_dates(first_month, reading_day))
    if last_period.billing_month:
        month_offset = count_months_between(to_month(last_period.reading), last_period.billing_month)
        first_period = replace(first_period, billing_month=add_months(first_month, month_offset))
    by_month_number = {get_billing_month_number(period): period for period in year_request.periods}
    targets = build_consecutive_periods(first_period)
    prices = _select_required_prices(year_request, last_period, catalog, today)
    periods = tuple(
        _move_period(by_month_number[get_billing_month_number(target)], target, prices) for target in targets
    )
    options = dict(year_request.options)
    if not is_new_contract:
        elapsed_count = count_months_between(to_month(request.periods[0].reading), first_month)
        options[BILLS_BEFORE.name] = Decimal(options.get(BILLS_BEFORE.name, 0)) + elapsed_count
    assumptions = [notice for notice in year_request.assumptions if notice != CONSTANT_PRICES_NOTICE]
    is_measured = not (year_usage.is_synthetic or is_usage_assumed(request))
    projected_request = replace(
        year_request,
        contract=_extend_demand_history(year_request.contract, request.periods),
        periods=periods,
        options=options,
        assumptions=(*assumptions, *[CONSTANT_PRICES_NOTICE] * (prices != Prices())),
        remarks=(*year_request.remarks, *[USAGE_REPEATED_NOTICE] * is_measured),
    )
    projected_usage = replace(year_usage, request=projected_request)
    return _meter_again(projected_usage, catalog) if projected_usage.metering else projected_usage


def complete_year(usage: Usage, catalog: Catalog) -> Usage:
    """Return twelve whole bills on the last contract of `usage`.

    They are its latest, one for each month. A month that it lacks is estimated from the others.
    """
    request = usage.request
    period_contracts = list(iter_period_contracts(request))
    plan_id, contract = get_contract_after(request, -1)
    known_periods = {
        get_billing_month_number(period): replace(period, kwh=get_period_energy(period), change=None)
        for period, period_plan_id, _ in period_contracts
        if period_plan_id == plan_id and _is_whole(period, plan_id)
    }
    final_request = replace(
        request, plan=plan_id, contract=contract, revision=request.get_pinned_revision(plan_id)
    )
    if len(known_periods) == MONTHS_IN_YEAR:
        periods = tuple(sorted(known_periods.values(), key=lambda period: period.reading))
        if len(request.periods) == MONTHS_IN_YEAR:
            return replace(usage, request=replace(final_request, periods=periods))
        metering = usage.metering and usage.metering.with_periods(periods)
        return replace(usage, request=replace(final_request, periods=periods), metering=metering)
    if len(known_periods) <= 1:
        source_request = (
            replace(final_request, periods=tuple(known_periods.values()))
            if known_periods
            else isolate_period(request, *period_contracts[-1])
        )
        return extrapolate_year(replace(usage, request=source_request), catalog)
    return _fill_missing_months(replace(usage, request=final_request), known_periods, catalog)


def _is_whole(period: Period, plan_id: str) -> bool:
    is_plan_changed = period.change is not None and period.change.plan != plan_id
    is_partial = (period.first_day, period.day_after) != (period.previous_reading, period.reading)
    return not (is_partial or is_plan_changed or period.suspension)


def _fill_missing_months(usage: Usage, known_periods: dict[int, Period], catalog: Catalog) -> Usage:
    """Return a year from the first of `known_periods`, whose other months are scaled to them all."""
    template_period = max(known_periods.values(), key=calculate_billed_kwh)
    template_usage = replace(usage, request=replace(usage.request, periods=(template_period,)))
    template_year = extrapolate_year(template_usage, catalog)
    estimates = {get_billing_month_number(period): period for period in template_year.request.periods}
    ratio = Fraction(
        sum(map(calculate_billed_kwh, known_periods.values())),
        sum(calculate_billed_kwh(estimates[number]) for number in known_periods) or 1,
    )
    first_period = min(known_periods.values(), key=lambda period: period.reading)
    periods = []
    for target in build_consecutive_periods(first_period):
        number = get_billing_month_number(target)
        estimate = replace(estimates[number], kwh=scale_energy(estimates[number].kwh, ratio))
        source = known_periods.get(number, estimate)
        periods.append(_move_period(source, target, source.prices))
    assumptions = (*usage.request.assumptions, _MONTHS_FILLED_NOTICE)
    request = replace(usage.request, periods=tuple(periods), assumptions=assumptions)
    return replace(template_year, request=request)


def _move_period(source: Period, target: Period, prices: Prices) -> Period:
    """Return the usage of `source` on the dates of `target`, without one-off events such as an outage."""
    return replace(
        target,
        kwh=source.kwh,
        max_demand_kw=source.max_demand_kw,
        power_factor=source.power_factor,
        active_kwh=source.active_kwh,
        reactive_kvarh=source.reactive_kvarh,
        sub_meters=source.sub_meters,
        shared_meter=source.shared_meter,
        shared_standby=source.shared_standby,
        prices=prices,
    )


def _meter_again(usage: Usage, catalog: Catalog) -> Usage:
    """Return `usage` metered from its readings, repeated for its periods. Bands follow the new holidays."""
    from app.usage.metering import Metering  # it loads numpy
    from app.usage.repetition import repeat_readings

    request = usage.request
    assert usage.metering is not None
    readings = repeat_readings(usage.metering.readings, request.periods)
    try:
        metering = Metering(readings, request.periods, catalog, (request.plan, request.revision))
    except InputError:  # the reading days were irregular, so the file lacks a day at either end
        return replace(usage, metering=None)
    if readings.resolution != "month":
        request = replace(request, periods=metering.build_periods(request.plan))
    return replace(usage, request=request, metering=metering)


def _extend_demand_history(contract: Contract, periods: Sequence[Period]) -> Contract:
    if contract.demand_history_kw is None:
        return contract
    history_kw = (*contract.demand_history_kw, *(period.max_demand_kw or Decimal(0) for period in periods))
    return replace(contract, demand_history_kw=history_kw[1 - MONTHS_IN_YEAR :])


def _select_required_prices(
    request: EstimateRequest, last_period: Period, catalog: Catalog, today: date
) -> Prices:
    """Return the prices entered for `last_period` that the catalog cannot supply for a coming bill."""
    if not request.stored_prices:
        return last_period.prices
    plan = find_dated_plan_or_first(catalog, request.plan, today, request.revision)
    names = find_unstored_prices(
        catalog.monthly_rates, plan.get_adjustments(request.contract), plan.revision.tax_percent
    )
    if names:  # a statement's combined price can stand for any of them
        names |= {"adjustment_unit", *(LUMP_NAMES.get(name, name) for name in (*names, "adjustment_unit"))}
    return Prices(**{name: getattr(last_period.prices, name) for name in names})

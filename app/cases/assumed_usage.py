"""Estimation of usage that the caller does not know, written into the contract's periods."""

from contextlib import suppress
from copy import deepcopy
from datetime import date
from pathlib import Path

from msgspec.structs import replace

from app.billing import inputs as field
from app.billing.request import Period
from app.billing.result import Estimate
from app.cases.models import AssumedUsage, ContractInput
from app.cases.reading_days import (
    find_reading_day,
    get_reading_month,
    parse_period_dates,
    to_period_input,
)
from app.cases.request_inputs import ContractSizeInput, MoveDatesInput, PeriodInput, PricesInput, RequestInput
from app.cases.usage_file import build_usage
from app.core.errors import InputError, Notice
from app.core.fields import NumberField
from app.core.formatting import format_number
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.input_model import format_input_value
from app.core.months import shift_reading_date
from app.core.request_parser import RequestParser
from app.tariffs.catalog import Catalog

DAILY_MEAN_CODE = "daily-mean"
LAST_KWH = replace(field.KWH, name="last_kwh", label=Text("前月の使用量", "Last bill's usage"))
LAST_DAYS = NumberField(
    "last_days",
    Text("前月の日数", "Last bill's days"),
    unit="days",
    min_value=1,
    max_value=70,
    decimal_places=0,
)

_DAILY_MEAN_MESSAGE = Text(
    "使用量は、前月の1日あたりの平均（{kwh}kWh ÷ {days}日）から推計しています。",
    "The usage is assumed, from the last bill's daily mean ({kwh} kWh over {days} days).",
)
_SUPPLY_USAGE_NOTICE = Notice(
    "supply-usage",
    Text(
        "各月の使用量は、1か月あたりの見込みを日数に応じて割り振ったものです。",
        "Each bill's usage is the expected monthly usage, prorated by its days.",
    ),
)
_MAX_DAYS_IN_MONTH = 31
_SUGGESTED_SIZE_MESSAGE = Text("ご契約は{size}が目安です。", "A contract of {size} would suit.")
_SIZE_UNITS = (Text("アンペア", " A"), Text("kVA", " kVA"), Text("kW", " kW"))


def _mark_assumed(contract: ContractInput, periods: list[PeriodInput], notice: Notice) -> None:
    kwh, readings = [deepcopy(period.kwh) for period in periods], [period.reading for period in periods]
    generated = {
        period.reading: (total, (dates.day_after - dates.first_day).days)
        for period in periods
        if (total := field.KWH.parse_value(period.kwh)) and (dates := parse_period_dates(period))
    }
    contract.assumed_usage = AssumedUsage(kwh, notice, readings, generated)


def prorate_assumed_usage(contract: ContractInput, period: PeriodInput) -> None:
    """Scale the generated kWh of `period` to the days between its start and end. Entered kWh are kept."""
    from app.usage.typical_bills import extrapolate_kwh

    assumed, dates = contract.assumed_usage, parse_period_dates(period)
    if assumed and dates and period.reading in assumed.generated and assumed.covers_period(period):
        period.kwh = str(max(0, extrapolate_kwh(*assumed.generated[period.reading], dates)))
        assumed.kwh[assumed.reading_dates.index(period.reading)] = period.kwh


def prorate_supply_usage(contract: ContractInput, periods: list[PeriodInput]) -> None:
    """Fill a temporary supply's new `periods` from the one month's kWh that `contract` had before its dates.

    Entered kWh are kept. A supply of up to a month gets the whole figure.
    """
    from app.usage.typical_bills import extrapolate_kwh

    assumed, (source, *others) = contract.assumed_usage, contract.request.periods
    if assumed and assumed.notice == _SUPPLY_USAGE_NOTICE and assumed.generated:
        monthly_kwh, _ = next(iter(assumed.generated.values()))
        targets = [period for period in periods if assumed.covers_period(period) or not period.kwh]
    elif not (others or source.start or source.end) and (kwh := field.KWH.parse_value(source.kwh)):
        monthly_kwh, targets = kwh, periods
    else:
        return
    supply_day_count = sum(
        (item.day_after - item.first_day).days for item in map(parse_period_dates, periods) if item
    )
    generated = {}
    for period in targets:
        if dates := parse_period_dates(period):
            day_count = (dates.reading - dates.previous_reading).days
            if supply_day_count <= _MAX_DAYS_IN_MONTH:
                day_count = supply_day_count
            period.kwh = str(extrapolate_kwh(monthly_kwh, day_count, dates))
            generated[period.reading] = (monthly_kwh, day_count)
    kwh_values = [period.kwh for period in targets]
    contract.assumed_usage = AssumedUsage(kwh_values, _SUPPLY_USAGE_NOTICE, list(generated), generated)


def write_typical_year(contract: ContractInput, catalog: Catalog) -> None:
    """Replace the periods with twelve from the first one's month, each with a kWh total.

    Unit prices that were entered are preserved.
    """
    from app.usage.request import resolve_request

    periods = contract.request.periods
    usage = {
        "typical": contract.typical.to_json(),
        "first_month": get_reading_month(periods[0]),
        "reading_day": find_reading_day(periods),
        **contract.move_dates.to_json(),
    }
    base_request = replace(contract.apply_custom_rates(catalog), periods=[])
    year = resolve_request(base_request.to_json() | {"usage": usage}, catalog, Path()).request
    prices = {period.reading: period.prices for period in periods}
    periods[:] = [
        PeriodInput(
            previous_reading=str(period.previous_reading),
            reading=str(period.reading),
            start=format_input_value(period.start),
            end=format_input_value(period.end),
            kwh=_format_total_kwh(period),
            max_demand_kw=format_input_value(period.max_demand_kw),
            prices=prices.get(str(period.reading), PricesInput()),
        )
        for period in year.periods
    ]
    _mark_assumed(contract, periods, year.assumptions[0])


def _format_total_kwh(period: Period) -> str:
    return "" if period.kwh is None else f"{sum(period.kwh.values()):f}"


def suggest_contract_size(contract: ContractInput, catalog: Catalog) -> ContractSizeInput:
    """Return the size that suits the typical premises, which is blank if their input is incomplete."""
    from app.usage.typical_bills import add_suggested_contract

    with suppress(InputError):
        usage = RequestParser({"typical": contract.typical.to_json()})
        return RequestInput.from_json(
            add_suggested_contract({"plan": contract.request.plan}, usage, catalog)
        ).contract
    return ContractSizeInput()


def apply_typical_summary(result: Estimate, size: ContractSizeInput, move_dates: MoveDatesInput) -> Estimate:
    """Return `result` with a summary of rounded winter, summer and annual amounts, and `size`."""
    from app.usage.typical_bills import describe_typical_estimate

    sizes = (
        Text("{n}{unit}", "{n}{unit}").format(n=value, unit=unit)
        for value, unit in zip((size.amperes, size.kva, size.kw), _SIZE_UNITS, strict=True)
        if value
    )
    sentences = [
        describe_typical_estimate(result, bool(move_dates.start)),
        *(_SUGGESTED_SIZE_MESSAGE.format(size=size_text) for size_text in sizes),
    ]
    is_move_in = bool(move_dates.start) and not move_dates.end
    return replace(
        result, sentence=join_texts(sentences, SENTENCE_SEPARATOR), leads_with_first_bill=is_move_in
    )


def calculate_default_last_days(period: PeriodInput, today: date) -> int | None:
    """Return the day count of the last bill before `period` that was read by `today`."""
    reading = field.PREVIOUS_READING.parse_value(period.previous_reading)
    if reading is None:
        return None
    reading_day = find_reading_day([period])
    while reading > today:
        reading = shift_reading_date(reading, -1, reading_day)
    return (reading - shift_reading_date(reading, -1, reading_day)).days


def uses_daily_mean(contract: ContractInput, period: PeriodInput) -> bool:
    return bool(contract.last_bill.last_kwh) or _is_daily_mean(contract, period)


def _is_daily_mean(contract: ContractInput, period: PeriodInput) -> bool:
    assumed = contract.assumed_usage
    return assumed is not None and assumed.notice.code == DAILY_MEAN_CODE and assumed.covers_period(period)


def sync_daily_mean(contract: ContractInput, period: PeriodInput, today: date) -> None:
    """Estimate a final bill's usage from the last bill's daily mean, unless its usage was entered."""
    if period.meter or (period.kwh and not _is_daily_mean(contract, period)):
        contract.last_bill.last_kwh = ""
    elif contract.last_bill.last_kwh:
        _write_daily_mean(contract, period, today)


def _write_daily_mean(contract: ContractInput, period: PeriodInput, today: date) -> None:
    from app.usage.typical_bills import extrapolate_kwh

    parser = RequestParser(contract.last_bill.to_json())
    kwh = parser.get_value(LAST_KWH)
    last_days = int(parser.get_value(LAST_DAYS) or calculate_default_last_days(period, today) or 0)
    dates = parse_period_dates(period)
    if kwh is None or not last_days or dates is None:
        period.kwh = ""
        return
    period.kwh = str(extrapolate_kwh(kwh, last_days, dates))
    notice = Notice(DAILY_MEAN_CODE, _DAILY_MEAN_MESSAGE.format(kwh=format_number(kwh), days=last_days))
    contract.assumed_usage = AssumedUsage([period.kwh], notice)


def write_extrapolated_year(contract: ContractInput, catalog: Catalog) -> list[PeriodInput]:
    """Return twelve periods from the contract's only one, which is kept unless it is a monthly average."""
    from app.usage.extrapolation import ASSUMED_YEAR_NOTICE, AVERAGE_YEAR_NOTICE, extrapolate_year

    [entered_period] = contract.request.periods
    usage = build_usage(contract, contract.parse_request(catalog), catalog)
    kept_periods = [] if usage.is_monthly_average else [entered_period]
    generated_periods = extrapolate_year(usage, catalog).request.periods[len(kept_periods) :]
    is_total = bool(entered_period.kwh) and not entered_period.bands
    later_periods = [
        replace(
            to_period_input(period),
            power_factor=entered_period.power_factor,
            active_kwh=entered_period.active_kwh,
            reactive_kvarh=entered_period.reactive_kvarh,
            prices=deepcopy(entered_period.prices),
        )
        for period in generated_periods
    ]
    for period, generated_period in zip(later_periods, generated_periods, strict=True):
        if is_total or generated_period.kwh is None:
            period.kwh = _format_total_kwh(generated_period)
    if any(period.kwh for period in later_periods):
        _mark_assumed(
            contract,
            [*filter(contract.is_assumed, kept_periods), *later_periods],
            AVERAGE_YEAR_NOTICE if usage.is_monthly_average else ASSUMED_YEAR_NOTICE,
        )
    contract.is_monthly_average = False
    return [*kept_periods, *later_periods]

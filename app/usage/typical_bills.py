"""Bills for a customer whose usage is unknown: a typical year, rescaled by any known month."""

from decimal import Decimal
from fractions import Fraction

from msgspec.structs import replace

from app.billing import inputs
from app.billing.dated_plan import find_dated_plan, get_billing_month_number
from app.billing.inputs import DEFAULT_READING_DAY, READING_DAY
from app.billing.likely_range import USAGE_FROM_ONE_MONTH, USAGE_FROM_STATISTICS
from app.billing.request import EstimateRequest, Period
from app.billing.request_reader import parse_prices, parse_request
from app.billing.result import Bill, Estimate
from app.billing.supply_periods import build_supply_periods
from app.core.errors import InputError, Notice
from app.core.fields import MonthField, NumberField
from app.core.formatting import format_date, format_day_count, format_yen, format_yen_range
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.money import round_half_up, round_to_int
from app.core.months import MONTHS_IN_YEAR, ONE_DAY, Month, get_month_number, get_reading_dates, to_month
from app.core.request_parser import JsonObject, MissingInputError, RequestParser
from app.tariffs.catalog import Catalog
from app.usage.bill_function import BillFunction
from app.usage.extrapolation import build_consecutive_periods, calculate_month_weights
from app.usage.kwh_for_amount import find_kwh_for_amount
from app.usage.models import ASSUMED_SHARES_NOTICE, BandShares, Usage
from app.usage.patterns import SUMMER, WINTER
from app.usage.shares import parse_shares, split_total
from app.usage.typical import FLOOR_AREA, Premises, parse_premises, suggest_contract

FIRST_MONTH = MonthField("first_month", Text("最初の請求月", "First bill"))
MONTH_COUNT = NumberField(
    "months",
    Text("月数", "Number of bills"),
    min_value=1,
    max_value=inputs.MAX_PERIOD_COUNT,
    decimal_places=0,
)
KNOWN_MONTH = MonthField("known_month", Text("分かっている請求月", "The month known"))
KNOWN_KWH = replace(inputs.KWH, name="known_kwh", label=Text("その月の使用量", "Its usage"), min_value=1)
KNOWN_YEN = NumberField(
    "known_yen",
    Text("その月の請求額", "Its amount"),
    unit="yen",
    min_value=1,
    max_value=10**10,
    decimal_places=0,
)

_TYPICAL_USAGE_MESSAGE = Text(
    "使用量は、{premises}の標準的な値（年間{kwh:,}kWh）です。出典：{source}",
    "The usage is that of a typical case ({premises}): {kwh:,} kWh a year. Source: {source}.",
)
_RESCALED_USAGE_MESSAGE = Text(
    "使用量は、伺った1か月分をもとに、{premises}の標準的な月別の割合で推計しています（年間{kwh:,}kWh）。出典：{source}",
    "The usage is worked out from the one month given, by a typical monthly shape ({premises}): "
    "{kwh:,} kWh a year. Source: {source}.",
)
_KWH_AND_AMOUNT_MESSAGE = Text(
    "使用量と請求額は、どちらか一方だけを入力してください。",
    "Give the month's usage or its amount, not both.",
)
_KWH_OR_AMOUNT_REQUIRED_MESSAGE = Text(
    "その月の使用量か請求額を入力してください。", "Enter that month's usage or its amount."
)
_FLOOR_OR_MONTH_REQUIRED_MESSAGE = Text(
    "床面積か、分かっている1か月分の使用量または請求額を入力してください。",
    "Enter the floor area, or one month's usage or amount.",
)
_AMOUNT_TOO_SMALL_MESSAGE = Text(
    "その請求額は基本料金ほどしかなく、使用量を求められません。",
    "That amount is no more than the basic charge, so it says nothing of the usage.",
)
_OUT_OF_SEASON_MESSAGE = Text(
    "その月は、このプランの使用期間ではありません。", "That bill is outside this plan's season."
)
_END_BEFORE_START_MESSAGE = Text(
    "使用終了日は、使用開始日より後の日にしてください。", "The end date must be after the start date."
)
_UNMETERED_MESSAGE = Text("定額制のプランには、使用量は要りません。", "A flat-rate plan takes no usage.")


def add_suggested_contract(raw: JsonObject, usage_parser: RequestParser, catalog: Catalog) -> JsonObject:
    """Return `raw` with the size that suits `usage.typical`, unless its contract has a size."""
    rule = catalog.find_plan(RequestParser(raw).require_value(inputs.PLAN).strip())[1].contract
    contract = RequestParser(raw).get_child("contract") or RequestParser({})
    size_names = ("amperes", "kva", "kw", "demand_history_kw")
    if any(contract.get_raw_value(name) is not None for name in size_names):
        return raw
    typical_parser = _get_typical_parser(usage_parser)
    premises, known_kwh = parse_premises(typical_parser), typical_parser.get_value(KNOWN_KWH)
    if not (kwh := premises.annual_kwh or round_to_int((known_kwh or 0) * MONTHS_IN_YEAR)):
        return raw
    suggested_contract = suggest_contract(premises.estimate_kva(kwh), rule)
    return raw | {"contract": (raw.get("contract") or {}) | suggested_contract}


def build_typical_usage(
    raw: JsonObject, usage_parser: RequestParser, catalog: Catalog, this_month: Month | None = None
) -> Usage:
    """Build the usage of `raw`, a request without periods, from its `usage` object."""
    typical_parser = _get_typical_parser(usage_parser)
    premises, shares = parse_premises(typical_parser), parse_shares(usage_parser, catalog)
    empty_periods = _build_empty_periods(usage_parser, this_month)
    first_period = empty_periods[0]
    request = parse_request(raw, catalog, empty_periods)
    month_path = usage_parser.get_field_path(FIRST_MONTH.name)
    plan = find_dated_plan(catalog, request.plan, first_period.first_day, request.revision, month_path)
    if not plan.is_metered:
        raise InputError(usage_parser.path, _UNMETERED_MESSAGE)

    pattern = premises.pattern
    shape = {month: Fraction(weight) for month, weight in calculate_month_weights(plan.plan, pattern).items()}
    if known_usage := _parse_known_month(typical_parser, request, premises, shares, catalog):
        month, kwh = known_usage
        if not shape[month]:
            raise InputError(typical_parser.get_field_path(KNOWN_MONTH.name), _OUT_OF_SEASON_MESSAGE)
        kwh_per_weight = kwh / shape[month]
    elif premises.annual_kwh:
        kwh_per_weight = Fraction(premises.annual_kwh, sum(pattern.months))
    else:
        raise MissingInputError(
            typical_parser.get_field_path(FLOOR_AREA.name), FLOOR_AREA, _FLOOR_OR_MONTH_REQUIRED_MESSAGE
        )
    typical_parser.reject_unknown_fields()
    usage_parser.reject_unknown_fields()

    annual_kwh = sum(round_to_int(kwh_per_weight * weight) for weight in shape.values())
    demand = _estimate_demand(request, premises, annual_kwh)
    periods = []
    for period in empty_periods:
        supplied_share = Fraction(
            (period.day_after - period.first_day).days, (period.reading - period.previous_reading).days
        )
        period_kwh = round_to_int(kwh_per_weight * shape[get_billing_month_number(period)] * supplied_share)
        energy = split_total(period_kwh, plan, period, shares, pattern)
        periods.append(replace(period, kwh=energy, max_demand_kw=demand))
    message = (_RESCALED_USAGE_MESSAGE if known_usage else _TYPICAL_USAGE_MESSAGE).format(
        premises=premises.name, kwh=annual_kwh, source=premises.source
    )
    assumptions = [Notice(USAGE_FROM_ONE_MONTH if known_usage else USAGE_FROM_STATISTICS, message)]
    if plan.schedule and not plan.schedule.one_number:
        assumptions.append(ASSUMED_SHARES_NOTICE)
    request = replace(request, periods=tuple(periods), assumptions=tuple(assumptions))
    return Usage(request, shares=shares, pattern=pattern, origin="typical")


def _build_empty_periods(usage_parser: RequestParser, this_month: Month | None) -> tuple[Period, ...]:
    """Return the periods without usage.

    `start` overrides `first_month`, and so does `end` alone, which gives only the final bill.
    """
    first_month = usage_parser.get_value(FIRST_MONTH) or this_month
    start, end = usage_parser.get_value(inputs.START), usage_parser.get_value(inputs.END)
    reading_day = int(usage_parser.get_value(READING_DAY) or DEFAULT_READING_DAY)
    month_count = int(usage_parser.get_value(MONTH_COUNT) or MONTHS_IN_YEAR)
    if start and end and end <= start:
        raise InputError(usage_parser.get_field_path(inputs.END.name), _END_BEFORE_START_MESSAGE)
    if day := start or (end and end - ONE_DAY):
        first_month = to_month(build_supply_periods(day, day + ONE_DAY, reading_day)[0].reading)
    readings = get_reading_dates(first_month or usage_parser.require_value(FIRST_MONTH), reading_day)
    periods = build_consecutive_periods(Period(*readings, prices=parse_prices(usage_parser)), month_count)
    return tuple(
        replace(
            period,
            start=start if start and start > period.previous_reading else None,
            end=end if end and end < period.reading else None,
        )
        for period in periods
        if not end or period.previous_reading < end
    )


def _get_typical_parser(usage_parser: RequestParser) -> RequestParser:
    return usage_parser.get_child("typical") or RequestParser({}, usage_parser.get_field_path("typical"))


def _estimate_demand(request: EstimateRequest, premises: Premises, annual_kwh: int) -> Decimal | None:
    """Return the maximum demand, or `None` unless the contract power follows the demand."""
    if request.contract.demand_history_kw is None:
        return None
    return round_half_up(premises.estimate_kva(annual_kwh), 1)


def _parse_known_month(
    typical_parser: RequestParser,
    request: EstimateRequest,
    premises: Premises,
    shares: BandShares,
    catalog: Catalog,
) -> tuple[int, Fraction] | None:
    """Return the known month's number and kWh. An amount is assumed to be for the same contract."""
    kwh, amount = typical_parser.get_value(KNOWN_KWH), typical_parser.get_value(KNOWN_YEN)
    if kwh and amount:
        raise InputError(typical_parser.get_field_path(KNOWN_YEN.name), _KWH_AND_AMOUNT_MESSAGE)
    if not kwh and not amount:
        if typical_parser.get_value(KNOWN_MONTH):
            raise MissingInputError(
                typical_parser.get_field_path(KNOWN_KWH.name), KNOWN_KWH, _KWH_OR_AMOUNT_REQUIRED_MESSAGE
            )
        return None
    month = typical_parser.require_value(KNOWN_MONTH)
    if amount:
        first_period = request.periods[0]
        period = Period(*get_reading_dates(month, first_period.reading.day), prices=first_period.prices)
        # Rejects a month before the plan's first revision.
        month_path = typical_parser.get_field_path(KNOWN_MONTH.name)
        find_dated_plan(catalog, request.plan, period.first_day, request.revision, month_path)
        period = replace(period, max_demand_kw=_estimate_demand(request, premises, premises.annual_kwh))
        bill_function = BillFunction(replace(request, periods=(period,)), catalog, shares, premises.pattern)
        nearest, _ = find_kwh_for_amount(bill_function.calculate_total, int(amount))
        if (kwh := Decimal(nearest.kwh[0][0])) <= 1:
            raise InputError(typical_parser.get_field_path(KNOWN_YEN.name), _AMOUNT_TOO_SMALL_MESSAGE)
    return get_month_number(month), Fraction(kwh or 0)


def extrapolate_kwh(last_kwh: Decimal, last_day_count: int, period: Period) -> int:
    """Estimate the kWh of a final bill, whose meter is not yet read, from the last daily mean."""
    return round_to_int(Fraction(last_kwh) * (period.day_after - period.first_day).days / last_day_count)


def find_seasonal_peak_bills(estimate: Estimate) -> list[tuple[Text, int]]:
    """Return the highest bill total of the winter and of the summer, where `estimate` has any."""
    peaks = []
    for name, months in ((Text("冬", "winter"), WINTER), (Text("夏", "summer"), SUMMER)):
        if bills := [bill for bill in estimate.bills if get_month_number(bill.billing_month) in months]:
            peaks.append((name, max(bill.total_yen for bill in bills)))
    return peaks


def _format_rounded_yen(amount: int, decimal_places: int = -2) -> Text:
    return format_yen(int(round_half_up(amount, decimal_places)))


def _describe_bill(bill: Bill) -> Text:
    return Text(
        "{first}から{last}までの{days}分の電気料金は、約{yen}の見込みです。",
        "The bill for the {days} from {first} to {last} should be about {yen}.",
    ).format(
        first=format_date(bill.first_day),
        last=format_date(bill.last_day),
        days=format_day_count(bill.billed_days),
        yen=_format_rounded_yen(bill.total_yen),
    )


def _describe_seasons(estimate: Estimate, has_start: bool) -> Text:
    bill_count = len(estimate.bills)
    if has_start:
        span = Text(f"{bill_count}回のご請求", f"{bill_count} bills")
    elif bill_count == MONTHS_IN_YEAR:
        span = Text("1年間", "a year")
    else:
        span = Text(f"{bill_count}か月", f"{bill_count} months")
    season_template = Text("{season}の多い月で約{yen}", "about {yen} in the dearest month of {season}")
    parts = [
        season_template.format(season=name, yen=_format_rounded_yen(total))
        for name, total in find_seasonal_peak_bills(estimate)
    ]
    total_template = Text("{span}で約{yen}", "about {yen} over {span}")
    parts.append(total_template.format(span=span, yen=_format_rounded_yen(estimate.total_yen, -3)))
    return Text("電気料金の目安は、{parts}です。", "Expect {parts}.").format(parts=join_texts(parts))


def describe_typical_estimate(estimate: Estimate, has_start: bool = False) -> Text:
    """Return a summary to read aloud, with rounded amounts since the usage is only typical.

    If `has_start` is true, it begins with the first bill.
    """
    is_single_bill = len(estimate.bills) == 1
    sentences = [_describe_bill(estimate.bills[0])] if has_start or is_single_bill else []
    if not is_single_bill:
        sentences.append(_describe_seasons(estimate, has_start))
    if estimate.low_yen is not None and estimate.high_yen is not None:
        range_template = Text(
            "お使い方によって、合計には{range}ほどの幅がございます。",
            "Depending on how it is used, the whole may be {range}.",
        )
        sentences.append(range_template.format(range=format_yen_range(estimate.low_yen, estimate.high_yen)))
    return join_texts(sentences, SENTENCE_SEPARATOR)

"""How far a market-linked total may move: its likely range, and its cost at the highest past prices."""

from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from math import ceil

from msgspec.structs import replace

from app.billing.certainty import MARKET_APPROXIMATE, MARKET_RISK
from app.billing.dated_plan import find_request_plan
from app.billing.engine import calculate_amounts, calculate_bills, calculate_total_yen
from app.billing.price_paths import build_path_catalog, find_market_year
from app.billing.request import EstimateRequest, Period
from app.billing.result import Bill
from app.core.errors import Notice
from app.core.formatting import format_month, format_yen
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.money import ZERO
from app.core.months import MONTHS_IN_YEAR, Month, add_months, get_month_number
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import MonthlyRates, get_spot_series
from app.tariffs.rules.market_energy import MarketEnergy

# How far the price weighted by a site's hours of use may be from the monthly mean. It is our judgment.
_SHAPE_MARGIN = Decimal("0.1")

_PEAK_MONTH_MESSAGE = Text(
    "市場価格は変動します。最も高かった{month}の価格では、{bill}分は{yen}になります。",
    "The market moves. At the prices of {month}, its dearest month, the {bill} bill would be {yen}.",
)
_PEAK_YEAR_MESSAGE = Text(
    "最も高かった1年（{first}～{last}）の価格では、{bills}{yen}です。",
    "At those of its dearest year, {first} to {last}, {bills} would be {yen}.",
)


def is_market_linked(request: EstimateRequest, catalog: Catalog) -> bool:
    agreed_rules = request.agreement.charges if request.agreement else ()
    return any(
        isinstance(rule, MarketEnergy) for rule in agreed_rules or catalog.find_plan(request.plan)[1].charges
    )


def calculate_market_margins(
    request: EstimateRequest, catalog: Catalog, bills: Sequence[Bill]
) -> tuple[int, int] | None:
    """Return the yen below and above the total of `bills`, or None if no market price is approximate.

    Months without prices range from the cheapest past year to the dearest.
    """
    if not any(warning.code == MARKET_APPROXIMATE for bill in bills for warning in bill.warnings):
        return None
    area = find_request_plan(request, catalog).plan.eligibility.area
    path_bills = [
        calculate_bills(request, build_path_catalog(catalog, (year,)))
        for level in ("cheap", "dear")
        if (year := find_market_year(catalog.monthly_rates, area, level))
    ]
    bounds = [
        sum(bill.total_yen + sign * _sum_approximate_energy(bill) * _SHAPE_MARGIN for bill in some_bills)
        for some_bills in (bills, *path_bills)
        for sign in (-1, 1)
    ]
    total_yen = sum(bill.total_yen for bill in bills)
    return ceil(total_yen - min(bounds)), ceil(max(bounds) - total_yen)


def _sum_approximate_energy(bill: Bill) -> Decimal:
    return sum((line.amount for line in bill.lines if line.kind == "energy" and line.assumed), ZERO)


def build_market_risk_notices(
    request: EstimateRequest, catalog: Catalog, *, has_outlook: bool = False
) -> tuple[Notice, ...]:
    """Return a warning with the cost of the same usage at the peak month's and peak year's means.

    If `has_outlook`, the peak year is omitted, because the outlook gives that total.
    """
    if not is_market_linked(request, catalog):
        return ()
    area = find_request_plan(request, catalog).plan.eligibility.area
    peak_month, peak_year = _find_peak_price_months(catalog.monthly_rates, area)
    if peak_month is None:
        return ()
    period_count = len(request.periods)
    peak_month_bills = calculate_amounts(_apply_spot_months(request, [peak_month] * period_count), catalog)
    same_season_bills = [
        bill
        for bill in peak_month_bills
        if get_month_number(bill.billing_month) == get_month_number(add_months(peak_month, 1))
    ]
    highest_bill = max(same_season_bills or peak_month_bills, key=lambda bill: bill.total_yen)
    sentences = [
        _PEAK_MONTH_MESSAGE.format(
            month=format_month(peak_month),
            bill=format_month(highest_bill.billing_month),
            yen=format_yen(highest_bill.total_yen),
        )
    ]
    if peak_year and not has_outlook:
        by_number = {get_month_number(month): month for month in peak_year}
        spot_months = [by_number[_get_middle_month_number(period)] for period in request.periods]
        total = format_yen(calculate_total_yen(_apply_spot_months(request, spot_months), catalog))
        subject = (
            Text("同じ請求は", "it")
            if period_count == 1
            else Text(f"{period_count}か月の合計は", "the total")
        )
        sentences.append(
            _PEAK_YEAR_MESSAGE.format(
                first=format_month(peak_year[0]), last=format_month(peak_year[-1]), bills=subject, yen=total
            )
        )
    return (Notice(MARKET_RISK, join_texts(sentences, SENTENCE_SEPARATOR)),)


def _apply_spot_months(request: EstimateRequest, months: list[Month]) -> EstimateRequest:
    periods = (
        replace(period, spot_month=month) for period, month in zip(request.periods, months, strict=True)
    )
    return replace(request, periods=tuple(periods))


def _get_middle_month_number(period: Period) -> int:
    return (period.first_day + (period.day_after - period.first_day) // 2).month


@lru_cache(maxsize=16)
def _find_peak_price_months(monthly_rates: MonthlyRates, area: str) -> tuple[Month | None, list[Month]]:
    series = get_spot_series(area)
    monthly_means, yearly_means = (
        {
            last_month: mean
            for last_month in monthly_rates.get_series(series)
            if (mean := monthly_rates.calculate_mean(series, last_month, month_count)) is not None
        }
        for month_count in (1, MONTHS_IN_YEAR)
    )
    last_month = max(yearly_means, key=yearly_means.__getitem__, default=None)
    year = [add_months(last_month, offset) for offset in range(1 - MONTHS_IN_YEAR, 1)] if last_month else []
    return max(monthly_means, key=monthly_means.__getitem__, default=None), year

"""The likely range of a total when a monthly rate or the usage is assumed.

A rate carried forward three months gets a margin equal to the 90th percentile of its recent three-month
changes. If that is 1.10 yen, a bill of 260 kWh may be off by 286 yen either way, or by less near a cap.
"""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from math import ceil, floor

from msgspec import Struct
from msgspec.structs import replace

from app.billing import formulas
from app.billing.amounts import BillAmounts
from app.billing.certainty import LIKELY_RANGE, MARKET_APPROXIMATE, UNCONFIRMED
from app.billing.engine import calculate_total_yen
from app.billing.monthly_tariff import MonthlyTariff
from app.billing.price_sources import PriceSources
from app.billing.request import EstimateRequest, Period
from app.billing.result import LUMP_NAMES, AppliedRate, Bill
from app.core.errors import Notice
from app.core.formatting import format_yen_range
from app.core.i18n import Text
from app.core.money import ZERO
from app.core.months import MONTHS_IN_YEAR, Month, add_months, count_months_between
from app.tariffs.adjustments import FormulaSet
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import MonthlyRates, get_subsidy_series

PriceHistory = Mapping[Month, Decimal]

_COVERAGE_PROBABILITY = Decimal("0.9")
_MIN_SAMPLE_COUNT = 6
# With many more, the price drop of 2023 widens every range; with fewer, a stable year narrows them too far.
_MAX_SAMPLE_COUNT = 18
_NO_CAP = Decimal("Infinity")

# The codes of a request's assumptions that identify the source of its usage.
USAGE_FROM_STATISTICS = "usage-typical"
USAGE_FROM_ONE_MONTH = "assumed-year"
# Low and high factors on the usage. They are our judgment: the surveys give means but no spread.
_USAGE_FACTOR_RANGES = {
    USAGE_FROM_STATISTICS: (Decimal("0.7"), Decimal("1.35")),
    USAGE_FROM_ONE_MONTH: (Decimal("0.88"), Decimal("1.12")),
}


class PriceBasis(Struct, frozen=True):
    """The inputs that determine a bill's unit prices."""

    monthly_rates: MonthlyRates
    adjustments: FormulaSet
    tax_percent: Decimal


def calculate_likely_range(bills: Sequence[BillAmounts]) -> tuple[int, int] | None:
    """Return the low and the high total, or None if no rate is assumed or a history is too short."""
    assumed_rates = [
        (
            bill,
            PriceBasis(tariff.monthly_rates, tariff.adjustments, tariff.revision.tax_percent),
            applied_rate,
        )
        for bill in bills
        for applied_rate, tariff in _find_last_rates(bill)
        if applied_rate.origin == "assumed" and applied_rate.name not in LUMP_NAMES.values()
    ]
    subsidy_count = sum(applied_rate.name == "subsidy" for *_, applied_rate in assumed_rates)
    low = high = Decimal(sum(bill.total_yen for bill in bills))
    for bill, basis, applied_rate in assumed_rates:
        margins: tuple[Decimal, Decimal] | None
        if applied_rate.name == "subsidy":
            margins = _calculate_subsidy_margins(
                basis.monthly_rates, basis.adjustments.voltage, applied_rate.value, subsidy_count
            )
        else:
            margins = _calculate_rate_margins(basis, applied_rate, bill.billing_month)
        if margins is None:
            return None
        kwh = _get_adjusted_kwh(bill)
        low, high = low + margins[0] * kwh, high + margins[1] * kwh
    return (max(floor(low), 0), ceil(high)) if assumed_rates else None


def _find_last_rates(bill: BillAmounts) -> Iterable[tuple[AppliedRate, MonthlyTariff]]:
    """Return each monthly rate of `bill` with the last tariff that has it. A change of plan may drop one."""
    tariffs = [segment.tariff for segment in bill.segments]
    return {rate.name: (rate, tariff) for tariff in tariffs for rate in tariff.prices.applied_rates}.values()


def build_range_notices(
    low_yen: int, high_yen: int, bills: Sequence[Bill], includes_usage: bool
) -> list[Notice]:
    """Return the warning that states the range.

    The range does not cover a tariff revision, so no warning is returned for replaced rates.
    """
    if any(bill.certainty == "replaced" for bill in bills):
        return []
    assumed_names = {
        applied_rate.name
        for bill in bills
        for applied_rate in bill.monthly_rates
        if applied_rate.origin == "assumed"
    }
    assumed_names -= set(LUMP_NAMES.values())
    if any(warning.code == UNCONFIRMED for warning in bills[0].warnings):
        message = Text(
            "料金表が改定されている可能性があります。改定がなければ{range}ほどの見込みです。",
            "These rates may have been revised. If not, expect {range}.",
        )
    elif includes_usage and any(bill.kwh for bill in bills):
        message = Text(
            "ご使用量を推計しているため、実際の料金は{range}ほどの見込みです。",
            "The usage is an estimate: expect {range}.",
        )
        if len(bills) > 1:  # the headline may be the first bill
            message = Text(
                "ご使用量を推計しているため、実際の料金は合計で{range}ほどの見込みです。",
                "The usage is an estimate: expect {range} in total.",
            )
    elif any(warning.code == MARKET_APPROXIMATE for bill in bills for warning in bill.warnings):
        message = Text(
            "市場価格に連動するため、実際の料金は{range}ほどの見込みです。",
            "It follows the market: expect {range}.",
        )
    elif low_yen < high_yen:
        message = Text(
            "未確定の単価があるため、実際の料金は{range}ほどの見込みです。",
            "Some unit prices are not known yet: expect {range}.",
        )
        if assumed_names == {"island_unit"}:  # otherwise entering the fuel price would seem to have no effect
            message = Text(
                "離島調整単価だけが未確定のため、実際の料金は{range}ほどの見込みです。",
                "Only the island adjustment is not known yet: expect {range}.",
            )
    else:
        message = Text(
            "未確定の単価がありますが、金額は変わらない見込みです。",
            "Some unit prices are not known yet, but are unlikely to change the total.",
        )
    return [Notice(LIKELY_RANGE, message.format(range=format_yen_range(low_yen, high_yen)))]


def _get_adjusted_kwh(bill: BillAmounts) -> Decimal:
    """Return the kWh of the levy line, which includes a minimum charge's kWh and deemed kWh."""
    levy_lines = [charge.render_line_item() for charge in bill.ledger.charges if charge.line.kind == "levy"]
    return max([Decimal(bill.kwh), *(line.quantity or ZERO for line in levy_lines)])


@lru_cache(maxsize=512)
def _calculate_rate_margins(
    basis: PriceBasis, applied_rate: AppliedRate, month: Month
) -> tuple[Decimal, Decimal] | None:
    """Return the likely offsets below and above the assumed value of `applied_rate`."""
    history, cap = build_price_history(basis, applied_rate.name)
    age_months = max(count_months_between(applied_rate.month, month), 1)
    if applied_rate.name == "levy":  # it is set once a year
        age_months = ceil(age_months / MONTHS_IN_YEAR) * MONTHS_IN_YEAR
    if (price_change := _estimate_price_change(history, age_months)) is None:
        return None
    center = value = applied_rate.value
    if value >= cap:
        center = max(value, history.get(applied_rate.month, cap))
    return min(center - price_change, cap) - value, min(center + price_change, cap) - value


@lru_cache(maxsize=32)
def build_price_history(basis: PriceBasis, name: str) -> tuple[PriceHistory, Decimal]:
    """Return the uncapped unit price `name` for every stored month, and its cap."""
    adjustments, cap = basis.adjustments, _NO_CAP
    formula_name = {"fuel_unit": "fuel", "island_unit": "island"}.get(name)
    if formula_name and (formula := getattr(adjustments, formula_name)).cap is not None:
        cap = formulas.calculate_fuel_unit_price(formula, formula.cap)
        adjustments = replace(adjustments, **{formula_name: replace(formula, cap=None)})
    source = PriceSources(basis.monthly_rates, adjustments, basis.tax_percent, None).by_name[name]
    history = {
        month: price.value
        for month in basis.monthly_rates.months
        if (price := source.find_stored_price(month))
    }
    return _remove_rebasing(history, adjustments.rebased_month if name == "combined_unit" else None), cap


def _remove_rebasing(history: PriceHistory, rebased_month: Month | None) -> PriceHistory:
    """Shift the prices before `rebased_month` onto the new base, since that step is no price movement."""
    if rebased_month is None or rebased_month not in history or rebased_month == min(history):
        return history
    step = history[rebased_month] - history[max(month for month in history if month < rebased_month)]
    return {month: value + step * (month < rebased_month) for month, value in history.items()}


def _estimate_price_change(history: PriceHistory, month_count: int) -> Decimal | None:
    """Return the 90th percentile of absolute changes in `history` over `month_count` months.

    Fall back to the longest shorter span that has enough samples, or to None.
    """
    for span in range(min(month_count, len(history)), 0, -1):
        changes = [
            abs(history[later_month] - value)
            for month, value in history.items()
            if (later_month := add_months(month, span)) in history
        ]
        if len(changes) >= _MIN_SAMPLE_COUNT:
            return _calculate_90th_percentile(changes[-_MAX_SAMPLE_COUNT:])
    return None


@lru_cache(maxsize=32)
def _calculate_subsidy_margins(
    monthly_rates: MonthlyRates, voltage: str, assumed_value: Decimal, bill_count: int
) -> tuple[Decimal, Decimal]:
    """Return the likely offsets of the unit price around an assumed subsidy.

    A subsidy is intermittent, so it ranges from 0 to the 90th percentile of its mean over `bill_count`
    consecutive months.
    """
    series = monthly_rates.get_series(get_subsidy_series(voltage))
    subsidies = [series[month].value for month in sorted(series)[-3 * MONTHS_IN_YEAR :]] or [ZERO]
    span = min(bill_count, len(subsidies))
    max_subsidy = _calculate_90th_percentile(
        sum(subsidies[start : start + span], ZERO) / span for start in range(len(subsidies) - span + 1)
    )
    return min(assumed_value - max_subsidy, ZERO), assumed_value


def _calculate_90th_percentile(values: Iterable[Decimal]) -> Decimal:
    """Return the bound that one more sample like `values` stays within with 90% probability."""
    sorted_values = sorted(values)
    return sorted_values[min(ceil((len(sorted_values) + 1) * _COVERAGE_PROBABILITY), len(sorted_values)) - 1]


def is_usage_assumed(request: EstimateRequest) -> bool:
    return any(assumption.code in _USAGE_FACTOR_RANGES for assumption in request.assumptions)


def calculate_usage_margins(
    request: EstimateRequest, catalog: Catalog, total_yen: int
) -> tuple[int, int] | None:
    """Return the yen below and above `total_yen` at the low and the high likely usage."""
    codes = [assumption.code for assumption in request.assumptions if assumption.code in _USAGE_FACTOR_RANGES]
    if not codes:
        return None

    def calculate_total(factor: Decimal) -> int:
        periods = tuple(_scale_usage(period, factor) for period in request.periods)
        return calculate_total_yen(replace(request, periods=periods), catalog)

    low, high = map(calculate_total, _USAGE_FACTOR_RANGES[codes[0]])
    return max(0, total_yen - low), max(0, high - total_yen)


def _scale_usage(period: Period, factor: Decimal) -> Period:
    if period.kwh is None or period.change:  # a reading at the change would not match the scaled total
        return period
    return replace(
        period,
        kwh={band: kwh * factor for band, kwh in period.kwh.items()},
        sub_meters={
            name: {band: kwh * factor for band, kwh in energy.items()}
            for name, energy in period.sub_meters.items()
        },
    )

"""Checks monthly rates before they are saved, whether they were typed or imported."""

from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction

from msgspec import Struct
from msgspec.structs import replace

from app.billing.formulas import calculate_fuel_unit_price
from app.billing.price_sources import PriceSource, PriceSources
from app.core.formatting import format_month, format_price
from app.core.i18n import SPACE, Text, join_texts, prefix_heading
from app.core.money import ZERO
from app.core.months import Month, get_month_number
from app.tariffs.adjustments import FormulaSet, FuelFormula
from app.tariffs.catalog import Catalog
from app.tariffs.editing.monthly_rate_cells import INCLUDED_SUFFIX, build_published_columns, filter_new_rates
from app.tariffs.editing.plausibility import LARGE_CHANGE_MESSAGE, exceeds_ratio
from app.tariffs.editing.series import (
    COMBINED_COMPONENT,
    NATIONAL_RATE_FIELDS,
    build_series_names,
    describe_rate_location,
    format_rate_value,
    get_published_series,
)
from app.tariffs.monthly_rates import LEVY_SERIES, MonthlyRate, MonthlyRates, get_subsidy_series

_MAX_NATIONAL_RATE_RATIO = 3
_MAX_DEFAULT_RATIO = 5  # spot prices can triple from one month to the next
# A subsidy is intermittent, so its limits are multiples of the lowest and the highest stored one.
_MIN_SUBSIDY_RATIO, _MAX_SUBSIDY_RATIO = Decimal("0.5"), Decimal("1.4")
# In yen/kWh, because a ratio is meaningless for a signed value near 0.
_MAX_UNIT_PRICE_CHANGE = 5
_ROUNDING_TOLERANCE = Decimal("0.05")
_MIN_SIGNIFICANT_PRICE = Decimal("0.5")
_LEVY_YEAR_START_MONTH = 5

_LEVY_MONTH_MESSAGE = Text(
    "{month}：再エネ賦課金が前の月と違います。通常は5月分から変わります。",
    "{month}: the levy differs from the month before, but it usually changes with the May bill.",
)
_SUBSIDY_RANGE_MESSAGE = Text(
    "{new} は、これまでの補助（{low}～{high}）と大きく違います。桁や小数点を確認してください。",
    "{new} is far from earlier subsidies, {low} to {high}. Check the digits and the decimal point.",
)
_UNEXPECTED_PRICE_MESSAGE = Text(
    "{new} は、見込まれる {expected} と大きく違います。符号や小数点を確認してください。",
    "{new} is far from the {expected} expected. Check the sign and the decimal point.",
)
_SUBSIDY_DEDUCTED_MESSAGE = Text(
    "{new} は、補助（{subsidy}円）を引いたあとの単価とみられます。このままでは補助が二重に引かれます。"
    "「補助込み」にしてください。",
    "{new} appears to have the subsidy of {subsidy} yen deducted, which would then count twice. "
    "Mark it “Subsidy included”.",
)
_SUBSIDY_NOT_DEDUCTED_MESSAGE = Text(
    "{new} は、補助（{subsidy}円）を引く前の単価とみられます。「補助込み」を外してください。",
    "{new} appears to be the price before the subsidy of {subsidy} yen. Clear “Subsidy included”.",
)
_ABOVE_CAP_MESSAGE = Text(
    "{new} は、この算式の上限を超えています。上限のないプランの単価ではないか確認してください。",
    "{new} exceeds this formula's cap. Check that it is not the price of an uncapped plan.",
)
_AT_OTHER_CAP_MESSAGE = Text(
    "{new} は、上限のあるプランの上限単価と同じです。上限のないプランの単価か確認してください。",
    "{new} is the price at the cap of capped plans. Check that it is the price of this uncapped plan.",
)


class MonthlyRateReview(Struct, frozen=True):
    monthly_rates: list[MonthlyRate]  # the rates to save
    implausible_values: list[Text]  # prevent saving until the supervisor accepts them
    warnings: list[Text]


class _PublishedSeries(Struct, frozen=True):
    """A series of published unit prices or lumps, as one formula set uses it."""

    formula_set: FormulaSet
    tax_percent: Decimal
    component: str
    formula: FuelFormula | None = None
    lump_kwh: int | None = None

    def get_subsidy(self, monthly_rates: MonthlyRates, monthly_rate: MonthlyRate) -> Decimal:
        subsidy = monthly_rates.get(get_subsidy_series(self.formula_set.voltage), monthly_rate.month)
        return subsidy.value if subsidy else ZERO

    def add_back_subsidy(self, monthly_rates: MonthlyRates, monthly_rate: MonthlyRate) -> Decimal:
        subsidy = self.get_subsidy(monthly_rates, monthly_rate) if monthly_rate.subsidy_included else ZERO
        return monthly_rate.value + subsidy * (self.lump_kwh or 1)

    def calculate_capped_price(self, cap: Decimal) -> Decimal:
        assert self.formula is not None
        base_unit = self.formula.lump.base_unit if self.lump_kwh and self.formula.lump else None
        return calculate_fuel_unit_price(self.formula, cap, base_unit)

    @property
    def max_price(self) -> Decimal:
        cap = self.formula.cap if self.formula else None
        return Decimal("Infinity") if cap is None else self.calculate_capped_price(cap)

    def build_source(self, monthly_rates: MonthlyRates) -> PriceSource | None:
        """Return the source of the unit price. A combined price determines any fuel price."""
        name = "fuel" if self.component == COMBINED_COMPONENT and self.formula_set.fuel else self.component
        return PriceSources(monthly_rates, self.formula_set, self.tax_percent, None).by_name.get(
            f"{name}_unit"
        )


def review_monthly_rates(
    catalog: Catalog,
    entered: Iterable[MonthlyRate],
    formula_set: FormulaSet,
    cell_locations: Mapping[tuple[str, Month], Text] | None = None,
) -> MonthlyRateReview:
    """Review the `entered` rates that are new. `formula_set` is the one that the supervisor selected.

    `cell_locations` has the source cell of each imported rate, by series and month.
    """
    stored, review = catalog.monthly_rates, MonthlyRateReview([], [], [])
    entered = filter_new_rates(stored, entered)
    uses_by_series, names = _index_published_series(catalog), build_series_names(catalog)
    merged = stored.with_edits(entered)
    baseline = stored.with_edits(rate for rate in entered if rate.series not in uses_by_series)
    for rate in entered:
        if uses := uses_by_series.get(rate.series):
            series = _select_use(uses, formula_set, merged, rate)
            if _repeats_cap(series, merged, rate, stored.get(rate.series, rate.month)):
                continue
            is_at_other_cap = _is_at_other_cap(series, merged, rate)
            reason = _check_published_price(series, baseline, merged, rate, is_at_other_cap)
            review.monthly_rates.append(replace(rate, uncapped=is_at_other_cap))
        else:
            reason = _check_magnitude(stored, merged, rate)
            review.monthly_rates.append(rate)
        if reason:
            locations = (
                (cell_locations or {}).get((rate.series, rate.month)),
                describe_rate_location(rate, names),
            )
            review.implausible_values.append(
                prefix_heading(join_texts(filter(None, locations), SPACE), reason)
            )
        elif _is_midyear_levy_change(merged, rate):
            review.warnings.append(_LEVY_MONTH_MESSAGE.format(month=format_month(rate.month)))
    return review


def _index_published_series(catalog: Catalog) -> dict[str, list[_PublishedSeries]]:
    tax_percents = {
        formula_set: revision.tax_percent
        for revision in catalog.revisions
        for formula_set in revision.adjustments.values()
    }
    uses_by_series: dict[str, list[_PublishedSeries]] = {}
    for formula_set, tax_percent in tax_percents.items():
        for name, use in _iter_series_uses(formula_set, tax_percent):
            uses_by_series.setdefault(name, []).append(use)
    return uses_by_series


def _iter_series_uses(
    formula_set: FormulaSet, tax_percent: Decimal
) -> Iterator[tuple[str, _PublishedSeries]]:
    for component, name in get_published_series(formula_set).items():
        formula = {"fuel": formula_set.fuel, "island": formula_set.island}.get(component)
        use = _PublishedSeries(formula_set, tax_percent, component, formula)
        yield name, use
        if formula and formula.lump:
            yield formula.lump_series, replace(use, lump_kwh=formula.lump.kwh)


def _select_use(
    uses: list[_PublishedSeries], selected: FormulaSet, merged: MonthlyRates, rate: MonthlyRate
) -> _PublishedSeries:
    """Return the use by `selected`, or else the one with the lowest cap that admits `rate`."""
    return min(
        uses,
        key=lambda use: (
            use.formula_set != selected,
            use.add_back_subsidy(merged, rate) > use.max_price,
            use.max_price,
        ),
    )


def _repeats_cap(
    series: _PublishedSeries, merged: MonthlyRates, rate: MonthlyRate, stored_rate: MonthlyRate | None
) -> bool:
    """Return whether `rate` is the capped form of `stored_rate`, which uncapped plans still need."""
    return stored_rate is not None and (
        series.add_back_subsidy(merged, rate)
        == series.max_price
        < series.add_back_subsidy(merged, stored_rate)
    )


def _is_at_other_cap(series: _PublishedSeries, merged: MonthlyRates, rate: MonthlyRate) -> bool:
    price = series.add_back_subsidy(merged, rate)
    caps = merged.get_caps(series.formula.series) if series.formula and series.formula.coefficient else ()
    return price < series.max_price and price in map(series.calculate_capped_price, caps)


def _check_published_price(
    series: _PublishedSeries,
    baseline: MonthlyRates,
    merged: MonthlyRates,
    rate: MonthlyRate,
    is_at_other_cap: bool,
) -> Text | None:
    """Compare `rate` with the price of its month in `baseline`, or else of an earlier month in `merged`."""
    new, gross_price = format_rate_value(rate), series.add_back_subsidy(merged, rate)
    if gross_price > series.max_price:
        return _ABOVE_CAP_MESSAGE.format(new=new)
    old_source, new_source = series.build_source(baseline), series.build_source(merged)
    if old_source is None or new_source is None:
        return None
    if series.lump_kwh:
        unit_price = new_source.find_stored_price(rate.month)
        deviation = gross_price - unit_price.value * series.lump_kwh if unit_price else ZERO
        is_implausible = abs(deviation) > _MIN_SIGNIFICANT_PRICE * series.lump_kwh
        return _describe_unexpected_price(rate, deviation) if is_implausible else None
    same_month = old_source.find_exact_price(rate.month)
    if is_at_other_cap and not (same_month and same_month.value == gross_price):
        return _AT_OTHER_CAP_MESSAGE.format(new=new)
    earlier_months = (month for month in reversed(merged.months) if month < rate.month)
    expected = same_month or next(filter(None, map(new_source.find_exact_price, earlier_months)), None)
    if expected is None or (price := new_source.find_published(rate.month)) is None:
        return None
    deviation, subsidy = price.value - expected.value, series.get_subsidy(merged, rate)
    tolerance = _ROUNDING_TOLERANCE if same_month else subsidy / 3
    column_names = {column.name for column in build_published_columns(series.formula_set)}
    if subsidy and rate.series + INCLUDED_SUFFIX in column_names:
        if not rate.subsidy_included and abs(deviation + subsidy) <= tolerance:
            return _SUBSIDY_DEDUCTED_MESSAGE.format(new=new, subsidy=format_price(subsidy))
        if rate.subsidy_included and abs(deviation - subsidy) <= tolerance:
            return _SUBSIDY_NOT_DEDUCTED_MESSAGE.format(new=new, subsidy=format_price(subsidy))
    has_wrong_sign = price.value * expected.value < 0 and (
        min(abs(price.value), abs(expected.value)) >= _MIN_SIGNIFICANT_PRICE
    )
    if abs(deviation) >= _MAX_UNIT_PRICE_CHANGE or (same_month and has_wrong_sign):
        return _describe_unexpected_price(rate, deviation)
    return None


def _describe_unexpected_price(rate: MonthlyRate, deviation: Decimal) -> Text:
    return _UNEXPECTED_PRICE_MESSAGE.format(
        new=format_rate_value(rate), expected=format_price(rate.value - deviation)
    )


def _find_previous_rate(monthly_rates: MonthlyRates, rate: MonthlyRate) -> MonthlyRate | None:
    by_month = monthly_rates.get_series(rate.series)
    previous_month = max((month for month in by_month if month < rate.month), default=None)
    return by_month[previous_month] if previous_month else None


def _check_magnitude(stored: MonthlyRates, merged: MonthlyRates, rate: MonthlyRate) -> Text | None:
    """Compare `rate` with the value that it replaces, or else with the nearest earlier month's."""
    if rate.series.startswith(get_subsidy_series("")):
        return _check_subsidy(stored, rate)
    baseline = stored.get(rate.series, rate.month) or _find_previous_rate(merged, rate)
    is_national = rate.series in NATIONAL_RATE_FIELDS
    if baseline is None or not (rate.value or is_national):  # an add-on may lapse for a month
        return None
    old_mean, new_mean = (Fraction(version.value) / version.slots for version in (baseline, rate))
    if exceeds_ratio(old_mean, new_mean, _MAX_NATIONAL_RATE_RATIO if is_national else _MAX_DEFAULT_RATIO):
        return LARGE_CHANGE_MESSAGE.format(old=format_rate_value(baseline), new=format_rate_value(rate))
    return None


def _check_subsidy(stored: MonthlyRates, rate: MonthlyRate) -> Text | None:
    subsidies = [other.value for other in stored.get_series(rate.series).values() if other.value]
    if not (subsidies and rate.value):
        return None
    low, high = min(subsidies), max(subsidies)
    if low * _MIN_SUBSIDY_RATIO <= rate.value <= high * _MAX_SUBSIDY_RATIO:
        return None
    return _SUBSIDY_RANGE_MESSAGE.format(
        new=format_rate_value(rate), low=format_price(low), high=format_price(high)
    )


def _is_midyear_levy_change(merged: MonthlyRates, rate: MonthlyRate) -> bool:
    if rate.series != LEVY_SERIES or get_month_number(rate.month) == _LEVY_YEAR_START_MONTH:
        return False
    previous_rate = _find_previous_rate(merged, rate)
    return previous_rate is not None and previous_rate.value != rate.value

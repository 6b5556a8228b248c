"""Resolves the unit prices of a billing month.

Each is the first available of: entered; derived from entered trade or spot prices; published; derived from
stored prices; the latest earlier month's, as an assumption. A missing subsidy is 0 and is never carried
forward. A price published at another formula's cap is a lower bound for a derived or assumed one.
"""

from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache

from msgspec import Struct, structs

from app.billing import formulas
from app.billing.certainty import ADJUSTMENT_UNCONFIRMED, MONTHLY_RATE_INFERRED
from app.billing.inputs import PRICE_FIELDS
from app.billing.price_sources import PriceSource, PriceSources, SourcedPrice
from app.billing.request import Prices
from app.billing.result import ADJUSTMENT_UNITS, LUMP_NAMES, AppliedRate, RateOrigin
from app.core.errors import Notice
from app.core.formatting import format_month, format_price
from app.core.i18n import Text
from app.core.money import ZERO, ExactNumber
from app.core.months import Month, add_months, count_months_between
from app.core.request_parser import MissingInputError
from app.tariffs.adjustments import FormulaSet, FuelFormula
from app.tariffs.monthly_rates import (
    RATE_PROVENANCE_NAMES,
    UNOFFICIAL_PROVENANCES,
    MonthlyRates,
    RateProvenance,
    get_subsidy_series,
)

NO_ENTERED_PRICES = Prices()
# Formulas with other base prices differ by 8 yen or more, and one formula seldom moves 5 in a year.
_MAX_PLAUSIBLE_CHANGE = 5
_MAX_REFERENCE_AGE_MONTHS = 24
_INFERRED_NOTICE = Notice(
    MONTHLY_RATE_INFERRED,
    Text(
        "燃料価格は、各社が公表した単価から逆算した推定値です（誤差は1kWhあたり0.04円以内）。",
        "The fuel prices were inferred from unit prices that utilities published, to within 0.04 yen a kWh.",
    ),
)
_INFERRED_FORMULA_NOTICE = Notice(
    MONTHLY_RATE_INFERRED,
    Text(
        "公表単価のない月の調整単価は、過去の公表単価から推定した算式で計算しています。",
        "Where a month's adjustment is not held, it is from a formula inferred from published unit prices.",
    ),
)
_AREA_ADJUSTMENT_NOTICE = Notice(
    ADJUSTMENT_UNCONFIRMED,
    Text(
        "燃料費等の調整は、この地域の大手電力会社の標準的な単価で計算しています。",
        "The adjustments are those of the area utility's standard menu.",
    ),
)


class MissingMonthlyRateError(MissingInputError):
    """No rate is stored for this month or an earlier one, so it must be entered."""

    def __init__(self, name: str, month: Month, path: str = "prices") -> None:
        super().__init__(f"{path}.{name}", PRICE_FIELDS[name])
        self.name, self.month = name, month
        self.message = Text(
            "{month}分の{label}は登録されていません。単価を入力してください。",
            "{label}: no figure is held for the {month} bill or any before it. Enter the unit price.",
        ).format(month=format_month(month), label=PRICE_FIELDS[name].label)
        if name == "adjustment_unit":
            self.prompt = Text(
                "燃料費等の調整は会社ごとに違うため、請求書にある{month}分の調整単価を入力してください。",
                "Each company has its own adjustments. Enter the adjustment price on the {month} bill.",
            ).format(month=format_month(month))


class UnitPrices(Struct, frozen=True):
    by_name: dict[str, AppliedRate]
    applied_rates: tuple[AppliedRate, ...]
    fuel_average: Decimal | None  # known only where the fuel unit price follows from trade prices
    warnings: tuple[Notice, ...]

    @property
    def net_adjustment(self) -> Decimal | None:
        """The adjustments less the subsidy, as on a statement. None if there is no adjustment."""
        components = [self.by_name[name].value for name in ADJUSTMENT_UNITS if name in self.by_name]
        return sum(components, -self.by_name["subsidy"].value) if components else None


# For a contract with no per-kWh charges.
NO_PRICES = UnitPrices({}, (), None, ())


@lru_cache(maxsize=2048)
def resolve_unit_prices(
    monthly_rates: MonthlyRates,
    adjustments: FormulaSet,
    tax_percent: Decimal,
    month: Month,
    entered_prices: Prices = NO_ENTERED_PRICES,
    use_stored: bool = True,
    block_kwh: int = 0,
) -> UnitPrices:
    """Return the unit prices for `month`.

    `block_kwh` is the energy covered by the plan's minimum charge, whose adjustments may be lumps.
    """
    if entered_prices.adjustment_unit is not None:
        return _resolve_with_statement_price(
            monthly_rates, adjustments, tax_percent, month, entered_prices, use_stored, block_kwh
        )
    if use_stored and adjustments.needs_statement_price(month):
        raise MissingMonthlyRateError("adjustment_unit", month)
    price_sources = PriceSources(monthly_rates, adjustments, tax_percent, entered_prices.subsidy)
    sources = price_sources.by_name
    applied_rates = {
        "subsidy": _resolve_subsidy(monthly_rates, adjustments, month, entered_prices, use_stored)
    }
    fuel_average, warnings = None, [_AREA_ADJUSTMENT_NOTICE] * (adjustments.from_slip and use_stored)
    origin: RateOrigin
    for name, source in sources.items():
        inputs = {key: value for key in source.lookups if (value := getattr(entered_prices, key)) is not None}
        if (value := getattr(entered_prices, name)) is not None:
            source_price, source_month, origin = SourcedPrice(value), month, "typed"
        elif use_stored:
            source_price, source_month, origin = _resolve_from_stored(
                name, source, inputs, month, monthly_rates
            )
        # The island formula is inferred, so a self-contained request does not use it.
        elif source.derive_price and len(inputs) == len(source.lookups) and name != "island_unit":
            source_price, source_month, origin = source.derive_price(inputs, month), month, "derived"
        else:
            source_price, source_month, origin = SourcedPrice(ZERO), month, "typed"
            if inputs and name != "island_unit":
                warnings.append(_build_incomplete_notice(name, source))
        missing_labels = tuple(PRICE_FIELDS[key].label for key in source.lookups if key not in inputs)
        if source_price.derived and adjustments.inferred:
            source_price = structs.replace(source_price, provenance="inferred")
            warnings += [_INFERRED_FORMULA_NOTICE] * (name == "fuel_unit")
        elif source_price.provenance == "inferred" and source.lookups and _INFERRED_NOTICE not in warnings:
            warnings.append(_INFERRED_NOTICE)
        applied_rates[name] = AppliedRate(
            name,
            PRICE_FIELDS[name].label,
            source_price.value,
            source_month,
            origin,
            source_price.source,
            carried_forward_inputs=missing_labels if inputs and origin == "assumed" else (),
            provenance=source_price.provenance,
            origin_name=_get_unofficial_name(origin, source_price.provenance),
        )
        fuel_average = source_price.average if name == "fuel_unit" else fuel_average
        if block_kwh and name in LUMP_NAMES:
            from_stored = use_stored and origin != "typed" and not inputs
            applied_rates |= _resolve_lump(
                price_sources,
                applied_rates[name],
                source_price.average,
                block_kwh,
                entered_prices,
                from_stored,
                month,
            )
    if adjustments.fuel and entered_prices.fuel_unit is not None:
        warnings += _check_fuel_price(
            entered_prices.fuel_unit, adjustments.fuel, sources["fuel_unit"], month, monthly_rates
        )
    return UnitPrices(applied_rates, _sort_applied_rates(applied_rates), fuel_average, tuple(warnings))


def merge_adjustment_prices(prices: UnitPrices, adjustment_prices: UnitPrices) -> UnitPrices:
    """Return the adjustments of `adjustment_prices`, with the levy and subsidy of `prices`."""
    by_name = adjustment_prices.by_name | {
        name: rate for name, rate in prices.by_name.items() if name in ("levy", "subsidy")
    }
    return structs.replace(adjustment_prices, by_name=by_name, applied_rates=_sort_applied_rates(by_name))


def _sort_applied_rates(applied_rates: dict[str, AppliedRate]) -> tuple[AppliedRate, ...]:
    return tuple(applied_rates[name] for name in PRICE_FIELDS if name in applied_rates)


def _resolve_with_statement_price(
    monthly_rates: MonthlyRates,
    adjustments: FormulaSet,
    tax_percent: Decimal,
    month: Month,
    entered_prices: Prices,
    use_stored: bool,
    block_kwh: int,
) -> UnitPrices:
    """Resolve the unit prices given a statement's combined adjustment.

    It replaces every adjustment, unless the stored ones sum to it and so provide its components.
    """
    other_prices = structs.replace(entered_prices, adjustment_unit=None, adjustment_lump=None)
    try:
        expected = resolve_unit_prices(
            monthly_rates, adjustments, tax_percent, month, other_prices, use_stored, block_kwh
        )
    except MissingMonthlyRateError:
        expected = None
    if expected and expected.net_adjustment is None and not adjustments.from_slip:
        return expected  # the plan has no adjustments
    base_prices = resolve_unit_prices(
        monthly_rates, FormulaSet(voltage=adjustments.voltage), tax_percent, month, other_prices, use_stored
    )
    statement_names = ("adjustment_unit", "adjustment_lump") if block_kwh else ("adjustment_unit",)
    statement_rates = {
        name: AppliedRate(name, PRICE_FIELDS[name].label, value, month, "typed")
        for name in statement_names
        if (value := getattr(entered_prices, name)) is not None
    }
    is_consistent = (
        expected
        and expected.net_adjustment == entered_prices.adjustment_unit
        and "adjustment_lump" not in statement_rates
    )
    resolved_prices = (
        expected
        if expected and is_consistent
        else structs.replace(base_prices, by_name=base_prices.by_name | statement_rates)
    )
    applied_rates = {
        name: structs.replace(applied_rate, month=month, origin="typed", carried_forward_inputs=())
        if applied_rate.origin == "assumed" and name != "levy"
        else applied_rate
        for name, applied_rate in resolved_prices.by_name.items()
    }
    warnings = (
        _check_statement_price(statement_rates["adjustment_unit"].value, expected.net_adjustment)
        if expected and use_stored
        else ()
    )
    return UnitPrices(
        applied_rates, _sort_applied_rates(applied_rates), resolved_prices.fuel_average, warnings
    )


def _check_statement_price(entered_price: Decimal, expected: Decimal | None) -> tuple[Notice, ...]:
    if expected is None or abs(entered_price - expected) <= _MAX_PLAUSIBLE_CHANGE:
        return ()
    message = Text(
        "入力した調整単価{price}円は、登録済みの数値から見込まれる{expected}円と大きく違います。符号と月分をご確認ください。",
        "The typed adjustment of {price} yen is far from the {expected} expected. Check its sign and month.",
    )
    message = message.format(price=format_price(entered_price), expected=format_price(expected))
    return (Notice("implausible-price", message),)


def _resolve_lump(
    sources: PriceSources,
    unit_rate: AppliedRate,
    average: Decimal | None,
    block_kwh: int,
    entered_prices: Prices,
    from_stored: bool,
    month: Month,
) -> dict[str, AppliedRate]:
    """Return the entered lump, or the one from the source of `unit_rate`.

    A unit price alone does not determine the lump.
    """
    name = LUMP_NAMES[unit_rate.name]
    label, formula = PRICE_FIELDS[name].label, sources.get_fuel_formula(unit_rate.name)
    if (value := getattr(entered_prices, name)) is not None:
        return {name: AppliedRate(name, label, value, month, "typed")}
    if formula.lump is None or formula.lump.kwh != block_kwh:
        return {}
    if from_stored and (published := sources.find_published_lump(formula, unit_rate.month)):
        value = published.value
    elif average is not None:
        value = formulas.calculate_fuel_unit_price(formula, average, formula.lump.base_unit)
    return {name: structs.replace(unit_rate, name=name, label=label, value=value)} if value else {}


def find_unstored_prices(
    monthly_rates: MonthlyRates, adjustments: FormulaSet, tax_percent: Decimal
) -> set[str]:
    """Return the names of unit prices that no month has, which must be entered for every bill."""
    sources = PriceSources(monthly_rates, adjustments, tax_percent, None).by_name
    return {*["adjustment_unit"] * (adjustments.from_slip and not adjustments.first_month)} | {
        name
        for name, source in sources.items()
        if not monthly_rates.months
        or _find_latest(source.find_stored_price, max(monthly_rates.months), monthly_rates) is None
    }


def _resolve_from_stored(
    name: str,
    source: PriceSource,
    entered_inputs: dict[str, ExactNumber],
    month: Month,
    monthly_rates: MonthlyRates,
) -> tuple[SourcedPrice, Month, RateOrigin]:
    if entered_inputs and source.derive_price:
        inputs, oldest_month = dict(entered_inputs), month
        for key in (key for key in source.lookups if key not in entered_inputs):
            if (latest := _find_latest(source.lookups[key], month, monthly_rates)) is None:
                raise MissingMonthlyRateError(key, month)
            inputs[key], oldest_month = latest[0][0], min(oldest_month, latest[1])
        origin: RateOrigin = "derived" if oldest_month == month else "assumed"
        return source.derive_price(inputs, month), oldest_month, origin
    if (nearest := _find_latest(source.find_stored_price, month, monthly_rates)) is None:
        raise MissingMonthlyRateError(name, month)
    source_price, source_month = nearest
    if source_price.is_lower_bound:
        earlier = _find_latest(source.find_exact_price, source_month, monthly_rates)
        if earlier and earlier[0].value > source_price.value:
            source_price, source_month = earlier
    if source_month != month or source_price.unconfirmed:
        return source_price, source_month, "assumed"
    return source_price, source_month, "derived" if source_price.derived else "published"


def _find_latest[T](
    lookup: Callable[[Month], T | None], month: Month, monthly_rates: MonthlyRates
) -> tuple[T, Month] | None:
    """Return the result of `lookup` and its month, for `month` or the latest earlier one with a result."""
    earliest_month = min(monthly_rates.months[0], month) if monthly_rates.months else month
    for offset in range(count_months_between(earliest_month, month) + 1):
        if (result := lookup(add_months(month, -offset))) is not None:
            return result, add_months(month, -offset)
    return None


def _resolve_subsidy(
    monthly_rates: MonthlyRates,
    adjustments: FormulaSet,
    month: Month,
    entered_prices: Prices,
    use_stored: bool,
) -> AppliedRate:
    label = PRICE_FIELDS["subsidy"].label
    if entered_prices.subsidy is not None or not use_stored:
        return AppliedRate("subsidy", label, entered_prices.subsidy or ZERO, month, "typed")
    if monthly_rate := monthly_rates.get(get_subsidy_series(adjustments.voltage), month):
        origin: RateOrigin = "assumed" if monthly_rate.unconfirmed else "published"
        return AppliedRate(
            "subsidy",
            label,
            monthly_rate.value,
            month,
            origin,
            monthly_rate.source,
            provenance=monthly_rate.standing,
            origin_name=_get_unofficial_name(origin, monthly_rate.standing),
        )
    is_ruled_out = monthly_rates.is_subsidy_excluded(adjustments.voltage, month)
    return AppliedRate("subsidy", label, ZERO, month, "published" if is_ruled_out else "assumed")


def _get_unofficial_name(origin: RateOrigin, provenance: RateProvenance) -> Text | None:
    """Return the name that replaces "published" for a stored rate that was copied or inferred."""
    is_unofficial = origin == "published" and provenance in UNOFFICIAL_PROVENANCES
    return RATE_PROVENANCE_NAMES[provenance] if is_unofficial else None


def _build_incomplete_notice(name: str, source: PriceSource) -> Notice:
    message = Text(
        "{label}の計算には {needs} がすべて必要です。足りないため0円としました。",
        "{label} counts as 0, since deriving it takes all of {needs}.",
    )
    return Notice(
        "figure-incomplete", message.format(label=PRICE_FIELDS[name].label, needs=", ".join(source.lookups))
    )


def _check_fuel_price(
    entered_price: Decimal,
    formula: FuelFormula,
    source: PriceSource,
    month: Month,
    monthly_rates: MonthlyRates,
) -> list[Notice]:
    min_price = formulas.calculate_fuel_unit_price(formula, ZERO)
    max_price = formulas.calculate_fuel_unit_price(formula, formula.cap or 4 * formula.base_price)
    nearest = _find_latest(source.find_stored_price, month, monthly_rates)
    if not min_price <= entered_price <= max_price:
        reason = Text("この算式では{low}～{high}円です。", "The formula gives from {low} to {high}.")
        reason = reason.format(low=format_price(min_price), high=format_price(max_price))
    elif (
        nearest
        and count_months_between(nearest[1], month) <= _MAX_REFERENCE_AGE_MONTHS
        and abs(entered_price - nearest[0].value) > _MAX_PLAUSIBLE_CHANGE
    ):
        reason = Text("{month}分は{value}円でした。", "For {month} it was {value}.")
        reason = reason.format(month=format_month(nearest[1]), value=format_price(nearest[0].value))
    else:
        return []
    message = Text(
        "入力した燃料費調整単価{entered}円は、このプランの算式（基準燃料価格{base:,}円）に合わないようです。{reason}"
        "検針票の単価は「検針票の調整単価」の欄に入力してください。",
        "The typed fuel adjustment of {entered} yen is implausible for this plan's formula, whose base is "
        "{base:,} yen. {reason} A slip's price, with the subsidy inside it, has a box of its own.",
    )
    message = message.format(entered=format_price(entered_price), base=formula.base_price, reason=reason)
    return [Notice("implausible-price", message)]

"""The sources of each monthly unit price: published, or derived by its formula."""

from collections.abc import Callable, Mapping
from decimal import Decimal

from msgspec import Struct, structs

from app.billing import formulas
from app.core.money import ZERO, ExactNumber, round_to_sen
from app.core.months import Month, add_months
from app.tariffs.adjustments import FormulaSet, FuelFormula, LumpAdjustment, MarketFormula, ProcurementFormula
from app.tariffs.monthly_rates import (
    LEVY_SERIES,
    RATE_PROVENANCE_NAMES,
    MonthlyRate,
    MonthlyRates,
    RateProvenance,
    get_spot_series,
    get_subsidy_series,
)

_AVERAGE_PRICE_STEP = 100  # yen; an average fuel price is rounded to it
# Returns a trade or spot price for a billing month, with the last stored rate behind it.
PriceLookup = Callable[[Month], tuple[ExactNumber, MonthlyRate] | None]


class SourcedPrice(Struct, frozen=True):
    value: Decimal
    source: str = ""
    derived: bool = False
    average: Decimal | None = None  # the average fuel price behind it, which flat-rate items need
    provenance: RateProvenance = "entered"
    unconfirmed: bool = False
    is_lower_bound: bool = False  # published at a cap that this formula does not have


class PriceSource(Struct, frozen=True):
    find_published: Callable[[Month], SourcedPrice | None]
    # The formula's inputs, by their names in `prices`. Empty if the price is only published.
    lookups: Mapping[str, PriceLookup] = {}
    derive_price: Callable[[Mapping[str, ExactNumber], Month], SourcedPrice] | None = None

    def find_stored_price(self, month: Month) -> SourcedPrice | None:
        published, derived = self.find_published(month), self._derive_from_stored(month)
        if published and published.is_lower_bound:
            return derived if derived and derived.value >= published.value else published
        if published and derived and published.value == derived.value:
            is_unconfirmed = published.unconfirmed and derived.unconfirmed
            return structs.replace(published, average=derived.average, unconfirmed=is_unconfirmed)
        if published and published.unconfirmed and derived and not derived.unconfirmed:
            return derived
        return published or derived

    def find_exact_price(self, month: Month) -> SourcedPrice | None:
        price = self.find_stored_price(month)
        return None if price and price.is_lower_bound else price

    def _derive_from_stored(self, month: Month) -> SourcedPrice | None:
        inputs = {name: result for name, lookup in self.lookups.items() if (result := lookup(month))}
        if self.derive_price is None or len(inputs) < len(self.lookups):
            return None
        source_price = self.derive_price({name: value for name, (value, _) in inputs.items()}, month)
        rates = [rate for _, rate in inputs.values()]
        provenance_order = list(RATE_PROVENANCE_NAMES)
        return structs.replace(
            source_price,
            source="; ".join(dict.fromkeys(rate.source for rate in rates if rate.source)),
            derived=True,
            provenance=max(
                (rate.standing for rate in rates), key=provenance_order.index, default="published"
            ),
            unconfirmed=any(rate.unconfirmed for rate in rates),
        )


class PriceSources:
    """The price sources of one group of plans.

    `entered_subsidy` is added back to a price that includes the subsidy when none is stored.
    """

    def __init__(
        self,
        monthly_rates: MonthlyRates,
        adjustments: FormulaSet,
        tax_percent: Decimal,
        entered_subsidy: Decimal | None,
    ) -> None:
        self._monthly_rates = monthly_rates
        self._adjustments = adjustments
        self._tax_percent = tax_percent
        self._entered_subsidy = entered_subsidy
        self.by_name: dict[str, PriceSource] = {}
        if adjustments.fuel:
            self.by_name["fuel_unit"] = self._build_fuel_source(adjustments.fuel)
        if adjustments.market:
            self.by_name["market_unit"] = self._build_market_source(adjustments.market)
        if adjustments.island:
            self.by_name["island_unit"] = self._build_fuel_source(adjustments.island)
        if adjustments.procurement:
            self.by_name["procurement_unit"] = self._build_procurement_source(adjustments.procurement)
        if (series := adjustments.combined_series) and adjustments.fuel:
            self._split_combined_series(series)
        elif series and not self.by_name:
            self.by_name["combined_unit"] = PriceSource(
                lambda month: self._find_published_price(series, month)
            )
        self.by_name["levy"] = PriceSource(lambda month: self._find_published_price(LEVY_SERIES, month))

    def get_fuel_formula(self, name: str) -> FuelFormula:
        """Return the formula for `name`, which is `fuel_unit` or `island_unit`."""
        formula = self._adjustments.fuel if name == "fuel_unit" else self._adjustments.island
        assert formula is not None
        return formula

    def find_published_lump(self, formula: FuelFormula, month: Month) -> SourcedPrice | None:
        assert formula.lump is not None
        lump = self._find_capped_price(formula, month, formula.lump)
        return None if lump and lump.is_lower_bound else lump

    def _find_capped_price(
        self, formula: FuelFormula, month: Month, lump: LumpAdjustment | None = None
    ) -> SourcedPrice | None:
        """Return the published unit price, or `lump`, as it applies under the cap of `formula`."""
        series = formula.lump_series if lump else formula.series
        price = self._find_published_price(series, month, lump.kwh if lump else 1)
        if price is None:
            return None

        def calculate_price(average: Decimal) -> Decimal:
            return formulas.calculate_fuel_unit_price(formula, average, lump.base_unit if lump else None)

        if formula.cap is not None and price.value >= (max_price := calculate_price(formula.cap)):
            # With a small base unit, averages below the cap round to the same price.
            is_at_cap = price.value > calculate_price(formula.cap - _AVERAGE_PRICE_STEP)
            return structs.replace(price, value=max_price, average=formula.cap if is_at_cap else None)
        capped_prices = map(calculate_price, self._monthly_rates.get_caps(formula.series))
        if price.value in capped_prices and not self._monthly_rates.get_series(series)[month].uncapped:
            return structs.replace(price, is_lower_bound=True, unconfirmed=True)
        return price

    def _find_published_price(self, series: str, month: Month, kwh: int = 1) -> SourcedPrice | None:
        monthly_rate = self._monthly_rates.get(series, month)
        if monthly_rate is None:
            return None
        source_price = SourcedPrice(
            monthly_rate.value,
            monthly_rate.source,
            provenance=monthly_rate.standing,
            unconfirmed=monthly_rate.unconfirmed,
        )
        if not monthly_rate.subsidy_included:
            return source_price
        subsidy = self._monthly_rates.get(get_subsidy_series(self._adjustments.voltage), month)
        subsidy_per_kwh = subsidy.value if subsidy else self._entered_subsidy or ZERO
        return structs.replace(source_price, value=monthly_rate.value + subsidy_per_kwh * kwh)

    def _build_fuel_source(self, formula: FuelFormula) -> PriceSource:
        def find_published(month: Month) -> SourcedPrice | None:
            return self._find_capped_price(formula, month)

        def derive_price(trade_prices: Mapping[str, ExactNumber], _: Month) -> SourcedPrice:
            average = formulas.calculate_average_fuel_price(formula, trade_prices)
            return SourcedPrice(formulas.calculate_fuel_unit_price(formula, average), average=average)

        # At a coefficient of 0 no trade price can matter, so none is missing.
        if not formula.coefficient:
            return PriceSource(
                find_published, {}, lambda _, __: SourcedPrice(round_to_sen(0), average=formula.base_price)
            )
        lookups = {fuel: self._build_mean_lookup(fuel) for fuel in formulas.list_formula_fuels(formula)}
        return PriceSource(find_published, lookups, derive_price)

    def _build_market_source(self, formula: MarketFormula) -> PriceSource:
        def find_published(month: Month) -> SourcedPrice | None:
            return self._find_published_price(formula.series, month)

        if (weights := formula.spot) is None:
            return PriceSource(find_published)

        def derive_price(spot: Mapping[str, ExactNumber], _: Month) -> SourcedPrice:
            all_day, daytime = spot["spot_average"], spot["spot_daytime_average"]
            return SourcedPrice(formulas.calculate_market_unit_price(weights, all_day, daytime))

        lookups = {
            name: self._build_mean_lookup(get_spot_series(weights.area, daytime), weights.months, weights.lag)
            for name, daytime in (("spot_average", False), ("spot_daytime_average", True))
        }
        return PriceSource(find_published, lookups, derive_price)

    def _build_procurement_source(self, formula: ProcurementFormula) -> PriceSource:
        return PriceSource(
            lambda month: self._find_published_price(formula.series, month),
            {"spot_average": self._build_mean_lookup(get_spot_series(formula.area), lag=1)},
            lambda spot, month: SourcedPrice(
                formulas.calculate_procurement_unit_price(
                    formula, spot["spot_average"], month, self._tax_percent
                )
            ),
        )

    def _build_mean_lookup(self, series: str, month_count: int = 1, lag: int = 0) -> PriceLookup:
        def find_mean(month: Month) -> tuple[ExactNumber, MonthlyRate] | None:
            last_rate = self._monthly_rates.get(series, add_months(month, -lag))
            if last_rate is None:
                return None
            mean = self._monthly_rates.calculate_mean(series, last_rate.month, month_count)
            return None if mean is None else (mean, last_rate)

        return find_mean

    def _split_combined_series(self, series: str) -> None:
        """Derive the fuel price as the remainder where only the sum of the adjustments was published."""
        fuel = self.by_name["fuel_unit"]
        others = {name: self.by_name[name] for name in ("market_unit", "island_unit") if name in self.by_name}

        def calculate_remainder(month: Month) -> SourcedPrice | None:
            combined = self._find_published_price(series, month)
            if combined is None or fuel.find_published(month):
                return fuel.find_published(month)
            other_values = (
                price.value for other in others.values() if (price := other.find_stored_price(month))
            )
            return structs.replace(combined, value=combined.value - sum(other_values, ZERO))

        def wrap_other_source(other: PriceSource) -> PriceSource:
            def find_published(month: Month) -> SourcedPrice | None:
                combined = self._find_published_price(series, month)
                if combined is None or fuel.find_published(month):
                    return other.find_published(month)
                # The remainder absorbs any error of this price, so only the sum can be unconfirmed.
                price = other.find_stored_price(month) or structs.replace(combined, value=round_to_sen(0))
                return structs.replace(price, unconfirmed=combined.unconfirmed)

            return PriceSource(find_published, other.lookups, other.derive_price)

        self.by_name["fuel_unit"] = PriceSource(calculate_remainder, fuel.lookups, fuel.derive_price)
        self.by_name |= {name: wrap_other_source(other) for name, other in others.items()}

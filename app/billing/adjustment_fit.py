"""Estimates an adjustment whose formula is not held, so that it can follow a price path.

Its published unit prices are fitted by least squares to the fuel price and the area's spot price. The fit is
used only for the cheap and the dear year, never for a bill.
"""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from app.billing.likely_range import PriceBasis, build_price_history
from app.core.money import round_to_sen
from app.core.months import Month, add_months
from app.tariffs.monthly_rates import MonthlyRate, MonthlyRates, get_spot_series

# Typical of the formulas that are held. The fit determines their scale.
_FUEL_WEIGHTS = {"crude": 0.05, "lng": 0.15, "coal": 1.1}
# The averaging windows that utilities use for the spot price, as (month count, lag in months).
_SPOT_WINDOWS = ((3, 3), (1, 2), (1, 1), (1, 0))
_MIN_DEGREES_OF_FREEDOM = 2

type _Regressor = Mapping[Month, float]  # by billing month


def iter_fitted_rates(basis: PriceBasis, area: str, path_rates: MonthlyRates) -> Iterator[MonthlyRate]:
    """Yield the combined adjustment for the months of `path_rates` after its last published one.

    Yield nothing if too few months are published, or if it does not rise with either price.
    """
    import numpy as np

    series, (history, _) = basis.adjustments.combined_series, build_price_history(basis, "combined_unit")
    fits = []
    for regressors, path_regressors in zip(
        _list_regressor_sets(basis.monthly_rates, area), _list_regressor_sets(path_rates, area), strict=True
    ):
        months = [month for month in history if all(month in regressor for regressor in regressors)]
        if (degrees_of_freedom := len(months) - len(regressors) - 1) < _MIN_DEGREES_OF_FREEDOM:
            continue
        matrix = [[1, *(regressor[month] for regressor in regressors)] for month in months]
        coefficients, residuals, *_ = np.linalg.lstsq(matrix, [float(history[month]) for month in months])
        if all(coefficients[1:] > 0):
            fits.append((residuals.sum() / degrees_of_freedom, coefficients, path_regressors))
    if series and fits:
        _, coefficients, regressors = min(fits, key=lambda fit: fit[0])
        for month in (month for month in path_rates.months if month > max(history)):
            # A price that has no path stays at its latest value.
            inputs = [regressor.get(month, regressor[max(regressor)]) for regressor in regressors]
            value = round_to_sen(Decimal(float(coefficients @ [1, *inputs])))
            yield MonthlyRate(series=series, month=month, value=value, standing="inferred")


def _list_regressor_sets(rates: MonthlyRates, area: str) -> list[list[_Regressor]]:
    """Return the fuel price alone, and the spot price of each window with and without it."""
    fuel_prices = [_calculate_means(rates, fuel) for fuel in _FUEL_WEIGHTS]
    fuel = {
        month: sum(
            weight * prices[month] for weight, prices in zip(_FUEL_WEIGHTS.values(), fuel_prices, strict=True)
        )
        for month in rates.months
        if all(month in prices for prices in fuel_prices)
    }
    spots = [_calculate_means(rates, get_spot_series(area), *window) for window in _SPOT_WINDOWS]
    return [[fuel], *([fuel, spot] for spot in spots), *([spot] for spot in spots)]


def _calculate_means(rates: MonthlyRates, series: str, month_count: int = 1, lag: int = 0) -> _Regressor:
    return {
        add_months(month, lag): float(mean)
        for month in rates.get_series(series)
        if (mean := rates.calculate_mean(series, month, month_count)) is not None
    }

"""`high-voltage-units.csv` has unit prices as a retailer published them, with the subsidy included."""

import csv
from decimal import Decimal

import pytest

from app.billing.price_sources import PriceSources
from app.billing.unit_prices import MissingMonthlyRateError
from app.core.months import add_months
from app.tariffs.monthly_rates import MonthlyRates
from tests.support import TEST_DATA_DIRECTORY, get_warning_codes

RATES = {"basic": {"yen": 1800, "per": "size"}, "energy": [{"price": 20}]}
TOKYO_BANDS = {"morning": 3000, "daytime": 2000, "evening": 1000, "night": 4000}


@pytest.fixture
def estimate_month(estimate_request):
    def calculate_month(plan, month, kw=100, kwh=10_000, rates=None, **period):
        dates = {"previous_reading": f"{add_months(month, -1)}-10", "reading": f"{month}-10"}
        contract, periods = {"kw": kw, "power_factor": 100}, [dates | period | {"kwh": kwh}]
        return estimate_request({"plan": plan, "contract": contract, "rates": rates, "periods": periods})

    return calculate_month


def sum_adjustments(result):
    return sum(line.amount for line in result.bills[0].lines if line.kind in ("adjustment", "subsidy"))


def test_every_area_gives_its_published_unit_price(estimate_month):
    path = TEST_DATA_DIRECTORY / "cases" / "high-voltage-units.csv"
    for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines()):
        result = estimate_month(row["plan"], row["month"], int(row["kw"]), rates=RATES)
        assert sum_adjustments(result) == 10_000 * Decimal(row["unit"]), row


@pytest.mark.parametrize("voltage", ["high", "extra-high"])
@pytest.mark.parametrize(
    ("area", "tolerance"), [("hokkaido", "0"), ("chugoku", "0.02"), ("shikoku", "0"), ("okinawa", "0")]
)
def test_inferred_formulas_reproduce_the_published_sums(catalog, area, tolerance, voltage):
    adjustments = catalog.find_revision("mainland-hv").adjustments[f"{area}-{voltage}"]
    without_sums = MonthlyRates(rate for rate in catalog.monthly_rates if "combined/" not in rate.series)
    sources = PriceSources(without_sums, adjustments, Decimal(10), None).by_name
    for month in ("2026-05", "2026-06", "2026-07", "2026-08", "2026-09", "2026-10"):
        derived = sum(
            source.find_stored_price(month).value for name, source in sources.items() if name != "levy"
        )
        published = catalog.monthly_rates.get(adjustments.combined_series, month).value
        assert abs(derived - published) <= Decimal(tolerance), month


def test_price_from_an_inferred_formula_is_labelled_as_inferred(estimate_month):
    # No sum is stored for March 2026.
    result = estimate_month("mainland-hv/shikoku", "2026-03", rates=RATES)
    fuel_rate = next(rate for rate in result.bills[0].monthly_rates if rate.name == "fuel_unit")
    assert (fuel_rate.origin, fuel_rate.provenance) == ("derived", "inferred")
    assert "figure-inferred" in get_warning_codes(result)


def test_tokyo_basic_plan_adjusts_each_band_by_its_own_price(estimate_month):
    # October 2026: fuel −0.12 with the subsidy; market 5.30, 6.20, 6.23 and 3.98.
    # 215,050 + 174,300 − 1,200 + 15,900 + 12,400 + 6,230 + 15,920, and a levy of 41,800.
    result = estimate_month("tokyo-hv/basic", "2026-10", kwh=TOKYO_BANDS)
    assert (result.total_yen, result.certainty) == (480_400, "firm")


def test_tokyo_basic_plan_approximates_one_total_by_the_hourly_mean(estimate_month):
    # (30 × 5.30 + 18 × 6.20 + 36 × 6.23 + 84 × 3.98) ÷ 168 hours − 0.12 = 4.82
    result = estimate_month("tokyo-hv/basic", "2026-10")
    assert (sum_adjustments(result), result.certainty) == (48_200, "assumed")


@pytest.mark.parametrize("prices", [{"adjustment_unit": "4.82"}, {"combined_unit": "6.62"}])
def test_entered_price_applies_to_every_band(estimate_month, prices):
    result = estimate_month("tokyo-hv/basic", "2026-10", kwh=TOKYO_BANDS, prices=prices)
    assert (sum_adjustments(result), result.certainty) == (48_200, "firm")


@pytest.mark.parametrize("area", ["hokkaido", "tohoku", "tokyo", "chubu", "hokuriku", "kansai", "kyushu"])
def test_coming_month_is_assumed_and_has_a_likely_range(catalog, estimate_month, area):
    last_month = max(catalog.monthly_rates.get_series("combined/chubu-high"))
    result = estimate_month(f"mainland-hv/{area}", add_months(last_month, 3), rates=RATES)
    assert result.certainty == "assumed"
    assert result.low_yen < result.total_yen < result.high_yen
    # Tohoku's change of base in April 2026 moved its price by 10 yen, which is no fluctuation.
    assert result.high_yen - result.total_yen < 8 * 10_000


def test_area_price_is_an_assumption_until_the_statement_price_is_entered(estimate_month):
    result = estimate_month("mainland-hv/chubu", "2026-10", rates=RATES)
    assert (result.certainty, "adjustment-unconfirmed" in get_warning_codes(result)) == ("assumed", True)
    # 100 × 1,800 × 85% + 10,000 × (20 + 3 + 4.18)
    result = estimate_month("mainland-hv/chubu", "2026-10", rates=RATES, prices={"adjustment_unit": 3})
    assert (result.total_yen, result.certainty) == (424_800, "firm")


@pytest.mark.parametrize("plan", ["mainland-hv/hokkaido", "mainland-hv/kansai", "tokyo-hv/zero"])
def test_month_before_the_stored_prices_needs_the_statement_price(estimate_month, plan):
    with pytest.raises(MissingMonthlyRateError) as exc_info:
        estimate_month(plan, "2025-03", rates=RATES)
    assert exc_info.value.field == "periods[0].prices.adjustment_unit"

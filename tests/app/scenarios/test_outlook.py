from decimal import Decimal
from statistics import mean

import pytest
from msgspec.structs import replace

from app.billing.likely_range import PriceBasis
from app.billing.price_paths import build_path_catalog, find_fuel_year, find_market_year
from app.billing.unit_prices import resolve_unit_prices
from app.scenarios.conditions import list_conditions
from app.scenarios.outlook import (
    Outlook,
    OutlookRow,
    build_estimate_for_outlook,
    build_outlook_section,
    calculate_outlook,
    describe_budget,
    describe_dear_year,
)
from tests.app.scenarios.builders import build_factory, build_home, build_year, compare_pair

FIXED_RATES = {"energy": [{"price": 30}], "adjustments": "none"}
MARKET_RATES = {"energy": [{"price": 10}], "market": {"loss_percent": 0}, "adjustments": "none"}


def calculate_pair_outlook(catalog, first, second):
    comparison = compare_pair(catalog, first, second)
    return calculate_outlook([comparison.baseline, comparison.outcomes[0].priced], catalog)


def test_path_repeats_its_year_and_keeps_known_months(catalog):
    year = find_market_year(catalog.monthly_rates, "tokyo", "dear")
    assert "2022-01" <= year.first_month <= "2022-04"  # the energy crisis
    known_rates, rates = catalog.monthly_rates, build_path_catalog(catalog, (year,)).monthly_rates
    assert rates.get("spot/tokyo", "2028-07").value == known_rates.get("spot/tokyo", "2022-07").value
    assert rates.get("spot/tokyo", "2026-07") == known_rates.get("spot/tokyo", "2026-07")


def test_fixed_price_stays_while_market_linked_price_moves(catalog):
    year = build_year(2028, prices={"levy": 4, "subsidy": 0})
    outlook = calculate_pair_outlook(
        catalog, build_home(periods=year, rates=FIXED_RATES), build_home(periods=year, rates=MARKET_RATES)
    )
    fixed_yen, market_yen = zip(*(row.costs_yen for row in outlook.rows), strict=True)
    assert [row.level for row in outlook.rows] == ["cheap", "present", "dear"]
    assert len(set(fixed_yen)) == 1
    assert market_yen[0] < market_yen[1] < market_yen[2]
    assert "2022" in build_outlook_section(outlook).blocks[1].text.en
    assert "燃料価格" not in outlook.rows[2].source.ja
    assert describe_budget(outlook, 1).ja.endswith("万円ほどになります。")


def test_cheap_fuel_year_follows_the_plans_formula(catalog):
    year = find_fuel_year(catalog.monthly_rates, "cheap")
    request = build_home(periods=build_year(2028))
    cheap_row = calculate_pair_outlook(catalog, request, request).rows[0]
    # The same bills with that year's trade prices entered, month by month.
    past_prices = {
        month[5:]: {fuel: Decimal(catalog.monthly_rates.get(fuel, month).value) for fuel in year.series}
        for month in catalog.monthly_rates.get_series("crude")
        if year.first_month <= month <= year.last_month
    }
    periods = [period | {"prices": past_prices[period["reading"][5:7]]} for period in build_year(2028)]
    expected_yen = compare_pair(catalog, build_home(periods=periods), request).baseline.cost.total_yen
    assert cheap_row.costs_yen == (expected_yen, expected_yen)


def test_past_bills_have_no_outlook(catalog):
    request = build_home(periods=build_year(2025))
    assert calculate_pair_outlook(catalog, request, request) is None


def build_high_voltage_request(area):
    request = build_factory({"kw": 700}) | {"plan": f"mainland-hv/{area}"}
    return request | {"periods": build_year(2028, kwh=200_000, max_demand_kw=700)}


def test_adjustment_without_a_formula_has_a_cheap_and_a_dear_year(catalog):
    request = build_high_voltage_request("tokyo")
    outlook = calculate_pair_outlook(catalog, request, request)
    cheap_yen, present_yen, dear_yen = (row.costs_yen[0] for row in outlook.rows)
    assert cheap_yen < present_yen < dear_yen
    note = build_outlook_section(outlook).blocks[1].text.en
    assert "2022" in note
    assert "is estimated from" in note


@pytest.mark.parametrize("area", ["hokkaido", "chugoku", "shikoku"])
def test_fitted_adjustment_is_close_to_a_formula_that_is_held(catalog, area):
    """The fit sees only the published unit prices. The formula's price is the expected one."""
    revision, _ = catalog.find_plan(f"mainland-hv/{area}")
    formulas = next(item for item in revision.adjustments.values() if f"/{area}-" in item.combined_series)
    published_only = replace(formulas, fuel=None, market=None, island=None)
    basis = PriceBasis(catalog.monthly_rates, published_only, revision.tax_percent)
    years = (
        find_fuel_year(catalog.monthly_rates, "dear"),
        find_market_year(catalog.monthly_rates, area, "dear"),
    )
    path_catalogs = build_path_catalog(catalog, years), build_path_catalog(catalog, years, ((basis, area),))
    expected_price, fitted_price = (
        mean(
            resolve_unit_prices(
                path.monthly_rates, formula_set, revision.tax_percent, f"2028-{month:02}"
            ).net_adjustment
            for month in range(1, 13)
        )
        for path, formula_set in zip(path_catalogs, (formulas, published_only), strict=True)
    )
    assert abs(fitted_price - expected_price) < 3  # yen/kWh; the dear year adds 4 to 7


@pytest.mark.parametrize(("year", "has_peak_year"), [(2025, True), (2028, False)])
def test_market_conditions_give_the_dear_year_only_without_an_outlook(catalog, year, has_peak_year):
    request = build_home(periods=build_year(year, prices={"levy": 4, "subsidy": 0}), rates=MARKET_RATES)
    priced = compare_pair(catalog, request, request).baseline
    outlook = calculate_outlook([priced], catalog)
    assert (outlook is None) == has_peak_year
    warnings = build_estimate_for_outlook(priced.contracts[0], outlook, catalog).warnings
    for messages in (list_conditions(priced, catalog), [warning.message for warning in warnings]):
        [risk] = (message.en for message in messages if "dearest month" in message.en)
        assert ("dearest year" in risk) == has_peak_year


@pytest.mark.parametrize(("likely_high_yen", "is_explained"), [(119, True), (120, False), (None, False)])
def test_dear_year_budget_says_when_it_exceeds_the_likely_range(likely_high_yen, is_explained):
    outlook = Outlook((), (OutlookRow("present", None, (100,)), OutlookRow("dear", None, (120,))))
    [sentence] = describe_dear_year(outlook, likely_high_yen)
    assert ("not such a surge" in sentence.en) == is_explained
    assert ("other assumptions" in sentence.en) == (likely_high_yen == 120)

import re
from decimal import Decimal

import pytest

from app.billing.certainty import describe_for_customer, find_primary_warning
from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.core.months import add_months
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import TRADE_SERIES, MonthlyRate, MonthlyRates

HOUSEHOLD_CONTRACTS = {
    **{
        f"{area}/lighting-b": {"amperes": 30} for area in ("hokkaido", "tohoku", "tokyo", "chubu", "hokuriku")
    },
    **{plan: {} for plan in ("chugoku/lighting-a", "shikoku/lighting-a", "okinawa/lighting")},
}


@pytest.fixture(scope="module")
def catalog(november_catalog):
    return november_catalog


def estimate_month(catalog, plan, month, contract=None, **period):
    default_period = {"previous_reading": f"{add_months(month, -1)}-10", "reading": f"{month}-10", "kwh": 260}
    request = {
        "plan": plan,
        "contract": HOUSEHOLD_CONTRACTS.get(plan, contract),
        "periods": [default_period | period],
    }
    return calculate_estimate(parse_request(request, catalog), catalog)


def replace_monthly_rates(catalog, monthly_rates):
    return Catalog(
        (revision for revisions in catalog.terms.values() for revision in revisions),
        MonthlyRates(monthly_rates),
    )


@pytest.mark.slow
def test_range_contains_the_actual_bill_in_about_90_percent_of_cases(catalog):
    """Each range uses only the fuel prices up to its cutoff month. Plans at their cap are excluded."""
    is_covered = []
    for cutoff_month in (add_months("2024-05", n) for n in range(30)):
        past_catalog = replace_monthly_rates(
            catalog,
            (
                monthly_rate
                for monthly_rate in catalog.monthly_rates
                if monthly_rate.series not in TRADE_SERIES or monthly_rate.month <= cutoff_month
            ),
        )
        for month in (
            month
            for lead_months in (1, 3, 6)
            if (month := add_months(cutoff_month, lead_months)) <= "2026-11"
        ):
            for plan in HOUSEHOLD_CONTRACTS:
                forecast = estimate_month(past_catalog, plan, month)
                is_covered.append(
                    forecast.low_yen <= estimate_month(catalog, plan, month).total_yen <= forecast.high_yen
                )
    assert 0.85 <= sum(is_covered) / len(is_covered) <= 0.95


def test_constant_monthly_change_gives_a_proportional_margin(catalog):
    series = "fuel/tokyo-86100-low"
    linear_rates = [
        MonthlyRate(series=series, month=add_months("2025-11", n), value=Decimal(n) / 10) for n in range(13)
    ]
    other_rates = (
        monthly_rate
        for monthly_rate in catalog.monthly_rates
        if monthly_rate.series not in (*TRADE_SERIES, series)
    )
    result = estimate_month(
        replace_monthly_rates(catalog, [*other_rates, *linear_rates]), "tokyo/lighting-b", "2027-02"
    )
    assert (result.total_yen - result.low_yen, result.high_yen - result.total_yen) == (78, 78)  # 260 × 0.30


def test_price_far_above_its_cap_has_no_margin(catalog):
    result = estimate_month(catalog, "kansai/lighting-a", "2026-12", {})
    assert result.low_yen == result.total_yen == result.high_yen


def test_unknown_subsidy_can_only_lower_the_bill(catalog):
    result = estimate_month(catalog, "tokyo/lighting-b", "2027-04", prices={"fuel_unit": -5})
    assert (result.low_yen, result.high_yen) == (result.total_yen - 1170, result.total_yen)  # 260 × 4.50


@pytest.mark.parametrize("plan", HOUSEHOLD_CONTRACTS)
def test_primary_warning_states_the_range_and_print_omits_provenance(catalog, plan):
    result = estimate_month(catalog, plan, "2027-01")
    [stated_range] = re.findall(r"([\d,]+00)～([\d,]+00)円", find_primary_warning(result.warnings).message.ja)
    low_yen, high_yen = (int(text.replace(",", "")) for text in stated_range)
    assert result.low_yen - 100 < low_yen <= result.low_yen
    assert result.high_yen <= high_yen < result.high_yen + 100
    printed_text = " ".join(
        text.ja
        for text in (
            *describe_for_customer(result.warnings),
            *(revision.label for revision in result.revisions),
        )
    )
    assert "と同じ" in printed_text
    assert not any(word in printed_text for word in ("未登録", "二次情報", ".jp", ".com"))


def test_month_with_stored_rates_has_no_range_and_no_primary_warning(catalog):
    result = estimate_month(catalog, "tokyo/lighting-b", "2026-11")
    assert (result.low_yen, find_primary_warning(result.warnings), result.certainty) == (None, None, "firm")


def test_primary_warning_mentions_expired_confirmation_before_the_range(catalog):
    result = estimate_month(catalog, "drive/tokyo-light", "2026-12", {"amperes": 30})
    assert find_primary_warning(result.warnings).message.en.startswith("These rates may have been revised.")


def test_trade_prices_override_an_unconfirmed_unit_price(catalog):
    trade = zip(TRADE_SERIES, (100_000, 110_000, 25_000), strict=True)
    entered = [MonthlyRate(series=name, month="2026-12", value=Decimal(value)) for name, value in trade]
    result = estimate_month(
        replace_monthly_rates(catalog, [*catalog.monthly_rates, *entered]), "tokyo/lighting-b", "2026-12"
    )
    # 480 + 42,097 + 16,460 = 59,000; (59,000 − 86,100) × 0.183 ÷ 1,000
    assert (result.bills[0].monthly_rates[0].value, result.certainty) == (Decimal("-4.96"), "firm")


def test_primary_warning_names_the_remaining_rate_after_the_fuel_price_is_entered(catalog):
    def get_warning(**prices):
        return find_primary_warning(
            estimate_month(catalog, "hokkaido/lighting-b", "2026-12", {"amperes": 30}, prices=prices).warnings
        )

    assert "Only the island adjustment" in get_warning(fuel_unit="-4.57").message.en
    assert get_warning(fuel_unit="-4.57", island_unit="0.03") is None


def test_market_linked_total_has_a_range_in_round_figures(catalog):
    period = {"previous_reading": "2028-01-01", "reading": "2028-02-01", "kwh": 1000}
    request = {
        "plan": "tokyo/lighting-b",
        "contract": {"amperes": 60},
        "rates": {"market": {"loss_percent": 0}, "adjustments": "none"},
        "periods": [period | {"prices": {"levy": 0, "subsidy": 0}}],
    }
    estimate = calculate_estimate(parse_request(request, catalog), catalog)
    # JEPX's Tokyo mean was 10.71 yen in January 2024 and 19.84 in January 2023, before tax.
    assert estimate.low_yen < 1000 * 10.71 * 1.1 < 1000 * 19.84 * 1.1 < estimate.high_yen
    assert re.search(r"expect \d+,000 to \d+,000 yen", estimate.warnings[0].message.en)


def test_range_covers_an_adjustment_that_ends_with_a_change_of_plan(estimate_request):
    # Kyushu's plan has an island adjustment, and Kansai's has none.
    change = {"on": "2028-01-09", "contract": {}, "plan": "terasel/kansai-standard"}
    period = {"previous_reading": "2028-01-01", "reading": "2028-02-01", "kwh": 505, "change": change}
    estimate = estimate_request(
        {"plan": "terasel/kyushu-super", "contract": {"amperes": 60}, "periods": [period]}
    )
    assert estimate.low_yen < estimate.total_yen < estimate.high_yen

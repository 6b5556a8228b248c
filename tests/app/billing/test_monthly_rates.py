from decimal import Decimal

import pytest

from app.billing.request import Prices
from app.billing.unit_prices import resolve_unit_prices
from app.core.errors import InputError
from app.tariffs.monthly_rates import MonthlyRate, MonthlyRates
from tests.support import get_warning_codes

CONTRACT_30A = {"amperes": 30}
HIGH_VOLTAGE_CONTRACT = {"kw": 100, "power_factor": 85}
DECEMBER_2026 = {"previous_reading": "2026-11-10", "reading": "2026-12-10", "kwh": 230, "stored": True}
FEBRUARY_2026 = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 230, "stored": True}


@pytest.fixture(scope="module")
def catalog(november_catalog):
    return november_catalog


def summarize_rates(result):
    return {
        applied_rate.name: (str(applied_rate.value), applied_rate.month, applied_rate.origin)
        for applied_rate in result.bills[0].monthly_rates
    }


def test_bill_with_current_terms_and_all_monthly_rates_is_firm(estimate_period):
    result = estimate_period("island-lv/lighting-b", CONTRACT_30A, kwh=230, stored=True)
    assert (result.total_yen, result.certainty, result.warnings) == (6781, "firm", ())
    assert "provisional" not in result.sentence.en


@pytest.mark.parametrize(("reading", "certainty"), [("2023-06-01", "firm"), ("2023-06-02", "replaced")])
def test_terms_count_as_replaced_from_the_first_day_billed_under_their_successor(
    estimate_period, reading, certainty
):
    result = estimate_period(
        "island-lv/lighting-b", CONTRACT_30A, kwh=230, previous_reading="2023-05-01", reading=reading
    )
    assert result.certainty == certainty
    assert ("改定前" in result.sentence.ja) == (certainty == "replaced")


@pytest.mark.parametrize(("month", "replaced"), [(9, False), (10, True)])
def test_kyushu_terms_are_replaced_by_billing_month(estimate_period, month, replaced):
    reading_dates = {"previous_reading": f"2016-{month - 1:02}-02", "reading": f"2016-{month:02}-01"}
    assert (
        "terms-replaced"
        in get_warning_codes(estimate_period("kyushu-2016/lighting-b", CONTRACT_30A, kwh=1, **reading_dates))
    ) == replaced


def test_pinned_old_revision_is_marked_as_replaced(estimate_period):
    assert (
        estimate_period("hokkaido/lighting-b", CONTRACT_30A, revision="2024-04-01", **FEBRUARY_2026).certainty
        == "replaced"
    )


def test_missing_rate_falls_back_to_the_latest_earlier_month(estimate_period):
    result = estimate_period("hokkaido/lighting-b", CONTRACT_30A, **DECEMBER_2026)
    # November: 111,901 × 0.1874 + 106,712 × 0.0899 + 23,797 × 1.0036 = 54,400; (54,400 − 80,800) × 0.173
    assert summarize_rates(result) == {
        "fuel_unit": ("-4.57", "2026-11", "assumed"),
        "island_unit": ("0.03", "2026-11", "assumed"),
        "subsidy": ("0", "2026-12", "published"),
        "levy": ("4.18", "2026-12", "published"),
    }
    assert result.certainty == "assumed"
    assert "1 month old" in result.warnings[1].message.en


def test_entered_rate_overrides_only_that_rate(estimate_period):
    before = summarize_rates(estimate_period("hokkaido/lighting-b", CONTRACT_30A, **DECEMBER_2026))
    after = summarize_rates(
        estimate_period("hokkaido/lighting-b", CONTRACT_30A, prices={"fuel_unit": -4.5}, **DECEMBER_2026)
    )
    assert after == before | {"fuel_unit": ("-4.5", "2026-12", "typed")}


def test_entered_trade_price_is_combined_with_the_stored_ones(estimate_period):
    # 68,811 × 0.1874 + 82,647 × 0.0899 + 28,082 × 1.0036 = 48,500; (48,500 − 80,800) × 0.173
    result = estimate_period("hokkaido/lighting-b", CONTRACT_30A, prices={"coal": 28_082}, **FEBRUARY_2026)
    assert summarize_rates(result)["fuel_unit"] == ("-5.59", "2026-02", "derived")


@pytest.mark.parametrize(
    ("entered_price", "expects_warning"), [(1.85, True), (3.66, True), (-73, True), (-6.9, False)]
)
def test_unit_price_from_another_formula_is_flagged_as_implausible(
    estimate_period, entered_price, expects_warning
):
    result = estimate_period(
        "hokkaido/lighting-b", CONTRACT_30A, prices={"fuel_unit": entered_price}, **FEBRUARY_2026
    )
    assert ("implausible-price" in get_warning_codes(result)) == expects_warning


def test_rate_with_no_earlier_month_raises_input_error(estimate_period):
    with pytest.raises(InputError) as exc_info:
        estimate_period("hv-2026/temporary", HIGH_VOLTAGE_CONTRACT | {"voltage": 6000}, **DECEMBER_2026)
    assert exc_info.value.field == "periods[0].prices.market_unit"


@pytest.mark.parametrize(
    ("previous", "reading", "published"),
    [
        ("2022-06-10", "2022-07-10", "3.10"),
        ("2023-02-10", "2023-03-10", "5.80"),
        ("2023-04-10", "2023-05-10", "-7.03"),
        ("2023-05-10", "2023-06-10", "-9.14"),
        ("2024-02-10", "2024-03-10", "-11.77"),
    ],
)
def test_high_voltage_adjustments_after_subsidy_equal_the_published_sum(
    estimate_period, previous, reading, published
):
    result = estimate_period(
        "island-hv/business",
        HIGH_VOLTAGE_CONTRACT,
        kwh=1,
        stored=True,
        previous_reading=previous,
        reading=reading,
    )
    lines = result.bills[0].lines
    assert sum(line.amount for line in lines if line.kind in ("adjustment", "subsidy")) == Decimal(published)
    assert result.certainty == "firm"


@pytest.mark.parametrize(
    ("month", "published"), [("2023-04", "-5.38"), ("2023-06", "-9.14"), ("2023-07", "-10.92")]
)
def test_the_formulas_alone_give_the_published_high_voltage_sum(catalog, month, published):
    unpublished = MonthlyRates(
        monthly_rate
        for monthly_rate in catalog.monthly_rates
        if not monthly_rate.series.startswith("combined/")
    )
    adjustments = catalog.find_revision("island-hv").adjustments["standard"]
    values = {
        name: applied_rate.value
        for name, applied_rate in resolve_unit_prices(unpublished, adjustments, 10, month).by_name.items()
    }
    assert values["fuel_unit"] + values["market_unit"] + values["island_unit"] - values["subsidy"] == Decimal(
        published
    )


def test_subsidy_included_in_a_published_price_is_deducted_once(catalog):
    adjustments = catalog.find_revision("hokkaido").adjustments["standard"]
    included = MonthlyRate(
        series=adjustments.fuel.series, month="2027-04", value=Decimal(-9), subsidy_included=True
    )
    monthly_rates = MonthlyRates([*catalog.monthly_rates, included])
    applied_rates = resolve_unit_prices(
        monthly_rates, adjustments, 10, "2027-04", Prices(subsidy=Decimal(4))
    ).by_name
    assert applied_rates["fuel_unit"].value - applied_rates["subsidy"].value == -9


def test_procurement_follows_last_months_spot_price(estimate_period):
    # Tokyo, April 2026: 28,891.94 ÷ 1,440 × 1.1 = 22.07; (22.07 × 1.23 − 8.80) × 0.95 = 17.43
    reading_dates = {"previous_reading": "2026-04-10", "reading": "2026-05-10"}
    result = estimate_period("drive/tokyo-standard", CONTRACT_30A, kwh=100, stored=True, **reading_dates)
    assert summarize_rates(result)["procurement_unit"] == ("17.43", "2026-05", "derived")
    assert summarize_rates(result)["fuel_unit"] == ("0.00", "2026-05", "derived")


def test_extra_high_voltage_gets_no_subsidy(estimate_period):
    result = estimate_period(
        "last-resort/a", {"kw": 3000, "voltage": 30_000, "power_factor": 85}, kwh=1, stored=True
    )
    assert summarize_rates(result)["subsidy"] == ("0", "2023-05", "published")


def test_rate_assumed_for_a_year_gives_one_warning(estimate_request):
    periods = [
        {"previous_reading": f"2027-{month:02}-10", "reading": f"2027-{month + 1:02}-10", "kwh": 200}
        for month in range(1, 12)
    ]
    result = estimate_request({"plan": "hokkaido/lighting-b", "contract": CONTRACT_30A, "periods": periods})
    (fuel,) = (warning.message.en for warning in result.warnings if warning.message.en.startswith("Fuel"))
    assert "Feb 2027 to Dec 2027" in fuel


def test_entered_trade_price_warns_which_others_are_carried_forward(estimate_period):
    result = estimate_period("hokkaido/lighting-b", CONTRACT_30A, prices={"coal": 20_000}, **DECEMBER_2026)
    # 111,901 × 0.1874 + 106,712 × 0.0899 + 20,000 × 1.0036 = 50,600; (50,600 − 80,800) × 0.173
    assert summarize_rates(result)["fuel_unit"] == ("-5.22", "2026-11", "assumed")
    assert "(Crude oil price, LNG price) from Nov 2026" in result.warnings[1].message.en


@pytest.mark.parametrize(
    ("amperes", "kwh", "expects_warning"), [(10, 0, True), (10, 5, True), (10, 230, False), (60, 0, False)]
)
def test_unknown_monthly_minimum_warns_only_on_a_very_small_bill(
    estimate_period, amperes, kwh, expects_warning
):
    result = estimate_period("hokkaido/lighting-b", {"amperes": amperes}, **DECEMBER_2026 | {"kwh": kwh})
    assert ("minimum-unknown" in get_warning_codes(result)) == expects_warning

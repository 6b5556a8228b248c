from datetime import date

import pytest

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.cases.models import Case, ContractInput, Site
from app.cases.request_inputs import CustomRatesInput, RequestInput
from app.features.quotations.calculator import QuotationCalculator
from app.features.quotations.price_section import build_price_section
from app.features.quotations.quote_file import parse_quote_file
from app.reports.unit_price_table import collect_unit_prices

TODAY = date(2026, 2, 20)
FEBRUARY = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 100}
HOUSEHOLD_REQUEST = {
    "plan": "hokkaido/lighting-b",
    "contract": {"amperes": 30},
    "stored_prices": False,
    "periods": [FEBRUARY],
}
FLAT_RATE_OFFER = {"rates": {"basic": {"yen": "0", "per": "month"}, "energy": [{"price": "33"}]}}


@pytest.mark.parametrize(
    ("overrides", "unit", "price"),
    [
        ({}, "10 A", "418.00"),
        ({"rates": {"basic": {"yen": 40, "per": "day"}}}, "day", "40.00"),
        ({"rates": {"basic": {"yen": 900, "per": "month"}}}, "month", "900.00"),
    ],
)
def test_unit_price_includes_its_unit(catalog, overrides, unit, price):
    basic, *_ = collect_unit_prices(
        calculate_estimate(parse_request(HOUSEHOLD_REQUEST | overrides, catalog), catalog)
    )
    assert (basic.unit.en, basic.range_text.en) == (unit, price)


def quote_request(request, catalog, directory):
    case = parse_quote_file({"sites": [{"contracts": [{"request": request}]}]}, catalog, directory, TODAY)
    return QuotationCalculator(catalog, TODAY).calculate_quotation(case)


def test_bill_split_by_a_revision_adds_its_monthly_prices_to_their_ranges(catalog, tmp_path):
    # The rates were revised on 1 October 2025, within the second period.
    periods = [
        {"previous_reading": first, "reading": last, "kwh": 200, "prices": prices}
        for first, last, prices in (
            ("2025-08-10", "2025-09-10", {"fuel_unit": -7, "island_unit": -1, "subsidy": 2}),
            ("2025-09-10", "2025-10-10", {"fuel_unit": -6, "island_unit": -1, "subsidy": 2}),
            ("2025-10-10", "2025-11-10", {"fuel_unit": -8, "island_unit": -1}),
        )
    ]
    [contract] = quote_request(HOUSEHOLD_REQUEST | {"periods": periods}, catalog, tmp_path).contracts
    ranges = {price.label.en: price.range_text.en for price in contract.unit_prices[0]}
    assert (ranges["Fuel adjustment"], ranges["Government subsidy"]) == ("-8.00 to -6.00", "-2.00 to 0.00")
    assert not [label for label in ranges if "[" in label]


def test_bill_split_by_a_contract_change_adds_no_unit_prices(catalog, tmp_path):
    march = {"previous_reading": "2026-02-10", "reading": "2026-03-10", "kwh": 100}
    changed_march = march | {"change": {"on": "2026-02-20", "contract": {"amperes": 40}}}
    plain, changed = (
        quote_request(HOUSEHOLD_REQUEST | {"periods": [FEBRUARY, period]}, catalog, tmp_path).contracts[0]
        for period in (march, changed_march)
    )
    assert changed.unit_prices[0] == plain.unit_prices[0]


def test_percentage_discount_is_named_below_the_unit_prices(catalog, tmp_path):
    request = HOUSEHOLD_REQUEST | {"addons": [{"name": "Chain discount", "percent": -3, "of": ["energy"]}]}
    *_, notes = build_price_section(quote_request(request, catalog, tmp_path)).blocks
    assert "The amounts include Chain discount." in notes.text.en


def test_plan_discount_is_not_applied_to_competitor_bill(catalog, tmp_path):
    request = HOUSEHOLD_REQUEST | {"plan": "kyushu/lighting-b", "options": {"direct_debit": True}}
    contract = ContractInput(
        request=RequestInput.from_json(request), competitor_rates=CustomRatesInput.from_json(FLAT_RATE_OFFER)
    )
    contract.competitor_rates.rates.basic.yen = "0"  # the form requires it, and the file does not
    form_case = Case(sites=[Site(contracts=[contract])], uses_past_bills=True)
    file_data = {"sites": [{"contracts": [{"request": request, "rival": FLAT_RATE_OFFER}]}]}
    for case in (form_case, parse_quote_file(file_data, catalog, tmp_path, TODAY)):
        assert QuotationCalculator(catalog, TODAY).calculate_quotation(case).amounts.current_yen == 100 * 33


def test_reused_calculator_follows_edits_to_discount_and_usage(catalog, tmp_path):
    file_data = {"sites": [{"contracts": [{"request": HOUSEHOLD_REQUEST | FLAT_RATE_OFFER}]}]}
    case = parse_quote_file(file_data, catalog, tmp_path, TODAY)
    calculator = QuotationCalculator(catalog, TODAY)
    for kwh, discount_yen in ((100, 0), (100, 2), (100, 5), (200, 5), (200, 0)):
        case.request.periods[0].kwh, case.quotation.discount.yen_per_kwh = str(kwh), str(discount_yen)
        assert calculator.calculate_quotation(case).amounts.total_yen == kwh * (33 - discount_yen)

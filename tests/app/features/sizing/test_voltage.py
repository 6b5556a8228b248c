"""Low against high voltage. Expected amounts are derived in the comment beside each."""

from decimal import Decimal

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.billing.estimate import calculate_estimate
from app.cases.models import Case, ContractInput, Site
from app.cases.request_inputs import RequestInput
from app.features.history.quotations import add_to_quotation
from app.features.quotations.calculator import QuotationCalculator
from app.features.sizing.site import SizedSite
from app.features.sizing.site_report import build_site_report
from app.reports.registry import build_result_subject
from app.tariffs.areas import AREA_NAMES
from tests.app.features.sizing.report_helpers import get_table_rows

PRICES = {"basic_price": "1000", "energy_price": "20"}


@pytest.fixture
def size_shop(size_test_site):
    """A shop with 13 kVA of lighting and `power_kw` of power."""

    def run_sizing(power_kw=43, reference_plan_id="island-lv/lighting-b", low_prices=None, **voltage):
        return size_test_site(
            reference_plan_id=reference_plan_id,
            lighting={"size": "13", "kwh": "2500", **(low_prices or {})},
            power={"size": str(power_kw), "kwh": "6000", **(low_prices or {})},
            voltage=voltage,
        )

    return run_sizing


def list_warning_codes(contract, catalog):
    return [warning.code for warning in calculate_estimate(contract.parse_request(catalog), catalog).warnings]


@pytest.mark.parametrize(
    ("power_kw", "expected_headline", "expected_statuses"),
    [
        (27, "13 kVA + 27 kW", ["Allowed", "Not as a rule"]),
        (36, "13 kVA + 36 kW", ["Allowed", "Not as a rule"]),
        (37, "High voltage, 50 kW", ["Not as a rule", "Allowed"]),
        (60, "High voltage, 73 kW", ["Not as a rule", "Allowed"]),
    ],
)
def test_the_side_that_the_terms_allow_is_proposed(size_shop, power_kw, expected_headline, expected_statuses):
    report = build_site_report(size_shop(power_kw))
    assert report.headline.en == expected_headline
    assert get_table_rows(report, "Low or high")[0][1:] == expected_statuses


def test_site_far_below_the_limit_has_no_comparison(size_shop):
    assert size_shop(26).voltage is None


def test_sizes_alone_give_the_limit_and_ask_for_the_usage(size_test_site):
    report = build_site_report(size_test_site(lighting={"size": "13"}, power={"size": "43"}))
    assert "From 50 kW, supply is as a rule at high voltage only" in report.sentence.en
    assert "we need: mean usage a month" in report.sentence.en


def test_equipment_over_the_limit_is_priced_on_both_sides(size_test_site):
    site = size_test_site({"name": "Motor", "rating": "15", "count": "4", "hours": "8"})
    assert site.voltage.request.plan == "island-hv/industrial"
    # 18.75 kW × (2 + 2 × 95%) = 73.125, so 6 + 12.6 + 24 + 23.125 × 70% = 59 kW; × 1,287 yen × 105%
    assert site.voltage.low_cost.basic == 79_730 * 12
    assert site.voltage.saving.yen == site.voltage.low_cost.total_yen - site.voltage.high_cost.total_yen


@pytest.mark.parametrize(
    ("cubicle_yen", "expected_payback", "expected_text"),
    [
        ("1000000", Decimal("5.0"), "pays back in 5.0 years"),
        ("3100000", None, "does not pay back within its life of 15 years"),
    ],
)
def test_saving_counts_inspections_and_repays_the_cubicle(
    size_shop, cubicle_yen, expected_payback, expected_text
):
    def size_site(**voltage):
        return size_shop(reference_plan_id="kyushu/lighting-b", **PRICES | {"energy_price": "12"}, **voltage)

    site = size_site(cubicle_yen=cubicle_yen, inspection_yen="0", demand_kw="40")
    assert site.voltage.high_cost.basic == 408_000  # 40 kW × 1,000 yen × 85%, twelve times
    # The inspections that leave a saving of about 200,000 yen a year.
    inspection_yen = (site.voltage.saving.yen - 200_000) // 12
    site = size_site(cubicle_yen=cubicle_yen, inspection_yen=str(inspection_yen), demand_kw="40")
    assert site.voltage.saving.yen == pytest.approx(200_000, abs=12)
    assert site.voltage.saving.payback_years == expected_payback
    assert expected_text in build_site_report(site).sentence.en


def test_high_voltage_estimate_on_an_island_is_compared_with_the_island_low_voltage_plans(size_shop):
    assert size_shop(reference_plan_id="island-hv/business").voltage.saving == size_shop().voltage.saving


def test_default_costs_scale_with_the_demand(size_shop):
    parameters = size_shop(demand_kw="200").voltage.parameters
    # 3,000,000 + 200 × 30,000 yen, and 8,000 + 200 × 50 yen
    assert (parameters["cubicle_yen"], parameters["inspection_yen"]) == (9_000_000, 18_000)


@pytest.mark.slow
@pytest.mark.parametrize("area", AREA_NAMES)
def test_every_area_is_compared_on_its_own_plans(size_shop, catalog, area):
    reference_plan_id = next(id_ for id_ in catalog.plan_ids if id_.startswith(f"{area}/lighting"))
    site = size_shop(reference_plan_id=reference_plan_id, low_prices=PRICES, **PRICES)
    for plan_id in (site.voltage.request.plan, *(contract.plan for contract in site.contracts)):
        revision, plan = catalog.find_plan(plan_id)
        assert (plan.eligibility.area, revision.islands) == (area, "excluded")
    assert site.voltage.saving is not None
    assert msgspec.json.decode(msgspec.json.encode(site), type=SizedSite) == site


@pytest.mark.slow
@settings(max_examples=12)
@given(power_kw=st.integers(27, 90), demand_kw=st.integers(20, 90), inspection_yen=st.integers(0, 50_000))
def test_parts_add_up_and_the_sentence_agrees(size_shop, power_kw, demand_kw, inspection_yen):
    site = size_shop(power_kw, demand_kw=str(demand_kw), inspection_yen=str(inspection_yen))
    saving = site.voltage.saving
    assert saving.parts == site.voltage.low_cost - site.voltage.high_cost
    assert saving.parts.upkeep == -12 * inspection_yen
    assert saving.baseline_yen == sum(contract.total_yen for contract in site.contracts)
    direction = "cheaper" if saving.yen > 0 else "dearer"
    assert f"{abs(saving.yen):,} yen {direction}" in build_site_report(site).sentence.en


def test_each_side_replaces_the_other_in_the_quotation_with_its_own_conditions(size_shop, catalog):
    case, low, high = Case(), size_shop(side="low"), size_shop()
    add_to_quotation(case, low, {}, catalog)
    assert ["combined-limit" in list_warning_codes(item, catalog) for item in case.site.contracts] == [
        True
    ] * 2

    add_to_quotation(case, high, {}, catalog)
    (contract,) = case.site.contracts
    assert calculate_estimate(contract.parse_request(catalog), catalog).total_yen == high.total_yen
    codes = list_warning_codes(contract, catalog)
    assert "demand-assumed" in codes
    assert "combined-limit" not in codes
    contract.request.contract.kw = "70"
    assert "demand-assumed" not in list_warning_codes(contract, catalog)

    add_to_quotation(case, low, {}, catalog)
    assert [item.request.plan for item in case.site.contracts] == ["island-lv/lighting-c", "island-lv/power"]


def test_entered_usage_survives_a_change_of_side(size_shop, catalog, today):
    period = {"previous_reading": "2026-11-15", "reading": "2026-12-15", "kwh": 2345}
    request = {"plan": "island-lv/lighting-c", "contract": {"kva": 13}, "periods": [period]}
    case = Case(sites=[Site(contracts=[ContractInput(request=RequestInput.from_json(request))])])
    add_to_quotation(case, size_shop(), {}, catalog)
    quotation = QuotationCalculator(catalog, today).calculate_quotation(case)
    assert build_result_subject(quotation).total_yen == size_shop().total_yen
    add_to_quotation(case, size_shop(side="low"), {}, catalog)
    assert case.request.periods[0].kwh == "2345"

"""Tests of each plan structure that retailers sell, against bills calculated by hand."""

from datetime import date
from decimal import Decimal
from itertools import pairwise

import msgspec
import pytest
from msgspec.structs import replace

from app.billing import ledger
from app.billing.amounts import UnbalancedBillError
from app.billing.compiler import compile_rule
from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.core.errors import InputError
from app.tariffs.catalog import Catalog
from app.tariffs.editing.node import to_raw
from app.tariffs.monthly_rates import MonthlyRate, MonthlyRates
from app.tariffs.revision import Revision
from app.tariffs.rules import RULE_CLASSES
from app.tariffs.rules.charge_rule import ChargeRule
from app.tariffs.validation import find_invalid_revision
from tests.support import get_warning_codes

SAMPLE_TEXT = {"ja": "見本", "en": "Sample"}
AMPERES = {"unit": "A", "choices": ["30", "40"]}
FUEL = {"clause": "2", "series": "fuel/sample", "crude": "1", "base_price": "50000", "base_unit": "0.2"}
LUMP = {"lump": {"kwh": 15, "base_unit": "3.185"}}
MINIMUM_BLOCK_RULE = {"kind": "minimum-block", "id": "block", "kwh": 15, "price": "500"}
BASIC_RULE = {"kind": "basic-per-unit", "id": "basic", "price": "300", "per": 10, "no_use_percent": "50"}
ENERGY_RULE = {"kind": "energy", "id": "energy", "prices": [{"tiers": [{"price": "30"}]}]}
ADJUSTMENTS_RULE = {"kind": "adjustments", "id": "adjustments", "formulas": "standard"}
APRIL_TO_MAY = {"previous_reading": "2026-04-10", "reading": "2026-05-10"}


def build_revision(*rules, contract=AMPERES, fuel=None, island=None, schedule=None, start=None):
    plan = {
        "name": SAMPLE_TEXT,
        "summary": SAMPLE_TEXT,
        "eligibility": {"area": "tokyo", "uses": ["lighting"]},
    }
    clauses = ("rounding_clause", "proration_clause", "levy_clause", "levy_relief_clause")
    raw = {
        "terms": "sample",
        "name": SAMPLE_TEXT,
        "source": SAMPLE_TEXT,
        "standing": "entered",
        "start": start,
        "tax_percent": "10",
        "islands": "any",
        "billing": dict.fromkeys(clauses, "1"),
        "adjustments": {"standard": {"voltage": "low", "fuel": fuel, "island": island}},
        "schedules": {"bands": schedule} if schedule else {},
        "plans": {"plan": plan | {"contract": contract, "charges": rules, "schedule": schedule and "bands"}},
    }
    revision = msgspec.convert(raw, Revision)
    assert find_invalid_revision([revision]) is None
    return revision


def build_addon(**fields):
    return {
        "kind": "percent-addon" if "of" in fields else "addon",
        "id": "extra",
        "name": SAMPLE_TEXT,
        **fields,
    }


def build_monthly_rate(series, month, value, **extra_fields):
    return MonthlyRate(series=series, month=month, value=Decimal(value), **extra_fields)


def estimate_revision(revision, *periods, monthly_rates=(), contract=None, **request):
    """Estimate `periods` on `revision`. The levy is 0 unless a period provides one."""
    catalog = Catalog([revision], MonthlyRates([build_monthly_rate("levy", "2026-01", 0), *monthly_rates]))
    default_contract = {"amperes": 30} if revision.plans["plan"].contract.unit == "A" else {}
    raw = {
        "plan": "sample/plan",
        "contract": contract or default_contract,
        "periods": [APRIL_TO_MAY | period for period in periods],
    }
    return calculate_estimate(parse_request(raw | request, catalog), catalog)


def build_periods(period_count, kwh=100):
    reading_dates = [f"2026-{month:02}-10" for month in range(4, 5 + period_count)]
    return [
        {"previous_reading": previous_reading, "reading": reading, "kwh": kwh}
        for previous_reading, reading in pairwise(reading_dates)
    ]


def list_totals(result):
    return [bill.total_yen for bill in result.bills]


@pytest.mark.parametrize(
    ("fields", "whole_month", "half_month"),
    [
        # Without the add-on: 900 + 3,000, and from the 25th, 450 + 3,000.
        ({"price": "-220", "per": "month"}, 3680, 3340),
        ({"price": "-55", "per": "bill"}, 3845, 3395),
        ({"price": "10", "per": "day"}, 4200, 3600),
        ({"price": "20", "per": "size"}, 3960, 3480),
        ({"price": "1.1", "per": "kwh"}, 4010, 3560),
        ({"price": "-2", "per": "kwh", "cap": "150"}, 3750, 3375),
        ({"percent": "-10", "of": ["basic"]}, 3810, 3405),
        ({"percent": "-10", "of": ["basic", "energy"], "cap": "300"}, 3600, 3300),
        ({"price": "100", "per": "month", "applies": "ticked"}, 3900, 3450),
    ],
    ids=str,
)
def test_addon_is_calculated_and_prorated_by_its_unit(fields, whole_month, half_month):
    plan = build_revision(BASIC_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, build_addon(**fields))
    assert estimate_revision(plan, {"kwh": 100}).total_yen == whole_month
    assert estimate_revision(plan, {"kwh": 100, "start": "2026-04-25"}).total_yen == half_month


def test_opt_in_addon_is_an_option_and_appears_in_the_conditions():
    plan = build_revision(
        BASIC_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, build_addon(price="220", per="bill", applies="ticked")
    )
    result = estimate_revision(plan, {"kwh": 100}, options={"extra": True})
    assert (result.total_yen, result.breakdown["fee"]) == (4120, 220)
    assert ("Sample", "yes") in [(condition.label.en, condition.value.en) for condition in result.conditions]


def test_a_campaign_runs_for_its_first_bills_or_its_months():
    first_two = build_revision(
        BASIC_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, build_addon(price="-1000", per="month", first_bills=2)
    )
    assert list_totals(estimate_revision(first_two, *build_periods(3))) == [2900, 2900, 3900]
    assert list_totals(estimate_revision(first_two, *build_periods(3), options={"bills_before": 1})) == [
        2900,
        3900,
        3900,
    ]
    dated_addon = build_addon(price="-1000", per="month", from_bill="2026-06", until_bill="2026-07")
    assert list_totals(
        estimate_revision(
            build_revision(BASIC_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, dated_addon), *build_periods(4)
        )
    ) == [3900, 2900, 2900, 3900]


def test_monthly_addon_price_is_stored_assumed_entered_or_required():
    plan = build_revision(
        BASIC_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, build_addon(per="kwh", monthly_price=True)
    )
    stored_rates = [
        build_monthly_rate("addon/sample/extra", "2026-05", "1.5"),
        build_monthly_rate("addon/sample/extra", "2026-06", "2"),
    ]
    result = estimate_revision(plan, *build_periods(3), monthly_rates=stored_rates)
    assert list_totals(result) == [4050, 4100, 4100]
    assert ["addon-price-assumed" in get_warning_codes(bill) for bill in result.bills] == [False, False, True]
    assert estimate_revision(plan, {"kwh": 100}, options={"extra_price": 3}).total_yen == 4200
    with pytest.raises(InputError, match="Sample: price is needed"):
        estimate_revision(plan, {"kwh": 100})


def test_minimum_counts_only_the_preceding_rules():
    minimum, discount = (
        {"kind": "monthly-minimum", "id": "minimum", "price": "1000"},
        build_addon(price="-300", per="month"),
    )
    assert (
        estimate_revision(
            build_revision(BASIC_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, discount, minimum), {"kwh": 10}
        ).total_yen
        == 1000
    )
    assert (
        estimate_revision(
            build_revision(BASIC_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, minimum, discount), {"kwh": 10}
        ).total_yen
        == 900
    )


def test_a_percentage_may_be_of_another_addon():
    fee = build_addon(price="500", per="month") | {"id": "fee"}
    assert (
        estimate_revision(
            build_revision(
                BASIC_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, fee, build_addon(percent="-50", of=["fee"])
            ),
            {"kwh": 100},
        ).total_yen
        == 4150
    )


def test_a_basic_charge_by_the_day_follows_the_length_of_the_period():
    plan = build_revision(BASIC_RULE | {"price": "9.70", "daily": True}, ENERGY_RULE, ADJUSTMENTS_RULE)
    # 3 × 9.70 × 30 and × 31 days, and 3,000 of energy.
    assert list_totals(estimate_revision(plan, *build_periods(2))) == [3873, 3902]


def test_a_flat_amount_takes_levy_and_adjustments_on_real_use_only():
    flat = {"kind": "flat-amount", "id": "flat", "kwh": 200, "price": "6000"}
    plan, prices = build_revision(flat, ENERGY_RULE, ADJUSTMENTS_RULE, fuel=FUEL), {"fuel_unit": 2, "levy": 4}
    assert estimate_revision(plan, {"kwh": 50, "prices": prices}).total_yen == 6000 + 50 * (2 + 4)
    assert estimate_revision(plan, {"kwh": 210, "prices": prices}).total_yen == 6000 + 10 * 30 + 210 * (2 + 4)


@pytest.mark.parametrize(
    ("prices", "monthly_rates", "lump", "approximate"),
    [
        # Crude at 60,000 is 10,000 over the base: 2.00 a kWh, and a lump of 31.85.
        ({"crude": 60000}, [], "31.85", False),
        ({}, [build_monthly_rate("crude", "2026-05", 60000)], "31.85", False),
        ({"fuel_unit": 2, "fuel_lump": "31.90"}, [], "31.90", False),
        (
            {},
            [
                build_monthly_rate("fuel/sample", "2026-05", 2),
                build_monthly_rate("fuel-lump/sample", "2026-05", "31.80"),
            ],
            "31.80",
            False,
        ),
        ({"fuel_unit": 2}, [build_monthly_rate("fuel-lump/sample", "2026-05", "31.80")], "30", True),
        ({}, [build_monthly_rate("fuel/sample", "2026-05", 2)], "30", True),
    ],
    ids=[
        "typed trade",
        "stored trade",
        "typed",
        "published",
        "only the unit typed",
        "only the unit published",
    ],
)
def test_a_minimum_charges_fuel_adjustment_is_a_lump(prices, monthly_rates, lump, approximate):
    plan = build_revision(MINIMUM_BLOCK_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, contract={}, fuel=FUEL | LUMP)
    result = estimate_revision(plan, {"kwh": 115, "prices": prices}, monthly_rates=monthly_rates)
    assert result.breakdown["adjustment"] == Decimal(lump) + 100 * 2
    assert ("approximation" in get_warning_codes(result)) == approximate


def test_published_lump_has_its_subsidy_added_back_and_is_capped():
    published = [
        build_monthly_rate("subsidy/low", "2026-05", 3),
        build_monthly_rate("fuel/sample", "2026-05", -1, subsidy_included=True),
        build_monthly_rate("fuel-lump/sample", "2026-05", "-13.15", subsidy_included=True),
    ]
    for cap, lump in ((None, "31.85"), ("55000", "15.93")):
        plan = build_revision(
            MINIMUM_BLOCK_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, contract={}, fuel=FUEL | LUMP | {"cap": cap}
        )
        assert estimate_revision(plan, {"kwh": 3}, monthly_rates=published).breakdown[
            "adjustment"
        ] == Decimal(lump)


def test_island_lump_applies_even_if_its_unit_price_rounds_to_zero():
    island = FUEL | {
        "series": "island/sample",
        "base_unit": "0.001",
        "lump": {"kwh": 15, "base_unit": "0.017"},
    }
    result = estimate_revision(
        build_revision(MINIMUM_BLOCK_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, contract={}, island=island),
        {"kwh": 99, "prices": {"crude": 54000}},
    )
    assert result.breakdown["adjustment"] == Decimal("0.07")


def test_out_of_season_band_is_reassigned_with_a_warning():
    hours = [{"start": "10:00", "end": "17:00", "days": "working"}]
    bands = [
        {"id": "summer", "name": SAMPLE_TEXT, "windows": hours, "calendar_months": [7, 8, 9]},
        {
            "id": "other",
            "name": SAMPLE_TEXT,
            "windows": hours,
            "calendar_months": [1, 2, 3, 4, 5, 6, 10, 11, 12],
        },
        {"id": "night", "name": SAMPLE_TEXT},
    ]
    prices = [
        {"band": band, "tiers": [{"price": yen}]}
        for band, yen in (("summer", 50), ("other", 40), ("night", 10))
    ]
    schedule = {"by": "time", "clause": "1", "bands": bands, "holidays": {"weekdays": [7]}}
    plan = build_revision(ENERGY_RULE | {"prices": prices}, ADJUSTMENTS_RULE, schedule=schedule)
    kwh = {"summer": 10, "other": 20, "night": 100}
    in_may = estimate_revision(plan, {"kwh": kwh})
    assert (in_may.total_yen, "band-out-of-season" in get_warning_codes(in_may)) == (30 * 40 + 1000, True)
    in_july = estimate_revision(plan, {"previous_reading": "2026-06-10", "reading": "2026-07-10", "kwh": kwh})
    assert (in_july.total_yen, "band-out-of-season" in get_warning_codes(in_july)) == (
        500 + 800 + 1000,
        False,
    )


def test_low_voltage_contract_power_follows_measured_demand_from_half_a_kw():
    contract = {"unit": "kW", "least": "0.5", "ratchet": {"below_kw": 50, "months": 12}}
    plan = build_revision(BASIC_RULE | {"per": 1}, ENERGY_RULE, ADJUSTMENTS_RULE, contract=contract)
    periods = [
        period | {"max_demand_kw": kw}
        for period, kw in zip(build_periods(3), ("0.3", "4.6", "2"), strict=True)
    ]
    assert list_totals(estimate_revision(plan, *periods, contract={"demand_history_kw": []})) == [
        3150,
        4500,
        4500,
    ]


def test_a_plan_may_have_only_a_monthly_minimum():
    plan = build_revision(
        ENERGY_RULE,
        ADJUSTMENTS_RULE,
        {"kind": "monthly-minimum", "id": "minimum", "price": "1844.70"},
        contract={},
    )
    assert [estimate_revision(plan, {"kwh": kwh}).total_yen for kwh in (0, 61, 62)] == [1844, 1844, 1860]


def test_agreed_rates_do_not_mutate_the_catalog_or_apply_to_another_plan(catalog):
    before = to_raw(catalog.find_plan("hokkaido/lighting-b")[0])
    raw = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "stored_prices": False}
    raw |= {"periods": [APRIL_TO_MAY | {"kwh": 100}], "rates": {"name": "他社", "energy": [{"price": 33}]}}
    request = parse_request(raw, catalog)
    assert (
        calculate_estimate(request, catalog).total_yen,
        calculate_estimate(request, catalog).plan_name.ja,
    ) == (
        3300,
        "他社",
    )
    assert to_raw(catalog.find_plan("hokkaido/lighting-b")[0]) == before
    # 1,023 + 100 × 23.97
    assert calculate_estimate(replace(request, plan="island-lv/lighting-b"), catalog).total_yen == 3420


def test_rates_for_all_hours_accept_one_total_on_a_plan_with_bands(catalog):
    raw = {"plan": "island-lv/tou-lighting", "contract": {"kva": 6}, "stored_prices": False}
    raw |= {"periods": [APRIL_TO_MAY | {"kwh": 100}], "rates": {"energy": [{"price": 33}]}}
    assert calculate_estimate(parse_request(raw, catalog), catalog).total_yen == 3300


@pytest.mark.parametrize(
    ("plan", "overrides", "field"),
    [
        ("lighting-b", {"rates": {"energy": [{"up_to": 100, "price": 1}]}}, "rates.energy[0].up_to"),
        ("lighting-b", {"rates": {"energy": {"day": [{"price": 1}]}}}, "rates.energy.day"),
        ("lighting-b", {"rates": {"basic": {"yen": 1}}}, "rates.basic.per"),
        ("lighting-a", {"rates": {"basic": {"yen": 1, "per": "size"}}}, "rates.basic.per"),
        ("flat-lighting", {"rates": {"energy": [{"price": 1}]}}, "rates"),
        ("lighting-b", {"addons": [{"yen": 1, "per": "day"}]}, "addons[0].name"),
        ("lighting-b", {"addons": [{"name": "x", "yen": 1, "percent": 1}]}, "addons[0].percent"),
        ("lighting-b", {"addons": [{"name": "x", "percent": 1, "of": ["levy"]}]}, "addons[0].of"),
    ],
    ids=str,
)
def test_invalid_rates_or_addons_are_rejected_at_their_field(catalog, plan, overrides, field):
    with pytest.raises(InputError) as exc_info:
        parse_request({"plan": f"island-lv/{plan}", "periods": [APRIL_TO_MAY], **overrides}, catalog)
    assert exc_info.value.field == field


def test_a_plan_that_a_later_revision_drops_is_no_longer_offered():
    first = build_revision(BASIC_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, start="2026-01-01")
    later = replace(first, start=date(2026, 6, 1), plans={"other": first.plans["plan"]})
    catalog = Catalog([first, later], MonthlyRates())
    assert [catalog.is_offered("sample/plan", date(2026, month, 1)) for month in (5, 6)] == [True, False]
    assert catalog.is_offered("sample/other", date(2026, 6, 1))


def test_missing_line_item_raises_unbalanced_bill_error(monkeypatch):
    plan = build_revision(BASIC_RULE, ENERGY_RULE, ADJUSTMENTS_RULE, build_addon(price="-0.30", per="month"))
    monkeypatch.setattr(ledger, "round_to_sen", lambda amount: Decimal(max(amount, 0)))
    with pytest.raises(UnbalancedBillError):
        estimate_revision(plan, {"kwh": 100})


def test_every_rule_kind_with_lines_has_a_compiler():
    default_compiler = compile_rule.dispatch(ChargeRule)
    assert [
        kind
        for kind in RULE_CLASSES.values()
        if kind.has_line_items == (compile_rule.dispatch(kind) is default_compiler)
    ] == []

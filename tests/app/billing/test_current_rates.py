"""`model-bills`, `real-bills` and `fuel-units` are published figures. The other sets are model-computed."""

import csv
from decimal import Decimal

import pytest

from app.core.errors import InputError
from tests.support import TEST_DATA_DIRECTORY, get_warning_codes, load_cases

CONTRACT_30A = {"amperes": 30}


def build_period(month, **period):
    year, number = map(int, month.split("-"))
    previous_month = f"{year - (number == 1)}-{(number - 2) % 12 + 1:02}"
    return {"previous_reading": f"{previous_month}-10", "reading": f"{month}-10", "stored": True, **period}


def sum_adjustments(result):
    return sum(line.amount for line in result.bills[0].lines if line.kind in ("adjustment", "subsidy"))


@pytest.mark.parametrize("name", ["model-bills", "real-bills", "utilities", "issuers"])
def test_bundled_tariffs_and_monthly_rates_reproduce_every_bill(estimate_request, name):
    mismatches = [
        case
        for case in load_cases(name)
        if estimate_request(case["request"]).total_yen != case["expected"]["total_yen"]
    ]
    assert mismatches == []


@pytest.mark.slow
def test_the_formulas_give_every_published_unit_price_and_lump(estimate_period):
    household_plans = {
        "kansai": "lighting-a",
        "chugoku": "lighting-a",
        "shikoku": "lighting-a",
        "okinawa": "lighting",
    }
    for row in csv.DictReader(
        (TEST_DATA_DIRECTORY / "cases" / "fuel-units.csv").read_text(encoding="utf-8").splitlines()
    ):
        area = row["area"]
        plan = (
            f"terasel/{area}-standard"
            if row["capped"] == "no"
            else f"{area}/{household_plans.get(area, 'lighting-b')}"
        )
        contract, pinned_revision = (
            {} if area in household_plans else CONTRACT_30A,
            "2024-04-01" if row["capped"] == "yes" else "2026-11-01",
        )
        at_200_kwh, at_201_kwh = (
            sum_adjustments(
                estimate_period(
                    plan,
                    contract,
                    revision=pinned_revision,
                    **build_period(row["month"], kwh=kwh, prices={"subsidy": row["subsidy"]}),
                )
            )
            for kwh in (200, 201)
        )
        assert at_201_kwh - at_200_kwh == Decimal(row["unit"]), row
        if row["lump"]:
            block = {"shikoku": 11, "okinawa": 10}.get(area, 15)
            assert at_200_kwh - (200 - block) * Decimal(row["unit"]) == Decimal(row["lump"]), row


@pytest.mark.parametrize(
    ("plan", "contract", "options", "published"),
    [
        ("tokyo/lighting-b", CONTRACT_30A, None, 9738),
        ("chubu/lighting-b", CONTRACT_30A, {"direct_debit": True}, 9920),
    ],
)
def test_december_2026_gives_the_model_bill(estimate_period, plan, contract, options, published):
    result = estimate_period(plan, contract, options, **build_period("2026-12", kwh=260))
    assert (result.total_yen, result.certainty) == (published, "firm")


@pytest.mark.parametrize(
    ("plan", "expected_unit"), [("chubu/lighting-b", "5.36"), ("softbank/chubu", "5.38")]
)
def test_chubu_cap_of_december_2026_applies_only_to_regulated_plans(estimate_period, plan, expected_unit):
    # 106,431 × 0.0275 + 116,778 × 0.4792 + 23,590 × 0.4275 = 69,000, which is above the cap of 68,900.
    result = estimate_period(plan, CONTRACT_30A, **build_period("2026-12", kwh=100))
    assert sum_adjustments(result) == 100 * Decimal(expected_unit)


def test_january_2027_household_bill_is_firm(estimate_period):
    # Chugoku published −8.60 a kWh and −129.22 for the first 15, subsidy included:
    # 983.37 + 105 × 33.32 + 140 × 40.00 − 129.22 − 245 × 8.60 = 7,845.75, and 260 × 4.18 = 1,086.80.
    result = estimate_period("chugoku/lighting-a", **build_period("2027-01", kwh=260))
    assert (result.total_yen, result.certainty) == (7845 + 1086, "firm")


def test_statement_price_includes_the_subsidy(estimate_period):
    # 3 × 572.10 + 120 × 35.77 + 160 × 42.06 + 280 × −5.00 = 11,338.30, and 280 × 4.18 = 1,170.40.
    result = estimate_period(
        "hokkaido/lighting-b",
        CONTRACT_30A,
        **build_period("2027-01", kwh=280, prices={"adjustment_unit": -5}),
    )
    assert (result.total_yen, result.certainty, result.low_yen) == (12_508, "firm", None)
    assert result.breakdown["subsidy"] == -280


def test_statement_price_matching_the_stored_rates_uses_their_lumps(estimate_period):
    # Chugoku published −11.43 a kWh for October 2026, and −171.63 for the first 15.
    result = estimate_period(
        "chugoku/lighting-a", **build_period("2026-10", kwh=115, prices={"adjustment_unit": "-11.43"})
    )
    assert (sum_adjustments(result), result.certainty) == (Decimal("-1314.63"), "firm")


@pytest.mark.parametrize(
    ("lump", "total", "certainty"), [(None, "-805.00", "assumed"), ("-105.20", "-805.20", "firm")]
)
def test_statement_lump_makes_a_minimum_charge_exact(estimate_period, lump, total, certainty):
    prices = {"adjustment_unit": -7, "adjustment_lump": lump}
    result = estimate_period("chugoku/lighting-a", **build_period("2027-02", kwh=115, prices=prices))
    assert (sum_adjustments(result), result.certainty) == (Decimal(total), certainty)


def test_statement_price_cannot_be_combined_with_its_components(estimate_period):
    with pytest.raises(InputError) as exc_info:
        estimate_period(
            "tokyo/lighting-b",
            CONTRACT_30A,
            **build_period("2026-12", kwh=1, prices={"adjustment_unit": -5, "fuel_unit": -4}),
        )
    assert exc_info.value.field == "periods[0].prices.fuel_unit"


def test_mainland_power_plan_requires_rates_and_retains_its_rules(estimate_request):
    prices = {"fuel_unit": "-5.33", "island_unit": 0}
    period = {"previous_reading": "2026-10-10", "reading": "2026-11-10", "kwh": 1000, "prices": prices}
    request = {"plan": "okinawa/power", "contract": {"kw": 10, "power_factor": 90}, "periods": [period]}
    with pytest.raises(InputError) as exc_info:
        estimate_request(request)
    assert exc_info.value.field == "rates"
    # 10 × 1,100 × 95% + 1,000 × (26 − 5.33 + 4.18)
    rates = {"basic": {"yen": 1100, "per": "size"}, "energy": [{"price": 26}]}
    assert estimate_request(request | {"rates": rates}).total_yen == 35_300


def test_mainland_high_voltage_plan_requires_rates_and_accepts_a_statement_adjustment(estimate_request):
    period = {"previous_reading": "2027-01-10", "reading": "2027-02-10", "kwh": 10_000}
    rates = {"basic": {"yen": 1800, "per": "size"}, "energy": [{"price": 20}]}
    request = {"plan": "mainland-hv/kansai", "contract": {"kw": 100, "power_factor": 100}, "rates": rates}
    with pytest.raises(InputError) as exc_info:
        estimate_request(request | {"periods": [period], "rates": None})
    assert exc_info.value.field == "rates"
    # 100 × 1,800 × 85% + 10,000 × (20 − 3 + 4.18)
    assert (
        estimate_request(request | {"periods": [period | {"prices": {"adjustment_unit": -3}}]}).total_yen
        == 364_800
    )


def test_island_rates_for_a_mainland_customer_give_a_warning(estimate_request):
    period = {"previous_reading": "2023-04-10", "reading": "2023-05-10", "kwh": 100}
    request = {"plan": "island-lv/lighting-c", "contract": {"kva": 8}, "periods": [period]}
    assert get_warning_codes(estimate_request(request | {"customer": {"island": False}})) == ["island-terms"]


def test_inferred_probably_replaced_or_unconfirmed_rates_give_warnings(estimate_period):
    december = build_period("2026-12", kwh=260)
    assert "inferred" in get_warning_codes(estimate_period("tohoku/lighting-c", {"kva": 8}, **december))
    assert "adjustment-unconfirmed" in get_warning_codes(
        estimate_period("terasel/tokyo-standard", CONTRACT_30A, **december)
    )
    replaced_result = estimate_period("tokyo-free/standard-s", CONTRACT_30A, **december)
    assert (replaced_result.certainty, "probably" in replaced_result.warnings[0].message.en) == (
        "replaced",
        True,
    )

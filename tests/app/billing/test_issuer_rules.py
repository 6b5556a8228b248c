"""Worked examples of the rules in which issuers differ.

Unless stated, the contract is 30 A, the fuel unit price is −5.80 and the levy is 4.18. Each calculation is
the charges, truncated to the yen, plus the levy.
"""

import csv
from decimal import Decimal

import pytest
from msgspec.structs import replace

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.core.errors import InputError
from app.tariffs.catalog import Catalog
from tests.support import TEST_DATA_DIRECTORY, get_warning_codes

PRICES = {"fuel_unit": "-5.80", "levy": "4.18", "subsidy": "0"}
CONTRACT_30A = {"amperes": 30}
JUNE_2026 = "2026-06-10", "2026-07-10"
NOVEMBER_2026 = "2026-11-10", "2026-12-10"


@pytest.fixture
def estimate_bill(catalog):
    def calculate_bill(
        plan, readings, kwh, contract=CONTRACT_30A, options=None, rates=None, billing=None, **period
    ):
        """Estimate one period. `billing` overrides fields of the billing rules of the plan's terms."""
        source_catalog = catalog
        if billing:
            revisions = catalog.terms[plan.partition("/")[0]]
            source_catalog = Catalog(
                [replace(revision, billing=replace(revision.billing, **billing)) for revision in revisions],
                catalog.monthly_rates,
            )
        dates = dict(zip(("previous_reading", "reading"), readings, strict=True))
        periods = [dates | {"prices": PRICES} | ({} if kwh is None else {"kwh": kwh}) | period]
        request = {"plan": plan, "contract": contract, "options": options, "rates": rates, "periods": periods}
        return calculate_estimate(parse_request(request, source_catalog), source_catalog)

    return calculate_bill


def get_unit_prices(estimate):
    return {rate.name: rate.value for rate in estimate.bills[0].monthly_rates}


@pytest.mark.parametrize(
    ("plan", "readings", "kwh", "move", "expected_total"),
    [
        # 38 days are one month: 1,176.18 + 3,196 − 580, + 418
        ("mitsuuroko/tokyo-lighting", ("2026-11-10", "2026-12-18"), 100, {}, 4210),
        # 15 billed days count as 16: 1,176.18 × 16/30 + 120 × 31.96 + 130 × 33.18 − 1,450, + 1,045
        ("mitsuuroko/tokyo-lighting", NOVEMBER_2026, 250, {"start": "2026-11-25"}, 8370),
        # Moving out on the 24th bills 15 days, which count as 14: 1,176.18 × 14/30 + 6,698.60, + 1,045
        ("mitsuuroko/tokyo-lighting", NOVEMBER_2026, 250, {"end": "2026-11-25"}, 8292),
        # 935.22 × 15/30 + 120 × 29.70 + 130 × 35.69 − 1,450, + 1,045
        ("tokyogas/tokyo-basic", ("2026-07-10", "2026-08-13"), 250, {"end": "2026-07-25"}, 8266),
        # 29 billed days count as 30, a whole month: 935.22 + 2,970 − 580, + 418
        ("tokyogas/tokyo-basic", JUNE_2026, 100, {"start": "2026-06-11"}, 3743),
        # 27 days are within 5 of November's 30: 1,176.18 + 2,985 − 580, + 418
        ("eneos/tokyo-v", NOVEMBER_2026, 100, {"start": "2026-11-13"}, 3999),
        # 10 days of November's 30, not of 33: 392.06 + 40 × 29.85 + 60 × 34.90 − 580, + 418
        ("eneos/tokyo-v", ("2026-11-10", "2026-12-13"), 100, {"end": "2026-11-20"}, 3518),
        # × 37/28, the limits are 159 and 396: 1,554.24 + 4,746.15 + 8,271.30 + 849.85 − 2,430.20, + 1,751
        ("eneos/tokyo-v", ("2027-02-10", "2027-03-19"), 419, {}, 14742),
        # There is no 5-day rule: 1,176.18 + 2,985 − 580, + 418
        ("idemitsu/tokyo-s", ("2026-11-10", "2026-12-18"), 100, {}, 3999),
        # × 15/30: 588.09 + 60 × 29.85 + 90 × 34.81 + 100 × 37.15 − 1,450, + 1,045
        ("idemitsu/tokyo-s", NOVEMBER_2026, 250, {"start": "2026-11-25"}, 8821),
        # 11 × 36.90 + 120 × 19.95 + 8 × 25.15 − 742.40, + 535
        ("octopus/tokyo-green", NOVEMBER_2026, 128, {"start": "2026-11-29"}, 2793),
    ],
)
def test_proration_follows_the_issuer(estimate_bill, plan, readings, kwh, move, expected_total):
    assert estimate_bill(plan, readings, kwh, **move).total_yen == expected_total


def test_bill_states_the_days_that_the_terms_count(estimate_bill):
    estimate = estimate_bill("tokyogas/tokyo-basic", JUNE_2026, 100, start="2026-06-25")
    bill = estimate.bills[0]
    assert (bill.billed_days, bill.prorated_days, bill.period_days) == (15, 16, 30)
    assert "16/30" in bill.lines[0].note.en


def test_daily_basic_charge_is_for_the_billed_days_however_they_are_counted(estimate_bill):
    rates = {"basic": {"yen": 30, "per": "day"}}
    estimate = estimate_bill("tokyogas/tokyo-basic", JUNE_2026, 0, rates=rates, start="2026-06-25")
    assert estimate.total_yen == 15 * 30


def test_contract_change_is_prorated_by_the_calendar_month(estimate_bill):
    change = {"on": "2026-06-25", "contract": {"amperes": 40}}
    estimate = estimate_bill("cd/tokyo-basic", ("2026-06-10", "2026-07-12"), 0, change=change)
    assert estimate.total_yen == 521  # (830.70 × 15/30 + 1,107.60 × 17/30) ÷ 2


def test_contract_change_leaves_unprorated_tiers_whole(estimate_bill):
    change = {"on": "2026-11-25", "contract": {"amperes": 60}}
    estimate = estimate_bill("octopus/tokyo-green", NOVEMBER_2026, 300, change=change)
    assert estimate.total_yen == 8095  # 15 × (36.90 + 73.80) + 120 × 19.95 + 180 × 25.15 − 1,740, + 1,254


def test_contract_change_applies_from_the_next_reading_day(estimate_request):
    change = {"on": "2026-06-25", "contract": {"amperes": 40}, "kwh_before": 100, "kwh_after": 160}
    periods = [
        {"previous_reading": "2026-06-10", "reading": "2026-07-10", "change": change, "prices": PRICES},
        {"previous_reading": "2026-07-10", "reading": "2026-08-10", "kwh": 260, "prices": PRICES},
    ]
    estimate = estimate_request(
        {"plan": "tokyogas/tokyo-basic", "contract": CONTRACT_30A, "periods": periods}
    )
    # 935.22 or 1,246.96, + 120 × 29.70 + 140 × 35.69 − 1,508, + 1,086
    assert [bill.total_yen for bill in estimate.bills] == [9073, 9385]
    assert "change-deferred" in get_warning_codes(estimate)


@pytest.mark.parametrize(
    "plan",
    [
        "eneos/tokyo-v",
        "idemitsu/tokyo-s",
        "mitsuuroko/tokyo-lighting",
        "tokyogas/tokyo-basic",
        "octopus/tokyo-green",
    ],
)
def test_outage_and_suspension_give_no_discount(estimate_bill, plan):
    suspension = {"from": "2026-11-15", "until": "2026-11-25"}
    estimate = estimate_bill(plan, NOVEMBER_2026, 170, suspension=suspension, outage_days=2)
    assert estimate.total_yen == estimate_bill(plan, NOVEMBER_2026, 170).total_yen
    assert {"no-outage-discount", "no-suspension-discount"} <= set(get_warning_codes(estimate))


def test_suspended_days_pay_the_no_use_rate(estimate_bill):
    suspension = {"from": "2026-06-15", "until": "2026-06-25"}
    estimate = estimate_bill("cd/tokyo-basic", JUNE_2026, 100, suspension=suspension, outage_days=2)
    # 830.70 × 20/30 + 415.35 × 10/30 + 80 × 29.90 + 20 × 35.59 − 580, + 418
    assert estimate.total_yen == 3634


@pytest.mark.parametrize(
    ("readings", "expected_total"),
    [
        (("2026-11-20", "2026-12-20"), 9073),  # 935.22 + 120 × 29.70 + 140 × 35.69 − 1,508, + 1,086
        (("2026-12-01", "2027-01-01"), 9327),  # 1,176.15 + 120 × 29.75 + 140 × 35.74 − 1,508, + 1,086
    ],
)
def test_revision_starts_at_a_reading_day(estimate_bill, readings, expected_total):
    estimate = estimate_bill("tokyogas/tokyo-basic", readings, 260)
    assert (estimate.total_yen, estimate.certainty) == (expected_total, "firm")


def test_first_revision_of_a_plan_applies_to_a_move_in_after_its_start(estimate_bill):
    estimate = estimate_bill("octopus/tokyo-green", ("2026-09-20", "2026-10-20"), 0, start="2026-10-10")
    assert estimate.total_yen == 184  # 10 × 36.90 ÷ 2


@pytest.mark.parametrize(
    ("readings", "expected_total"),
    [
        (("2024-08-20", "2024-09-20"), 37601),  # 11,558.40 × 105% + 27,140 − 5,800 − 55, + 4,180
        (("2024-09-01", "2024-10-01"), 36500),  # 10,980.50 + 27,140 − 5,800, + 4,180
    ],
)
def test_power_factor_and_direct_debit_end_in_september_2024(estimate_bill, readings, expected_total):
    contract = {"kw": 10, "power_factor": 80}
    estimate = estimate_bill("tokyo/power", readings, 1000, contract, {"direct_debit": True})
    assert estimate.total_yen == expected_total


@pytest.mark.parametrize(("end", "expected_unit_price"), [("2026-10-25", "6.75"), ("2026-11-02", "7.22")])
def test_last_bill_in_the_month_of_a_reading_keeps_its_fuel_price(estimate_bill, end, expected_unit_price):
    estimate = estimate_bill("octopus/tokyo-green", ("2026-10-05", "2026-11-05"), 100, end=end, prices={})
    unit_prices = get_unit_prices(estimate)
    # Octopus published 6.75 for October and 7.22 for November. Only October had a subsidy.
    assert (unit_prices["fuel_unit"], unit_prices["subsidy"]) == (Decimal(expected_unit_price), 0)


@pytest.mark.parametrize(
    ("plan", "expected_total"), [("tokyogas/tokyo-basic", 418), ("octopus/tokyo-green", 0)]
)
def test_negative_total_follows_the_issuer(estimate_bill, plan, expected_total):
    estimate = estimate_bill(plan, NOVEMBER_2026, 100, prices=PRICES | {"subsidy": 40})
    assert estimate.total_yen == sum(line.amount for line in estimate.bills[0].lines) == expected_total


@pytest.mark.parametrize(
    ("line_rounding", "expected_totals"),
    [
        # The basic charge is 1,558.70. At 261 kWh, energy is 8,596.29, fuel −1,513.80 and the levy 1,090.
        # At 262 kWh, they are 8,631.98, −1,519.60 and 1,095.
        ("total-only", [8641 + 1090, 8671 + 1095]),
        ("basic-and-energy", [1558 + 7082 + 1090, 1558 + 7112 + 1095]),
        ("each-charge", [1558 + 8596 - 1513 + 1090, 1558 + 8631 - 1519 + 1095]),
    ],
)
def test_lines_are_truncated_as_the_terms_say(estimate_bill, line_rounding, expected_totals):
    billing = {"line_rounding": line_rounding}
    estimates = [
        estimate_bill("tokyogas/tokyo-basic", JUNE_2026, kwh, {"amperes": 50}, billing=billing)
        for kwh in (261, 262)
    ]
    assert [estimate.total_yen for estimate in estimates] == expected_totals


@pytest.mark.parametrize(
    ("plan", "fuel_unit", "billing", "expected_total"),
    [
        ("mitsuuroko/tokyo-lighting", "-0.54", None, 502),  # 467.625 + 31.37, + 4
        ("mitsuuroko/tokyo-lighting", "-0.54", {"line_rounding": "lines-to-sen"}, 503),  # 467.63 + 31.37, + 4
        ("tokyo/lighting-b", "-0.43", None, 501),  # the printed 467.63 + 29.37, + 4
    ],
)
def test_15_amperes_is_rounded_only_where_stated(estimate_bill, plan, fuel_unit, billing, expected_total):
    prices = PRICES | {"fuel_unit": fuel_unit}
    estimate = estimate_bill(plan, JUNE_2026, 1, {"amperes": 15}, billing=billing, prices=prices)
    assert estimate.total_yen == expected_total


@pytest.mark.parametrize(
    ("readings", "kwh", "expected_total"),
    [(("2026-05-10", "2026-06-10"), 281, 11996), (JUNE_2026, 326, 13273)],
)
def test_kurashi_jozu_reproduces_real_bills(estimate_bill, readings, kwh, expected_total):
    """The bills are from github.com/munetaka/homeserver. Truncating only the total gives 13,274."""
    estimate = estimate_bill("tokyo-free/kurashi-jozu-l", readings, kwh, {"kva": 10}, prices={})
    assert estimate.total_yen == expected_total


@pytest.mark.parametrize(
    ("readings", "kwh", "expected_total"),
    [
        # Summer: 10,018.40 + 1,100 × 26.85 + 400 × 28.70 − 8,700, + 6,270
        (JUNE_2026, 1500, 48603),
        (JUNE_2026, {"summer": 500, "other": 1000}, 48603),
        (("2026-09-01", "2026-10-01"), 1500, 48603),
        # The last day is 1 October: 10,018.40 + 1,100 × 25.27 + 400 × 28.59 − 8,700, + 6,270
        (("2026-09-02", "2026-10-02"), 1500, 46821),
    ],
)
def test_season_is_that_of_the_last_day(estimate_bill, readings, kwh, expected_total):
    assert estimate_bill("eneos/tokyo-power", readings, kwh, {"kw": 10}).total_yen == expected_total


@pytest.mark.parametrize(
    ("readings", "is_approximate"),
    [
        (("2025-09-03", "2025-10-05"), False),
        (("2026-09-03", "2026-10-05"), True),
        (("2026-08-03", "2026-09-03"), False),
    ],
)
def test_total_is_approximate_only_across_metered_seasons(estimate_bill, readings, is_approximate):
    estimate = estimate_bill("tokyo/power", readings, 407, {"kw": 4})
    assert ("approximation" in get_warning_codes(estimate)) == is_approximate


@pytest.mark.parametrize(
    ("readings", "kwh", "expected_total"),
    [
        # Each season has 750 kWh and half of the 1,350 kWh limit:
        # 10,554.90 + 675 × (26.78 + 25.25) + 75 × (30.14 + 29.63) − 8,700, + 6,270
        (("2026-06-16", "2026-07-16"), 1500, 47727),
        # At most 125 kWh a kW earns the discount: 10,554.90 + 1,250 × 25.25 − 7,250 − 560.20, + 5,225
        (("2026-05-10", "2026-06-10"), 1250, 39532),
        (("2026-05-10", "2026-06-10"), 1251, 40115),  # 10,554.90 + 1,251 × 25.25 − 7,255.80, + 5,229
    ],
)
def test_tiers_and_discount_scale_with_contract_power(estimate_bill, readings, kwh, expected_total):
    assert estimate_bill("idemitsu/tokyo-power", readings, kwh, {"kw": 10}).total_yen == expected_total


@pytest.mark.parametrize(
    ("plan", "kwh", "expected_total"),
    [
        ("mitsuuroko/kansai-lighting", 0, 756),
        ("mitsuuroko/chugoku-lighting", 0, 893),
        ("mitsuuroko/kansai-lighting", 10, 739),  # 756.52 − 58, + 41
        ("tokyo/lighting-a", 0, 314),  # 328.08 − 8 × 5.80, + 8 × 4.18
    ],
)
def test_minimum_charge_has_lumps_only_where_stated(estimate_bill, plan, kwh, expected_total):
    assert estimate_bill(plan, NOVEMBER_2026, kwh, {}).total_yen == expected_total


@pytest.mark.parametrize(
    ("rates", "field"),
    [
        ({"minimum": {"yen": 500, "kwh": 15}, "flat": {"yen": 500, "kwh": 15}}, "rates.minimum"),
        ({"minimum": {"yen": 500}}, "rates.minimum.kwh"),
        ({"name": "Offer", "energy": [{}]}, "rates.energy"),
    ],
)
def test_incomplete_or_conflicting_rates_are_rejected(estimate_bill, rates, field):
    with pytest.raises(InputError) as exc_info:
        estimate_bill("kansai/lighting-a", JUNE_2026, 100, {}, rates=rates)
    assert exc_info.value.field == field


@pytest.mark.parametrize(
    ("plan", "readings", "expected_total"),
    [("tokyo/lighting-b", ("2023-07-10", "2023-08-10"), 321), ("tokyo-free/standard-s", JUNE_2026, 328)],
)
def test_no_use_pays_the_monthly_minimum(estimate_bill, plan, readings, expected_total):
    assert estimate_bill(plan, readings, 0, {"amperes": 10}).total_yen == expected_total


@pytest.mark.parametrize(
    ("plan", "contract", "expected_basic", "printed_subsidy"),
    [
        ("tokyo/flat-lighting", {"lamps_w": [40], "devices_va": [50]}, "1032.67", "122.11"),  # 69.91 + 52.20
        ("tokyo/street-lighting-a", {"lamps_w": [150]}, "2397.58", "349.56"),  # 2 × 174.78
        ("tokyo/temporary-lighting-a", {"total_va": 300}, "1892.70", "253.80"),  # 30 × 3 × 2.82
        ("tokyo/temporary-power", {"kw": "0.5"}, "4099.20", "444.30"),  # 30 × 14.81
        ("tokyo/temporary-power", {"kw": 3}, "24595.20", "2664.90"),  # 30 × 3 × 29.61
    ],
)
def test_flat_rate_items_get_the_printed_subsidy(
    estimate_bill, plan, contract, expected_basic, printed_subsidy
):
    estimate = estimate_bill(plan, ("2026-08-11", "2026-09-10"), None, contract, prices={"subsidy": "4.5"})
    breakdown = estimate.bills[0].breakdown
    assert (breakdown["basic"], -breakdown["subsidy"]) == (Decimal(expected_basic), Decimal(printed_subsidy))


def test_percentage_discounts_take_their_own_base(estimate_bill):
    gas_set = estimate_bill("cd/tokyo-basic", JUNE_2026, 260, options={"gas_set": True})
    assert gas_set.total_yen == 8932  # (830.70 + 8,570.60) × 99.5% − 1,508, + 1,086
    kwh, options = {"summer-day": 100, "night": 200}, {"all_electric_home": True}
    all_electric = estimate_bill("tokyo-free/denka-jozu", JUNE_2026, kwh, {"kva": 6}, options)
    assert all_electric.total_yen == 10863  # 1,474.50 + 4,393 + 5,770 × 95% − 1,740, + 1,254


def test_kva_contract_is_priced_on_the_kva_plan(estimate_bill):
    estimate = estimate_bill("eneos/tokyo-v", JUNE_2026, 100, {"kva": 8})
    assert (estimate.plan, estimate.total_yen) == ("eneos/tokyo-v-kva", 5312)  # 2,494 + 2,980 − 580, + 418


def test_price_replaced_by_an_unknown_one_is_marked_from_its_end_date(estimate_bill):
    before, after = (
        estimate_bill("tokyo/power", readings, {"other": 1000}, {"kw": 10})
        for readings in (("2026-10-01", "2026-11-01"), NOVEMBER_2026)
    )
    assert before.total_yen == after.total_yen == 34930  # 10,980.50 + 25,570 − 5,800, + 4,180
    assert (before.certainty, after.certainty) == ("firm", "replaced")


def test_octopus_formulas_give_every_published_unit_price(estimate_bill):
    text = (TEST_DATA_DIRECTORY / "cases" / "octopus-fuel-units.csv").read_text(encoding="utf-8")
    mismatches = []
    for row in csv.DictReader(text.splitlines()):
        readings = f"{row['month']}-01", f"{row['month']}-28"
        estimate = estimate_bill(f"octopus/{row['area']}-power", readings, 1, {"kw": 1}, prices={})
        unit_prices = get_unit_prices(estimate)
        if (actual := unit_prices["fuel_unit"] + unit_prices.get("island_unit", 0)) != Decimal(row["unit"]):
            mismatches.append((row, actual))
    assert mismatches == []

from datetime import date

import pytest

from app.features.fees.calculator import list_supported_kinds


@pytest.mark.parametrize(
    ("terms", "fields", "due"),
    [
        # Read ahead of the scheduled day: 10 June + 30 days, a Monday.
        ("island-lv", {"reading": "2023-06-08", "base_reading": "2023-06-10"}, date(2023, 7, 10)),
        # Read after it: 12 June + 30 days.
        ("island-hv", {"reading": "2023-06-12", "base_reading": "2023-06-10"}, date(2023, 7, 12)),
        # 3 to 5 May are holidays, and the 6th and 7th a weekend.
        ("last-resort", {"reading": "2023-04-03"}, date(2023, 5, 8)),
        # 30 December is a banking day, and the 31st is not.
        ("island-lv", {"reading": "2024-11-30"}, date(2024, 12, 30)),
        ("island-lv", {"reading": "2024-12-01"}, date(2025, 1, 6)),
        # The 27th, which in May 2023 is a Saturday.
        ("drive", {"reading": "2023-05-10"}, date(2023, 5, 29)),
        ("drive", {"reading": "2023-05-27"}, date(2023, 6, 27)),
        ("drive", {"reading": "2023-05-10", "debit_month": "2023-06"}, date(2023, 6, 27)),
    ],
)
def test_a_bill_falls_due_on_a_banking_day(fee_result, terms, fields, due):
    assert fee_result(terms, "due-date", **fields).value == due


def test_assumed_debit_month_makes_the_result_provisional(fee_result):
    assert fee_result("drive", "due-date", reading="2023-05-10").certainty == "assumed"
    assert fee_result("drive", "due-date", reading="2023-05-10", debit_month="2023-05").certainty == "firm"


@pytest.mark.parametrize(
    ("terms", "notice", "day", "clause"),
    [
        # Due on 10 May: the 20 days are 11 to 30 May.
        ("island-lv", None, date(2023, 5, 31), "48(2)イ"),
        ("island-hv", "2023-05-20", date(2023, 5, 31), "47(2)イ"),
        ("last-resort", "2023-05-29", date(2023, 6, 3), "34(2)イ"),  # 5 days' notice
        ("drive", "2023-05-29", date(2023, 6, 13), "34(2)イ"),  # 15 days' notice
    ],
)
def test_a_cut_off_waits_for_twenty_days_and_for_the_notice(fee_result, terms, notice, day, clause):
    result = fee_result(terms, "cut-off", due="2023-05-10", notice=notice)
    assert (result.value, result.steps[0].clause) == (day, clause)


@pytest.mark.parametrize(
    ("terms", "paid", "interest"),
    [
        # 111,100 − (10,100 − 100) − 1,100 = 100,000 bears interest.
        ("island-lv", "2023-05-20", 0),
        ("island-lv", "2023-05-21", 301),  # × 10% × 11 ÷ 365
        ("island-hv", "2023-05-11", 27),  # no grace: × 10% ÷ 365
        # 111,100 − 1,100, from the day after the due date to the day before payment.
        ("drive", "2023-05-11", 0),
        ("drive", "2023-05-12", 44),  # 110,000 × 14.6% ÷ 365
        # Tax at 8%: 111,100 − (8,229 − 81) − 1,100 = 101,852; × 10% × 11 ÷ 365.
        ("kyushu-2016", "2023-05-21", 306),
    ],
)
def test_late_interest_counts_every_day_once_the_grace_is_past(fee_result, terms, paid, interest):
    result = fee_result(terms, "late-interest", bill_yen=111_100, levy_yen=1100, due="2023-05-10", paid=paid)
    assert result.value == interest


def test_late_interest_lists_its_calculation_steps(fee_result):
    result = fee_result(
        "island-lv", "late-interest", bill_yen="２０，６１６円", levy_yen=2350, due="R6.5.22", paid="20240905"
    )
    assert [(step.calculation.en, step.value.en, step.clause) for step in result.steps] == [
        ("20,616 × 10 ÷ 110", "1,874 yen", "42(2)"),
        ("2,350 × 10 ÷ 110", "213 yen", "42(2)"),
        ("20,616 − (1,874 − 213) − 2,350", "16,605 yen", "42(2)"),
        ("After 22 May 2024, up to 5 Sep 2024", "106 days", "42(1)"),
        ("16,605 × 10% × 106 ÷ 365", "482 yen", "42(2)"),
    ]


def test_a_deposit_is_at_most_three_months_of_the_bill(fee_result):
    assert fee_result("last-resort", "deposit", monthly_yen=450_001).value == 1_350_003


@pytest.mark.parametrize(
    ("terms", "received", "returned", "excluded", "interest"),
    [
        ("island-lv", "2023-04-01", "2024-03-31", None, 2000),  # 1,000,000 × 0.2% × 365 ÷ 365
        ("island-lv", "2023-04-01", "2024-03-31", 65, 1643),  # × 300 ÷ 365
        ("island-hv", "2022-05-01", "2022-08-09", None, 547),  # × 100 ÷ 365, under the old revision
        ("island-hv", "2023-04-01", "2024-03-31", None, 0),
        ("last-resort", "2022-05-01", "2022-08-09", None, 0),
    ],
)
def test_deposit_earns_interest_only_if_the_terms_provide_it(
    fee_result, terms, received, returned, excluded, interest
):
    fields = {"deposit_yen": 1_000_000, "received": received, "returned": returned, "excluded_days": excluded}
    assert fee_result(terms, "deposit-interest", **fields).value == interest


def test_interest_revision_during_the_deposit_gives_a_warning(fee_result):
    result = fee_result(
        "island-hv", "deposit-interest", deposit_yen=1_000_000, received="2022-05-01", returned="2023-05-01"
    )
    assert (result.value, result.certainty) == (2000, "assumed")
    assert "interest-revised" in [notice.code for notice in result.warnings]


@pytest.mark.parametrize(
    ("course", "end", "fee"),
    [
        ("standard", "2024-05-10", 3780),
        ("standard", "2024-05-11", 0),
        ("biz", "2023-06-01", 9800),
        ("light", "2023-06-01", 0),
    ],
)
def test_the_cancellation_fee_runs_to_the_anniversary(fee_result, course, end, fee):
    assert fee_result("drive", "cancellation-fee", course=course, start="2023-05-10", end=end).value == fee


def test_moving_house_warns_that_the_fee_may_be_waived(fee_result):
    result = fee_result(
        "drive", "cancellation-fee", course="biz", start="2023-05-10", end="2023-06-01", moving=True
    )
    assert (result.value, result.warnings[-1].code) == (9800, "may-be-waived")


def test_a_document_costs_220_yen_a_copy(fee_result):
    assert fee_result("drive", "document-fee", document="receipt", copies=3).value == 660
    assert fee_result("drive", "document-fee", document="termination-notice").value == 220  # 200 and tax


@pytest.mark.parametrize(
    ("fields", "kwh", "clause"),
    [
        ({"kwh": 300, "metered_days": 31, "days": 12}, 116, "別表8(1)"),  # 116.13
        ({"kwh": 900, "metered_days": 90, "days": 30, "metered_size": 30, "size": 40}, 400, "別表8(1)"),
        ({"method": "load", "load_kw": "1.5 0.2", "hours": "100 252.5"}, 201, "別表8(2)"),  # 150 + 50.5
        ({"method": "new-meter", "kwh": 95, "metered_days": 10, "days": 21}, 200, "別表8(3)"),  # 199.5
        ({"method": "check-meter", "kwh": "187.4"}, 187, "別表8(4)"),
        ({"method": "error", "kwh": 315, "error_percent": 5}, 300, "別表8(5)"),
        ({"method": "error", "kwh": 288, "error_percent": -4}, 300, "別表8(5)"),
    ],
)
def test_usage_after_a_meter_failure_follows_the_selected_method(fee_result, fields, kwh, clause):
    result = fee_result("island-lv", "agreed-usage", **fields)
    assert (result.value, result.steps[0].clause) == (kwh, clause)


@pytest.mark.parametrize(
    ("terms", "clause"), [("island-lv", "41(8)"), ("island-hv", "39(6)"), ("last-resort", "26(5)")]
)
def test_a_prepayment_is_at_most_three_months(fee_result, terms, clause):
    result = fee_result(terms, "prepayment", monthly_yen=12_345)
    assert (result.value, result.steps[0].clause) == (37_035, clause)


def test_terms_that_are_not_held_follow_general_practice_and_have_no_prices(catalog, fee_result):
    assert list_supported_kinds("tohoku", catalog) == {
        "due-date",
        "cut-off",
        "late-interest",
        "deposit",
        "prepayment",
        "agreed-usage",
    }
    for terms in ("tokyo", "tohoku", "mainland-hv"):
        result = fee_result(terms, "deposit", monthly_yen=10_000, on="2026-12-24")
        assert (result.value, result.certainty) == (30_000, "assumed")
        assert "general practice" in result.warnings[-1].message.en

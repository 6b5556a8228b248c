"""The other charges of the six retailers. Each expected value is derived from the clause beside it."""

import pytest

from app.cases.models import ContractInput
from app.cases.page_inputs import FeesPageInput
from app.features.fees.calculator import list_offered_kinds
from app.features.fees.form import FeesForm
from app.tariffs.editing.draft_operations import build_correction_draft, list_blank_values
from app.tariffs.editing.draft_parser import parse_draft
from app.tariffs.editing.node import build_draft_tree
from tests.support import get_warning_codes

RETAILERS = ("eneos", "idemitsu", "mitsuuroko", "tokyogas", "cd", "octopus")
ON = "2026-12-24"


@pytest.mark.parametrize(
    ("terms", "fields", "expected_date", "clause"),
    [
        # Day 30 is Saturday 9 January, and Monday the 11th is a national holiday.
        ("eneos", {"reading": "2026-12-10"}, "2027-01-12", "28(3)"),
        # These terms have no scheduled reading day.
        ("eneos", {"reading": "2026-11-02", "base_reading": "2026-11-04"}, "2026-12-02", "28(3)"),
        # The 6th of the second following month is a Saturday.
        ("idemitsu", {"reading": "2026-12-10", "invoiced": "2026-12-14"}, "2027-02-08", "21(3)(イ)"),
        # The invoice, not the reading, determines the month.
        ("idemitsu", {"reading": "2026-11-30", "invoiced": "2026-12-02"}, "2027-02-08", "21(3)(イ)"),
        # Day 27 is 8 January. The 10th is a Sunday, which does not move a card payment.
        (
            "idemitsu",
            {"reading": "2026-12-10", "invoiced": "2026-12-12", "payment": "card"},
            "2027-01-10",
            "21(3)(ロ)",
        ),
        # Day 27 is 26 February, so the next payment day is the last of the month.
        (
            "idemitsu",
            {"reading": "2027-01-28", "invoiced": "2027-01-30", "payment": "card"},
            "2027-02-28",
            "21(3)(ロ)",
        ),
        # Day 30 is Tuesday 29 December. These terms are closed from then until 4 January.
        ("tokyogas", {"reading": "2026-11-26", "invoiced": "2026-11-29"}, "2027-01-05", "20(2)"),
        # The third business day of January is the 7th, and day 30 is Saturday 6 February.
        ("cd", {"reading": "2026-12-10"}, "2027-02-08", "18(1), 23(2)"),
        # A final bill counts from its notice.
        ("cd", {"reading": "2026-10-05", "invoiced": "2026-10-07"}, "2026-11-06", "18(1), 23(2)"),
        # Day 21 is Monday 4 January, which is closed.
        ("octopus", {"reading": "2026-12-10", "invoiced": "2026-12-14"}, "2027-01-05", "18(2)"),
    ],
)
def test_due_date_follows_the_issuer(fee_result, terms, fields, expected_date, clause):
    result = fee_result(terms, "due-date", **fields)
    assert (str(result.value), result.steps[0].clause, result.title.en) == (expected_date, clause, "Due date")


def test_due_date_without_its_invoice_date_is_a_lower_bound(fee_result):
    result = fee_result("tokyogas", "due-date", reading="2026-11-10")
    assert (str(result.value), result.title.en) == ("2026-12-10", "Earliest due date")
    assert "invoice-date-assumed" in get_warning_codes(result)


def test_due_date_that_the_supplier_sets_is_not_asserted(fee_result, fee_error):
    result = fee_result("mitsuuroko", "due-date", reading="2026-12-10")
    assert result.sentence.ja.startswith("お支払期日は、2026年12月31日（木）以降の会社が指定する日です。")
    error = fee_error("octopus", "due-date", reading="2026-12-10", payment="debit")
    assert (error.field, error.message.en[:37]) == ("payment", "The supplier sets the due date (18(2)")


def test_invoice_date_before_the_reading_is_rejected(fee_error):
    assert fee_error("tokyogas", "due-date", reading="2026-12-10", invoiced="2026-12-09").field == "invoiced"


@pytest.mark.parametrize(("terms", "expected_due"), [("eneos", "2027-01-12"), ("mitsuuroko", None)])
def test_only_an_exact_due_date_is_prefilled(catalog, terms, expected_due):
    inputs = FeesPageInput(terms=terms, values={"reading": "2026-12-10"})
    FeesForm(inputs, ContractInput(), catalog, catalog.terms[terms][-1].start).prefill_due_date()
    assert inputs.values.get("due") == expected_due


@pytest.mark.parametrize(
    ("terms", "paid", "expected_yen"),
    [
        # 20,000 yen has 1,818 of tax, and its levy of 2,090 has 190. 8 January is day 49.
        ("eneos", "2027-01-08", 216),  # (20,000 − 1,818 − 2,090) × 10% × 49 ÷ 365 = 216.03
        ("eneos", "2026-11-30", 0),
        ("idemitsu", "2027-01-08", 218),  # (20,000 − (1,818 − 190) − 2,090) × 10% × 49 ÷ 365 = 218.58
        ("idemitsu", "2026-11-30", 44),  # no grace: 16,282 × 10% × 10 ÷ 365 = 44.61
        ("tokyogas", "2027-01-08", 244),  # (20,000 − 1,818) × 0.0274% × 49 = 244.11
        ("tokyogas", "2026-11-30", 0),
        ("cd", "2027-01-08", 218),  # 16,282 × 0.0274% × 49 = 218.60
        ("cd", "2027-11-20", 1628),  # 16,282 × 0.0274% × 365 = 1,628.36
        ("octopus", "2027-01-08", 244),
        ("octopus", "2026-11-30", 49),  # no grace: 18,182 × 0.0274% × 10 = 49.82
    ],
)
def test_late_interest_follows_the_issuer(fee_result, terms, paid, expected_yen):
    result = fee_result(terms, "late-interest", bill_yen=20_000, levy_yen=2090, due="2026-11-20", paid=paid)
    assert result.value == expected_yen


def test_levy_is_optional_where_it_bears_interest(fee_result):
    result = fee_result("tokyogas", "late-interest", bill_yen=20_000, due="2026-11-20", paid="2027-01-08")
    assert result.steps[-1].calculation.en == "18,182 × 0.0274% × 49"


@pytest.mark.parametrize(
    ("terms", "notice", "expected_date"),
    [
        ("eneos", None, "2026-12-11"),  # 45(2): after 20 days
        ("eneos", "2026-12-08", "2026-12-23"),  # and 15 days' notice
        ("idemitsu", None, "2026-11-21"),  # 42(2): once overdue
        ("idemitsu", "2026-12-08", "2026-12-08"),
        ("mitsuuroko", None, "2026-12-21"),  # 38(2): after 30 days
        ("tokyogas", None, "2026-11-21"),
        ("cd", None, "2026-12-11"),
        ("octopus", None, "2026-11-21"),
    ],
)
def test_termination_follows_the_issuer(fee_result, terms, notice, expected_date):
    result = fee_result(terms, "cut-off", due="2026-11-20", notice=notice)
    assert str(result.value) == expected_date
    assert "terminated" in result.sentence.en


@pytest.mark.parametrize(("terms", "expected_interest"), [("idemitsu", 0), ("cd", 60)])  # 30,000 × 0.2%
def test_deposit_follows_the_issuer(fee_result, terms, expected_interest):
    assert fee_result(terms, "deposit", monthly_yen=10_000, on=ON).value == 30_000
    dates = {"received": "2026-12-01", "returned": "2027-12-01"}
    assert fee_result(terms, "deposit-interest", deposit_yen=30_000, **dates).value == expected_interest


@pytest.mark.parametrize(
    ("terms", "expected_fees"),
    [
        ("eneos", {"invoice": 220, "receipt": 275, "certificate": 880}),
        ("idemitsu", {"statement": 220, "payment-slip": 550, "receipt": 275, "certificate": 880}),
        ("mitsuuroko", {"invoice": 220}),
        ("cd", {"payment-slip": 220}),
        ("octopus", {"payment-slip": 220}),
    ],
)
def test_document_fees_follow_the_issuer(fee_result, terms, expected_fees):
    fees = {key: fee_result(terms, "document-fee", document=key, on=ON).value for key in expected_fees}
    assert fees == expected_fees


@pytest.mark.parametrize(
    ("terms", "kind", "fields", "reason"),
    [
        ("mitsuuroko", "late-interest", {"due": ON}, "no late interest"),
        ("tokyogas", "document-fee", {"on": ON}, "at cost"),
        *(
            (terms, "deposit", {"on": ON}, "no deposit")
            for terms in ("eneos", "mitsuuroko", "tokyogas", "octopus")
        ),
        *((terms, "cancellation-fee", {"end": ON}, "no cancellation fee") for terms in RETAILERS),
        *((terms, "construction", {"on": ON}, "grid operator") for terms in (*RETAILERS, "tokyo")),
        *((terms, "settlement", {"until": ON}, "no formula") for terms in RETAILERS if terms != "cd"),
    ],
)
def test_absent_charge_is_offered_and_explained(catalog, fee_error, terms, kind, fields, reason):
    assert reason in fee_error(terms, kind, **fields).message.en
    assert kind in list_offered_kinds(terms, catalog)


@pytest.mark.parametrize(
    ("fields", "expected_yen", "clause"),
    [
        # Two bills of 4 × 276.90 + 120 × 29.90 + 80 × 35.59 = 7,542.80, so 15,085.60 in all.
        ({}, 1508, "40(1)イ"),
        ({"size_before": 30}, 377, "40(1)ロ"),  # × 10 ÷ 40
        ({"size_after": 20}, 754, "40(1)ハ"),  # × 20 ÷ 40
        ({"size_before": 30, "size_after": 20}, 377, "40(1)ニ"),
        ({"permanent": True}, 0, "40(1)"),
    ],
)
def test_settlement_is_a_surcharge_on_the_portion_under_a_year(fee_result, fields, expected_yen, clause):
    supply = {"since": "2026-04-10", "until": "2026-06-10", "reading_day": 10, "period_kwh": [200, 200]}
    result = fee_result("cd", "settlement", plan="cd/tokyo-basic", size=40, **supply, **fields)
    assert (result.value, result.steps[-1].clause) == (expected_yen, clause)


def test_supervisor_can_add_a_document_fee(catalog):
    draft = build_correction_draft(catalog.terms["mitsuuroko"][-1])
    options = list_blank_values(build_draft_tree(draft).find_node("charges", "documents"))
    fees = next(value for label, value in options if label.en.endswith("Receipt"))
    draft["charges"]["documents"] = fees | {"receipt": fees["receipt"] | {"clause": "27", "yen": "330円"}}
    revision, issues = parse_draft(draft)
    documents = revision.charges.documents
    assert issues == []
    assert {key: fee.yen for key, fee in documents.items()} == {"invoice": 220, "receipt": 330}

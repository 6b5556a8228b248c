import json
from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.cases.site_inputs import FeeInput
from app.core.errors import InputError
from app.core.fields import BooleanField, ChoiceField, DateField
from app.features.fees.calculator import (
    FEE_KINDS,
    NoFeeRuleError,
    calculate_fee,
    list_question_fields,
    list_supported_kinds,
)
from tests.support import get_warning_codes, read_case_lines

TODAY = date(2026, 12, 24)


@pytest.mark.slow
def test_every_acceptance_case_passes_on_the_command_line(run_request):
    cases = [json.loads(line) for line in read_case_lines("charges")]
    outcome = run_request("charges", [case["request"] for case in cases])
    actual = [
        {name: result[name] for name in case["expected"]}
        for case, result in zip(cases, outcome.json, strict=True)
    ]
    assert (outcome.status, actual) == (0, [case["expected"] for case in cases])


def test_rejected_request_retains_its_index_in_the_results(run_request):
    valid_request = {"terms": "island-lv", "kind": "deposit", "monthly_yen": 100}
    outcome = run_request("charges", [{**valid_request, "terms": "drive"}, valid_request])
    assert (outcome.status, outcome.json[0]["error"]["field"], outcome.json[1]["yen"]) == (2, "kind", 300)


def test_output_without_json_is_readable_text(run_cli, tmp_path):
    path = tmp_path / "request.json"
    path.write_text('{"terms": "island-lv", "kind": "construction", "overhead_m": 1174}')
    output = run_cli("charges", path).out
    assert "Construction charge: 612,480 yen" in output
    assert any("174 m × 3,520" in line and line.endswith("71(1)") for line in output.splitlines())


def test_result_warns_from_the_date_that_its_terms_are_replaced(fee_result):
    before, after = (fee_result("island-lv", "due-date", reading=day) for day in ("2023-05-31", "2023-06-01"))
    assert (before.certainty, get_warning_codes(before)) == ("firm", [])
    assert (after.certainty, get_warning_codes(after)) == ("replaced", ["terms-replaced"])
    assert "replaced" in after.sentence.en


def test_terms_with_only_supplementary_provisions_borrow_the_due_date(fee_result):
    result = fee_result("hv-2026", "due-date", reading="2026-05-11")
    assert (str(result.value), result.certainty) == ("2026-06-10", "assumed")


def test_a_scheduled_reading_day_does_not_move_a_direct_debit(fee_result):
    result = fee_result("drive", "due-date", reading="2023-06-08", base_reading="2023-06-10")
    assert str(result.value) == "2023-06-27"


def test_a_borrowed_rule_is_never_firm(fee_result):
    result = fee_result("hokkaido", "due-date", reading="2026-02-10")
    assert (result.certainty, get_warning_codes(result)) == ("assumed", ["rule-not-published"])


@pytest.mark.parametrize(
    ("terms", "kind", "reason"),
    [
        ("hv-2026", "construction", "supplementary provisions"),
        ("hokkaido", "construction", "wheeling terms"),
        ("kyushu-2016", "construction", "lost"),
        ("drive", "construction", "Clause 39"),
        ("last-resort", "settlement", "Clause 45"),
        ("island-lv", "cancellation-fee", "no such rule"),
    ],
)
def test_terms_without_the_rule_report_the_reason(catalog, terms, kind, reason):
    with pytest.raises(NoFeeRuleError, match=reason):
        calculate_fee({"terms": terms, "kind": kind}, catalog, TODAY)


@pytest.mark.parametrize(
    ("terms", "kind", "fields", "expected_field"),
    [
        ("nowhere", "due-date", {}, "terms"),
        ("island-lv", "fine", {}, "kind"),
        ("island-lv", "due-date", {"readng": "2023-05-10"}, "readng"),
        ("island-lv", "due-date", {"reading": "2023-03-31"}, "reading"),
        ("drive", "due-date", {"reading": "2023-06-10", "debit_month": "2023-05"}, "debit_month"),
        ("island-lv", "late-interest", {"bill_yen": 100, "levy_yen": 101}, "levy_yen"),
        ("island-lv", "construction", {}, "overhead_m"),
        ("island-lv", "construction", {"overhead_m": -1}, "overhead_m"),
        ("island-lv", "construction", {"overhead_shared_m": 10}, "shared_by"),
        ("island-lv", "construction", {"overhead_m": 10, "shared_by": 2, "applicants": 2}, "shared_by"),
        (
            "last-resort",
            "extra-high-construction",
            {"voltage": 60000, "kw": 5, "pole_cost_yen": 9},
            "pole_cost_yen",
        ),
        (
            "island-lv",
            "temporary-works",
            {"works_yen": 5, "removal_yen": 0, "equipment_yen": 6},
            "equipment_yen",
        ),
        (
            "island-lv",
            "deposit-interest",
            {"deposit_yen": 1, "received": "2023-05-02", "returned": "2023-05-01"},
            "returned",
        ),
        ("island-lv", "agreed-usage", {"method": "guess", "hours": 3}, "method"),
        ("island-lv", "agreed-usage", {"method": "new-meter", "metered_days": 9}, "metered_days"),
        ("island-lv", "agreed-usage", {"method": "load", "load_kw": "1 2", "hours": "3"}, "hours"),
    ],
)
def test_invalid_input_is_rejected_at_its_field(fee_error, terms, kind, fields, expected_field):
    assert fee_error(terms, kind, **fields).field == expected_field


def _build_value_strategy(field):
    if isinstance(field, ChoiceField):
        return st.sampled_from([id_ for id_, _ in field.choices])
    if isinstance(field, DateField):
        return st.sampled_from(["2023-04-10", "2023-05-01", "2022-06-01", "2024-02-29", "2099-12-31", None])
    return (
        st.booleans()
        if isinstance(field, BooleanField)
        else st.sampled_from(["10", "2", None, "0", "30000", "0.5"])
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", FEE_KINDS)
@settings(max_examples=30)
@given(data=st.data())
def test_any_field_values_give_a_result_or_an_error_on_one_of_the_fields(catalog, kind, data):
    terms = data.draw(
        st.sampled_from(
            [terms_id for terms_id in catalog.terms if kind in list_supported_kinds(terms_id, catalog)]
        )
    )
    request = FeeInput(terms=terms, kind=kind)
    for _ in range(2):  # a choice adds its own fields
        for question_field in list_question_fields(request, catalog, TODAY):
            if question_field.field.name not in request.values:
                request.values[question_field.field.name] = data.draw(
                    _build_value_strategy(question_field.field)
                )
    names = {
        "terms",
        "kind",
        *(question_field.field.name for question_field in list_question_fields(request, catalog, TODAY)),
    }
    try:
        outcome = calculate_fee({name: request.to_json()[name] for name in names}, catalog, TODAY)
    except InputError as error:
        outcome = error
    if isinstance(outcome, InputError):
        assert outcome.field in names
    else:
        assert isinstance(outcome.value, date) or outcome.value >= 0
        assert all(step.clause for step in outcome.steps)

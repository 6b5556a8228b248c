"""`estimate.jsonl` is model-computed by two separate programs, and `offers.jsonl` by one.

`published.jsonl` is from utilities. `estimate-lines.jsonl` records every line that version 1.0 gave for
each request of `estimate.jsonl`, so a line changes only where a correction means it to.
"""

import pytest

from tests.support import load_cases


def group_cases_by_plan():
    grouped = {}
    for case, lines in zip(load_cases("estimate"), load_cases("estimate-lines"), strict=True):
        grouped.setdefault(case["request"]["plan"], []).append(case | {"lines": lines})
    return [pytest.param(plan_cases, id=plan) for plan, plan_cases in sorted(grouped.items())]


def serialize_line(line):
    values = (line.amount, line.clause, line.quantity or "", line.unit_price or "")
    return "|".join(map(str, (line.kind, line.label.en, *values, line.note.en if line.note else "")))


@pytest.mark.parametrize("plan_cases", group_cases_by_plan())
def test_each_plan_gives_the_computed_bills(estimate_request, plan_cases):
    for case in plan_cases:
        result = estimate_request(case["request"])
        periods = [
            {name: getattr(bill, name) for name in ("billing_month", "total_yen", "levy_yen", "excess_yen")}
            for bill in result.bills
        ]
        assert {"total_yen": result.total_yen, "periods": periods} == case["expected"], case["request"]
        assert [list(map(serialize_line, (*bill.lines, *bill.extras))) for bill in result.bills] == case[
            "lines"
        ]


@pytest.mark.slow
def test_rates_and_addons_of_a_request_give_the_computed_bills(estimate_request):
    for case in load_cases("offers"):
        totals = [{"total_yen": bill.total_yen} for bill in estimate_request(case["request"]).bills]
        assert totals == case["expected"].get("periods", [case["expected"]]), case["request"]


@pytest.mark.parametrize("case", load_cases("published"), ids=lambda case: case["source"])
def test_command_line_returns_the_published_amount(run_request, case):
    outcome = run_request(case["command"], case["request"])
    assert outcome.status == 0
    assert outcome.json.items() >= case["expected"].items()

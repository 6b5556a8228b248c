"""The reference cases of savings and margins. Each case's `note` has its arithmetic."""

import pytest

from tests.support import load_cases

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("case", load_cases("savings"), ids=lambda case: case["note"][:40])
def test_savings_case(run_request, case):
    result = run_request(case["command"], case["request"]).json
    assert {name: result[name] for name in case["expected"]} == case["expected"]

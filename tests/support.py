"""Helpers for tests of every layer: loading files in `tests/data/` and listing warning codes."""

import json
from pathlib import Path

TEST_DATA_DIRECTORY = Path(__file__).parent / "data"
RESULT_KINDS_SINCE_3 = {"breaker", "cost-review"}  # the fixtures are from releases 1.0.0 and 2.0.0


def read_case_lines(name):
    return (TEST_DATA_DIRECTORY / "cases" / f"{name}.jsonl").read_text(encoding="utf-8").splitlines()


def load_cases(name, **json_options):
    """Return the test cases in `name`.jsonl, each with `request` and `expected` keys.

    `json_options` are passed to `json.loads`.
    """
    return [json.loads(line, **json_options) for line in read_case_lines(name)]


def get_warning_codes(result):
    return [warning.code for warning in result.warnings]

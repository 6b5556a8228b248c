"""No command replaces a user's file, but each may replace its own earlier results."""

import json

import pytest

pytestmark = pytest.mark.slow

CUSTOMERS = "plan,contract,billing_month,kwh\nhokkaido/lighting-b,30,2026-02,100\n"
PERIOD = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 100}
REQUEST = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "periods": [PERIOD]}


@pytest.mark.parametrize(
    ("command", "name", "is_repeatable"),
    [
        ("batch --template", "table.csv", False),
        ("tariffs export tokyu", "table.csv", False),
        ("saved export", "table.csv", False),
        ("batch customers.csv", "table.csv", True),
        ("batch customers.csv out.csv --summary", "table.xlsx", True),
        ("batch customers.csv out.csv --by-customer", "table.csv", True),
        ("estimate request.json --pdf", "bill.pdf", True),
        ("saved list --xlsx", "table.xlsx", True),
        ("pack export", "table.csv", True),
    ],
)
def test_existing_file_is_preserved(run_cli, tmp_path, monkeypatch, command, name, is_repeatable):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "request.json").write_text(json.dumps(REQUEST))
    for path in (tmp_path / "customers.csv", tmp_path / name):
        path.write_text(CUSTOMERS)
    result = run_cli(*command.split(), name)
    assert (result.status, "already exists" in result.err) == (2, True)
    assert (tmp_path / name).read_text() == CUSTOMERS
    (tmp_path / name).unlink()
    assert [run_cli(*command.split(), name).status for _ in range(2)] == [0, 0 if is_repeatable else 2]
    if not is_repeatable:
        assert run_cli(*command.split(), name, "--overwrite").status == 0

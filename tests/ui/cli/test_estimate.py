import json
import subprocess
import sys

import pytest

PERIOD = {"previous_reading": "2023-04-10", "reading": "2023-05-10", "kwh": 230}
REQUEST = {"plan": "island-lv/lighting-b", "contract": {"amperes": 30}, "periods": [PERIOD]}


def test_plans_lists_every_plan_with_their_revisions(run_cli, catalog):
    revisions = {plan["id"]: plan["revisions"] for plan in run_cli("plans", "--json").json}
    assert revisions.keys() == set(catalog.plan_ids)
    assert revisions["island-hv/business"] == ["2022-04-12", "2023-04-01"]
    assert revisions["kyushu-2016/power"] == [None]


def test_a_line_has_its_quantity_unit_price_and_clause(run_request):
    line = run_request("estimate", REQUEST).json["periods"][0]["lines"][1]
    expected = {"quantity": "120", "unit_price": "23.97", "amount": "2876.40", "clause": "16(2)ニ(ロ)"}
    assert line.items() >= expected.items()


def test_array_preserves_order_with_an_error_for_each_rejected_request(run_request):
    outcome = run_request("estimate", [REQUEST, REQUEST | {"contract": {"amperes": 25}}, 7, REQUEST])
    assert outcome.status == 2
    assert [result.get("total_yen") or result["error"]["field"] for result in outcome.json] == [
        6781,
        "contract.amperes",
        "request",
        6781,
    ]
    assert "#2 contract.amperes" in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "expected"), [("ja", "電気料金は税込6,781円です"), ("en", "comes to 6,781 yen")]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp932"])
def test_without_json_the_bill_is_readable_however_the_file_was_saved(
    run_cli, tmp_path, encoding, language, expected
):
    path = tmp_path / "request.json"
    request = REQUEST | {"periods": [PERIOD | {"kwh": "２３０kWh", "reading": "令和5年5月10日"}]}
    path.write_text(json.dumps(request, ensure_ascii=False), encoding=encoding)
    assert expected in run_cli("estimate", path, "--lang", language).out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "expected_message"),
    [
        ('{"plan": ', "line 1, column 10"),
        ("", "Broken JSON"),
        ("[" * 100_000, "nested too deeply"),
        ('{"plan": "a", "plan": "b"}', "given twice"),
        (json.dumps(REQUEST).replace("230", "1e999"), "periods[0].kwh"),
        (json.dumps(REQUEST).replace("230", "1e-999999999999999999999"), "periods[0].kwh"),
        (json.dumps(REQUEST).replace("230", "9" * 5000), "periods[0].kwh"),
    ],
    ids=range(7),
)
def test_invalid_file_is_rejected_with_its_cause(run_cli, tmp_path, content, expected_message):
    (tmp_path / "bad.json").write_text(content)
    outcome = run_cli("estimate", tmp_path / "bad.json")
    assert (outcome.status, outcome.out) == (2, "")
    assert expected_message in outcome.err


def test_missing_file_is_named_in_the_error(run_cli, tmp_path):
    outcome = run_cli("estimate", tmp_path / "absent.json")
    assert outcome.status == 2
    assert "absent.json" in outcome.err


@pytest.mark.slow
def test_each_request_of_an_array_gets_a_numbered_pdf_of_its_own(run_request, tmp_path, pdf_pages, qapp):
    results = run_request("estimate", [REQUEST, REQUEST], "--pdf", tmp_path / "out.pdf").json
    for result, name in zip(results, ("out.pdf", "out-2.pdf"), strict=True):
        (page,) = pdf_pages(tmp_path / name)
        assert "6,781" in page
        assert result["number"] in page


@pytest.mark.slow
def test_estimate_command_does_not_import_qt(tmp_path):
    (tmp_path / "request.json").write_text(json.dumps(REQUEST))
    script = "import sys; from ui.cli.main import main; sys.exit(main() or 'PySide6' in sys.modules)"
    process = subprocess.run(
        [sys.executable, "-c", script, "estimate", tmp_path / "request.json"], capture_output=True
    )
    assert process.returncode == 0


def test_a_pdf_never_overwrites_its_request(run_cli, tmp_path):
    path = tmp_path / "request.json"
    path.write_text(json.dumps(REQUEST))
    assert run_cli("estimate", path, "--pdf", path).status == 2
    assert json.loads(path.read_text()) == REQUEST


@pytest.mark.slow
def test_pdf_write_error_reports_the_number_of_the_saved_estimate(run_request, run_cli, tmp_path, qapp):
    outcome = run_request("estimate", REQUEST, "--pdf", tmp_path)
    assert outcome.status == 1
    assert "a folder, not a file" in outcome.err
    number = outcome.err.split()[-1].rstrip(".")
    assert run_cli("saved", "show", number, "--json").json["total_yen"] == 6781


def test_number_with_an_exponent_is_printed_in_fixed_notation(run_cli, tmp_path):
    request = {"plan": "island-lv/tou-lighting", "contract": {"kva": 77}, "periods": [PERIOD | {"kwh": {}}]}
    (tmp_path / "request.json").write_text(json.dumps(request).replace("77", "2e1"))
    assert "(20 kVA: 2,310.00 + 10 × 341.00)" in run_cli("estimate", tmp_path / "request.json").out


def test_list_error_quotes_the_invalid_item(run_request):
    outcome = run_request("estimate", {"plan": "island-lv/flat-lighting", "contract": {"lamps_w": [40, -7]}})
    assert "Lamps: “-7” is not allowed" in outcome.json["error"]["message"]


def test_monthly_average_becomes_a_year_with_that_mean(run_request):
    period = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 350}
    request = {"plan": "tokyo/lighting-b", "contract": {"amperes": 30}, "monthly_average": True}
    periods = run_request("estimate", request | {"periods": [period]}).json["periods"]
    assert len(periods) == 12
    assert sum(bill["kwh"] for bill in periods) == pytest.approx(12 * 350, abs=6)  # each is rounded to 1 kWh
    outcome = run_request("estimate", request | {"periods": [period | {"start": "2026-01-20"}]})
    assert (outcome.status, outcome.json["error"]["field"]) == (2, "monthly_average")

import json
from datetime import date, timedelta

import pytest

from app.reports.export import export_report
from app.reports.registry import load_result_kinds
from app.storage.estimates.estimate_file import decode_estimate_file
from app.storage.migrations.rule_ids import RuleIndex
from app.storage.store import open_store
from app.storage.tariffs.pending_changes import RevisionDraft
from app.sync.key_management import set_passphrase
from app.sync.supervisor import Supervisor
from app.sync.tariff_updates import publish_draft
from app.tariffs.editing.node import to_raw
from tests.app.storage.samples import build_saved_estimate, corrupt_header
from tests.support import RESULT_KINDS_SINCE_3, TEST_DATA_DIRECTORY
from tests.workbooks import WorkbookReader
from ui.printing.document import build_saved_document

pytestmark = pytest.mark.slow

SAMPLE_DIRECTORY = TEST_DATA_DIRECTORY / "store"
REQUEST = {
    "plan": "island-lv/lighting-b",
    "contract": {"amperes": 30},
    "periods": [{"previous_reading": "2023-05-10", "reading": "2023-06-09", "kwh": 260}],
}


def test_saved_show_returns_the_same_json_as_saving(run_request, run_cli):
    saved = run_request("estimate", REQUEST, "--save")
    outcome = run_cli("saved", "show", saved.json["number"], "--json")
    assert (outcome.status, outcome.out) == (0, saved.out)


def test_saved_show_returns_the_same_text_as_saving(run_cli, tmp_path):
    (tmp_path / "request.json").write_text(json.dumps(REQUEST))
    saved = run_cli("estimate", tmp_path / "request.json", "--save", "--lang", "ja")
    with open_store() as store:
        [number] = store.estimates.list_numbers()
    assert run_cli("saved", "show", number, "--lang", "ja") == saved
    assert number in saved.out


def test_a_reprint_keeps_its_text_when_the_issuer_changes(qapp, run_request, run_cli, tmp_path, pdf_pages):
    with open_store() as store:
        store.update_settings(issuer_name="見本電力")
        number = run_request("estimate", REQUEST, "--save", "--pdf", tmp_path / "first.pdf").json["number"]
        store.update_settings(issuer_name="別の会社", print_language="en", validity_days=1)
    assert run_cli("saved", "show", number, "--pdf", tmp_path / "again.pdf").status == 0
    [page] = pdf_pages(tmp_path / "again.pdf")
    assert [page] == pdf_pages(tmp_path / "first.pdf")
    assert number in page
    assert "見本電力" in page


def test_unknown_number_is_rejected(run_cli):
    status, out, stderr = run_cli("saved", "show", "261224-0000-0000-0000")
    assert (status, out) == (2, "")
    assert "No saved estimate has the number" in stderr


def test_corrupt_database_is_reported_and_left_unmodified(run_request):
    with open_store() as store:
        path = store.database.path
    corrupt_header(path)
    corrupt_content = path.read_bytes()
    status, _, stderr = run_request("estimate", REQUEST, "--save")
    assert (status, path.read_bytes()) == (1, corrupt_content)
    assert "is damaged" in stderr


def test_a_saved_estimate_gives_the_same_pdf_text_after_a_new_revision(
    qapp, run_request, run_cli, tmp_path, pdf_pages
):
    period = {"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 230}
    request = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "periods": [period]}
    saved = run_request("estimate", request, "--save", "--pdf", tmp_path / "first.pdf")
    with open_store() as store:
        old = store.load_catalog().find_revision("hokkaido", date(2026, 1, 1))
        raw = to_raw(old) | {"start": "2026-01-01"}
        raw["plans"]["lighting-b"]["charges"][0]["price"] = "518.00"
        publish_draft(store, Supervisor("supervisor"), RevisionDraft(raw=raw, copied_from=old))

    # From 418 to 518 yen for each 10 A.
    assert run_request("estimate", request).json["total_yen"] == saved.json["total_yen"] + 300
    shown = run_cli("saved", "show", saved.json["number"], "--json", "--pdf", tmp_path / "again.pdf")
    assert (shown.status, shown.out) == (saved.status, saved.out)
    assert "The document has no sender" in saved.err
    assert pdf_pages(tmp_path / "again.pdf") == pdf_pages(tmp_path / "first.pdf")


@pytest.mark.parametrize("kind", sorted(load_result_kinds().keys() - RESULT_KINDS_SINCE_3))
def test_a_stored_estimate_of_every_kind_still_opens_and_is_shown_in_full(qapp, run_cli, tmp_path, kind):
    samples = [
        saved
        for path in SAMPLE_DIRECTORY.glob("estimates-*.json")
        for saved in decode_estimate_file(path.read_bytes(), path.name, RuleIndex())
    ]
    saved = next(sample for sample in samples if sample.kind == kind)
    with open_store() as store:
        store.estimates.add([saved])
    text = run_cli("saved", "show", saved.number).out
    assert text.count("\n") > 4
    assert build_saved_document(saved).report.sentence.en in text
    assert {"number", "warnings"} <= set(run_cli("saved", "show", saved.number, "--json").json)
    report = build_saved_document(saved).report
    export_report(report, tmp_path / "out.xlsx", "ja", saved.letterhead)
    workbook = WorkbookReader(tmp_path / "out.xlsx")
    assert saved.number in str(workbook.cells)
    assert all(stored == evaluated for _, _, stored, evaluated in workbook.iter_formulas())


def test_saved_comparison_returns_the_same_json_as_compare(qapp, run_request, run_cli, tmp_path):
    comparison = run_request("compare", REQUEST, "--pdf", tmp_path / "plans.pdf").json
    assert comparison.items() <= run_cli("saved", "show", comparison["number"], "--json").json.items()


def test_a_saved_bill_check_is_shown_with_the_fields_of_its_command(qapp, run_request, run_cli, tmp_path):
    period = {"previous_reading": "2023-04-10", "reading": "2023-05-10", "kwh": 230}
    request = {"plan": "island-lv/lighting-b", "contract": {"amperes": 30}, "periods": [period]}
    audit = run_request(
        "bill-check", request | {"billed": {"total_yen": 7000}}, "--pdf", tmp_path / "out.pdf"
    ).json
    assert audit.items() <= run_cli("saved", "show", audit["number"], "--json").json.items()


@pytest.mark.parametrize("arguments", [("--lang", "ja", "show", "1"), ("show", "1", "--lang", "ja")])
def test_the_language_may_be_given_before_or_after_an_action(run_cli, arguments):
    assert "見積" in run_cli("saved", *arguments).err


@pytest.mark.parametrize("arguments", [("delete", "--before", "2024/1/1"), ("retention", "24")])
def test_deletion_by_age_needs_the_passphrase_and_confirmation(
    run_cli, monkeypatch, quick_hashing, arguments
):
    with open_store() as store:
        store.estimates.add(map(build_saved_estimate, [date(2023, 6, 9), date.today()]))
        set_passphrase(store, Supervisor("管理"), "correct horse")
    assert "TARIFFDESK_PASSPHRASE" in run_cli("saved", *arguments, "--yes").err
    monkeypatch.setenv("TARIFFDESK_PASSPHRASE", "correct horse")
    unconfirmed = run_cli("saved", *arguments)
    assert (unconfirmed.status, ": 1. To go ahead, add --yes" in unconfirmed.err) == (2, True)
    assert run_cli("saved", *arguments, "--yes", "--json").json["deleted"] == 1
    assert [row["date"] for row in run_cli("saved", "list").json] == [date.today().isoformat()]


@pytest.mark.parametrize(
    ("arguments", "expected_message"),
    [
        (("delete", "--before", (date.today() + timedelta(2)).isoformat(), "--yes"), "no later than today"),
        (("delete", "0000-0000"), "No saved estimate"),
        (("retention", "1.5"), "months"),
    ],
    ids=["future date", "unknown number", "fractional months"],
)
def test_invalid_deletion_is_rejected(run_cli, arguments, expected_message):
    result = run_cli("saved", *arguments)
    assert (result.status, expected_message in result.err) == (2, True)

"""A data directory and a pack created by release 1.0.0, with the totals that it calculated.

Its supervisor had created terms with the id `tokyo`, and entered a revision of four bundled terms.
"""

import gzip
import json
import shutil
from datetime import date

import pytest

from app.core.files import DATABASE_FILENAME
from app.reports.sheet_layout import lay_out_sheets
from app.storage.database import Database
from app.storage.store import open_store
from app.storage.tariffs.pending_changes import read_drafts
from app.sync.restore import recover_database
from app.sync.supervisor import sign_in
from app.sync.tariff_updates import build_proposal
from tests.app.storage.samples import corrupt_table
from tests.app.storage.tariffs.samples import import_as_supervisor, read_pack
from tests.support import TEST_DATA_DIRECTORY
from ui.pages.tariffs.timeline import load_timelines
from ui.printing.document import build_saved_document

pytestmark = pytest.mark.slow

RELEASED_DATA_DIRECTORY = TEST_DATA_DIRECTORY / "store" / "1.0.0"
CASES = [
    json.loads(line)
    for line in (RELEASED_DATA_DIRECTORY / "totals.jsonl").read_text(encoding="utf-8").splitlines()
]
TOTALS_BY_NUMBER = {
    "261224-0805-2246-7323": 482,
    "261224-1635-2840-8434": None,
    "261224-2587-0909-3541": None,
    "261224-4253-0438-3514": None,
    "261224-5493-2414-2048": None,
    "261224-6973-3411-2993": 8348,
    "261224-8148-8847-5336": None,
    "261225-5645-8430-9668": 11615,
    "261225-7161-7971-1664": 9926,
    "261225-8684-2455-1031": 11615,
}


@pytest.fixture
def upgraded_store(data_dir):
    data_dir.mkdir()
    (data_dir / DATABASE_FILENAME).write_bytes(
        gzip.decompress((RELEASED_DATA_DIRECTORY / f"{DATABASE_FILENAME}.gz").read_bytes())
    )
    shutil.copy(RELEASED_DATA_DIRECTORY / "draft.json", data_dir)
    with open_store() as store:
        yield store


def assert_totals_match_release(ask):
    results = ask("estimate", [case["request"] for case in CASES]).json
    assert [result.get("total_yen", result) for result in results] == [case["total_yen"] for case in CASES]


def test_entered_tariffs_give_the_same_totals_and_drafts_remain_editable(upgraded_store, run_request):
    assert_totals_match_release(run_request)
    catalog = upgraded_store.load_catalog()
    assert [revision.name.ja for revision in catalog.terms["tokyo"]] == ["見本電力 東京"]
    complete, incomplete = (build_proposal(catalog, draft) for draft in read_drafts(upgraded_store.database))
    assert (str(complete[0].new.start), complete[1]) == ("2027-10-01", [])
    assert (incomplete[0], len(incomplete[1])) == (None, 1)
    assert sign_in(upgraded_store, "correct horse").name == "管理者"


def test_timeline_omits_bundled_revisions_that_custom_terms_shadow(upgraded_store):
    rows = load_timelines(upgraded_store, date(2027, 1, 10))["tokyo"]
    assert [row.revision for row in rows if row.is_active] == list(
        upgraded_store.load_catalog().terms["tokyo"]
    )


def test_released_pack_gives_the_same_totals_on_a_new_installation(store, run_request):
    assert import_as_supervisor(store, read_pack(RELEASED_DATA_DIRECTORY / "entered.tdpack")).conflicts == []
    assert_totals_match_release(run_request)


def test_every_kind_of_saved_estimate_opens_and_is_found_by_its_staff_member(upgraded_store, run_cli):
    assert {row.number: row.total_yen for row in upgraded_store.estimates.search("")} == TOTALS_BY_NUMBER
    assert [run_cli("saved", "show", number).status for number in TOTALS_BY_NUMBER] == [0] * len(
        TOTALS_BY_NUMBER
    )
    assert [row.staff for row in upgraded_store.estimates.search("管理者")] == ["管理者"] * 3
    assert upgraded_store.estimates.find_numbers_by_price_keys(["revision tokyo 2024-01-01"]) == {
        number for number, total in TOTALS_BY_NUMBER.items() if total == 11615
    }
    upgraded_store.estimates.check_integrity()
    assert "見本 花子" in str(upgraded_store.autosave.load().case)


@pytest.mark.parametrize("damaged", ["an estimate", "the tariffs"])
def test_recovery_salvages_a_database_corrupted_before_the_upgrade(data_dir, damaged):
    data_dir.mkdir()
    (path := data_dir / DATABASE_FILENAME).write_bytes(
        gzip.decompress((RELEASED_DATA_DIRECTORY / f"{DATABASE_FILENAME}.gz").read_bytes())
    )
    if damaged == "an estimate":
        with Database(path) as database:
            database.execute(
                "update estimate_bodies set body = x'00' where number = ?", [min(TOTALS_BY_NUMBER)]
            )
    else:
        corrupt_table(path, "tariff_entries")
    result = recover_database(data_dir, None)
    with open_store() as store:
        has_custom_terms = store.load_catalog().terms["tokyo"][0].name.ja == "見本電力 東京"
        lost_count = len(TOTALS_BY_NUMBER.keys() - store.estimates.list_numbers())
    assert (lost_count, has_custom_terms) == ((1, True) if damaged == "an estimate" else (0, False))
    assert (result.lost_estimate_count, result.prices_complete) == (lost_count, has_custom_terms)


def test_upgrade_does_not_mark_estimates_with_custom_prices_outdated(upgraded_store, run_cli):
    rows = run_cli("saved", "list", "--json").json
    assert [row["outdated"] for row in rows if row["total_yen"] in (11615, 8348)] == [False] * 3


def test_reprint_contains_no_staff_only_text(upgraded_store):
    saved = [upgraded_store.estimates.get(number) for number in TOTALS_BY_NUMBER]
    assert "は未確定のため、" in repr([estimate.result for estimate in saved])  # stored as 未登録
    printed = repr(
        [lay_out_sheets(build_saved_document(estimate).report, estimate.letterhead) for estimate in saved]
    )
    assert [word for word in ("未登録", "二次情報", "http") if word in printed] == []

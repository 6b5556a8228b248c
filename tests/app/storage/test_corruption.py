"""Corruption that passes SQLite's integrity check, and a full disk."""

import json
import os
import subprocess
import sys
from datetime import date, datetime
from pathlib import Path

import pytest

from app.core import files
from app.core.files import DATABASE_FILENAME
from app.storage import directories
from app.storage.backups import AUTOMATIC, create_backup, create_backup_if_due
from app.storage.deletion import scrub_deleted_estimates
from app.storage.errors import DamagedDatabaseError
from app.storage.journal import list_journal_files
from app.storage.migrations.rule_ids import RuleIndex
from app.storage.salvage import find_latest_valid_backup
from app.storage.saved_estimates import save_estimate
from app.storage.store import open_store
from app.storage.tariffs.entry import create_entry
from app.sync.editions import read_journal_prices, write_journal_prices
from app.sync.pack_file import MAX_PACK_BYTES
from app.sync.restore import recover_database
from app.tariffs.monthly_rates import HalfHourlyPrices
from tests.app.storage.samples import (
    ESTIMATE,
    REQUEST,
    build_saved_estimate,
    corrupt_header,
)
from tests.app.storage.tariffs.samples import enter_levy, get_levy

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[3]
BILL_REQUEST = {
    "plan": "hokkaido/lighting-b",
    "contract": {"amperes": 30},
    "periods": [{"previous_reading": "2026-01-10", "reading": "2026-02-10", "kwh": 230}],
}
SAVED = build_saved_estimate(date(2026, 12, 24), addressee="見本", logo=b"a logo's bytes")


def replace_bytes(path, old, new):
    content = path.read_bytes()
    assert old in content
    path.write_bytes(content.replace(old, new))


@pytest.fixture
def database_path(data_dir):
    """A closed, populated database with a valid backup from the previous day."""
    with open_store() as store:
        store.load_catalog()
        store.update_settings(issuer_name="見本電力")
        store.estimates.add([SAVED])
        create_backup(store.database, AUTOMATIC, datetime(2026, 12, 23, 9))
    return data_dir / DATABASE_FILENAME


CORRUPTIONS = {
    "a price": (b'"35.69"', b'"25.69"'),
    "a price that is not UTF-8": (b'"35.69"', b'"\xb35.69"'),
    "a setting's name that is not UTF-8": (b"issuer_name", b"issu\xe5r_name"),
    "a column's name": (b"body_digest integer", b"bodx_digest integer"),
    "a table's name that is not UTF-8": (b"CREATE TABLE seals", b"CREATE TABLE se\xe1ls"),
    "a listed total": (b'"total_yen":3420', b'"total_yen":2420'),
    "a logo": (b"a logo's", b"a lago's"),
}


@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_corruption_is_detected_never_backed_up_and_repaired_from_the_last_backup(
    database_path, data_dir, corruption, run_request
):
    replace_bytes(database_path, *CORRUPTIONS[corruption])
    with pytest.raises(DamagedDatabaseError), open_store() as store:
        create_backup_if_due(store.database, datetime(2026, 12, 24, 9))
    assert (
        run_request("estimate", BILL_REQUEST).status == 1
        or run_request("estimate", BILL_REQUEST).json["total_yen"] == 8348
    )
    (data_dir / "backups" / "20261224-090000-automatic.sqlite3").write_bytes(database_path.read_bytes())
    assert (backup := find_latest_valid_backup(data_dir)).created_at.day == 23
    assert recover_database(data_dir, backup.path).lost_estimate_count == 0
    with open_store() as store:
        assert store.estimates.get(SAVED.number) == SAVED
    assert run_request("estimate", BILL_REQUEST).json["total_yen"] == 8348


def test_missing_revision_is_reported_as_corruption_without_falling_back(database_path, run_request):
    with open_store() as store:
        store.database.execute(
            "update tariff_entries set current = 0 where key = 'revision hokkaido 2025-10-01'"
        )
    assert "is damaged" in run_request("estimate", BILL_REQUEST).err


def test_data_written_since_the_last_backup_survives_loss_of_the_database(database_path, data_dir):
    with open_store() as store:
        retained, deleted = (save_estimate(store, ESTIMATE, REQUEST).number for _ in range(2))
        store.estimates.remove([deleted])
        scrub_deleted_estimates(store)
        for value in ("43", "4.3"):
            enter_levy(store, value)
    corrupt_header(database_path)
    recover_database(data_dir, find_latest_valid_backup(data_dir).path)
    with open_store() as store:
        assert (store.estimates.list_numbers(), get_levy(store)) == ({SAVED.number, retained}, "4.3")
        create_backup(store.database, AUTOMATIC, datetime(2026, 12, 24, 9))
    assert list_journal_files(data_dir) == []


def test_journal_file_larger_than_a_pack_is_replayed(store):
    packed = bytes(MAX_PACK_BYTES)
    entry = create_entry(HalfHourlyPrices(area="tokyo", month="2026-01", packed=packed), "Supervisor")
    write_journal_prices(store.data_directory, [entry])
    [path] = list_journal_files(store.data_directory)
    assert path.stat().st_size > MAX_PACK_BYTES
    assert list(read_journal_prices(store.data_directory, RuleIndex())) == [entry]


@pytest.mark.parametrize("suffix", ["", "-wal"])
def test_no_output_can_replace_the_database(database_path, run_request, run_cli, suffix):
    before, path = (
        database_path.read_bytes(),
        f"{database_path.parent}/backups/../{DATABASE_FILENAME}{suffix}",
    )
    quote = {"sites": [{"name": "本店", "contracts": [{"request": BILL_REQUEST}]}]}
    outcomes = [
        run_request("estimate", BILL_REQUEST, "--pdf", path),
        run_request("quote", quote, "--xlsx", path),
        run_cli("saved", "show", SAVED.number, "--pdf", path),
        run_cli("pack", "export", path),
    ]
    assert [(outcome.status, "database in use" in outcome.err) for outcome in outcomes] == [(2, True)] * 4
    assert database_path.read_bytes() == before


def run_with_full_disk(*arguments):
    """Run the command with a file size limit of zero, which simulates a full disk."""
    resource = pytest.importorskip("resource")
    program = "import sys; from ui.cli.main import main; sys.exit(main())"
    return subprocess.run(
        [sys.executable, "-B", "-c", program, *map(str, arguments), "--lang", "en"],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)),
    )


def test_full_disk_allows_reads_and_each_write_reports_the_cause(database_path, tmp_path):
    (request := tmp_path / "bill.json").write_text(json.dumps(BILL_REQUEST))
    assert "8,348" in run_with_full_disk("estimate", request).stdout
    assert "3,420" in run_with_full_disk("saved", "show", SAVED.number).stdout
    assert "The disk is full" in run_with_full_disk("estimate", request, "--save").stderr
    failed = run_with_full_disk("saved", "list", "--xlsx", tmp_path / "list.xlsx")
    assert (failed.returncode, failed.stderr.count("\n"), "Cannot write list.xlsx" in failed.stderr) == (
        1,
        1,
        True,
    )


def test_file_briefly_locked_by_a_virus_scanner_is_still_replaced(tmp_path, monkeypatch):
    errors, replace = [PermissionError(13, "in use")] * 2, Path.replace

    def replace_after_errors(source, target):
        if errors:
            raise errors.pop()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_after_errors)
    with files.replace_atomically(tmp_path / "a.txt") as temp_path:
        temp_path.write_text("whole")
    assert (tmp_path / "a.txt").read_text() == "whole"


@pytest.mark.parametrize(("platform", "mode"), [("win32", 0o777), ("linux", 0o700)])
def test_data_directory_is_private_except_where_that_could_lock_out_the_user(
    tmp_path, monkeypatch, platform, mode
):
    requested_modes = []
    monkeypatch.setattr(directories.sys, "platform", platform)
    monkeypatch.setattr(Path, "mkdir", lambda _, mode, **__: requested_modes.append(mode))
    directories.create_private_directory(tmp_path / "data")
    monkeypatch.undo()
    assert requested_modes == [mode]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
def test_a_short_run_of_kills_and_flipped_bits_loses_nothing():
    arguments = [sys.executable, "-m", "tests.app.storage.endurance", "6", "4", "1"]
    output = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    counts = {
        outcome: int(count) for outcome, count in (line.rsplit(": ", 1) for line in output.splitlines())
    }
    assert counts.pop("kills during the upgrade") >= 1
    assert set(counts) <= {"kills", "estimates saved", "flips", "harmless", "noticed and recovered"}
    assert (counts["kills"], counts["flips"], counts["noticed and recovered"] > 0) == (6, 4, True)

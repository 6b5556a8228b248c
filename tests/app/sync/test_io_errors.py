"""An I/O error is reported. It is never mistaken for an empty directory or an absent file."""

import ast
import errno
import os
import sys
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path

import pytest

from app.core.errors import InputError, ResourceError
from app.core.files import DATABASE_FILENAME, replace_atomically
from app.storage.backups import AUTOMATIC, create_backup, list_backups
from app.storage.deletion import scrub_deleted_estimates
from app.storage.directories import PORTABLE_MARKER, SIGNED_PACK_FILE_NAME, get_data_directory
from app.storage.journal import get_journal_directory
from app.storage.salvage import find_latest_valid_backup
from app.storage.saved_estimates import save_estimate
from app.storage.store import open_store
from app.storage.tariffs import catalog_loader, seeding
from app.storage.tariffs.entry_table import read_current_entries
from app.storage.tariffs.membership import read_membership
from app.sync.deletions import erase_estimates
from app.sync.estimate_sync import sync_estimates
from app.sync.restore import recover_database
from app.sync.shared_directory import sync_shared_directory
from app.sync.supervisor import sign_in
from app.tariffs import bundled
from resources import RESOURCES
from tests.app.storage.samples import (
    ESTIMATE,
    REQUEST,
    build_saved_estimate,
    corrupt_header,
    find_files_containing,
)
from tests.app.sync.samples import PASSPHRASE

ADDRESSEE = "消去対象"
SAVED = build_saved_estimate(date(2026, 12, 24), addressee=ADDRESSEE)
IO_ERROR_TEXT = "injected I/O error"


@contextmanager
def inject_io_error(function_name, failing_path):
    """Make the `os` function `function_name` raise for `failing_path`."""
    original = getattr(os, function_name)

    def raise_or_call(path, **options):
        if isinstance(path, str | Path) and Path(path) == failing_path:
            raise OSError(errno.EIO, IO_ERROR_TEXT)
        return original(path, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, function_name, raise_or_call)
        yield


@contextmanager
def expect_reported_error(function_name, failing_path):
    with inject_io_error(function_name, failing_path), pytest.raises(ResourceError, match=IO_ERROR_TEXT):
        yield


def test_failed_listing_of_deletions_uploads_no_deleted_estimate(supervisor, seat, tmp_path):
    share = tmp_path / "share"
    share.mkdir()
    for store in (supervisor, seat):
        store.estimates.add([SAVED])
    erase_estimates(supervisor, [SAVED.number], sign_in(supervisor, PASSPHRASE))
    sync_estimates(supervisor, share)

    with expect_reported_error("scandir", share / "deletions"):
        sync_estimates(seat, share)

    assert list(share.rglob(f"{SAVED.number}*")) == []
    assert seat.estimates.list_numbers() == {SAVED.number}
    sync_estimates(seat, share)
    assert seat.estimates.list_numbers() == set()


@pytest.mark.parametrize("is_seat_directory", [False, True])
def test_failed_listing_of_packs_or_seats_is_a_sync_error(supervisor, tmp_path, is_seat_directory):
    share = tmp_path / "share"
    share.mkdir()
    supervisor.update_settings(shared_folder=str(share))
    assert len(sync_shared_directory(supervisor).seats) == 1
    files = set(share.rglob("*"))
    [seat_directory] = (share / "seats").iterdir()

    with inject_io_error("scandir", seat_directory if is_seat_directory else share):
        result = sync_shared_directory(supervisor)

    assert IO_ERROR_TEXT in result.error.en
    assert set(share.rglob("*")) == files


@pytest.mark.parametrize("directory_name", ["backups", "backups/since"])
def test_scrub_is_retried_after_a_failed_listing(store, directory_name):
    store.estimates.add([SAVED])
    create_backup(store.database, AUTOMATIC, datetime.now())
    journaled = save_estimate(store, ESTIMATE, REQUEST, base_letterhead=SAVED.letterhead)
    store.estimates.remove([SAVED.number, journaled.number])

    with expect_reported_error("scandir", store.data_directory / directory_name):
        scrub_deleted_estimates(store)
    scrub_deleted_estimates(store)

    assert find_files_containing(store.data_directory, ADDRESSEE) == []


def test_failed_listing_of_backups_does_not_replace_a_lost_database_with_an_empty_one(data_dir):
    with open_store() as store:
        create_backup(store.database, AUTOMATIC, datetime.now())
    (data_dir / DATABASE_FILENAME).unlink()

    for operation in (open_store, find_latest_valid_backup):
        with expect_reported_error("scandir", data_dir / "backups"):
            operation(data_dir)

    assert not (data_dir / DATABASE_FILENAME).exists()
    assert len(list_backups(data_dir)) == 1


def test_failed_listing_of_the_journal_aborts_recovery_and_loses_no_estimate(data_dir):
    with open_store() as store:
        saved = save_estimate(store, ESTIMATE, REQUEST)
    corrupt_header(data_dir / DATABASE_FILENAME)

    with expect_reported_error("scandir", get_journal_directory(data_dir)):
        recover_database(data_dir, None)
    assert not (data_dir / "damaged").exists()

    recover_database(data_dir, None)
    with open_store() as store:
        assert store.estimates.get(saved.number) == saved


@pytest.mark.slow
@pytest.mark.parametrize("directory_name", ["figures", "tariffs/drive", "tariffs/drive/2023-04-01"])
def test_failed_listing_of_bundled_data_withdraws_no_price(store, monkeypatch, directory_name):
    store.load_catalog()
    entries = read_current_entries(store.database)
    with expect_reported_error("scandir", RESOURCES / directory_name):
        store.load_catalog()

    # After an upgrade, the directories are listed a second time, without the caches, to seed the database.
    monkeypatch.setattr(catalog_loader, "compute_bundled_fingerprint", lambda: 2)
    monkeypatch.setattr(seeding, "load_bundled_entries", seeding.load_bundled_entries.__wrapped__)
    monkeypatch.setattr(seeding, "load_bundled_catalog", bundled.load_bundled_catalog.__wrapped__)
    bundled._load_with_inheritance.cache_clear()
    with expect_reported_error("scandir", RESOURCES / directory_name):
        store.load_catalog()

    assert read_current_entries(store.database) == entries


def test_failed_stat_of_the_database_neither_reports_damage_nor_allows_overwriting(store):
    create_backup(store.database, AUTOMATIC, datetime.now())
    path = store.database.path
    with expect_reported_error("stat", path):
        open_store()
    with (
        inject_io_error("stat", path),
        pytest.raises(InputError, match=IO_ERROR_TEXT),
        replace_atomically(path),
    ):
        pass
    assert path.read_bytes().startswith(b"SQLite format 3")


def test_failed_stat_of_the_signed_pack_does_not_remove_a_seat_from_its_desk(seat):
    directory = seat.data_directory
    with expect_reported_error("stat", directory / SIGNED_PACK_FILE_NAME):
        read_membership(seat.database)

    seat.close()
    for path in [directory / DATABASE_FILENAME, *(backup.path for backup in list_backups(directory))]:
        path.unlink()
    with expect_reported_error("stat", directory / SIGNED_PACK_FILE_NAME):
        open_store(directory)
    assert not (directory / DATABASE_FILENAME).exists()


def test_failed_stat_of_the_portable_marker_does_not_select_another_data_directory(monkeypatch, tmp_path):
    monkeypatch.delenv("TARIFFDESK_DATA_DIR")
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "TariffDesk.exe"))
    with expect_reported_error("stat", tmp_path / PORTABLE_MARKER):
        get_data_directory()


@pytest.mark.slow
def test_source_calls_no_listing_function_that_suppresses_errors():
    # Ruff's banned-api rule cannot see a method that is called on an instance.
    calls = [
        f"{path}:{node.lineno}"
        for package in ("app", "ui")
        for path in (RESOURCES.parent / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Attribute) and node.attr in ("glob", "iglob", "rglob", "walk")
    ]
    assert calls == [], "use list_paths or scan_directory of app.core.files"

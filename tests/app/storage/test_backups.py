from datetime import date, datetime, timedelta

import pytest

from app.core.errors import InputError
from app.core.files import DATABASE_FILENAME
from app.storage.backups import create_backup_if_due, list_backups, write_backup
from app.storage.database import Database
from app.storage.errors import DamagedDatabaseError, NewerDatabaseError
from app.storage.journal_mode import select_journal_mode
from app.storage.salvage import find_latest_valid_backup
from app.storage.saved_estimates import save_estimate
from app.storage.store import open_store
from app.sync.restore import recover_database, restore_backup
from tests.app.storage.samples import ESTIMATE, REQUEST, build_saved_estimate, corrupt_header, corrupt_table

NOON = datetime(2026, 12, 24, 12)


def test_backups_are_hourly_and_pruned_to_one_per_day_for_a_week(store):
    assert create_backup_if_due(store.database, NOON)
    assert not create_backup_if_due(store.database, NOON + timedelta(minutes=59))
    for day in range(1, 10):
        for hour in range(3):
            create_backup_if_due(store.database, NOON + timedelta(day, hours=hour))
    retained = [f"{backup.created_at:%d %H}" for backup in list_backups(store.data_directory)]
    assert retained == ["02 14", "02 13", "01 14", "31 14", "30 14", "29 14", "28 14", "27 14"]


def test_unrelated_file_among_the_backups_is_ignored(store):
    path = create_backup_if_due(store.database, NOON)
    for name in ("20261939-120000-automatic.sqlite3", "copy of a backup.sqlite3"):
        path.with_name(name).touch()
    assert [backup.path for backup in list_backups(store.data_directory)] == [path]


def test_corrupt_database_never_replaces_a_valid_backup(data_dir):
    with open_store() as store:
        valid_backup = create_backup_if_due(store.database, NOON)
    corrupt_table(data_dir / DATABASE_FILENAME, "logos")
    with open_store() as store, pytest.raises(DamagedDatabaseError):
        create_backup_if_due(store.database, NOON + timedelta(1))
    assert list(valid_backup.parent.iterdir()) == [valid_backup]


def test_restore_reverts_settings_but_preserves_later_saves_and_deletions(store, tmp_path):
    store.update_settings(staff_name="before")
    retained, deleted = save_estimate(store, ESTIMATE, REQUEST), save_estimate(store, ESTIMATE, REQUEST)
    write_backup(store.database, tmp_path / "控え.sqlite3")
    original = (tmp_path / "控え.sqlite3").read_bytes()
    store.update_settings(staff_name="after")
    later = save_estimate(store, ESTIMATE, REQUEST)
    store.estimates.remove([deleted.number])

    with open_store() as worker:
        restore_backup(worker, tmp_path / "控え.sqlite3")

    assert store.estimates.list_numbers() == {retained.number, later.number}
    assert store.database.fetch_value("pragma journal_mode") == select_journal_mode(store.database.path)
    with open_store() as reopened:
        assert reopened.settings.staff_name == "before"
    assert [backup.reason for backup in list_backups(store.data_directory)] == ["before-restore"]
    assert (tmp_path / "控え.sqlite3").read_bytes() == original


@pytest.mark.parametrize(
    "corrupt", [lambda _: b"", lambda _: b"a letter" * 999, lambda content: content[:9000]]
)
def test_invalid_backup_is_rejected_without_changes(store, tmp_path, corrupt):
    saved = save_estimate(store, ESTIMATE, REQUEST)
    path = tmp_path / "backup.sqlite3"
    write_backup(store.database, path)
    path.write_bytes(corrupt(path.read_bytes()))
    with pytest.raises(InputError, match=r"backup\.sqlite3 is not a Tariff Desk backup"):
        restore_backup(store, path)
    assert store.estimates.list_numbers() == {saved.number}


def test_backup_from_a_newer_version_is_rejected_with_its_file_name(store, tmp_path):
    write_backup(store.database, tmp_path / "new.sqlite3")
    with Database(tmp_path / "new.sqlite3") as backup:
        backup.execute("pragma user_version = 999")
    with pytest.raises(NewerDatabaseError, match=r"new\.sqlite3"):
        restore_backup(store, tmp_path / "new.sqlite3")


def test_a_backup_cannot_be_written_over_the_database_itself(store):
    with pytest.raises(InputError, match="database in use"):
        write_backup(store.database, store.database.path)


@pytest.mark.parametrize("corrupt", [corrupt_header, lambda path: path.write_bytes(b"")])
def test_corrupt_database_is_quarantined_and_the_latest_valid_backup_restored(data_dir, corrupt):
    with open_store() as store:
        saved = save_estimate(store, ESTIMATE, REQUEST)
        valid_backup = create_backup_if_due(store.database, NOON)
        corrupt_header(create_backup_if_due(store.database, NOON + timedelta(1)))
    corrupt(data_dir / DATABASE_FILENAME)
    corrupt_content = (data_dir / DATABASE_FILENAME).read_bytes()
    with pytest.raises(DamagedDatabaseError):
        open_store()

    assert find_latest_valid_backup(data_dir).path == valid_backup
    quarantine_directory = recover_database(data_dir, valid_backup).quarantine_directory

    assert (quarantine_directory / DATABASE_FILENAME).read_bytes() == corrupt_content
    with open_store() as store:
        assert store.estimates.get(saved.number) == saved


@pytest.mark.parametrize("table", ["settings", "estimates", "deleted_estimates"])
def test_recovery_salvages_readable_estimates(data_dir, table):
    saved = build_saved_estimate(date(2026, 12, 24))
    with open_store() as store:
        store.estimates.add([saved])
    corrupt_table(data_dir / DATABASE_FILENAME, table)
    recover_database(data_dir, None)
    with open_store() as store:
        store.database.check_integrity()
        assert store.estimates.get(saved.number) == saved


def test_a_backup_dated_in_the_future_is_not_offered_as_the_newest(store):
    create_backup_if_due(store.database, datetime(2150, 1, 1))
    latest = create_backup_if_due(store.database, datetime.now())
    assert find_latest_valid_backup(store.data_directory).path == latest

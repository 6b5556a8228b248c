"""Each migration is tested on a stored database of the previous version.

Before adding migration N + 1, dump version N: `python -m tests.app.storage.dump_schema_fixture`.
"""

import sqlite3
from contextlib import closing

import pytest

from app.core.files import DATABASE_FILENAME
from app.storage.backups import list_backups
from app.storage.errors import DamagedDatabaseError, NewerDatabaseError
from app.storage.migrations import schema
from app.storage.migrations.schema import MIGRATIONS
from app.storage.store import open_store
from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.entry_table import read_current_entries
from app.storage.tariffs.pending_changes import read_drafts
from app.sync.packs import list_open_conflicts
from app.sync.supervisor import sign_in
from app.tariffs.validation import parse_revision
from tests.app.storage.samples import ESTIMATE
from tests.app.storage.tariffs.samples import get_levy
from tests.support import TEST_DATA_DIRECTORY

DUMP_DIRECTORY = TEST_DATA_DIRECTORY / "store"
SCHEMA_QUERY = "select type, name, sql from sqlite_schema order by name"


def execute_directly(path, sql):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(sql)


def query_directly(path, sql):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(sql).fetchall()


def test_every_migration_has_a_stored_database_of_the_version_before():
    # The first migration starts from an empty directory, which every other test covers.
    assert [
        version
        for version in range(1, len(MIGRATIONS))
        if not (DUMP_DIRECTORY / f"version-{version}.sql").exists()
    ] == []


@pytest.mark.parametrize("dump", sorted(DUMP_DIRECTORY.glob("version-*.sql")), ids=lambda path: path.stem)
def test_a_stored_database_is_upgraded_with_its_contents_after_a_backup(dump, data_dir, other_store):
    version = int(dump.stem.removeprefix("version-"))
    data_dir.mkdir()
    execute_directly(data_dir / DATABASE_FILENAME, dump.read_text(encoding="utf-8"))
    with open_store() as store:
        store.database.check_integrity()
        assert store.database.execute(SCHEMA_QUERY) == other_store.database.execute(SCHEMA_QUERY)
        assert store.settings.issuer_name == "見本電力"
        [summary] = store.estimates.search("ﾐﾎﾝ", 9)
        saved = store.estimates.get(summary.number)
        assert (saved.result, saved.letterhead.logo) == (ESTIMATE, b"logo")
    backup_versions = [
        query_directly(backup.path, "pragma user_version")[0][0] for backup in list_backups(data_dir)
    ]
    assert backup_versions == ([version] if version < len(MIGRATIONS) else [])


def test_a_failing_migration_changes_nothing_and_leaves_its_backup(data_dir, monkeypatch):
    def fail_halfway(db, _):
        db.executescript("create table half (done); drop table settings;")
        raise ZeroDivisionError

    open_store().close()
    before = query_directly(data_dir / DATABASE_FILENAME, SCHEMA_QUERY)
    for module in ("app.storage.migrations.schema", "app.storage.store"):
        monkeypatch.setattr(f"{module}.MIGRATIONS", [*MIGRATIONS, fail_halfway])
    with pytest.raises(ZeroDivisionError):
        open_store()
    assert query_directly(data_dir / DATABASE_FILENAME, SCHEMA_QUERY) == before
    assert [backup.reason for backup in list_backups(data_dir)] == ["before-upgrade"]


def test_database_from_a_newer_version_is_rejected_unmodified(data_dir):
    open_store().close()
    execute_directly(data_dir / DATABASE_FILENAME, f"pragma user_version = {len(schema.MIGRATIONS) + 1}")
    before = {path: path.read_bytes() for path in data_dir.iterdir()}
    with pytest.raises(NewerDatabaseError, match="newer version"):
        open_store()
    assert {path: path.read_bytes() for path in data_dir.iterdir()} == before


def test_database_of_another_application_is_rejected_unmodified(data_dir):
    data_dir.mkdir()
    execute_directly(data_dir / DATABASE_FILENAME, "create table recipes (name)")
    before = (data_dir / DATABASE_FILENAME).read_bytes()
    with pytest.raises(DamagedDatabaseError):
        open_store()
    assert (data_dir / DATABASE_FILENAME).read_bytes() == before


@pytest.mark.slow
def test_migration_from_version_2_preserves_tariff_data(data_dir):
    data_dir.mkdir()
    execute_directly(
        data_dir / DATABASE_FILENAME, (DUMP_DIRECTORY / "version-2.sql").read_text(encoding="utf-8")
    )
    with open_store() as store:
        assert (
            str(read_current_entries(store.database)["revision hokkaido 2026-11-01"].confirmation.until)
            == "2027-01-31"
        )
        assert (get_levy(store, "2089-05"), len(list_open_conflicts(store))) == ("4", 1)
        assert {"sample/lighting-b", "island-lv/lighting-b"} <= set(store.load_catalog().plan_ids)
        [draft] = read_drafts(store.database)
        assert str(parse_revision(draft.raw)[0].start) == "2027-04-01"
        assert "Set the passphrase" in [
            log_record.description.en for log_record in read_change_log(store.database)
        ]
        assert sign_in(store, "correct horse")

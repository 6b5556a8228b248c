"""The journal mode follows the file system and the SQLite version, and statistics are not corruption."""

import sqlite3
import sys
from contextlib import closing

import pytest

from app.storage import journal_mode
from app.storage.backups import check_database_integrity
from app.storage.store import open_store


def read_journal_mode(data_directory):
    with open_store(data_directory) as store:
        return store.database.fetch_value("pragma journal_mode")


@pytest.mark.parametrize(("version", "expected"), [((3, 51, 2), "delete"), ((3, 51, 3), "wal")])
def test_wal_requires_a_sqlite_without_the_reset_race(tmp_path, monkeypatch, version, expected):
    read_journal_mode(tmp_path / "existing")
    monkeypatch.setattr(sqlite3, "sqlite_version_info", version)
    assert read_journal_mode(tmp_path / "existing") == read_journal_mode(tmp_path / "new") == expected


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no mount table")
def test_database_on_a_network_share_uses_the_rollback_journal(tmp_path, monkeypatch):
    mount_table = tmp_path / "mounts"
    mount_table.write_text(f"/dev/sda / ext4 rw 0 0\n//nas/a {tmp_path}/team\\040share cifs rw 0 0\n")
    monkeypatch.setattr(journal_mode, "_MOUNT_TABLE_PATH", mount_table)
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 51, 3))
    assert read_journal_mode(tmp_path / "local") == "wal"
    (tmp_path / "local").rename(tmp_path / "team share")
    assert read_journal_mode(tmp_path / "team share") == "delete"
    (tmp_path / "team share").rename(tmp_path / "team share 2")
    assert read_journal_mode(tmp_path / "team share 2") == "wal"


def test_analyzed_database_opens(tmp_path):
    with open_store(tmp_path) as store:
        store.update_settings(staff_name="佐藤")
    with closing(sqlite3.connect(store.database.path)) as connection:
        connection.execute("analyze")
    with open_store(tmp_path) as store:
        check_database_integrity(store.database)
        assert store.settings.staff_name == "佐藤"

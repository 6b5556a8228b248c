"""Automatic and manual backups.

A backup is a complete, verified copy of the database, in which customers' data stays encrypted. A manual one
also holds the keys, encrypted with its own passphrase.
"""

import shutil
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from app.core.errors import AppError
from app.core.files import list_paths, replace_atomically
from app.storage.database import Database
from app.storage.encryption.keychain import KeyRecord, get_keychain
from app.storage.errors import translate_storage_errors
from app.storage.estimates.repository import EstimateRepository
from app.storage.journal import list_journal_files, replay_journal_estimates
from app.storage.migrations.schema import MIGRATIONS, read_schema_version
from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.entry_table import read_state, verify_entries, write_state
from app.storage.tariffs.membership import read_membership
from app.storage.tariffs.pending_changes import read_conflicting_entries, read_drafts

AUTOMATIC, BEFORE_UPGRADE, BEFORE_RESTORE = "automatic", "before-upgrade", "before-restore"
BEFORE_JOINING = "before-joining"
BACKUP_INTERVAL = timedelta(hours=1)
RETENTION_DAYS = 7
MAX_EVENT_BACKUP_COUNT = 3
_KEYS_STATE_KEY = "data keys"


class Backup(NamedTuple):
    created_at: datetime
    reason: str
    path: Path


def _list_backup_directory(data_directory: Path, pattern: str) -> list[Path]:
    directory = data_directory / "backups"
    with translate_storage_errors(directory):
        return list_paths(directory, pattern, missing_ok=True)


def list_backups(data_directory: Path) -> list[Backup]:
    """Return the backups in `data_directory`, newest first."""
    backups = []
    for path in _list_backup_directory(data_directory, "*.sqlite3"):
        with suppress(ValueError):  # not a backup file name
            day, time, reason = path.stem.split("-", 2)
            backups.append(Backup(datetime.fromisoformat(f"{day}T{time}"), reason, path))
    # A future timestamp comes from an incorrect clock, so the backup's age is unknown: sort it last.
    tomorrow = datetime.now() + timedelta(days=1)
    return sorted(backups, key=lambda backup: (backup.created_at < tomorrow, backup), reverse=True)


def check_database_integrity(database: Database) -> None:
    """Raise `DamagedDatabaseError` if `database` is corrupt.

    For an older schema version, only the file structure is checked.
    """
    with database.read_snapshot():
        database.check_integrity()
        if read_schema_version(database) == len(MIGRATIONS):
            verify_entries(database)
            read_membership(database)
            read_drafts(database)
            read_change_log(database)
            read_conflicting_entries(database)
            for table in ("settings", "tariff_packs", "deleted_estimates", "estimate_prices"):
                for _ in database.iterate_rows(f"select * from {table}"):  # raises on invalid UTF-8
                    pass
            EstimateRepository(database).check_integrity()


def write_backup(database: Database, path: Path, passphrase: str | None = None) -> None:
    """Write a backup of `database` to `path`. With `passphrase`, another computer can decrypt it.

    Raise `DamagedDatabaseError` instead of overwriting a valid backup with corrupt data.
    """
    check_database_integrity(database)
    with replace_atomically(path) as temp_path, Database(temp_path) as target:
        target.execute("pragma journal_mode = off")
        database.copy_into(target)
        if passphrase is not None:
            write_state(
                target, _KEYS_STATE_KEY, get_keychain(database.data_directory).export_records(passphrase)
            )
            target.execute("vacuum")  # just after an upgrade, unused space may hold unencrypted data
        # Produce a single file that is readable on a network share or a read-only drive.
        target.execute("pragma journal_mode = delete")


def read_backup_keys(path: Path) -> dict[str, KeyRecord]:
    """Return the key records of the manual backup at `path`. Any other file has none."""
    with suppress(AppError), Database(path, immutable=True) as backup:
        return _read_key_records(backup) if read_schema_version(backup) == len(MIGRATIONS) else {}
    return {}


def _read_key_records(database: Database) -> dict[str, KeyRecord]:
    return read_state(database, _KEYS_STATE_KEY, dict[str, KeyRecord]) or {}


def extract_backup_keys(working_copy: Database) -> None:
    """Move the key records of `working_copy`, if any, to the keychain."""
    get_keychain(working_copy.data_directory).import_records(_read_key_records(working_copy))
    write_state(working_copy, _KEYS_STATE_KEY, None)


def create_backup(database: Database, reason: str, now: datetime) -> Path:
    """Add a backup to the data directory, then prune older backups with the same `reason`."""
    data_directory = database.path.parent
    path = data_directory / "backups" / f"{now:%Y%m%d-%H%M%S}-{reason}.sqlite3"
    with translate_storage_errors(path.parent):
        path.parent.mkdir(exist_ok=True)
        journal_files: set[Path] = set()
        if reason == AUTOMATIC:  # the backup supersedes a second copy only if it contains that estimate
            journal_files.update(list_journal_files(data_directory, "[!.]*"))
            journal_files.difference_update(replay_journal_estimates(database))
        write_backup(database, path)
        for journal_file in journal_files:
            journal_file.unlink(missing_ok=True)
        older_backups = [
            backup
            for backup in list_backups(data_directory)
            if backup.reason == reason and backup.path != path
        ]
        for backup in set(older_backups) - set(_select_retained_backups(older_backups, reason)):
            backup.path.unlink(missing_ok=True)
    return path


def _select_retained_backups(older_backups: list[Backup], reason: str) -> list[Backup]:
    if reason != AUTOMATIC:
        return older_backups[: MAX_EVENT_BACKUP_COUNT - 1]
    latest_by_day = {backup.created_at.date(): backup for backup in reversed(older_backups)}
    return sorted(latest_by_day.values(), reverse=True)[:RETENTION_DAYS]


def create_backup_if_due(database: Database, now: datetime) -> Path | None:
    automatic_backups = (
        backup for backup in list_backups(database.path.parent) if backup.reason == AUTOMATIC
    )
    # Use the absolute difference, so that a backup dated in the future does not block new ones.
    if any(abs(now - backup.created_at) < BACKUP_INTERVAL for backup in automatic_backups):
        return None
    remove_partial_files(database.path.parent)
    return create_backup(database, AUTOMATIC, now)


def remove_partial_files(data_directory: Path) -> None:
    """Remove the temporary files left by a crash during a backup or a restore."""
    for path in _list_backup_directory(data_directory, ".*.part*"):
        with suppress(OSError):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()

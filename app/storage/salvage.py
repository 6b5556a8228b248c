"""Builds a replacement database from a backup and from what is still readable in the current one."""

import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from app.core.errors import AppError, InputError
from app.core.files import DATABASE_FILENAME, move_file
from app.core.i18n import Text
from app.storage.backups import Backup, check_database_integrity, extract_backup_keys, list_backups
from app.storage.database import Database
from app.storage.digests import read_checksum
from app.storage.directories import mark_encryption_pending
from app.storage.errors import DamagedDatabaseError, NewerDatabaseError, translate_storage_errors
from app.storage.estimates.record import SavedEstimate, is_estimate_number
from app.storage.estimates.repository import EstimateRepository
from app.storage.json_codec import from_json
from app.storage.migrations.records import RECORD_VERSION_BY_SCHEMA, RecordType, upgrade_json
from app.storage.migrations.rule_ids import RuleIndex
from app.storage.migrations.schema import MIGRATIONS, migrate_database, read_schema_version
from app.storage.tariffs.entry import TariffEntry
from app.storage.tariffs.entry_table import (
    ENTRY_KINDS,
    read_current_entries,
    salvage_entries,
    to_json_text,
    write_entries,
)

_INVALID_BACKUP_MESSAGE = Text(
    "{name} は Tariff Desk のバックアップではないか、壊れています。データは変更していません。",
    "{name} is not a Tariff Desk backup, or it is damaged. Nothing has been changed.",
)
# The WAL comes first: a leftover one would be replayed into the new file.
_DATABASE_FILENAMES = [DATABASE_FILENAME + suffix for suffix in ("-wal", "-shm", "-journal", "")]
# A corrupt file can raise any of these. Suppressing them loses nothing, because the file is retained.
_CORRUPTION_ERRORS = (AppError, OSError, sqlite3.Error, ValueError, TypeError, MemoryError)


def find_latest_valid_backup(data_directory: Path) -> Backup | None:
    for backup in list_backups(data_directory):
        with suppress(AppError), open_working_copy(data_directory, backup.path):
            return backup
    return None


def create_quarantine_directory(data_directory: Path) -> Path:
    directory = data_directory / "damaged" / f"{datetime.now():%Y%m%d-%H%M%S}-{uuid4().hex[:4]}"
    directory.mkdir(parents=True)
    return directory


def install_working_copy(data_directory: Path, working_copy: Database) -> Path:
    """Move `working_copy` into place, and return the directory to which the corrupt files were moved."""
    working_copy.configure_journal_mode()
    working_copy.close()
    mark_encryption_pending(data_directory)  # the corrupt files may be from an earlier version
    quarantine_directory = create_quarantine_directory(data_directory)
    for name in _DATABASE_FILENAMES:
        with suppress(FileNotFoundError):
            move_file(data_directory / name, quarantine_directory / name)
    move_file(working_copy.path, data_directory / DATABASE_FILENAME)
    return quarantine_directory


@contextmanager
def _create_temp_directory(data_directory: Path) -> Iterator[Path]:
    temp_directory = data_directory / "backups" / f".{uuid4().hex}.part"
    with translate_storage_errors(data_directory):
        temp_directory.mkdir(parents=True)
    try:
        yield temp_directory
    finally:
        shutil.rmtree(temp_directory, ignore_errors=True)


@contextmanager
def open_working_copy(data_directory: Path, backup_path: Path | None) -> Iterator[Database]:
    """Yield a migrated and verified copy of `backup_path`, leaving the original unchanged."""
    with _create_temp_directory(data_directory) as temp_directory, ExitStack() as stack:
        if backup_path:
            with translate_storage_errors(backup_path):
                shutil.copyfile(backup_path, temp_directory / DATABASE_FILENAME)
        try:
            working_copy = stack.enter_context(
                Database(temp_directory / DATABASE_FILENAME, data_directory=data_directory)
            )
            version = read_schema_version(working_copy)
            if backup_path and not version:
                raise DamagedDatabaseError(backup_path)
            migrate_database(working_copy)
            check_database_integrity(working_copy)
            extract_backup_keys(working_copy)
            if version < len(MIGRATIONS):
                working_copy.execute("vacuum")  # unused space may hold unencrypted data
        except NewerDatabaseError as error:
            raise NewerDatabaseError(backup_path or data_directory) from error
        except DamagedDatabaseError as error:
            message = _INVALID_BACKUP_MESSAGE.format(name=backup_path and backup_path.name)
            raise InputError("file", message) from error
        yield working_copy


@contextmanager
def open_damaged_copy(data_directory: Path) -> Iterator[Database | None]:
    """Yield a copy of the corrupt database, or `None` if it cannot be opened.

    A copy is needed because even reading a database can replay its WAL into it.
    """
    with _create_temp_directory(data_directory) as temp_directory, ExitStack() as stack:
        damaged = None
        for name in _DATABASE_FILENAMES:
            with suppress(OSError):
                shutil.copyfile(data_directory / name, temp_directory / name)
        with suppress(*_CORRUPTION_ERRORS):
            damaged = stack.enter_context(
                Database(temp_directory / DATABASE_FILENAME, data_directory=data_directory)
            )
            migrate_database(damaged)
        yield damaged


def try_read[T](source: Database | None, read: Callable[[Database], T]) -> T | None:
    with suppress(*_CORRUPTION_ERRORS):
        return read(source) if source else None
    return None


def try_read_entries(
    source: Database | None, read: Callable[[Database], dict[str, TariffEntry]]
) -> dict[str, TariffEntry] | None:
    """Return the entries that `read` returns, in the current version, or `None` if they are unreadable."""

    def read_upgraded(database: Database) -> dict[str, TariffEntry]:
        content = to_json_text(list(read(database).values())).encode()
        entries = from_json(_upgrade_salvaged(database, "entries", RuleIndex(), content), list[TariffEntry])
        return {entry.key: entry for entry in entries}

    return try_read(source, read_upgraded)


def try_read_deleted_numbers(source: Database | None) -> set[str]:
    return try_read(source, lambda database: EstimateRepository(database).list_deleted_numbers()) or set()


def _upgrade_salvaged(
    source: Database, record_type: RecordType, rule_index: RuleIndex, content: bytes
) -> bytes:
    """Return `content` in the current version. `source` is older if it was too corrupt to be migrated."""
    version = RECORD_VERSION_BY_SCHEMA.get(source.fetch_value("pragma user_version"))
    return upgrade_json(record_type, content, version, rule_index) if version else content


def salvage_estimates(source: Database, target: Database) -> int:
    """Copy the estimates that `target` lacks from `source`. Return how many were unreadable."""
    restored = EstimateRepository(target)
    restored.remove(try_read_deleted_numbers(source))
    number_sets = []
    for table in ("estimates", "estimate_bodies"):
        rows = try_read(source, partial(Database.execute, sql=f"select number from {table}"))
        if rows is not None:
            number_sets.append({number for (number,) in rows if is_estimate_number(str(number))})
    missing_numbers = set().union(*number_sets) - restored.list_numbers() - restored.list_deleted_numbers()
    upgrade = partial(_upgrade_salvaged, source, "estimate", RuleIndex(target))
    salvaged = (
        try_read(source, partial(_salvage_estimate, number=number, upgrade=upgrade))
        for number in missing_numbers
    )
    restored.add(filter(None, salvaged))
    with target.transaction():
        for number in missing_numbers - restored.list_numbers():
            try_read(source, partial(restored.copy_locked_estimate, number=number))
    # A number that appears in only one table may itself be corrupt, so it is not counted as lost.
    return len(missing_numbers.intersection(*number_sets) - restored.list_numbers())


def _salvage_estimate(
    database: Database, number: str, upgrade: Callable[[bytes], bytes]
) -> SavedEstimate[Any]:
    return EstimateRepository(database).salvage_estimate(number, upgrade)


def salvage_prices(source: Database | None, target: Database, journal_entries: Iterable[TariffEntry]) -> bool:
    """Copy `journal_entries` and the readable prices of `source` to `target`.

    Return whether none was lost.
    """
    backup_entries = read_current_entries(target)
    latest_entries, salvaged_entries = dict(backup_entries), try_read_entries(source, salvage_entries) or {}
    for entry in (*journal_entries, *salvaged_entries.values()):
        # If the latest version of an entry is corrupt, `source` yields an older one.
        if entry.key not in latest_entries or entry.id not in latest_entries[entry.key].replaces:
            latest_entries[entry.key] = entry
    write_entries(
        target, [entry for key, entry in latest_entries.items() if entry != backup_entries.get(key)]
    )
    checksum_matches = (
        try_read(source, partial(read_checksum, name=kind)) == read_checksum(target, kind)
        for kind in ENTRY_KINDS
    )
    return all(checksum_matches) or try_read_entries(source, read_current_entries) == latest_entries

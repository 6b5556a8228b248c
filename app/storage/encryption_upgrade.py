"""Removes the unencrypted copies that an earlier version left in the data directory.

The migration encrypts the database's rows in one transaction. The rest is slower, so it runs afterwards. Each
step is atomic and idempotent, and the marker file is removed last, so an interrupted run is simply repeated.
"""

from contextlib import suppress
from pathlib import Path

from app.core.errors import InputError
from app.core.files import list_paths, move_file
from app.storage.backups import (
    check_database_integrity,
    list_backups,
    remove_partial_files,
    write_backup,
)
from app.storage.database import Database
from app.storage.directories import ENCRYPTION_MARKER, is_encryption_pending
from app.storage.encryption.files import ENCRYPTED_SUFFIX, replace_with_encrypted_file
from app.storage.errors import DamagedDatabaseError, NewerDatabaseError, translate_storage_errors
from app.storage.estimates.repository import EstimateRepository
from app.storage.journal import encrypt_old_journal_files, get_journal_directory
from app.storage.migrations.schema import MIGRATIONS, read_schema_version
from app.storage.salvage import create_quarantine_directory, open_working_copy
from app.storage.store import Store


def complete_encryption(store: Store) -> None:
    """Do nothing unless encryption is pending. Replace no backup unless the database is verified."""
    data_directory = store.data_directory
    if not is_encryption_pending(data_directory):
        return
    check_database_integrity(store.database)
    store.estimates.check_decryption()
    with translate_storage_errors(data_directory):
        remove_partial_files(data_directory)
        for directory in (data_directory, get_journal_directory(data_directory)):
            for path in list_paths(directory, ".*.part", missing_ok=True):
                path.unlink(missing_ok=True)
        store.autosave.encrypt_old_file()
        encrypt_old_journal_files(data_directory)
        for backup in list_backups(data_directory):
            _encrypt_backup(store, backup.path)
        _encrypt_quarantined_files(store)
        # `secure_delete` misses the copies of a row that page splits left behind.
        store.database.execute("vacuum")
        if store.database.truncate_wal():
            (data_directory / ENCRYPTION_MARKER).unlink(missing_ok=True)


def _encrypt_backup(store: Store, path: Path) -> None:
    with suppress(DamagedDatabaseError, InputError):
        with Database(path) as backup:
            try:
                if read_schema_version(backup) == len(MIGRATIONS):
                    backup.execute("vacuum")  # it may have been copied before the database was vacuumed
                    return
            except NewerDatabaseError:
                return
        with open_working_copy(store.data_directory, path) as working_copy:
            EstimateRepository(working_copy).check_decryption()
            write_backup(working_copy, path)
        return
    move_file(path, create_quarantine_directory(store.data_directory) / path.name)


def _encrypt_quarantined_files(store: Store) -> None:
    for directory in list_paths(store.data_directory / "damaged", "*", missing_ok=True):
        for path in list_paths(directory, "*") if directory.is_dir() else [directory]:
            if path.suffix == ".part":
                path.unlink()
            elif path.suffix != ENCRYPTED_SUFFIX and path.is_file():
                replace_with_encrypted_file(
                    store.keychain, path, path.with_name(path.name + ENCRYPTED_SUFFIX)
                )

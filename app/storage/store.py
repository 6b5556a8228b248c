"""The facade over all persistent data.

    with open_store() as store:
        store.update_settings(language="en")
        catalog = store.load_catalog()

A `Store` belongs to the thread that opened it. A worker calls `open_store(store.data_directory)`.

Opening a store is on the launch path, so estimates, tariffs and backups are imported on first use.
"""

from contextlib import suppress
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from msgspec.structs import replace

from app.core.errors import ResourceError
from app.core.files import DATABASE_FILENAME, path_exists
from app.storage.autosave import AutosaveFile
from app.storage.database import Database, open_database
from app.storage.directories import (
    SIGNED_PACK_FILE_NAME,
    create_private_directory,
    get_data_directory,
    mark_encryption_pending,
)
from app.storage.errors import DamagedDatabaseError, translate_storage_errors
from app.storage.migrations.schema import MIGRATIONS, migrate_database, read_schema_version
from app.storage.settings import read_settings, write_settings

if TYPE_CHECKING:
    from app.storage.encryption.keychain import Keychain
    from app.storage.estimates.repository import EstimateRepository
    from app.tariffs.catalog import Catalog


class Store:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.data_directory = database.path.parent
        self.settings = read_settings(database)
        self.autosave = AutosaveFile(database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    def update_settings(self, **changes: Any) -> None:
        """Apply and store `changes`. If storing raises, they still apply until the program exits."""
        self.settings = replace(self.settings, **changes)
        write_settings(self.database, changes)

    def reload_settings(self) -> None:
        self.settings = read_settings(self.database)

    @property
    def keychain(self) -> Keychain:
        from app.storage.encryption.keychain import get_keychain

        return get_keychain(self.data_directory)

    @cached_property
    def estimates(self) -> EstimateRepository:
        from app.storage.estimates.repository import EstimateRepository

        return EstimateRepository(self.database)

    def load_catalog(self) -> Catalog:
        from app.storage.tariffs.catalog_loader import load_stored_catalog

        return load_stored_catalog(self.database)


def open_store(data_directory: Path | None = None) -> Store:
    """Open the store, creating or migrating its database as needed. May raise `ResourceError`."""
    data_directory = data_directory or get_data_directory()
    path = data_directory / DATABASE_FILENAME
    with translate_storage_errors(data_directory):
        create_private_directory(data_directory)
        # Silently creating an empty database would rotate out the valid backups and remove a seat from its
        # desk. The check is repeated, because another process may have just created the database.
        if _is_empty(path) and _has_recovery_data(data_directory) and _is_empty(path):
            raise DamagedDatabaseError(path)
        database = open_database(path)
    try:
        upgrade_schema(database)
        return Store(database)
    except BaseException:
        database.close()
        raise


def _is_empty(path: Path) -> bool:
    return not (path_exists(path) and path.stat().st_size)


def _has_recovery_data(data_directory: Path) -> bool:
    from app.storage.backups import list_backups
    from app.storage.journal import list_journal_files

    has_copies = list_backups(data_directory) or list_journal_files(data_directory, "[!.]*")
    return bool(has_copies) or path_exists(data_directory / SIGNED_PACK_FILE_NAME)


def upgrade_schema(database: Database) -> None:
    version = read_schema_version(database)
    if version == len(MIGRATIONS):
        # The file may have moved to or from a network share. If it is locked, the next open retries.
        with suppress(ResourceError):
            database.configure_journal_mode(timeout_seconds=0)
        return
    if version:
        from app.storage.backups import BEFORE_UPGRADE, create_backup

        mark_encryption_pending(database.data_directory)
        create_backup(database, BEFORE_UPGRADE, datetime.now())
    elif _has_recovery_data(database.data_directory) and not read_schema_version(database):
        raise DamagedDatabaseError(database.path)  # a valid file without tables
    database.configure_journal_mode()
    migrate_database(database)

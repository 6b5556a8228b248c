"""Schema migrations. `pragma user_version` is the number of migrations applied to a file.

Never change a released migration: append a new one to `MIGRATIONS`. The tests then require a stored database
of the previous version.
"""

import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from app.storage.database import Database
from app.storage.digests import compute_digest, read_checksum, write_checksum
from app.storage.errors import DamagedDatabaseError, NewerDatabaseError

if TYPE_CHECKING:
    import sqlite_utils

APPLICATION_ID = int.from_bytes(b"TDsk")
_FIRST_VERSION_WITH_DIGESTS = 3


def _create_settings_and_estimates(db: sqlite_utils.Database, _: Path) -> None:
    db.executescript("""
        create table settings (name text primary key, value text not null) strict;
        create table logos (digest text primary key, content blob not null) strict;

        -- Narrow, and in the order of the list, so that a search is one short scan.
        create table estimates (
            saved_at text not null,
            number text not null unique,
            words text not null,
            primary key (saved_at, number)
        ) strict, without rowid;

        create table estimate_bodies (
            number text primary key references estimates (number) on delete cascade,
            logo text references logos (digest),
            summary blob not null,
            body blob not null
        ) strict;
        create index estimate_bodies_by_logo on estimate_bodies (logo);

        -- Numbers only, so that no backup, file or other laptop brings an estimate back.
        create table deleted_estimates (
            number text primary key,
            scrubbed integer not null default 0
        ) strict, without rowid;
    """)


def _create_tariff_tables(db: sqlite_utils.Database, _: Path) -> None:
    db.executescript("""
        -- Every version of every revision and monthly figure, as JSON.
        create table tariff_entries (
            number integer primary key autoincrement,
            key text not null,
            id text not null,
            current integer not null,
            entry text not null,
            unique (key, id)
        ) strict;

        -- Entries from packs that disagree with a local edit, until the supervisor chooses.
        create table tariff_clashes (key text primary key, entry text not null) strict;
        create table tariff_packs (checksum text primary key) strict, without rowid;
        create table tariff_drafts (id text primary key, draft text not null) strict;
        create table tariff_log (number integer primary key, line text not null) strict;
        create table tariff_state (name text primary key, value text not null) strict;
    """)


def _add_digests_and_issues(db: sqlite_utils.Database, _: Path) -> None:
    from app.storage.migrations.database_3 import upgrade_to_version_3  # lazy import, for startup time

    upgrade_to_version_3(db)


def _upgrade_records(db: sqlite_utils.Database, data_directory: Path) -> None:
    from app.storage.migrations.database_4 import upgrade_to_version_4  # lazy import, for startup time

    upgrade_to_version_4(db, data_directory)


# Each takes the database, and the data directory whose keys encrypt it.
MIGRATIONS: list[Callable[[sqlite_utils.Database, Path], None]] = [
    _create_settings_and_estimates,
    _create_tariff_tables,
    _add_digests_and_issues,
    _upgrade_records,
]


def read_schema_version(database: Database) -> int:
    """Return the schema version, or 0 for an empty file.

    Raise an error for another application's database or one from a newer version.
    """
    [(application_id, version, table_count)] = database.execute(
        "select *, (select count(*) from sqlite_schema) from pragma_application_id, pragma_user_version"
    )
    if application_id != APPLICATION_ID and (version or table_count):
        raise DamagedDatabaseError(database.path)
    if version > len(MIGRATIONS):
        raise NewerDatabaseError(database.path)
    if version >= _FIRST_VERSION_WITH_DIGESTS:
        _verify_schema(database)
    return int(version)


def _compute_schema_digest(database: Database) -> int:
    # `ANALYZE` and `pragma optimize` add the statistics tables.
    rows = database.execute("select sql from sqlite_schema where name not glob 'sqlite_stat*' order by name")
    return compute_digest(*(sql for (sql,) in rows))


def _verify_schema(database: Database) -> None:
    """Verify the schema checksum. A corrupt table name would otherwise look like a bug in a query."""
    try:
        if read_checksum(database, "schema") != _compute_schema_digest(database):
            raise DamagedDatabaseError(database.path)
    except sqlite3.OperationalError as error:
        raise DamagedDatabaseError(database.path) from error


def migrate_database(database: Database) -> None:
    """Apply all pending migrations in one transaction."""
    import sqlite_utils  # it imports NumPy, so only a migration loads it

    with database.transaction() as connection:
        db = sqlite_utils.Database(connection, execute_plugins=False)
        # Read the version under the lock, because another process may have migrated first.
        for migration in MIGRATIONS[read_schema_version(database) :]:
            try:
                migration(db, database.data_directory)
            except (ValueError, KeyError) as error:  # a stored record is unreadable
                raise DamagedDatabaseError(database.path) from error
        write_checksum(database, "schema", _compute_schema_digest(database))
        db.execute(f"pragma application_id = {APPLICATION_ID}")
        db.execute(f"pragma user_version = {len(MIGRATIONS)}")

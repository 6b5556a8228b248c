"""A connection to one SQLite file. Each thread must open its own.

rows = database.execute("select body from bodies where number = ?", [number])
with database.transaction():
    database.execute("insert into deleted values (?)", [number])
"""

import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from app.core.errors import ResourceError
from app.storage.errors import (
    DISK_FULL_MESSAGE,
    DamagedDatabaseError,
    get_error_code,
    translate_storage_errors,
)
from app.storage.journal_mode import select_journal_mode

LOCK_TIMEOUT_SECONDS = 10.0
_WAL_UNAVAILABLE_CODES = (
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
)
_PRAGMAS = (
    "synchronous = full",  # a commit is durable when it returns
    "secure_delete = on",
    "foreign_keys = on",
    "cache_size = -8192",  # KiB, allocated on demand; fits the numbers of 100,000 estimates
)


class Database:
    def __init__(self, path: Path, *, immutable: bool = False, data_directory: Path | None = None) -> None:
        """Open `path`. With `immutable`, open it read-only, without creating WAL or lock files.

        `data_directory` has the keys of a working copy. By default it is the directory of `path`.
        """
        self.path = path
        self.data_directory = data_directory or path.parent
        self.is_disk_full = False
        self._commit_callbacks: list[Callable[[], object]] = []
        self._connect(immutable)

    def _connect(self, immutable: bool) -> None:
        with translate_storage_errors(self.path):
            target = _build_immutable_uri(self.path) if immutable else self.path
            self._connection = sqlite3.connect(
                target, timeout=LOCK_TIMEOUT_SECONDS, isolation_level=None, uri=immutable
            )
        try:
            for pragma in _PRAGMAS:
                self.execute(f"pragma {pragma}")
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def disconnect_temporarily(self) -> Iterator[None]:
        """Close the connection for the duration of the block, so that the file can be replaced."""
        self.close()
        try:
            yield
        finally:
            self._connect(immutable=False)

    def _reconnect_for_writing(self) -> None:
        if _detect_write_error(self.path) is not None:
            raise ResourceError(DISK_FULL_MESSAGE.format(path=self.path))
        self.close()
        self._connect(immutable=False)
        self.is_disk_full = False

    def execute(self, sql: str, parameters: Sequence[object] = ()) -> list[Any]:
        """Execute `sql` and return all rows. Outside a transaction, the statement autocommits."""
        if self.is_disk_full and sql.startswith(("insert", "update", "delete")):
            self._reconnect_for_writing()
        with translate_storage_errors(self.path):
            return self._connection.execute(sql, parameters).fetchall()

    def iterate_rows(self, sql: str, parameters: Sequence[object] = ()) -> Iterator[Any]:
        """Yield the rows of `sql` lazily, for results that do not fit in memory."""
        with translate_storage_errors(self.path):
            cursor = self._connection.execute(sql, parameters)
            while rows := cursor.fetchmany(100):
                yield from rows

    def fetch_value(self, sql: str, parameters: Sequence[object] = ()) -> Any:
        """Return the first column of the first row, or `None` if there is no row."""
        rows = self.execute(sql, parameters)
        return rows[0][0] if rows else None

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Run the block atomically. Transactions can be nested."""
        if self.is_disk_full:
            self._reconnect_for_writing()
        connection = self._connection
        with translate_storage_errors(self.path):
            if connection.in_transaction:
                with _create_savepoint(connection):
                    yield connection
                return
            # Take the write lock up front: upgrading a read lock fails instead of waiting.
            connection.execute("begin immediate")
            try:
                yield connection
                connection.commit()
            finally:
                connection.rollback()
                callbacks, self._commit_callbacks = self._commit_callbacks, []
        for callback in callbacks:
            callback()

    def call_after_commit(self, callback: Callable[[], object]) -> None:
        """Run `callback` after the current transaction commits.

        Use it to write a file that must never be newer than the database.
        """
        self._commit_callbacks.append(callback)

    @contextmanager
    def read_snapshot(self) -> Iterator[None]:
        """Give all reads in the block a consistent view, isolated from other connections' writes."""
        if self._connection.in_transaction:
            yield
            return
        self.execute("begin")
        try:
            yield
        finally:
            self._connection.rollback()

    def set_lock_timeout(self, seconds: float) -> None:
        self.execute(f"pragma busy_timeout = {round(seconds * 1000)}")

    def configure_journal_mode(self, timeout_seconds: float = LOCK_TIMEOUT_SECONDS) -> None:
        """Enable the write-ahead log where it is safe, so that reads can run during a write."""
        mode, deadline = select_journal_mode(self.path), time.monotonic() + timeout_seconds
        with translate_storage_errors(self.path):
            while True:
                try:
                    self._connection.execute(f"pragma journal_mode = {mode}")
                    return
                except sqlite3.OperationalError as error:
                    # SQLite does not apply the busy timeout to this lock.
                    if get_error_code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                        raise
                    time.sleep(0.02)

    def truncate_wal(self) -> bool:
        """Truncate the write-ahead log, which retains deleted rows. Return False if a reader blocks it."""
        return not self.fetch_value("pragma wal_checkpoint(truncate)")

    def check_integrity(self) -> None:
        if self.fetch_value("pragma integrity_check(1)") != "ok":
            raise DamagedDatabaseError(self.path)

    def copy_into(self, target: Database) -> None:
        """Replace the entire content of `target` with this database's, in one transaction."""

        def abort_if_locked(status: int, *_: int) -> None:
            if status == sqlite3.SQLITE_BUSY:  # Python would retry indefinitely
                error = sqlite3.OperationalError("database is locked")
                error.sqlite_errorcode = status
                raise error

        with translate_storage_errors(target.path):
            self._connection.backup(target._connection, progress=abort_if_locked)


@contextmanager
def _create_savepoint(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("savepoint nested")
    try:
        yield
    except BaseException:
        if connection.in_transaction:  # an error such as a full disk rolls back the whole transaction
            connection.execute("rollback to nested")
            connection.execute("release nested")
        raise
    connection.execute("release nested")


def open_database(path: Path) -> Database:
    """Open `path`, read-only if SQLite cannot create its WAL file (read-only drive or full disk)."""
    error_code = _detect_write_error(path)
    database = Database(path, immutable=error_code is not None)
    database.is_disk_full = error_code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
    return database


def _detect_write_error(path: Path) -> int | None:
    """Return the SQLite error code that forces `path` to be opened as immutable, or `None`."""
    for suffix in ("-wal", "-journal"):  # immutable mode would ignore the pages in these files
        with suppress(FileNotFoundError):
            if Path(f"{path}{suffix}").stat().st_size:
                return None
    if not path.is_file():
        return None
    if not os.access(path, os.W_OK):  # WAL files would inherit the read-only mode and keep it
        return sqlite3.SQLITE_READONLY
    try:
        with closing(sqlite3.connect(path, timeout=0)) as connection:
            connection.execute("pragma user_version")
    except sqlite3.Error as error:
        return get_error_code(error) if get_error_code(error) in _WAL_UNAVAILABLE_CODES else None
    return None


def _build_immutable_uri(path: Path) -> str:
    # SQLite rejects a host in a URI, so a Windows share goes in the path: file:////host/share.
    uri = path.absolute().as_uri()
    return (uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)) + "?immutable=1"

"""Digests that are stored with rows to detect corruption.

SQLite checks the structure of its file but not the content of a row, so a flipped bit that turns 35.69 into
25.69 passes its integrity check.
"""

from hashlib import sha256

from app.storage.database import Database
from app.storage.errors import DamagedDatabaseError


def compute_digest(*values: object) -> int:
    """Return a digest of `values` that fits an SQLite integer. Text is hashed as UTF-8."""
    return compute_bytes_digest(
        b"\0".join(value if isinstance(value, bytes) else str(value).encode() for value in values)
    )


def compute_bytes_digest(content: bytes) -> int:
    return int.from_bytes(sha256(content).digest()[:7])


def verify_digest(database: Database, digest: object, *values: object) -> None:
    if digest != compute_digest(*values):
        raise DamagedDatabaseError(database.path)


def read_checksum(database: Database, name: str) -> int:
    """Return the checksum called `name`: one digest over many rows, which detects a missing row."""
    checksum = database.fetch_value("select digest from seals where name = ?", [name])
    if not isinstance(checksum, int):
        raise DamagedDatabaseError(database.path)
    return checksum


def write_checksum(database: Database, name: str, digest: int) -> None:
    database.execute("insert or replace into seals values (?, ?)", [name, digest])

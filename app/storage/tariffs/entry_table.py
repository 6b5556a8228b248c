"""The `tariff_entries` table. Every version is retained, and one per key is current."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from functools import reduce
from operator import xor
from typing import Literal

import msgspec
from msgspec import Struct

from app.core.months import Month
from app.core.parsing import parse_date
from app.storage.database import Database
from app.storage.digests import (
    compute_bytes_digest,
    compute_digest,
    read_checksum,
    verify_digest,
    write_checksum,
)
from app.storage.errors import DamagedDatabaseError
from app.storage.tariffs.entry import TariffEntry
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import HalfHourlyPrices, MonthlyRates

# The first word of an entry's key. Each kind has a checksum over its current entries.
EntryKind = Literal["revision", "figure", "half-hours"]
ENTRY_KINDS: tuple[EntryKind, ...] = ("revision", "figure", "half-hours")
CATALOG_KINDS = ENTRY_KINDS[:2]  # half hours are large, so they are loaded on demand
SEED_STATE_KEY, DESK_STATE_KEY = "seeded", "desk"  # row names in `tariff_state`
_COLUMNS = "cast(key as blob), cast(id as blob), cast(entry as blob), digest"
_EntryRow = tuple[bytes, bytes, bytes, int]  # key, id, JSON and digest


class SeedState(Struct, frozen=True):
    """Identifies the bundled data with which the database was last seeded."""

    fingerprint: int
    edition: datetime
    terms: tuple[str, ...]


def to_json_text(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _decode_all[T](database: Database, target_type: type[T], contents: Iterable[bytes | str]) -> list[T]:
    decode = msgspec.json.Decoder(target_type).decode
    try:
        return [decode(content) for content in contents]
    except (msgspec.DecodeError, UnicodeError, TypeError) as error:
        raise DamagedDatabaseError(database.path) from error


def read_json_rows[T](
    database: Database, target_type: type[T], sql: str, parameters: Sequence[object] = ()
) -> list[T]:
    """Decode the single JSON column that `sql` selects as `target_type`."""
    return _decode_all(database, target_type, (content for (content,) in database.execute(sql, parameters)))


def _read_verified_rows(database: Database, where: str, parameters: Sequence[object] = ()) -> list[_EntryRow]:
    rows = database.execute(
        f"select {_COLUMNS} from tariff_entries where {where} order by number", parameters
    )
    if not all(map(_is_intact, rows)):
        raise DamagedDatabaseError(database.path)
    return rows


def _is_intact(row: _EntryRow) -> bool:
    return None not in row and compute_bytes_digest(b"\0".join(row[:3])) == row[3]


def _query_entries(database: Database, where: str, parameters: Sequence[object] = ()) -> list[TariffEntry]:
    rows = _read_verified_rows(database, where, parameters)
    return _decode_all(database, TariffEntry, (row[2] for row in rows))


def _read_current_rows(database: Database, kinds: Iterable[EntryKind]) -> list[_EntryRow]:
    rows = []
    with database.read_snapshot():
        for kind in kinds:
            kind_rows = _read_verified_rows(database, f"current and key glob '{kind} *'")
            if reduce(xor, (row[3] for row in kind_rows), 0) != read_checksum(database, kind):
                raise DamagedDatabaseError(database.path)
            rows += kind_rows
    return rows


def read_current_entries(
    database: Database, kinds: Iterable[EntryKind] = ENTRY_KINDS
) -> dict[str, TariffEntry]:
    """Return the current entries by key, including withdrawals."""
    rows = _read_current_rows(database, kinds)
    entries = _decode_all(database, TariffEntry, (row[2] for row in rows))
    return {row[0].decode(): entry for row, entry in zip(rows, entries, strict=True)}


def read_current_entry(database: Database, key: str) -> TariffEntry | None:
    return next(iter(_query_entries(database, "current and key = ?", [key])), None)


def read_entry_by_id(database: Database, key: str, entry_id: str) -> TariffEntry | None:
    return next(iter(_query_entries(database, "key = ? and id = ?", [key, entry_id])), None)


def read_earlier_versions(database: Database) -> dict[str, list[TariffEntry]]:
    """Return the non-current versions by key, oldest first."""
    versions: dict[str, list[TariffEntry]] = {}
    for entry in _query_entries(database, "not current"):
        versions.setdefault(entry.key, []).append(entry)
    return versions


def read_modified_entries(database: Database) -> list[TariffEntry]:
    """Return the current entries that are withdrawn, succeed another, or are local monthly rates."""
    # The JSON is matched as text, since decoding every entry would be too slow.
    return _query_entries(
        database,
        """current and (
            key in (select key from tariff_entries where not current)
            or instr(entry, '"withdrawn":true')
            or instr(entry, '"replaces":[')
            or (key glob 'figure *' and not instr(entry, '"shipped":true'))
        )""",
    )


def verify_entries(database: Database) -> None:
    """Raise `DamagedDatabaseError` if any version of any entry is corrupt."""
    _read_verified_rows(database, "not current")
    _read_current_rows(database, ENTRY_KINDS)


def salvage_entries(database: Database) -> dict[str, TariffEntry]:
    """Return, for each key of a corrupt database, the latest version whose digest matches."""
    rows = database.execute(f"select {_COLUMNS} from tariff_entries order by number")
    intact_contents = (row[2] for row in rows if _is_intact(row))
    return {entry.key: entry for entry in _decode_all(database, TariffEntry, intact_contents)}


def write_entries(database: Database, entries: Iterable[TariffEntry]) -> None:
    with database.transaction() as connection:
        checksums: dict[str, int] = {kind: read_checksum(database, kind) for kind in ENTRY_KINDS}
        for entry in entries:
            key, content = entry.key, msgspec.json.encode(entry)
            digest, kind = compute_digest(key, entry.id, content), key.split()[0]
            superseded_rows = connection.execute(
                "select digest from tariff_entries where key = ? and current", [key]
            ).fetchall()
            for (old_digest,) in superseded_rows:
                connection.execute("update tariff_entries set current = 0 where key = ? and current", [key])
                checksums[kind] ^= old_digest
            connection.execute(
                "insert or replace into tariff_entries values (null, ?, ?, 1, ?, cast(? as text))",
                [key, entry.id, digest, content],
            )
            checksums[kind] ^= digest
        for kind, checksum in checksums.items():
            write_checksum(database, kind, checksum)


def read_change_token(database: Database) -> tuple[object, ...]:
    """Return a value that changes whenever any process changes the prices, conflicts or desk."""
    desk_digest = database.fetch_value("select digest from tariff_state where name = ?", [DESK_STATE_KEY])
    return *database.execute("select digest from seals order by name"), count_conflicts(database), desk_digest


def count_conflicts(database: Database) -> int:
    return int(database.fetch_value("select count(*) from tariff_clashes"))


def read_last_update_date(database: Database, today: date) -> date | None:
    """Return the creation date of the latest entry, ignoring dates after `today`."""
    # Every entry starts with {"id":"<32 digits>","at":"<date>. Decoding them all would be too slow.
    dates_query = (
        "select substr(entry, 48, 10) as day from tariff_entries where current and key not glob 'half-*'"
    )
    day = database.fetch_value(f"select max(day) from ({dates_query}) where day <= ?", [today.isoformat()])
    return parse_date(day) if day else None


def collect_custom_terms(entries: Iterable[TariffEntry]) -> set[str]:
    """Return the ids of the terms created by a supervisor. They shadow bundled terms of the same id."""
    return {
        entry.revision.terms
        for entry in entries
        if entry.revision and entry.has_custom_terms and not entry.withdrawn
    }


def filter_active_entries(entries: Iterable[TariffEntry]) -> list[TariffEntry]:
    unwithdrawn = [entry for entry in entries if not entry.withdrawn]
    custom_terms = collect_custom_terms(unwithdrawn)
    return [entry for entry in unwithdrawn if not entry.is_shadowed_by(custom_terms)]


def build_catalog(
    entries: Iterable[TariffEntry],
    order: Sequence[str],
    half_hours: Callable[[str, Month], HalfHourlyPrices | None],
) -> Catalog:
    """Build a catalog from `entries`. The terms in `order` come first, then the others by id."""
    active_entries = filter_active_entries(entries)
    index_by_terms = {terms: index for index, terms in enumerate(order)}
    revisions = [revision for entry in active_entries if (revision := entry.confirmed_revision)]
    revisions.sort(
        key=lambda revision: (index_by_terms.get(revision.terms, len(index_by_terms)), revision.terms)
    )
    return Catalog(
        revisions,
        MonthlyRates((entry.monthly_rate for entry in active_entries if entry.monthly_rate), half_hours),
    )


def read_state[T](database: Database, name: str, target_type: type[T]) -> T | None:
    """Return the state value called `name`, or `None`.

    Every row is verified, because a row with a corrupt name would otherwise appear to be absent.
    """
    values = {}
    rows = database.execute("select name, digest, cast(value as blob) from tariff_state")
    for stored_name, digest, value in rows:
        verify_digest(database, digest, stored_name, value)
        values[stored_name] = value
    return _decode_all(database, target_type, [values[name]])[0] if name in values else None


def write_state(database: Database, name: str, value: object) -> None:
    """Store `value` under `name`. `None` deletes the row."""
    if value is None:
        database.execute("delete from tariff_state where name = ?", [name])
    else:
        content = to_json_text(value)
        database.execute(
            "insert or replace into tariff_state values (?, ?, ?)",
            [name, compute_digest(name, content), content],
        )

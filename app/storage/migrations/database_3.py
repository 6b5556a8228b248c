"""Schema version 3: digests, links between issues of an estimate, and each estimate's price keys.

The migration operates on the stored JSON, so it does not need the structs of version 2.
"""

import zlib
from collections import Counter
from typing import TYPE_CHECKING, Any

from app.storage.digests import compute_digest
from app.storage.json_codec import from_json, to_json
from app.storage.migrations.records import upgrade_json, upgrade_record
from app.storage.migrations.rule_ids import RuleIndex
from app.storage.search_index import extract_price_keys, normalize_search_text

if TYPE_CHECKING:
    import sqlite_utils

_SCHEMA = """
    alter table tariff_entries rename to old_entries;
    alter table tariff_state rename to old_state;
    alter table estimate_bodies rename to old_bodies;
    drop index estimate_bodies_by_logo;

    -- One digest of the schema, and one of the current entries of each kind.
    create table seals (name text primary key, digest integer not null) strict, without rowid;

    -- Every version of every revision, monthly figure and month of JEPX half hours, as JSON.
    create table tariff_entries (
        number integer primary key autoincrement,
        key text not null,
        id text not null,
        current integer not null,
        digest integer not null,
        entry text not null,
        unique (key, id)
    ) strict;
    create table tariff_state (name text primary key, digest integer not null, value text not null) strict;

    create table estimate_bodies (
        number text primary key references estimates (number) on delete cascade,
        logo text references logos (digest),
        previous text,
        summary_digest integer not null,
        body_digest integer not null,
        summary blob not null,
        body blob not null
    ) strict;
    create index estimate_bodies_by_logo on estimate_bodies (logo);
    create index estimate_bodies_by_previous on estimate_bodies (previous) where previous is not null;

    create table estimate_prices (
        key text not null,
        number text not null references estimates (number) on delete cascade,
        primary key (key, number)
    ) strict, without rowid;
    create index estimate_prices_by_number on estimate_prices (number);
"""


def upgrade_to_version_3(db: sqlite_utils.Database) -> None:
    db.executescript(_SCHEMA)
    _migrate_tariffs(db)
    _migrate_estimates(db)
    db.executescript("drop table old_entries; drop table old_state; drop table old_bodies;")


def _parse_json(content: bytes | str) -> dict[str, Any]:
    return from_json(content, dict[str, Any])


def _upgrade_entry(content: str) -> str:
    [entry] = upgrade_record("entries", [_parse_json(content)], 1, RuleIndex(), target_version=2)
    return to_json(entry).decode()


def _migrate_tariffs(db: sqlite_utils.Database) -> None:
    checksums = Counter({"revision": 0, "figure": 0, "half-hours": 0})
    for number, key, row_id, is_current, old_json in db.execute("select * from old_entries").fetchall():
        entry = _upgrade_entry(old_json)
        digest = compute_digest(key, row_id, entry)
        checksums[key.split()[0]] ^= digest if is_current else 0
        db.execute(
            "insert into tariff_entries values (?, ?, ?, ?, ?, ?)",
            [number, key, row_id, is_current, digest, entry],
        )
    for checksum_row in checksums.items():
        db.execute("insert into seals values (?, ?)", checksum_row)
    for name, value in db.execute("select * from old_state").fetchall():
        db.execute("insert into tariff_state values (?, ?, ?)", [name, compute_digest(name, value), value])
    for key, old_json in db.execute("select * from tariff_clashes").fetchall():
        entry = _upgrade_entry(old_json)
        db.execute("update tariff_clashes set entry = ? where key = ?", [entry, key])
    for row_id, old_json in db.execute("select * from tariff_drafts").fetchall():
        draft = upgrade_json("draft", old_json, 1, RuleIndex(), target_version=2).decode()
        db.execute("update tariff_drafts set draft = ? where id = ?", [draft, row_id])


def _migrate_estimates(db: sqlite_utils.Database) -> None:
    for number, logo, summary, compressed_body in db.execute("select * from old_bodies"):
        try:
            body = zlib.decompress(compressed_body)
            staff = _parse_json(body)["letterhead"].get("staff_name", "")
            summary, is_intact = to_json(_parse_json(summary) | {"staff": staff}), True
        except zlib.error, ValueError:  # migrate the other rows; recovery handles this one
            body, staff, is_intact = b"", "", False
        [(saved_at, search_text)] = db.execute(
            "update estimates set words = trim(words || ' ' || ?) where number = ? returning saved_at, words",
            [normalize_search_text(staff), number],
        ).fetchall()
        digests = (
            (
                compute_digest(number, saved_at, search_text, summary),
                compute_digest(number, logo, compressed_body),
            )
            if is_intact
            else (0, 0)
        )
        db.execute(
            "insert into estimate_bodies values (?, ?, null, ?, ?, ?, ?)",
            [number, logo, *digests, summary, compressed_body],
        )
        for key in extract_price_keys(body):
            db.execute("insert into estimate_prices values (?, ?)", [key, number])

"""Schema version 4: tariff records of pack version 3, and encrypted estimates of estimate file version 3.

A corrupt row neither stops the migration nor passes the integrity check afterwards: a row that cannot be
converted is left as it is, and each digest is changed only by the difference that the conversion makes.
"""

import zlib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.storage.digests import compute_digest
from app.storage.encryption.keychain import Keychain, get_keychain
from app.storage.json_codec import from_json, to_json
from app.storage.migrations.records import RecordType, upgrade_json, upgrade_record
from app.storage.migrations.rule_ids import MALFORMED_RECORD_ERRORS, RuleIndex

if TYPE_CHECKING:
    import sqlite_utils

_OLD_VERSION, _NEW_VERSION = 2, 3
_RATE_INPUTS_NAME = "typed figures"


def upgrade_to_version_4(db: sqlite_utils.Database, data_directory: Path) -> None:
    rule_index = RuleIndex()
    for kind in ("revision", "figure"):  # revisions first, because they fill `rule_index`
        _upgrade_entries(db, kind, rule_index)
        _upgrade_conflicts(db, kind, rule_index)
    _upgrade_column(db, "tariff_drafts", "draft", "draft", rule_index)
    _upgrade_column(db, "tariff_log", "line", "log record", rule_index)
    _upgrade_rate_inputs(db, rule_index)
    _upgrade_bodies(db, rule_index, get_keychain(data_directory))
    _encrypt_summaries(db, get_keychain(data_directory))


def _upgrade_content(record_type: RecordType, content: bytes, rule_index: RuleIndex) -> bytes:
    return upgrade_json(record_type, content, _OLD_VERSION, rule_index, _NEW_VERSION)


def _upgrade_entry(key: bytes, content: bytes, rule_index: RuleIndex) -> list[tuple[str, str]]:
    """Return the key and the JSON of each entry that replaces `content`, or none if it stays as it is."""
    with suppress(*MALFORMED_RECORD_ERRORS):
        entries = upgrade_record(
            "entries", [from_json(content, object)], _OLD_VERSION, rule_index, _NEW_VERSION
        )
        if [to_json(entry) for entry in entries] != [content]:
            return [
                (
                    f"figure {rate['series']} {rate['month']}"
                    if (rate := entry.get("figure"))
                    else key.decode(),
                    to_json(entry).decode(),
                )
                for entry in entries
            ]
    return []


def _upgrade_entries(db: sqlite_utils.Database, kind: str, rule_index: RuleIndex) -> None:
    rows = db.execute(
        "select number, cast(key as blob), cast(id as blob), current, digest, cast(entry as blob)"
        " from tariff_entries where key glob ? order by number",
        [f"{kind} *"],
    ).fetchall()
    checksum_change = 0
    for number, key, entry_id, is_current, digest, content in rows:
        is_intact = digest == compute_digest(key, entry_id, content)
        if not (is_intact and (replacements := _upgrade_entry(key, content, rule_index))):
            continue
        db.execute("delete from tariff_entries where number = ?", [number])
        checksum_change ^= digest if is_current else 0
        # `number` orders the versions of a key. Further copies are appended in that order.
        for index, (new_key, new_content) in enumerate(replacements):
            new_digest = compute_digest(new_key, entry_id, new_content)
            db.execute(
                "insert into tariff_entries values (?, ?, ?, ?, ?, ?)",
                [None if index else number, new_key, entry_id.decode(), is_current, new_digest, new_content],
            )
            checksum_change ^= new_digest if is_current else 0
    db.execute(  # SQLite has no XOR operator
        "update seals set digest = (digest | :change) - (digest & :change) where name = :kind",
        {"change": checksum_change, "kind": kind},
    )


def _upgrade_conflicts(db: sqlite_utils.Database, kind: str, rule_index: RuleIndex) -> None:
    query = "select rowid, cast(key as blob), cast(entry as blob) from tariff_clashes where key glob ?"
    for row_id, key, content in db.execute(query, [f"{kind} *"]).fetchall():
        if replacements := _upgrade_entry(key, content, rule_index):
            db.execute("delete from tariff_clashes where rowid = ?", [row_id])
            db.conn.executemany("insert or replace into tariff_clashes values (?, ?)", replacements)


def _upgrade_column(
    db: sqlite_utils.Database, table: str, column: str, record_type: RecordType, rule_index: RuleIndex
) -> None:
    for row_id, content in db.execute(f"select rowid, cast({column} as blob) from {table}").fetchall():
        with suppress(*MALFORMED_RECORD_ERRORS):
            new_content = _upgrade_content(record_type, content, rule_index).decode()
            db.execute(f"update {table} set {column} = ? where rowid = ?", [new_content, row_id])


def _upgrade_rate_inputs(db: sqlite_utils.Database, rule_index: RuleIndex) -> None:
    query = "select digest, cast(value as blob) from tariff_state where name = ?"
    for digest, content in db.execute(query, [_RATE_INPUTS_NAME]).fetchall():
        if digest == compute_digest(_RATE_INPUTS_NAME, content):
            new_content = _upgrade_content("rate inputs", content, rule_index).decode()
            db.execute(
                "update tariff_state set digest = ?, value = ? where name = ?",
                [compute_digest(_RATE_INPUTS_NAME, new_content), new_content, _RATE_INPUTS_NAME],
            )


def _upgrade_bodies(db: sqlite_utils.Database, rule_index: RuleIndex, keychain: Keychain) -> None:
    """Convert and encrypt each body. Its price keys do not change.

    A body with a wrong digest is converted too, because recovery salvages it if its zlib checksum is right.
    """
    query = """select cast(number as blob), cast(logo as blob), body_digest, cast(body as blob)
        from estimate_bodies where rowid = ?"""
    for (row_id,) in db.execute("select rowid from estimate_bodies not indexed").fetchall():
        for number, logo, digest, body in db.execute(query, [row_id]).fetchall():
            with suppress(TypeError):  # a corrupt column has the wrong type
                new_body = body
                with suppress(zlib.error, *MALFORMED_RECORD_ERRORS):
                    new_body = zlib.compress(_upgrade_content("estimate", zlib.decompress(body), rule_index))
                new_body = keychain.encrypt(new_body)
                new_digest = (
                    digest ^ compute_digest(number, logo, body) ^ compute_digest(number, logo, new_body)
                )
                db.execute(
                    "update estimate_bodies set body_digest = ?, body = ? where rowid = ?",
                    [new_digest, new_body, row_id],
                )


def _encrypt_summaries(db: sqlite_utils.Database, keychain: Keychain) -> None:
    """Move each summary's addressee, phone and title, with its search text, to the encrypted `details`."""
    db.execute("alter table estimates add column details blob not null default x''")
    query = """select cast(number as blob), cast(saved_at as blob), cast(words as blob),
        summary_digest, summary from estimate_bodies join estimates using (number)
        where estimate_bodies.rowid = ?"""
    for (row_id,) in db.execute("select rowid from estimate_bodies not indexed").fetchall():
        for number, saved_at, words, digest, summary in db.execute(query, [row_id]).fetchall():
            with suppress(*MALFORMED_RECORD_ERRORS):
                fields = from_json(summary, dict[str, Any])
                private_fields = [fields["addressee"], fields["phone"], fields["title"], words.decode()]
                details = keychain.encrypt(to_json(private_fields))
                new_summary = to_json(fields | {"addressee": "", "phone": "", "title": {"ja": "", "en": ""}})
                digest ^= compute_digest(number, saved_at, words, summary)
                digest ^= compute_digest(number, saved_at, details, new_summary)
                db.execute("update estimates set details = ? where number = ?", [details, number.decode()])
                db.execute(
                    "update estimate_bodies set summary_digest = ?, summary = ? where rowid = ?",
                    [digest, new_summary, row_id],
                )
    db.execute("alter table estimates drop column words")

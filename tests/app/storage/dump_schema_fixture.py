"""Dumps a small database of the current schema, as the fixture for testing the next migration."""

import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from app.storage.digests import write_checksum
from app.storage.migrations.schema import APPLICATION_ID, MIGRATIONS
from app.storage.store import open_store
from app.storage.tariffs.entry_table import (
    ENTRY_KINDS,
    SEED_STATE_KEY,
    read_current_entries,
    write_entries,
    write_state,
)
from app.storage.tariffs.pending_changes import save_draft
from app.sync.key_management import set_passphrase
from app.sync.packs import import_pack
from tests.app.storage.samples import build_saved_estimate
from tests.app.storage.tariffs.samples import (
    SUPERVISOR,
    build_draft,
    confirm_latest_revision,
    enter_levy,
    read_pack,
)
from tests.support import TEST_DATA_DIRECTORY


def populate_tariffs(store):
    """Write a row of every kind. Unmodified bundled data is omitted, as if the next version added it."""
    confirm_latest_revision(store)
    enter_levy(store, "4", "2089-05")
    # its levy conflicts
    import_pack(store, SUPERVISOR, read_pack(TEST_DATA_DIRECTORY / "packs" / "version-1.tdpack"))
    save_draft(store.database, build_draft(store))
    set_passphrase(store, SUPERVISOR, "correct horse")
    write_state(store.database, "typed figures", {"2027-01": {"crude": "7万"}})
    database = store.database
    retained_entries = [
        entry
        for entry in read_current_entries(database).values()
        if entry.confirmation or not entry.is_bundled
    ]
    database.execute("delete from tariff_entries")
    for kind in ENTRY_KINDS:
        write_checksum(database, kind, 0)
    write_entries(database, retained_entries)
    write_state(database, SEED_STATE_KEY, None)


if __name__ == "__main__":
    with TemporaryDirectory() as temp_directory:
        with open_store(Path(temp_directory)) as store:
            store.update_settings(issuer_name="見本電力")
            store.estimates.add(
                [build_saved_estimate(date(2026, 12, 24), addressee="見本", kana="みほん", logo=b"logo")]
            )
            populate_tariffs(store)
        with closing(sqlite3.connect(store.database.path)) as connection:
            lines = list(connection.iterdump())
    lines += [f"PRAGMA application_id = {APPLICATION_ID};", f"PRAGMA user_version = {len(MIGRATIONS)};"]
    target = TEST_DATA_DIRECTORY / "store" / f"version-{len(MIGRATIONS)}.sql"
    target.write_text("\n".join(lines) + "\n", encoding="utf-8")

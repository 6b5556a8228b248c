"""Loads the catalog from the database. It runs at startup, so it must stay fast."""

import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from msgspec import Struct

from app.core.files import scan_directory
from app.core.months import Month
from app.storage.database import Database, open_database
from app.storage.errors import translate_storage_errors
from app.storage.tariffs.entry import TariffEntry, format_half_hours_key
from app.storage.tariffs.entry_table import (
    CATALOG_KINDS,
    ENTRY_KINDS,
    SEED_STATE_KEY,
    EntryKind,
    SeedState,
    build_catalog,
    read_current_entries,
    read_current_entry,
    read_state,
)
from app.tariffs.catalog import Catalog
from app.tariffs.monthly_rates import HalfHourlyPrices
from resources import RESOURCES


class StoredHalfHours(Struct, frozen=True):
    """A loader that opens a connection per read, so it can be passed to any thread or process."""

    path: Path

    def __call__(self, area: str, month: Month) -> HalfHourlyPrices | None:
        with open_database(self.path) as database:
            entry = read_current_entry(database, format_half_hours_key(area, month))
        return entry.half_hours if entry and not entry.withdrawn else None


def compute_bundled_fingerprint() -> int:
    """Return a CRC of the bundled files' contents. An installer may preserve size and mtime."""
    fingerprint = 0
    with translate_storage_errors(RESOURCES):
        for path in (*_find_data_files(RESOURCES / "tariffs"), *_find_data_files(RESOURCES / "figures")):
            fingerprint = zlib.crc32(path.parent.name.encode() + path.read_bytes(), fingerprint)
    return fingerprint


def _find_data_files(directory: Path) -> Iterator[Path]:
    entries = scan_directory(directory)
    yield from (Path(entry) for entry in entries if entry.name.endswith((".toml", ".csv")))
    for entry in entries:
        if entry.is_dir():
            yield from _find_data_files(Path(entry))


def load_entries(
    database: Database, kinds: Iterable[EntryKind] = ENTRY_KINDS
) -> tuple[dict[str, TariffEntry], SeedState]:
    """Return the current entries, seeding the database first if the bundled data has changed."""
    seed_state, fingerprint = read_state(database, SEED_STATE_KEY, SeedState), compute_bundled_fingerprint()
    if seed_state and seed_state.fingerprint == fingerprint:
        return read_current_entries(database, kinds), seed_state
    from app.storage.tariffs.seeding import seed_database

    return seed_database(database, fingerprint)


def load_stored_catalog(database: Database) -> Catalog:
    entries, seed_state = load_entries(database, CATALOG_KINDS)
    return build_catalog(entries.values(), seed_state.terms, StoredHalfHours(database.path))

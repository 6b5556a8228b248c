"""Seeds the database with the bundled tariffs and monthly rates, preserving local entries."""

import hashlib
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, time
from functools import cache, partial

import msgspec
from msgspec.structs import replace

from app.core.errors import ResourceError
from app.core.formatting import format_date
from app.core.i18n import Text
from app.storage.database import Database
from app.storage.errors import DamagedDatabaseError, translate_storage_errors
from app.storage.tariffs.change_log import append_log_record, diff_entries
from app.storage.tariffs.entry import TariffEntry
from app.storage.tariffs.entry_table import (
    SEED_STATE_KEY,
    SeedState,
    read_current_entries,
    write_entries,
    write_state,
)
from app.storage.tariffs.membership import read_membership, register_change
from app.tariffs.bundled import load_bundled_catalog, load_bundled_edition
from app.tariffs.editing.diff import ValueChange
from resources import RESOURCES

_AUTHOR = "Tariff Desk"
_SEEDED_MESSAGE = Text(
    "製品に付属のデータ（{day}版）を登録", "Took in the data shipped with the product, of {day}"
)
_LOCAL_OVERRIDES_MESSAGE = Text(
    "付属のデータと違う自社入力は、そのままにしました（「変更後」は付属の値）",
    "Kept local entries that differ from the shipped data (“After” is what was shipped)",
)


@cache
def load_bundled_entries() -> tuple[TariffEntry, ...]:
    """Return the bundled entries. Their ids are content hashes, so they match on every computer."""
    with translate_storage_errors(RESOURCES):
        catalog = load_bundled_catalog()
        edition_time = datetime.combine(load_bundled_edition(), time(), UTC)
    create_bundled = partial(TariffEntry, created_at=edition_time, is_bundled=True)
    return (
        *(
            create_bundled(id=_compute_content_id(revision), revision=revision)
            for revision in catalog.revisions
        ),
        *(create_bundled(id=_compute_content_id(rate), monthly_rate=rate) for rate in catalog.monthly_rates),
    )


def seed_database(database: Database, fingerprint: int) -> tuple[dict[str, TariffEntry], SeedState]:
    """Seed `database` and return its current entries. If it is read-only, seed in memory only."""
    bundled_entries = load_bundled_entries()
    terms = tuple(dict.fromkeys(entry.revision.terms for entry in bundled_entries if entry.revision))
    seed_state = SeedState(fingerprint, bundled_entries[0].created_at, terms)
    membership = read_membership(database)
    # A seat uses its desk's prices, regardless of its application version.
    is_seat = membership is not None and not membership.can_sign
    try:
        with database.transaction():
            write_state(database, SEED_STATE_KEY, seed_state)
            if not is_seat:
                _apply_bundled_entries(database, seed_state)
    except DamagedDatabaseError:
        raise
    except ResourceError:
        current = read_current_entries(database)
        updates = [] if membership else _find_bundled_updates(current, bundled_entries, seed_state.edition)
        return current | {entry.key: entry for entry in updates}, seed_state
    return read_current_entries(database), seed_state


def _apply_bundled_entries(database: Database, seed_state: SeedState) -> None:
    current, bundled_entries = read_current_entries(database), load_bundled_entries()
    updates = _find_bundled_updates(current, bundled_entries, seed_state.edition)
    write_entries(database, updates)
    changes = [
        change for entry in updates if current for change in diff_entries(current.get(entry.key), entry)
    ]
    if changes or not current:
        description = _SEEDED_MESSAGE.format(day=format_date(seed_state.edition.date()))
        append_log_record(database, _AUTHOR, description, changes, edition=register_change(database))
    if overridden := _find_overridden_changes(current, bundled_entries):
        append_log_record(database, _AUTHOR, _LOCAL_OVERRIDES_MESSAGE, overridden)


def _find_bundled_updates(
    current: Mapping[str, TariffEntry], bundled_entries: Sequence[TariffEntry], edition: datetime
) -> list[TariffEntry]:
    # A pack may have supplied a later edition than the bundled one.
    updatable_keys = {
        key for key, entry in current.items() if entry.is_bundled and entry.created_at <= edition
    }
    by_key = {entry.key: entry for entry in bundled_entries}
    removed_keys = updatable_keys - by_key.keys()
    candidates = ((key, entry.merge_confirmation(current.get(key))) for key, entry in by_key.items())
    return [
        *(
            entry
            for key, entry in candidates
            if key not in current or (key in updatable_keys and entry != current[key])
        ),
        *(replace(current[key], created_at=edition, withdrawn=True) for key in sorted(removed_keys)),
    ]


def _find_overridden_changes(
    current: Mapping[str, TariffEntry], bundled_entries: Sequence[TariffEntry]
) -> list[ValueChange]:
    """Return the bundled changes that are blocked by a local entry created before them."""
    return [
        change
        for entry in bundled_entries
        if (local := current.get(entry.key))
        and not (local.is_bundled or local.has_custom_terms)
        and entry.id not in local.replaces
        for change in diff_entries(local, entry)
    ]


def _compute_content_id(content: object) -> str:
    return hashlib.sha256(msgspec.json.encode(content)).hexdigest()[:32]

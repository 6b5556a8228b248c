"""Restores a backup or recovers a corrupt database, without rolling back what has left this computer.

Estimates are never rolled back, because customers have their numbers: later saves and deletions are
preserved. Security state is not rolled back either: the passphrase is kept, and a member of a desk stays on
that desk's edition.
"""

from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from app.core.errors import InputError
from app.storage.backups import BEFORE_RESTORE, create_backup
from app.storage.database import Database
from app.storage.directories import SIGNED_PACK_FILE_NAME
from app.storage.encryption.passphrase import PassphraseHash
from app.storage.errors import DamagedDatabaseError, translate_storage_errors
from app.storage.estimates.repository import EstimateRepository
from app.storage.journal import replay_journal_estimates
from app.storage.migrations.rule_ids import RuleIndex
from app.storage.salvage import (
    install_working_copy,
    open_damaged_copy,
    open_working_copy,
    salvage_estimates,
    salvage_prices,
    try_read,
    try_read_deleted_numbers,
    try_read_entries,
)
from app.storage.settings import read_desk_settings, write_desk_settings
from app.storage.store import Store
from app.storage.tariffs.entry_table import (
    DESK_STATE_KEY,
    read_current_entries,
    read_state,
    write_entries,
    write_state,
)
from app.storage.tariffs.membership import Membership, write_membership
from app.sync.desk_key import decrypt_desk
from app.sync.editions import discard_journal_prices, read_journal_prices
from app.sync.pack_file import decode_pack, read_pack_envelope
from app.sync.pack_import import plan_replacement
from app.sync.supervisor import PASSPHRASE_STATE_KEY


class RecoveryResult(NamedTuple):
    quarantine_directory: Path  # where the corrupt files were moved
    prices_complete: bool  # the prices are verified to be fully recovered
    lost_estimate_count: int


def restore_backup(store: Store, backup_path: Path) -> None:
    """Restore `backup_path` atomically, after backing up the current data.

    Other connections stay valid.
    """
    with open_working_copy(store.data_directory, backup_path) as working_copy:
        create_backup(store.database, BEFORE_RESTORE, datetime.now())
        if salvage_estimates(store.database, working_copy):
            raise DamagedDatabaseError(store.database.path)
        _preserve_security_state(store.database, working_copy, store.data_directory)
        working_copy.copy_into(store.database)
    with translate_storage_errors(store.data_directory):
        discard_journal_prices(store.data_directory)


def recover_database(data_directory: Path, backup_path: Path | None) -> RecoveryResult:
    """Quarantine the corrupt database, and replace it with `backup_path` or an empty database.

    Prices and estimates that are still readable are copied over. Close every connection first.
    """
    with (
        open_working_copy(data_directory, backup_path) as working_copy,
        translate_storage_errors(data_directory),
    ):
        with open_damaged_copy(data_directory) as damaged:
            # Prices come first, because estimates of an earlier version are upgraded against them.
            journal_entries = read_journal_prices(data_directory, RuleIndex(working_copy))
            prices_complete = salvage_prices(damaged, working_copy, journal_entries)
            prices_complete |= _preserve_security_state(damaged, working_copy, data_directory)
            EstimateRepository(working_copy).remove(try_read_deleted_numbers(damaged))
            replay_journal_estimates(working_copy)
            lost_count = salvage_estimates(damaged, working_copy) if damaged else 0
        quarantine_directory = install_working_copy(data_directory, working_copy)
    return RecoveryResult(quarantine_directory, prices_complete, lost_count)


def _preserve_security_state(source: Database | None, target: Database, data_directory: Path) -> bool:
    """Copy the desk membership or the passphrase to `target`. Return whether it has a desk's edition."""
    membership = try_read(source, partial(read_state, name=DESK_STATE_KEY, target_type=Membership))
    source_entries = try_read_entries(source if membership else None, read_current_entries)
    entries = None if source_entries is None else list(source_entries.values())
    settings = try_read(source, read_desk_settings)
    backup_membership = read_state(target, DESK_STATE_KEY, Membership)
    stored_memberships = list(filter(None, (membership, backup_membership)))
    if membership is None or entries is None:
        with suppress(InputError, ValueError):
            file = decode_pack(read_pack_envelope(data_directory / SIGNED_PACK_FILE_NAME))
            desk, edition = file.require_origin()
            desk = decrypt_desk(desk, data_directory)
            membership, settings = Membership(desk=desk, edition=edition), desk.settings
            entries = list(file.pack.entries)
    with target.transaction():
        if membership is None:
            _preserve_passphrase(source, target)
            if backup_membership is None:
                (data_directory / SIGNED_PACK_FILE_NAME).unlink(missing_ok=True)  # the file is unreadable
            return False
        if entries is not None:
            write_entries(target, plan_replacement(read_current_entries(target), entries).writes)
        write_desk_settings(target, settings or membership.desk.settings)
        membership = membership.with_key_from(*stored_memberships)
        has_local_changes = membership.has_local_changes or entries is None
        write_membership(target, replace(membership, has_local_changes=has_local_changes))
    return entries is not None


def _preserve_passphrase(source: Database | None, target: Database) -> None:
    read_passphrase = partial(read_state, name=PASSPHRASE_STATE_KEY, target_type=PassphraseHash)
    if passphrase_hash := try_read(source, read_passphrase):
        write_state(target, PASSPHRASE_STATE_KEY, passphrase_hash)

"""Exports and imports packs. An import is one transaction, so an interrupted one has no effect."""

from collections.abc import Iterable
from pathlib import Path

from app.core.errors import InputError
from app.core.files import replace_atomically
from app.core.i18n import Text
from app.storage.store import Store
from app.storage.tariffs.catalog_loader import load_entries
from app.storage.tariffs.change_log import (
    append_log_record,
    build_logged_writes,
    diff_entries,
    record_pack_import,
)
from app.storage.tariffs.entry import TariffEntry, get_current_time
from app.storage.tariffs.entry_table import write_entries
from app.storage.tariffs.membership import Edition, Membership, read_membership, register_change
from app.storage.tariffs.pending_changes import (
    discard_conflicting_entry,
    read_conflicting_entries,
    replace_conflicting_entries,
)
from app.sync.desk_key import merge_shared_keys, write_shared_key
from app.sync.merge import EntryConflict, MergeResult, merge_entries
from app.sync.pack_file import (
    Pack,
    PackFile,
    decode_pack,
    encode_pack,
    prefix_file_name,
    read_pack_envelope,
    validate_pack_contents,
)
from app.sync.pack_import import adopt_edition, is_same_desk, plan_replacement, validate_origin
from app.sync.publications import publish_changes, release_edition, validate_compatibility
from app.sync.supervisor import Supervisor

_IMPORTED_MESSAGE = Text(
    "料金パック {name}（作成者 {by}）を取り込み：変更{n}件、食い違い{clashes}件",
    "Imported {name}, made by {by}. Changes: {n}; clashes: {clashes}",
)
_PASSPHRASE_REQUIRED_MESSAGE = Text("管理者の合言葉が必要です。", "The supervisor's passphrase is needed.")


def export_pack(store: Store, path: Path, supervisor: Supervisor) -> Pack:
    """Write a pack to `path`.

    On a signing computer, `supervisor` must hold the key. Otherwise only its name is used.
    """
    content = release_edition(store, supervisor) if can_sign_packs(store) else None
    pack = Pack(get_current_time(), supervisor.name, tuple(load_entries(store.database)[0].values()))
    with replace_atomically(path) as temp_path:
        temp_path.write_bytes(content or encode_pack(pack))
    return pack


def can_sign_packs(store: Store) -> bool:
    membership = read_membership(store.database)
    return membership is not None and membership.can_sign


def is_from_own_desk(store: Store, edition: Edition | None) -> bool:
    """Return whether `edition` is from this computer's desk, and so needs no passphrase to import."""
    membership = read_membership(store.database)
    return membership is not None and is_same_desk(membership, edition)


def open_pack(store: Store, path: Path) -> PackFile:
    """Read the pack at `path`, rejecting a disallowed origin before decoding its body."""
    envelope = read_pack_envelope(path)
    with prefix_file_name(path.name):
        _validate_pack_origin(store, envelope.header.edition)
    file = decode_pack(envelope)
    if not is_from_own_desk(store, file.edition):
        validate_pack_contents(file, load_entries(store.database, ["revision"])[0])
    return file


def _validate_pack_origin(store: Store, edition: Edition | None) -> Membership | None:
    """Return the membership if `edition` is from this desk, or `None` for an external pack.

    A seat rejects external packs. A supervisor may import them as local prices.
    """
    membership = read_membership(store.database)
    if membership and (is_same_desk(membership, edition) or not membership.can_sign):
        validate_origin(membership, edition)
        return membership
    return None


def _should_replace_all(membership: Membership | None, file: PackFile) -> bool:
    """Return whether `file` replaces all prices instead of being merged.

    A signing computer merges if it has published something that the pack lacks.
    """
    if membership is None:
        return False
    desk, edition = file.require_origin()
    if not membership.can_sign or membership.edition.id in (edition.id, *desk.earlier_editions):
        return True
    return edition.rank > membership.edition.rank and not membership.has_key_for(desk, edition)


def preview_import(store: Store, file: PackFile) -> MergeResult:
    with prefix_file_name(file.name):
        membership = _validate_pack_origin(store, file.edition)
        current, seed_state = load_entries(store.database)
        if _should_replace_all(membership, file):
            return plan_replacement(current, file.pack.entries)
        result = merge_entries(current, file.pack.entries, seed_state.edition)
        validate_compatibility(current, result.writes, "file")
    return result


def import_pack(store: Store, supervisor: Supervisor | None, file: PackFile) -> MergeResult:
    """Import `file`. Conflicts are stored for `resolve_conflicts`; the local entries stay active."""
    database = store.database
    with database.transaction():
        result = preview_import(store, file)
        membership = _validate_pack_origin(store, file.edition)
        new_conflict_count = _store_conflicts(store, result.conflicts)
        description = _IMPORTED_MESSAGE.format(
            name=file.name, by=file.pack.author or "—", n=len(result.changes), clashes=new_conflict_count
        )
        if membership and _should_replace_all(membership, file):
            adopt_edition(database, membership, file, result)
        elif membership:
            _merge_edition(store, membership, file, result, description)
        elif supervisor is None:
            raise InputError("passphrase", _PASSPHRASE_REQUIRED_MESSAGE)
        elif result.changes or new_conflict_count:
            publish_changes(store, supervisor, description, result.writes, result.changes)
        else:
            write_entries(database, result.writes)
        record_pack_import(database, file.checksum)
    return result


def _merge_edition(
    store: Store, membership: Membership, file: PackFile, result: MergeResult, description: Text
) -> None:
    """Merge another signer's edition. If both had published, the result is a new, unsigned edition."""
    database, author = store.database, file.pack.author
    remote_desk, remote_edition = file.require_origin()
    shared_key = merge_shared_keys(membership.desk.shared_key, remote_desk.shared_key)
    if remote_edition.rank > membership.edition.rank:
        adopt_edition(database, membership, file, result)
        if (
            shared_key != remote_desk.shared_key
            or plan_replacement(load_entries(database)[0], file.pack.entries).changes
        ):
            edition = register_change(database, [membership.edition.id])
            append_log_record(database, author, description, edition=edition)
        return
    writes = build_logged_writes(database, result.writes)
    write_entries(database, result.writes)
    write_shared_key(database, shared_key)
    if result.changes or shared_key != membership.desk.shared_key:
        edition = register_change(database, [remote_edition.id])
        append_log_record(
            database, author, description, result.changes, edition=edition, writes=writes, signer=file.signer
        )


def _store_conflicts(store: Store, conflicts: list[EntryConflict]) -> int:
    """Store `conflicts`, and return how many were not already pending."""
    pending = {conflict.remote.key: conflict.remote for conflict in list_open_conflicts(store)}
    added = {
        conflict.remote.key: conflict.remote
        for conflict in conflicts
        if _is_new_conflict(conflict.remote, pending)
    }
    replace_conflicting_entries(store.database, (pending | added).values())
    return len(added)


def _is_new_conflict(remote: TariffEntry, pending: dict[str, TariffEntry]) -> bool:
    pending_entry = pending.get(remote.key)
    return pending_entry is None or remote.id not in (pending_entry.id, *pending_entry.replaces)


def list_open_conflicts(store: Store) -> list[EntryConflict]:
    """Return the pending conflicts, re-evaluated because a later pack or edit may have resolved some."""
    pending = read_conflicting_entries(store.database)
    if not pending:
        return []
    current, seed_state = load_entries(store.database)
    return merge_entries(current, pending, seed_state.edition).conflicts


def resolve_conflicts(store: Store, supervisor: Supervisor, keys: Iterable[str], use_remote: bool) -> None:
    """Resolve the conflicts of `keys`.

    Each resolution supersedes both entries, so it causes no conflict on other computers.
    """
    database, selected_keys = store.database, set(keys)
    with database.transaction():
        conflicts = [
            conflict for conflict in list_open_conflicts(store) if conflict.local.key in selected_keys
        ]
        resolutions = [_build_resolution(conflict, supervisor, use_remote) for conflict in conflicts]
        validate_compatibility(load_entries(database)[0], resolutions, "file")
        for entry in resolutions:
            discard_conflicting_entry(database, entry.key)
        if conflicts:
            description = (
                Text("食い違い{n}件でパックの内容を採用", "Took the pack's side of clashes: {n}")
                if use_remote
                else Text("食い違い{n}件でこのPCの内容を採用", "Kept this computer's side of clashes: {n}")
            )
            pairs = [
                (conflict.local, conflict.remote) if use_remote else (conflict.remote, conflict.local)
                for conflict in conflicts
            ]
            changes = [change for rejected, accepted in pairs for change in diff_entries(rejected, accepted)]
            publish_changes(store, supervisor, description.format(n=len(conflicts)), resolutions, changes)


def _build_resolution(conflict: EntryConflict, supervisor: Supervisor, use_remote: bool) -> TariffEntry:
    local, remote = conflict.local, conflict.remote
    selected = remote if use_remote else local.create_version(supervisor.name, local.note, local.withdrawn)
    return selected.merge_confirmation(local).with_predecessor(local).with_predecessor(remote)

"""Imports editions of this computer's desk without a passphrase, and rejects other packs."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from app.core.errors import InputError
from app.core.i18n import Text
from app.storage.database import Database
from app.storage.settings import write_desk_settings
from app.storage.tariffs.change_log import append_log_record, build_logged_writes, diff_entries
from app.storage.tariffs.entry import TariffEntry
from app.storage.tariffs.entry_table import write_entries
from app.storage.tariffs.membership import Edition, Membership, describe_edition, write_membership
from app.storage.tariffs.pending_changes import replace_conflicting_entries
from app.sync.desk_key import decrypt_desk, merge_shared_keys
from app.sync.editions import store_signed_pack
from app.sync.merge import MergeResult
from app.sync.pack_file import PackFile

_UNSIGNED_MESSAGE = Text(
    "署名がありません。このPCは、窓口「{desk}」の管理者が署名したパックだけを取り込みます。",
    "It is not signed. This computer takes only packs signed for the desk “{desk}”.",
)
_OTHER_DESK_MESSAGE = Text(
    "ほかの窓口のパックです。このPCは、窓口「{desk}」のパックだけを取り込みます。",
    "It is another desk's. This computer takes only packs signed for the desk “{desk}”.",
)
_REVOKED_KEY_MESSAGE = Text(
    "交換する前の鍵で署名されています。", "It was signed with a key that has been replaced."
)
_OLDER_EDITION_MESSAGE = Text(
    "第{theirs}版で、このPCの第{mine}版より古いパックです。",
    "It is edition {theirs}, which is older than this computer's edition {mine}.",
)
_IMPORTED_MESSAGE = Text("{edition}を取り込み：変更{n}件", "Took {edition}. Changes: {n}")
_KEY_DROPPED_MESSAGE = Text(
    "鍵か合言葉が変わったため、このPCでは署名できなくなりました",
    "This computer no longer signs, since the key or the passphrase has changed",
)


def is_same_desk(membership: Membership, edition: Edition | None) -> bool:
    return edition is not None and edition.certificate.desk == membership.edition.certificate.desk


def find_rejection_reason(membership: Membership, edition: Edition | None) -> Text | None:
    """Return why a pack of `edition` cannot be imported automatically, or `None` if it can."""
    local_edition = membership.edition
    if edition is None or not is_same_desk(membership, edition):
        return (_OTHER_DESK_MESSAGE if edition else _UNSIGNED_MESSAGE).format(desk=membership.desk.name)
    if edition.certificate.serial < local_edition.certificate.serial:
        return _REVOKED_KEY_MESSAGE
    # A signing computer merges a deputy's concurrent edition, regardless of its number.
    can_merge = membership.can_sign and not membership.includes_edition(edition)
    if edition.rank < local_edition.rank and not can_merge:
        return _OLDER_EDITION_MESSAGE.format(theirs=edition.number, mine=local_edition.number)
    return None


def validate_origin(membership: Membership, edition: Edition | None) -> None:
    if reason := find_rejection_reason(membership, edition):
        raise InputError("file", reason)


def plan_replacement(current: Mapping[str, TariffEntry], entries: Iterable[TariffEntry]) -> MergeResult:
    """Return the writes that turn `current` into exactly `entries`, withdrawing all other entries."""
    target_entries = {key: replace(entry, withdrawn=True) for key, entry in current.items()}
    target_entries |= {entry.key: entry for entry in entries}
    writes = [entry for key, entry in target_entries.items() if entry != current.get(key)]
    return MergeResult(
        writes, [change for entry in writes for change in diff_entries(current.get(entry.key), entry)]
    )


def adopt_edition(
    database: Database, membership: Membership | None, file: PackFile, result: MergeResult
) -> None:
    """Make the edition of `file` the local edition. Call it inside a transaction.

    `membership` is `None` when joining a desk.
    """
    desk, edition = file.require_origin()
    desk = decrypt_desk(desk, database.path.parent)
    if membership and membership.edition.certificate == edition.certificate:
        desk = replace(desk, shared_key=merge_shared_keys(membership.desk.shared_key, desk.shared_key))
    former_directories = membership.former_directories if membership else ()
    adopted = Membership(desk=desk, edition=edition, former_directories=former_directories)
    adopted = adopted.with_key_from(membership)
    # Only a signing computer can undo the import.
    writes = build_logged_writes(database, result.writes) if adopted.can_sign else []
    write_entries(database, result.writes)
    # Write only the changed settings, so that a seat can keep its own path to the shared directory.
    previous_settings = membership.desk.settings if membership else {}
    write_desk_settings(
        database,
        {name: value for name, value in desk.settings.items() if previous_settings.get(name) != value},
    )
    write_membership(database, adopted)
    if not adopted.can_sign:
        replace_conflicting_entries(database, ())
    if result.changes or membership is None or membership.edition != edition:
        description = _IMPORTED_MESSAGE.format(
            edition=describe_edition(edition.number), n=len(result.changes)
        )
        append_log_record(
            database,
            file.pack.author,
            description,
            result.changes,
            edition=edition.number,
            writes=writes,
            signer=file.signer,
        )
    if membership and membership.can_sign and not adopted.can_sign:
        append_log_record(database, file.pack.author, _KEY_DROPPED_MESSAGE)
    store_signed_pack(database, file.content, edition)

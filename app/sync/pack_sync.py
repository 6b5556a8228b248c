"""Synchronizes packs through the shared directory: uploads the latest edition, imports new packs.

A network share can hang for minutes, so call these functions from a thread that nothing joins. No transaction
is open while the share is read, so a hang holds no database lock.
"""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from app.core.errors import InputError
from app.core.files import list_paths, replace_atomically, scan_directory
from app.core.i18n import Text
from app.storage.directories import SIGNED_PACK_FILE_NAME
from app.storage.errors import translate_storage_errors
from app.storage.store import Store
from app.storage.tariffs.change_log import read_imported_checksums
from app.storage.tariffs.membership import Membership, read_membership
from app.sync.desk_key import merge_shared_keys
from app.sync.pack_file import (
    PACK_SUFFIX,
    PackHeader,
    decode_pack,
    prefix_file_name,
    read_pack_envelope,
    read_pack_header,
)
from app.sync.pack_import import find_rejection_reason, is_same_desk, validate_origin
from app.sync.packs import import_pack, open_pack
from app.sync.supervisor import Supervisor

_RETAINED_EDITION_COUNT = 3


class PackSyncResult(NamedTuple):
    change_count: int = 0
    failures: tuple[Text, ...] = ()  # packs that apply here but failed to import
    foreign_files: tuple[Text, ...] = ()  # messages about files from outside this desk


def import_shared_packs(store: Store, shared_directory: Path) -> PackSyncResult:
    """Import the new packs in `shared_directory`. Raise `ResourceError` if it is unreachable."""
    headers = _read_headers(shared_directory)
    # Without a desk, write access to the directory substitutes for the passphrase.
    supervisor = None if read_membership(store.database) else Supervisor(str(shared_directory))
    change_count, failures, foreign_files = 0, [], []
    for path in sorted(headers, key=lambda path: _get_rank(headers[path]), reverse=True):
        membership, header = read_membership(store.database), headers[path]
        if membership and not (header and is_same_desk(membership, header.edition)):
            foreign_files += _describe_foreign_file(membership, path)
        elif header is None or _should_import(store, membership, header):
            try:
                change_count += len(import_pack(store, supervisor, open_pack(store, path)).changes)
            except InputError as error:  # may be partially copied; the next sync retries it
                failures.append(error.message)
    return PackSyncResult(change_count, tuple(failures), tuple(foreign_files))


def _read_headers(shared_directory: Path) -> dict[Path, PackHeader | None]:
    with translate_storage_errors(shared_directory):
        paths = [
            Path(entry)
            for entry in scan_directory(shared_directory)
            if entry.name.lower().endswith(PACK_SUFFIX) and entry.is_file()
        ]
    return {path: read_pack_header(path) for path in sorted(paths, reverse=True)}


def is_shared_key_superseded(membership: Membership, shared_directory: Path) -> bool:
    """Return whether an edition that this computer has not imported may have replaced the shared key."""
    local_edition, local_key = membership.edition, membership.desk.shared_key
    for path, header in _read_headers(shared_directory).items():
        edition = header.edition if header else None
        if (
            edition is None
            or not is_same_desk(membership, edition)
            or edition.certificate.serial < local_edition.certificate.serial
            or membership.includes_edition(edition)
        ):
            continue
        try:
            desk, _ = decode_pack(read_pack_envelope(path)).require_origin()
        except InputError:
            if edition.rank > local_edition.rank:
                return True
        else:
            if merge_shared_keys(local_key, desk.shared_key).id != local_key.id:
                return True
    return False


def _get_rank(header: PackHeader | None) -> tuple[object, ...]:
    return header.edition.rank if header and header.edition else ()


def _should_import(store: Store, membership: Membership | None, header: PackHeader) -> bool:
    if membership:
        if header.edition == membership.edition or find_rejection_reason(membership, header.edition):
            return False
        if not membership.can_sign:
            return True
    return header.checksum not in read_imported_checksums(store.database)


def _describe_foreign_file(membership: Membership, path: Path) -> list[Text]:
    try:
        header = read_pack_header(path) or read_pack_envelope(path).header
        with prefix_file_name(path.name):
            validate_origin(membership, header.edition)
    except InputError as error:
        return [error.message]
    return []


def upload_edition(data_directory: Path, shared_directory: Path) -> None:
    """Copy the latest signed pack to `shared_directory`, and prune this desk's older packs.

    Do nothing if an intact copy is already there.
    """
    envelope = read_pack_envelope(data_directory / SIGNED_PACK_FILE_NAME)
    edition = envelope.header.edition
    assert edition is not None
    prefix = f"edition-{edition.certificate.fingerprint}-"
    path = shared_directory / f"{prefix}{edition.number:05}-{edition.id[:6]}{PACK_SUFFIX}"
    with suppress(InputError):
        if read_pack_envelope(path).header.edition == edition:
            return
    with replace_atomically(path) as temp_path:
        temp_path.write_bytes(envelope.content)
    with translate_storage_errors(shared_directory):
        paths = list_paths(shared_directory, f"{prefix}*{PACK_SUFFIX}")
        paths.sort(key=lambda pack_path: _get_rank(read_pack_header(pack_path)))
        for old_path in paths[:-_RETAINED_EDITION_COUNT]:
            old_path.unlink(missing_ok=True)

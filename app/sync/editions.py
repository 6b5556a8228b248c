"""Signs this computer's edition, and keeps its prices in packs outside the database, for recovery.

A member of a desk keeps the latest signed pack. It can be uploaded to the shared directory without the
passphrase, and it identifies the desk if the database is lost. Any other computer adds an unsigned pack to
the recovery journal for each publication.
"""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from app.core.errors import AppError, ResourceError
from app.core.files import replace_atomically
from app.storage.database import Database
from app.storage.directories import SIGNED_PACK_FILE_NAME
from app.storage.journal import get_journal_directory, list_journal_files
from app.storage.migrations.rule_ids import RuleIndex
from app.storage.tariffs.entry import TariffEntry, get_current_time
from app.storage.tariffs.entry_table import read_current_entries
from app.storage.tariffs.membership import Edition, Membership, read_membership
from app.sync.desk_key import encrypt_desk, require_desk_code
from app.sync.key_escrow import try_escrow_locally
from app.sync.pack_file import (
    MAX_DECOMPRESSED_BYTES,
    PACK_SUFFIX,
    Pack,
    decode_pack,
    encode_pack,
    read_pack_envelope,
    read_pack_header,
)
from app.sync.supervisor import Supervisor, require_signing_key

_MAX_JOURNAL_FILE_BYTES = 2 * MAX_DECOMPRESSED_BYTES  # a journal file is not compressed, for speed


def sign_pack(
    data_directory: Path,
    author: str,
    entries: Iterable[TariffEntry],
    membership: Membership,
    supervisor: Supervisor,
) -> bytes:
    private_key, signer = require_signing_key(membership, supervisor)
    code = require_desk_code(data_directory, membership.desk.shared_key, private_key)
    pack = Pack(get_current_time(), author, tuple(entries), encrypt_desk(membership.desk, code))
    return encode_pack(pack, (membership.edition, private_key, signer))


def sign_edition(database: Database, supervisor: Supervisor) -> bytes | None:
    """Sign, store and return the current pack, or return `None` if this computer cannot sign.

    Call it inside a transaction.
    """
    membership = read_membership(database)
    if membership is None or not membership.can_sign:
        return None
    entries = read_current_entries(database).values()
    content = sign_pack(database.path.parent, supervisor.name, entries, membership, supervisor)
    store_signed_pack(database, content, membership.edition)
    return content


def store_signed_pack(database: Database, content: bytes, edition: Edition) -> None:
    """After the commit, store the pack, and escrow the data key to the certificate of `edition`."""
    path = database.path.parent / SIGNED_PACK_FILE_NAME

    def write_pack_file() -> None:
        # The change is already committed, and `is_edition_signed` detects a failed write.
        with suppress(ResourceError), replace_atomically(path) as temp_path:
            temp_path.write_bytes(content)

    database.call_after_commit(write_pack_file)
    database.call_after_commit(partial(try_escrow_locally, path.parent, edition.certificate))


def is_edition_signed(data_directory: Path, membership: Membership) -> bool:
    """Return whether the stored signed pack matches the edition of `membership`.

    An edition created without the passphrase, as during an upgrade, stays unsigned until it is entered. So
    does a signing computer's edition of release 2.0, which has no shared key.
    """
    if membership.can_sign and not membership.desk.shared_key.id:
        return False
    header = read_pack_header(data_directory / SIGNED_PACK_FILE_NAME)
    return header is not None and header.edition == membership.edition


def write_journal_prices(data_directory: Path, entries: Sequence[TariffEntry]) -> None:
    with suppress(AppError, OSError):
        directory = get_journal_directory(data_directory)
        directory.mkdir(parents=True, exist_ok=True)
        created_at = get_current_time()
        content = encode_pack(Pack(created_at, "", tuple(entries)), compression_level=zlib.Z_NO_COMPRESSION)
        with replace_atomically(directory / f"{created_at.timestamp():.6f}{PACK_SUFFIX}") as temp_path:
            temp_path.write_bytes(content)


def read_journal_prices(data_directory: Path, rule_index: RuleIndex) -> Iterator[TariffEntry]:
    """Yield the journaled entries, oldest first."""
    for path in list_journal_files(data_directory, f"*{PACK_SUFFIX}"):
        with suppress(AppError):
            yield from decode_pack(read_pack_envelope(path, _MAX_JOURNAL_FILE_BYTES), rule_index).pack.entries


def discard_journal_prices(data_directory: Path) -> None:
    for path in list_journal_files(data_directory, f"*{PACK_SUFFIX}"):
        path.unlink(missing_ok=True)

"""Creates, joins and leaves a desk.

The setup file is a signed pack without the names of the people who entered the prices. It also has the
sharing code, except in the shared directory, where that would expose the files that the code protects.
"""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from msgspec.structs import replace

from app.core.errors import InputError
from app.core.files import list_paths, replace_atomically
from app.core.i18n import Text
from app.storage.backups import BEFORE_JOINING, create_backup
from app.storage.directories import SIGNED_PACK_FILE_NAME
from app.storage.encryption.cipher import encrypt_bytes, generate_recovery_code
from app.storage.encryption.passphrase import hash_passphrase
from app.storage.errors import translate_storage_errors
from app.storage.settings import read_desk_settings, read_settings
from app.storage.store import Store
from app.storage.tariffs.catalog_loader import load_entries
from app.storage.tariffs.change_log import append_log_record
from app.storage.tariffs.entry import TariffEntry
from app.storage.tariffs.entry_table import SEED_STATE_KEY, read_current_entries, write_state
from app.storage.tariffs.membership import (
    Desk,
    Membership,
    Signer,
    create_edition,
    read_membership,
    write_membership,
)
from app.sync.desk_key import decrypt_stored_desk, require_desk_code, seal_shared_key
from app.sync.editions import sign_pack
from app.sync.keys import derive_root_key, generate_signing_key
from app.sync.pack_file import (
    SETUP_SUFFIX,
    PackFile,
    decode_pack,
    insert_sharing_code,
    read_pack_envelope,
)
from app.sync.pack_import import adopt_edition, find_rejection_reason, is_same_desk, plan_replacement
from app.sync.packs import import_pack
from app.sync.publications import release_edition
from app.sync.sharing_codes import add_sharing_code, compute_shared_key_id
from app.sync.supervisor import CANNOT_SIGN_MESSAGE, MAX_NAME_LENGTH, PASSPHRASE_STATE_KEY, Supervisor

_INVALID_NAME_MESSAGE = Text(
    "窓口の名前を{n}文字以内で入力してください。", "Give the desk a name of up to {n} characters."
)
_ALREADY_SIGNER_MESSAGE = Text(
    "このPCは、すでに窓口「{desk}」の管理用です。作り直す場合は、先に窓口から外れてください。",
    "This computer already signs for the desk “{desk}”. To start another, leave that one first.",
)
_INVALID_SETUP_FILE_MESSAGE = Text(
    "{name} は窓口の設定ファイルではありません（署名がありません）。",
    "{name} is not a desk's set-up file: it is not signed.",
)


def create_desk(store: Store, supervisor: Supervisor, name: str, passphrase: str, setup_path: Path) -> str:
    """Create a desk and return its recovery code, which is not stored anywhere.

    If `setup_path` cannot be written, the transaction is rolled back.
    """
    database, name = store.database, name.strip()
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise InputError("name", _INVALID_NAME_MESSAGE.format(n=MAX_NAME_LENGTH))
    if (membership := read_membership(database)) and membership.can_sign:
        raise InputError("name", _ALREADY_SIGNER_MESSAGE.format(desk=membership.desk.name))
    passphrase_hash, encryption_key = hash_passphrase(passphrase)
    recovery_code = generate_recovery_code()
    signing_key, certificate = generate_signing_key(derive_root_key(recovery_code))
    load_entries(database, ())
    with database.transaction():
        desk = Desk(name, passphrase_hash, read_desk_settings(database))
        edition = create_edition(certificate, 1)
        write_membership(
            database,
            Membership(desk=desk, edition=edition, encrypted_key=encrypt_bytes(signing_key, encryption_key)),
        )
        seal_shared_key(database, signing_key)
        write_state(database, PASSPHRASE_STATE_KEY, None)
        description = Text("窓口「{desk}」を作成", "Made the desk “{desk}”").format(desk=name)
        append_log_record(
            database, supervisor.name, description, edition=edition.number, signer=Signer(certificate.key)
        )
        write_setup_file(store, replace(supervisor, key=signing_key), setup_path)
    return recovery_code


def require_signing_membership(store: Store) -> Membership:
    membership = read_membership(store.database)
    if membership is None or not membership.can_sign:
        raise InputError("desk", CANNOT_SIGN_MESSAGE)
    return membership


def write_setup_file(store: Store, supervisor: Supervisor, path: Path) -> None:
    require_signing_membership(store)
    with store.database.transaction():
        release_edition(store, supervisor)
        membership = require_signing_membership(store)
        entries = map(_anonymize_entry, read_current_entries(store.database).values())
        content = sign_pack(store.data_directory, "", entries, membership, supervisor)
        shared_directory = read_settings(store.database).shared_folder
        if not (shared_directory and path.absolute().is_relative_to(shared_directory)):
            code = require_desk_code(store.data_directory, membership.desk.shared_key, supervisor.key)
            content = insert_sharing_code(content, code)
        with replace_atomically(path) as temp_path:
            temp_path.write_bytes(content)


def strip_shared_setup_files(shared_directory: Path) -> None:
    """Remove the sharing code from each setup file that was copied into `shared_directory`."""
    with translate_storage_errors(shared_directory):
        paths = list_paths(shared_directory, f"*{SETUP_SUFFIX}")
    for path in paths:
        with suppress(InputError):
            if (envelope := read_pack_envelope(path)).sharing_code:
                with replace_atomically(path) as temp_path:
                    temp_path.write_bytes(envelope.content)


def _anonymize_entry(entry: TariffEntry) -> TariffEntry:
    monthly_rate, confirmation = entry.monthly_rate, entry.confirmation
    if monthly_rate and not entry.is_bundled:  # its source defaults to the author's name
        monthly_rate = replace(monthly_rate, source=monthly_rate.source.replace(entry.author, ""))
    return replace(
        entry,
        author="",
        note="",
        monthly_rate=monthly_rate,
        confirmation=confirmation and replace(confirmation, confirmed_by=""),
    )


def read_setup_file(path: Path) -> PackFile:
    envelope = read_pack_envelope(path)
    if envelope.header.edition is None:
        raise InputError("file", _INVALID_SETUP_FILE_MESSAGE.format(name=path.name))
    return decode_pack(envelope)


def join_desk(store: Store, supervisor: Supervisor | None, file: PackFile) -> None:
    """Join the desk of `file` and replace the local prices with its prices.

    `supervisor` is required unless `file` is from this computer's own desk.
    """
    database, (desk, _) = store.database, file.require_origin()
    if compute_shared_key_id(file.sharing_code) == desk.shared_key.id:
        add_sharing_code(store.data_directory, file.sharing_code)
    if (membership := read_membership(database)) and is_same_desk(membership, file.edition):
        # A rerun installer may supply an old file.
        if find_rejection_reason(membership, file.edition) is None:
            import_pack(store, None, file)
        decrypt_stored_desk(database)
        return
    assert supervisor is not None
    if any(not entry.is_bundled for entry in read_current_entries(database).values()):
        create_backup(database, BEFORE_JOINING, datetime.now())
    with database.transaction():
        description = Text("窓口「{desk}」に参加", "Joined the desk “{desk}”").format(desk=desk.name)
        append_log_record(database, supervisor.name, description)
        entries = read_current_entries(database)
        result = plan_replacement(entries, file.pack.entries)
        adopt_edition(database, None, file, result if entries else replace(result, changes=[]))
        write_state(database, PASSPHRASE_STATE_KEY, None)


def leave_desk(store: Store, supervisor: Supervisor) -> None:
    """Leave the desk. Its prices, settings and passphrase remain as local data."""
    database = store.database
    if membership := read_membership(database):
        with translate_storage_errors(store.data_directory):
            (store.data_directory / SIGNED_PACK_FILE_NAME).unlink(missing_ok=True)
        with database.transaction():
            write_membership(database, None)
            write_state(database, PASSPHRASE_STATE_KEY, membership.desk.passphrase)
            write_state(database, SEED_STATE_KEY, None)  # seats skip seeding, so force it to run again
            description = Text("窓口「{desk}」から外れた", "Left the desk “{desk}”").format(
                desk=membership.desk.name
            )
            append_log_record(database, supervisor.name, description)

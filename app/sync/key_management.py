"""Changes the passphrase, issues a key to a deputy, and rotates the signing key."""

import secrets
from pathlib import Path

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from app.core.errors import InputError
from app.core.files import MIB, read_limited_bytes, replace_atomically
from app.core.i18n import Text
from app.storage.encryption.cipher import decrypt_bytes, encrypt_bytes
from app.storage.encryption.passphrase import hash_passphrase
from app.storage.json_codec import from_json, to_json
from app.storage.store import Store
from app.storage.tariffs.change_log import append_log_record
from app.storage.tariffs.entry_table import SEED_STATE_KEY, write_state
from app.storage.tariffs.membership import (
    Deputy,
    Membership,
    Signer,
    describe_signer,
    read_membership,
    write_membership,
)
from app.sync.deletions import resign_erasures
from app.sync.desk_key import obtain_desk_code
from app.sync.enrollment import require_signing_membership
from app.sync.keys import (
    derive_public_key,
    derive_root_key,
    generate_signing_key,
    sign_message,
    verify_signer,
)
from app.sync.publications import publish_changes
from app.sync.supervisor import (
    CANNOT_SIGN_MESSAGE,
    MAX_NAME_LENGTH,
    PASSPHRASE_STATE_KEY,
    Supervisor,
    get_default_author,
    require_signing_key,
)

KEY_SUFFIX = ".tdkey"
_KEY_FORMAT = "tariffdesk-key"
_PASSPHRASE_SET_MESSAGE = Text("合言葉を設定", "Set the passphrase")
_PASSPHRASE_REMOVED_MESSAGE = Text("合言葉を解除", "Removed the passphrase")
_NO_DESK_MESSAGE = Text(
    "このPCは窓口に参加していません。先に窓口の設定ファイルを開いてください。",
    "This computer has joined no desk. Open the desk's set-up file first.",
)
_WRONG_CODE_MESSAGE = Text(
    "この窓口の復旧コードではありません。復旧シートと見比べてください。",
    "That is not this desk's recovery code. Compare it with the recovery sheet.",
)
_INVALID_KEY_FILE_MESSAGE = Text(
    "{name} は鍵ファイルではないか、壊れています。", "{name} is not a key file, or it is damaged."
)
_KEY_MISMATCH_MESSAGE = Text(
    "{name} は、ほかの窓口の鍵か、鍵を交換する前のものです。管理者に書き出し直してもらってください。",
    "{name} is another desk's key, or dates from before the key was replaced. "
    "Ask the supervisor for a new one.",
)
_INVALID_DEPUTY_NAME_MESSAGE = Text(
    "代理の方の名前を{n}文字以内で入力してください。", "Give the deputy's name, in up to {n} characters."
)
_SHARED_PASSPHRASE_MESSAGE = Text(
    "代理の方の合言葉は、管理者の合言葉とは別のものにしてください。",
    "A deputy's passphrase must differ from the supervisor's.",
)
_SUPERVISOR_ONLY_MESSAGE = Text(
    "代理の鍵では行えません。管理者のPCで行ってください。",
    "A deputy's key cannot do this. Do it on the supervisor's computer.",
)


class _KeyFile(Struct, frozen=True):
    format: str
    encrypted_key: bytes
    deputy: Deputy | None = None  # None in a file of release 2.0, which has the supervisor's key


def set_passphrase(store: Store, supervisor: Supervisor, passphrase: str) -> None:
    """Set the passphrase of the desk, or on a deputy's computer that of the deputy.

    Without a desk, an empty `passphrase` removes it.
    """
    database = store.database
    if read_membership(database) is None:
        passphrase_hash = hash_passphrase(passphrase)[0] if passphrase else None
        with database.transaction():
            write_state(database, PASSPHRASE_STATE_KEY, passphrase_hash)
            description = _PASSPHRASE_SET_MESSAGE if passphrase_hash else _PASSPHRASE_REMOVED_MESSAGE
            append_log_record(database, supervisor.name, description)
        return
    if supervisor.key is None:
        raise InputError("passphrase", CANNOT_SIGN_MESSAGE)
    with database.transaction():
        membership = require_signing_membership(store)
        if membership.deputy:
            signer = membership.deputy.signer
            file = _build_key_file(membership, signer, supervisor.key, passphrase)
            write_membership(
                database, replace(membership, encrypted_key=file.encrypted_key, deputy=file.deputy)
            )
            append_log_record(database, supervisor.name, _PASSPHRASE_SET_MESSAGE, signer=signer)
        else:
            write_membership(database, _with_encrypted_key(membership, supervisor.key, passphrase))
            publish_changes(store, supervisor, _PASSPHRASE_SET_MESSAGE)


def _with_encrypted_key(membership: Membership, key: bytes, passphrase: str) -> Membership:
    passphrase_hash, encryption_key = hash_passphrase(passphrase)
    desk = replace(membership.desk, passphrase=passphrase_hash)
    return replace(
        membership,
        desk=desk,
        encrypted_key=encrypt_bytes(key, encryption_key),
        deputy=None,
        has_local_changes=False,
    )


def _require_membership(store: Store) -> Membership:
    if (membership := read_membership(store.database)) is None:
        raise InputError("desk", _NO_DESK_MESSAGE)
    return membership


def verify_recovery_code(store: Store, recovery_code: str) -> bytes:
    """Return the root key of this computer's desk. Raise `InputError` if `recovery_code` is wrong."""
    root_key = derive_root_key(recovery_code)
    if derive_public_key(root_key) != _require_membership(store).edition.certificate.desk:
        raise InputError("code", _WRONG_CODE_MESSAGE)
    return root_key


def rotate_key(store: Store, recovery_code: str, passphrase: str) -> None:
    """Replace the signing key and the passphrase, using `recovery_code`. It works on any seat.

    Use it after a forgotten passphrase, a lost computer or a deputy's departure.
    """
    with store.database.transaction():
        root_key = verify_recovery_code(store, recovery_code)
        membership = _require_membership(store)
        key, certificate = generate_signing_key(root_key, previous=membership.edition.certificate)
        obtain_desk_code(store.data_directory, membership.desk.shared_key, root_key)
        rekeyed = replace(membership, edition=replace(membership.edition, certificate=certificate))
        write_membership(store.database, _with_encrypted_key(rekeyed, key, passphrase))
        write_state(store.database, SEED_STATE_KEY, None)
        description = Text(
            "復旧シートで鍵と合言葉を交換", "Replaced the key and the passphrase from the recovery sheet"
        )
        supervisor = Supervisor(get_default_author(store), key)
        publish_changes(store, supervisor, description)
        resign_erasures(store, membership, supervisor)


def _require_supervisor_membership(store: Store) -> Membership:
    membership = require_signing_membership(store)
    if membership.deputy:
        raise InputError("desk", _SUPERVISOR_ONLY_MESSAGE)
    return membership


def export_key(store: Store, supervisor: Supervisor, path: Path, name: str, passphrase: str) -> None:
    """Write a new signing key for the deputy `name` to `path`, encrypted with the deputy's `passphrase`."""
    membership, name = _require_supervisor_membership(store), name.strip()
    supervisor_key, supervisor_signer = require_signing_key(membership, supervisor)
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise InputError("name", _INVALID_DEPUTY_NAME_MESSAGE.format(n=MAX_NAME_LENGTH))
    key = secrets.token_bytes(32)
    signer = Signer(derive_public_key(key), name)
    signer = replace(signer, endorsement=sign_message(supervisor_key, signer.payload))
    file = _build_key_file(membership, signer, key, passphrase)
    description = Text("鍵を発行：{signer}", "Issued a key: {signer}").format(signer=describe_signer(signer))
    with store.database.transaction(), replace_atomically(path) as temp_path:
        append_log_record(store.database, supervisor.name, description, signer=supervisor_signer)
        temp_path.write_bytes(to_json(file))


def _build_key_file(membership: Membership, signer: Signer, key: bytes, passphrase: str) -> _KeyFile:
    if membership.desk.passphrase.derive_keys(passphrase)[0] == membership.desk.passphrase.digest:
        raise InputError("passphrase", _SHARED_PASSPHRASE_MESSAGE)
    passphrase_hash, encryption_key = hash_passphrase(passphrase)
    return _KeyFile(_KEY_FORMAT, encrypt_bytes(key, encryption_key), Deputy(signer, passphrase_hash))


def import_key(store: Store, path: Path, passphrase: str) -> None:
    """Import the signing key from `path`, which makes this seat a deputy's computer."""
    try:
        file = from_json(read_limited_bytes(path, MIB), _KeyFile)
        encryption_key = file.deputy.passphrase.verify_passphrase(passphrase) if file.deputy else None
    except (msgspec.DecodeError, ValueError, TypeError, OverflowError) as error:  # or invalid scrypt costs
        raise InputError("file", _INVALID_KEY_FILE_MESSAGE.format(name=path.name)) from error
    with store.database.transaction():
        membership = _require_membership(store)
        certificate = membership.edition.certificate
        signer = file.deputy.signer if file.deputy else Signer(certificate.key)
        encryption_key = encryption_key or membership.desk.passphrase.verify_passphrase(passphrase)
        key = decrypt_bytes(file.encrypted_key, encryption_key)
        if key is None or derive_public_key(key) != signer.key or not verify_signer(certificate, signer):
            raise InputError("file", _KEY_MISMATCH_MESSAGE.format(name=path.name))
        write_membership(
            store.database,
            replace(
                membership, encrypted_key=file.encrypted_key, deputy=file.deputy, has_local_changes=False
            ),
        )
        deputy = Supervisor(get_default_author(store), key)
        description = Text("代理用の鍵を取り込み", "Took a deputy's key")
        if membership.has_local_changes:
            publish_changes(store, deputy, description)
        else:
            append_log_record(store.database, deputy.name, description, signer=signer)

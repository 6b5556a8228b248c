"""The desk's shared key, which encrypts the shared estimates and the cost of supply.

Each edition carries the key's sharing code, sealed to the root key, the signing key and each approved seat.
The setup file also has the code itself, so that a new seat needs no approval. Retiring a seat replaces the
code, which invalidates every earlier setup file.
"""

from pathlib import Path

from msgspec.structs import replace

from app.core.errors import InputError
from app.core.i18n import Text
from app.storage.database import Database
from app.storage.encryption.cipher import decrypt_bytes, encrypt_bytes
from app.storage.settings import write_desk_settings
from app.storage.tariffs.membership import Desk, SharedKey, read_membership, write_membership
from app.sync.keys import derive_public_key, seal_bytes, unseal_bytes
from app.sync.seat_secrets import read_secrets
from app.sync.sharing_codes import (
    add_sharing_code,
    compute_shared_key_id,
    derive_shared_key,
    generate_sharing_code,
    read_sharing_codes,
)

_SUPPLY_COSTS = "supply_costs"
NOT_APPROVED_MESSAGE = Text(
    "このPCには窓口の今の共有鍵がありません。管理者に［窓口と配信］で承認してもらうか、最新の設定ファイルを開いてください。",
    "This computer lacks the desk's current shared key. "
    "Ask the supervisor to approve it under Desk and packs, or open the latest set-up file.",
)


def obtain_desk_code(
    data_directory: Path, shared_key: SharedKey, other_key: bytes | None = None
) -> str | None:
    """Return the code of `shared_key`, or `None` if it is granted to neither this seat nor `other_key`."""
    if code := read_sharing_codes(data_directory).get(shared_key.id):
        return code
    for private_key in filter(None, [other_key, *read_secrets(data_directory, "private-key")]):
        grant = shared_key.grants.get(derive_public_key(private_key).hex(), b"")
        code = (unseal_bytes(grant, private_key) or b"").decode(errors="replace")
        if compute_shared_key_id(code) == shared_key.id:
            add_sharing_code(data_directory, code)
            return code
    return None


def require_desk_code(data_directory: Path, shared_key: SharedKey, other_key: bytes | None) -> str:
    if (code := obtain_desk_code(data_directory, shared_key, other_key)) is None:
        raise InputError("desk", NOT_APPROVED_MESSAGE)
    return code


def encrypt_desk(desk: Desk, code: str) -> Desk:
    """Return `desk` as a pack carries it, with the cost of supply encrypted."""
    settings = dict(desk.settings)
    ciphertext = encrypt_bytes(settings.pop(_SUPPLY_COSTS, "[]").encode(), derive_shared_key(code))
    return replace(desk, settings=settings, encrypted_supply_costs=ciphertext)


def decrypt_desk(desk: Desk, data_directory: Path, other_key: bytes | None = None) -> Desk:
    """Invert `encrypt_desk`. Return `desk` unchanged if this computer lacks the key."""
    if desk.encrypted_supply_costs:
        obtain_desk_code(data_directory, desk.shared_key, other_key)
        for code in read_sharing_codes(data_directory).values():
            if content := decrypt_bytes(desk.encrypted_supply_costs, derive_shared_key(code)):
                settings = desk.settings | {_SUPPLY_COSTS: content.decode()}
                return replace(desk, settings=settings, encrypted_supply_costs=b"")
    return desk


def decrypt_stored_desk(database: Database, other_key: bytes | None = None) -> None:
    """Apply the cost of supply of an edition that arrived while this computer lacked the key."""
    if (membership := read_membership(database)) is None:
        return
    desk = decrypt_desk(membership.desk, database.path.parent, other_key)
    if desk != membership.desk:
        with database.transaction():
            if read_membership(database) == membership:  # otherwise a later edition was just imported
                write_membership(database, replace(membership, desk=desk))
                write_desk_settings(database, {_SUPPLY_COSTS: desk.settings[_SUPPLY_COSTS]})


def write_shared_key(database: Database, shared_key: SharedKey) -> None:
    membership = read_membership(database)
    assert membership is not None
    write_membership(database, replace(membership, desk=replace(membership.desk, shared_key=shared_key)))


def seal_shared_key(database: Database, signing_key: bytes | None) -> None:
    """On a signing computer, generate the shared key if there is none, and seal it to every recipient.

    Call it in the transaction that starts an edition.
    """
    decrypt_stored_desk(database, signing_key)
    membership = read_membership(database)
    if membership is None or not membership.can_sign:
        return
    shared_key, certificate = membership.desk.shared_key, membership.edition.certificate
    if shared_key.id:
        code = require_desk_code(database.path.parent, shared_key, signing_key)
    else:
        code = generate_sharing_code(database.path.parent)
    grants = {
        recipient: shared_key.grants.get(recipient) or seal_bytes(code.encode(), bytes.fromhex(recipient))
        for recipient in (certificate.desk.hex(), certificate.key.hex(), *shared_key.grants)
    }
    write_shared_key(database, replace(shared_key, id=compute_shared_key_id(code), grants=grants))


def merge_shared_keys(local: SharedKey, remote: SharedKey) -> SharedKey:
    """Merge the keys of two editions, so that a concurrent edition never undoes a retirement."""
    retired = tuple(sorted({*local.retired, *remote.retired}))
    if local.lineage == remote.lineage:
        return replace(remote, grants=local.grants | remote.grants, retired=retired)
    if local.lineage < remote.lineage:
        return replace(remote, retired=retired)
    if local.lineage > remote.lineage:
        return replace(local, retired=retired)
    # Each key may be known to a seat that the other edition retired, so the next edition needs a new one.
    recipients = dict.fromkeys(local.grants.keys() & remote.grants.keys(), b"")
    return SharedKey("", recipients, tuple(sorted(local.lineage | remote.lineage)), retired)

"""Authorization: changing prices requires a `Supervisor`, obtained with the passphrase if one is set."""

import getpass
from contextlib import suppress

from msgspec import Struct

from app.core.errors import InputError
from app.core.i18n import Text
from app.storage.encryption.cipher import decrypt_bytes
from app.storage.encryption.passphrase import PassphraseHash
from app.storage.store import Store
from app.storage.tariffs.entry_table import read_state
from app.storage.tariffs.membership import Membership, Signer, read_membership
from app.sync.keys import derive_public_key

MAX_NAME_LENGTH = 100
PASSPHRASE_STATE_KEY = "passphrase"  # used only by a computer without a desk
CANNOT_SIGN_MESSAGE = Text(
    "このPCには署名の鍵がありません。管理者のPCで行ってください。",
    "This computer has no signing key. Do it on the supervisor's computer.",
)
_MISSING_KEY_MESSAGE = Text(
    "署名には、このPCの鍵と今の合言葉が必要です。合言葉を入れ直してください。",
    "Signing needs this computer's key and the present passphrase. Give the passphrase again.",
)


class Supervisor(Struct, frozen=True):
    name: str  # recorded in the change log
    key: bytes | None = None  # the supervisor's or the deputy's signing key, if this computer has it

    def __repr__(self) -> str:
        return f"Supervisor({self.name!r})"


def read_credentials(store: Store) -> object:
    """Return the stored credentials. A sign-in is valid only while they are unchanged."""
    if membership := read_membership(store.database):
        return membership.passphrase, membership.encrypted_key
    return read_state(store.database, PASSPHRASE_STATE_KEY, PassphraseHash)


def has_passphrase(store: Store) -> bool:
    return read_credentials(store) is not None


def sign_in(store: Store, passphrase: str = "") -> Supervisor:
    if membership := read_membership(store.database):
        encryption_key = membership.passphrase.verify_passphrase(passphrase)
        signing_key = membership.encrypted_key and decrypt_bytes(membership.encrypted_key, encryption_key)
        return Supervisor(get_default_author(store), signing_key)
    if passphrase_hash := read_state(store.database, PASSPHRASE_STATE_KEY, PassphraseHash):
        passphrase_hash.verify_passphrase(passphrase)
    return Supervisor(get_default_author(store))


def require_signing_key(membership: Membership | None, supervisor: Supervisor) -> tuple[bytes, Signer]:
    """Return the private key of `supervisor` and its signer. Raise `InputError` if it cannot sign."""
    if membership is None or membership.signer is None:
        raise InputError("desk", CANNOT_SIGN_MESSAGE)
    if supervisor.key is None or derive_public_key(supervisor.key) != membership.signer.key:
        raise InputError("passphrase", _MISSING_KEY_MESSAGE)
    return supervisor.key, membership.signer


def get_default_author(store: Store) -> str:
    return (store.settings.staff_name.strip() or _get_login_name())[:MAX_NAME_LENGTH]


def _get_login_name() -> str:
    with suppress(OSError, KeyError, ImportError):
        return getpass.getuser()
    return ""

"""Passphrase storage as a salted scrypt hash, and encryption with a passphrase."""

import hashlib
import hmac
import secrets
import unicodedata

from msgspec import Struct
from msgspec.structs import replace

from app.core.errors import InputError
from app.core.i18n import Text
from app.storage.encryption.cipher import decrypt_bytes, encrypt_bytes

MIN_PASSPHRASE_LENGTH = 8
_SCRYPT_PARAMETERS = {"n": 2**15, "r": 8, "p": 3}
_MAX_MEMORY_BYTES = 256 * 1024 * 1024
_DIGEST_BYTES, _ENCRYPTION_KEY_BYTES = 64, 32
_WRONG_PASSPHRASE_MESSAGE = Text("管理者の合言葉が違います。", "That is not the supervisor's passphrase.")
_TOO_SHORT_MESSAGE = Text(
    "合言葉は{n}文字以上にしてください。", "A passphrase needs at least {n} characters."
)


class PassphraseHash(Struct, frozen=True):
    """A hash with its scrypt cost parameters, so that they can be increased later.

    One scrypt run yields the digest and, in its remaining bytes, the key that encrypts the desk's signing
    key. Neither reveals the other.
    """

    salt: bytes
    n: int
    r: int
    p: int
    digest: bytes = b""

    def verify_passphrase(self, passphrase: str) -> bytes:
        """Return the encryption key for `passphrase`. Raise `InputError` if it is wrong."""
        digest, encryption_key = self.derive_keys(passphrase)
        if not hmac.compare_digest(digest, self.digest):
            raise InputError("passphrase", _WRONG_PASSPHRASE_MESSAGE)
        return encryption_key

    def derive_keys(self, passphrase: str) -> tuple[bytes, bytes]:
        # An IME may produce full-width or half-width characters for the same keystrokes.
        normalized = unicodedata.normalize("NFKC", passphrase).encode(errors="replace")
        derived = hashlib.scrypt(
            normalized,
            salt=self.salt,
            n=self.n,
            r=self.r,
            p=self.p,
            maxmem=_MAX_MEMORY_BYTES,
            dklen=_DIGEST_BYTES + _ENCRYPTION_KEY_BYTES,
        )
        return derived[:_DIGEST_BYTES], derived[_DIGEST_BYTES:]


def validate_passphrase_length(passphrase: str) -> None:
    if len(passphrase) < MIN_PASSPHRASE_LENGTH:
        raise InputError("passphrase", _TOO_SHORT_MESSAGE.format(n=MIN_PASSPHRASE_LENGTH))


def hash_passphrase(passphrase: str) -> tuple[PassphraseHash, bytes]:
    """Return the hash of a new `passphrase`, and its encryption key."""
    validate_passphrase_length(passphrase)
    parameters = PassphraseHash(secrets.token_bytes(16), digest=b"", **_SCRYPT_PARAMETERS)
    digest, encryption_key = parameters.derive_keys(passphrase)
    return replace(parameters, digest=digest), encryption_key


class PassphraseBox(Struct, frozen=True):
    parameters: PassphraseHash
    ciphertext: bytes

    def decrypt(self, passphrase: str) -> bytes | None:
        """Return the content, or `None` if `passphrase` is wrong."""
        _, encryption_key = self.parameters.derive_keys(passphrase)
        return decrypt_bytes(self.ciphertext, encryption_key)


def encrypt_with_passphrase(content: bytes, passphrase: str) -> PassphraseBox:
    parameters, encryption_key = hash_passphrase(passphrase)
    return PassphraseBox(parameters, encrypt_bytes(content, encryption_key))

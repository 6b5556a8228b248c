"""The Ed25519 keys of a desk.

The root key is derived from the recovery code, which exists only in print. It certifies a signing key, which
signs packs and is stored encrypted with the passphrase. The signing key endorses each deputy's key.
Replacing it requires the recovery sheet, and revokes every deputy's key.
"""

import secrets
import time
from hashlib import sha256

from msgspec.structs import replace

from app.storage.encryption.cipher import normalize_recovery_code
from app.storage.tariffs.membership import Certificate, Signer


def derive_public_key(private_key: bytes) -> bytes:
    from nacl.signing import SigningKey

    return bytes(SigningKey(private_key).verify_key)


def sign_message(private_key: bytes, message: bytes) -> bytes:
    from nacl.signing import SigningKey

    return SigningKey(private_key).sign(message).signature


def verify_signature(public_key: bytes, message: bytes, signature: bytes) -> bool:
    from nacl.exceptions import CryptoError
    from nacl.signing import VerifyKey

    try:
        VerifyKey(public_key).verify(message, signature)
    except CryptoError:
        return False
    return True


def verify_certificate(certificate: Certificate) -> bool:
    return verify_signature(certificate.desk, certificate.payload, certificate.signature)


def verify_signer(certificate: Certificate, signer: Signer) -> bool:
    """Return whether `signer` is the key of `certificate`, or a deputy's key that it endorsed."""
    return signer == Signer(certificate.key) or verify_signature(
        certificate.key, signer.payload, signer.endorsement
    )


def is_valid_public_key(public_key: bytes) -> bool:
    from nacl.exceptions import CryptoError
    from nacl.signing import VerifyKey

    try:
        VerifyKey(public_key).to_curve25519_public_key()
    except CryptoError:
        return False
    return True


def seal_bytes(content: bytes, public_key: bytes) -> bytes:
    """Encrypt `content` for the owner of `public_key`."""
    from nacl.public import SealedBox
    from nacl.signing import VerifyKey

    return SealedBox(VerifyKey(public_key).to_curve25519_public_key()).encrypt(content)


def unseal_bytes(ciphertext: bytes, private_key: bytes) -> bytes | None:
    """Return the content of `ciphertext`, or `None` if it is corrupt or sealed to another key."""
    from nacl.exceptions import CryptoError
    from nacl.public import SealedBox
    from nacl.signing import SigningKey

    try:
        return SealedBox(SigningKey(private_key).to_curve25519_private_key()).decrypt(ciphertext)
    except CryptoError:
        return None


def derive_root_key(recovery_code: str) -> bytes:
    """`recovery_code` may be in any character width or case, with or without hyphens."""
    return sha256(b"Tariff Desk recovery " + normalize_recovery_code(recovery_code).encode()).digest()


def generate_signing_key(root_key: bytes, previous: Certificate | None = None) -> tuple[bytes, Certificate]:
    """Return a new private key and its certificate, which supersedes `previous`."""
    private_key = secrets.token_bytes(32)
    # Include the clock, because `previous` may not be the desk's latest certificate.
    serial = max(previous.serial + 1 if previous else 1, int(time.time()))
    unsigned = Certificate(derive_public_key(root_key), serial, derive_public_key(private_key))
    return private_key, replace(unsigned, signature=sign_message(root_key, unsigned.payload))

"""Authenticated encryption (XSalsa20-Poly1305), and the recovery codes from which keys are derived."""

import re
import secrets
import unicodedata

_CODE_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"  # Crockford's Base32: no confusable characters
_CONFUSABLE_TRANSLATION = str.maketrans("OIL", "011")
_GROUP_COUNT, _GROUP_LENGTH = 6, 4  # 120 bits


def encrypt_bytes(content: bytes, key: bytes) -> bytes:
    from nacl.secret import SecretBox

    return bytes(SecretBox(key).encrypt(content))


def decrypt_bytes(ciphertext: bytes, key: bytes) -> bytes | None:
    """Return the content of `ciphertext`, or `None` if it is corrupt or `key` is wrong."""
    from nacl.exceptions import CryptoError
    from nacl.secret import SecretBox

    try:
        return SecretBox(key).decrypt(ciphertext)
    except CryptoError:
        return None


def generate_recovery_code() -> str:
    return format_recovery_code(
        "".join(secrets.choice(_CODE_ALPHABET) for _ in range(_GROUP_COUNT * _GROUP_LENGTH))
    )


def normalize_recovery_code(text: str) -> str:
    """Return the characters of the code in `text`, which may have any character width, case or separators."""
    upper_text = unicodedata.normalize("NFKC", text).upper()
    return re.sub("[^0-9A-Z]", "", upper_text.translate(_CONFUSABLE_TRANSLATION))


def format_recovery_code(text: str) -> str:
    return "-".join(re.findall(f".{{1,{_GROUP_LENGTH}}}", normalize_recovery_code(text)))

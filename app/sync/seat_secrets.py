"""This computer's private keys and sharing codes, in `seat-keys/`, encrypted with its data key.

Each secret is an immutable file, so no lock is needed and none is ever lost. They are outside the database,
so that a backup that is restored on another computer does not clone this seat's identity.
"""

import secrets
from contextlib import suppress
from pathlib import Path
from typing import Literal

from app.core.files import list_paths, replace_atomically
from app.storage.encryption.keychain import get_keychain
from app.storage.errors import MissingKeyError, translate_storage_errors

SecretKind = Literal["private-key", "sharing-code"]
_DIRECTORY_NAME = "seat-keys"


def read_secrets(data_directory: Path, kind: SecretKind) -> list[bytes]:
    """Return the secrets of `kind`, oldest first. Those that cannot be decrypted are omitted."""
    directory, contents = data_directory / _DIRECTORY_NAME, []
    with translate_storage_errors(directory):
        for path in list_paths(directory, f"*.{kind}", missing_ok=True):
            with suppress(MissingKeyError, ValueError):
                contents.append(get_keychain(data_directory).decrypt(path.read_bytes()))
    return contents


def add_secret(data_directory: Path, kind: SecretKind, content: bytes) -> None:
    directory, ciphertext = data_directory / _DIRECTORY_NAME, get_keychain(data_directory).encrypt(content)
    with translate_storage_errors(directory):
        directory.mkdir(exist_ok=True)
        index = len(list_paths(directory, f"*.{kind}"))
    with replace_atomically(directory / f"{index:05}-{secrets.token_hex(4)}.{kind}") as temp_path:
        temp_path.write_bytes(ciphertext)

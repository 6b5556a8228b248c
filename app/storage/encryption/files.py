"""Encrypts whole files in chunks, so that one of any size fits in memory."""

from collections.abc import Callable
from pathlib import Path

from app.core.files import MIB, replace_atomically
from app.storage.encryption.keychain import Keychain
from app.storage.errors import translate_storage_errors

ENCRYPTED_SUFFIX = ".enc"
_CHUNK_BYTES = 16 * MIB


def replace_with_encrypted_file(keychain: Keychain, path: Path, encrypted_path: Path) -> None:
    _transform_file(path, encrypted_path, _CHUNK_BYTES, keychain.encrypt)
    with translate_storage_errors(path):
        path.unlink()


def decrypt_file(keychain: Keychain, path: Path, output_path: Path) -> None:
    """Raise `MissingKeyError` without the key of `path`, and `ValueError` if it is corrupt."""
    _transform_file(path, output_path, _CHUNK_BYTES + len(keychain.encrypt(b"")), keychain.decrypt)


def _transform_file(
    path: Path, output_path: Path, chunk_bytes: int, transform: Callable[[bytes], bytes]
) -> None:
    with (
        translate_storage_errors(path),
        path.open("rb") as source,
        replace_atomically(output_path) as temp_path,
        temp_path.open("wb") as target,
    ):
        while chunk := source.read(chunk_bytes):
            target.write(transform(chunk))

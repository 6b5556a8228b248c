"""Stores secrets outside the data directory: in the system's credential store, or else in a private file."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from app.core.files import replace_atomically
from app.storage.directories import create_private_directory
from app.storage.errors import translate_storage_errors

if TYPE_CHECKING:
    from keyring.backend import KeyringBackend

KEY_DIRECTORY_VARIABLE = "TARIFFDESK_KEY_DIR"  # if set, the system's store is never accessed
_ACCOUNT_NAME = "Tariff Desk"


def get_key_directory() -> Path:
    if override := os.environ.get(KEY_DIRECTORY_VARIABLE):
        return Path(override).expanduser().absolute()
    from platformdirs import user_config_path

    # Under the product's own name, this would be the data directory on some systems.
    return user_config_path("TariffDesk-keys", appauthor=False, roaming=True)


@contextmanager
def use_key_directory(directory: Path) -> Iterator[None]:
    """Keep the secrets in `directory` for the duration of the block."""
    previous_value = os.environ.get(KEY_DIRECTORY_VARIABLE, "")
    os.environ[KEY_DIRECTORY_VARIABLE] = str(directory)
    try:
        yield
    finally:
        os.environ[KEY_DIRECTORY_VARIABLE] = previous_value


def load_system_backend() -> KeyringBackend | None:
    if os.environ.get(KEY_DIRECTORY_VARIABLE):
        return None
    import keyring  # lazy import, for startup time

    # Naming the backend skips discovery, which reads the metadata of every installed package.
    if sys.platform == "win32":
        from keyring.backends.Windows import WinVaultKeyring

        return WinVaultKeyring()
    return keyring.get_keyring()


def _format_service_name(name: str) -> str:
    return f"{_ACCOUNT_NAME} {name}"  # Windows holds one credential per service


def _read_system_secret(name: str) -> str | None:
    with suppress(Exception):  # each backend raises its own types when it is absent or locked
        if backend := load_system_backend():
            return backend.get_password(_format_service_name(name), _ACCOUNT_NAME)
    return None


def read_secret(name: str) -> str | None:
    with suppress(OSError, ValueError):
        return (get_key_directory() / name).read_text("ascii")
    return _read_system_secret(name)


def write_secret(name: str, secret: str) -> None:
    """Store `secret` durably. Use a file unless the system's store returns what was written to it."""
    with suppress(Exception):
        if backend := load_system_backend():
            backend.set_password(_format_service_name(name), _ACCOUNT_NAME, secret)
    if _read_system_secret(name) != secret:
        directory = get_key_directory()
        with translate_storage_errors(directory):
            create_private_directory(directory)
        with replace_atomically(directory / name) as temp_path:
            temp_path.chmod(0o600)
            temp_path.write_text(secret, "ascii")


def delete_secret(name: str) -> None:
    with suppress(Exception):
        if backend := load_system_backend():
            backend.delete_password(_format_service_name(name), _ACCOUNT_NAME)
    (get_key_directory() / name).unlink(missing_ok=True)

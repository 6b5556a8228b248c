"""The location of the data directory."""

import os
import sys
from pathlib import Path

from app.core.files import path_exists, replace_atomically
from app.storage.errors import translate_storage_errors

SIGNED_PACK_FILE_NAME = "signed-edition"  # the latest signed pack of this computer's desk
# A file with this name next to the frozen executable enables portable mode.
PORTABLE_MARKER = "portable.txt"
# Present while the data directory may contain unencrypted copies from an earlier version.
ENCRYPTION_MARKER = "encryption-pending"


def get_portable_directory() -> Path | None:
    """Return the data directory of a portable copy, or `None` if the program is not one."""
    executable_directory = Path(sys.executable).parent
    with translate_storage_errors(executable_directory):
        is_portable = getattr(sys, "frozen", False) and path_exists(executable_directory / PORTABLE_MARKER)
    return executable_directory / "data" if is_portable else None


def get_data_directory() -> Path:
    """Return the directory of the database, backups and logs. It may not exist yet."""
    if override := os.environ.get("TARIFFDESK_DATA_DIR"):
        return Path(override).expanduser().absolute()
    if portable_directory := get_portable_directory():
        return portable_directory
    from platformdirs import user_data_path

    # Avoid the roaming profile: it may be on a network share, where SQLite's write-ahead log fails.
    return user_data_path("TariffDesk", appauthor=False, roaming=False)


def create_private_directory(directory: Path) -> None:
    # On Windows, 0o700 grants access only to the owner, which after an elevated start is Administrators, not
    # the user. The permissions inherited from the profile are already private.
    directory.mkdir(mode=0o777 if sys.platform == "win32" else 0o700, parents=True, exist_ok=True)


def mark_encryption_pending(data_directory: Path) -> None:
    with replace_atomically(data_directory / ENCRYPTION_MARKER):
        pass


def is_encryption_pending(data_directory: Path) -> bool:
    with translate_storage_errors(data_directory):
        return path_exists(data_directory / ENCRYPTION_MARKER)

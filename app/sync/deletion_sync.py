"""Copies signed deletions to and from the shared directory, and applies those that are authorized.

    deletions/<digest>.json                       a file of `app.sync.deletions`
    estimates/2612/261203-0417-5528-9034.deleted  an empty marker for seats of version 2.0.0

A marker is unsigned, so it is written but never read.
"""

from contextlib import suppress
from pathlib import Path

from app.core.errors import InputError
from app.core.files import MIB, list_paths, read_limited_bytes, scan_directory
from app.storage.store import Store
from app.sync.deletions import (
    DELETIONS_DIRECTORY_NAME,
    apply_stored_deletions,
    list_deletion_files,
    store_deletion_file,
    verify_deletion,
)
from app.sync.retention import list_expired_tombstones

_MAX_FILE_BYTES = 64 * MIB


def sync_deletions(store: Store, shared_directory: Path) -> set[str]:
    """Exchange deletions with `shared_directory`. Call it before any upload.

    Return the numbers of the estimates whose files must be removed from it. May raise `OSError`.
    """
    remote_directory = shared_directory / DELETIONS_DIRECTORY_NAME
    remote_directory.mkdir(exist_ok=True)
    # A failed listing must raise: a seat that misses a deletion uploads the estimate again.
    remote_paths = {path.name: path for path in list_paths(remote_directory, "*.json")}
    local_paths = {path.name: path for path in list_deletion_files(store.data_directory)}
    for name in remote_paths.keys() - local_paths.keys():
        with suppress(InputError):  # too large, or removed since the listing
            content = read_limited_bytes(remote_paths[name], _MAX_FILE_BYTES)
            if verify_deletion(store, content):
                store_deletion_file(store.data_directory, content)
    for name in local_paths.keys() - remote_paths.keys():
        store_deletion_file(shared_directory, local_paths[name].read_bytes())
    covered_numbers = apply_stored_deletions(store)
    revoked_numbers = store.estimates.list_deleted_numbers(covered_numbers) | list_expired_tombstones(store)
    _write_markers(shared_directory / "estimates", revoked_numbers)
    return revoked_numbers


def _write_markers(root: Path, numbers: set[str]) -> None:
    """Write a marker for each of `numbers` that has a file in the format that version 2.0.0 reads."""
    months = {number[:4] for number in numbers}
    for month_directory in (path for path in list_paths(root, missing_ok=True) if path.name in months):
        names = {entry.name for entry in scan_directory(month_directory)}
        for name in names:
            number = name.removesuffix(".json")
            if number in numbers and f"{number}.deleted" not in names:
                Path(month_directory, f"{number}.deleted").touch()

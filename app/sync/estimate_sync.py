"""Synchronizes estimates between seats through the shared directory.

    estimates/2612/261224-4821-7730-1952.<key id>.enc  an estimate file with that one estimate, encrypted
    estimates/2612/261224-4821-7730-1952.json          the same in plaintext, as release 2.0 writes it
    estimates/logos/<digest>

A file that is in plaintext or has a superseded key is encrypted with the current key. A plaintext file is
then emptied rather than removed, because release 2.0 would upload it again.

Every write is atomic and idempotent, so seats need no lock, and the next sync completes an interrupted one. A
network share can hang for minutes, so call this from a thread that nothing joins.
"""

import os
import random
import re
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from app.core.errors import InputError
from app.core.files import path_exists, read_limited_bytes, replace_atomically, scan_directory
from app.storage.encryption.cipher import decrypt_bytes, encrypt_bytes
from app.storage.errors import MissingKeyError, translate_storage_errors
from app.storage.estimates.estimate_file import (
    MAX_ESTIMATE_FILE_BYTES,
    decode_estimate_file,
    encode_estimate_file,
)
from app.storage.estimates.record import SavedEstimate, compute_logo_digest, is_estimate_number
from app.storage.migrations.rule_ids import RuleIndex
from app.storage.store import Store
from app.storage.tariffs.membership import read_membership
from app.sync.deletion_sync import sync_deletions
from app.sync.desk_key import obtain_desk_code
from app.sync.pack_sync import is_shared_key_superseded
from app.sync.retention import list_overdue_numbers
from app.sync.sharing_codes import (
    compute_shared_key_id,
    derive_shared_key,
    obtain_directory_code,
    read_sharing_codes,
    write_directory_key_id,
)

_PLAINTEXT = ""  # in place of a key id
_EXTENSION_PATTERN = re.compile(r"json|([0-9a-f]{16})\.enc")
_STALE_TEMP_FILE_SECONDS = 600


class EstimateSyncResult(NamedTuple):
    unreadable_count: int = 0
    is_key_missing: bool = False  # nothing is uploaded until this computer has the current key


class _SharedEstimates:
    """The estimate files under `root`, each identified by an estimate number and a key id."""

    def __init__(self, root: Path, codes: dict[str, str]) -> None:
        self.root = root
        self.keys = {key_id: derive_shared_key(code) for key_id, code in codes.items()}

    def scan_key_ids(self) -> dict[str, list[str]]:
        """Return the key ids of the files of each number, and remove abandoned temporary files."""
        key_ids_by_number = defaultdict(list)
        for month_directory in filter(os.DirEntry.is_dir, scan_directory(self.root, "[0-9][0-9][0-9][0-9]")):
            for entry in scan_directory(Path(month_directory)):
                number, _, extension = entry.name.partition(".")
                with suppress(FileNotFoundError):  # another seat has just removed it
                    if extension.endswith(".part"):
                        if time.time() - entry.stat().st_mtime > _STALE_TEMP_FILE_SECONDS:
                            Path(entry).unlink()
                    elif (
                        (match := _EXTENSION_PATTERN.fullmatch(extension))
                        and is_estimate_number(number)
                        and number.startswith(month_directory.name)
                        and (match[1] or entry.stat().st_size)
                    ):
                        key_ids_by_number[number].append(match[1] or _PLAINTEXT)
        return dict(key_ids_by_number)

    def get_path(self, number: str, key_id: str) -> Path:
        return self.root / number[:4] / (f"{number}.{key_id}.enc" if key_id else f"{number}.json")

    def read_content(self, number: str, key_id: str) -> bytes | None:
        """Return the plaintext of a file, or `None` if it is unreadable or its key is unknown."""
        if key_id == _PLAINTEXT or key_id in self.keys:
            with suppress(InputError):
                content = read_limited_bytes(self.get_path(number, key_id), MAX_ESTIMATE_FILE_BYTES)
                return decrypt_bytes(content, self.keys[key_id]) if key_id else content
        return None

    def write_content(self, number: str, key_id: str, content: bytes) -> None:
        path = self.get_path(number, key_id)
        path.parent.mkdir(exist_ok=True)
        with replace_atomically(path) as temp_path:
            temp_path.write_bytes(encrypt_bytes(content, self.keys[key_id]))

    def reencrypt_files(self, key_ids_by_number: dict[str, list[str]], key_id: str) -> None:
        files = [
            (number, old_id)
            for number, ids in key_ids_by_number.items()
            for old_id in ids
            if old_id != key_id
        ]
        random.shuffle(files)  # so that concurrent seats divide the work
        for number, old_id in files:
            self._reencrypt_file(number, old_id, key_id)

    def _reencrypt_file(self, number: str, old_key_id: str, key_id: str) -> None:
        """Replace a file with one that is encrypted with `key_id`, once that has been read back."""
        if not (content := self.read_content(number, old_key_id)):
            return
        if self.read_content(number, key_id) is None:
            self.write_content(number, key_id, content)
            if self.read_content(number, key_id) != content:
                return
        with suppress(PermissionError):  # another seat has it open, so the next sync retries
            if old_key_id == _PLAINTEXT:
                self.get_path(number, old_key_id).write_bytes(b"")
            else:
                self.get_path(number, old_key_id).unlink(missing_ok=True)


def sync_estimates(store: Store, shared_directory: Path) -> EstimateSyncResult:
    """Synchronize with `shared_directory`. Raise `ResourceError` if it is unreachable."""
    root = shared_directory / "estimates"
    with translate_storage_errors(shared_directory):
        root.mkdir(exist_ok=True)  # not the shared root: it may be an unmounted drive
        revoked_numbers = sync_deletions(store, shared_directory)
        code = _obtain_current_code(store, shared_directory)
        files = _SharedEstimates(root, read_sharing_codes(store.data_directory))
        remote = files.scan_key_ids()
        local, local_deleted = store.estimates.list_numbers(), store.estimates.list_deleted_numbers()

        unreadable_count = 0
        for number in sorted(remote.keys() - local - local_deleted, reverse=True):
            if saved := _download_estimate(store, files, number, remote[number]):
                store.estimates.add([saved])
            else:
                unreadable_count += 1
        for number in revoked_numbers & remote.keys():
            for key_id in {*remote.pop(number), _PLAINTEXT}:  # including an emptied file
                files.get_path(number, key_id).unlink(missing_ok=True)
        if code is None:
            return EstimateSyncResult(is_key_missing=True)
        key_id = compute_shared_key_id(code)
        for number in sorted(local - remote.keys() - list_overdue_numbers(store), reverse=True):
            _upload_estimate(store, files, number, key_id)
        files.reencrypt_files(remote, key_id)
    return EstimateSyncResult(unreadable_count)


def encrypt_leftover_estimates(store: Store, shared_directory: Path) -> None:
    """Encrypt the files that remain in `shared_directory` from a time when the desk shared estimates."""
    root = shared_directory / "estimates"
    with translate_storage_errors(shared_directory):
        if path_exists(root) and (code := _obtain_current_code(store, shared_directory)):
            files = _SharedEstimates(root, read_sharing_codes(store.data_directory))
            files.reencrypt_files(files.scan_key_ids(), compute_shared_key_id(code))


def _obtain_current_code(store: Store, shared_directory: Path) -> str | None:
    if (membership := read_membership(store.database)) is None:
        return obtain_directory_code(store.data_directory, shared_directory)
    code = obtain_desk_code(store.data_directory, membership.desk.shared_key)
    if code is None or is_shared_key_superseded(membership, shared_directory):
        return None
    write_directory_key_id(shared_directory, code)  # stops a computer without a desk from generating a key
    return code


def _download_estimate(
    store: Store, files: _SharedEstimates, number: str, key_ids: list[str]
) -> SavedEstimate[Any] | None:
    def read_logo(digest: str) -> bytes:
        return read_limited_bytes(files.root / "logos" / digest, MAX_ESTIMATE_FILE_BYTES)

    for key_id in key_ids:
        if content := files.read_content(number, key_id):
            with suppress(InputError):
                received = decode_estimate_file(content, number, RuleIndex(store.database), read_logo)
                if [saved.number for saved in received] == [number]:
                    return received[0]
    return None


def _upload_estimate(store: Store, files: _SharedEstimates, number: str, key_id: str) -> None:
    """Upload the estimate `number`, unless it was deleted meanwhile, its key is lost or it is too large."""
    try:
        saved = store.estimates.get(number)
        content = encode_estimate_file([saved], with_logos=False)
    except InputError, MissingKeyError:
        return
    logo = saved.letterhead.logo
    if logo and not (path := files.root / "logos" / compute_logo_digest(logo)).exists():
        path.parent.mkdir(exist_ok=True)
        with replace_atomically(path) as temp_path:
            temp_path.write_bytes(logo)
    files.write_content(number, key_id, content)

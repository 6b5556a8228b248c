"""The keys that encrypt the customers' data in one data directory.

A key is derived from its recovery code, so the code is the only secret to store, print or escrow. It is in
the secret store, except in a portable copy, which encrypts it with a passphrase. A ciphertext starts with the
id of its key. If no key is available a new one is created, so saving never depends on a lost key.

`keys/ID.json` holds the `KeyRecord` of each key. Losing these files loses no key that is in the secret store.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, ClassVar

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from app.core.errors import InputError, ResourceError
from app.core.files import list_paths, replace_atomically
from app.core.i18n import Text
from app.storage.directories import get_portable_directory
from app.storage.encryption.cipher import (
    decrypt_bytes,
    encrypt_bytes,
    format_recovery_code,
    generate_recovery_code,
    normalize_recovery_code,
)
from app.storage.encryption.passphrase import PassphraseBox, encrypt_with_passphrase
from app.storage.encryption.secret_store import read_secret, write_secret
from app.storage.errors import MissingKeyError, translate_storage_errors
from app.storage.json_codec import from_json, to_json

KEY_ID_BYTES = 8
_WRONG_CODE_MESSAGE = Text(
    "このデータの復旧コードではありません。入力を確かめてください。",
    "That is not the recovery code of this data. Check what you typed.",
)
_WRONG_PASSPHRASE_MESSAGE = Text("合言葉が違います。", "That passphrase is wrong.")
_PASSPHRASE_REQUIRED_MESSAGE = Text(
    "ポータブル版でお客さまの情報を扱うには、データの合言葉が必要です。起動し直して入力してください。",
    "A portable copy needs its data passphrase for customers' details. Restart it and enter the passphrase.",
)


class KeyRecord(Struct, frozen=True):
    is_code_saved: bool = False  # the recovery code is printed or escrowed
    linked_codes: bytes = b""  # the directory's other codes, encrypted: any one code restores them all
    passphrase_box: PassphraseBox | None = None  # the code, in a portable copy or a manual backup


@cache
def _derive_key(code: str) -> bytes:
    return sha256(b"Tariff Desk data " + normalize_recovery_code(code).encode()).digest()


def compute_key_id(code: str) -> str:
    return sha256(_derive_key(code)).digest()[:KEY_ID_BYTES].hex()


def _decrypt_linked_codes(record: KeyRecord, code: str) -> list[str]:
    return (decrypt_bytes(record.linked_codes, _derive_key(code)) or b"").decode().split()


class Keychain:
    """Thread-safe. It reads nothing until its first use."""

    # Called when a portable copy needs a key before it is unlocked. The command line sets it.
    passphrase_prompt: ClassVar[Callable[[Keychain], None] | None] = None

    def __init__(self, data_directory: Path) -> None:
        self.is_portable = data_directory == get_portable_directory()
        self._directory = data_directory / "keys"
        self._lock = threading.RLock()
        self._codes: dict[str, str] = {}  # by key id
        self._requested_ids: set[str] = set()  # looked up already, successfully or not
        self._current_id: str | None = None

    def encrypt(self, content: bytes) -> bytes:
        key_id = self._select_current_id()
        return bytes.fromhex(key_id) + encrypt_bytes(content, _derive_key(self._codes[key_id]))

    def decrypt(self, ciphertext: bytes) -> bytes:
        """Raise `MissingKeyError` if the key is unavailable, and `ValueError` if `ciphertext` is corrupt."""
        key_id = ciphertext[:KEY_ID_BYTES].hex()
        if not self.has_key(key_id):
            raise MissingKeyError
        content = decrypt_bytes(ciphertext[KEY_ID_BYTES:], _derive_key(self._codes[key_id]))
        if content is None:
            raise ValueError(f"ciphertext of key {key_id} failed authentication")
        return content

    def has_key(self, key_id: str) -> bool:
        if key_id not in self._codes:
            with self._lock:
                if key_id not in self._requested_ids:
                    self._load_keys(key_id)
        return key_id in self._codes

    @property
    def available_key_count(self) -> int:
        return len(self._codes)

    def get_recovery_code(self) -> str:
        """Return the code of the key that `encrypt` uses. It also restores every other available key."""
        return self._codes[self._select_current_id()]

    def is_code_saved(self) -> bool:
        return self._read_record(self._select_current_id()).is_code_saved

    def mark_code_saved(self) -> None:
        self._update_record(self._select_current_id(), is_code_saved=True)

    def list_missing_key_ids(self) -> list[str]:
        with self._lock:
            self._load_keys()
            return sorted(self._requested_ids - self._codes.keys())

    def restore_key(self, typed_code: str) -> None:
        """Install the key of `typed_code`. Raise `InputError` if this directory has never used it."""
        code, key_id = format_recovery_code(typed_code), compute_key_id(typed_code)
        if key_id not in self._requested_ids | self._read_records().keys():
            raise InputError("code", _WRONG_CODE_MESSAGE)
        self._install_codes([code])
        self._update_record(key_id, is_code_saved=True)

    def has_passphrase(self) -> bool:
        return any(record.passphrase_box for record in self._read_records().values())

    def set_passphrase(self, passphrase: str) -> None:
        """Protect a portable copy's keys with `passphrase`. If it is still locked, create a new key."""
        with self._lock:
            code = self.get_recovery_code() if self._codes else generate_recovery_code()
            box = encrypt_with_passphrase(code.encode(), passphrase)
            self._update_record(compute_key_id(code), passphrase_box=box)
            self._add_codes([code])
            for key_id in self._codes.keys() - {compute_key_id(code)}:
                self._update_record(key_id, passphrase_box=None)

    def unlock(self, passphrase: str, records: dict[str, KeyRecord] | None = None) -> None:
        """Install the keys that `passphrase` protects in `records`, by default those of this directory."""
        codes = []
        for record in (records or self._read_records()).values():
            if content := record.passphrase_box and record.passphrase_box.decrypt(passphrase):
                codes += [content.decode(), *_decrypt_linked_codes(record, content.decode())]
        if not codes:
            raise InputError("passphrase", _WRONG_PASSPHRASE_MESSAGE)
        self._install_codes(codes)

    def export_records(self, passphrase: str) -> dict[str, KeyRecord]:
        """Return the records from which `unlock` installs every available key on another computer."""
        with self._lock:
            code = self.get_recovery_code()
            box = encrypt_with_passphrase(code.encode(), passphrase)
            return {
                key_id: KeyRecord(False, self._encrypt_codes(key_id), box if other_code == code else None)
                for key_id, other_code in self._codes.items()
            }

    def import_records(self, records: dict[str, KeyRecord]) -> None:
        """Add the unknown keys of `records`, so that one of their recovery codes restores them all."""
        for key_id in records.keys() - self._read_records().keys():
            self._update_record(bytes.fromhex(key_id).hex(), linked_codes=records[key_id].linked_codes)

    def _select_current_id(self) -> str:
        with self._lock:
            if self._current_id is None:
                self._load_keys()
                if not self._codes:
                    if self.is_portable:
                        raise ResourceError(_PASSPHRASE_REQUIRED_MESSAGE)
                    self._install_codes([generate_recovery_code()])
                self._current_id = max(
                    sorted(self._codes), key=lambda key_id: self._read_record(key_id).is_code_saved
                )
            return self._current_id

    def _load_keys(self, *key_ids: str) -> None:
        """Look up `key_ids` and every recorded key in the secret store, each at most once."""
        with self._lock:
            if self.is_portable and not self._codes and Keychain.passphrase_prompt:
                Keychain.passphrase_prompt(self)
            for key_id in {*key_ids, *self._read_records()} - self._requested_ids:
                self._requested_ids.add(key_id)
                code = None if self.is_portable else read_secret(key_id)
                if code and compute_key_id(code) == key_id:
                    self._add_codes([code])

    def _install_codes(self, codes: list[str]) -> None:
        with self._lock:
            if not self.is_portable:
                for code in codes:
                    write_secret(compute_key_id(code), code)
                self._load_keys()
            self._add_codes(codes)

    def _add_codes(self, codes: list[str]) -> None:
        """Make `codes` and those linked to them available, and link all available keys to one another."""
        while codes:
            if (key_id := compute_key_id(code := codes.pop())) not in self._codes:
                self._codes[key_id], self._current_id = code, None
                codes += _decrypt_linked_codes(self._read_record(key_id), code)
        with suppress(ResourceError):  # a read-only directory must still open
            for key_id, code in self._codes.items():
                if set(_decrypt_linked_codes(self._read_record(key_id), code)) != set(self._codes.values()):
                    self._update_record(key_id, linked_codes=self._encrypt_codes(key_id))

    def _encrypt_codes(self, key_id: str) -> bytes:
        return encrypt_bytes(" ".join(self._codes.values()).encode(), _derive_key(self._codes[key_id]))

    def _read_records(self) -> dict[str, KeyRecord]:
        with translate_storage_errors(self._directory):
            paths = list_paths(self._directory, "*.json", missing_ok=True)
        return {path.stem: self._read_record(path.stem) for path in paths}

    def _read_record(self, key_id: str) -> KeyRecord:
        with translate_storage_errors(self._directory), suppress(FileNotFoundError, msgspec.DecodeError):
            return from_json((self._directory / f"{key_id}.json").read_bytes(), KeyRecord)
        return KeyRecord()

    def _update_record(self, key_id: str, **changes: Any) -> None:
        with self._lock, translate_storage_errors(self._directory):
            self._directory.mkdir(parents=True, exist_ok=True)
            with replace_atomically(self._directory / f"{key_id}.json") as temp_path:
                temp_path.write_bytes(to_json(replace(self._read_record(key_id), **changes)))


_KEYCHAINS: dict[Path, Keychain] = {}


def get_keychain(data_directory: Path) -> Keychain:
    """Return the keychain of `data_directory`, which all connections and threads share."""
    return _KEYCHAINS.setdefault(data_directory, Keychain(data_directory))

"""Autosave of the open calls.

It has its own encrypted file, so it survives a locked or corrupt database and is excluded from backups.
"""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from app.core.errors import ResourceError
from app.core.files import list_paths, move_file, replace_atomically
from app.core.request_parser import JsonObject
from app.storage.database import Database
from app.storage.errors import MissingKeyError, translate_storage_errors
from app.storage.json_codec import from_json, to_json

if TYPE_CHECKING:
    from app.storage.encryption.keychain import Keychain

VERSION = 2


class _AutosaveEnvelope(Struct):
    version: int = 1  # version 1 has no envelope
    encrypted: bytes | None = None


class Autosave(Struct, frozen=True, rename={"edited_at": "typed_at", "cases_on_hold": "on_hold"}):
    case: JsonObject
    edited_at: datetime
    cases_on_hold: tuple[JsonObject, ...] = ()
    version: int = VERSION


def _merge_autosaves(older: Autosave, newer: Autosave) -> Autosave:
    return replace(newer, cases_on_hold=(*older.cases_on_hold, older.case, *newer.cases_on_hold))


class AutosaveFile:
    """Stores the latest autosave next to `database`.

    Any thread may call `save` and `discard`, which do not use the connection.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self._path = database.path.parent / "draft.json"

    @property
    def _keychain(self) -> Keychain:
        from app.storage.encryption.keychain import get_keychain  # lazy import, for startup time

        return get_keychain(self._database.data_directory)

    def save(self, autosave: Autosave) -> None:
        envelope = _AutosaveEnvelope(VERSION, self._keychain.encrypt(to_json(autosave)))
        with replace_atomically(self._path) as temp_path:
            temp_path.write_bytes(to_json(envelope))

    def load(self) -> Autosave | None:
        """Return the autosave, or `None` if it is absent, corrupt or from a newer version.

        A file whose key is missing is renamed, so that `save` does not overwrite it. Once the key is
        restored, its cases are added to those on hold.
        """
        autosave = None
        with suppress(OSError):
            try:
                autosave = self._read_file(self._path)
            except MissingKeyError:
                move_file(self._path, self._path.with_name(f"draft-{uuid4().hex[:8]}.locked"))
            for path in list_paths(self._path.parent, "draft-*.locked"):
                with suppress(ResourceError):
                    if unlocked := self._read_file(path):
                        autosave = _merge_autosaves(unlocked, autosave) if autosave else unlocked
                        self.save(autosave)
                        path.unlink()
        return autosave

    def _read_file(self, path: Path) -> Autosave | None:
        with suppress(OSError, ValueError, msgspec.DecodeError):
            content = path.read_bytes()
            envelope = from_json(content, _AutosaveEnvelope)
            if envelope.version < VERSION:
                return self._upgrade(content, envelope.version)
            if envelope.version == VERSION and envelope.encrypted:
                return from_json(self._keychain.decrypt(envelope.encrypted), Autosave)
        return None

    def _upgrade(self, content: bytes, version: int) -> Autosave:
        from app.storage.migrations.records import upgrade_json  # lazy import, for startup time
        from app.storage.migrations.rule_ids import RuleIndex

        upgraded = from_json(upgrade_json("autosave", content, version, RuleIndex(self._database)), Autosave)
        autosave = replace(upgraded, version=VERSION)
        with suppress(ResourceError):  # the old file remains, and the next load upgrades it again
            self.save(autosave)
        return autosave

    def encrypt_old_file(self) -> None:
        """Encrypt the file of an earlier version, or discard it if it is corrupt."""
        with suppress(FileNotFoundError):
            if b'"encrypted":' not in self._path.read_bytes()[:32]:
                if autosave := self._read_file(self._path):
                    self.save(autosave)  # raises the error that `_upgrade` suppresses
                else:
                    self.discard()

    def discard(self) -> None:
        with translate_storage_errors(self._path):
            self._path.unlink(missing_ok=True)

"""Escrow of each seat's data key, sealed to the desk's signing key and to its root key.

A record is kept in the seat's data directory, for use with the recovery sheet, and in the shared directory,
where the supervisor's computer can read it. A record is never removed, because backups may need its key.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec import Struct

from app.core.errors import InputError, ResourceError
from app.core.files import MIB, path_exists, read_limited_bytes, replace_atomically
from app.core.i18n import Text, join_texts, prefix_heading, to_verbatim_text
from app.storage.encryption.keychain import compute_key_id, get_keychain
from app.storage.errors import translate_storage_errors
from app.storage.json_codec import from_json, to_json
from app.storage.tariffs.membership import Certificate, Membership
from app.sync.keys import derive_public_key, seal_bytes, unseal_bytes
from app.sync.seats import SeatReport, determine_access, get_computer_name, get_report_directory

_DIRECTORY_NAME = "key-escrow"
_NO_RECORD_MESSAGE = Text(
    "このデータの鍵は、窓口に預けられていません。そのPCのデータの復旧コードをお使いください。",
    "This data key was never escrowed to the desk. Use that computer's own data recovery code.",
)
_INSTRUCTIONS_MESSAGE = Text(
    "本人であることを確かめてから、次のコードを伝えてください。そのPCの［ツール］の［データの復旧コードを入力］で入力します。",
    "Make sure who is asking, then give them this code. "
    "They enter it under Tools › Enter the data recovery code.",
)
_KEY_RESTORED_MESSAGE = Text("データの鍵を復元しました。", "The data key is restored.")
_RETIRED_MESSAGE = Text(
    "{seat}は利用停止中です。PCが手元に戻った場合は、先に承認してください。",
    "{seat} is retired. If the computer has been found, approve it first.",
)
_NO_LOST_KEY_MESSAGE = Text("なくしたデータの鍵はありません。", "No data key is reported lost.")
_SHEET_REQUIRED_MESSAGE = Text(
    "この鍵を取り出すには、復旧シートの復旧コードが必要です。",
    "Opening this key needs the recovery code on the desk's recovery sheet.",
)


class RecoverySheetRequiredError(InputError):
    """The record is sealed to neither this computer's signing key nor the given root key."""

    def __init__(self) -> None:
        super().__init__("code", _SHEET_REQUIRED_MESSAGE)


class _EscrowedKey(Struct, frozen=True):
    computer: str  # sealed with the code, so that a forged seat report cannot claim another seat's key
    recovery_code: str


def escrow_data_key(parent_directory: Path, data_directory: Path, certificate: Certificate) -> None:
    """Write the record of the data key of `data_directory` under `parent_directory`, unless it is current."""
    keychain = get_keychain(data_directory)
    code = keychain.get_recovery_code()
    path = _get_record_path(parent_directory, compute_key_id(code))
    record = _read_record(path)
    if not {certificate.desk.hex(), certificate.key.hex()} <= record.keys():
        content = to_json(_EscrowedKey(get_computer_name(), code))
        record |= {key.hex(): seal_bytes(content, key) for key in (certificate.desk, certificate.key)}
        with translate_storage_errors(parent_directory):
            path.parent.mkdir(exist_ok=True)
        with replace_atomically(path) as temp_path:
            temp_path.write_bytes(to_json(record))
    if not keychain.is_code_saved():
        keychain.mark_code_saved()


def try_escrow_locally(data_directory: Path, certificate: Certificate) -> None:
    with suppress(ResourceError):  # the window then asks the user to print the recovery code
        escrow_data_key(data_directory, data_directory, certificate)


def _open_escrowed_keys(
    parent_directory: Path, key_ids: Sequence[str], private_key: bytes | None
) -> list[_EscrowedKey]:
    """Return the keys with `key_ids`. `private_key` is the desk's signing key or its root key."""
    if not key_ids:
        raise InputError("seat", _NO_LOST_KEY_MESSAGE)
    records = [_read_record(_get_record_path(parent_directory, key_id)) for key_id in key_ids]
    if not any(records):
        raise InputError("seat", _NO_RECORD_MESSAGE)
    keys = []
    for record in records:
        if private_key and (ciphertext := record.get(derive_public_key(private_key).hex())):
            with suppress(msgspec.DecodeError):
                keys.append(from_json(unseal_bytes(ciphertext, private_key) or b"", _EscrowedKey))
    if not keys:
        raise RecoverySheetRequiredError
    return keys


def reveal_seat_keys(
    shared_directory: Path, membership: Membership, report: SeatReport, private_key: bytes | None
) -> Text:
    """Return a message with the recovery codes of the data keys that the seat of `report` has lost."""
    if determine_access(report, membership.desk.shared_key) == "retired":
        raise InputError("seat", _RETIRED_MESSAGE.format(seat=report.label))
    directory = get_report_directory(shared_directory, membership)
    keys = _open_escrowed_keys(directory, report.lost_key_ids, private_key)
    lines = [prefix_heading(key.computer, key.recovery_code) for key in keys]
    return join_texts([_INSTRUCTIONS_MESSAGE, *lines], to_verbatim_text("\n"))


def restore_own_keys(data_directory: Path, private_key: bytes | None) -> Text:
    """Install the missing data keys of this computer from its local records, and return a confirmation."""
    keychain = get_keychain(data_directory)
    for key in _open_escrowed_keys(data_directory, keychain.list_missing_key_ids(), private_key):
        keychain.restore_key(key.recovery_code)
    return _KEY_RESTORED_MESSAGE


def _get_record_path(parent_directory: Path, key_id: str) -> Path:
    return parent_directory / _DIRECTORY_NAME / f"{key_id}.json"


def _read_record(path: Path) -> dict[str, bytes]:
    """Return the sealed key by recipient. A missing or corrupt record is empty."""
    with translate_storage_errors(path), suppress(InputError, msgspec.DecodeError):
        if path_exists(path):
            return from_json(read_limited_bytes(path, MIB), dict[str, bytes])
    return {}

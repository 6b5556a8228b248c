"""Sharing codes: the secrets from which the keys that encrypt the shared directory are derived.

A desk distributes its code in editions (`app.sync.desk_key`). Without a desk, the first computer to share
estimates generates the code, and it is typed once on each other computer. `estimates/key-id` in the shared
directory identifies the code in use.
"""

from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from app.core.errors import InputError
from app.core.files import replace_atomically
from app.core.i18n import Text
from app.storage.encryption.cipher import format_recovery_code, generate_recovery_code
from app.storage.errors import translate_storage_errors
from app.sync.seat_secrets import add_secret, read_secrets

_KEY_ID_LENGTH = 16
_WRONG_CODE_MESSAGE = Text(
    "この共有フォルダーの共有コードではありません。入力を確かめてください。",
    "That is not the sharing code of this shared folder. Check what you typed.",
)


def derive_shared_key(code: str) -> bytes:
    return sha256(f"Tariff Desk sharing {code}".encode()).digest()


def compute_shared_key_id(code: str) -> str:
    return sha256(derive_shared_key(code)).hexdigest()[:_KEY_ID_LENGTH]


def read_sharing_codes(data_directory: Path) -> dict[str, str]:
    """Return this computer's codes by key id, with the most recently added one last."""
    contents = dict.fromkeys(reversed(read_secrets(data_directory, "sharing-code")))
    return {compute_shared_key_id(content.decode()): content.decode() for content in reversed(contents)}


def add_sharing_code(data_directory: Path, code: str) -> None:
    if list(read_sharing_codes(data_directory).values())[-1:] != [code]:
        add_secret(data_directory, "sharing-code", code.encode())


def generate_sharing_code(data_directory: Path) -> str:
    add_sharing_code(data_directory, code := generate_recovery_code())
    return code


def _get_key_id_path(shared_directory: Path) -> Path:
    return shared_directory / "estimates" / "key-id"


def read_directory_key_id(shared_directory: Path) -> str:
    """Return the id of the key that `shared_directory` uses, or an empty string if it has none."""
    with (
        translate_storage_errors(shared_directory),
        suppress(FileNotFoundError),
        _get_key_id_path(shared_directory).open("rb") as file,
    ):
        return file.read(_KEY_ID_LENGTH).decode(errors="replace")
    return ""


def write_directory_key_id(shared_directory: Path, code: str) -> None:
    if read_directory_key_id(shared_directory) != (key_id := compute_shared_key_id(code)):
        path = _get_key_id_path(shared_directory)
        with translate_storage_errors(shared_directory):
            path.parent.mkdir(exist_ok=True)
        with replace_atomically(path) as temp_path:
            temp_path.write_bytes(key_id.encode())


def obtain_directory_code(data_directory: Path, shared_directory: Path) -> str | None:
    """Return the code of `shared_directory` for a computer without a desk, or `None` if it must be entered.

    Only the latest code is accepted, so that editing `key-id` cannot bring back a superseded key.
    """
    code = next(reversed(read_sharing_codes(data_directory).values()), None)
    if key_id := read_directory_key_id(shared_directory):
        return code if code and compute_shared_key_id(code) == key_id else None
    # If two computers race, one is asked for the other's code, and then re-encrypts its files.
    write_directory_key_id(shared_directory, code := code or generate_sharing_code(data_directory))
    return code


def enter_sharing_code(data_directory: Path, typed_code: str, expected_key_id: str) -> None:
    code = format_recovery_code(typed_code)
    if compute_shared_key_id(code) != expected_key_id:
        raise InputError("code", _WRONG_CODE_MESSAGE)
    add_sharing_code(data_directory, code)

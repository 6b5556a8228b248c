"""The journal: an encrypted second copy of each estimate saved since the last automatic backup.

Errors in writing it are ignored, because the database has the primary copy. `app.sync.editions` journals
prices in the same directory.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from app.core.errors import AppError
from app.core.files import list_paths, replace_atomically
from app.storage.database import Database
from app.storage.encryption.files import ENCRYPTED_SUFFIX, replace_with_encrypted_file
from app.storage.encryption.keychain import get_keychain
from app.storage.errors import translate_storage_errors
from app.storage.estimates.estimate_file import decode_estimate_file, encode_estimate_file
from app.storage.estimates.record import SavedEstimate
from app.storage.estimates.repository import EstimateRepository
from app.storage.migrations.rule_ids import RuleIndex


def get_journal_directory(data_directory: Path) -> Path:
    return data_directory / "backups" / "since"


def list_journal_files(data_directory: Path, pattern: str = "*") -> list[Path]:
    directory = get_journal_directory(data_directory)
    with translate_storage_errors(directory):
        return list_paths(directory, pattern, missing_ok=True)


def write_journal_estimate(data_directory: Path, saved: SavedEstimate[Any]) -> None:
    with suppress(AppError, OSError):
        directory = get_journal_directory(data_directory)
        directory.mkdir(parents=True, exist_ok=True)
        ciphertext = get_keychain(data_directory).encrypt(encode_estimate_file([saved], with_logos=True))
        with replace_atomically(directory / f"{saved.number}{ENCRYPTED_SUFFIX}") as temp_path:
            temp_path.write_bytes(ciphertext)


def encrypt_old_journal_files(data_directory: Path) -> None:
    """Encrypt the second copies that an earlier version wrote."""
    for path in list_journal_files(data_directory, "*.json"):
        replace_with_encrypted_file(get_keychain(data_directory), path, path.with_suffix(ENCRYPTED_SUFFIX))


def replay_journal_estimates(database: Database) -> list[Path]:
    """Add the journal's estimates that `database` lacks.

    Return the files that could not be replayed, such as those whose key is missing.
    """
    encrypt_old_journal_files(database.data_directory)
    repository = EstimateRepository(database)

    def list_unreplayed_files() -> list[Path]:
        known_numbers = repository.list_numbers() | repository.list_deleted_numbers()
        return [path for path in paths if path.stem not in known_numbers]

    paths = list_journal_files(database.data_directory, f"*{ENCRYPTED_SUFFIX}")
    if estimates := list(_read_estimates(database, list_unreplayed_files())):
        repository.add(estimates)
    return list_unreplayed_files()


def _read_estimates(database: Database, paths: list[Path]) -> Iterator[SavedEstimate[Any]]:
    keychain, rule_index = get_keychain(database.data_directory), RuleIndex(database)
    for path in paths:
        with suppress(AppError, OSError, ValueError):
            yield from decode_estimate_file(keychain.decrypt(path.read_bytes()), path.name, rule_index)


def discard_journal_estimates(data_directory: Path, numbers: Iterable[str]) -> None:
    number_set = set(numbers)
    for path in list_journal_files(data_directory):
        if path.stem in number_set or path.suffix == ".part":
            path.unlink(missing_ok=True)

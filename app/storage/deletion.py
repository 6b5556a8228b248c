"""Permanent deletion from the database, its free pages and WAL, the autosave and the backups.

Rows are deleted immediately. `scrub_deleted_estimates` is slower and may be interrupted, so it records
completion only at its end, and the window retries until then.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from app.cases.caller_identity import CallerIdentity
from app.cases.models import Case
from app.cases.serialization import deserialize_case
from app.core.errors import AppError, InputError
from app.core.files import list_paths
from app.storage.backups import list_backups, remove_partial_files
from app.storage.database import Database
from app.storage.errors import DamagedDatabaseError, MissingKeyError, translate_storage_errors
from app.storage.estimates.record import SavedEstimate
from app.storage.estimates.repository import EstimateRepository
from app.storage.journal import discard_journal_estimates
from app.storage.json_codec import to_json
from app.storage.migrations.schema import read_schema_version
from app.storage.store import Store


def find_identities(store: Store, numbers: Iterable[str]) -> set[CallerIdentity]:
    return {CallerIdentity.from_letterhead(saved.letterhead) for saved in _load_estimates(store, numbers)}


def find_phone_answers(store: Store, numbers: Iterable[str]) -> set[str]:
    """Return the numbers of the telephone answers given to the customers of the estimates `numbers`."""
    identities = find_identities(store, numbers)
    candidate_numbers = {
        summary.number
        for identifier in {identifier for identity in identities for identifier in identity if identifier}
        for summary in store.estimates.search(identifier)
        if summary.is_phone_answer
    }
    return {
        saved.number
        for saved in _load_estimates(store, candidate_numbers)
        if any(map(CallerIdentity.from_letterhead(saved.letterhead).matches_caller, identities))
    }


def erase_calls(store: Store, numbers: Iterable[str]) -> None:
    """Remove the calls of the customers of the estimates `numbers` from the autosave."""
    call_ids, identities = set(), set()
    for saved in _load_estimates(store, numbers):
        call_ids.add(str(saved.case.get("call_id", "")))
        identities.add(CallerIdentity.from_letterhead(saved.letterhead))
    # `case` may come from another computer, and must not be able to name an estimate.
    erase_matching_calls(
        store, lambda caller: any(map(caller.matches_caller, identities)), filter(str.isalnum, call_ids)
    )


def erase_matching_calls(
    store: Store, is_erased: Callable[[CallerIdentity], bool], erased_call_ids: Iterable[str] = ()
) -> None:
    """Remove from the autosave the calls whose caller `is_erased`, and those in `erased_call_ids`.

    Each call's id gets a tombstone, so that an open window discards the call instead of saving it again.
    """
    call_ids = set(erased_call_ids)
    if autosave := store.autosave.load():
        cases, retained_cases = (*autosave.cases_on_hold, autosave.case), []
        for case_json in cases:
            case = Case()
            with suppress(AppError):  # a corrupt case identifies nobody
                case = deserialize_case(case_json)
            if case.call_id in call_ids or is_erased(CallerIdentity.from_customer(case.customer)):
                call_ids.add(case.call_id)
            else:
                retained_cases.append(case_json)
        if not retained_cases:
            store.autosave.discard()
        elif len(retained_cases) < len(cases):
            store.autosave.save(
                replace(autosave, case=retained_cases[-1], cases_on_hold=tuple(retained_cases[:-1]))
            )
    store.estimates.remove(call_ids - {""})


def _load_estimates(store: Store, numbers: Iterable[str]) -> Iterator[SavedEstimate[Any]]:
    for number in numbers:
        with suppress(InputError, MissingKeyError):  # not on this computer, or locked
            yield store.estimates.get(number)


def has_unscrubbed_estimates(store: Store) -> bool:
    return bool(store.database.execute("select 1 from deleted_estimates where not scrubbed limit 1"))


def scrub_deleted_estimates(store: Store) -> None:
    database = store.database
    numbers = [
        number for (number,) in database.execute("select number from deleted_estimates where not scrubbed")
    ]
    if not numbers:
        return
    remove_partial_files(store.data_directory)
    with translate_storage_errors(store.data_directory):
        for path in list_paths(store.data_directory, ".*.part"):  # from an interrupted autosave
            with suppress(PermissionError):  # on Windows, still being written
                path.unlink(missing_ok=True)
        discard_journal_estimates(store.data_directory, numbers)
    for backup in list_backups(store.data_directory):
        _scrub_backup(backup.path, numbers)
    # `secure_delete` misses the copies of a row that page splits left behind.
    database.execute("vacuum")
    if database.truncate_wal():
        database.execute(
            "update deleted_estimates set scrubbed = 1 where number in (select value from json_each(?))",
            [to_json(numbers).decode()],
        )


def _scrub_backup(path: Path, numbers: list[str]) -> None:
    with suppress(DamagedDatabaseError), Database(path) as backup:
        if read_schema_version(backup) and EstimateRepository(backup).remove(numbers):
            backup.execute("vacuum")
        return
    # A corrupt backup cannot be restored, and it may still contain the personal data.
    with translate_storage_errors(path):
        path.unlink(missing_ok=True)

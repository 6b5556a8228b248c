"""Authorizes, records, applies and logs the deletion of estimates.

Each deletion is an immutable file in `deletions/`, which `app.sync.deletion_sync` copies between seats. It is
signed with the desk's key, which covers any estimate, or with a computer's owner key, which covers only the
estimates saved there. It contains estimate numbers, a staff name, and keyed hashes of erased customers'
identifiers, by which a seat that lacks the estimates finds their calls.
"""

from collections.abc import Collection
from contextlib import suppress
from datetime import date
from hashlib import sha256
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from app.cases.caller_identity import CallerIdentity
from app.core.errors import InputError
from app.core.fields import DateField
from app.core.files import list_paths, replace_atomically
from app.core.formatting import format_date, format_number
from app.core.i18n import Text, append_parenthetical
from app.storage.deletion import erase_calls, erase_matching_calls, find_identities, find_phone_answers
from app.storage.errors import translate_storage_errors
from app.storage.estimates.ownership import load_owner_id, load_owner_key
from app.storage.estimates.record import is_estimate_number
from app.storage.json_codec import from_json, to_json
from app.storage.store import Store
from app.storage.tariffs.change_log import append_log_record, read_imported_checksums, record_pack_import
from app.storage.tariffs.membership import Membership, Signer, read_membership
from app.sync.keys import sign_message, verify_signature
from app.sync.sharing_codes import derive_shared_key, read_sharing_codes
from app.sync.signed_records import sign_record, verify_record
from app.sync.supervisor import MAX_NAME_LENGTH, Supervisor, get_default_author

DELETIONS_DIRECTORY_NAME = "deletions"
CUTOFF_FIELD = DateField("before", Text("この日より前に保存", "Saved before"))
_PURPOSE = "deletion"
_OWNER_PREFIX = b"Tariff Desk owner deletion "
_SUPERVISOR_REQUIRED_MESSAGE = Text(
    "このPCで作ったもの以外の見積書は、管理者だけが削除できます。",
    "Only the supervisor can delete an estimate that was not made on this computer.",
)
_SIGNING_KEY_REQUIRED_MESSAGE = Text(
    "この操作は、管理者か代理の方のPCで行ってください。このPCでは、ここで作った見積書を選んで削除することだけができます。",
    "Do this on the supervisor's or a deputy's computer. Here you can delete only your own estimates.",
)


class Deletion(Struct, frozen=True):
    author: Annotated[str, Meta(max_length=MAX_NAME_LENGTH)]
    numbers: tuple[str, ...]
    saved_before: date | None = None  # set for a deletion by age, which erases no customer's calls
    callers: tuple[CallerIdentity, ...] = ()  # hashed with the shared key

    @property
    def id(self) -> str:
        """Identifies the deletion, whichever key signed it."""
        return f"deletion {sha256(to_json(self)).hexdigest()}"


class _OwnerSignedDeletion(Struct, frozen=True):
    owner: bytes
    payload: bytes
    signature: bytes


class VerifiedDeletion(NamedTuple):
    deletion: Deletion
    signer: Signer | None  # if signed with the desk's key
    owner: bytes | None  # if signed with an owner key


def list_own_numbers(store: Store, numbers: Collection[str]) -> set[str]:
    """Return the estimates among `numbers` that were saved on this computer."""
    owner = load_owner_id(store.database)
    return {summary.number for summary in store.estimates.get_summaries(numbers) if summary.owner == owner}


def validate_signing_computer(store: Store) -> None:
    """Raise `InputError` on a desk's seat that has no signing key, whose deletion no other seat accepts."""
    if (membership := read_membership(store.database)) and not membership.can_sign:
        raise InputError("number", _SIGNING_KEY_REQUIRED_MESSAGE)


def validate_cutoff(cutoff: date, today: date) -> None:
    if cutoff > today:
        raise InputError(
            CUTOFF_FIELD.name, Text("今日までの日付にしてください。", "Enter a date no later than today.")
        )


def requires_supervisor(store: Store, numbers: Collection[str]) -> bool:
    return list_own_numbers(store, numbers) != set(numbers)


def erase_estimates(store: Store, numbers: Collection[str], supervisor: Supervisor | None = None) -> int:
    """Delete `numbers` with their customers' calls and telephone answers, and return the count.

    Without `supervisor`, raise `InputError` unless all of `numbers` were saved on this computer.
    """
    if supervisor is None and requires_supervisor(store, numbers):
        raise InputError("passphrase", _SUPERVISOR_REQUIRED_MESSAGE)
    phone_answers = find_phone_answers(store, numbers)
    permitted_answers = phone_answers if supervisor else list_own_numbers(store, phone_answers)
    return _issue_deletion(store, {*numbers, *permitted_answers}, supervisor, None)


def delete_estimates_before(store: Store, supervisor: Supervisor, cutoff: date) -> int:
    """Delete the estimates saved before `cutoff`, and return the count."""
    return _issue_deletion(store, store.estimates.list_numbers(before=cutoff), supervisor, cutoff)


def _issue_deletion(
    store: Store, numbers: set[str], supervisor: Supervisor | None, saved_before: date | None
) -> int:
    if supervisor:
        validate_signing_computer(store)
    if not numbers:
        return 0
    author = supervisor.name if supervisor else get_default_author(store)
    identities = () if saved_before else find_identities(store, numbers)
    callers = (identity.to_digests(key) for key in _list_shared_keys(store)[-1:] for identity in identities)
    deletion = Deletion(author, tuple(sorted(numbers)), saved_before, tuple(sorted(callers)))
    signer = None
    if supervisor and (membership := read_membership(store.database)):
        content, signer = (
            sign_record(store.database, supervisor, _PURPOSE, to_json(deletion)),
            membership.signer,
        )
    else:
        # Other computers cannot verify a supervisor without a desk, so the file lists only own estimates.
        payload = to_json(replace(deletion, numbers=tuple(sorted(list_own_numbers(store, numbers)))))
        signature = sign_message(load_owner_key(store.database), _OWNER_PREFIX + payload)
        content = to_json(_OwnerSignedDeletion(load_owner_id(store.database), payload, signature))
    # The file comes first, so that the next sync completes an interrupted deletion.
    store_deletion_file(store.data_directory, content)
    _apply_deletion(store, deletion, signer, numbers)
    return len(numbers)


def list_deletion_files(data_directory: Path) -> list[Path]:
    with translate_storage_errors(data_directory):
        return list_paths(data_directory / DELETIONS_DIRECTORY_NAME, "*.json", missing_ok=True)


def store_deletion_file(root: Path, content: bytes) -> None:
    """Write `content` under `root`. Its name is its digest, so a copy of a file is not a new deletion."""
    path = root / DELETIONS_DIRECTORY_NAME / f"{sha256(content).hexdigest()[:32]}.json"
    with translate_storage_errors(root):
        path.parent.mkdir(exist_ok=True)
    with replace_atomically(path) as temp_path:
        temp_path.write_bytes(content)


def verify_deletion(store: Store, content: bytes) -> VerifiedDeletion | None:
    """Return the deletion in `content`, or `None` if it is malformed or its signature is invalid."""
    membership, verified = read_membership(store.database), None
    with suppress(msgspec.DecodeError, ValueError):
        if membership and (record := verify_record(membership, _PURPOSE, content)):
            verified = VerifiedDeletion(from_json(record.payload, Deletion), record.signer, None)
        else:
            signed = from_json(content, _OwnerSignedDeletion)
            if verify_signature(signed.owner, _OWNER_PREFIX + signed.payload, signed.signature):
                verified = VerifiedDeletion(from_json(signed.payload, Deletion), None, signed.owner)
    return verified if verified and all(map(is_estimate_number, verified.deletion.numbers)) else None


def resign_erasures(store: Store, previous: Membership, supervisor: Supervisor) -> None:
    """Sign again the erasures that the replaced key of `previous` signed, for seats that were offline."""
    for path in list_deletion_files(store.data_directory):
        record = verify_record(previous, _PURPOSE, path.read_bytes())
        if record and from_json(record.payload, Deletion).saved_before is None:
            content = sign_record(store.database, supervisor, _PURPOSE, record.payload)
            store_deletion_file(store.data_directory, content)


def apply_stored_deletions(store: Store) -> set[str]:
    """Apply each authorized file in `deletions/`, and return all numbers that they cover.

    An owner's deletion can be checked only against estimates that are present, so every call repeats it.
    """
    present_numbers, applied_ids = store.estimates.list_numbers(), read_imported_checksums(store.database)
    covered_numbers: set[str] = set()
    for path in list_deletion_files(store.data_directory):
        if (verified := verify_deletion(store, path.read_bytes())) is None:
            continue
        deletion, signer, owner = verified
        targets = present_numbers.intersection(deletion.numbers)
        if owner and any(summary.owner != owner for summary in store.estimates.get_summaries(targets)):
            continue
        covered_numbers.update(deletion.numbers)
        if deletion.callers and f"{deletion.id} calls" not in applied_ids:
            _erase_hashed_callers(store, deletion)
        if targets or (signer and deletion.id not in applied_ids):
            numbers = targets if owner else set(deletion.numbers)
            if signer and deletion.saved_before is None:
                numbers |= find_phone_answers(store, targets)  # including those not yet uploaded
            _apply_deletion(store, deletion, signer, numbers)
    return covered_numbers


def _list_shared_keys(store: Store) -> list[bytes]:
    return list(map(derive_shared_key, read_sharing_codes(store.data_directory).values()))


def _erase_hashed_callers(store: Store, deletion: Deletion) -> None:
    """Erase the calls of `deletion.callers` once, so that a customer who calls again is kept."""
    keys = _list_shared_keys(store)

    def is_erased(caller: CallerIdentity) -> bool:
        return any(
            caller.to_digests(key).matches_caller(erased) for key in keys for erased in deletion.callers
        )

    with store.database.transaction():
        erase_matching_calls(store, is_erased)
        record_pack_import(store.database, f"{deletion.id} calls")


def _apply_deletion(
    store: Store, deletion: Deletion, signer: Signer | None, numbers: Collection[str]
) -> None:
    with store.database.transaction():
        if deletion.saved_before is None:
            erase_calls(store, numbers)
        if deletion.id not in read_imported_checksums(store.database):
            record_pack_import(store.database, deletion.id)
            description = describe_deletion(len(numbers), deletion.saved_before)
            append_log_record(store.database, deletion.author, description, signer=signer)
        store.estimates.remove(numbers)


def describe_deletion(count: int, saved_before: date | None) -> Text:
    description = Text("見積書{count}件を削除", "Deleted estimates: {count}").format(
        count=format_number(count)
    )
    if saved_before is None:
        return description
    age = Text("{day}より前に保存", "saved before {day}").format(day=format_date(saved_before))
    return append_parenthetical(description, age)

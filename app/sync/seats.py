"""The state of seats. Each computer writes a report under `seats/` in the shared directory."""

import os
import platform
import secrets
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from app.core.errors import InputError, ResourceError
from app.core.files import list_paths, read_limited_bytes, replace_atomically
from app.core.i18n import Text, append_parenthetical
from app.core.version import get_product_version
from app.storage.encryption.cipher import decrypt_bytes, encrypt_bytes
from app.storage.encryption.keychain import get_keychain
from app.storage.errors import translate_storage_errors
from app.storage.json_codec import from_json, to_json
from app.storage.tariffs.change_log import ChangeLogRecord
from app.storage.tariffs.entry import AwareDatetime, ShortString, get_current_time
from app.storage.tariffs.membership import Membership, SharedKey
from app.sync.desk_key import obtain_desk_code
from app.sync.keys import derive_public_key, is_valid_public_key
from app.sync.seat_secrets import add_secret, read_secrets
from app.sync.sharing_codes import derive_shared_key, read_sharing_codes

_REPORT_INTERVAL = timedelta(hours=1)
_MAX_REPORT_BYTES = 16 * 1024

SeatSyncState = Literal["behind", "changed", "ahead", "current"]
_STATES_BY_SEVERITY: tuple[SeatSyncState, ...] = ("behind", "changed", "ahead", "current")
SeatAccess = Literal["approved", "pending", "retired", "unsupported"]
_KeyId = Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{16}\Z")]


class SeatReport(
    Struct, frozen=True, kw_only=True, rename={"has_local_changes": "changed_here", "reported_at": "at"}
):
    id: ShortString
    computer: ShortString
    staff: ShortString
    edition: int
    edition_id: ShortString
    has_local_changes: bool
    reported_at: AwareDatetime
    # Release 2.0 reports none of the following.
    version: ShortString = ""
    public_key: Annotated[str, msgspec.Meta(pattern=r"^([0-9a-f]{64})?\Z")] = ""
    shared_key_id: str = ""  # the key that the seat has; cleared on reading unless `proof` is valid
    proof: bytes = b""  # `public_key`, encrypted with that key
    lost_key_ids: tuple[_KeyId, ...] = ()  # its data keys that are unavailable

    @property
    def label(self) -> Text:
        return append_parenthetical(self.computer, self.staff)


class SeatStatus(NamedTuple):
    report: SeatReport
    sync_state: SeatSyncState
    behind_since: datetime | None  # publication time of its first missing edition
    access: SeatAccess


def get_report_directory(shared_directory: Path, membership: Membership) -> Path:
    return shared_directory / "seats" / membership.edition.certificate.fingerprint


def get_computer_name() -> str:
    return os.environ.get("COMPUTERNAME") or platform.node()


def compute_seat_id(data_directory: Path) -> str:
    # Derive the id: a stored one would be duplicated by restoring a backup or copying the directory.
    return sha256(os.fsencode(f"{get_computer_name()} {data_directory.absolute()}")).hexdigest()[:16]


def _obtain_public_key(data_directory: Path, shared_key: SharedKey) -> str:
    """Return this seat's public key in hex, generating a key pair if it has none or its key is retired."""
    for private_key in read_secrets(data_directory, "private-key"):
        if (public_key := derive_public_key(private_key).hex()) not in shared_key.retired:
            return public_key
    try:
        add_secret(data_directory, "private-key", private_key := secrets.token_bytes(32))
    except ResourceError:  # a locked portable copy still reports its edition
        return ""
    return derive_public_key(private_key).hex()


def build_seat_report(data_directory: Path, membership: Membership, staff: str) -> SeatReport:
    edition, shared_key = membership.edition, membership.desk.shared_key
    public_key, code = (
        _obtain_public_key(data_directory, shared_key),
        obtain_desk_code(data_directory, shared_key),
    )
    return SeatReport(
        id=compute_seat_id(data_directory),
        computer=get_computer_name(),
        staff=staff,
        edition=edition.number,
        edition_id=edition.id,
        has_local_changes=membership.has_local_changes,
        reported_at=get_current_time(),
        version=get_product_version(),
        public_key=public_key,
        shared_key_id=shared_key.id if code else "",
        proof=encrypt_bytes(public_key.encode(), derive_shared_key(code)) if code else b"",
        lost_key_ids=tuple(get_keychain(data_directory).list_missing_key_ids()),
    )


def upload_seat_report(shared_directory: Path, membership: Membership, report: SeatReport) -> None:
    path = get_report_directory(shared_directory, membership) / f"{report.id}.json"
    previous = _read_report(path)
    if (
        previous
        and replace(previous, reported_at=report.reported_at, proof=report.proof) == report
        and abs(report.reported_at - previous.reported_at) < _REPORT_INTERVAL
    ):
        return
    with translate_storage_errors(shared_directory):
        for directory in (path.parents[1], path.parent):  # not the shared root: it may be unmounted
            directory.mkdir(exist_ok=True)
    with replace_atomically(path) as temp_path:
        temp_path.write_bytes(to_json(report))


def read_seat_reports(
    shared_directory: Path, membership: Membership, data_directory: Path
) -> list[SeatReport]:
    with translate_storage_errors(shared_directory):
        paths = list_paths(get_report_directory(shared_directory, membership), "*.json")
    codes = read_sharing_codes(data_directory)
    return [
        _verify_proof(report, codes)
        for path in paths
        if (report := _read_report(path)) and report.id == path.stem
    ]


def _verify_proof(report: SeatReport, codes: dict[str, str]) -> SeatReport:
    code = codes.get(report.shared_key_id)
    is_valid = code and decrypt_bytes(report.proof, derive_shared_key(code)) == report.public_key.encode()
    return report if is_valid else replace(report, shared_key_id="")


def delete_seat_report(shared_directory: Path, membership: Membership, report: SeatReport) -> None:
    """Delete `report`. A computer that is still in use recreates it."""
    with translate_storage_errors(shared_directory):
        (get_report_directory(shared_directory, membership) / f"{report.id}.json").unlink(missing_ok=True)


def _read_report(path: Path) -> SeatReport | None:
    with suppress(InputError, msgspec.DecodeError):
        report = from_json(read_limited_bytes(path, _MAX_REPORT_BYTES), SeatReport)
        if report.public_key and not is_valid_public_key(bytes.fromhex(report.public_key)):
            return None
        return report if 1900 < report.reported_at.year < 3000 else None
    return None


def determine_sync_state(report: SeatReport, membership: Membership) -> SeatSyncState:
    if report.edition_id == membership.edition.id:
        return "changed" if report.has_local_changes else "current"
    return "ahead" if report.edition > membership.edition.number else "behind"


def determine_access(report: SeatReport, shared_key: SharedKey) -> SeatAccess:
    has_key = bool(shared_key.id) and report.shared_key_id == shared_key.id
    if report.public_key and (has_key or report.public_key in shared_key.grants):
        return "approved"
    if report.id in shared_key.retired or report.public_key in shared_key.retired:
        return "retired"
    return "pending" if report.public_key else "unsupported"


def build_seat_statuses(
    reports: Iterable[SeatReport], membership: Membership, log: Iterable[ChangeLogRecord]
) -> list[SeatStatus]:
    """Return the status of each seat in `reports`, most severe first."""
    publications = [(record.edition, record.created_at) for record in log if record.edition]
    statuses = []
    for report in reports:
        sync_state = determine_sync_state(report, membership)
        missed_timestamps = [
            timestamp
            for edition, timestamp in publications
            if edition > report.edition and sync_state == "behind"
        ]
        access = determine_access(report, membership.desk.shared_key)
        statuses.append(SeatStatus(report, sync_state, min(missed_timestamps, default=None), access))
    return sorted(
        statuses,
        key=lambda status: (
            status.access == "retired",
            status.access != "pending",
            _STATES_BY_SEVERITY.index(status.sync_state),
            status.report.edition,
            status.report.computer,
        ),
    )

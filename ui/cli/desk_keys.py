"""The actions of `tariffdesk desk` that manage keys: seats' access, deputies and recovery."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from app.core.errors import InputError, ResourceError
from app.core.i18n import Text
from app.storage.store import Store
from app.storage.tariffs.change_log import read_change_log
from app.sync import key_escrow, key_management
from app.sync.enrollment import require_signing_membership
from app.sync.packs import can_sign_packs
from app.sync.seat_access import approve_seats, retire_seats
from app.sync.seats import SeatReport, determine_access
from app.sync.shared_directory import SyncResult, sync_shared_directory
from app.sync.sharing_codes import enter_sharing_code, read_sharing_codes
from ui.cli.actions import add_action
from ui.cli.arguments import Subcommands
from ui.cli.output_files import protect_existing_file
from ui.cli.price_changes import PASSPHRASE_VARIABLE, authenticate_supervisor, read_secret
from ui.language import tr

_SEAT_HELP = "a computer name, staff name or id from `desk status --json`"
_SEAT_NOT_FOUND_MESSAGE = Text(
    "「{name}」に当てはまる席が{count}台あります。desk status --json の id で指定してください。",
    "{count} seats match “{name}”. Give its id from desk status --json.",
)
_NO_PENDING_SEATS_MESSAGE = Text("承認待ちの席はありません。", "No seat awaits approval.")
_NO_SHARING_CODE_MESSAGE = Text(
    "共有コードは、窓口のないPCで見積書を共有しているときだけ使います。",
    "A sharing code is used only where computers with no desk share estimates.",
)
_CODE_ENTERED_MESSAGE = Text("見積書の共有を始めました。", "Estimates are now shared.")


def add_actions(actions: Subcommands) -> None:
    approve = add_action(
        actions, "approve", "give seats the shared key; by default, all that await it", _run_approve
    )
    retire = add_action(
        actions, "retire", "replace the shared key, so that these seats read nothing new", _run_retire
    )
    for action in (approve, retire):
        action.add_argument("seats", nargs="*", metavar="SEAT", help=_SEAT_HELP)
    restore = add_action(
        actions, "restore-key", "recover a seat's lost data key, or this computer's", _run_restore_key
    )
    restore.add_argument("seat", nargs="?", metavar="SEAT", help=_SEAT_HELP)
    deputy = add_action(actions, "deputy", "write a key, with its own passphrase, for a deputy", _run_deputy)
    deputy.add_argument("name", metavar="NAME")
    open_key = add_action(actions, "open-key", "make this seat a deputy's computer", _run_open_key)
    for action in (deputy, open_key):
        action.add_argument("file", type=Path, metavar="KEY_FILE")
    add_action(actions, "passphrase", "change the supervisor's passphrase, or this deputy's", _run_passphrase)
    add_action(
        actions, "recover", "replace the passphrase and signing key, with the recovery sheet", _run_recover
    )
    code = add_action(
        actions, "sharing-code", "without a desk: show the sharing code, or enter it", _run_sharing_code
    )
    code.add_argument("code", nargs="?", metavar="CODE")


def _read_new_passphrase() -> str:
    return read_secret("TARIFFDESK_NEW_PASSPHRASE", Text("新しい合言葉", "The new passphrase"))


def _read_recovery_code() -> str:
    return read_secret(
        "TARIFFDESK_DESK_CODE", Text("復旧シートの復旧コード", "The code on the recovery sheet")
    )


def _sync_or_raise(store: Store) -> SyncResult:
    if (result := sync_shared_directory(store)).error:
        raise ResourceError(result.error)
    return result


def _report_change(store: Store) -> None:
    """Print the latest change log record, and upload its edition."""
    print(tr(read_change_log(store.database, 1)[0].description))
    _sync_or_raise(store)


def _find_seat(reports: Sequence[SeatReport], name: str) -> SeatReport:
    matches = [
        report
        for report in reports
        if name.casefold() in (report.id, report.computer.casefold(), report.staff.casefold())
    ]
    if len(matches) != 1:
        raise InputError("seat", _SEAT_NOT_FOUND_MESSAGE.format(name=name, count=len(matches)))
    return matches[0]


def _run_approve(store: Store, arguments: argparse.Namespace) -> None:
    supervisor, reports = authenticate_supervisor(store), _sync_or_raise(store).seats
    shared_key = require_signing_membership(store).desk.shared_key
    pending_reports = [report for report in reports if determine_access(report, shared_key) == "pending"]
    if selected_reports := [_find_seat(reports, name) for name in arguments.seats] or pending_reports:
        approve_seats(store, supervisor, selected_reports)
        _report_change(store)
    else:
        print(tr(_NO_PENDING_SEATS_MESSAGE))


def _run_retire(store: Store, arguments: argparse.Namespace) -> None:
    require_signing_membership(store)
    supervisor, reports = authenticate_supervisor(store), _sync_or_raise(store).seats
    retire_seats(store, supervisor, [_find_seat(reports, name) for name in arguments.seats], reports)
    _report_change(store)


def _run_restore_key(store: Store, arguments: argparse.Namespace) -> None:
    def restore_with(private_key: bytes | None) -> Text:
        if arguments.seat is None:
            return key_escrow.restore_own_keys(store.data_directory, private_key)
        report = _find_seat(_sync_or_raise(store).seats, arguments.seat)
        membership, directory = require_signing_membership(store), Path(store.settings.shared_folder)
        return key_escrow.reveal_seat_keys(directory, membership, report, private_key)

    try:
        message = restore_with(authenticate_supervisor(store).key if can_sign_packs(store) else None)
    except key_escrow.RecoverySheetRequiredError:
        message = restore_with(key_management.verify_recovery_code(store, _read_recovery_code()))
    print(tr(message))


def _run_deputy(store: Store, arguments: argparse.Namespace) -> None:
    protect_existing_file(arguments.file)
    supervisor = authenticate_supervisor(store)
    key_management.export_key(store, supervisor, arguments.file, arguments.name, _read_new_passphrase())
    print(tr(read_change_log(store.database, 1)[0].description))


def _run_open_key(store: Store, arguments: argparse.Namespace) -> None:
    passphrase = read_secret(PASSPHRASE_VARIABLE, Text("代理の方の合言葉", "The deputy's passphrase"))
    key_management.import_key(store, arguments.file, passphrase)
    _report_change(store)


def _run_passphrase(store: Store, _: argparse.Namespace) -> None:
    key_management.set_passphrase(store, authenticate_supervisor(store), _read_new_passphrase())
    _report_change(store)


def _run_recover(store: Store, _: argparse.Namespace) -> None:
    sync_shared_directory(store)  # start from the latest edition, if it is reachable
    key_management.rotate_key(store, _read_recovery_code(), _read_new_passphrase())
    _report_change(store)


def _run_sharing_code(store: Store, arguments: argparse.Namespace) -> None:
    result = _sync_or_raise(store)
    if not result.directory_key_id:
        raise InputError("code", _NO_SHARING_CODE_MESSAGE)
    if arguments.code:
        enter_sharing_code(store.data_directory, arguments.code, result.directory_key_id)
        _sync_or_raise(store)
        print(tr(_CODE_ENTERED_MESSAGE))
    elif result.is_key_missing and result.estimates_warning:
        raise InputError("code", result.estimates_warning)
    else:
        authenticate_supervisor(store)
        print(read_sharing_codes(store.data_directory)[result.directory_key_id])

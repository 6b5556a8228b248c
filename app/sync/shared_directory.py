"""One sync with the shared directory: import packs, upload the edition and seat report, sync estimates.

A network share can hang for minutes, so call this from a thread that nothing joins.
"""

import json
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from app.core.errors import AppError
from app.core.i18n import Text
from app.storage.errors import DamagedDatabaseError, translate_storage_errors
from app.storage.store import Store
from app.storage.tariffs.membership import Membership, read_membership
from app.sync.deletion_sync import sync_deletions
from app.sync.desk_key import decrypt_stored_desk
from app.sync.editions import is_edition_signed
from app.sync.enrollment import strip_shared_setup_files
from app.sync.estimate_sync import encrypt_leftover_estimates, sync_estimates
from app.sync.key_escrow import escrow_data_key
from app.sync.pack_sync import PackSyncResult, import_shared_packs, upload_edition
from app.sync.seats import (
    SeatReport,
    build_seat_report,
    get_report_directory,
    read_seat_reports,
    upload_seat_report,
)
from app.sync.sharing_codes import read_directory_key_id

_UNREACHABLE_MESSAGE = Text(
    "共有フォルダーにつながりません。つながり次第、自動で同期します。{why}",
    "The shared folder is out of reach. It is tried again every minute. {why}",
)
_UNREADABLE_ESTIMATES_MESSAGE = Text(
    "共有フォルダーの見積書{count}件を読み込めません。壊れているか、別の鍵や新しいバージョンのものです。",
    "Estimates in the shared folder that are damaged, under another key, or from a newer version: {count}.",
)
_CODE_REQUIRED_MESSAGE = Text(
    "見積書の共有には共有コードが必要です。先に共有を始めたPCの［窓口と配信］で表示し、このPCの同じ場所で入力してください。"
    "窓口がある場合は、その設定ファイルを開いてください。",
    "Sharing estimates needs the sharing code. Show it under Desk and packs on a computer that already "
    "shares, and enter it in the same place here. If there is a desk, open its set-up file instead.",
)
_APPROVAL_REQUIRED_MESSAGE = Text(
    "窓口の今の共有鍵が届くまで、見積書はこのPCだけに保存されます。管理者に［窓口と配信］を確認してもらってください。",
    "Estimates stay on this computer until it has the desk's current shared key. "
    "Ask the supervisor to check Desk and packs.",
)


class SyncResult(Struct):
    packs: PackSyncResult = PackSyncResult()
    seats: tuple[SeatReport, ...] = ()  # read only by a signing computer
    error: Text | None = None  # the error that aborted the sync
    estimates_warning: Text | None = None
    is_key_missing: bool = False  # estimates are not being shared
    directory_key_id: str = ""  # without a desk, the id of the key that the shared directory uses

    @property
    def pack_errors(self) -> list[Text]:
        return [*filter(None, [self.error]), *self.packs.failures]


def sync_shared_directory(store: Store) -> SyncResult:
    result = SyncResult()
    store.reload_settings()
    try:
        if store.settings.shared_folder:
            _run_sync(store, Path(store.settings.shared_folder), result)
    except DamagedDatabaseError:
        raise
    except AppError as error:
        result.error = _UNREACHABLE_MESSAGE.format(why=error.message)
    return result


def _run_sync(store: Store, shared_directory: Path, result: SyncResult) -> None:
    if store.settings.share_packs:
        result.packs = import_shared_packs(store, shared_directory)
    decrypt_stored_desk(store.database)
    if membership := read_membership(store.database):
        _sync_desk_state(store, membership, shared_directory, result)
    if store.settings.share_estimates:
        estimates = sync_estimates(store, shared_directory)
        result.is_key_missing = estimates.is_key_missing
        result.directory_key_id = "" if membership else read_directory_key_id(shared_directory)
        if estimates.is_key_missing:
            result.estimates_warning = _APPROVAL_REQUIRED_MESSAGE if membership else _CODE_REQUIRED_MESSAGE
        elif estimates.unreadable_count:
            result.estimates_warning = _UNREADABLE_ESTIMATES_MESSAGE.format(count=estimates.unreadable_count)
    elif membership:
        with translate_storage_errors(shared_directory):
            sync_deletions(store, shared_directory)  # an erased customer may still be on hold here
        if membership.can_sign:
            encrypt_leftover_estimates(store, shared_directory)


def _sync_desk_state(
    store: Store, membership: Membership, shared_directory: Path, result: SyncResult
) -> None:
    data_directory, certificate = store.data_directory, membership.edition.certificate
    if membership.can_sign and is_edition_signed(data_directory, membership):
        upload_edition(data_directory, shared_directory)
        _upload_to_former_directories(store, membership)
    report = build_seat_report(data_directory, membership, store.settings.staff_name)
    upload_seat_report(shared_directory, membership, report)
    if report.public_key:  # otherwise the keychain is locked
        for directory in (data_directory, get_report_directory(shared_directory, membership)):
            escrow_data_key(directory, data_directory, certificate)
    if membership.can_sign:
        result.seats = tuple(read_seat_reports(shared_directory, membership, data_directory))
        strip_shared_setup_files(shared_directory)


def _upload_to_former_directories(store: Store, membership: Membership) -> None:
    for directory_json in membership.former_directories:
        with suppress(AppError):  # the directory may no longer exist
            upload_edition(store.data_directory, Path(json.loads(directory_json)))

"""Actions on access to customers' data: approve or retire seats, restore a data key, use the sharing code."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from app.core.errors import AppError, ResourceError
from app.core.fields import TextField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.sync import key_escrow, seat_access
from app.sync.enrollment import require_signing_membership
from app.sync.key_management import verify_recovery_code
from app.sync.packs import can_sign_packs
from app.sync.seats import SeatReport
from app.sync.sharing_codes import enter_sharing_code, read_sharing_codes
from app.sync.supervisor import Supervisor
from ui.widgets import messages
from ui.widgets.dialog import open_form_dialog
from ui.widgets.tasks import run_task
from ui.window.context import AppContext
from ui.window.passphrase import RECOVERY_CODE_FIELD, run_as_supervisor
from ui.window.sync_poller import get_sync_poller

REPLACE_SHARED_KEY_LABEL = Text("共有鍵を交換する…", "Replace the shared key…")
RESTORE_KEY_LABEL = Text("データの鍵を復元…", "Restore its data key…")
RESTORE_OWN_KEY_LABEL = Text("このPCのデータの鍵を復元…", "Restore this computer's data key…")
SHARING_CODE_LABEL = Text("共有コード…", "Sharing code…")

_APPROVE_QUESTION = Text(
    "次の席が、共有しているお客さまの情報と原価を読めるようになります。心当たりのあるPCだけか、確かめてください。\n\n{seats}",
    "These seats will be able to read the shared customers' data and the cost of supply. "
    "Check that you know each of them.\n\n{seats}",
)
_RETIRE_QUESTION = Text(
    "{seats}を利用停止にしますか。そのPCは、今後共有される見積書を読めなくなります。すでにそのPCにあるデータは消せません。\n\n"
    "ほかの席は、そのまま使えます。これから席を増やすときは、設定ファイルを書き出し直してください。",
    "Retire {seats}? It will read no estimate that is shared from now on. "
    "What it already holds cannot be erased.\n\n"
    "The other seats carry on. To add a seat later, write the set-up file again.",
)
_REPLACE_QUESTION = Text(
    "共有鍵を交換しますか。［席の状況］にないPCと、これまでの設定ファイルでは、今後共有される見積書を読めなくなります。",
    "Replace the shared key? Earlier set-up files, and computers that are not listed under Seats, "
    "will read no estimate that is shared from now on.",
)
_SEATS_UNKNOWN_MESSAGE = Text(
    "席の一覧をまだ読み込めていません。共有フォルダーにつながってから、もう一度お試しください。",
    "The list of seats has not been read yet. Try again once the shared folder is within reach.",
)
_SHARING_CODE_FIELD = TextField("code", Text("共有コード", "Sharing code"))
_ENTER_CODE_DESCRIPTION = Text(
    "すでに見積書を共有しているPCで［共有コード］を押し、表示されたコードを入力してください。入力は一度だけです。",
    "Choose Sharing code on a computer that already shares estimates, and enter what it shows. "
    "This is needed only once.",
)
_SHOW_CODE_MESSAGE = Text(
    "共有コード：{code}\n\n見積書を共有するほかのPCで入力してください。共有フォルダーには保存しないでください。",
    "Sharing code: {code}\n\nEnter it on each other computer that shares estimates. "
    "Never save it in the shared folder.",
)


def approve_seats(parent: QWidget, context: AppContext, reports: Sequence[SeatReport]) -> None:
    def confirm_and_approve(supervisor: Supervisor) -> None:
        question = _APPROVE_QUESTION.format(seats=seat_access.describe_seats(reports))
        if messages.confirm_action(parent, question, Text("承認する", "Approve")):
            seat_access.approve_seats(context.store, supervisor, reports)
            context.reload_catalog()

    run_as_supervisor(parent, context, confirm_and_approve)


def retire_seats(parent: QWidget, context: AppContext, reports: Sequence[SeatReport]) -> None:
    def confirm_and_retire(supervisor: Supervisor) -> None:
        sync_result = get_sync_poller(context).last_result
        all_reports = sync_result.seats if sync_result else ()
        if context.settings.shared_folder and not all_reports:  # every seat would lose its access
            raise ResourceError(_SEATS_UNKNOWN_MESSAGE)
        question, accept_label = _REPLACE_QUESTION, Text("交換する", "Replace")
        if reports:
            question = _RETIRE_QUESTION.format(seats=seat_access.describe_seats(reports))
            accept_label = Text("利用停止にする", "Retire")
        if messages.confirm_action(parent, question, accept_label):
            seat_access.retire_seats(context.store, supervisor, reports, all_reports)
            context.reload_catalog()

    run_as_supervisor(parent, context, confirm_and_retire)


def replace_shared_key(parent: QWidget, context: AppContext) -> None:
    retire_seats(parent, context, ())


def restore_seat_key(parent: QWidget, context: AppContext, report: SeatReport) -> None:
    membership, directory = require_signing_membership(context.store), Path(context.settings.shared_folder)
    _run_with_escrow_key(parent, context, partial(key_escrow.reveal_seat_keys, directory, membership, report))


def restore_own_key(parent: QWidget, context: AppContext) -> None:
    _run_with_escrow_key(parent, context, partial(key_escrow.restore_own_keys, context.store.data_directory))


def _run_with_escrow_key(parent: QWidget, context: AppContext, work: Callable[[bytes | None], Text]) -> None:
    """Run `work` in the background with the signing key, or else the root key, and show its result."""

    def start_task(private_key: bytes | None) -> None:
        run_task(parent, None, lambda _: work(private_key), on_done, on_error)

    def on_done(message: Text) -> None:
        context.saved_changed.emit()
        get_sync_poller(context).poll_now()
        messages.show_info(parent, message)

    def on_error(error: AppError) -> None:
        if isinstance(error, key_escrow.RecoverySheetRequiredError):
            submit_label = Text("復元する", "Restore")
            open_form_dialog(
                parent, RESTORE_KEY_LABEL, error.message, [RECOVERY_CODE_FIELD], submit_label, on_submit
            )
        else:
            messages.show_error(parent, error)

    def on_submit(parser: RequestParser) -> None:
        start_task(verify_recovery_code(context.store, parser.require_value(RECOVERY_CODE_FIELD)))

    if can_sign_packs(context.store):
        run_as_supervisor(parent, context, lambda supervisor: start_task(supervisor.key))
    else:
        start_task(None)


def open_sharing_code(parent: QWidget, context: AppContext) -> None:
    """Show the sharing code if this computer has it, and otherwise prompt for it."""
    poller, data_directory = get_sync_poller(context), context.store.data_directory
    if (sync_result := poller.last_result) is None:
        return

    def show_code(_: Supervisor) -> None:
        code = read_sharing_codes(data_directory)[sync_result.directory_key_id]
        messages.show_info(parent, _SHOW_CODE_MESSAGE.format(code=code))

    def on_submit(parser: RequestParser) -> None:
        code = parser.require_value(_SHARING_CODE_FIELD)
        enter_sharing_code(data_directory, code, sync_result.directory_key_id)
        poller.poll_now()

    if sync_result.is_key_missing:
        submit_label = Text("共有を始める", "Start sharing")
        open_form_dialog(
            parent,
            SHARING_CODE_LABEL,
            _ENTER_CODE_DESCRIPTION,
            [_SHARING_CODE_FIELD],
            submit_label,
            on_submit,
        )
    else:
        run_as_supervisor(parent, context, show_code)

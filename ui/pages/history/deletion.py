"""The dialogs that delete estimates: a selection, those before a date, or by a retention period."""

from collections.abc import Callable, Collection
from datetime import date
from functools import partial

from PySide6.QtWidgets import QLineEdit, QWidget

from app.core.errors import InputError
from app.core.formatting import format_date
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.months import add_months_to_date
from app.core.request_parser import RequestParser
from app.storage.deletion import scrub_deleted_estimates
from app.storage.store import Store
from app.storage.tariffs.membership import read_membership
from app.sync.deletions import (
    CUTOFF_FIELD,
    delete_estimates_before,
    erase_estimates,
    requires_supervisor,
    validate_cutoff,
    validate_signing_computer,
)
from app.sync.retention import (
    RETENTION_FIELD,
    apply_retention,
    calculate_cutoff,
    list_expired_numbers,
    read_retention_policy,
    set_retention_period,
)
from app.sync.supervisor import Supervisor
from ui.pages.history.actions import describe_estimate_count, run_database_task
from ui.widgets import messages
from ui.widgets.dialog import FormDialog, open_form_dialog
from ui.window.context import AppContext
from ui.window.passphrase import run_as_supervisor
from ui.window.sync_poller import get_sync_poller

_DEFAULT_AGE_MONTHS = 24
_RETENTION_TITLE = Text("見積書の保存期間", "Retention period")
_OLD_ESTIMATES_LABEL = Text("{day}より前に保存した見積書{count}", "the {count} saved before {day}")
_CONFIRM_DELETION_MESSAGE = Text(
    "{what}を完全に削除しますか。\n\n自動バックアップからも消え、元に戻せません。",
    "Delete {what} for good?\n\nThis also clears the automatic backups of it, and cannot be undone.",
)
_CALLS_MESSAGE = Text(
    "同じお客さまの保留中の応対と電話回答も消えます。",
    "The same customer's held calls and phone answers go too.",
)
_OWN_CALLS_MESSAGE = Text(
    "同じお客さまの保留中の応対と、このPCでの電話回答も消えます。",
    "The same customer's held calls, and phone answers given here, go too.",
)
_SHARED_MESSAGE = Text(
    "共有フォルダーと、ほかの端末からも削除されます。",
    "It reaches the shared folder and every other seat too.",
)
_SHARED_WITHOUT_DESK_MESSAGE = Text(
    "共有フォルダーとほかの端末から消えるのは、このPCで作った見積書だけです。",
    "Only estimates made on this computer leave the shared folder and the other computers.",
)
_CUTOFF_DESCRIPTION = Text(
    "指定した日より前に保存した見積書と電話回答を削除します。次の画面で件数を確認できます。",
    "Deletes the estimates and phone answers saved before this date. You confirm the count next.",
)
_RETENTION_DESCRIPTION = Text(
    "保存期間を過ぎた見積書と電話回答を、毎月自動で削除します。窓口を作ってある場合は、すべての席に適用されます。0にすると無期限です。",
    "Estimates and phone answers older than this are deleted automatically each month. "
    "On a desk it applies to every seat. 0 keeps them forever.",
)
_NOTHING_OLDER_MESSAGE = Text(
    "この日より前に保存した見積書はありません。", "No estimate was saved before that date."
)
_DELETED_MESSAGE = Text("見積書{count}を削除しました。", "Deleted {count}.")


def delete_selection(
    window: QWidget, context: AppContext, numbers: Collection[str], description: Text
) -> None:
    def confirm_and_erase(supervisor: Supervisor | None) -> None:
        if _confirm_deletion(
            window, context, description, _CALLS_MESSAGE if supervisor else _OWN_CALLS_MESSAGE
        ):
            _start_deletion(window, context, partial(erase_estimates, numbers=numbers, supervisor=supervisor))

    with messages.report_errors(window):
        if requires_supervisor(context.store, numbers):
            _run_on_signing_computer(window, context, confirm_and_erase)
        else:
            confirm_and_erase(None)


def open_cutoff_dialog(window: QWidget, context: AppContext) -> None:
    def delete_before_cutoff(supervisor: Supervisor, parser: RequestParser) -> None:
        cutoff = parser.require_value(CUTOFF_FIELD)
        validate_cutoff(cutoff, context.today())
        if not (count := len(context.store.estimates.list_numbers(cutoff))):
            raise InputError(CUTOFF_FIELD.name, _NOTHING_OLDER_MESSAGE)
        if _confirm_deletion(window, context, _describe_old_estimates(count, cutoff)):
            _start_deletion(
                window, context, partial(delete_estimates_before, supervisor=supervisor, cutoff=cutoff)
            )

    def open_dialog(supervisor: Supervisor) -> None:
        title, on_submit = (
            Text("古い見積書を削除", "Delete old estimates"),
            partial(delete_before_cutoff, supervisor),
        )
        dialog = open_form_dialog(
            window, title, _CUTOFF_DESCRIPTION, [CUTOFF_FIELD], Text("削除…", "Delete…"), on_submit
        )
        default_cutoff = add_months_to_date(context.today(), -_DEFAULT_AGE_MONTHS)
        _prefill_field(dialog, CUTOFF_FIELD.name, default_cutoff.isoformat())

    _run_on_signing_computer(window, context, open_dialog)


def open_retention_dialog(window: QWidget, context: AppContext) -> None:
    def save_period(supervisor: Supervisor, parser: RequestParser) -> None:
        months, today = int(parser.require_value(RETENTION_FIELD)), context.today()
        cutoff = calculate_cutoff(months, today)
        count = len(list_expired_numbers(context.store, cutoff)) if months else 0
        if count and not _confirm_deletion(window, context, _describe_old_estimates(count, cutoff)):
            return
        set_retention_period(context.store, supervisor, months, today)
        context.reload_catalog()
        context.show_status(Text("保存期間を設定しました。", "The retention period is set."))
        if count:
            _start_deletion(window, context, partial(apply_retention, today=today))

    def open_dialog(supervisor: Supervisor) -> None:
        on_submit = partial(save_period, supervisor)
        dialog = open_form_dialog(
            window,
            _RETENTION_TITLE,
            _RETENTION_DESCRIPTION,
            [RETENTION_FIELD],
            Text("設定する", "Set"),
            on_submit,
        )
        policy = read_retention_policy(context.store)
        _prefill_field(dialog, RETENTION_FIELD.name, str(policy.months if policy else 0))

    _run_on_signing_computer(window, context, open_dialog)


def _prefill_field(dialog: FormDialog, name: str, text: str) -> None:
    """Show `text` selected, so that typing replaces it."""
    dialog.form.load_values({name: text})
    if isinstance(line_edit := dialog.form.editors[name].input, QLineEdit):
        line_edit.selectAll()


def _run_on_signing_computer(
    window: QWidget, context: AppContext, callback: Callable[[Supervisor], object]
) -> None:
    with messages.report_errors(window):
        validate_signing_computer(context.store)
        run_as_supervisor(window, context, callback)


def _describe_old_estimates(count: int, cutoff: date) -> Text:
    return _OLD_ESTIMATES_LABEL.format(day=format_date(cutoff), count=describe_estimate_count(count))


def _confirm_deletion(window: QWidget, context: AppContext, description: Text, *notes: Text) -> bool:
    sentences = [_CONFIRM_DELETION_MESSAGE.format(what=description), *notes]
    if context.settings.syncs_estimates:
        sentences.append(
            _SHARED_MESSAGE if read_membership(context.store.database) else _SHARED_WITHOUT_DESK_MESSAGE
        )
    question = join_texts(sentences, SENTENCE_SEPARATOR)
    return messages.confirm_action(window, question, Text("完全に削除する", "Delete for good"))


def _start_deletion(window: QWidget, context: AppContext, delete: Callable[[Store], int]) -> None:
    def delete_and_scrub(store: Store) -> int:
        count = delete(store)
        scrub_deleted_estimates(store)
        return count

    def show_count(count: int) -> None:
        context.show_status(_DELETED_MESSAGE.format(count=describe_estimate_count(count)))

    task = run_database_task(
        window, context.store, Text("削除しています…", "Deleting…"), delete_and_scrub, show_count
    )
    task.finished.connect(context.saved_changed)
    task.finished.connect(get_sync_poller(context).poll_now)

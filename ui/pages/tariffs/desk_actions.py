"""Actions that create, join and leave a desk, and issue a signing key to a deputy."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from app.core.errors import InputError
from app.core.fields import TextField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.storage.encryption.passphrase import MIN_PASSPHRASE_LENGTH, validate_passphrase_length
from app.storage.settings import parse_shared_directory
from app.storage.tariffs.membership import read_membership
from app.sync import enrollment, key_management
from app.sync.pack_file import SETUP_SUFFIX, PackFile
from app.sync.packs import is_from_own_desk
from app.sync.reports import build_desk_letterhead, build_recovery_sheet, describe_membership
from app.sync.supervisor import MAX_NAME_LENGTH, Supervisor, sign_in
from ui.language import get_language
from ui.printing.document import PrintDocument
from ui.widgets import messages
from ui.widgets.dialog import open_form_dialog
from ui.widgets.file_dialogs import FileType, prompt_directory, prompt_open_path, prompt_save_path
from ui.window.context import AppContext
from ui.window.passphrase import (
    NEW_PASSPHRASE_FIELDS,
    PASSPHRASE_FIELD,
    get_supervisor_session,
    parse_new_passphrase,
    run_as_supervisor,
)

CREATE_DESK_LABEL = Text("窓口を作る…", "Make a desk…")
JOIN_DESK_LABEL = Text("窓口の設定ファイルを開く…", "Open a set-up file…")
EXPORT_SETUP_LABEL = Text("設定ファイルを書き出す…", "Write the set-up file…")
EXPORT_KEY_LABEL = Text("代理用の鍵を書き出す…", "Write a deputy's key…")
IMPORT_KEY_LABEL = Text("代理用の鍵を取り込む…", "Open a deputy's key…")
LEAVE_DESK_LABEL = Text("窓口から外れる…", "Leave the desk…")

_SETUP_FILE_TYPE = FileType(Text("窓口の設定ファイル", "Set-up files"), (SETUP_SUFFIX,))
_KEY_FILE_TYPE = FileType(Text("鍵ファイル", "Key files"), (key_management.KEY_SUFFIX,))
_NAME_FIELD = TextField("name", Text("窓口の名前", "Name of the desk"), max_length=MAX_NAME_LENGTH)
_SHARED_DIRECTORY_FIELD = TextField("shared_folder", Text("共有フォルダー", "Shared folder"), max_length=1000)
_CREATE_DESK_DESCRIPTION = Text(
    "このPCが管理用になります。［設定］の会社名・ロゴ・エリア・販売するプランと料金が、設定ファイルで各席に入ります。\n\n"
    "合言葉は{n}文字以上にしてください。共有フォルダーを指定すると、以後の変更は自動で全席に届きます。",
    "This becomes the supervisor's computer. The set-up file gives each seat its prices, and the company, "
    "logo, area and plans chosen in Settings.\n\n"
    "Use a passphrase of at least {n} characters. With a shared folder, later changes reach every seat by "
    "themselves.",
).format(n=MIN_PASSPHRASE_LENGTH)
_NO_FILE_MESSAGE = Text("ファイルの保存先を選んでください。", "Choose where to save the file.")
_NOT_PRINTED_MESSAGE = Text(
    "復旧シートをまだ印刷していません。閉じると、復旧コードは二度と表示できません。",
    "The recovery sheet has not been printed. Once it is closed, its code can never be shown again.",
)
_CLOSE_UNPRINTED_LABEL = Text("控えたので閉じる", "I have copied it")
_SETUP_EXPORTED_MESSAGE = Text(
    "{name} を書き出しました。各席で開いてください。共有の鍵が入っているため、使った後は削除してください。",
    "Wrote {name}. Open it on each seat, then delete it, since it holds the shared key.",
)
_JOIN_QUESTION = Text(
    "このPCを、窓口「{desk}」の席にしますか。（識別番号 {fingerprint}）\n\n"
    "料金、会社名、販売するプラン、合言葉は、その窓口のものになります。保存した見積書はそのまま残ります。",
    "Make this computer a seat of the desk “{desk}”? (Fingerprint {fingerprint})\n\n"
    "Its prices, company, plans on sale and passphrase become the desk's. Saved estimates stay.",
)
_LEAVE_QUESTION = Text(
    "この窓口から外れますか。今の料金と合言葉は残りますが、署名のないパックも取り込むようになります。"
    "管理用のPCの場合は、署名の鍵も消えます。",
    "Leave this desk? The prices and the passphrase stay, but unsigned packs will be taken again. "
    "A computer that signs also loses its key.",
)
_DEPUTY_NAME_FIELD = TextField("name", Text("代理の方の名前", "Deputy's name"), max_length=MAX_NAME_LENGTH)
_EXPORT_KEY_DESCRIPTION = Text(
    "代理の方専用の鍵を作ります。変更履歴には、どの鍵で署名したかが残ります。\n\n"
    "合言葉は、管理者のものとは別に{n}文字以上で決めてください。代理の方が後から変更できます。",
    "This makes a key for one deputy. The change log names the key that signed each change.\n\n"
    "Choose a passphrase of at least {n} characters, other than the supervisor's. The deputy can change it.",
).format(n=MIN_PASSPHRASE_LENGTH)
_KEY_EXPORTED_MESSAGE = Text(
    "{name} を書き出しました。代理の方の席で開いてください。ファイルと合言葉は別々に渡してください。",
    "Wrote {name}. Open it on the deputy's seat. Hand over the file and its passphrase separately.",
)
_IMPORT_KEY_DESCRIPTION = Text(
    "代理の方の合言葉を入力してください。このPCからも、全席に料金を配信できるようになります。",
    "Enter the deputy's passphrase. This computer will be able to publish prices to every seat.",
)


def create_desk(parent: QWidget, context: AppContext) -> None:
    run_as_supervisor(parent, context, partial(_open_new_desk_dialog, parent, context))


def _open_new_desk_dialog(parent: QWidget, context: AppContext, supervisor: Supervisor) -> None:
    store = context.store

    def on_submit(parser: RequestParser) -> None:
        name, passphrase = parser.require_value(_NAME_FIELD), parse_new_passphrase(parser)
        validate_passphrase_length(passphrase)
        directory = parse_shared_directory(parser.get_value(_SHARED_DIRECTORY_FIELD) or "")
        if (path := _prompt_setup_path(dialog)) is None:
            raise InputError("file", _NO_FILE_MESSAGE)
        try:
            with store.database.transaction():
                store.update_settings(shared_folder=directory)
                recovery_code = enrollment.create_desk(store, supervisor, name, passphrase, path)
        finally:
            store.reload_settings()  # discard the directory setting if the transaction rolled back
        context.settings_changed.emit()
        get_supervisor_session(context).start_session(sign_in(store, passphrase))
        dialog.accepted.connect(partial(_on_desk_created, parent.window(), context, recovery_code, path))

    def select_directory() -> None:
        if directory := prompt_directory(dialog, _SHARED_DIRECTORY_FIELD.label):
            dialog.form.load_values(dialog.form.values | {_SHARED_DIRECTORY_FIELD.name: str(directory)})

    dialog = open_form_dialog(
        parent,
        CREATE_DESK_LABEL,
        _CREATE_DESK_DESCRIPTION,
        [_NAME_FIELD, *NEW_PASSPHRASE_FIELDS, _SHARED_DIRECTORY_FIELD],
        Text("作る", "Make it"),
        on_submit,
    )
    dialog.add_side_button(Text("フォルダーを選ぶ…", "Choose a folder…"), select_directory)
    dialog.form.load_values(
        {
            _NAME_FIELD.name: store.settings.issuer_name,
            _SHARED_DIRECTORY_FIELD.name: store.settings.shared_folder,
        }
    )


def _on_desk_created(window: QWidget, context: AppContext, recovery_code: str, setup_path: Path) -> None:
    membership = enrollment.require_signing_membership(context.store)
    context.reload_catalog()
    context.show_status(_SETUP_EXPORTED_MESSAGE.format(name=setup_path.name))
    sheet = build_recovery_sheet(membership, recovery_code)
    _show_recovery_sheet(window, PrintDocument(sheet, build_desk_letterhead(membership, context.today())))


def _show_recovery_sheet(window: QWidget, sheet: PrintDocument) -> None:
    """Show `sheet`, and reopen it until it is printed or saved or the supervisor confirms closing."""
    from ui.printing.preview import open_preview

    def on_finished() -> None:
        if dialog.has_output:
            return
        if not messages.confirm_action(window, _NOT_PRINTED_MESSAGE, _CLOSE_UNPRINTED_LABEL):
            _show_recovery_sheet(window, sheet)

    dialog = open_preview(window, sheet, get_language())
    dialog.finished.connect(on_finished)


def _prompt_setup_path(parent: QWidget) -> Path | None:
    return prompt_save_path(parent, EXPORT_SETUP_LABEL, f"desk{SETUP_SUFFIX}", _SETUP_FILE_TYPE)


def export_setup_file(parent: QWidget, context: AppContext) -> None:
    def write_file(supervisor: Supervisor) -> None:
        if path := _prompt_setup_path(parent):
            enrollment.write_setup_file(context.store, supervisor, path)
            context.reload_catalog()
            context.show_status(_SETUP_EXPORTED_MESSAGE.format(name=path.name))

    run_as_supervisor(parent, context, write_file)


def prompt_for_setup_file(parent: QWidget, context: AppContext) -> None:
    if path := prompt_open_path(parent, JOIN_DESK_LABEL, _SETUP_FILE_TYPE):
        open_setup_file(parent, context, path)


def open_setup_file(parent: QWidget, context: AppContext, path: Path) -> None:
    with messages.report_errors(parent):
        file = enrollment.read_setup_file(path)
        desk, edition = file.require_origin()
        question = _JOIN_QUESTION.format(desk=desk.name, fingerprint=edition.certificate.fingerprint)
        if is_from_own_desk(context.store, file.edition):
            _apply_setup_file(context, file, None)
        elif messages.confirm_action(parent, question, Text("この窓口の席にする", "Join the desk")):
            run_as_supervisor(parent, context, partial(_apply_setup_file, context, file))


def _apply_setup_file(context: AppContext, file: PackFile, supervisor: Supervisor | None) -> None:
    enrollment.join_desk(context.store, supervisor, file)
    context.reload_catalog()
    if context.calls.is_pristine():  # it was started with the previous default plan
        context.calls.start_next_call()
    context.show_status(describe_membership(read_membership(context.store.database)))


def leave_desk(parent: QWidget, context: AppContext) -> None:
    def confirm_and_leave(supervisor: Supervisor) -> None:
        if messages.confirm_action(parent, _LEAVE_QUESTION, Text("窓口から外れる", "Leave")):
            enrollment.leave_desk(context.store, supervisor)
            context.reload_catalog()

    run_as_supervisor(parent, context, confirm_and_leave)


def export_deputy_key(parent: QWidget, context: AppContext) -> None:
    def write_file(supervisor: Supervisor, parser: RequestParser) -> None:
        name, passphrase = parser.require_value(_DEPUTY_NAME_FIELD), parse_new_passphrase(parser)
        validate_passphrase_length(passphrase)
        file_name = f"deputy{key_management.KEY_SUFFIX}"
        if (path := prompt_save_path(parent, EXPORT_KEY_LABEL, file_name, _KEY_FILE_TYPE)) is None:
            raise InputError("file", _NO_FILE_MESSAGE)
        key_management.export_key(context.store, supervisor, path, name, passphrase)
        context.show_status(_KEY_EXPORTED_MESSAGE.format(name=path.name))

    def open_dialog(supervisor: Supervisor) -> None:
        fields, on_submit = [_DEPUTY_NAME_FIELD, *NEW_PASSPHRASE_FIELDS], partial(write_file, supervisor)
        submit_label = Text("書き出す", "Write the key")
        open_form_dialog(parent, EXPORT_KEY_LABEL, _EXPORT_KEY_DESCRIPTION, fields, submit_label, on_submit)

    run_as_supervisor(parent, context, open_dialog)


def prompt_for_key_file(parent: QWidget, context: AppContext) -> None:
    if path := prompt_open_path(parent, IMPORT_KEY_LABEL, _KEY_FILE_TYPE):
        open_key_file(parent, context, path)


def open_key_file(parent: QWidget, context: AppContext, path: Path) -> None:
    def on_submit(parser: RequestParser) -> None:
        key_management.import_key(context.store, path, parser.require_value(PASSPHRASE_FIELD))
        context.reload_catalog()
        context.show_status(describe_membership(read_membership(context.store.database)))

    submit_label = Text("取り込む", "Take the key")
    open_form_dialog(
        parent, IMPORT_KEY_LABEL, _IMPORT_KEY_DESCRIPTION, [PASSPHRASE_FIELD], submit_label, on_submit
    )

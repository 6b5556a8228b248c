"""Dialogs to enter, change and recover the supervisor's passphrase, and the sign-in session."""

import time
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from app.core.errors import InputError
from app.core.fields import TextField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.storage.encryption.passphrase import MIN_PASSPHRASE_LENGTH
from app.storage.tariffs.membership import read_membership
from app.sync.supervisor import Supervisor, has_passphrase, read_credentials, sign_in
from ui.widgets import messages
from ui.widgets.dialog import PasswordField, open_form_dialog
from ui.window.context import AppContext

PASSPHRASE_FIELD = PasswordField("passphrase", Text("合言葉", "Passphrase"))
NEW_PASSPHRASE_FIELDS = (
    PasswordField("passphrase", Text("新しい合言葉", "New passphrase")),
    PasswordField("again", Text("もう一度", "Once more")),
)
REPLACE_KEY_TITLE = Text("合言葉と鍵の再発行", "New passphrase and key")

_TITLE = Text("管理者の合言葉", "Supervisor's passphrase")
RECOVERY_CODE_FIELD = TextField("code", Text("復旧コード", "Recovery code"))
_SESSION_TIMEOUT_SECONDS = 600
_SIGN_IN_DESCRIPTION = Text(
    "この操作には管理者の合言葉が必要です。", "This needs the supervisor's passphrase."
)
_CHANGE_DESCRIPTION = Text(
    "設定すると、このPCで料金表や月別の数値を変更するときに必要になります。{n}文字以上にしてください。"
    "空欄のままにすると解除します。",
    "Once set, it is needed to change tariffs or monthly figures on this computer. "
    "Use at least {n} characters, or leave both boxes empty to remove it.",
).format(n=MIN_PASSPHRASE_LENGTH)
_DESK_CHANGE_DESCRIPTION = Text(
    "新しい合言葉は、料金と一緒にすべての席へ届きます。{n}文字以上にしてください。",
    "The new passphrase reaches every seat with the prices. Use at least {n} characters.",
).format(n=MIN_PASSPHRASE_LENGTH)
_DEPUTY_CHANGE_DESCRIPTION = Text(
    "代理の方の合言葉を変更します。管理者の合言葉は変わりません。{n}文字以上にしてください。",
    "This changes the deputy's passphrase, not the supervisor's. Use at least {n} characters.",
).format(n=MIN_PASSPHRASE_LENGTH)
_DEPUTY_SIGN_IN_DESCRIPTION = Text(
    "この操作には、代理の{name}さんの合言葉が必要です。", "This needs the passphrase of the deputy {name}."
)
_RECOVERY_DESCRIPTION = Text(
    "合言葉を忘れたとき、管理用のPCをなくしたとき、代理の方が替わったときに使います。"
    "復旧シートのコードと、新しい合言葉（{n}文字以上）を入力してください。\n\n"
    "このPCが管理用になり、このPCの料金が全席に届きます。これまでの鍵と合言葉は使えなくなります。"
    "なくしたPCは、続けて［席の状況］で利用停止にしてください。",
    "For when the passphrase is forgotten, the supervisor's computer is lost, or a deputy leaves. "
    "Enter the code on the recovery sheet, and a new passphrase of at least {n} characters.\n\n"
    "This becomes the supervisor's computer, and its prices go to every seat. "
    "The old key and passphrase stop working. Afterwards, retire a lost computer under Seats.",
).format(n=MIN_PASSPHRASE_LENGTH)


class SupervisorSession(QObject):
    """The signed-in supervisor, until the session times out or the passphrase changes."""

    def __init__(self, context: AppContext) -> None:
        super().__init__(context)
        self._store = context.store
        self._supervisor: Supervisor | None = None
        self._credentials: object = None
        self._expires_at = 0.0

    def get_supervisor(self) -> Supervisor | None:
        is_valid = time.monotonic() < self._expires_at and self._credentials == read_credentials(self._store)
        return self._supervisor if is_valid else None

    def start_session(self, supervisor: Supervisor) -> None:
        self._supervisor, self._credentials = supervisor, read_credentials(self._store)
        self._expires_at = time.monotonic() + _SESSION_TIMEOUT_SECONDS

    def end_session(self) -> None:
        self._supervisor = None


def get_supervisor_session(context: AppContext) -> SupervisorSession:
    return context.findChild(SupervisorSession) or SupervisorSession(context)


def run_as_supervisor(parent: QWidget, context: AppContext, callback: Callable[[Supervisor], object]) -> None:
    """Call `callback` with the supervisor, after prompting for the passphrase if necessary."""
    session, store = get_supervisor_session(context), context.store

    def run_callback() -> None:
        if supervisor := session.get_supervisor():
            session.start_session(supervisor)
            with messages.report_errors(parent):
                callback(supervisor)

    def verify_passphrase(parser: RequestParser) -> None:
        session.start_session(sign_in(store, parser.require_value(PASSPHRASE_FIELD)))

    def start_recovery() -> None:
        dialog.reject()
        prompt_recovery_code(parent, context)

    if session.get_supervisor() is None and not has_passphrase(store):
        session.start_session(sign_in(store))
    if session.get_supervisor():
        run_callback()
        return
    membership, description = read_membership(store.database), _SIGN_IN_DESCRIPTION
    if membership and membership.deputy:
        description = _DEPUTY_SIGN_IN_DESCRIPTION.format(name=membership.deputy.signer.deputy_name)
    dialog = open_form_dialog(
        parent,
        _TITLE,
        description,
        [PASSPHRASE_FIELD],
        Text("続ける", "Continue"),
        verify_passphrase,
    )
    dialog.accepted.connect(run_callback)
    if membership:
        dialog.add_side_button(Text("合言葉を忘れたとき…", "Forgotten it?"), start_recovery)


def parse_new_passphrase(parser: RequestParser) -> str:
    passphrase, confirmation = (parser.get_value(field) or "" for field in NEW_PASSPHRASE_FIELDS)
    if passphrase != confirmation:
        message = Text("上の欄と一致しません。", "The two boxes differ.")
        raise InputError(NEW_PASSPHRASE_FIELDS[1].name, message)
    return passphrase


def change_passphrase(parent: QWidget, context: AppContext) -> None:
    from app.sync.enrollment import require_signing_membership
    from app.sync.key_management import set_passphrase

    def save_passphrase(supervisor: Supervisor, parser: RequestParser) -> None:
        set_passphrase(context.store, supervisor, passphrase := parse_new_passphrase(parser))
        context.reload_catalog()
        message = Text("合言葉を設定しました。", "The passphrase is set.")
        context.show_status(
            message if passphrase else Text("合言葉を解除しました。", "The passphrase is removed.")
        )

    def prompt_new_passphrase(supervisor: Supervisor) -> None:
        on_submit = partial(save_passphrase, supervisor)
        open_form_dialog(
            parent, _TITLE, description, NEW_PASSPHRASE_FIELDS, Text("設定する", "Set"), on_submit
        )

    description = _CHANGE_DESCRIPTION
    if read_membership(context.store.database):
        is_deputy = require_signing_membership(context.store).deputy is not None
        description = _DEPUTY_CHANGE_DESCRIPTION if is_deputy else _DESK_CHANGE_DESCRIPTION
    get_supervisor_session(context).end_session()  # always reauthenticate, in case the seat was left unlocked
    run_as_supervisor(parent, context, prompt_new_passphrase)


def prompt_recovery_code(parent: QWidget, context: AppContext) -> None:
    from app.sync.key_management import rotate_key

    def recover_key(parser: RequestParser) -> None:
        rotate_key(context.store, parser.require_value(RECOVERY_CODE_FIELD), parse_new_passphrase(parser))
        context.reload_catalog()
        context.show_status(
            Text("合言葉と鍵を新しくしました。", "The passphrase and the key have been replaced.")
        )

    fields, submit_label = [RECOVERY_CODE_FIELD, *NEW_PASSPHRASE_FIELDS], Text("再発行する", "Replace")
    open_form_dialog(parent, REPLACE_KEY_TITLE, _RECOVERY_DESCRIPTION, fields, submit_label, recover_key)

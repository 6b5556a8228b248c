"""Asks for a portable copy's data passphrase, before the window opens."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QEventLoop
from PySide6.QtWidgets import QDialog, QWidget

from app.core.fields import TextField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.storage.encryption.keychain import Keychain
from app.storage.encryption.passphrase import MIN_PASSPHRASE_LENGTH
from app.storage.encryption.recovery_sheet import DATA_CODE_LABEL
from ui.widgets.dialog import open_form_dialog
from ui.window.passphrase import NEW_PASSPHRASE_FIELDS, PASSPHRASE_FIELD, parse_new_passphrase

_TITLE = Text("データの合言葉", "Data passphrase")
_CODE_FIELD = TextField("code", DATA_CODE_LABEL)
_FORGOTTEN_RESULT = 2  # distinct from QDialog's Rejected and Accepted
_UNLOCK_DESCRIPTION = Text(
    "お客さまの情報を開くため、このポータブル版の合言葉を入力してください。",
    "Enter this portable copy's passphrase, to open customers' details.",
)
_CREATE_DESCRIPTION = Text(
    "ポータブル版は、お客さまの情報を合言葉で暗号化します。起動のたびに入力する合言葉を、{n}文字以上で決めてください。",
    "A portable copy encrypts customers' details with a passphrase, which it asks for at each start. "
    "Choose one of at least {n} characters.",
).format(n=MIN_PASSPHRASE_LENGTH)
_RESET_DESCRIPTION = Text(
    "データ復旧シートのコードと、新しい合言葉を入力してください。コードが手元になければ、空欄でも続けられます。"
    "保存済みの見積書は、あとでコードを入力すると開けます。",
    "Enter the code on the data recovery sheet, and a new passphrase. If the code is not at hand, leave it "
    "empty: the saved estimates open once you enter it.",
)


def unlock_portable_copy(keychain: Keychain) -> bool:
    """Return False if the user cancels."""

    def verify_passphrase(parser: RequestParser) -> None:
        keychain.unlock(parser.require_value(PASSPHRASE_FIELD))

    def set_passphrase(parser: RequestParser) -> None:
        passphrase = parse_new_passphrase(parser)
        if code := parser.get_value(_CODE_FIELD):
            keychain.restore_key(code)
        keychain.set_passphrase(passphrase)

    if keychain.has_passphrase():
        result = _run_dialog(_UNLOCK_DESCRIPTION, [PASSPHRASE_FIELD], verify_passphrase, offers_reset=True)
    else:
        result = _run_dialog(_CREATE_DESCRIPTION, NEW_PASSPHRASE_FIELDS, set_passphrase)
    if result == _FORGOTTEN_RESULT:
        result = _run_dialog(_RESET_DESCRIPTION, [_CODE_FIELD, *NEW_PASSPHRASE_FIELDS], set_passphrase)
    return result == QDialog.DialogCode.Accepted


def _run_dialog(
    description: Text,
    fields: Sequence[TextField],
    on_submit: Callable[[RequestParser], None],
    *,
    offers_reset: bool = False,
) -> int:
    parent, event_loop = QWidget(), QEventLoop()
    dialog = open_form_dialog(parent, _TITLE, description, fields, Text("続ける", "Continue"), on_submit)
    if offers_reset:
        dialog.add_side_button(
            Text("合言葉を忘れたとき…", "Forgotten it?"), lambda: dialog.done(_FORGOTTEN_RESULT)
        )
    dialog.finished.connect(event_loop.exit)
    return event_loop.exec()

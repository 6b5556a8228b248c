"""Asks for the passphrase of a manual backup."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QWidget

from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.storage.backups import read_backup_keys
from app.storage.encryption.keychain import Keychain
from app.storage.encryption.passphrase import MIN_PASSPHRASE_LENGTH, validate_passphrase_length
from ui.widgets.dialog import open_form_dialog
from ui.window.passphrase import NEW_PASSPHRASE_FIELDS, PASSPHRASE_FIELD, parse_new_passphrase

_TITLE = Text("バックアップの合言葉", "Backup passphrase")
_CONTINUE_LABEL = Text("続ける", "Continue")
_CREATE_DESCRIPTION = Text(
    "このバックアップを別のPCで開くための合言葉を、{n}文字以上で決めてください。",
    "Choose the passphrase that opens this backup on another computer. Use at least {n} characters.",
).format(n=MIN_PASSPHRASE_LENGTH)
_UNLOCK_DESCRIPTION = Text(
    "バックアップを作成したときの合言葉を入力してください。"
    "合言葉なしで復元した場合、見積書はデータの復旧コードを入力すると開けます。",
    "Enter the passphrase that was chosen for this backup. "
    "If you restore without it, the estimates open once the data recovery code is entered.",
)


def prompt_new_backup_passphrase(parent: QWidget, callback: Callable[[str], object]) -> None:
    passphrase = ""

    def validate_input(parser: RequestParser) -> None:
        nonlocal passphrase
        validate_passphrase_length(passphrase := parse_new_passphrase(parser))

    dialog = open_form_dialog(
        parent, _TITLE, _CREATE_DESCRIPTION, NEW_PASSPHRASE_FIELDS, _CONTINUE_LABEL, validate_input
    )
    dialog.accepted.connect(lambda: callback(passphrase))


def unlock_backup(parent: QWidget, keychain: Keychain, path: Path, callback: Callable[[], object]) -> None:
    """Call `callback`, after asking for the passphrase if the backup at `path` has keys that are missing."""

    def install_keys(parser: RequestParser) -> None:
        keychain.unlock(parser.require_value(PASSPHRASE_FIELD), records)

    def skip_passphrase() -> None:
        dialog.reject()
        callback()

    records = read_backup_keys(path)
    if all(map(keychain.has_key, records)):
        callback()
        return
    dialog = open_form_dialog(
        parent, _TITLE, _UNLOCK_DESCRIPTION, [PASSPHRASE_FIELD], _CONTINUE_LABEL, install_keys
    )
    dialog.accepted.connect(callback)
    dialog.add_side_button(Text("合言葉なしで復元", "Restore without it"), skip_passphrase)

"""`tariffdesk key show`, `key restore` and `key decrypt`, and unlocking a portable copy for any command."""

import argparse
import getpass
import os
import sys
from contextlib import suppress
from pathlib import Path

from app.core.errors import InputError
from app.core.i18n import Text
from app.storage.encryption.files import decrypt_file
from app.storage.encryption.keychain import Keychain
from app.storage.store import Store
from ui.cli.actions import add_action, run_action
from ui.cli.output_files import protect_existing_file
from ui.language import tr

_PASSPHRASE_VARIABLE = "TARIFFDESK_DATA_PASSPHRASE"
_INPUT_REQUIRED_MESSAGE = Text(
    "ポータブル版には、データの合言葉が必要です。環境変数 {variable} で指定してください。",
    "A portable copy needs its data passphrase. Give it in the environment variable {variable}.",
).format(variable=_PASSPHRASE_VARIABLE)
_INVALID_FILE_MESSAGE = Text(
    "{name} は暗号化されたファイルではないか、壊れています。",
    "{name} is not an encrypted file, or it is damaged.",
)


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    add_action(actions, "show", "print the data recovery code", _run_show)
    restore_parser = add_action(actions, "restore", "restore a lost key from its recovery code", _run_restore)
    restore_parser.add_argument("code", metavar="CODE")
    decrypt_parser = add_action(actions, "decrypt", "decrypt a .enc file of the data directory", _run_decrypt)
    decrypt_parser.add_argument("file", type=Path, metavar="FILE")
    decrypt_parser.add_argument("output", type=Path, metavar="OUT")


run = run_action


def _authenticate(store: Store) -> None:
    from ui.cli.price_changes import authenticate_supervisor  # slow, and other commands import this module

    authenticate_supervisor(store)


def _run_show(store: Store, _: argparse.Namespace) -> None:
    _authenticate(store)
    print(store.keychain.get_recovery_code())


def _run_restore(store: Store, arguments: argparse.Namespace) -> None:
    keychain = store.keychain
    if not keychain.is_portable:
        store.estimates.count_locked_estimates()  # finds the ids of the keys, even if `keys/` is lost
    keychain.restore_key(arguments.code)
    if keychain.is_portable:
        keychain.set_passphrase(_read_passphrase(is_new=True))
    print(tr(Text("暗号化の鍵を元に戻しました。", "The encryption key is restored.")))


def _run_decrypt(store: Store, arguments: argparse.Namespace) -> None:
    protect_existing_file(arguments.output)
    _authenticate(store)
    try:
        decrypt_file(store.keychain, arguments.file, arguments.output)
    except ValueError as error:
        raise InputError("file", _INVALID_FILE_MESSAGE.format(name=arguments.file.name)) from error


def unlock_portable_copy(keychain: Keychain) -> None:
    if keychain.has_passphrase():
        keychain.unlock(_read_passphrase(is_new=False))
    else:
        keychain.set_passphrase(_read_passphrase(is_new=True))


def _read_passphrase(*, is_new: bool) -> str:
    if passphrase := os.environ.get(_PASSPHRASE_VARIABLE):
        return passphrase
    if sys.stdin and sys.stdin.isatty():
        with suppress(EOFError):
            passphrase = getpass.getpass(tr(Text("データの合言葉：", "Data passphrase: ")))
            if is_new and passphrase != getpass.getpass(tr(Text("もう一度：", "Once more: "))):
                raise InputError("passphrase", Text("合言葉が一致しません。", "The two passphrases differ."))
            return passphrase
    raise InputError("passphrase", _INPUT_REQUIRED_MESSAGE)

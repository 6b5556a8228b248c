"""Shared by the commands that change prices: authentication, reporting and uploading the edition."""

import argparse
import getpass
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from app.core.errors import AppError, InputError
from app.core.i18n import Text, join_texts, prefix_heading, to_verbatim_text
from app.features.history.publication_impact import assess_publication_impact
from app.storage.store import Store
from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.membership import read_membership
from app.sync.editions import is_edition_signed
from app.sync.pack_sync import upload_edition
from app.sync.reports import describe_membership
from app.sync.supervisor import Supervisor, has_passphrase, sign_in
from app.tariffs.editing.diff import ValueChange
from ui.cli.arguments import add_json_argument, add_map_argument
from ui.cli.request_io import print_error
from ui.language import tr

PASSPHRASE_VARIABLE = "TARIFFDESK_PASSPHRASE"

_IMPLAUSIBLE_MESSAGE = Text(
    "誤りとみられる値があるため、何も変更していません。正しい値なら --accept-warnings を付けてください。",
    "Nothing was changed, because these values are implausible. If they are right, add --accept-warnings.",
)
_SECRET_REQUIRED_MESSAGE = Text(
    "{name}が必要です。端末から実行するか、環境変数 {variable} に設定してください。",
    "{name} is needed. Run this in a terminal, or set {variable}.",
)


def add_import_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dry-run", action="store_true", help="only show what would change")
    parser.add_argument("--accept-warnings", action="store_true", help="import implausible values too")
    add_map_argument(parser)
    add_json_argument(parser)


def reject_implausible_values(arguments: argparse.Namespace, messages: Sequence[Text]) -> None:
    """Raise `InputError` with `messages`, unless they are accepted or nothing is to be saved."""
    if messages and not (arguments.accept_warnings or arguments.dry_run):
        raise InputError("file", join_texts([_IMPLAUSIBLE_MESSAGE, *messages], to_verbatim_text("\n  ")))


def format_changes(changes: Iterable[ValueChange]) -> str:
    return "\n".join(f"  {tr(change.location)}: {tr(change.old)} → {tr(change.new)}" for change in changes)


@contextmanager
def report_publication(store: Store) -> Iterator[None]:
    """If the block published anything, print its impact on saved estimates and upload the edition."""
    previous = read_change_log(store.database, 1)
    yield
    latest = read_change_log(store.database, 1)
    if latest == previous or not latest[0].writes:
        return
    membership = read_membership(store.database)
    for message in assess_publication_impact(store, latest[0]).messages:
        print(tr(message))
    if membership is None:
        return
    print(tr(describe_membership(membership)))
    directory = store.settings.shared_folder
    if membership.can_sign and directory and is_edition_signed(store.data_directory, membership):
        try:
            upload_edition(store.data_directory, Path(directory))
        except AppError as error:  # the change is committed, and the window will upload it
            print_error(error)


def read_secret(variable: str, name: Text) -> str:
    """Return the environment `variable`, or prompt for the secret called `name` in a terminal."""
    if secret := os.environ.get(variable):
        return secret
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError("passphrase", _SECRET_REQUIRED_MESSAGE.format(name=name, variable=variable))
    with suppress(EOFError):  # Ctrl+D is treated as a wrong secret
        return getpass.getpass(tr(prefix_heading(name, "")))
    return ""


def read_passphrase() -> str:
    return read_secret(PASSPHRASE_VARIABLE, Text("管理者の合言葉", "The supervisor's passphrase"))


def authenticate_supervisor(store: Store) -> Supervisor:
    """Sign in, prompting only if a passphrase is set."""
    return sign_in(store, read_passphrase() if has_passphrase(store) else "")

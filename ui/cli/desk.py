"""`tariffdesk desk`: creates, joins or leaves a desk, and reports the sync state of its seats."""

import argparse
from datetime import date
from pathlib import Path

from app.core.errors import ResourceError
from app.core.i18n import Text
from app.storage.store import Store
from app.storage.tariffs.change_log import read_change_log
from app.storage.tariffs.membership import read_membership
from app.sync.enrollment import (
    create_desk,
    join_desk,
    leave_desk,
    read_setup_file,
    write_setup_file,
)
from app.sync.packs import is_from_own_desk
from app.sync.reports import (
    build_desk_letterhead,
    build_log_table,
    build_recovery_sheet,
    build_seats_table,
    describe_membership,
)
from app.sync.seats import SeatReport, SeatStatus, build_seat_statuses
from app.sync.shared_directory import sync_shared_directory
from app.sync.supervisor import sign_in
from ui.cli import desk_keys
from ui.cli.actions import add_action, run_action
from ui.cli.arguments import add_json_argument
from ui.cli.json_output import declare_fields, print_json, select_fields
from ui.cli.output_files import is_generated_document, protect_existing_file
from ui.cli.price_changes import authenticate_supervisor, read_passphrase
from ui.cli.request_io import print_warning
from ui.cli.text_output import format_table
from ui.language import get_language, tr

_SETUP_FILE_WRITTEN_MESSAGE = Text(
    "設定ファイルを {path} に書き出しました。各席で開いてください。",
    "Wrote the set-up file {path}. Open it on each seat.",
)
_RECOVERY_CODE_MESSAGE = Text(
    "復旧コード：{code}\n合言葉を忘れたときに必要です。二度と表示できないため、紙に控えて保管してください。",
    "Recovery code: {code}\nIt replaces a forgotten passphrase. It is shown only once: keep it on paper.",
)

declare_fields(
    SeatStatus, lambda seat: select_fields(seat.report), ("standing", "sync_state"), "behind_since", "access"
)
declare_fields(SeatReport, "id", "computer", "staff", "edition", "version", "lost_key_ids")


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    create_parser = add_action(
        actions, "create", "make this the supervisor's computer, and write the set-up file", _run_create
    )
    create_parser.add_argument("name", metavar="NAME")
    create_parser.add_argument(
        "--shared-folder", type=Path, metavar="FOLDER", help="through which seats get the prices"
    )
    create_parser.add_argument(
        "--sheet", type=Path, metavar="OUT", help="also write the recovery sheet as a PDF"
    )
    join_parser = add_action(
        actions, "join", "make this a seat of the desk that wrote the set-up file", _run_join
    )
    setup_parser = add_action(
        actions, "setup", "write the set-up file again, with today's prices and settings", _run_setup
    )
    for action in (create_parser, join_parser, setup_parser):
        action.add_argument("file", type=Path, metavar="SETUP_FILE")
    status_parser = add_action(
        actions, "status", "visit the shared folder, and say which edition each computer holds", _run_status
    )
    add_json_argument(status_parser)
    add_action(actions, "leave", "make this computer's prices its own again", _run_leave)
    add_action(actions, "log", "list the changes, with the key that signed each", _run_log)
    desk_keys.add_actions(actions)


run = run_action


def _run_create(store: Store, arguments: argparse.Namespace) -> None:
    for path in filter(None, (arguments.file, arguments.sheet)):
        protect_existing_file(path, is_generated_document)
    passphrase = read_passphrase()
    supervisor = sign_in(store, passphrase)
    with store.database.transaction():
        if arguments.shared_folder:
            store.update_settings(shared_folder=str(arguments.shared_folder.absolute()))
        code = create_desk(store, supervisor, arguments.name, passphrase, arguments.file)
    print(tr(_SETUP_FILE_WRITTEN_MESSAGE.format(path=arguments.file)))
    print(tr(_RECOVERY_CODE_MESSAGE.format(code=code)))
    if arguments.sheet and (membership := read_membership(store.database)):
        from ui.printing.document import PrintDocument
        from ui.printing.pdf import write_pdf

        letterhead = build_desk_letterhead(membership, date.today())
        sheet = PrintDocument(build_recovery_sheet(membership, code), letterhead)
        write_pdf(sheet, arguments.sheet, get_language())


def _run_setup(store: Store, arguments: argparse.Namespace) -> None:
    protect_existing_file(arguments.file, is_generated_document)
    write_setup_file(store, authenticate_supervisor(store), arguments.file)
    print(tr(_SETUP_FILE_WRITTEN_MESSAGE.format(path=arguments.file)))


def _run_join(store: Store, arguments: argparse.Namespace) -> None:
    file = read_setup_file(arguments.file)
    join_desk(store, None if is_from_own_desk(store, file.edition) else authenticate_supervisor(store), file)
    print(tr(describe_membership(read_membership(store.database))))


def _run_leave(store: Store, _: argparse.Namespace) -> None:
    leave_desk(store, authenticate_supervisor(store))
    print(tr(describe_membership(None)))


def _run_log(store: Store, _: argparse.Namespace) -> None:
    print(*format_table(build_log_table(read_change_log(store.database))), sep="\n")


def _run_status(store: Store, arguments: argparse.Namespace) -> None:
    sync_result = sync_shared_directory(store)
    membership = read_membership(store.database)
    seats: list[SeatStatus] = []
    if membership:
        seats = build_seat_statuses(sync_result.seats, membership, read_change_log(store.database))
    if arguments.json:
        print_json(
            {
                "desk": membership and membership.desk.name,
                "edition": membership and membership.edition.number,
                "signs": bool(membership and membership.can_sign),
                "seats": [select_fields(seat) for seat in seats],  # `json` would encode a tuple as an array
            }
        )
    else:
        print(tr(describe_membership(membership)))
        if seats:
            print(*format_table(build_seats_table(seats)), sep="\n")
    for message in (*sync_result.packs.failures, *sync_result.packs.foreign_files):
        print_warning(message)
    if sync_result.estimates_warning:
        print_warning(sync_result.estimates_warning)
    if sync_result.error:
        raise ResourceError(sync_result.error)

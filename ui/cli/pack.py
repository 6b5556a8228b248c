"""`tariffdesk pack export FILE` and `pack import FILE`."""

import argparse
from pathlib import Path

from app.core.i18n import Text
from app.storage.store import Store, open_store
from app.sync.merge import MergeResult, describe_merge
from app.sync.packs import (
    can_sign_packs,
    export_pack,
    import_pack,
    is_from_own_desk,
    open_pack,
    preview_import,
    resolve_conflicts,
)
from app.sync.supervisor import Supervisor, get_default_author
from ui.cli.arguments import add_subcommand
from ui.cli.output_files import is_generated_document, protect_existing_file
from ui.cli.price_changes import authenticate_supervisor, format_changes, report_publication
from ui.cli.request_io import print_warning
from ui.language import tr

_EXPORTED_MESSAGE = Text(
    "{path} に書き出しました。改定{revisions}件、月別の数値{figures}件。",
    "Wrote {path}. Revisions: {revisions}; monthly figures: {figures}.",
)
_CONFLICTS_MESSAGE = Text(
    "このPCでの変更と食い違うため、次の内容は取り込みません（このPC → パック）。"
    "画面の「料金表」か、--clashes で選んでください。",
    "These clash with edits made here, and are left as they are (here → pack). "
    "Choose on the Tariffs page, or with --clashes.",
)


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    export_parser = add_subcommand(actions, "export", "write all tariffs and monthly figures to one file")
    import_parser = add_subcommand(actions, "import", "check a pack, and take in what is new in it")
    for action in (export_parser, import_parser):
        action.add_argument("file", type=Path, metavar="FILE")
    import_parser.add_argument("--dry-run", action="store_true", help="only show what would change")
    import_parser.add_argument(
        "--clashes", choices=("keep", "take"), help="on a clash, keep the edit made here or take the pack's"
    )


def run(arguments: argparse.Namespace) -> int:
    with open_store() as store, report_publication(store):
        (_run_export if arguments.action == "export" else _run_import)(store, arguments)
    return 0


def _run_export(store: Store, arguments: argparse.Namespace) -> None:
    protect_existing_file(arguments.file, is_generated_document)
    supervisor = (
        authenticate_supervisor(store) if can_sign_packs(store) else Supervisor(get_default_author(store))
    )
    pack = export_pack(store, arguments.file, supervisor)
    active_entries = [entry for entry in pack.entries if not entry.withdrawn]
    revision_count = sum(entry.revision is not None for entry in active_entries)
    rate_count = sum(entry.monthly_rate is not None for entry in active_entries)
    print(tr(_EXPORTED_MESSAGE.format(path=arguments.file, revisions=revision_count, figures=rate_count)))


def _run_import(store: Store, arguments: argparse.Namespace) -> None:
    file = open_pack(store, arguments.file)
    if arguments.dry_run:
        _print_merge_result(preview_import(store, file), arguments)
        return
    will_sign = arguments.clashes and can_sign_packs(store)
    skips_passphrase = is_from_own_desk(store, file.edition) and not will_sign
    supervisor = None if skips_passphrase else authenticate_supervisor(store)
    with store.database.transaction():
        result = import_pack(store, supervisor, file)
        if arguments.clashes and supervisor:
            keys = [conflict.local.key for conflict in result.conflicts]
            resolve_conflicts(store, supervisor, keys, use_remote=arguments.clashes == "take")
    _print_merge_result(result, arguments)


def _print_merge_result(result: MergeResult, arguments: argparse.Namespace) -> None:
    conflicting_changes = [change for conflict in result.conflicts for change in conflict.changes]
    changes = result.changes + (conflicting_changes if arguments.clashes == "take" else [])
    if changes:
        print(format_changes(changes))
    print(tr(describe_merge(len(changes), result.superseded_count, is_applied=not arguments.dry_run)))
    if conflicting_changes and not arguments.clashes:
        print_warning(f"{tr(_CONFLICTS_MESSAGE)}\n{format_changes(conflicting_changes)}")

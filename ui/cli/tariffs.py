"""`tariffdesk tariffs import FILE` and `tariffs export TERMS FILE`: plans as a spreadsheet."""

import argparse
import sys
from contextlib import redirect_stdout
from datetime import date
from pathlib import Path

from app.core.i18n import Text
from app.storage.store import Store
from app.sync.tariff_updates import publish_revisions
from app.tariffs.spreadsheet.exporter import export_plans
from app.tariffs.spreadsheet.importer import NO_CHANGES_MESSAGE, read_plan_table
from ui.cli.actions import add_action, run_action
from ui.cli.arguments import parse_answers
from ui.cli.json_output import print_json
from ui.cli.output_files import add_overwrite_argument, protect_existing_file
from ui.cli.price_changes import (
    add_import_arguments,
    authenticate_supervisor,
    format_changes,
    reject_implausible_values,
    report_publication,
)
from ui.cli.request_io import print_warning
from ui.language import get_language, tr

_EXPORTED_MESSAGE = Text("{path} に書き出しました。プラン{n}件。", "Wrote {path}. Plans: {n}.")
_PUBLISHED_MESSAGE = Text("改定を{n}件公開しました。", "Revisions published: {n}.")
_DRY_RUN_MESSAGE = Text("取り込むと、改定を{n}件公開します。", "Revisions that would be published: {n}.")


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    import_parser = add_action(
        actions, "import", "check a table of plans, and publish what it changes", _run_import
    )
    add_import_arguments(import_parser)
    export_parser = add_action(
        actions, "export", "write every plan of one company's terms as .xlsx or .csv", _run_export
    )
    export_parser.add_argument("terms", metavar="TERMS", help="the part of a plan's id before the slash")
    export_parser.add_argument("--ids", action="store_true", help="add the ids of plans, bands and add-ons")
    add_overwrite_argument(export_parser)
    for action in (import_parser, export_parser):
        action.add_argument("file", type=Path, metavar="FILE")


run = run_action


def _run_export(store: Store, arguments: argparse.Namespace) -> None:
    if not arguments.overwrite:
        protect_existing_file(arguments.file)
    plan_count = export_plans(
        store.load_catalog(), arguments.terms, arguments.file, get_language(), arguments.ids
    )
    print(tr(_EXPORTED_MESSAGE.format(path=arguments.file, n=plan_count)))


def _run_import(store: Store, arguments: argparse.Namespace) -> None:
    # Reserve standard output for the JSON.
    with redirect_stdout(sys.stderr if arguments.json else sys.stdout), report_publication(store):
        supervisor = None if arguments.dry_run else authenticate_supervisor(store)
        catalog = store.load_catalog()
        parsed = read_plan_table(arguments.file, catalog, parse_answers(arguments))
        implausible_values = parsed.find_implausible_values(catalog)
        reject_implausible_values(arguments, implausible_values)
        if supervisor:
            revisions = [imported.new for imported in parsed.revisions]
            publish_revisions(store, supervisor, revisions, arguments.file.name)
        warnings = [*implausible_values, *parsed.warnings, *parsed.lint_revisions(date.today())]
        warnings += parsed.mapping.remarks
        for warning in warnings:
            print_warning(warning)
        if parsed.revisions:
            print(format_changes(parsed.changes))
        message = _DRY_RUN_MESSAGE if arguments.dry_run else _PUBLISHED_MESSAGE
        print(tr(message.format(n=len(parsed.revisions)) if parsed.revisions else NO_CHANGES_MESSAGE))
    if arguments.json:
        print_json({"revisions": len(parsed.revisions), "warnings": warnings})

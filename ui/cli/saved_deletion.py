"""`tariffdesk saved delete` and `saved retention`."""

import argparse
from datetime import date

from app.core.errors import InputError
from app.core.formatting import format_date
from app.core.i18n import Text
from app.storage.deletion import scrub_deleted_estimates
from app.storage.store import Store
from app.sync.deletions import (
    CUTOFF_FIELD,
    delete_estimates_before,
    describe_deletion,
    erase_estimates,
    requires_supervisor,
    validate_cutoff,
    validate_signing_computer,
)
from app.sync.retention import (
    RETENTION_FIELD,
    apply_retention,
    calculate_cutoff,
    describe_retention_period,
    list_expired_numbers,
    read_retention_policy,
    set_retention_period,
)
from app.sync.shared_directory import sync_shared_directory
from app.sync.supervisor import Supervisor
from ui.cli.actions import add_action
from ui.cli.arguments import Subcommands, add_json_argument
from ui.cli.json_output import print_json
from ui.cli.price_changes import authenticate_supervisor
from ui.cli.request_io import print_warning
from ui.language import tr

_CONFIRMATION_REQUIRED_MESSAGE = Text(
    "{day}より前に保存した見積書{count}件を完全に削除します。よろしければ --yes を付けてください。",
    "This permanently deletes the estimates saved before {day}: {count}. To go ahead, add --yes.",
)


def add_deletion_actions(actions: Subcommands) -> None:
    delete_parser = add_action(actions, "delete", "permanently delete estimates, on every seat", _run_delete)
    targets = delete_parser.add_mutually_exclusive_group(required=True)
    targets.add_argument("numbers", nargs="*", metavar="NUMBER")
    targets.add_argument("--before", metavar="DATE", help="all those saved before this date")
    retention_parser = add_action(
        actions, "retention", "show or set the retention period, and apply it", _run_retention
    )
    retention_parser.add_argument("months", nargs="?", metavar="MONTHS", help="0 keeps estimates forever")
    for parser in (delete_parser, retention_parser):
        parser.add_argument("--yes", action="store_true", help="confirm a deletion by age")
        add_json_argument(parser)


def _run_delete(store: Store, arguments: argparse.Namespace) -> None:
    cutoff = None
    if arguments.before is not None:
        cutoff = CUTOFF_FIELD.parse_or_raise(arguments.before, CUTOFF_FIELD.name)
        validate_cutoff(cutoff, date.today())
        supervisor = _authenticate_signer(store)
        _require_confirmation(arguments, len(store.estimates.list_numbers(cutoff)), cutoff)
        count = delete_estimates_before(store, supervisor, cutoff)
    else:
        numbers = {store.estimates.get(number).number for number in arguments.numbers}
        count = erase_estimates(
            store, numbers, _authenticate_signer(store) if requires_supervisor(store, numbers) else None
        )
    _scrub_and_sync(store)
    if arguments.json:
        print_json({"deleted": count})
    else:
        print(tr(describe_deletion(count, cutoff)))


def _run_retention(store: Store, arguments: argparse.Namespace) -> None:
    today = date.today()
    if arguments.months is not None:
        months = int(RETENTION_FIELD.parse_or_raise(arguments.months, RETENTION_FIELD.name))
        supervisor, cutoff = _authenticate_signer(store), calculate_cutoff(months, today)
        _require_confirmation(arguments, len(list_expired_numbers(store, cutoff)) if months else 0, cutoff)
        set_retention_period(store, supervisor, months, today)
    count, policy = apply_retention(store, today), read_retention_policy(store)
    _scrub_and_sync(store)
    months = policy.months if policy else 0
    if arguments.json:
        print_json({"months": months, "deleted": count})
    else:
        print(tr(describe_retention_period(months)), tr(describe_deletion(count, None)), sep="\n")


def _authenticate_signer(store: Store) -> Supervisor:
    validate_signing_computer(store)
    return authenticate_supervisor(store)


def _require_confirmation(arguments: argparse.Namespace, count: int, cutoff: date) -> None:
    if count and not arguments.yes:
        raise InputError("--yes", _CONFIRMATION_REQUIRED_MESSAGE.format(day=format_date(cutoff), count=count))


def _scrub_and_sync(store: Store) -> None:
    scrub_deleted_estimates(store)
    if error := sync_shared_directory(store).error:
        print_warning(error)

"""Dispatches the actions of a command such as `desk`, each of which runs on the open store."""

import argparse
from collections.abc import Callable

from app.storage.store import Store, open_store
from ui.cli.arguments import Subcommands, add_subcommand


def add_action(
    actions: Subcommands, name: str, summary: str, handler: Callable[[Store, argparse.Namespace], None]
) -> argparse.ArgumentParser:
    parser = add_subcommand(actions, name, summary)
    parser.set_defaults(handler=handler)
    return parser


def run_action(arguments: argparse.Namespace) -> int:
    with open_store() as store:
        arguments.handler(store, arguments)
    return 0

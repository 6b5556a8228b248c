"""The entry point: opens the window, or runs one command."""

import argparse
import errno
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from app.core.errors import AppError, InputError
from app.core.files import describe_os_error
from app.core.i18n import Text
from app.core.version import get_product_version
from app.storage.directories import get_data_directory, get_portable_directory, is_encryption_pending
from ui.cli.arguments import add_subcommand
from ui.cli.request_io import EXIT_FAILURE, EXIT_INTERRUPTED, EXIT_INVALID_INPUT, print_error
from ui.language import set_language
from ui.startup_tuning import load_qt

_OUTPUT_ERROR_MESSAGE = Text("結果を出力できません。{cause}", "Cannot write the output. {cause}")


# Each is a module of this package with `configure(parser)` and `run(arguments) -> int`.
# Only the requested module is imported, so a command does not load other commands' libraries.
COMMANDS = {
    "plans": "list the plans and their revisions",
    "estimate": "price a request",
    "capacity": "work out a contract size",
    "charges": "work out a due date, interest, a contribution or a fee",
    "usage": "read a usage file and say what it holds",
    "loads": "read a load list and say what it holds",
    "sites": "read a table of sites and say what it holds",
    "read-bill": "read and verify bills: text, PDFs, scans and photos",
    "compare": "price a request on every plan open to that customer",
    "bill-check": "check a customer's bill against ours",
    "explain": "say why the second of two periods costs more or less",
    "what-if": "price a change of equipment: solar, a battery, a car, a heat pump",
    "quote": "make one quotation for several sites and contracts",
    "batch": "price a table of customers",
    "saved": "work with saved estimates",
    "tariffs": "import or export plans as a spreadsheet",
    "figures": "import monthly figures, or JEPX's yearly file",
    "pack": "export or import all tariffs and monthly figures",
    "desk": "make or join a desk, whose seats take only its supervisor's prices",
    "key": "show the data recovery code, or restore a lost encryption key",
    "self-check": "check that the window, the chart and PDF output work",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv` and return the exit status. It never prints a traceback."""
    try:
        return _dispatch_command(sys.argv[1:] if argv is None else argv)
    except AppError as error:
        print_error(error)
        return EXIT_INVALID_INPUT if isinstance(error, InputError) else EXIT_FAILURE
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except Exception as error:
        return _report_failure(error)


def _dispatch_command(argv: Sequence[str]) -> int:
    if not argv or (len(argv) == 1 and argv[0].lower().endswith(".tddesk")):  # opened via a setup file
        load_qt()
        from ui.launch import launch_gui

        return launch_gui(Path(argv[0]) if argv else None)
    _configure_utf8_output()
    arguments = _build_parser(argv[0]).parse_args(argv)
    if arguments.lang:
        set_language(arguments.lang)
    if get_portable_directory():
        _enable_passphrase_prompt()
    status: int = arguments.run(arguments)
    sys.stdout.flush()  # flush while a closed pipe or a full disk can be reported
    with suppress(AppError):  # the command has succeeded, and the next one retries
        _complete_upgrade()
    return status


def _enable_passphrase_prompt() -> None:
    from app.storage.encryption.keychain import Keychain
    from ui.cli.key import unlock_portable_copy

    Keychain.passphrase_prompt = unlock_portable_copy


def _complete_upgrade() -> None:
    if is_encryption_pending(get_data_directory()):
        from app.storage.encryption_upgrade import complete_encryption
        from app.storage.store import open_store

        with open_store() as store:
            complete_encryption(store)


def _build_parser(command_name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tariffdesk",
        description="Estimates Japanese electricity bills. With no command, opens the window.",
    )
    version_text = f"Tariff Desk {get_product_version()}" if command_name == "--version" else ""
    parser.add_argument("--version", action="version", version=version_text)
    parser.set_defaults(lang=None)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = add_subcommand(commands, name, summary)
        if name == command_name:
            module = import_module(f"ui.cli.{name.replace('-', '_')}")
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def _configure_utf8_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")


def _report_failure(error: Exception) -> int:
    """Report an output error or an unexpected exception, and return the exit status."""
    from ui.window.recovery.error_log import log_unexpected_error  # deferred, since it is seldom needed

    if isinstance(error, OSError) and _is_broken_pipe(error):
        _discard_stdout()  # as with `| head`: exit silently
    elif isinstance(error, OSError) and error.errno == errno.ENOSPC:
        _discard_stdout()
        print_error(AppError(_OUTPUT_ERROR_MESSAGE.format(cause=describe_os_error(error))))
    else:
        print_error(AppError(log_unexpected_error(error)))
    return EXIT_FAILURE


def _is_broken_pipe(error: OSError) -> bool:
    if sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None:
        return True
    return isinstance(error, BrokenPipeError)


def _discard_stdout() -> None:
    """Redirect stdout to the null device, so that flushing it at exit does not fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

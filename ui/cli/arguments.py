"""Arguments shared by several commands."""

import argparse
from pathlib import Path

from app.core.errors import InputError
from app.core.i18n import LANGUAGES, Text

type Subcommands = argparse._SubParsersAction[argparse.ArgumentParser]


def add_subcommand(group: Subcommands, name: str, summary: str) -> argparse.ArgumentParser:
    """Add a command such as `pack`, or an action such as `import`. Either accepts `--lang`."""
    parser = group.add_parser(name, help=summary, description=summary)
    # Suppress the default, which would overwrite a `--lang` given before the action.
    parser.add_argument(
        "--lang", choices=LANGUAGES, default=argparse.SUPPRESS, help="the language of messages and labels"
    )
    return parser


def add_json_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="answer in JSON")


def add_request_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="one JSON request, or an array of them")
    add_json_argument(parser)


def add_pdf_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pdf",
        type=Path,
        metavar="OUT",
        help="keep the answer and write it as a PDF; an array's later ones go to OUT-2, OUT-3 and so on",
    )


def add_result_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that `process_and_save_requests` reads."""
    add_request_arguments(parser)
    add_pdf_argument(parser)
    parser.add_argument("--email", action="store_true", help="word the answer as an e-mail to the customer")


def add_map_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--map`, which every command that imports a table has."""
    parser.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="HEADING=COLUMN",
        help="say what a heading means, as in 検針量=kwh, or answer a question; nothing after = ignores it",
    )


def parse_answers(arguments: argparse.Namespace) -> dict[str, str]:
    """Return the values of `--map` as the `Answers` of the column mapper."""
    pairs = [text.rpartition("=")[::2] for text in arguments.map]
    if not all(key for key, _ in pairs):
        raise InputError("--map", Text("見出し=項目 の形にしてください。", "Write it as HEADING=COLUMN."))
    return dict(pairs)

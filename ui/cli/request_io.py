"""Input and output shared by the commands: request files, results, errors and exit codes."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from app.core.errors import AppError, InputError
from app.core.files import MIB, decode_text, read_limited_bytes
from app.core.i18n import TextLike
from app.core.json_parsing import is_json_array, iter_array_items, parse_json, truncate_oversized_containers
from ui.cli.json_output import format_json
from ui.language import localize, tr

EXIT_FAILURE, EXIT_INVALID_INPUT = 1, 2
EXIT_INTERRUPTED = 130  # the shell convention for Ctrl+C
MAX_REQUEST_FILE_BYTES = 32 * MIB


def process_requests[T](
    arguments: argparse.Namespace,
    handle_request: Callable[[Any], T],
    to_text: Callable[[T], str],
) -> int:
    """Process each request in `arguments.file` in order, and return the exit status.

    Each is parsed, handled and printed before the next, so only the text of the file stays in memory.
    """
    status = 0

    def generate_outputs(requests: Iterable[Any], is_numbered: bool) -> Iterator[str]:
        nonlocal status
        for number, request in enumerate(requests, start=1):
            try:
                result = handle_request(request)
            except InputError as error:
                status = EXIT_INVALID_INPUT
                print_error(error, f"#{number} " if is_numbered else "")
                if arguments.json:
                    yield format_json({"error": {"field": error.field, "message": error.message}})
            else:
                yield format_json(result) if arguments.json else to_text(result)

    text = decode_text(read_limited_bytes(arguments.file, MAX_REQUEST_FILE_BYTES))
    text = truncate_oversized_containers(text)
    is_array = is_json_array(text)
    outputs = generate_outputs(iter_array_items(text) if is_array else [parse_json(text)], is_array)
    if is_array and arguments.json:
        _print_array(outputs)
    else:
        for index, output in enumerate(outputs):
            print(f"\n{output}" if index else output)
    return status


def _print_array(items: Iterable[str]) -> None:
    separator = "["
    try:
        for item in items:
            sys.stdout.write(f"{separator}\n{item}".replace("\n", "\n  "))
            separator = ","
    finally:
        # Close the array after an error too: the output may contain the numbers of saved estimates.
        if separator == ",":
            print("\n]")
    if separator == "[":
        print("[]")


def print_error(error: AppError, prefix: str = "") -> None:
    field = f"{error.field}: " if isinstance(error, InputError) and error.field else ""
    print_warning(f"{prefix}{field}{tr(error.message)}")


def print_warning(message: TextLike) -> None:
    print(f"tariffdesk: {localize(message)}", file=sys.stderr)

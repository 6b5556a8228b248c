"""The `--save` and `--pdf` options. Every printed result is saved under a number."""

import argparse
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from app.cases.models import create_case
from app.cases.request_inputs import RequestInput
from app.cases.serialization import serialize_case
from app.core.errors import InputError, ResourceError
from app.core.files import validate_not_database
from app.core.i18n import Language, Text
from app.core.request_parser import JsonObject
from app.reports.email import format_email
from app.reports.export import write_workbook
from app.reports.letterhead import Letterhead
from app.reports.registry import build_result_report
from app.storage.estimates.record import SavedEstimate
from app.storage.saved_estimates import fill_letterhead, save_estimate
from app.storage.store import open_store
from app.tariffs.catalog import Catalog
from app.usage.request import ResolvedRequest, resolve_request
from ui.cli.output_files import is_generated_document, protect_existing_file
from ui.cli.request_io import print_warning, process_requests
from ui.cli.result_output import ResultOutput, format_result
from ui.language import get_language

_SAVED_DESPITE_ERROR_MESSAGE = Text(
    "{cause}見積書は番号{number}で保存しました。", "{cause} The estimate is kept as {number}."
)
_NO_SENDER_WARNING = Text(
    "この書面には差出人（会社名）がありません。会社名は、画面の「設定」で入力できます。",
    "The document has no sender. Enter your company in the window's Settings.",
)
_OVERWRITE_MESSAGE = Text(
    "出力が入力ファイルを上書きしてしまいます。別の名前を指定してください。",
    "The output would overwrite the request. Give it another name.",
)


def process_and_save_requests(
    arguments: argparse.Namespace,
    calculate: Callable[[ResolvedRequest, Catalog], object],
    *,
    always_save: bool = False,
    in_order: bool = True,
    extra_fields: Collection[str] = (),
) -> int:
    """Process each `estimate` request in the file. The output of a saved result includes its number.

    `extra_fields` are the command's own request fields, which `calculate` reads from `ResolvedRequest.raw`.
    """
    positions = count(1)
    with open_store() as store:
        catalog = store.load_catalog()

        def handle_request(raw: Any) -> ResultOutput:
            pdf = resolve_output_path(arguments, "pdf", next(positions))
            extra_values = {
                name: raw.pop(name) for name in extra_fields if isinstance(raw, dict) and name in raw
            }
            resolved = resolve_request(
                raw, catalog, arguments.file.parent, in_order=in_order, today=date.today()
            )
            result = calculate(replace(resolved, raw=resolved.raw | extra_values), catalog)
            if not always_save and not pdf:
                return ResultOutput(result)
            saved = save_estimate(store, result, resolved.raw, _build_stored_case(resolved))
            write_outputs(saved, arguments.lang, pdf)
            return ResultOutput(result, saved.number)

        def format_as_email(output: ResultOutput) -> str:
            letterhead = fill_letterhead(Letterhead(), store.settings, date.today())
            return format_email(build_result_report(output.result), letterhead, get_language())

        return process_requests(
            arguments, handle_request, format_as_email if arguments.email else format_result
        )


def write_outputs(
    saved: SavedEstimate[Any], language: Language | None, pdf: Path | None, xlsx: Path | None = None
) -> None:
    """Write the files for the newly saved estimate. An error message includes its number."""
    try:
        if pdf:
            write_saved_pdf(saved, pdf, language)
        if xlsx:
            report = build_result_report(saved.result)
            write_workbook(report, xlsx, language or saved.language, saved.letterhead)
    except ResourceError as error:
        message = _SAVED_DESPITE_ERROR_MESSAGE.format(cause=error.message, number=saved.number)
        raise ResourceError(message) from error
    if (pdf or xlsx) and not saved.letterhead.issuer_name:
        print_warning(_NO_SENDER_WARNING)


def write_saved_pdf(saved: SavedEstimate[Any], path: Path, language: Language | None) -> None:
    # Lazy import: only PDF output needs Qt.
    from ui.printing.document import build_saved_document
    from ui.printing.pdf import write_pdf

    write_pdf(build_saved_document(saved), path, language or saved.language)


def _build_stored_case(resolved: ResolvedRequest) -> JsonObject | None:
    """Return a case with the usage assumptions, for later recalculation, or `None` for entered usage."""
    if resolved.usage.origin == "typed":
        return None
    case = create_case(RequestInput.from_json(resolved.raw))
    case.contract.assumptions, case.contract.remarks = resolved.request.assumptions, resolved.request.remarks
    return serialize_case(case)


def resolve_output_path(arguments: argparse.Namespace, option: str, position: int) -> Path | None:
    """Return the output path of `option` for the request at `position`, or `None` if not requested."""
    base_path: Path | None = getattr(arguments, option)
    if base_path is None:
        return None
    path = base_path if position == 1 else base_path.parent / f"{base_path.stem}-{position}{base_path.suffix}"
    validate_not_database(path, f"--{option}")
    with suppress(OSError):
        if path.samefile(arguments.file):
            raise InputError(f"--{option}", _OVERWRITE_MESSAGE)
    protect_existing_file(path, is_generated_document)
    return path

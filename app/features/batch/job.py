"""Read a customer table, calculate its bills in parallel and write the results in row order."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import batched
from pathlib import Path

from msgspec import msgpack

from app.core.errors import InputError, Notice
from app.core.i18n import Language, Text
from app.core.parallel import map_in_parallel
from app.features.batch.columns import ColumnRegistry
from app.features.batch.customer_table import CustomerTableHeader, find_customer_table
from app.features.batch.input_columns import select_input_columns
from app.features.batch.report import (
    build_customer_header,
    build_result_header,
    build_summary_header,
    calculate_result_widths,
    describe_summary,
    is_output_header,
    iter_customer_rows,
    iter_summary_rows,
)
from app.features.batch.results import BatchSummary, RejectedRow
from app.features.batch.row_calculator import BatchJob, BatchRowCalculator, create_summary
from app.tabular.export import write_encoded_rows, write_table
from app.tabular.questions import join_remarks
from app.tabular.reader import read_sheets
from app.tabular.sheet import ProgressCallback, SheetRow
from app.tariffs.catalog import Catalog

_CHUNK_ROW_COUNT = 400
_SKIPPED_ROWS_CODE = "skipped-rows"
_NO_ROWS_MESSAGE = Text("見出しの下に行がありません。", "There are no rows under the headings.")


def run_batch_job(
    job: BatchJob,
    catalog: Catalog,
    progress: ProgressCallback,
    on_issue: Callable[[Notice | RejectedRow], None] = lambda _: None,
) -> BatchSummary:
    """Run `job` and return its summary. `job.target` is replaced only after every row is processed.

    `on_issue` receives the header warnings first, and then each rejected row.
    """
    validate_output_path(job.target, job.source)
    registry = ColumnRegistry(catalog)
    fraction_read = 0.0

    def record_progress(fraction: float) -> None:
        nonlocal fraction_read
        fraction_read = fraction
        progress(fraction)  # so that a cancellation need not wait for the worker processes to start

    table, header_notices = find_customer_table(job.source, registry, job.answers, record_progress)
    notices = {notice.code: notice for notice in header_notices}
    for notice in header_notices:
        on_issue(notice)
    table_header = CustomerTableHeader(table)
    summary = create_summary(job, table_header)
    summary.warnings |= notices
    header = [heading.localize(job.language) for heading in build_result_header(summary)]
    input_headings = select_input_columns(table, header, job.language)
    widths = calculate_result_widths(header, input_headings.values())
    calculator_factory = partial(BatchRowCalculator, job, table_header, list(input_headings), catalog)
    chunks = map(msgpack.encode, batched(table.rows, _CHUNK_ROW_COUNT, strict=False))  # faster than pickle

    def iter_encoded_chunks() -> Iterator[bytes]:
        for chunk_result in results:
            progress(fraction_read)
            summary.merge_summary(chunk_result.summary)
            for rejected_row in chunk_result.rejected_rows:
                on_issue(rejected_row)
            yield chunk_result.encoded
        if not summary.grand_total.bill_count and not summary.rejected_count:
            raise table.sheet.build_error(_NO_ROWS_MESSAGE)

    with closing(map_in_parallel(calculator_factory, chunks)) as results:
        write_encoded_rows(job.target, [*header, *input_headings.values()], widths, iter_encoded_chunks())
    if remarks := table.describe_skipped_rows():
        summary.warnings[_SKIPPED_ROWS_CODE] = Notice(_SKIPPED_ROWS_CODE, join_remarks(remarks))
    return summary


def write_summary(path: Path, summary: BatchSummary, language: Language) -> None:
    notes = [*describe_summary(summary), *(notice.message for notice in summary.warnings.values())]
    rows = [*iter_summary_rows(summary, language), []]
    rows.extend([note.localize(language)] for note in notes)
    write_table(path, [heading.localize(language) for heading in build_summary_header(summary)], rows)


def write_customer_totals(path: Path, summary: BatchSummary, language: Language) -> None:
    header = [heading.localize(language) for heading in build_customer_header(summary)]
    write_table(path, header, iter_customer_rows(summary, language))


def is_batch_output(path: Path) -> bool:
    """Return whether `path` starts with the header of a batch's results, summary or customer totals."""
    first_rows = (row for sheet in read_sheets(path) for row in sheet.rows)
    return is_output_header(next(first_rows, SheetRow(1, [])).cells)


def validate_output_path(target: Path, *protected_paths: Path) -> None:
    """Raise `InputError` if writing `target` would overwrite one of `protected_paths`."""
    if any(target.resolve() == path.resolve() for path in protected_paths):
        message = Text(
            "{name} を上書きしてしまいます。別の名前にしてください。",
            "That would overwrite {name}. Choose another name.",
        )
        raise InputError("file", message.format(name=target.name))

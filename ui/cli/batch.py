"""`tariffdesk batch FILE OUT`: calculates the bills of a table of customers."""

import argparse
import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from app.billing.inputs import REVISION
from app.core.errors import InputError, Notice
from app.core.formatting import format_month, format_yen
from app.core.i18n import Text, TextLike
from app.features.batch.customer_table import UNUSED_COLUMNS_CODE
from app.features.batch.job import (
    is_batch_output,
    run_batch_job,
    validate_output_path,
    write_customer_totals,
    write_summary,
)
from app.features.batch.report import (
    MISMATCHES_TITLE,
    RANKING_TITLE,
    TRUNCATED_MISMATCHES_MESSAGE,
    build_batch_template,
    describe_customer,
    describe_row_customer,
    describe_summary,
)
from app.features.batch.results import BatchSummary, BatchTotals, BilledTotals, RejectedRow
from app.features.batch.row_calculator import BatchJob
from app.storage.store import open_store
from app.tabular.export import write_table
from app.tabular.questions import TOPIC_PREFIX
from app.tabular.table import KEEP_ANSWER
from ui.cli.arguments import add_map_argument, parse_answers
from ui.cli.json_output import declare_fields, print_json, select_fields
from ui.cli.output_files import add_overwrite_argument, protect_existing_file
from ui.cli.request_io import EXIT_INTERRUPTED, EXIT_INVALID_INPUT, print_warning
from ui.language import get_language, localize, tr

_BAR_WIDTH = 30
_CLEAR_LINE = "\r" + " " * (_BAR_WIDTH + 8) + "\r"
_MAP_HINT_MESSAGE = Text(
    "{unused}（必要な列なら --map 見出し=項目 で指定できます）",
    "{unused} (if one is needed, say what it holds with --map HEADING=COLUMN)",
)
_ACCEPT_HINT_MESSAGE = Text(
    "{question} 正しい値なら {option} を付けてください。", "{question} If it is right, add {option}."
)
_MISMATCH_LINE = Text(
    "  {customer} {month}分：請求額{billed}、差{difference:+,}円。{cause}",
    "  {customer}, {month}: billed {billed} ({difference:+,}). {cause}",
)


def _select_totals(totals: BatchTotals, summary: BatchSummary) -> dict[str, object]:
    """Return the JSON fields of `totals`, whose amounts depend on whether `summary` is a comparison."""
    if not summary.is_comparison:
        return select_fields(totals) | {"total_yen": totals.before_yen}
    return select_fields(totals) | {
        "before_yen": totals.before_yen,
        "after_yen": totals.after_yen,
        "difference_yen": totals.difference,
    }


def _select_mismatch_totals(billed: BilledTotals) -> dict[str, object]:
    return {
        "mismatches": billed.mismatch_count,
        "overbilled_yen": billed.overbilled_yen,
        "underbilled_yen": billed.underbilled_yen,
    }


declare_fields(BatchTotals, ("bills", "bill_count"), ("provisional", "provisional_count"), "kwh")
declare_fields(
    BatchSummary,
    lambda summary: _select_totals(summary.grand_total, summary),
    ("refused", "rejected_count"),
    lambda summary: _select_mismatch_totals(summary.billed) if summary.billed else {},
    (
        "plans",
        lambda summary: [
            {"plan": plan, **_select_totals(totals, summary)}
            for plan, totals in sorted(summary.by_plan.items())
        ],
    ),
    ("warnings", lambda summary: list(summary.warnings.values())),
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, nargs="?", metavar="FILE", help="customers: CSV or xlsx, a bill a row"
    )
    parser.add_argument("out", type=Path, nargs="?", metavar="OUT", help="the results: .csv or .xlsx")
    parser.add_argument(
        "--revision",
        action="append",
        default=[],
        metavar="DAY",
        help="price under the revision in force on DAY; give it twice to compare before and after",
    )
    parser.add_argument("--summary", type=Path, metavar="PATH", help="also write the summary: .csv or .xlsx")
    parser.add_argument(
        "--by-customer", type=Path, metavar="PATH", help="also write each customer's sums: .csv or .xlsx"
    )
    add_map_argument(parser)
    parser.add_argument("--template", type=Path, metavar="PATH", help="only write a table to fill in")
    add_overwrite_argument(parser)
    parser.add_argument("--json", action="store_true", help="give the summary in JSON")


def run(arguments: argparse.Namespace) -> int:
    if arguments.template and not arguments.file:
        if not arguments.overwrite:
            protect_existing_file(arguments.template)
        write_table(arguments.template, *build_batch_template(date.today(), get_language()))
        return 0
    with open_store() as store:
        catalog = store.load_catalog()
    job = _build_job(arguments)
    try:
        summary = run_batch_job(job, catalog, _show_progress, _report_event)
    except KeyboardInterrupt:
        _print_message(Text("中止しました。何も書き込んでいません。", "Cancelled. Nothing was written."))
        return EXIT_INTERRUPTED
    finally:
        _clear_progress()
    if arguments.json:
        print_json(summary)
    else:
        print(_format_summary(summary))
    if arguments.summary:
        write_summary(arguments.summary, summary, job.language)
    if arguments.by_customer:
        write_customer_totals(arguments.by_customer, summary, job.language)
    return EXIT_INVALID_INPUT if summary.rejected_count else 0


def _build_job(arguments: argparse.Namespace) -> BatchJob:
    if arguments.template or not arguments.out:
        message = Text(
            "FILE と OUT、または --template だけを指定してください。",
            "Give FILE and OUT, or --template alone.",
        )
        raise InputError("file", message)
    if len(arguments.revision) > 2:
        raise InputError(REVISION.name, Text("--revision は2回までです。", "Give --revision at most twice."))
    paths = list(filter(None, (arguments.file, arguments.out, arguments.summary, arguments.by_customer)))
    for index, path in enumerate(paths):
        validate_output_path(path, *paths[:index])
        if index and not arguments.overwrite:
            protect_existing_file(path, is_batch_output)
    revision_dates = tuple(REVISION.parse_or_raise(day, REVISION.name) for day in arguments.revision)
    return BatchJob(
        arguments.file,
        arguments.out,
        revision_dates,
        get_language(),
        parse_answers(arguments),
        bool(arguments.by_customer) or (len(revision_dates) > 1 and not arguments.json),  # for the ranking
    )


def _show_progress(fraction: float) -> None:
    if sys.stderr.isatty():
        bar = "#" * int(_BAR_WIDTH * fraction)
        print(f"\r[{bar:<{_BAR_WIDTH}}] {fraction:4.0%}", end="", file=sys.stderr, flush=True)


def _clear_progress() -> None:
    if sys.stderr.isatty():
        print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)


def _report_event(event: Notice | RejectedRow) -> None:
    if isinstance(event, RejectedRow) and event.topic:
        option = f"--map {TOPIC_PREFIX}{event.topic}={KEEP_ANSWER}"
        _print_message(_ACCEPT_HINT_MESSAGE.format(question=event.message, option=option))
    elif isinstance(event, RejectedRow):
        _print_message(event.message)
    elif event.code == UNUSED_COLUMNS_CODE:
        _print_message(_MAP_HINT_MESSAGE.format(unused=event.message))


def _print_message(message: Text) -> None:
    _clear_progress()
    print_warning(message)


def _format_summary(summary: BatchSummary) -> str:
    def format_totals(name: TextLike, totals: BatchTotals) -> str:
        line = f"  {localize(name)} × {totals.bill_count:,}: {tr(format_yen(totals.before_yen))}"
        if summary.is_comparison:
            line += f" → {tr(format_yen(totals.after_yen))} ({totals.difference:+,})"
        return line

    lines = list(map(tr, describe_summary(summary)))
    lines += [format_totals(totals.name, totals) for totals in summary.totals_rows]
    if ranking := summary.rank_customers():
        lines.append(tr(RANKING_TITLE))
        lines += [format_totals(describe_customer(key, totals.name), totals) for key, totals in ranking]
    if summary.billed and summary.billed.mismatches:
        lines += map(tr, [MISMATCHES_TITLE, *_describe_mismatches(summary.billed)])
    return "\n".join([*lines, *(tr(notice.message) for notice in summary.warnings.values())])


def _describe_mismatches(totals: BilledTotals) -> Iterator[Text]:
    for row, billed in totals.mismatches:
        yield _MISMATCH_LINE.format(
            customer=describe_row_customer(row),
            month=format_month(row.month),
            billed=format_yen(billed.yen),
            difference=billed.difference,
            cause=billed.cause,
        )
    if totals.mismatch_count > len(totals.mismatches):
        yield TRUNCATED_MISMATCHES_MESSAGE

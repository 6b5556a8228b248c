"""`tariffdesk saved`: show, list and export saved estimates."""

import argparse
from pathlib import Path
from typing import Any

from app.billing.result import Estimate
from app.features.history.export import export_history
from app.features.history.outdated import CorrectionChecker, OutdatedEstimate
from app.features.history.outdated_report import (
    build_outdated_report,
    build_outdated_table,
    describe_outdated_estimate,
)
from app.features.quotations.result import Quotation
from app.features.sizing.household_report import HouseholdRecommendation
from app.features.sizing.site import SizedSite
from app.reports.export import write_workbook
from app.reports.letterhead import Letterhead
from app.reports.registry import build_result_report, build_result_subject
from app.reports.stored_report import StoredReport
from app.storage.estimates.record import SavedEstimate, SavedSummary
from app.storage.store import Store
from ui.cli.actions import add_action, run_action
from ui.cli.arguments import add_json_argument
from ui.cli.json_output import declare_fields, has_declared_fields, print_json, select_fields
from ui.cli.output_files import add_overwrite_argument, is_generated_document, protect_existing_file
from ui.cli.request_io import print_warning
from ui.cli.result_output import ResultOutput, format_result
from ui.cli.save_options import write_saved_pdf
from ui.cli.saved_deletion import add_deletion_actions
from ui.language import get_language, tr


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    summary = "show a saved estimate, exactly as it was"
    show_parser = add_action(actions, "show", summary, _run_show)
    show_parser.add_argument("number", metavar="NUMBER")
    show_parser.add_argument("--pdf", type=Path, metavar="OUT", help="also write its document")
    summary = "list the saved estimates, and say which used a price that has since been corrected"
    list_parser = add_action(actions, "list", summary, _run_list)
    list_parser.add_argument(
        "--xlsx", type=Path, metavar="OUT", help="write the outdated ones, with both totals"
    )
    export_parser = add_action(
        actions, "export", "write the history as a table, with staff, plan and amount", _run_export
    )
    export_parser.add_argument("out", type=Path, metavar="OUT", help="an .xlsx or .csv file")
    export_parser.add_argument("--search", default="", metavar="WORDS", help="only the rows that match")
    add_overwrite_argument(export_parser)
    add_deletion_actions(actions)
    for action in (show_parser, list_parser):
        add_json_argument(action)


run = run_action


def _run_list(store: Store, arguments: argparse.Namespace) -> None:
    checker, rows = CorrectionChecker(store, store.load_catalog()), store.estimates.search("")
    outdated_estimates = checker.find_outdated(checker.find_candidates())
    outdated_by_number = {estimate.number: estimate for estimate in outdated_estimates}
    next_issues = store.estimates.get_next_issues()
    if arguments.xlsx:
        protect_existing_file(arguments.xlsx, is_generated_document)
        report = build_outdated_report(build_outdated_table(store.estimates, outdated_estimates))
        write_workbook(report, arguments.xlsx, get_language(), Letterhead())
    # This command is for scripts, so it prints JSON even without `--json`. Users have the History page.
    print_json(
        [
            _select_summary_fields(row, outdated_by_number.get(row.number), next_issues.get(row.number))
            for row in rows
            if not row.is_phone_answer or row.number in outdated_by_number
        ]
    )


def _select_summary_fields(
    summary: SavedSummary, outdated: OutdatedEstimate | None, next_issue: str | None
) -> dict[str, object]:
    return {
        "number": summary.number,
        "total_yen": summary.total_yen,
        "outdated": outdated is not None,
        "new_total_yen": outdated and outdated.corrected_yen,
        "date": summary.day,
        "addressee": summary.addressee,
        "title": summary.title,
        "staff": summary.staff,
        "edition": summary.edition,
        "next_issue": next_issue,
        **({"phone_answer": True} if summary.is_phone_answer else {}),
    }


def _run_export(store: Store, arguments: argparse.Namespace) -> None:
    if not arguments.overwrite:
        protect_existing_file(arguments.out)
    export_history(store.estimates.search(arguments.search), arguments.out, get_language())


def _warn_if_outdated(store: Store, saved: SavedEstimate[Any]) -> None:
    checker = CorrectionChecker(store, store.load_catalog())
    if checker.find_candidates(numbers=[saved.number]) and (outdated := checker.check_estimate(saved)):
        warning = describe_outdated_estimate(outdated, store.estimates.get_next_issues().get(saved.number))
        print_warning(warning)


def _run_show(store: Store, arguments: argparse.Namespace) -> None:
    saved = store.estimates.get(arguments.number)
    _warn_if_outdated(store, saved)
    if arguments.pdf:
        protect_existing_file(arguments.pdf, is_generated_document)
        write_saved_pdf(saved, arguments.pdf, arguments.lang)
    if arguments.json:
        print_json(saved)
    else:
        print(format_result(ResultOutput(saved.result, saved.number)))
        for text in filter(None, (saved.letterhead.correction, saved.call_note)):
            print(f"\n{tr(text)}")


def _select_result_fields(saved: SavedEstimate[Any]) -> dict[str, object]:
    """Return the JSON fields of the command that produces `saved.result`, or else its warnings."""
    result = saved.result
    if isinstance(result, Estimate | Quotation):
        return select_fields(result)
    common_fields = {
        "kind": saved.kind,
        "plan": build_result_subject(result).plan,
        "sentence": build_result_report(result).sentence,
    }
    if has_declared_fields(result):
        return common_fields | select_fields(result)
    match result:
        case HouseholdRecommendation():
            return common_fields | {"warnings": result.assumptions}
        case SizedSite() | StoredReport():
            return common_fields | {"warnings": [*result.warnings, *result.assumptions]}
    return common_fields | {"warnings": result.warnings}


declare_fields(SavedEstimate, _select_result_fields, "number")

"""`tariffdesk figures import FILE [--plan PLAN] [--dry-run] [--accept-warnings]`"""

import argparse
import sys
from contextlib import redirect_stdout
from pathlib import Path

from msgspec.structs import replace

from app.core.i18n import Text
from app.features.tariff_review.rate_review import review_monthly_rates
from app.storage.store import open_store
from app.sync.tariff_updates import enter_monthly_rates
from app.tariffs.adjustments import FormulaSet
from app.tariffs.catalog import Catalog
from app.tariffs.editing.monthly_rate_files import read_monthly_rate_file
from ui.cli.arguments import add_subcommand, parse_answers
from ui.cli.json_output import print_json
from ui.cli.price_changes import (
    add_import_arguments,
    authenticate_supervisor,
    reject_implausible_values,
    report_publication,
)
from ui.cli.request_io import print_warning
from ui.language import tr

_IMPORTED_MESSAGE = Text(
    "月別の数値を{new}件取り込みました。{same}件は登録済みです。",
    "Monthly figures taken in: {new}. Already held: {same}.",
)
_DRY_RUN_MESSAGE = Text(
    "月別の数値を{new}件取り込めます。{same}件は登録済みです。まだ何も変更していません。",
    "Monthly figures to take in: {new}. Already held: {same}. Nothing has been changed.",
)


def configure(parser: argparse.ArgumentParser) -> None:
    summary = "take in a table of monthly figures, the customs statistics file, or JEPX's yearly file"
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    action = add_subcommand(actions, "import", summary)
    action.add_argument("file", type=Path, metavar="FILE")
    action.add_argument("--plan", help="the plan whose adjustments the file's published unit prices are")
    add_import_arguments(action)


def run(arguments: argparse.Namespace) -> int:
    with open_store() as store:
        catalog = store.load_catalog()
        formula_set = _find_adjustments(catalog, arguments.plan)
        parsed = read_monthly_rate_file(arguments.file, formula_set, parse_answers(arguments))
        changed = parsed.exclude_stored(catalog.monthly_rates)
        review = review_monthly_rates(catalog, changed.monthly_rates, formula_set, parsed.cell_locations)
        reject_implausible_values(arguments, review.implausible_values)
        changed = replace(changed, monthly_rates=review.monthly_rates)
        warnings = [*review.implausible_values, *parsed.warnings, *review.warnings]
        warnings += parsed.mapping.remarks if parsed.mapping else []
        if not arguments.dry_run:
            # Reserve standard output for the JSON.
            with redirect_stdout(sys.stderr if arguments.json else sys.stdout), report_publication(store):
                supervisor = authenticate_supervisor(store)
                enter_monthly_rates(store, supervisor, changed.monthly_rates, half_hours=changed.half_hours)
    unchanged_count = len(parsed.monthly_rates) - len(changed.monthly_rates)
    if arguments.json:
        counts = {
            "figures": len(changed.monthly_rates),
            "already_held": unchanged_count,
            "half_hour_months": len(changed.half_hours),
        }
        print_json(counts | {"warnings": warnings})
        return 0
    message = _DRY_RUN_MESSAGE if arguments.dry_run else _IMPORTED_MESSAGE
    print(tr(message.format(new=len(changed.monthly_rates), same=unchanged_count)))
    if changed.half_hours:
        print(tr(changed.half_hours_text))
    for warning in warnings:
        print_warning(warning)
    return 0


def _find_adjustments(catalog: Catalog, plan_id: str | None) -> FormulaSet:
    """Return the adjustments of `plan_id`. With none, a column of unit prices is reported as unread."""
    if plan_id is None:
        return FormulaSet(voltage="low")
    catalog.get_plan_revisions(plan_id, "--plan")
    revision, plan = catalog.find_plan(plan_id)
    return revision.adjustments[plan.rates[0].adjustments]

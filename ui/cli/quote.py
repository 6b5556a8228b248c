"""`tariffdesk quote FILE [--pdf OUT] [--xlsx OUT]`"""

import argparse
import gc
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any

from msgspec import Struct

from app.cases.serialization import serialize_case
from app.features.history.quotations import build_quotation_letterhead, load_previous_issue, to_next_issue
from app.features.quotations.calculator import QuotationCalculator
from app.features.quotations.margin import MarginReview, describe_margin
from app.features.quotations.quote_file import parse_cost_rates, parse_quote_file
from app.storage.saved_estimates import save_estimate
from app.storage.store import open_store
from ui.cli.arguments import add_pdf_argument, add_request_arguments
from ui.cli.json_output import declare_fields, select_fields
from ui.cli.request_io import process_requests
from ui.cli.result_output import ResultOutput, format_result
from ui.cli.save_options import resolve_output_path, write_outputs
from ui.language import tr

# At the default threshold, scanning the live objects of a long quotation takes 7% of the time.
_GC_THRESHOLD = 100_000


class _QuoteOutput(Struct, frozen=True):
    output: ResultOutput
    review: MarginReview


def _select_review_fields(review: MarginReview) -> dict[str, object]:
    margin = review.margin
    amounts = {"margin_yen": margin.yen, "margin_floor_yen": margin.floor_yen} if margin else {}
    return {**amounts, "margin_warnings": review.warnings} if amounts or review.warnings else {}


declare_fields(
    _QuoteOutput, lambda quote: select_fields(quote.output), lambda quote: _select_review_fields(quote.review)
)


def _format_quote(quote: _QuoteOutput) -> str:
    staff_lines = [describe_margin(quote.review), *(warning.message for warning in quote.review.warnings)]
    return "\n".join([format_result(quote.output), *map(tr, filter(None, staff_lines))])


def configure(parser: argparse.ArgumentParser) -> None:
    add_request_arguments(parser)
    add_pdf_argument(parser)
    parser.add_argument("--xlsx", type=Path, metavar="OUT", help="keep the answer and write it as a workbook")
    parser.add_argument("--save", action="store_true", help="keep the quotation, and give its number")


def run(arguments: argparse.Namespace) -> int:
    gc.set_threshold(_GC_THRESHOLD)
    positions = count(1)
    with open_store() as store:
        catalog, today = store.load_catalog(), date.today()

        def handle_request(raw: Any) -> _QuoteOutput:
            position = next(positions)
            pdf, xlsx = (resolve_output_path(arguments, option, position) for option in ("pdf", "xlsx"))
            case = parse_quote_file(raw, catalog, arguments.file.parent, today)
            previous = load_previous_issue(store, case)
            calculator = QuotationCalculator(catalog, today, store.settings.supply_costs)
            reviewed = calculator.calculate_with_review(case, cost_rates=parse_cost_rates(raw, case, catalog))
            quotation = to_next_issue(reviewed.quotation, previous)
            if not (pdf or xlsx or arguments.save):
                return _QuoteOutput(ResultOutput(quotation), reviewed.review)
            saved = save_estimate(
                store, quotation, {}, serialize_case(case), build_quotation_letterhead(case), previous
            )
            write_outputs(saved, arguments.lang, pdf, xlsx)
            return _QuoteOutput(ResultOutput(quotation, saved.number), reviewed.review)

        return process_requests(arguments, handle_request, _format_quote)

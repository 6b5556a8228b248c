"""`tariffdesk estimate FILE [--json] [--save] [--pdf OUT]`"""

import argparse

from msgspec.structs import replace

from app.billing.estimate import calculate_estimate
from app.billing.result import Estimate
from app.tariffs.catalog import Catalog
from app.usage.request import ResolvedRequest
from ui.cli.arguments import add_result_arguments
from ui.cli.save_options import process_and_save_requests


def configure(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)
    parser.add_argument("--save", action="store_true", help="keep the estimate, and give its number")


def run(arguments: argparse.Namespace) -> int:
    return process_and_save_requests(arguments, _estimate_request, always_save=arguments.save)


def _estimate_request(resolved: ResolvedRequest, catalog: Catalog) -> Estimate:
    periods = resolved.request.periods
    is_move_in = resolved.usage.origin == "typical" and bool(periods[0].start) and not periods[-1].end
    return replace(calculate_estimate(resolved.request, catalog), leads_with_first_bill=is_move_in)

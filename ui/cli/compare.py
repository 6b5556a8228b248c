"""`tariffdesk compare FILE [--json] [--pdf OUT]`"""

import argparse
from datetime import date

from app.core.request_parser import RequestParser
from app.features.comparison.plan_comparison import compare_plans
from app.features.comparison.result import Comparison
from app.scenarios.basis import BASIS, BASIS_NAMES
from app.tariffs.catalog import Catalog
from app.usage.request import ResolvedRequest
from ui.cli.arguments import add_result_arguments
from ui.cli.save_options import process_and_save_requests


def configure(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return process_and_save_requests(arguments, _compare_request, extra_fields=[BASIS.name])


def _compare_request(resolved: ResolvedRequest, catalog: Catalog) -> Comparison:
    basis_name = RequestParser(resolved.raw).get_value(BASIS)
    basis = next((basis for basis in BASIS_NAMES if basis == basis_name), None)
    return compare_plans(resolved.usage, catalog, date.today(), basis)

"""`tariffdesk explain FILE [--json] [--pdf OUT]`"""

import argparse

from app.core.request_parser import RequestParser
from app.features.bill_audit.explanation import BILLED_YEN, explain_difference, parse_billed_totals
from ui.cli.arguments import add_result_arguments
from ui.cli.save_options import process_and_save_requests


def configure(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    # The two bills may be for the same month, or in reverse order.
    return process_and_save_requests(
        arguments,
        lambda resolved, catalog: explain_difference(
            resolved.request, catalog, parse_billed_totals(RequestParser(resolved.raw))
        ),
        in_order=False,
        extra_fields=(BILLED_YEN.name,),
    )

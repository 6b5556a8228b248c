"""`tariffdesk bill-check FILE [--json] [--pdf OUT]`"""

import argparse

from app.features.bill_audit.bill_check import check_bill
from app.features.bill_audit.statement import BILLED_KEY
from ui.cli.arguments import add_result_arguments
from ui.cli.save_options import process_and_save_requests


def configure(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return process_and_save_requests(
        arguments,
        lambda resolved, catalog: check_bill(resolved.raw, resolved.request, catalog),
        extra_fields=(BILLED_KEY,),
    )

"""`tariffdesk charges FILE [--json]`"""

import argparse
from datetime import date

from app.features.fees.calculator import calculate_fee
from app.storage.store import open_store
from ui.cli.arguments import add_request_arguments
from ui.cli.request_io import process_requests
from ui.cli.result_output import ResultOutput, format_result


def configure(parser: argparse.ArgumentParser) -> None:
    add_request_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    with open_store() as store:
        catalog = store.load_catalog()
        return process_requests(
            arguments, lambda raw: ResultOutput(calculate_fee(raw, catalog, date.today())), format_result
        )

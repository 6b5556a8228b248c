"""`tariffdesk what-if FILE [--json] [--pdf OUT]`"""

import argparse

from app.core.request_parser import RequestParser
from app.features.equipment.analysis import analyze_proposals
from app.features.equipment.proposals import PROPOSAL_FIELD_NAMES, parse_proposals
from app.features.equipment.result import EquipmentAnalysis
from app.features.equipment.site import PricingContext
from app.scenarios.basis import BASIS, RateBasis
from app.tariffs.catalog import Catalog
from app.usage.request import ResolvedRequest
from ui.cli.arguments import add_result_arguments
from ui.cli.save_options import process_and_save_requests
from ui.clock import get_today


def configure(parser: argparse.ArgumentParser) -> None:
    add_result_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    def calculate_result(resolved: ResolvedRequest, catalog: Catalog) -> EquipmentAnalysis:
        base_directory = arguments.file.parent
        parser = RequestParser(resolved.raw)
        proposals = parse_proposals(parser, resolved.request, catalog, base_directory, resolved.prefecture)
        basis: RateBasis = "current" if parser.get_value(BASIS) == "current" else "historical"
        return analyze_proposals(resolved.usage, proposals, PricingContext(catalog, get_today(), basis))

    return process_and_save_requests(
        arguments, calculate_result, extra_fields=(*PROPOSAL_FIELD_NAMES, BASIS.name)
    )

"""`tariffdesk capacity`: calculates the contract size from equipment, a breaker or transformers."""

import argparse
from datetime import date

from app.core.i18n import Text, prefix_heading
from app.features.sizing.capacity import calculate_contract_size
from app.features.sizing.result import SizingResult, SizingStep
from app.storage.store import open_store
from app.tariffs.clauses import format_clause
from ui.cli.arguments import add_request_arguments
from ui.cli.json_output import declare_fields
from ui.cli.request_io import process_requests
from ui.language import tr

declare_fields(
    SizingResult,
    "size",
    "unit",
    lambda sizing: {} if sizing.power_factor is None else {"power_factor": sizing.power_factor},
    lambda sizing: {} if sizing.in_range else {"fitting_plans": sizing.fitting_plans},
    "steps",
    "warnings",
)
declare_fields(SizingStep, "label", "clause", ("working", "formula"), "value", "unit")


def configure(parser: argparse.ArgumentParser) -> None:
    add_request_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    with open_store() as store:
        catalog = store.load_catalog()
    today = date.today()
    return process_requests(
        arguments, lambda raw: calculate_contract_size(raw, catalog, today), _format_sizing
    )


def _format_sizing(sizing: SizingResult) -> str:
    lines = [f"{tr(sizing.plan_name)}  {sizing.size_text}", tr(sizing.revision), ""]
    lines += map(_format_step, sizing.steps)
    if sizing.warnings:
        lines += [
            "",
            *(tr(prefix_heading(Text("注意", "Warning"), notice.message)) for notice in sizing.warnings),
        ]
    return "\n".join(lines)


def _format_step(step: SizingStep) -> str:
    derivation = " ⇒ ".join(filter(None, (tr(step.formula) if step.formula else "", step.value_text)))
    return f"  {tr(step.label)}: {derivation}  [{tr(format_clause(step.clause))}]"

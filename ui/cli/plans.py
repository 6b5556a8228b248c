"""`tariffdesk plans`."""

import argparse
from datetime import date

from msgspec import Struct

from app.core.i18n import Text
from app.storage.store import open_store
from app.tariffs.bundled import find_company
from app.tariffs.catalog import Catalog
from ui.cli.arguments import add_json_argument
from ui.cli.json_output import declare_fields, print_json
from ui.cli.text_output import align_columns
from ui.language import tr


class _PlanSummary(Struct, frozen=True):
    id: str
    name: Text
    supplier: Text
    area: str
    needs_rates: bool
    starts: list[date | None]  # of its revisions


declare_fields(
    _PlanSummary, "id", "name", ("company", "supplier"), "area", "needs_rates", ("revisions", "starts")
)


def configure(parser: argparse.ArgumentParser) -> None:
    add_json_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    with open_store() as store:
        catalog = store.load_catalog()
    plans = [_summarize_plan(catalog, plan_id) for plan_id in catalog.plan_ids]
    if arguments.json:
        print_json(plans)
    else:
        rows = [
            (
                plan.id,
                tr(plan.name),
                _format_company(catalog, plan.id),
                ", ".join(str(start or "?") for start in plan.starts),
            )
            for plan in plans
        ]
        print("\n".join(align_columns(rows)))
    return 0


def _format_company(catalog: Catalog, plan_id: str) -> str:
    company = find_company(catalog.find_plan(plan_id)[0])
    return tr(company) if company else ""


def _summarize_plan(catalog: Catalog, plan_id: str) -> _PlanSummary:
    revision, plan = catalog.find_plan(plan_id)
    starts = [plan_revision.start for plan_revision in catalog.get_plan_revisions(plan_id)]
    return _PlanSummary(
        plan_id, plan.name, revision.supplier, plan.eligibility.area, plan.needs_rates, starts
    )

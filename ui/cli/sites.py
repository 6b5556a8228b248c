"""`tariffdesk sites`: lists the sites and bills in a table, as the quotation page reads it."""

import argparse
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from msgspec import Struct

from app.billing.inputs import DEFAULT_READING_DAY, KWH
from app.cases.models import Site
from app.cases.pasted_bills import PAID_FIELD
from app.cases.reading_days import get_billing_month, get_reading_month, has_month_shift
from app.core.formatting import format_number
from app.core.months import Month
from app.features.quotations.site_import.reader import import_sites
from app.storage.store import open_store
from app.tariffs.catalog import Catalog
from ui.cli.arguments import add_json_argument, add_map_argument, parse_answers
from ui.cli.json_output import declare_fields, print_json
from ui.language import tr


class _Period(Struct, frozen=True):
    billing_month: Month | None
    kwh: Decimal | None
    paid_yen: Decimal | None
    plan: str
    contract_name: str


declare_fields(_Period, *_Period.__struct_fields__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a table of sites, as CSV or a workbook")
    add_json_argument(parser)
    parser.add_argument("--plan", default="", help="the plan of rows that name none")
    add_map_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    with open_store() as store:
        catalog = store.load_catalog()
    if arguments.plan:
        catalog.get_plan_revisions(arguments.plan)  # raises `InputError` with the closest ID
    imported = import_sites(
        arguments.file, catalog, arguments.plan, DEFAULT_READING_DAY, parse_answers(arguments)
    )
    periods_by_site = {site.name: list(_iter_periods(site, catalog)) for site in imported.sites}
    if arguments.json:
        sites = [{"name": name, "periods": periods} for name, periods in periods_by_site.items()]
        print_json({"sites": sites, "remarks": imported.remarks})
        return 0
    for name, periods in periods_by_site.items():
        print(name)
        for period in periods:
            usage = "" if period.kwh is None else f"{format_number(period.kwh)} kWh"
            paid = "" if period.paid_yen is None else f"¥{format_number(period.paid_yen)}"
            print(
                "",
                *filter(None, (period.billing_month, period.contract_name, period.plan, usage, paid)),
                sep="  ",
            )
    for remark in imported.remarks:
        print("!", tr(remark))
    return 0


def _iter_periods(site: Site, catalog: Catalog) -> Iterator[_Period]:
    for contract in site.contracts:
        request = contract.request
        shifts_month = has_month_shift(request, catalog)
        for period in request.periods:
            cells = period.kwh.values() if isinstance(period.kwh, dict) else [period.kwh]
            energies = [energy for cell in cells if (energy := KWH.parse_value(cell)) is not None]
            month = get_reading_month(period)
            yield _Period(
                get_billing_month(period, shifts_month),
                sum(energies, Decimal(0)) if energies else None,
                PAID_FIELD.parse_value(contract.paid_yen.get(month, "") if month else ""),
                request.plan,
                contract.name,
            )

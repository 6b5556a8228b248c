"""`tariffdesk usage`: summarizes one usage file, or several combined."""

import argparse
from pathlib import Path

from app.core.i18n import prefix_heading
from app.core.months import to_month
from app.tabular.questions import TOPIC_PREFIX
from app.usage.ambiguities import ReaderOptions, to_reader_options
from app.usage.importer.reconciliation import NumberGroup
from app.usage.importer.sources import SiteUsage, UsageSource, read_site
from app.usage.readings import Readings, summarize_readings
from ui.cli.arguments import add_json_argument, add_map_argument, parse_answers
from ui.cli.json_output import declare_fields, print_json, select_fields
from ui.language import tr

declare_fields(SiteUsage, lambda site: select_fields(site.readings), ("numbers", "number_groups"))
declare_fields(
    Readings,
    "resolution",
    lambda readings: (
        {"first": to_month(readings.first_day), "last": to_month(readings.last_day)}
        if readings.resolution == "month"
        else {"first": readings.first_day, "last": readings.last_day}
    ),
    "total_kwh",
    "max_demand_kw",
    ("missing", "missing_count"),
    "warnings",
)
declare_fields(NumberGroup, ("fate", "disposition"), "heading", "count", ("first", "first_location"))


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="CSV, TSV, xlsx or xls; a later file wins an overlap",
    )
    add_json_argument(parser)
    add_map_argument(parser)
    parser.add_argument("--column", help="the column of usage, by its letter or heading; B+C is a sum")
    parser.add_argument(
        "--unit", metavar="{kWh,Wh,kW}", help="the unit of the values; kW is the mean over a slot"
    )
    parser.add_argument("--labels", metavar="{start,end}", help="whether a time is its slot's start or end")
    parser.add_argument("--site", metavar="NAME", help="which site, where the files hold several")
    parser.add_argument("--year", metavar="YYYY", help="the year of the earliest day, where dates have none")
    parser.add_argument(
        "--values", metavar="{usage,cumulative}", help="whether the values are a meter's running count"
    )
    parser.add_argument(
        "--outliers", metavar="{keep,skip}", help="read implausibly large values, or treat them as missing"
    )


def run(arguments: argparse.Namespace) -> int:
    values = {name: getattr(arguments, name) for name in ReaderOptions.__struct_fields__ if name != "map"}
    answers = {TOPIC_PREFIX + name: value for name, value in values.items() if value is not None}
    options = to_reader_options(answers | parse_answers(arguments))
    site = read_site([UsageSource(path, options) for path in arguments.files])
    if arguments.json:
        print_json(site)
    else:
        for label, value in summarize_readings(site.readings):
            print(tr(prefix_heading(label, value)))
        for notice in site.readings.warnings:
            print("!", tr(notice.message))
    return 0

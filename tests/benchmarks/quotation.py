"""A quotation of many sites, each with a year of half-hourly readings."""

import json
from datetime import date
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from time import perf_counter

from msgspec.structs import replace

from app.cases.models import Case, create_case
from app.cases.request_inputs import RequestInput
from app.cases.usage_file import build_site_with_usage, split_into_periods
from app.core.errors import InputError
from app.features.quotations.calculator import QuotationCalculator
from app.features.quotations.inputs import MAX_SITE_COUNT
from app.features.quotations.quote_file import parse_quote_file
from app.tariffs.bundled import load_bundled_catalog
from app.usage.importer.sources import UsageSource, read_usage
from tests.benchmarks.programs import compare_programs
from tests.benchmarks.usage import REQUEST, write_readings

TODAY = date(2026, 12, 24)


def write_quote_files(directory):
    """Return quote files of 1 and of 100 sites. Each site has a variation of `year.csv` in `directory`."""
    rows_before_last_value = (directory / "year.csv").read_bytes().rpartition(b",")[0]
    sites = []
    for index in range(100):
        (directory / f"{index}.csv").write_bytes(b"%s,%d" % (rows_before_last_value, index))
        request = REQUEST | {"usage": {"file": f"{index}.csv", "reading_day": 1}}
        sites.append({"name": str(index), "contracts": [{"request": request}]})
    paths = {site_count: directory / f"quote-{site_count}.json" for site_count in (1, 100)}
    for site_count, path in paths.items():
        path.write_text(json.dumps({"sites": sites[:site_count]}))
    return paths.values()


def time_quote(program, warmup_path, path):
    program.time_command(path.parent, ["quote", warmup_path])
    return program.time_command(path.parent, ["quote", path])


def measure_discount(case, catalog):
    calculator, durations = QuotationCalculator(catalog, TODAY), []
    calculator.calculate_quotation(case)
    for percent in range(1, 6):
        case.quotation.discount.percent = str(percent)
        durations.append(measure_seconds(calculator.calculate_quotation, case))
    return f"{mean(durations):.2f} s"


def measure():
    catalog = load_bundled_catalog()
    with TemporaryDirectory() as name:
        directory = Path(name)
        readings = read_usage([UsageSource(write_readings(directory / "year.csv", 366))])
        usage = {"file": "year.csv", "reading_day": 1}
        site = {"contracts": [{"request": REQUEST | {"usage": usage}}]}

        def build_case(site_count):
            """Build the case as the window does after reading a file. Every site has different readings."""
            template_case = create_case(RequestInput.from_json(REQUEST))
            years = (
                split_into_periods(replace(readings, energy=readings.energy + 10_000 * index), 1)
                for index in range(site_count)
            )
            sites = [
                build_site_with_usage(template_case, str(index), year, catalog)
                for index, year in enumerate(years)
            ]
            return Case(sites=sites)

        def quote_from_readings(site_count):
            QuotationCalculator(catalog, TODAY).calculate_quotation(build_case(site_count))

        def quote_too_many_sites():
            try:
                parse_quote_file({"sites": [site] * (MAX_SITE_COUNT + 1)}, catalog, directory, TODAY)
            except InputError:
                return
            raise AssertionError("parse_quote_file accepted more sites than the limit")

        quote_from_readings(3)
        # Run 100 sites five times before and after the 1,000, so that drift affects both equally.
        durations = [measure_seconds(quote_from_readings, count) for count in (*[100] * 5, 1000, *[100] * 5)]
        thousand_site_seconds = durations.pop(5)
        return [
            ("pricing 100 sites, each with a year of half hours", f"{mean(durations):.2f} s", "under 2 s"),
            (
                "repricing them after a keystroke in the discount",
                measure_discount(build_case(100), catalog),
                "",
            ),
            (
                "pricing 1,000 sites, which is the limit",
                f"{thousand_site_seconds / mean(durations):.1f} × as long",
                "at most 12 ×",
            ),
            (
                "100 sites by `quote`, which first reads a file for each",
                compare_programs(time_quote, *write_quote_files(directory)),
                "3 × as fast",
            ),
            (
                f"refusing {MAX_SITE_COUNT + 1:,} sites",
                f"{measure_seconds(quote_too_many_sites) * 1000:.2f} ms",
                "at once",
            ),
        ]


def measure_seconds(function, *arguments):
    start = perf_counter()
    function(*arguments)
    return perf_counter() - start

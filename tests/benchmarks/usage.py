"""Reading usage files, and calculating a year of readings in comparison with NREL's PySAM."""

import subprocess
import sys
from datetime import date, timedelta
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from msgspec.structs import replace

from app.billing.engine import calculate_amounts, calculate_bills, calculate_total_yen
from app.billing.request_reader import parse_request
from app.features.comparison.plan_comparison import compare_plans
from app.scenarios.basis import apply_current_basis
from app.scenarios.models import ContractSpec
from app.scenarios.plan_alternatives import build_plan_alternatives
from app.tariffs.bundled import load_bundled_catalog
from app.usage.importer.sources import UsageSource, read_usage
from app.usage.metering import Metering
from app.usage.models import Usage
from app.usage.periods import build_complete_periods
from tests.benchmarks.timing import measure_interleaved, start_pysam, time_call, to_pysam_curve

REQUEST = {"plan": "island-hv/business-tou", "contract": {"demand_history_kw": [], "power_factor": 100}}
HOUSEHOLD_REQUEST = {"plan": "tokyo/lighting-b", "contract": {"amperes": 40}}
HOUSEHOLD_DIVISOR = 400  # scales the factory's readings to about 380 kWh a month
ROUND_COUNT = 150
FIRST_DAY = date(2023, 5, 1)
# The file header, the per-day header, and the row format.
LAYOUTS = {
    "date and time": ("日付,時刻,使用量(kWh)", "", "{day:%Y/%m/%d},{time},{kwh}"),
    "one column of timestamps": ("日時,使用量(kWh)", "", "{day} {time}:00,{kwh}"),
    "a header every day": ("", "日付,時刻,使用量(kWh)", "{day},{time},{kwh}"),
    "a titled table every day": ("", "{day}\r\n時刻,使用量(kWh)", "{time},{kwh}"),
}
PEAK_MEMORY_SCRIPT = """
import sys, tracemalloc
from pathlib import Path
from app.usage.importer.sources import UsageSource, read_usage
tracemalloc.start()
read_usage([UsageSource(Path(sys.argv[1]))])
print(tracemalloc.get_traced_memory()[1])
"""


def write_readings(path, day_count, layout="date and time"):
    """Write one reading per row, with nearly all values distinct, as in a factory's data."""
    values = iter(np.random.default_rng(1).integers(1000, 20_000, day_count * 48).tolist())
    header, daily_header, pattern = LAYOUTS[layout]
    lines = [header]
    for day in (FIRST_DAY + timedelta(offset) for offset in range(day_count)):
        lines.append(daily_header.format(day=day))
        times = (f"{slot // 2}:{slot % 2 * 30:02}" for slot in range(48))
        lines += (pattern.format(day=day, time=time, kwh=next(values) / 100) for time in times)
    path.write_bytes("\r\n".join(filter(None, lines)).encode("cp932"))
    return path


def measure_other_layouts(directory):
    names = list(LAYOUTS)[1:]
    paths = [write_readings(Path(directory, f"{name}.csv"), 366, name) for name in names]
    durations = measure_interleaved([lambda path=path: read_usage([UsageSource(path)]) for path in paths], 5)
    return [
        (f"the same year with {name}", f"{seconds * 1000:.0f} ms", "under 150 ms")
        for name, seconds in zip(names, durations, strict=True)
    ]


def measure_peak_mib(path):
    process = subprocess.run(
        [sys.executable, "-c", PEAK_MEMORY_SCRIPT, path], capture_output=True, check=True
    )
    return int(process.stdout) / 2**20


def build_usage(readings, request, catalog):
    metering = Metering(readings, build_complete_periods(readings, 1), catalog)
    return Usage(parse_request(request, catalog, metering.build_periods(request["plan"])), metering)


def iter_customers(readings):
    """Yield different readings for each round, so that no cached result could be reused."""
    return (replace(readings, energy=readings.energy + 100 * index) for index in count())


def measure_billing(readings):
    catalog, customers = load_bundled_catalog(), iter_customers(readings)

    def run_billing(calculate):
        return calculate(build_usage(next(customers), REQUEST, catalog).request, catalog)

    first_seconds = time_call(lambda: run_billing(calculate_amounts))
    with start_pysam(load_kw=to_pysam_curve(readings.energy)) as pysam_timer:
        rows = []
        for name, calculate, target in (
            ("a year of half hours to twelve bills", calculate_amounts, "at most 0.25 × PySAM"),
            ("the same with every line item", calculate_bills, ""),
        ):
            seconds, pysam_seconds = measure_interleaved(
                [partial(run_billing, calculate)], ROUND_COUNT, pysam_timer
            )
            ratio = f"{seconds / pysam_seconds:.2f} × PySAM's {pysam_seconds * 1000:.2f} ms"
            rows.append((name, f"{seconds * 1000:.2f} ms, {ratio}", target))
    return [*rows, ("the twelve bills, the first time after launch", f"{first_seconds * 1000:.1f} ms", "")]


def measure_every_plan(readings):
    """Price a household's year on each plan that it can have, and then rank the plans as `compare` does."""
    catalog, today = load_bundled_catalog(), date.today()
    customers = iter_customers(replace(readings, energy=readings.energy // HOUSEHOLD_DIVISOR))

    def price_plans():
        usage = build_usage(next(customers), HOUSEHOLD_REQUEST, catalog)
        scenarios, _ = build_plan_alternatives(usage, catalog, today)
        contracts = [ContractSpec(usage.request), *(scenario.contracts[0] for scenario in scenarios)]
        requests = [apply_current_basis(contract, catalog, today).request for contract in contracts]
        return [calculate_total_yen(request, catalog) for request in requests]

    def rank_plans():
        usage = build_usage(next(customers), HOUSEHOLD_REQUEST, catalog)
        return compare_plans(usage, catalog, today, "current").rows

    rows = []
    with start_pysam(load_kw=to_pysam_curve(readings.energy)) as pysam_timer:
        for template, run_plans, target in (
            ("that year priced on {} plans", price_plans, "at most 0.1 × as many runs of PySAM"),
            ("the {} plans ranked, with savings, conditions and the outlook", rank_plans, ""),
        ):
            plan_count = len(run_plans())
            seconds, pysam_seconds = measure_interleaved([run_plans], ROUND_COUNT // 3, pysam_timer)
            ratio = f"{seconds / pysam_seconds / plan_count:.2f} × as many runs of PySAM"
            rows.append((template.format(plan_count), f"{seconds * 1000:.1f} ms, {ratio}", target))
    return rows


def measure():
    with TemporaryDirectory() as directory:
        year_path, decade_path = (
            write_readings(Path(directory, f"{day_count}.csv"), day_count) for day_count in (366, 3653)
        )
        year_seconds, decade_seconds = measure_interleaved(
            [lambda path=path: read_usage([UsageSource(path)]) for path in (year_path, decade_path)], 5
        )
        extra_mib = measure_peak_mib(decade_path) - measure_peak_mib(year_path)
        readings, layouts = read_usage([UsageSource(year_path)]), measure_other_layouts(directory)
    return [
        ("reading a year of 30-minute CSV", f"{year_seconds * 1000:.0f} ms", "under 150 ms"),
        *layouts,
        ("reading ten years", f"{decade_seconds / year_seconds:.1f} × one year", "at most 12 ×"),
        ("peak memory for ten years", f"{extra_mib:.0f} MiB more than for one", "under 100 MiB more"),
        *measure_billing(readings),
        *measure_every_plan(readings),
    ]

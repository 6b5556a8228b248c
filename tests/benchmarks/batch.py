"""The `batch` command on 100,000 monthly bills: its duration, and its memory against 10,000 bills."""

import random
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from app.core.months import add_months, get_date_in_month
from app.tabular.export import write_table
from tests.benchmarks.programs import CURRENT_PROGRAM, EARLIER_PROGRAM, NOT_COMPARED_MESSAGE

ROW_COUNT = 100_000
HEADER = [
    "customer",
    "plan",
    "contract",
    "power_factor",
    "previous_reading",
    "reading",
    "start",
    "kwh",
    "kwh_day",
    "kwh_night",
    "max_demand_kw",
]
AMPERES = (30, 40, 50, 60)
# A retailer's customer mix: plan, weight, contract sizes, first billing month and maximum kWh.
CUSTOMER_MIX = (
    ("hokkaido/lighting-b", 40, AMPERES, "2025-04", 900),
    ("hokkaido/lighting-c", 8, range(6, 50), "2025-04", 4000),
    ("island-lv/lighting-b", 15, AMPERES, "2023-05", 900),
    ("island-lv/tou-lighting", 7, range(6, 20), "2023-05", 1500),
    ("island-lv/power", 8, range(1, 50), "2023-05", 6000),
    ("drive/tokyo-standard", 12, AMPERES, "2023-06", 900),
    ("drive/chubu-biz", 4, range(6, 50), "2023-06", 4000),
    ("island-hv/business", 4, range(50, 1999), "2023-05", 400_000),
    ("island-hv/industrial-tou", 2, range(50, 1999), "2023-05", 400_000),
)


def generate_customer_row(index, rng):
    """Return a random row, from twelve months and twenty reading days. 2% moved in mid-period."""
    plan, _, sizes, first_month, max_kwh = rng.choices(CUSTOMER_MIX, [entry[1] for entry in CUSTOMER_MIX])[0]
    month, day, size = add_months(first_month, rng.randrange(12)), rng.randint(2, 21), rng.choice(sizes)
    is_high_voltage = plan.startswith("island-hv")
    has_moved_in = rng.random() < 0.02
    max_kwh = min(max_kwh, size if has_moved_in else size * 300)  # within the contract's capacity
    kwh = (
        [None, rng.randrange(max_kwh), rng.randrange(max_kwh)]
        if "tou" in plan
        else [rng.randrange(max_kwh), None, None]
    )
    return [
        f"C{index:07}",
        plan,
        size,
        rng.randint(80, 100) if is_high_voltage or plan.endswith("power") else None,
        get_date_in_month(add_months(month, -1), day),
        get_date_in_month(month, day),
        get_date_in_month(month, 1) if has_moved_in else None,
        *kwh,
        rng.randint(size // 2, size + 10) if is_high_voltage else None,
    ]


def write_customers(path, row_count):
    rng = random.Random(1)
    write_table(path, HEADER, (generate_customer_row(index, rng) for index in range(row_count)))
    return path


def run_batch(program, source):
    """Return the duration in seconds, and the peak memory of all processes in MiB."""
    command = program.build_command(["batch", source, source.with_stem(f"priced by {program.name}")])
    start_time, peak_bytes = time.perf_counter(), 0
    with psutil.Popen(
        command, stdout=subprocess.DEVNULL, **program.build_popen_options(source.parent)
    ) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak_bytes = max(
                    peak_bytes, sum(member.memory_info().rss for member in (process, *process.children()))
                )
            time.sleep(0.1)
    assert process.returncode == 0
    return time.perf_counter() - start_time, peak_bytes / 2**20


def measure():
    with TemporaryDirectory() as temp_directory:
        small_csv, large_csv, workbook = (
            write_customers(Path(temp_directory, name), row_count)
            for name, row_count in (
                ("short.csv", ROW_COUNT // 10),
                ("long.csv", ROW_COUNT),
                ("long.xlsx", ROW_COUNT),
            )
        )
        for program in filter(None, (CURRENT_PROGRAM, EARLIER_PROGRAM)):
            run_batch(program, small_csv)  # warm-up: seeds the database and compiles bytecode
        (_, small_memory), (first_seconds, large_memory) = (
            run_batch(CURRENT_PROGRAM, small_csv),
            run_batch(CURRENT_PROGRAM, large_csv),
        )
        earlier_seconds = EARLIER_PROGRAM and run_batch(EARLIER_PROGRAM, large_csv)[0]
        workbook_seconds, workbook_memory = run_batch(CURRENT_PROGRAM, workbook)
        seconds = (
            first_seconds + run_batch(CURRENT_PROGRAM, large_csv)[0]
        ) / 2  # average a run before and after, to cancel drift
    comparison = (
        f"{earlier_seconds / seconds:.2f} × as fast as the earlier version's {earlier_seconds:.1f} s"
        if earlier_seconds
        else ""
    )
    return [
        (
            "batch of 100,000 bills, CSV",
            f"{seconds:.1f} s; {comparison or NOT_COMPARED_MESSAGE}",
            "3 × as fast",
        ),
        (
            "the same, xlsx",
            f"{workbook_seconds / seconds:.2f} × CSV, and {workbook_memory:.0f} MiB",
            "at most 1.5 × CSV",
        ),
        (
            "memory of all processes, for 10,000 and 100,000 bills",
            f"{small_memory:.0f} and {large_memory:.0f} MiB",
            "flat",
        ),
    ]

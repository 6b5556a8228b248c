"""Importing ten years of JEPX's prices, and rejecting a request with too many periods."""

import json
import random
import subprocess
import time
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from app.core.files import MIB
from app.tariffs.areas import SPOT_AREAS
from tests.benchmarks.programs import CURRENT_PROGRAM, compare_programs

REQUEST_BYTES = 31 * MIB
PERIOD = {"previous_reading": "2026-11-05", "reading": "2026-12-05", "kwh": 260}


def write_spot_prices(path, day_count):
    """Write JEPX's 19 columns. Prices follow a random walk, and about one area in four has its own."""
    rng, price = random.Random(1), 12
    area_headings = [f"エリアプライス{name.ja}(円/kWh)" for name in SPOT_AREAS.values()]
    volume_headings = [f"入札量{number}(kWh)" for number in range(7)]
    lines = [",".join(["受渡日", "時刻コード", "システムプライス(円/kWh)", *area_headings, *volume_headings])]
    # No bundled monthly rate contradicts these years.
    for day in (date(2006, 4, 1) + timedelta(offset) for offset in range(day_count)):
        for slot in range(1, 49):
            price = abs(0.98 * price + rng.gauss(0.24, 1.2))
            prices = [f"{price + rng.random() * (rng.random() < 0.25):.2f}" for _ in range(10)]
            volumes = [str(50 * rng.randrange(400_000)) for _ in volume_headings]
            lines.append(",".join([f"{day:%Y/%m/%d}", str(slot), *prices, *volumes]))
    path.write_bytes("\r\n".join(lines).encode("cp932"))
    return path


def time_import(program, path, warmup_path):
    program.time_command(path.parent, ["figures", "import", warmup_path, "--dry-run"])
    return program.time_command(path.parent, ["figures", "import", path])


def measure_estimate(path, period_count):
    """Return the seconds, peak MiB and exit status of `estimate` for a request of `REQUEST_BYTES`."""
    request = {"plan": "hokkaido/lighting-b", "contract": {"amperes": 30}, "periods": [PERIOD] * period_count}
    path.write_text(json.dumps(request).ljust(REQUEST_BYTES))
    command = [CURRENT_PROGRAM.python, "-m", "tariffdesk", "estimate", path]
    options = CURRENT_PROGRAM.build_popen_options(path.parent)
    start_time, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak_bytes = max(peak_bytes, process.memory_info().rss)
        time.sleep(0.002)
    return time.perf_counter() - start_time, peak_bytes / MIB, process.returncode


def measure():
    with TemporaryDirectory() as name:
        directory = Path(name)
        ten_years = write_spot_prices(directory / "ten-years.csv", 3653)
        one_month = write_spot_prices(directory / "one-month.csv", 30)
        import_result = compare_programs(time_import, ten_years, one_month)
        request_path, period_count = (
            directory / "request.json",
            REQUEST_BYTES // (len(json.dumps(PERIOD)) + 2),
        )
        measure_estimate(request_path, 1)  # compiles the bytecode
        valid_seconds, _, valid_status = measure_estimate(request_path, 1)
        seconds, peak_mib, status = measure_estimate(request_path, period_count)
    assert (valid_status, status) == (0, 2)
    return [
        ("`figures import` of ten years of JEPX's prices", import_result, "3 × as fast"),
        (
            f"refusing a 31 MiB request of {period_count:,} periods",
            f"{seconds:.1f} s and {peak_mib:.0f} MiB; reading a valid one takes {valid_seconds:.1f} s",
            "as quick as reading it, under 300 MiB",
        ),
    ]

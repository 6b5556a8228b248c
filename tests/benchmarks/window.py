"""Launch time, keystroke latency and memory, each in a new process started like `tariffdesk`."""

import json
import subprocess
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.benchmarks.programs import CURRENT_PROGRAM, EARLIER_PROGRAM, NOT_COMPARED_MESSAGE

LAUNCH_COUNT = 11
SESSION_MODULE = "tests.benchmarks.window_session"
BARE_WINDOW_SCRIPT = """
import os
from PySide6.QtWidgets import QApplication, QLabel
application = QApplication([])
window = QLabel("0")
window.show()
application.processEvents()
print("{}", flush=True)
os._exit(0)
"""


def measure():
    with TemporaryDirectory() as directory_name:
        temp_directory = Path(directory_name)
        yield from _measure_launches(temp_directory)
        for program in filter(None, (CURRENT_PROGRAM, EARLIER_PROGRAM)):
            yield from _measure_sessions(program, temp_directory)


def _measure_sessions(program, temp_directory):
    typing, memory = (_run_session(program, temp_directory, name) for name in ("typing", "memory"))
    prefix = "the earlier version's " if program is EARLIER_PROGRAM else ""
    yield (
        f"{prefix}keystroke to a painted total, twelve months, 95th percentile",
        f"{typing['key']:.1f} ms; {typing['since_due']:.1f} ms with any wait for a chart",
        "at most 8 ms",
    )
    yield f"{prefix}last keystroke to the chart, median", f"{typing['chart']:.0f} ms", "at most 100 ms"
    yield (
        f"{prefix}memory after {', '.join(memory)} estimates",
        f"{', '.join(f'{mebibytes:.0f}' for mebibytes in memory.values())} MiB",
        "at most 150 MiB, and flat",
    )


def _measure_launches(temp_directory):
    launch_arguments = ["-m", SESSION_MODULE, "launch"]
    variants = [
        (CURRENT_PROGRAM, ["-c", BARE_WINDOW_SCRIPT]),
        (CURRENT_PROGRAM, launch_arguments),
        *[(EARLIER_PROGRAM, launch_arguments)] * bool(EARLIER_PROGRAM),
    ]
    rounds = [
        [_run_program(program, arguments, temp_directory)[0] for program, arguments in variants]
        for _ in range(1 + LAUNCH_COUNT)
    ]
    # The first round is a warm-up that seeds the database and compiles bytecode.
    bare_ms, current_ms, *earlier_ms = map(median, zip(*rounds[1:], strict=True))
    yield (
        "launch to a painted total, against a bare window",
        f"{current_ms / bare_ms:.2f} × ({current_ms:.0f} ms against {bare_ms:.0f} ms)",
        "at most 2.2 ×",
    )
    comparison = (
        f"{current_ms / earlier_ms[0]:.2f} × its {earlier_ms[0]:.0f} ms"
        if earlier_ms
        else NOT_COMPARED_MESSAGE
    )
    yield "the same, against the earlier version", comparison, "no slower"
    first_launch_ms = median(
        _run_program(CURRENT_PROGRAM, launch_arguments, temp_directory, f"first-{index}")[0]
        for index in range(3)
    )
    yield "the very first launch, which fills the database", f"{first_launch_ms:.0f} ms", ""


def _run_session(program, temp_directory, name):
    _run_program(program, ["-m", SESSION_MODULE, "launch"], temp_directory, name)  # seeds the database
    return _run_program(program, ["-m", SESSION_MODULE, name], temp_directory, name)[1]


def _run_program(program, arguments, temp_directory, data_name="launch"):
    """Return the milliseconds until the process prints its report, and the report."""
    options, start = program.build_popen_options(temp_directory, data_name), time.perf_counter()
    with subprocess.Popen([program.python, *arguments], stdout=subprocess.PIPE, **options) as process:
        report = process.stdout.readline()
        return (time.perf_counter() - start) * 1000, json.loads(report)

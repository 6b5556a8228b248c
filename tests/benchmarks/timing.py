"""Interleaved timing of functions in this process, and of PySAM in its own."""

import json
import subprocess
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from time import perf_counter

from app.billing.request import READING_UNITS_PER_KWH

PYSAM_COMMAND = [
    "uv",
    "run",
    "--quiet",
    "--no-project",
    "--script",
    Path(__file__).with_name("pysam_models.py"),
]


def measure_interleaved(functions, round_count, pysam_timer=None):
    """Return the median seconds of each function, then PySAM's. Interleaved, they share any load."""
    timers = [lambda function=function: time_call(function) for function in functions]
    timers += [pysam_timer] if pysam_timer else []
    rounds = [[timer() for timer in timers] for _ in range(round_count + 1)]
    return [median(samples[1:]) for samples in zip(*rounds, strict=True)]


def time_call(function):
    start = perf_counter()
    function()
    return perf_counter() - start


def to_pysam_curve(half_hours):
    """Convert a day × half hour array of readings to 365 days of kW."""
    return (half_hours[:365].ravel() * 2 / READING_UNITS_PER_KWH).tolist()


@contextmanager
def start_pysam(**inputs):
    """Yield a function that runs PySAM once on `inputs`, and returns the seconds that PySAM measured."""
    with subprocess.Popen(PYSAM_COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        print(json.dumps(inputs), file=process.stdin)

        def time_run():
            print(file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield time_run

"""Runs all benchmarks, or the named ones, and prints a Markdown table.

uv run --group benchmark python -m tests.benchmarks [NAME ...]

Set `TARIFFDESK_EARLIER` to a checkout of an earlier version, with its own `.venv`, to compare with it.
"""

import os
import subprocess
import sys
from importlib import import_module
from tempfile import TemporaryDirectory

BENCHMARK_NAMES = (
    "window",
    "sizing",
    "usage",
    "what_if",
    "quotation",
    "large_inputs",
    "batch",
    "saved_estimates",
    "packs",
    "printing",
    "bills",
)


def main(names):
    if unknown := set(names) - set(BENCHMARK_NAMES):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. Choose from {', '.join(BENCHMARK_NAMES)}.")
    if len(names) == 1:
        with TemporaryDirectory() as key_directory:
            os.environ["TARIFFDESK_KEY_DIR"] = key_directory  # never the user's credential store
            for row in import_module(f"tests.benchmarks.{names[0]}").measure():
                print(f"| {' | '.join(row)} |", flush=True)
        return
    print("| what | measured | target |\n| --- | --- | --- |", flush=True)
    # Use one process per benchmark, to isolate Qt state, caches and garbage.
    command = [sys.executable, "-m", "tests.benchmarks"]
    if failed := [
        name for name in names or BENCHMARK_NAMES if subprocess.run([*command, name], check=False).returncode
    ]:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])

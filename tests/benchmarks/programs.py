"""Launch settings for the current version, and for an earlier version to compare with."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class BenchmarkProgram(NamedTuple):
    name: str
    python: Path
    directory: Path

    def build_popen_options(self, temp_directory, data_name="data"):
        """Return `Popen` options that put data and bytecode in `temp_directory`.

        Bytecode caching is enabled, as in an installed program.
        """
        overrides = {
            "TARIFFDESK_DATA_DIR": str(temp_directory / self.name / data_name),
            "PYTHONPYCACHEPREFIX": str(temp_directory / self.name / "compiled"),
            "PYTHONDONTWRITEBYTECODE": "",
        }
        return {"cwd": self.directory, "env": {"QT_QPA_PLATFORM": "offscreen", **os.environ, **overrides}}

    def build_command(self, arguments):
        return [self.python, "-m", "tariffdesk", *arguments]

    def time_command(self, temp_directory, arguments, data_name="data"):
        """Run `tariffdesk` with `arguments`, and return the seconds from start to exit."""
        options = self.build_popen_options(temp_directory, data_name)
        start_time = time.perf_counter()
        subprocess.run(self.build_command(arguments), stdout=subprocess.DEVNULL, check=True, **options)
        return time.perf_counter() - start_time


def _find_earlier_program():
    if not (directory := os.environ.get("TARIFFDESK_EARLIER")):
        return None
    python = "Scripts/python.exe" if sys.platform == "win32" else "bin/python"
    return BenchmarkProgram(
        "earlier", Path(directory, ".venv", python).absolute(), Path(directory).absolute()
    )


CURRENT_PROGRAM = BenchmarkProgram("this", Path(sys.executable), Path(__file__).parents[2])
EARLIER_PROGRAM = _find_earlier_program()
NOT_COMPARED_MESSAGE = "not measured: TARIFFDESK_EARLIER names no checkout"


def compare_programs(measure_seconds, *arguments):
    """Describe `measure_seconds(program, *arguments)` for this version, and its ratio to the earlier one."""
    seconds = measure_seconds(CURRENT_PROGRAM, *arguments)
    if EARLIER_PROGRAM is None:
        return f"{seconds:.1f} s; {NOT_COMPARED_MESSAGE}"
    earlier_seconds = measure_seconds(EARLIER_PROGRAM, *arguments)
    return (
        f"{seconds:.1f} s; {earlier_seconds / seconds:.1f} × as fast as the earlier {earlier_seconds:.1f} s"
    )

"""The latency of a keystroke in the load table, including the result, for a short and a long list."""

import os
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from PySide6.QtWidgets import QApplication

from app.cases.site_inputs import LoadInput
from app.storage.store import open_store
from ui import launch

RATING_COLUMN = 1


def measure() -> list[tuple[str, str, str]]:
    launch.start_qt()
    with TemporaryDirectory() as temp_directory, open_store(Path(temp_directory)) as store:
        window = launch.open_window(store)
        window.context.open_page("sizing")
        grid = window.get_current_page().panel.load_table.grid
        results = [
            (f"A keystroke in a load list of {row_count} rows", _measure_keystroke(grid, row_count), target)
            for row_count, target in ((20, "16 ms"), (200, "100 ms"))
        ]
        window.close()
    return results


def _measure_keystroke(grid, row_count):
    missing_count = row_count - sum(not row.is_blank() for row in grid.get_rows())
    grid.append_rows(
        [
            LoadInput(name=f"Fan {index}", kind="three-phase-motor", rating="0.2")
            for index in range(missing_count)
        ]
    )
    durations = []
    for tenths in range(1, 22):
        start_time = time.process_time()
        grid.view.cell_edited.emit(0, RATING_COLUMN, f"{tenths / 10}", False)
        QApplication.processEvents()
        durations.append(time.process_time() - start_time)
    return f"{median(durations) * 1000:.0f} ms"

"""Renders a chart to an image. matplotlib is loaded on first use."""

import os
import sys
from functools import cache
from importlib import import_module
from threading import Thread

from msgspec import Struct
from PySide6.QtGui import QImage

from app.core.i18n import Language
from app.reports.charts import BarChart, Chart, HeatMap, SeriesChart
from app.storage.directories import get_data_directory
from ui.charts.palette import ChartPalette


class RenderedChart(Struct, frozen=True):
    """A rendered image, with the chart and the texts that it contains."""

    chart: Chart
    image: QImage
    texts: tuple[str, ...]


def render_chart(
    chart: Chart, width: float, height: float, *, dpi: float, palette: ChartPalette, language: Language
) -> RenderedChart:
    """Render `chart` at a size in points, on a transparent background. Call on the GUI thread only."""
    _start_loader_thread().join()
    from ui.charts.bars import draw_bars
    from ui.charts.canvas import ChartCanvas
    from ui.charts.heat_map import draw_heat_map
    from ui.charts.plot import draw_plot

    canvas = ChartCanvas(width, height, dpi, palette, language)
    match chart:
        case SeriesChart():
            draw_plot(canvas, chart)
        case BarChart():
            draw_bars(canvas, chart)
        case HeatMap():
            draw_heat_map(canvas, chart)
    return RenderedChart(chart, canvas.render_image(), tuple(canvas.texts))


def is_renderer_ready() -> bool:
    """Return whether `render_chart` would not block. The first call starts a background import."""
    return not _start_loader_thread().is_alive()


@cache
def _start_loader_thread() -> Thread:
    # A frozen program would otherwise list the system's fonts at every start, which takes seconds.
    os.environ["MPLCONFIGDIR"] = str(get_data_directory() / "chart-cache")
    os.environ["MPL_IGNORE_SYSTEM_FONTS"] = "1"
    # On Windows, matplotlib's font library waits for the GIL while it holds the DLL loader lock. The GUI
    # thread deadlocks if it needs that lock meanwhile, so only numpy loads in the background there.
    module_name = "numpy" if sys.platform == "win32" else "matplotlib.backends.backend_agg"
    thread = Thread(target=import_module, args=(module_name,))
    thread.start()
    return thread

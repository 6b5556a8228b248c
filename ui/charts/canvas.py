"""Draws text, shapes and lines with matplotlib's Agg renderer, in points from the bottom left.

A figure, with its axes and artists, would take several times as long to draw and 8 MiB more to import.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, Literal

import numpy as np
from matplotlib import colors, font_manager
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D
from PySide6.QtGui import QImage

from app.core.i18n import Language, TextLike, localize_text
from ui.charts.palette import DASHES, ChartPalette
from ui.fonts import POINTS_PER_INCH, REGULAR_FILE

FONT_SIZE = 8.5
LINE_HEIGHT = 12
_MISSING_GLYPH = "〓"
_MARKER_SIZE = 6
_ALIGNMENT_RATIOS = {"left": 0, "center": 0.5, "right": 1}  # of the text's width, left of its anchor
_BACKGROUND_LAYER, _FILL_LAYER, _LINE_LAYER, _TEXT_LAYER = range(4)

type Point = tuple[float, float]
type HorizontalAlignment = Literal["left", "center", "right"]


def build_rectangle(left: float, bottom: float, right: float, top: float) -> list[Point]:
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def measure_text_width(text: str) -> float:
    """Return the width of `text` in points. The font's Latin letters are half-width."""
    return sum(0.5 if character.isascii() else 1 for character in text) * FONT_SIZE


def elide_text(text: str, max_width: float) -> str:
    if measure_text_width(text) <= max_width:
        return text
    while text and measure_text_width(text) + FONT_SIZE > max_width:
        text = text[:-1]
    return f"{text}…"


@lru_cache(maxsize=256)
def _build_text_outline(text: str) -> tuple[Path, float]:
    """Return the outline of `text` and its width, in points. Outlines are unhinted: hinted, 8 reads as 0."""
    vertices, codes = text_to_path.get_text_path(font_manager.FontProperties(fname=REGULAR_FILE), text)
    points = np.asarray(vertices) * FONT_SIZE / text_to_path.FONT_SCALE
    return Path(points, codes), points[:, 0].max(initial=0)


class ChartCanvas:
    def __init__(
        self, width: float, height: float, dpi: float, palette: ChartPalette, language: Language
    ) -> None:
        self.width, self.height, self.palette, self.language = width, height, palette, language
        self.texts: list[str] = []
        self._scale = dpi / POINTS_PER_INCH
        self._transform = Affine2D().scale(self._scale)
        size = (round(width * self._scale), round(height * self._scale))
        self._renderer: Any = RendererAgg(*size, dpi)  # type: ignore[no-untyped-call]
        self._draw_calls: list[tuple[int, Callable[[], None]]] = []  # each with its layer

    def render_image(self) -> QImage:
        for _, draw in sorted(self._draw_calls, key=lambda call: call[0]):
            draw()
        pixels = self._renderer.buffer_rgba()
        height, width, _ = pixels.shape
        buffer_image = QImage(pixels, width, height, QImage.Format.Format_RGBA8888)
        return buffer_image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)

    def localize_label(self, text: TextLike) -> str:
        """Return `text` localized, on one line, with glyphs that the font lacks replaced."""
        single_line = " ".join(localize_text(text, self.language).split())
        font = font_manager.get_font(REGULAR_FILE)
        return "".join(
            character if font.get_char_index(ord(character)) else _MISSING_GLYPH for character in single_line
        )

    def draw_text(
        self, text: str, x: float, y: float, align: HorizontalAlignment = "left", *, muted: bool = False
    ) -> None:
        """Draw `text` with its vertical center at `y`."""
        outline, width = _build_text_outline(text)
        color = self.palette.muted if muted else self.palette.text
        context = self._create_context(color, line_width=0)
        context.set_snap(False)
        offset = Affine2D().translate(x - width * _ALIGNMENT_RATIOS[align], y - 0.36 * FONT_SIZE)
        self._add_path(_TEXT_LAYER, context, outline.transformed(offset), color)
        self.texts.append(text)

    def fill_polygons(self, outlines: Sequence[Sequence[Point]], color: int) -> None:
        if not outlines:
            return
        palette_index = color % len(self.palette.fills)
        context = self._create_context(self.palette.edge, line_width=0.5)
        context.set_joinstyle("miter")
        context.set_hatch(self.palette.hatches[palette_index] or None)
        context.set_hatch_color(colors.to_rgba(self.palette.edge))
        paths = (Path([*corners, corners[0]], closed=True) for corners in outlines)
        self._add_path(
            _FILL_LAYER, context, Path.make_compound_path(*paths), self.palette.fills[palette_index]
        )

    def draw_lines(self, segments: Sequence[tuple[Point, Point]], *, faint: bool = False) -> None:
        """Draw thin straight lines. With `faint`, they are drawn behind the bars."""
        context = self._create_context(self.palette.grid if faint else self.palette.muted, line_width=0.6)
        path = Path.make_compound_path(*map(Path, segments))
        self._add_path(_BACKGROUND_LAYER if faint else _LINE_LAYER, context, path)

    def draw_curve(self, points: Sequence[Point], color: int) -> None:
        line_color = self.palette.lines[color % len(self.palette.lines)]
        context = self._create_context(line_color, line_width=1.5)
        context.set_dashes(0, DASHES[color % len(DASHES)])
        self._add_path(_LINE_LAYER, context, _build_polyline(points))
        if len(points) == 1:
            self.draw_markers(points, "o", line_color)

    def draw_markers(self, points: Sequence[Point], marker: Literal["o", "x"], color: str = "") -> None:
        style, context = MarkerStyle(marker), self._create_context(color or self.palette.text, line_width=1)
        shape = (style.get_path(), style.get_transform() + Affine2D().scale(_MARKER_SIZE * self._scale))
        draw = partial(self._renderer.draw_markers, context, *shape, _build_polyline(points), self._transform)
        self._draw_calls.append((_LINE_LAYER, draw))

    def draw_grid_image(
        self, rows: Any, max_value: float, left: float, bottom: float, right: float, top: float
    ) -> None:
        """Draw `rows` as a grid, first row at the top, in a deeper color toward `max_value`."""
        x, y, end_x, end_y = (round(edge * self._scale) for edge in (left, bottom, right, top))
        row_indexes, column_indexes = (
            np.linspace(0, cell_count, 2 * pixel_count + 1)[1::2].astype(int)  # at each pixel's center
            for cell_count, pixel_count in zip(rows.shape, (end_y - y, end_x - x), strict=True)
        )
        color_map = colors.LinearSegmentedColormap.from_list("", [self.palette.grid, self.palette.lines[0]])
        pixels = color_map(rows[np.ix_(row_indexes[::-1], column_indexes)] / max_value, bytes=True)
        draw = partial(self._renderer.draw_image, self._renderer.new_gc(), x, y, pixels)
        self._draw_calls.append((_BACKGROUND_LAYER, draw))

    def _create_context(self, line_color: str, line_width: float) -> Any:
        context = self._renderer.new_gc()
        context.set_foreground(line_color)
        context.set_linewidth(line_width)
        return context

    def _add_path(self, layer: int, context: Any, path: Path, fill_color: str = "") -> None:
        fill = colors.to_rgba(fill_color) if fill_color else None
        self._draw_calls.append(
            (layer, partial(self._renderer.draw_path, context, path, self._transform, fill))
        )


def _build_polyline(points: Sequence[Point]) -> Path:
    return Path(np.reshape(points, (-1, 2)))  # `points` may be empty

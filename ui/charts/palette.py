"""The colors of a chart.

Fills differ in lightness or pattern, and lines in their dashes, so color never carries meaning alone.
"""

from msgspec import Struct

from ui import colors

# The lengths in points of each dash and gap: solid, dashed, dotted and dash-dotted.
DASHES = (None, (5.5, 2.4), (1.5, 2.5), (9.6, 2.4, 1.5, 2.4))


class ChartPalette(Struct, frozen=True):
    text: str
    muted: str
    grid: str
    edge: str  # the outline and the hatching of a bar
    fills: tuple[str, ...]
    hatches: tuple[str, ...]
    lines: tuple[str, ...]


def _build_theme_palette(theme: colors.ColorScheme, soft: str, warm: str, violet: str) -> ChartPalette:
    return ChartPalette(
        text=theme.text,
        muted=theme.muted,
        grid=theme.border,
        edge=theme.surface,
        fills=(theme.accent, soft, warm, theme.good, theme.outline, violet),
        hatches=("", "", "", "////", "....", "\\\\\\\\"),
        lines=(theme.accent, theme.warning, theme.good, violet, theme.muted),
    )


LIGHT_PALETTE = _build_theme_palette(colors.LIGHT, soft="#a5d0e0", warm="#d9902a", violet="#8662b0")
DARK_PALETTE = _build_theme_palette(colors.DARK, soft="#2f6f8a", warm="#f5d9a0", violet="#b79be0")
PRINT_PALETTE = ChartPalette(
    text="#000000",
    muted="#000000",
    grid="#cccccc",
    edge="#000000",
    fills=("#707070", "#dddddd", "#ffffff", "#ffffff", "#ffffff", "#dddddd"),
    hatches=("", "", "////", "....", "", "\\\\\\\\"),
    lines=("#000000",),
)

"""The application theme: one accent color in a light, dark or high-contrast scheme."""

from functools import cache
from string import Template

from msgspec import structs
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QFontDatabase, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication

from resources import RESOURCES
from ui.colors import DARK, LIGHT, ColorScheme
from ui.fonts import install_fonts

FONT_PIXEL_SIZE = 14
# All have tabular digits, so that numbers align in columns.
_LATIN_FAMILIES = ("Segoe UI", "Helvetica Neue", "Noto Sans", "Liberation Sans", "Arial", "Nimbus Sans")


_current_colors = LIGHT


def get_colors() -> ColorScheme:
    return _current_colors


def apply_theme(dark: bool | None = None) -> None:
    """Apply the theme to the whole application. If `dark` is `None`, follow the system setting."""
    global _current_colors
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    if dark is None and _is_high_contrast():
        application.setPalette(QPalette())  # an empty palette restores the system's
        _current_colors = build_system_colors(application.palette())
        application.setPalette(_build_palette(_current_colors))
    else:
        if dark is None:
            dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        _current_colors = DARK if dark else LIGHT
    sheet = _build_style_sheet(_current_colors)
    if application.styleSheet() == sheet:
        return
    if not application.styleSheet():
        application.setStyle("Fusion")
    font = QFont(_get_font_families())
    font.setPixelSize(FONT_PIXEL_SIZE)
    application.setFont(font)
    application.setPalette(_build_palette(_current_colors))
    application.setStyleSheet(sheet)


def _is_high_contrast() -> bool:
    """Return whether Windows uses a high-contrast theme, which it reports as neither light nor dark."""
    unknown = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Unknown
    return unknown and QGuiApplication.platformName() == "windows"


def build_system_colors(palette: QPalette) -> ColorScheme:
    """Return a scheme with only the user's high-contrast colors. Icons and text convey the status."""
    background, text = palette.window().color(), palette.windowText().color()
    accent = palette.highlight().color()
    tinted = QColor(
        (3 * background.red() + accent.red()) // 4,
        (3 * background.green() + accent.green()) // 4,
        (3 * background.blue() + accent.blue()) // 4,
    )
    return ColorScheme(
        outline=palette.color(QPalette.ColorGroup.Disabled, QPalette.ColorRole.Text).name(),
        accent=accent.name(),
        accent_soft=tinted.name(),
        on_accent=palette.highlightedText().color().name(),
        **dict.fromkeys(("window", "surface", "error_soft", "warning_soft"), background.name()),
        **dict.fromkeys(("text", "muted", "border", "error", "warning", "good"), text.name()),
    )


@cache
def _get_font_families() -> list[str]:
    """Return a Latin font and the bundled Japanese font, whose Latin text is cramped and monospaced."""
    latin = [family for family in _LATIN_FAMILIES if QFontDatabase.hasFamily(family)]
    return [*latin[:1], install_fonts()]


@cache
def _build_style_sheet(colors: ColorScheme) -> str:
    template = Template((RESOURCES / "window.qss").read_text(encoding="utf-8"))
    return template.substitute(
        structs.asdict(colors),
        icons=(RESOURCES / "icons").as_posix(),
        families=", ".join(f'"{family}"' for family in _get_font_families()),
    )


def _build_palette(colors: ColorScheme) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(colors.surface), QColor(colors.window))
    text_roles = (role.WindowText, role.Text, role.ButtonText)
    for color, roles in (
        (colors.surface, (role.Base, role.Button, role.ToolTipBase)),
        (colors.window, (role.Window, role.AlternateBase)),
        (colors.text, (*text_roles, role.ToolTipText)),
        (colors.muted, (role.PlaceholderText,)),
        (colors.accent, (role.Highlight, role.Link, role.Accent)),
        (colors.on_accent, (role.HighlightedText,)),
    ):
        for color_role in roles:
            palette.setColor(color_role, QColor(color))
    for color_role in text_roles:
        palette.setColor(QPalette.ColorGroup.Disabled, color_role, QColor(colors.outline))
    return palette

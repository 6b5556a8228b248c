from PySide6.QtGui import QColor, QPalette

from ui.widgets import theme


def test_high_contrast_theme_uses_system_text_and_background_colors():
    palette = QPalette(QColor("black"))
    palette.setColor(QPalette.ColorRole.WindowText, QColor("yellow"))
    palette.setColor(QPalette.ColorRole.Highlight, QColor("cyan"))
    colors = theme.build_system_colors(palette)
    assert {colors.window, colors.surface, colors.error_soft, colors.warning_soft} == {"#000000"}
    assert {colors.text, colors.muted, colors.border, colors.error, colors.warning} == {"#ffff00"}
    assert colors.accent == "#00ffff"


def test_system_colors_override_theme_in_high_contrast_mode(qapp, monkeypatch):
    theme.apply_theme(dark=True)
    monkeypatch.setattr(theme, "_is_high_contrast", lambda: True)
    theme.apply_theme()
    try:
        assert QColor(theme.get_colors().window).lightness() > QColor(theme.get_colors().text).lightness()
        assert theme.get_colors().window not in (theme.DARK.window, theme.LIGHT.window)
        assert (
            theme.get_colors().text == theme.get_colors().muted == qapp.palette().windowText().color().name()
        )
    finally:
        theme.apply_theme(dark=False)

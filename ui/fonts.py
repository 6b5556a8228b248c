"""The bundled Japanese font, which makes screen and print output identical on every machine.

BIZ UDGothic has tabular digits, and unlike IPAex or Noto its text is searchable in a PDF.
"""

from PySide6.QtGui import QFont, QFontDatabase

from resources import RESOURCES

POINTS_PER_INCH = 72
_FONT_DIRECTORY = RESOURCES / "fonts"
REGULAR_FILE = _FONT_DIRECTORY / "BIZUDGothic-Regular.ttf"
BOLD_FILE = _FONT_DIRECTORY / "BIZUDGothic-Bold.ttf"

# For glyphs that the font lacks, such as the 𠮷 of some surnames. Listed explicitly, so that Japanese glyphs
# take priority over a Chinese font that the system might choose.
_FALLBACK_FAMILIES = ["Yu Gothic", "Meiryo", "MS Gothic", "Hiragino Sans", "Noto Sans CJK JP", "IPAexGothic"]

_font_ids: list[int] = []


def install_fonts() -> str:
    """Register the font with the running Qt application and return its family name. Idempotent."""
    if not _font_ids or not QFontDatabase.applicationFontFamilies(_font_ids[0]):
        _font_ids[:] = [QFontDatabase.addApplicationFont(str(file)) for file in (REGULAR_FILE, BOLD_FILE)]
        QFont.insertSubstitutions(_get_family_name(), _FALLBACK_FAMILIES)
    return _get_family_name()


def _get_family_name() -> str:
    # Queried from Qt, since a Japanese system may report the family's Japanese name.
    return QFontDatabase.applicationFontFamilies(_font_ids[0])[0]

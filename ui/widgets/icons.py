"""Images: SVG line icons tinted for the current theme, and pictures that users supply."""

from functools import cache

from PySide6.QtCore import QBuffer, QByteArray, QSize, Qt
from PySide6.QtGui import QIcon, QImage, QImageReader, QPainter, QPixmap
from PySide6.QtSvg import QSvgRenderer

from resources import RESOURCES
from ui.widgets.theme import get_colors

_SOURCE_COLOR = "#7b8794"
_ICON_SIZE = 72  # sharp up to 200% scaling at the largest displayed size


def load_icon(name: str, color: str | None = None) -> QIcon:
    return _render_icon(name, color or get_colors().muted)


@cache
def _render_icon(name: str, color: str) -> QIcon:
    svg = (RESOURCES / "icons" / f"{name}.svg").read_text(encoding="utf-8")
    pixmap = QPixmap(_ICON_SIZE, _ICON_SIZE)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        QSvgRenderer(QByteArray(svg.replace(_SOURCE_COLOR, color).encode())).render(painter)
    return QIcon(pixmap)


def decode_image(content: bytes, max_size: QSize) -> QImage:
    """Return `content` upright and downscaled to fit `max_size`, or a null image if it is unreadable."""
    buffer = QBuffer()
    buffer.setData(QByteArray(content))
    reader = QImageReader(buffer)
    reader.setAutoTransform(True)
    image = reader.read()
    if image.width() <= max_size.width() and image.height() <= max_size.height():
        return image
    return image.scaled(
        max_size, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    )

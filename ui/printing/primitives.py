"""Drawing primitives, in points from the top left. Laid out once, and painted alike on any device."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Literal

from msgspec import Struct, structs
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QImage,
    QPaintEngine,
    QPainter,
    QPen,
    QTextLayout,
    QTextOption,
)

from ui.fonts import POINTS_PER_INCH, install_fonts

MM = POINTS_PER_INCH / 25.4
LEADING = 1.35
# Text is measured and drawn at one pixel size and then scaled, so lines break alike on every device.
_EM = 100
_ASCENT = 0.88
_CONTROL_CHARACTERS = re.compile("[\0-\x09\x0b-\x1f\x7f-\x9f]")
_DIGITS_TO_ZERO = str.maketrans("123456789", "0" * 9)
# ASCII, kana, kanji and full-width forms have one glyph each. Others, such as a combining mark, need shaping.
_SHAPED_CHARACTER_PATTERN = re.compile("[^ -~\xa0\u3000-〩ぁ-ゖァ-ー一-龠！-～]")
_WORD_JOINER = "\N{WORD JOINER}"
# Japanese may break anywhere, so these are joined: an honorific, a short kanji word, a katakana word, a
# number with its unit, and the kana that follow a word.
_UNBREAKABLE_PATTERN = re.compile(
    r"御中|(?:-?[0-9][0-9,.]*[万円年月日分時間]*|(?<![一-龠])[一-龠]{1,4}(?![一-龠])|[ァ-ヶー]{2,12})[ぁ-ゖ]{0,8}|[ぁ-ゖ]{2,8}"
)

type TextAlignment = Literal["left", "center", "right"]
_ALIGNMENT_FACTORS = {"left": 0, "center": 0.5, "right": 1}


class Typeface(Struct, frozen=True, gc=False):
    size: float
    bold: bool = False

    @property
    def line_height(self) -> float:
        return self.size * LEADING

    def measure_width(self, text: str) -> float:
        # The font's digits are tabular, so numbers of one format share a cache entry.
        return _measure_advance(text.translate(_DIGITS_TO_ZERO), self.bold) * self.size / _EM

    def wrap_text(self, text: str, width: float) -> list[str]:
        """Return `text` as lines, broken by each script's rules, or anywhere in an overlong word."""
        max_width = width * _EM / self.size + 1
        return [
            line
            for paragraph in _split_paragraphs(text)
            for line in _wrap_paragraph(paragraph, self.bold, max_width)
        ]


class TextPrimitive(Struct, frozen=True, gc=False):
    x: float
    y: float
    line: str
    typeface: Typeface


class RectanglePrimitive(Struct, frozen=True, gc=False):
    """A rectangle, or a horizontal line if `height` is 0."""

    x: float
    y: float
    width: float
    height: float
    stroke: float = 0
    fill_color: str = ""
    stroke_color: str = "black"

    def paint(self, painter: QPainter) -> None:
        painter.setPen(_get_pen(self.stroke_color, self.stroke))
        if self.height:
            painter.setBrush(QColor(self.fill_color) if self.fill_color else Qt.BrushStyle.NoBrush)
            painter.drawRect(QRectF(self.x, self.y, self.width, self.height))
        else:
            painter.drawLine(QPointF(self.x, self.y), QPointF(self.x + self.width, self.y))


class ImagePrimitive(Struct, frozen=True):
    x: float
    y: float
    width: float
    height: float
    image: QImage

    def paint(self, painter: QPainter) -> None:
        target_rect, image = QRectF(self.x, self.y, self.width, self.height), self.image
        if painter.paintEngine().type() == QPaintEngine.Type.Raster:
            # On screen the painter would shrink it by skipping pixels, which breaks up fine hatching.
            pixel_width = round(painter.deviceTransform().mapRect(target_rect).width())
            image = image.scaledToWidth(pixel_width, Qt.TransformationMode.SmoothTransformation)
        painter.drawImage(target_rect, image)


type Primitive = TextPrimitive | RectanglePrimitive | ImagePrimitive


class Strip(Struct, frozen=True):
    """A full-width slice of the page that a page break does not split."""

    height: float
    primitives: tuple[Primitive, ...] = ()
    keep_with_next: bool = False
    heading: tuple[Strip, ...] = ()  # repeated above it if it is first on a page


def paint_primitives(painter: QPainter, primitives: Sequence[Primitive]) -> None:
    """Paint the shapes, then the text above them. The painter's state is set once for each run of text."""
    for primitive in primitives:
        if not isinstance(primitive, TextPrimitive):
            primitive.paint(painter)
    painter.setPen(QColor("black"))
    texts = (primitive for primitive in primitives if isinstance(primitive, TextPrimitive))
    for (typeface, is_shaped), run in groupby(texts, _get_font_key):
        scale, baseline = typeface.size / _EM, typeface.size * (_ASCENT + (LEADING - 1) / 2)
        painter.save()
        painter.scale(scale, scale)
        painter.setFont(_get_font(typeface.bold, is_shaped))
        for text in run:
            painter.drawText(QPointF(text.x / scale, (text.y + baseline) / scale), text.line)
        painter.restore()


def translate_primitives(primitives: Iterable[Primitive], dy: float, dx: float = 0) -> tuple[Primitive, ...]:
    return tuple(
        structs.replace(primitive, x=primitive.x + dx, y=primitive.y + dy) for primitive in primitives
    )


def stack_strips(strips: Iterable[Strip], x: float = 0) -> Strip:
    primitives: list[Primitive] = []
    height = 0.0
    for strip in strips:
        primitives += translate_primitives(strip.primitives, height, x)
        height += strip.height
    return Strip(height, tuple(primitives))


def lay_out_lines(
    text: str, typeface: Typeface, width: float, x: float = 0, align: TextAlignment = "left"
) -> list[Strip]:
    """Return `text` wrapped to `width`, as one strip per line."""
    lines = build_text_primitives(text, typeface, width, x, 0, align)
    return [Strip(typeface.line_height, (structs.replace(line, y=0),)) for line in lines]


def lay_out_text(
    text: str, typeface: Typeface, width: float, x: float = 0, align: TextAlignment = "left"
) -> Strip:
    lines = build_text_primitives(text, typeface, width, x, 0, align)
    return Strip(len(lines) * typeface.line_height, tuple(lines))


def build_text_primitives(
    text: str, typeface: Typeface, width: float, x: float, y: float, align: TextAlignment
) -> list[TextPrimitive]:
    """Return the lines of `text` wrapped to `width`, in a box whose top left is (`x`, `y`)."""
    factor, spare_width = _ALIGNMENT_FACTORS[align], width - typeface.measure_width(text)
    if spare_width >= 0 and text.isprintable() and not text.endswith(" "):
        return [TextPrimitive(x + factor * spare_width, y, text, typeface)] if text else []
    return [
        TextPrimitive(
            x + factor * (width - typeface.measure_width(line)),
            y + index * typeface.line_height,
            line,
            typeface,
        )
        for index, line in enumerate(typeface.wrap_text(text, width))
    ]


@lru_cache
def _get_pen(color: str, width: float) -> QPen:
    if not width:
        return QPen(Qt.PenStyle.NoPen)
    return QPen(QColor(color), width, j=Qt.PenJoinStyle.MiterJoin, c=Qt.PenCapStyle.FlatCap)


def _get_font_key(text: TextPrimitive) -> tuple[Typeface, bool]:
    return text.typeface, bool(_SHAPED_CHARACTER_PATTERN.search(text.line))


@lru_cache
def _get_font(bold: bool, is_shaped: bool = True) -> QFont:
    font = QFont(install_fonts())
    font.setPixelSize(_EM)
    font.setBold(bold)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    font.setFeature(QFont.Tag("liga"), 0)  # a ligature cannot be searched for
    if not is_shaped:  # shaping would double the time to paint a table
        font.setStyleStrategy(QFont.StyleStrategy.PreferNoShaping)
    return font


def _split_paragraphs(text: str) -> list[str]:
    return [_CONTROL_CHARACTERS.sub(" ", line) for line in text.splitlines()]


@lru_cache(maxsize=4096)
def _measure_advance(text: str, bold: bool) -> float:
    metrics = QFontMetricsF(_get_font(bold))
    return max(map(metrics.horizontalAdvance, _split_paragraphs(text)), default=0)


@lru_cache(maxsize=256)  # column titles repeat for each site
def _wrap_paragraph(paragraph: str, bold: bool, width: float) -> list[str]:
    option = QTextOption()
    option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
    if not paragraph.isascii():
        paragraph = _UNBREAKABLE_PATTERN.sub(lambda match: _WORD_JOINER.join(match[0]), paragraph)
    layout = QTextLayout(paragraph, _get_font(bold))
    layout.setTextOption(option)
    utf16_bytes = paragraph.encode("utf-16-le", "replace")  # Qt counts 𠮷 as two
    lines = []
    layout.beginLayout()
    while (line := layout.createLine()).isValid():
        line.setLineWidth(width)
        start, end = 2 * line.textStart(), 2 * (line.textStart() + line.textLength())
        lines.append(utf16_bytes[start:end].decode("utf-16-le", "replace"))
    layout.endLayout()
    return [text.replace(_WORD_JOINER, "").rstrip(" ") for text in lines]

"""Positioned text: the common form of pasted text, a PDF's text layer and OCR output."""

import re
import unicodedata

from msgspec import Struct

from app.features.bill_import.models import Box

_TAB_WIDTH = 40  # in half-width columns; wide enough to align the cells of a pasted table


class Glyph(Struct, frozen=True, gc=False):
    """A character. `left` and `right` are in the page's deskewed layout coordinates."""

    character: str
    left: float
    right: float
    location: Box | int  # the `Source.box` on an image page, or the offset in a text page
    confidence: float = 1.0


class TextRun(Struct, frozen=True):
    """Glyphs on one baseline, from left to right. `middle` is their vertical centre."""

    glyphs: list[Glyph]
    middle: float
    height: float


def split_text_runs(text: str) -> list[TextRun]:
    """Return a run for each line of `text`, laid out in a monospaced font whose em is 1."""
    runs = []
    for row_index, line in enumerate(re.finditer(r"([^\r\n]*)(?:\r\n?|\n|$)", text)):
        glyphs: list[Glyph] = []
        column = 0
        for offset, character in enumerate(line[1], line.start()):
            width = 2 if unicodedata.east_asian_width(character) in "WFA" else 1
            if character == "\t":
                width = _TAB_WIDTH - column % _TAB_WIDTH
            elif glyphs or not character.isspace():
                glyphs.append(Glyph(character, column / 2, (column + width) / 2, offset))
            column += width
        if glyphs:
            runs.append(TextRun(glyphs, row_index * 1.5, 1))
    return runs

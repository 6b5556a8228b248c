"""Extracts the positioned characters of a PDF page's text layer."""

from app.features.bill_import.models import BillPage, Box
from app.features.bill_import.page_images import open_pdf
from app.features.bill_import.text_runs import Glyph, TextRun

_MAX_CHARACTER_COUNT = 20_000
_MIN_JAPANESE_COUNT = 20  # a scan has fewer, as has a font without a Unicode mapping
_WORD_GAP = 0.45  # in em


def extract_text_runs(page: BillPage) -> tuple[list[TextRun], int]:
    """Return the text of `page`, and the quarter turns that make it upright. A scan has no text."""
    from pypdfium2.raw import FPDFText_GetCharAngle, FPDFText_GetUnicode, FPDFText_IsGenerated

    with open_pdf(page) as document:
        pdf_page = document[page.index]
        text_page = pdf_page.get_textpage()
        characters = [
            (index, chr(code) if code != 2 else "-")  # PDFium reports a hyphen at the end of a line as 2
            for index in range(min(text_page.count_chars(), _MAX_CHARACTER_COUNT))
            if 0 < (code := FPDFText_GetUnicode(text_page, index)) < 0x110000
            and not 0xD800 <= code < 0xE000
            and not FPDFText_IsGenerated(text_page, index)
        ]
        japanese_indexes = [index for index, character in characters if "\u2e80" <= character <= "\u9fff"]
        if len(japanese_indexes) < _MIN_JAPANESE_COUNT:
            return [], 0
        # The angle is clockwise, in radians.
        text_turns = (
            round(FPDFText_GetCharAngle(text_page, japanese_indexes[len(japanese_indexes) // 2]) / 1.5708) % 4
        )
        page_left, page_bottom, page_right, page_top = pdf_page.get_bbox()
        width, height = max(page_right - page_left, 1), max(page_top - page_bottom, 1)
        boxes = []
        for index, character in characters:
            left, bottom, right, top = text_page.get_charbox(index, loose=True)
            box = (
                (left - page_left) / width,
                (page_top - top) / height,
                (right - page_left) / width,
                (page_top - bottom) / height,
            )
            for _ in range(text_turns):
                box = (box[1], 1 - box[2], box[3], 1 - box[0])
            boxes.append((character, box))
        quarter_turns = (text_turns + pdf_page.get_rotation() // 90) % 4
    return _join_characters(boxes, *((height, width) if text_turns % 2 else (width, height))), quarter_turns


def _join_characters(boxes: list[tuple[str, Box]], width: float, height: float) -> list[TextRun]:
    """Join consecutive characters that touch. A PDF may draw its runs in any order."""
    runs: list[TextRun] = []
    for character, box in boxes:
        glyph = Glyph(character, box[0] * width, box[2] * width, box)
        middle, glyph_height = (box[1] + box[3]) / 2 * height, (box[3] - box[1]) * height
        run = runs[-1] if runs else None
        if (
            run
            and abs(run.middle - middle) < run.height / 2
            and abs(glyph.left - run.glyphs[-1].right) < _WORD_GAP * run.height
        ):
            run.glyphs.append(glyph)
        elif not character.isspace() and glyph_height > 0:
            # A font's line box can be much taller than its em, which is at most twice a digit's width.
            em = (glyph.right - glyph.left) * (2 if character.isascii() else 1)
            runs.append(TextRun([glyph], middle, max(min(glyph_height, em), glyph_height * 0.65)))
    return runs

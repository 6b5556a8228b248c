"""The header of the first page, and the running header and footer of every page."""

from PySide6.QtCore import QSize

from app.core.i18n import Language, Text, localize_text
from app.reports.letterhead import Letterhead
from app.reports.parties import (
    format_addressee,
    format_addressee_details,
    format_document_number,
    format_issuer_lines,
    format_postal_lines,
    format_references,
)
from ui.printing.document import PrintDocument
from ui.printing.primitives import (
    MM,
    ImagePrimitive,
    RectanglePrimitive,
    Strip,
    Typeface,
    lay_out_text,
    stack_strips,
    translate_primitives,
)
from ui.widgets.icons import decode_image

_TITLE_TYPEFACE = Typeface(19, bold=True)
_ADDRESSEE_TYPEFACES = [Typeface(size, bold=True) for size in (13, 12, 11, 10)]
_ISSUER_TYPEFACE = Typeface(10.5, bold=True)
_DETAIL_TYPEFACE = Typeface(8.5)
_MARGIN_TYPEFACE = Typeface(7.5)
_LOGO_WIDTH, _LOGO_HEIGHT = 50 * MM, 12 * MM
_LOGO_PIXELS = QSize(1200, 300)
# Measured from the margins. A4 folded in three shifts in a 長形3号 envelope; this area stays in the window.
_WINDOW_LEFT, _WINDOW_WIDTH, _WINDOW_HEIGHT, _BELOW_WINDOW = 6 * MM, 64 * MM, 22 * MM, 4 * MM
_SEAL_SIZE, _SEAL_COLOR = 20 * MM, "#999999"


def lay_out_first_header(
    document: PrintDocument, width: float, language: Language, scale: float = 1
) -> Strip:
    """Lay out the first page's header. `scale` is the scale at which the page will be painted."""
    letterhead, has_seal_box = document.letterhead, document.report.has_seal_box
    left_width, right_width = 0.52 * width, (0.44 if has_seal_box else 0.38) * width
    stamp = _lay_out_stamp(document, Typeface(12, bold=True), language)
    top_left = stack_strips([_lay_out_envelope_window(letterhead, scale), stamp])
    corner = _overlay_strips(top_left, _lay_out_references(letterhead, width, language))
    title_text = document.report.title.localize(language)
    title = lay_out_text(title_text, _TITLE_TYPEFACE, width, align="center")
    title_width = min(width, _TITLE_TYPEFACE.measure_width(title_text) + 28)
    rules = tuple(RectanglePrimitive((width - title_width) / 2, y, title_width, 0, 0.7) for y in (1, 3))
    issuer_width = right_width - (_SEAL_SIZE + 4) * has_seal_box
    issuer = stack_strips(_lay_out_issuer(letterhead, issuer_width, language), width - right_width)
    if has_seal_box:
        issuer = _overlay_strips(issuer, stack_strips([_lay_out_seal_box(language)], width - _SEAL_SIZE))
    parties = _overlay_strips(stack_strips(_lay_out_addressee(document, left_width, language)), issuer)
    return stack_strips([corner, title, Strip(14, rules), parties, Strip(4)])


def lay_out_running_header(document: PrintDocument, width: float, language: Language) -> Strip:
    """Lay out the header of the later pages, which identifies the document that a page belongs to."""
    names = [document.report.title.localize(language)]
    if document.letterhead.number:
        names.append(format_document_number(document.letterhead).localize(language))
    name = lay_out_text("  ".join(names), _MARGIN_TYPEFACE, 0.75 * width, 0.25 * width, "right")
    stamp = _lay_out_stamp(document, Typeface(8, bold=True), language)
    return stack_strips([_overlay_strips(stamp, stack_strips([Strip(3), name])), Strip(10)])


def lay_out_page_number(number: int, page_count: int, width: float) -> Strip:
    return lay_out_text(f"{number} / {page_count}", _MARGIN_TYPEFACE, width, align="center")


def _overlay_strips(left: Strip, right: Strip) -> Strip:
    return Strip(max(left.height, right.height), left.primitives + right.primitives)


def _lay_out_envelope_window(letterhead: Letterhead, scale: float) -> Strip:
    """Lay out the mailing address, whose printed position and size do not depend on `scale`."""
    if not (content := "\n".join(format_postal_lines(letterhead))):
        return Strip(0)
    width, height = _WINDOW_WIDTH / scale, _WINDOW_HEIGHT / scale
    candidates = [
        lay_out_text(content, Typeface(size / scale), width, _WINDOW_LEFT / scale)
        for size in (10, 9, 8, 7, 6)
    ]
    fitted = next((candidate for candidate in candidates if candidate.height <= height), candidates[-1])
    return Strip(max(height, fitted.height) + _BELOW_WINDOW / scale, fitted.primitives)


def _lay_out_stamp(document: PrintDocument, typeface: Typeface, language: Language) -> Strip:
    if not document.stamp:
        return Strip(0)
    content = document.stamp.localize(language)
    width, height = typeface.measure_width(content) + 1.5 * typeface.size, typeface.line_height + 5
    label = lay_out_text(content, typeface, width, align="center")
    frame = RectanglePrimitive(0, 0, width, height, stroke=typeface.size / 8)
    return Strip(height, (frame, *translate_primitives(label.primitives, 2.5)))


def _lay_out_references(letterhead: Letterhead, width: float, language: Language) -> Strip:
    content = "\n".join(line.localize(language) for line in format_references(letterhead))
    return lay_out_text(content, _DETAIL_TYPEFACE, 0.6 * width, 0.4 * width, "right")


def _lay_out_addressee(document: PrintDocument, width: float, language: Language) -> list[Strip]:
    letterhead = document.letterhead
    name_text = format_addressee(letterhead).localize(language)
    fitting = (typeface for typeface in _ADDRESSEE_TYPEFACES if typeface.measure_width(name_text) <= width)
    name = lay_out_text(name_text, next(fitting, _ADDRESSEE_TYPEFACES[-1]), width)
    details = format_addressee_details(letterhead, document.report.subject)
    return [
        name,
        Strip(6, (RectanglePrimitive(0, 1, width, 0, 0.8),)),
        *(lay_out_text(detail.localize(language), _DETAIL_TYPEFACE, width) for detail in details),
    ]


def _lay_out_issuer(letterhead: Letterhead, width: float, language: Language) -> list[Strip]:
    strips = [_lay_out_logo(letterhead.logo)]
    for index, line in enumerate(format_issuer_lines(letterhead)):
        typeface = _ISSUER_TYPEFACE if letterhead.issuer_name and not index else _DETAIL_TYPEFACE
        strips.append(lay_out_text(localize_text(line, language), typeface, width))
    return strips


def _lay_out_seal_box(language: Language) -> Strip:
    label = lay_out_text(Text("印", "Seal").localize(language), _MARGIN_TYPEFACE, _SEAL_SIZE, align="center")
    frame = RectanglePrimitive(0, 0, _SEAL_SIZE, _SEAL_SIZE, stroke=0.5, stroke_color=_SEAL_COLOR)
    label_top = (_SEAL_SIZE - label.height) / 2
    return Strip(_SEAL_SIZE, (frame, *translate_primitives(label.primitives, label_top)))


def _lay_out_logo(content: bytes) -> Strip:
    """Lay out the logo. An unreadable image gives an empty strip, so that the document still prints."""
    image = decode_image(content, _LOGO_PIXELS)
    if image.isNull():
        return Strip(0)
    scale = min(_LOGO_WIDTH / image.width(), _LOGO_HEIGHT / image.height())
    height = image.height() * scale
    return Strip(height + 4, (ImagePrimitive(0, 0, image.width() * scale, height, image),))

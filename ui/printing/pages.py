"""Breaks a document into A4 pages, and paints them."""

from collections.abc import Iterator, Sequence

from msgspec import Struct
from PySide6.QtGui import QPagedPaintDevice, QPainter

from app.core.i18n import Language
from ui.printing.document import PrintBlock, PrintDocument
from ui.printing.letterhead import lay_out_first_header, lay_out_page_number, lay_out_running_header
from ui.printing.primitives import MM, Primitive, Strip, paint_primitives, stack_strips, translate_primitives
from ui.printing.typesetter import Typesetter

PAGE_WIDTH, PAGE_HEIGHT = 210 * MM, 297 * MM
_LEFT_MARGIN, _TOP_MARGIN = 18 * MM, 14 * MM
_CONTENT_WIDTH, _CONTENT_HEIGHT = PAGE_WIDTH - 2 * _LEFT_MARGIN, PAGE_HEIGHT - _TOP_MARGIN - 19 * MM
_SCALES = (1, 0.96, 0.92, 0.88, 0.84, 0.8, 0.76, 0.72, 0.68)


class PrintedPage(Struct, frozen=True):
    primitives: tuple[Primitive, ...]
    scale: float

    def paint(self, painter: QPainter, page_width: float) -> None:
        """Paint onto a sheet whose top left is the painter's origin."""
        painter.save()
        hints = QPainter.RenderHint
        painter.setRenderHints(
            hints.Antialiasing | hints.SmoothPixmapTransform | hints.LosslessImageRendering
        )
        painter.scale(page_width / PAGE_WIDTH, page_width / PAGE_WIDTH)
        painter.translate(_LEFT_MARGIN, _TOP_MARGIN)
        painter.scale(self.scale, self.scale)
        paint_primitives(painter, self.primitives)
        painter.restore()


def lay_out_pages(document: PrintDocument, language: Language) -> list[PrintedPage]:
    sheets: list[tuple[list[Strip], float]] = []
    for blocks in document.group_blocks():
        is_first_group = not sheets
        fits_one_page = is_first_group and document.report.one_page
        scale = _find_one_page_scale(document, blocks, language) if fits_one_page else 1
        typesetter = Typesetter(_CONTENT_WIDTH / scale, language)
        header = lay_out_running_header(document, typesetter.width, language)
        top_strip = (
            lay_out_first_header(document, typesetter.width, language, scale) if is_first_group else header
        )
        strips = [top_strip, *_typeset_blocks(blocks, typesetter)]
        sheets += [(sheet, scale) for sheet in _paginate_strips(strips, _CONTENT_HEIGHT / scale, header)]
    pages = []
    for number, (sheet, scale) in enumerate(sheets, start=1):
        footer = lay_out_page_number(number, len(sheets), _CONTENT_WIDTH / scale)
        footer_primitives = translate_primitives(footer.primitives, _CONTENT_HEIGHT / scale + 3 * MM)
        pages.append(PrintedPage(stack_strips(sheet).primitives + footer_primitives, scale))
    return pages


def paint_pages(pages: Sequence[PrintedPage], device: QPagedPaintDevice) -> bool:
    """Paint `pages` on `device`, scaled to fit if it is not A4. Return whether all were accepted."""
    painter = QPainter()
    if not painter.begin(device):
        return False
    page_width = min(device.width(), device.height() * PAGE_WIDTH / PAGE_HEIGHT)
    for index, page in enumerate(pages):
        if index and not device.newPage():
            painter.end()
            return False
        page.paint(painter, page_width)
    return painter.end()


def _typeset_blocks(blocks: list[PrintBlock], typesetter: Typesetter) -> list[Strip]:
    return [strip for block in blocks for strip in typesetter.lay_out_block(block)]


def _find_one_page_scale(document: PrintDocument, blocks: list[PrintBlock], language: Language) -> float:
    for scale in _SCALES:
        typesetter = Typesetter(_CONTENT_WIDTH / scale, language, draws_charts=False)
        header = lay_out_first_header(document, typesetter.width, language, scale)
        if _sum_heights([header, *_typeset_blocks(blocks, typesetter)]) <= _CONTENT_HEIGHT / scale:
            return scale
    return 1


def _sum_heights(strips: Sequence[Strip]) -> float:
    return sum(strip.height for strip in strips)


def _paginate_strips(strips: list[Strip], height: float, header: Strip) -> list[list[Strip]]:
    sheets: list[list[Strip]] = [[]]
    for group in _group_unbreakable_strips(strips, max_height=0.7 * height):
        is_gap = not any(strip.primitives for strip in group)
        if _sum_heights(sheets[-1]) + _sum_heights(group) > height and not is_gap:
            sheets.append([header, *group[0].heading])
        sheets[-1] += group
    return sheets


def _group_unbreakable_strips(strips: list[Strip], max_height: float) -> Iterator[list[Strip]]:
    """Yield groups of strips that stay on one page, splitting only those above `max_height`."""
    group: list[Strip] = []
    for strip in (piece for full_strip in strips for piece in _split_tall_strip(full_strip, max_height)):
        if group and _sum_heights(group) + strip.height > max_height:
            yield group
            group = []
        group.append(strip)
        if not strip.keep_with_next:
            yield group
            group = []
    if group:
        yield group


def _split_tall_strip(strip: Strip, max_height: float) -> Iterator[Strip]:
    while strip.height > max_height:
        split_y = min((item.y for item in strip.primitives if item.y >= max_height / 2), default=0)
        if not split_y:
            break
        above = tuple(item for item in strip.primitives if item.y < split_y)
        below = translate_primitives((item for item in strip.primitives if item.y >= split_y), -split_y)
        yield Strip(split_y, above, heading=strip.heading)
        strip = Strip(strip.height - split_y, below, strip.keep_with_next, strip.heading)
    yield strip

"""Lays out each kind of block as strips of a given width."""

from typing import assert_never

from msgspec import Struct, structs
from PySide6.QtGui import QImage, QPainter

from app.core.i18n import Language, TextLike, localize_text
from app.reports.models import (
    BulletListBlock,
    CalloutBlock,
    ChartBlock,
    HeadingBlock,
    KeyValueBlock,
    ParagraphBlock,
)
from app.reports.table import ReportTable
from ui.charts.palette import PRINT_PALETTE
from ui.charts.render import render_chart
from ui.printing.document import HeadlineBlock, PrintBlock, SectionTitleBlock
from ui.printing.primitives import (
    MM,
    ImagePrimitive,
    RectanglePrimitive,
    Strip,
    Typeface,
    lay_out_lines,
    lay_out_text,
    stack_strips,
    translate_primitives,
)
from ui.printing.tables import SHADE_COLOR, lay_out_key_values, lay_out_table

_HEADING_TYPEFACE, _BODY_TYPEFACE, _SMALL_TYPEFACE = Typeface(10, bold=True), Typeface(9), Typeface(8)
_GAP = Strip(5)
_CHART_DPI = 300
_MAX_LARGE_HEADLINE_LENGTH = 18  # in characters


class Typesetter(Struct, frozen=True):
    width: float
    language: Language
    draws_charts: bool = True  # False when only measuring heights

    def localize(self, text: TextLike) -> str:
        return localize_text(text, self.language)

    def lay_out_block(self, block: PrintBlock) -> list[Strip]:
        match block:
            case SectionTitleBlock():
                return [self._lay_out_title(block)]
            case HeadingBlock():
                return [self._lay_out_heading(block)]
            case ParagraphBlock():
                typeface = _SMALL_TYPEFACE if block.small else _BODY_TYPEFACE
                return [*lay_out_lines(self.localize(block.text), typeface, self.width), _GAP]
            case BulletListBlock():
                return [*map(self._lay_out_bullet, block.items), _GAP]
            case HeadlineBlock():
                return [self._lay_out_headline(block), _GAP]
            case CalloutBlock():
                return [self._lay_out_callout(block), _GAP]
            case KeyValueBlock():
                # It introduces the next block, so they stay together.
                gap = structs.replace(_GAP, keep_with_next=True)
                return [*lay_out_key_values(block, self.width, self.localize), gap]
            case ReportTable():
                return [*lay_out_table(block, self.width, self.localize), _GAP]
            case ChartBlock():
                return [self._lay_out_chart(block), _GAP]
            case _:
                assert_never(block)

    def _lay_out_title(self, title: SectionTitleBlock) -> Strip:
        text_strip = lay_out_text(self.localize(title.text), _HEADING_TYPEFACE, self.width - 7, 7)
        bar = RectanglePrimitive(0, 1.5, 3, text_strip.height - 3, fill_color="black")
        strip = stack_strips([Strip(5), Strip(text_strip.height + 3, (bar, *text_strip.primitives))])
        return structs.replace(strip, keep_with_next=True)

    def _lay_out_heading(self, heading: HeadingBlock) -> Strip:
        typeface = Typeface(_BODY_TYPEFACE.size, bold=True)
        text_strip = lay_out_text(self.localize(heading.text), typeface, self.width)
        return structs.replace(stack_strips([Strip(3), text_strip, Strip(2)]), keep_with_next=True)

    def _lay_out_bullet(self, item: TextLike) -> Strip:
        indent = _SMALL_TYPEFACE.size * 1.2
        text_strip = lay_out_text(self.localize(item), _SMALL_TYPEFACE, self.width - indent, indent)
        bullet = lay_out_text("・", _SMALL_TYPEFACE, indent)
        return Strip(text_strip.height + 1, bullet.primitives + text_strip.primitives)

    def _lay_out_headline(self, headline: HeadlineBlock) -> Strip:
        pad = 8
        label, amount, note = map(self.localize, (headline.label, headline.amount, headline.note))
        preferred_width = _HEADING_TYPEFACE.measure_width(label) + 2 * pad + 1
        label_width = min(max(preferred_width, 0.24 * self.width), 0.4 * self.width)
        amount_typeface = Typeface(20 if len(amount) <= _MAX_LARGE_HEADLINE_LENGTH else 14, bold=True)
        max_amount_width = (0.4 if headline.note else 0.54) * self.width
        amount_width = min(amount_typeface.measure_width(amount), max_amount_width)
        note_x = label_width + amount_width + 4 * pad
        text_strips = [
            lay_out_text(label, _HEADING_TYPEFACE, label_width - 2 * pad, pad, "center"),
            lay_out_text(amount, amount_typeface, amount_width, label_width + 2 * pad),
            lay_out_text(note, _BODY_TYPEFACE, self.width - note_x - pad, note_x, "right"),
        ]
        height = max(strip.height for strip in text_strips) + pad
        frame = (
            RectanglePrimitive(0, 0, label_width, height, fill_color=SHADE_COLOR),
            RectanglePrimitive(0, 0, self.width, height, stroke=1.2),
        )
        centered_primitives = (
            primitive
            for strip in text_strips
            for primitive in translate_primitives(strip.primitives, (height - strip.height) / 2)
        )
        return Strip(height, (*frame, *centered_primitives))

    def _lay_out_callout(self, callout: CalloutBlock) -> Strip:
        pad = 4
        text_strip = lay_out_text(
            self.localize(callout.text), Typeface(8.5, bold=True), self.width - 5 * pad, 3 * pad
        )
        height = text_strip.height + 2 * pad
        frame = (
            RectanglePrimitive(0, 0, self.width, height, stroke=0.6),
            RectanglePrimitive(0, 0, pad, height, fill_color="black"),
        )
        return Strip(height, (*frame, *translate_primitives(text_strip.primitives, pad)))

    def _lay_out_chart(self, block: ChartBlock) -> Strip:
        height = block.height_mm * MM
        if not self.draws_charts:
            return Strip(height)
        rendered_chart = render_chart(
            block.chart, self.width, height, dpi=_CHART_DPI, palette=PRINT_PALETTE, language=self.language
        )
        # Some printer drivers turn a transparent background black.
        opaque = QImage(rendered_chart.image.size(), QImage.Format.Format_RGB32)
        opaque.fill("white")
        with QPainter(opaque) as painter:
            painter.drawImage(0, 0, rendered_chart.image)
        return Strip(height, (ImagePrimitive(0, 0, self.width, height, opaque),))

"""Lays out a report as spreadsheet rows, independently of the file format."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Literal, assert_never

from msgspec import Struct

from app.core.i18n import Text, TextLike, append_parenthetical
from app.reports.letterhead import Letterhead
from app.reports.models import (
    CONDITIONS_TITLE,
    NOTES_TITLE,
    PROVISIONAL_LABEL,
    REMARKS_TITLE,
    RESTRICTIONS_TITLE,
    BulletListBlock,
    CalloutBlock,
    ChartBlock,
    HeadingBlock,
    KeyValueBlock,
    ParagraphBlock,
    Report,
    ReportBlock,
    ReportSection,
    build_conditions_block,
)
from app.reports.parties import (
    format_addressee,
    format_addressee_details,
    format_disclaimer,
    format_issuer_lines,
    format_references,
)
from app.reports.table import CellValue, ReportTable, TableCell, TableColumn

SUMMARY_SHEET_NAME = Text("概要", "Summary")

# `parties` has a left and a right half, and a `pair` is a label and its value. The last five are for tables.
SheetLineStyle = Literal[
    "title", "parties", "headline", "heading", "text", "pair", "header", "plain", "strong", "total", "group"
]


class SheetLine(Struct, frozen=True):
    style: SheetLineStyle
    cells: Sequence[CellValue | TableCell] = ()
    columns: Sequence[TableColumn] = ()


_BLANK_LINE = SheetLine("text")


def lay_out_sheets(report: Report, letterhead: Letterhead) -> dict[TextLike, list[SheetLine]]:
    """Return each sheet's lines by name. The notes are on the first, so they accompany the amounts."""
    sheets: dict[TextLike, list[SheetLine]] = {SUMMARY_SHEET_NAME: list(_lay_out_opening(report, letterhead))}
    for section in report.filter_sections("sheet"):
        name = section.sheet_name or SUMMARY_SHEET_NAME
        sheets.setdefault(name, [SheetLine("title", [name])]).extend(_lay_out_section(section))
    notes = [*report.print_notes, format_disclaimer(report.disclaimer, letterhead)]
    closing_sections = [ReportSection(NOTES_TITLE, [BulletListBlock(notes)])]
    if letterhead.note.strip():
        closing_sections.append(ReportSection(REMARKS_TITLE, [ParagraphBlock(letterhead.note.strip())]))
    sheets[SUMMARY_SHEET_NAME] += [line for section in closing_sections for line in _lay_out_section(section)]
    return sheets


def _lay_out_opening(report: Report, letterhead: Letterhead) -> Iterator[SheetLine]:
    is_firm = report.certainty == "firm"
    title = report.title if is_firm else append_parenthetical(report.title, PROVISIONAL_LABEL)
    yield SheetLine("title", [title])
    addressee = [format_addressee(letterhead), *format_addressee_details(letterhead, report.subject)]
    issuer = [*format_references(letterhead), *format_issuer_lines(letterhead)]
    yield from (SheetLine("parties", cells) for cells in zip_longest(addressee, issuer))
    opening = report.sentence if report.opening is None else report.opening
    yield _BLANK_LINE
    yield SheetLine("text", [opening])
    yield SheetLine("headline", [report.caption, report.headline_cell or report.headline])
    texts = ("" if report.headline_cell else report.headline_note, letterhead.correction, *report.cautions)
    yield from (SheetLine("text", [text]) for text in texts if text)
    if report.conditions:
        yield from _lay_out_section(
            ReportSection(CONDITIONS_TITLE, [build_conditions_block(report.conditions)])
        )


def _lay_out_section(section: ReportSection) -> Iterator[SheetLine]:
    if lines := [line for block in section.blocks for line in _lay_out_block(block)]:
        yield _BLANK_LINE
        if section.title:
            yield SheetLine("heading", [section.title])
        yield from lines


def _lay_out_block(block: ReportBlock) -> Iterator[SheetLine]:
    match block:
        case HeadingBlock():
            yield from (_BLANK_LINE, SheetLine("heading", [block.text]))
        case ParagraphBlock() | CalloutBlock():
            yield SheetLine("text", [block.text])
        case BulletListBlock():
            yield from (SheetLine("text", [item]) for item in block.items)
        case KeyValueBlock():
            yield from (SheetLine("pair", pair) for pair in block.pairs)
        case ReportTable():
            yield SheetLine("header", [column.title for column in block.columns], block.columns)
            yield from (SheetLine(row.style, row.cells, block.columns) for row in block.rows)
            if remarks := block.group_remarks():
                yield from (_BLANK_LINE, SheetLine("heading", [RESTRICTIONS_TITLE]))
                yield from (
                    SheetLine("pair", [remark.subject, line]) for remark in remarks for line in remark.lines
                )
        case ChartBlock():
            pass
        case _:
            assert_never(block)

"""Formats a report as a plain-text e-mail to the customer. It has only the content that is printed."""

from collections.abc import Iterator
from typing import assert_never

from msgspec.structs import replace

from app.core.i18n import Language, Text, TextLike, localize_text, prefix_heading
from app.reports.letterhead import Letterhead
from app.reports.models import (
    CONDITIONS_TITLE,
    NOTES_TITLE,
    REMARKS_TITLE,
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
from app.reports.parties import format_addressee, format_disclaimer, format_issuer_lines
from app.reports.table import ReportTable

_GREETING = Text(
    "お問い合わせいただき、ありがとうございます。ご案内の内容をお送りします。",
    "Thank you for your inquiry. Here is our answer.",
)
_HEADING, _BULLET = Text("■ {title}", "== {title} =="), Text("・{item}", "- {item}")


def format_email(report: Report, letterhead: Letterhead, language: Language) -> str:
    """Return the subject line and the body. Charts, appendixes and collapsed sections are omitted."""
    paragraphs: list[list[TextLike]] = [
        [prefix_heading(Text("件名", "Subject"), report.subject or report.title)],
        [format_addressee(letterhead)],
        [_GREETING, letterhead.correction or ""],
        [prefix_heading(report.caption, report.headline), report.sentence, *report.cautions],
    ]
    for section in (
        ReportSection(CONDITIONS_TITLE, [build_conditions_block(report.conditions)]),
        *report.filter_sections("paper"),
        ReportSection(NOTES_TITLE, [BulletListBlock(report.print_notes)]),
        ReportSection(REMARKS_TITLE, [ParagraphBlock(line) for line in letterhead.note.splitlines()]),
    ):
        lines = [
            line
            for block in section.blocks
            for line in _iter_block_lines(_omit_repeated_remarks(block, report.sentence), language)
        ]
        if lines and section.in_email and not (section.appendix or section.collapsed):
            paragraphs.append([section.title and _HEADING.format(title=section.title), *lines])
    paragraphs += [[format_disclaimer(report.disclaimer, letterhead)], format_issuer_lines(letterhead)]
    texts = (
        "\n".join(filter(None, (localize_text(line, language) for line in lines))) for lines in paragraphs
    )
    return "\n\n".join(filter(None, texts))


def _omit_repeated_remarks(block: ReportBlock, sentence: TextLike) -> ReportBlock:
    """Return `block` without the remarks of its selected row that `sentence` already contains."""
    if not isinstance(block, ReportTable) or block.selected_index is None:
        return block
    rows, spoken_text = list(block.rows), localize_text(sentence, "ja")
    if remarks := rows[block.selected_index].remarks:
        lines = tuple(line for line in remarks.lines if line.ja not in spoken_text)
        rows[block.selected_index] = replace(
            rows[block.selected_index], remarks=replace(remarks, lines=lines)
        )
    return replace(block, rows=rows)


def _iter_block_lines(block: ReportBlock, language: Language) -> Iterator[TextLike]:
    match block:
        case HeadingBlock() | ParagraphBlock() | CalloutBlock():
            yield block.text
        case BulletListBlock():
            yield from (_BULLET.format(item=item) for item in block.items)
        case KeyValueBlock():
            yield from (_BULLET.format(item=prefix_heading(label, value)) for label, value in block.pairs)
        case ReportTable():
            yield from _iter_table_lines(block, language)
        case ChartBlock():
            pass
        case _:
            assert_never(block)


def _iter_table_lines(table: ReportTable, language: Language) -> Iterator[TextLike]:
    """Yield a line per row. A mail font is proportional, so each value is formatted by `email_template`."""
    for row in table.rows:
        name, *values = (" ".join(localize_text(cell, language).split()) for cell in table.format_row(row))
        cells = (
            localize_text(column.email_template, language).format(
                title=localize_text(column.title, language), value=value
            )
            for column, value in zip(table.columns[1:], values, strict=False)
            if value and not column.detail
        )
        details = " ".join("".join(cells).split()).lstrip(" /→")
        yield _BULLET.format(item=prefix_heading(name, details) if name and details else name or details)
    for remarks in table.group_remarks():
        yield from (prefix_heading(remarks.subject, line) for line in remarks.lines)

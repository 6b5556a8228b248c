"""Formats reports and aligned columns as text for a terminal."""

from collections.abc import Collection, Iterator, Sequence
from typing import assert_never

from app.core.i18n import prefix_heading
from app.reports.models import (
    BulletListBlock,
    CalloutBlock,
    ChartBlock,
    HeadingBlock,
    KeyValueBlock,
    ParagraphBlock,
    Report,
    ReportBlock,
    build_conditions_block,
)
from app.reports.table import ReportTable
from app.tabular.export import measure_text_width
from ui.language import localize, tr


def align_columns(rows: Sequence[Sequence[str]], right_aligned: Collection[int] = ()) -> list[str]:
    """Return one padded line per row. The column indexes in `right_aligned` are aligned right."""
    widths = [max(map(measure_text_width, column)) for column in zip(*rows, strict=True)]

    def pad_cell(index: int, cell: str) -> str:
        padding = " " * (widths[index] - measure_text_width(cell))
        return padding + cell if index in right_aligned else cell + padding

    return ["  ".join(pad_cell(index, cell) for index, cell in enumerate(row)).rstrip() for row in rows]


def format_report(report: Report) -> str:
    paragraphs = [
        list(_format_block(build_conditions_block(report.conditions))),
        [tr(prefix_heading(report.caption, report.headline)), *filter(None, [localize(report.sentence)])],
    ]
    for section in report.filter_sections("screen"):
        if lines := [line for block in section.blocks for line in _format_block(block)]:
            paragraphs.append([*filter(None, [localize(section.title)]), *lines])
    notes = (*report.cautions, *(warning.message for warning in report.warnings), *report.notes)
    paragraphs.append([f"! {localize(note)}" for note in dict.fromkeys(notes)])
    return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _format_block(block: ReportBlock) -> Iterator[str]:
    match block:
        case HeadingBlock() | ParagraphBlock():
            yield localize(block.text)
        case CalloutBlock():
            yield f"! {localize(block.text)}"
        case BulletListBlock():
            yield from (f"  - {localize(item)}" for item in block.items)
        case KeyValueBlock():
            yield from align_columns([(localize(label), localize(value)) for label, value in block.pairs])
        case ReportTable():
            yield from format_table(block)
        case ChartBlock():
            pass
        case _:
            assert_never(block)


def format_table(table: ReportTable) -> Iterator[str]:
    titles = [column.title for column in table.columns]
    cells = [titles, *(table.format_row(row) for row in table.rows if row.style != "group")]
    numeric_indexes = {index for index, column in enumerate(table.columns) if column.is_numeric}
    aligned_lines = iter(
        align_columns([[localize(cell).replace("\n", " ") for cell in row] for row in cells], numeric_indexes)
    )
    yield next(aligned_lines)
    for row in table.rows:
        yield localize(table.format_row(row)[0]) if row.style == "group" else next(aligned_lines)
    for remarks in table.group_remarks():
        yield from ("", tr(remarks.subject), *(f"  - {tr(line)}" for line in remarks.lines))

"""Lays out tables and key-value lists as strips."""

from collections.abc import Callable, Sequence
from itertools import batched, pairwise

from msgspec import structs

from app.core.i18n import TextLike
from app.reports.models import KeyValueBlock
from app.reports.table import ReportTable, TableCell, TableRow
from ui.printing.primitives import (
    Primitive,
    RectanglePrimitive,
    Strip,
    TextAlignment,
    Typeface,
    build_text_primitives,
    translate_primitives,
)

SHADE_COLOR = "#ebebeb"
_HAIRLINE_COLOR = "#999999"
_FONT_SIZE = 8.5
_PAD_X, _PAD_Y = 5.0, 1.7
_MIN_COLUMN_EMS = 7  # of a column that wraps
_MAX_UNBROKEN_GROUP_ROWS = 24
_MAX_UNBROKEN_TABLE_ROWS = 13  # a year and its total

type Localizer = Callable[[TextLike], str]


def lay_out_table(table: ReportTable, width: float, localize: Localizer) -> list[Strip]:
    row_texts = [list(map(localize, table.format_row(row))) for row in table.rows]
    title_texts = [localize(column.title) for column in table.columns]
    size, widths = _fit_columns(table, title_texts, row_texts, width)
    alignments: list[TextAlignment] = ["right" if column.is_numeric else "left" for column in table.columns]
    regular, bold = Typeface(size), Typeface(size, bold=True)
    titles = _lay_out_cells(title_texts, widths, alignments, [bold] * len(widths))
    frame = (
        RectanglePrimitive(0, 0, width, titles.height, fill_color=SHADE_COLOR),
        _build_rule(0, width),
        _build_rule(titles.height, width),
    )
    header = Strip(titles.height, frame + titles.primitives, keep_with_next=True)
    strips = [header]
    heading: tuple[Strip, ...] = (header,)
    for row, texts, keep_with_next in zip(
        table.rows, row_texts, _calculate_keep_flags(table.rows), strict=True
    ):
        if row.style == "group":
            cells = _lay_out_cells(texts, [width], ["left"], [bold])
            strip = _add_row_borders(row, cells, width)
            strips.append(structs.replace(strip, keep_with_next=True, heading=(header,)))
            heading = (header, strip)
        else:
            typefaces = [bold if _is_bold(row, index) else regular for index in range(len(widths))]
            row_widths = list(widths)
            if (span := _count_label_columns(row, texts)) > 1:
                row_widths[:span] = [sum(widths[:span]), *[0] * (span - 1)]
            strip = _add_row_borders(row, _lay_out_cells(texts, row_widths, alignments, typefaces), width)
            strips.append(structs.replace(strip, keep_with_next=keep_with_next, heading=heading))
    return strips


def lay_out_key_values(block: KeyValueBlock, width: float, localize: Localizer) -> list[Strip]:
    typeface = Typeface(_FONT_SIZE)
    pairs = [(localize(label), localize(value)) for label, value in block.pairs]
    pair_width = width / block.pairs_per_row
    max_label_width = max((typeface.measure_width(label) for label, _ in pairs), default=0)
    max_value_width = max((typeface.measure_width(value) for _, value in pairs), default=0)
    width_limit = max(0.45 * pair_width, pair_width - max_value_width - 2 * _PAD_X)
    label_width = min(max(max_label_width + 2 * _PAD_X, 0.2 * pair_width), width_limit)
    widths = [label_width, pair_width - label_width] * block.pairs_per_row
    strips = []
    for row_pairs in batched(pairs, block.pairs_per_row, strict=False):
        texts = [text for pair in row_pairs for text in pair]
        row = _lay_out_cells(texts, widths, ["left"] * len(widths), [typeface] * len(widths))
        shades = [
            RectanglePrimitive(pair_index * pair_width, 0, label_width, row.height, fill_color=SHADE_COLOR)
            for pair_index in range(len(row_pairs))
        ]
        rules = [
            RectanglePrimitive(0, y, width, 0, 0.4, stroke_color=_HAIRLINE_COLOR) for y in (0, row.height)
        ]
        strips.append(Strip(row.height, (*shades, *rules, *row.primitives), keep_with_next=True))
    return strips


def _count_label_columns(row: TableRow, texts: Sequence[str]) -> int:
    """Return the number of columns that the first cell spans: a total's label covers empty cells."""
    if row.style != "total":
        return 1
    return next((index for index, cell in enumerate(texts) if index and cell), 1)


def _is_bold(row: TableRow, index: int) -> bool:
    cell = row.cells[index] if index < len(row.cells) else None
    return row.style != "plain" or (isinstance(cell, TableCell) and cell.role == "strong")


def _calculate_keep_flags(rows: Sequence[TableRow]) -> list[bool]:
    """Return whether each row stays with the next: in a short table or group, at ends, before a total."""
    if len(rows) <= _MAX_UNBROKEN_TABLE_ROWS:
        return [index < len(rows) - 1 for index in range(len(rows))]
    keep_flags = [
        index < 2 or index == len(rows) - 2 or next_row.style == "total"
        for index, next_row in enumerate(rows[1:])
    ] + [False]
    starts = [index for index, row in enumerate(rows) if row.style == "group"]
    for start, end in pairwise([*starts, len(rows)]):
        if end - start <= _MAX_UNBROKEN_GROUP_ROWS:
            keep_flags[start : end - 1] = [True] * (end - 1 - start)
    return keep_flags


def _add_row_borders(row: TableRow, cells: Strip, width: float) -> Strip:
    height, primitives = cells.height, cells.primitives
    if row.style == "group":
        top_padding = 5
        height += top_padding
        return Strip(height, (*translate_primitives(primitives, top_padding), _build_rule(height, width)))
    if row.style == "total":
        return Strip(height, (*primitives, _build_rule(0, width), _build_rule(height, width)))
    hairline = RectanglePrimitive(0, height, width, 0, 0.3, stroke_color=_HAIRLINE_COLOR)
    return Strip(height, (*primitives, hairline))


def _build_rule(y: float, width: float) -> RectanglePrimitive:
    return RectanglePrimitive(0, y, width, 0, stroke=0.7)


def _lay_out_cells(
    texts: list[str], widths: list[float], alignments: list[TextAlignment], typefaces: list[Typeface]
) -> Strip:
    primitives: list[Primitive] = []
    x, height = 0.0, typefaces[0].line_height
    for cell, width, align, typeface in zip(texts, widths, alignments, typefaces, strict=False):
        lines = build_text_primitives(cell, typeface, width - 2 * _PAD_X, x + _PAD_X, _PAD_Y, align)
        primitives += lines
        x, height = x + width, max(height, len(lines) * typeface.line_height)
    return Strip(height + 2 * _PAD_Y, tuple(primitives))


def _fit_columns(
    table: ReportTable, titles: list[str], row_texts: list[list[str]], width: float
) -> tuple[float, list[float]]:
    """Return the font size and the column widths. Text wraps first; the font shrinks only if needed."""
    regular_em, bold_em = Typeface(1), Typeface(1, bold=True)
    preferred_widths, min_widths = [], []
    rows = [(row, texts) for row, texts in zip(table.rows, row_texts, strict=True) if row.style != "group"]
    for index, (column, title) in enumerate(zip(table.columns, titles, strict=True)):
        max_cell_width = max(
            (
                (bold_em if _is_bold(row, index) else regular_em).measure_width(texts[index])
                for row, texts in rows
                if index or _count_label_columns(row, texts) == 1
            ),
            default=0,
        )
        max_word_width = max(map(bold_em.measure_width, title.split()), default=0)
        preferred_widths.append(max(max_cell_width, bold_em.measure_width(title), 1))
        if column.is_numeric or column.kind == "month":  # never wrapped
            min_widths.append(max(max_cell_width, min(max_word_width, _MIN_COLUMN_EMS), 1))
        else:
            min_widths.append(min(preferred_widths[-1], _MIN_COLUMN_EMS))
    available_width = width - 2 * _PAD_X * len(preferred_widths)
    size = min(_FONT_SIZE, available_width / sum(min_widths))
    widths_in_ems = _distribute_width(available_width / size, min_widths, preferred_widths)
    return size, [ems * size + 2 * _PAD_X for ems in widths_in_ems]


def _distribute_width(
    available_width: float, min_widths: list[float], preferred_widths: list[float]
) -> list[float]:
    """Give each column its minimum width, then share the rest starting with the smallest deficit."""
    if sum(preferred_widths) <= available_width:
        return [width * available_width / sum(preferred_widths) for width in preferred_widths]
    widths = list(min_widths)
    deficits = [preferred - minimum for preferred, minimum in zip(preferred_widths, min_widths, strict=True)]
    for assigned_count, index in enumerate(sorted(range(len(widths)), key=deficits.__getitem__)):
        equal_share = (available_width - sum(widths)) / (len(widths) - assigned_count)
        widths[index] += min(deficits[index], equal_share)
    return widths

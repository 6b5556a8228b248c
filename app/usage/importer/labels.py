"""Detection of the text columns, which name a row's site or state what the row holds."""

import re

from msgspec import Struct

from app.usage.importer import header_patterns
from app.usage.importer.cells import is_number, normalize_cell, parse_amount, parse_timestamp
from app.usage.importer.column_matches import ColumnMatches
from app.usage.importer.column_schema import QuantityKind, classify_heading
from app.usage.importer.columns import QuantityColumns
from app.usage.importer.layout import TableHeader, TableLayout
from app.usage.importer.time_axes import iterate_nonempty_cells

CONSUMED_PATTERN = re.compile("使用|消費|買電|usage|consum")
_SOLD_LABEL_PATTERN = re.compile(r"((太陽光)?発電|売電|逆潮流?|余剰)(電力)?量?|export(ed)?|sold|generation")
_CODE_PATTERN = re.compile(r"番号|コード|(?<![a-z])(id|no|code)(?![a-z])")


class RowLabelFilter(Struct, frozen=True):
    """Selects rows by a column such as 区分, which states what each row holds."""

    column: int
    accepted_kind: QuantityKind | None  # `None` accepts all but sold and generated energy

    def accepts_label(self, label: str) -> bool:
        if self.accepted_kind is None:
            return not _is_sold(label)
        return classify_heading(label) == self.accepted_kind


def find_label_columns(
    usage: QuantityColumns, matches: ColumnMatches, labels: RowLabelFilter | None
) -> list[int]:
    used_columns = {*usage.columns, *matches.ignored_columns, *([labels.column] if labels else [])}
    columns = []
    for column in matches.columns:
        if column in used_columns:
            continue
        cells = {row.get_cell(column) for row in matches.layout.sample_rows}
        if cells == {""}:
            continue
        heading = matches.header.get_normalized_heading(column)
        is_code = header_patterns.SITE_LABEL.search(heading) or _CODE_PATTERN.search(heading)
        is_measure = (
            header_patterns.find_unit(heading)
            or header_patterns.METER_COUNT.search(heading)
            or header_patterns.MULTIPLIER.search(heading)
        )
        is_text = not any(
            parse_amount(cell) is not None
            or parse_timestamp(cell)
            or header_patterns.STATUS.search(normalize_cell(cell))
            for cell in cells - {""}
        )
        if is_text or (is_code and not is_measure):
            columns.append(column)
    return columns


def detect_row_label_filter(
    layout: TableLayout, header: TableHeader, quantity: QuantityColumns
) -> RowLabelFilter | None:
    time_columns = layout.time_indexes
    times = [tuple(map(row.get_cell, time_columns)) for row in layout.sample_rows]
    has_duplicate_times = len(set(times)) < len(times) or not all(map(any, times))
    for column, _ in iterate_nonempty_cells(layout.sample_rows[0]):
        if (
            column in quantity.columns
            or column in time_columns
            or header_patterns.SITE_LABEL.search(header.get_normalized_heading(column))
        ):
            continue
        labels = {row.get_cell(column) for row in layout.sample_rows}
        if "" in labels or len(labels) > 8 or any(map(is_number, labels)):
            continue
        kinds = {classify_heading(label) for label in labels}
        are_bands = len(labels) > 1 and kinds == {QuantityKind.BAND}
        if kinds == {QuantityKind.UNNAMED, QuantityKind.TOTAL} and len(labels) > 2:
            continue  # sites and their total
        if has_duplicate_times and (are_bands or (len(kinds) > 1 and max(kinds) > QuantityKind.BAND)):
            return RowLabelFilter(column, max(kinds))
        if QuantityKind.PURCHASED in kinds or any(
            _is_sold(label) or CONSUMED_PATTERN.match(normalize_cell(label)) for label in labels
        ):
            return RowLabelFilter(column, None)  # the other kind may appear after the sample
    return None


def _is_sold(label: str) -> bool:
    return bool(_SOLD_LABEL_PATTERN.fullmatch(normalize_cell(label).partition("(")[0].strip()))

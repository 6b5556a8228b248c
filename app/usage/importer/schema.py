"""Inference of a table's schema: which columns and rows hold usage, and what the others mean."""

import re
from collections.abc import Iterable
from itertools import pairwise

from msgspec.structs import replace

from app.core.errors import InputError
from app.core.i18n import Text
from app.tabular.headings import parse_heading
from app.tabular.sheet import Sheet, SheetRow
from app.usage.ambiguities import ReaderOptions
from app.usage.importer import header_patterns
from app.usage.importer.cells import is_number, normalize_cell, parse_timestamp
from app.usage.importer.column_matches import ColumnMatches
from app.usage.importer.column_schema import POWER_KINDS, QuantityKind, classify_heading, is_sum_label
from app.usage.importer.column_selection import (
    build_usage_question,
    find_selected_usage,
    find_stated_unit,
    is_mapping_reusable,
    select_usage_columns,
)
from app.usage.importer.columns import QuantityColumns, find_quantities
from app.usage.importer.labels import CONSUMED_PATTERN, detect_row_label_filter, find_label_columns
from app.usage.importer.layout import TableHeader, TableLayout, has_header, is_summary_row
from app.usage.importer.meters import detect_meter_schema
from app.usage.importer.tables import TableSchema
from app.usage.importer.time_axes import list_nonempty_columns

_MAX_REPEATED_TITLE_ROWS = 6
_SOLD_PATTERN = re.compile("売電|発電(?![所機])|逆潮|余剰|sold|generation")
_NOTE_OR_NAME_PATTERN = re.compile("^[※*注]|。|ません|ます|名義|会社")
_CAPTION_PATTERN = re.compile(r"[^\d:※]{1,16}")
_TITLE_DATE_PATTERN = re.compile(r"\d+|\(.\)|.曜日?")
_OTHER_UTILITY_MESSAGE = Text(
    "ガスや水道など（㎥）の使用量で、電気の使用量（kWh）ではありません。",
    "This is the use of gas, water or fuel, such as cubic metres, and not of electricity in kWh.",
)
_INCIDENTAL_DATE_MESSAGE = Text(
    "この日付は、支払日など、使用した日とは別の日付のようです。使用日か請求月の列を加えてください。",
    "This seems to be a date of payment or the like. Add a column of the day of use or the billing month.",
)


class SchemaDetector:
    """Infers the schemas of one file's tables."""

    def __init__(self, options: ReaderOptions, include_all_sites: bool) -> None:
        self.cover_titles: list[str] = []  # text of the sheets that have no table
        self.non_usage_error: InputError | None = None  # raised if the file has only sold energy or yen
        self.answer_keys: set[str] = set()  # the search keys of all columns
        self.has_selected_usage = False  # whether `options` selected the usage of any table
        self._options, self._include_all_sites, self._has_usage = options, include_all_sites, False

    def detect_schema(
        self, sheet: Sheet, layout: TableLayout, previous_schema: TableSchema | None
    ) -> TableSchema | None:
        """Return the schema of `layout`. `previous_schema` is that of the sheet's preceding table."""
        header = TableHeader(layout)
        titles = extract_title_texts(header.titles)
        if previous_schema and not header.rows and layout.time_indexes == previous_schema.layout.time_indexes:
            continued_layout = replace(previous_schema.layout, preceding_rows=layout.preceding_rows)
            return replace(previous_schema, layout=continued_layout, titles=titles)
        is_isolated_row = (
            len(layout.sample_rows) < 3 and not has_header(layout) and layout.time_columns[0].column > 0
        )
        if is_isolated_row and (previous_schema or sheet.name):
            return None
        matches = ColumnMatches(sheet, layout, header, dict(self._options.map))
        if self._options.map:
            self.answer_keys.update(matches.list_answer_keys())
        if not (quantities := find_quantities(matches)):
            return None
        if not previous_schema:
            _reject_incidental_dates(sheet, layout)
        table_titles = [normalize_cell(sheet.name), *titles, *_extract_corner_texts(layout, header)]
        all_titles = table_titles if previous_schema else self.cover_titles + table_titles
        quantity = self._select_usage(quantities, matches, table_titles)
        labels = detect_row_label_filter(layout, header, quantity)
        accepted_rows = [
            row
            for row in layout.sample_rows
            if not labels or labels.accepts_label(row.get_cell(labels.column))
        ]
        filtered_layout = replace(layout, sample_rows=accepted_rows or layout.sample_rows)
        unit = find_stated_unit(quantity, filtered_layout, header, all_titles) if quantity.columns else ""
        unit = unit or (previous_schema.unit if previous_schema else "")
        sibling_columns = [
            other for other in quantities if not other.timestamps and "t" not in layout.time_parts
        ]
        demand = _find_demand_column(sibling_columns, matches)
        bands = [other.columns[0] for other in sibling_columns if other.kind == QuantityKind.BAND]
        if quantity.kind == QuantityKind.BAND and sorted(quantity.columns) != bands:
            bands = []  # they do not sum to the selected usage
        meter = detect_meter_schema(quantity, matches, all_titles)
        ids_by_column: dict[int | None, str] = {
            **dict.fromkeys(bands, "band"),
            demand: "max_demand_kw",
            meter.previous_column: "previous_count",
            meter.multiplier_column: "multiplier",
            **dict.fromkeys(quantity.columns, "kwh"),
        }
        content_kind = _infer_content_kind(
            [quantity.heading, *filter(_CAPTION_PATTERN.fullmatch, titles[-1:]), sheet.name], unit
        )
        if previous_schema and content_kind == QuantityKind.UNNAMED:
            content_kind = previous_schema.content_kind
        return TableSchema(
            sheet,
            layout,
            header,
            quantity,
            all_titles,
            unit,
            demand,
            bands,
            meter,
            _find_total_columns(quantity, quantities, header),
            find_label_columns(quantity, matches, labels),
            labels,
            content_kind,
            matches.build_mapping(ids_by_column) if is_mapping_reusable(quantities) else None,
        )

    def _select_usage(
        self, quantities: list[QuantityColumns], matches: ColumnMatches, titles: list[str]
    ) -> QuantityColumns:
        """Return the usage columns, which are empty for a table of anything other than usage."""
        sheet, layout = matches.sheet, matches.layout
        selected = find_selected_usage(quantities, matches, self._options)
        captions = " ".join(title for title in titles if not _NOTE_OR_NAME_PATTERN.search(title))
        combined_text = " ".join([captions, *(quantity.heading for quantity in quantities)])
        is_sold = _SOLD_PATTERN.search(captions) and not CONSUMED_PATTERN.search(combined_text)
        max_non_usage_kind = QuantityKind.OTHER if "t" in layout.time_parts else QuantityKind.PEAK
        has_no_usage = is_sold or all(quantity.kind <= max_non_usage_kind for quantity in quantities)
        if _is_other_utility(titles, layout.sample_rows, quantities):
            error = sheet.build_error(
                _OTHER_UTILITY_MESSAGE, layout.sample_rows[0].number, quantities[0].columns[0]
            )
            self.non_usage_error = self.non_usage_error or error
            return QuantityColumns([], "", QuantityKind.OTHER)
        if has_no_usage and (self._has_usage or not selected):
            self.non_usage_error = self.non_usage_error or build_usage_question(quantities, matches)
            return QuantityColumns([], "", QuantityKind.OTHER)
        self._has_usage = True
        if selected:
            self.has_selected_usage = True
            return selected
        row_bands = {cell for row in layout.sample_rows for cell in row.cells if cell in ("昼間", "夜間")}
        if len(row_bands) == 1 and "t" not in layout.time_parts:
            raise build_usage_question(quantities, matches)
        return select_usage_columns(quantities, matches, self._include_all_sites)


def _is_other_utility(titles: list[str], rows: list[SheetRow], quantities: list[QuantityColumns]) -> bool:
    """Return whether the table is of gas or water, and neither a unit nor a heading implies electricity."""
    labels = map(normalize_cell, set(rows[0].cells).intersection(*(row.cells for row in rows)))
    captions, headings = " / ".join([*titles, *labels]), " ".join(quantity.heading for quantity in quantities)
    if header_patterns.find_unit(f"{captions} {headings}") or re.search("電[気力]|買電", headings):
        return False
    has_utility_name = header_patterns.OTHER_UTILITY_NAME.search(captions) and not (
        re.search("電[気力]", captions) or header_patterns.NOT_PURCHASED.search(headings)
    )
    return bool(has_utility_name or header_patterns.OTHER_UTILITY_UNIT.search(f"{captions} {headings}"))


def _reject_incidental_dates(sheet: Sheet, layout: TableLayout) -> None:
    """Raise `InputError` if the rows above `layout` were skipped only because of their date's heading."""
    column, rows = layout.time_columns[0].column, layout.preceding_rows
    start = len(rows)
    while (
        start
        and parse_timestamp(rows[start - 1].get_cell(column))
        and any(map(is_number, rows[start - 1].cells))
    ):
        start -= 1
    if 0 < start < len(rows) and header_patterns.METADATA_DATE.search(
        normalize_cell(rows[start - 1].get_cell(column))
    ):
        raise sheet.build_error(_INCIDENTAL_DATE_MESSAGE, rows[start].number, column)


def _find_demand_column(quantities: list[QuantityColumns], matches: ColumnMatches) -> int | None:
    """Return the only column of each period's maximum demand, disregarding those of a band or a year."""
    columns = matches.list_columns("max_demand_kw")
    peaks = [quantity for quantity in quantities if quantity.columns[0] in columns]
    if len(peaks) > 1:
        peaks = [
            peak
            for peak in peaks
            if not parse_heading(peak.heading).qualifiers and not re.search("過去|年|year", peak.heading)
        ]
    return peaks[0].columns[0] if len(peaks) == 1 else None


def match_repeated_schema(previous_schema: TableSchema, rows: list[SheetRow]) -> TableSchema | None:
    """Reuse `previous_schema` if the table in `rows` differs from it only in its title's dates."""
    header, first_rows = previous_schema.header, rows[: _MAX_REPEATED_TITLE_ROWS + 1]
    headings = [row.cells for row in header.rows]
    start = next((index for index, row in enumerate(first_rows) if [row.cells] == headings[:1]), len(rows))
    end = start + len(headings)
    if end >= len(rows) or [row.cells for row in rows[start:end]] != headings:
        return None
    for time_column in previous_schema.layout.time_columns:
        timestamp = parse_timestamp(rows[end].get_cell(time_column.column), time_column.role)
        if not timestamp or timestamp.time_parts != time_column.time_parts:
            return None
    titles = extract_title_texts(row for row in rows[:start] if not is_summary_row(row))
    if _strip_title_dates(titles) != _strip_title_dates(extract_title_texts(header.titles)):
        return None
    corner_texts = _extract_corner_texts(previous_schema.layout, header)
    titles = [normalize_cell(previous_schema.sheet.name), *titles, *corner_texts]
    layout = replace(previous_schema.layout, preceding_rows=rows[:end])
    return replace(previous_schema, layout=layout, titles=titles)


def _strip_title_dates(titles: list[str]) -> list[str]:
    return [_TITLE_DATE_PATTERN.sub("", title) for title in titles]


def extract_title_texts(rows: Iterable[SheetRow]) -> list[str]:
    """Return the cells of title `rows`, joining each label with its value in the next cell."""
    texts: list[str] = []
    for row in rows:
        cells = [normalize_cell(cell) for cell in row.cells if cell]
        texts += cells[:1]
        for previous_cell, cell in pairwise(cells):
            follows_label = not re.search(r"\d|:.", previous_cell)
            is_value = re.search(r"\d", cell) or header_patterns.SITE_LABEL.search(previous_cell)
            if (
                (follows_label and is_value)
                or cell in ("~", header_patterns.find_unit(cell))
                or parse_timestamp(cell)
            ):
                texts[-1] += " " + cell
            else:
                texts.append(cell)
    return texts


def _extract_corner_texts(layout: TableLayout, header: TableHeader) -> list[str]:
    """Return the header text that is not a column name: a month above the days, or a single date."""
    corner = [cell for row in header.rows for cell in row.cells[: layout.time_columns[-1].column + 1] if cell]
    if not layout.time_rows:
        corner += [cell for row in header.rows for cell in row.cells if parse_timestamp(cell)]
    return list(map(normalize_cell, corner))


def _infer_content_kind(names: list[str], unit: str) -> QuantityKind:
    """Return the kind implied by the first informative name: heading, caption or sheet name."""
    kinds = [
        kind
        for kind in map(classify_heading, names)
        if kind not in (QuantityKind.UNNAMED, QuantityKind.TOTAL)
    ]
    if unit in ("kw", "w"):
        return QuantityKind.MEAN_POWER
    if QuantityKind.PURCHASED in kinds:
        return QuantityKind.PURCHASED
    if not kinds:
        is_total = classify_heading(names[0]) == QuantityKind.TOTAL
        return QuantityKind.ENERGY if is_total else QuantityKind.UNNAMED
    return QuantityKind.ENERGY if kinds[0] >= QuantityKind.BAND else kinds[0]


def _find_total_columns(
    usage: QuantityColumns, quantities: list[QuantityColumns], header: TableHeader
) -> list[list[int]]:
    """For a horizontal table, return each total column and the hourly columns beside half hours."""
    if not usage.timestamps or usage.sites or usage.kind in (QuantityKind.METER_COUNT, *POWER_KINDS):
        return []
    used_columns = {column for quantity in quantities if quantity.timestamps for column in quantity.columns}
    totals = [
        [column]
        for column in list_nonempty_columns(header.rows)
        if column not in used_columns and is_sum_label(header.get_normalized_heading(column))
    ]
    if len(usage.columns) == 48:
        totals += [item.columns for item in quantities if item.kind == usage.kind and len(item.columns) == 24]
    return totals

"""Selection of the usage among a table's quantities, and of its unit."""

import re

from app.core.parsing import to_search_key
from app.tabular.questions import QuestionError, TableError
from app.usage.ambiguities import ReaderOptions
from app.usage.importer import header_patterns
from app.usage.importer.cells import find_unit_suffix, is_number, normalize_cell
from app.usage.importer.column_matches import ColumnMatches
from app.usage.importer.column_schema import QuantityKind, classify_heading, is_partial_usage, is_sum_label
from app.usage.importer.columns import QuantityColumns, sum_cells
from app.usage.importer.layout import SAMPLE_ROW_COUNT, TableHeader, TableLayout


def select_usage_columns(
    quantities: list[QuantityColumns], matches: ColumnMatches, include_all_sites: bool
) -> QuantityColumns:
    """Return the columns that hold the usage, or ask. `include_all_sites` returns those of every site."""
    layout, hidden_columns = matches.layout, matches.sheet.hidden_columns
    with_values = [quantity for quantity in quantities if sum_cells(layout.sample_rows, quantity.columns)]
    # Use the hourly columns if the half-hourly ones are empty.
    has_one_kind = len({quantity.kind for quantity in quantities}) == 1
    candidates = with_values if layout.time_rows and has_one_kind else quantities
    has_energy = any(quantity.kind >= QuantityKind.BAND for quantity in with_values)
    if has_energy and len(layout.sample_rows) < SAMPLE_ROW_COUNT // 2:
        candidates = [
            quantity
            for quantity in candidates
            if quantity in with_values or quantity.kind == QuantityKind.BAND
        ]
    candidates = candidates or quantities
    kind, width = max((quantity.kind, len(quantity.columns)) for quantity in candidates)
    tied = [quantity for quantity in candidates if (quantity.kind, len(quantity.columns)) == (kind, width)]
    if kind == QuantityKind.BAND and not tied[0].timestamps:
        if not _cover_whole_day(tied):
            raise build_usage_question(quantities, matches)
        return _sum_quantities(tied)
    tied = [quantity for quantity in tied if quantity.columns[0] not in hidden_columns] or tied
    tied = [quantity for quantity in tied if quantity in with_values or _has_usage_heading(quantity)] or tied
    # If the same energy is given in kWh and in Wh, use the more precise column.
    headings = {quantity.heading for quantity in tied}
    if len(headings) > 1 and len({heading.replace("kwh", "wh") for heading in headings}) == 1:
        return min(tied, key=lambda quantity: len(quantity.heading))
    is_usage = kind > QuantityKind.PEAK or (kind == QuantityKind.PEAK and "t" in layout.time_parts)
    sites = []
    if is_usage:
        sites = tied if len(tied) > 1 else _find_site_columns(tied[0], quantities, layout)
    if sites and include_all_sites:
        columns = [column for site in sites for column in site.columns]
        return QuantityColumns(columns, sites[0].heading, sites[0].kind, sites[0].timestamps, sites)
    is_doubtful = not tied[0].timestamps and (
        is_partial_usage(tied[0].heading) or tied[0].columns[0] in hidden_columns
    )
    if sites or is_doubtful or not is_usage:
        raise build_usage_question(quantities, matches, may_be_sites=bool(sites))
    return tied[0]


def find_selected_usage(
    quantities: list[QuantityColumns], matches: ColumnMatches, options: ReaderOptions
) -> QuantityColumns | None:
    """Return the quantity that the `column` or `map` of `options` selects, or the sum of several."""
    if name := options.column:
        addends = [_find_named_quantities(quantities, part) for part in name.split("+")]
        if not all(addends):
            addends = [_find_named_quantities(quantities, name)]
        selected = [quantity for addend in addends for quantity in addend]
        is_ambiguous = len(selected) > len(addends)
    else:
        selected = [quantity for quantity in quantities if matches.is_selected(quantity.columns[0])]
        headings = [to_search_key(quantity.heading) for quantity in selected]
        is_ambiguous = any(headings.count(to_search_key(key)) > 1 for key, _ in options.map)
    if len(selected) < 2 or selected[0].timestamps:
        return selected[0] if selected else None
    if is_ambiguous:  # one name matches several headings
        raise build_usage_question(quantities, matches)
    return _sum_quantities(selected)


def _find_named_quantities(quantities: list[QuantityColumns], name: str) -> list[QuantityColumns]:
    named = [quantity for quantity in quantities if quantity.matches_name(name)]
    return [quantity for quantity in named if quantity.heading == normalize_cell(name)] or named


def build_usage_question(
    quantities: list[QuantityColumns], matches: ColumnMatches, may_be_sites: bool = False
) -> TableError:
    rivals = [quantity for quantity in quantities if quantity.kind > QuantityKind.OTHER] or quantities
    offers_sum = len(rivals) > 1 and all(
        is_partial_usage(rival.heading) and not rival.timestamps for rival in rivals
    )
    mapping = matches.build_mapping({}) if is_mapping_reusable(quantities) else None
    question = matches.build_question("kwh", [rival.columns[0] for rival in rivals], mapping, offers_sum)
    if isinstance(question, QuestionError):
        question.allows_all_answers = may_be_sites
    return question


def is_mapping_reusable(quantities: list[QuantityColumns]) -> bool:
    """Return `False` for the slots of a day, and for sites, of which staff select another each time."""
    return not any(item.timestamps or header_patterns.SITE_NAME.search(item.heading) for item in quantities)


def _sum_quantities(addends: list[QuantityColumns]) -> QuantityColumns:
    return QuantityColumns([addend.columns[0] for addend in addends], addends[0].heading, QuantityKind.BAND)


def _cover_whole_day(bands: list[QuantityColumns]) -> bool:
    """Return whether `bands` may sum to the whole usage: several, and not daytime without night."""
    headings = " ".join(band.heading for band in bands)
    has_day, has_night = (
        header_patterns.DAY_BAND.search(headings),
        header_patterns.NIGHT_BAND.search(headings),
    )
    return len(bands) > 1 and bool(
        not has_day or has_night or header_patterns.REMAINDER_BAND.search(headings)
    )


def _has_usage_heading(quantity: QuantityColumns) -> bool:
    """Return whether the heading implies usage, even if the sampled rows have no values."""
    return bool(
        header_patterns.find_unit(quantity.heading) or header_patterns.SITE_NAME.search(quantity.heading)
    )


def _find_site_columns(
    best: QuantityColumns, quantities: list[QuantityColumns], layout: TableLayout
) -> list[QuantityColumns]:
    """Return the per-site columns beside `best`, so that their total is not used implicitly."""
    candidates = [
        quantity
        for quantity in quantities
        if quantity.kind > QuantityKind.PEAK
        and quantity.kind != QuantityKind.BAND
        and len(quantity.columns) == len(best.columns)
        and not is_sum_label(quantity.heading)
    ]
    site_named = [quantity for quantity in candidates if header_patterns.SITE_NAME.search(quantity.heading)]
    is_main_meter = (
        (best.kind == QuantityKind.PURCHASED or header_patterns.MAIN_CIRCUIT.search(best.heading))
        and best not in site_named
        and not is_sum_label(best.heading)
    )
    if is_main_meter:
        return []
    candidates = [quantity for quantity in candidates if quantity is not best]
    if len(candidates) > 1 and _is_sum_of(best, candidates, layout):
        has_circuits = any(header_patterns.CIRCUIT.search(candidate.heading) for candidate in candidates)
        return [] if has_circuits and not site_named else candidates
    names = {
        match[0] for quantity in site_named if (match := header_patterns.SITE_NAME.search(quantity.heading))
    }
    return site_named if len(names) > 1 else []


def _is_sum_of(total: QuantityColumns, addends: list[QuantityColumns], layout: TableLayout) -> bool:
    stated_total = sum_cells(layout.sample_rows, total.columns)
    sums = [sum_cells(layout.sample_rows, addend.columns) for addend in addends]
    return max(sums) < stated_total and abs(sum(sums) - stated_total) * 100 <= stated_total


def find_stated_unit(
    quantity: QuantityColumns, layout: TableLayout, header: TableHeader, titles: list[str]
) -> str:
    """Return the first unit in the cells, the heading, a unit column, the corner or the titles."""
    cell_units = (
        find_unit_suffix(row.get_cell(column))
        for row in layout.sample_rows
        for column in quantity.columns[:48]
    )
    labels = [cell for cell in layout.sample_rows[0].cells if not is_number(cell)]
    corner_width = quantity.columns[0] if quantity.timestamps else 0
    corner = [header.get_normalized_heading(column) for column in range(corner_width)]
    relevant_texts = [text for text in (*labels, *corner, *titles[::-1]) if _describes_values(text)]
    units = (*cell_units, *map(header_patterns.find_unit, (quantity.heading, *relevant_texts)))
    return next(filter(None, units), "")


def _describes_values(text: str) -> bool:
    return "単位" in text or (
        classify_heading(text) > QuantityKind.PEAK and not re.fullmatch(r"平均\W*kw\W*", text)
    )

"""Reads one bill from its pages, choosing by arithmetic among the readings of the printed numbers."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import combinations, groupby, islice, product
from typing import Any

from msgspec.structs import replace

from app.core.money import SEN
from app.features.bill_import.arithmetic import calculate_total, find_kwh_problems
from app.features.bill_import.bands import find_band_columns, parse_band_name
from app.features.bill_import.charge_lines import LineCandidate, find_line_candidates
from app.features.bill_import.dates import find_dates
from app.features.bill_import.field_search import FieldSearch, to_read_value
from app.features.bill_import.fields import (
    find_contract,
    find_demand_history,
    find_measurements,
    find_parties,
)
from app.features.bill_import.labels import load_labels, matches_label
from app.features.bill_import.layout import PageLayout
from app.features.bill_import.models import BillLine, BillPage, ReadBill, ReadValue
from app.features.bill_import.tokens import Token
from app.tariffs.catalog import Catalog

_MAX_LINE_COUNT = 36
_MAX_READING_COUNT = 400  # of all the lines together
_MAX_DEVIATION_COUNT = 3  # lines that may depart from their most plausible reading
_COLUMN_GAP = 10  # in em


def parse_bill(pages: Sequence[tuple[BillPage, PageLayout]], catalog: Catalog) -> ReadBill:
    """Return what `pages` print. The result is not verified yet, and may be empty."""
    search = FieldSearch([layout for _, layout in pages])
    fields: dict[str, Any] = {
        **find_dates(search),
        **find_contract(search),
        **find_measurements(search),
        **find_parties(search),
    }
    bill = ReadBill(
        pages=tuple(page for page, _ in pages),
        kwh_by_band=_find_band_usage(search),
        rounds_half_up=any(
            matches_label(load_labels().rounds_half_up, token.cell_text)
            for token in search.tokens
            if token.unit == "yen" or token.in_sentence
        ),
        **fields,
    )
    if bill.billing_month:
        bill = replace(bill, demand_history_kw=find_demand_history(search, bill.billing_month.value))
    bill = _choose_lines(bill, search)
    candidates = [replace(bill, kwh=kwh) for kwh in _list_kwh_readings(bill, search)] or [bill]
    bill = next((other for other in candidates if not find_kwh_problems(other, catalog)), candidates[0])
    return replace(bill, kwh_by_band=_select_band_usage(bill))


def _find_totals(search: FieldSearch) -> list[Token]:
    roles = ("total", "electricity_total")
    totals, electricity_totals = (search.find_numbers(role, "yen") for role in roles)
    tokens = electricity_totals + totals if search.has_gas else totals + electricity_totals
    tokens = [token for token in tokens if token.number >= 0 and not token.number % 1]
    own_tokens = [token for token in tokens if not token.is_foreign]
    gas_amounts = [token for role in ("gas", "other_section") for token in search.find_numbers(role, "yen")]
    own_tokens += [  # a combined bill may print no subtotal for electricity
        replace(total, number=total.number - gas.number)
        for total, gas in product(own_tokens[:1], gas_amounts[:3])
        if search.has_gas and gas.number < total.number
    ]
    return own_tokens or [
        token for token in tokens if search.get_layout(token).get_owner_role(token) in ("", *roles)
    ]


def _choose_lines(bill: ReadBill, search: FieldSearch) -> ReadBill:
    """Set the total and the reading of the lines that adds up to it, or else the most plausible of each."""
    candidates = [candidate for layout in search.layouts for candidate in find_line_candidates(layout)]
    tables = _list_tables(candidates[:_MAX_LINE_COUNT], search.has_gas)
    usages = {token.number for token in search.find_numbers("usage", "kWh") if token.number > 0}
    readings = [
        replace(
            bill,
            lines=tuple(line for line in lines if not _is_unit_price(line, lines, usages)),
            included_lines=included_lines,
        )
        for lines, included_lines in islice(_iter_readings(tables), _MAX_READING_COUNT)
    ]
    sums = [calculate_total(reading) for reading in readings]
    totals = _find_totals(search)
    for total, (reading, line_sum) in product(totals, zip(readings, sums, strict=True)):
        # A sum that is one digit off is a misprint or a misreading. Any later match would be a coincidence.
        if reading.lines and _count_different_digits(int(total.number), line_sum) <= 1:
            return replace(reading, total_yen=to_read_value(int(total.number), total))
    return replace(readings[0], total_yen=to_read_value(int(totals[0].number), totals[0]) if totals else None)


def _count_different_digits(first: int, second: int) -> int:
    return sum(left != right for left, right in zip(f"{first:024}", f"{second:024}", strict=False))


def _iter_readings(
    tables: list[list[LineCandidate]],
) -> Iterator[tuple[tuple[BillLine, ...], tuple[BillLine, ...]]]:
    """Yield the lines and the included lines of each reading, the most plausible first."""
    for deviation_count, table in product(range(_MAX_DEVIATION_COUNT + 1), tables):
        ambiguous_indexes = [index for index, candidate in enumerate(table) if len(candidate.readings) > 1]
        for indexes in combinations(ambiguous_indexes, deviation_count):
            choices = (
                candidate.readings[1:] if index in indexes else candidate.readings[:1]
                for index, candidate in enumerate(table)
            )
            for lines in product(*choices):
                pairs = zip(lines, table, strict=True)
                yield _remove_subtotals([(line, candidate.is_included) for line, candidate in pairs if line])


def _list_tables(candidates: list[LineCandidate], has_gas: bool) -> list[list[LineCandidate]]:
    """Return the sets of lines that may be this bill's: all, a column, a block, or one basic charge's."""
    own = [candidate for candidate in candidates if not candidate.label.is_foreign]
    tables = []
    for group in (own, candidates):
        columns: list[list[LineCandidate]] = []
        for candidate in sorted(group, key=lambda candidate: candidate.label.left):
            label = candidate.label
            if not columns or label.left - columns[-1][-1].label.left > _COLUMN_GAP * label.height:
                columns.append([])
            columns[-1].append(candidate)
        in_columns = [sorted(column, key=group.index) for column in columns]
        by_column = [candidate for column in in_columns for candidate in column]
        blocks = [list(block) for _, block in groupby(group, key=lambda candidate: candidate.block)]
        for table in (group, by_column, *(block for block in blocks if len(block) > 2), *in_columns):
            starts = [index for index, candidate in enumerate(table) if candidate.label.role == "basic"][1:]
            bounds = zip([0, *starts], [*starts, len(table)], strict=True)
            parts = [table[start:end] for start, end in bounds]
            # A second basic charge may be for reserve supply, unless it may be another bill's.
            for part in parts if has_gas or group is not own else (table, *parts):
                if part not in tables and any(candidate.label.role == "levy" for candidate in part):
                    tables.append(part)
    return tables or [own]


def _remove_subtotals(
    items: list[tuple[BillLine, bool]],
) -> tuple[tuple[BillLine, ...], tuple[BillLine, ...]]:
    """Split (line, is included) pairs, dropping each line that only repeats the sum of its neighbours."""
    index = 0
    while index < len(items):
        line = items[index][0]
        part_range = _find_parts(items, index)
        parts = [items[part_index][0] for part_index in part_range]
        is_levy = len(parts) > 1 and all(part.kind == "levy" for part in (line, *parts))
        if is_levy and line.amount != sum(part.amount for part in parts):  # the truncated sum is billed
            items = [item for item_index, item in enumerate(items) if item_index not in part_range]
            index = 0
        elif part_range:
            for part_index in part_range:
                part = items[part_index][0]
                band = part.band or (line.band if part.kind == "energy" else "")
                items[part_index] = (replace(part, band=band), items[index][1])
            del items[index]
        else:
            index += 1
    return (
        tuple(line for line, is_included in items if not is_included),
        tuple(line for line, is_included in items if is_included and line.kind != "tax"),
    )


def _find_parts(items: list[tuple[BillLine, bool]], index: int) -> Sequence[int]:
    """Return the indexes of the adjacent or same-kind lines whose sum is the line at `index`."""
    line = items[index][0]
    if line.unit_price or not line.amount or line.kind in ("discount", "subsidy", "tax"):
        return ()
    following = (range(index + 1, end + 1) for end in range(index + 1, len(items)))
    preceding = (range(start, index) for start in range(index - 2, -1, -1))
    same_kind = [other for other, item in enumerate(items) if item[0].kind == line.kind and other != index]
    for part_range in (*following, *preceding, *[same_kind] * (len(same_kind) > 1)):
        parts = [items[part_index][0] for part_index in part_range]
        is_related = len(parts) > 1 or parts[0].kind == line.kind != "fee"
        part_sum = sum(part.amount for part in parts)
        if is_related and line.amount in (part_sum, int(part_sum)):
            return part_range
    return ()


def _is_unit_price(line: BillLine, lines: Sequence[BillLine], usages: set[Decimal]) -> bool:
    """Return whether `line` only announces the unit price of another of `lines`. `usages` are in kWh."""
    if line.kind not in ("adjustment", "levy") or not line.amount % 1 or line.quantity or line.limit_kwh:
        return False
    ratios = (other.amount / line.amount for other in lines if other.kind == line.kind)
    tolerance = 1 / abs(line.amount) if line.kind == "levy" else 0
    quantities = {round(ratio) for ratio in ratios if ratio > 20 and abs(ratio - round(ratio)) <= tolerance}
    # A small charge, such as 0.01 yen per kWh, also divides the other charges per kWh.
    if any(not line.amount / SEN % kwh for kwh in usages):
        quantities = {quantity for quantity in quantities if quantity in usages}
    return abs(line.amount) < 20 and bool(quantities)


def _list_kwh_readings(bill: ReadBill, search: FieldSearch) -> list[ReadValue[Decimal]]:
    """Return the printed totals of kWh. Calculate one only if the bill prints none."""
    band_sources = [usage.source for usage in bill.kwh_by_band.values()]
    tokens = [
        *search.find_numbers("usage", "kWh"),
        *search.find_values("total", lambda token: token.unit == "kWh"),
    ]
    tokens = [token for token in tokens if token.number >= 0 and token.source not in band_sources]
    own_tokens = [token for token in tokens if not token.is_foreign and token.unit]
    if not (own_tokens or bill.select_lines("levy")) and any(token.unit == "m3" for token in search.tokens):
        return []  # a gas or water bill
    quantities = [line.quantity for line in bill.lines if line.kind == "energy" and line.quantity]
    readings = [to_read_value(token.number, token) for token in own_tokens or tokens]
    if any(reading.value not in quantities for reading in readings) or (readings and len(quantities) < 2):
        return readings
    per_kwh_lines = [
        line for line in bill.lines if line.kind in ("levy", "adjustment") and line.unit == "kWh"
    ]
    derived = [
        ReadValue(line.quantity, line.source, line.doubtful) for line in per_kwh_lines if line.quantity
    ]
    for parts in (quantities, [usage.value for usage in bill.kwh_by_band.values()]):
        derived += [ReadValue(sum(parts, Decimal(0)))] if parts else []
    unlabelled = (
        token
        for token in search.tokens
        if token.unit == "kWh"
        and not (token.is_foreign or token.in_sentence or search.get_layout(token).get_owner_role(token))
    )
    doubtful = [ReadValue(token.number, token.source, doubtful=True) for token in unlabelled]
    return [*derived, *_read_meter(search), *readings, *doubtful[:3]]


def _read_meter(search: FieldSearch) -> list[ReadValue[Decimal]]:
    current, previous, differences, multipliers = (
        [token for token in search.find_numbers(role, "kWh") if not token.is_foreign]
        for role in ("current_meter", "previous_meter", "meter_difference", "multiplier")
    )
    multiplier = multipliers[0].number if multipliers else 1
    if differences:
        return [to_read_value(differences[0].number * multiplier, differences[0])]
    if current and previous and current[0].number >= previous[0].number:
        return [to_read_value((current[0].number - previous[0].number) * multiplier, current[0])]
    return []


def _find_band_usage(search: FieldSearch) -> dict[str, ReadValue[Decimal]]:
    """Return the kWh that are printed beside or under the name of a band, outside the charges."""
    usage = {
        band: to_read_value(value.number, value)
        for layout in search.layouts
        for column in find_band_columns(layout)
        if (band := parse_band_name(column.heading.text)) and (value := column.usage)
    }
    for label in search.tokens:
        if label.kind != "text" or label.role not in ("", "usage") or label.is_foreign or label.in_sentence:
            continue
        if band := parse_band_name(label.text):
            layout = search.get_layout(label)
            for value in (layout.find_right_neighbour(label), layout.find_vertical_neighbour(label)):
                if value and value.kind == "number" and value.unit in ("kWh", "") and not value.number % 1:
                    usage.setdefault(band, to_read_value(value.number, value))
    return usage


def _select_band_usage(bill: ReadBill) -> dict[str, ReadValue[Decimal]]:
    """Return the kWh of each band: from its lines if they have quantities, or as printed elsewhere."""
    lines = [line for line in bill.lines if line.band]
    if not lines or any(line.quantity is None for line in lines):
        return bill.kwh_by_band
    return {
        line.band: ReadValue(
            sum(
                (other.quantity for other in lines if other.quantity and other.band == line.band), Decimal(0)
            ),
            line.source,
            line.doubtful,
        )
        for line in lines
    }

"""Finds a bill's charges, with the alternative readings of each among which arithmetic must choose."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise, permutations
from statistics import median
from typing import cast, get_args

from msgspec import Struct
from msgspec.structs import replace

from app.core.money import SEN
from app.features.bill_import.bands import find_band_columns, parse_band_name
from app.features.bill_import.labels import load_labels, matches_label
from app.features.bill_import.layout import Entry, PageLayout
from app.features.bill_import.models import BillLine, BillLineKind
from app.features.bill_import.tokens import Token, measure_gap, merge_sources

_KINDS_BY_ROLE = {kind: kind for kind in get_args(BillLineKind.__value__) if kind != "power_factor"}
_KINDS_BY_ROLE |= {"power_factor_charge": "power_factor", "informational": "fee"}
_AMOUNT_ROLES = ("total", "electricity_total", "subtotal")
_QUANTITY_UNITS = ("kWh", "kW", "kVA", "A", "day", "")
_MAX_NUMBER_COUNT = 6  # of one line
_MAX_OFFSET_LINE_COUNT = 30
_MAX_ROW_GAP = 3.5  # in em, as is the next
_MAX_INDENT = 9
_MIN_ENERGY_PRICE = 8  # yen per kWh; an unknown charge below it is a fee
_LIMIT_PATTERN = re.compile(
    r"(?:最初の|はじめの|[~-] ?)(\d+) ?kWh|(\d+) ?kWh ?(?:まで|迄|以下)", re.IGNORECASE
)


class LineCandidate(Struct, frozen=True):
    """The readings of one printed line, the most plausible first. None means that it is not a charge."""

    label: Token
    readings: tuple[BillLine | None, ...]
    is_included: bool  # it is printed as part of another amount
    block: Token  # the nearest total above it, or else the first token of its page


def find_line_candidates(layout: PageLayout) -> list[LineCandidate]:
    entries = _transpose_band_columns(layout, _pair_entries(layout))
    known_labels = [entry.label for entry in entries if entry.label and entry.role in _KINDS_BY_ROLE]
    table_labels = _extend_table(known_labels, entries)
    candidates, total = [], None
    for entry in entries:
        if entry.label and entry.role == "total" and entry.values:
            total = entry.label
        if entry.label in table_labels and (readings := _read_line(entry.label, entry.values)):
            is_included = matches_label(load_labels().included, entry.label.text)
            candidates.append(LineCandidate(entry.label, readings, is_included, total or layout.tokens[0]))
    return candidates


def _pair_entries(layout: PageLayout) -> list[Entry]:
    """Return each label with its numbers, including those that are printed a row away."""
    entries: list[Entry] = []
    for entry in layout.entries:
        label = entry.label
        numbers = [value for value in entry.values if value.kind == "number" and not value.in_sentence]
        if entry.tokens[0].in_sentence or not (label or numbers):
            continue
        previous = entries[-1] if entries else None
        if label and previous and previous.label and _is_same_line(previous, entry):
            entries.pop()
            label, numbers = _join_labels(previous.label, label), previous.values + numbers
        entries.append(Entry(label, numbers))
    _realign_amounts(entries)
    for entry in entries:
        if entry.label and entry.role in _KINDS_BY_ROLE:
            _attach_neighbours(layout, entry, entries)
    return entries


def _transpose_band_columns(layout: PageLayout, entries: list[Entry]) -> list[Entry]:
    """Replace the rows of a table that has a priced column per band with an entry per column."""
    columns = [column for column in find_band_columns(layout) if column.has_amount]
    cells = {token for column in columns for token in (column.heading, *column.values)}
    indexes = [index for index, entry in enumerate(entries) if cells.intersection(entry.tokens)]
    if not indexes:
        return entries
    transposed = [Entry(replace(column.heading, role="energy"), column.values) for column in columns]
    others = [entry for index, entry in enumerate(entries) if index not in indexes]
    return others[: indexes[0]] + transposed + others[indexes[0] :]


def _is_same_line(first: Entry, second: Entry) -> bool:
    """Return whether the label of `second` qualifies the charge `first`, as 夏季 does 電力量料金."""
    label, qualifier = first.tokens[0], second.tokens[0]
    if first.role not in _KINDS_BY_ROLE or abs(label.middle - qualifier.middle) > 0.6 * label.height:
        return False
    if not first.values:
        is_note = second.role in ("", "power_factor", "usage", "contract")
        return is_note or (_is_heading(first, second) and bool(second.values))
    is_adjacent = qualifier.left - first.values[-1].right < 2 * label.height
    has_amount = any(value.unit == "yen" for value in first.values)
    return second.role in ("", "power_factor") and (is_adjacent or not has_amount)


def _join_labels(first: Token, second: Token) -> Token:
    source = merge_sources([first.source, second.source])
    return replace(first, text=f"{first.text} {second.text}", right=second.right, source=source)


def _realign_amounts(entries: list[Entry]) -> None:
    """Pair labels and numbers in order, if a table's numbers are all offset from their labels."""
    charges = [entry for entry in entries if entry.role in _KINDS_BY_ROLE and not entry.tokens[0].is_foreign]
    charges = [entry for entry in charges if entry.role not in ("tax", "informational")]
    if not 3 <= len(charges) <= _MAX_OFFSET_LINE_COUNT or (charges[0].values and charges[-1].values):
        return
    first, last = charges[0].tokens[0], charges[-1].tokens[0]
    later_entries = [
        entry for entry in entries if entry.tokens[0].middle > first.middle - _MAX_ROW_GAP * first.height
    ]
    groups = [entry for entry in later_entries if entry.values and (not entry.label or entry in charges)]
    if not groups:
        return
    amount_right = median(entry.values[-1].right for entry in groups[: len(charges)])

    def is_in_table(entry: Entry) -> bool:
        if not entry.label:
            return abs(entry.values[-1].right - amount_right) < _MAX_INDENT * first.height
        is_aligned = abs(entry.label.left - first.left) < _MAX_INDENT * first.height
        is_unknown_charge = not entry.role and entry.label.middle < last.middle
        is_charge = entry.role in (*_KINDS_BY_ROLE, *_AMOUNT_ROLES) or is_unknown_charge
        return entry in charges or (is_aligned and is_charge and entry.label.middle > first.middle)

    table = list(filter(is_in_table, later_entries))
    start = table.index(charges[0])
    ends = range(table.index(charges[-1]) + 1, len(table) + 1)[:_MAX_OFFSET_LINE_COUNT]
    # The numbers are either late, so that the last has no label, or early, so that the first has none.
    late_tables = [table[start:end] for end in ends if not (charges[0].values or table[end - 1].label)]
    early_tables = [table[start - 1 : end] for end in ends if start and not table[end - 1].values]
    for offset_table in late_tables + early_tables:
        if _pair_in_order(offset_table):
            return


def _pair_in_order(table: list[Entry]) -> bool:
    """Give the nth label of `table` the nth group of numbers. Return False if their counts differ."""
    groups = [entry.values for entry in table if entry.values]
    labelled = [entry for entry in table if entry.label]
    headings = [entry for entry, following in pairwise(labelled) if _is_heading(entry, following)]
    labelled = [entry for entry in labelled if entry not in headings]
    if len(labelled) != len(groups):
        return False
    for entry in table:
        entry.values = groups[labelled.index(entry)] if entry in labelled else []
    return True


def _is_heading(entry: Entry, following: Entry) -> bool:
    text = entry.tokens[0].text
    is_generic = not re.search(r"\d", text) and not parse_band_name(text)
    return entry.role == following.role == "energy" and is_generic


def _attach_neighbours(layout: PageLayout, entry: Entry, entries: Sequence[Entry]) -> None:
    """Add the unlabelled numbers under the label of `entry`: its calculation, or its amount."""
    label = entry.tokens[0]
    for other in entries[entries.index(entry) + 1 :]:
        if not other.tokens:
            continue
        first = other.tokens[0]
        if (distance := first.middle - label.middle) > _MAX_ROW_GAP * label.height:
            return
        if distance < 0.5 * label.height:
            continue
        if other.label and abs(first.left - label.left) < _MAX_INDENT * label.height and other.role:
            return
        if other.label or not other.values:
            continue
        siblings = [
            sibling
            for sibling in entries
            if sibling.label
            and sibling.role
            and abs(sibling.label.middle - label.middle) < 0.6 * label.height
        ]
        # Under a row of headings, each number belongs to the nearest one.
        values = [
            value
            for value in other.values
            if entry is min(siblings, key=lambda sibling: measure_gap(sibling.tokens[0], value))
        ]
        if not entry.values or len(entry.values) + len(values) <= 4:
            entry.values = entry.values + values


def _extend_table(known_labels: list[Token], entries: Sequence[Entry]) -> set[Token]:
    """Return `known_labels`, and the unknown labels with numbers that adjoin them in one column."""
    labels = set(known_labels)
    unknown = [entry.label for entry in entries if entry.label and not entry.role and entry.values]
    for label in (*unknown, *reversed(unknown)):
        if any(
            abs(label.middle - other.middle) < _MAX_ROW_GAP * label.height
            and min(abs(label.left - other.left), abs(label.right - other.right)) < _MAX_INDENT * label.height
            for other in labels
        ):
            labels.add(label)
    return labels


def _read_line(label: Token, numbers: list[Token]) -> tuple[BillLine | None, ...]:
    numbers = numbers[:_MAX_NUMBER_COUNT]
    lines = [_build_line(label, numbers, *reading) for reading in _iter_number_readings(label, numbers)]
    readings: list[BillLine | None] = [*dict.fromkeys(lines)]
    if not lines:
        return ()
    line = lines[0]
    if label.role in ("tax", "informational"):  # usually included in the other lines
        return None, line
    if line.kind in ("adjustment", "power_factor") and line.amount > 0 and label.source.box:
        unit_price = line.unit_price and -abs(line.unit_price)  # OCR can miss a minus sign
        readings.append(replace(line, amount=-line.amount, unit_price=unit_price, doubtful=True))
    if (not label.role and not line.quantity) or label.text.startswith("("):
        readings.append(None)
    return tuple(readings)


def _iter_number_readings(
    label: Token, numbers: list[Token]
) -> Iterator[tuple[Token, Token | None, Token | None, Decimal | None]]:
    """Yield each amount, with its quantity, unit price and factor. A product that holds is the only one."""
    amounts = [token for token in numbers if token.unit in ("yen", "")]
    prices = [token for token in numbers if token.unit in ("yen", "price", "")]
    quantities = [token for token in numbers if token.unit in _QUANTITY_UNITS and token.number >= 0]
    quantities.sort(key=lambda token: (not token.unit, "." in token.text))
    factors = [
        None,
        *(factor for token in numbers for factor in _list_factors(token) if label.role == "basic"),
    ]
    joined = _join_yen_and_sen(*numbers[-2:]) if len(numbers) > 1 else None
    for factor in factors:
        for amount, quantity in ((amount, quantity) for amount in amounts[::-1] for quantity in quantities):
            for price in prices:
                product = quantity.number * abs(price.number) * (factor or 1)
                is_distinct = len({amount, quantity, price}) == 3
                products = (product, product / 10) if quantity.unit == "A" else (product,)
                if is_distinct and any(abs(value - abs(amount.number)) < 1 for value in products):
                    has_sen = joined and any(abs(value - abs(joined.number)) < SEN for value in products)
                    yield joined if joined and has_sen else amount, quantity, price, factor
                    return
    if joined:
        yield from _iter_number_readings(label, [*numbers[:-2], joined])
    with_unit = next((token for token in quantities if token.unit not in ("", "day")), None)
    if not label.role and not any(
        token.unit == "yen" or "," in token.text or "." in token.text or token.number < 0 for token in amounts
    ):
        return
    for amount in sorted(amounts, key=lambda token: (not token.unit, -numbers.index(token))):
        others = (token for token in prices if token is not amount and abs(token.number) < abs(amount.number))
        priced = [token for token in others if token.unit == "price" or (with_unit and token.number % 1)]
        yield amount, with_unit, priced[0] if len(priced) == 1 else None, None
    for amount, price in permutations(amounts, 2):  # a unit price without a quantity
        if price.number % 1 and amount.number and not amount.number % price.number:
            yield amount, None, price, None


def _join_yen_and_sen(yen: Token, sen: Token) -> Token | None:
    """Return one amount if `yen` and `sen` may be its two cells."""
    is_split = re.fullmatch(r"\d\d", sen.text) and "." not in str(yen.number) and yen.unit in ("yen", "")
    if not is_split or sen.left - yen.right >= 3 * yen.height:
        return None
    source = merge_sources([yen.source, sen.source])
    return replace(
        yen, number=Decimal(f"{yen.number}.{sen.text}"), text=f"{yen.text}.{sen.text}", source=source
    )


def _list_factors(token: Token) -> list[Decimal]:
    """Return the power-factor multipliers that `token` may stand for: 0.88, 88%, or a power factor of 97%."""
    if not token.unit and Decimal("0.5") <= token.number < 2:
        return [token.number]
    return [(185 - token.number) / 100, token.number / 100] if token.unit in ("%", "") else []


def _build_line(
    label: Token,
    numbers: list[Token],
    amount: Token,
    quantity: Token | None,
    price: Token | None,
    factor: Decimal | None,
) -> BillLine:
    band = parse_band_name(label.text)
    kind = cast(BillLineKind, _KINDS_BY_ROLE.get(label.role) or _infer_kind(band, amount, quantity))
    is_credit = kind in ("discount", "subsidy") or bool(price and price.number < 0)
    is_credit |= kind == "power_factor" and "引" in label.text and "増" not in label.text
    yen = -abs(amount.number) if is_credit else amount.number
    is_per_kwh = kind in ("energy", "adjustment", "subsidy", "levy")
    limits = [int(first or second) for first, second in _LIMIT_PATTERN.findall(label.text)]
    return BillLine(
        label=re.sub(r"^[・·\s]+|[\s:(]+$", "", label.text).replace("工ネ", "エネ"),
        kind=kind,
        amount=yen,
        quantity=quantity.number if quantity else None,
        unit=(quantity.unit or ("kWh" if is_per_kwh else "")) if quantity else "",
        unit_price=price.number.copy_sign(yen) if price else None,
        factor=factor,
        band=band if kind == "energy" else "",
        limit_kwh=limits[-1] if limits else None,
        source=merge_sources([token.source for token in (label, amount, quantity, price) if token]),
        doubtful=any(token.is_unclear for token in numbers),
    )


def _infer_kind(band: str, amount: Token, quantity: Token | None) -> BillLineKind:
    if amount.number < 0:
        return "discount"
    is_per_kwh = quantity and quantity.unit == "kWh" and amount.number >= _MIN_ENERGY_PRICE * quantity.number
    return "energy" if band or is_per_kwh else "fee"

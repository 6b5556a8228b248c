"""Finds the names of a bill's bands, and the tables that have a column per band or tier."""

import re
from collections.abc import Sequence
from functools import partial

from msgspec import Struct

from app.features.bill_import.labels import find_band_tags, matches_label
from app.features.bill_import.layout import PageLayout
from app.features.bill_import.tokens import Token, measure_gap

_MAX_TABLE_HEIGHT = 14  # in em
_NOT_BAND_PATTERN = re.compile(
    r"電力量料金|従量料金|料金|ご?使用(電力)?量|電力量|第?\d段階?目?|\(?[\d~最].*|[\W_]"
)


class BandColumn(Struct):
    heading: Token
    values: list[Token] = []
    usage: Token | None = None  # the one of `values` that is in kWh
    has_amount: bool = False


def parse_band_name(label: str) -> str:
    """Return the band in `label`, such as 夏季 in 電力量料金(夏季), or an empty string."""
    name = _NOT_BAND_PATTERN.sub("", label)
    return name if find_band_tags(name) or matches_label("タイム|時間", name) else ""


def find_band_columns(layout: PageLayout) -> list[BandColumn]:
    """Return the columns of the first table whose headings are bands or tiers and whose rows are labelled."""
    for index, row in enumerate(layout.rows):
        columns = [
            BandColumn(token)
            for token in row
            if not (token.is_foreign or token.in_sentence)
            and (token.role == "energy" or (not token.role and parse_band_name(token.text)))
        ]
        if len(columns) > 1 and all(token.kind == "text" for token in row):
            _fill_columns(columns, layout.rows[index + 1 :])
            if all(column.usage or column.has_amount for column in columns):
                return columns
    return []


def _fill_columns(columns: list[BandColumn], rows: Sequence[list[Token]]) -> None:
    """Add the numbers of `rows` to `columns`, down to the row of amounts or another charge."""
    heading = columns[0].heading
    for label, *cells in rows:
        if label.middle - heading.middle > _MAX_TABLE_HEIGHT * heading.height:
            return
        if label.role not in ("", "caption", "usage", "energy", "other", "subtotal"):
            return
        numbers = [
            cell for cell in cells if cell.kind == "number" and cell.unit != "%" and not cell.is_foreign
        ]
        values = [min(numbers, key=partial(measure_gap, column.heading), default=label) for column in columns]
        if label.kind != "text" or len(set(values)) < len(columns):
            continue
        is_price = "単価" in label.text
        has_amount = not is_price and matches_label("料金|金額|小計", label.text)
        for column, value in zip(columns, values, strict=True):
            is_usage = label.role == "usage" or value.unit == "kWh"
            if is_price or is_usage or has_amount:
                column.values.append(value)
            column.usage = column.usage or (value if is_usage else None)
            column.has_amount = has_amount
        if has_amount:
            return

"""Converts a plan's own adjustment formulas to and from table rows, one for each constant."""

from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from typing import Any

from app.core.errors import InputError
from app.core.fields import BooleanField, MonthField, format_excerpt
from app.core.i18n import Language, Text
from app.core.parsing import parse_boolean, to_search_key
from app.core.request_parser import JsonObject
from app.tabular.excel_values import normalize_month
from app.tariffs.adjustments import FormulaSet
from app.tariffs.catalog import Catalog
from app.tariffs.cell_errors import CellPath
from app.tariffs.editing.descriptions import describe_cell_value, describe_node_location
from app.tariffs.editing.node import DraftNode, build_draft_tree, set_draft_value, to_raw
from app.tariffs.editing.plan_templates import RATE_TABLE_CLAUSE
from app.tariffs.editing.series import describe_qualifier, get_placeholder_series, is_generated_series
from app.tariffs.spreadsheet import columns
from app.tariffs.spreadsheet.columns import FormulaValues, RowValues

_SET_PATH = ("adjustments", "own")
_COMBINED_PATH = ("combined_series",)
_UNKNOWN_ITEM_MESSAGE = Text(
    "「{item}」という算式の項目はありません。「{example}」のように入力してください。",
    "No formula has an item “{item}”. Write it like “{example}”.",
)
_UNKNOWN_SERIES_MESSAGE = Text(
    "「{name}」の公表単価は、このPCにありません。", "This computer has no published unit prices for “{name}”."
)


def extract_formula_values(formula_set: FormulaSet, language: Language) -> FormulaValues:
    """Return the values of `formula_set` that differ from their defaults, without generated series."""
    values = {
        cell.path[len(_SET_PATH) :]: cell.field.parse_value(cell.value)
        for cell in _iter_items(_build_set_node(to_raw(formula_set)))
        if cell.parent and cell.step in (cell.parent.value or ())
    }
    if (series := values.pop(_COMBINED_PATH, None)) and not is_generated_series(series):
        values[_COMBINED_PATH] = _describe_series(series).localize(language)
    return values


def build_formula_rows(values: FormulaValues, language: Language) -> Iterator[RowValues]:
    raw: JsonObject = {}
    for path, value in values.items():
        set_draft_value(raw, path, to_raw(value))
    set_node = _build_set_node(raw)
    for path, value in values.items():
        cell = set_node.find_node(*path)
        is_literal = isinstance(value, Decimal) or path == _COMBINED_PATH
        yield {
            columns.FORMULA_ITEM.name: _describe_item(cell).localize(language),
            columns.FORMULA_VALUE.name: value if is_literal else describe_cell_value(cell).localize(language),
        }


def parse_formula_row(item: str, text: str) -> tuple[CellPath, Any]:
    """Return the path and the value of a row. The field of an `InputError` is a column name."""
    cells_by_label = _index_items()
    if (cell := cells_by_label.get(_normalize_label(item))) is None:
        example = _describe_item(_build_set_node({}).find_node("fuel", "base_price"))
        message = _UNKNOWN_ITEM_MESSAGE.format(item=format_excerpt(item), example=example)
        raise InputError(columns.FORMULA_ITEM.name, message)
    path = cell.path[len(_SET_PATH) :]
    if path == _COMBINED_PATH:
        return path, text
    if isinstance(cell.field, BooleanField) and (flag := parse_boolean(text)) is not None:
        return path, flag
    text = normalize_month(text) if isinstance(cell.field, MonthField) else text
    return path, cell.field.parse_or_raise(text, columns.FORMULA_VALUE.name)


def build_raw_formula_set(values: FormulaValues, voltage: str, catalog: Catalog) -> JsonObject:
    """Return `values` in a draft's raw form. A combined series must be in `catalog`."""
    raw: JsonObject = {"voltage": voltage}
    for path, value in values.items():
        if len(path) > 1:
            component = str(path[0])
            raw.setdefault(
                component, {"clause": RATE_TABLE_CLAUSE, "series": get_placeholder_series(component)}
            )
        set_draft_value(raw, path, to_raw(value))
    if name := values.get(_COMBINED_PATH):
        series_by_name = {
            series_name: series
            for revision in catalog.revisions
            for formula_set in revision.adjustments.values()
            if (series := formula_set.combined_series)
            for series_name in to_raw(_describe_series(series)).values()
        }
        if name not in series_by_name:
            raise InputError("fuel", _UNKNOWN_SERIES_MESSAGE.format(name=format_excerpt(name)))
        set_draft_value(raw, _COMBINED_PATH, series_by_name[name])
    return raw


def _build_set_node(raw: JsonObject) -> DraftNode:
    section, key = _SET_PATH
    return build_draft_tree({section: {key: raw}}).find_node(*_SET_PATH)


def _iter_items(node: DraftNode) -> Iterator[DraftNode]:
    """Yield the cells that a table may give, including those of omitted formulas."""
    for child in node.children:
        if not child.is_cell:
            yield from _iter_items(child)
        elif child.step not in ("series", "voltage"):
            yield child


@cache
def _index_items() -> dict[str, DraftNode]:
    return {
        _normalize_label(label): cell
        for cell in _iter_items(_build_set_node({}))
        for label in to_raw(_describe_item(cell)).values()
    }


def _describe_item(cell: DraftNode) -> Text:
    """Return the label of `cell`, with a separator that Shift JIS can encode."""
    location = describe_node_location(cell, len(_SET_PATH))
    return Text(location.ja.replace("›", ">"), location.en.replace("›", ">"))


def _describe_series(series: str) -> Text:
    return describe_qualifier(series.partition("/")[2])


def _normalize_label(label: str) -> str:
    return to_search_key(label).replace("›", "").replace(">", "")

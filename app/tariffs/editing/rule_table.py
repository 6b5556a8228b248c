"""Flattens a list of rules into a table of cells.

A rule with a nested list, such as a band's price with its tiers, spans one row per nested item. As in a
printed rate table, the rule's own cells are filled only in its first row.
"""

from typing import Any

from msgspec.structs import replace

from app.core.fields import ChoiceField, Field
from app.core.i18n import Language, Text, append_parenthetical, to_verbatim_text
from app.core.request_parser import JsonObject
from app.tariffs.cell_errors import CellPath
from app.tariffs.cell_fields import ListField, PriceField
from app.tariffs.editing.descriptions import REFERENCED_SECTIONS, describe_cell_value, describe_node
from app.tariffs.editing.labels import CAPTIONS
from app.tariffs.editing.node import DraftNode, get_plan_band_names
from app.tariffs.record import ALL_HOURS
from app.tariffs.rule_ids import resolve_band_ids
from app.tariffs.rules.charge_rule import ALL_HOURS_LABEL

NO_SELECTION = "-"


def build_editor_field(cell: DraftNode) -> Field[Any]:
    """Return the field of `cell`, as a choice field if it refers to another part of the draft."""
    field, name = cell.field, str(cell.step)
    if cell.parent and cell.parent.model_class is Text:
        return replace(
            field, label=append_parenthetical(describe_node(cell.parent) or "", CAPTIONS[name].label)
        )
    if name == "band":
        return ChoiceField(
            name, field.label, choices=(*get_plan_band_names(cell).items(), (ALL_HOURS, ALL_HOURS_LABEL))
        )
    if cell.path[0] == "plans" and name in REFERENCED_SECTIONS:
        options = cell.root.find_node(REFERENCED_SECTIONS[name]).children
        choices = [(str(option.step), describe_node(option) or to_verbatim_text("")) for option in options]
        field = ChoiceField(name, field.label, choices=tuple(choices))
    if isinstance(field, ChoiceField) and cell.optional:
        return replace(field, choices=((NO_SELECTION, Text("なし", "None")), *field.choices))
    return field


def format_cell_input(cell: DraftNode, language: Language) -> str | bool:
    if cell.is_blank:
        return ""
    if isinstance(cell.value, list):
        item = cell.field.item_field if isinstance(cell.field, ListField) else None
        has_labels = isinstance(item, ChoiceField) and cell.value
        return describe_cell_value(cell).localize(language) if has_labels else ", ".join(map(str, cell.value))
    return cell.value if isinstance(cell.value, bool) else str(cell.value)


def find_price_cells(node: DraftNode) -> list[DraftNode]:
    """Return the price cells that their rules use, including a blank (unknown) monthly minimum."""
    return [cell for cell in node.iter_cells() if isinstance(cell.field, PriceField) and _is_price_used(cell)]


def _is_price_used(cell: DraftNode) -> bool:
    if cell.step == "price":
        return not (cell.parent and cell.parent.value.get("monthly_price") and cell.is_blank)
    return cell.value not in (None, "0")


class RuleTable:
    def __init__(self, node: DraftNode) -> None:
        self.node = node
        blank_item = node.build_item(0, {})
        self._nested_list = next((child for child in blank_item.children if child.is_list), None)
        self._outer_cells = _collect_row_cells(blank_item)
        nested_cells = _collect_row_cells(self._nested_list.build_item(0, {})) if self._nested_list else {}
        self._nested_keys = list(nested_cells)
        # A band's id has no column, but stays in its row. Column order: names, then numbers, then the clause.
        cells = sorted((self._outer_cells | nested_cells).items(), key=lambda column: column[0] == "clause")
        self.columns = [replace(build_editor_field(cell), name=key) for key, cell in cells if key != "id"]

    def to_rows(self, language: Language) -> list[JsonObject]:
        rows = []
        for item in self.node.children:
            nested_items = item.find_node(self._nested_list.step).children if self._nested_list else []
            nested_rows = [_format_row(nested_item, language) for nested_item in nested_items] or [{}]
            rows += [_format_row(item, language) | nested_rows[0], *nested_rows[1:]]
        return rows

    def from_rows(self, rows: list[JsonObject]) -> list[JsonObject]:
        """Return the list of rules that `rows` represents, skipping empty rows."""
        items: list[JsonObject] = []
        previous_values: JsonObject = {}
        for row in filter(None, rows):
            outer_values = {key: row[key] for key in self._outer_cells if key in row}
            if not (self._nested_list and items and _drop_id(outer_values) in ({}, previous_values)):
                items.append(_unflatten_row(outer_values))
                previous_values = _drop_id(outer_values)
            if self._nested_list:
                nested_items = items[-1].setdefault(str(self._nested_list.step), [])
                if nested_values := {key: row[key] for key in self._nested_keys if key in row}:
                    nested_items.append(nested_values)
        return _assign_band_ids(items) if "id" in self._outer_cells else items

    def locate_cell(self, path: CellPath) -> tuple[int, str]:
        """Return the row index and column key for `path`, which is inside the list."""
        steps = path[len(self.node.path) :]
        indexes = [step for step in steps if isinstance(step, int)] or [0]
        nested_key = str(self._nested_list.step) if self._nested_list else ""
        preceding_row_count = sum(
            len(item.get(nested_key) or ()) or 1 for item in (self.node.value or [])[: indexes[0]]
        )
        key = "/".join(step for step in steps if isinstance(step, str) and step != nested_key)
        return preceding_row_count + sum(indexes[1:]), key


def _drop_id(row: JsonObject) -> JsonObject:
    return {key: value for key, value in row.items() if key != "id"}


def _assign_band_ids(bands: list[JsonObject]) -> list[JsonObject]:
    """Return `bands` with a derived id for each that is new, or that was duplicated from an earlier row."""
    ids = [band.get("id") for band in bands]
    bands = [band if ids.index(ids[index]) == index else _drop_id(band) for index, band in enumerate(bands)]
    return [band | {"id": band_id} for band, band_id in zip(bands, resolve_band_ids(bands), strict=True)]


def _collect_row_cells(item: DraftNode) -> dict[str, DraftNode]:
    cells: dict[str, DraftNode] = {}
    for child in item.children:
        if child.model_class is Text:
            cells |= {f"{child.step}/{language_cell.step}": language_cell for language_cell in child.children}
        elif child.is_cell:
            cells[str(child.step)] = child
    return cells


def _format_row(item: DraftNode, language: Language) -> JsonObject:
    return {
        key: input_value
        for key, cell in _collect_row_cells(item).items()
        if (input_value := format_cell_input(cell, language))
    }


def _unflatten_row(row: JsonObject) -> JsonObject:
    item: JsonObject = {}
    for key, input_value in row.items():
        name, _, language = key.partition("/")
        item[name] = item.get(name, {}) | {language: input_value} if language else input_value
    return item

"""Tree view of a revision draft, in which each node has a caption and a field that parses its value.

A draft is raw data with the structure of a `Revision`, whose cells hold unparsed input text. The structure is
derived from the model's types, so a new kind of rule needs captions but no new editor.

    for cell in build_draft_tree(to_raw(revision)).iter_cells():
        cell.path   # ("plans", "lighting-b", "charges", 1, "prices", 0, "tiers", 1, "price")
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import msgspec
from msgspec import inspect
from msgspec.structs import replace

from app.core.fields import Field
from app.core.i18n import Text, to_verbatim_text
from app.core.request_parser import JsonObject
from app.tariffs import cell_fields
from app.tariffs.cell_errors import CellPath, PathStep
from app.tariffs.editing.schema import NodeSchema, get_revision_schema
from app.tariffs.rule_ids import ALL_PLANS_KEY, REFERENCE_FIELDS, resolve_rule_ids
from app.tariffs.rules import RULE_CLASSES
from app.tariffs.rules.charge_rule import SUBTOTAL_NAMES, ChargeRule


class DraftNode:
    def __init__(self, parent: DraftNode | None, step: PathStep, schema: NodeSchema, value: Any) -> None:
        self.parent, self.step, self.value = parent, step, value
        self.path: CellPath = (*parent.path, step) if parent else ()
        self.caption, self.required, self.optional = schema.caption, schema.required, schema.optional
        self.schema = schema.variants.get(value.get("kind"), schema) if schema.variants else schema
        self.type_info, self.is_cell = self.schema.type_info, self.schema.is_cell
        self.model_class = self.schema.model_class  # None if it is not a struct

    @property
    def root(self) -> DraftNode:
        return self.parent.root if self.parent else self

    @property
    def plan_key(self) -> str:
        """The key of the plan that contains this node, or `ALL_PLANS_KEY` if no plan does."""
        return str(self.path[1]) if self.path[0] == "plans" else ALL_PLANS_KEY

    @property
    def is_rule_list(self) -> bool:
        """Whether this is a plan's `charges` or a revision's `addons`: an ordered list of mixed rules."""
        return isinstance(getattr(self.type_info, "item_type", None), inspect.UnionType)

    @property
    def is_charge_rule(self) -> bool:
        return self.model_class is not None and issubclass(self.model_class, ChargeRule)

    @property
    def is_list(self) -> bool:
        return isinstance(self.type_info, inspect.VarTupleType) and not self.is_cell

    @property
    def is_blank(self) -> bool:
        return self.value is None or (isinstance(self.value, str) and not self.value.strip())

    @cached_property
    def children(self) -> list[DraftNode]:
        if self.model_class:
            data = self.value or {}
            return [
                DraftNode(self, member.name, member, _get_member_value(member, data))
                for member in self.schema.members
            ]
        if isinstance(self.type_info, inspect.DictType):
            return [self.build_item(key, item) for key, item in (self.value or {}).items()]
        if self.is_list:
            return [self.build_item(index, item) for index, item in enumerate(self.value or ())]
        return []

    def build_item(self, step: PathStep, value: JsonObject) -> DraftNode:
        return DraftNode(self, step, self.schema.item, value)

    def find_node(self, *path: PathStep) -> DraftNode:
        """Return the descendant at `path`, or the deepest existing node along `path`."""
        next_node = next((child for child in self.children if path and child.step == path[0]), None)
        return next_node.find_node(*path[1:]) if next_node else self

    def get_lineage(self) -> list[DraftNode]:
        """Return the nodes from the top level down to this one, excluding the root."""
        return [*self.parent.get_lineage(), self] if self.parent else []

    def iter_cells(self) -> Iterator[DraftNode]:
        """Yield all descendant cells, including blank ones but not those of an omitted rule."""
        if self.is_cell:
            yield self
        elif self.value is not None:
            for child in self.children:
                yield from child.iter_cells()

    @cached_property
    def field(self) -> Field[Any]:
        field = self.schema.field
        if (choices := self._list_reference_choices()) is not None:
            item = cell_fields.LabelChoiceField(field.name, field.label, choices=choices)
            return replace(field, item_field=item) if isinstance(field, cell_fields.ListField) else item
        if self.caption.template is cell_fields.YEN_PER_SIZE_UNIT:
            return replace(field, unit=self._format_size_price_unit())
        return field

    def _list_reference_choices(self) -> tuple[tuple[str, Text], ...] | None:
        if self.step in REFERENCE_FIELDS and self.parent and self.parent.is_charge_rule:
            return _list_earlier_rules(self.parent, with_subtotals=self.step == "of")
        if self.step == "excluded_bands" and self.path[0] == "plans":
            return tuple(get_plan_band_names(self).items())
        return None

    def _format_size_price_unit(self) -> str:
        unit = self.get_lineage()[1].find_node("contract", "unit").value
        per = str(self.parent.value.get("per", 1) if self.parent and self.parent.value else 1)
        return f"yen/{'' if per == '1' else per}{unit}" if unit else "yen"


def get_plan_band_names(node: DraftNode) -> dict[str, Text]:
    """Return band id -> name for the plan that contains `node`."""
    schedule = node.root.value.get("schedules", {}).get(node.get_lineage()[1].value.get("schedule"), {})
    bands = [band for band in schedule.get("bands") or () if band.get("id")]
    return {
        band["id"]: parse_bilingual_text(band.get("name")) or to_verbatim_text(band["id"]) for band in bands
    }


def _list_earlier_rules(rule_node: DraftNode, with_subtotals: bool) -> tuple[tuple[str, Text], ...]:
    assert rule_node.parent is not None
    rules = rule_node.parent.value
    rule_ids = resolve_rule_ids(rule_node.root.value["terms"], rule_node.plan_key, rules)
    names_by_id = {
        rule_id: parse_bilingual_text(rule.get("name")) or RULE_CLASSES[rule["kind"]].title
        for rule_id, rule in zip(rule_ids[: int(rule_node.step)], rules, strict=False)
        if rule.get("kind") in RULE_CLASSES
    }
    subtotals: dict[str, Text] = {name: label for name, label in SUBTOTAL_NAMES.items() if with_subtotals}
    # The subtotals come first, and keep their labels if a rule has the same id.
    return tuple((subtotals | names_by_id | subtotals).items())


def _get_member_value(member: NodeSchema, data: JsonObject) -> Any:
    return data[member.name] if member.name in data else to_raw(member.default)


def to_raw(value: object) -> Any:
    if value is None or isinstance(value, bool | int | str):
        return value
    return msgspec.json.decode(msgspec.json.encode(value))


def build_draft_tree(draft: JsonObject) -> DraftNode:
    return DraftNode(None, "", get_revision_schema(), draft)


def get_value_node(cell: DraftNode) -> DraftNode:
    """Return the parent `Text` node if `cell` is one of its languages, and otherwise `cell`."""
    return cell.parent if cell.parent and cell.parent.model_class is Text else cell


def parse_bilingual_text(raw: Any) -> Text | None:
    """Return the `Text` in `raw`, filling a blank language from the other. Return None if both are blank."""
    translations = raw if isinstance(raw, dict) else {}
    ja, en = (str(translations.get(language) or "").strip() for language in ("ja", "en"))
    return Text(ja or en, en or ja) if ja or en else None


def set_draft_value(draft: JsonObject, path: CellPath, value: Any) -> None:
    """Set `value` at `path` in `draft`, creating any missing intermediate rules."""
    container: Any = draft
    for step in path[:-1]:
        if isinstance(step, str) and container.get(step) is None:
            container[step] = {}
        container = container[step]
    container[path[-1]] = value

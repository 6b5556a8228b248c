"""Structural operations on drafts: copying revisions and their parts, and adding and moving rules."""

from copy import deepcopy
from typing import Any

from msgspec import inspect

from app.core.errors import InputError
from app.core.i18n import Text, prefix_heading
from app.core.parsing import to_search_key
from app.core.request_parser import JsonObject
from app.tariffs.cell_errors import CellPath
from app.tariffs.editing.node import DraftNode, build_draft_tree, set_draft_value, to_raw
from app.tariffs.editing.plan_templates import RATE_TABLE_CLAUSE
from app.tariffs.editing.series import get_placeholder_series
from app.tariffs.fee_rules import DOCUMENT_NAMES
from app.tariffs.revision import Revision
from app.tariffs.rule_ids import (
    derive_plan_key,
    derive_rule_id,
    find_unique_key,
    has_foreign_id,
    replace_rule_id,
)
from app.tariffs.rules import RULE_CLASSES
from app.tariffs.rules.addon import Addon
from app.tariffs.rules.charge_rule import SUBTOTAL_NAMES, ChargeRule
from app.tariffs.rules.dwellings import SharedDwellings

_NAME_IN_USE_MESSAGE = Text(
    "このエリアには、同じ名前のプランがあります。", "This area has a plan of that name."
)

# Fields that describe one revision's text and are not copied to its successor.
_REVISION_SPECIFIC_FIELDS = (
    "start",
    "source",
    "caveat",
    "confirmed_until",
    "replaced_from",
    "replaced_from_bill",
    "probably_replaced",
)


def build_correction_draft(revision: Revision) -> JsonObject:
    """Return a draft that corrects `revision`, retaining its dates and warnings."""
    draft: JsonObject = to_raw(revision)
    return draft | {"standing": "entered"}


def build_successor_draft(revision: Revision) -> JsonObject:
    draft = {
        name: value
        for name, value in build_correction_draft(revision).items()
        if name not in _REVISION_SPECIFIC_FIELDS
    }
    for plan in draft["plans"].values():
        plan.pop("provenance", None)  # publication restores it if the plan's prices are unchanged
    for cell in list(build_draft_tree(draft).iter_cells()):
        if cell.step == "misprint_of" and cell.parent and not cell.is_blank:
            del cell.parent.value[cell.step]
    return draft


def allocate_plan_key(draft: JsonObject, name: str, area: str) -> str:
    """Return the key for a new plan of `draft`. Raise `InputError` if `area` has a plan called `name`."""
    for plan in draft["plans"].values():
        used_names = (to_search_key(text or "") for text in (plan.get("name") or {}).values())
        if plan["eligibility"].get("area") == area and to_search_key(name) in used_names:
            raise InputError("name", _NAME_IN_USE_MESSAGE)
    return derive_plan_key(name, area, draft["plans"])


def add_copy(original: DraftNode, name: str = "") -> str:
    """Copy a schedule, a formula set or, as `name`, a plan within its draft, and return the copy's key."""
    assert original.parent is not None
    draft, siblings, is_plan = original.root.value, original.parent.value, original.path[0] == "plans"
    key = (
        allocate_plan_key(draft, name, original.value["eligibility"].get("area"))
        if is_plan
        else find_unique_key(str(original.step), siblings)
    )
    siblings[key] = deepcopy(original.value)
    if is_plan:
        _rename_plan_copy(siblings, str(original.step), key, name)
        _replace_foreign_ids(draft["terms"], key, siblings[key]["charges"])
    return key


def filter_rules(rules: list[JsonObject], rule_class: type[ChargeRule]) -> list[JsonObject]:
    return [rule for rule in rules if issubclass(RULE_CLASSES[rule["kind"]], rule_class)]


def _rename_plan_copy(plans: JsonObject, original_key: str, key: str, name: str) -> None:
    plans[key] |= {"name": {"ja": name}, "nicknames": [], "provenance": None}
    for dwellings_rule in filter_rules(plans[key]["charges"], SharedDwellings):
        if dwellings_rule.get("basic_of") == original_key:
            dwellings_rule["basic_of"] = key


def _replace_foreign_ids(terms: str, plan_key: str, rules: list[JsonObject]) -> None:
    for rule in rules:
        if has_foreign_id(terms, plan_key, rule):
            used_ids = {other.get("id") for other in rules}
            replace_rule_id(rules, rule["id"], derive_rule_id(terms, plan_key, rule, used_ids))


def is_document_fees(node: DraftNode | None) -> bool:
    return node is not None and node.path == ("charges", "documents")


def list_blank_values(missing_node: DraftNode) -> list[tuple[Text, Any]]:
    """Return (label, initial value) options for adding `missing_node` to the draft.

    Each option for document fees adds one document to those present. The list is empty for any other rule
    with named entries, which can only be copied.
    """
    if is_document_fees(missing_node):
        fees = missing_node.value or {}
        return [
            (prefix_heading(missing_node.caption.label, name), fees | {key: {"label": to_raw(name)}})
            for key, name in DOCUMENT_NAMES.items()
            if key not in fees
        ]
    if missing_node.is_list:
        return [(missing_node.caption.label, [{}])]
    if any(
        isinstance(node.type_info, inspect.DictType) and (node.required or node is missing_node)
        for node in (missing_node, *missing_node.children)
    ):
        return []
    is_formula = any(child.step == "series" for child in missing_node.children)
    return [
        (
            missing_node.caption.label,
            {"series": get_placeholder_series(str(missing_node.step))} if is_formula else {},
        )
    ]


def list_rule_classes(list_node: DraftNode) -> list[type[ChargeRule]]:
    """Return the classes that `list_node` accepts: add-ons first, as the most used, then in bill order."""
    rule_classes = [RULE_CLASSES[kind] for kind in list_node.schema.item.variants]
    return sorted(
        rule_classes, key=lambda rule_class: (not issubclass(rule_class, Addon), _get_bill_order(rule_class))
    )


def add_blank_rule(list_node: DraftNode, rule_class: type[ChargeRule]) -> CellPath:
    """Add a blank rule of `rule_class` to `list_node` and return its path."""
    rules: list[JsonObject] = list(list_node.value or ())
    used_ids = {rule.get("id") for rule in (*rules, *list_node.root.value.get("addons", ()))}
    # A derived id needs the rule's name, so it is assigned when the draft is parsed.
    rule_id = "" if rule_class.has_derived_id else find_unique_key(rule_class.default_id, used_ids)
    rule = {"kind": rule_class.__struct_config__.tag, "id": rule_id, "clause": RATE_TABLE_CLAUSE}
    index = insert_rule(rules, rule | rule_class.get_initial_values())
    set_draft_value(list_node.root.value, list_node.path, rules)
    return (*list_node.path, index)


def insert_rule(rules: list[JsonObject], rule: JsonObject) -> int:
    """Insert `rule` into `rules` at the default position for its kind, and return the index."""
    order = _get_bill_order(RULE_CLASSES[rule["kind"]])
    orders = (_get_bill_order(RULE_CLASSES[other["kind"]]) for other in rules)
    index = next((index for index, other_order in enumerate(orders) if other_order > order), len(rules))
    rules.insert(index, rule)
    return index


def move_rule(rule_node: DraftNode, offset: int) -> CellPath:
    assert rule_node.parent is not None
    rules, index = rule_node.parent.value, int(rule_node.step)
    new_index = min(max(index + offset, 0), len(rules) - 1)
    rules.insert(new_index, rules.pop(index))
    return (*rule_node.parent.path, new_index)


def _get_bill_order(rule_class: type[ChargeRule]) -> tuple[int, bool]:
    subtotals = list(SUBTOTAL_NAMES)
    if rule_class.subtotal:
        return subtotals.index(rule_class.subtotal), rule_class.exclusion_group != "first-kwh"
    return len(subtotals) + (not rule_class.has_line_items), rule_class.follows_outage

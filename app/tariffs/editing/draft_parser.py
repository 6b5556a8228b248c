"""Parses a draft's input text into a `Revision` and reports the invalid cells."""

from typing import Any

import msgspec
from msgspec import Struct, inspect

from app.core.fields import Field, format_excerpt
from app.core.i18n import Text, prefix_heading
from app.core.request_parser import JsonObject
from app.tariffs import cell_fields
from app.tariffs.cell_errors import CellPath
from app.tariffs.editing.descriptions import describe_node_location
from app.tariffs.editing.node import DraftNode, build_draft_tree, parse_bilingual_text, to_raw
from app.tariffs.editing.schema import MAX_ITEM_COUNT
from app.tariffs.rule_ids import ALL_PLANS_KEY, resolve_rule_ids

_NOT_ALLOWED_MESSAGE = Text("「{given}」は使えません。{allowed}", "“{given}” is not allowed. {allowed}")
_REQUIRED_MESSAGE = Text("未入力です。", "This is empty, and is needed.")
_TOO_MANY_ITEMS_MESSAGE = Text("{max}件までです。", "There is room for {max}.").format(max=MAX_ITEM_COUNT)
_INVALID_SHARES_MESSAGE = Text(
    "最後の段階は幅を空欄に、それ以外は幅を入力してください。",
    "Give every step but the last a width, and leave the last one's empty.",
)


class DraftIssue(Struct, frozen=True):
    path: CellPath
    location: Text
    reason: Text

    @property
    def message(self) -> Text:
        return prefix_heading(self.location, self.reason)


def build_draft_issue(node: DraftNode, reason: Text) -> DraftIssue:
    return DraftIssue(node.path, describe_node_location(node), reason)


def parse_draft(draft: JsonObject) -> tuple[Any, list[DraftIssue]]:
    """Return the revision, valid only if there are no issues, and the issues.

    This parses individual cells. It does not validate them against each other.
    """
    issues: list[DraftIssue] = []
    return parse_node(build_draft_tree(_fill_rule_ids(draft)), issues), issues


def _fill_rule_ids(draft: JsonObject) -> JsonObject:
    """Return a copy of `draft` with derived ids. They stay blank in `draft`, whose names may still change."""

    def fill_ids(container: JsonObject, field_name: str, plan_key: str) -> JsonObject:
        if not (rules := container.get(field_name)):
            return container
        rule_ids = resolve_rule_ids(draft["terms"], plan_key, rules)
        return container | {
            field_name: [rule | {"id": rule_id} for rule, rule_id in zip(rules, rule_ids, strict=True)]
        }

    plans = {key: fill_ids(plan, "charges", key) for key, plan in draft["plans"].items()}
    return fill_ids(draft, "addons", ALL_PLANS_KEY) | {"plans": plans}


def parse_node(node: DraftNode, issues: list[DraftIssue]) -> Any:
    """Return the value of `node`, and append the issues of its cells to `issues`."""
    if node.model_class is Text:
        return _parse_text_node(node, issues)
    if node.is_cell:
        return _parse_cell(node, issues)
    if node.value is None and node.optional:
        return None
    if len(node.children) > MAX_ITEM_COUNT:
        issues.append(build_draft_issue(node, _TOO_MANY_ITEMS_MESSAGE))
        return None
    values = {child.step: parse_node(child, issues) for child in node.children}
    if isinstance(node.type_info, inspect.DictType):
        for child in node.children:
            if cell_fields.ID.parse_value(child.step) != child.step:
                issues.append(_build_invalid_value_issue(child, child.step, cell_fields.ID))
        return values
    return tuple(values.values()) if node.is_list else _build_struct(node, values, issues)


def _build_struct(node: DraftNode, values: dict[Any, Any], issues: list[DraftIssue]) -> Any:
    assert node.model_class is not None
    if any(issue.path[: len(node.path)] == node.path for issue in issues[-1:]):
        return None
    arguments = {name: value for name, value in values.items() if value is not None}
    try:
        record = node.model_class(**arguments)
        # Only `msgspec.convert` enforces the `Meta` constraints of the model's types.
        return msgspec.convert(to_raw(record), node.model_class) if node.path[:1] == ("charges",) else record
    except ValueError, msgspec.ValidationError:
        issues.append(
            build_draft_issue(node, _INVALID_SHARES_MESSAGE if "shares" in values else _REQUIRED_MESSAGE)
        )
        return None


def _parse_cell(cell: DraftNode, issues: list[DraftIssue]) -> Any:
    if cell.is_blank:
        if cell.required and not cell.optional:
            issues.append(build_draft_issue(cell, _REQUIRED_MESSAGE))
        return None
    value = cell.field.parse_value(cell.value)
    if value is None:
        input_text = " ".join(map(str, cell.value)) if isinstance(cell.value, list) else cell.value
        issues.append(_build_invalid_value_issue(cell, input_text, cell.field))
    elif isinstance(cell.type_info, inspect.IntType):
        return int(value)
    elif isinstance(getattr(cell.type_info, "item_type", None), inspect.IntType):
        return tuple(map(int, value))
    return value


def _parse_text_node(node: DraftNode, issues: list[DraftIssue]) -> Text | None:
    for cell in node.children:
        if not cell.is_blank:
            _parse_cell(cell, issues)
    text = parse_bilingual_text(node.value)
    if text is None and not node.optional:
        issues.append(build_draft_issue(node, _REQUIRED_MESSAGE))
    return text


def _build_invalid_value_issue(node: DraftNode, value: object, field: Field[Any]) -> DraftIssue:
    reason = _NOT_ALLOWED_MESSAGE.format(given=format_excerpt(value), allowed=field.describe_valid_input())
    return build_draft_issue(node, reason)

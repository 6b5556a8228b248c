"""Differences between two revisions, or between two versions of a monthly rate."""

import re
from collections.abc import Collection, Iterator, Mapping

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from app.core.i18n import SPACE, Text, join_texts
from app.tariffs.adjustments import FormulaSet
from app.tariffs.cell_errors import CellPath, PathStep
from app.tariffs.cell_fields import PriceField
from app.tariffs.editing.descriptions import (
    EMPTY_VALUE_TEXT,
    LOCATION_SEPARATOR,
    describe_cell_unit,
    describe_cell_value,
    describe_node_location,
    describe_reference,
)
from app.tariffs.editing.node import DraftNode, build_draft_tree, get_value_node, parse_bilingual_text, to_raw
from app.tariffs.editing.series import (
    describe_formula_set,
    describe_rate_location,
    describe_rate_value,
    get_published_series,
    is_generated_series,
)
from app.tariffs.monthly_rates import MonthlyRate
from app.tariffs.record import ALL_HOURS
from app.tariffs.revision import Revision
from app.tariffs.rule_ids import REFERENCE_FIELDS
from app.tariffs.rules.basic import SizePrice
from app.tariffs.rules.energy import EnergyPrice

# Fields that are already part of a row's location or do not affect a bill.
_OMITTED_FIELDS = (
    "id",
    "clause",
    "name",
    "prompt",
    "band",
    "up_to",
    "per",
    "size",
    "by",
    "one_number",
    "covers",
    "series",
    "combined_series",
)
_REFERENCE_PATTERN = re.compile(f'"({"|".join((*REFERENCE_FIELDS, "excluded_bands"))})":'.encode())


class ValueChange(Struct, frozen=True, rename={"location": "place"}):
    location: Text
    old: Text
    new: Text

    def prefix_location(self, prefix: Text) -> ValueChange:
        return ValueChange(join_texts([prefix, self.location], LOCATION_SEPARATOR), self.old, self.new)


def iter_changed_cells(old: Revision, new: Revision) -> Iterator[tuple[DraftNode | None, DraftNode | None]]:
    """Yield (old cell, new cell) for each difference. An empty or absent cell is `None`."""
    old_root, new_root = (build_draft_tree(to_raw(revision)) for revision in (old, new))
    old_cells, new_cells = _index_filled_cells(old_root, new_root), _index_filled_cells(new_root, old_root)
    for path in new_cells | old_cells:
        old_cell, new_cell = old_cells.get(path), new_cells.get(path)
        if not (old_cell and new_cell and describe_cell_value(old_cell) == describe_cell_value(new_cell)):
            yield old_cell, new_cell


def _index_filled_cells(root: DraftNode, other_root: DraftNode) -> dict[CellPath, DraftNode]:
    return {
        get_stable_path(cell): cell
        for cell in _iter_unshared_cells(root, other_root)
        if cell.value not in (None, "", [])
    }


def _iter_unshared_cells(node: DraftNode, other: DraftNode | None) -> Iterator[DraftNode]:
    """Yield the cells of `node`, skipping each subtree that reads the same in `other`, its counterpart."""
    if other and (node.schema, node.value) == (other.schema, other.value) and not _has_references(node):
        return
    if node.is_cell:
        yield node
    elif node.value is not None:
        others = (
            {_get_stable_step(child): child for child in other.children}
            if other and other.value is not None
            else {}
        )
        for child in node.children:
            yield from _iter_unshared_cells(child, others.get(_get_stable_step(child)))


def _has_references(node: DraftNode) -> bool:
    """Return whether `node` refers to a rule or a band. A reference is displayed by its target's name."""
    return bool(node.value and _REFERENCE_PATTERN.search(msgspec.json.encode({node.step: node.value})))


def get_stable_path(node: DraftNode) -> CellPath:
    """Return the path of `node` with ids in place of indexes, which change on insertion and reordering."""
    return tuple(map(_get_stable_step, node.get_lineage()))


def _get_stable_step(node: DraftNode) -> PathStep:
    if node.is_charge_rule:
        return str(node.value.get("id"))
    if node.model_class is EnergyPrice:
        return f"{node.value.get('band', ALL_HOURS)} {node.value.get('billing_months') or ''}"
    return str(node.value.get("size")) if node.model_class is SizePrice else node.step


def diff_revisions(old: Revision | None, new: Revision) -> list[ValueChange]:
    """Return the changes, prices first. A removed plan or a bilingual text is a single change.

    For a new plan or a company's first revision, list only the values that affect bills.
    """
    if old is None or old.terms != new.terms:
        return [
            *_iter_new_plan_values(new, new.plans),
            *_iter_billed_values(build_draft_tree(to_raw(new)).find_node("addons")),
        ]
    added_keys = [key for key in new.plans if key not in old.plans]
    added_paths = {("plans", key) for key in added_keys} | {
        (section, key)
        for section in ("adjustments", "schedules")
        for key in getattr(new, section).keys() - getattr(old, section).keys()
        if all(plan_key in added_keys for plan_key in _find_referencing_plans(new, key))
    }
    removed_plans = {("plans", name): plan.name for name, plan in old.plans.items() if name not in new.plans}
    retained_provenance_paths = {
        ("plans", key, "provenance")
        for key, plan in new.plans.items()
        if key in old.plans
        and replace(old.get_provenance(old.plans[key]), carried_from=None)
        == replace(new.get_provenance(plan), carried_from=None)
    }
    changed = [
        (cell, old_cell, new_cell)
        for old_cell, new_cell in iter_changed_cells(old, new)
        if (cell := new_cell or old_cell)
    ]
    changed.sort(key=lambda change: not isinstance(change[0].field, PriceField))
    changes = {
        get_stable_path(get_value_node(cell)): ValueChange(
            describe_node_location(get_value_node(cell)),
            _describe_value_with_unit(old_cell),
            _describe_value_with_unit(new_cell),
        )
        for cell, old_cell, new_cell in changed
        if cell.path[:2] not in (*removed_plans, *added_paths)
        and cell.path[:3] not in retained_provenance_paths
        and not _is_internal(cell)
    }
    removals = [
        ValueChange(name, Text("あり", "offered"), EMPTY_VALUE_TEXT) for name in removed_plans.values()
    ]
    return [
        *changes.values(),
        *_iter_new_plan_values(new, added_keys),
        *_iter_order_changes(old, new),
        *removals,
    ]


def _find_referencing_plans(revision: Revision, referenced_key: str) -> list[str]:
    """Return the keys of the plans that use the schedule or formula set `referenced_key`."""
    return [
        key
        for key, plan in revision.plans.items()
        if referenced_key in (plan.schedule, *(rates.adjustments for rates in plan.rates))
    ]


def _is_internal(cell: DraftNode) -> bool:
    return cell.step in ("series", "combined_series", "id")


def _iter_new_plan_values(revision: Revision, plan_keys: Collection[str]) -> Iterator[ValueChange]:
    root = build_draft_tree(to_raw(revision))
    for key in plan_keys:
        plan = root.find_node("plans", key)
        for path in (("eligibility", "area"), ("charges",), ("eligibility", "catches"), ("term",)):
            yield from _iter_billed_values(plan.find_node(*path))
        if schedule := revision.plans[key].schedule:
            yield from _iter_billed_values(root.find_node("schedules", schedule))
    formula_keys = (rates.adjustments for key in plan_keys for rates in revision.plans[key].rates)
    for key in dict.fromkeys(formula_keys):
        formula_set = revision.adjustments[key]
        # The plan's own row summarizes an area's fuel formula.
        if formula_set.market or any(map(is_generated_series, get_published_series(formula_set).values())):
            yield from _iter_billed_values(root.find_node("adjustments", key))


def _iter_billed_values(node: DraftNode) -> Iterator[ValueChange]:
    for cell in node.iter_cells():
        value_node = get_value_node(cell)
        is_omitted = cell.step in _OMITTED_FIELDS or value_node.step in _OMITTED_FIELDS or cell.step == "en"
        if not is_omitted and cell.value not in (None, "", [], "always", "every") and cell.value is not False:
            yield ValueChange(
                describe_node_location(value_node), EMPTY_VALUE_TEXT, _describe_value_with_unit(cell)
            )


def _iter_order_changes(old: Revision, new: Revision) -> Iterator[ValueChange]:
    """Yield changes of rule order, which determines what a minimum or a percentage applies to."""
    for key in (key for key in new.plans if key in old.plans):
        old_ids, new_ids = ([rule.id for rule in revision.plans[key].charges] for revision in (old, new))
        old_order = [rule_id for rule_id in old_ids if rule_id in new_ids]
        new_order = [rule_id for rule_id in new_ids if rule_id in old_ids]
        if old_order != new_order:
            rule_lists = (
                build_draft_tree(to_raw(revision)).find_node("plans", key, "charges")
                for revision in (old, new)
            )
            orders = (
                join_texts(describe_node_location(rule, 2) for rule in rules.children) for rules in rule_lists
            )
            change = ValueChange(Text("料金の順序", "Order of the charges"), *orders)
            yield change.prefix_location(new.plans[key].name)


def _describe_value_with_unit(cell: DraftNode | None) -> Text:
    if cell is None:
        return EMPTY_VALUE_TEXT
    if cell.step == "formulas" and cell.value in cell.root.value["adjustments"]:
        return describe_formula_set(msgspec.convert(cell.root.value["adjustments"][cell.value], FormulaSet))
    if name := describe_reference(cell):
        return name
    if get_value_node(cell) is not cell:
        return parse_bilingual_text(get_value_node(cell).value) or EMPTY_VALUE_TEXT
    value, unit = describe_cell_value(cell), describe_cell_unit(cell)
    return join_texts([value, unit], SPACE) if unit.en else value


def diff_monthly_rate(
    old: MonthlyRate | None, new: MonthlyRate | None, names: Mapping[str, Text] | None = None
) -> ValueChange:
    monthly_rate = new or old
    assert monthly_rate is not None
    return ValueChange(
        describe_rate_location(monthly_rate, names),
        *(describe_rate_value(version) if version else EMPTY_VALUE_TEXT for version in (old, new)),
    )

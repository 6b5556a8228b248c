"""Finds the cells of stored revisions that the editor would reject or normalize.

Revisions are checked together, column by column, so that each distinct record or cell is checked once.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from operator import attrgetter, indexOf
from typing import Any

import msgspec

from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import CellPath
from app.tariffs.editing.node import parse_bilingual_text, to_raw
from app.tariffs.editing.schema import MAX_ITEM_COUNT, NodeSchema, get_revision_schema
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision
from app.tariffs.rule_ids import REFERENCE_FIELDS
from app.tariffs.rules.charge_rule import SUBTOTAL_NAMES, ChargeRule


def find_invalid_cell(revisions: Sequence[Revision]) -> tuple[Revision, CellPath] | None:
    """Return one of `revisions` and the path of an invalid cell, list or dict in it, or `None`."""
    invalid_references = (
        (revision, path) for revision in revisions for path in _iter_invalid_references(revision)
    )
    return _find_invalid_value(get_revision_schema(), revisions) or next(invalid_references, None)


def _find_invalid_value(schema: NodeSchema, column: Iterable[Any]) -> tuple[Any, CellPath] | None:
    """Return an invalid value of `column`, and the path of the error within that value."""
    values = [value for value in column if value is not schema.default or schema.required]
    # Revisions and plans are too large to be worth deduplicating.
    if schema.is_cell or schema.model_class not in (None, Revision, Plan):
        # Deduplicate by JSON, not by equality: `Decimal("1E+1")` equals `Decimal("10")` but is invalid.
        values = list(dict(zip(map(msgspec.json.encode, values), values, strict=True)).values())
    for value in values:
        if not _is_standard_form(schema, value):
            return value, ()
    if schema.is_cell:
        return None
    return (
        _find_invalid_record(schema, values)
        if schema.model_class
        else _find_invalid_collection(schema, values)
    )


def _find_invalid_record(schema: NodeSchema, column: list[Any]) -> tuple[Any, CellPath] | None:
    for variant in schema.variants.values() or [schema]:
        records = [record for record in column if type(record) is variant.model_class]
        for member in variant.members if records else ():
            values = list(map(attrgetter(member.name), records))
            if found := _find_invalid_value(member, values):
                value, path = found
                return records[indexOf(map(id, values), id(value))], (member.name, *path)
    return None


def _find_invalid_collection(schema: NodeSchema, column: list[Any]) -> tuple[Any, CellPath] | None:
    items = chain.from_iterable(value.values() if isinstance(value, dict) else value for value in column)
    if not (found := _find_invalid_value(schema.item, items)):
        return None
    invalid_item, path = found
    return next(
        (collection, (step, *path))
        for collection in column
        for step, item in (collection.items() if isinstance(collection, dict) else enumerate(collection))
        if item is invalid_item
    )


def _is_standard_form(schema: NodeSchema, value: Any) -> bool:
    """Return whether the editor parses `value` to itself, without checking its children."""
    if value is None or (isinstance(value, str) and not value.strip()):
        return not schema.required and value == schema.default  # the parser substitutes the default
    if schema.is_cell:
        parsed = schema.field.parse_value(to_raw(value))
        return parsed is not None and parsed == value
    if schema.model_class:
        return not isinstance(value, Text) or parse_bilingual_text(to_raw(value)) == value
    keys = value if isinstance(value, dict) else ()
    return len(value) <= MAX_ITEM_COUNT and all(cell_fields.ID.parse_value(key) == key for key in keys)


def _iter_invalid_references(revision: Revision) -> Iterator[CellPath]:
    for key, plan in revision.plans.items():
        schedule = revision.schedules.get(plan.schedule or "")
        band_ids = {band.id for band in schedule.bands} if schedule else set()
        yield from _iter_unknown_rule_references(plan.charges, ("plans", key, "charges"))
        for index, rule in enumerate(plan.charges):
            if not band_ids.issuperset(getattr(rule, "excluded_bands", ())):
                yield "plans", key, "charges", index, "excluded_bands"
    yield from _iter_unknown_rule_references(revision.addons, ("addons",))


def _iter_unknown_rule_references(rules: Iterable[ChargeRule], path: CellPath) -> Iterator[CellPath]:
    earlier_ids: set[str] = set()
    for index, rule in enumerate(rules):
        for name in REFERENCE_FIELDS:
            if value := getattr(rule, name, None):
                unknown_ids = set([value] if isinstance(value, str) else value) - earlier_ids
                if unknown_ids.difference(SUBTOTAL_NAMES if name == "of" else ()):
                    yield *path, index, name
        earlier_ids.add(rule.id)

"""Replaces the positional rule ids of release 2.0 (`addon`, `addon-2`, `equipment`) and their references.

Unrelated rules of different plans shared such an id, and with it a request option and a monthly rate series.
The new id depends only on the terms, the plan and the old id. It is therefore the same in every revision and
on every computer, whichever edition that computer has, and even if the rule was renamed.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from app.core.request_parser import JsonObject
from app.storage.database import Database
from app.storage.json_codec import from_json
from app.tariffs.rule_ids import ALL_PLANS_KEY, REFERENCE_FIELDS, derive_rule_id, has_positional_id

# The errors that JSON of an unexpected shape raises in a converter.
MALFORMED_RECORD_ERRORS = (
    LookupError,
    TypeError,
    AttributeError,
    ValueError,
    ArithmeticError,
    RecursionError,
)

_KIND_BY_PREFIX = {"addon": "addon", "equipment": "equipment-discount"}
_ID_PATTERN = re.compile(r"((?:addon|equipment)(?:-[0-9]{1,3})?)")
_OPTION_PATTERN = re.compile(_ID_PATTERN.pattern + "(_percent|_price|)")
_SUB_METER_PATTERN = re.compile(_ID_PATTERN.pattern + "(_kwh)")
_SERIES_PATTERN = re.compile("addon/([^/]+)/" + _ID_PATTERN.pattern)
_TOKEN_PATTERN = re.compile("[a-z0-9_-]+")

type _MonthlyFlags = dict[tuple[str, str, str], bool]  # `monthly_price` by terms, plan key and rule id


class RuleIndex:
    """The rules of the upgraded revisions, against which an old reference is resolved.

    It starts with the revisions in `database`, which are read on the first lookup.
    """

    def __init__(self, database: Database | None = None) -> None:
        self._database = database

    @cached_property
    def _monthly_flags(self) -> _MonthlyFlags:
        flags: _MonthlyFlags = {}
        query = """select cast(entry as blob) from tariff_entries where key glob 'revision *'
            and (entry like '%"id":"addon%' or entry like '%"id":"equipment%')"""
        for (content,) in self._database.execute(query) if self._database else ():
            with suppress(*MALFORMED_RECORD_ERRORS):  # loading the catalog reports a corrupt entry
                _index_rules(flags, from_json(content, JsonObject)["revision"])
        return flags

    def add_revision(self, revision: JsonObject) -> None:
        _index_rules(self._monthly_flags, revision)

    def resolve_rule_id(self, plan_ids: Sequence[str], old_id: str) -> list[str]:
        """Return the ids of the rules of `plan_ids` that `old_id` referred to.

        If none is known, the rule is assumed to belong to the first plan and not to all plans of its terms.
        """
        scopes = [plan_id.partition("/")[::2] for plan_id in plan_ids]
        known_ids = [
            rule_id
            for terms, plan_key in scopes
            for key in (plan_key, ALL_PLANS_KEY)
            for rule_id in (_derive_new_id(terms, key, old_id), old_id)
            if (terms, key, rule_id) in self._monthly_flags
        ]
        return known_ids or [_derive_new_id(*scopes[0], old_id)]

    def resolve_series(self, series: str) -> list[str]:
        """Return a series for each rule that took its price from `series`, or else `[series]`."""
        if not (match := _SERIES_PATTERN.fullmatch(series)):
            return [series]
        old_id = match[2]
        new_series = {
            f"addon/{terms}/{rule_id}"
            for (terms, plan_key, rule_id), is_monthly in self._monthly_flags.items()
            if is_monthly
            and terms == match[1]
            and rule_id in (_derive_new_id(terms, plan_key, old_id), old_id)
        }
        return sorted(new_series) or [series]


def _derive_new_id(terms: str, plan_key: str, old_id: str) -> str:
    kind = _KIND_BY_PREFIX[old_id.partition("-")[0]]
    return derive_rule_id(terms, plan_key, {"kind": kind, "name": {"ja": old_id}})


def _iter_rule_lists(revision: JsonObject) -> Iterator[tuple[str, list[JsonObject]]]:
    for plan_key, plan in (revision.get("plans") or {}).items():
        yield plan_key, plan.get("charges") or []
    yield ALL_PLANS_KEY, revision.get("addons") or []


def _index_rules(flags: _MonthlyFlags, revision: JsonObject) -> None:
    for plan_key, rules in _iter_rule_lists(revision):
        for rule in rules:
            key = revision["terms"], plan_key, rule["id"]
            flags[key] = flags.get(key, False) or bool(rule.get("monthly_price"))


def replace_ids_in_revision(revision: JsonObject) -> None:
    """Replace the positional ids in `revision`, which may be an unvalidated draft."""
    # An add-on for all plans refers to one rule of each plan by a single id, which must therefore stay.
    common_ids = {
        token
        for rule in revision.get("addons") or ()
        for name in REFERENCE_FIELDS
        for token in _TOKEN_PATTERN.findall(str(rule.get(name)))
    }
    for plan_key, rules in _iter_rule_lists(revision):
        new_ids = {
            rule["id"]: _derive_new_id(revision.get("terms") or "", plan_key, rule["id"])
            for rule in rules
            if has_positional_id(rule) and (plan_key == ALL_PLANS_KEY or rule["id"] not in common_ids)
        }
        for rule in rules if new_ids else ():
            for name in rule.keys() & {"id", *REFERENCE_FIELDS}:
                rule[name] = _replace_tokens(rule[name], new_ids)


def _replace_tokens(value: object, new_ids: dict[str, str]) -> object:
    """Replace the ids in `value`: one id, a list of ids, or a draft's unparsed text of such a list."""
    if isinstance(value, list):
        return [_replace_tokens(item, new_ids) for item in value]
    if isinstance(value, str):
        return _TOKEN_PATTERN.sub(lambda token: new_ids.get(token[0], token[0]), value)
    return value


def replace_id_references(
    value: Any, rule_index: RuleIndex, plan_ids: Sequence[str] = (), parent_key: str = ""
) -> Any:
    """Return `value` with new ids in its options, sub-meter readings and line items.

    `value` is any part of a request, a case or a result. A reference belongs to the nearest enclosing object
    that names a plan, and otherwise to `plan_ids`.
    """
    if isinstance(value, list):
        return [replace_id_references(item, rule_index, plan_ids) for item in value]
    if not isinstance(value, dict):
        return value
    is_options = parent_key == "options"
    if not is_options:
        plan_ids = _list_plan_ids(value, plan_ids[:1])
    converted: JsonObject = {}
    for key, item in value.items():
        if plan_ids and (match := (_OPTION_PATTERN if is_options else _SUB_METER_PATTERN).fullmatch(key)):
            converted |= {
                new_id + match[2]: item for new_id in rule_index.resolve_rule_id(plan_ids, match[1])
            }
        elif plan_ids and key == "rule" and _ID_PATTERN.fullmatch(str(item)):
            converted[key] = rule_index.resolve_rule_id(plan_ids, item)[0]
        else:
            converted[key] = replace_id_references(item, rule_index, plan_ids, key)
    return converted


def _list_plan_ids(parent: JsonObject, inherited_ids: Sequence[str]) -> list[str]:
    """Return the plan that `parent` or its request names, then those to which its periods change."""
    periods = parent["periods"] if isinstance(parent.get("periods"), list) else [parent]
    changes = [period.get("change") for period in periods if isinstance(period, dict)]
    return [
        *(_extract_plan_ids([parent, parent.get("request")])[:1] or inherited_ids),
        *_extract_plan_ids(changes),
    ]


def _extract_plan_ids(values: list[object]) -> list[str]:
    return [
        value["plan"] for value in values if isinstance(value, dict) and isinstance(value.get("plan"), str)
    ]

"""The converters of tariff records. Each is named after the pack version that it produces."""

from typing import Any

from app.core.request_parser import JsonObject
from app.storage.migrations.borrowed_clauses import remove_borrowed_clauses
from app.storage.migrations.revisions import migrate_revision
from app.storage.migrations.rule_ids import RuleIndex, replace_ids_in_revision

# Any other terms in version 1 data were created by a supervisor.
_VERSION_1_BUNDLED_TERMS = (
    "hokkaido",
    "island-lv",
    "island-hv",
    "last-resort",
    "drive",
    "hv-2026",
    "kyushu-2016",
)
# `raw` is unvalidated input, so any of its fields may be missing or invalid.
_DRAFT_REVISION_FIELDS = ("raw", "copied_from")


def upgrade_entries_to_2(entries: list[JsonObject], _: RuleIndex) -> list[JsonObject]:
    for entry in entries:
        if revision := entry.get("revision"):
            if not entry.get("shipped") and revision["terms"] not in _VERSION_1_BUNDLED_TERMS:
                entry["own_terms"] = True
            entry["revision"] = migrate_revision(revision)
    return entries


def upgrade_draft_to_2(draft: JsonObject, _: RuleIndex) -> JsonObject:
    return draft | {name: migrate_revision(draft[name]) for name in _DRAFT_REVISION_FIELDS}


def upgrade_entries_to_3(entries: list[JsonObject], rule_index: RuleIndex) -> list[JsonObject]:
    """Replace positional rule ids and borrowed clauses, and add the revisions to `rule_index`.

    A monthly rate that several rules shared becomes one entry for each. The copies keep the entry's `id` and
    `replaces`, which identify a version only within its key.
    """
    for entry in entries:
        if revision := entry.get("revision"):
            replace_ids_in_revision(revision)
            remove_borrowed_clauses(revision)
            rule_index.add_revision(revision)
    return [copy for entry in entries for copy in _split_monthly_rate(entry, rule_index)]


def _split_monthly_rate(entry: JsonObject, rule_index: RuleIndex) -> list[JsonObject]:
    if not (rate := entry.get("figure")):
        return [entry]
    return [
        entry | {"figure": rate | {"series": series}} for series in rule_index.resolve_series(rate["series"])
    ]


def upgrade_draft_to_3(draft: JsonObject, _: RuleIndex) -> JsonObject:
    for name in _DRAFT_REVISION_FIELDS:
        replace_ids_in_revision(draft[name])
        remove_borrowed_clauses(draft[name])
    return draft


def upgrade_log_record_to_3(log_record: JsonObject, rule_index: RuleIndex) -> JsonObject:
    """Update the keys of the written entries, by which a change is undone."""
    if "steps" in log_record:
        log_record["steps"] = [
            step | {"key": key}
            for step in log_record["steps"]
            for key in _resolve_key(step["key"], rule_index)
        ]
    return log_record


def _resolve_key(key: str, rule_index: RuleIndex) -> list[str]:
    kind, series, month = key.split()
    return [f"{kind} {new_series} {month}" for new_series in rule_index.resolve_series(series)]


def upgrade_rate_inputs_to_3(inputs: dict[str, dict[str, Any]], rule_index: RuleIndex) -> JsonObject:
    """Update the series of the unpublished monthly rates, which are keyed by month and then by series."""
    return {
        month: {
            new_series: text
            for series, text in row.items()
            for new_series in rule_index.resolve_series(series)
        }
        for month, row in inputs.items()
    }

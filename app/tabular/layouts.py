"""Remembers the columns that staff chose for a layout. Headings are stored as hashes, and cells never."""

import hashlib

from app.tabular.questions import Answers, ColumnMapping

# Hash of the import's kind and the headings -> hash of a column's key -> column ID. The oldest is first.
type RememberedLayouts = dict[str, dict[str, str]]

_MAX_LAYOUT_COUNT = 100


def recall_answers(layouts: RememberedLayouts, kind: str, mapping: ColumnMapping) -> dict[str, str]:
    column_ids = layouts.get(_hash_layout(kind, mapping), {})
    return {
        column.key: column_id
        for column in mapping.columns
        if (column_id := column_ids.get(_hash_texts(column.key))) is not None
        and column_id in ("", *mapping.labels)
    }


def remember_answers(
    layouts: RememberedLayouts, kind: str, mapping: ColumnMapping, answers: Answers
) -> RememberedLayouts:
    """Return `layouts` with those of `answers` that map a column. The others apply to one file only."""
    layout_hash = _hash_layout(kind, mapping)
    entries = [entry for entry in layouts.items() if entry[0] != layout_hash]
    keys = [column.key for column in mapping.columns if column.key in answers]
    if keys:
        entries.append((layout_hash, {_hash_texts(key): answers[key] for key in keys}))
    return dict(entries[-_MAX_LAYOUT_COUNT:])


def _hash_layout(kind: str, mapping: ColumnMapping) -> str:
    return _hash_texts(kind, *(column.heading for column in mapping.columns))


def _hash_texts(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]

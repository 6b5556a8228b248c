"""Clause citations. A rule whose issuer's text is not held cites `GENERAL_PRACTICE` instead of a number.

>>> format_clause(join_clauses("16(3)", append_subclause(GENERAL_PRACTICE, "(2)"))).en
'16(3), general practice'
"""

from typing import Any, cast

from msgspec import Struct, structs

from app.core.i18n import Text

GENERAL_PRACTICE = "一般的な取り扱い"


def format_clause(clause: str) -> Text:
    """Return `clause` for display. A clause number is the same in both languages."""
    return Text(clause, clause.replace(GENERAL_PRACTICE, "general practice"))


def format_labeled_clause(clause: str) -> Text:
    """Return `clause 39`, for use where a bare number would be ambiguous."""
    if clause == GENERAL_PRACTICE:
        return format_clause(clause)
    return Text("条項{clause}", "clause {clause}").format(clause=clause)


def append_subclause(clause: str, subclause: str) -> str:
    return clause if clause == GENERAL_PRACTICE else clause + subclause


def join_clauses(*clauses: str) -> str:
    """Join the distinct, non-empty `clauses`."""
    return ", ".join(dict.fromkeys(filter(None, clauses)))


def generalize_clauses[T](value: T) -> T:
    """Return a deep copy of `value` whose non-empty `clause` and `*_clause` fields are `GENERAL_PRACTICE`."""
    if isinstance(value, tuple):
        return cast("T", tuple(map(generalize_clauses, value)))
    if isinstance(value, dict):
        return cast("T", {key: generalize_clauses(item) for key, item in value.items()})
    if not isinstance(value, Struct):
        return value
    fields: dict[str, Any] = {
        name: GENERAL_PRACTICE if item and name.endswith("clause") else generalize_clauses(item)
        for name, item in structs.asdict(value).items()
    }
    return structs.replace(value, **fields)

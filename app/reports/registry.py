"""The kinds of result that can be saved and reported, by stored name and by result type.

The kinds are declared above this layer, next to the features that produce them. The first lookup imports
them, so no entry point or thread has to register them, and the features stay off the launch path.
"""

from collections.abc import Callable, Mapping
from functools import cache
from pkgutil import resolve_name
from typing import Any, NamedTuple

from app.core.i18n import Text
from app.reports.models import Report

_DECLARATIONS_PATH = "app.features.result_kinds:RESULT_KINDS"


class ResultSubject(NamedTuple):
    """The subject of a result, for the history list and the search index."""

    plan: str
    title: Text
    total_yen: int | None


class ResultKind[ResultT](NamedTuple):
    name: str  # stored with each result, so it must never change
    result_type: type[ResultT]
    build_subject: Callable[[ResultT], ResultSubject]
    is_valid: Callable[[ResultT], bool]  # validates a result imported from another computer
    build_report: Callable[[ResultT], Report]


@cache
def load_result_kinds() -> Mapping[str, ResultKind[Any]]:
    """Return every kind by its name."""
    return {kind.name: kind for kind in resolve_name(_DECLARATIONS_PATH)}


def get_result_kind[ResultT](result: ResultT) -> ResultKind[ResultT]:
    """Return the kind of `result`. Raise `TypeError` if its type has none."""
    for kind in load_result_kinds().values():
        if isinstance(result, kind.result_type):
            return kind
    raise TypeError(f"{type(result).__name__} is not declared in {_DECLARATIONS_PATH}")


def build_result_subject(result: object) -> ResultSubject:
    return get_result_kind(result).build_subject(result)


def build_result_report(result: object) -> Report:
    return get_result_kind(result).build_report(result)

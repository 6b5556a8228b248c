"""Collects the errors of a plan table, so that they are reported together."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from app.core.errors import InputError
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.tabular.questions import TableError

_MAX_LISTED_ERROR_COUNT = 20
_COUNT_MESSAGE = Text(
    "表に誤りが{n}件あります。何も変更していません。", "The table has {n} errors. Nothing was changed."
)
_MORE_ERRORS_MESSAGE = Text("（ほか{n}件）", "(and {n} more)")


class CombinedInputError(TableError):
    def __init__(self, errors: Sequence[InputError]) -> None:
        self.errors = errors
        lines = [_COUNT_MESSAGE.format(n=len(errors))]
        lines += [error.message for error in errors[:_MAX_LISTED_ERROR_COUNT]]
        if len(errors) > _MAX_LISTED_ERROR_COUNT:
            lines.append(_MORE_ERRORS_MESSAGE.format(n=len(errors) - _MAX_LISTED_ERROR_COUNT))
        mapping = next((error.mapping for error in errors if isinstance(error, TableError)), None)
        super().__init__(join_texts(lines, to_verbatim_text("\n")), mapping)


@contextmanager
def collect_error(errors: list[InputError]) -> Iterator[None]:
    """Append an `InputError` that the block raises to `errors`, instead of propagating it."""
    try:
        yield
    except CombinedInputError as group:
        errors += group.errors
    except InputError as error:
        errors.append(error)


def raise_errors(errors: Sequence[InputError]) -> None:
    """Raise the distinct `errors`, if there are any, as one exception."""
    if distinct_errors := list({error.message: error for error in errors}.values()):
        raise distinct_errors[0] if len(distinct_errors) == 1 else CombinedInputError(distinct_errors)

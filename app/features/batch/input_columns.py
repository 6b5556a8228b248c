"""Copies the input's columns to the results, under headings that a mail merge can tell apart."""

import re
from collections.abc import Sequence
from itertools import chain, count

from app.core.i18n import Language, Text
from app.core.parsing import to_search_key
from app.features.batch.columns import CUSTOMER, NAME
from app.tabular.sheet import format_column_letters
from app.tabular.table import MappedTable

_UNNAMED_HEADING = Text("{letters}列", "Column {letters}")
_DUPLICATE_HEADING = Text("{heading}（入力{number}）", "{heading} (input{number})")


def select_input_columns(
    table: MappedTable, result_header: Sequence[str], language: Language
) -> dict[int, str]:
    """Return the output heading of each column of `table`, by index. It is unique among `result_header`.

    A customer number or name that `result_header` has under the same heading is not repeated.
    """
    used_keys = set(map(_to_merge_field_key, result_header))
    copied_headings = {
        table.columns.get(field.name): field.label.localize(language) for field in (CUSTOMER, NAME)
    }
    headings = {}
    for index in range(table.width):
        heading = " ".join(table.header.get_cell(index).split())
        if heading == copied_headings.get(index):
            continue
        heading = heading or _UNNAMED_HEADING.format(letters=format_column_letters(index)).localize(language)
        alternatives = (
            _DUPLICATE_HEADING.format(heading=heading, number=number).localize(language)
            for number in chain([""], count(2))
        )
        candidates = chain([heading], alternatives)
        headings[index] = next(name for name in candidates if _to_merge_field_key(name) not in used_keys)
        used_keys.add(_to_merge_field_key(headings[index]))
    return headings


def _to_merge_field_key(heading: str) -> str:
    """Return `heading` without case, spaces and punctuation, which Word's field names do not retain."""
    return re.sub(r"[\W_]", "", to_search_key(heading))

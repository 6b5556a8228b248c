"""Checks the order of a matrix's columns, where it supplies a month or a year that their labels omit."""

from collections.abc import Sequence
from itertools import pairwise

from app.core.errors import InputError
from app.core.i18n import Text
from app.tabular.sheet import Sheet
from app.usage.importer.cells import MINUTES_PER_DAY, UNSPECIFIED
from app.usage.importer.layout import TableLayout

_MAX_WRAPAROUND_STEP_SHARE = 1 / 3  # of the cycle: 10 days, or 4 months
_UNORDERED_COLUMNS_MESSAGE = Text(
    "列が日時の順に並んでいないため、いつの値か決められません。"
    "順に並べるか、2026/3/5 のように日付を省略せずに書いてください。",
    "The columns are not in chronological order, so their values cannot be dated. "
    "Sort them, or write full dates such as 2026-03-05.",
)


def is_chronological(values: Sequence[int], cycle: int) -> bool:
    """Return whether `values` ascend or descend, either throughout or in small steps modulo `cycle`."""
    steps = [later - earlier for earlier, later in pairwise(values) if later != earlier]
    return any(
        all(step * sign > 0 for step in steps)
        or all(step * sign % cycle <= cycle * _MAX_WRAPAROUND_STEP_SHARE for step in steps)
        for sign in (1, -1)
    )


def build_order_error(sheet: Sheet, layout: TableLayout) -> InputError:
    row = layout.time_rows[-1].row.number if layout.time_rows else None
    return sheet.build_error(_UNORDERED_COLUMNS_MESSAGE, row)


def validate_column_order(sheet: Sheet, layout: TableLayout, columns: list[int]) -> None:
    """Raise `InputError` if a merged month, or the position of 0:00, could date `columns` wrongly."""
    *upper_rows, last_row = layout.time_rows
    labels = {column: last_row.timestamps[column] for column in columns if column in last_row.timestamps}
    minutes = [label.minute for label in labels.values() if not label.flags and label.span == UNSPECIFIED]
    cells = [last_row.row.cells[column] for column in labels]
    # 0:00 ends the day if it follows the last slot. A pivot table sorts the times as text.
    has_midnight = last_row.time_parts == {"t"} and 0 in minutes
    if has_midnight and not is_chronological(minutes, MINUTES_PER_DAY) and cells != sorted(cells):
        raise build_order_error(sheet, layout)
    for upper_row in upper_rows if last_row.time_parts == {"d"} else ():
        if "m" in upper_row.time_parts and not labels.keys() <= upper_row.timestamps.keys():
            directions = {
                later.day > earlier.day
                for (_, earlier), (column, later) in pairwise(labels.items())
                if column not in upper_row.timestamps and later != earlier
            }
            if len(directions) > 1:
                raise build_order_error(sheet, layout)

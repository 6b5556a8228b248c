"""Checks of whether values can be usage at all: a meter's running count, or an implausibly large reading."""

import re

import numpy as np

from app.billing.request import READING_UNITS_PER_KWH
from app.core.errors import Notice
from app.core.i18n import Text
from app.usage.ambiguities import VALUES, AmbiguityError
from app.usage.importer import header_patterns
from app.usage.importer.cells import calculate_rollover
from app.usage.importer.column_schema import POWER_KINDS, QuantityKind
from app.usage.importer.dates import DatedTable
from app.usage.importer.tables import RawTable
from app.usage.readings import IntArray

_CONCLUSIVE_INCREASE_COUNT = 24
_MAX_DECREASE_SHARE = 0.2
_MIN_OUTLIER_KW, _OUTLIER_FACTOR = 10, 20
_INFERRED_COUNT_MESSAGE = Text(
    "値が増え続けているため、メーターの指示数（積算値）とみなし、その差を使用量にしました。",
    "The values only ever rise, so they are taken as the meter's count, and their differences as the usage.",
)
_COUNT_QUESTION = Text(
    "この列の値は増え続けています。使用量ですか、メーターの指示数（積算値）ですか。",
    "The values from here on keep rising. Are they the usage, or the meter's running count?",
)


def is_cumulative(table: DatedTable, selected_values: str | None) -> bool:
    """Return whether `table` holds meter counts. Raise `AmbiguityError` if the values could be either."""
    schema = table.raw.schema
    if schema.meter.previous_column is not None or schema.usage.kind in POWER_KINDS:
        return False
    if selected_values:
        return selected_values == "cumulative"
    sort_keys = [key for key in (table.minutes, table.days, table.months) if key is not None]
    values = table.amounts[np.lexsort(sort_keys)]
    values = values[values > 0]
    steps = np.diff(values)
    increments, decrease_indexes = steps[steps > 0], np.flatnonzero(steps < 0).tolist()
    has_count_heading = schema.usage.kind == QuantityKind.METER_COUNT
    if not has_count_heading and len(decrease_indexes) > len(increments) * _MAX_DECREASE_SHARE + 1:
        return False  # fast path for most tables
    decrease_count = sum(not calculate_rollover(*values[i : i + 2].tolist()) for i in decrease_indexes)
    if has_count_heading:
        return len(steps) > 0 and decrease_count <= len(steps) * _MAX_DECREASE_SHARE
    if not len(increments) or decrease_count > max(len(increments) // 10, len(increments) >= 5):
        return False
    # A count is many times its increments, whereas usage that happens to rise is not.
    ratio = values[0] / np.percentile(increments, 95)
    is_long, is_irregular = len(increments) >= _CONCLUSIVE_INCREASE_COUNT, len(np.unique(increments)) > 1
    if is_long and ratio > 10 and not decrease_count:
        table.warnings.append(Notice("usage-rising", _INFERRED_COUNT_MESSAGE))
        return True
    has_usage_heading = header_patterns.PERIOD_USAGE.search(schema.usage.heading)
    if len(increments) == 1 or decrease_count:
        min_ratio = 100
    else:
        min_ratio = 10 if len(increments) >= 5 and not has_usage_heading else 25
    may_be_count = (
        (ratio > min_ratio and (is_irregular or not has_usage_heading or not steps.all()))
        or (is_irregular and len(increments) >= (10 if has_usage_heading or decrease_count else 6))
        or (is_long and not decrease_count)
    )
    if may_be_count:
        location = schema.sheet.describe_location(int(table.raw.rows[0]), schema.usage.columns[0])
        raise AmbiguityError("values", location, _COUNT_QUESTION, VALUES.choices)
    return False


def calculate_plausible_kw(energy: IntArray, minutes: int) -> float:
    """Return the largest mean power that is plausible among `energy`, in steps of `minutes`."""
    # Loggers write a value such as 999.9 throughout an outage, which may last too long for the percentile.
    percentile = 50 if re.fullmatch("9{3,}0*", str(energy.max())) else 90
    typical_high = np.percentile(energy[energy > 0], percentile, method="lower") if energy.any() else 0
    return max(float(typical_high) / READING_UNITS_PER_KWH * 60 / minutes * _OUTLIER_FACTOR, _MIN_OUTLIER_KW)


def find_peak_cell(table: RawTable, is_count: bool) -> tuple[int, int]:
    """Return the row number and the column of the largest usage in `table`."""
    amounts = table.amounts
    if is_count:
        amounts = np.abs(np.diff(amounts, axis=0, prepend=amounts[:1]))
    row, column = np.unravel_index(amounts.argmax(), amounts.shape)
    return int(table.rows[row]), table.schema.usage.columns[column]

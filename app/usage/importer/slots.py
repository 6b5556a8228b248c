"""Conversion of time labels to slots: their length, and whether a label is a start or an end."""

import re

import numpy as np

from app.core.errors import Notice
from app.core.i18n import Text
from app.usage.ambiguities import LABELS, AmbiguityError
from app.usage.importer.cells import MINUTES_PER_DAY, TimestampFlag
from app.usage.importer.dates import DatedTable
from app.usage.readings import IntArray

_SUPPORTED_STEPS = (1, 2, 3, 5, 6, 10, 15, 30, 60)
_LABEL_CONVENTION_PATTERN = re.compile(
    r"(時刻|時間).{0,12}(?P<ja>終了|開始)時|(interval|period|hour).(?P<en>end|start|begin)"
)
_LABELS_QUESTION = Text(
    "時刻は、各コマの開始と終了のどちらですか。", "Is each time the start of its slot, or the end?"
)
_ASSUMED_STARTS_MESSAGE = Text(
    "1日の途中から始まっているため、時刻は各コマの開始とみなしました。",
    "The readings begin in the middle of a day, so each time is taken as the start of its slot.",
)
_UNSUPPORTED_STEP_MESSAGE = Text(
    "値の間隔が{step}分です。読めるのは1時間値、30分値と、それを等分した値です。",
    "The readings are {step} minutes apart. They must be hourly, half-hourly, or an even part of that.",
)
_MISALIGNED_TIME_MESSAGE = Text(
    "この値の時刻が、{step}分ごとの区切りに合いません。",
    "This value's time does not fit steps of {step} minutes.",
)


def infer_step(table: DatedTable) -> int | None:
    """Return the minutes between readings, or `None` for at most one per day.

    Slot numbers in `table` are converted to start times in place.
    """
    if table.minutes is None or table.days is None:
        return None
    if table.flags & TimestampFlag.BARE_NUMBER:
        _convert_slot_numbers(table, table.minutes)
    intervals = np.diff(np.sort(table.days * MINUTES_PER_DAY + table.minutes))
    intervals = intervals[intervals > 0]
    if not table.span and len(intervals) and intervals.min() >= MINUTES_PER_DAY:
        return None
    lengths, counts = np.unique(intervals, return_counts=True)
    step = table.span or (int(lengths[counts.argmax()]) if len(intervals) else 30)
    if not table.span and step == 60 and (table.minutes % 60 == 30).any():
        step = 30
    if step not in _SUPPORTED_STEPS:
        raise table.build_value_error(_UNSUPPORTED_STEP_MESSAGE.format(step=step), 0)
    if step >= 15 and not table.flags and ((table.minutes + 1) % step == 0).all():  # 0:29, 0:59
        table.minutes, table.flags = table.minutes + 1, TimestampFlag.SLOT_END
    if (is_misaligned := table.minutes % step != 0).any():
        raise table.build_value_error(_MISALIGNED_TIME_MESSAGE.format(step=step), int(is_misaligned.argmax()))
    return step


def _convert_slot_numbers(table: DatedTable, numbers: IntArray) -> None:
    max_number, min_number = int(numbers.max()), int(numbers.min())
    if max_number >= 100 and np.isin(numbers % 100, (0, 15, 30, 45)).all():  # 0030, 100, 2400
        table.minutes, table.flags = numbers // 100 * 60 + numbers % 100, 0
        return
    schema = table.raw.schema
    headings = (schema.header.get_normalized_heading(item.column) for item in schema.layout.time_columns)
    has_slot_heading = max_number < 23 and any("コマ" in heading for heading in headings)
    is_hourly = np.count_nonzero(numbers > 24) * 8 < len(numbers) and not has_slot_heading
    table.span = 60 if is_hourly else 30
    table.minutes, table.flags = (numbers - min(min_number, 1)) * table.span, TimestampFlag.SLOT_START
    if (is_past_midnight := table.minutes >= MINUTES_PER_DAY).any():
        message = _MISALIGNED_TIME_MESSAGE.format(step=table.span)
        raise table.build_value_error(message, int(is_past_midnight.argmax()))


def calculate_slot_starts(tables: list[DatedTable], step: int, selected_labels: str | None) -> list[IntArray]:
    """Return slot starts in minutes since 1970, for one file's tables with the same label format."""
    labeled = [(table.days, table.minutes) for table in tables]
    pairs = [(days, minutes) for days, minutes in labeled if days is not None and minutes is not None]
    if not tables[0].span:  # a range or a slot number that starts at 0:00 is always the day's first
        pairs = [(days, _move_midnight_to_day_end(days, minutes, step)) for days, minutes in pairs]
    moments = [days * MINUTES_PER_DAY + minutes for days, minutes in pairs]
    flags = tables[0].flags
    is_convention_stated = flags & (TimestampFlag.SLOT_START | TimestampFlag.SLOT_END)
    if is_convention_stated and (tables[0].span or not selected_labels):
        labels_are_ends = bool(flags & TimestampFlag.SLOT_END)
    elif selected_labels:
        labels_are_ends = selected_labels == "end"
    else:
        all_minutes = np.concatenate([minutes for _, minutes in pairs])
        labels_are_ends = _are_end_labels(tables[0], np.concatenate(moments), all_minutes, step)
    return [moment - step * labels_are_ends for moment in moments]


def _move_midnight_to_day_end(days: IntArray, minutes: IntArray, step: int) -> IntArray:
    """Convert 0:00 to 24:00 if each day's labels run 0:30 … 23:30, 0:00."""
    same_day, last_slot_start = days[1:] == days[:-1], MINUTES_PER_DAY - step
    is_after_last = (minutes[1:] == 0) & (minutes[:-1] == last_slot_start) & same_day
    is_before_last = (minutes[:-1] == 0) & (minutes[1:] == last_slot_start) & same_day  # newest first
    is_midnight_last = np.count_nonzero(is_after_last | is_before_last) * 2 > np.count_nonzero(minutes == 0)
    return np.where(minutes == 0, MINUTES_PER_DAY, minutes) if is_midnight_last else minutes


def _are_end_labels(table: DatedTable, moments: IntArray, minutes: IntArray, step: int) -> bool:
    if minutes.max() == MINUTES_PER_DAY and minutes.min() > 0:
        return True
    if match := _LABEL_CONVENTION_PATTERN.search(" ".join(table.raw.schema.titles)):
        return match["ja"] == "終了" or match["en"] == "end"
    first, last = int(moments.min() % MINUTES_PER_DAY), int(moments.max() % MINUTES_PER_DAY)
    start_score = (first == 0) + (last == MINUTES_PER_DAY - step)
    end_score = (first == step) + (last == 0)
    if end_score == 2:
        return True
    if end_score:
        location = table.raw.schema.sheet.describe_location()
        raise AmbiguityError("labels", location, _LABELS_QUESTION, LABELS.choices)
    if not start_score:
        table.warnings.append(Notice("usage-labels", _ASSUMED_STARTS_MESSAGE))
    return False

"""Validates that every half hour of every day belongs to exactly one band."""

from collections.abc import Iterator
from itertools import combinations

from app.core.i18n import Text
from app.core.months import MONTH_NUMBERS
from app.tariffs.cell_errors import CellError, CellPath, find_duplicate_errors
from app.tariffs.record import ALL_HOURS
from app.tariffs.schedule import Band, Holidays, Schedule

_DEFAULT_BAND_MESSAGE = Text(
    "残りをすべて受け持つ時間帯（時間と月が空欄のもの）を、ちょうど1つにしてください。",
    "Exactly one band must have no hours or months of its own, to take all that the others leave.",
)
_OVERLAP_MESSAGE = Text("「{other}」と重なっています（{when}）。", "It overlaps “{other}” ({when}).")
_WRONG_KIND_MESSAGE = Text(
    "時間は「時刻」で区分する場合にだけ、暦の月は「時刻」か「季節」で区分する場合にだけ入力できます。",
    "Hours belong only to bands by time of day, and calendar months to those or to seasons.",
)


def find_schedule_errors(schedule: Schedule, path: CellPath) -> Iterator[CellError]:
    bands, bands_path = schedule.bands, (*path, "bands")
    if len(bands) < 2:
        yield bands_path, Text("2つ以上の区分が必要です。", "At least two bands are needed.")
    yield from find_duplicate_errors((band.id for band in bands), bands_path)
    for index, band in enumerate(bands):
        yield from _find_band_errors(schedule, band, (*bands_path, index))
    default_bands = [band for band in bands if not band.windows and not band.calendar_months]
    if schedule.by != "cause" and (len(default_bands) != 1 or default_bands[0].billing_months):
        yield bands_path, _DEFAULT_BAND_MESSAGE
    for (_, first), (index, second) in combinations(enumerate(bands), 2):
        if overlap := _describe_overlap(first, second):
            yield (*bands_path, index), _OVERLAP_MESSAGE.format(other=first.name, when=overlap)


def _find_band_errors(schedule: Schedule, band: Band, path: CellPath) -> Iterator[CellError]:
    if band.id == ALL_HOURS:
        yield (*path, "id"), Text("このIDは使えません。", "This ID is reserved.")
    if (band.windows and schedule.by != "time") or (band.calendar_months and schedule.by == "cause"):
        yield path, _WRONG_KIND_MESSAGE
    for index, window in enumerate(band.windows):
        if window.start in (window.end, "24:00"):
            message = Text(
                "開始は、終了と異なる24:00より前の時刻にしてください。",
                "It must start before 24:00, and end at another time.",
            )
            yield (*path, "windows", index), message
        if window.days != "every" and schedule.holidays == Holidays():
            message = Text("休日が決められていません。", "No days are named as holidays.")
            yield (*path, "windows", index, "days"), message


def _describe_overlap(first: Band, second: Band) -> Text | None:
    shared_months = _intersect_months(first.calendar_months, second.calendar_months)
    if not shared_months:
        return None
    if first.calendar_months and second.calendar_months and not (first.windows or second.windows):
        return Text("{n}月", "month {n}").format(n=min(shared_months))
    shared_slots = _collect_slots(first) & _collect_slots(second)
    if shared_slots and _intersect_months(first.billing_months, second.billing_months):
        slot = min(slot for _, slot in shared_slots)
        return Text("{time}から", "from {time}").format(time=f"{slot // 2}:{slot % 2 * 30:02}")
    return None


def _intersect_months(first: tuple[int, ...], second: tuple[int, ...]) -> set[int]:
    """Return the month numbers in both tuples. An empty tuple means every month."""
    return set(first or MONTH_NUMBERS) & set(second or MONTH_NUMBERS)


def _collect_slots(band: Band) -> set[tuple[str, int]]:
    return {
        (day_type, slot)
        for window in band.windows
        for day_type in (("working", "holiday") if window.days == "every" else (window.days,))
        for slot in window.slots
    }

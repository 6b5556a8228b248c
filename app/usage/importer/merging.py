"""Merging of the tables of all files. Each slot counts once, with its latest value."""

from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from app.core.errors import InputError, Notice
from app.core.i18n import Text
from app.usage.ambiguities import OUTLIERS, AmbiguityError
from app.usage.importer.cells import MINUTES_PER_DAY
from app.usage.importer.energy import MINUTES_PER_MONTH, MONTHLY_STEP, EnergySeries
from app.usage.importer.plausibility import calculate_plausible_kw, find_peak_cell
from app.usage.importer.tables import RawTable
from app.usage.importer.title_dates import EPOCH
from app.usage.outliers import describe_outliers, find_outliers, remove_outliers
from app.usage.readings import RESOLUTION_NAMES, SLOTS_PER_ROW, IntArray, Readings, Resolution

MAX_YEAR_COUNT = 30

_RESOLUTIONS: dict[int, Resolution] = {30: "30min", 60: "hour", MINUTES_PER_DAY: "day", MONTHLY_STEP: "month"}
_NO_VALUES_MESSAGE = Text(
    "使用量の値が1つもありません。", "There are no usage values: every reading is empty."
)
_SPAN_TOO_LONG_MESSAGE = Text(
    "期間が{most}年を超えています（{first}～{last}）。日付を確かめてください。",
    "The readings span more than {most} years ({first} to {last}). Check their dates.",
)
_REPLACED_VALUES_MESSAGE = Text(
    "同じ日時に違う値が{count:,}件あり、後の値を使いました。最初は{where}です。",
    "Readings given again with another value: {count:,}. The later value is used. The first is {where}.",
)
_MISSING_READINGS_MESSAGE = Text(
    "欠測が{count:,}件あります：{where}。0とはみなしません。",
    "Missing readings: {count:,} ({where}). They are not taken as zero.",
)
_COARSE_TABLE_IGNORED_MESSAGE = Text(
    "{used}を使い、それより粗い表（{other}）は使っていません。その表には、ほかの期間の値もあります。",
    "{used} are used. A coarser table ({other}) is left out, though it covers other dates too.",
)
_DOWNSAMPLED_MESSAGE = Text(
    "細かさの違う表があるため、{used}にそろえました。",
    "The tables differ in detail, so all are added up to one: {used}.",
)


class MergedReadings(Struct, frozen=True):
    readings: Readings
    tables: set[RawTable]  # those that were used
    duplicate_count: int  # values replaced by a later one for the same time


def merge_series(
    input_series: list[EnergySeries], outliers: str | None, max_kw: Decimal | None
) -> MergedReadings:
    """Merge one site's series. `outliers` resolves values that are implausible or exceed `max_kw`."""
    all_series = [series for series in _subtract_counts(input_series) if len(series.step_indexes)]
    if not all_series:
        raise InputError("file", _NO_VALUES_MESSAGE)
    step = _select_common_step(all_series)
    resolution = _RESOLUTIONS[step]
    used_series = [series for series in all_series if series.step == step or 0 < series.step < step]
    warnings = [notice for series in used_series for notice in series.warnings]
    warnings += _build_resolution_notices(all_series, used_series, step)
    # Sums of finer readings come first, so that a directly stated value overrides them.
    finer_steps = sorted({series.step for series in used_series} - {step})
    value_sets = [
        _downsample_series([series for series in used_series if series.step == finer_step], step)
        for finer_step in finer_steps
    ]
    value_sets += [(series.step_indexes, series.energy) for series in used_series if series.step == step]
    step_indexes, energy, changed_indexes = _keep_latest_values(value_sets)
    duplicate_count = sum(len(indexes) for indexes, _ in value_sets) - len(step_indexes)
    readings = _build_readings(resolution, step_indexes, energy)
    if outliers != "keep":
        plausible_kw = calculate_plausible_kw(energy, step or MINUTES_PER_MONTH)
        is_outlier = find_outliers(readings, min(plausible_kw, max_kw or plausible_kw))
        table = max(used_series, key=lambda series: series.energy.max()).table
        cell = find_peak_cell(
            table, any(series.is_count and series.table is table for series in input_series)
        )
        if not is_outlier.any():
            # The location is stored with an estimate, and the file name may contain a customer's name.
            location = replace(table.schema.sheet, source="").describe_location(*cell)
            readings = replace(readings, peak_location=location)
        elif outliers:
            readings = remove_outliers(readings, is_outlier)
        else:
            location, question = (
                table.schema.sheet.describe_location(*cell),
                describe_outliers(readings, is_outlier),
            )
            raise AmbiguityError("outliers", location, question, OUTLIERS.choices)
        if not readings.measured.any():
            raise InputError("file", _NO_VALUES_MESSAGE)
    if len(changed_indexes):
        first_change = int(changed_indexes[0] - step_indexes[0] + step_indexes[0] % SLOTS_PER_ROW[resolution])
        location = readings.describe_span(first_change)
        message = _REPLACED_VALUES_MESSAGE.format(count=len(changed_indexes), where=location)
        warnings.append(Notice("usage-replaced", message))
    if readings.missing_count:
        location = readings.describe_gaps(readings.find_gaps())
        message = _MISSING_READINGS_MESSAGE.format(count=readings.missing_count, where=location)
        warnings.append(Notice("usage-gaps", message))
    months = {month: metadata for series in used_series for month, metadata in series.months.items()}
    bands = _merge_bands(used_series, resolution)
    readings = replace(readings, warnings=tuple(dict.fromkeys(warnings)), months=months, bands=bands)
    steps = {series.step for series in used_series}
    tables = {series.table for series in input_series if series.step in steps}
    return MergedReadings(readings, tables, duplicate_count)


def _subtract_counts(all_series: list[EnergySeries]) -> Iterator[EnergySeries]:
    """Convert meter counts to energy.

    All tables are joined first, since one table's last count and the next table's first count give the slot
    between them.
    """
    for step in sorted({series.step for series in all_series if series.is_count}):
        count_series = [member for member in all_series if member.is_count and member.step == step]
        step_indexes, counts, _ = _keep_latest_values(
            [(member.step_indexes, member.energy) for member in count_series]
        )
        increments = np.diff(counts)
        # A decreasing count is an error or a new meter, so that slot and the next are unknown.
        is_known = (np.diff(step_indexes) == 1) & (increments >= 0) & np.r_[True, increments >= 0][:-1]
        warnings = [notice for member in count_series for notice in member.warnings]
        months = {month: metadata for member in count_series for month, metadata in member.months.items()}
        yield EnergySeries(
            count_series[0].table, step, step_indexes[:-1][is_known], increments[is_known], warnings, months
        )
    yield from (series for series in all_series if not series.is_count)


def _merge_bands(all_series: list[EnergySeries], resolution: Resolution) -> dict[str, list[int]]:
    """Return the merged energy by band, or `{}` unless every table has the same step and bands."""
    if len({(series.step, frozenset(series.bands)) for series in all_series}) > 1:
        return {}
    bands = {}
    for name in all_series[0].bands:
        step_indexes, energy, _ = _keep_latest_values(
            [(series.step_indexes, series.bands[name]) for series in all_series]
        )
        bands[name] = _build_readings(resolution, step_indexes, energy).energy.ravel().tolist()
    return bands


def _list_covered_days(all_series: list[EnergySeries]) -> IntArray:
    return np.unique(
        np.concatenate([series.step_indexes * series.step // MINUTES_PER_DAY for series in all_series])
    )


def _select_common_step(all_series: list[EnergySeries]) -> int:
    """Return the finest step that is available for at least 90% of the days."""
    non_monthly = [series for series in all_series if series.step != MONTHLY_STEP]
    steps = sorted({max(series.step, 30) for series in non_monthly})
    for step in steps[:-1]:
        covered_days = _list_covered_days([series for series in non_monthly if series.step <= step])
        if len(covered_days) * 10 >= len(_list_covered_days(non_monthly)) * 9:
            return step
    return steps[-1] if steps else MONTHLY_STEP


def _build_resolution_notices(
    all_series: list[EnergySeries], used_series: list[EnergySeries], step: int
) -> list[Notice]:
    name, notices = RESOLUTION_NAMES[_RESOLUTIONS[step]], []
    if step > 30 and any(series.step < step for series in used_series):
        notices.append(Notice("usage-detail", _DOWNSAMPLED_MESSAGE.format(used=name)))
    for series in all_series:
        if series not in used_series:
            days = _list_covered_days(used_series)
            covered_months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
            if series.step == MONTHLY_STEP:
                billing_months = np.union1d(covered_months, covered_months + 1)
                covers_other_dates = not np.isin(series.step_indexes, billing_months).all()
            else:
                covers_other_dates = not np.isin(_list_covered_days([series]), days).all()
            if covers_other_dates:
                other_name = RESOLUTION_NAMES[_RESOLUTIONS[series.step]]
                message = _COARSE_TABLE_IGNORED_MESSAGE.format(used=name, other=other_name)
                notices.append(Notice("usage-detail", message))
    return notices


def _keep_latest_values(value_sets: list[tuple[IntArray, IntArray]]) -> tuple[IntArray, IntArray, IntArray]:
    """Return the sorted unique indexes, the last value of each, and the indexes that changed."""
    step_indexes, energy = (np.concatenate(arrays) for arrays in zip(*value_sets, strict=True))
    if not len(step_indexes):
        raise InputError("file", _NO_VALUES_MESSAGE)
    order = np.argsort(step_indexes, kind="stable")
    step_indexes, energy = step_indexes[order], energy[order]
    is_duplicate = step_indexes[1:] == step_indexes[:-1]
    is_last = np.append(~is_duplicate, True)
    is_changed = is_duplicate & (np.abs(np.diff(energy)) > 1)  # one millionth is a rounding error
    return step_indexes[is_last], energy[is_last], np.unique(step_indexes[1:][is_changed])


def _downsample_series(all_series: list[EnergySeries], step: int) -> tuple[IntArray, IntArray]:
    """Sum finer readings into slots of `step`. An incomplete slot becomes a gap."""
    step_indexes, energy, _ = _keep_latest_values(
        [(series.step_indexes, series.energy) for series in all_series]
    )
    readings_per_slot = step // all_series[0].step
    slots, starts, counts = np.unique(
        step_indexes // readings_per_slot, return_index=True, return_counts=True
    )
    return slots[counts == readings_per_slot], np.add.reduceat(energy, starts)[counts == readings_per_slot]


def _build_readings(resolution: Resolution, step_indexes: IntArray, values: IntArray) -> Readings:
    slots_per_row = SLOTS_PER_ROW[resolution]
    first_row, last_row = int(step_indexes[0]) // slots_per_row, int(step_indexes[-1]) // slots_per_row
    if resolution == "month":
        first_day, last_day = (date(EPOCH.year + row // 12, row % 12 + 1, 1) for row in (first_row, last_row))
    else:
        first_day, last_day = (EPOCH + timedelta(row) for row in (first_row, last_row))
    if last_day.year - first_day.year > MAX_YEAR_COUNT:
        message = _SPAN_TOO_LONG_MESSAGE.format(most=MAX_YEAR_COUNT, first=first_day, last=last_day)
        raise InputError("file", message)
    energy = np.zeros((last_row - first_row + 1, slots_per_row), dtype=np.int64)
    measured = np.zeros(energy.shape, dtype=np.bool_)
    energy.ravel()[step_indexes - first_row * slots_per_row] = values
    measured.ravel()[step_indexes - first_row * slots_per_row] = True
    return Readings(resolution, first_day, energy, measured)

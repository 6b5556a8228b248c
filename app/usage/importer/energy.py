"""Conversion of a file's tables to kWh series on a time grid, from any unit or meter count."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from fractions import Fraction

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from app.billing.request import READING_UNITS_PER_KWH
from app.core.errors import Notice
from app.core.i18n import Text
from app.core.months import Month, build_month
from app.tabular.sheet import Sheet
from app.usage.ambiguities import UNIT, AmbiguityError, ReaderOptions
from app.usage.importer import header_patterns
from app.usage.importer.cells import GAP, MINUTES_PER_DAY, TimestampFlag, calculate_rollover
from app.usage.importer.column_schema import POWER_KINDS, QuantityKind, classify_heading
from app.usage.importer.dates import EPOCH_MONTH, DatedTable, assign_dates
from app.usage.importer.plausibility import is_cumulative
from app.usage.importer.slots import calculate_slot_starts, infer_step
from app.usage.importer.tables import RawTable
from app.usage.importer.title_dates import EPOCH, UndatedTableError
from app.usage.readings import BoolArray, IntArray, MonthMetadata, to_kwh

MONTHLY_STEP = 0  # sentinel for a step in minutes
MAX_KW = 2_000_000
MIN_CONFLICT_COUNT = 3
_MAJORITY_SHARE = 0.5

_TOO_LARGE_MESSAGE = Text("使用量として大きすぎます。", "This is too large to be usage.")
CONFLICTING_VALUES_MESSAGE = Text(
    "同じ日時に違う値が続いています。計器が複数あるなら1つだけにし、時刻があるなら「0:30」のように書いてください。",
    "The same date and time keeps coming with different values. "
    "If there are several meters, keep one; if there are times of day, write them as in “0:30”.",
)
_UNDATED_SHEET_MESSAGE = Text(
    "シート「{name}」の表は日付がないため、使っていません。", "Sheet “{name}” has no dates, and is left out."
)
_MULTIPLIER_CHANGE_MESSAGE = Text(
    "乗率が途中で変わっています。前回の指示数か、使用量の列を加えてください。",
    "The meter's multiplier changes here. Add a column of the previous count, or of the energy itself.",
)
_MULTIPLIER_IGNORED_MESSAGE = Text(
    "乗率の記載がありますが、使用量には掛けてあるものとして、そのまま使いました。",
    "The file gives a meter's multiplier. The usage is taken to include it already.",
)
_INSTANTANEOUS_POWER_MESSAGE = Text(
    "瞬時の電力しかないため、それが次の値まで続いたものとして使用量にしました。",
    "There is only instantaneous power, so each value is taken to last until the next.",
)
_IRREGULAR_INTERVAL_MESSAGE = Text(
    "日ごとでも月ごとでもない間隔の値は読めません。", "The values are neither one a day nor one a month."
)
_WH_SUSPICION_THRESHOLD_KW = 100
MINUTES_PER_MONTH = 31 * MINUTES_PER_DAY
_UNIT_QUESTION = Text("値の単位は何ですか。", "What is the unit of the values?")


class EnergySeries(Struct, frozen=True, eq=False):
    """The energy of one table."""

    table: RawTable
    step: int  # in minutes, or MONTHLY_STEP
    step_indexes: IntArray  # steps since 1970
    energy: IntArray  # without the gaps
    warnings: list[Notice]
    months: dict[Month, MonthMetadata] = {}
    bands: dict[str, IntArray] = {}  # `energy` divided by band name
    is_count: bool = False  # if true, `energy` is the meter count at the start of each step


def build_energy_series(raw_tables: list[RawTable], options: ReaderOptions) -> list[EnergySeries]:
    """Return one series per usage table, in table order."""
    tables = _assign_all_dates(raw_tables, options)
    count_tables = {table for table in tables if is_cumulative(table, options.values)}
    grids = {
        table: (step, step_indexes)
        for table, step, step_indexes in _map_to_time_grid(tables, count_tables, options)
    }
    return [
        _build_series(table, *grids[table], table in count_tables, options)
        for table in _drop_outranked_tables(tables, grids)
    ]


def _assign_all_dates(raw_tables: list[RawTable], options: ReaderOptions) -> list[DatedTable]:
    tables: list[DatedTable] = []
    undated: list[tuple[Sheet, UndatedTableError]] = []
    for raw_table in raw_tables:
        previous_days = tables[-1].days if tables else None
        previous_last_day = None if previous_days is None else EPOCH + timedelta(int(previous_days.max()))
        try:
            table = assign_dates(raw_table, options, previous_last_day)
        except UndatedTableError as error:
            undated.append((raw_table.schema.sheet, error))
        else:
            if len(table.cells):
                tables.append(table)
    for sheet, undated_error in undated:
        # Among dated tables it is a day with an invalid title; on a separate sheet, a summary.
        if not tables or any(table.raw.schema.sheet.name == sheet.name for table in tables):
            raise undated_error
        tables[0].warnings.append(Notice("usage-undated", _UNDATED_SHEET_MESSAGE.format(name=sheet.name)))
    return tables


def _map_to_time_grid(
    tables: list[DatedTable], count_tables: set[DatedTable], options: ReaderOptions
) -> Iterator[tuple[DatedTable, int, IntArray]]:
    """Yield each table with its step, and each value's index in steps since 1970."""
    groups: dict[tuple[int, bool, int, str], list[DatedTable]] = defaultdict(list)
    for table in tables:
        if step := infer_step(table):
            groups[step, table in count_tables, table.flags, table.raw.schema.usage.heading].append(table)
        else:
            yield table, *_map_to_days_or_months(table)
    for (step, are_counts, _, _), group in groups.items():
        labels = "start" if are_counts else options.labels  # a count applies at the instant of its label
        for table, starts in zip(group, calculate_slot_starts(group, step, labels), strict=True):
            yield table, step, starts // step


def _drop_outranked_tables(
    tables: list[DatedTable], grids: dict[DatedTable, tuple[int, IntArray]]
) -> Iterator[DatedTable]:
    """Drop tables of yen, demand or total consumption that overlap one of purchased energy."""

    def get_overlap_key(table: DatedTable) -> tuple[int, str]:
        return grids[table][0], table.raw.site if table.raw.is_split_by_site else ""

    indexes_by_key: dict[tuple[int, str], dict[QuantityKind, list[IntArray]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for table in tables:
        indexes_by_key[get_overlap_key(table)][table.raw.schema.content_kind].append(grids[table][1])
    for table in tables:
        overlapping_kinds = indexes_by_key[get_overlap_key(table)].items()
        outranking_runs = [
            run for kind, runs in overlapping_kinds if kind > table.raw.schema.content_kind for run in runs
        ]
        if (
            not outranking_runs
            or np.isin(grids[table][1], np.concatenate(outranking_runs)).mean() < _MAJORITY_SHARE
        ):
            yield table


def _map_to_days_or_months(table: DatedTable) -> tuple[int, IntArray]:
    days, last_days, months = table.days, table.last_days, table.months
    if days is not None and not table.flags & TimestampFlag.BILLING_MONTH:
        intervals = np.diff(np.unique(days)) if last_days is None else last_days - days
        if not len(intervals) or intervals.min() <= 1 or (np.median(intervals) < 20 and last_days is None):
            return MINUTES_PER_DAY, days
        if not 20 <= np.median(intervals) < 100:
            raise table.build_value_error(_IRREGULAR_INTERVAL_MESSAGE, 0)
        if last_days is not None and (months != _to_months(last_days)).any():
            months = _to_months(_infer_reading_days(days, last_days))
    return MONTHLY_STEP, months


def _infer_reading_days(days: IntArray, last_days: IntArray) -> IntArray:
    """Return the day after each range, or its last day if the next range begins on that day."""
    return last_days + (not np.isin(last_days, days).any())


def _to_months(days: IntArray) -> IntArray:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _collect_month_metadata(table: DatedTable, months: IntArray) -> dict[Month, MonthMetadata]:
    days, metadata = table.days, {}
    reading_days = (
        None if days is None or table.last_days is None else _infer_reading_days(days, table.last_days)
    )
    for index, month_index in enumerate(months.tolist()):
        demand = table.raw.demand[table.cells[index] // table.raw.amounts.shape[1]]
        span = [] if days is None or reading_days is None else [days[index], reading_days[index]]
        previous_reading, reading = [EPOCH + timedelta(int(day)) for day in span] or (None, None)
        year, month_offset = divmod(month_index + EPOCH_MONTH, 12)
        metadata[build_month(year, month_offset + 1)] = MonthMetadata(
            previous_reading, reading, None if demand == GAP else to_kwh(demand)
        )
    return metadata


def _build_series(
    table: DatedTable, step: int, step_indexes: IntArray, is_count: bool, options: ReaderOptions
) -> EnergySeries:
    raw_table, has_value = table.raw, table.amounts != GAP
    rows = table.cells // raw_table.amounts.shape[1]
    kwh_factor, is_per_minute = _calculate_kwh_factor(table, step, options.unit, is_count)
    months = _collect_month_metadata(table, step_indexes) if step == MONTHLY_STEP else {}
    if is_count:
        _validate_duplicates(table, step_indexes, has_value)
        count_series = _build_count_series(table, step, step_indexes, kwh_factor, options.labels)
        return replace(count_series, months=months)
    minutes = np.full(len(step_indexes), step)
    if step == MONTHLY_STEP:
        bounds = np.stack([step_indexes, step_indexes + 1]).astype("datetime64[M]").astype("datetime64[m]")
        minutes = np.diff(bounds, axis=0)[0].astype(np.int64)
    numerators = kwh_factor.numerator * (minutes if is_per_minute else np.ones_like(minutes))
    denominator = kwh_factor.denominator
    multiplied = table.amounts * (raw_table.multipliers[rows] / READING_UNITS_PER_KWH)
    exceeds_limit = multiplied * (numerators / denominator) > MAX_KW * READING_UNITS_PER_KWH * (minutes / 60)
    if exceeds_limit.any():
        raise table.build_value_error(_TOO_LARGE_MESSAGE, int(exceeds_limit.argmax()))
    # Carry the remainders forward, so that three thirds of a half hour sum to the whole.
    scaled_amounts = np.rint(multiplied).astype(np.int64) * numerators
    energy, remainders = np.divmod(scaled_amounts[has_value], denominator)
    energy += np.diff((np.cumsum(remainders) + denominator // 2) // denominator, prepend=0)
    if raw_table.schema.meter.is_multiplier_ambiguous:
        table.warnings.append(Notice("usage-multiplier", _MULTIPLIER_IGNORED_MESSAGE))
    if header_patterns.INSTANTANEOUS.search(raw_table.schema.usage.heading):
        table.warnings.append(Notice("usage-instant", _INSTANTANEOUS_POWER_MESSAGE))
    if raw_table.schema.row_labels and raw_table.schema.row_labels.accepted_kind == QuantityKind.BAND:
        step_indexes, energy = _sum_band_rows(step_indexes, has_value, energy)
        return EnergySeries(raw_table, step, step_indexes, energy, table.warnings, months)
    _validate_duplicates(table, step_indexes, has_value)
    bands = {}
    if len(raw_table.schema.band_columns) > 1 and not is_per_minute:
        by_band = raw_table.bands[rows[has_value]] * kwh_factor.numerator // denominator
        names = (
            header_patterns.normalize_band_name(raw_table.schema.header.get_normalized_heading(column))
            for column in raw_table.schema.band_columns
        )
        bands = dict(zip(names, by_band.T, strict=True))
    return EnergySeries(raw_table, step, step_indexes[has_value], energy, table.warnings, months, bands)


def _build_count_series(
    table: DatedTable, step: int, step_indexes: IntArray, kwh_factor: Fraction, labels: str | None
) -> EnergySeries:
    """Return meter counts, which are subtracted after all files are merged.

    A running total that restarts from 0 is converted to energy immediately.
    """
    raw_table, order = table.raw, np.argsort(step_indexes, kind="stable")
    if (changed := raw_table.multipliers != raw_table.multipliers[0]).any():
        row = int(raw_table.rows[changed.argmax()])
        raise raw_table.schema.sheet.build_error(
            _MULTIPLIER_CHANGE_MESSAGE, row, raw_table.schema.meter.multiplier_column
        )
    order = order[table.amounts[order] != GAP]
    step_indexes, counts = step_indexes[order], table.amounts[order]
    scale = float(kwh_factor * int(raw_table.multipliers[0]) / READING_UNITS_PER_KWH)
    increments = np.diff(counts, prepend=0)
    restarts = np.r_[True, increments[1:] < 0]
    typical_increment = np.percentile(increments[~restarts], 75) if not restarts.all() else 0
    if 0 < counts[restarts].max() <= 3 * typical_increment:  # such as a daily running total
        is_known = restarts | (np.diff(step_indexes, prepend=0) == 1)
        labels_are_ends = (
            0 < step <= 60
            and not table.span
            and (step_indexes[restarts] * step % MINUTES_PER_DAY == step).all()
        )
        energy = np.rint(np.where(restarts, counts, increments) * scale).astype(np.int64)
        return EnergySeries(
            raw_table, step, step_indexes[is_known] - int(labels_are_ends), energy[is_known], table.warnings
        )
    if counts[counts > 0].min() > np.ptp(counts[counts > 0]):  # a 0 then means a missing count
        step_indexes, counts = step_indexes[counts > 0], counts[counts > 0]
    for index in np.flatnonzero(np.diff(counts) < 0)[::-1].tolist():
        counts[index + 1 :] += calculate_rollover(int(counts[index]), int(counts[index + 1]))
    is_count_at_end = (
        step == MONTHLY_STEP or bool(table.span) or (step == MINUTES_PER_DAY and labels == "end")
    )
    step_indexes = step_indexes + is_count_at_end
    if 0 < step < 30:  # only the counts on the half hour matter
        is_on_half_hour = step_indexes * step % 30 == 0
        step_indexes, counts, step = step_indexes[is_on_half_hour] * step // 30, counts[is_on_half_hour], 30
    scaled_counts = np.rint(np.minimum(counts * scale, 2.0**62)).astype(np.int64)
    return EnergySeries(raw_table, step, step_indexes, scaled_counts, table.warnings, is_count=True)


def _sum_band_rows(
    step_indexes: IntArray, has_value: BoolArray, energy: IntArray
) -> tuple[IntArray, IntArray]:
    """Sum consecutive rows of bands. A day that lacks a band's value becomes a gap."""
    starts = np.flatnonzero(np.diff(step_indexes, prepend=step_indexes[0] - 1))
    by_row = np.zeros_like(step_indexes)
    by_row[has_value] = energy
    is_complete = np.logical_and.reduceat(has_value, starts)
    return step_indexes[starts][is_complete], np.add.reduceat(by_row, starts)[is_complete]


def _validate_duplicates(table: DatedTable, step_indexes: IntArray, has_value: BoolArray) -> None:
    """Reject a table in which most times have conflicting values.

    Overlapping downloads repeat a range of times, but with the same values.
    """
    cells = np.flatnonzero(has_value)[np.argsort(step_indexes[has_value], kind="stable")]
    steps = np.diff(step_indexes[cells])
    conflicts = (steps == 0) & (np.diff(table.amounts[cells]) != 0)
    if np.count_nonzero(conflicts) >= max(MIN_CONFLICT_COUNT, np.count_nonzero(steps) * _MAJORITY_SHARE):
        raise table.build_value_error(CONFLICTING_VALUES_MESSAGE, int(cells[conflicts.argmax() + 1]))


def _calculate_kwh_factor(
    table: DatedTable, step: int, selected_unit: str | None, is_count: bool
) -> tuple[Fraction, bool]:
    """Return the kWh per unit of value, and whether that is per minute, as for mean power.

    `step` is 0 for months.
    """
    unit = selected_unit.lower() if selected_unit else _infer_unit(table, step, is_count)
    is_power = unit in ("kw", "w")
    multiplier = 1 if selected_unit else header_patterns.parse_unit_multiplier(table.raw.schema.usage.heading)
    return header_patterns.get_kwh_factor(unit) * multiplier / (60 if is_power else 1), is_power


def _infer_unit(table: DatedTable, step: int, is_count: bool) -> str:
    schema = table.raw.schema
    unit, heading = schema.unit, schema.usage.heading
    is_mean = (
        header_patterns.MEAN.search(heading)
        or header_patterns.DEMAND.search(heading)
        or header_patterns.INSTANTANEOUS.search(heading)
    )
    if unit in ("kw", "w"):
        # Files also use "kW" to mean kWh.
        is_unambiguous = (
            step == 60 or is_mean or (0 < step < 60 and not header_patterns.ENERGY.search(heading))
        )
    elif unit:
        is_unambiguous = True
    elif schema.usage.kind in POWER_KINDS:
        unit, is_unambiguous = "kw", True
    else:
        values = table.amounts[table.amounts > 0]
        values = np.abs(np.diff(values)) if is_count else values
        threshold = _WH_SUSPICION_THRESHOLD_KW * READING_UNITS_PER_KWH * (step or MINUTES_PER_MONTH) // 60
        looks_like_wh = (
            len(values) and not (values % READING_UNITS_PER_KWH).any() and np.median(values) >= threshold
        )
        looks_like_power = (
            header_patterns.POWER.search(heading)
            and not header_patterns.ENERGY.search(heading)
            and 0 < step < 60
        )
        has_power_title = any(classify_heading(title) in POWER_KINDS for title in schema.titles)
        looks_like_demand = (
            has_power_title
            and schema.usage.kind != QuantityKind.PURCHASED
            and not header_patterns.ENERGY.search(heading)
        )
        unit = "kwh"
        is_unambiguous = not (looks_like_wh or looks_like_power or (looks_like_demand and 0 < step < 60))
    if not is_unambiguous:
        raise AmbiguityError("unit", schema.sheet.describe_location(), _UNIT_QUESTION, UNIT.choices)
    return unit

"""Aggregation of readings as a plan's meter would count them: energy by band and maximum demand.

metering = Metering(readings, build_complete_periods(readings, 10), catalog)
metering.build_periods("island-hv/business-tou")
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property, lru_cache

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from app.billing import inputs
from app.billing.dated_plan import find_dated_plan_or_first, get_billing_month_number
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request import READING_UNITS_PER_KWH, Energy, LoadCurve, Period
from app.core.errors import InputError, Notice
from app.core.i18n import Text
from app.core.months import to_month
from app.tariffs.catalog import Catalog, get_terms_id
from app.tariffs.record import ALL_HOURS
from app.tariffs.schedule import Band, Schedule
from app.usage.bands import iterate_days
from app.usage.importer.header_patterns import normalize_band_name
from app.usage.periods import check_gaps, describe_periods, find_row_range
from app.usage.readings import RESOLUTION_NAMES, IntArray, Readings, to_kwh


@lru_cache(maxsize=1024)
def build_band_mask(
    schedule: Schedule, first_day: date, day_after: date, billing_month: int, slots_per_day: int
) -> NDArray[np.bool_] | None:
    """Return a band × slot mask of the days from `first_day`, true where a slot is in a band.

    Return `None` if `slots_per_day` is so coarse that a slot spans two bands.
    """
    day_masks = [
        _build_day_mask(schedule, day.month, billing_month, schedule.holidays.is_holiday(day))
        for day in iterate_days(first_day, day_after)
    ]
    mask_by_slot = np.hstack(day_masks).reshape(len(schedule.bands), len(day_masks) * slots_per_day, -1)
    return mask_by_slot[..., 0].copy() if (mask_by_slot == mask_by_slot[..., :1]).all() else None


@lru_cache(maxsize=1024)
def _build_day_mask(
    schedule: Schedule, month: int, billing_month: int, is_holiday: bool
) -> NDArray[np.bool_]:
    """Return the band × half hour mask of one day."""
    band_ids = schedule.get_slot_bands_by_day_type(month, billing_month, is_holiday)
    return np.array([[band.id == band_id for band_id in band_ids] for band in schedule.bands])


_TOO_COARSE_MESSAGE = Text(
    "{detail}のデータでは、このプランの区分ごとの使用量が分かりません。30分値が必要です。",
    "{detail} cannot be divided into this plan's bands. It needs 30-minute readings.",
)
_BANDS_BY_CAUSE_MESSAGE = Text(
    "このプランの区分は補給の理由で決まるため、使用量データからは分けられません。",
    "This plan's bands depend on why power was taken, which no usage file shows.",
)
_UNMETERED_MESSAGE = Text(
    "定額制のプランは使用量データを使いません。", "A flat-rate plan takes no usage file."
)
_NOT_COVERED_MESSAGE = Text("{span}は使用量データの範囲外です。", "The readings do not cover {span}.")
_HOURLY_DEMAND_NOTICE = Notice(
    "usage-hourly-demand",
    Text(
        "最大需要電力は1時間値から求めました。実際の値（30分平均）はこれ以上になります。",
        "Maximum demand is taken from hourly readings. The true one, over 30 minutes, is at least as high.",
    ),
)
_STATED_BANDS_NOTICE = Notice(
    "usage-stated-bands",
    Text(
        "区分ごとの使用量はファイルの列のとおりです。時間帯の区切りがこのプランと同じものとしました。",
        "The energy of each band is as the file's columns give it. Their hours are taken to be this plan's.",
    ),
)
_NO_DEMAND_NOTICE = Notice(
    "usage-no-demand",
    Text(
        "このデータからは最大需要電力が分からないため、契約電力を超えないものとしました。",
        "These readings do not show maximum demand, so it is taken to stay within the contract power.",
    ),
)


class Metering:
    """Aggregates readings for any plan, with the results cached per schedule.

    `pinned_revision` is a request's plan and its `revision`; it applies to plans of the same terms.
    """

    def __init__(
        self,
        readings: Readings,
        periods: Sequence[Period],
        catalog: Catalog,
        pinned_revision: tuple[str, date | None] = ("", None),
    ) -> None:
        self.readings = readings
        self._periods = periods
        self._catalog = catalog
        self._pinned_revision = pinned_revision
        self._row_ranges = [_require_row_range(readings, period) for period in periods]
        self._energy_by_period = [readings.energy[start:end] for start, end in self._row_ranges]
        self._gap_notices = check_gaps(readings, self._row_ranges)
        self._energies_by_schedule: dict[Schedule | None, list[Energy]] = {}

    def with_periods(self, periods: Sequence[Period]) -> Metering:
        return Metering(self.readings, periods, self._catalog, self._pinned_revision)

    def build_periods(self, plan_id: str) -> tuple[Period, ...]:
        """Return the periods with their energy, maximum demand and curve under `plan_id`."""
        uses_demand = inputs.MAX_DEMAND in get_plan_inputs(self._catalog, plan_id).measurement_fields
        demands = self._demands if uses_demand else [None] * len(self._periods)
        metered = zip(self._periods, self.calculate_energies(plan_id), demands, self._curves, strict=True)
        return tuple(
            replace(
                period,
                kwh=energy,
                max_demand_kw=period.max_demand_kw if demand_kw is None else demand_kw,
                curve=curve,
            )
            for period, energy, demand_kw, curve in metered
        )

    def calculate_energies(self, plan_id: str) -> list[Energy]:
        """Return each period's energy. Raise `InputError` if the plan's bands cannot be derived."""
        accepted_inputs = get_plan_inputs(self._catalog, plan_id)
        if not accepted_inputs.bands and not accepted_inputs.accepts_total:
            raise InputError("usage", _UNMETERED_MESSAGE)
        if not accepted_inputs.bands:
            return list(self._calculate_schedule_energies(None))
        return [
            self._calculate_schedule_energies(self._find_schedule(plan_id, period.first_day))[index]
            for index, period in enumerate(self._periods)
        ]

    def list_assumptions(self, plan_id: str) -> tuple[Notice, ...]:
        accepted_inputs = get_plan_inputs(self._catalog, plan_id)
        notices = list(self._gap_notices)
        schedule = self._find_schedule(plan_id, self._periods[0].first_day) if accepted_inputs.bands else None
        if schedule and self._sum_stated_bands(schedule) is not None and self._sum_by_band(schedule) is None:
            notices.append(_STATED_BANDS_NOTICE)
        if inputs.MAX_DEMAND in accepted_inputs.measurement_fields and self.readings.resolution == "hour":
            notices.append(_HOURLY_DEMAND_NOTICE)
        elif inputs.MAX_DEMAND in accepted_inputs.measurement_fields and None in self._demands:
            notices.append(_NO_DEMAND_NOTICE)
        return tuple(notices)

    def _find_schedule(self, plan_id: str, day: date) -> Schedule | None:
        pinned_plan_id, start = self._pinned_revision
        if start and get_terms_id(pinned_plan_id) == get_terms_id(plan_id):
            day = start
        # The engine rejects a day before the first revision.
        return find_dated_plan_or_first(self._catalog, plan_id, day).schedule

    def _calculate_schedule_energies(self, schedule: Schedule | None) -> list[Energy]:
        if schedule not in self._energies_by_schedule:
            sums = self._sum_by_band(schedule) if schedule else None
            if schedule and sums is None:
                sums = self._sum_stated_bands(schedule)
            if schedule and sums is not None:
                band_ids = [band.id for band in schedule.bands]
            elif not schedule or schedule.one_number:
                band_ids, sums = [ALL_HOURS], self._totals[:, np.newaxis]
            elif schedule.by == "cause":
                raise InputError("usage", _BANDS_BY_CAUSE_MESSAGE)
            else:
                resolution_name = RESOLUTION_NAMES[self.readings.resolution]
                raise InputError("usage", _TOO_COARSE_MESSAGE.format(detail=resolution_name))
            self._energies_by_schedule[schedule] = [
                dict(zip(band_ids, map(to_kwh, row), strict=True)) for row in sums.tolist()
            ]
        return self._energies_by_schedule[schedule]

    def _sum_by_band(self, schedule: Schedule) -> IntArray | None:
        """Return period × band sums, or `None` if the readings cannot be divided into the bands."""
        readings = self.readings
        if readings.resolution == "month" or schedule.by == "cause":
            return None
        sums = []
        for period, energy in zip(self._periods, self._energy_by_period, strict=True):
            span = period.first_day, period.day_after, get_billing_month_number(period)
            if (band_mask := build_band_mask(schedule, *span, energy.shape[1])) is None:
                return None
            sums.append(band_mask @ energy.ravel())
        return np.array(sums)

    def _sum_stated_bands(self, schedule: Schedule) -> IntArray | None:
        """Return period × band sums from the file's band columns.

        Return `None` unless `schedule` has the same hours as the customer's plan and the columns match its
        bands.
        """
        stated_bands, pinned_plan_id = self.readings.bands, self._pinned_revision[0]
        if not stated_bands or not pinned_plan_id:
            return None
        pinned = self._find_schedule(pinned_plan_id, self._periods[0].first_day)
        if not pinned or (pinned.bands, pinned.holidays) != (schedule.bands, schedule.holidays):
            return None
        names = [
            next((name for name in stated_bands if _matches_band_name(band, name)), "")
            for band in schedule.bands
        ]
        if sorted(names) != sorted(stated_bands):
            return None
        by_row = np.array([stated_bands[name] for name in names]).T
        sums: IntArray = np.array([by_row[start:end].sum(axis=0) for start, end in self._row_ranges])
        # A bill rounds each band, so their sum may differ slightly from its total.
        deviations = np.abs(sums.sum(axis=1) - self._totals)
        return sums if (deviations <= len(names) * READING_UNITS_PER_KWH).all() else None

    @cached_property
    def _curves(self) -> list[LoadCurve | None]:
        return [
            LoadCurve(period.first_day, energy) if self.readings.has_slots else None
            for period, energy in zip(self._periods, self._energy_by_period, strict=True)
        ]

    @cached_property
    def _totals(self) -> IntArray:
        return np.array([np.add.reduce(energy, axis=None) for energy in self._energy_by_period])

    @cached_property
    def _demands(self) -> Sequence[Decimal | None]:
        readings = self.readings
        if readings.has_slots:
            slots_per_hour = readings.energy.shape[1] // 24
            return [
                to_kwh(int(np.maximum.reduce(energy, axis=None)) * slots_per_hour)
                for energy in self._energy_by_period
            ]
        months = (to_month(readings.get_row_date(start_row)) for start_row, _ in self._row_ranges)
        return [readings.get_month_metadata(month).max_demand_kw for month in months]


def extract_load_curve(readings: Readings, period: Period) -> LoadCurve | None:
    rows = find_row_range(readings, period) if readings.has_slots else None
    return LoadCurve(period.first_day, readings.energy[slice(*rows)]) if rows else None


def _require_row_range(readings: Readings, period: Period) -> tuple[int, int]:
    rows = find_row_range(readings, period)
    if rows is None:
        raise InputError("usage", _NOT_COVERED_MESSAGE.format(span=describe_periods([period])))
    return rows


def _matches_band_name(band: Band, name: str) -> bool:
    aliases = (band.id, band.name.ja, band.name.ja.removesuffix("間"), band.name.en)
    return name.removesuffix("time") in (normalize_band_name(alias).removesuffix("time") for alias in aliases)

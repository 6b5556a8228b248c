"""Rounds a period's energy and allocates it to the period's segments and their bands."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from functools import lru_cache

from app.billing import inputs
from app.billing.request import Energy, SharedMeter, Suspension
from app.billing.segment import Segment, apportion_total
from app.billing.spans import Span
from app.billing.standby import (
    DEEMED_UNUSED_NOTICE,
    calculate_standby_energy,
    is_deemed_unused,
    validate_main_contract,
)
from app.core.errors import InputError, Notice
from app.core.i18n import Text, join_texts
from app.core.money import round_to_int
from app.core.months import ONE_DAY, Month, get_month_number
from app.core.request_parser import MissingInputError
from app.tariffs.record import ALL_HOURS
from app.tariffs.schedule import Schedule

KwhByBand = dict[str, int]

_BAND_REASSIGNED_MESSAGE = Text(
    "「{band}」はこの期間にはない時間帯のため、その{kwh:,}kWhは「{other}」として計算しました。",
    "“{band}” does not occur in this period, so its {kwh:,} kWh are priced as “{other}”.",
)
_SEASON_SPLIT_NOTICE = Notice(
    "approximation",
    Text(
        "季節別の使用量は日数の比で分けた概算です。実際のご請求は、季節別に計量した使用量によります。",
        "The usage is split between the seasons by days. The real bill uses each season's metered usage.",
    ),
)


def allocate_energy(segments: Sequence[Segment], loss_factor: Decimal, warnings: list[Notice]) -> int:
    """Set `kwh` and `bands` on each of `segments`, and return their total kWh.

    Append to `warnings` for each band that is adjusted.
    """
    first_segment = segments[0]
    period = first_segment.period
    metered_segments = [
        segment for segment in segments if segment.tariff.rates.is_metered and not segment.span.is_suspended
    ]
    energy = period.kwh
    if period.shared_meter:
        energy = _measure_standby_energy(period.shared_meter, first_segment, metered_segments, warnings)
    if period.change or energy is None:
        groups = _group_by_measurement(first_segment, energy, metered_segments, loss_factor)
    else:
        groups = [(metered_segments, _round_energy(energy, loss_factor))]
    total_kwh = 0
    for group, bands in groups:
        if group:
            total_kwh += _allocate_to_group(group, bands, warnings)
        elif any(bands.values()):
            _reject_usage_without_supply(segments)
    has_usage = total_kwh or any(any(bands.values()) for _, bands in groups)
    for segment in segments:
        segment.no_use = not has_usage or segment.span.is_suspended
    for name, sub_meter_energy in period.sub_meters.items():
        shares = _split_by_segment(_round_energy(sub_meter_energy), metered_segments)
        for segment, share in zip(metered_segments, shares, strict=True):
            segment.sub_meters = segment.sub_meters | {name: share}
    return total_kwh


def _measure_standby_energy(
    shared_meter: SharedMeter, first_segment: Segment, metered_segments: list[Segment], warnings: list[Notice]
) -> Energy | None:
    validate_main_contract(shared_meter, first_segment.revision, first_segment.path)
    if is_deemed_unused(shared_meter):
        warnings.append(DEEMED_UNUSED_NOTICE)
    period = first_segment.period
    return calculate_standby_energy(period, metered_segments[0].size) if metered_segments else period.kwh


def _allocate_to_group(segments: list[Segment], bands: KwhByBand, warnings: list[Notice]) -> int:
    """Share one measurement, `bands`, among `segments`. Return its kWh."""
    schedule = segments[0].tariff.schedule
    if schedule and schedule.by == "season":
        bands = _split_by_season(schedule, segments, bands, warnings)
    shares = _split_by_segment(bands, segments) if len(segments) > 1 else (bands,)
    total_kwh = 0
    for index, segment in enumerate(segments):
        segment.kwh = sum(shares[index].values())
        total_kwh += segment.kwh
        if schedule := segment.tariff.schedule:
            segment.bands = _map_to_schedule_bands(segment, schedule, shares[index])
            if schedule.by == "time":
                warnings += _reassign_out_of_season_bands(segment, schedule)
        else:
            segment.bands = {ALL_HOURS: segment.kwh}
    return total_kwh


def _group_by_measurement(
    first_segment: Segment, total: Energy | None, metered_segments: list[Segment], loss_factor: Decimal
) -> list[tuple[list[Segment], KwhByBand]]:
    """Return each group of segments that shares one measurement, with that measurement."""
    change, path = first_segment.period.change, first_segment.path
    before = [segment for segment in metered_segments if not segment.span.is_after_change]
    after = [segment for segment in metered_segments if segment.span.is_after_change]
    if change and change.kwh_before is not None and change.kwh_after is not None:
        groups = [
            (before, _round_energy(change.kwh_before, loss_factor)),
            (after, _round_energy(change.kwh_after, loss_factor)),
        ]
        # Each side is rounded separately, so the sum may be off by 1 kWh per band.
        combined_kwh = sum(kwh for _, bands in groups for kwh in bands.values())
        total_kwh = sum(_round_energy(total or {}, loss_factor).values())
        if total is not None and abs(total_kwh - combined_kwh) > len(total):
            message = Text(
                "変更前と変更後の使用電力量の合計が、使用電力量と合いません。",
                "The usage before and after the change does not add up to the period's.",
            )
            raise InputError(f"{path}.change.kwh_after", message)
        return groups
    if total is None:
        if any(not segment.tariff.is_alarm_only for segment in metered_segments):
            raise MissingInputError(f"{path}.kwh", inputs.KWH)
        return []
    period_kwh = _round_energy(total, loss_factor)
    if change and change.kwh_before is not None:
        measured_kwh = _round_energy(change.kwh_before, loss_factor)
        return [
            (before, measured_kwh),
            (after, _subtract_energy(period_kwh, measured_kwh, f"{path}.change.kwh_before")),
        ]
    if change and change.kwh_after is not None:
        measured_kwh = _round_energy(change.kwh_after, loss_factor)
        return [
            (before, _subtract_energy(period_kwh, measured_kwh, f"{path}.change.kwh_after")),
            (after, measured_kwh),
        ]
    return [(metered_segments, period_kwh)]


def _round_energy(energy: Energy, factor: Decimal | int = 1) -> KwhByBand:
    return {band: round_to_int(kwh * factor) for band, kwh in energy.items()}


def _subtract_energy(total: KwhByBand, measured_kwh: KwhByBand, path: str) -> KwhByBand:
    needs_bands = total and ALL_HOURS in measured_kwh and ALL_HOURS not in total
    if needs_bands and measured_kwh[ALL_HOURS] <= sum(total.values()):
        shares = apportion_total(measured_kwh[ALL_HOURS], list(total.values()))
        measured_kwh = dict(zip(total, shares, strict=True))
    elif ALL_HOURS in total:
        measured_kwh = {ALL_HOURS: sum(measured_kwh.values())}
    if any(kwh > total.get(band, 0) for band, kwh in measured_kwh.items()):
        message = Text(
            "変更前後の使用電力量は、期間全体の使用電力量以下にしてください。",
            "The usage on one side of the change cannot exceed the period's.",
        )
        raise InputError(path, message)
    return {band: kwh - measured_kwh.get(band, 0) for band, kwh in total.items()}


def _split_by_segment(bands: KwhByBand, segments: Sequence[Segment]) -> list[KwhByBand]:
    """Split each band's kWh among `segments` in proportion to days × contract size."""
    if not segments:
        return []
    # A plan with no size input may still have a size: the 5 A of 従量電灯A.
    sizes = [segment.contract.size_in_kva or segment.plan.eligibility.most_kva or 0 for segment in segments]
    # Unprorated tiers are shared by days. Energy must be too, or a change of size would alter its price.
    is_by_size = all(sizes) and segments[0].revision.billing.proration.tiers != "unprorated"
    weights = [
        segment.tariff.day_count * (size if is_by_size else 1)
        for segment, size in zip(segments, sizes, strict=True)
    ]
    by_band = {band: apportion_total(kwh, weights) for band, kwh in bands.items()}
    return [{band: shares[index] for band, shares in by_band.items()} for index in range(len(segments))]


def _split_by_season(
    schedule: Schedule, segments: Sequence[Segment], bands: KwhByBand, warnings: list[Notice]
) -> KwhByBand:
    """Return `bands` by season. Append to `warnings` if that is an estimate."""
    if ALL_HOURS not in bands and schedule.season_split != "by-last-day":
        return bands
    by_season = _allocate_to_seasons(schedule, segments, sum(bands.values()))
    if schedule.season_split == "by-meter" and sum(map(bool, by_season.values())) > 1:
        warnings.append(_SEASON_SPLIT_NOTICE)
    return by_season


def _allocate_to_seasons(schedule: Schedule, segments: Sequence[Segment], kwh: int) -> KwhByBand:
    if schedule.season_split == "by-last-day":
        last_day = segments[0].period.day_after - ONE_DAY
        return {schedule.get_slot_bands(last_day, get_month_number(segments[0].month))[0]: kwh}
    day_counts = _count_days_by_season(
        schedule,
        tuple([segment.span for segment in segments]),
        segments[0].period.suspension,
        segments[0].month,
    )
    return dict(zip(day_counts, apportion_total(kwh, list(day_counts.values())), strict=True))


@lru_cache(maxsize=1024)
def _count_days_by_season(
    schedule: Schedule, spans: tuple[Span, ...], suspension: Suspension | None, billing_month: Month
) -> dict[str, int]:
    day_counts = dict.fromkeys((band.id for band in schedule.bands), 0)
    for span in spans:
        for offset in range((span.day_after - span.first_day).days):
            day = span.first_day + timedelta(offset)
            if not (suspension and suspension.first <= day < suspension.until):
                day_counts[schedule.get_slot_bands(day, get_month_number(billing_month))[0]] += 1
    return day_counts


def _map_to_schedule_bands(segment: Segment, schedule: Schedule, input_kwh: KwhByBand) -> KwhByBand:
    energy_rule = segment.rates.energy
    if ALL_HOURS in input_kwh and (schedule.one_number or (energy_rule and energy_rule.ignores_bands)):
        if schedule.by == "season":
            return _allocate_to_seasons(schedule, [segment], input_kwh[ALL_HOURS])
        return input_kwh
    bands = {band.id: input_kwh.get(band.id, 0) for band in schedule.bands}
    if not input_kwh.keys() <= bands.keys():
        message = Text(
            "{plan}は、使用電力量を区分（{bands}）ごとに入力してください。",
            "{plan} needs the usage by its own bands: {bands}.",
        ).format(plan=segment.plan.name, bands=join_texts(band.name for band in schedule.bands))
        field_name = "change.kwh_after" if segment.span.is_after_change else "kwh"
        raise InputError(f"{segment.path}.{field_name}", message)
    return bands


def _reassign_out_of_season_bands(segment: Segment, schedule: Schedule) -> Iterator[Notice]:
    """Move the energy of a band that the period lacks to the band covering its hours, and warn."""
    period = segment.period
    for band in schedule.bands:
        if (band.billing_months or band.calendar_months) and segment.bands.get(band.id):
            substitute_band = schedule.resolve_band(
                band, period.first_day, period.day_after, get_month_number(segment.month)
            )
            if substitute_band is not band:
                kwh = segment.bands.pop(band.id)
                segment.bands[substitute_band.id] += kwh
                message = _BAND_REASSIGNED_MESSAGE.format(band=band.name, kwh=kwh, other=substitute_band.name)
                yield Notice("band-out-of-season", message)


def _reject_usage_without_supply(segments: Sequence[Segment]) -> None:
    """Raise `InputError` for usage with no metered day. A flat-rate plan ignores the usage."""
    if any(segment.rates.is_metered for segment in segments):
        message = Text(
            "電気を供給していない期間に使用電力量があります。日付を確認してください。",
            "There is usage, but no day of supply to take it. Check the dates.",
        )
        raise InputError(f"{segments[0].path}.kwh", message)

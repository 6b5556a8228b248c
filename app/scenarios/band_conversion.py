"""Apportion a period's energy to another plan's bands, where no exact conversion exists."""

from functools import reduce

from app.billing.dated_plan import DatedPlan
from app.billing.request import Energy, EstimateRequest, Period
from app.core.errors import Notice
from app.core.i18n import Text, join_texts
from app.core.money import round_to_int
from app.scenarios.exclusion import IneligiblePlanError
from app.tariffs.catalog import Catalog
from app.tariffs.record import ALL_HOURS
from app.usage.bands import add_energies, apportion_kwh, get_period_energy, sum_rounded_kwh
from app.usage.models import ASSUMED_SHARES_NOTICE, Usage
from app.usage.shares import calculate_band_weights

ASSUMED_MERGE_NOTICE = Notice(
    "assumed-merger",
    Text(
        "まとめた後の契約容量と時間帯ごとの使用量は、現在のご契約から推計しています。",
        "The combined contract's size and its energy by band are assumed from the present contracts.",
    ),
)
_BANDS_REQUIRED_MESSAGE = Text("時間帯ごとの使用量が必要です。", "It needs the energy by band.")
_INCOMPATIBLE_BANDS_MESSAGE = Text(
    "時間帯の区切りが異なるため、このプランの時間帯ごとの使用量が必要です。",
    "Its bands cover other hours, so it needs the energy in its own bands.",
)


def estimate_band_energy(
    energy: Energy, source: DatedPlan, target: DatedPlan, period: Period, usage: Usage
) -> Energy:
    """Apportion `energy` to the bands of `target` by `usage.shares`, or raise `IneligiblePlanError`."""
    if usage.shares is None or not target.schedule or target.schedule.by != "time":
        raise IneligiblePlanError(
            "bands", _BANDS_REQUIRED_MESSAGE if ALL_HOURS in energy else _INCOMPATIBLE_BANDS_MESSAGE
        )
    return apportion_kwh(
        sum_rounded_kwh(energy),
        calculate_band_weights(energy, source, target, period, usage.shares, usage.pattern),
    )


def has_assumed_bands(request: EstimateRequest) -> bool:
    return ASSUMED_SHARES_NOTICE in request.assumptions or ASSUMED_MERGE_NOTICE in request.assumptions


def describe_assumed_bands(request: EstimateRequest, catalog: Catalog) -> Text | None:
    """Describe the energy per band over all periods, or return None if it is not assumed."""
    if not has_assumed_bands(request):
        return None
    schedule = DatedPlan(request.plan, *catalog.find_plan(request.plan)).schedule
    if schedule is None:
        return None
    energy: Energy = reduce(add_energies, (get_period_energy(period) or {} for period in request.periods))
    template = Text("{band} {kwh:,} kWh", "{band} {kwh:,} kWh")
    band_list = join_texts(
        template.format(band=band.name, kwh=round_to_int(energy.get(band.id, 0))) for band in schedule.bands
    )
    return Text("仮の振り分け：{listed}", "Assumed: {listed}.").format(listed=band_list)

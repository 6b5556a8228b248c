"""Estimated energy of a customer without bills: each load's input × its hours of use (別表8(2)).

A 4 kW oven, 5 hours a day on 6 days a week at 70%, uses 4 × 5 × 70% × 6 ÷ 7 × 28 = 336 kWh in 28 days.
"""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

from msgspec import Struct, structs

from app.billing.dated_plan import get_billing_month_number
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request import Period
from app.cases.request_inputs import EnergyInput, PeriodInput
from app.core.errors import Notice
from app.core.i18n import Text
from app.core.money import ZERO, round_to_int
from app.core.months import MONTH_NUMBERS, list_month_numbers
from app.features.sizing.capacity import ContractSizer
from app.features.sizing.load_list import DAYS_IN_WEEK, DutyCycle, LoadRow
from app.features.sizing.worksheet import SizingWorksheet
from app.tariffs.plan import Plan
from app.tariffs.rules.basic import MinimumPeriodBasicCharge

ASSUMED_USAGE_NOTICE = Notice(
    "usage-assumed",
    Text(
        "使用電力量は、機器の入力 × 使用時間から見積もった仮の値です。",
        "The usage is assumed, from each item's input × its hours of use.",
    ),
)
_DAY_SLOT, _NIGHT_SLOT = 20, 4  # the half hours that start at 10:00 and 2:00


class DayNightEnergy(Struct, frozen=True):
    """Energy in kWh. On a plan with bands, night storage counts as night and the rest as day."""

    day: Decimal = ZERO
    night: Decimal = ZERO

    @property
    def total(self) -> Decimal:
        return self.day + self.night


type PeriodEnergyFunction = Callable[[Period], DayNightEnergy]


class LoadUsage(Struct, frozen=True, rename={"runs_at_night": "by_night"}):
    name: Text
    kw: Decimal  # total of all its items
    duty: DutyCycle
    runs_at_night: bool

    def calculate_kwh(self, period: Period) -> Decimal:
        if get_billing_month_number(period) not in self.duty.months:
            return ZERO
        return self.kw * self.duty.full_load_hours_per_week * count_billed_days(period) / DAYS_IN_WEEK


def count_billed_days(period: Period) -> int:
    return (period.day_after - period.first_day).days


def get_season_months(plan: Plan) -> tuple[int, ...]:
    """Return the billing months of use: all twelve, or the minimum period of a snow plan."""
    rule = plan.rates[0].basic
    if isinstance(rule, MinimumPeriodBasicCharge):
        return tuple(list_month_numbers(rule.first_month, rule.months))
    return tuple(MONTH_NUMBERS)


def sum_period_kwh(period: PeriodInput) -> int:
    """Return the total of a `period` whose energy is from `build_kwh_value`."""
    return sum(map(int, period.kwh.values())) if isinstance(period.kwh, dict) else int(period.kwh or 0)


def build_load_usages(
    sizer: ContractSizer, rows: Iterable[LoadRow], season_months: Sequence[int]
) -> tuple[LoadUsage, ...]:
    """Return the usage of each row that has hours of use.

    Inputs are always in watts, even on a plan that is sized in volt-amperes. `season_months` is the default
    for rows without months.
    """
    worksheet = SizingWorksheet(sizer.rules, sizer.sizing, "kW")
    return tuple(
        LoadUsage(
            row.load.label,
            item.total_input,
            structs.replace(row.duty, months=row.duty.months or tuple(season_months)),
            row.load.night_storage,
        )
        for row in rows
        if row.duty.hours
        for item in worksheet.convert_loads([row.load])
    )


def calculate_period_energy(usages: Sequence[LoadUsage], period: Period) -> DayNightEnergy:
    return DayNightEnergy(
        day=sum((usage.calculate_kwh(period) for usage in usages if not usage.runs_at_night), ZERO),
        night=sum((usage.calculate_kwh(period) for usage in usages if usage.runs_at_night), ZERO),
    )


def build_kwh_value(sizer: ContractSizer, period: Period, energy: DayNightEnergy) -> EnergyInput:
    """Return a period's `kwh` in the form that the plan accepts, or a blank for a flat-rate plan."""
    schedule = sizer.revision.get_schedule(sizer.plan)
    if get_plan_inputs(sizer.catalog, sizer.plan_id).accepts_total:
        return str(round_to_int(energy.total))
    if schedule is None:
        return ""
    bands = schedule.get_slot_bands_by_day_type(
        period.first_day.month, get_billing_month_number(period), is_holiday=False
    )
    day_band, night_band = bands[_DAY_SLOT], bands[_NIGHT_SLOT]
    if day_band == night_band:
        return {day_band: str(round_to_int(energy.total))}
    return {day_band: str(round_to_int(energy.day)), night_band: str(round_to_int(energy.night))}

"""Determines the fraction of a month that a period is charged as, under a revision's proration rules."""

from collections.abc import Iterator
from datetime import date
from functools import lru_cache

from msgspec import Struct, structs

from app.billing.request import Period, Suspension
from app.core.errors import Notice
from app.core.i18n import Text
from app.core.months import count_days_in_month, to_month
from app.tariffs.revision import BillingRules, ProrationRules

_FIXED_MONTH_DAYS = 30
_SUSPENSION_NOTICE = Notice(
    "no-suspension-discount",
    Text(
        "この約款では、供給停止期間中も料金は減額されません。",
        "These terms give no discount while supply is suspended.",
    ),
)
_DEFERRED_CHANGE_NOTICE = Notice(
    "change-deferred",
    Text(
        "この約款では契約の変更は次の検針日から適用されるため、この月分は変更前の契約で計算しました。",
        "Under these terms a change applies from the next reading day, so this bill is on the old contract.",
    ),
)


class PeriodDates(Struct, frozen=True, gc=False):
    """The dates of a `Period`, which are hashable."""

    previous_reading: date
    reading: date
    base_reading: date | None
    start: date | None
    end: date | None
    change_on: date | None
    suspension: Suspension | None

    @property
    def first_day(self) -> date:
        return self.start or self.previous_reading

    @property
    def day_after(self) -> date:
        return self.end or self.reading


class Proration(Struct, frozen=True, gc=False):
    """A monthly amount is multiplied by (billed days + `day_offset`) ÷ `divisor`."""

    divisor: int
    day_offset: int = 0


def calculate_proration(period: PeriodDates, billing: BillingRules) -> Proration:
    """Return the proration of `period`. If no rule triggers one, the divisor is the billed days."""
    rules, tolerance = billing.proration, billing.month_tolerance_days
    billed_day_count = (period.day_after - period.first_day).days
    reading_day_count = (period.reading - period.previous_reading).days
    month_length = _get_month_length(period.base_reading or period.previous_reading)
    tested_day_count = billed_day_count if rules.moves == "irregular-move" else reading_day_count
    is_irregular = tolerance is not None and abs(tested_day_count - month_length) > tolerance
    match rules.divisor:
        case "reading-period":
            divisor = month_length if is_irregular else reading_day_count
        case "calendar-month":
            divisor = _get_month_length(period.first_day)
        case "thirty-days":
            divisor = _FIXED_MONTH_DAYS
    day_offset = _calculate_day_offset(period, rules)
    is_prorated_move = (period.start or period.end) and (
        rules.moves == "every-move"
        or (rules.moves == "short-move" and billed_day_count + day_offset < divisor)
    )
    if is_irregular or is_prorated_move or (rules.on_change and (period.change_on or period.suspension)):
        return Proration(divisor, day_offset)
    return Proration(billed_day_count)


def _calculate_day_offset(period: PeriodDates, rules: ProrationRules) -> int:
    """Return the counted days minus the billed days. With no reading day at either end, they are equal."""
    if not rules.counts_through_reading or bool(period.start) == bool(period.end):
        return 0
    return 1 if period.start else -int(rules.bills_move_out_day)


@lru_cache(maxsize=1024)
def _get_month_length(day: date) -> int:
    return count_days_in_month(to_month(day))


def remove_change(period: Period) -> Period:
    """Return `period` without its change, and with the energy of both sides as one measurement."""
    assert period.change is not None
    kwh, before, after = period.kwh, period.change.kwh_before, period.change.kwh_after
    if kwh is None and before is not None and after is not None:
        kwh = after | {band: value + after.get(band, 0) for band, value in before.items()}
    return structs.replace(period, change=None, kwh=kwh)


def build_proration_notices(requested: Period, billed: Period, billing: BillingRules) -> Iterator[Notice]:
    """Yield a warning for each event of `requested` that does not affect the bill of `billed`."""
    if requested.suspension and billing.bills_suspension_in_full:
        yield _SUSPENSION_NOTICE
    if requested.change and not billed.change:
        yield _DEFERRED_CHANGE_NOTICE

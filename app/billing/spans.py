"""Divides a period's days at a new revision or a suspension, whatever the contract and the usage."""

from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from itertools import pairwise

from msgspec import Struct

from app.billing.proration import PeriodDates, calculate_proration
from app.billing.request import Agreement
from app.core.months import ONE_DAY, Month, to_month
from app.tariffs.catalog import Catalog, get_plan_key
from app.tariffs.plan import Plan
from app.tariffs.revision import BillingRules, Revision


class PlanChoice(Struct, frozen=True, cache_hash=True, gc=False):
    """The parts of a request that select a plan's rules and prices."""

    catalog: Catalog
    plan_id: str
    pinned_revision: date | None
    agreement: Agreement | None
    stored_prices: bool
    rates_as_of: date | None
    household_count: int
    is_alarm_only: bool

    @property
    def uses_agreed_rates(self) -> bool:
        return bool(self.agreement and self.agreement.charges and self.agreement.plan == self.plan_id)

    @property
    def uses_competitor_rates(self) -> bool:
        return self.uses_agreed_rates and bool(self.agreement and self.agreement.other_company)


class SpanBasis(Struct, frozen=True, cache_hash=True, gc=False):
    """What the prices of a span depend on. It has no dates, so all reading days of a month share it."""

    choice: PlanChoice
    revision_start: date | None
    day_count: int
    day_offset: int
    divisor: int
    tier_divisor: int
    move_out_month: Month | None  # the month whose adjustments a last bill keeps, if any


class Span(Struct, frozen=True, eq=False, gc=False):
    """Days on one revision of one plan, either all supplied or all suspended."""

    first_day: date
    day_after: date
    revision: Revision
    plan: Plan
    basis: SpanBasis
    is_after_change: bool  # follows the period's contract change
    is_suspended: bool
    previous_reading: date
    reading_month: Month


# Cached: a year, a comparison and a batch repeat the same few plans and reading days.
@lru_cache(maxsize=4096)
def split_days(choice: PlanChoice, dates: PeriodDates, is_after_change: bool) -> tuple[Span, ...]:
    """Return the spans on one side of the period's change, or of the whole period if it has none."""
    first_day, day_after = dates.first_day, dates.day_after
    if dates.change_on:
        first_day, day_after = (
            (dates.change_on, day_after) if is_after_change else (first_day, dates.change_on)
        )
    if first_day >= day_after:  # the change falls on the period's first day
        return ()
    revisions_by_start = _find_revisions(choice, first_day, day_after, dates.previous_reading)
    boundaries = pairwise([*revisions_by_start, day_after])
    return tuple(
        Span(
            since,
            until,
            revision,
            revision.plans[get_plan_key(choice.plan_id)],
            basis,
            is_after_change,
            is_suspended,
            dates.previous_reading,
            to_month(dates.reading),
        )
        for (since, until), revision in zip(boundaries, revisions_by_start.values(), strict=True)
        for basis, is_suspended in _iter_bases(choice, dates, revision, since, until)
    )


def _find_revisions(
    choice: PlanChoice, first_day: date, day_after: date, previous_reading: date
) -> dict[date, Revision]:
    """Return the revisions that apply from `first_day` to `day_after`, by the first day of each."""
    catalog, plan_id = choice.catalog, choice.plan_id
    if choice.pinned_revision:
        return {first_day: catalog.find_revision_by_start(plan_id, choice.pinned_revision)}
    catalog.find_plan(plan_id, first_day)  # raises if no revision has started
    earliest, *later = catalog.get_plan_revisions(plan_id, include_unpriced=choice.uses_agreed_rates)
    return {first_day: earliest} | {
        max(revision.start, first_day): revision
        for revision in later
        if revision.start and revision.start < day_after and not revision.is_deferred(previous_reading)
    }


def _iter_bases(
    choice: PlanChoice, dates: PeriodDates, revision: Revision, since: date, until: date
) -> Iterator[tuple[SpanBasis, bool]]:
    """Yield the basis of the supplied days and that of the suspended days, each with `is_suspended`."""
    billing, suspended_day_count = revision.billing, 0
    if (suspension := dates.suspension) and not billing.bills_suspension_in_full:
        suspended_day_count = max(0, (min(suspension.until, until) - max(suspension.first, since)).days)
    proration = calculate_proration(dates, billing)
    has_prorated_tiers = billing.proration.tiers != "unprorated"
    tier_divisor = proration.divisor if has_prorated_tiers else (dates.day_after - dates.first_day).days
    day_offset = proration.day_offset if since == dates.first_day else 0
    move_out_month = _find_move_out_month(dates, billing)
    day_counts = {False: (until - since).days - suspended_day_count, True: suspended_day_count}
    for is_suspended, day_count in day_counts.items():
        if day_count:
            basis = SpanBasis(
                choice, revision.start, day_count, day_offset, proration.divisor, tier_divisor, move_out_month
            )
            yield basis, is_suspended
            day_offset = 0


def _find_move_out_month(dates: PeriodDates, billing: BillingRules) -> Month | None:
    """Return the previous reading's month, if supply ends in it and the terms keep its adjustments."""
    if not (dates.end and billing.last_bill_keeps_fuel_month):
        return None
    move_out_day = dates.end - ONE_DAY if billing.proration.bills_move_out_day else dates.end
    reading_month = to_month(dates.previous_reading)
    return reading_month if to_month(move_out_day) == reading_month else None

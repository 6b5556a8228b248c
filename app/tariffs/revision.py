"""One revision of one set of terms."""

from datetime import date
from decimal import Decimal
from typing import Literal

from msgspec.structs import replace

from app.core.formatting import format_date
from app.core.i18n import Text, append_parenthetical, join_texts
from app.core.months import Month
from app.tariffs.adjustments import FormulaSet
from app.tariffs.fee_rules import FeeRules
from app.tariffs.plan import LineRounding, Plan
from app.tariffs.provenance import PROVENANCE_FIELDS, PlanProvenance, RevisionProvenance
from app.tariffs.record import TariffRecord
from app.tariffs.rules.addon import PercentAddon, PricedAddon
from app.tariffs.schedule import Schedule
from app.tariffs.sizing_rules import SizingRules

REVISION_PROVENANCE_NAMES: dict[RevisionProvenance, Text] = {
    "published": Text("公表約款", "from the published text"),
    "reconstructed": Text("復元", "reconstructed"),
    "second-hand": Text("二次情報", "second hand"),
    "entered": Text("自社入力", "entered here"),
}


class OutageDiscount(TariffRecord, frozen=True, kw_only=True):
    """A discount per day, or per hour from `hourly_from_kw` and at extra-high voltage."""

    clause: str
    percent_a_day: Decimal
    percent_an_hour: Decimal | None = None
    hourly_from_kw: int | None = None


class PercentageRule(TariffRecord, frozen=True, kw_only=True):
    clause: str
    percent: Decimal


class ProrationRules(TariffRecord, frozen=True, kw_only=True):
    """When and how a period is charged as a fraction of a month. See `app/billing/proration.py`."""

    # Which moves in or out are prorated: all; those with fewer days than the divisor; those whose billed
    # days fail `month_tolerance_days`; or none.
    moves: Literal["every-move", "short-move", "irregular-move", "no-move"] = "every-move"
    on_change: bool = False  # a contract change or a suspension also triggers proration
    divisor: Literal["reading-period", "calendar-month", "thirty-days"] = "reading-period"
    # What is prorated and rounded: each tier's width, each cumulative limit, or nothing.
    tiers: Literal["each-width", "each-limit", "unprorated"] = "each-width"
    # A move's days are counted from the day after one reading through the next reading day.
    counts_through_reading: bool = False
    bills_move_out_day: bool = False  # a period's `end` is then the day after the move


class BillingRules(TariffRecord, frozen=True, kw_only=True):
    """Rules that apply to every plan of the terms. None means that the terms lack the rule."""

    rounding_clause: str
    proration_clause: str
    levy_clause: str
    levy_relief_clause: str
    # A period whose length differs from its month's by more than this is prorated by the month's length.
    month_tolerance_days: int | None = None
    proration: ProrationRules = ProrationRules()
    changes_at_reading: bool = False  # a contract change applies from the next reading day
    line_rounding: LineRounding = "total-only"
    negative_total: Literal["zero-total", "levy-only"] = "zero-total"
    # A last bill that ends in the month of its previous reading has the previous bill's adjustments.
    last_bill_keeps_fuel_month: bool = False
    suspension_clause: str | None = None
    bills_suspension_in_full: bool = False
    carry_over_clause: str | None = None  # a negative adjustment that exceeds the bill reduces the next bill
    outage: OutageDiscount | None = None
    disaster: PercentageRule | None = None  # percentage of the basic charge, per day
    excess: PercentageRule | None = None  # percentage of the basic charge on the excess demand
    metering_loss: PercentageRule | None = None


class Revision(TariffRecord, frozen=True, kw_only=True):
    terms: str
    start: date | None = None  # None if the date is unknown
    starts_at_reading: bool = False  # applies from each customer's first reading day on or after `start`
    company: Text | None = None
    name: Text
    standing: RevisionProvenance
    source: Text
    caveat: Text | None = None  # shown as a warning on every estimate
    confirmed_until: date | None = None
    # The date or billing month from which a revision that is not stored replaces this one.
    replaced_from: date | None = None
    replaced_from_bill: Month | None = None
    probably_replaced: bool = False  # the replacement date is inferred
    tax_percent: Decimal
    islands: Literal["only", "excluded", "any"]
    island_names: Text | None = None  # the islands that island-only terms serve
    billing: BillingRules
    adjustments: dict[str, FormulaSet]
    schedules: dict[str, Schedule] = {}  # noqa: RUF012 - msgspec copies it
    plans: dict[str, Plan]
    addons: tuple[PricedAddon | PercentAddon, ...] = ()  # applied to every plan, after its own rules
    charges: FeeRules | None = None
    sizing: SizingRules | None = None

    def is_deferred(self, previous_reading: date) -> bool:
        """Return whether the revision cannot apply yet to the period that opens on `previous_reading`."""
        return self.starts_at_reading and self.start is not None and previous_reading < self.start

    def get_schedule(self, plan: Plan) -> Schedule | None:
        return self.schedules[plan.schedule] if plan.schedule else None

    def get_provenance(self, plan: Plan) -> PlanProvenance:
        """Return the provenance of `plan`: its own, or else this revision's."""
        return plan.provenance or PlanProvenance(**{name: getattr(self, name) for name in PROVENANCE_FIELDS})

    def with_provenance(self, provenance: PlanProvenance | None) -> Revision:
        """Return this revision as it applies to a plan that has `provenance`."""
        if provenance is None:
            return self
        return replace(self, **{name: getattr(provenance, name) for name in PROVENANCE_FIELDS})

    def with_price_start(self, provenance: PlanProvenance | None) -> Revision:
        """Return this revision with the `start` of the prices of a plan that has `provenance`."""
        return (
            replace(self, start=provenance.carried_from) if provenance and provenance.carried_from else self
        )

    @property
    def supplier(self) -> Text:
        """The company's name, or the name of the terms if they have no company."""
        return self.company or self.name

    @property
    def title(self) -> Text:
        """The name shown to customers."""
        return append_parenthetical(self.name, self._start_text)

    @property
    def label(self) -> Text:
        """The name shown to supervisors, which includes the provenance."""
        return append_parenthetical(
            self.name,
            join_texts((self._start_text, REVISION_PROVENANCE_NAMES[self.standing]), Text("・", "; ")),
        )

    @property
    def _start_text(self) -> Text:
        if self.start is None:
            return Text("実施日不明", "start day unknown")
        return Text("{day}実施", "in force from {day}").format(day=format_date(self.start))

"""Result types of comparisons.

Printed results are stored as JSON, so a new field needs a default.
"""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from app.billing.result import Certainty, InputCondition
from app.core.errors import Notice
from app.core.i18n import Text
from app.core.months import Month
from app.reports.analysis import Analysis
from app.scenarios.basis import RateBasis
from app.scenarios.exclusion import ExcludedPlan
from app.scenarios.outlook import Outlook

ComparisonSubject = Literal["plans", "sizes", "revisions", "site"]

_TITLES: dict[ComparisonSubject, Text] = {
    "plans": Text("料金プラン比較書", "Plan Comparison"),
    "sizes": Text("契約の大きさ比較書", "Contract Size Comparison"),
    "revisions": Text("料金改定比較書", "Rate Revision Comparison"),
    "site": Text("契約の一本化比較書", "Combined Contract Comparison"),
}

UNDATED_PLANS = "plans-without-dated-rates"  # a warning code


class ComparisonRow(
    Struct,
    frozen=True,
    kw_only=True,
    rename={
        "is_current": "own",
        "difference_text": "verdict",
        "restrictions": "catches",
        "comparability_warnings": "unlike",
        "extra_charges_yen": "beside_yen",
        "cap_difference_yen": "uncapped_yen",
        "has_outdated_rates": "old_rates",
    },
):
    """One row of a comparison. Differences are relative to the row with `is_current` set."""

    plan: str
    name: Text
    contract: dict[str, Decimal]  # the size by field name; empty if the plan has none
    is_current: bool
    total_yen: int
    difference_yen: int = 0
    percent: Decimal | None = None  # None if the current total is 0
    difference_text: Text
    by_month: dict[Month, int]
    terms: tuple[Text, ...]  # labels of the revisions used
    certainty: Certainty
    restrictions: tuple[Text, ...] = ()
    assumed_bands: Text | None = None  # the energy assumed for each band
    comparability_warnings: tuple[Notice, ...] = ()  # versus the current row
    warnings: tuple[Notice, ...] = ()
    extra_charges_yen: int = 0  # excess charges and the yearly floor
    extra_charges_by_month: dict[Month, int] = {}
    later_differences_yen: tuple[int, ...] = ()  # from the second year, if it differs; the last persists
    cap_difference_yen: int = 0  # the part of the difference due to the current plan's fuel cap
    has_outdated_rates: bool = False  # listed separately and never recommended
    unmet_prerequisites: tuple[Text, ...] = ()  # if any, the row has no rank and is never recommended

    @property
    def cost_yen(self) -> int:
        """The cost by which rows are ranked and compared."""
        return self.total_yen + self.extra_charges_yen

    @property
    def lasting_difference_yen(self) -> int:
        return (self.difference_yen, *self.later_differences_yen)[-1]

    @property
    def capped_difference_yen(self) -> int:
        """The difference if this plan had the current plan's fuel cap."""
        return self.difference_yen - self.cap_difference_yen

    @property
    def is_ever_cheaper(self) -> bool:
        return self.difference_yen < 0 or self.lasting_difference_yen < 0

    def get_month_cost(self, month: Month) -> int:
        return self.by_month.get(month, 0) + self.extra_charges_by_month.get(month, 0)


class Comparison(
    Struct,
    frozen=True,
    kw_only=True,
    rename={"kwh_by_month": "usage", "featured_index": "featured_row", "recommended_plan": "recommended"},
):
    subject: ComparisonSubject
    conditions: tuple[InputCondition, ...]
    kwh_by_month: dict[Month, int]  # in billing order
    rows: tuple[ComparisonRow, ...]
    featured_index: int  # the row that `sentence` describes
    excluded: tuple[ExcludedPlan, ...] = ()
    certainty: Certainty
    warnings: tuple[Notice, ...]  # apply to the whole comparison
    sentence: Text
    recommended_plan: str | None = None
    basis: RateBasis | None = None
    outlook: Outlook | None = None  # of the current and the featured row

    @property
    def months(self) -> list[Month]:
        return list(self.kwh_by_month)

    @property
    def plan(self) -> str:
        return self.current_row.plan

    @property
    def title(self) -> Text:
        return _TITLES[self.subject]

    @property
    def is_valid(self) -> bool:
        """Whether the data is internally consistent, which an imported result might not be."""
        return (
            bool(self.months)
            and any(row.is_current for row in self.rows)
            and 0 <= self.featured_index < len(self.rows)
            and (self.outlook is None or self.outlook.is_valid)
        )

    @property
    def current_row(self) -> ComparisonRow:
        return next(row for row in self.rows if row.is_current)

    @property
    def featured(self) -> ComparisonRow:
        return self.rows[self.featured_index]

    @property
    def ranked_rows(self) -> list[ComparisonRow]:
        """The leading `rows`: all except other plans with outdated rates, unless all are outdated."""
        return [
            row
            for row in self.rows
            if row.is_current or not row.has_outdated_rates or self.rows[0].has_outdated_rates
        ]

    @property
    def available_rows(self) -> list[ComparisonRow]:
        """The `ranked_rows` that have a rank, because the customer meets their prerequisites."""
        return [row for row in self.ranked_rows if not row.unmet_prerequisites]

    def select_top_rows(self, max_count: int) -> list[ComparisonRow]:
        """Return up to `max_count` rows in order, giving priority to the current and featured rows."""
        by_priority = sorted(
            self.available_rows, key=lambda row: not (row.is_current or row is self.featured)
        )
        return [row for row in self.rows if row in by_priority[:max_count]]


class CostPoint(Struct, frozen=True, rename={"current_yen": "own_yen"}):
    kwh: int
    current_yen: int
    other_yen: int
    difference_yen: int


class BreakEvenPoint(Struct, frozen=True):
    """The usage from which the other plan becomes cheaper, or stops being cheaper."""

    kwh: int
    yen: int
    other_is_cheaper: bool


class CostCurve(
    Analysis,
    frozen=True,
    kw_only=True,
    rename={"current_name": "own_name", "break_even_points": "crossings", "comparability_warnings": "unlike"},
):
    current_name: Text
    other_name: Text
    kwh: int  # the customer's usage in an average month
    month_count: int = 1  # the number of bills in each point's totals
    span: Text | None = None  # names those bills and their rate basis
    points: tuple[CostPoint, ...]
    break_even_points: tuple[BreakEvenPoint, ...]
    comparability_warnings: tuple[Notice, ...]

    title = Text("使用量と料金の比較書", "Cost against Usage")

    @property
    def is_valid(self) -> bool:
        return len(self.points) > 1

"""Result types of an equipment analysis. They are stored as JSON, so a new field needs a default."""

from collections.abc import Iterable
from decimal import Decimal
from typing import ClassVar

from msgspec import Struct
from msgspec.structs import astuple

from app.billing.certainty import find_lowest_certainty
from app.billing.result import Certainty, Estimate, InputCondition
from app.core.errors import Notice
from app.core.i18n import Text
from app.core.months import Month
from app.scenarios.basis import RateBasis
from app.scenarios.outlook import Outlook

BEFORE_LABEL, AFTER_LABEL = Text("導入前", "Before"), Text("導入後", "After")
# The codes of the cautions about a load that exceeds the contract.
CONTRACT_ENLARGED, CONTRACT_TOO_SMALL = "contract-must-grow", "contract-too-small"


class SavingBreakdown(Struct, frozen=True, rename={"energy": "own_use"}):
    """A saving in yen by source. A negative value is an extra cost."""

    energy: int  # the whole bill except the basic charge
    sales: int
    basic: int
    fuel: int
    extra_charges: int = 0  # the excess charge and the yearly floor, which are beside the bills

    @property
    def total(self) -> int:
        return self.energy + self.sales + self.basic + self.fuel + self.extra_charges


def sum_savings(savings: Iterable[SavingBreakdown]) -> SavingBreakdown:
    return SavingBreakdown(*map(sum, zip(*map(astuple, savings), strict=True)))


class MonthSaving(Struct, frozen=True):
    month: Month
    before_yen: int
    after_yen: int
    generated_kwh: int
    sold_kwh: int
    saving: SavingBreakdown
    sold_before_kwh: int = 0  # by existing arrays


class AssumedValue(Struct, frozen=True, rename={"unitless_value": "bare"}):
    """The default that was used for an empty field."""

    path: str
    label: Text
    value: Text
    source: Text
    unitless_value: Text  # the field's placeholder


class SampleDay(Struct, frozen=True):
    """One day's power in kW, by half hour."""

    title: Text
    before: tuple[float, ...]
    after: tuple[float, ...]
    generated: tuple[float, ...]


class SizePayback(Struct, frozen=True):
    size: Decimal
    cost_yen: int
    saving_yen: int  # in the first year
    payback_years: Decimal | None


class SizeSweep(Struct, frozen=True):
    """One piece of equipment at a range of sizes, with its own cost and incremental saving."""

    name: Text
    unit: str
    points: tuple[SizePayback, ...]
    life_years: int | None = None

    @property
    def best_point(self) -> SizePayback | None:
        """The point with the shortest payback. The largest size wins a tie, since it saves the most."""
        recoverable_points = [point for point in self.points if point.payback_years is not None]
        return min(recoverable_points, key=lambda point: (point.payback_years, -point.size), default=None)


class CheapestPlan(Struct, frozen=True):
    plan: str
    name: Text
    after_yen: int
    saving_yen: int
    payback_years: Decimal | None
    catches: tuple[Text, ...]
    advice: tuple[Text, ...] = ()  # to read aloud: the saving against the current plan, and its disclosures


class ProposalOutcome(
    Struct,
    frozen=True,
    kw_only=True,
    rename={
        "estimate_after": "after",
        "sample_days": "days",
        "cheapest_plan": "cheapest",
        "size_sweeps": "sizes",
    },
):
    """The result of one alternative."""

    number: int
    name: Text
    changes: tuple[InputCondition, ...]  # as entered
    estimate_after: Estimate  # on the current plan
    months: tuple[MonthSaving, ...]
    yearly_yen: tuple[int, ...]  # saving per whole year; the last value continues indefinitely
    cost_yen: int | None
    payback_years: Decimal | None  # None without a cost, or if it is not recovered within `life_years`
    sample_days: tuple[SampleDay, ...]
    assumptions: tuple[AssumedValue, ...]
    cautions: tuple[Notice, ...]
    notes: tuple[Notice, ...]
    cheapest_plan: CheapestPlan | None = None  # set if it beats the current plan
    size_sweeps: tuple[SizeSweep, ...] = ()
    life_years: int | None = None  # of the equipment that has a cost
    uncosted_names: tuple[Text, ...] = ()  # of the changes whose saving the payback excludes
    is_year_completed: bool = False  # whether `yearly_yen` includes estimated months
    remarks: tuple[Text, ...] = ()  # to read aloud after the saving
    outlook: Outlook | None = None  # of the costs before and after
    running_cost_text: Text | None = None  # set for a single appliance, whose headline is the first month

    @property
    def saving(self) -> SavingBreakdown:
        return sum_savings(month.saving for month in self.months)

    @property
    def generated_kwh(self) -> int:
        return sum(month.generated_kwh for month in self.months)

    @property
    def sold_kwh(self) -> int:
        return sum(month.sold_kwh for month in self.months)

    @property
    def sold_before_kwh(self) -> int:
        return sum(month.sold_before_kwh for month in self.months)


class EquipmentAnalysis(
    Struct, frozen=True, rename={"baseline_estimate": "before", "featured_index": "shown"}
):
    baseline_estimate: Estimate
    outcomes: tuple[ProposalOutcome, ...]
    featured_index: int = 0  # the outcome that the headline describes
    basis: RateBasis | None = None

    title: ClassVar[Text] = Text("設備導入効果の計算書", "What New Equipment Would Save")

    @property
    def certainty(self) -> Certainty:
        estimates = (self.baseline_estimate, *(outcome.estimate_after for outcome in self.outcomes))
        return find_lowest_certainty(estimate.certainty for estimate in estimates)

    @property
    def is_valid(self) -> bool:
        """Whether the data is internally consistent, which an imported result might not be."""
        baseline = self.baseline_estimate
        if not (0 <= self.featured_index < len(self.outcomes) and baseline.bills):
            return False
        return all(
            0 < len(outcome.months) <= len(outcome.estimate_after.bills) == len(baseline.bills)
            and (outcome.outlook is None or outcome.outlook.is_valid)
            and outcome.yearly_yen
            and outcome.saving.energy + outcome.saving.basic
            == baseline.total_yen - outcome.estimate_after.total_yen
            for outcome in self.outcomes
        )

"""The result of one batch row, and the running summary of all rows."""

from msgspec import Struct, field

from app.billing.result import Certainty
from app.core.errors import Notice
from app.core.i18n import Text, TextLike, append_parenthetical

MAX_REJECTION_REASONS = 100
MAX_LISTED_MISMATCHES = 100
_RANKED_CUSTOMER_COUNT = 10


class BilledAmount(Struct, frozen=True):
    yen: int
    difference: int  # billed minus calculated
    cause: Text | None  # None if they are equal


class CalculatedRow(Struct, frozen=True, gc=False):
    row_number: int
    customer: str
    name: str
    plan: str
    plan_name: Text
    terms_name: Text
    month: str
    kwh: int
    totals: tuple[int, ...]  # one per revision
    excess_charges: tuple[int, ...]  # one per revision, not included in `totals`
    certainty: Certainty
    warnings: tuple[Notice, ...]
    billed: BilledAmount | None

    @property
    def difference(self) -> int:
        return self.totals[-1] - self.totals[0]


class RejectedRow(Struct, frozen=True):
    row_number: int
    customer: str
    name: str
    heading: str  # of the invalid cell, if the table has that column
    reason: Text
    topic: str = ""  # of the question that accepts the value, if it is only implausible

    @property
    def message(self) -> Text:
        column = Text("「{h}」", ", “{h}”").format(h=self.heading) if self.heading else ""
        return Text("{row}行目{column}：{why}", "Row {row}{column}: {why}").format(
            row=self.row_number, column=column, why=self.reason
        )


class RejectionGroup(Struct):
    """Rows that were rejected for the same reason."""

    first_row: RejectedRow
    row_count: int = 1


class BatchTotals(Struct, gc=False):
    name: TextLike
    bill_count: int = 0
    rejected_count: int = 0  # counted per customer; excluded from the sums
    provisional_count: int = 0
    kwh: int = 0
    before_yen: int = 0
    after_yen: int = 0  # equals `before_yen` if there is only one revision
    increase_count: int = 0
    decrease_count: int = 0

    def add_row(self, row_result: CalculatedRow | RejectedRow) -> None:
        if isinstance(row_result, RejectedRow):
            self.rejected_count += 1
            return
        before_yen, after_yen = row_result.totals[0], row_result.totals[-1]
        self.bill_count += 1
        self.provisional_count += row_result.certainty != "firm"
        self.kwh += row_result.kwh
        self.before_yen += before_yen
        self.after_yen += after_yen
        self.increase_count += after_yen > before_yen
        self.decrease_count += after_yen < before_yen

    def merge_totals(self, other: BatchTotals) -> None:
        self.name = self.name or other.name
        for field_name in self.__struct_fields__[1:]:
            setattr(self, field_name, getattr(self, field_name) + getattr(other, field_name))

    @property
    def difference(self) -> int:
        return self.after_yen - self.before_yen


class BilledTotals(Struct):
    """The comparison of the billed amounts with the calculated ones."""

    checked_count: int = 0
    mismatch_count: int = 0
    overbilled_yen: int = 0
    underbilled_yen: int = 0
    mismatches: list[tuple[CalculatedRow, BilledAmount]] = []  # after a merge, only the largest, in order

    def add_row(self, row_result: CalculatedRow) -> None:
        if billed := row_result.billed:
            self.checked_count += 1
            if billed.difference:
                self.mismatch_count += 1
                self.overbilled_yen += max(billed.difference, 0)
                self.underbilled_yen += max(-billed.difference, 0)
                self.mismatches.append((row_result, billed))

    def merge_totals(self, other: BilledTotals) -> None:
        for field_name in self.__struct_fields__:
            setattr(self, field_name, getattr(self, field_name) + getattr(other, field_name))
        self.mismatches.sort(key=lambda mismatch: -abs(mismatch[1].difference))
        del self.mismatches[MAX_LISTED_MISMATCHES:]


class BatchSummary(Struct):
    """Totals of a batch job. Memory use is independent of the row count unless `by_customer` is set."""

    is_comparison: bool
    billed: BilledTotals | None = None  # None if the table has no billed amounts
    by_plan: dict[str, BatchTotals] = field(default_factory=dict)
    by_customer: dict[str, BatchTotals] | None = None  # keyed by customer number, or else name
    largest_increase: CalculatedRow | None = None
    largest_decrease: CalculatedRow | None = None
    rejected_count: int = 0
    rejection_groups: dict[tuple[str, Text], RejectionGroup] = field(default_factory=dict)  # up to a limit
    open_topics: set[str] = field(default_factory=set)  # of the rows rejected as implausible
    warnings: dict[str, Notice] = field(default_factory=dict)  # the first for each code

    @property
    def grand_total(self) -> BatchTotals:
        combined_totals = BatchTotals(Text("合計", "All"))
        for plan_totals in self.by_plan.values():
            combined_totals.merge_totals(plan_totals)
        return combined_totals

    @property
    def totals_rows(self) -> list[BatchTotals]:
        """The totals of each plan, followed by the grand total."""
        return [*(self.by_plan[plan] for plan in sorted(self.by_plan)), self.grand_total]

    def rank_customers(self) -> list[tuple[str, BatchTotals]]:
        """Return the keys and totals of the customers with the largest increases, then decreases."""
        changed = [item for item in (self.by_customer or {}).items() if item[0] and item[1].difference]
        changed.sort(key=lambda item: -item[1].difference)
        increases = [item for item in changed[:_RANKED_CUSTOMER_COUNT] if item[1].difference > 0]
        return increases + [item for item in changed[-_RANKED_CUSTOMER_COUNT:] if item[1].difference < 0]

    def add_row(self, row_result: CalculatedRow | RejectedRow) -> None:
        if self.by_customer is not None:
            key = row_result.customer or row_result.name
            self.by_customer.setdefault(key, BatchTotals(row_result.name)).add_row(row_result)
        if isinstance(row_result, RejectedRow):
            self.rejected_count += 1
            self._add_rejection_group(RejectionGroup(row_result))
            self.open_topics.update(filter(None, [row_result.topic]))
            return
        if row_result.plan not in self.by_plan:
            name = append_parenthetical(row_result.plan_name, row_result.terms_name)
            self.by_plan[row_result.plan] = BatchTotals(name)
        self.by_plan[row_result.plan].add_row(row_result)
        if self.billed:
            self.billed.add_row(row_result)
        if self.is_comparison:
            self._update_extremes(row_result)
        for notice in row_result.warnings:
            if notice.code not in self.warnings:
                template = Text("{row}行目など：{message}", "First in row {row}: {message}")
                message = template.format(row=row_result.row_number, message=notice.message)
                self.warnings[notice.code] = Notice(notice.code, message)

    def merge_summary(self, later_summary: BatchSummary) -> None:
        _merge_totals_by_key(self.by_plan, later_summary.by_plan)
        if self.by_customer is not None and later_summary.by_customer:
            _merge_totals_by_key(self.by_customer, later_summary.by_customer)
        for row_result in filter(None, (later_summary.largest_increase, later_summary.largest_decrease)):
            self._update_extremes(row_result)
        if self.billed and later_summary.billed:
            self.billed.merge_totals(later_summary.billed)
        self.rejected_count += later_summary.rejected_count
        self.open_topics |= later_summary.open_topics
        for group in later_summary.rejection_groups.values():
            self._add_rejection_group(group)
        for code, notice in later_summary.warnings.items():
            self.warnings.setdefault(code, notice)

    def _update_extremes(self, row_result: CalculatedRow) -> None:
        if row_result.difference > (self.largest_increase.difference if self.largest_increase else 0):
            self.largest_increase = row_result
        if row_result.difference < (self.largest_decrease.difference if self.largest_decrease else 0):
            self.largest_decrease = row_result

    def _add_rejection_group(self, group: RejectionGroup) -> None:
        key = group.first_row.heading, group.first_row.reason
        if key in self.rejection_groups:
            self.rejection_groups[key].row_count += group.row_count
        elif len(self.rejection_groups) < MAX_REJECTION_REASONS:
            self.rejection_groups[key] = group


def _merge_totals_by_key(target: dict[str, BatchTotals], source: dict[str, BatchTotals]) -> None:
    for key, totals in source.items():
        if target.setdefault(key, totals) is not totals:
            target[key].merge_totals(totals)

"""The amounts of one bill. Its line items and warnings are rendered from them on demand."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from itertools import pairwise

from msgspec import Struct

from app.billing.certainty import determine_certainty
from app.billing.extras import calculate_new_peak_cost
from app.billing.ledger import Charge, CommonRule, Ledger, Line
from app.billing.limits import iter_limit_notices
from app.billing.provenance import describe_rates, describe_revision
from app.billing.request import Contract
from app.billing.result import AppliedRate, AppliedRevision, Bill, Certainty, LineItem, LineKind
from app.billing.segment import Segment
from app.core.errors import Notice
from app.core.i18n import Text
from app.core.money import ZERO, ExactNumber, calculate_included_tax, round_to_sen, sum_exact
from app.core.months import ONE_DAY, Month
from app.tariffs.clauses import format_labeled_clause

ROUNDING_RULE = "rounding"
_ROUNDING_LABEL = Text("端数処理", "Rounding")
_SUSPENDED_HEADING = Text("［供給停止中・{clause}］", "[suspended, {clause}]")
_HEADING_PATTERN = re.compile(r" [\[［][^\[［]*[\]］]$")
_HALF_SEN = Decimal("0.005")


class UnbalancedBillError(AssertionError):
    """A bill's lines differ from its total by more than rounding can explain. It is always a bug."""


class BillAmounts(Struct, gc=False):
    """The result of pricing one period. An attribute that `Bill` also has means the same."""

    billing_month: Month
    segments: list[Segment]
    last_segment: Segment  # the last that is supplied, whose rules apply to the bill as a whole
    agreed_contract: Contract  # at the end of the period, before the ratchet
    demand_kw: int | None
    peak_rise_kw: int  # by which `demand_kw` raises the contract power
    ledger: Ledger
    # The engine's later stages set the rest.
    kwh: int = 0
    exact_charges: ExactNumber = 0  # the sum before the levy
    charges_yen: int = 0  # the same after the terms' rounding
    levy_yen: int = 0
    total_yen: int = 0
    excess_charge: Charge | None = None

    @property
    def excess_yen(self) -> int:
        return int(self.excess_charge.amount) if self.excess_charge else 0

    @property
    def first_day(self) -> date:
        return self.last_segment.period.first_day

    @property
    def last_day(self) -> date:
        return self.last_segment.period.day_after - ONE_DAY

    @property
    def billed_days(self) -> int:
        return (self.last_day - self.first_day).days + 1

    @property
    def contract_size(self) -> Decimal | None:
        return self.segments[-1].contract.size

    def sum_kind(self, kind: LineKind) -> Decimal:
        """Return the sum of the line items of `kind`, each rounded to the sen."""
        return sum(
            [round_to_sen(charge.amount) for charge in self.ledger.charges if charge.line.kind == kind], ZERO
        )

    @property
    def monthly_rates(self) -> tuple[AppliedRate, ...]:
        return describe_rates(*[segment.tariff for segment in self.segments]).rates

    @property
    def revisions(self) -> tuple[AppliedRevision, ...]:
        revisions = [describe_revision(segment.span, segment.tariff).revision for segment in self.segments]
        return tuple(dict.fromkeys(revisions))

    @property
    def warnings(self) -> tuple[Notice, ...]:
        notices: list[Notice] = []
        for segment in self.segments:
            notices += describe_revision(segment.span, segment.tariff).notices
            notices += iter_limit_notices(segment, self.agreed_contract)
        notices += self.ledger.warnings
        notices += describe_rates(*[segment.tariff for segment in self.segments]).notices
        return tuple(dict.fromkeys(notices))

    @property
    def certainty(self) -> Certainty:
        return determine_certainty(self.warnings)

    def render_bill(self) -> Bill:
        """Return the bill with its line items, each with its label, calculation and clause."""
        tariff, warnings = self.last_segment.tariff, self.warnings
        new_peak_cost = calculate_new_peak_cost(self.last_segment, self.peak_rise_kw)
        return Bill(
            billing_month=self.billing_month,
            first_day=self.first_day,
            last_day=self.last_day,
            billed_days=self.billed_days,
            period_days=tariff.divisor,
            kwh=self.kwh,
            contract_size=self.contract_size,
            lines=self._render_lines(),
            monthly_rates=self.monthly_rates,
            revisions=self.revisions,
            total_yen=self.total_yen,
            levy_yen=self.levy_yen,
            tax_yen=calculate_included_tax(self.total_yen, tariff.revision.tax_percent),
            excess_yen=self.excess_yen,
            certainty=determine_certainty(warnings),
            warnings=warnings,
            extras=tuple(
                [charge.render_line_item() for charge in (self.excess_charge, new_peak_cost) if charge]
            ),
            day_offset=self.segments[0].tariff.day_offset,
        )

    def _render_lines(self) -> tuple[LineItem, ...]:
        charges = self.ledger.charges
        lines: list[LineItem] = []
        for segment, (start, end) in zip(
            self.segments, pairwise([0, *self.ledger.segment_ends]), strict=True
        ):
            heading = _format_segment_heading(segment, len(self.segments))
            lines += [charge.render_line_item(heading) for charge in charges[start:end]]
        lines += [charge.render_line_item() for charge in charges[len(lines) :]]
        if residual := self._calculate_residual(lines):
            clause = self.last_segment.revision.billing.rounding_clause
            rounding_line = Line(CommonRule(ROUNDING_RULE), "rounding", _ROUNDING_LABEL, clause)
            lines.append(Charge(rounding_line, residual).render_line_item())
        return tuple(lines)

    def _calculate_residual(self, lines: list[LineItem]) -> ExactNumber:
        """Return the amount that makes `lines` sum to the total.

        Raise `UnbalancedBillError` unless it equals the effect of rounding, to within half a sen per line.
        """
        residual = self.total_yen - sum([line.amount for line in lines])
        truncation = self.charges_yen - self.exact_charges
        tolerance = _HALF_SEN * len(lines)
        if not -tolerance <= sum_exact(residual, -truncation) <= tolerance:
            raise UnbalancedBillError(
                f"Line items leave {residual} yen of total_yen={self.total_yen}, but truncation={truncation}"
            )
        return residual


# A bill before or after its line items are rendered.
type AnyBill = BillAmounts | Bill


def list_segments(amounts: Iterable[BillAmounts]) -> list[Segment]:
    return [segment for bill_amounts in amounts for segment in bill_amounts.segments]


def has_segment_headings(bill: Bill) -> bool:
    """Return whether `bill` is split at a revision, a contract change or a suspension."""
    return any(line.label.ja.endswith("］") for line in bill.lines)


def remove_segment_heading(label: Text) -> Text:
    """Return a line item's `label` without the dates or the suspension that a split bill appends."""
    return Text(_HEADING_PATTERN.sub("", label.ja), _HEADING_PATTERN.sub("", label.en))


def _format_segment_heading(segment: Segment, segment_count: int) -> Text | None:
    if segment.span.is_suspended:
        clause = format_labeled_clause(segment.revision.billing.suspension_clause or "—")
        return None if segment.is_free else _SUSPENDED_HEADING.format(clause=clause)
    if segment_count == 1:
        return None
    first, last = segment.span.first_day, segment.span.day_after - ONE_DAY
    return Text(
        f"［{first.month}/{first.day}～{last.month}/{last.day}］",
        f"[{first.month}/{first.day}–{last.month}/{last.day}]",
    )

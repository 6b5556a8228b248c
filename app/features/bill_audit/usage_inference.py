"""Infer the usage in kWh from a billed amount."""

from msgspec import Struct

from app.billing.dated_plan import find_request_plan
from app.billing.engine import calculate_amounts
from app.billing.request import EstimateRequest
from app.billing.result import InputCondition
from app.core.fields import MAX_KWH
from app.core.formatting import format_yen
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.features.bill_audit.statement import BILLED_TOTAL
from app.reports.analysis import Analysis, build_analysis_report
from app.reports.bill_tables import AMOUNT_LABEL
from app.reports.models import Report, ReportSection
from app.reports.table import ReportTable, TableColumn, TableRow
from app.scenarios.messages import (
    DIFFERENCE_COLUMN,
    build_months_condition,
    build_plan_condition,
    build_terms_condition,
    collect_warnings,
    format_kwh,
    get_overall_certainty,
    get_revision_labels,
    join_with_disclaimer,
)
from app.tariffs.catalog import Catalog
from app.usage.bill_function import BillFunction
from app.usage.kwh_for_amount import KwhAtTotal, find_kwh_for_amount
from app.usage.models import BandShares
from app.usage.patterns import UsagePattern


class KwhRange(Struct, frozen=True, rename={"first_kwh": "first", "last_kwh": "last"}):
    """A range of usage, `first_kwh` to `last_kwh` inclusive, that is billed `total_yen`."""

    first_kwh: int
    last_kwh: int | None  # None if unbounded
    total_yen: int
    difference_yen: int  # relative to the requested amount


class InferredUsage(
    Analysis,
    frozen=True,
    kw_only=True,
    rename={"is_exact": "exact", "ranges": "spans", "neighbor_ranges": "neighbours"},
):
    amount_yen: int
    is_exact: bool
    ranges: tuple[KwhRange, ...]  # give the amount, or else the nearest amount
    neighbor_ranges: tuple[KwhRange, ...]  # if not exact: the nearest on the other side

    title = Text("請求金額からの使用量の逆算", "Usage behind a Bill")

    @property
    def is_valid(self) -> bool:
        return bool(self.ranges)

    @property
    def sorted_ranges(self) -> list[KwhRange]:
        return sorted((*self.ranges, *self.neighbor_ranges), key=lambda kwh_range: kwh_range.first_kwh)


def infer_usage(
    request: EstimateRequest,
    catalog: Catalog,
    amount_yen: int,
    shares: BandShares | None = None,
    pattern: UsagePattern | None = None,
) -> InferredUsage:
    """Infer the usage of the first period.

    Any kWh in `request` only sets the band proportions. Without it, `shares` and `pattern` set them.
    """
    calculator = BillFunction(request, catalog, shares, pattern)
    nearest, neighbor = find_kwh_for_amount(calculator.calculate_total, amount_yen)
    kwh_ranges = _build_kwh_ranges(nearest, amount_yen)
    inferred_request = calculator.build_request(kwh_ranges[0].first_kwh)
    bills = calculate_amounts(inferred_request, catalog)
    certainty = get_overall_certainty(inferred_request, bills)
    return InferredUsage(
        plan=request.plan,
        conditions=(
            build_plan_condition(request, find_request_plan(request, catalog)),
            build_months_condition([bills[0].billing_month]),
            InputCondition(BILLED_TOTAL.label, format_yen(amount_yen)),
            build_terms_condition(get_revision_labels(bills)),
        ),
        amount_yen=amount_yen,
        is_exact=nearest.total_yen == amount_yen,
        ranges=kwh_ranges,
        neighbor_ranges=() if neighbor is None else _build_kwh_ranges(neighbor, amount_yen),
        certainty=certainty,
        warnings=collect_warnings(inferred_request, bills),
        sentence=join_with_disclaimer([_describe_inferred_usage(kwh_ranges, amount_yen)], certainty),
    )


def _describe_kwh_range(kwh_range: KwhRange) -> Text:
    if kwh_range.last_kwh is None:
        return Text("{kwh}以上", "{kwh} or more").format(kwh=format_kwh(kwh_range.first_kwh))
    if kwh_range.last_kwh == kwh_range.first_kwh:
        return to_verbatim_text(format_kwh(kwh_range.first_kwh))
    return Text("{first:,}～{last}", "{first:,}–{last}").format(
        first=kwh_range.first_kwh, last=format_kwh(kwh_range.last_kwh)
    )


def _describe_kwh_ranges(kwh_ranges: tuple[KwhRange, ...]) -> Text:
    return join_texts(map(_describe_kwh_range, kwh_ranges), Text("または", " or "))


def _build_kwh_ranges(solution: KwhAtTotal, amount: int) -> tuple[KwhRange, ...]:
    total = solution.total_yen
    return tuple(
        KwhRange(kwh[0], None if kwh[-1] == MAX_KWH else kwh[-1], total, total - amount)
        for kwh in solution.kwh
    )


def _describe_inferred_usage(kwh_ranges: tuple[KwhRange, ...], amount: int) -> Text:
    template = (
        Text(
            "ちょうど{amount}になる使用量はありません。最も近いのは{kwh}で、{total}です。",
            "No usage gives exactly {amount}. The nearest is {kwh}, at {total}.",
        )
        if kwh_ranges[0].difference_yen
        else Text("{amount}になるご使用量は、{kwh}です。", "A bill of {amount} means a usage of {kwh}.")
    )
    return template.format(
        amount=format_yen(amount),
        kwh=_describe_kwh_ranges(kwh_ranges),
        total=format_yen(kwh_ranges[0].total_yen),
    )


def build_inferred_usage_report(result: InferredUsage) -> Report:
    kwh_ranges = result.sorted_ranges
    caption = (
        Text("{amount}になる使用量", "The usage behind {amount}")
        if result.is_exact
        else Text(
            "{amount}に最も近い使用量（ちょうどの値はありません）",
            "The nearest to {amount}; no usage gives it exactly",
        )
    )
    columns = (
        TableColumn(Text("使用電力量", "Usage")),
        TableColumn(AMOUNT_LABEL, "number"),
        DIFFERENCE_COLUMN,
    )
    rows = [
        TableRow(
            [_describe_kwh_range(kwh_range), kwh_range.total_yen, kwh_range.difference_yen],
            "strong" if kwh_range in result.ranges else "plain",
        )
        for kwh_range in kwh_ranges
    ]
    table = ReportTable(columns, rows, key="main", selected_index=kwh_ranges.index(result.ranges[0]))
    return build_analysis_report(
        result,
        caption=caption.format(amount=format_yen(result.amount_yen)),
        headline=_describe_kwh_ranges(result.ranges),
        sections=[ReportSection(Text("使用量と料金", "Usage and its bill"), [table])],
    )

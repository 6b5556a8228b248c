"""The output of results that can be saved. `saved show` prints the same as the command that made them."""

from typing import Any

from msgspec import Struct

from app.billing.result import AppliedRate, AppliedRevision, Bill, Estimate, LineItem
from app.core.formatting import format_price
from app.core.i18n import Text
from app.features.bill_audit.bill_check import BillCheck
from app.features.bill_audit.bill_check_candidates import InputChange
from app.features.bill_audit.explanation_result import BillExplanation, BillTotal, DifferenceCause
from app.features.bill_audit.statement import CheckedLine
from app.features.comparison.result import Comparison, ComparisonRow
from app.features.equipment.result import (
    AssumedValue,
    CheapestPlan,
    EquipmentAnalysis,
    MonthSaving,
    ProposalOutcome,
    SizePayback,
    SizeSweep,
)
from app.features.fees.result import FeeResult, FeeStep
from app.features.quotations.result import Quotation, QuotedAmounts, QuotedContract, QuotedSite
from app.reports.registry import build_result_report
from app.scenarios.exclusion import ExcludedPlan
from app.scenarios.outlook import Outlook
from ui.cli.json_output import JsonField, declare_fields, select_fields
from ui.cli.text_output import format_report
from ui.language import tr

_NUMBER_MESSAGE = Text("見積番号：{number}", "Estimate number: {number}")
_PROVISIONAL: JsonField[Any] = ("provisional", lambda result: result.certainty != "firm")


class ResultOutput(Struct, frozen=True):
    result: object
    number: str = ""  # set if it is saved


def format_result(output: ResultOutput) -> str:
    text = format_report(build_result_report(output.result))
    return f"{text}\n{tr(_NUMBER_MESSAGE.format(number=output.number))}" if output.number else text


def _select_outlook_fields(comparison: Comparison) -> list[dict[str, object]]:
    """Return the cost of the current and the featured plan at each price level."""
    if not (outlook := comparison.outlook):
        return []
    plans = [comparison.plan, comparison.featured.plan][-len(outlook.names) :]
    return [
        {"level": row.level, "source": row.source, "costs_yen": dict(zip(plans, row.costs_yen, strict=True))}
        for row in outlook.rows
    ]


declare_fields(
    ResultOutput,
    lambda output: select_fields(output.result),
    lambda output: {"number": output.number} if output.number else {},
)

# estimate
declare_fields(
    Estimate,
    "plan",
    "total_yen",
    "tax_yen",
    lambda result: {} if result.low_yen is None else {"low_yen": result.low_yen, "high_yen": result.high_yen},
    _PROVISIONAL,
    "warnings",
    ("periods", "bills"),
    "extras",
)
declare_fields(
    Bill,
    "billing_month",
    "total_yen",
    "levy_yen",
    "excess_yen",
    "kwh",
    "billed_days",
    "period_days",
    "contract_size",
    "revisions",
    ("figures", "monthly_rates"),
    "lines",
    "extras",
)
declare_fields(AppliedRevision, "terms", "start")
declare_fields(
    AppliedRate,
    "name",
    ("value", lambda rate: format_price(rate.value)),
    "month",
    "origin",
    "source",
    ("standing", "provenance"),
)
declare_fields(
    LineItem,
    "label",
    "kind",
    ("amount", lambda line: f"{line.amount:.2f}"),
    "clause",
    ("quantity", lambda line: None if line.quantity is None else f"{line.quantity:f}"),
    ("unit", "quantity_unit"),
    "rule",
    (
        "unit_price",
        lambda line: None if line.unit_price is None else format_price(line.unit_price).replace(",", ""),
    ),
    "note",
    "assumed",
)

# compare
declare_fields(
    Comparison,
    ("plans", "rows"),
    ("recommended", "recommended_plan"),
    "basis",
    ("outlook", _select_outlook_fields),
    "excluded",
    "sentence",
    (
        "warnings",
        lambda result: [
            *result.warnings,
            *(notice for notice in result.current_row.warnings if notice not in result.warnings),
        ],
    ),
)
declare_fields(
    ComparisonRow,
    "plan",
    "total_yen",
    ("beside_yen", "extra_charges_yen"),
    ("old_rates", "has_outdated_rates"),
    "unmet_prerequisites",
    "difference_yen",
    "lasting_difference_yen",
    ("verdict", "difference_text"),
    "contract",
    ("periods", lambda row: [BillTotal(month, yen) for month, yen in row.by_month.items()]),
    ("like_for_like", lambda row: not row.comparability_warnings),
    _PROVISIONAL,
    ("catches", "restrictions"),
    ("warnings", lambda row: [*row.comparability_warnings, *row.warnings]),
)
declare_fields(ExcludedPlan, "plan", "code", "reason")
declare_fields(BillTotal, ("billing_month", "month"), "total_yen")

# bill-check
declare_fields(
    BillCheck,
    "matches",
    "difference_yen",
    ("total_yen", lambda check: int(check.lines[-1].calculated)),
    ("lines", lambda check: [line for line in check.lines if line.billed is not None]),
    "explanations",
    "sentence",
    _PROVISIONAL,
    "warnings",
)
declare_fields(
    CheckedLine,
    ("line", "name"),
    ("billed", lambda line: f"{line.billed:.2f}"),
    ("ours", lambda line: f"{line.calculated:.2f}"),
    "matches",
)
declare_fields(InputChange, "field", "value", "message")

# explain
declare_fields(
    BillExplanation,
    "difference_yen",
    "causes",
    ("periods", lambda result: [result.first, result.second]),
    "sentence",
    _PROVISIONAL,
    "warnings",
)
declare_fields(DifferenceCause, "kind", "label", "yen", "detail", ("assumed", "is_assumed"))

# what-if
declare_fields(
    EquipmentAnalysis,
    ("before_yen", lambda result: result.baseline_estimate.total_yen),
    lambda result: select_fields(result.outcomes[0]),
    ("sentence", lambda result: build_result_report(result).sentence),
    _PROVISIONAL,
    "basis",
    ("before", "baseline_estimate"),
    lambda result: {"alternatives": result.outcomes} if len(result.outcomes) > 1 else {},
)
declare_fields(
    ProposalOutcome,
    "name",
    ("after_yen", lambda outcome: outcome.estimate_after.total_yen),
    "generated_kwh",
    "sold_kwh",
    "sold_before_kwh",
    ("own_use_yen", lambda outcome: outcome.saving.energy),
    ("basic_yen", lambda outcome: outcome.saving.basic + outcome.saving.extra_charges),
    ("excess_yen", lambda outcome: outcome.saving.extra_charges),
    ("sold_yen", lambda outcome: outcome.saving.sales),
    ("fuel_yen", lambda outcome: outcome.saving.fuel),
    ("saving_yen", lambda outcome: outcome.saving.total),
    ("yearly_saving_yen", "yearly_yen"),
    "cost_yen",
    "payback_years",
    "life_years",
    (
        "outlook",
        lambda outcome: [
            {
                "level": row.level,
                "source": row.source,
                "before_yen": row.costs_yen[0],
                "after_yen": row.costs_yen[1],
            }
            for row in (outcome.outlook.rows if outcome.outlook else ())
        ],
    ),
    ("periods", "months"),
    ("cheapest", "cheapest_plan"),
    ("sizes", "size_sweeps"),
    "assumptions",
    ("warnings", lambda outcome: [*outcome.cautions, *outcome.notes, *outcome.estimate_after.warnings]),
    ("after", "estimate_after"),
)
declare_fields(
    MonthSaving,
    ("billing_month", "month"),
    "before_yen",
    "after_yen",
    "generated_kwh",
    "sold_kwh",
    ("saving_yen", lambda month: month.saving.total),
)
declare_fields(CheapestPlan, "plan", "name", "after_yen", "saving_yen", "payback_years", "catches")
declare_fields(
    SizeSweep, "name", "unit", ("best", lambda sweep: sweep.best_point and sweep.best_point.size), "points"
)
declare_fields(SizePayback, "size", "cost_yen", "saving_yen", "payback_years")
declare_fields(AssumedValue, ("field", "path"), "label", "value", "source")

# charges
declare_fields(FeeResult, lambda result: {result.unit: result.value}, "steps", "warnings")
declare_fields(FeeStep, "label", ("working", "calculation"), "value", "clause")


# quote
def _list_outlook_rows(outlook: Outlook) -> list[dict[str, object]]:
    """Return the rows of a quotation's `outlook`, whose last scenario is the proposal."""
    return [
        {"level": row.level, "source": row.source}
        | dict(zip(("cost_yen", "paid_yen"), reversed(row.costs_yen), strict=False))
        for row in outlook.rows
    ]


declare_fields(
    Quotation,
    lambda quotation: select_fields(quotation.amounts),
    "one_off_yen",
    "grand_total_yen",
    ("issue", lambda quotation: quotation.reissue.issue if quotation.reissue else 1),
    lambda quotation: dict(zip(("low_yen", "high_yen"), quotation.likely_range or (), strict=False)),
    lambda quotation: {"yearly_saving_yen": quotation.saving.yearly_yen} if quotation.saving else {},
    ("disclosures", lambda quotation: quotation.saving.disclosures if quotation.saving else ()),
    lambda quotation: {"outlook": _list_outlook_rows(quotation.outlook)} if quotation.outlook else {},
    _PROVISIONAL,
    "sites",
    "warnings",
)
declare_fields(QuotedSite, "name", lambda site: select_fields(site.amounts), "one_off_yen", "contracts")
declare_fields(
    QuotedContract,
    "name",
    ("plan", lambda contract: contract.proposal.plan),
    "basis",
    lambda contract: select_fields(contract.amounts),
)
declare_fields(
    QuotedAmounts,
    ("total_yen", "bills_yen"),
    ("beside_yen", "extra_yen"),
    ("paid_yen", lambda amounts: amounts.current_yen or 0),
    ("saving_yen", lambda amounts: amounts.saving_yen or 0),
    "kwh",
)

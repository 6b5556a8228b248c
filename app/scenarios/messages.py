"""Text, conditions and warnings shared by comparisons and bill analyses."""

from collections.abc import Iterable, Sequence

from app.billing.amounts import AnyBill
from app.billing.certainty import find_lowest_certainty
from app.billing.dated_plan import DatedPlan
from app.billing.estimate import merge_bill_warnings
from app.billing.request import EstimateRequest, Period
from app.billing.result import Certainty, InputCondition
from app.core.errors import Notice
from app.core.formatting import format_month, format_yen
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts, to_verbatim_text
from app.core.months import Month
from app.reports.table import TableColumn
from app.scenarios.contract_conversion import describe_contract
from app.usage.bands import calculate_billed_kwh

DIFFERENCE_COLUMN = TableColumn(Text("差（円）", "Difference (yen)"), "signed")

_CERTAINTY_DISCLAIMERS: dict[Certainty, Text] = {
    "assumed": Text("一部に仮の値を使った試算です。", "This rests partly on assumed figures."),
    "replaced": Text(
        "改定前の料金表による試算のため、実際とは異なります。",
        "This uses rates that have since been replaced, so real bills will differ.",
    ),
}
SAME_AMOUNT_LABEL = Text("同額", "The same")


def describe_cost_difference(difference: int) -> Text:
    if not difference:
        return SAME_AMOUNT_LABEL
    template = Text("{yen}高い", "{yen} dearer") if difference > 0 else Text("{yen}安い", "{yen} cheaper")
    return template.format(yen=format_yen(abs(difference)))


def format_kwh(kwh: int) -> str:
    return f"{kwh:,} kWh"


def describe_month_range(months: Sequence[Month]) -> Text:
    if len(months) == 1:
        return Text("{month}分", "{month}").format(month=format_month(months[0]))
    template = Text("{first}分～{last}分", "{first} – {last}")
    return template.format(first=format_month(months[0]), last=format_month(months[-1]))


def get_overall_certainty(request: EstimateRequest, bills: Sequence[AnyBill]) -> Certainty:
    return find_lowest_certainty(
        ["assumed" if request.assumptions else "firm", *(bill.certainty for bill in bills)]
    )


def collect_warnings(request: EstimateRequest, bills: Sequence[AnyBill]) -> tuple[Notice, ...]:
    return (*merge_bill_warnings(bills), *request.assumptions, *request.remarks)


def deduplicate_notices(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    return tuple(dict.fromkeys(notices))


def join_with_disclaimer(sentences: Iterable[Text], certainty: Certainty, has_caveat: bool = False) -> Text:
    """Join `sentences`, and append a disclaimer if `certainty` is provisional.

    If the sentences end with a caveat already (`has_caveat`), only replaced rates get a second one.
    """
    disclaimer = _CERTAINTY_DISCLAIMERS.get(certainty)
    if disclaimer and (certainty == "replaced" or not has_caveat):
        sentences = [*sentences, disclaimer]
    return join_texts(sentences, SENTENCE_SEPARATOR)


def build_plan_condition(request: EstimateRequest, current_plan: DatedPlan) -> InputCondition:
    return InputCondition(
        Text("現在のご契約", "Present contract"), describe_contract(current_plan.plan, request.contract)
    )


def build_months_condition(months: Sequence[Month]) -> InputCondition:
    return InputCondition(Text("対象の月分", "Bills"), describe_month_range(months))


def build_usage_condition(periods: Iterable[Period]) -> InputCondition:
    kwh = sum(calculate_billed_kwh(period) for period in periods)
    return InputCondition(Text("使用電力量", "Usage"), to_verbatim_text(format_kwh(kwh)))


def get_revision_labels(bills: Iterable[AnyBill]) -> tuple[Text, ...]:
    return tuple(dict.fromkeys(revision_used.label for bill in bills for revision_used in bill.revisions))


def build_terms_condition(labels: Iterable[Text]) -> InputCondition:
    return InputCondition(Text("料金表", "Terms"), join_texts(dict.fromkeys(labels), Text("、", "; ")))

"""A retailer's listed fees: for cancellation within the minimum term, and for printed documents."""

from msgspec.structs import replace

from app.billing.result import NO_CLAUSE
from app.core.errors import Notice
from app.core.fields import BooleanField, ChoiceField, DateField, NumberField
from app.core.formatting import format_date, format_yen
from app.core.i18n import Text
from app.core.months import add_months_to_date
from app.features.fees.question import AS_OF_QUESTION_FIELD, FeeKind, FeeQuestion, QuestionField
from app.features.fees.result import FeeCalculation, FeeStep, format_arithmetic
from app.tariffs.fee_rules import CancellationRule, FixedFee, FixedFees
from app.tariffs.revision import Revision

START = DateField("start", Text("料金の適用開始日", "Billing began on"))
END = DateField("end", Text("契約の消滅日", "Contract ends on"), follows="start")
MOVING = BooleanField("moving", Text("引越しによる解約", "The customer is moving house"))
COPIES = NumberField("copies", Text("通数", "Copies"), min_value=1, max_value=999, decimal_places=0)
_CANCELLATION_LABEL = Text("解約違約金", "Cancellation fee")


def build_cancellation_rule(revision: Revision) -> CancellationRule | None:
    """Return the revision's cancellation rule, extended by the fee of each plan that has its own term."""
    rule = revision.charges.cancellation if revision.charges else None
    fees = {
        key: FixedFee(NO_CLAUSE, plan.name, plan.term.cancellation_yen)
        for key, plan in revision.plans.items()
        if plan.term
    }
    if rule:
        return replace(rule, fees=rule.fees | fees)
    return CancellationRule(NO_CLAUSE, months=0, moving_clause="", fees=fees) if fees else None


def _build_fee_choice(name: str, label: Text, fees: FixedFees) -> ChoiceField:
    return ChoiceField(name, label, choices=tuple((key, fee.label) for key, fee in fees.items()))


def _build_course_field(rule: CancellationRule) -> ChoiceField:
    return _build_fee_choice("course", Text("プラン", "Plan"), rule.fees)


def _build_document_field(fees: FixedFees) -> ChoiceField:
    return _build_fee_choice("document", Text("書面", "Document"), fees)


def _list_cancellation_fields(question: FeeQuestion[CancellationRule]) -> tuple[QuestionField, ...]:
    return (
        QuestionField(_build_course_field(question.rule)),
        QuestionField(START),
        QuestionField(END),
        QuestionField(MOVING),
    )


def _calculate_cancellation_fee(question: FeeQuestion[CancellationRule]) -> FeeCalculation:
    rule, parser = question.rule, question.parser
    key = parser.require_value(_build_course_field(rule))
    fee, plan = rule.fees[key], question.revision.plans.get(key)
    months = plan.term.months if plan and plan.term else rule.months
    start = parser.require_value(START)
    end = question.require_date_not_before(END, START)
    fee_step = FeeStep(_CANCELLATION_LABEL, format_yen(fee.yen), fee.clause, fee.label)
    no_fee_message = Text("解約違約金はかかりません。", "There is no cancellation fee.")
    if not fee.yen:
        return FeeCalculation(0, no_fee_message, (fee_step,))
    term_end = add_months_to_date(start, months)
    calculation = Text("適用開始日の{n}か月後の応当日", "{n} months from the start").format(n=months)
    label = Text("最低利用期間の末日", "Last day of the minimum term")
    term_step = FeeStep(label, format_date(term_end), rule.clause, calculation)
    if end > term_end:
        return FeeCalculation(0, no_fee_message, (term_step,))
    sentence = Text(
        "{last}までのご解約には、解約違約金{amount}（不課税）がかかります。",
        "Leaving on or before {last} carries a cancellation fee of {amount}, with no tax.",
    ).format(last=format_date(term_end), amount=format_yen(fee.yen))
    waiver = Text(
        "引越しの場合は、免除または減額されることがあります（{clause}）。",
        "For a move, the fee may be waived or reduced ({clause}).",
    ).format(clause=rule.moving_clause)
    notes = (Notice("may-be-waived", waiver),) if parser.get_value(MOVING) and rule.moving_clause else ()
    return FeeCalculation(fee.yen, sentence, (term_step, fee_step), notes)


def _list_document_fields(question: FeeQuestion[FixedFees]) -> tuple[QuestionField, ...]:
    return (
        QuestionField(_build_document_field(question.rule)),
        QuestionField(COPIES, Text("空欄は1通", "Empty means one")),
        AS_OF_QUESTION_FIELD,
    )


def _calculate_document_fee(question: FeeQuestion[FixedFees]) -> FeeCalculation:
    fee = question.rule[question.parser.require_value(_build_document_field(question.rule))]
    copy_count = int(question.parser.get_value(COPIES) or 1)
    total = fee.yen * copy_count
    sentence = Text(
        "{name}{n}通の発行手数料は、税込{amount}です。", "{name} × {n}: the fee is {amount}, with tax."
    ).format(name=fee.label, n=copy_count, amount=format_yen(total))
    calculation = format_arithmetic("{} × {}", fee.yen, copy_count)
    return FeeCalculation(total, sentence, (FeeStep(fee.label, format_yen(total), fee.clause, calculation),))


CANCELLATION_FEE = FeeKind(
    "cancellation-fee",
    _CANCELLATION_LABEL,
    "cancellation",
    _list_cancellation_fields,
    _calculate_cancellation_fee,
    END,
)
DOCUMENT_FEE = FeeKind(
    "document-fee",
    Text("書面の発行手数料", "Document fee"),
    "documents",
    _list_document_fields,
    _calculate_document_fee,
)

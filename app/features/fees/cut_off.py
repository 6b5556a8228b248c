"""The first date on which supply may be cut off, or the contract terminated, for an unpaid bill."""

from datetime import date, timedelta

from app.core.fields import DateField
from app.core.i18n import Text
from app.features.fees.question import FeeKind, FeeQuestion, QuestionField
from app.features.fees.result import FeeCalculation, FeeStep, format_date_with_weekday
from app.tariffs.fee_rules import CutOffRule

DUE = DateField("due", Text("支払期日", "Due date"))
NOTICE = DateField("notice", Text("予告日", "Day of the notice"))


def calculate_overdue_date(rule: CutOffRule, due: date) -> tuple[date, FeeStep]:
    day = due + timedelta(rule.overdue_days + 1)
    label = (
        Text("未払いの場合の最も早い解約日", "If unpaid, may be terminated from")
        if rule.ends_contract
        else Text("未払いの場合の最も早い供給停止日", "If unpaid, may be cut off from")
    )
    calculation = (
        Text("支払期日からさらに{n}日経過した翌日", "Once {n} more days have passed")
        if rule.overdue_days
        else Text("支払期日の翌日", "The day after the due date")
    ).format(n=rule.overdue_days)
    return day, FeeStep(label, format_date_with_weekday(day), rule.clause, calculation)


def _list_fields(_question: FeeQuestion[CutOffRule]) -> tuple[QuestionField, ...]:
    return QuestionField(DUE), QuestionField(NOTICE, Text("予告済みの場合", "If notice has been given"))


def _calculate_cut_off(question: FeeQuestion[CutOffRule]) -> FeeCalculation:
    rule = question.rule
    day, overdue_step = calculate_overdue_date(rule, question.parser.require_value(DUE))
    day, notice_step = _apply_notice_period(rule, day, question.parser.get_value(NOTICE))
    if rule.ends_contract:
        consequence = Text("ご契約を解約する", "the contract may be terminated")
    else:
        consequence = Text("電気の供給を停止する", "supply may be cut off")
    sentence = Text(
        "お支払いがない場合、早ければ{day}に{consequence}ことがあります。",
        "If the bill stays unpaid, {consequence} from {day} at the earliest.",
    ).format(day=format_date_with_weekday(day), consequence=consequence)
    return FeeCalculation(day, sentence, (overdue_step, notice_step))


def _apply_notice_period(rule: CutOffRule, day: date, notice_date: date | None) -> tuple[date, FeeStep]:
    """Return the later of `day` and the end of the notice period, with the step that explains it."""
    if not rule.notice_days:
        step = FeeStep(Text("予告の日数", "Days of notice"), Text("定めなし", "Not set"), rule.clause)
        return max(day, notice_date or day), step
    notice_period = timedelta(rule.notice_days)
    if notice_date:
        label, step_date = Text("予告期間の満了", "The notice runs out"), notice_date + notice_period
        calculation = Text("予告日の{n}日後", "{n} days after it was given")
    else:
        label, step_date = Text("予告の期限", "Notice is needed by"), day - notice_period
        calculation = Text("その{n}日前", "{n} days before that")
    step = FeeStep(
        label, format_date_with_weekday(step_date), rule.clause, calculation.format(n=rule.notice_days)
    )
    return max(day, step_date), step


CUT_OFF = FeeKind(
    "cut-off",
    Text("供給停止・解約の最短日", "Earliest cut-off"),
    "cut_off",
    _list_fields,
    _calculate_cut_off,
    DUE,
    "date",
)

"""Interest on a bill that is paid late (延滞利息).

20,616 yen with a levy of 2,350, 106 days late: (20,616 − (1,874 − 213) − 2,350) × 10% × 106 ÷ 365 = 482.
"""

from datetime import date
from fractions import Fraction

from app.core.errors import InputError
from app.core.fields import DateField
from app.core.formatting import format_date, format_day_count, format_yen
from app.core.i18n import Text, to_verbatim_text
from app.core.money import calculate_included_tax, truncate_to_int
from app.features.fees.cut_off import DUE
from app.features.fees.question import NO_EFFECT_HINT, FeeKind, FeeQuestion, QuestionField, build_yen_field
from app.features.fees.result import FeeCalculation, FeeStep, format_arithmetic
from app.tariffs.fee_rules import LateInterestRule

BILL = build_yen_field("bill_yen", Text("請求金額", "Bill"))
LEVY = build_yen_field("levy_yen", Text("うち再エネ賦課金", "Renewable levy in it"))
PAID = DateField("paid", Text("支払日", "Paid on"))
_TITLE = Text("延滞利息", "Late interest")

DAYS_PER_YEAR = 365  # in a leap year too
_LATE_DAYS_LABEL = Text("延滞日数", "Days late")
_INTEREST_TEMPLATE = Text(
    "{day}にお支払いの場合、延滞利息は{days}分で{amount}です。",
    "Paid on {day}, the late interest is {amount}, for {days}.",
)
_DISCRETIONARY_TEMPLATE = Text(
    "{day}にお支払いの場合、{days}分の延滞利息{amount}がかかることがあります。",
    "Paid on {day}, late interest of {amount} may be charged, for {days}.",
)
_UPPER_BOUND_TEMPLATE = Text(
    "{day}にお支払いの場合、延滞利息は{days}分で、多くても{amount}です。"
    "再エネ賦課金の分には利息がかからないため、実際はこれより少なくなります。",
    "Paid on {day}, the late interest is at most {amount}, for {days}. "
    "The renewable levy in the bill bears no interest, so it will be less.",
)
_LEVY_HINT = Text(
    "わからなければ空欄にします。上限の額が出ます", "If unknown, leave it empty for an upper limit"
)


def _list_fields(question: FeeQuestion[LateInterestRule]) -> tuple[QuestionField, ...]:
    return (
        QuestionField(BILL, Text("税込", "With tax")),
        QuestionField(LEVY, _LEVY_HINT)
        if question.rule.net_of_levy
        else QuestionField(LEVY, NO_EFFECT_HINT, is_advanced=True),
        QuestionField(DUE),
        QuestionField(PAID),
    )


def _calculate_late_interest(question: FeeQuestion[LateInterestRule]) -> FeeCalculation:
    rule, parser = question.rule, question.parser
    base, steps = _calculate_interest_base(question)
    due_date, payment_date = parser.require_value(DUE), parser.require_value(PAID)
    late_day_count = (payment_date - due_date).days
    if late_day_count <= rule.grace_days:
        return _build_no_interest_result(rule, late_day_count)
    day_count = late_day_count if rule.counts_payment_day else late_day_count - 1
    divisor = 1 if rule.is_daily_rate else DAYS_PER_YEAR
    interest = truncate_to_int(base * Fraction(rule.percent) / 100 * day_count / divisor)
    calculation = to_verbatim_text(
        f"{base:,} × {rule.percent.normalize():f}% × {day_count:,}"
        + ("" if rule.is_daily_rate else f" ÷ {divisor}")
    )
    period = _describe_interest_period(rule, due_date, payment_date)
    steps += [
        FeeStep(_LATE_DAYS_LABEL, format_day_count(day_count), rule.days_clause, period),
        FeeStep(_TITLE, format_yen(interest), rule.clause, calculation),
    ]
    template = _DISCRETIONARY_TEMPLATE if rule.is_discretionary else _INTEREST_TEMPLATE
    is_upper_bound = rule.net_of_levy and parser.get_value(LEVY) is None
    sentence = (_UPPER_BOUND_TEMPLATE if is_upper_bound else template).format(
        day=format_date(payment_date), days=format_day_count(day_count), amount=format_yen(interest)
    )
    title = Text("延滞利息の上限", "Late interest, at most") if is_upper_bound else None
    return FeeCalculation(interest, sentence, tuple(steps), assumed=is_upper_bound, title=title)


def _calculate_interest_base(question: FeeQuestion[LateInterestRule]) -> tuple[int, list[FeeStep]]:
    rule, parser, tax_percent = question.rule, question.parser, question.revision.tax_percent
    bill = int(parser.require_value(BILL))
    levy = int(question.get_number(LEVY))
    if levy > bill:
        message = Text("再エネ賦課金が請求金額をこえています。", "The levy cannot be more than the bill.")
        raise InputError(LEVY.name, message)
    steps: list[FeeStep] = []

    def add_tax_step(label: Text, amount: int) -> int:
        included_tax = calculate_included_tax(amount, tax_percent)
        calculation = format_arithmetic("{} × {} ÷ {}", amount, tax_percent, 100 + tax_percent)
        steps.append(FeeStep(label, format_yen(included_tax), rule.clause, calculation))
        return included_tax

    deductions: list[tuple[int, str]] = []  # each amount, and its term in the formula
    if rule.net_of_tax:
        tax = add_tax_step(Text("請求金額の消費税等相当額", "Tax in the bill"), bill)
        if rule.net_of_levy and not rule.deducts_levy_tax_twice:
            levy_tax = add_tax_step(Text("賦課金の消費税等相当額", "Tax in the levy"), levy)
            deductions.append((tax - levy_tax, f"({tax:,} − {levy_tax:,})"))
        else:
            deductions.append((tax, f"{tax:,}"))
    if rule.net_of_levy:
        deductions.append((levy, f"{levy:,}"))
    base = max(bill - sum(amount for amount, _ in deductions), 0)
    formula = to_verbatim_text(" − ".join([f"{bill:,}", *(term for _, term in deductions)]))
    return base, [
        *steps,
        FeeStep(Text("対象額", "Amount that bears interest"), format_yen(base), rule.clause, formula),
    ]


def _describe_interest_period(rule: LateInterestRule, due_date: date, payment_date: date) -> Text:
    span = (
        Text("{due}の翌日から{paid}まで", "After {due}, up to {paid}")
        if rule.counts_payment_day
        else Text("{due}の翌日から{paid}の前日まで", "After {due} and before {paid}")
    )
    return span.format(due=format_date(due_date), paid=format_date(payment_date))


def _build_no_interest_result(rule: LateInterestRule, late_day_count: int) -> FeeCalculation:
    reason = (
        Text("支払期日の翌日から{n}日以内のお支払い", "Paid within {n} days of the due date")
        if late_day_count > 0
        else Text("支払期日までのお支払い", "Paid by the due date")
    ).format(n=rule.grace_days)
    sentence = Text("{why}ですので、延滞利息はかかりません。", "{why}, the bill bears no late interest.")
    step = FeeStep(_LATE_DAYS_LABEL, format_day_count(max(late_day_count, 0)), rule.days_clause, reason)
    return FeeCalculation(0, sentence.format(why=reason), (step,))


LATE_INTEREST = FeeKind("late-interest", _TITLE, "late_interest", _list_fields, _calculate_late_interest, DUE)

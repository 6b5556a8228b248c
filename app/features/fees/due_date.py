"""The due date of a bill: a start date, a count or a day of the month, and a move past closed days."""

from calendar import SATURDAY
from datetime import date, timedelta

from app.core.errors import InputError, Notice
from app.core.fields import ChoiceField, DateField, MonthField
from app.core.formatting import format_date, format_month
from app.core.i18n import SENTENCE_SEPARATOR, Text, join_texts
from app.core.months import ONE_DAY, add_months, get_date_in_month, is_national_holiday, to_month
from app.features.fees.cut_off import DUE, calculate_overdue_date
from app.features.fees.question import NO_EFFECT_HINT, FeeKind, FeeQuestion, QuestionField
from app.features.fees.result import FeeCalculation, FeeStep, format_date_with_weekday
from app.tariffs.clauses import format_clause
from app.tariffs.fee_rules import PAYMENT_METHOD_NAMES, DueDateRule, PaymentDeadline

type DueDateQuestion = FeeQuestion[DueDateRule]

READING = DateField("reading", Text("検針日", "Reading day"))
BASE_READING = DateField("base_reading", Text("検針の基準となる日", "Scheduled reading day"))
INVOICED = DateField("invoiced", Text("請求日", "Invoice date"))
DEBIT_MONTH = MonthField("debit_month", Text("振替月", "Month of the debit"))

# The title of a result that is only a lower bound of the due date.
EARLIEST_DUE_TITLE = Text("支払期日（最も早い場合）", "Earliest due date")
_FINAL_BILL_EXCEPTION = Text(
    "解約時の最後のご請求は、期日が異なります。", "A final bill has a different due date."
)
_MONTH_ASSUMED_NOTICE = Notice(
    "debit-month-assumed",
    Text(
        "何月に振り替えるかは約款に定めがないため、検針日の後の最初の振替日としました。カード払いの期日はカード会社によります。",
        "The terms do not name the month, so this is the first debit day after the reading. "
        "For payment by card, the card company sets the day.",
    ),
)
_INVOICE_ASSUMED_NOTICE = Notice(
    "invoice-date-assumed",
    Text(
        "期日は請求日から数えます。請求日が未入力のため、検針日と同じ日としました。",
        "The due date counts from the invoice date. None was entered, so the reading day is used.",
    ),
)


def _list_deadlines(rule: DueDateRule) -> dict[str, PaymentDeadline]:
    """Return the deadlines by payment method, the default first."""
    return {deadline.payment or "other-payment": deadline for deadline in (rule, *rule.other_payments)}


def _build_payment_field(rule: DueDateRule) -> ChoiceField:
    choices = tuple((method, PAYMENT_METHOD_NAMES[method]) for method in _list_deadlines(rule))
    return ChoiceField("payment", Text("お支払方法", "Payment method"), choices=choices)


def _get_deadline(question: DueDateQuestion) -> PaymentDeadline:
    return _list_deadlines(question.rule)[question.get_choice(_build_payment_field(question.rule))]


def _has_unspecified_month(deadline: PaymentDeadline) -> bool:
    return deadline.debit_day is not None and deadline.debit_months_later is None


def _uses_base_reading(deadline: PaymentDeadline) -> bool:
    return deadline.counts_from == "scheduled-reading" and not deadline.debit_day


def _list_fields(question: DueDateQuestion) -> tuple[QuestionField, ...]:
    deadline = _get_deadline(question)
    reading_hint: Text | None = Text(
        "解約のときは契約の消滅日", "For a final bill, the day the contract ended"
    )
    fields = []
    if deadline.counts_from == "invoice":
        fields.append(QuestionField(INVOICED, Text("わかる場合", "If known")))
    elif deadline.counts_from == "next-month":
        invoice_hint = Text(
            "解約のときや、通知が遅れたときに入力", "Enter it for a final bill or a late notice"
        )
        fields.append(QuestionField(INVOICED, invoice_hint))
        reading_hint = None
    if _has_unspecified_month(deadline):
        fields.append(QuestionField(DEBIT_MONTH, Text("わかる場合", "If known")))
    if question.rule.other_payments:
        fields.append(QuestionField(_build_payment_field(question.rule)))
    base_hint = Text("検針が基準日より早かった場合", "Where the meter was read ahead of it")
    if not _uses_base_reading(deadline):
        base_hint = NO_EFFECT_HINT
    return (
        QuestionField(READING, reading_hint),
        *fields,
        QuestionField(BASE_READING, base_hint, is_advanced=True),
    )


def _calculate_due_date(question: DueDateQuestion) -> FeeCalculation:
    deadline, parser = _get_deadline(question), question.parser
    if deadline.set_by_supplier and not deadline.days:
        message = Text(
            "支払期日は会社が指定する日です（{clause}）。請求のお知らせでご確認ください。",
            "The supplier sets the due date ({clause}). It is shown on the invoice.",
        )
        raise InputError("payment", message.format(clause=format_clause(deadline.clause)))
    steps: list[FeeStep] = []
    start, start_label = _calculate_start_date(question, deadline, steps)
    if deadline.debit_day:
        day = _calculate_debit_date(question, deadline, deadline.debit_day, start, steps)
    else:
        day = _calculate_counted_date(deadline, start, start_label, steps)
    if not deadline.allows_closed_days and (open_day := _find_open_day(day, question.rule)) != day:
        reason = Text("土日・祝日・年末年始などは次の営業日", "Past weekends, holidays and the New Year")
        steps.append(_build_step(Text("休日の繰下げ", "Next banking day"), open_day, deadline, reason))
        day = open_day
    if question.revision.charges and (cut_off := question.revision.charges.cut_off):
        steps.append(calculate_overdue_date(cut_off, day)[1])

    notes: tuple[Notice, ...] = ()
    if _has_unspecified_month(deadline) and parser.get_value(DEBIT_MONTH) is None:
        notes += (_MONTH_ASSUMED_NOTICE,)
    is_invoice_assumed = deadline.counts_from == "invoice" and start_label != INVOICED.label
    if is_invoice_assumed:
        notes += (_INVOICE_ASSUMED_NOTICE,)
    sentence = _describe_due_date(deadline, day, is_invoice_assumed)
    if deadline.counts_from == "next-month" and start_label != INVOICED.label:
        sentence = join_texts((sentence, _FINAL_BILL_EXCEPTION), SENTENCE_SEPARATOR)
    title = EARLIEST_DUE_TITLE if is_invoice_assumed or deadline.set_by_supplier else None
    return FeeCalculation(day, sentence, tuple(steps), notes, assumed=bool(notes), title=title)


def _describe_due_date(deadline: PaymentDeadline, day: date, is_invoice_assumed: bool) -> Text:
    if deadline.set_by_supplier:
        template = Text(
            "お支払期日は、{day}以降の会社が指定する日です。",
            "Payment is due on a day that the supplier sets, {day} or later.",
        )
    elif is_invoice_assumed:
        template = Text("お支払期日は、早ければ{day}です。", "Payment is due on {day} at the earliest.")
    else:
        template = Text("お支払期日は{day}です。", "Payment is due on {day}.")
    sentence = template.format(day=format_date_with_weekday(day))
    if not deadline.payment:
        return sentence
    return Text("{method}の場合、{sentence}", "{method}: {sentence}").format(
        method=PAYMENT_METHOD_NAMES[deadline.payment], sentence=sentence
    )


def _calculate_start_date(
    question: DueDateQuestion, deadline: PaymentDeadline, steps: list[FeeStep]
) -> tuple[date, Text]:
    """Return the date from which `deadline` counts, and its label."""
    parser = question.parser
    base_reading = parser.get_value(BASE_READING)  # an invalid date is reported even if it is unused
    if deadline.counts_from in ("invoice", "next-month") and (invoice_date := parser.get_value(INVOICED)):
        if parser.get_value(READING):
            question.require_date_not_before(INVOICED, READING)
        return invoice_date, INVOICED.label
    reading = parser.require_value(READING)
    if deadline.counts_from == "next-month":
        day = get_date_in_month(to_month(reading), 31)
        for _ in range(deadline.business_day):
            day = _find_open_day(day + ONE_DAY, question.rule)
        label = Text("支払義務発生日", "Payable from")
        calculation = Text("検針の翌月の第{n}営業日", "Business day {n} of the month after the reading")
        steps.append(_build_step(label, day, deadline, calculation.format(n=deadline.business_day)))
        return day, label
    if _uses_base_reading(deadline) and base_reading and base_reading > reading:
        return base_reading, BASE_READING.label
    return reading, READING.label


def _calculate_counted_date(
    deadline: PaymentDeadline, start: date, start_label: Text, steps: list[FeeStep]
) -> date:
    day = start + timedelta(deadline.days)
    calculation = Text("{name}（{day}）の翌日から起算", "{name}: {day}. The next day is day 1").format(
        name=start_label, day=format_date(start)
    )
    steps.append(_build_step(Text("{n}日目", "Day {n}").format(n=deadline.days), day, deadline, calculation))
    if deadline.payment_days:
        day = _find_next_payment_day(day, deadline.payment_days)
        steps.append(_build_step(Text("その後の最初の支払日", "The next payment day"), day, deadline, None))
    return day


def _calculate_debit_date(
    question: DueDateQuestion, deadline: PaymentDeadline, day_of_month: int, start: date, steps: list[FeeStep]
) -> date:
    calculation = Text("毎月{n}日", "Day {n} of the month")
    if deadline.debit_months_later is not None:
        day = get_date_in_month(add_months(to_month(start), deadline.debit_months_later), day_of_month)
        calculation = Text("{start}の{months}か月後の{n}日", "Day {n} of month {months} after {start}")
    elif debit_month := question.parser.get_value(DEBIT_MONTH):
        day = get_date_in_month(debit_month, day_of_month)
        if day < start:
            message = Text("振替日が検針日より前になります。", "That debit would come before the reading.")
            raise InputError(DEBIT_MONTH.name, message)
    else:
        day = _find_next_payment_day(start, (day_of_month,))
    calculation = calculation.format(
        n=day_of_month, months=deadline.debit_months_later, start=format_month(to_month(start))
    )
    steps.append(_build_step(Text("口座振替日", "Direct debit"), day, deadline, calculation))
    return day


def _find_next_payment_day(day: date, days_of_month: tuple[int, ...]) -> date:
    """Return the first of `days_of_month` that is later than `day`."""
    months = to_month(day), add_months(to_month(day), 1)
    candidates = (get_date_in_month(month, number) for month in months for number in days_of_month)
    return min(candidate for candidate in candidates if candidate > day)


def _find_open_day(day: date, rule: DueDateRule) -> date:
    """Return `day`, or the first later date that is not closed."""
    while day.weekday() >= SATURDAY or f"{day:%m-%d}" in rule.closed_days or is_national_holiday(day):
        day += ONE_DAY
    return day


def _build_step(label: Text, day: date, deadline: PaymentDeadline, calculation: Text | None) -> FeeStep:
    return FeeStep(label, format_date_with_weekday(day), deadline.clause, calculation)


DUE_DATE = FeeKind("due-date", DUE.label, "due_date", _list_fields, _calculate_due_date, READING, "date")

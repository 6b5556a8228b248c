"""The maximum deposit (保証金) or prepayment (予納金), and the interest on a deposit."""

from fractions import Fraction
from functools import partial

from app.core.errors import InputError, Notice
from app.core.fields import DateField, NumberField
from app.core.formatting import format_date, format_day_count, format_yen
from app.core.i18n import Text
from app.core.money import truncate_to_int
from app.features.fees.late_interest import DAYS_PER_YEAR
from app.features.fees.question import (
    AS_OF_QUESTION_FIELD,
    FeeKind,
    FeeQuestion,
    QuestionField,
    build_yen_field,
)
from app.features.fees.result import FeeCalculation, FeeStep, format_arithmetic
from app.tariffs.fee_rules import DepositRule, PrepaymentRule

MONTHLY = build_yen_field("monthly_yen", Text("予想月額料金", "Expected monthly bill"))
DEPOSIT = build_yen_field("deposit_yen", Text("保証金", "Deposit"))
RECEIVED = DateField("received", Text("預かり日", "Received on"))
RETURNED = DateField("returned", Text("返還日・充当日", "Returned or applied on"), follows="received")
EXCLUDED = NumberField(
    "excluded_days", Text("除く日数", "Days left out"), unit="days", max_value=9999, decimal_places=0
)
_CEILING_LABEL = Text("保証金の上限", "Deposit ceiling")
_PREPAYMENT_LABEL = Text("予納金の上限", "Prepayment")
_INTEREST_LABEL = Text("保証金の利息", "Deposit interest")
_CEILING_TEMPLATE = Text(
    "保証金は、予想月額料金の{n}か月分にあたる{amount}が上限です。",
    "The deposit is at most {amount}, which is {n} months of the expected bill.",
)
_PREPAYMENT_TEMPLATE = Text(
    "予納金・前払金は、原則として予想月額料金の{n}か月分にあたる{amount}までです。"
    "利息は付かず、毎月の料金に充当して、残りはお返しします。",
    "A prepayment is as a rule at most {amount}, which is {n} months of the expected bill. "
    "It bears no interest, goes towards the bills, and the rest comes back.",
)
_RULE_REVISED_NOTICE = Notice(
    "interest-revised",
    Text(
        "預かり期間中に利息の定めが改定されています。預かり日の定めを全期間に用いました。",
        "The rule on interest was revised while the deposit was held. This keeps the first rule throughout.",
    ),
)


def _list_ceiling_fields(_question: object) -> tuple[QuestionField, ...]:
    return QuestionField(MONTHLY), AS_OF_QUESTION_FIELD


def _calculate_ceiling(
    label: Text, template: Text, question: FeeQuestion[DepositRule] | FeeQuestion[PrepaymentRule]
) -> FeeCalculation:
    rule, monthly_yen = question.rule, int(question.parser.require_value(MONTHLY))
    max_yen = monthly_yen * rule.months
    arithmetic = format_arithmetic("{} × {}", monthly_yen, rule.months)
    step = FeeStep(label, format_yen(max_yen), rule.clause, arithmetic)
    return FeeCalculation(max_yen, template.format(n=rule.months, amount=format_yen(max_yen)), (step,))


def _list_interest_fields(_question: FeeQuestion[DepositRule]) -> tuple[QuestionField, ...]:
    hint = Text("お客さまの都合で返還が遅れた日数", "By which the customer delayed its return")
    return (
        QuestionField(DEPOSIT),
        QuestionField(RECEIVED),
        QuestionField(RETURNED),
        QuestionField(EXCLUDED, hint, is_advanced=True),
    )


def _calculate_deposit_interest(question: FeeQuestion[DepositRule]) -> FeeCalculation:
    rule, deposit = question.rule, int(question.parser.require_value(DEPOSIT))
    received_on = question.parser.require_value(RECEIVED)
    returned_on = question.require_date_not_before(RETURNED, RECEIVED)
    deposit_day_count = (returned_on - received_on).days
    excluded_day_count = int(question.get_number(EXCLUDED))
    if excluded_day_count > deposit_day_count:
        message = Text("預かり期間は{days}です。", "The deposit was held for only {days}.")
        raise InputError(EXCLUDED.name, message.format(days=format_day_count(deposit_day_count)))
    if not rule.interest_percent:
        sentence = Text("保証金に利息は付きません。", "The deposit bears no interest.")
        step = FeeStep(_INTEREST_LABEL, Text("なし", "None"), rule.interest_clause)
        return FeeCalculation(0, sentence, (step,))
    day_count = deposit_day_count - excluded_day_count
    interest = truncate_to_int(deposit * Fraction(rule.interest_percent) / 100 * day_count / DAYS_PER_YEAR)
    exclusion = Text("（{n}を除く）", ", less {n}").format(n=format_day_count(excluded_day_count))
    span = Text("{first}から{last}の前日まで{less}", "From {first} to the day before {last}{less}").format(
        first=format_date(received_on),
        last=format_date(returned_on),
        less=exclusion if excluded_day_count else "",
    )
    calculation = format_arithmetic(
        "{} × {}% × {} ÷ {}", deposit, rule.interest_percent, day_count, DAYS_PER_YEAR
    )
    days_label = Text("利息を付す日数", "Days of interest")
    steps = (
        FeeStep(days_label, format_day_count(day_count), rule.interest_clause, span),
        FeeStep(_INTEREST_LABEL, format_yen(interest), rule.interest_clause, calculation),
    )
    sentence = Text("保証金の利息は{days}分で{amount}です。", "The deposit earns {amount}, for {days}.")
    later_rules = question.catalog.find_revision(question.revision.terms, returned_on).charges
    is_revised = not (
        later_rules and later_rules.deposit and later_rules.deposit.interest_percent == rule.interest_percent
    )
    sentence = sentence.format(days=format_day_count(day_count), amount=format_yen(interest))
    notes = (_RULE_REVISED_NOTICE,) if is_revised else ()
    return FeeCalculation(interest, sentence, steps, notes, assumed=is_revised)


DEPOSIT_CEILING = FeeKind(
    "deposit",
    _CEILING_LABEL,
    "deposit",
    _list_ceiling_fields,
    partial(_calculate_ceiling, _CEILING_LABEL, _CEILING_TEMPLATE),
)
DEPOSIT_INTEREST = FeeKind(
    "deposit-interest",
    _INTEREST_LABEL,
    "deposit",
    _list_interest_fields,
    _calculate_deposit_interest,
    RECEIVED,
    is_covered_by=lambda rule: bool(rule.interest_clause),
)
PREPAYMENT = FeeKind(
    "prepayment",
    _PREPAYMENT_LABEL,
    "prepayment",
    _list_ceiling_fields,
    partial(_calculate_ceiling, _PREPAYMENT_LABEL, _PREPAYMENT_TEMPLATE),
)

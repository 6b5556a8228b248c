"""The call note: a plain-text summary of a call, to paste into the customer system."""

from collections.abc import Iterator
from datetime import date

from app.billing.certainty import describe_for_customer, exclude_provenance
from app.billing.inputs import PLAN
from app.cases import addressee
from app.cases.models import Case, SpokenAnswer
from app.core.formatting import format_date
from app.core.i18n import Text, TextLike, join_texts, prefix_heading, to_verbatim_text
from app.reports.letterhead import append_honorific, infer_honorific, shorten_estimate_number
from app.reports.models import Report
from app.tariffs.catalog import Catalog

_TITLE = Text("【応対メモ】{day}", "Call note, {day}")
_ANSWERS = Text("■ ご案内した内容", "Answers given")
_ANSWER = Text("・［{subject}］{sentence}", "- [{subject}] {sentence}")
_CONDITION = Text("　　{condition}", "    {condition}")
_CAVEAT = Text("　　※{caveat}", "    Note: {caveat}")
_NUMBER = Text("見積番号：{number}（下8桁 {short}）", "Estimate number: {number} (short form {short})")
_CALLER_FIELDS = (addressee.KANA, addressee.NUMBER, addressee.PHONE, addressee.ADDRESS, addressee.SITE)


def format_call_note(case: Case, catalog: Catalog, day: date, staff_name: str) -> Text:
    lines = [_TITLE.format(day=format_date(day))]
    if staff_name:
        lines.append(prefix_heading(Text("担当", "Taken by"), staff_name))
    lines += _describe_caller(case)
    if case.answers:
        lines += [_ANSWERS, *(line for answer in case.answers for line in _describe_answer(answer))]
    elif case.request.plan in catalog.plan_ids:
        lines.append(prefix_heading(PLAN.label, catalog.find_plan(case.request.plan)[1].name))
    lines += [
        _NUMBER.format(number=number, short=shorten_estimate_number(number))
        for number in case.estimate_numbers
    ]
    if case.customer.memo:
        lines.append(prefix_heading(addressee.MEMO.label, case.customer.memo))
    return join_texts(lines, to_verbatim_text("\n"))


def build_spoken_answer(subject: Text, report: Report) -> SpokenAnswer:
    caveats = (*report.cautions, *describe_for_customer(exclude_provenance(report.warnings)))
    return SpokenAnswer(
        subject, _to_text(report.sentence), tuple(report.conditions), tuple(map(_to_text, caveats))
    )


def _to_text(text: TextLike) -> Text:
    return text if isinstance(text, Text) else to_verbatim_text(text)


def format_caller_name(case: Case) -> Text | None:
    customer = case.customer
    name = customer.name.strip() or customer.kana.strip()
    return Text(append_honorific(name, customer.honorific or infer_honorific(name)), name) if name else None


def _describe_caller(case: Case) -> Iterator[Text]:
    yield prefix_heading(
        Text("お客さま", "Customer"), format_caller_name(case) or Text("お名前なし", "no name")
    )
    values = addressee.get_field_values(case)
    yield from (
        prefix_heading(field.label, values[field.name]) for field in _CALLER_FIELDS if values[field.name]
    )


def _describe_answer(answer: SpokenAnswer) -> Iterator[Text]:
    yield _ANSWER.format(subject=answer.subject, sentence=answer.sentence)
    for condition in answer.conditions:
        yield _CONDITION.format(condition=prefix_heading(condition.label, condition.value))
    for caveat in answer.caveats:
        yield _CAVEAT.format(caveat=Text(caveat.ja.removeprefix("※ "), caveat.en.removeprefix("※ ")))

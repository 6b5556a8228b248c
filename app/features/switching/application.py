"""An application's supply point and start date, and its handover as a call note or a spreadsheet row."""

from datetime import date

from app.billing.inputs import PLAN
from app.billing.result import InputCondition
from app.cases import addressee
from app.cases.models import Case, SpokenAnswer
from app.core.errors import InputError
from app.core.fields import DateField
from app.core.formatting import format_date
from app.core.i18n import Text, append_parenthetical, join_texts, prefix_heading, to_verbatim_text
from app.core.request_parser import RequestParser
from app.features.switching.checklist import Checklist
from app.tariffs.areas import AREA_NAMES
from app.tariffs.supply_point import SUPPLY_POINT_LENGTH, find_supply_point_area, normalize_supply_point

START_DATE = DateField("start_date", Text("供給開始の希望日", "Requested start date"))
APPLICATION_TITLE = Text("お申し込み", "Application")
_UNKNOWN = Text("未確認", "not given")
_CUSTOMER_FIELDS = (addressee.NAME, addressee.KANA, addressee.PHONE, addressee.NUMBER, addressee.ADDRESS)


def parse_supply_point(text: str, area: str) -> str:
    """Return the number in groups, or "" if `text` is blank. Raise `InputError` unless it is of `area`."""
    digits = normalize_supply_point(text)
    if not digits:
        return ""
    number_area = find_supply_point_area(digits)
    if not (digits.isascii() and digits.isdigit()):
        message = Text(
            "供給地点特定番号は数字で入力してください。", "Enter the supply point number in digits."
        )
    elif len(digits) != SUPPLY_POINT_LENGTH:
        message = Text(
            "供給地点特定番号は{expected}桁です（入力は{count}桁）。",
            "A supply point number has {expected} digits; this has {count}.",
        ).format(expected=SUPPLY_POINT_LENGTH, count=len(digits))
    elif number_area is None:
        message = Text("先頭の2桁は01～10です。", "The first two digits must be from 01 to 10.")
    elif number_area != area:
        message = Text(
            "これは{actual}エリアの番号ですが、プランは{expected}エリアのものです。",
            "This number is of the {actual} area, but the plan is of the {expected} area.",
        ).format(actual=AREA_NAMES[number_area], expected=AREA_NAMES[area])
    else:
        # The hyphens also stop a spreadsheet from rounding it to 15 digits.
        return "-".join([digits[:2], *(digits[index : index + 4] for index in range(2, len(digits), 4))])
    raise InputError(addressee.SUPPLY_POINT.name, message)


def parse_start_date(case: Case, today: date) -> date | None:
    """Return the requested start date. Only the estimate's move-in date may be before `today`."""
    day = RequestParser(case.contract.application.to_json()).get_value(START_DATE)
    if day and day < today and day != START_DATE.parse_value(case.request.periods[0].start):
        message = Text("今日以降の日付を入力してください。", "Enter today or a later date.")
        raise InputError(START_DATE.name, message)
    return day


def format_item(item: InputCondition) -> Text:
    return prefix_heading(item.label, item.value)


def record_application(case: Case, checklist: Checklist, today: date) -> SpokenAnswer:
    """Add the application to the call's answers, replacing the site's earlier one, and return it.

    Raise `InputError` if the supply point number or the start date is invalid.
    """
    supply_point = parse_supply_point(case.site.supply_point, checklist.area)
    start_date = parse_start_date(case, today)
    explained = [format_item(item) in case.contract.application.explained for item in checklist.items]
    subject = APPLICATION_TITLE
    if len(case.sites) > 1:
        subject = append_parenthetical(subject, case.site.format_title(case.current_indexes[0]))
    status = Text("説明済み {count}／{total}項目", "{count} of {total} items explained")
    application = SpokenAnswer(
        subject,
        status.format(count=sum(explained), total=len(explained)),
        conditions=(
            InputCondition(Text("会社", "Supplier"), checklist.supplier or _UNKNOWN),
            InputCondition(PLAN.label, checklist.plan_name),
            InputCondition(Text("ご契約の大きさ", "Contract size"), checklist.size),
            InputCondition(
                addressee.SUPPLY_POINT.label, to_verbatim_text(supply_point) if supply_point else _UNKNOWN
            ),
            InputCondition(START_DATE.label, format_date(start_date) if start_date else _UNKNOWN),
        ),
        caveats=tuple(
            Text("【説明済み】{item}", "(explained) {item}").format(item=format_item(item))
            if is_explained
            else Text("【未説明】{item}", "(NOT explained) {item}").format(item=format_item(item))
            for item, is_explained in zip(checklist.items, explained, strict=True)
        ),
    )
    case.answers[:] = [*(answer for answer in case.answers if answer.subject != subject), application]
    return application


def build_application_row(
    case: Case, application: SpokenAnswer, today: date, staff_name: str
) -> list[InputCondition]:
    """Return the heading and the value of each spreadsheet column. All plans have the same ones."""
    values = addressee.get_field_values(case)
    return [
        InputCondition(Text("受付日", "Date"), format_date(today)),
        InputCondition(Text("担当", "Taken by"), to_verbatim_text(staff_name)),
        *(
            InputCondition(field.label, to_verbatim_text(values[field.name]))
            for field in (*_CUSTOMER_FIELDS, addressee.SITE)
        ),
        *application.conditions,
        InputCondition(Text("説明の状況", "Status"), application.sentence),
        InputCondition(
            Text("説明した内容", "Checklist"), join_texts(application.caveats, to_verbatim_text(" / "))
        ),
    ]

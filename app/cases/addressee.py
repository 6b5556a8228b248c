"""Customer input fields, and the letterhead that is built from them."""

from typing import Any

from msgspec.structs import asdict

from app.cases.models import Case
from app.core.fields import ChoiceField, Field, PostcodeField, TextField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.reports.letterhead import Letterhead, infer_honorific

NAME = TextField("name", Text("お名前・会社名", "Name or company"))
HONORIFIC = ChoiceField(
    "honorific",
    Text("敬称", "Honorific"),
    choices=(
        ("", Text("自動（会社は御中）", "Automatic (御中 for a company)")),
        ("様", Text("様（個人）", "様 (a person)")),
        ("御中", Text("御中（会社）", "御中 (a company)")),
    ),
)
KANA = TextField("kana", Text("フリガナ", "Reading (kana)"))
NUMBER = TextField("number", Text("お客さま番号", "Customer number"), max_length=40)
PHONE = TextField("phone", Text("電話番号", "Phone"), max_length=40)
POSTCODE = PostcodeField("postcode", Text("郵便番号", "Postcode"))
# The limit fits a window envelope.
ADDRESS = TextField("address", Text("送付先の住所", "Postal address"), max_length=80)
SITE = TextField("site", Text("ご使用場所", "Site"))
SUPPLY_POINT = TextField("supply_point", Text("供給地点特定番号", "Supply point number"), max_length=40)
NOTE = TextField("note", Text("備考（印刷する）", "Remarks (printed)"), max_length=1000)
MEMO = TextField("memo", Text("社内メモ", "Private memo"), max_length=4000)
FIELDS: tuple[Field[Any], ...] = (
    NAME,
    KANA,
    NUMBER,
    PHONE,
    MEMO,
    POSTCODE,
    ADDRESS,
    HONORIFIC,
    SITE,
    SUPPLY_POINT,
    NOTE,
)


def get_field_values(case: Case) -> dict[str, str]:
    return asdict(case.customer) | {SITE.name: case.site.name, SUPPLY_POINT.name: case.site.supply_point}


def set_field_value(case: Case, name: str, text: str) -> None:
    if name == SITE.name:
        case.site.name = text
    elif name == SUPPLY_POINT.name:
        case.site.supply_point = text
    else:
        setattr(case.customer, name, text)


def build_letterhead(case: Case) -> Letterhead:
    """Return the letterhead for `case`, or raise `InputError`.

    The memo is excluded, so that no document can print it.
    """
    parser = RequestParser(get_field_values(case))
    name = parser.get_value(NAME) or ""
    honorific = parser.get_value(HONORIFIC) or infer_honorific(name)
    return Letterhead(
        addressee=name,
        honorific="御中" if honorific == "御中" else "様",
        kana=parser.get_value(KANA) or "",
        phone=parser.get_value(PHONE) or "",
        customer_number=parser.get_value(NUMBER) or "",
        postcode=parser.get_value(POSTCODE) or "",
        address=parser.get_value(ADDRESS) or "",
        site=parser.get_value(SITE) or "",
        note=parser.get_value(NOTE) or "",
    )

"""The addressee and issuer text of a document, shared by print and workbook output."""

import re

from app.core.formatting import format_date
from app.core.i18n import SENTENCE_SEPARATOR, Text, TextLike, join_texts, prefix_heading
from app.reports.letterhead import Letterhead

_REGISTRATION_TEMPLATE = Text("小売電気事業者登録番号：{n}", "Retailer registration No. {n}")
_BUILDING_SEPARATOR_PATTERN = re.compile(r"(?<=[0-9０-９号地])\s+(?=[^\s\x21-\x7e])")


def format_addressee(letterhead: Letterhead) -> Text:
    name = letterhead.addressee.strip()
    return Text(letterhead.name_with_honorific, name) if name else Text("お客さま", "Dear customer")


def format_postal_lines(letterhead: Letterhead) -> list[str]:
    """Return the mailing address lines, always in Japanese form. Empty without an address."""
    if not letterhead.address.strip():
        return []
    street_and_building = _BUILDING_SEPARATOR_PATTERN.split(letterhead.address.strip(), maxsplit=1)
    postcode = letterhead.postcode and f"〒{letterhead.postcode}"
    return [line for line in (postcode, *street_and_building, letterhead.name_with_honorific) if line]


def format_addressee_details(letterhead: Letterhead, subject: TextLike) -> list[Text]:
    details: list[tuple[Text, TextLike]] = [
        (Text("件名", "Subject"), subject),
        (Text("お客さま番号", "Customer number"), letterhead.customer_number),
        (Text("ご使用場所", "Site"), letterhead.site),
        (
            Text("有効期限", "Valid until"),
            format_date(letterhead.valid_until) if letterhead.valid_until else "",
        ),
    ]
    return [prefix_heading(label, value) for label, value in details if value]


def format_document_number(letterhead: Letterhead) -> Text:
    return Text("見積番号：{number}", "No. {number}").format(number=letterhead.number)


def format_references(letterhead: Letterhead) -> list[Text]:
    date_lines = (
        [prefix_heading(Text("発行日", "Date"), format_date(letterhead.date))] if letterhead.date else []
    )
    return [format_document_number(letterhead), *date_lines] if letterhead.number else date_lines


def format_issuer_lines(letterhead: Letterhead) -> list[TextLike]:
    lines: list[TextLike] = [
        letterhead.issuer_name,
        letterhead.issuer_registration and _REGISTRATION_TEMPLATE.format(n=letterhead.issuer_registration),
        *letterhead.issuer_contact.splitlines(),
        letterhead.staff_name and prefix_heading(Text("担当", "Prepared by"), letterhead.staff_name),
    ]
    return [line for line in lines if line]


def format_disclaimer(disclaimer: Text, letterhead: Letterhead) -> Text:
    return join_texts(filter(None, (disclaimer, letterhead.legal_notice)), SENTENCE_SEPARATOR)

"""The sender and addressee of a printed document. Every field is optional.

A saved estimate stores this record as JSON, so a new field needs a default.
"""

import datetime
import re
import unicodedata
from typing import Literal

from msgspec import Struct

from app.core.i18n import Text

# 様 for a person, 御中 for a company.
Honorific = Literal["様", "御中"]

LEGAL_NOTICE = Text(
    "本書は、電気事業法に基づく契約締結前交付書面ではありません。",
    "This is not the pre-contract document that the Electricity Business Act requires.",
)

_HONORIFIC_SUFFIXES = ("様", "さま", "サマ", "御中", "殿", "各位", "先生")
_ORGANIZATION_PATTERN = re.compile(
    r"(株式|有限|合同|合資|合名|相互)会社|法人|組合|\([株有同資名社財医学福宗]\)|\b(co|inc|ltd|llc|corp|k\.k)\b"
    r"|(商店|商会|商事|工業|産業|興業|建設|工務店|製作所|事務所|営業所|研究所|工場|支店|本店|本社|支社|銀行|病院|医院"
    r"|クリニック|学校|大学|学園|保育園|幼稚園|役所|役場|協会|自治会|町内会|センター|ホテル|旅館|食堂|農園|牧場)$",
    re.IGNORECASE,
)
# A person at a company takes 様: 株式会社北星 総務部 山田, or 北星商店 ご担当者.
_PERSON_SUFFIX_PATTERN = re.compile(
    r"(担当者?|[社部課係店院校所]長|[部課係室長役表]\s+\S+(\s\S+)?(?<![部課係室]))$"
)


class Letterhead(Struct, frozen=True, kw_only=True):
    number: str = ""
    date: datetime.date | None = None
    valid_until: datetime.date | None = None
    addressee: str = ""
    kana: str = ""  # the addressee's reading: for finding an estimate, not for print
    phone: str = ""  # the addressee's: likewise not printed
    honorific: Honorific = "様"
    customer_number: str = ""
    postcode: str = ""  # as 060-0001
    address: str = ""  # the mailing address
    site: str = ""  # where the electricity is used
    issuer_name: str = ""
    issuer_registration: str = ""  # 小売電気事業者登録番号
    issuer_contact: str = ""  # address and telephone, on as many lines as needed
    staff_name: str = ""
    logo: bytes = b""  # a PNG or JPEG file's content
    note: str = ""  # printed as 備考
    correction: Text | None = None  # on a reissue after a price correction: what it corrects
    legal_notice: Text | None = None  # follows the disclaimer; stored so that a reprint is identical

    @property
    def name_with_honorific(self) -> str:
        return append_honorific(self.addressee, self.honorific)


def infer_honorific(name: str) -> Honorific:
    normalized = unicodedata.normalize("NFKC", name).strip()
    is_person = _PERSON_SUFFIX_PATTERN.search(normalized)
    return "御中" if _ORGANIZATION_PATTERN.search(normalized) and not is_person else "様"


def append_honorific(name: str, honorific: str) -> str:
    """Append `honorific` to `name`, unless it already ends in one, as staff often type it."""
    name = name.strip()
    return name if not name or name.endswith(_HONORIFIC_SUFFIXES) else f"{name} {honorific}"


def shorten_estimate_number(number: str) -> str:
    """Return an estimate number's last eight digits: enough to find it, and short enough to dictate."""
    return "-".join(number.split("-")[-2:])

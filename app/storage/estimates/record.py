"""A saved estimate: everything needed to display and print it, independent of later tariffs.

The database and export files share its JSON encoding. The logo is large and identical on thousands of
estimates, so it is stored separately, keyed by digest.
"""

import re
import secrets
from datetime import date, datetime
from hashlib import sha256
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from app.core.i18n import Language, Text
from app.core.request_parser import JsonObject
from app.reports.letterhead import Letterhead
from app.reports.registry import load_result_kinds
from app.storage.json_codec import from_json, to_json

SHORT_NUMBER_LENGTH = 8  # the trailing digits, which staff read aloud
PHONE_ANSWER_LABEL = Text("電話回答", "phone answer")
_NUMBER_PATTERN = re.compile(r"[0-9]{6}(-[0-9]{4}){3}")


class SavedEstimate[ResultT](Struct, frozen=True, kw_only=True):
    kind: str  # the name of a `ResultKind`; determines the type of `result`
    saved_at: Annotated[datetime, Meta(tz=True)]
    language: Language  # of the printed document
    letterhead: Letterhead
    request: JsonObject  # the input of the calculation
    case: JsonObject  # the full UI state; empty for an estimate from the command line
    result: ResultT
    edition: int | None = None  # the desk's price edition; None without a desk
    issue: int = 1  # 2 for 第2版
    previous: str = ""  # the number of the previous issue
    owner: bytes = b""  # the id of the computer that saved it; see `app.storage.estimates.ownership`
    call_note: Text | None = None  # set only for a telephone answer, which staff did not save

    @property
    def number(self) -> str:
        return self.letterhead.number


class SavedSummary(Struct, frozen=True, kw_only=True):
    """A row of the history list."""

    number: str
    day: date
    addressee: str
    phone: str
    title: Text
    total_yen: int | None
    provisional: bool = False
    staff: str = ""
    edition: int | None = None
    issue: int = 1
    is_locked: bool = False  # its key is missing, so `addressee`, `phone` and `title` are empty
    owner: bytes = b""
    is_phone_answer: bool = False


class PrivateDetails(Struct, frozen=True, array_like=True):
    """The encrypted part of a summary, and the search text."""

    addressee: str
    phone: str
    title: Text  # a quotation's title names its site
    search_text: str


def generate_estimate_number(day: date) -> str:
    """Return a number such as `261224-4821-7730-1952`: `day`, then twelve random digits.

    Digits are hard to mishear. A counter or a per-computer code would repeat after a backup is restored or a
    portable directory is copied. Random numbers need no state: at 1,000 estimates a day across all computers,
    a collision occurs about once in 5,000 years.
    """
    return format_estimate_number(f"{day:%y%m%d}{secrets.randbelow(10**12):012}")


def format_estimate_number(digits: str) -> str:
    return "-".join((digits[:6], digits[6:10], digits[10:14], digits[14:]))


def is_estimate_number(text: str) -> bool:
    return bool(_NUMBER_PATTERN.fullmatch(text))


class _KindHeader(Struct):
    kind: str


def compute_logo_digest(logo: bytes) -> str:
    return sha256(logo).hexdigest()


def encode_estimate(saved: SavedEstimate[Any]) -> tuple[bytes, str | None]:
    """Return the JSON of `saved` without its logo, and the logo's digest."""
    logo = saved.letterhead.logo
    return to_json(_with_logo(saved, b"")), compute_logo_digest(logo) if logo else None


def decode_estimate(body: bytes | msgspec.Raw, logo: bytes) -> SavedEstimate[Any]:
    """Decode `body` and attach `logo`. Raise `msgspec.DecodeError` if `body` is invalid."""
    kind = load_result_kinds().get(from_json(body, _KindHeader).kind)
    if kind is None:
        raise msgspec.DecodeError("unknown kind")
    generic_type: Any = SavedEstimate
    return _with_logo(from_json(body, generic_type[kind.result_type]), logo)


def _with_logo(saved: SavedEstimate[Any], logo: bytes) -> SavedEstimate[Any]:
    return replace(saved, letterhead=replace(saved.letterhead, logo=logo))

"""The index keys of a saved estimate: the text that a search matches, and the prices that it used.

Text matching ignores character width, case, kana type, spaces, punctuation and homophonic name variants: 高崎
finds 髙﨑, and ｼﾖｳｼﾞ finds しょうじ.

Price keys let a correction find the estimates that it affects. They are extracted from the JSON, so they work
for every result type and version.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import date

from app.core.months import Month, add_months
from app.core.parsing import parse_date, parse_month, to_search_key
from app.tariffs.catalog import get_terms_id

MAX_SEARCH_TERM_COUNT = 8
PHONE_ANSWER_MARKER = " @電話回答@"  # indexed; no normalized field contains `@`
_MAX_SPOT_LAG_MONTHS = 6  # JEPX prices affect adjustments up to this many months later
_HOMOPHONE_TRANSLATION = str.maketrans(
    "ぁぃぅぇぉっゃゅょゎゕゖぢづ髙﨑嵜𠮷邊邉齋齊斎澤濱濵廣德瀨國櫻眞惠",
    "あいうえおつやゆよわかけじず高崎崎吉辺辺斉斉斉沢浜浜広徳瀬国桜真恵",
)
# The IME produces ー for the hyphen of a telephone number. The last two ranges are variation selectors.
_IGNORED_PATTERN = re.compile("[\\W_ー\ufe00-\ufe0f\U000e0100-\U000e01ef]")
_MONTH_DAY_PATTERN = re.compile(r"([0-9]{1,2})[月/・]([0-9]{1,2})日?")

_REVISION_PATTERN = re.compile(rb'"terms":"([^"\\]+)","start":(?:"([0-9-]{10})"|null)')
_MONTH_PATTERN = re.compile(rb'"(?:billing_month|month|reading)":"([0-9]{4}-[0-9]{2})')
_PLAN_PATTERN = re.compile(rb'"plan":"([^"\\/]+/[^"\\]+)"')


def normalize_search_text(text: str) -> str:
    return _IGNORED_PATTERN.sub("", to_search_key(text)).translate(_HOMOPHONE_TRANSLATION)


def build_search_text(day: date, fields: Iterable[str]) -> str:
    """Return the indexed text for `day` and `fields`.

    Normalization removes spaces and `@`, so no match spans two fields, and `@` can delimit the date.
    """
    return " ".join([f"@{day:%Y%m%d}@", *filter(None, map(normalize_search_text, fields))])


def parse_search_terms(query: str) -> list[str]:
    """Return the terms of `query`, all of which must match.

    They are reversed: the last is usually the most selective, so most rows are rejected early.
    """
    return [
        _parse_term(word)
        for word in reversed(query.split()[:MAX_SEARCH_TERM_COUNT])
        if normalize_search_text(word)
    ]


def _parse_term(word: str) -> str:
    if match := _MONTH_DAY_PATTERN.fullmatch(to_search_key(word)):
        return f"{int(match[1]):02}{int(match[2]):02}@"
    digits = str(parse_date(word) or parse_month(word) or "").replace("-", "")
    # Bare digits such as 202612 match that month, and also telephone and estimate numbers.
    term = normalize_search_text(word)
    return f"@{digits}" if digits.startswith("20") and digits != term else term


def iter_affected_price_keys(entry_keys: Iterable[str]) -> Iterator[str]:
    """Yield the price keys of the estimates that a change to the tariff entries `entry_keys` may affect."""
    for entry_key in entry_keys:
        kind, name, *_, period = entry_key.split(" ")
        if kind == "revision":
            yield from (entry_key, f"terms {name}")
        else:
            lag_months = _MAX_SPOT_LAG_MONTHS if kind == "half-hours" or name.startswith("spot") else 0
            yield from (f"month {add_months(Month(period), offset)}" for offset in range(1 + lag_months))


def extract_plan_ids(body: bytes) -> set[str]:
    return {plan.decode() for plan in _PLAN_PATTERN.findall(body)}


def extract_price_keys(body: bytes) -> set[str]:
    """Return a key for each revision, month, and set of terms without a revision in `body`."""
    revisions = {
        (terms.decode(), start.decode() or "undated") for terms, start in _REVISION_PATTERN.findall(body)
    }
    plan_terms = set(map(get_terms_id, extract_plan_ids(body)))
    unversioned_terms = plan_terms - {terms for terms, _ in revisions}
    return {
        *(f"revision {terms} {start}" for terms, start in revisions),
        *(f"month {month.decode()}" for month in _MONTH_PATTERN.findall(body)),
        *(f"terms {terms}" for terms in unversioned_terms),
    }

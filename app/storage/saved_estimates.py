"""Saves a result under a new number and letterhead, and exports and imports saved estimates."""

from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from app.core.files import read_limited_bytes, replace_atomically
from app.core.i18n import Text
from app.core.request_parser import JsonObject
from app.reports.letterhead import LEGAL_NOTICE, Letterhead
from app.reports.registry import get_result_kind
from app.storage.estimates.estimate_file import (
    MAX_ESTIMATE_FILE_BYTES,
    decode_estimate_file,
    encode_estimate_file,
)
from app.storage.estimates.ownership import load_owner_id
from app.storage.estimates.record import SavedEstimate, generate_estimate_number
from app.storage.estimates.repository import AddOutcome
from app.storage.journal import write_journal_estimate
from app.storage.migrations.rule_ids import RuleIndex
from app.storage.settings import Settings
from app.storage.store import Store
from app.storage.tariffs.membership import read_membership


def fill_letterhead(base_letterhead: Letterhead, settings: Settings, day: date) -> Letterhead:
    """Return `base_letterhead` with the date, expiry and issuer set, but no number."""
    return replace(
        base_letterhead,
        date=day,
        valid_until=day + timedelta(settings.validity_days) if settings.validity_days else None,
        issuer_name=settings.issuer_name,
        issuer_registration=settings.issuer_registration,
        issuer_contact=settings.issuer_contact,
        staff_name=settings.staff_name,
        logo=settings.logo,
        legal_notice=LEGAL_NOTICE,
    )


def find_duplicate_estimate[ResultT](
    store: Store, numbers: Iterable[str], result: ResultT, base_letterhead: Letterhead
) -> SavedEstimate[ResultT] | None:
    """Return the estimate among `numbers` that `save_estimate` would duplicate today, if any."""
    letterhead = fill_letterhead(base_letterhead, store.settings, datetime.now().astimezone().date())
    candidates = (
        store.estimates.get(summary.number)
        for summary in store.estimates.get_summaries(numbers)
        if not summary.is_locked
    )
    duplicates = (
        saved
        for saved in candidates
        if saved.result == result and saved.letterhead == replace(letterhead, number=saved.number)
    )
    return next(duplicates, None)


def save_estimate[ResultT](
    store: Store,
    result: ResultT,
    request: JsonObject,
    case: JsonObject | None = None,
    base_letterhead: Letterhead | None = None,
    previous: SavedEstimate[Any] | None = None,
    call_note: Text | None = None,
) -> SavedEstimate[ResultT]:
    """Save `result` durably under a new number. With `previous`, save it as the next issue.

    With `call_note`, save it as a telephone answer.
    """
    now = datetime.now().astimezone()
    letterhead = fill_letterhead(base_letterhead or Letterhead(), store.settings, now.date())
    membership = read_membership(store.database)
    while True:
        saved = SavedEstimate(
            kind=get_result_kind(result).name,
            saved_at=now,
            language=previous.language if previous else store.settings.print_language,
            letterhead=replace(letterhead, number=generate_estimate_number(now.date())),
            request=request,
            case=case or {},
            result=result,
            edition=membership.edition.number if membership else None,
            issue=previous.issue + 1 if previous else 1,
            previous=previous.number if previous else "",
            owner=load_owner_id(store.database),
            call_note=call_note,
        )
        if store.estimates.add([saved]) == ["added"]:
            write_journal_estimate(store.data_directory, saved)
            return saved


def export_estimates(store: Store, numbers: Iterable[str], path: Path) -> None:
    content = encode_estimate_file(map(store.estimates.get, numbers), with_logos=True)
    with replace_atomically(path) as temp_path:
        temp_path.write_bytes(content)


def import_estimates(store: Store, path: Path) -> Counter[AddOutcome]:
    """Validate the whole file, then add the new estimates. Importing is idempotent."""
    content = read_limited_bytes(path, MAX_ESTIMATE_FILE_BYTES)
    return Counter(store.estimates.add(decode_estimate_file(content, path.name, RuleIndex(store.database))))

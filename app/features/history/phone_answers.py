"""Stores the answers that were given only by telephone, so that a price correction finds them."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from app.cases.addressee import build_letterhead
from app.cases.call_note import format_call_note
from app.cases.models import Case
from app.cases.serialization import serialize_case
from app.core.errors import InputError
from app.core.request_parser import JsonObject
from app.reports.letterhead import Letterhead
from app.storage.json_codec import to_json
from app.storage.saved_estimates import save_estimate
from app.storage.search_index import extract_plan_ids, extract_price_keys
from app.storage.store import Store
from app.tariffs.catalog import Catalog


class PhoneAnswer(NamedTuple):
    result: object
    request: JsonObject
    case: JsonObject  # serialized when the answer was given


def save_phone_answers(
    store: Store, case: Case, answers: Iterable[PhoneAnswer], catalog: Catalog, day: date
) -> None:
    """Save the `answers` of the ended call `case`, each with the call note.

    Of the answers that use the same prices only the last is saved, and none if a saved estimate uses them.
    """
    if store.estimates.list_deleted_numbers([case.call_id]):
        return
    answers_by_key = {_build_answer_key(answer.result): answer for answer in answers}
    for summary in store.estimates.get_summaries(case.estimate_numbers):
        if not summary.is_locked:
            answers_by_key.pop(_build_answer_key(store.estimates.get(summary.number).result), None)
    if not answers_by_key:
        return
    call_note = format_call_note(case, catalog, day, store.settings.staff_name)
    letterhead = Letterhead(addressee=case.customer.name.strip(), phone=case.customer.phone.strip())
    with suppress(InputError):  # an invalid postcode must not discard the answer
        letterhead = build_letterhead(case)
    for answer in answers_by_key.values():
        case_json = answer.case | {"customer": serialize_case(case)["customer"]}
        save_estimate(store, answer.result, answer.request, case_json, letterhead, call_note=call_note)


def _build_answer_key(result: object) -> tuple[type, frozenset[str]]:
    content = to_json(result)
    return type(result), frozenset(extract_price_keys(content) | extract_plan_ids(content))

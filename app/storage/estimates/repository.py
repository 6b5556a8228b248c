"""The repository of saved estimates. A saved estimate is immutable.

Its body and its `PrivateDetails` are encrypted. Digests cover the ciphertext, so the integrity check, backups
and deletion need no key.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time
from itertools import islice
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from app.core.errors import InputError
from app.core.fields import format_excerpt
from app.core.i18n import Text
from app.reports.registry import build_result_subject
from app.storage.database import Database
from app.storage.digests import compute_digest, verify_digest
from app.storage.encryption.keychain import get_keychain
from app.storage.errors import DamagedDatabaseError, MissingKeyError
from app.storage.estimates.record import (
    SHORT_NUMBER_LENGTH,
    PrivateDetails,
    SavedEstimate,
    SavedSummary,
    compute_logo_digest,
    decode_estimate,
    encode_estimate,
    format_estimate_number,
)
from app.storage.estimates.search_cache import SearchEntry, get_search_cache
from app.storage.json_codec import from_json, to_json
from app.storage.search_index import (
    PHONE_ANSWER_MARKER,
    build_search_text,
    extract_price_keys,
    normalize_search_text,
    parse_search_terms,
)

# "clash": a different estimate has the same number, and is retained.
AddOutcome = Literal["added", "present", "deleted", "clash"]
_NOT_FOUND_MESSAGE = Text(
    "見積番号「{number}」の見積書はありません。", "No saved estimate has the number “{number}”."
)
_DELETED_MESSAGE = Text(
    "見積番号 {number} の見積書は削除されています。", "Estimate {number} has been deleted."
)
_AMBIGUOUS_NUMBER_MESSAGE = Text(
    "下8桁が同じ見積書が複数あります：{numbers}", "Several estimates end in those digits: {numbers}"
)
_NUMBER_FILTER = "number in (select value from json_each(?))"
_SUMMARY_COLUMNS = "summary_digest, number, saved_at, details, summary"
_BODY_COLUMNS = "body_digest, number, logo, body"
_ESTIMATES_JOIN_BODIES = "estimates left join estimate_bodies using (number)"
_BODIES_JOIN_LOGOS = "estimate_bodies left join logos on digest = logo"
_DETAILS_DECODER = msgspec.json.Decoder(PrivateDetails)


class EstimateRepository:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._keychain = get_keychain(database.data_directory)

    def add(self, estimates: Iterable[SavedEstimate[Any]]) -> list[AddOutcome]:
        """Add `estimates` in one durable transaction, and return the outcome for each."""
        with self._database.transaction():
            return [self._find_conflict(saved) or self._insert(saved) for saved in estimates]

    def _find_conflict(self, saved: SavedEstimate[Any]) -> AddOutcome | None:
        if self._is_deleted(saved.number):
            return "deleted"
        try:
            if existing := self._load_estimate(saved.number):
                return "present" if existing == saved else "clash"
        except MissingKeyError:
            return "present"
        return None

    def _insert(self, saved: SavedEstimate[Any]) -> AddOutcome:
        letterhead, subject = saved.letterhead, build_result_subject(saved.result)
        summary = SavedSummary(
            number=saved.number,
            day=letterhead.date or saved.saved_at.date(),
            addressee="",
            phone="",
            title=Text("", ""),
            total_yen=subject.total_yen,
            provisional=saved.result.certainty != "firm",
            staff=letterhead.staff_name,
            edition=saved.edition,
            issue=saved.issue,
            owner=saved.owner,
            is_phone_answer=saved.call_note is not None,
        )
        customer_fields = (
            letterhead.addressee,
            letterhead.kana,
            letterhead.phone,
            letterhead.customer_number,
            letterhead.postcode,
            letterhead.address,
        )
        search_fields = (*customer_fields, letterhead.site, subject.title.ja, subject.title.en)
        search_text = build_search_text(
            summary.day, (saved.number, *search_fields, subject.plan, letterhead.staff_name)
        )
        if summary.is_phone_answer:
            search_text += PHONE_ANSWER_MARKER
        body, logo = encode_estimate(saved)
        execute = self._database.execute
        if logo:
            execute("insert or ignore into logos values (?, ?)", [logo, letterhead.logo])
        number, saved_at = saved.number, _format_timestamp(saved.saved_at)
        details = PrivateDetails(letterhead.addressee, letterhead.phone, subject.title, search_text)
        summary_json, encrypted_details = to_json(summary), self._keychain.encrypt(to_json(details))
        encrypted_body = self._keychain.encrypt(zlib.compress(body))
        digests = (
            compute_digest(number, saved_at, encrypted_details, summary_json),
            compute_digest(number, logo, encrypted_body),
        )
        execute("insert into estimates values (?, ?, ?)", [saved_at, number, encrypted_details])
        execute(
            "insert into estimate_bodies values (?, ?, ?, ?, ?, ?, ?)",
            [number, logo, saved.previous or None, *digests, summary_json, encrypted_body],
        )
        execute(
            "insert into estimate_prices select value, ? from json_each(?)",
            [number, _to_json_array(extract_price_keys(body))],
        )
        return "added"

    def get(self, number_text: str) -> SavedEstimate[Any]:
        """Return the estimate for `number_text`: any character width, hyphens optional, or short form.

        Raise `MissingKeyError` if it is locked.
        """
        digits = normalize_search_text(number_text)
        number = (
            self._find_number_by_suffix(digits)
            if len(digits) == SHORT_NUMBER_LENGTH
            else format_estimate_number(digits)
        )
        if saved := self._load_estimate(number):
            return saved
        message = _DELETED_MESSAGE if self._is_deleted(number) else _NOT_FOUND_MESSAGE
        raise InputError("number", message.format(number=format_excerpt(number_text)))

    def _find_number_by_suffix(self, digits: str) -> str:
        rows = self._database.execute(
            "select number from estimates where substr(number, -9) = ?", [f"{digits[:4]}-{digits[4:]}"]
        )
        if len(rows) > 1:
            numbers = ", ".join(number for (number,) in rows)
            raise InputError("number", _AMBIGUOUS_NUMBER_MESSAGE.format(numbers=numbers))
        return str(rows[0][0]) if rows else ""

    def _load_estimate(self, number: str) -> SavedEstimate[Any] | None:
        rows = self._database.execute(
            f"select {_BODY_COLUMNS}, content from {_BODIES_JOIN_LOGOS} where number = ?", [number]
        )
        if not rows:
            if self._database.execute("select 1 from estimates where number = ?", [number]):
                raise DamagedDatabaseError(self._database.path)
            return None
        [(digest, _, logo, encrypted_body, logo_content)] = rows
        verify_digest(self._database, digest, number, logo, encrypted_body)
        return self._decode_body(self._decrypt(encrypted_body), logo, logo_content)

    def _decrypt(self, ciphertext: bytes) -> bytes:
        try:
            return self._keychain.decrypt(ciphertext)
        except (ValueError, TypeError) as error:
            raise DamagedDatabaseError(self._database.path) from error

    def salvage_estimate(self, number: str, upgrade: Callable[[bytes], bytes]) -> SavedEstimate[Any]:
        """Read an estimate from a corrupt database of any version, without checking its digest.

        `upgrade` converts its JSON to the current version.
        """
        [(body, logo, logo_content)] = self._database.execute(
            f"select body, logo, content from {_BODIES_JOIN_LOGOS} where number = ?", [number]
        )
        with suppress(DamagedDatabaseError):  # an earlier version's body is not encrypted
            return self._decode_body(body, logo, logo_content, upgrade)
        return self._decode_body(self._decrypt(body), logo, logo_content)

    def copy_locked_estimate(self, source: Database, number: str) -> None:
        """Copy the rows of `number` from `source` without decrypting them, if it is locked and intact."""
        with suppress(MissingKeyError):
            EstimateRepository(source)._load_estimate(number)
            return
        EstimateRepository(source).get_summaries([number])  # verifies the other digest
        logo_filter = "digest = (select logo from estimate_bodies where number = ?)"
        with self._database.transaction():
            for table in ("logos", "estimates", "estimate_bodies", "estimate_prices"):
                condition = logo_filter if table == "logos" else "number = ?"
                for row in source.execute(f"select * from {table} where {condition}", [number]):
                    placeholders = ", ".join("?" * len(row))
                    self._database.execute(f"insert or ignore into {table} values ({placeholders})", row)

    def _decode_body(
        self,
        compressed_body: bytes,
        logo: str | None,
        logo_content: bytes | None,
        upgrade: Callable[[bytes], bytes] = bytes,
    ) -> SavedEstimate[Any]:
        if logo and compute_logo_digest(logo_content or b"") != logo:
            raise DamagedDatabaseError(self._database.path)
        try:
            return decode_estimate(upgrade(zlib.decompress(compressed_body)), logo_content or b"")
        except (zlib.error, msgspec.DecodeError) as error:
            raise DamagedDatabaseError(self._database.path) from error

    def search(
        self, query: str, limit: int | None = None, *, with_phone_answers: bool = True
    ) -> list[SavedSummary]:
        """Return up to `limit` summaries that match every term of `query`, newest first."""
        terms = parse_search_terms(query)
        if not terms:  # the initial list does not wait for the search cache
            condition = "true" if with_phone_answers else """not instr(summary, '"is_phone_answer":true')"""
            return self._query_summaries(f"{condition} order by saved_at desc limit ?", [limit or -1])
        first_term, *other_terms = terms
        matches = (
            entry
            for entry in self._get_search_entries()
            if first_term in entry.text
            and all(term in entry.text for term in other_terms)
            and (with_phone_answers or PHONE_ANSWER_MARKER not in entry.text)
        )
        return self.get_summaries(entry.number for entry in islice(matches, limit))

    def count_locked_estimates(self) -> int:
        """Return the number of estimates whose key is missing. The first call fills the search cache."""
        return sum(entry.is_locked for entry in self._get_search_entries())

    def _get_search_entries(self) -> list[SearchEntry]:
        cache = get_search_cache(self._database.path)
        return cache.get_entries(
            self._database, self._keychain.available_key_count, self._load_search_entries
        )

    def _load_search_entries(self, numbers: set[str]) -> Iterator[SearchEntry]:
        sql, locked_timestamps = f"select saved_at, number, details from estimates where {_NUMBER_FILTER}", {}
        for saved_at, number, details in self._database.iterate_rows(sql, [_to_json_array(sorted(numbers))]):
            try:
                yield SearchEntry(saved_at, number, self._decrypt_details(details).search_text)
            except MissingKeyError:
                locked_timestamps[number] = saved_at
        for summary in self.get_summaries(locked_timestamps):
            text = build_search_text(summary.day, (summary.number, summary.staff))
            yield SearchEntry(locked_timestamps[summary.number], summary.number, text, is_locked=True)

    def _decrypt_details(self, ciphertext: bytes) -> PrivateDetails:
        return _DETAILS_DECODER.decode(self._decrypt(ciphertext))

    def get_summaries(self, numbers: Iterable[str]) -> list[SavedSummary]:
        return self._query_summaries(f"{_NUMBER_FILTER} order by saved_at desc", [_to_json_array(numbers)])

    def _query_summaries(self, where: str, parameters: list[object]) -> list[SavedSummary]:
        rows = self._database.execute(
            f"select {_SUMMARY_COLUMNS} from {_ESTIMATES_JOIN_BODIES} where {where}", parameters
        )
        for row in rows:
            verify_digest(self._database, *row)
        return [self._decode_summary(*row[-2:]) for row in rows]

    def _decode_summary(self, encrypted_details: bytes, summary_json: bytes) -> SavedSummary:
        summary = from_json(summary_json, SavedSummary)
        try:
            details = self._decrypt_details(encrypted_details)
        except MissingKeyError:
            return replace(summary, is_locked=True)
        return replace(summary, addressee=details.addressee, phone=details.phone, title=details.title)

    def get_next_issues(self) -> dict[str, str]:
        """Return a mapping from each reissued estimate's number to the number of its next issue."""
        return dict(
            self._database.execute("select previous, number from estimate_bodies where previous is not null")
        )

    def find_numbers_by_price_keys(
        self, keys: Iterable[str], candidates: Iterable[str] | None = None
    ) -> set[str]:
        """Return the numbers of the estimates that have any of `keys`, limited to `candidates`."""
        if candidates is not None:
            rows = self._database.execute(
                f"select number, key from estimate_prices where {_NUMBER_FILTER}",
                [_to_json_array(candidates)],
            )
            key_set = set(keys)
            return {number for number, key in rows if key in key_set}
        sql = "select number from estimate_prices where key in (select value from json_each(?))"
        return {number for (number,) in self._database.execute(sql, [_to_json_array(keys)])}

    def check_integrity(self) -> None:
        """Raise `DamagedDatabaseError` if any estimate has changed since it was saved."""
        database = self._database
        for row in database.iterate_rows(f"select {_SUMMARY_COLUMNS} from {_ESTIMATES_JOIN_BODIES}"):
            verify_digest(database, *row)
        for row in database.iterate_rows(f"select {_BODY_COLUMNS} from estimate_bodies"):
            verify_digest(database, *row)
        logos = database.iterate_rows("select digest, cast(content as blob) from logos")
        logo_mismatches = (compute_logo_digest(logo) != digest for digest, logo in logos)
        if database.execute("pragma foreign_key_check") or any(logo_mismatches):
            raise DamagedDatabaseError(database.path)

    def check_decryption(self) -> None:
        """Raise `DamagedDatabaseError` unless every estimate that is not locked can be decrypted."""
        for details, body in self._database.iterate_rows(
            f"select details, body from {_ESTIMATES_JOIN_BODIES}"
        ):
            with suppress(MissingKeyError):
                self._decrypt_details(details)
                self._decrypt(body)

    def list_numbers(self, before: date | None = None) -> set[str]:
        """Return the numbers of all estimates, or of those saved before the date `before`."""
        limit = datetime.combine(before, time()) if before else datetime.max.replace(tzinfo=UTC)
        rows = self._database.execute(
            "select number from estimates where saved_at < ?", [_format_timestamp(limit)]
        )
        return {number for (number,) in rows}

    def list_deleted_numbers(self, candidates: Iterable[str] | None = None) -> set[str]:
        """Return the tombstones among `candidates`, or all. Each is an estimate number or a call id."""
        where, parameters = (
            ("true", []) if candidates is None else (_NUMBER_FILTER, [_to_json_array(candidates)])
        )
        rows = self._database.execute(f"select number from deleted_estimates where {where}", parameters)
        return {number for (number,) in rows}

    def _is_deleted(self, number: str) -> bool:
        return bool(self._database.execute("select 1 from deleted_estimates where number = ?", [number]))

    def remove(self, numbers: Iterable[str]) -> int:
        """Delete the estimates, record tombstones that prevent reimport, and return the count.

        `scrub_deleted_estimates` erases the residual data.
        """
        parameters = [_to_json_array(numbers)]
        with self._database.transaction() as connection:
            connection.execute(
                "insert or ignore into deleted_estimates select value, 0 from json_each(?)", parameters
            )
            removed_count = connection.execute(
                f"delete from estimates where {_NUMBER_FILTER}", parameters
            ).rowcount
            connection.execute(
                "delete from logos where not exists (select 1 from estimate_bodies where logo = digest)"
            )
        return removed_count


def _to_json_array(values: Iterable[str]) -> str:
    return to_json(list(values)).decode()


def _format_timestamp(timestamp: datetime) -> str:
    return timestamp.astimezone(UTC).isoformat(timespec="microseconds")

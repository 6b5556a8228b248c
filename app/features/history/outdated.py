"""Finds saved estimates that used a price which was later corrected or withdrawn.

Each estimate is recalculated, and each bill is compared with the saved one. Entering a monthly rate that had
been assumed is not a correction, and neither is a change to a price that the estimate did not use.
"""

from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from app.billing.result import AppliedRate, Bill, Estimate, LineKind
from app.cases.serialization import deserialize_case
from app.core.errors import InputError
from app.core.money import ZERO
from app.core.months import to_month
from app.features.history.correction_notice import describe_correction, list_bills
from app.features.history.quotations import to_next_issue
from app.features.history.repricing import recalculate_estimate, to_request_input
from app.features.quotations.calculator import ProgressCallback, QuotationCalculator
from app.features.quotations.result import Quotation
from app.reports.registry import build_result_subject
from app.storage.errors import MissingKeyError
from app.storage.estimates.record import SavedEstimate
from app.storage.json_codec import to_json
from app.storage.saved_estimates import save_estimate
from app.storage.search_index import extract_plan_ids, iter_affected_price_keys
from app.storage.store import Store
from app.storage.tariffs.catalog_loader import StoredHalfHours, load_entries
from app.storage.tariffs.entry import TariffEntry, format_revision_key
from app.storage.tariffs.entry_table import (
    CATALOG_KINDS,
    SeedState,
    build_catalog,
    read_earlier_versions,
    read_modified_entries,
)
from app.storage.tariffs.membership import read_membership
from app.tariffs.catalog import Catalog

_RATE_LINE_KINDS: tuple[LineKind, ...] = ("basic", "energy", "discount", "fee")


class OutdatedEstimate(Struct, frozen=True):
    number: str
    corrected_yen: int | None = None  # None if it cannot be recalculated


class CorrectionChecker:
    """Checks estimates against the corrections in `catalog`, the store's. Recreate it when prices change."""

    def __init__(self, store: Store, catalog: Catalog) -> None:
        self._store, self._catalog = store, catalog
        self._earlier_versions = read_earlier_versions(store.database)
        self._corrected_entries = {
            entry.key: entry
            for entry in read_modified_entries(store.database)
            if entry.withdrawn
            or (entry.monthly_rate and not entry.is_bundled)  # it may override a derived unit price
            or (entry.replaces and entry.key not in self._earlier_versions)
            or any(
                old.effective_content != entry.effective_content
                for old in self._earlier_versions.get(entry.key, ())
            )
        }
        membership = read_membership(store.database)
        self._edition = membership.edition.number if membership else None
        self._catalog_cache: dict[tuple[str, ...], Catalog] = {}

    def find_candidates(
        self, keys: Iterable[str] | None = None, numbers: Iterable[str] | None = None
    ) -> set[str]:
        """Return the numbers of the estimates that a correction may affect.

        `keys` limits the corrections to those entries, and `numbers` limits the estimates.
        """
        entry_keys = self._corrected_entries.keys() & (self._corrected_entries if keys is None else keys)
        return self._store.estimates.find_numbers_by_price_keys(iter_affected_price_keys(entry_keys), numbers)

    def find_outdated(
        self, numbers: Iterable[str], progress: ProgressCallback = lambda *_: None
    ) -> list[OutdatedEstimate]:
        """Return the outdated estimates among `numbers`, latest first."""
        results, sorted_numbers = [], sorted(numbers, reverse=True)
        for index, number in enumerate(sorted_numbers):
            progress(index, len(sorted_numbers))
            with suppress(InputError, MissingKeyError):  # deleted concurrently, or locked
                results.append(self.check_estimate(self._store.estimates.get(number)))
        return list(filter(None, results))

    def check_estimate(self, saved: SavedEstimate[Any]) -> OutdatedEstimate | None:
        if saved.edition and self._edition and saved.edition > self._edition:
            return None  # this computer's edition is the outdated one
        if not isinstance(saved.result, Estimate | Quotation):
            return OutdatedEstimate(saved.number) if self._is_comparison_affected(saved) else None
        saved_bills = list_bills(saved.result)
        try:
            recalculated = self._recalculate(saved)
        except InputError:
            entries = (entry for bill in saved_bills for entry in self._find_corrected_revisions(bill))
            is_outdated = any(entry.withdrawn or not entry.is_bundled for entry in entries)
            return OutdatedEstimate(saved.number) if is_outdated else None
        if any(map(self._is_corrected, saved_bills, list_bills(recalculated), strict=False)):
            return OutdatedEstimate(saved.number, build_result_subject(recalculated).total_yen)
        return None

    def reissue_estimate(self, number: str) -> SavedEstimate[Any]:
        """Save and return the next issue of `number` at current prices. May raise `InputError`."""
        saved = self._store.estimates.get(number)
        recalculated = self._recalculate(saved)
        result = to_next_issue(recalculated, saved) if isinstance(recalculated, Quotation) else recalculated
        letterhead = replace(saved.letterhead, correction=describe_correction(saved, recalculated))
        return save_estimate(self._store, result, saved.request, saved.case, letterhead, previous=saved)

    def _recalculate(self, saved: SavedEstimate[Any]) -> Estimate | Quotation:
        if isinstance(saved.result, Quotation):
            calculator = QuotationCalculator(self._catalog, saved.saved_at.date(), as_of=saved.result.as_of)
            return calculator.calculate_quotation(deserialize_case(saved.case))
        return recalculate_estimate(saved, to_request_input(saved.request, self._catalog), self._catalog)

    def _find_corrected_revisions(self, bill: Bill) -> list[TariffEntry]:
        keys = (format_revision_key(revision.terms, revision.start) for revision in bill.revisions)
        return [self._corrected_entries[key] for key in keys if key in self._corrected_entries]

    def _is_corrected(self, old: Bill, new: Bill) -> bool:
        corrected_revisions = self._find_corrected_revisions(old)
        if any(entry.withdrawn for entry in corrected_revisions):
            return True
        old_revisions = [(used.terms, used.start) for used in old.revisions]
        if old_revisions != [(used.terms, used.start) for used in new.revisions]:
            return False  # a later revision was published for this period
        new_rates = {rate.name: rate for rate in new.monthly_rates}
        if any(_is_corrected_rate(rate, new_rates.get(rate.name)) for rate in old.monthly_rates):
            return old.breakdown != new.breakdown
        entries = self._corrected_entries.values()
        if not corrected_revisions and not any(_affects_bill_indirectly(old, entry) for entry in entries):
            return False
        assumed_rules = {line.rule for line in old.lines if line.assumed and line.kind in ("discount", "fee")}
        old_values = {rate.name: rate.value for rate in old.monthly_rates}
        if not assumed_rules and old_values == {name: rate.value for name, rate in new_rates.items()}:
            return old.total_yen != new.total_yen
        return _sum_rate_lines(old, assumed_rules) != _sum_rate_lines(new, assumed_rules)

    def _is_comparison_affected(self, saved: SavedEstimate[Any]) -> bool:
        """Return whether a correction affects a result that stores no bills.

        The catalog at the time of saving is rebuilt and compared with the current one.
        """
        saved_catalog, current_catalog = self._rebuild_catalog(saved), self._catalog
        if saved_catalog is current_catalog:
            return False
        day = saved.saved_at.date()
        for plan in extract_plan_ids(to_json(saved.result)).intersection(saved_catalog.plan_ids):
            saved_plan = saved_catalog.find_plan_or_first(plan, day)[1]
            if (
                plan not in current_catalog.plan_ids
                or saved_plan.charges != current_catalog.find_plan_or_first(plan, day)[1].charges
            ):
                return True
        return _recalculate_total(saved, saved_catalog) != _recalculate_total(saved, current_catalog)

    def _rebuild_catalog(self, saved: SavedEstimate[Any]) -> Catalog:
        """Return the current catalog without the supervisor's corrections made after `saved.saved_at`."""
        reverted: dict[str, TariffEntry] = {}
        for key, entry in self._corrected_entries.items():
            if entry.created_at > saved.saved_at and not entry.is_bundled and not entry.half_hours:
                versions = [
                    version
                    for version in self._earlier_versions.get(key, ())
                    if version.is_bundled or version.created_at <= saved.saved_at
                ]
                reverted |= {key: versions[-1]} if versions else {}
        ids = tuple(entry.id for entry in reverted.values())
        if ids and ids not in self._catalog_cache:
            self._catalog_cache[ids] = self._build_catalog(reverted)
        return self._catalog_cache.get(ids, self._catalog)

    def _build_catalog(self, reverted: dict[str, TariffEntry]) -> Catalog:
        entries, seed_state = self._stored_entries
        half_hours = StoredHalfHours(self._store.database.path)
        return build_catalog((entries | reverted).values(), seed_state.terms, half_hours)

    @cached_property
    def _stored_entries(self) -> tuple[dict[str, TariffEntry], SeedState]:
        return load_entries(self._store.database, CATALOG_KINDS)


def _affects_bill_indirectly(bill: Bill, entry: TariffEntry) -> bool:
    """Return whether `entry` is a JEPX month or an add-on price that applies to `bill`.

    These affect a bill without being listed in its monthly rates.
    """
    if entry.half_hours:
        return entry.half_hours.month in (to_month(bill.first_day), to_month(bill.last_day))
    monthly_rate = entry.monthly_rate
    return (
        monthly_rate is not None
        and monthly_rate.month == bill.billing_month
        and monthly_rate.series.startswith("addon/")
    )


def _sum_rate_lines(bill: Bill, excluded_rules: set[str]) -> list[Decimal]:
    lines = [line for line in bill.lines if line.rule not in excluded_rules]
    return [sum((line.amount for line in lines if line.kind == kind), ZERO) for kind in _RATE_LINE_KINDS]


def _is_corrected_rate(old: AppliedRate, new: AppliedRate | None) -> bool:
    was_missing = old.origin == "assumed" and old.name == "subsidy" and not old.value
    if old.origin == "typed" or was_missing:
        return False
    return new is None or (new.month <= old.month and new.value != old.value)


def _recalculate_total(saved: SavedEstimate[Any], catalog: Catalog) -> int | None:
    with suppress(InputError):
        request = (
            to_request_input(saved.request, catalog)
            if "periods" in saved.request
            else deserialize_case(saved.case).request
        )
        return recalculate_estimate(saved, request, catalog).total_yen
    return None

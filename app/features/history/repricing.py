"""Recalculates a saved estimate at current rates, without modifying the saved one."""

from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from app.billing.estimate import calculate_estimate
from app.billing.request_reader import parse_request
from app.billing.result import KIND_NAMES, Estimate, LineKind
from app.cases.request_inputs import RequestInput
from app.cases.serialization import deserialize_case
from app.core.errors import InputError
from app.core.i18n import Text
from app.core.months import add_months, add_months_to_date, count_months_between, to_month
from app.core.parsing import parse_date, parse_month
from app.core.request_parser import JsonObject
from app.features.sizing.site import SizedSite, calculate_site_sizes
from app.features.sizing.site_plans import SiteLocation
from app.reports.registry import build_result_subject
from app.storage.estimates.record import SavedEstimate
from app.tariffs.catalog import Catalog

# Request keys that pin the rates to those of the original date.
_PINNING_KEYS = ("revision", "stored_prices", "prices")
_DATE_KEYS = ("previous_reading", "reading", "base_reading", "start", "end", "on", "from", "until")


class LineKindChange(NamedTuple):
    kind: LineKind
    before: Decimal
    after: Decimal
    difference: Decimal


class RepriceResult(NamedTuple):
    request: RequestInput
    estimate: Estimate
    changes: tuple[LineKindChange, ...]
    difference_yen: int


def to_request_input(request: JsonObject, catalog: Catalog) -> RequestInput:
    """Convert a saved `request`. Raise `InputError` if it is invalid with `catalog`."""
    parse_request(request, catalog)
    return RequestInput.from_json(request)


def recalculate_estimate(saved: SavedEstimate[Any], request: RequestInput, catalog: Catalog) -> Estimate:
    """Calculate `request` with the usage data of the saved case. May raise `InputError`."""
    return calculate_estimate(
        deserialize_case(saved.case).contract.with_request(request, catalog).parse_request(catalog), catalog
    )


def reprice_estimate(
    saved: SavedEstimate[Estimate], catalog: Catalog, target_date: date | None = None
) -> RepriceResult:
    """Recalculate `saved` with stored rates instead of manual overrides. May raise `InputError`.

    With `target_date`, the same usage is billed at that date instead of in its original months.
    """
    month_offset = calculate_month_offset(saved.result, target_date) if target_date else 0
    request = to_request_input(_unpin_request(saved.request, month_offset), catalog)
    recalculated = recalculate_estimate(saved, request, catalog)
    before, after = saved.result.breakdown, recalculated.breakdown
    amounts = ((kind, before.get(kind, Decimal(0)), after.get(kind, Decimal(0))) for kind in KIND_NAMES)
    changes = tuple(LineKindChange(kind, old, new, new - old) for kind, old, new in amounts if old or new)
    return RepriceResult(request, recalculated, changes, recalculated.total_yen - saved.result.total_yen)


def calculate_month_offset(result: Estimate, today: date) -> int:
    """Return the number of months by which to shift `result` to reach `today`.

    A single bill shifts to the current month. Several shift by whole years, to keep their seasons.
    """
    elapsed_months = max(0, count_months_between(result.bills[-1].billing_month, to_month(today)))
    return elapsed_months if len(result.bills) == 1 else -(-elapsed_months // 12) * 12


def can_reprice(saved: SavedEstimate[Any]) -> bool:
    """Return whether `saved` is an estimate, or a sizing result with a total (only a site has one)."""
    return isinstance(saved.result, Estimate) or (
        saved.kind.startswith("sizing") and build_result_subject(saved.result).total_yen is not None
    )


def reprice_site(saved: SavedEstimate[Any], catalog: Catalog, today: date) -> tuple[SizedSite, int]:
    """Return the site sized over the twelve bills from `today`, and the increase in its total."""
    case, subject = deserialize_case(saved.case), build_result_subject(saved.result)
    reference_plan = subject.plan if subject.plan in catalog.plan_ids else case.request.plan
    recalculated = calculate_site_sizes(
        SiteLocation(catalog, today, reference_plan), case.site.sizing, case.site.equipment
    )
    if recalculated.total_yen is None:
        message = Text(
            "現在の料金では計算できない契約があります。", "One of its contracts has no price today."
        )
        raise InputError("plan", message)
    return recalculated, recalculated.total_yen - (subject.total_yen or 0)


def _unpin_request(request: JsonObject, month_offset: int) -> JsonObject:
    return {
        name: _shift_value(name, value, month_offset)
        for name, value in request.items()
        if name not in _PINNING_KEYS
    }


def _shift_value(name: str, value: object, month_offset: int) -> object:
    if isinstance(value, dict):
        return _unpin_request(value, month_offset)
    if isinstance(value, list):
        return [_shift_value(name, item, month_offset) for item in value]
    if name in _DATE_KEYS and (day := parse_date(str(value))):
        return add_months_to_date(day, month_offset).isoformat()
    if name == "billing_month" and (month := parse_month(str(value))):
        return add_months(month, month_offset)
    return value

"""Sorts bills by supply point, and merges those of one supply point into one request."""

from collections.abc import Iterable, Sequence
from datetime import date

from msgspec.structs import replace

from app.core.errors import Notice
from app.core.formatting import format_month
from app.core.i18n import Text, join_texts
from app.core.request_parser import JsonObject
from app.features.bill_import.bill_request import calculate_request, iter_own_requests
from app.features.bill_import.labels import to_label_key
from app.features.bill_import.models import MergedBills, ReadBill
from app.features.bill_import.prices import BillPrices, derive_prices
from app.tariffs.catalog import Catalog


def group_by_supply_point(bills: Iterable[ReadBill]) -> list[tuple[ReadBill, ...]]:
    """Return the bills of each supply point, oldest first.

    Bills without a number are grouped by addressee, address and contract unit.
    """
    groups: dict[tuple[str, ...], list[ReadBill]] = {}
    for bill in bills:
        names = (
            to_label_key(field.value) if field and not field.doubtful else ""
            for field in (bill.addressee, bill.address)
        )
        key = (bill.supply_point.value,) if bill.supply_point else (*names, *bill.contract)
        groups.setdefault(key, []).append(bill)
    return [tuple(sorted(group, key=_get_sort_key)) for group in groups.values()]


def _get_sort_key(bill: ReadBill) -> tuple[str, date]:
    return (
        bill.billing_month.value if bill.billing_month else "",
        bill.first_day.value if bill.first_day else date.min,
    )


def merge_bills(bills: Iterable[ReadBill], catalog: Catalog) -> MergedBills | None:
    """Merge the verified ones of `bills`, which are of one supply point. Return None if there are none.

    The prices are the latest bill's, with the tiers and bands that only earlier bills show. Of two bills
    whose periods overlap, the later is kept.
    """
    kept: list[ReadBill] = []
    for bill in sorted((bill for bill in bills if bill.is_verified), key=_get_sort_key, reverse=True):
        if not kept or (bill.last_day and bill.last_day.value < _get_sort_key(kept[0])[1]):
            kept.insert(0, bill)
    if not kept or not (latest_request := kept[-1].request):
        return None
    candidates: list[tuple[JsonObject, list[Notice]]] = []
    if len(kept) == 1 or (kept[-1].held_plan and len({bill.held_plan for bill in kept}) == 1):
        periods = [bill.request["periods"][0] for bill in kept if bill.request]
        candidates.append((latest_request | {"periods": periods}, list(kept[-1].unknowns)))
    all_prices = [derive_prices(bill, bill.kwh.value, catalog) for bill in kept if bill.kwh]
    candidates += iter_own_requests(_merge_prices(all_prices), all_prices, catalog)
    for request, unknowns in candidates:
        if results := calculate_request(request, catalog):
            changed_months = [
                format_month(result.billing_month)
                for bill, result in zip(kept, results, strict=True)
                if bill.total_yen and abs(result.total_yen - bill.total_yen.value) > len(bill.lines)
            ]
            return MergedBills(tuple(kept), request, (*unknowns, *_describe_changes(changed_months)))
    return merge_bills(
        kept[1:], catalog
    )  # the oldest bill is on a contract that no plan shares with the rest


def _merge_prices(all_prices: Sequence[BillPrices]) -> BillPrices:
    # A month of no use and a short period have reduced charges, so any other bill is preferred.
    *earlier, latest = sorted(
        all_prices, key=lambda prices: (bool(prices.kwh) and not prices.is_prorated, not prices.is_averaged)
    )
    tiers_by_band = dict(latest.tiers_by_band)
    for prices in reversed(earlier):
        if prices.is_averaged or any(prices.tiers_by_band) != any(tiers_by_band):
            continue
        for band, tiers in prices.tiers_by_band.items():
            known_tiers = tiers_by_band.get(band, ())
            if not known_tiers or (
                tiers[-1].reached_kwh > known_tiers[-1].reached_kwh and len(tiers) >= len(known_tiers)
            ):
                repriced = [
                    replace(tier, price=known.price) for tier, known in zip(tiers, known_tiers, strict=False)
                ]
                tiers_by_band[band] = (*repriced, *tiers[len(known_tiers) :])
    return replace(latest, tiers_by_band=tiers_by_band)


def _describe_changes(months: list[Text]) -> list[Notice]:
    message = Text(
        "{months}の請求書は、最新の請求書と単価や契約が異なります。最新の内容で計算しています。",
        "The prices or the contract of {months} differ from the latest bill's, which are used.",
    )
    return [Notice("prices-changed", message.format(months=join_texts(months)))] if months else []

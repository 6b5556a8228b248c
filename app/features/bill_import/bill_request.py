"""Builds the `estimate` request that reproduces a bill, on a plan that we hold or at its own prices."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from app.billing.engine import calculate_bills
from app.billing.request_reader import parse_request
from app.billing.result import Bill
from app.core.errors import InputError, Notice
from app.core.i18n import Text, join_texts
from app.core.months import ONE_DAY, add_months
from app.core.request_parser import JsonObject
from app.features.bill_import.models import ReadBill
from app.features.bill_import.plan_search import (
    PlanMatch,
    find_area,
    find_carrier_plans,
    find_named_plans,
    measure_band_distance,
)
from app.features.bill_import.prices import (
    AVERAGE_PRICE_NOTICE,
    BillPrices,
    Tier,
    build_addons,
    build_basic_charge,
    list_unknown_prices,
)
from app.tariffs.catalog import Catalog

ROUNDING_ADDON_NAME = "端数処理"
_MAX_CARRIER_COUNT = 12
_MAX_NAME_LENGTH = 100
_AREA_NOTICE = Notice(
    "area-unknown",
    Text(
        "供給エリアは請求書から分かりません。お客さまにご確認ください。",
        "The bill does not show the supply area. Ask the customer.",
    ),
)


_BAND_HOURS_NOTICE = Notice(
    "band-hours-unknown",
    Text(
        "時間帯の区切りは請求書から分からないため、近いプランの時間帯で代用しています。",
        "The bill does not show the hours of its bands, so those of a similar plan are used.",
    ),
)


def calculate_request(request: JsonObject, catalog: Catalog) -> tuple[Bill, ...]:
    """Return the bills of `request`, or none if its plan rejects it."""
    try:
        return calculate_bills(parse_request(request, catalog), catalog)
    except InputError:
        return ()


def build_held_request(prices: BillPrices, catalog: Catalog) -> JsonObject | None:
    """Return a request on a plan that the bill names, if that plan reproduces its charges and its total."""
    bill = prices.bill
    printed_yen = bill.sum_lines("basic", "power_factor", "minimum", "flat", "energy") * prices.tax_factor
    if not bill.select_lines("adjustment"):
        printed_yen -= sum(line.amount for line in bill.included_lines if line.kind == "adjustment")
    for match in find_named_plans(bill, catalog, _list_band_names(prices)):
        request = _build_common_request([prices], match)
        addons = build_addons(prices)
        options = (rule.get_inputs(None).options for rule in (*match.plan.charges, *match.revision.addons))
        switches: list[JsonObject] = [{"options": {fields[0].name: True}} for fields in options if fields]
        extras: list[JsonObject] = [{}, *switches, {"addons": addons}] if addons else [{}]
        for extra in extras:
            for result in calculate_request(request | extra, catalog):
                charges = result.breakdown.get("basic", 0) + result.breakdown.get("energy", 0)
                is_same_total = bill.total_yen and result.total_yen == bill.total_yen.value
                if is_same_total and abs(charges - printed_yen) < len(bill.lines):
                    return request | extra
    return None


def build_own_request(prices: BillPrices, catalog: Catalog) -> tuple[JsonObject, list[Notice]] | None:
    """Return a request with the bill's own prices whose total is the bill's, and what it had to assume."""
    total_yen = prices.bill.total_yen.value if prices.bill.total_yen else 0
    for request, unknowns in iter_own_requests(prices, [prices], catalog):
        for result in calculate_request(request, catalog):
            # A bill may round each line, which the engine does not do for a request's own prices.
            if 0 < abs(difference := total_yen - result.total_yen) <= len(prices.bill.lines):
                addon = {"name": ROUNDING_ADDON_NAME, "yen": difference, "per": "month"}
                request["addons"] = [*request.get("addons", ()), addon]
                result = calculate_request(request, catalog)[0]
            if result.total_yen == total_yen:
                return request, unknowns
    return None


def iter_own_requests(
    prices: BillPrices, periods: Sequence[BillPrices], catalog: Catalog
) -> Iterator[tuple[JsonObject, list[Notice]]]:
    """Yield a request for `periods` at `prices` on each plan that may carry them, and its unknown prices."""
    bill = prices.bill
    for match in find_carrier_plans(bill, catalog, _list_band_names(prices))[:_MAX_CARRIER_COUNT]:
        basic, addons, power_factor = build_basic_charge(prices, match.plan.rates[0].power_factor)
        is_ignored = bill.power_factor and power_factor != bill.power_factor.value
        request = _build_common_request(periods, match, uses_power_factor=not is_ignored)
        energy, unknowns = _build_energy_rates(prices, match)
        names = (field.value for field in (bill.company, bill.plan_name) if field)
        rates: JsonObject = {"name": " ".join(names)[:_MAX_NAME_LENGTH] or "請求書の単価", "energy": energy}
        if bill.select_lines("basic"):
            rates["basic"] = basic
        for line in bill.select_lines("minimum", "flat")[:1]:
            rates[line.kind] = {"yen": str(line.amount * prices.tax_factor), "kwh": int(prices.covered_kwh)}
        if not any("adjustment_unit" in period.monthly_prices for period in periods):
            rates["adjustments"] = "none"
        request["rates"] = rates | {"other_company": True}
        if addons := addons + build_addons(prices):
            request["addons"] = addons
        yield request, unknowns + ([] if find_area(bill) else [_AREA_NOTICE])


def _list_band_names(prices: BillPrices) -> list[str]:
    return list(prices.tiers_by_band) if any(prices.tiers_by_band) else []


def _build_energy_rates(prices: BillPrices, match: PlanMatch) -> tuple[object, list[Notice]]:
    if match.band_ids is None:
        return [{"price": str(prices.average_price)}], [AVERAGE_PRICE_NOTICE]
    unknowns = list_unknown_prices(prices)
    if not match.band_ids:
        return _format_tiers(prices.tiers_by_band[""]), unknowns
    name_by_id = {band_id: name for name, band_id in match.band_ids.items()}
    missing_bands = [band for band in match.bands if band.id not in name_by_id]
    if any(
        measure_band_distance(name_by_id[band.id], band.name.ja) > 1
        for band in match.bands
        if band.id in name_by_id
    ):
        unknowns.append(_BAND_HOURS_NOTICE)
    elif missing_bands:
        message = Text(
            "{bands}の単価は、請求書から分かりません。その時期の請求書があれば分かります。",
            "The bill does not show the price for: {bands}. A bill from that season would.",
        )
        unknowns.append(
            Notice("band-unknown", message.format(bands=join_texts(band.name for band in missing_bands)))
        )
    for band in missing_bands:
        name_by_id[band.id] = min(match.band_ids, key=lambda name: measure_band_distance(name, band.name.ja))
    return {
        band_id: _format_tiers(prices.tiers_by_band[name]) for band_id, name in name_by_id.items()
    }, unknowns


def _format_tiers(tiers: Sequence[Tier]) -> list[JsonObject]:
    limited_tiers = [{"up_to": int(tier.reached_kwh), "price": str(tier.price)} for tier in tiers[:-1]]
    return [*limited_tiers, {"price": str(tiers[-1].price)}]


def _build_common_request(
    periods: Sequence[BillPrices], match: PlanMatch, *, uses_power_factor: bool = True
) -> JsonObject:
    """Return the plan, contract, customer and periods of a request."""
    bill, plan = periods[-1].bill, match.plan
    contract: JsonObject = {
        name: _to_json_number(size) for name, size in bill.contract.items() if plan.contract.unit
    }
    if plan.contract.ratchet and (history := _build_demand_history([period.bill for period in periods])):
        contract = {"demand_history_kw": list(map(_to_json_number, history))}
    if plan.voltages:
        voltage = int(bill.voltage.value) if bill.voltage else 0
        contract["voltage"] = min(plan.voltages, key=lambda choice: abs(choice - voltage))
    request: JsonObject = {"plan": match.plan_id, "contract": contract, "periods": []}
    if area := find_area(bill):
        request["customer"] = {"area": area}
    for prices in periods:
        period = _build_period(prices, match)
        if rule := plan.rates[0].power_factor:
            printed = prices.bill.power_factor if uses_power_factor else None
            period["power_factor"] = _to_json_number(printed.value) if printed else rule.standard
        request["periods"].append(period)
    return request


def _build_period(prices: BillPrices, match: PlanMatch) -> JsonObject:
    bill = prices.bill
    assert bill.first_day
    assert bill.last_day
    period: JsonObject = {
        "previous_reading": str(bill.first_day.value),
        "reading": str(bill.last_day.value + ONE_DAY),
        "kwh": _to_json_number(prices.kwh),
        "prices": {name: str(price) for name, price in prices.monthly_prices.items()},
    }
    if bill.billing_month:
        period["billing_month"] = bill.billing_month.value
    if match.band_ids and prices.tiers_by_band.keys() <= match.band_ids.keys():
        period["kwh"] = {
            match.band_ids[name]: _to_json_number(tiers[-1].reached_kwh)
            for name, tiers in prices.tiers_by_band.items()
        }
    if bill.max_demand_kw and (match.plan.contract.ratchet or match.revision.billing.excess):
        period["max_demand_kw"] = _to_json_number(bill.max_demand_kw.value)
    return period


def _build_demand_history(bills: Sequence[ReadBill]) -> list[Decimal]:
    """Return the 11 demands before `bills` if they explain the contract power. Otherwise it is agreed."""
    first = bills[0]
    sizes = [bill.kw.value for bill in bills if bill.kw and bill.max_demand_kw]
    if len(sizes) < len(bills) or not (first.billing_month and first.max_demand_kw):
        return []
    first_month = add_months(first.billing_month.value, -11)
    history = [demand.value for month, demand in first.demand_history_kw.items() if month >= first_month]
    if history and max(first.max_demand_kw.value, *history) == sizes[0]:
        return history
    # Without a printed history, each bill's contract power bounds the demands that it still includes.
    return [min(sizes[: index + 1]) for index in range(11)] if len(set(sizes)) > 1 else []


def _to_json_number(number: Decimal) -> int | str:
    return str(number) if number % 1 else int(number)

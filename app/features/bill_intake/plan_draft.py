"""Turns the prices on a customer's bills into the template of a draft plan. Unseen prices stay blank."""

from decimal import Decimal

from msgspec.structs import replace

from app.billing.agreed_rates import parse_simple_plan
from app.billing.dated_plan import find_request_plan_or_first
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request_reader import parse_request
from app.core.i18n import Text
from app.core.request_parser import JsonObject, RequestParser
from app.features.bill_import.bill_request import ROUNDING_ADDON_NAME
from app.features.bill_import.models import MergedBills, ReadBill
from app.tariffs.catalog import Catalog
from app.tariffs.editing.node import to_raw
from app.tariffs.editing.plan_templates import FUEL_FIELD, PlanTemplate, build_contract_rule
from app.tariffs.plan import Plan
from app.tariffs.record import ALL_HOURS
from app.tariffs.simple_plan import (
    DEFAULT_NO_USE_PERCENT,
    BasicSpec,
    PricesBySize,
    TierSpec,
)

_DESCRIPTION = Text(
    "請求書から読み取った単価で、下書きを作ります。請求書にない単価は空欄です。"
    "段階の上限、時間帯、割引の条件は、その会社の料金表で確かめてください。",
    "Starts a draft with the prices read from the bills. A price that they do not show is blank. "
    "Check the tier limits, the bands and each discount's conditions against the company's rate table.",
)


def build_plan_template(merged: MergedBills, catalog: Catalog) -> PlanTemplate:
    """Return the template of the prices in `merged`, whose request must have `rates`."""
    request = parse_request(merged.request, catalog)
    carrier = find_request_plan_or_first(request, catalog)
    band_fields = get_plan_inputs(catalog, request.plan).bands
    spec = parse_simple_plan(RequestParser(merged.request), carrier.plan, band_fields)
    schedule = None if ALL_HOURS in spec.tiers_by_band else carrier.schedule
    if schedule:
        used_bands = {band for period in request.periods for band, kwh in (period.kwh or {}).items() if kwh}
        tiers_by_band = {
            band: tiers if band in used_bands else (TierSpec(),) for band, tiers in spec.tiers_by_band.items()
        }
    else:
        tiers_by_band = {ALL_HOURS: _add_unreached_tiers(spec.tiers_by_band[ALL_HOURS], merged, carrier.plan)}
    basic = spec.basic and _generalize_basic(spec.basic, merged.bills[-1])
    addons = tuple(addon for addon in spec.addons if addon.name.ja != ROUNDING_ADDON_NAME)
    return PlanTemplate(
        _DESCRIPTION,
        replace(spec, basic=basic, tiers_by_band=tiers_by_band, addons=addons),
        bands=tuple(map(to_raw, schedule.bands)) if schedule else (),
        use=carrier.plan.eligibility.uses[0],
        voltage=carrier.get_adjustments(request.contract).voltage,
        holidays=to_raw(schedule.holidays) if schedule else None,
    )


def build_draft_values(merged: MergedBills, catalog: Catalog) -> JsonObject:
    """Return the initial values of the form for a new retailer. No bill shows the fuel formula."""
    bill = merged.bills[-1]
    has_adjustment = any(line.kind == "adjustment" for line in bill.lines)
    return {
        "company": bill.company.value if bill.company else "",
        "name": bill.plan_name.value if bill.plan_name else "",
        "area": catalog.find_plan(merged.request["plan"])[1].eligibility.area,
        FUEL_FIELD.name: "unconfirmed" if has_adjustment else "none",
        "adjustment": "fuel" if has_adjustment else "none",  # at high voltage, a formula with blank constants
    }


def _add_unreached_tiers(
    tiers: tuple[TierSpec, ...], merged: MergedBills, carrier: Plan
) -> tuple[TierSpec, ...]:
    """Return `tiers`, with a blank tier above each printed or usual limit that no bill exceeded."""
    max_kwh = max(bill.kwh.value for bill in merged.bills if bill.kwh)
    energy = carrier.rates[0].energy
    printed_limits = {line.limit_kwh for bill in merged.bills for line in bill.lines if line.limit_kwh}
    usual_limits = {tier.up_to for tier in energy.prices[0].tiers if tier.up_to} if energy else set()
    if len(tiers) == 1 and any(limit < max_kwh for limit in usual_limits - printed_limits):
        usual_limits = set()  # one price continues past a usual limit, so the plan has no tiers
    limits = sorted(limit for limit in printed_limits if limit >= max_kwh)
    limits = limits or sorted(limit for limit in usual_limits if limit >= max_kwh)
    reached_tiers = [tier for tier in tiers if tier.up_to is not None and tier.up_to < max_kwh]
    top_price = tiers[len(reached_tiers)].price
    first_limit, *other_limits = (*limits, None)
    return *reached_tiers, TierSpec(first_limit, top_price), *map(TierSpec, other_limits)


def _generalize_basic(basic: BasicSpec, bill: ReadBill) -> BasicSpec:
    """Return `basic` for every contract size. Without a unit price, `bill` shows the amount for only one."""
    basic = replace(basic, no_use_percent=DEFAULT_NO_USE_PERCENT)
    has_unit_price = any(line.unit_price for line in bill.select_lines("basic"))
    if not bill.amperes or has_unit_price or basic.daily:
        return basic
    yen, amperes = bill.sum_lines("basic"), bill.amperes.value
    sizes = map(Decimal, build_contract_rule("A")["choices"])
    return replace(
        basic, price=PricesBySize(tuple((size, yen if size == amperes else None) for size in sizes))
    )

"""Common reasons why a billed amount differs from the calculated one, each as one request change."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from app.billing.agreed_rates import apply_agreed_adjustments
from app.billing.amounts import BillAmounts
from app.billing.dated_plan import find_request_plan
from app.billing.engine import calculate_amounts, calculate_total_yen
from app.billing.inputs import PRICE_FIELDS
from app.billing.plan_inputs import get_plan_inputs
from app.billing.request import EstimateRequest, Prices
from app.billing.result import Bill
from app.core.errors import InputError
from app.core.fields import BooleanField
from app.core.formatting import format_date, format_month, format_price
from app.core.i18n import Text
from app.core.money import SEN, round_half_up, round_to_int
from app.core.months import add_months
from app.core.request_parser import JsonObject
from app.features.bill_audit.plausibility import (
    can_supply_usage,
    is_plausible_misreading,
    is_possible_fuel_price,
    is_possible_size,
)
from app.features.bill_audit.statement import STATEMENT_PRICE_KEY, BillingStatement
from app.scenarios.contract_conversion import format_contract_size, get_contract_size, resize_contract
from app.tariffs.catalog import Catalog
from app.tariffs.record import ALL_HOURS
from app.tariffs.rules.basic import POWER_FACTOR
from app.usage.kwh_for_amount import find_kwh_for_amount, is_amount_skipped

# Calculates the bill with one request field set to a value. May raise `InputError`.
ChangedBillCalculator = Callable[[str, Any], BillAmounts]

_PRICES_PATH = "periods[0].prices"
_NON_ADJUSTMENT_RATES = ("levy", "subsidy")
_POWER_FACTORS = range(70, 101)
_MAX_KWH_CANDIDATES = 50
_REVISION_MARGIN = timedelta(days=62)  # how early or late a revision may be applied by mistake


class InputChange(Struct, frozen=True):
    field: str  # a path in the request
    value: Any
    message: Text


def iter_candidate_groups(
    entered_prices: JsonObject,
    request: EstimateRequest,
    bill: Bill,
    statement: BillingStatement,
    catalog: Catalog,
    calculate_with_change: ChangedBillCalculator,
) -> Iterator[Iterable[InputChange]]:
    """Yield groups of candidate changes. Only the first match in each group should be reported.

    `entered_prices` is the JSON of the period's `prices`. Groups that can match by coincidence come last.
    """
    yield _iter_size_changes(request, bill, statement, catalog, calculate_with_change)
    yield from ([change] for change in _iter_option_changes(request, catalog))
    yield _iter_subsidy_changes(entered_prices, request, bill)
    for month_offset in (-1, 1):
        yield _iter_adjacent_month_changes(entered_prices, request, bill, statement, catalog, month_offset)
    yield from ([change] for change in _iter_revision_changes(request, bill, catalog))
    yield _iter_power_factor_changes(request)
    for band in request.periods[0].kwh or ():
        yield _iter_usage_changes(request, band, bill, statement, catalog)


def _build_change(field: str, value: object, condition: Text) -> InputChange:
    message = Text("{condition}、計算が合います。", "It matches {condition}.").format(condition=condition)
    return InputChange(field, value, message)


def _has_billed_total(request: EstimateRequest, statement: BillingStatement, catalog: Catalog) -> bool:
    """Test a candidate without parsing its JSON, which costs more than calculating the bill."""
    try:
        return calculate_total_yen(request, catalog) == statement.total_yen
    except InputError:
        return False


def _iter_size_changes(
    request: EstimateRequest,
    bill: Bill,
    statement: BillingStatement,
    catalog: Catalog,
    calculate_with_change: ChangedBillCalculator,
) -> Iterator[InputChange]:
    if request.contract.demand_history_kw is not None:  # the history determines the size
        return
    plan = find_request_plan(request, catalog).plan
    rule = plan.contract
    for name, size in get_contract_size(request.contract).items():
        field, difference = f"contract.{name}", statement.total_yen - bill.total_yen
        sizes = [choice for choice in rule.choices if (choice - size) * difference >= 0]
        if not rule.choices:  # the cost is linear in size, so one extra unit gives the slope
            with suppress(InputError, ZeroDivisionError):
                base_total, next_size_total = (
                    calculate_with_change(field, round_to_int(size) + offset).total_yen for offset in (0, 1)
                )
                estimated_size = round_to_int(size) + round_to_int(
                    Fraction(statement.total_yen - base_total, next_size_total - base_total)
                )
                sizes = [rule.least, *(Decimal(estimated_size + offset) for offset in (0, -1, 1))]
        for candidate_size in sizes:
            contract = resize_contract(request.contract, plan, candidate_size)
            if not (
                is_possible_size(candidate_size, rule)
                and can_supply_usage(request, contract, plan, bill, bill.kwh)
                and _has_billed_total(replace(request, contract=contract), statement, catalog)
            ):
                continue
            template = Text("ご契約が{size}であれば", "on a contract of {size}")
            size_text = format_contract_size({name: candidate_size})
            yield _build_change(field, candidate_size, template.format(size=size_text))


def _iter_option_changes(request: EstimateRequest, catalog: Catalog) -> Iterator[InputChange]:
    closed_names = catalog.find_plan(request.plan)[1].closed_options
    unavailable_names = closed_names if request.customer.existing is False else ()
    for option in get_plan_inputs(catalog, request.plan).options:
        if isinstance(option, BooleanField) and option.name not in unavailable_names:
            field = f"options.{option.name}"
            is_checked = option.name in request.options
            template = (
                Text("「{option}」の適用がなければ", "without “{option}”")
                if is_checked
                else Text("「{option}」の適用があれば", "with “{option}”")
            )
            yield _build_change(field, not is_checked, template.format(option=option.label))


def _iter_subsidy_changes(
    entered_prices: JsonObject, request: EstimateRequest, bill: Bill
) -> Iterator[InputChange]:
    """Yield changes that omit or double the subsidy.

    A statement's combined price includes the subsidy, so it overrides any subsidy that is entered.
    """
    subsidy = _get_monthly_rates(bill).get("subsidy")
    statement_price = request.periods[0].prices.adjustment_unit
    if not subsidy:
        return
    omitted_text = Text("国の補助を差し引く前の金額であれば", "if the subsidy was left out")
    doubled_text = Text("国の補助が二重に差し引かれていれば", "if the subsidy was taken off twice")
    for multiplier, condition in ((0, omitted_text), (2, doubled_text)):
        if statement_price is None:
            yield _build_change(f"{_PRICES_PATH}.subsidy", multiplier * subsidy, condition)
            continue
        changed_price = statement_price + (1 - multiplier) * subsidy
        yield _build_change(f"{_PRICES_PATH}.{STATEMENT_PRICE_KEY}", changed_price, condition)
        # The components are known, including the lump sums of a minimum charge.
        if STATEMENT_PRICE_KEY not in _get_monthly_rates(bill):
            component_prices = {
                name: value for name, value in entered_prices.items() if name != STATEMENT_PRICE_KEY
            }
            yield _build_change(_PRICES_PATH, component_prices | {"subsidy": multiplier * subsidy}, condition)


def _get_monthly_rates(bill: Bill | BillAmounts) -> dict[str, Decimal]:
    return {
        rate_used.name: rate_used.value for rate_used in bill.monthly_rates if rate_used.name in PRICE_FIELDS
    }


def _iter_adjacent_month_changes(
    entered_prices: JsonObject,
    request: EstimateRequest,
    bill: Bill,
    statement: BillingStatement,
    catalog: Catalog,
    month_offset: int,
) -> Iterator[InputChange]:
    """Yield changes that apply another month's rates: singly, then all adjustments, then all."""
    month, current_rates = add_months(bill.billing_month, month_offset), _get_monthly_rates(bill)
    period = replace(request.periods[0], billing_month=month, prices=Prices())
    try:
        (adjacent_bill,) = calculate_amounts(replace(request, periods=(period,), stored_prices=True), catalog)
    except InputError:
        return
    assumed_names = {
        rate_used.name for rate_used in adjacent_bill.monthly_rates if rate_used.origin == "assumed"
    }
    adjacent_rates = {
        name: value
        for name, value in _get_monthly_rates(adjacent_bill).items()
        if value != current_rates.get(name) and name not in assumed_names
    }
    adjustments = {name: value for name, value in adjacent_rates.items() if name not in _NON_ADJUSTMENT_RATES}

    def has_billed_total(prices: dict[str, Decimal]) -> bool:
        changed_period = replace(request.periods[0], prices=replace(request.periods[0].prices, **prices))
        return _has_billed_total(replace(request, periods=(changed_period,)), statement, catalog)

    for name, value in adjacent_rates.items():
        if has_billed_total({name: value}):
            condition = Text(
                "{label}が{month}分の{value}円であれば", "with the {label} of {month}, {value} yen"
            ).format(
                label=PRICE_FIELDS[name].label.to_lowercase(),
                month=format_month(month),
                value=format_price(value),
            )
            yield _build_change(f"{_PRICES_PATH}.{name}", value, condition)
    for prices in (adjustments, adjacent_rates):
        if len(prices) > 1 and has_billed_total(prices):
            template = Text("単価が{month}分のものであれば", "with the unit prices of {month}")
            yield _build_change(
                _PRICES_PATH, entered_prices | prices, template.format(month=format_month(month))
            )


def _iter_revision_changes(request: EstimateRequest, bill: Bill, catalog: Catalog) -> Iterator[InputChange]:
    """Yield the other revisions that are in force within `_REVISION_MARGIN` of the period."""
    if request.has_custom_rates:
        return
    used_starts = {revision_used.start for revision_used in bill.revisions}
    for revision in reversed(catalog.get_plan_revisions(request.plan)):
        if not revision.start or revision.start > bill.last_day + _REVISION_MARGIN:
            continue
        if {revision.start} != used_starts:
            condition = Text("{day}実施の料金であれば", "on the rates of {day}").format(
                day=format_date(revision.start)
            )
            yield _build_change("revision", revision.start.isoformat(), condition)
        if revision.start <= bill.first_day - _REVISION_MARGIN:
            return


def _iter_power_factor_changes(request: EstimateRequest) -> Iterator[InputChange]:
    is_per_period = request.periods[0].power_factor is not None
    if is_per_period or request.contract.power_factor is not None:
        field = f"{'periods[0]' if is_per_period else 'contract'}.{POWER_FACTOR.name}"
        template = Text("力率が{percent}%であれば", "at a power factor of {percent}%")
        for percent in _POWER_FACTORS:
            yield _build_change(field, percent, template.format(percent=percent))


def _iter_usage_changes(
    request: EstimateRequest, band: str, bill: Bill, statement: BillingStatement, catalog: Catalog
) -> Iterator[InputChange]:
    period, dated_plan = request.periods[0], find_request_plan(request, catalog)
    schedule = dated_plan.schedule
    energy = period.kwh or {}
    band_names = (
        {schedule_band.id: schedule_band.name for schedule_band in schedule.bands} if schedule else {}
    )
    field = "periods[0].kwh" if band == ALL_HOURS else f"periods[0].kwh.{band}"

    def calculate_total_at(kwh: int) -> int:
        changed_period = replace(period, kwh=energy | {band: Decimal(kwh)})
        return calculate_total_yen(replace(request, periods=(changed_period,)), catalog)

    entered_kwh = round_to_int(energy[band])
    try:
        if not request.assumptions and is_amount_skipped(
            calculate_total_at, statement.total_yen, entered_kwh
        ):
            return
        nearest, _ = find_kwh_for_amount(calculate_total_at, statement.total_yen)
    except InputError:
        return
    template = (
        Text("{band}のご使用量が{kwh:,}kWhであれば", "with {kwh:,} kWh in the band “{band}”")
        if band in band_names
        else Text("ご使用量が{kwh:,}kWhであれば", "with a usage of {kwh:,} kWh")
    )
    spans = (span[:_MAX_KWH_CANDIDATES] for span in nearest.kwh if nearest.total_yen == statement.total_yen)
    candidates = (kwh for span in spans for kwh in span)
    for kwh in sorted(candidates, key=lambda kwh: abs(kwh - entered_kwh)):
        total_kwh = bill.kwh - entered_kwh + kwh
        is_possible = can_supply_usage(request, request.contract, dated_plan.plan, bill, total_kwh)
        if is_possible and (request.assumptions or is_plausible_misreading(entered_kwh, kwh)):
            yield _build_change(field, kwh, template.format(kwh=kwh, band=band_names.get(band, "")))


def iter_fuel_price_changes(
    request: EstimateRequest, bill: Bill, statement: BillingStatement, catalog: Catalog
) -> Iterator[InputChange]:
    """Yield possible fuel prices that could produce the billed total, if the month's is only assumed."""
    fuel_rate = next((rate_used for rate_used in bill.monthly_rates if rate_used.name == "fuel_unit"), None)
    if not (fuel_rate and bill.kwh and fuel_rate.origin == "assumed"):
        return
    adjustments = find_request_plan(request, catalog).get_adjustments(request.contract)
    if request.agreement:
        adjustments = apply_agreed_adjustments(adjustments, request.agreement)
    price_error = round_half_up(Fraction(statement.total_yen - bill.total_yen, bill.kwh), 2)
    estimated_price = fuel_rate.value + price_error
    template = Text("{label}が{value}円/kWhであれば", "with a {label} of {value} yen/kWh")
    for value in (estimated_price, estimated_price - SEN, estimated_price + SEN):
        if is_possible_fuel_price(value, fuel_rate, bill, adjustments, catalog.monthly_rates):
            condition = template.format(label=fuel_rate.label.to_lowercase(), value=format_price(value))
            yield _build_change(f"{_PRICES_PATH}.fuel_unit", value, condition)

"""Converts the bills of one supply point to the customer's present contract."""

from collections.abc import Sequence
from decimal import Decimal

from msgspec.structs import replace

from app.cases.editor import EditorContext
from app.cases.form_schema import build_form_schema, detect_entry_mode
from app.cases.models import ContractInput
from app.cases.reading_days import build_period, find_reading_day, get_reading_month
from app.cases.request_inputs import (
    AddonInput,
    ContractSizeInput,
    CustomRatesInput,
    PeriodInput,
    RatesInput,
    RequestInput,
)
from app.cases.stash import conform_request
from app.core.errors import InputError, Notice
from app.core.i18n import Text
from app.core.input_model import format_input_value
from app.core.months import ONE_DAY, Month, to_month
from app.features.bill_import.merging import merge_bills
from app.features.bill_import.models import MergedBills, ReadBill, ReadValue
from app.features.bill_import.plan_search import find_area, find_carrier_plans, find_named_plans
from app.features.bill_intake.adjustment_offset import OFFSET_NOTICE, split_adjustment_offset
from app.tariffs.catalog import Catalog

_UNUSABLE_MESSAGE = Text("請求月と使用電力量を入力してください。", "Enter the billing month and the usage.")
UNKNOWN_PLAN_NOTICE = Notice(
    "bill-plan-unknown",
    Text(
        "請求書から単価を確認できなかったため、現在のご契約の料金は、選んだプランの単価で計算しています。",
        "The bill's prices could not be confirmed, so the present contract is priced on the selected plan.",
    ),
)
_UNVERIFIED_NOTICE = Notice(
    "bill-unverified",
    Text(
        "照合できていない請求書の使用量を含みます。", "Some of the usage is from a bill that is not verified."
    ),
)
_SIZE_NAMES = ("amperes", "kva", "kw", "voltage", "power_factor")


def get_bill_month(bill: ReadBill) -> Month | None:
    if bill.billing_month:
        return bill.billing_month.value
    return to_month(bill.last_day.value + ONE_DAY) if bill.last_day else None


def validate_usable(bill: ReadBill) -> None:
    """Raise `InputError` unless `bill` has a month and kWh, the least that makes a period."""
    if not get_bill_month(bill):
        raise InputError("billing_month", _UNUSABLE_MESSAGE)
    if not bill.kwh:
        raise InputError("kwh", _UNUSABLE_MESSAGE)


def find_held_plan(bill: ReadBill, catalog: Catalog) -> str | None:
    """Return the plan that reproduces `bill`, or else the one whose company and name it prints."""
    return bill.held_plan or next((match.plan_id for match in find_named_plans(bill, catalog)), None)


def build_present_contract(
    bills: Sequence[ReadBill], context: EditorContext, uses_held_plan: bool = False
) -> ContractInput:
    """Return the contract of `bills`, which are usable, of different months, and oldest first.

    If `uses_held_plan`, a plan that the bills name is priced from the catalog, even if they differ from it.
    """
    catalog, latest_bill = context.catalog, bills[-1]
    held_plan = find_held_plan(latest_bill, catalog)
    merged = merge_bills(bills, catalog)
    if merged and not (uses_held_plan and held_plan and "rates" in merged.request):
        contract, priced_bills = _build_priced_contract(merged, catalog), merged.bills
    else:
        plan_id = held_plan or _select_similar_plan(latest_bill, context)
        contract, priced_bills = (
            ContractInput(request=RequestInput(plan=plan_id, contract=_get_size(bills))),
            (),
        )
        contract.assumptions = () if held_plan else (UNKNOWN_PLAN_NOTICE,)
    request = contract.request
    periods = dict(zip(map(get_bill_month, priced_bills), request.periods, strict=True))
    dated_periods = [_build_period(bill, 1) for bill in bills if bill.first_day and bill.last_day]
    reading_day = find_reading_day(dated_periods, context.default_reading_day)
    request.periods = [
        periods.get(get_bill_month(bill)) or _build_period(bill, reading_day) for bill in bills
    ]
    _remove_overlaps(request.periods, bills)
    for bill, period in zip(bills, request.periods, strict=True):
        if bill.total_yen and (month := get_reading_month(period)):
            contract.paid_yen[month] = str(bill.total_yen.value)
    if not all(bill.is_verified for bill in bills):
        contract.assumptions += (_UNVERIFIED_NOTICE,)
    conform_contract(contract, catalog)
    return contract


def conform_contract(contract: ContractInput, catalog: Catalog) -> None:
    """Stash the values that the plan of `contract` does not accept."""
    request = contract.request
    has_totals = any(period.kwh and not period.bands for period in request.periods)
    schema = build_form_schema(
        request, catalog, detect_entry_mode(request) or ("total" if has_totals else "")
    )
    conform_request(request, schema, contract.editor_state.stash, restore_stashed=False)


def _build_priced_contract(merged: MergedBills, catalog: Catalog) -> ContractInput:
    """Return the contract of `merged`, with its `rates` and `addons` as the custom rates."""
    offset_request = split_adjustment_offset(merged.request, catalog) if "rates" in merged.request else None
    contract = ContractInput(request=RequestInput.from_json(offset_request or merged.request))
    request = contract.request
    if not request.rates.is_blank():
        contract.rates = CustomRatesInput(
            rates=request.rates,
            addons=_arrange_addons(request.addons),
            is_from_bill=True,
            assumptions=(*merged.unknowns, *[OFFSET_NOTICE] * bool(offset_request)),
        )
        request.rates, request.addons = RatesInput(), []
    return contract


def _arrange_addons(addons: list[AddonInput]) -> list[AddonInput]:
    """Return `addons` with one per kWh and one per month first, which are those that the form shows."""
    remaining, shown = list(addons), []
    for per in ("kwh", "month"):
        index = next((index for index, addon in enumerate(remaining) if addon.per == per), None)
        shown.append(AddonInput() if index is None else remaining.pop(index))
    return [*shown, *remaining]


def _select_similar_plan(bill: ReadBill, context: EditorContext) -> str:
    """Return the case's plan if it can take the contract on `bill`, or else the most similar one."""
    catalog, current_id = context.catalog, context.case.request.plan
    matches = find_carrier_plans(bill, catalog, ())
    for match in matches:
        plan = match.plan
        is_same_unit = not bill.contract or plan.contract.unit == matches[0].plan.contract.unit
        if match.plan_id == current_id and is_same_unit and plan.eligibility.area == find_area(bill):
            return current_id
    return matches[0].plan_id if matches else current_id


def _format_value(read: ReadValue[Decimal] | None) -> str:
    return format_input_value(read and read.value)


def _get_size(bills: Sequence[ReadBill]) -> ContractSizeInput:
    """Return the latest contract size that `bills` print, and the demands before the first of them."""
    bill = next((bill for bill in reversed(bills) if bill.contract), bills[-1])
    size = {name: _format_value(getattr(bill, name)) for name in _SIZE_NAMES}
    if history := list(bills[0].demand_history_kw.values())[-11:]:
        size |= {"kw": "", "demand_history_kw": " ".join(map(_format_value, history))}
    return ContractSizeInput.from_json(size)


def _build_period(bill: ReadBill, reading_day: int) -> PeriodInput:
    if bill.first_day and bill.last_day:
        period = PeriodInput(
            previous_reading=str(bill.first_day.value), reading=str(bill.last_day.value + ONE_DAY)
        )
    else:
        month = get_bill_month(bill)
        assert month is not None
        period = build_period(month, reading_day)
    return replace(
        period,
        billing_month=bill.billing_month.value if bill.billing_month else "",
        kwh=_format_value(bill.kwh),
        max_demand_kw=_format_value(bill.max_demand_kw),
        power_factor=_format_value(bill.power_factor),
    )


def _remove_overlaps(periods: Sequence[PeriodInput], bills: Sequence[ReadBill]) -> None:
    """Shorten each period whose dates were assumed, where it overlaps a neighbour. ISO dates sort as text."""
    for earlier, later, later_bill in zip(periods, periods[1:], bills[1:], strict=False):
        if later.previous_reading < earlier.reading and not (later_bill.first_day and later_bill.last_day):
            later.previous_reading = earlier.reading
    for earlier, later, earlier_bill in zip(periods, periods[1:], bills, strict=False):
        if later.previous_reading < earlier.reading and not (
            earlier_bill.first_day and earlier_bill.last_day
        ):
            earlier.reading = later.previous_reading

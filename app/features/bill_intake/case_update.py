"""Adds bills to a case, and prepares the page that answers the customer's question."""

from collections.abc import Sequence
from copy import deepcopy
from decimal import Decimal
from typing import Literal

from app.cases.editor import EditorContext
from app.cases.models import Case, ContractInput, Site
from app.cases.page_inputs import EarlierBillInput, StatementInput
from app.core.input_model import format_input_value
from app.features.bill_import.merging import group_by_supply_point
from app.features.bill_import.models import ReadBill
from app.features.bill_import.verification import verify_bill
from app.features.bill_intake.present_contract import (
    build_present_contract,
    find_held_plan,
    get_bill_month,
)
from app.features.bill_intake.proposal import ProposalContext, build_proposal
from app.features.bill_intake.stored_bills import deserialize_bill, serialize_bill
from app.features.quotations.case_operations import is_blank_contract, is_blank_site
from app.features.quotations.inputs import validate_site_count

type NextStep = Literal["check", "higher", "compare", "overpaying", "quotation"]

_MIN_BILL_COUNT_FOR_QUOTATION = 6
# The field of `StatementInput` that each kind of line is summed into.
_STATEMENT_FIELD_BY_KIND = {
    "basic": "basic",
    "minimum": "basic",
    "flat": "basic",
    "power_factor": "basic",
    "energy": "energy",
    "adjustment": "adjustments",
    "subsidy": "subsidy",
    "discount": "discounts",
    "fee": "fees",
    "levy": "levy",
}


def list_next_steps(bills: Sequence[ReadBill], context: EditorContext) -> list[NextStep]:
    """Return the questions that `bills` can answer together with the case's, the likeliest first."""
    groups = group_by_supply_point(bills)
    if len(groups) > 1:
        return ["quotation"]
    latest_bill, target = groups[0][-1], _find_target(context.case, groups[0][-1])
    contract = context.case.sites[target[0]].contracts[target[1]] if target else ContractInput()
    bill_count = len({*map(get_bill_month, (*map(deserialize_bill, contract.read_bills), *bills))})
    audit_step: NextStep = "check" if bill_count == 1 else "higher"
    steps: list[NextStep]
    if find_held_plan(latest_bill, context.catalog):
        steps = [audit_step, "compare", "overpaying", "quotation"]
    elif any(bill.is_verified for bill in bills):
        steps = ["compare", "overpaying", "quotation"]
        if bill_count > 1:
            steps.insert(1, "higher")
    elif latest_bill.company and latest_bill.plan_name:  # another plan, whose prices are unconfirmed
        steps = ["quotation"]
    else:  # only a quotation compares with the amounts paid, which needs no prices
        steps = ["quotation", audit_step, "overpaying"]
    if bill_count >= _MIN_BILL_COUNT_FOR_QUOTATION or context.case.page == "quotation":
        steps.sort(key=lambda step: step != "quotation")
    return steps


def add_bills(bills: Sequence[ReadBill], step: NextStep, context: ProposalContext) -> None:
    """Put the usable `bills` in the case, one site per supply point. The first becomes current."""
    case, groups = context.case, group_by_supply_point(bills)
    validate_site_count(len(case.sites) + sum(not _find_target(case, group[-1]) for group in groups[1:]))
    filled_indexes: list[tuple[int, int]] = []
    for group in groups:
        target = _find_target(case, group[-1])
        if target is None or target in filled_indexes:
            case.sites.append(Site())
            target = len(case.sites) - 1, 0
        _merge_into_contract(group, target, step, context)
        filled_indexes.append(target)
    case.current_indexes = filled_indexes[0]
    case.uses_past_bills = False
    customer = case.customer
    customer.name = customer.name or next((bill.addressee.value for bill in bills if bill.addressee), "")
    if len(case.sites) == 1:
        customer.address = customer.address or next(
            (bill.address.value for bill in bills if bill.address), ""
        )
    _fill_bill_audit(case)


def _merge_into_contract(
    new_bills: Sequence[ReadBill], target: tuple[int, int], step: NextStep, context: ProposalContext
) -> None:
    """Merge the bills of one supply point into the contract at `target`, a site index and an index."""
    case, latest_bill = context.case, new_bills[-1]
    site = case.sites[target[0]]
    previous = site.contracts[target[1]]
    earlier_bills = [verify_bill(deserialize_bill(data), context.catalog) for data in previous.read_bills]
    # For a month with two bills, a verified one takes precedence, and then the newer.
    candidates = sorted((*earlier_bills, *new_bills), key=lambda bill: bill.is_verified)
    bills_by_month = {get_bill_month(bill) or "": bill for bill in candidates}
    bills = [bills_by_month[month] for month in sorted(bills_by_month)]
    contract = build_present_contract(bills, context, uses_held_plan=step == "check")
    if step == "quotation":
        contract = build_proposal(contract, previous, any(bill.is_verified for bill in bills), context)
    if contract.request.plan == previous.request.plan and contract.request.contract.is_blank():
        contract.request.contract = deepcopy(previous.request.contract)
    contract.name, contract.read_bills = previous.name, [*map(serialize_bill, bills)]
    site.contracts[target[1]] = contract
    if latest_bill.supply_point:
        site.supply_point = latest_bill.supply_point.value
    site.name = site.name or next((bill.address.value for bill in reversed(bills) if bill.address), "")


def _find_target(case: Case, bill: ReadBill) -> tuple[int, int] | None:
    """Return the site index and index of the contract that `bill` belongs to, or None for a new site."""
    supply_point = bill.supply_point.value if bill.supply_point else ""
    for site_index, site in enumerate(case.sites):
        if supply_point and site.supply_point == supply_point:
            indexes = (index for index, contract in enumerate(site.contracts) if contract.read_bills)
            return site_index, next(indexes, 0)
    site, contract = case.site, case.contract
    if contract.read_bills:
        earlier_bill = deserialize_bill(contract.read_bills[-1])
        addresses = {read.value for read in (bill.address, earlier_bill.address) if read}
        units = {*bill.contract, *earlier_bill.contract}
        is_match = not (supply_point and site.supply_point) and len(addresses) <= 1 and len(units) <= 1
    else:  # one typed month is replaced, but a table of months or a usage file is kept as another site
        is_single_month = (
            len(case.sites) == 1 and len(contract.request.periods) <= 1 and not contract.usage_file
        )
        is_free = is_blank_site(site) or is_blank_contract(contract) or contract.editor_state.is_typical
        is_match = (is_free or is_single_month) and not (supply_point and site.supply_point)
    return case.current_indexes if is_match else None


def _fill_bill_audit(case: Case) -> None:
    """Enter the current contract's latest bill as the one to check, and the one before it to compare."""
    *earlier_bills, bill = map(deserialize_bill, case.contract.read_bills)
    amounts: dict[str, Decimal] = {}
    for line in bill.lines:
        if name := _STATEMENT_FIELD_BY_KIND.get(line.kind):
            amounts[name] = amounts.get(name, Decimal(0)) + line.amount
    inputs = case.bill_audit
    inputs.billed = StatementInput.from_json(
        {**amounts, "total_yen": bill.total_yen and bill.total_yen.value}
    )
    earlier_total = earlier_bills[-1].total_yen if earlier_bills else None
    inputs.earlier_total_yen = format_input_value(earlier_total and earlier_total.value)
    inputs.earlier_bill, inputs.earlier_index, inputs.later_index = EarlierBillInput(), "", ""

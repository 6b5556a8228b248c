"""Moves a contract's entered bills to the next twelve, and back."""

from copy import deepcopy
from datetime import date

from msgspec import to_builtins
from msgspec.structs import replace

from app.cases.models import AssumedUsage, ContractInput, EnteredBills
from app.cases.reading_days import get_reading_month, to_period_input
from app.cases.request_inputs import ContractSizeInput, PricesInput
from app.cases.usage_file import build_usage, sync_periods
from app.core.input_model import format_input_value
from app.core.months import to_month
from app.tariffs.catalog import Catalog


def has_past_bills(contract: ContractInput, today: date) -> bool:
    first_month = get_reading_month(contract.request.periods[0])
    return first_month is not None and first_month < to_month(today)


def move_to_coming_year(contract: ContractInput, catalog: Catalog, today: date) -> None:
    """Replace the periods of `contract` with the next twelve. Raise `InputError` if it is invalid."""
    from app.usage.projection import USAGE_REPEATED_NOTICE, project_usage

    request = contract.parse_request(catalog)
    projected = project_usage(build_usage(contract, request, catalog), catalog, today).request
    entered_bills = EnteredBills(
        deepcopy(contract.request), contract.paid_yen, contract.assumed_usage, deepcopy(contract.usage_file)
    )
    periods = [
        replace(
            to_period_input(period),
            power_factor=format_input_value(period.power_factor),
            active_kwh=format_input_value(period.active_kwh),
            reactive_kvarh=format_input_value(period.reactive_kvarh),
            prices=PricesInput.from_json(to_builtins(period.prices)),
        )
        for period in projected.periods
    ]
    contract.editor_state.entered_bills, contract.paid_yen = entered_bills, {}
    contract.request.plan, contract.request.periods = projected.plan, periods
    if projected.contract != request.contract:
        contract.request.contract = ContractSizeInput.from_json(to_builtins(projected.contract))
    new_assumptions = [notice for notice in projected.assumptions if notice not in request.assumptions]
    if contract.usage_file and new_assumptions:  # the file lacks some months, which are now estimated
        contract.usage_file, contract.assumptions = None, ()
    sync_periods(contract, catalog)
    if not contract.usage_file:
        earlier_notices = [contract.assumed_usage.notice] if contract.assumed_usage else []
        contract.assumed_usage = AssumedUsage(
            [deepcopy(period.kwh) for period in periods],
            next(iter((*new_assumptions, *earlier_notices, USAGE_REPEATED_NOTICE))),
            [period.reading for period in periods],
        )


def restore_entered_bills(contract: ContractInput, catalog: Catalog) -> None:
    """Undo `move_to_coming_year`. Later changes to anything but the bills and the contract are kept."""
    entered_bills, contract.editor_state.entered_bills = contract.editor_state.entered_bills, None
    if entered_bills is not None:
        request = entered_bills.request
        contract.request.plan, contract.request.contract = request.plan, request.contract
        contract.request.periods, contract.paid_yen = request.periods, entered_bills.paid_yen
        contract.assumed_usage, contract.usage_file = entered_bills.assumed_usage, entered_bills.usage_file
        contract.assumptions = ()
        if contract.usage_file:
            contract.usage_file.aggregation_key = None
        sync_periods(contract, catalog)

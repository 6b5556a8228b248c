"""Transfer of a result row's request to the estimate page, which then shows the same total."""

from typing import Any

import msgspec

from app.billing.request import EstimateRequest
from app.cases.editor import ContractEditor
from app.cases.models import AssumedUsage
from app.cases.request_inputs import EnergyInput, RequestInput
from app.core.request_parser import JsonObject
from app.features.quotations.contract_replacement import snapshot_as_current
from app.scenarios.band_conversion import ASSUMED_MERGE_NOTICE
from app.tariffs.record import ALL_HOURS
from app.usage.models import ASSUMED_SHARES_NOTICE


def transfer_to_estimate(request: EstimateRequest, contract_editor: ContractEditor) -> None:
    """Write `request` into the current contract. Periods beyond those of `request` are preserved."""
    transferred = RequestInput.from_json(_remove_empty_values(msgspec.to_builtins(request)))
    if contract_editor.contract.rates.is_from_bill and not request.has_custom_rates:
        snapshot_as_current(contract_editor.contract)
    contract_editor.select_plan(request.plan)  # stashes the inputs of the current plan
    entered = contract_editor.request
    entered.contract = transferred.contract
    entered.options = transferred.options
    entered.revision = transferred.revision
    entered.periods = transferred.periods + entered.periods[len(request.periods) :]
    contract_editor.update_schema()
    if notices := [
        notice for notice in request.assumptions if notice in (ASSUMED_SHARES_NOTICE, ASSUMED_MERGE_NOTICE)
    ]:
        usages: list[EnergyInput] = [dict(period.bands) for period in entered.periods if period.bands]
        contract_editor.contract.assumed_usage = AssumedUsage(usages, notices[-1])


def _remove_empty_values(value: Any) -> Any:
    """Return `value` without empty entries, and with an all-hours kWh object as a plain number."""
    if isinstance(value, list | tuple):
        return [_remove_empty_values(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {ALL_HOURS}:
        return value[ALL_HOURS]
    converted: JsonObject = {name: _remove_empty_values(item) for name, item in value.items()}
    return {
        name: item for name, item in converted.items() if item or (name == "demand_history_kw" and item == [])
    }

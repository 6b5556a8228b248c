"""Application of a sizing result to a case."""

from collections.abc import Iterable
from copy import deepcopy

from app.cases.editor import change_plan
from app.cases.models import AssumedUsage, Case, ContractInput
from app.cases.reading_days import parse_period_dates
from app.cases.request_inputs import ContractSizeInput, EnergyInput, RequestInput
from app.core.errors import Notice
from app.core.i18n import Text
from app.features.sizing.breakers import BREAKER_TOO_SMALL
from app.features.sizing.capacity import ContractSizer
from app.features.sizing.energy import ASSUMED_USAGE_NOTICE, PeriodEnergyFunction, build_kwh_value
from app.features.sizing.projection import EnteredPrices, build_custom_rates
from app.features.sizing.site import COMBINED_LIMIT, SizedSite
from app.features.sizing.site_contract import SizedContract
from app.features.sizing.voltage_report import list_high_voltage_conditions
from app.tariffs.catalog import Catalog

_MEAN_USAGE_NOTICE = Notice(
    ASSUMED_USAGE_NOTICE.code,
    Text("使用電力量は、毎月が月平均と同じとしています。", "Every month's usage is taken to be the mean."),
)


def apply_size(contract: ContractInput, request: RequestInput, conditions: Iterable[Notice] = ()) -> None:
    """Copy the plan, size and options of `request` to `contract`. `conditions` last as long as the size."""
    change_plan(contract, request.plan)
    contract.request.contract = deepcopy(request.contract)
    contract.request.options |= request.options
    contract.size_warnings = tuple(conditions)
    contract.warned_size = deepcopy(request.contract) if contract.size_warnings else ContractSizeInput()


def apply_sized_contract(
    contract: ContractInput, sized_site: SizedSite, sized_contract: SizedContract, catalog: Catalog
) -> None:
    """Copy the size of `sized_contract` to `contract`, with its entered prices and its size warnings."""
    conditions = [warning for warning in sized_contract.warnings if warning.code == BREAKER_TOO_SMALL]
    conditions += (warning for warning in sized_site.warnings if warning.code == COMBINED_LIMIT)
    apply_size(contract, sized_contract.request, conditions)
    _apply_prices(contract, sized_contract.prices, catalog)


def _apply_prices(contract: ContractInput, prices: EnteredPrices, catalog: Catalog) -> None:
    entered_rates = build_custom_rates(prices, catalog, contract.request.plan).rates
    if prices.basic is not None:
        contract.rates.rates.basic = entered_rates.basic
    if prices.energy is not None:
        contract.rates.rates.energy = entered_rates.energy


def apply_projected_usage(contract: ContractInput, request: RequestInput, is_from_loads: bool) -> None:
    """Replace the request of `contract` with `request`, whose usage counts as assumed."""
    change_plan(contract, request.plan)
    contract.request, contract.editor_state.is_multi_period = deepcopy(request), True
    energies = [deepcopy(period.kwh) for period in request.periods if period.kwh]
    notice = ASSUMED_USAGE_NOTICE if is_from_loads else _MEAN_USAGE_NOTICE
    contract.assumed_usage = AssumedUsage(energies, notice) if energies else None


def has_entered_usage(contract: ContractInput) -> bool:
    periods = (period for period in contract.request.periods if not contract.is_assumed(period))
    return any(period.kwh or period.meter for period in periods) or bool(contract.paid_yen)


def apply_voltage(case: Case, sized_site: SizedSite, catalog: Catalog) -> None:
    """If `sized_site` compares two voltages, set aside the site's contracts that are not at the proposed one.

    Those that were set aside before return. A proposed high-voltage contract is applied too.
    """
    if (voltage := sized_site.voltage) is None:
        return
    site, active_contract = case.site, case.contract
    contracts_by_side: dict[bool, list[ContractInput]] = {False: [], True: []}
    for contract in (*site.contracts, *site.inactive_contracts):
        contracts_by_side[_is_high_voltage_contract(contract, catalog)].append(contract)
    site.contracts = contracts_by_side[voltage.is_high_selected] or [ContractInput()]
    site.inactive_contracts = contracts_by_side[not voltage.is_high_selected]
    index = next((index for index, item in enumerate(site.contracts) if item is active_contract), 0)
    case.current_indexes = (case.current_indexes[0], index)
    if voltage.is_high_selected:
        if not has_entered_usage(case.contract):
            is_from_loads = any(item.load_usages for item in sized_site.contracts)
            apply_projected_usage(case.contract, voltage.request, is_from_loads)
        apply_size(case.contract, voltage.request, list_high_voltage_conditions(voltage))
        _apply_prices(case.contract, voltage.prices, catalog)


def _is_high_voltage_contract(contract: ContractInput, catalog: Catalog) -> bool:
    if contract.request.plan not in catalog.plan_ids:
        return False
    revision, plan = catalog.find_plan(contract.request.plan)
    return revision.adjustments[plan.rates[0].adjustments].voltage != "low"


def fill_assumed_usage(
    contract: ContractInput, sizer: ContractSizer, get_energy: PeriodEnergyFunction
) -> bool:
    """Set the assumed kWh of each period without user-entered usage. Return whether any was set."""
    filled_values: list[EnergyInput] = []
    for period_input in contract.request.periods:
        has_user_usage = period_input.meter or (period_input.kwh and not contract.is_assumed(period_input))
        if (
            not has_user_usage
            and (period := parse_period_dates(period_input))
            and (kwh := build_kwh_value(sizer, period, get_energy(period)))
        ):
            period_input.kwh = kwh
            filled_values.append(deepcopy(kwh))
            if isinstance(kwh, dict):  # a plan without bands uses their sum
                filled_values.append(str(sum(map(int, kwh.values()))))
    if filled_values:
        contract.assumed_usage = AssumedUsage(filled_values, ASSUMED_USAGE_NOTICE)
    return bool(filled_values)

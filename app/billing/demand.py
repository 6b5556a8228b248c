"""Maximum demand, and the ratchet that derives contract power from it."""

from decimal import Decimal

from msgspec import structs

from app.billing import inputs
from app.billing.request import Contract, Period
from app.billing.standby import calculate_standby_demand
from app.core.money import round_to_int
from app.core.request_parser import MissingInputError
from app.tariffs.plan import Plan, Ratchet


def calculate_max_demand(period: Period, contract: Contract, loss_factor: Decimal) -> int | None:
    """Return the demand in whole kW at the supply voltage, less standby supply on the same meter."""
    measured_kw = period.max_demand_kw
    if period.shared_meter and contract.kw:
        demand = calculate_standby_demand(period, contract.kw)
        return round_to_int(demand * loss_factor if demand > contract.kw else demand)
    if shared_standby := period.shared_standby:
        measured_kw = max(measured_kw or Decimal(0), shared_standby.peak_kw - shared_standby.standby_kw)
    return None if measured_kw is None else round_to_int(measured_kw * loss_factor)


def find_applicable_ratchet(plan: Plan, contract: Contract) -> Ratchet | None:
    """Return the plan's ratchet, or None if the contract is large enough for its power to be agreed."""
    ratchet = plan.contract.ratchet
    return ratchet if ratchet and (contract.kw is None or contract.kw < ratchet.below_kw) else None


class DemandTracker:
    """Tracks a request's maximum demands, oldest first. `current_kw` is the current period's."""

    def __init__(self, contract: Contract) -> None:
        self._contract = contract
        self._history_kw = _round_demand_history(contract)
        self.current_kw: int | None = None

    def apply_ratchet(self, plan: Plan, agreed_contract: Contract, period_index: int) -> Contract:
        ratchet = find_applicable_ratchet(plan, agreed_contract)
        if ratchet is None:
            return agreed_contract
        has_demand = self.current_kw is not None or self._get_history_for(agreed_contract)
        if agreed_contract.kw is None and not has_demand:
            raise MissingInputError(f"periods[{period_index}].max_demand_kw", inputs.MAX_DEMAND)
        peak_kw = max(self._calculate_prior_contract_kw(ratchet, agreed_contract), self.current_kw or 0)
        return structs.replace(agreed_contract, kw=Decimal(peak_kw) or min(plan.contract.least, Decimal(1)))

    def calculate_peak_rise_kw(self, plan: Plan, agreed_contract: Contract) -> int:
        """Return the kW by which the current period's demand raises an existing contract power."""
        ratchet = find_applicable_ratchet(plan, agreed_contract)
        prior_kw = self._calculate_prior_contract_kw(ratchet, agreed_contract) if ratchet else 0
        return max((self.current_kw or 0) - prior_kw, 0) if prior_kw else 0

    def _calculate_prior_contract_kw(self, ratchet: Ratchet, agreed_contract: Contract) -> int:
        """Return the contract power without the current period's demand."""
        history_kw = self._get_history_for(agreed_contract)
        window_kw = history_kw[max(0, len(history_kw) + 1 - ratchet.months) :]
        return max([int(agreed_contract.kw or 0), *window_kw])

    def close_period(self, agreed_contract: Contract) -> None:
        self._history_kw = [*self._get_history_for(agreed_contract), self.current_kw or 0]
        self._contract = agreed_contract

    def _get_history_for(self, agreed_contract: Contract) -> list[int]:
        """Return the earlier demands. A change of contract power or of the history resets the ratchet."""
        if agreed_contract is self._contract:
            return self._history_kw
        is_unchanged = (
            agreed_contract.kw == self._contract.kw
            and agreed_contract.demand_history_kw == self._contract.demand_history_kw
        )
        return self._history_kw if is_unchanged else _round_demand_history(agreed_contract)


def _round_demand_history(contract: Contract) -> list[int]:
    return [round_to_int(kw) for kw in contract.demand_history_kw or ()]

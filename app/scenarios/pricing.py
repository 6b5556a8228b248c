"""What a scenario costs: its bills, the charges beside them, and its other costs, year by year."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from functools import cached_property

from app.billing.amounts import list_segments
from app.billing.certainty import determine_certainty, find_lowest_certainty
from app.billing.engine import calculate_amounts
from app.billing.estimate import build_estimate, calculate_estimate_extras, merge_bill_warnings
from app.billing.request import EstimateRequest
from app.billing.result import LUMP_NAMES, Certainty, Estimate
from app.core.errors import Notice
from app.core.money import ZERO, round_to_int
from app.core.months import Month
from app.scenarios.later_years import build_later_requests
from app.scenarios.messages import deduplicate_notices
from app.scenarios.models import (
    ContractSpec,
    Cost,
    Scenario,
    sum_costs,
    sum_costs_by_month,
    sum_yearly_yen,
)
from app.scenarios.price_overrides import UNIT_PRICE_COMPONENTS
from app.tariffs.catalog import Catalog

# Without stored monthly rates, the island adjustment is 0 by rule rather than because it is missing.
_REQUIRED_PRICE_NAMES = UNIT_PRICE_COMPONENTS.keys() - {"island_unit"}


class PricedContract:
    """The bills of one contract. Its `request` is on the comparison's basis."""

    def __init__(self, spec: ContractSpec, catalog: Catalog) -> None:
        self.spec, self.request, self._catalog = spec, spec.request, catalog
        # Payments stand in for bills, whose rates the catalog may not hold.
        self.bills = () if self.is_paid else calculate_amounts(spec.request, catalog)
        self.segments = list_segments(self.bills)

    @property
    def is_paid(self) -> bool:
        """Whether the cost is what the customer really paid. There are then no `bills`."""
        return self.spec.paid_yen is not None

    @cached_property
    def estimate(self) -> Estimate:
        return build_estimate(self.request, self._catalog, self.bills)

    @cached_property
    def by_month(self) -> dict[Month, Cost]:
        return sum_costs_by_month(self._iter_costs())

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """The distinct warnings of the bills."""
        return merge_bill_warnings(self.bills)

    @cached_property
    def certainty(self) -> Certainty:
        """The lowest certainty of the bills."""
        return determine_certainty(self.warnings)

    @cached_property
    def missing_rates(self) -> set[tuple[str, Month, Month]]:
        """The monthly rates that the bills lack, as (name, billing month, month of the value used)."""
        required_names = () if self.request.stored_prices else _REQUIRED_PRICE_NAMES
        return {
            (rate.name, bill.billing_month, rate.month)
            for period, bill in zip(self.request.periods, self.bills, strict=True)
            for rate in bill.monthly_rates
            if (rate.origin == "assumed" and rate.name not in LUMP_NAMES.values())
            or (
                rate.name in required_names
                and rate.origin == "typed"
                and getattr(period.prices, rate.name) is None
            )
        }

    @cached_property
    def adjustment_yen(self) -> Decimal:
        return sum((bill.sum_kind("adjustment") for bill in self.bills), ZERO)

    @property
    def total_yen(self) -> int:
        return sum(cost.total_yen for cost in self.by_month.values())

    def _iter_costs(self) -> Iterator[tuple[Month, Cost]]:
        if self.spec.paid_yen is not None:
            yield from ((month, Cost(energy=yen)) for month, yen in self.spec.paid_yen.items())
            return
        for bill in self.bills:
            basic_yen = round_to_int(bill.sum_kind("basic"))
            yield bill.billing_month, Cost(basic_yen, bill.total_yen - basic_yen, bill.excess_yen)
        for floor_line in calculate_estimate_extras(self.request, self.bills):
            yield self.bills[-1].billing_month, Cost(yearly_floor=int(floor_line.amount))


class PricedScenario:
    """A scenario with its cost. `contracts` are in the order of the scenario's."""

    def __init__(
        self, scenario: Scenario, specs: Iterable[ContractSpec], catalog: Catalog, today: date
    ) -> None:
        self.scenario, self.name, self._catalog, self._today = scenario, scenario.name, catalog, today
        self.contracts = tuple(PricedContract(spec, catalog) for spec in specs)
        contract_costs = (item for contract in self.contracts for item in contract.by_month.items())
        other_costs = (
            (month, Cost(**{other_cost.kind: yen}))
            for other_cost in scenario.other_costs
            for month, yen in other_cost.by_month.items()
        )
        self.by_month = sum_costs_by_month((*contract_costs, *other_costs))
        self.cost = sum_costs(self.by_month.values())

    @cached_property
    def yearly_yen(self) -> tuple[int, ...]:
        """The cost of the same months in each year, at the same monthly prices. The last persists."""
        series = [
            *map(self._calculate_yearly_yen, self.contracts),
            *((sum(cost.by_month.values()), *cost.later_years_yen) for cost in self.scenario.other_costs),
        ]
        return sum_yearly_yen(series)

    @property
    def plan_id(self) -> str:
        """The plan of the first contract."""
        return self.contracts[0].request.plan

    @property
    def kwh_by_month(self) -> Counter[Month]:
        kwh_by_month: Counter[Month] = Counter()
        for bill in (bill for contract in self.contracts for bill in contract.bills):
            kwh_by_month[bill.billing_month] += bill.kwh
        return kwh_by_month

    @property
    def certainty(self) -> Certainty:
        certainties = [contract.certainty for contract in self.contracts]
        if any(contract.request.assumptions for contract in self.contracts):
            certainties.append("assumed")
        return find_lowest_certainty(certainties)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return deduplicate_notices(
            notice
            for contract in self.contracts
            for notice in (*contract.warnings, *contract.request.assumptions, *contract.request.remarks)
        )

    def reprice(self, catalog: Catalog) -> PricedScenario:
        """Return the same scenario, on the same basis, with the monthly prices of `catalog`."""
        return PricedScenario(
            self.scenario, (contract.spec for contract in self.contracts), catalog, self._today
        )

    def _calculate_yearly_yen(self, contract: PricedContract) -> tuple[int, ...]:
        requests: list[EstimateRequest] = build_later_requests(
            contract.request, contract.segments, self._catalog, self._today
        )
        later_contracts = (PricedContract(ContractSpec(request), self._catalog) for request in requests)
        return tuple(priced.total_yen for priced in (contract, *later_contracts))

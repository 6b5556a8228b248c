"""Low against high voltage, for a site whose lighting and power are near or over the low-voltage limit."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cache

from msgspec import Struct
from msgspec.structs import replace

from app.billing.request import Period
from app.billing.result import Certainty
from app.cases.models import ContractInput
from app.cases.request_inputs import ContractSizeInput, RequestInput
from app.cases.site_inputs import VoltageInput
from app.core.errors import Notice
from app.core.fields import ChoiceField, NumberField
from app.core.i18n import Text
from app.core.money import round_to_int
from app.core.months import to_month
from app.core.request_parser import RequestParser
from app.core.resource_files import load_resource
from app.features.sizing.energy import sum_period_kwh
from app.features.sizing.projection import (
    EnteredPrices,
    build_custom_rates,
    build_period_inputs,
    parse_entered_prices,
)
from app.features.sizing.site_contract import SizedContract
from app.features.sizing.site_plans import SiteLocation
from app.scenarios.comparison import calculate_saving, price_scenario
from app.scenarios.models import ContractSpec, Cost, OtherCost, Saving, Scenario
from app.scenarios.pricing import PricedScenario
from app.tariffs.plan import PlanUse
from app.tariffs.rules.basic import POWER_FACTOR

LOW_VOLTAGE, HIGH_VOLTAGE = Text("低圧", "Low voltage"), Text("高圧", "High voltage")
SIDE = ChoiceField(
    "side", Text("ご提案する電圧", "Propose"), choices=(("low", LOW_VOLTAGE), ("high", HIGH_VOLTAGE))
)
DEMAND = NumberField(
    "demand_kw",
    Text("最大需要電力", "Maximum demand"),
    unit="kW",
    min_value=1,
    max_value=1999,
    decimal_places=0,
)
CUBICLE = NumberField(
    "cubicle_yen", Text("キュービクル", "Cubicle"), unit="yen", max_value=10**9, decimal_places=0
)
INSPECTION = replace(CUBICLE, name="inspection_yen", label=Text("保安点検（月額）", "Inspections, a month"))
LIFE = NumberField(
    "life_years", Text("耐用年数", "Life in years"), min_value=1, max_value=50, decimal_places=0
)


class ScaledCost(Struct, frozen=True):
    fixed_yen: int
    yen_per_kw: int

    def calculate_yen(self, kw: int) -> int:
        return self.fixed_yen + self.yen_per_kw * kw


class VoltageDefaults(Struct, frozen=True):
    from_percent_of_limit: int
    power_factor: int
    life_years: int
    cubicle: ScaledCost
    inspection: ScaledCost


class CombinedSize(Struct, frozen=True):
    """The sum of the lighting and power contracts, counting 10 A or 1 kVA as 1 kW."""

    kw: Decimal
    below_kw: int
    clause: str

    @property
    def is_over_limit(self) -> bool:
        return self.kw >= self.below_kw


class VoltageComparison(Struct, frozen=True, kw_only=True):
    """One high-voltage contract against a site's low-voltage ones. It is saved with `SizedSite`."""

    combined: CombinedSize
    is_high_selected: bool
    plan_name: Text
    revision: Text
    request: RequestInput  # its periods have no kWh if the usage is unknown
    prices: EnteredPrices
    parameters: dict[str, int]  # by field name, as entered or else the default
    assumed_names: tuple[str, ...]  # the `parameters` that are defaults
    low_cost: Cost | None  # None if a price or the usage is missing
    high_cost: Cost | None
    saving: Saving | None  # of high voltage
    certainty: Certainty  # of the high-voltage amounts
    warnings: tuple[Notice, ...]  # about the high-voltage amounts


@cache
def load_voltage_defaults() -> VoltageDefaults:
    return load_resource("equipment/high_voltage.toml", VoltageDefaults)


def compare_voltages(
    location: SiteLocation,
    inputs: VoltageInput,
    contracts: Sequence[SizedContract],
    combined: CombinedSize,
    periods: Sequence[Period],
    use: PlanUse,
) -> VoltageComparison | None:
    """Return None if `combined` is far below its limit, or if `location` has no high-voltage plan."""
    if combined.kw * 100 < combined.below_kw * load_voltage_defaults().from_percent_of_limit:
        return None
    if not (plan_ids := location.list_high_voltage_plans(use)):
        return None
    catalog, parser = location.catalog, RequestParser(inputs.to_json(), "voltage")
    plan_id = inputs.plan if inputs.plan in plan_ids else plan_ids[0]
    revision, plan = location.find_plan(plan_id)
    parameters, assumed_names = _parse_parameters(parser, contracts)
    prices = parse_entered_prices(parser, revision, plan, location.today)
    is_usage_known = all(contract.is_usage_known for contract in contracts)
    energies = (
        str(sum(map(sum_period_kwh, same_month))) if is_usage_known else ""
        for same_month in zip(*(contract.request.periods for contract in contracts), strict=True)
    )
    size = ContractSizeInput(
        kw=str(parameters[DEMAND.name]),
        power_factor=str(parameters[POWER_FACTOR.name]) if plan.rates[0].power_factor else "",
        voltage=str(plan.voltages[0]) if plan.voltages else "",
    )
    request = RequestInput(plan=plan_id, contract=size, periods=build_period_inputs(periods, energies))

    def build_spec(request: RequestInput, prices: EnteredPrices) -> ContractSpec:
        contract = ContractInput(request=request, rates=build_custom_rates(prices, catalog, request.plan))
        return ContractSpec(contract.parse_request(catalog))

    low: PricedScenario | None = None
    high: PricedScenario | None = None
    if all(contract.total_yen is not None for contract in contracts):
        specs = tuple(build_spec(contract.request, contract.prices) for contract in contracts)
        low = price_scenario(Scenario(LOW_VOLTAGE, specs), catalog, location.today, "historical")
    if is_usage_known and not prices.is_incomplete:
        inspections = {to_month(period.reading): parameters[INSPECTION.name] for period in periods}
        scenario = Scenario(
            HIGH_VOLTAGE,
            (build_spec(request, prices),),
            other_costs=(OtherCost("upkeep", inspections),),
            investment_yen=parameters[CUBICLE.name],
            life_years=parameters[LIFE.name],
        )
        high = price_scenario(scenario, catalog, location.today, "historical")
    side = parser.get_value(SIDE)
    return VoltageComparison(
        combined=combined,
        is_high_selected=side == "high" if side else combined.is_over_limit,
        plan_name=plan.name,
        revision=revision.title,
        request=request,
        prices=prices,
        parameters=parameters,
        assumed_names=assumed_names,
        low_cost=low.cost if low else None,
        high_cost=high.cost if high else None,
        saving=calculate_saving(low, high, "historical", catalog) if low and high else None,
        certainty=high.certainty if high else "firm",
        warnings=high.warnings if high else (),
    )


def _parse_parameters(
    parser: RequestParser, contracts: Sequence[SizedContract]
) -> tuple[dict[str, int], tuple[str, ...]]:
    """Return the value of each field by name, and the names of those that took their default."""
    entered = {
        field.name: round_to_int(value)
        for field in (DEMAND, POWER_FACTOR, CUBICLE, INSPECTION, LIFE)
        if (value := parser.get_value(field)) is not None
    }
    defaults = load_voltage_defaults()
    demand_kw = entered.get(DEMAND.name) or round_to_int(sum(contract.size_kw for contract in contracts))
    assumed = {
        DEMAND.name: demand_kw,
        POWER_FACTOR.name: defaults.power_factor,
        CUBICLE.name: defaults.cubicle.calculate_yen(demand_kw),
        INSPECTION.name: defaults.inspection.calculate_yen(demand_kw),
        LIFE.name: defaults.life_years,
    }
    return assumed | entered, tuple(name for name in assumed if name not in entered)

"""The projected bills of a sized contract, priced as a scenario."""

from collections.abc import Iterable
from copy import deepcopy
from datetime import date
from decimal import Decimal

from msgspec import Struct

from app.billing.certainty import is_replaced
from app.billing.request import Period
from app.cases.custom_rates import get_price_schedule
from app.cases.models import ContractInput
from app.cases.request_inputs import (
    BasicChargeInput,
    CustomRatesInput,
    EnergyInput,
    PeriodInput,
    RatesInput,
    TierInput,
)
from app.core.fields import NumberField
from app.core.i18n import Text
from app.core.input_model import format_input_value
from app.core.months import add_months, get_reading_dates, to_month
from app.core.request_parser import RequestParser
from app.scenarios.comparison import price_scenario
from app.scenarios.models import ContractSpec, Scenario
from app.scenarios.pricing import PricedScenario
from app.tariffs.catalog import Catalog
from app.tariffs.plan import Plan
from app.tariffs.revision import Revision
from app.tariffs.rules.basic import PerUnitBasicCharge
from app.usage.extrapolation import build_consecutive_periods

# Any day but the 1st, on which some large customers are billed for the previous month.
PROJECTION_READING_DAY = 15

BASIC_PRICE = NumberField(
    "basic_price", Text("基本料金の単価", "Basic price"), unit="yen", max_value=100_000, decimal_places=2
)
ENERGY_PRICE = NumberField(
    "energy_price", Text("電力量料金の単価", "Energy price"), unit="yen/kWh", max_value=1000, decimal_places=2
)
PRICE_FIELDS = (BASIC_PRICE, ENERGY_PRICE)


class EnteredPrices(Struct, frozen=True):
    """The unit prices that staff enter if the plan's own are not in the catalog, or are replaced."""

    is_accepted: bool = False
    basic: Decimal | None = None  # per kW or kVA
    energy: Decimal | None = None
    is_in_use: bool = False  # the plan has no prices, or one was entered
    replaced: tuple[Decimal, Decimal] | None = None  # the plan's own basic and energy prices, if they apply

    @property
    def is_incomplete(self) -> bool:
        return self.is_in_use and (self.basic is None or self.energy is None)


def parse_entered_prices(parser: RequestParser, revision: Revision, plan: Plan, today: date) -> EnteredPrices:
    if not (plan.needs_rates or (plan.contract.unit == "kW" and is_replaced(revision, today))):
        return EnteredPrices()
    basic, energy = map(parser.get_value, PRICE_FIELDS)
    replaced = None if plan.needs_rates else _get_plan_prices(plan)
    # A copy of the replaced prices is not current until one of them changes.
    if not plan.needs_rates and (basic, energy) in ((None, None), replaced):
        return EnteredPrices(is_accepted=True, replaced=replaced)
    return EnteredPrices(True, basic, energy, is_in_use=True)


def _get_plan_prices(plan: Plan) -> tuple[Decimal, Decimal] | None:
    """Return the basic price per kW and the first energy price outside summer, if `plan` has them."""
    basic, energy = plan.rates[0].basic, plan.rates[0].energy
    if not (isinstance(basic, PerUnitBasicCharge) and energy):
        return None
    price = next(price for price in energy.prices if price.band != "summer")
    return basic.price, price.tiers[0].price


def build_custom_rates(prices: EnteredPrices, catalog: Catalog, plan_id: str) -> CustomRatesInput:
    """Return `prices` as a contract's rates. A missing price is blank."""
    if not prices.is_in_use:
        return CustomRatesInput()
    revision, plan = catalog.find_plan(plan_id)
    no_use_percent = str(getattr(plan.rates[0].basic, "no_use_percent", 100))
    basic = BasicChargeInput(yen=format_input_value(prices.basic), per="size", no_use_percent=no_use_percent)
    tiers = [TierInput(price=format_input_value(prices.energy))]
    schedule = get_price_schedule(plan, revision.get_schedule(plan))
    energy = {band.id: deepcopy(tiers) for band in schedule.bands} if schedule else tiers
    return CustomRatesInput(rates=RatesInput(basic=basic, energy=energy))


def build_next_year_periods(today: date) -> tuple[Period, ...]:
    next_month = add_months(to_month(today), 1)
    return build_consecutive_periods(Period(*get_reading_dates(next_month, PROJECTION_READING_DAY)))


def build_period_inputs(periods: Iterable[Period], energies: Iterable[EnergyInput]) -> list[PeriodInput]:
    return [
        PeriodInput(
            previous_reading=str(period.previous_reading),
            reading=str(period.reading),
            billing_month=period.billing_month or "",
            start=str(period.start or ""),
            end=str(period.end or ""),
            kwh=energy,
        )
        for period, energy in zip(periods, energies, strict=True)
    ]


def price_contract(contract: ContractInput, catalog: Catalog, today: date) -> PricedScenario:
    """Price `contract` as the estimate page would, with each bill on the rates of its date."""
    request = contract.parse_request(catalog)
    scenario = Scenario(catalog.find_plan(request.plan)[1].name, (ContractSpec(request),))
    return price_scenario(scenario, catalog, today, "historical")

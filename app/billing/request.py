"""A parsed and validated `estimate` request. Its fields are named as in the JSON."""

from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING

from msgspec import Struct

from app.core.errors import Notice
from app.core.i18n import Text
from app.core.months import Month
from app.tariffs.catalog import get_terms_id
from app.tariffs.plan import PlanUse
from app.tariffs.rules.charge_rule import ChargeRule, OptionValues
from app.tariffs.schedule import SLOTS_PER_DAY

if TYPE_CHECKING:
    from numpy import int64
    from numpy.typing import NDArray

# kWh by band, unrounded. A single total has the key `ALL_HOURS`.
Energy = dict[str, Decimal]

AMPERES_PER_KVA = 10
READING_UNITS_PER_KWH = 1_000_000  # readings are integer millionths of a kWh


class Contract(Struct, frozen=True):
    amperes: Decimal | None = None
    kva: Decimal | None = None
    kw: Decimal | None = None
    demand_history_kw: tuple[Decimal, ...] | None = None
    voltage: Decimal | None = None
    power_factor: Decimal | None = None
    lamps_w: tuple[Decimal, ...] = ()
    devices_va: tuple[Decimal, ...] = ()
    total_va: Decimal | None = None

    @property
    def size(self) -> Decimal | None:
        return self.amperes or self.kva or self.kw

    @property
    def size_in_kva(self) -> Decimal | None:
        """The size in kVA, counting 10 A or 1 kW as 1 kVA."""
        return self.amperes / AMPERES_PER_KVA if self.amperes else self.size


class Prices(Struct, frozen=True, cache_hash=True):
    levy: Decimal | None = None
    subsidy: Decimal | None = None
    # As printed on a statement: the sum of all adjustments, less the subsidy.
    adjustment_unit: Decimal | None = None
    adjustment_lump: Decimal | None = None
    fuel_unit: Decimal | None = None
    market_unit: Decimal | None = None
    island_unit: Decimal | None = None
    procurement_unit: Decimal | None = None
    combined_unit: Decimal | None = None  # adjustments that are published only as a sum
    fuel_lump: Decimal | None = None
    island_lump: Decimal | None = None
    crude: Decimal | None = None
    lng: Decimal | None = None
    coal: Decimal | None = None
    spot_average: Decimal | None = None
    spot_daytime_average: Decimal | None = None


class ContractChange(Struct, frozen=True):
    """A new plan and a complete contract, in force from the date `on`."""

    on: date
    plan: str
    contract: Contract
    kwh_before: Energy | None = None
    kwh_after: Energy | None = None


class Suspension(Struct, frozen=True, rename={"first": "from"}):
    first: date
    until: date


class SharedMeter(Struct, frozen=True):
    """Standby supply on the main contract's meter: the metered energy and the main load's base power."""

    metered_kwh: Decimal
    base_kw: Decimal
    hours: Decimal
    cause: str
    # Both or neither, for a main contract whose power is agreed.
    main_kw: Decimal | None = None
    meter_peak_kw: Decimal | None = None


class SharedStandby(Struct, frozen=True):
    """The main contract of a shared meter: its peak while standby ran, and the standby demand."""

    peak_kw: Decimal
    standby_kw: Decimal


class LoadCurve(Struct, frozen=True, eq=False):
    """A period's readings in millionths of a kWh: one row per day, by half hour or by hour."""

    first_day: date
    energy: NDArray[int64]

    @property
    def is_hourly(self) -> bool:
        return bool(self.energy.shape[1] < SLOTS_PER_DAY)

    @property
    def kwh(self) -> Decimal:
        return Decimal(int(self.energy.sum())) / READING_UNITS_PER_KWH

    def get_half_hours(self, first_day: date, day_count: int) -> list[int]:
        start = (first_day - self.first_day).days
        readings: list[int] = self.energy[start : start + day_count].ravel().tolist()
        if self.is_hourly:
            return [half for hour in readings for half in (hour // 2, hour - hour // 2)]
        return readings


class Period(Struct, frozen=True):
    previous_reading: date
    reading: date
    kwh: Energy | None = None
    base_reading: date | None = None
    billing_month: Month | None = None
    start: date | None = None
    end: date | None = None
    max_demand_kw: Decimal | None = None
    power_factor: Decimal | None = None
    active_kwh: Decimal | None = None
    reactive_kvarh: Decimal | None = None
    change: ContractChange | None = None
    suspension: Suspension | None = None
    # Loads with meters of their own, by their names in the JSON, such as `storage_kwh`.
    sub_meters: dict[str, Energy] = {}
    outage_days: Decimal | None = None
    outage_hours: Decimal | None = None
    disaster_days: Decimal | None = None
    shared_meter: SharedMeter | None = None
    shared_standby: SharedStandby | None = None
    standby_continued: bool = False
    prices: Prices = Prices()
    # For a market-linked charge; no JSON has these.
    curve: LoadCurve | None = None
    spot_month: Month | None = None  # use this month's market prices
    # For a later year of a comparison: temporary add-ons apply as they will this many months later.
    elapsed_months: int = 0

    @property
    def first_day(self) -> date:
        return self.start or self.previous_reading

    @property
    def day_after(self) -> date:
        """The first day that is not billed."""
        return self.end or self.reading


class CustomerFacts(Struct, frozen=True):
    """Facts about the customer. An omitted one is inferred from the plan."""

    area: str | None = None
    island: bool | None = None
    use: PlanUse | None = None
    existing: bool | None = None
    # One field per `Prerequisite`, which is true if the customer is known to have it.
    water_heater: bool = False
    storage_heater: bool = False
    ev: bool = False
    solar: bool = False
    battery: bool = False
    gas: bool = False


class Agreement(Struct, frozen=True, cache_hash=True):
    """A request's own `rates` and `addons`. They apply only while the request is on `plan`."""

    plan: str
    name: Text | None = None
    charges: tuple[ChargeRule, ...] = ()  # if any, they replace the plan's rates
    adjustments: str = "same"
    addons: tuple[ChargeRule, ...] = ()
    other_company: bool = False  # if True, the plan's discounts, fees and clauses are dropped too


class EstimateRequest(Struct, frozen=True):
    plan: str
    contract: Contract
    periods: tuple[Period, ...]
    options: OptionValues = {}
    revision: date | None = None
    stored_prices: bool = True
    customer: CustomerFacts = CustomerFacts()
    terms_sold: tuple[str, ...] = ()  # if set, a comparison ranks only these terms
    hidden_plans: tuple[str, ...] = ()  # a comparison never ranks these plans
    # Assumptions made in building the periods, such as filled gaps. They make the estimate provisional.
    assumptions: tuple[Notice, ...] = ()
    remarks: tuple[Notice, ...] = ()  # notices of the same origin that are not assumptions
    agreed: Agreement | None = None
    # For bills that are repriced on newer rates: the day on which those rates must be up to date.
    rates_as_of: date | None = None

    @property
    def agreement(self) -> Agreement | None:
        return self.agreed if self.agreed and self.agreed.plan == self.plan else None

    @property
    def has_custom_rates(self) -> bool:
        return bool(self.agreement and self.agreement.charges)

    @property
    def has_competitor_rates(self) -> bool:
        """Whether `plan` only carries another company's rates, so that the customer is not on it."""
        return bool(self.agreement and self.agreement.charges and self.agreement.other_company)

    def get_pinned_revision(self, plan_id: str) -> date | None:
        """Return `revision` if `plan_id` belongs to the request's terms, or else None."""
        return self.revision if self.revision and get_terms_id(plan_id) == get_terms_id(self.plan) else None

"""An `estimate` request as it was entered. The structs have the shape and the names of the request JSON."""

from copy import copy

from msgspec import field

from app.core.errors import Notice
from app.core.i18n import Text
from app.core.input_model import InputModel
from app.core.request_parser import JsonObject

# A total, or kWh by band ID. An empty mapping means no usage in any band; a blank means not entered.
type EnergyInput = str | dict[str, str]
# Numbers separated by spaces, or a list from JSON. An empty list means none; a blank means not entered.
type NumberListInput = str | list[str]
# The value of one option, or of each field of a group, by the names that the plan's rules declare.
type OptionInput = str | bool | dict[str, str | bool]
# Percentages by schedule key, and then by band ID.
type SharesInput = dict[str, dict[str, str]]


def _select_empty_collections(**values: EnergyInput | NumberListInput) -> JsonObject:
    return {name: copy(value) for name, value in values.items() if value in ([], {})}


class ContractSizeInput(InputModel, kw_only=True):
    """A request's `contract`."""

    amperes: str = ""
    kva: str = ""
    kw: str = ""
    demand_history_kw: NumberListInput = ""
    voltage: str = ""
    power_factor: str = ""
    lamps_w: NumberListInput = ""
    devices_va: NumberListInput = ""
    total_va: str = ""

    def to_json(self) -> JsonObject:
        return super().to_json() | _select_empty_collections(
            demand_history_kw=self.demand_history_kw, lamps_w=self.lamps_w, devices_va=self.devices_va
        )


class CustomerFactsInput(InputModel, kw_only=True):
    """A request's `customer`. `island` and `existing` are "true", "false", or blank if unknown."""

    area: str = ""
    island: str = ""
    use: str = ""
    existing: str = ""
    water_heater: bool = False
    storage_heater: bool = False
    ev: bool = False
    solar: bool = False
    battery: bool = False
    gas: bool = False


class PricesInput(InputModel, kw_only=True):
    adjustment_unit: str = ""
    adjustment_lump: str = ""
    fuel_unit: str = ""
    market_unit: str = ""
    island_unit: str = ""
    procurement_unit: str = ""
    combined_unit: str = ""
    fuel_lump: str = ""
    island_lump: str = ""
    subsidy: str = ""
    levy: str = ""
    crude: str = ""
    lng: str = ""
    coal: str = ""
    spot_average: str = ""
    spot_daytime_average: str = ""


class ChangeInput(InputModel, kw_only=True):
    on: str = ""
    plan: str = ""
    contract: ContractSizeInput = field(default_factory=ContractSizeInput)
    kwh_before: EnergyInput = ""
    kwh_after: EnergyInput = ""

    def to_json(self) -> JsonObject:
        return super().to_json() | _select_empty_collections(
            kwh_before=self.kwh_before, kwh_after=self.kwh_after
        )


class SuspensionInput(InputModel, kw_only=True, rename={"first": "from"}):
    first: str = ""
    until: str = ""


class SharedMeterInput(InputModel, kw_only=True):
    metered_kwh: str = ""
    base_kw: str = ""
    hours: str = ""
    cause: str = ""
    main_kw: str = ""
    meter_peak_kw: str = ""


class SharedStandbyInput(InputModel, kw_only=True):
    peak_kw: str = ""
    standby_kw: str = ""


class PeriodInput(InputModel, kw_only=True):
    previous_reading: str = ""
    reading: str = ""
    base_reading: str = ""
    billing_month: str = ""
    start: str = ""
    end: str = ""
    kwh: EnergyInput = ""
    meter: dict[str, str] = {}  # by register, such as `day_previous` for the band `day`
    max_demand_kw: str = ""
    power_factor: str = ""
    active_kwh: str = ""
    reactive_kvarh: str = ""
    sub_meters: dict[str, EnergyInput] = {}  # the request JSON has these among the fields: `storage_kwh`
    outage_days: str = ""
    outage_hours: str = ""
    disaster_days: str = ""
    standby_continued: bool = False
    change: ChangeInput = field(default_factory=ChangeInput)
    suspension: SuspensionInput = field(default_factory=SuspensionInput)
    shared_meter: SharedMeterInput = field(default_factory=SharedMeterInput)
    shared_standby: SharedStandbyInput = field(default_factory=SharedStandbyInput)
    prices: PricesInput = field(default_factory=PricesInput)

    @property
    def bands(self) -> dict[str, str]:
        """The kWh by band ID, which is empty if `kwh` is a total."""
        return self.kwh if isinstance(self.kwh, dict) else {}

    @classmethod
    def find_inline_mapping(cls, key: str) -> str | None:
        return "sub_meters" if key.endswith("_kwh") else None

    def to_json(self) -> JsonObject:
        data = super().to_json()
        sub_meters: JsonObject = data.pop("sub_meters", {})
        return data | sub_meters | _select_empty_collections(kwh=self.kwh)


class BasicChargeInput(InputModel, kw_only=True):
    yen: str = ""
    per: str = ""
    no_use_percent: str = ""


class FlatAmountInput(InputModel, kw_only=True):
    yen: str = ""
    kwh: str = ""


class TierInput(InputModel, kw_only=True):
    price: str = ""
    up_to: str = ""


class MarketEnergyInput(InputModel, kw_only=True):
    loss_percent: str = ""
    cap: str = ""
    cap_on: str = ""


class RatesInput(InputModel, kw_only=True):
    name: str | Text = ""  # a `Text` if the app supplied it
    basic: BasicChargeInput = field(default_factory=BasicChargeInput)
    flat: FlatAmountInput = field(default_factory=FlatAmountInput)
    minimum: FlatAmountInput = field(default_factory=FlatAmountInput)
    energy: list[TierInput] | dict[str, list[TierInput]] = []  # by band ID if the plan has bands
    market: MarketEnergyInput = field(default_factory=MarketEnergyInput)
    adjustments: str = ""
    other_company: bool = False


class AddonInput(InputModel, kw_only=True):
    name: str | Text = ""  # a `Text` if the app supplied it
    yen: str = ""
    per: str = ""
    percent: str = ""
    of: str | list[str] = ""
    cap: str = ""
    first_bills: str = ""


class CustomRatesInput(InputModel, kw_only=True):
    """Unit prices from a bill or an offer. `custom_rates.py` completes them for a request."""

    rates: RatesInput = field(default_factory=RatesInput)
    addons: list[AddonInput] = []
    # The plan's replaced prices, if `rates` began as a copy of them. They are not current until one changes.
    prefilled_rates: RatesInput = field(default_factory=RatesInput)
    # Prices that were read from bills are complete, and can have more than the form shows.
    is_from_bill: bool = False
    assumptions: tuple[Notice, ...] = ()  # about the prices that those bills do not show


class RequestInput(InputModel, kw_only=True):
    plan: str = ""
    revision: str = ""
    stored_prices: str = ""  # "true", "false", or blank for the default
    contract: ContractSizeInput = field(default_factory=ContractSizeInput)
    options: dict[str, OptionInput] = {}
    customer: CustomerFactsInput = field(default_factory=CustomerFactsInput)
    periods: list[PeriodInput] = []
    rates: RatesInput = field(default_factory=RatesInput)
    addons: list[AddonInput] = []


class TypicalInput(InputModel, kw_only=True):
    """A request's `usage.typical`: the premises of a caller whose usage is unknown."""

    prefecture: str = ""
    people: str = ""
    home: str = ""
    all_electric: bool = False
    business: str = ""
    floor_m2: str = ""
    known_month: str = ""
    known_kwh: str = ""
    known_yen: str = ""


class MoveDatesInput(InputModel):
    """The `start` and `end` of a typical usage."""

    start: str = ""
    end: str = ""


class ApplicationInput(InputModel, kw_only=True):
    """A customer's application for the contract."""

    start_date: str = ""
    explained: list[Text] = []  # the checked items; an item whose wording changes is unchecked again


class LastBillInput(InputModel, kw_only=True):
    """The previous bill, from which the usage of a final bill is estimated."""

    last_kwh: str = ""
    last_days: str = ""

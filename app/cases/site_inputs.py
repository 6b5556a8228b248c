"""The inputs of a site, of its sizing and of a quotation, as entered."""

from msgspec import Struct, field

from app.core.input_model import InputModel
from app.core.request_parser import JsonObject


class LoadInput(InputModel):
    """One row of the load list. A checkbox cell holds text if the pasted value was not a boolean."""

    name: str = ""
    kind: str = ""
    rating: str = ""  # the text of the nameplate
    count: str = ""
    role: str = ""
    high_power_factor: bool | str = False
    spare: bool | str = False
    capacitor: bool | str = False
    night_storage: bool | str = False
    plug_in: bool | str = False
    lighting: bool | str = False
    high_voltage: bool | str = False
    snow_sensor: bool | str = False
    hours: str = ""  # per day
    days: str = ""  # per week
    months: str = ""
    load_percent: str = ""


class ApplianceInput(InputModel):
    """One row of a household's appliance list."""

    id: str = ""  # set for a bundled appliance, whose `name` is then optional
    name: str = ""
    amperes: str = ""
    count: str = ""
    together: bool | str = False  # runs at the same time as the others


class TransformerInput(InputModel):
    connection: str = ""
    kva: str = ""  # of one transformer; in an uneven V, of the power-only one
    shared_kva: str = ""  # the other transformer of an uneven V
    count: str = ""
    spare: bool | str = False
    excluded: str = ""
    serves: str = ""


class OutletsInput(InputModel):
    count: str = ""
    residential: bool = False


class ContractSizingInput(InputModel):
    """The sizing inputs of one contract. Blank fields default to values from the load list."""

    plan: str = ""
    amperes: str = ""  # of the main breaker
    wiring: str = ""
    basic_price: str = ""
    energy_price: str = ""
    basis: str = ""
    limiter_amperes: str = ""
    size: str = ""
    power_factor: str = ""
    kwh: str = ""  # monthly mean
    months: str = ""


class VoltageInput(InputModel):
    """The high-voltage alternative to a site's low-voltage contracts. Blank fields have defaults."""

    side: str = ""  # the one to propose: "low" or "high"
    plan: str = ""
    basic_price: str = ""
    energy_price: str = ""
    demand_kw: str = ""
    power_factor: str = ""
    cubicle_yen: str = ""
    inspection_yen: str = ""  # per month
    life_years: str = ""


class SiteSizingInput(InputModel):
    """The sizing inputs of each of a site's contracts, and those that the contracts share."""

    lighting: ContractSizingInput = field(default_factory=ContractSizingInput)
    power: ContractSizingInput = field(default_factory=ContractSizingInput)
    night: ContractSizingInput = field(default_factory=ContractSizingInput)
    snow: ContractSizingInput = field(default_factory=ContractSizingInput)
    outlets: OutletsInput = field(default_factory=OutletsInput)
    transformers: list[TransformerInput] = []
    voltage: VoltageInput = field(default_factory=VoltageInput)
    first_day: str = ""  # of a temporary supply
    last_day: str = ""

    @property
    def contracts_by_role(self) -> dict[str, ContractSizingInput]:
        return {"lighting": self.lighting, "power": self.power, "night": self.night, "snow": self.snow}


class FeeInput(InputModel):
    """A `charges` request. The fee rules of `terms` for `kind` determine the keys of `values`."""

    terms: str = ""
    kind: str = ""
    values: dict[str, str | bool | list[str]] = {}

    @classmethod
    def find_inline_mapping(cls, key: str) -> str:
        return "values"

    def to_json(self) -> JsonObject:
        return {"terms": self.terms, "kind": self.kind, **self.values}


class DiscountInput(InputModel):
    percent: str = ""  # of the basic and energy charges
    yen_per_kwh: str = ""


class QuotationPageState(Struct, kw_only=True, omit_defaults=True, rename={"is_delivered": "handed_out"}):
    tab: str = ""
    last_number: str = ""  # of the quotation that was saved last
    is_delivered: bool = False  # that quotation has been printed or exported

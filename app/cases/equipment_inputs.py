"""The equipment changes of the equipment page, as entered. Their fields are those of a `what-if` request."""

from typing import Self

from msgspec import field, structs

from app.core.input_model import InputModel


class EquipmentChangeInput(InputModel, kw_only=True):
    cost_yen: str = ""
    life_years: str = ""

    def fill_blanks_from(self, source: Self) -> None:
        for name in self.__struct_fields__:
            setattr(self, name, getattr(self, name) or getattr(source, name))


class SolarInput(EquipmentChangeInput, kw_only=True):
    kw: str = ""
    direction: str = ""
    kwh_per_kw: str = ""
    sell_yen: str = ""
    sell_years: str = ""
    later_sell_yen: str = ""
    sold_kwh_a_year: str = ""
    fixed_cost_percent: str = ""
    # A file of measured generation, and the options for reading it.
    file: str = ""
    column: str = ""
    unit: str = ""
    labels: str = ""
    year: str = ""


class BatteryInput(EquipmentChangeInput, kw_only=True):
    kwh: str = ""
    mode: str = ""
    kw: str = ""
    efficiency_percent: str = ""
    from_hour: str = ""
    until_hour: str = ""
    fixed_cost_percent: str = ""


class ElectricCarInput(EquipmentChangeInput, kw_only=True):
    km_a_month: str = ""
    wh_per_km: str = ""
    charger_kw: str = ""
    from_hour: str = ""
    km_per_litre: str = ""
    yen_per_litre: str = ""


class WaterHeaterInput(EquipmentChangeInput, kw_only=True):
    people: str = ""
    replaces: str = ""
    fuel_yen: str = ""
    kwh_a_year: str = ""
    from_hour: str = ""


class HeatPumpInput(EquipmentChangeInput, kw_only=True):
    kerosene_litres: str = ""
    yen_per_litre: str = ""
    stove_percent: str = ""
    cop: str = ""


class ApplianceChangeInput(EquipmentChangeInput, kw_only=True):
    watts: str = ""
    hours: str = ""
    from_hour: str = ""


class PeakCutInput(EquipmentChangeInput, kw_only=True):
    kw: str = ""


class PowerFactorCorrectionInput(EquipmentChangeInput, kw_only=True):
    percent: str = ""


class AlternativeInput(InputModel, kw_only=True, rename="kebab"):
    """At most one change of each kind. The JSON key of each field is its `kind` in a request."""

    solar: SolarInput = field(default_factory=SolarInput)
    battery: BatteryInput = field(default_factory=BatteryInput)
    ev: ElectricCarInput = field(default_factory=ElectricCarInput)
    water_heater: WaterHeaterInput = field(default_factory=WaterHeaterInput)
    heat_pump: HeatPumpInput = field(default_factory=HeatPumpInput)
    appliance: ApplianceChangeInput = field(default_factory=ApplianceChangeInput)
    peak_cut: PeakCutInput = field(default_factory=PeakCutInput)
    power_factor: PowerFactorCorrectionInput = field(default_factory=PowerFactorCorrectionInput)

    @property
    def changes_by_kind(self) -> dict[str, EquipmentChangeInput]:
        return dict(zip(self.__struct_encode_fields__, structs.astuple(self), strict=True))

"""The kinds of equipment change and their fields, shared by the JSON request and the form."""

from decimal import Decimal
from typing import Any, ClassVar

from msgspec import Struct

from app.core.fields import MAX_KW, BooleanField, ChoiceField, Field, NumberField, TextField
from app.core.i18n import Text
from app.core.parsing import parse_number
from app.tariffs.plan import Prerequisite

_WATTS_PER_KW = 1000


class _WattsField(NumberField, frozen=True, kw_only=True):
    """A power in watts that also accepts kilowatts, as printed on a nameplate: `1.2kW`."""

    def parse_value(self, raw_value: object) -> Decimal | None:
        kilowatts = (
            isinstance(raw_value, str)
            and parse_number(raw_value, ("W",)) is None
            and parse_number(raw_value, ("kW",))
        )
        return super().parse_value(kilowatts * _WATTS_PER_KW if kilowatts else raw_value)


def _build_percent_field(name: str, label: Text, min_value: int = 1) -> NumberField:
    return NumberField(name, label, unit="%", min_value=min_value, max_value=100, decimal_places=1)


def _build_hour_field(name: str, label: Text) -> NumberField:
    return NumberField(name, label, unit="o'clock", max_value=24, decimal_places=0)


def _build_price_field(name: str, label: Text, unit: str) -> NumberField:
    return NumberField(name, label, unit=unit, max_value=10_000, decimal_places=2)


def _build_positive_field(name: str, label: Text, unit: str, max_value: int) -> NumberField:
    return NumberField(
        name, label, unit=unit, min_value=Decimal("0.1"), max_value=max_value, decimal_places=2
    )


COST = NumberField("cost_yen", Text("導入費用", "Cost"), unit="yen", max_value=10**10, decimal_places=0)
GENERATION_FILE = TextField("file", Text("発電量の実績ファイル", "File of real generation"), max_length=4096)
LIFE = NumberField(
    "life_years", Text("使える年数", "Years of life"), min_value=1, max_value=100, decimal_places=0
)
EXISTING = BooleanField("existing", Text("既設", "existing"))
SOLD_KWH = NumberField(
    "sold_kwh_a_year", Text("年間の売電量", "Sold in a year"), unit="kWh", max_value=10**9, decimal_places=1
)
FIXED_COST = _build_percent_field(
    "fixed_cost_percent", Text("費用のうち容量によらない分", "Cost not tied to size"), 0
)


class EquipmentChange(Struct, frozen=True, kw_only=True):
    kind: ClassVar[str]
    prerequisite: ClassVar[Prerequisite | None] = None  # the prerequisite of a plan that it meets
    name: ClassVar[Text]
    primary_fields: ClassVar[tuple[Field[Any], ...]]  # the first is the size, which is required
    advanced_fields: ClassVar[tuple[Field[Any], ...]] = ()  # collapsed in the form

    life_years: Decimal
    cost_yen: Decimal | None = None


class ApplianceChange(EquipmentChange, frozen=True, kw_only=True):
    kind, name = "appliance", Text("電気機器", "Appliance")
    primary_fields = (
        _WattsField("watts", Text("消費電力", "Power"), unit="W", max_value=10_000_000, decimal_places=1),
        NumberField(
            "hours", Text("1日の使用時間", "Hours a day"), unit="hours", max_value=24, decimal_places=2
        ),
    )
    advanced_fields = (_build_hour_field("from_hour", Text("使い始める時刻", "Switched on at")),)

    watts: Decimal
    hours: Decimal
    from_hour: Decimal


class ElectricCar(EquipmentChange, frozen=True, kw_only=True):
    kind, name = "ev", Text("電気自動車", "Electric car")
    prerequisite = "ev"
    primary_fields = (
        NumberField(
            "km_a_month",
            Text("月の走行距離", "Distance a month"),
            unit="km",
            max_value=100_000,
            decimal_places=0,
        ),
    )
    advanced_fields = (
        _build_positive_field("wh_per_km", Text("電費", "Energy use"), "Wh/km", 3000),
        _build_positive_field("charger_kw", Text("充電器の出力", "Charger"), "kW", 1000),
        _build_hour_field("from_hour", Text("充電を始める時刻", "Charged from")),
        _build_positive_field("km_per_litre", Text("今の車の燃費", "Present car's economy"), "km/L", 100),
        _build_price_field("yen_per_litre", Text("ガソリン単価", "Petrol price"), "yen/L"),
    )

    km_a_month: Decimal
    wh_per_km: Decimal
    charger_kw: Decimal
    from_hour: Decimal
    km_per_litre: Decimal
    yen_per_litre: Decimal


class WaterHeater(EquipmentChange, frozen=True, kw_only=True):
    kind, name = "water-heater", Text("エコキュート", "Heat-pump water heater")
    prerequisite = "water_heater"
    primary_fields = (
        NumberField("people", Text("人数", "People"), min_value=1, max_value=10, decimal_places=0),
        ChoiceField(
            "replaces",
            Text("今の給湯器", "In place of"),
            choices=(
                ("city-gas", Text("都市ガス", "City gas")),
                ("lpg", Text("LPガス", "LPG")),
                ("kerosene", Text("灯油", "Kerosene")),
                ("electric", Text("電気温水器", "An electric heater")),
                ("nothing", Text("なし（燃料代を数えない）", "Nothing")),
            ),
        ),
    )
    advanced_fields = (
        _build_price_field("fuel_yen", Text("燃料単価（m³・Lあたり）", "Fuel price, a m³ or L"), "yen"),
        _build_positive_field("kwh_a_year", Text("年間の消費電力量", "Energy a year"), "kWh", 100_000),
        _build_hour_field("from_hour", Text("沸き上げを始める時刻", "Heats from")),
    )

    people: Decimal
    replaces: str
    from_hour: Decimal
    fuel_yen: Decimal | None = None
    kwh_a_year: Decimal | None = None


class HeatPump(EquipmentChange, frozen=True, kw_only=True):
    kind, name = "heat-pump", Text("灯油暖房をエアコンに", "Heat pump for kerosene")
    primary_fields = (
        NumberField(
            "kerosene_litres",
            Text("年間の灯油使用量", "Kerosene a year"),
            unit="L",
            max_value=10**6,
            decimal_places=1,
        ),
        _build_price_field("yen_per_litre", Text("灯油単価", "Kerosene price"), "yen/L"),
    )
    advanced_fields = (
        _build_percent_field("stove_percent", Text("ストーブの効率", "Stove's efficiency")),
        NumberField(
            "cop", Text("暖房の効率（COP）", "Heat pump's COP"), min_value=1, max_value=10, decimal_places=2
        ),
    )

    kerosene_litres: Decimal
    yen_per_litre: Decimal
    stove_percent: Decimal
    cop: Decimal | None = None


class Solar(EquipmentChange, frozen=True, kw_only=True):
    kind, name = "solar", Text("太陽光発電", "Solar")
    prerequisite = "solar"
    primary_fields = (
        NumberField("kw", Text("パネルの容量", "Panels"), unit="kW", max_value=MAX_KW, decimal_places=3),
    )
    advanced_fields = (
        ChoiceField(
            "direction",
            Text("屋根の向き", "Facing"),
            choices=(
                ("south", Text("南", "South")),
                ("south-east", Text("南東", "South-east")),
                ("south-west", Text("南西", "South-west")),
                ("east", Text("東", "East")),
                ("west", Text("西", "West")),
                ("flat", Text("水平", "Flat")),
            ),
        ),
        _build_positive_field(
            "kwh_per_kw", Text("1kWあたりの年間発電量", "Yield of 1 kW a year"), "kWh", 2500
        ),
        _build_price_field("sell_yen", Text("売電単価", "Selling price"), "yen/kWh"),
        NumberField(
            "sell_years",
            Text("その単価の年数", "Years at that price"),
            min_value=1,
            max_value=50,
            decimal_places=0,
        ),
        _build_price_field("later_sell_yen", Text("その後の売電単価", "Selling price after that"), "yen/kWh"),
        FIXED_COST,
        GENERATION_FILE,
    )

    kw: Decimal | None = None  # optional if `file` is given
    direction: str
    fixed_cost_percent: Decimal
    kwh_per_kw: Decimal | None = None
    sell_yen: Decimal | None = None
    sell_years: Decimal | None = None
    later_sell_yen: Decimal | None = None
    file: str | None = None
    sold_kwh_a_year: Decimal | None = None  # of an existing array


class Battery(EquipmentChange, frozen=True, kw_only=True):
    kind, name = "battery", Text("蓄電池", "Battery")
    prerequisite = "battery"
    primary_fields = (
        NumberField(
            "kwh", Text("使える容量", "Usable size"), unit="kWh", max_value=1_000_000, decimal_places=3
        ),
        ChoiceField(
            "mode",
            Text("使い方", "Used for"),
            choices=(
                ("self-use", Text("太陽光の余りをためる", "Own solar")),
                ("cheap-hours", Text("安い時間にためる", "Cheap hours")),
                ("peak-cut", Text("ピークを抑える", "Cutting the peak")),
            ),
        ),
    )
    advanced_fields = (
        NumberField("kw", Text("充放電の出力", "Power"), unit="kW", max_value=MAX_KW, decimal_places=3),
        _build_percent_field("efficiency_percent", Text("充放電の効率", "Round-trip efficiency")),
        _build_hour_field("from_hour", Text("安い時間の始まり", "Cheap from")),
        _build_hour_field("until_hour", Text("安い時間の終わり", "Cheap until")),
        FIXED_COST,
    )

    kwh: Decimal
    mode: str
    kw: Decimal
    efficiency_percent: Decimal
    fixed_cost_percent: Decimal
    from_hour: Decimal | None = None
    until_hour: Decimal | None = None


class PeakCut(EquipmentChange, frozen=True, kw_only=True):
    kind, name = "peak-cut", Text("ピークの抑制", "Holding down the peak")
    primary_fields = (
        _build_positive_field("kw", Text("最大需要電力の上限", "Hold demand to"), "kW", MAX_KW),
    )

    kw: Decimal


class PowerFactorCorrection(EquipmentChange, frozen=True, kw_only=True):
    kind, name = "power-factor", Text("力率の改善", "Raising the power factor")
    primary_fields = (
        NumberField(
            "percent",
            Text("改善後の力率", "Raised to"),
            unit="%",
            min_value=1,
            max_value=100,
            decimal_places=0,
        ),
    )

    percent: Decimal


CHANGE_TYPES: dict[str, type[EquipmentChange]] = {
    change_type.kind: change_type
    for change_type in (
        Solar,
        Battery,
        ElectricCar,
        WaterHeater,
        HeatPump,
        ApplianceChange,
        PeakCut,
        PowerFactorCorrection,
    )
}
CHANGE_KIND = ChoiceField(
    "kind",
    Text("設備", "Change"),
    choices=tuple((kind, change_type.name) for kind, change_type in CHANGE_TYPES.items()),
)


def get_change_fields(change_type: type[EquipmentChange]) -> tuple[Field[Any], ...]:
    return (*change_type.primary_fields, COST, *change_type.advanced_fields, LIFE)

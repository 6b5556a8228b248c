"""The fields that any `estimate` request may have. A plan's rules declare the rest."""

from functools import lru_cache

from msgspec import structs

from app.core.fields import (
    MAX_KWH,
    BooleanField,
    ChoiceField,
    DateField,
    FieldGroup,
    MonthField,
    NumberField,
    TextField,
    build_energy_field,
    build_percent_field,
    build_power_field,
)
from app.core.i18n import Text
from app.tariffs.areas import AREA_NAMES
from app.tariffs.plan import PREREQUISITE_NAMES

MAX_PERIOD_COUNT = 240
MAX_PERIOD_DAYS = 100

PLAN = TextField("plan", Text("プラン", "Plan"))
REVISION = DateField("revision", Text("適用する改定の実施日", "Revision to apply"))
STORED_PRICES = BooleanField("stored_prices", Text("登録済みの単価を使う", "Use stored monthly figures"))
USE_NAMES = {
    "lighting": Text("電灯", "Lighting"),
    "power": Text("動力", "Power"),
    "business": Text("業務用", "Business"),
    "industrial": Text("産業用", "Industrial"),
}
CUSTOMER = FieldGroup(
    "customer",
    Text("お客さま", "Customer"),
    (
        ChoiceField("area", Text("エリア", "Area"), choices=tuple(AREA_NAMES.items())),
        BooleanField("island", Text("離島", "Remote island")),
        ChoiceField("use", Text("用途", "Use"), choices=tuple(USE_NAMES.items())),
        BooleanField("existing", Text("既存のお客さま", "Existing customer")),
        *(BooleanField(name, label) for name, label in PREREQUISITE_NAMES.items()),
    ),
)

SIZE_FIELDS = {
    "A": ("amperes", Text("契約電流", "Contract current")),
    "kVA": ("kva", Text("契約容量", "Contract capacity")),
    "kW": ("kw", Text("契約電力", "Contract power")),
}
VOLTAGE_LABEL = Text("供給電圧", "Supply voltage")
DEMAND_HISTORY_LABEL = Text("過去の最大需要電力（古い順）", "Earlier maximum demands, oldest first")

LEVY_RELIEF = build_percent_field("levy_relief_percent", Text("賦課金の減免率", "Levy relief"))
METERING_LOSS = BooleanField(
    "metering_loss", Text("供給電圧と異なる電圧で計量", "Metered at another voltage")
)

PREVIOUS_READING = DateField("previous_reading", Text("前回検針日", "Previous reading day"))
READING = DateField("reading", Text("今回検針日", "Reading day"))
READING_DAY = NumberField(
    "reading_day",
    Text("毎月の検針日", "Reading day of the month"),
    min_value=1,
    max_value=31,
    decimal_places=0,
)
DEFAULT_READING_DAY = 10  # where only a billing month is known
BASE_READING = DateField("base_reading", Text("前回の検針基準日", "Scheduled previous reading day"))
BILLING_MONTH = MonthField("billing_month", Text("請求月", "Billing month"))
START = DateField("start", Text("使用開始日", "Moving in on"))
END = DateField("end", Text("使用終了日", "Moving out on"), follows="start")
# `end` is never billed, so terms that bill the move-out day ask for the day after it.
DAY_AFTER_MOVE_OUT = DateField("end", Text("使用終了日の翌日", "Day after moving out"), follows="start")
KWH = build_energy_field("kwh", Text("使用電力量", "Usage"))
_SHORT_READING_LABELS = (Text("前回指示数", "previous"), Text("今回指示数", "current"))
METER = FieldGroup(
    "meter",
    Text("指示数", "Meter readings"),
    (
        NumberField("previous", Text("前回指示数", "Previous meter reading"), max_value=MAX_KWH),
        NumberField("current", Text("今回指示数", "Current meter reading"), max_value=MAX_KWH),
        NumberField("multiplier", Text("乗率", "Multiplier"), min_value=1, max_value=100_000),
    ),
    required=("previous", "current"),
)


@lru_cache(maxsize=64)
def build_band_meter_group(bands: tuple[NumberField, ...]) -> FieldGroup:
    """Return the fields `day_previous`, `day_current` and so on, with one shared multiplier."""
    *reading_fields, multiplier = METER.fields
    label = Text("{band}の{reading}", "{band}: {reading}")
    readings = [
        structs.replace(
            reading_field,
            name=f"{band.name}_{reading_field.name}",
            label=label.format(band=band.label, reading=short_label),
        )
        for band in bands
        for reading_field, short_label in zip(reading_fields, _SHORT_READING_LABELS, strict=True)
    ]
    return FieldGroup(METER.name, METER.label, (*readings, multiplier))


MAX_DEMAND = build_power_field("max_demand_kw", Text("最大需要電力", "Maximum demand"))
CHANGE_LABEL = Text("契約の変更", "Change of contract")
CHANGE_ON = DateField("on", Text("変更日", "Day of the change"))
KWH_BEFORE = build_energy_field("kwh_before", Text("変更前の使用電力量", "Usage before the change"))
KWH_AFTER = build_energy_field("kwh_after", Text("変更後の使用電力量", "Usage after the change"))
SUSPENSION = FieldGroup(
    "suspension",
    Text("供給停止", "Suspension"),
    (
        DateField("from", Text("停止日", "Stopped on")),
        DateField("until", Text("再開日", "Resumed on"), follows="from"),
    ),
    required=("from", "until"),
)
OUTAGE_DAYS = NumberField(
    "outage_days",
    Text("制限・中止の日数", "Days of outage"),
    unit="days",
    max_value=MAX_PERIOD_DAYS,
    decimal_places=0,
)
OUTAGE_HOURS = NumberField(
    "outage_hours",
    Text("制限・中止の時間数", "Hours of outage"),
    unit="hours",
    max_value=24 * MAX_PERIOD_DAYS,
)
DISASTER_DAYS = NumberField(
    "disaster_days",
    Text("被災後の不使用日数", "Days unused after a disaster"),
    unit="days",
    max_value=MAX_PERIOD_DAYS,
    decimal_places=0,
)


def _build_unit_price_field(name: str, label: Text, min_value: int = -1000) -> NumberField:
    return NumberField(name, label, unit="yen/kWh", min_value=min_value, max_value=1000)


def _build_lump_field(name: str, label: Text) -> NumberField:
    return NumberField(name, label, unit="yen", min_value=-100_000, max_value=100_000)


PRICE_FIELDS = {
    field.name: field
    for field in (
        _build_unit_price_field(
            "adjustment_unit", Text("検針票の調整単価（補助込み）", "Adjustment on the slip, subsidy inside")
        ),
        _build_lump_field("adjustment_lump", Text("同・最低料金分", "The same, on the minimum charge")),
        _build_unit_price_field("fuel_unit", Text("燃料費調整単価", "Fuel adjustment")),
        _build_unit_price_field("market_unit", Text("市場価格調整単価", "Market adjustment")),
        _build_unit_price_field("island_unit", Text("離島調整単価", "Island adjustment")),
        _build_unit_price_field("procurement_unit", Text("電源調達調整単価", "Procurement adjustment")),
        _build_unit_price_field(
            "combined_unit", Text("燃料費等調整単価（補助前）", "Adjustment before the subsidy")
        ),
        _build_lump_field(
            "fuel_lump", Text("燃料費調整額（最低料金分）", "Fuel adjustment on the minimum charge")
        ),
        _build_lump_field(
            "island_lump", Text("離島調整額（最低料金分）", "Island adjustment on the minimum charge")
        ),
        _build_unit_price_field("subsidy", Text("国の補助単価", "Government subsidy"), min_value=0),
        _build_unit_price_field("levy", Text("再エネ賦課金単価", "Renewable levy"), min_value=0),
        NumberField("crude", Text("平均原油価格", "Crude oil price"), unit="yen/kl", max_value=10_000_000),
        NumberField("lng", Text("平均LNG価格", "LNG price"), unit="yen/t", max_value=10_000_000),
        NumberField("coal", Text("平均石炭価格", "Coal price"), unit="yen/t", max_value=10_000_000),
        _build_unit_price_field("spot_average", Text("スポット平均価格", "Spot average"), min_value=0),
        _build_unit_price_field(
            "spot_daytime_average", Text("スポット昼間平均価格", "Daytime spot average"), min_value=0
        ),
    )
}
PRICES = FieldGroup("prices", Text("単価の入力", "Typed figures"), tuple(PRICE_FIELDS.values()))

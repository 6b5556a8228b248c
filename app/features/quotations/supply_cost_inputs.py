"""The fields in which a supervisor enters a `SupplyCost`, and their parser."""

from decimal import Decimal

import msgspec

from app.core.errors import InputError
from app.core.fields import ChoiceField, NumberField
from app.core.i18n import Text
from app.core.request_parser import RequestParser
from app.tariffs.areas import AREA_NAMES, SPOT_AREAS
from app.tariffs.rules.market_energy import MAX_LOSS_PERCENT, NO_SPOT_PRICE_MESSAGE
from app.tariffs.supply_cost import SupplyCost

AREA = ChoiceField("area", Text("エリア", "Area"), choices=tuple(AREA_NAMES.items()))
SUPPLY_CLASS = ChoiceField(
    "supply_class",
    Text("電圧", "Voltage"),
    choices=(
        ("lighting", Text("低圧（電灯）", "Low voltage, lighting")),
        ("power", Text("低圧（動力）", "Low voltage, power")),
        ("high", Text("高圧", "High voltage")),
        ("extra-high", Text("特別高圧", "Extra-high voltage")),
    ),
)
PROCUREMENT = ChoiceField(
    "procurement",
    Text("電気の調達", "Procurement"),
    choices=(
        ("market", Text("市場価格（JEPX）", "At the market price (JEPX)")),
        ("fixed", Text("固定単価", "At a fixed price")),
        ("adjusted", Text("固定単価＋燃料費調整", "Fixed, plus the fuel adjustment")),
    ),
)
PROCUREMENT_PRICE = NumberField(
    "procurement_price", Text("調達単価（税抜）", "Its price, before tax"), unit="yen/kWh", max_value=100
)
_WHEELING_BASIC = NumberField(
    "wheeling_basic", Text("託送基本（税込）", "Wheeling basic, with tax"), unit="yen", max_value=10_000
)
_WHEELING_ENERGY = NumberField(
    "wheeling_energy",
    Text("託送従量（税込）", "Wheeling energy, with tax"),
    unit="yen/kWh",
    max_value=50,
)
_LOSS_PERCENT = NumberField("loss_percent", Text("損失率", "Losses"), unit="%", max_value=MAX_LOSS_PERCENT)
_CAPACITY_PRICE = NumberField(
    "capacity_price", Text("容量拠出金（税抜）", "Capacity, before tax"), unit="yen", max_value=10_000
)
_FLOOR_PERCENT = NumberField("floor_percent", Text("粗利率の下限", "Margin floor"), unit="%", max_value=50)
PRICE_FIELDS = (
    _WHEELING_BASIC,
    _WHEELING_ENERGY,
    PROCUREMENT,
    PROCUREMENT_PRICE,
    _LOSS_PERCENT,
    _CAPACITY_PRICE,
    _FLOOR_PERCENT,
)


def parse_supply_cost(parser: RequestParser) -> SupplyCost:
    """Return the cost in `parser`. Every field is required, since a blank read as 0 inflates the margin."""
    is_market = parser.require_value(PROCUREMENT) == "market"
    values: dict[str, str | Decimal] = {
        field.name: parser.require_value(field)  # type: ignore[misc]
        for field in (AREA, SUPPLY_CLASS, *PRICE_FIELDS)
        if not (is_market and field is PROCUREMENT_PRICE)
    }
    cost = msgspec.convert(values, SupplyCost)
    if is_market and cost.area not in SPOT_AREAS:
        raise InputError(parser.get_field_path(PROCUREMENT.name), NO_SPOT_PRICE_MESSAGE)
    return cost

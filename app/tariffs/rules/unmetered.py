"""定額制: an unmetered price per lamp, device, kW or contract."""

from collections.abc import Iterator
from decimal import Decimal
from typing import ClassVar, Literal

from app.core.fields import MAX_KW, NumberField, NumberListField
from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import KW_REQUIRED_MESSAGE, CellError, find_tier_limit_errors
from app.tariffs.cell_fields import Caption
from app.tariffs.record import TariffRecord
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, RuleInputs, Subtotal
from app.tariffs.schedule import Schedule

_MAX_ITEM_COUNT = 1000


def _build_load_list_field(name: str, label: Text, unit: str) -> NumberListField:
    item = NumberField(name, label, unit=unit, min_value=Decimal("0.5"), max_value=10_000)
    return NumberListField(name, label, item=item, max_length=_MAX_ITEM_COUNT)


LAMPS = _build_load_list_field("lamps_w", Text("電灯の入力", "Lamps"), "W")
DEVICES = _build_load_list_field("devices_va", Text("小型機器の入力", "Small devices"), "VA")
TOTAL_VA = NumberField("total_va", Text("総容量", "Total load"), unit="VA", min_value=1, max_value=MAX_KW)
SEASON_DAYS_BEFORE = NumberField(
    "season_days_before",
    Text("今年すでに使用した日数", "Days already used this year"),
    unit="days",
    max_value=366,
    decimal_places=0,
)
UNMETERED_UNITS = {"contract": "", "lamps_w": "W", "devices_va": "VA", "total_va": "VA", "kw": "kW"}


class FlatStep(TariffRecord, frozen=True, kw_only=True):
    up_to: Decimal | None = None
    price: Decimal
    each: Decimal | None = None  # the price applies per this many W, VA or kW, rounded up
    fuel_base_unit: Decimal = Decimal(0)
    deemed_kwh: Decimal | None = None  # for the subsidy and levy; if None, derived from `fuel_base_unit`
    opening_price: Decimal | None = None  # total for the `opening_days` of a season


class UnmeteredCharge(ChargeRule, frozen=True, kw_only=True, tag="unmetered"):
    """Charged on the contract, or on each value of the contract field that `on` names."""

    name: Text
    on: Literal["contract", "lamps_w", "devices_va", "total_va", "kw"]
    daily: bool = False
    opening_days: int = 0
    steps: tuple[FlatStep, ...]

    title: ClassVar[Text] = Text("定額制の料金（計量しない契約）", "Unmetered charge")
    default_id: ClassVar[str] = "unmetered"
    subtotal: ClassVar[Subtotal | None] = "basic"

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        loads = tuple(field for field in (LAMPS, DEVICES, TOTAL_VA) if field.name == self.on)
        return RuleInputs(loads, (SEASON_DAYS_BEFORE,) if self.opening_days else ())

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if any(rule.is_metered or rule.exclusion_group == "basic" for rule in context.all_rules):
            message = Text(
                "定額制の料金は、従量制の料金と併用できません。", "Flat charges cannot go with metered ones."
            )
            yield (), message
        if self.on == "kw" and context.unit != "kW":
            yield ("on",), KW_REQUIRED_MESSAGE
        # Contract sizes above the minimum are integers.
        max_whole_size = context.below_size and (context.below_size - 1).to_integral_value("ROUND_CEILING")
        max_kw = max_whole_size or max(context.choices, default=None)
        max_quantity = max_kw if self.on == "kw" else context.max_va
        limits = [step.up_to for step in self.steps]
        yield from find_tier_limit_errors(limits, ("steps",), max_quantity=max_quantity)
        for index, step in enumerate(self.steps):
            if bool(self.opening_days) != (step.opening_price is not None):
                message = Text(
                    "「最初の日数」とその料金は、両方を入力するか、両方を空欄にしてください。",
                    "Give both the opening days and their price, or neither.",
                )
                yield ("steps", index, "opening_price"), message


CAPTIONS = {
    "on": Caption("対象", "Charged on"),
    "opening_days": Caption("最初の日数", "Opening days", cell_fields.build_number_field(366, unit="days")),
    "each": Caption("この大きさごと", "For each", cell_fields.SIZE),
    "fuel_base_unit": Caption(
        "燃料費調整の基準単価", "Fuel base unit price", cell_fields.build_number_field(10_000, unit="yen")
    ),
    "deemed_kwh": Caption("みなし電力量", "Deemed usage", cell_fields.build_number_field(10_000, unit="kWh")),
    "opening_price": Caption("最初の日数の料金", "Price of the opening days", cell_fields.YEN),
}
CHOICES = {
    "contract": Text("1契約", "the contract"),
    "lamps_w": Text("電灯（W）", "each lamp (W)"),
    "devices_va": Text("小型機器（VA）", "each device (VA)"),
    "total_va": Text("総容量（VA）", "total input (VA)"),
    "kw": Text("契約電力（kW）", "contract power (kW)"),
}

"""基本料金: the charge that does not depend on usage, and its power factor adjustment."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any, ClassVar

from app.core.fields import MAX_KWH, NumberField, build_energy_field
from app.core.formatting import format_number
from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import (
    UNIT_REQUIRED_MESSAGE,
    CellError,
    find_duplicate_errors,
    find_tier_limit_errors,
)
from app.tariffs.cell_fields import Caption
from app.tariffs.record import TariffRecord
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, RuleInputs, Subtotal
from app.tariffs.schedule import Schedule

POWER_FACTOR = NumberField("power_factor", Text("力率", "Power factor"), unit="%", min_value=1, max_value=100)
ACTIVE_ENERGY = build_energy_field("active_kwh", Text("有効電力量（8～22時）", "Active energy, 08:00–22:00"))
REACTIVE_ENERGY = NumberField(
    "reactive_kvarh",
    Text("無効電力量（8～22時）", "Reactive energy, 08:00–22:00"),
    unit="kvarh",
    max_value=MAX_KWH,
)
MINIMUM_PERIOD_START = NumberField(
    "minimum_period_start",
    Text("最低使用期間の最初の月分", "First bill of the minimum period"),
    min_value=1,
    max_value=12,
    decimal_places=0,
)


class PowerFactorAdjustment(TariffRecord, frozen=True, kw_only=True):
    """A `percent` discount above `standard` and surcharge below it, applied once or per point."""

    clause: str = ""
    standard: int
    percent: Decimal
    per_point: bool = False


class BasicCharge(ChargeRule, frozen=True, kw_only=True):
    no_use_percent: Decimal  # percentage charged in a month with no usage
    daily: bool = False  # prices are per day instead of per month
    power_factor: PowerFactorAdjustment | None = None

    default_id: ClassVar[str] = "basic"
    exclusion_group: ClassVar[str] = "basic"
    subtotal: ClassVar[Subtotal | None] = "basic"
    is_rate: ClassVar[bool] = True

    @classmethod
    def get_default_name(cls, rule_data: Mapping[str, Any]) -> Text:
        return Text("基本料金", "Basic charge")

    @classmethod
    def get_initial_values(cls) -> dict[str, Any]:
        return {"no_use_percent": "50"}

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        if self.power_factor is None:
            return RuleInputs()
        if self.power_factor.per_point:
            return RuleInputs(
                (POWER_FACTOR,), measured=(POWER_FACTOR,), period=(ACTIVE_ENERGY, REACTIVE_ENERGY)
            )
        return RuleInputs((POWER_FACTOR,))

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if not context.unit and not isinstance(self, FixedBasicCharge):
            yield (), UNIT_REQUIRED_MESSAGE


class FixedBasicCharge(BasicCharge, frozen=True, kw_only=True, tag="basic-fixed"):
    price: Decimal

    title: ClassVar[Text] = Text("基本料金（1契約につき）", "Basic charge, one price a contract")


class PerUnitBasicCharge(BasicCharge, frozen=True, kw_only=True, tag="basic-per-unit"):
    price: Decimal
    per: int = 1  # 10 for a price per 10 A
    rounds_to_sen: bool = False  # as a printed table does: 15 A at 311.75 is 467.63
    misprint_of: Decimal | None = None  # the probably intended price; the printed price is charged

    title: ClassVar[Text] = Text("基本料金（単価×契約の大きさ）", "Basic charge, by the unit of size")


class SizePrice(TariffRecord, frozen=True, kw_only=True):
    size: Decimal
    price: Decimal
    misprint_of: Decimal | None = None


class ListedBasicCharge(BasicCharge, frozen=True, kw_only=True, tag="basic-listed"):
    sizes: tuple[SizePrice, ...]

    title: ClassVar[Text] = Text("基本料金（契約別の一覧）", "Basic charge, listed by size")

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        yield from super().find_errors(context)
        priced_sizes = [row.size for row in self.sizes]
        yield from find_duplicate_errors(priced_sizes, ("sizes",))
        if not context.choices:
            yield (), Text("契約の「選べる値」が必要です。", "It needs the contract's sizes on offer.")
        missing_price_message = Text("{size}の料金がありません。", "There is no price for size {size}.")
        for size in sorted(set(context.choices) - set(priced_sizes)):
            if self.applies_to(size, self.voltage):
                yield ("sizes",), missing_price_message.format(size=format_number(size))


class BasicStep(TariffRecord, frozen=True, kw_only=True):
    """`price` for a contract up to `up_to`, and `extra_price` for each unit beyond `covers`."""

    up_to: Decimal | None = None
    price: Decimal
    covers: Decimal = Decimal(0)
    extra_price: Decimal = Decimal(0)


class SteppedBasicCharge(BasicCharge, frozen=True, kw_only=True, tag="basic-stepped"):
    steps: tuple[BasicStep, ...]

    title: ClassVar[Text] = Text("基本料金（段階別）", "Basic charge, in steps")

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        yield from super().find_errors(context)
        limits = [step.up_to for step in self.steps]
        yield from find_tier_limit_errors(limits, ("steps",), max_quantity=max(context.choices, default=None))


class MinimumPeriodBasicCharge(BasicCharge, frozen=True, kw_only=True, tag="basic-minimum-period"):
    """Due in full during 最低使用期間 regardless of usage. `no_use_percent` applies outside it."""

    price: Decimal
    outside_price: Decimal
    first_month: int  # default first billing month, which the customer may override
    months: int

    title: ClassVar[Text] = Text("基本料金（最低使用期間つき）", "Basic charge, with a minimum period")

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        base_inputs = super().get_inputs(schedule)
        return RuleInputs(
            base_inputs.contract, (MINIMUM_PERIOD_START,), base_inputs.measured, base_inputs.period
        )


CAPTIONS = {
    "daily": Caption("1日あたりの料金", "The prices are for a day"),
    "power_factor": Caption("力率割引・割増し", "Power factor"),
    "standard": Caption("基準の力率", "Standard power factor", cell_fields.build_number_field(100, 1, "%")),
    "per_point": Caption("1%ごとに割引・割増し", "For each point"),
    "PerUnitBasicCharge.price": Caption("単価", "Price", cell_fields.YEN_PER_SIZE_UNIT),
    "PerUnitBasicCharge.per": Caption(
        "単価の単位数（10Aごとなら10）",
        "Units that the price is for (10 for each 10 A)",
        cell_fields.build_number_field(1000, 1),
    ),
    "rounds_to_sen": Caption("1銭未満を四捨五入（15Aなど）", "Round to the sen, as for 15 A"),
    "misprint_of": Caption(
        "誤植なら本来の値",
        "If misprinted, probably meant",
        cell_fields.build_number_field(10_000_000, unit="yen"),
    ),
    "sizes": Caption("契約別の料金", "Prices by size"),
    "size": Caption("契約の大きさ", "Size", cell_fields.SIZE),
    "covers": Caption(
        "料金に含む大きさ", "Size that the price covers", cell_fields.build_number_field(1_000_000)
    ),
    "extra_price": Caption("超過分の単価", "Price of each further unit", cell_fields.YEN_PER_SIZE_UNIT),
    "MinimumPeriodBasicCharge.price": Caption(
        "最低使用期間の単価", "Price in the minimum period", cell_fields.YEN_PER_SIZE_UNIT
    ),
    "outside_price": Caption(
        "最低使用期間以外の単価", "Price outside the minimum period", cell_fields.YEN_PER_SIZE_UNIT
    ),
    "first_month": Caption(
        "最低使用期間の最初の月分", "First bill of the minimum period", cell_fields.MONTHS
    ),
}

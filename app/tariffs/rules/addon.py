"""Discounts, fees and surcharges: a signed price per month, day, kWh or other unit, or a percentage.

[plans.standard.charges.paper]
kind = "addon"
name = { ja = "紙の請求書", en = "Paper bill" }
price = 220
per = "bill"
applies = "ticked"
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, ClassVar, Literal

from app.core.errors import InputError
from app.core.fields import BooleanField, FieldOrGroup, NumberField, build_energy_field, build_percent_field
from app.core.i18n import Text
from app.core.months import Month, get_month_number
from app.tariffs import cell_fields
from app.tariffs.cell_errors import (
    KW_REQUIRED_MESSAGE,
    UNIT_REQUIRED_MESSAGE,
    UNKNOWN_BAND_MESSAGE,
    CellError,
)
from app.tariffs.cell_fields import Caption
from app.tariffs.rules.charge_rule import (
    SUBTOTAL_NAMES,
    ChargeRule,
    OptionValues,
    RuleContext,
    RuleInputs,
    SubMeterReadings,
    find_unknown_references,
    get_band_names,
)
from app.tariffs.schedule import Schedule

BILLS_BEFORE = NumberField(
    "bills_before",
    Text("ご契約後すでに請求した回数", "Bills already sent on this contract"),
    max_value=600,
    decimal_places=0,
)


class Addon(ChargeRule, frozen=True, kw_only=True):
    name: Text
    # With "share", staff enter the percentage of the load that qualifies.
    applies: Literal["always", "ticked", "share"] = "always"
    prompt: Text | None = None  # the input's label, if it differs from `name`
    cap: Decimal | None = None  # maximum absolute amount per month
    first_bills: int | None = None
    from_bill: Month | None = None
    until_bill: Month | None = None  # inclusive
    billing_months: tuple[int, ...] = ()
    max_kwh_per_kw: int | None = None  # applies only in a month whose usage is within this limit

    default_id: ClassVar[str] = "addon"
    has_derived_id: ClassVar[bool] = True
    is_company_specific: ClassVar[bool] = True
    follows_outage: ClassVar[bool] = True

    @property
    def option_name(self) -> str:
        """The name of the option that enables the add-on."""
        return f"{self.id}_percent" if self.applies == "share" else self.id

    @property
    def is_optional(self) -> bool:
        return self.applies != "always"

    def is_on_bill(self, month: Month, bills_before: int) -> bool:
        return (
            (self.first_bills is None or bills_before < self.first_bills)
            and (self.from_bill or month) <= month <= (self.until_bill or month)
            and (not self.billing_months or get_month_number(month) in self.billing_months)
        )

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        options: list[FieldOrGroup] = []
        if self.applies != "always":
            build_field = BooleanField if self.applies == "ticked" else build_percent_field
            options.append(build_field(self.option_name, self.prompt or self.name))
        if self.first_bills:
            options.append(BILLS_BEFORE)
        return RuleInputs(options=tuple(options))

    def is_selected(self, options: OptionValues) -> bool:
        return self.applies == "always" or bool(options.get(self.option_name))

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if self.from_bill and self.until_bill and self.until_bill < self.from_bill:
            yield ("until_bill",), Text("最初の月分より前です。", "This is before its first bill.")
        if self.max_kwh_per_kw and context.unit != "kW":
            yield ("max_kwh_per_kw",), KW_REQUIRED_MESSAGE


class PricedAddon(Addon, frozen=True, kw_only=True, tag="addon"):
    """A price per month or per size is prorated. A price per bill is not."""

    price: Decimal | None = None
    per: Literal["month", "day", "size", "kwh", "bill", "sub-meter"]
    monthly_price: bool = False  # the price is a monthly rate, as 容量拠出金 often is
    needs: str | None = None  # id of the rule that a sub-metered contract requires

    title: ClassVar[Text] = Text("割引・追加料金（金額）", "Discount or fee, in yen")

    @classmethod
    def get_initial_values(cls) -> dict[str, Any]:
        return {"per": "month"}

    @property
    def is_per_bill(self) -> bool:
        return self.per == "bill"

    @property
    def is_optional(self) -> bool:
        return super().is_optional or self.per == "sub-meter"

    @property
    def sub_meter_name(self) -> str:
        return f"{self.id}_kwh"

    @property
    def price_override_field(self) -> NumberField:
        """The input that overrides the stored monthly price."""
        label = Text("{name}の単価", "{name}: price").format(name=self.name)
        return NumberField(f"{self.id}_price", label, unit="yen", min_value=-100_000, max_value=100_000)

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        options = super().get_inputs(schedule).options
        if self.monthly_price:
            options += (self.price_override_field,)
        if self.per != "sub-meter":
            return RuleInputs(options=options)
        sub_meter = build_energy_field(self.sub_meter_name, self.prompt or self.name)
        return RuleInputs(options=options, sub_meters=(sub_meter,))

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        yield from super().find_errors(context)
        if self.monthly_price == (self.price is not None):
            message = Text(
                "単価を入力するか、「単価が毎月変わる」を選ぶか、どちらか一方にしてください。",
                "Give a price, or tick “The price changes monthly”, but not both.",
            )
            yield ("price",), message
        if self.per == "size" and not context.unit:
            yield ("per",), UNIT_REQUIRED_MESSAGE
        if self.needs:
            optional_rule_ids = (rule.id for rule in context.earlier_rules if rule.get_inputs(None).options)
            yield from find_unknown_references([self.needs], optional_rule_ids, "needs")

    def validate_request(self, options: OptionValues, sub_meters: SubMeterReadings, period_path: str) -> None:
        has_usage = any(sub_meters.get(self.sub_meter_name, {}).values())
        if self.needs and has_usage and not options.get(self.needs):
            message = Text(
                "{name}には、前提となる契約（{needs}）の入力が必要です。",
                "{name} needs the {needs} contract: give it under options.",
            )
            path = f"{period_path}.{self.sub_meter_name}"
            raise InputError(path, message.format(name=self.name, needs=self.needs))


class PercentAddon(Addon, frozen=True, kw_only=True, tag="percent-addon"):
    percent: Decimal
    of: tuple[str, ...]  # subtotal names or ids of earlier rules
    excluded_bands: tuple[str, ...] = ()  # bands whose energy charge is not in the base

    title: ClassVar[Text] = Text("割引・追加料金（率）", "Discount or fee, as a percentage")

    @classmethod
    def get_initial_values(cls) -> dict[str, Any]:
        return {"of": ["basic", "energy"]}

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        yield from super().find_errors(context)
        if not self.of:
            yield ("of",), Text("何に対する率かを入力してください。", "Say what it is a percentage of.")
        if not set(self.excluded_bands) <= set(get_band_names(context.schedule)):
            yield ("excluded_bands",), UNKNOWN_BAND_MESSAGE
        yield from find_unknown_references(
            self.of, [*SUBTOTAL_NAMES, *(rule.id for rule in context.earlier_rules)], "of"
        )


CAPTIONS = {
    "applies": Caption("適用のしかた", "Applies"),
    "prompt": Caption("入力欄の名前", "Label of its box"),
    "PricedAddon.cap": Caption("1か月の上限額", "Most in a month", cell_fields.YEN),
    "PercentAddon.cap": Caption("1か月の上限額", "Most in a month", cell_fields.YEN),
    "first_bills": Caption(
        "最初の何回の請求まで", "Only on so many first bills", cell_fields.build_number_field(240, 1)
    ),
    "max_kwh_per_kw": Caption(
        "契約電力1kWあたりの使用量がこれ以下の月だけ", "Only up to this usage for each kW", cell_fields.KWH
    ),
    "from_bill": Caption("最初の月分", "First bill", cell_fields.MONTH),
    "until_bill": Caption("最後の月分", "Last bill", cell_fields.MONTH),
    "PricedAddon.price": Caption(
        "単価（割引はマイナス）", "Price (negative for a discount)", cell_fields.SIGNED_YEN
    ),
    "PricedAddon.per": Caption("単位", "For each"),
    "monthly_price": Caption("単価が毎月変わる", "The price changes monthly"),
    "needs": Caption("前提となる契約", "Needs this contract", cell_fields.ID),
    "PercentAddon.percent": Caption(
        "率（割引はマイナス）", "Percentage (negative for a discount)", cell_fields.SIGNED_PERCENT
    ),
    "of": Caption("対象の料金", "Of", cell_fields.ID),
}
CHOICES = {
    "always": Text("すべてのお客さま", "to every customer"),
    "ticked": Text("担当者が選んだとき", "when staff tick it"),
    "share": Text("対象の割合を入力したとき", "to the share that staff give"),
    "month": Text("1か月につき", "month"),
    "day": Text("1日につき", "day"),
    "size": Text("10A・1kVA・1kWにつき", "10 A, kVA or kW"),
    "kwh": Text("1kWhにつき", "kWh"),
    "bill": Text("1回の請求につき（日割なし）", "bill, never prorated"),
    "sub-meter": Text("別計量の1kWhにつき", "kWh on its own meter"),
}

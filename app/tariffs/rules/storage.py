"""蓄熱調整契約: discounts on a sub-metered storage load's night energy and on its peak shift."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, ClassVar

from app.core.errors import InputError
from app.core.fields import (
    ChoiceField,
    Field,
    FieldGroup,
    FieldOrGroup,
    build_energy_field,
    build_percent_field,
    build_power_field,
)
from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import NO_ROWS_MESSAGE, UNKNOWN_BAND_MESSAGE, CellError, find_duplicate_errors
from app.tariffs.cell_fields import Caption
from app.tariffs.record import ALL_HOURS, TariffRecord
from app.tariffs.rules.charge_rule import (
    ChargeRule,
    OptionValues,
    RuleContext,
    RuleInputs,
    SubMeterReadings,
    get_band_names,
)
from app.tariffs.rules.energy import EnergyCharge
from app.tariffs.schedule import Schedule

STORAGE_OPTION = "storage"  # the name of its option group
STORAGE_KWH = build_energy_field(
    "storage_kwh", Text("蓄熱機器の夜間使用電力量", "Night use of the storage load")
)
DEDUCTION = build_percent_field("deduction_percent", Text("控除率", "Deduction"))
STANDARD_DEDUCTION_KEY = "standard_deduction"
PEAK_SHIFT = build_power_field("peak_shift_kw", Text("ピークシフト電力", "Peak shift"))


class StorageRate(TariffRecord, frozen=True, kw_only=True):
    band: str = ALL_HOURS  # the band whose energy price is discounted
    percent: Decimal


class StandardDeduction(TariffRecord, frozen=True, kw_only=True):
    id: str
    name: Text
    percent: int


class PeakShift(TariffRecord, frozen=True, kw_only=True):
    clause: str = ""
    price: Decimal
    no_use_percent: Decimal


class StorageDiscount(ChargeRule, frozen=True, kw_only=True, tag="storage"):
    """If there are several `rates`, the stored energy is entered by band."""

    rates: tuple[StorageRate, ...]
    default_deduction: int | None = None
    standard_deductions: tuple[StandardDeduction, ...] = ()
    peak_shift: PeakShift | None = None

    title: ClassVar[Text] = Text("蓄熱調整契約", "Storage contract")
    default_id: ClassVar[str] = STORAGE_OPTION
    is_company_specific: ClassVar[bool] = True
    exclusion_group: ClassVar[str] = STORAGE_OPTION
    follows_outage: ClassVar[bool] = True

    @property
    def is_optional(self) -> bool:
        return True

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        fields: list[Field[Any]] = [DEDUCTION]
        if self.standard_deductions:
            label_template = Text("{name} {percent}%", "{name}, {percent}%")
            choices = tuple(
                (row.id, label_template.format(name=row.name, percent=row.percent))
                for row in self.standard_deductions
            )
            fields.append(
                ChoiceField(STANDARD_DEDUCTION_KEY, Text("標準控除率", "Standard deduction"), choices=choices)
            )
        if self.peak_shift:
            fields.append(PEAK_SHIFT)
        meter: FieldOrGroup = STORAGE_KWH
        if len(self.rates) > 1:
            names = get_band_names(schedule)
            band_fields = tuple(
                build_energy_field(rate.band, names.get(rate.band, self.title)) for rate in self.rates
            )
            meter = FieldGroup(STORAGE_KWH.name, STORAGE_KWH.label, band_fields)
        return RuleInputs(
            options=(FieldGroup(STORAGE_OPTION, self.title, tuple(fields)),), sub_meters=(meter,)
        )

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if not context.has_rule(EnergyCharge):
            yield (), Text("電力量料金が必要です。", "It needs an energy charge.")
        if not self.rates:
            yield ("rates",), NO_ROWS_MESSAGE
        yield from find_duplicate_errors((rate.band for rate in self.rates), ("rates",))
        yield from find_duplicate_errors(
            (row.id for row in self.standard_deductions), ("standard_deductions",)
        )
        for index, rate in enumerate(self.rates):
            if rate.band not in get_band_names(context.schedule):
                yield ("rates", index, "band"), UNKNOWN_BAND_MESSAGE

    def validate_request(self, options: OptionValues, sub_meters: SubMeterReadings, period_path: str) -> None:
        if {DEDUCTION.name, STANDARD_DEDUCTION_KEY} <= set(options.get(STORAGE_OPTION, ())):
            message = Text(
                "控除率と標準控除率は、どちらか一方だけを指定してください。",
                "Give an agreed deduction or a standard one, not both.",
            )
            raise InputError(f"options.{STORAGE_OPTION}.{STANDARD_DEDUCTION_KEY}", message)


CAPTIONS = {
    "rates": Caption("割引率", "Discount rates"),
    "default_deduction": Caption("既定の控除率", "Default deduction", cell_fields.PERCENT),
    "standard_deductions": Caption("標準控除率", "Standard deductions"),
    "peak_shift": Caption("蓄熱ピーク調整割引", "Peak shift discount"),
    "PeakShift.price": Caption("単価", "Price", cell_fields.YEN_PER_SIZE_UNIT),
}

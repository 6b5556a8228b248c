"""非蓄熱式電気暖房割引: a seasonal percentage of the energy charge, capped by the heaters' kVA."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import combinations
from typing import ClassVar

from app.core.fields import FieldGroup, NumberChoiceField, build_capacity_field
from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import NO_ROWS_MESSAGE, UNKNOWN_BAND_MESSAGE, CellError
from app.tariffs.cell_fields import Caption
from app.tariffs.record import TariffRecord
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, RuleInputs, get_band_names
from app.tariffs.schedule import Schedule


class HeatingSeason(TariffRecord, frozen=True, kw_only=True):
    type: int
    billing_months: tuple[int, ...]
    percent: Decimal
    cap_per_kva: Decimal
    clause: str = ""


class HeatingDiscount(ChargeRule, frozen=True, kw_only=True, tag="heating-discount"):
    excluded_bands: tuple[str, ...] = ()
    seasons: tuple[HeatingSeason, ...]

    title: ClassVar[Text] = Text("非蓄熱式電気暖房割引", "Direct electric heating discount")
    default_id: ClassVar[str] = "electric_heating"
    is_company_specific: ClassVar[bool] = True
    exclusion_group: ClassVar[str] = "heating"

    @property
    def is_optional(self) -> bool:
        return True

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        types = tuple(sorted({1, 2, *(season.type for season in self.seasons)}))
        fields = (
            NumberChoiceField("type", Text("割引の型", "Discount type"), values=types),
            build_capacity_field("kva", Text("暖房機器の総容量", "Heating load")),
        )
        label = Text("非蓄熱式電気暖房", "Direct electric heating")
        return RuleInputs(options=(FieldGroup(self.id, label, fields, required=("type", "kva")),))

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if not set(self.excluded_bands) <= set(get_band_names(context.schedule)):
            yield ("excluded_bands",), UNKNOWN_BAND_MESSAGE
        if not self.seasons:
            yield ("seasons",), NO_ROWS_MESSAGE
        for (_, first), (index, second) in combinations(enumerate(self.seasons), 2):
            if first.type == second.type and set(first.billing_months) & set(second.billing_months):
                message = Text("ほかの行と月分が重なっています。", "Its months overlap another row's.")
                yield ("seasons", index), message


CAPTIONS = {
    "excluded_bands": Caption("対象外の時間帯", "Bands left out", cell_fields.ID),
    "seasons": Caption("期間別の割引", "Discounts by season"),
    "type": Caption("型", "Type", cell_fields.build_number_field(9, 1)),
    "cap_per_kva": Caption("上限（1kVAにつき）", "Cap, a kVA", cell_fields.YEN),
}

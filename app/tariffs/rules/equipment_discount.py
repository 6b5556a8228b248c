"""A discount per kVA of qualifying equipment, such as 5時間通電機器."""

from collections.abc import Iterator
from decimal import Decimal
from typing import ClassVar

from app.core.fields import FieldGroup, build_capacity_field
from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import NO_ROWS_MESSAGE, CellError, find_duplicate_errors
from app.tariffs.cell_fields import Caption
from app.tariffs.record import TariffRecord
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, RuleInputs
from app.tariffs.schedule import Schedule


class EquipmentClass(TariffRecord, frozen=True, kw_only=True):
    id: str
    name: Text
    price: Decimal
    aside: Text | None = None  # distinguishes its line item from those of other classes


class EquipmentDiscount(ChargeRule, frozen=True, kw_only=True, tag="equipment-discount"):
    name: Text
    prompt: Text | None = None
    no_use_percent: Decimal
    classes: tuple[EquipmentClass, ...]

    title: ClassVar[Text] = Text("機器割引（1kVAにつき）", "Equipment discount, by the kVA")
    default_id: ClassVar[str] = "equipment"
    has_derived_id: ClassVar[bool] = True
    is_company_specific: ClassVar[bool] = True

    @property
    def is_optional(self) -> bool:
        return True

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        fields = tuple(
            build_capacity_field(equipment_class.id, equipment_class.name) for equipment_class in self.classes
        )
        return RuleInputs(options=(FieldGroup(self.id, self.prompt or self.name, fields),))

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if not self.classes:
            yield ("classes",), NO_ROWS_MESSAGE
        yield from find_duplicate_errors(
            (equipment_class.id for equipment_class in self.classes), ("classes",)
        )


CAPTIONS = {
    "classes": Caption("対象の機器", "Classes of equipment"),
    "EquipmentClass.price": Caption("割引額（1kVAにつき）", "Discount, a kVA", cell_fields.YEN),
    "aside": Caption("明細での補足", "Added to its line"),
}

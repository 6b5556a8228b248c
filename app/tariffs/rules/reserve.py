"""予備電力: a backup line or a backup source, charged per kW."""

from collections.abc import Iterator
from decimal import Decimal
from typing import ClassVar

from app.core.fields import build_power_field
from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import CellError
from app.tariffs.cell_fields import Caption
from app.tariffs.rules.basic import BasicCharge
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, RuleInputs
from app.tariffs.schedule import Schedule

RESERVE_LINE = build_power_field("reserve_line_kw", Text("予備線", "Reserve line"), decimal_places=0)
RESERVE_SOURCE = build_power_field("reserve_source_kw", Text("予備電源", "Reserve source"), decimal_places=0)


class ReserveSupply(ChargeRule, frozen=True, kw_only=True, tag="reserve"):
    line_price: Decimal
    source_price: Decimal

    title: ClassVar[Text] = Text("予備電力", "Reserve supply")
    default_id: ClassVar[str] = "reserve"
    exclusion_group: ClassVar[str] = "reserve"

    @property
    def is_optional(self) -> bool:
        return True

    def get_inputs(self, schedule: Schedule | None) -> RuleInputs:
        return RuleInputs(options=(RESERVE_LINE, RESERVE_SOURCE))

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if not context.has_rule(BasicCharge):
            yield (), Text("基本料金が必要です。", "It needs a basic charge.")


CAPTIONS = {
    "line_price": Caption("予備線", "Reserve line", cell_fields.YEN_PER_SIZE_UNIT),
    "source_price": Caption("予備電源", "Reserve source", cell_fields.YEN_PER_SIZE_UNIT),
}

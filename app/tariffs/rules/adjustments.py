"""The monthly adjustments and the government subsidy, from one of the revision's formula sets."""

from collections.abc import Iterator
from decimal import Decimal
from typing import ClassVar

from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import NOT_IN_REVISION_MESSAGE, CellError
from app.tariffs.cell_fields import Caption
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, Subtotal


class MonthlyAdjustments(ChargeRule, frozen=True, kw_only=True, tag="adjustments"):
    """Every contract has exactly one, because it also determines the subsidy."""

    formulas: str
    # From this size, a reading on the 1st is billed as the previous month.
    month_shift_from: Decimal | None = None

    title: ClassVar[Text] = Text("燃料費等調整・国の補助", "Adjustments and subsidy")
    default_id: ClassVar[str] = "adjustments"
    exclusion_group: ClassVar[str] = "adjustments"
    subtotal: ClassVar[Subtotal | None] = "adjustments"

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if self.formulas not in context.formula_set_keys:
            yield ("formulas",), NOT_IN_REVISION_MESSAGE.format(name=self.formulas)


CAPTIONS = {
    "formulas": Caption("調整額の算式", "Adjustment formulas", cell_fields.ID),
    "month_shift_from": Caption(
        "1日検針を前月分とする契約の下限",
        "Size from which a reading on the 1st bills the month before",
        cell_fields.build_number_field(1_000_000),
    ),
}

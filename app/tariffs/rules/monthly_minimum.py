"""最低月額料金: the minimum total of the charges that precede it in the list."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any, ClassVar

from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import CellError
from app.tariffs.cell_fields import Caption
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, find_unknown_references


class MonthlyMinimum(ChargeRule, frozen=True, kw_only=True, tag="monthly-minimum"):
    price: Decimal | None = None  # None if unknown
    # Applies only if the customer has one of `only_with`, and none of `not_with`.
    only_with: tuple[str, ...] = ()
    not_with: tuple[str, ...] = ()

    title: ClassVar[Text] = Text("最低月額料金", "Monthly minimum")
    default_id: ClassVar[str] = "minimum"
    is_rate: ClassVar[bool] = True

    @classmethod
    def get_default_name(cls, rule_data: Mapping[str, Any]) -> Text:
        if rule_data.get("only_with"):
            return Text("割引適用時の最低月額料金", "Monthly minimum with a discount")
        return cls.title

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        earlier_ids = [rule.id for rule in context.earlier_rules]
        yield from find_unknown_references(self.only_with, earlier_ids, "only_with")
        yield from find_unknown_references(self.not_with, earlier_ids, "not_with")


CAPTIONS = {
    "only_with": Caption("この割引があるときだけ適用", "Only with one of these discounts", cell_fields.ID),
    "not_with": Caption("この割引があるときは適用しない", "Not with any of these discounts", cell_fields.ID),
}

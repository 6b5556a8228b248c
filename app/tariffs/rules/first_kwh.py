"""A fixed price for a month's first kWh. The energy charge applies above them."""

from collections.abc import Iterator
from decimal import Decimal
from typing import ClassVar

from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import CellError
from app.tariffs.cell_fields import Caption
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, Subtotal


class FirstKwhCharge(ChargeRule, frozen=True, kw_only=True):
    kwh: int
    price: Decimal

    exclusion_group: ClassVar[str] = "first-kwh"
    is_rate: ClassVar[bool] = True
    is_metered: ClassVar[bool] = True


class MinimumBlock(FirstKwhCharge, frozen=True, kw_only=True, tag="minimum-block"):
    """最低料金. Adjustments and levy are charged on all of its kWh, unless `on_actual_kwh` is set."""

    on_actual_kwh: bool = False  # no lumps: adjustments, subsidy and levy follow the usage
    exact_levy: bool = False  # prorate the levy in yen instead of in whole kWh

    title: ClassVar[Text] = Text("最低料金", "Minimum charge")
    default_id: ClassVar[str] = "block"
    subtotal: ClassVar[Subtotal | None] = "basic"

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if context.schedule or any(rule.exclusion_group == "basic" for rule in context.all_rules):
            message = Text(
                "最低料金は、基本料金や時間帯と併用できません。",
                "It cannot go with a basic charge, or with bands.",
            )
            yield (), message


class FlatAmount(FirstKwhCharge, frozen=True, kw_only=True, tag="flat-amount"):
    """定額. Adjustments, levy and subsidy are charged on the actual kWh."""

    title: ClassVar[Text] = Text("定額料金（最初の一定kWhまで）", "Flat amount for the first kWh")
    default_id: ClassVar[str] = "flat"
    subtotal: ClassVar[Subtotal | None] = "energy"


CAPTIONS = {
    "kwh": Caption("含まれる電力量", "Energy included", cell_fields.KWH),
    "on_actual_kwh": Caption(
        "調整額と賦課金は実際の使用量で計算する", "Adjustments and levy are on actual use, with no lump"
    ),
    "exact_levy": Caption("賦課金を金額で日割", "Prorate its levy in yen"),
}

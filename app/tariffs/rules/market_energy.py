"""市場連動: each half hour's kWh at the area's JEPX price, plus tax and grid losses.

Wheeling and the retailer's fees are separate add-ons, or an additional ordinary energy charge.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import ClassVar, Literal

from app.core.i18n import Text
from app.tariffs import cell_fields
from app.tariffs.areas import SPOT_AREAS
from app.tariffs.cell_errors import CellError
from app.tariffs.cell_fields import Caption
from app.tariffs.rules.charge_rule import ChargeRule, RuleContext, Subtotal

MAX_LOSS_PERCENT = 30
NO_SPOT_PRICE_MESSAGE = Text(
    "沖縄にはJEPXのエリアプライスがないため、市場連動の料金は計算できません。",
    "JEPX has no area price for Okinawa, so a market-linked charge cannot be priced there.",
)


class MarketEnergy(ChargeRule, frozen=True, kw_only=True, tag="market-energy"):
    loss_percent: Decimal
    tax_percent: Decimal = Decimal(10)
    price_cap: Decimal | None = None  # yen per kWh, after losses and tax
    cap_on: Literal["half-hour", "bill-mean"] = "half-hour"

    title: ClassVar[Text] = Text("電力量料金（市場連動）", "Energy at the market price")
    default_id: ClassVar[str] = "market"
    exclusion_group: ClassVar[str] = "market"
    subtotal: ClassVar[Subtotal | None] = "energy"
    is_rate: ClassVar[bool] = True
    is_metered: ClassVar[bool] = True

    def find_errors(self, context: RuleContext) -> Iterator[CellError]:
        if context.area not in SPOT_AREAS:
            yield (), NO_SPOT_PRICE_MESSAGE
        if not 0 <= self.loss_percent <= MAX_LOSS_PERCENT:
            yield ("loss_percent",), _LOSS_FIELD.describe_valid_input()


_LOSS_FIELD = cell_fields.build_number_field(MAX_LOSS_PERCENT, unit="%")
CAPTIONS = {
    "MarketEnergy.loss_percent": Caption("損失率", "Losses", _LOSS_FIELD),
    "MarketEnergy.tax_percent": Caption(
        "エリアプライスに掛ける消費税率", "Tax on the area price", cell_fields.PERCENT
    ),
    "price_cap": Caption("単価の上限（損失・税込み）", "Cap, after losses and tax", cell_fields.YEN_PER_KWH),
    "cap_on": Caption("上限の対象", "The cap is on"),
}
CHOICES = {
    "half-hour": Text("30分ごとの単価", "each half hour's price"),
    "bill-mean": Text("1か月の加重平均単価", "the bill's weighted mean"),
}

"""The input fields, limits and discount of a quotation, shared by its page and its file."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from app.cases.models import Site
from app.cases.pasted_bills import PAID_FIELD
from app.cases.request_inputs import AddonInput
from app.cases.site_inputs import DiscountInput
from app.core.errors import InputError
from app.core.field_paths import prefix_input_errors
from app.core.fields import MAX_KW, ChoiceField, NumberField, TextField
from app.core.formatting import format_number, format_price
from app.core.i18n import Text, join_texts
from app.core.request_parser import RequestParser

MAX_SITE_COUNT, MAX_CONTRACT_COUNT, MAX_FEE_COUNT = 1000, 20, 20

SUBJECT = TextField("title", Text("件名", "Subject"))
SITE_NAME = TextField("name", Text("使用場所", "Site"))
CONTRACT_NAME = TextField("name", Text("契約の呼び名", "Name of the contract"))
DISCOUNT_PERCENT = NumberField(
    "percent", Text("値引き率", "Discount"), unit="%", max_value=50, decimal_places=2
)
DISCOUNT_PER_KWH = NumberField(
    "yen_per_kwh", Text("単価の値引き", "Discount a kWh"), unit="yen/kWh", max_value=20, decimal_places=2
)
TARGET_SAVING = NumberField(
    "saving_yen",
    Text("目標の削減額", "Saving to reach"),
    unit="yen",
    max_value=PAID_FIELD.max_value,
    decimal_places=0,
)
COMBINED_SIZE = NumberField(
    "joint_size",
    Text("まとめた後の契約", "Combined size"),
    unit="kVA",
    min_value=1,
    max_value=MAX_KW,
    decimal_places=0,
)
DETAIL = ChoiceField(
    "details",
    Text("2ページ目以降", "After page one"),
    choices=(
        ("months", Text("月ごとの使用量・最大需要電力・料金", "Usage, demand and cost by month")),
        ("outlook", Text("燃料・市場価格が動いた場合の見通し", "The outlook if fuel and market prices move")),
        ("prices", Text("現在の契約の単価", "The present contract's unit prices")),
        ("load", Text("ヒートマップと1日の負荷曲線", "Heat map and daily curve")),
        ("exhibits", Text("添付資料（容量の算定・比較など）", "Attachments, such as sizing steps")),
        ("lines", Text("料金の明細", "Every line of every bill")),
    ),
)


def validate_site_count(count: int) -> None:
    if count > MAX_SITE_COUNT:
        message = Text(
            "1つの見積書に入れられる使用場所は{most:,}か所までです。見積書を分けてください。",
            "A quotation holds at most {most:,} sites. Split it into several.",
        )
        raise InputError("sites", message.format(most=MAX_SITE_COUNT))


def prefix_site_errors(sites: Sequence[Site], index: int) -> AbstractContextManager[None]:
    """Attribute an `InputError` to the site at `index`. The message names it if there are several."""
    return prefix_input_errors(
        f"sites[{index}]", sites[index].format_title(index) if len(sites) > 1 else None
    )


CURRENT_LABEL = Text("現状", "Now")
PROPOSED_LABEL = Text("ご提案", "Proposed")
DISCOUNT_LABEL = Text("お値引き", "Discount")


class QuotationDiscount(Struct, frozen=True):
    percent: Decimal | None = None  # of the basic and energy charges
    yen_per_kwh: Decimal | None = None

    @property
    def addons(self) -> list[AddonInput]:
        """The discount as `addons` of an `estimate` request."""
        addons: list[AddonInput] = []
        if self.percent:
            addons.append(
                AddonInput(name=DISCOUNT_LABEL, percent=f"{-self.percent:f}", of=["basic", "energy"])
            )
        if self.yen_per_kwh:
            addons.append(AddonInput(name=DISCOUNT_LABEL, yen=f"{-self.yen_per_kwh:f}", per="kwh"))
        return addons

    @property
    def description(self) -> Text | None:
        phrases = []
        if self.percent:
            percent_template = Text("基本料金と電力量料金の{n}%", "{n}% of the basic and energy charges")
            phrases.append(percent_template.format(n=format_number(self.percent)))
        if self.yen_per_kwh:
            per_kwh_template = Text("1 kWhあたり{n}円（税込）", "{n} yen a kWh, with tax")
            phrases.append(per_kwh_template.format(n=format_price(self.yen_per_kwh)))
        return join_texts(phrases) if phrases else None


def parse_discount(discount_json: object) -> QuotationDiscount:
    parser = RequestParser(discount_json, "discount")
    discount = QuotationDiscount(parser.get_value(DISCOUNT_PERCENT), parser.get_value(DISCOUNT_PER_KWH))
    parser.reject_unknown_fields()
    return discount


def replace_discount(discount: DiscountInput, field: NumberField, value: Decimal) -> DiscountInput:
    """Return `discount` with `value` in `field`, which is `DISCOUNT_PERCENT` or `DISCOUNT_PER_KWH`."""
    text = f"{value:f}"
    return (
        replace(discount, percent=text) if field is DISCOUNT_PERCENT else replace(discount, yen_per_kwh=text)
    )

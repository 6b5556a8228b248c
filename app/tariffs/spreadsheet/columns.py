"""The plan table's columns. Each is a field that provides the heading and parses the cells."""

from decimal import Decimal
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from app.core.fields import ChoiceField, DateField, Field, MonthField, TextField
from app.core.i18n import Text, to_verbatim_text
from app.tariffs import cell_fields
from app.tariffs.cell_errors import CellPath
from app.tariffs.editing.labels import CHOICES
from app.tariffs.editing.plan_templates import FUEL_FIELD
from app.tariffs.rules.basic import PowerFactorAdjustment
from app.tariffs.rules.charge_rule import SUBTOTAL_NAMES
from app.tariffs.rules.market_energy import MAX_LOSS_PERCENT
from app.tariffs.simple_plan import PERCENT_UNIT
from app.tariffs.spreadsheet.cell_formats import (
    AddonAmountField,
    HolidaysField,
    MonthListField,
    PlanIdField,
    PricesBySizeField,
    TimeWindowsField,
)

# Column name -> parsed value. Empty cells are omitted.
RowValues = dict[str, Any]

# Path within a formula set -> parsed value.
FormulaValues = dict[CellPath, Any]

MAX_TIER_COUNT = 10


class PlanTable(Struct):
    """The table rows of one plan."""

    plan: RowValues
    bands: list[RowValues] = []
    addons: list[RowValues] = []
    formulas: FormulaValues = {}


def _build_column(template: Field[Any], name: str, ja: str, en: str) -> Field[Any]:
    return replace(template, name=name, label=Text(ja, en))


def _build_choice_column(name: str, ja: str, en: str, **choices: Text) -> ChoiceField:
    return cell_fields.LabelChoiceField(name, Text(ja, en), choices=tuple(choices.items()))


def _get_choice_labels(*ids: str) -> dict[str, Text]:
    return {choice_id: CHOICES[choice_id] for choice_id in ids}


_INTEGER_KWH = replace(cell_fields.KWH, decimal_places=0)
ID = PlanIdField("id", to_verbatim_text("id"))
START = DateField("start", Text("実施日", "Start date"))
TERMS = TextField("terms", Text("約款", "Terms"), max_length=200)  # selects among a company's stored terms
ALL_PLANS_NAME = Text("（全プラン共通）", "(every plan)")
CUSTOM_FORMULAS = "own"
IDENTITY = (
    ID,
    TextField("company", Text("会社", "Company"), max_length=100),
    TERMS,
    TextField("name", Text("プラン", "Plan"), max_length=100),
    _build_column(cell_fields.AREA, "area", "エリア", "Area"),
    START,
)
BASIC = (
    _build_column(cell_fields.YEN, "per_10_a", "基本料金(10Aあたり)", "Basic charge (10 A)"),
    _build_column(cell_fields.YEN, "per_kva", "基本料金(1kVAあたり)", "Basic charge (1 kVA)"),
    _build_column(cell_fields.YEN, "per_kw", "基本料金(1kWあたり)", "Basic charge (1 kW)"),
    _build_column(cell_fields.YEN, "per_contract", "基本料金(1契約あたり)", "Basic charge (a contract)"),
    _build_column(cell_fields.SIZE, "covers", "基本料金に含むkVA・kW", "kVA or kW that it covers"),
    PricesBySizeField("by_size", Text("基本料金(アンペア別)", "Basic charge (by amperes)")),
    _build_choice_column(
        "period",
        "基本料金の期間",
        "Basic charge is for",
        month=Text("月", "a month"),
        day=Text("日", "a day"),
    ),
    _build_column(
        cell_fields.PERCENT, "no_use_percent", "不使用月の基本料金(%)", "Basic charge with no use (%)"
    ),
)
FIRST_KWH = (
    _build_column(cell_fields.YEN, "block_price", "最低料金", "Minimum charge"),
    _build_column(_INTEGER_KWH, "block_kwh", "最低料金のkWh", "kWh of the minimum charge"),
    _build_column(cell_fields.YEN, "flat_price", "定額料金", "Flat amount"),
    _build_column(_INTEGER_KWH, "flat_kwh", "定額料金のkWh", "kWh of the flat amount"),
)
BLOCK_BASIS = _build_choice_column(
    "block_basis",
    "最低料金分の調整額・賦課金",
    "Adjustments on the minimum charge",
    lump=Text("定額", "a lump"),
    actual=Text("使用量分", "on actual use"),
)
LIMIT_BASIS = _build_choice_column(
    "limit_basis",
    "段階の単位",
    "Tier limits are for",
    contract=Text("1契約あたり", "the contract"),
    kw=Text("1kWあたり", "each kW"),
)
TIER_LIMITS = tuple(
    _build_column(_INTEGER_KWH, f"limit_{n}", f"第{n}段階(kWhまで)", f"Tier {n} (up to kWh)")
    for n in range(1, MAX_TIER_COUNT)
)
TIER_PRICES = tuple(
    _build_column(cell_fields.YEN_PER_KWH, f"price_{n}", f"第{n}段階単価", f"Tier {n} price")
    for n in range(1, MAX_TIER_COUNT + 1)
)
TIER_COLUMN_NAMES = frozenset(column.name for column in (*TIER_LIMITS, *TIER_PRICES))
MARKET = (
    _build_column(
        cell_fields.build_number_field(MAX_LOSS_PERCENT),
        "market_loss",
        "市場連動の損失率(%)",
        "Market-linked: losses (%)",
    ),
    _build_column(cell_fields.YEN_PER_KWH, "market_cap", "市場連動の単価の上限", "Market-linked: cap"),
    _build_choice_column(
        "market_cap_on",
        "市場連動の上限の対象",
        "Market-linked: the cap is on",
        **_get_choice_labels("half-hour", "bill-mean"),
    ),
)
MINIMUM = _build_column(cell_fields.YEN, "minimum", "最低月額料金", "Monthly minimum")
FUEL_ADJUSTMENT = replace(
    FUEL_FIELD, choices=(*FUEL_FIELD.choices, (CUSTOM_FORMULAS, Text("独自の算式", "its own")))
)
CONFIRMED = DateField("confirmed", Text("確認日", "Confirmed on"))
SOURCE = TextField("source", Text("出典", "Source"), max_length=1000)
USE = _build_choice_column(
    "use", "用途", "Use", **_get_choice_labels("lighting", "power", "business", "industrial")
)
UNIT = _build_choice_column(
    "unit",
    "契約の単位",
    "Contract unit",
    **_get_choice_labels("A", "kVA", "kW"),
    demand=Text("kW(実量制)", "kW by demand"),
    none=Text("なし", "none"),
)
VOLTAGE = _build_choice_column(
    "voltage", "電圧", "Voltage", **_get_choice_labels("low", "high", "extra-high")
)
# The two power factor rules that terms have in practice.
POWER_FACTOR_RULES = {
    "each-point": PowerFactorAdjustment(standard=85, percent=Decimal(1), per_point=True),
    "once": PowerFactorAdjustment(standard=85, percent=Decimal(5)),
    "none": None,
}
POWER_FACTOR = _build_choice_column(
    "power_factor",
    "力率割引",
    "Power factor",
    **{"each-point": Text("1%ごとに1%", "1% a point")},
    once=Text("一律5%", "flat 5%"),
    none=Text("なし", "none"),
)
FORMULA_ITEM = TextField("formula_item", Text("算式の項目", "Formula item"), max_length=200)
FORMULA_VALUE = TextField("formula_value", Text("算式の値", "Formula value"), max_length=1000)
HOLIDAYS = HolidaysField("holidays", Text("休日", "Holidays"))
BAND = (
    TextField("band", Text("時間帯", "Band"), max_length=100),
    _build_column(cell_fields.ID, "band_id", "時間帯のID", "ID of the band"),
    TimeWindowsField("hours", Text("時間", "Hours")),
    MonthListField("calendar_months", Text("時間帯の月", "Calendar months of the band")),
    MonthListField("band_bills", Text("時間帯の月分", "Billing months of the band")),
)
_SUBTOTAL_FIELD = cell_fields.LabelChoiceField(
    "of", to_verbatim_text(""), choices=tuple(SUBTOTAL_NAMES.items())
)
ADDON = (
    TextField("addon", Text("割引・追加料金", "Add-on"), max_length=100),
    _build_column(cell_fields.ID, "addon_id", "割引・追加料金のID", "ID of the add-on"),
    AddonAmountField("amount", Text("金額・率", "Amount or percentage")),
    _build_choice_column(
        "per",
        "金額の単位",
        "For each",
        month=Text("円/月", "month"),
        day=Text("円/日", "day"),
        kwh=Text("円/kWh", "kWh"),
        size=Text("円/10A・kVA・kW", "10 A, kVA or kW"),
        bill=Text("円/請求", "bill"),
        **{"sub-meter": Text("円/別計量kWh", "sub-metered kWh"), PERCENT_UNIT: to_verbatim_text("%")},
    ),
    cell_fields.ListField("of", Text("率の対象", "Percentage of"), item_field=_SUBTOTAL_FIELD),
    _build_column(cell_fields.YEN, "cap", "上限額", "Cap"),
    _build_choice_column(
        "applies",
        "適用",
        "Applies",
        always=Text("自動", "always"),
        ticked=Text("選択", "ticked"),
        share=Text("割合", "share"),
    ),
    _build_column(
        replace(cell_fields.build_number_field(240, 1), decimal_places=0),
        "first_bills",
        "最初の請求回数",
        "First bills only",
    ),
    MonthField("from_bill", Text("最初の月分", "First bill")),
    MonthField("until_bill", Text("最後の月分", "Last bill")),
    MonthListField("billing_months", Text("対象の月分", "Billing months")),
)
# The add-on columns that map directly to add-on fields of the same name.
ADDON_CONDITIONS = ("cap", "applies", "first_bills", "from_bill", "until_bill", "billing_months")
OMITTED_RULES = TextField("left_out", Text("表にない規定", "Rules not in this table"), max_length=2000)
# For the supervisor's notes. It is ignored on import.
NOTE = TextField("note", Text("備考", "Note"), max_length=2000)

COLUMNS: tuple[Field[Any], ...] = (
    *(*IDENTITY, *BASIC, *FIRST_KWH, BLOCK_BASIS, *TIER_LIMITS, *TIER_PRICES, LIMIT_BASIS, *MARKET),
    *(MINIMUM, FUEL_ADJUSTMENT, CONFIRMED, SOURCE),
    *(USE, UNIT, VOLTAGE, POWER_FACTOR, HOLIDAYS, *BAND, *ADDON),
    *(FORMULA_ITEM, FORMULA_VALUE, OMITTED_RULES, NOTE),
)
COLUMNS_BY_NAME = {column.name: column for column in COLUMNS}
ADDON_COLUMN_NAMES = {column.name for column in ADDON}
ID_COLUMN_NAMES = ("id", "band_id", "addon_id")
# The columns of the rows for bands, add-ons and formula constants.
DETAIL_COLUMN_NAMES = {column.name for column in (*BAND, *ADDON, FORMULA_ITEM, FORMULA_VALUE)}
PLAN_LEVEL_COLUMN_NAMES = (
    COLUMNS_BY_NAME.keys() - DETAIL_COLUMN_NAMES - TIER_COLUMN_NAMES - {column.name for column in IDENTITY}
)

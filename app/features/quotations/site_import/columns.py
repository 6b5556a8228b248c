"""The columns of a table of sites, and its template."""

from datetime import date

from msgspec.structs import replace

from app.billing import inputs as field
from app.cases.pasted_bills import PAID_FIELD, PAID_HEADERS
from app.cases.request_inputs import RequestInput
from app.core.i18n import Language, Text
from app.core.months import add_months, to_month
from app.features.batch.columns import CUSTOMER, NAME, SIZE, ColumnRegistry
from app.features.quotations.inputs import CONTRACT_NAME, SITE_NAME
from app.tabular.export import FileCell
from app.tabular.schema import Column, TableSchema
from app.tariffs.rules.basic import POWER_FACTOR

_SITE_NOUNS = ("店舗", "店", "拠点", "事業所", "営業所", "施設", "物件", "建物")
SITE = Column(
    "site",
    SITE_NAME.label,
    [
        *(noun + suffix for noun in _SITE_NOUNS for suffix in ("", "名", "名称", "の名称")),
        *(noun + suffix for noun in ("需要場所", "使用場所") for suffix in ("名", "名称", "の名称")),
        *("shop", "store", "facility"),
    ],
    ("名称", "場所", "ご使用場所", "需要場所", "name"),
    is_row_label=True,
)
CONTRACT = Column("contract_name", CONTRACT_NAME.label, ("契約名",))
PAID = Column(PAID_FIELD.name, PAID_FIELD.label, PAID_HEADERS, unit="yen")
PAID_BEFORE_TAX = Column(
    "paid_before_tax",
    Text("請求額（税抜）", "Paid before tax"),
    [f"{heading}(税抜)" for heading in PAID_HEADERS],
    unit="yen",
)
PREFECTURE = Column("prefecture", Text("都道府県", "Prefecture"), ("都道府県名", "県", "県名", "所在県"))
ADDRESS = Column("address", Text("住所", "Address"), ("所在地", "使用場所住所", "需要場所住所", "店舗住所"))
AREA = Column(
    "area", Text("供給エリア", "Area"), ("電力エリア", "供給区域", "管内", "電力管内"), ("エリア", "地域")
)
FISCAL_YEAR = Column("fiscal_year", Text("年度", "Fiscal year"))
YEAR = Column("year", Text("年", "Year"), ("請求年",))
_SITE_COLUMNS = (SITE, CONTRACT, PAID, PAID_BEFORE_TAX, PREFECTURE, ADDRESS, AREA, FISCAL_YEAR, YEAR)


def build_site_schema(registry: ColumnRegistry) -> TableSchema:
    """Return the columns of a batch, with a site's in place of a customer's."""
    excluded_ids = {CUSTOMER.name, NAME.name, *(column.id for column in _SITE_COLUMNS)}
    batch_columns = [
        replace(column, fallback_synonyms=(*column.fallback_synonyms, "月"))
        if column.id == field.BILLING_MONTH.name
        else replace(column, is_row_label=False)
        for column in registry.table_columns.values()
        if column.id not in excluded_ids
    ]
    return TableSchema([*_SITE_COLUMNS, *batch_columns], required=[SITE.id])


def build_sites_template(
    default_request: RequestInput, today: date, language: Language
) -> tuple[list[str], list[list[FileCell]]]:
    """Return the header and example rows of a table that can be imported without editing."""
    columns = (
        SITE_NAME,
        CONTRACT_NAME,
        field.PLAN,
        SIZE,
        field.BILLING_MONTH,
        field.KWH,
        field.MAX_DEMAND,
        POWER_FACTOR,
        PAID_FIELD,
    )
    default_size = default_request.contract
    size = default_size.amperes or default_size.kva or default_size.kw or None
    months = [add_months(to_month(today), offset) for offset in (-2, -1)]
    rows: list[list[FileCell]] = [
        [name.localize(language), None, default_request.plan, size, month, 400, None, None, 16_000]
        for name in (Text("記入例 本店", "Example, main shop"), Text("記入例 支店", "Example, branch"))
        for month in months
    ]
    return [column.label.localize(language) for column in columns], rows

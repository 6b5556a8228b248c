"""The review dialog for monthly rates, with the fuel adjustments that new fuel prices determine."""

from collections.abc import Callable, Iterator

from msgspec.structs import replace
from PySide6.QtWidgets import QWidget

from app.core.fields import TextField
from app.core.formatting import format_month, format_price
from app.core.i18n import Text
from app.core.months import Month, add_months
from app.features.tariff_review.price_coverage import find_month_prices
from app.features.tariff_review.rate_review import MonthlyRateReview
from app.reports.table import TableColumn
from app.sync.supervisor import Supervisor
from app.sync.tariff_updates import enter_monthly_rates
from app.tariffs.areas import AREA_NAMES
from app.tariffs.editing.diff import diff_monthly_rate
from app.tariffs.editing.jepx import MonthlyRateImport
from app.tariffs.editing.monthly_rate_files import SOURCE_LABEL
from app.tariffs.editing.plan_templates import build_area_formulas, find_utility_revision
from app.tariffs.editing.series import build_series_names
from app.tariffs.monthly_rates import TRADE_SERIES, MonthlyRate, MonthlyRates
from ui.pages.tariffs.review_dialog import ReviewDialog
from ui.widgets.labels import Label
from ui.widgets.table import TableView
from ui.window.context import AppContext
from ui.window.table_import.controller import TableImportController

_SOURCE_FIELD = TextField("note", SOURCE_LABEL, max_length=200)
_AREA_PRICES_TITLE = Text("各エリアの燃料費調整単価", "Each area's fuel adjustment")
_AREA_PRICES_NOTE = Text(
    "低圧、円/kWh、補助を引く前の額です。かっこ内は、上限のないプランの単価です。",
    "Low voltage, in yen/kWh, before the subsidy. The price of uncapped plans is in brackets.",
)
_MAX_MONTH_COUNT = 3


def open_rate_review(
    parent: QWidget,
    context: AppContext,
    review: MonthlyRateReview,
    cleared: list[MonthlyRate],
    imported: MonthlyRateImport,
    on_saved: Callable[[], object] | None,
    controller: TableImportController[MonthlyRateImport] | None,
    supervisor: Supervisor,
) -> None:
    stored, entered = context.catalog.monthly_rates, review.monthly_rates

    def apply_changes(signer: Supervisor, source: str) -> None:
        rates = [replace(rate, source=source or rate.source or signer.name) for rate in entered]
        enter_monthly_rates(context.store, signer, rates, cleared, imported.half_hours)
        if on_saved:
            on_saved()

    title, submit_label = Text("月別の数値の保存", "Save monthly figures"), Text("保存する", "Save")
    dialog = ReviewDialog(parent, context, supervisor, title, submit_label, apply_changes, _SOURCE_FIELD)
    dialog.add_warnings([*imported.warnings, *review.warnings], review.implausible_values)
    if imported.half_hours:
        dialog.add_text(imported.half_hours_text)
    names = build_series_names(context.catalog)
    changes = [diff_monthly_rate(stored.get(rate.series, rate.month), rate, names) for rate in entered]
    if months := sorted({rate.month for rate in entered if rate.series in TRADE_SERIES})[-_MAX_MONTH_COUNT:]:
        months.insert(0, add_months(months[0], -1))
        table = _build_area_table(context, stored.with_edits(entered, cleared), months)
        dialog.add_card(_AREA_PRICES_TITLE, table, Label(_AREA_PRICES_NOTE, "muted", wrap=True))
    dialog.add_changes(changes + [diff_monthly_rate(rate, None, names) for rate in cleared])
    if controller:
        dialog.add_widget(controller.create_section(dialog.reject))
    dialog.open()


def _build_area_table(context: AppContext, monthly_rates: MonthlyRates, months: list[Month]) -> TableView:
    def iter_prices(area: str, month: Month) -> Iterator[str]:
        utility = find_utility_revision(context.catalog, area, context.today())
        for fuel in ("capped", "uncapped"):
            formula_set = build_area_formulas(utility, fuel)
            prices = find_month_prices(monthly_rates, formula_set, utility.tax_percent, month).prices
            price = prices.get("fuel_unit")
            yield format_price(price.value) if price and not price.is_lower_bound else "—"

    def format_cell(area: str, month: Month) -> str:
        capped, uncapped = iter_prices(area, month)
        return capped if capped == uncapped else f"{capped} ({uncapped})"

    headings = (Text("{month}分", "{month}").format(month=format_month(month)) for month in months)
    columns = [TableColumn(Text("エリア", "Area")), *(TableColumn(heading, "number") for heading in headings)]
    table = TableView(_AREA_PRICES_TITLE, columns)
    table.set_rows(
        [[name, *(format_cell(area, month) for month in months)] for area, name in AREA_NAMES.items()]
    )
    return table

"""A grid of monthly rates, newest first, with the derived unit prices and the missing rates."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace
from PySide6.QtGui import QResizeEvent

from app.core.fields import Field, NumberField, TextField
from app.core.formatting import format_price
from app.core.i18n import Text, join_texts
from app.core.months import Month, add_months, count_months_between, to_month
from app.core.request_parser import JsonObject
from app.features.tariff_review.price_coverage import (
    MISSING_RATE_LABELS,
    MonthPriceCoverage,
    find_month_prices,
    has_missing_addon_price,
)
from app.tariffs.adjustments import FormulaSet
from app.tariffs.editing.monthly_rate_cells import format_stored_cell, parse_cell_inputs
from app.tariffs.editing.monthly_rate_files import BILLING_MONTH_FIELD, SOURCE_LABEL
from app.tariffs.editing.rate_sources import localize_source
from app.tariffs.editing.series import PUBLISHED_RATE_FIELDS, get_formulas
from app.tariffs.monthly_rates import MonthlyRates
from app.tariffs.revision import Revision
from ui.language import tr
from ui.pages.tariffs.workspace import get_workspace
from ui.widgets.grid import EditableGrid, GridColumn
from ui.widgets.layout import clear_layout
from ui.window.context import AppContext

_MONTHS_AHEAD = 17  # the levy is announced in March and applies until April of the next year
_MIN_REMARK_WIDTH, _MIN_WIDTH_FOR_SOURCE = 60, 900
_DELIVERY_MONTH_FIELD = replace(BILLING_MONTH_FIELD, label=Text("受渡月", "Delivered in"))
_MISSING_RATES_FIELD = TextField("gaps", Text("不足の数値", "Missing"))
_EFFECTIVE_PRICE_LABEL = Text("適用単価\n{name}", "Comes to:\n{name}")


class MonthlyRateGrid(EditableGrid[JsonObject]):
    """`formulas` is None for spot prices, which are keyed by delivery month instead of billing month."""

    def __init__(
        self, context: AppContext, fields: Sequence[Field[Any]], formulas: tuple[Revision, FormulaSet] | None
    ) -> None:
        self._context, self._workspace = context, get_workspace(context)
        self._column_keys, self._formulas = [field.name for field in fields], formulas
        monthly_rates, self._current_month = context.catalog.monthly_rates, to_month(context.today())
        known_months = [self._current_month, *monthly_rates.months, *self._workspace.rate_inputs]
        last_month = max(add_months(self._current_month, _MONTHS_AHEAD), *known_months)
        self.months = [
            add_months(last_month, -offset)
            for offset in range(count_months_between(min(known_months), last_month) + 1)
        ]
        self._components = list(get_formulas(formulas[1])) if formulas else []
        month_field = BILLING_MONTH_FIELD if formulas else _DELIVERY_MONTH_FIELD
        columns = [
            GridColumn(month_field, read_only=True),
            *(GridColumn(field, width=0 if len(fields) > 2 else 110) for field in fields),
            *(
                GridColumn(_build_effective_price_field(component), read_only=True)
                for component in self._components
            ),
            GridColumn(_MISSING_RATES_FIELD, read_only=True, width=_MIN_REMARK_WIDTH, stretch=True),
            GridColumn(
                TextField("source", SOURCE_LABEL), read_only=True, width=_MIN_REMARK_WIDTH, stretch=True
            ),
        ]
        super().__init__(Text("月別の数値", "Monthly figures"), columns, dict, fixed_rows=True)
        self.view.verticalHeader().hide()
        clear_layout(self.toolbar)  # the tab has its own Undo button, which leaves more height for rows
        self._stored_rows = [
            {key: format_stored_cell(monthly_rates, month, key) for key in self._column_keys}
            for month in self.months
        ]
        self.set_rows(list(map(self._build_row, self.months, self._stored_rows, strict=True)))
        self.recalculate()
        self.changed.connect(self._on_cells_changed)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Hide the source in a narrow window, where it would leave no width for the missing rates."""
        super().resizeEvent(event)
        self.view.setColumnHidden(self.view.columnCount() - 1, self.width() < _MIN_WIDTH_FOR_SOURCE)

    def show_month(self, month: Month) -> None:
        row_index = self.months.index(month)
        self.view.setCurrentCell(row_index, 1)
        self.view.scrollTo(
            self.view.model().index(max(0, row_index - 1), 0), self.view.ScrollHint.PositionAtTop
        )

    def recalculate(self) -> None:
        """Update the computed columns, including unsaved input so that a typo is visible immediately."""
        stored = self._context.catalog.monthly_rates
        edits = parse_cell_inputs(stored, self._workspace.rate_inputs, lenient=True)
        monthly_rates = stored.with_edits(edits.entered, edits.cleared)
        if self._formulas is None:
            missing_texts = [self._format_missing_spot_price(monthly_rates, month) for month in self.months]
            self.set_computed(_MISSING_RATES_FIELD.name, missing_texts)
            return
        revision, formula_set = self._formulas
        prices = [
            find_month_prices(monthly_rates, formula_set, revision.tax_percent, month)
            for month in self.months
        ]
        for component in self._components:
            unit_prices = (entry.prices.get(f"{component}_unit") for entry in prices)
            self.set_computed(
                _build_effective_price_field(component).name,
                [
                    format_price(entry.value) if entry and not entry.is_lower_bound else ""
                    for entry in unit_prices
                ],
            )
        missing_texts = [
            self._format_missing_rates(month, entry, has_missing_addon_price(monthly_rates, revision, month))
            for month, entry in zip(self.months, prices, strict=True)
        ]
        self.set_computed(_MISSING_RATES_FIELD.name, missing_texts)

    def _format_missing_rates(self, month: Month, prices: MonthPriceCoverage, lacks_addon_price: bool) -> str:
        is_due = month <= add_months(self._current_month, 1)
        names = [*prices.missing_rates, *["addon"] * lacks_addon_price]
        return "△ " + tr(join_texts(MISSING_RATE_LABELS[name] for name in names)) if names and is_due else ""

    def _format_missing_spot_price(self, monthly_rates: MonthlyRates, month: Month) -> str:
        is_missing = month < self._current_month and not all(
            monthly_rates.get(key, month) for key in self._column_keys
        )
        return tr(Text("△ 未登録", "△ Not held")) if is_missing else ""

    def _build_row(self, month: Month, stored: dict[str, str | bool]) -> JsonObject:
        inputs = self._workspace.rate_inputs.get(month, {})
        monthly_rates = (self._context.catalog.monthly_rates.get(key, month) for key in self._column_keys)
        sources = dict.fromkeys(
            monthly_rate.source for monthly_rate in monthly_rates if monthly_rate and monthly_rate.source
        )
        cells = {key: cell for key in self._column_keys if (cell := inputs.get(key, stored[key]))}
        return {BILLING_MONTH_FIELD.name: month, "source": tr(localize_source("; ".join(sources)))} | cells

    def _on_cells_changed(self) -> None:
        inputs = self._workspace.rate_inputs
        for month, stored, row in zip(self.months, self._stored_rows, self.get_rows(), strict=True):
            cells = {key: cell for key, cell in inputs.pop(month, {}).items() if key not in stored}
            for key, stored_value in stored.items():
                if (value := row.get(key, type(stored_value)())) != stored_value:
                    cells[key] = value
            if cells:
                inputs[month] = cells
        self._workspace.mark_dirty()


def _build_effective_price_field(component: str) -> NumberField:
    return replace(
        PUBLISHED_RATE_FIELDS[component],
        name=f"{component}_used",
        label=_EFFECTIVE_PRICE_LABEL.format(name=PUBLISHED_RATE_FIELDS[component].label),
        unit="",
    )

"""A grid of several periods, with one bill per row."""

from functools import partial

from app.billing import inputs as field
from app.cases.bill_rows import BillRow, to_bill_row
from app.cases.editor import build_default_period
from app.cases.form_schema import READING_DATE_FIELDS, FieldSpec, FormSchema
from app.cases.pasted_bills import PAID_FIELD, PastedBills, parse_pasted_bills
from app.cases.reading_days import build_next_period, find_reading_day, get_billing_month, has_month_shift
from app.core.errors import InputError
from app.core.fields import TextField
from app.core.formatting import format_month
from app.core.i18n import Text
from app.tabular.questions import QuestionError
from ui.language import tr
from ui.widgets.clipboard import parse_cells
from ui.widgets.grid import EditableGrid, GridColumn
from ui.window.context import AppContext
from ui.window.table_import.controller import TableImportController

_MONTH_COLUMN = GridColumn(TextField("month", field.BILLING_MONTH.label), read_only=True, width=86)
_VISIBLE_ROW_COUNT = 12
_USAGE_WIDTH = 84  # fits 123456.78, the precision of a usage file


class MonthsGrid(EditableGrid[BillRow]):
    def __init__(self, specs: list[FieldSpec], context: AppContext) -> None:
        self.specs, self._context = specs, context
        self._paths_by_reading: dict[str, frozenset[str]] = {}
        super().__init__(
            Text("月ごとの使用量", "Usage by month"),
            [
                _MONTH_COLUMN,
                *(GridColumn(spec.field, spec.path, width=_USAGE_WIDTH, stretch=True) for spec in specs),
                *(GridColumn(day, width=104) for day in READING_DATE_FIELDS),
            ],
            max_rows=field.MAX_PERIOD_COUNT,
            create_default_row=lambda: to_bill_row(build_default_period(context)),
            is_applicable=self._has_field,
            create_next_row=lambda row: to_bill_row(build_next_period(row)),
        )
        self.view.set_visible_row_count(_VISIBLE_ROW_COUNT)

    def show_periods(self, periods: list[BillRow], schema: FormSchema) -> None:
        pairs = zip(periods, schema.periods, strict=True)
        previous_paths = self._paths_by_reading
        self._paths_by_reading = {period.reading: period_schema.paths for period, period_schema in pairs}
        self.set_rows(periods)
        if self._paths_by_reading != previous_paths:
            self._render_cells()
        self.update_month_labels()

    def update_month_labels(self) -> None:
        shifts_month = self._has_month_shift()
        months = (get_billing_month(period, shifts_month) for period in self._rows)
        self.set_computed(_MONTH_COLUMN.key, [tr(format_month(month)) if month else "?" for month in months])

    def paste(self, text: str) -> None:
        """Paste `text`. If its first column holds months, it replaces all periods, sorted by month."""
        cells = parse_cells(text)
        # 202304 is a month in the month column, and a factory's usage in any other.
        is_usage = (
            self.view.currentColumn() > 0 and bool(cells) and field.KWH.parse_value(cells[-1][0]) is not None
        )
        parse_bills = partial(
            parse_pasted_bills,
            cells,
            [*self.specs, *map(FieldSpec, READING_DATE_FIELDS)],
            find_reading_day(self._rows[:1]),
            self._has_month_shift(),
        )

        def show_bills(bills: PastedBills | None) -> None:
            if bills is None:
                EditableGrid.paste(self, text)
            else:
                self._commit_rows(bills.rows)
                self._set_message(bills.summary, "muted")

        try:
            show_bills(None if is_usage else parse_bills())
        except QuestionError:
            TableImportController(
                self, self._context, "bills", lambda answers, _: parse_bills(answers), show_bills
            ).start()
        except InputError as error:
            self._set_message(error.message)

    def _has_month_shift(self) -> bool:
        return has_month_shift(self._context.case.request, self._context.catalog)

    def _commit_rows(self, rows: list[BillRow], record_undo: bool = True) -> None:
        """Keep one empty row if `rows` is empty, since a request requires a period."""
        super()._commit_rows(rows or [self._create_default_row()], record_undo)

    def _has_field(self, period: BillRow, path: str) -> bool:
        return path == PAID_FIELD.name or path in self._paths_by_reading.get(period.reading, (path,))

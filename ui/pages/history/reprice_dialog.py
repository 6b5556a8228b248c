"""A dialog that compares a saved estimate with its recalculation at current rates."""

from decimal import Decimal
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from app.billing.result import KIND_NAMES, Estimate
from app.cases.request_inputs import RequestInput
from app.cases.serialization import deserialize_case
from app.core.errors import InputError
from app.core.formatting import format_month, format_price, format_yen
from app.core.i18n import Text, TextLike, join_texts
from app.features.history.repricing import calculate_month_offset, reprice_estimate, reprice_site
from app.reports.table import TableCell, TableColumn
from app.storage.estimates.record import SavedEstimate
from ui.widgets.banners import Banner, WarningSummary
from ui.widgets.controls import SegmentedControl
from ui.widgets.dialog import Dialog
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import STRETCH, create_column, create_row, create_scroll_area, wrap_in_widget
from ui.widgets.result_header import HeadlineView
from ui.widgets.table import TableView
from ui.window.context import AppContext

_TITLE = Text("最新の単価で再計算", "Re-price at today's figures")
_PERIOD_CHOICES = [
    ("now", Text("同じ使用量を、今の時期に", "Same usage, billed now")),
    ("then", Text("見積書と同じ期間で", "The estimate's own dates")),
]
_EXPLANATION_MESSAGE = Text(
    "手入力した単価や指定した改定は使わず、登録済みの料金表と単価で計算します。保存した見積書は変わりません。",
    "The stored rates and figures replace any that were typed or chosen. The saved estimate does not change.",
)
_COLUMNS = [
    TableColumn(Text("内訳（円）", "In yen")),
    TableColumn(Text("保存時", "As saved"), "number"),
    TableColumn(Text("再計算", "Re-priced"), "number"),
    TableColumn(Text("差額", "Difference"), "number"),
]


class RepriceDialog(Dialog):
    open_requested = Signal(object)  # the request to open as a new estimate

    def __init__(self, parent: QWidget, context: AppContext, saved: SavedEstimate[Any]) -> None:
        super().__init__(parent, _TITLE)
        self._context, self._saved = context, saved
        self._request: RequestInput | None = None
        self._has_dates = isinstance(saved.result, Estimate)  # a site's year always starts today
        self.period_selector = SegmentedControl(Text("計算する時期", "Dates to price"), _PERIOD_CHOICES)
        self.period_selector.selected.connect(self._refresh_result)
        self.headline, self.difference_label = HeadlineView(), Label(role="heading", wrap=True)
        self.table = TableView(_TITLE, _COLUMNS)
        self._notices = WarningSummary()
        self._error_banner = Banner(kind="error")
        self._open_button = create_button(
            Text("この内容で試算を開く", "Open as a new estimate"), self._on_open_clicked, primary=True
        )
        self._result_pane = wrap_in_widget(
            create_column(self.headline, self.difference_label, self.table, self._notices)
        )
        body = create_column(
            self._error_banner, self._result_pane, Label(_EXPLANATION_MESSAGE, "muted", wrap=True), STRETCH
        )
        buttons = create_row(STRETCH, self._open_button, self.create_close_button())
        selector_row = create_row(self.period_selector, STRETCH)
        self.setLayout(
            create_column(selector_row, create_scroll_area(wrap_in_widget(body)), buttons, margin=16)
        )
        self.period_selector.setVisible(
            self._has_dates and bool(calculate_month_offset(saved.result, context.today()))
        )
        self.resize_to_fit(640, 600)
        self._refresh_result()

    def _refresh_result(self) -> None:
        try:
            self._request = self._show_estimate() if self._has_dates else self._show_site()
        except InputError as error:
            self._request = None
            self._error_banner.set_text(
                Text("再計算できません。{why}", "It cannot be re-priced. {why}").format(why=error.message)
            )
        else:
            self._error_banner.set_text("")
        self._result_pane.setVisible(self._request is not None)
        self._open_button.setEnabled(self._request is not None)

    def _show_estimate(self) -> RequestInput:
        target_date = self._context.today() if self.period_selector.get_value() == "now" else None
        repriced = reprice_estimate(self._saved, self._context.catalog, target_date)
        recalculated = repriced.estimate
        self.headline.show_total(
            format_yen(recalculated.total_yen), _describe_estimate(recalculated), recalculated.certainty
        )
        rows: list[list[TableCell | TextLike]] = [
            [
                KIND_NAMES[change.kind],
                format_price(change.before),
                format_price(change.after),
                _format_signed(change.difference),
            ]
            for change in repriced.changes
        ]
        self._show_difference(rows, recalculated.total_yen, repriced.difference_yen)
        self._notices.show_notices(recalculated.warnings)
        return repriced.request

    def _show_site(self) -> RequestInput:
        recalculated, difference = reprice_site(self._saved, self._context.catalog, self._context.today())
        caption = Text("電気料金の合計（税込）", "All the bills, with tax")
        self.headline.show_total(format_yen(recalculated.total_yen or 0), caption, recalculated.certainty)
        self._show_difference([], recalculated.total_yen or 0, difference)
        self._notices.show_notices((*recalculated.warnings, *recalculated.assumptions))
        return deserialize_case(self._saved.case).request

    def _show_difference(
        self, rows: list[list[TableCell | TextLike]], total_yen: int, difference: int
    ) -> None:
        self.difference_label.set_text(_describe_difference(difference))
        before, after = format_price(Decimal(self._saved.result.total_yen)), format_price(Decimal(total_yen))
        total: list[TextLike] = [Text("合計", "Total"), before, after, _format_signed(Decimal(difference))]
        self.table.set_rows([*rows, [TableCell(text, "strong") for text in total]])

    def _on_open_clicked(self) -> None:
        if self._request is not None:
            self.accept()
            self.open_requested.emit(self._request)


def _describe_estimate(estimate: Estimate) -> Text:
    first, last = estimate.bills[0].billing_month, estimate.bills[-1].billing_month
    months = join_texts(map(format_month, dict.fromkeys([first, last])), Text("～", " to "))
    return Text("{plan}　{months}分", "{plan}, {months}").format(plan=estimate.plan_name, months=months)


def _format_signed(amount: Decimal) -> str:
    return f"+{format_price(amount)}" if amount > 0 else format_price(amount)


def _describe_difference(difference: int) -> Text:
    if not difference:
        return Text("保存した見積書と同じ金額です。", "The same as the saved estimate.")
    higher = Text("保存した見積書より{yen}高くなります。", "{yen} more than the saved estimate.")
    lower = Text("保存した見積書より{yen}安くなります。", "{yen} less than the saved estimate.")
    return (higher if difference > 0 else lower).format(yen=format_yen(abs(difference)))

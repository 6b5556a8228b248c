"""Preview of a usage file's contents and billing periods, for staff to confirm."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QWidget

from app.billing.inputs import READING_DAY
from app.cases.usage_file import BilledReadings, attach_usage_file, split_into_periods
from app.core.errors import InputError
from app.core.fields import BooleanField
from app.core.i18n import Text
from app.core.months import MONTHS_IN_YEAR
from app.reports.charts import Chart
from app.reports.table import TableColumn
from app.usage import periods as usage_periods
from app.usage.charts import build_average_day_chart, build_heat_map, build_totals_chart
from app.usage.readings import Readings, fill_gaps, remove_estimates, summarize_readings
from ui.charts.view import ChartView
from ui.widgets.banners import Banner, NoticeList
from ui.widgets.dialog import Dialog
from ui.widgets.editors import FieldEditor
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import (
    GAP,
    MARGIN,
    Card,
    CollapsibleSection,
    SplitView,
    add_to_layout,
    create_column,
    create_row,
    wrap_in_widget,
)
from ui.widgets.table import TableView
from ui.window.context import AppContext
from ui.window.usage_import.reading_day_editor import ReadingDayEditor

_MAX_LISTED_GAPS = 200
_LATEST_YEAR = BooleanField("latest_year", Text("直近の12か月分だけ", "Only the latest 12 months"))
_PERIODS_MESSAGE = Text(
    "{count}か月分を試算します（{span}）。", "Billing periods to price: {count} ({span})."
)
_USAGE_PAGES = (
    "bills",
    "compare",
    "whatif",
    "quotation",
)  # these calculate from the usage, so they stay open


class UsagePreviewDialog(Dialog):
    """`mapping_section` is the table import's view of the columns. It needs the original files."""

    def __init__(
        self, window: QWidget, context: AppContext, readings: Readings, mapping_section: QWidget | None = None
    ) -> None:
        super().__init__(window, Text("使用量データの確認", "Check the usage"))
        self._context = context
        self._original_readings = self._readings = remove_estimates(readings)
        self._billed_readings: BilledReadings | None = None
        self.reading_day_editor = ReadingDayEditor(context, readings)
        self.fill_gaps_editor = FieldEditor(usage_periods.FILL_GAPS)
        self.latest_year_editor = FieldEditor(_LATEST_YEAR)
        self.chart_views = [ChartView() for _ in range(2 if readings.has_slots else 1)]
        self._summary_labels = [Label(role="strong", wrap=True) for _ in summarize_readings(readings)]
        self._status_banner, self._notices = Banner(), NoticeList()
        self._accept_button = create_button(
            Text("この使用量で試算", "Use this usage"), self._apply_usage, primary=True
        )
        self._build_layout(mapping_section)
        self.reading_day_editor.setVisible(not usage_periods.has_reading_dates(readings))
        self.latest_year_editor.set_value(True)
        self.latest_year_editor.hide()
        self.fill_gaps_editor.set_value(readings.is_filled)
        self.fill_gaps_editor.setVisible(readings.missing_count > 0)
        self.reading_day_editor.edited.connect(self._update_periods)
        self.latest_year_editor.edited.connect(self._update_periods)
        self.fill_gaps_editor.edited.connect(self._show_readings)
        self._show_readings()
        self.resize_to_fit(1120, 660)
        self._accept_button.setDefault(True)
        self.reading_day_editor.setFocus(Qt.FocusReason.TabFocusReason)

    def _build_layout(self, mapping_section: QWidget | None) -> None:
        summary_grid = QGridLayout()
        summary_grid.setHorizontalSpacing(2 * GAP)
        summary_grid.setColumnStretch(1, 1)
        for row_index, (label, _) in enumerate(summarize_readings(self._original_readings)):
            summary_grid.addWidget(Label(label, "muted"), row_index, 0, Qt.AlignmentFlag.AlignTop)
            summary_grid.addWidget(self._summary_labels[row_index], row_index, 1)
        summary_card = Card(Text("データの内容", "What it holds"))
        periods_card = Card(Text("試算する期間", "Billing periods"))
        summary_card.add_items(summary_grid)
        periods_card.add_items(
            self.reading_day_editor, self.latest_year_editor, self.fill_gaps_editor, self._notices
        )
        split = SplitView(0.42)
        add_to_layout(split.inputs, summary_card, periods_card)
        if sections := [*self._build_gap_sections(), *([mapping_section] if mapping_section else [])]:
            # Last, so that the required inputs are visible without scrolling on a small screen.
            details_card = Card()
            details_card.add_items(create_column(*sections, gap=0))
            add_to_layout(split.inputs, details_card)
        for view, chart in zip(self.chart_views, self._build_charts(), strict=True):
            card = Card(chart.description)
            card.add_items(view)
            split.results.addWidget(card)
        buttons = create_row(margin=MARGIN)
        buttons.addWidget(wrap_in_widget(create_column(self._status_banner)), 1)
        add_to_layout(buttons, self._accept_button, self.create_cancel_button())
        self.setLayout(create_column(split, buttons, gap=0))

    def _build_gap_sections(self) -> list[CollapsibleSection]:
        readings = self._original_readings
        if not (gaps := readings.find_gaps()):
            return []
        title = Text("欠測の場所", "Where the gaps are")
        table = TableView(
            title,
            [TableColumn(Text("日時", "When")), TableColumn(Text("件数", "Readings"), "number")],
        )
        table.set_rows(
            [
                [readings.describe_span(gap.start, gap.count), f"{gap.count:,}"]
                for gap in gaps[:_MAX_LISTED_GAPS]
            ]
        )
        section = CollapsibleSection(title)
        section.add_items(table)
        if (unlisted_count := len(gaps) - _MAX_LISTED_GAPS) > 0:
            section.add_items(
                Label(Text("ほか{more:,}か所", "And {more:,} more").format(more=unlisted_count), "muted")
            )
        return [section]

    def _build_charts(self) -> list[Chart]:
        readings = self._readings
        if readings.has_slots:
            return [build_heat_map(readings), build_average_day_chart(readings)]
        return [build_totals_chart(readings)]

    def _show_readings(self) -> None:
        original = self._original_readings
        self._readings = fill_gaps(original) if self.fill_gaps_editor.get_value() else original
        for label, (_, value) in zip(self._summary_labels, summarize_readings(self._readings), strict=True):
            label.set_text(value)
        for view, chart in zip(self.chart_views, self._build_charts(), strict=True):
            view.set_chart(chart)
        self._update_periods()

    def _update_periods(self) -> None:
        self._billed_readings = None
        self.reading_day_editor.clear_error()
        try:
            self._billed_readings = self._build_billed_readings()
        except InputError as error:
            is_reading_day_error = error.field == READING_DAY.name
            if is_reading_day_error:
                self.reading_day_editor.show_error(error)
            self._status_banner.set_text("" if is_reading_day_error else error.message, "warning")
            self._notices.show_notices(
                notice for notice in self._readings.warnings if notice.code != "usage-gaps"
            )
        else:
            periods = self._billed_readings.periods
            self._status_banner.set_text(
                _PERIODS_MESSAGE.format(count=len(periods), span=usage_periods.describe_periods(periods)),
                "good",
            )
            self._notices.show_notices(self._billed_readings.remarks)
        self._accept_button.setEnabled(self._billed_readings is not None)

    def _build_billed_readings(self) -> BilledReadings:
        day = int(self.reading_day_editor.require_value())
        period_count = len(usage_periods.build_complete_periods(self._readings, day))
        self.latest_year_editor.setVisible(period_count > MONTHS_IN_YEAR)
        usage = split_into_periods(self._readings, day, bool(self.latest_year_editor.get_value()))
        return self.reading_day_editor.add_assumption(usage)

    def _apply_usage(self) -> None:
        if self._billed_readings:
            self.accept()
            attach_usage_file(self._context.case.contract, self._billed_readings, self._context.catalog)
            self._context.calls.mark_modified()
            if self._context.case.page not in _USAGE_PAGES:
                self._context.open_page("estimate")

"""Dialog that previews every site of a usage file before adding them all to the quotation."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from app.cases.models import Site
from app.cases.usage_file import BilledReadings, build_site_with_usage, split_into_periods
from app.core.errors import InputError
from app.core.i18n import Text, join_texts
from app.features.quotations.case_operations import add_sites, is_blank_site
from app.reports.table import CellValue, TableCell, TableColumn
from app.usage.ambiguities import SITE
from app.usage.importer.sources import SiteUsage
from app.usage.periods import FILL_GAPS, describe_periods
from app.usage.readings import fill_gaps
from ui.widgets import messages
from ui.widgets.banners import Banner, NoticeList
from ui.widgets.dialog import Dialog
from ui.widgets.editors import FieldEditor
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import (
    MARGIN,
    STRETCH,
    Card,
    create_column,
    create_row,
    create_scroll_area,
    wrap_in_widget,
)
from ui.widgets.table import TableView
from ui.widgets.tasks import ProgressCallback, run_task
from ui.window.context import AppContext
from ui.window.usage_import.reading_day_editor import ReadingDayEditor

_TITLE = Text("すべての使用場所を見積書へ", "All the sites, into the quotation")
_COLUMNS = (
    TableColumn(SITE.label, "label"),
    TableColumn(Text("合計（kWh）", "Total (kWh)"), "number"),
    TableColumn(Text("欠測", "Gaps"), "number"),
    TableColumn(Text("試算する期間", "Billing periods")),
)
_SAME_PLAN_HINT = Text(
    "新しい使用場所は、いま選んでいるプランと契約で入ります。あとで1か所ずつ変えられます。",
    "A new site takes the plan and contract now chosen. Each can be changed afterwards.",
)
_PARTIAL_IMPORT_MESSAGE = Text(
    "{all}か所のうち{some}か所を入れます。残りは、表にある理由で入れられません。",
    "{some} of the {all} sites will be added. The table says why the others cannot be.",
)


class SiteImportDialog(Dialog):
    def __init__(self, window: QWidget, context: AppContext, sites: list[SiteUsage]) -> None:
        super().__init__(window, _TITLE)
        self._window, self._context, self._sites = window, context, sites
        self._billed_by_site: dict[str, BilledReadings] = {}
        self.reading_day_editor = ReadingDayEditor(context, sites[0].readings)
        self.fill_gaps_editor = FieldEditor(FILL_GAPS)
        self.table, self._status_banner, notices = TableView(_TITLE, _COLUMNS), Banner(), NoticeList()
        self._add_button = create_button(
            Text("見積書に入れる", "Add to the quotation"), self._add_sites, primary=True
        )
        card = Card()
        card.add_items(
            self.reading_day_editor, self.fill_gaps_editor, Label(_SAME_PLAN_HINT, "muted", wrap=True)
        )
        scroll_area = create_scroll_area(wrap_in_widget(create_column(self.table, notices, STRETCH)))
        buttons = create_row(STRETCH, self._add_button, self.create_cancel_button())
        self.setLayout(create_column(card, scroll_area, self._status_banner, buttons, margin=MARGIN))
        warnings = (notice for site in sites for notice in site.readings.warnings)
        notices.show_notices(
            {notice.code: notice for notice in warnings if notice.code != "usage-gaps"}.values()
        )
        self.fill_gaps_editor.setVisible(any(site.readings.missing_count for site in sites))
        self.reading_day_editor.edited.connect(self._update_periods)
        self.fill_gaps_editor.edited.connect(self._update_periods)
        self._update_periods()
        self.resize_to_fit(900, 560)
        self._add_button.setDefault(True)
        self.reading_day_editor.setFocus(Qt.FocusReason.TabFocusReason)

    def _update_periods(self) -> None:
        self._billed_by_site = {}
        self.reading_day_editor.clear_error()
        try:
            day = int(self.reading_day_editor.require_value())
        except InputError as error:
            self.reading_day_editor.show_error(error)
        else:
            rows: list[list[CellValue | TableCell]] = []
            for site in self._sites:
                periods_cell = self._calculate_site_periods(site, day)
                rows.append([site.name, site.readings.total_kwh, site.readings.missing_count, periods_cell])
            self.table.set_rows(rows)
        valid_count, site_count = len(self._billed_by_site), len(self._sites)
        message = _PARTIAL_IMPORT_MESSAGE.format(some=valid_count, all=site_count)
        self._status_banner.set_text(message if 0 < valid_count < site_count else "", "warning")
        self._add_button.setEnabled(valid_count > 0)

    def _calculate_site_periods(self, site: SiteUsage, day: int) -> TableCell:
        try:
            readings = fill_gaps(site.readings) if self.fill_gaps_editor.get_value() else site.readings
            usage = split_into_periods(readings, day)
        except InputError as error:
            return TableCell(error.message, "warning")
        self._billed_by_site[site.name] = self.reading_day_editor.add_assumption(usage)
        count = len(usage.periods)
        month_count_text = Text("{count}か月分", "{count} month" if count == 1 else "{count} months").format(
            count=count
        )
        return TableCell(join_texts([month_count_text, describe_periods(usage.periods)]))

    def _add_sites(self) -> None:
        window, context, billed_by_site = self._window, self._context, self._billed_by_site
        case, catalog = context.case, context.catalog
        if len(billed_by_site) == 1 and case.site.name and is_blank_site(case.site):
            [usage] = billed_by_site.values()
            billed_by_site = {case.site.name: usage}  # the entered name replaces the file's

        def build_sites(progress: ProgressCallback) -> list[Site]:
            sites: list[Site] = []
            for name, usage in billed_by_site.items():
                progress(len(sites), len(billed_by_site))
                sites.append(build_site_with_usage(case, name, usage, catalog))
            return sites

        def on_sites_built(sites: list[Site]) -> None:
            with messages.report_errors(window):
                sites_by_name = {site.name: site for site in sites}
                case.sites = [
                    sites_by_name.pop(site.name, site) if site.name else site for site in case.sites
                ]
                if sites_by_name:
                    add_sites(case, list(sites_by_name.values()))
            context.calls.replaced.emit()
            context.calls.mark_modified()
            context.open_page("quotation")

        self.accept()
        run_task(window, Text("見積書に入れています…", "Adding the sites…"), build_sites, on_sites_built)

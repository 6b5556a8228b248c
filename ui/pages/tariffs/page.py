"""The tariffs page: four tabs, which the editor replaces while a draft is open."""

from pathlib import Path

from PySide6.QtWidgets import QStackedWidget, QTabWidget

from app.core.i18n import Text
from app.storage.tariffs.pending_changes import RevisionDraft
from app.tariffs.editing.monthly_rate_files import read_top_rows
from app.tariffs.revision import Revision
from app.tariffs.spreadsheet.row_parser import is_plan_table
from ui.language import tr
from ui.pages.tariffs.banners import MaintenanceBanner, PublishedBanner
from ui.pages.tariffs.customs_notice import CustomsNotice
from ui.pages.tariffs.draft_editor import DraftEditor
from ui.pages.tariffs.log_tab import LogTab
from ui.pages.tariffs.monthly_rates_tab import IMPORT_LABEL, MonthlyRatesTab
from ui.pages.tariffs.packs_tab import PacksTab
from ui.pages.tariffs.revisions_tab import RevisionsTab
from ui.pages.tariffs.workspace import get_workspace
from ui.widgets import messages
from ui.widgets.file_dialogs import TABLE_FILES, prompt_open_paths
from ui.widgets.layout import create_column, create_overflow_area
from ui.window.context import AppContext
from ui.window.page import Page

_TAB_TITLES = {
    "revisions": Text("料金と改定", "Rates and revisions"),
    "figures": Text("月別の数値", "Monthly figures"),
    "packs": Text("窓口と配信", "Desk and packs"),
    "log": Text("変更履歴", "Change log"),
}
_MIN_TABS_HEIGHT = 360  # in a small window, the banners scroll instead of compressing the tabs


class TariffsPage(Page):
    def __init__(self, context: AppContext) -> None:
        super().__init__(context)
        self._workspace = get_workspace(context)
        self.revisions_tab, self.monthly_rates_tab = RevisionsTab(context), MonthlyRatesTab(context)
        self.packs_tab, self.log_tab = PacksTab(context), LogTab(context)
        self.editor: DraftEditor | None = None
        self._tabs = (self.revisions_tab, self.monthly_rates_tab, self.packs_tab, self.log_tab)
        self.tabs = QTabWidget()
        self.tabs.setMinimumHeight(_MIN_TABS_HEIGHT)
        for tab, title in zip(self._tabs, _TAB_TITLES.values(), strict=True):
            self.tabs.addTab(tab, tr(title))
        self.tabs.setCurrentIndex(self._workspace.tab_index)
        self._published_banner = PublishedBanner(context)
        self._published_banner.pack_requested.connect(lambda: self.show_packs().distribute_pack())
        self._maintenance_banner = MaintenanceBanner(context)
        self._maintenance_banner.rate_entry_requested.connect(self.show_current_month)
        self.customs_notice = CustomsNotice(context)
        self.customs_notice.open_requested.connect(self.prompt_for_import)
        self.revisions_tab.import_requested.connect(self.prompt_for_import)
        self.monthly_rates_tab.import_requested.connect(self.prompt_for_import)
        self._stack = QStackedWidget()
        self._stack.addWidget(
            create_overflow_area(
                create_column(
                    self._maintenance_banner, self.tabs, self._published_banner, self.customs_notice, gap=0
                )
            )
        )
        self.setLayout(create_column(self._stack))
        self.commands = {
            "save": self._start_review,
            "export": self._export_monthly_rates,
            "open": self.prompt_for_import,
        }
        self.tabs.currentChanged.connect(self._on_tab_changed)
        self.revisions_tab.draft_selected.connect(self._open_draft)
        self._workspace.changed_locally.connect(self._on_local_change)
        if self._workspace.draft:
            self._open_draft(self._workspace.draft)

    def refresh(self) -> None:
        if self.editor:
            self.editor.validate_draft()
        else:
            self._tabs[self.tabs.currentIndex()].refresh()
            self._maintenance_banner.refresh()
            self.customs_notice.refresh()

    def focus_first(self) -> None:
        if self.editor:
            self.editor.form.focus_path(())
        elif not self._maintenance_banner.isHidden():
            self._maintenance_banner.setFocus()
        else:
            self.tabs.currentWidget().setFocus()

    @property
    def tab(self) -> str:
        return list(_TAB_TITLES)[self.tabs.currentIndex()]

    def open_tab(self, key: str) -> None:
        """Open tab `key`. The target "own-company" starts a draft of the issuer's own terms."""
        if key == "own-company":
            self.show_revisions().start_company_draft(None, {"company": self.context.settings.issuer_name})
            return
        self.tabs.setCurrentIndex(list(_TAB_TITLES).index(key))
        self.focus_first()

    def show_packs(self) -> PacksTab:
        self._close_draft()
        self.tabs.setCurrentWidget(self.packs_tab)
        return self.packs_tab

    def show_current_month(self) -> None:
        self._show_monthly_rates().show_current_month()

    def show_revisions(self) -> RevisionsTab:
        self._close_draft()
        self.tabs.setCurrentWidget(self.revisions_tab)
        return self.revisions_tab

    def prompt_for_import(self) -> None:
        for path in prompt_open_paths(self, IMPORT_LABEL, TABLE_FILES):
            self.import_file(path)

    def import_file(self, path: Path) -> None:
        """Review the plans or the monthly rates in `path`, whichever its headings indicate."""
        with messages.report_errors(self):
            if is_plan_table(read_top_rows(path)):
                self.show_revisions().import_file(path)
            else:
                self._show_monthly_rates().import_file(path)

    def _on_tab_changed(self, index: int) -> None:
        self._workspace.tab_index = index
        self.refresh()

    def _open_draft(self, draft: RevisionDraft) -> None:
        self._workspace.draft = draft
        self.editor = DraftEditor(self.context, draft)
        self.editor.closed.connect(self._close_draft)
        self.editor.published.connect(self._on_published)
        self._stack.setCurrentIndex(self._stack.addWidget(self.editor))
        self.focus_first()

    def _close_draft(self) -> None:
        if self.editor:
            self._workspace.save()
            self._stack.removeWidget(self.editor)
            self.editor.deleteLater()
            self.editor = self._workspace.draft = None
            self.refresh()
            self.focus_first()

    def _on_published(self, revision: Revision) -> None:
        self._workspace.draft, self._workspace.terms = None, revision.terms
        self._close_draft()

    def _on_local_change(self) -> None:
        self._published_banner.show_latest_change()
        self.focus_first()  # the focused widget may have been rebuilt

    def _show_monthly_rates(self) -> MonthlyRatesTab:
        self._close_draft()
        self.tabs.setCurrentWidget(self.monthly_rates_tab)
        return self.monthly_rates_tab

    def _start_review(self) -> None:
        if self.editor:
            self.editor.start_review()
        elif self._workspace.rate_inputs:
            self._show_monthly_rates().start_review()

    def _export_monthly_rates(self) -> None:
        self._show_monthly_rates().export_national_rates()

"""Import of sites from a table or from usage files, in a worker thread."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from app.cases.reading_days import parse_reading_date
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.features.quotations.case_operations import add_sites
from app.features.quotations.site_import.columns import build_sites_template
from app.features.quotations.site_import.reader import ImportedSites, import_sites
from app.tabular.export import write_table
from app.tariffs.catalog import Catalog
from ui.language import get_language, tr
from ui.widgets import messages
from ui.widgets.file_dialogs import (
    TABLE_FILES,
    describe_saved_file,
    prompt_open_paths,
    prompt_table_save_path,
)
from ui.window.context import AppContext
from ui.window.table_import.controller import TableImportController
from ui.window.usage_import.actions import open_site_usage_files

_FOUND_MESSAGE = Text("使用場所を{n:,}か所読み込みます。", "Sites to import: {n:,}.")
_IMPORTED_MESSAGE = Text("使用場所を{n:,}か所読み込みました。", "Sites read: {n:,}.")
_TABLE_TITLE = Text("使用場所の一覧", "Sites")


class SiteImporter:
    def __init__(self, page: QWidget, context: AppContext, on_done: Callable[[], None]) -> None:
        self._page, self._context, self._on_done = page, context, on_done

    def import_table(self) -> None:
        for path in prompt_open_paths(self._page, _TABLE_TITLE, TABLE_FILES):
            self._start_import(path)

    def import_usage_files(self) -> None:
        open_site_usage_files(self._page, self._context)

    def save_template(self) -> None:
        if path := prompt_table_save_path(self._page, _TABLE_TITLE, f"{tr(_TABLE_TITLE)}.xlsx"):
            with messages.report_errors(self._page):
                template = build_sites_template(
                    self._context.case.request, self._context.today(), get_language()
                )
                write_table(path, *template)
                self._context.show_status(describe_saved_file(path))

    def _get_import_arguments(self) -> tuple[Catalog, str, int]:
        context = self._context
        reading = parse_reading_date(context.case.request.periods[0])
        reading_day = reading.day if reading else context.default_reading_day
        return context.catalog, context.case.request.plan, reading_day

    def _start_import(self, path: Path) -> None:
        def confirm_sites(result: ImportedSites) -> None:
            lines = [_FOUND_MESSAGE.format(n=len(result.sites)), *result.remarks]
            controller.open_preview(
                join_texts(lines, to_verbatim_text("\n")), partial(self._add_sites, result)
            )

        read = partial(import_sites, path, *self._get_import_arguments())
        controller = TableImportController(self._page, self._context, "sites", read, confirm_sites)
        controller.start()

    def _add_sites(self, result: ImportedSites) -> None:
        with messages.report_errors(self._page):
            add_sites(self._context.case, result.sites)
            self._on_done()
            self._context.show_status(_IMPORTED_MESSAGE.format(n=len(result.sites)))

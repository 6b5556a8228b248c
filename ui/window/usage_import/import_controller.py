"""Import of usage files: a table import of several files, each of which may need its own answers."""

from collections.abc import Sequence
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace
from PySide6.QtWidgets import QCheckBox, QWidget

from app.core.i18n import Text
from app.tabular.questions import Answers, ColumnMapping, QuestionError
from app.usage.ambiguities import LABELS, UNIT, VALUES, to_reader_options
from app.usage.importer.sources import SiteUsage, UsageSource, read_site, read_sites
from ui.language import tr
from ui.widgets.labels import create_button
from ui.widgets.tasks import ProgressCallback
from ui.window.context import AppContext
from ui.window.table_import.controller import TableImportController
from ui.window.table_import.preview_dialog import ImportPreviewDialog
from ui.window.usage_import.preview import UsagePreviewDialog
from ui.window.usage_import.sites_dialog import SiteImportDialog

_ALL_SITES_LABEL = Text("すべて見積書へ…", "All, into a quotation…")


class _ImportedSites(Struct, frozen=True):
    sites: list[SiteUsage]
    mapping: ColumnMapping | None = None


class UsageImportController(TableImportController[_ImportedSites]):
    def __init__(
        self, window: QWidget, context: AppContext, contents: Sequence[Path | str], include_all_sites: bool
    ) -> None:
        super().__init__(window, context, "usage", self._read_sources, self._show_preview)
        self._contents, self._include_all_sites = contents, include_all_sites
        self._file_answers: list[dict[str, str]] = [{} for _ in contents]  # `answers` overrides them
        self._shared_answers: dict[object, Answers] = {}  # reused for any file with the same question

    def _read_sources(self, answers: Answers, progress: ProgressCallback) -> _ImportedSites:
        sources = [
            UsageSource(content, to_reader_options(file_answers | dict(answers)))
            for content, file_answers in zip(self._contents, self._file_answers, strict=True)
        ]
        if self._include_all_sites:
            return _ImportedSites(read_sites(sources, lambda fraction: progress(fraction, 1)))
        site = read_site(sources, lambda fraction: progress(fraction, 1))
        remarks = [group.describe_disposition() for group in site.number_groups]
        return _ImportedSites([site], replace(site.mapping or ColumnMapping([], {}), remarks=remarks))

    def _show_preview(self, result: _ImportedSites) -> None:
        if self._include_all_sites:
            SiteImportDialog(self._parent, self._context, result.sites).open()
            return
        readings = result.sites[0].readings
        fields = (UNIT, VALUES, LABELS) if readings.has_slots else (UNIT, VALUES)
        section = self.create_section(lambda: dialog.reject(), fields)
        dialog: UsagePreviewDialog = UsagePreviewDialog(self._parent, self._context, readings, section)
        dialog.open()

    def _apply_remembered_answers(self, mapping: ColumnMapping | None) -> bool:
        # A column that is remembered as the usage must not exclude the other sites' columns.
        return super()._apply_remembered_answers(None if self._include_all_sites else mapping)

    def _ask_question(self, question: QuestionError) -> None:
        file_answers, key = self._file_answers[question.source_index], (question.topic, question.answers)
        has_more_files = question.source_index + 1 < len(self._contents)
        is_shareable = has_more_files and not question.mapping and question.topic not in ("site", "year")

        def apply_answers(answers: Answers, is_shared: bool) -> None:
            if is_shared:
                self._shared_answers[key] = answers
            if question.mapping:  # the answers apply to every file with these headings
                self.start(answers)
            else:
                file_answers.update(answers)
                self.start()

        def import_all_sites() -> None:
            dialog.accept()
            self._include_all_sites = True
            self.start()

        if not (shared := self._shared_answers.get(key, {})).keys() <= file_answers.keys():
            apply_answers(shared, True)
            return
        checkbox = QCheckBox(tr(Text("残りのファイルも同じ", "The same for the other files")))
        checkbox.setChecked(is_shareable)
        dialog = ImportPreviewDialog(
            self._parent,
            question,
            question.mapping,
            lambda answers: apply_answers(answers, checkbox.isChecked()),
        )
        if is_shareable:
            dialog.buttons.insertWidget(0, checkbox)
        if question.allows_all_answers:
            dialog.buttons.insertWidget(0, create_button(_ALL_SITES_LABEL, import_all_sites))
        dialog.open()

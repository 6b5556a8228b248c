"""The batch dialog: calculate a customer table under up to two revisions and show a summary."""

from collections.abc import Callable
from datetime import date
from functools import partial
from itertools import pairwise
from pathlib import Path

from msgspec.structs import replace
from PySide6.QtWidgets import QWidget

from app.core.errors import AppError
from app.core.fields import ChoiceField
from app.core.formatting import format_date
from app.core.i18n import Language, Text, join_texts
from app.features.batch.columns import ColumnRegistry
from app.features.batch.customer_table import find_customer_table
from app.features.batch.job import run_batch_job, validate_output_path, write_customer_totals, write_summary
from app.features.batch.report import build_batch_template
from app.features.batch.results import BatchSummary
from app.features.batch.row_calculator import BatchJob
from app.tabular.export import write_table
from app.tabular.questions import TOPIC_PREFIX, Answers, QuestionError
from app.tabular.table import KEEP_ANSWER, MappedTable
from app.tariffs.catalog import Catalog
from app.tariffs.revision import Revision
from ui.language import get_language, tr
from ui.widgets import messages
from ui.widgets.dialog import Dialog
from ui.widgets.editors import FieldEditor
from ui.widgets.file_dialogs import TABLE_FILES, prompt_open_path, prompt_table_save_path
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import (
    MARGIN,
    STRETCH,
    Card,
    CollapsibleSection,
    clear_layout,
    create_column,
    create_row,
    create_scroll_area,
    wrap_in_widget,
)
from ui.widgets.tasks import run_task
from ui.window.batch.summary_view import BatchSummaryView
from ui.window.context import AppContext
from ui.window.table_import.controller import TableImportController
from ui.window.table_import.mapping_view import COLUMNS_TITLE, ColumnMappingView
from ui.window.table_import.preview_dialog import ImportPreviewDialog

_TITLE = Text("一括試算・改定の影響", "Price a table of customers")
_NO_REVISION = "none"
_MAX_LISTED_TERMS = 2


class BatchDialog(Dialog):
    def __init__(self, parent: QWidget, context: AppContext, draft_catalog: Catalog | None = None) -> None:
        """Build the dialog. If given, `draft_catalog` replaces the published tariffs."""
        super().__init__(parent, _TITLE)
        self._context, self._draft_catalog = context, draft_catalog
        self._source_path: Path | None = None  # set once its headings have been read
        self._completed_run: tuple[BatchJob, BatchSummary] | None = None
        self._first_selected_by_user = False  # False if only suggested
        self.file_name_label = Label(
            Text("1行に1請求のCSVまたはxlsx", "CSV or xlsx, one bill a row"), "muted", wrap=True
        )
        file_row = create_row(
            create_button(Text("表を選ぶ…", "Choose a table…"), self._select_source, icon="import")
        )
        file_row.addWidget(self.file_name_label, 1)
        file_row.addWidget(
            create_button(Text("ひな形を保存…", "Save a template…"), self._save_template, quiet=True)
        )
        revision_choices = _build_revision_choices(self._catalog)
        self.first_revision = _create_revision_editor(
            Text("適用する料金", "Rates"),
            Text("各行の日付のとおり", "By each row's own dates"),
            revision_choices,
        )
        self.second_revision = _create_revision_editor(
            Text("比べる改定", "Compare with"), Text("比べない", "Nothing"), revision_choices
        )
        self.second_revision.edited.connect(self._suggest_first_revision)
        self.first_revision.edited.connect(self._on_first_revision_edited)
        self._mapping_layout, self.summary_view = (
            create_column(),
            BatchSummaryView(self._accept_implausible_values),
        )
        self.run_button = create_button(
            Text("計算して保存…", "Price and save…"), self._on_run_clicked, primary=True
        )
        self.summary_button = create_button(
            Text("集計を保存…", "Save the summary…"), self._save_summary, icon="export"
        )
        self.customers_button = create_button(
            Text("お客さま別の合計を保存…", "Save each customer's sums…"),
            self._save_customer_totals,
            icon="export",
        )
        self._update_buttons(can_run=False)
        input_card = Card()
        input_card.add_items(file_row, self.first_revision, self.second_revision)
        buttons = create_row(
            self.run_button, self.summary_button, self.customers_button, STRETCH, self.create_close_button()
        )
        results = create_scroll_area(
            wrap_in_widget(create_column(self._mapping_layout, self.summary_view, STRETCH))
        )
        self.setLayout(create_column(input_card, results, buttons, margin=MARGIN))
        self.resize_to_fit(1080, 640)

    @property
    def _catalog(self) -> Catalog:
        return self._draft_catalog or self._context.catalog

    def preselect_comparison(self, revision: Revision) -> None:
        """Select `revision` and its predecessor for comparison, if it has one."""
        revisions = self._catalog.terms[revision.terms]
        previous_start = revisions[revisions.index(revision) - 1].start if revisions.index(revision) else None
        if previous_start and revision.start:
            self.first_revision.set_value(previous_start.isoformat())
            self.second_revision.set_value(revision.start.isoformat())

    def _select_source(self) -> None:
        if path := prompt_open_path(self, _TITLE, TABLE_FILES):
            self._read_headings(path)

    def _read_headings(self, source: Path) -> None:
        catalog = self._catalog

        def read_header(answers: Answers, _progress: object) -> MappedTable:
            return find_customer_table(source, ColumnRegistry(catalog), answers)[0]

        def accept_source(table: MappedTable) -> None:
            self._source_path, self.mapping_view = source, ColumnMappingView(table.mapping)
            self._mapping_section = CollapsibleSection(COLUMNS_TITLE, bool(table.find_unknown_headings()))
            self._mapping_section.add_items(self.mapping_view)
            self._mapping_layout.addWidget(self._mapping_section)
            self._on_task_finished()

        self._source_path = self._completed_run = None
        self.file_name_label.set_text(source.name)
        clear_layout(self._mapping_layout)
        self.summary_view.clear()
        self._update_buttons(can_run=False)
        self._import = TableImportController(
            self, self._context, "batch", read_header, accept_source, self._on_task_failed
        )
        self._import.start()

    def _update_buttons(self, can_run: bool) -> None:
        self.run_button.setEnabled(can_run)
        for save_button in (self.summary_button, self.customers_button):
            save_button.setEnabled(self._completed_run is not None)

    def _save_template(self) -> None:
        name = tr(Text("お客さま一覧.xlsx", "customers.xlsx"))
        if path := prompt_table_save_path(self, _TITLE, name):
            with messages.report_errors(self):
                write_table(path, *build_batch_template(self._context.today(), get_language()))
                self.summary_view.show_saved_path(path)

    def _on_first_revision_edited(self) -> None:
        self._first_selected_by_user = self.first_revision.get_value() != _NO_REVISION
        self.first_revision.set_hint("")

    def _suggest_first_revision(self) -> None:
        """Default `first_revision` to the predecessor of `second_revision` in the same terms."""
        if self._first_selected_by_user:
            return
        self.first_revision.set_value(_NO_REVISION)
        if self.second_revision.get_value() != _NO_REVISION:
            start_date = date.fromisoformat(str(self.second_revision.get_value()))
            for revisions in self._catalog.terms.values():
                for previous, revision in pairwise(revisions):
                    if revision.start == start_date and previous.start:
                        self.first_revision.set_value(previous.start.isoformat())

    def _on_run_clicked(self) -> None:
        if self._source_path is None:
            return
        first, second = str(self.first_revision.get_value()), str(self.second_revision.get_value())
        if second != _NO_REVISION and first in (_NO_REVISION, second):
            self.first_revision.set_hint(
                Text("改定前の料金も選んでください。", "Choose the earlier revision too."), "error"
            )
            self.first_revision.setFocus()
            return
        file_name = self._source_path.stem + tr(Text("_試算結果.xlsx", "-priced.xlsx"))
        if output_path := prompt_table_save_path(self, _TITLE, file_name):
            dates = tuple(date.fromisoformat(day) for day in (first, second) if day != _NO_REVISION)
            answers = self._import.answers | self.mapping_view.get_changes()
            self._start_job(
                BatchJob(self._source_path, output_path, dates, get_language(), answers, by_customer=True)
            )

    def _start_job(self, job: BatchJob) -> None:
        catalog = self._catalog
        self._completed_run = None
        self._mapping_section.set_expanded(False)  # the summary is below it
        self.summary_view.clear()
        self._update_buttons(can_run=False)
        self.task = run_task(
            self,
            Text("{name} を計算しています…", "Pricing {name}…").format(name=job.source.name),
            lambda progress: run_batch_job(job, catalog, lambda fraction: progress(fraction, 1)),
            lambda summary: self._on_job_succeeded(job, summary),
            lambda error: self._on_job_failed(job, error),
        )
        self.task.finished.connect(self._on_task_finished)

    def _on_job_succeeded(self, job: BatchJob, summary: BatchSummary) -> None:
        self._completed_run = job, summary
        self._import.remember_answers(job.answers)
        self.summary_view.show_summary(summary)
        self.summary_view.show_saved_path(job.target)

    def _on_job_failed(self, job: BatchJob, error: AppError) -> None:
        if isinstance(error, QuestionError):
            ImportPreviewDialog(self, error, None, partial(self._restart_job, job)).open()
        else:
            self._on_task_failed(error)

    def _accept_implausible_values(self) -> None:
        if self._completed_run:
            job, summary = self._completed_run
            self._restart_job(job, {TOPIC_PREFIX + topic: KEEP_ANSWER for topic in summary.open_topics})

    def _restart_job(self, job: BatchJob, new_answers: Answers) -> None:
        self._start_job(replace(job, answers={**job.answers, **new_answers}))

    def _on_task_failed(self, error: AppError) -> None:
        self.summary_view.status.set_text(error.message, "error")

    def _on_task_finished(self) -> None:
        self._update_buttons(can_run=self._source_path is not None)
        self.run_button.setFocus()

    def _save_summary(self) -> None:
        self._save_output(Text("_集計.xlsx", "-summary.xlsx"), write_summary)

    def _save_customer_totals(self) -> None:
        self._save_output(Text("_お客さま別.xlsx", "-by-customer.xlsx"), write_customer_totals)

    def _save_output(self, suffix: Text, write_file: Callable[[Path, BatchSummary, Language], None]) -> None:
        if self._completed_run is None:
            return
        job, summary = self._completed_run
        file_name = job.source.stem + tr(suffix)
        if path := prompt_table_save_path(self, _TITLE, file_name):
            with messages.report_errors(self):
                validate_output_path(path, job.source, job.target)
                write_file(path, summary, get_language())
                self.summary_view.show_saved_path(path)


def _build_revision_choices(catalog: Catalog) -> list[tuple[str, Text]]:
    """Return a choice for each revision start date, newest first, labeled with the terms revised."""
    names_by_start: dict[date, list[Text]] = {}
    for revisions in catalog.terms.values():
        for revision in revisions:
            if revision.start:
                names_by_start.setdefault(revision.start, []).append(revision.name)
    label = Text("{day}時点（{names}）", "As on {day} ({names})")
    truncated_label = Text("{day}時点（{names}ほか）", "As on {day} ({names} and others)")
    return [
        (
            day.isoformat(),
            (truncated_label if len(names) > _MAX_LISTED_TERMS else label).format(
                day=format_date(day), names=join_texts(names[:_MAX_LISTED_TERMS])
            ),
        )
        for day, names in sorted(names_by_start.items(), reverse=True)
    ]


def _create_revision_editor(
    label: Text, none_label: Text, revision_choices: list[tuple[str, Text]]
) -> FieldEditor:
    editor = FieldEditor(
        ChoiceField("revision", label, choices=((_NO_REVISION, none_label), *revision_choices))
    )
    editor.set_value(_NO_REVISION)
    return editor

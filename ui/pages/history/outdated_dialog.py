"""A dialog that lists the estimates that used a corrected price, and reissues them."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from app.core.formatting import format_number
from app.core.i18n import Text
from app.features.history.outdated import CorrectionChecker, OutdatedEstimate
from app.features.history.outdated_report import (
    TITLE,
    build_outdated_report,
    build_outdated_table,
    describe_outdated_count,
)
from app.reports.export import export_report
from app.storage.store import open_store
from ui.language import get_language
from ui.pages.history.actions import EXPORT_TABLE_LABEL
from ui.widgets import messages
from ui.widgets.dialog import Dialog
from ui.widgets.file_dialogs import prompt_table_save_path
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import MARGIN, STRETCH, create_column, create_row
from ui.widgets.table import TableView
from ui.widgets.tasks import ProgressCallback, run_task
from ui.window.context import AppContext

_EXPLANATION_MESSAGE = Text(
    "出し直すと、同じ条件と訂正後の料金で、新しい番号の見積書ができます。元の見積書は変わりません。",
    "Issuing again makes a new estimate, on the same conditions and the corrected prices. "
    "The original never changes.",
)
_EXPORTED_MESSAGE = Text("{name} に書き出しました。", "Exported to {name}.")
_CONFIRM_REISSUE_MESSAGE = Text(
    "{n}件の見積書を出し直しますか。", "Issue these again, under new numbers? Estimates: {n}."
)
_REISSUE_LABEL = Text("まとめて出し直す", "Issue them again")


def _find_outdated_estimates(data_directory: Path, progress: ProgressCallback) -> list[OutdatedEstimate]:
    with open_store(data_directory) as store:
        checker = CorrectionChecker(store, store.load_catalog())
        return checker.find_outdated(checker.find_candidates(), progress)


def _reissue_estimates(data_directory: Path, numbers: list[str], progress: ProgressCallback) -> None:
    with open_store(data_directory) as store:
        checker = CorrectionChecker(store, store.load_catalog())
        for index, number in enumerate(numbers):
            progress(index, len(numbers))
            checker.reissue_estimate(number)


def show_outdated_dialog(page: QWidget, context: AppContext) -> None:
    window = page.window()

    def show_result(outdated_estimates: list[OutdatedEstimate]) -> None:
        if outdated_estimates:
            OutdatedEstimatesDialog(window, context, outdated_estimates).open()
        else:
            messages.show_info(window, describe_outdated_count(0))

    title = Text("保存した見積書を調べています…", "Checking the saved estimates…")
    run_task(window, title, partial(_find_outdated_estimates, context.store.data_directory), show_result)


class OutdatedEstimatesDialog(Dialog):
    def __init__(
        self, parent: QWidget, context: AppContext, outdated_estimates: list[OutdatedEstimate]
    ) -> None:
        super().__init__(parent, TITLE)
        self._context, self._outdated_estimates = context, outdated_estimates
        self.table = TableView(TITLE, (), fit_height=False)
        self._reissue_button = create_button(_REISSUE_LABEL, self._reissue_pending, "duplicate", primary=True)
        buttons = create_row(
            create_button(EXPORT_TABLE_LABEL, self._export_report, "export"),
            STRETCH,
            self._reissue_button,
            self.create_close_button(),
        )
        heading = Label(describe_outdated_count(len(outdated_estimates)), "heading", wrap=True)
        explanation = Label(_EXPLANATION_MESSAGE, "muted", wrap=True)
        self.setLayout(create_column(heading, explanation, self.table, buttons, margin=MARGIN))
        self.resize_to_fit(1040, 560)
        self.finished.connect(context.saved_changed)
        self._refresh_table()

    def _refresh_table(self) -> None:
        repository = self._context.store.estimates
        self._report_table = build_outdated_table(repository, self._outdated_estimates)
        next_issues = repository.get_next_issues()
        self._pending_numbers = [
            outdated.number
            for outdated in self._outdated_estimates
            if outdated.corrected_yen is not None and outdated.number not in next_issues
        ]
        self.table.show_table(self._report_table.filter_columns("screen"))
        self._reissue_button.setEnabled(bool(self._pending_numbers))

    def _export_report(self) -> None:
        with messages.report_errors(self):
            file_name = f"outdated-{self._context.today():%Y%m%d}.xlsx"
            if path := prompt_table_save_path(self, EXPORT_TABLE_LABEL, file_name):
                export_report(build_outdated_report(self._report_table), path, get_language())
                self._context.show_status(_EXPORTED_MESSAGE.format(name=path.name))

    def _reissue_pending(self) -> None:
        question = _CONFIRM_REISSUE_MESSAGE.format(n=format_number(len(self._pending_numbers)))
        if messages.confirm_action(self, question, _REISSUE_LABEL):
            job = partial(_reissue_estimates, self._context.store.data_directory, self._pending_numbers)
            title = Text("出し直しています…", "Issuing them again…")
            run_task(self, title, job, lambda _: None).finished.connect(self._refresh_table)

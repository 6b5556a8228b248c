"""Import and export. Each prompts the user, runs in a worker thread, and reports.

A task may outlive the page, which a language change rebuilds, so it reports only to the window.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from app.core.errors import AppError
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.features.history.export import export_history
from app.storage.estimates.repository import AddOutcome
from app.storage.saved_estimates import export_estimates, import_estimates
from app.storage.store import Store
from ui.language import get_language
from ui.widgets import messages
from ui.widgets.file_dialogs import FileType, prompt_open_paths, prompt_save_path, prompt_table_save_path
from ui.widgets.tasks import BackgroundTask, run_task
from ui.window.page import Page
from ui.window.recovery.database_jobs import create_database_job

EXPORT_TABLE_LABEL = Text("Excelに書き出す…", "Export to Excel…")
_ESTIMATE_FILE_TYPE = FileType(Text("見積書ファイル", "Estimate files"), (".json",))
_OUTCOME_MESSAGES: dict[AddOutcome, Text] = {
    "added": Text("取り込んだ見積書：{count}件", "Imported: {count}"),
    "present": Text("すでにある見積書：{count}件", "Already here: {count}"),
    "deleted": Text("削除済みのため取り込まない見積書：{count}件", "Left out, as deleted for good: {count}"),
    "clash": Text(
        "同じ番号で内容の異なる見積書があるため、取り込まない見積書：{count}件",
        "Left out, as a different estimate here has the same number: {count}",
    ),
}
_EXPORTED_MESSAGE = Text(
    "見積書{count}を {name} に書き出しました。お客さまの情報を含むため、取り扱いにご注意ください。",
    "Exported {count} to {name}. The file holds customers' details, so handle it with care.",
)


def describe_estimate_count(count: int) -> Text:
    return Text(f"{count:,}件", f"{count:,} estimate{'s' * (count != 1)}")


def run_database_task[T](
    window: QWidget,
    store: Store,
    title: Text,
    operation: Callable[[Store], T],
    on_done: Callable[[T], object],
) -> BackgroundTask:
    job = create_database_job(store.data_directory, operation)
    return run_task(window, title, job, on_done, cancellable=False)


def prompt_and_import(page: Page) -> None:
    paths = prompt_open_paths(page, Text("見積書を取り込む", "Import estimates"), _ESTIMATE_FILE_TYPE)
    import_files(page, paths)


def import_files(page: Page, paths: list[Path]) -> None:
    """Import `paths` in a worker thread. A rejected file does not block the others."""
    window, context = page.window(), page.context

    def import_all(store: Store) -> list[Text]:
        outcomes: Counter[AddOutcome] = Counter()
        errors = []
        for path in paths:
            try:
                outcomes += import_estimates(store, path)
            except AppError as error:
                errors.append(error.message)
        reported_outcomes = [
            name for name in _OUTCOME_MESSAGES if outcomes[name] or (name == "added" and not errors)
        ]
        return [
            *(_OUTCOME_MESSAGES[name].format(count=f"{outcomes[name]:,}") for name in reported_outcomes),
            *errors,
        ]

    def show_summary(lines: list[Text]) -> None:
        context.saved_changed.emit()
        messages.show_info(window, join_texts(lines, to_verbatim_text("\n")))

    if paths:
        title = Text("見積書を取り込んでいます…", "Importing estimates…")
        run_database_task(window, context.store, title, import_all, show_summary)


def prompt_and_export(page: Page, numbers: list[str]) -> None:
    window, context = page.window(), page.context
    name = numbers[0] if len(numbers) == 1 else f"{context.today():%Y%m%d}"
    title = Text("見積書を書き出す", "Export estimates")
    if path := prompt_save_path(page, title, f"estimates-{name}.json", _ESTIMATE_FILE_TYPE):
        title = Text("見積書を書き出しています…", "Exporting estimates…")
        export = partial(export_estimates, numbers=numbers, path=path)
        message = _EXPORTED_MESSAGE.format(count=describe_estimate_count(len(numbers)), name=path.name)
        run_database_task(window, context.store, title, export, lambda _: context.show_status(message))


def prompt_and_export_table(page: Page, query: str) -> None:
    """Export every estimate and telephone answer that matches `query` to Excel or CSV."""
    window, context, language = page.window(), page.context, get_language()
    if path := prompt_table_save_path(page, EXPORT_TABLE_LABEL, f"history-{context.today():%Y%m%d}.xlsx"):

        def export_matches(store: Store) -> int:
            summaries = store.estimates.search(query)
            export_history(summaries, path, language)
            return len(summaries)

        def show_count(count: int) -> None:
            context.show_status(
                _EXPORTED_MESSAGE.format(count=describe_estimate_count(count), name=path.name)
            )

        run_database_task(
            window, context.store, Text("書き出しています…", "Exporting…"), export_matches, show_count
        )

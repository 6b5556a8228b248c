"""Registers the drop handler and menu actions for usage files, and keeps the case synchronized."""

from pathlib import Path

from app.cases.usage_file import sync_periods
from ui.window.main_window import MainWindow
from ui.window.usage_import.actions import (
    OPEN_LABEL,
    PASTE_LABEL,
    USAGE_FILES,
    open_files,
    open_sources,
    paste_cells,
)


def install(window: MainWindow) -> None:
    context = window.context

    def handle_dropped_files(paths: list[Path]) -> bool:
        if usage_paths := [path for path in paths if path.suffix.lower() in USAGE_FILES.suffixes]:
            open_sources(window, context, sorted(usage_paths))
        return bool(usage_paths)

    def on_case_changed(source: object) -> None:
        if source is not on_case_changed and sync_periods(context.case.contract, context.catalog):
            context.calls.mark_modified(on_case_changed)

    def prompt_for_files() -> None:
        if open_page_file := window.get_current_page().commands.get("open"):
            open_page_file()
        else:
            open_files(window)

    window.add_drop_handler(handle_dropped_files, is_fallback=True)
    window.add_action("file", OPEN_LABEL, prompt_for_files, "Ctrl+O", "import")
    window.add_action("edit", PASTE_LABEL, lambda: paste_cells(window, context), "Ctrl+Shift+V")
    context.calls.changed.connect(on_case_changed)

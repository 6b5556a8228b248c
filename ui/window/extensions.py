"""Extensions that are installed after the window's first paint, so that they do not delay launch."""

from importlib import import_module

from ui.window.main_window import MainWindow

# Each is a module with `install(window)`.
EXTENSIONS: list[str] = [
    "ui.window.recovery.extension",
    "ui.pages.history.extension",
    "ui.pages.tariffs.extension",
    "ui.pages.quotations.extension",
    "ui.pages.bill_import.extension",
    "ui.window.batch.menu",
    "ui.window.usage_import.extension",
]


def install_extensions(window: MainWindow) -> None:
    for name in EXTENSIONS:
        import_module(name).install(window)

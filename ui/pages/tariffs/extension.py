"""Adds the tariff maintenance actions and status to the main window, independently of the open page."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from app.core.errors import AppError
from app.core.i18n import Text
from ui.pages.tariffs.freshness import ENTER_MONTH_LABEL, describe_freshness
from ui.window.main_window import MainWindow
from ui.window.sync_poller import get_sync_poller

if TYPE_CHECKING:
    from ui.pages.tariffs.page import TariffsPage


def install(window: MainWindow) -> None:
    context, update_status = window.context, partial(_update_freshness_status, window)
    update_status()
    poller = get_sync_poller(context)
    for signal in (context.catalog_changed, context.settings_changed, poller.polled):
        signal.connect(update_status)
    window.closing.connect(poller.stop_polling)
    add_tool_action = partial(window.add_action, "tools")
    add_tool_action(ENTER_MONTH_LABEL, lambda: _open_tariffs_page(window).show_current_month())
    add_tool_action(
        Text("料金パックを取り込む…", "Import a tariff pack…"),
        lambda: _open_tariffs_page(window).show_packs().prompt_for_import(),
        icon="import",
    )
    add_tool_action(
        Text("料金パックを書き出す…", "Export a tariff pack…"),
        lambda: _open_tariffs_page(window).show_packs().prompt_for_export(),
        icon="export",
    )
    add_tool_action(Text("窓口と席の状況", "Desk and seats"), lambda: _open_tariffs_page(window).show_packs())
    add_tool_action(Text("管理者の合言葉…", "Supervisor's passphrase…"), partial(_change_passphrase, window))
    window.add_drop_handler(partial(_handle_dropped_files, window))
    window.closing.connect(partial(_save_workspace, window))
    poller.poll_now()


def _update_freshness_status(window: MainWindow) -> None:
    window.set_freshness(*describe_freshness(window.context))


def _open_tariffs_page(window: MainWindow) -> TariffsPage:
    from ui.pages.tariffs.page import TariffsPage

    window.show_page("tariffs")
    page = window.get_current_page()
    assert isinstance(page, TariffsPage)
    return page


def _change_passphrase(window: MainWindow) -> None:
    from ui.window.passphrase import change_passphrase

    change_passphrase(window, window.context)


def _handle_dropped_files(window: MainWindow, paths: list[Path]) -> bool:
    from app.sync.key_management import KEY_SUFFIX
    from app.sync.pack_file import PACK_SUFFIX, SETUP_SUFFIX
    from ui.pages.tariffs.desk_actions import open_key_file, open_setup_file

    if open_file := {SETUP_SUFFIX: open_setup_file, KEY_SUFFIX: open_key_file}.get(paths[0].suffix.lower()):
        open_file(window, window.context, paths[0])
        return True
    if all(_is_tariff_table(window, path) for path in paths):
        for path in paths:
            _open_tariffs_page(window).import_file(path)
        return True
    if not all(path.suffix.lower() == PACK_SUFFIX for path in paths):
        return False
    for path in paths:
        _open_tariffs_page(window).show_packs().import_file(path)
    return True


def _is_tariff_table(window: MainWindow, path: Path) -> bool:
    """Return True for any table on the tariffs page, and for the customs statistics on every page."""
    from app.tariffs.editing.customs import find_commodity_columns
    from app.tariffs.editing.monthly_rate_files import read_top_rows
    from ui.widgets.file_dialogs import TABLE_FILES

    if window.context.case.page == "tariffs":
        return path.suffix.lower() in TABLE_FILES.suffixes
    try:
        return path.suffix.lower() == ".csv" and bool(find_commodity_columns(read_top_rows(path)))
    except AppError:  # the usage importer reports it
        return False


def _save_workspace(window: MainWindow) -> None:
    from ui.pages.tariffs.workspace import TariffWorkspace

    if workspace := window.context.findChild(TariffWorkspace):
        workspace.save()

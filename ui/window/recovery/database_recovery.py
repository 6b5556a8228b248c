"""Offers to replace a corrupt database with the latest valid backup."""

from contextlib import nullcontext
from pathlib import Path

from PySide6.QtWidgets import QWidget

from app.core.formatting import format_datetime
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.storage.salvage import find_latest_valid_backup
from app.storage.store import Store
from app.sync.restore import recover_database
from ui.widgets import messages
from ui.window.recovery.database_jobs import DATABASE_FILES_LOCK

_RESTORE_PROMPT = Text(
    "データベースが壊れています。{when} のバックアップから復元しますか。\n\n"
    "壊れたファイルは消さずに残し、まだ読み取れる見積書は引き継ぎます。",
    "The database is damaged. Restore the backup of {when}?\n\n"
    "The damaged file is kept, and estimates that can still be read are carried over.",
)
_NO_BACKUP_PROMPT = Text(
    "データベースが壊れていて、使える自動バックアップもありません。新しいデータベースで始めますか。\n\n"
    "壊れたファイルは消さずに残し、まだ読み取れる見積書は引き継ぎます。"
    "ほかの場所にあるバックアップは、あとで［ツール］メニューから復元できます。",
    "The database is damaged, and there is no sound automatic backup. Start a new database?\n\n"
    "The damaged file is kept, and estimates that can still be read are carried over. "
    "A backup kept elsewhere can then be restored from the Tools menu.",
)
_RECOVERED_MESSAGE = Text(
    "データベースを使える状態に戻しました。壊れたファイルの場所：{path}",
    "The database works again. The damaged file is in {path}",
)
_PRICES_INCOMPLETE_MESSAGE = Text(
    "バックアップの後に入力した料金や月別の数値は、失われたおそれがあります。［料金表］で最新か確認してください。",
    "Prices or monthly figures entered since the backup may have been lost. Check them on the Tariffs page.",
)
_LOST_ESTIMATES_MESSAGE = Text("読み取れなかった見積書：{n}件", "Estimates that could not be read: {n}")
RESTORE_LABEL = Text("復元する", "Restore")


def offer_recovery(parent: QWidget | None, data_directory: Path, store: Store | None = None) -> bool:
    """Prompt for recovery, and return whether the database was replaced.

    `store` is the window's open store, if any.
    """
    if backup := find_latest_valid_backup(data_directory):
        question = _RESTORE_PROMPT.format(when=format_datetime(backup.created_at))
        confirmed = messages.confirm_action(parent, question, RESTORE_LABEL)
    else:
        confirmed = messages.confirm_action(parent, _NO_BACKUP_PROMPT, Text("新しく始める", "Start afresh"))
    if confirmed:
        replace_damaged_database(parent, data_directory, backup.path if backup else None, store)
    return confirmed


def replace_damaged_database(
    parent: QWidget | None, data_directory: Path, backup_path: Path | None, store: Store | None
) -> None:
    with DATABASE_FILES_LOCK, store.database.disconnect_temporarily() if store else nullcontext():
        result = recover_database(data_directory, backup_path)
    paragraphs = [_RECOVERED_MESSAGE.format(path=result.quarantine_directory)]
    if not result.prices_complete:
        paragraphs.append(_PRICES_INCOMPLETE_MESSAGE)
    if result.lost_estimate_count:
        paragraphs.append(_LOST_ESTIMATES_MESSAGE.format(n=result.lost_estimate_count))
    messages.show_info(parent, join_texts(paragraphs, to_verbatim_text("\n\n")))

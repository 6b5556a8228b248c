"""A dialog for selecting the backup to restore."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from app.core.formatting import format_datetime
from app.core.i18n import Text, TextLike
from app.reports.table import TableColumn
from app.storage.backups import AUTOMATIC, BEFORE_JOINING, BEFORE_RESTORE, BEFORE_UPGRADE, list_backups
from ui.widgets import messages
from ui.widgets.dialog import Dialog
from ui.widgets.file_dialogs import FileType, prompt_open_path
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import STRETCH, create_column, create_row
from ui.widgets.table import TableView
from ui.window.recovery.database_recovery import RESTORE_LABEL

BACKUP_FILES = FileType(Text("Tariff Desk のバックアップ", "Tariff Desk backups"), (".sqlite3",))
_TITLE = Text("バックアップから復元", "Restore a backup")
_EXPLANATION_MESSAGE = Text(
    "料金表と設定が、バックアップの時点に戻ります。その後に保存した見積書は残り、削除した見積書は戻りません。"
    "合言葉と、窓口から届いた料金・設定は、今のままです。復元の前に、今のデータもバックアップします。",
    "Tariffs and settings go back to what the backup holds. Estimates saved since are kept, and deleted "
    "ones stay deleted. The passphrase stays, and so do a desk's prices and settings. "
    "The present data is backed up first.",
)
_CONFIRM_RESTORE_MESSAGE = Text(
    "料金表と設定を「{backup}」の内容に戻しますか。", "Put tariffs and settings back to “{backup}”?"
)
_NO_BACKUPS_MESSAGE = Text("自動バックアップはまだありません。", "There is no automatic backup yet.")
_REASON_LABELS = {
    AUTOMATIC: Text("自動", "Automatic"),
    BEFORE_UPGRADE: Text("バージョンアップの直前", "Just before an upgrade"),
    BEFORE_JOINING: Text("窓口に参加する直前", "Just before joining a desk"),
    BEFORE_RESTORE: Text("復元の直前", "Just before a restore"),
}


class RestoreDialog(Dialog):
    backup_selected = Signal(Path)

    def __init__(self, parent: QWidget, data_directory: Path) -> None:
        super().__init__(parent, _TITLE)
        self._backups = list_backups(data_directory)
        columns = [TableColumn(Text("日時", "Made")), TableColumn(Text("種類", "Kind"))]
        self.table = TableView(Text("バックアップ", "Backups"), columns, fit_height=False)
        self.table.setSelectionMode(TableView.SelectionMode.SingleSelection)
        self.table.set_rows(
            [
                [format_datetime(backup.created_at), _REASON_LABELS.get(backup.reason, "")]
                for backup in self._backups
            ]
        )
        self.table.row_activated.connect(self._confirm_selected_backup)
        restore_button = create_button(RESTORE_LABEL, self._confirm_selected_backup, primary=True)
        restore_button.setEnabled(False)
        self.table.row_selected.connect(lambda index: restore_button.setEnabled(index >= 0))
        self.table.selectRow(0)
        buttons = create_row(
            create_button(Text("ファイルを選ぶ…", "Choose a file…"), self._browse_for_backup, icon="import"),
            STRETCH,
            restore_button,
            self.create_cancel_button(),
        )
        list_widget = self.table if self._backups else Label(_NO_BACKUPS_MESSAGE, "muted")
        self.setLayout(
            create_column(Label(_EXPLANATION_MESSAGE, wrap=True), list_widget, buttons, gap=12, margin=16)
        )
        self.resize_to_fit(540, 400 if self._backups else self.heightForWidth(540))

    def _confirm_selected_backup(self) -> None:
        backup = self._backups[self.table.currentRow()]
        self._confirm_restore(backup.path, format_datetime(backup.created_at))

    def _browse_for_backup(self) -> None:
        if path := prompt_open_path(self, _TITLE, BACKUP_FILES):
            self._confirm_restore(path, path.name)

    def _confirm_restore(self, path: Path, name: TextLike) -> None:
        if messages.confirm_action(self, _CONFIRM_RESTORE_MESSAGE.format(backup=name), RESTORE_LABEL):
            self.backup_selected.emit(path)
            self.accept()

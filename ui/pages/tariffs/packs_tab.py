"""The tab for the desk and its seats, and for exporting and importing packs."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from app.core.formatting import format_date
from app.core.i18n import Text, join_texts, to_verbatim_text
from app.storage.store import open_store
from app.storage.tariffs.entry import get_current_time
from app.storage.tariffs.membership import read_membership
from app.sync.merge import MergeResult, describe_merge, find_successions
from app.sync.pack_file import PACK_SUFFIX, PackFile
from app.sync.packs import (
    can_sign_packs,
    export_pack,
    import_pack,
    is_from_own_desk,
    open_pack,
    preview_import,
)
from app.sync.supervisor import Supervisor, get_default_author
from app.tariffs.editing.diff import diff_revisions
from app.tariffs.revision import Revision
from ui.pages.tariffs.conflicts import ConflictList, build_conflict_table
from ui.pages.tariffs.desk_cards import DeskCard
from ui.pages.tariffs.review_dialog import ReviewDialog, build_change_table
from ui.pages.tariffs.seat_actions import SHARING_CODE_LABEL, open_sharing_code
from ui.pages.tariffs.seats_card import SeatsCard
from ui.widgets import messages
from ui.widgets.banners import Banner
from ui.widgets.file_dialogs import FileType, prompt_open_paths, prompt_save_path
from ui.widgets.labels import Label, create_button
from ui.widgets.layout import (
    MARGIN,
    STRETCH,
    Card,
    CollapsibleSection,
    create_column,
    create_row,
    create_scroll_area,
    wrap_in_widget,
)
from ui.widgets.tasks import ProgressCallback, run_task
from ui.window.context import AppContext
from ui.window.passphrase import run_as_supervisor
from ui.window.recovery.database_jobs import create_database_job
from ui.window.sync_poller import get_sync_poller

_EXPORT_LABEL = Text("パックを書き出す…", "Export a pack…")
_IMPORT_LABEL = Text("パックを取り込む…", "Import a pack…")
_PACK_FILE_TYPE = FileType(Text("料金パック", "Tariff packs"), (PACK_SUFFIX,))
_PACK_DESCRIPTION = Text(
    "パックは、すべての改定と月別の数値を1つにまとめたファイルです。お客さまの情報と下書きは入りません。"
    "USBメモリやメールで、ほかのPCへ渡せます。",
    "A pack is one file with every revision and monthly figure, and no customer data or drafts. "
    "Carry it to other computers by USB stick or mail.",
)
_NO_SHARED_DIRECTORY_MESSAGE = Text(
    "「設定」で共有フォルダーを指定すると、そこに置かれたパックを各席が自動で取り込みます。",
    "Name a shared folder in Settings, and each seat picks up the packs that are put there.",
)
_POLLING_MESSAGE = Text(
    "{folder} のパックを、起動時と1分ごとに取り込みます。",
    "Packs in {folder} are picked up at start, and every minute.",
)
_PUBLISHING_MESSAGE = Text(
    "料金や設定を変更すると、{folder} を通じて、1分ほどで各席に届きます。",
    "Each change to the prices or settings reaches the seats through {folder}, in about a minute.",
)
_POLLING_DISABLED_MESSAGE = Text(
    "{folder} からの自動取り込みは、「設定」でオフになっています。",
    "Picking up from {folder} is turned off in Settings.",
)
_MAX_VISIBLE_ERRORS = 5
_MAX_EXPANDED_DIFFS = 5


class PacksTab(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        manual_card = Card(Text("料金パック", "Tariff packs"))
        export_button = create_button(_EXPORT_LABEL, self.prompt_for_export, "export")
        manual_card.add_items(
            Label(_PACK_DESCRIPTION, wrap=True),
            create_row(
                export_button, create_button(_IMPORT_LABEL, self.prompt_for_import, "import"), STRETCH
            ),
        )
        self.setFocusProxy(export_button)
        self._sync_status_label, self._error_banner = Label(wrap=True), Banner(kind="warning")
        self._send_button = create_button(
            Text("共有フォルダーへ送る", "Send to the shared folder"),
            self._send_to_shared_directory,
            "export",
        )
        self._poll_button = create_button(Text("今すぐ確認", "Look now"), get_sync_poller(context).poll_now)
        self._code_button = create_button(SHARING_CODE_LABEL, partial(open_sharing_code, self, context))
        shared_card = Card(Text("共有フォルダー", "Shared folder"))
        shared_card.add_items(
            self._sync_status_label,
            self._error_banner,
            create_row(self._send_button, self._poll_button, self._code_button, STRETCH),
        )
        self._conflict_list = ConflictList(context)
        self.desk_card, self.seats_card = DeskCard(context), SeatsCard(context)
        cards = create_column(
            self._conflict_list,
            self.desk_card,
            self.seats_card,
            shared_card,
            manual_card,
            STRETCH,
            gap=MARGIN,
            margin=MARGIN,
        )
        self.setLayout(create_column(create_scroll_area(wrap_in_widget(cards))))
        get_sync_poller(context).polled.connect(self._update_sync_status)

    def refresh(self) -> None:
        self._update_sync_status()
        self._conflict_list.refresh()

    def prompt_for_export(self) -> None:
        def prompt_and_write(supervisor: Supervisor) -> None:
            if path := prompt_save_path(self, _EXPORT_LABEL, _build_pack_file_name(), _PACK_FILE_TYPE):
                self._write_pack(path, supervisor)

        if can_sign_packs(self._context.store):
            run_as_supervisor(self, self._context, prompt_and_write)
        else:
            prompt_and_write(Supervisor(get_default_author(self._context.store)))

    def distribute_pack(self) -> None:
        """Send a pack to the shared directory, or export one if none is configured."""
        if self._context.settings.shared_folder:
            self._send_to_shared_directory()
        else:
            self.prompt_for_export()

    def prompt_for_import(self) -> None:
        for path in prompt_open_paths(self, _IMPORT_LABEL, _PACK_FILE_TYPE):
            self.import_file(path)

    def import_file(self, path: Path) -> None:
        data_directory = self._context.store.data_directory

        def read_pack_file(_: ProgressCallback) -> tuple[PackFile, MergeResult | None]:
            """Return the pack and its preview. An edition of this desk is imported without one."""
            with open_store(data_directory) as store:
                file = open_pack(store, path)
                return file, None if is_from_own_desk(store, file.edition) else preview_import(store, file)

        title = Text("パックを確認しています…", "Checking the pack…")
        run_task(self, title, read_pack_file, lambda result: self._on_pack_read(*result))

    def _update_sync_status(self) -> None:
        settings, sync_result = self._context.settings, get_sync_poller(self._context).last_result
        membership = read_membership(self._context.store.database)
        if not settings.shared_folder:
            status = _NO_SHARED_DIRECTORY_MESSAGE
        elif membership and membership.can_sign:
            status = _PUBLISHING_MESSAGE
        else:
            status = _POLLING_MESSAGE if settings.share_packs else _POLLING_DISABLED_MESSAGE
        self._sync_status_label.set_text(status.format(folder=settings.shared_folder))
        errors = [*sync_result.pack_errors, *sync_result.packs.foreign_files] if sync_result else []
        if sync_result and sync_result.estimates_warning:
            errors.insert(0, sync_result.estimates_warning)
        self._error_banner.set_text(join_texts(errors[:_MAX_VISIBLE_ERRORS], to_verbatim_text("\n")))
        self._send_button.setVisible(membership is None)
        self._code_button.setVisible(bool(sync_result and sync_result.directory_key_id))
        for action_button in (self._send_button, self._poll_button):
            action_button.setEnabled(bool(settings.shared_folder))
        self.desk_card.refresh()
        self.seats_card.refresh()

    def _send_to_shared_directory(self) -> None:
        # Requires the supervisor because computers without a desk import from there automatically.
        path = Path(self._context.settings.shared_folder) / _build_pack_file_name()
        run_as_supervisor(self, self._context, partial(self._write_pack, path))

    def _write_pack(self, path: Path, supervisor: Supervisor) -> None:
        context = self._context
        data_directory = context.store.data_directory

        def write_pack_file(_: ProgressCallback) -> None:
            with open_store(data_directory) as store:
                export_pack(store, path, supervisor)

        success_message = Text("{path} に書き出しました。", "Wrote {path}.").format(path=path)
        run_task(
            self.window(),
            Text("書き出しています…", "Writing the pack…"),
            write_pack_file,
            lambda _: context.show_status(success_message),
            cancellable=False,
        )

    def _on_pack_read(self, file: PackFile, preview: MergeResult | None) -> None:
        if preview is None:
            self._start_import(file, None, partial(messages.show_info, self))
        elif preview.changes or preview.conflicts:
            with messages.report_errors(self):
                run_as_supervisor(self, self._context, partial(self._open_review, file, preview))
        else:
            messages.show_info(self, describe_merge(0, preview.superseded_count, is_applied=False))

    def _start_import(
        self, file: PackFile, supervisor: Supervisor | None, show_summary: Callable[[Text], object]
    ) -> None:
        context = self._context

        def on_imported(result: MergeResult) -> None:
            context.reload_catalog()
            show_summary(describe_merge(len(result.changes), result.superseded_count, is_applied=True))

        job = create_database_job(
            context.store.data_directory, lambda store: import_pack(store, supervisor, file)
        )
        title = Text("パックを取り込んでいます…", "Importing the pack…")
        run_task(self.window(), title, job, on_imported, cancellable=False)

    def _open_review(self, file: PackFile, result: MergeResult, supervisor: Supervisor) -> None:
        context = self._context

        def apply_changes(signer: Supervisor, _: str) -> None:
            self._start_import(file, signer, context.show_status)

        title = Text("{name} の取り込み", "Import {name}").format(name=file.name)
        dialog = ReviewDialog(
            self, context, supervisor, title, Text("取り込む", "Import"), apply_changes, note_field=None
        )
        origin_template = Text("{day}に{by}が作成。", "Made by {by} on {day}.")
        dialog.add_text(
            origin_template.format(by=file.pack.author or "—", day=format_date(file.pack.created_at.date()))
        )
        dialog.add_text(describe_merge(len(result.changes), result.superseded_count, is_applied=False))
        if result.conflicts:
            conflicts_title = Text(
                "食い違い（上書きしません。取り込んだあとで選べます）",
                "Clashes: not overwritten, and yours to choose afterwards",
            )
            dialog.add_card(conflicts_title, build_conflict_table(result.conflicts))
        if result.changes:
            dialog.add_changes(result.changes)
        for index, (old, new) in enumerate(find_successions(context.catalog, result)):
            dialog.add_widget(section := _build_diff_section(old, new))
            section.set_expanded(index < _MAX_EXPANDED_DIFFS)
        dialog.open()


def _build_diff_section(old: Revision, new: Revision) -> CollapsibleSection:
    """Return a collapsed section that compares `new` with `old` when it is first expanded."""
    section = CollapsibleSection(new.label)
    section.expanded.connect(
        lambda: section.add_items(build_change_table(diff_revisions(old, new))),
        Qt.ConnectionType.SingleShotConnection,
    )
    return section


def _build_pack_file_name() -> str:
    return f"tariffs-{get_current_time():%Y%m%d-%H%M%S}{PACK_SUFFIX}"

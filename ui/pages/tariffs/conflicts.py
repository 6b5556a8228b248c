"""Widgets with which a supervisor resolves conflicts between a pack and local changes."""

from functools import partial

from PySide6.QtWidgets import QWidget

from app.core.formatting import format_date
from app.core.i18n import Text
from app.storage.tariffs.entry import TariffEntry
from app.sync.merge import EntryConflict
from app.sync.packs import list_open_conflicts, resolve_conflicts
from app.sync.supervisor import Supervisor
from ui.pages.tariffs.review_dialog import build_change_table
from ui.pages.tariffs.workspace import get_workspace
from ui.widgets.banners import Banner
from ui.widgets.labels import create_button
from ui.widgets.layout import Card, clear_layout, create_column
from ui.window.context import AppContext
from ui.window.passphrase import run_as_supervisor

_SIDE_HEADINGS = (Text("このPC", "This computer"), Text("パック", "The pack"))
_CONFLICT_DESCRIPTION = Text(
    "このPCでの変更と、パックの内容が食い違っています。どちらかを選ぶまで、このPCの内容を使います。",
    "A pack disagrees with what is held here. Until you choose, this computer's side stays in use.",
)
_USE_LOCAL_LABEL = Text("このPCの内容を残す", "Keep this computer's")
_USE_REMOTE_LABEL = Text("パックの内容にする", "Take the pack's")
_MAX_VISIBLE_CONFLICTS = 20


def build_conflict_table(conflicts: list[EntryConflict]) -> QWidget:
    return build_change_table(
        [change for conflict in conflicts for change in conflict.changes], _SIDE_HEADINGS
    )


class ConflictList(QWidget):
    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self._cards = create_column()
        self.setLayout(self._cards)

    def refresh(self) -> None:
        clear_layout(self._cards)
        conflicts = list_open_conflicts(self._context.store)
        if conflicts:
            self._cards.addWidget(Banner(_CONFLICT_DESCRIPTION, "warning"))
            if len(conflicts) > 1:
                self._cards.addWidget(self._build_conflict_card(conflicts))
            for conflict in conflicts[:_MAX_VISIBLE_CONFLICTS]:
                self._cards.addWidget(self._build_conflict_card([conflict]))
        self.setVisible(bool(conflicts))

    def _build_conflict_card(self, conflicts: list[EntryConflict]) -> Card:
        if len(conflicts) > 1:
            card = Card(Text("{n}件の食い違いをまとめて", "All {n} clashes at once").format(n=len(conflicts)))
        else:
            local_entry, remote_entry = conflicts[0].local, conflicts[0].remote
            title_template = Text(
                "このPC：{mine}　パック：{theirs}（{day}）", "Here: {mine}. In the pack: {theirs}, {day}"
            )
            card = Card(
                title_template.format(
                    mine=_describe_author(local_entry),
                    theirs=_describe_author(remote_entry),
                    day=format_date(remote_entry.created_at.date()),
                )
            )
            card.add_items(build_conflict_table(conflicts))
        keys = [conflict.local.key for conflict in conflicts]
        for label, use_remote in ((_USE_LOCAL_LABEL, False), (_USE_REMOTE_LABEL, True)):
            resolve = partial(self._resolve_conflicts, keys, use_remote)
            on_click = partial(run_as_supervisor, self, self._context, resolve)
            card.header.addWidget(create_button(label, on_click))
        return card

    def _resolve_conflicts(self, keys: list[str], use_remote: bool, supervisor: Supervisor) -> None:
        resolve_conflicts(self._context.store, supervisor, keys, use_remote)
        self._context.reload_catalog()
        get_workspace(self._context).changed_locally.emit()


def _describe_author(entry: TariffEntry) -> Text | str:
    return Text("製品に付属のデータ", "shipped data") if entry.is_bundled else entry.author

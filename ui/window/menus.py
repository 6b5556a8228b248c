"""The menu bar, whose actions persist across a change of language or theme."""

from collections.abc import Callable
from typing import Literal

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMainWindow

from app.core.i18n import Text, TextLike
from ui.language import tr
from ui.widgets.icons import load_icon
from ui.widgets.labels import escape_mnemonic

type MenuName = Literal["file", "edit", "view", "tools", "help"]

_TITLES: dict[MenuName, Text] = {
    "file": Text("ファイル(&F)", "&File"),
    "edit": Text("編集(&E)", "&Edit"),
    "view": Text("表示(&V)", "&View"),
    "tools": Text("ツール(&T)", "&Tools"),
    "help": Text("ヘルプ(&H)", "&Help"),
}


class MenuManager:
    def __init__(self, window: QMainWindow) -> None:
        self._menus = {name: window.menuBar().addMenu(tr(title)) for name, title in _TITLES.items()}
        self._labels: list[tuple[QAction, TextLike, str]] = []
        self._insertion_anchors: dict[MenuName, QAction] = {}
        for menu in self._menus.values():
            menu.aboutToShow.connect(self._load_icons)  # load icons lazily, to speed up launch

    def add_action(
        self,
        menu: MenuName,
        label: TextLike,
        callback: Callable[[], object],
        shortcut: str = "",
        icon_name: str = "",
    ) -> QAction:
        action = QAction(self._menus[menu])
        action.setShortcut(QKeySequence(shortcut))
        action.triggered.connect(lambda: callback())
        if menu in self._insertion_anchors:
            self._menus[menu].insertAction(self._insertion_anchors[menu], action)
        else:
            self._menus[menu].addAction(action)
        self._labels.append((action, label, icon_name))
        action.setText(escape_mnemonic(label))
        return action

    def add_separator(self, menu: MenuName) -> QAction:
        return self._menus[menu].addSeparator()

    def set_insertion_anchor(self, menu: MenuName, action: QAction) -> None:
        """Insert actions that are added to `menu` later above `action`."""
        self._insertion_anchors[menu] = action

    def retranslate(self) -> None:
        for name, menu in self._menus.items():
            menu.setTitle(tr(_TITLES[name]))
        for action, label, _ in self._labels:
            action.setText(escape_mnemonic(label))

    def _load_icons(self) -> None:
        for action, _, icon_name in self._labels:
            if icon_name:
                action.setIcon(load_icon(icon_name))

"""The row of tabs at the top of a page."""

from collections.abc import Mapping

from PySide6.QtCore import Signal
from PySide6.QtGui import QFontMetrics, QKeySequence, QResizeEvent, QShortcut
from PySide6.QtWidgets import QApplication, QTabBar, QWidget

from app.core.i18n import Text
from ui.language import tr
from ui.widgets.labels import set_role

_TAB_PADDING = 32


class PageTabs(QTabBar):
    """A tab bar with keyed tabs. Ctrl+PgUp and Ctrl+PgDown switch tabs from anywhere on the page."""

    tab_requested = Signal(str)  # by click or shortcut; the page then focuses the tab

    def __init__(self, page: QWidget, name: Text, titles: Mapping[str, Text]) -> None:
        super().__init__()
        self._keys = list(titles)
        self.setAccessibleName(tr(name))
        self.setExpanding(False)
        self.setDrawBase(False)
        for title in titles.values():
            self.setTabToolTip(self.addTab(tr(title)), "Ctrl+PgUp / Ctrl+PgDown")
        self.tabBarClicked.connect(self._on_tab_clicked)
        QShortcut(QKeySequence("Ctrl+PgDown"), page).activated.connect(lambda: self._request_adjacent_tab(1))
        QShortcut(QKeySequence("Ctrl+PgUp"), page).activated.connect(lambda: self._request_adjacent_tab(-1))

    @property
    def key(self) -> str:
        return self._keys[self.currentIndex()]

    def select_tab(self, key: str) -> None:
        self.setCurrentIndex(self._keys.index(key))

    def restore_tab(self, key: object) -> None:
        """Select the tab `key`, or the first if it is unknown, without emitting signals."""
        self.blockSignals(True)
        self.setCurrentIndex(self._keys.index(str(key)) if key in self._keys else 0)
        self.blockSignals(False)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Use the compact style if the titles would not fit otherwise."""
        metrics = QFontMetrics(QApplication.font())
        widths = (metrics.horizontalAdvance(self.tabText(index)) for index in range(self.count()))
        set_role(self, "compact" if sum(widths) + self.count() * _TAB_PADDING > self.width() else "")
        super().resizeEvent(event)

    def _on_tab_clicked(self, index: int) -> None:
        if index >= 0:
            self.tab_requested.emit(self._keys[index])

    def _request_adjacent_tab(self, offset: int) -> None:
        self.tab_requested.emit(self._keys[(self.currentIndex() + offset) % len(self._keys)])

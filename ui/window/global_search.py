"""The global search field: finds a page by keywords, a plan by name, or a saved estimate."""

from contextlib import suppress
from functools import partial

from PySide6.QtCore import QEvent, QModelIndex, QPoint, QRect, QSize, Qt, Signal
from PySide6.QtGui import QMouseEvent, QResizeEvent, QStandardItem, QStandardItemModel
from PySide6.QtWidgets import QAbstractItemView, QCompleter, QLineEdit, QListView

from app.core.errors import AppError
from app.core.formatting import format_date
from app.core.i18n import Text, append_parenthetical
from app.reports.letterhead import shorten_estimate_number
from app.tariffs.bundled import find_company
from ui.language import tr
from ui.widgets.controls import LineEdit
from ui.widgets.focus import ENTER_KEYS, get_pressed_key
from ui.widgets.icons import load_icon
from ui.widgets.plan_search import search_plans
from ui.window.context import AppContext
from ui.window.page_registry import find_topics

SEARCH_LABEL = Text("ご用件・見積番号で探す", "Find a question or an estimate")
GUIDE_KEY, PLAN_KEY = "guide", "plan"  # used in place of a page key
_PLAN_RESULT_LABEL = Text("{plan}で試算する", "Estimate on {plan}")
_GUIDE_RESULT_LABEL = Text("使い方から「{words}」を探す", "Look for “{words}” in the guide")
_ESTIMATE_RESULT_LABEL = Text("{number}　{name}　{title}（{day}）", "{number}  {name}  {title} ({day})")
_PAGE_ROLE, _TARGET_ROLE = Qt.ItemDataRole.UserRole, Qt.ItemDataRole.UserRole + 1
_MAX_ESTIMATE_RESULTS, _MAX_PLAN_RESULTS = 5, 8
_ICON_AND_PADDING_WIDTH = 44
_LIST_WIDTH, _ROW_SIZE = 520, QSize(0, 30)


class GlobalSearchEdit(LineEdit):
    result_selected = Signal(str, str)  # page key, and target within the page
    cancelled = Signal()

    def __init__(self, context: AppContext) -> None:
        super().__init__()
        self._context = context
        self._completer: QCompleter | None = None
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.addAction(load_icon("search"), QLineEdit.ActionPosition.LeadingPosition)
        self.textEdited.connect(self._show_results)
        self.retranslate()

    def retranslate(self) -> None:
        self.setAccessibleName(tr(SEARCH_LABEL))
        self._update_placeholder()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._update_placeholder()

    def _update_placeholder(self) -> None:
        text = f"Ctrl+F  {tr(SEARCH_LABEL)}"
        fits = self.fontMetrics().horizontalAdvance(text) + _ICON_AND_PADDING_WIDTH <= self.width()
        self.setPlaceholderText(text if fits else f"Ctrl+F  {tr(Text('検索', 'Search'))}")

    def start_search(self) -> None:
        self.setFocus()
        self.selectAll()
        self._show_results()

    def get_result_texts(self) -> list[str]:
        return [self._items.item(index).text() for index in range(self._items.rowCount())]

    def event(self, event: QEvent) -> bool:
        # Handled here because `keyPressEvent` does not receive Tab.
        key = get_pressed_key(event)
        if key in ENTER_KEYS and self._completer is not None:
            self._accept_result(self._ensure_popup().currentIndex())
        elif key in (Qt.Key.Key_Escape, Qt.Key.Key_Tab):
            self._close_popup()
            self.cancelled.emit()
        else:
            return super().event(event)
        event.accept()
        return True

    def mousePressEvent(self, event: QMouseEvent) -> None:
        super().mousePressEvent(event)
        self._show_results()

    def _ensure_popup(self) -> QAbstractItemView:
        if self._completer is None:
            self._items = QStandardItemModel(self)
            self._completer = QCompleter(self._items, self)
            self._completer.setWidget(self)
            self._completer.setCompletionMode(QCompleter.CompletionMode.UnfilteredPopupCompletion)
            self._completer.setMaxVisibleItems(14)
            self._completer.setPopup(popup := QListView())
            popup.setFont(self.font())
            popup.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
            popup.clicked.connect(self._accept_result)
            self._list_view = popup
        return self._list_view

    def _show_results(self) -> None:
        popup, query = self._ensure_popup(), self.text().strip()
        assert self._completer is not None
        self._items.clear()
        for entry, topic in find_topics(query):
            self._add_result(
                f"{tr(topic.question)}　—　{tr(entry.title)}", entry.key, entry.key, topic.target
            )
        if query:
            self._add_estimates(query)
            self._add_plans(query)
            self._add_result(tr(_GUIDE_RESULT_LABEL.format(words=query)), "help", GUIDE_KEY, query)
        self._completer.complete(
            QRect(QPoint(self.width() - _LIST_WIDTH, 0), QSize(_LIST_WIDTH, self.height()))
        )
        popup.setCurrentIndex(self._completer.completionModel().index(0, 0))

    def _add_estimates(self, query: str) -> None:
        with suppress(AppError):  # the history page reports the error
            for estimate in self._context.store.estimates.search(query, _MAX_ESTIMATE_RESULTS):
                text = _ESTIMATE_RESULT_LABEL.format(
                    number=shorten_estimate_number(estimate.number),
                    name=estimate.addressee,
                    title=estimate.title,
                    day=format_date(estimate.day),
                )
                self._add_result(tr(text), "saved", "saved", estimate.number)

    def _add_plans(self, query: str) -> None:
        """Add the plans of the caller's area that match `query`."""
        context, catalog = self._context, self._context.catalog
        is_offered = partial(catalog.is_offered, day=context.today())
        groups = search_plans(catalog, context.settings, query, context.case.request.plan, is_offered)
        plan_ids = [
            plan for group in groups if group.category in ("here", "not-sold") for plan in group.plans
        ]
        for plan_id in plan_ids[:_MAX_PLAN_RESULTS]:
            revision, plan = catalog.find_plan(plan_id)
            company = find_company(revision)
            text = _PLAN_RESULT_LABEL.format(
                plan=append_parenthetical(plan.name, company) if company else plan.name
            )
            self._add_result(tr(text), "estimate", PLAN_KEY, plan_id)

    def _add_result(self, text: str, icon_name: str, page: str, target: str) -> None:
        item = QStandardItem(load_icon(icon_name), text)
        item.setData(page, _PAGE_ROLE)
        item.setData(target, _TARGET_ROLE)
        item.setSizeHint(_ROW_SIZE)
        self._items.appendRow(item)

    def _accept_result(self, index: QModelIndex) -> None:
        if index.isValid():
            page, target = index.data(_PAGE_ROLE), index.data(_TARGET_ROLE)
            self._close_popup()
            self.result_selected.emit(page, target)

    def _close_popup(self) -> None:
        self._ensure_popup().hide()
        self.clear()

"""A search field that finds a plan by part of its name, its nickname or a prefecture."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QModelIndex, QRect, QSize, Qt, Signal
from PySide6.QtGui import QColor, QFocusEvent, QMouseEvent, QStandardItem, QStandardItemModel
from PySide6.QtWidgets import QAbstractItemView, QCompleter, QLineEdit, QWidget

from app.billing.certainty import is_confirmation_expired, is_replaced
from app.cases.models import ContractInput
from app.core.i18n import (
    SENTENCE_SEPARATOR,
    Text,
    TextLike,
    append_parenthetical,
    join_texts,
    to_verbatim_text,
)
from app.core.parsing import to_search_key
from app.tariffs.areas import find_prefecture, get_area_name
from app.tariffs.bundled import find_company
from ui.language import localize, tr
from ui.widgets.controls import LineEdit
from ui.widgets.focus import ENTER_KEYS, get_pressed_key
from ui.widgets.icons import load_icon
from ui.widgets.labels import Label, format_tooltip
from ui.widgets.layout import create_column
from ui.widgets.plan_search import (
    PlanCategory,
    PlanGroup,
    get_plan_area,
    is_ambiguous_name,
    is_island_plan,
    search_plans,
)
from ui.widgets.theme import get_colors
from ui.window.context import AppContext

_PLAN_ID_ROLE = Qt.ItemDataRole.UserRole
_MAX_RECENT_PLANS = 5
_ROW_SIZE = QSize(0, 26)
_POPUP_PADDING = 28  # including the scroll bar
_NO_MATCH = Text("該当するプランがありません", "No plan matches")
_HEADINGS: dict[PlanCategory, Text] = {
    "recent": Text("最近使ったプラン", "Recent"),
    "here": Text(
        "{area}エリア（都道府県名を入力すると切り替わります）", "{area} area (type a prefecture to change it)"
    ),
    "not-sold": Text("{area}エリア・この窓口では取扱外", "{area} area, not sold at this desk"),
    "other-side": Text("{area}エリア・{side}", "{area} area, {side}"),
    "elsewhere": Text("ほかのエリアのプラン", "Plans of other areas"),
}
_ISLANDS_ONLY = Text("離島のみ", "islands only")
_ISLANDS_NOTE = Text("対象地域は{islands}です。", "Only on {islands}.")
_MAINLAND_ONLY = Text("本土のみ", "mainland only")
_OLD_RATES = Text("旧料金", "old rates")
_NEEDS_RATES = Text("単価は請求書から入力", "prices from the bill")
_UNCONFIRMED = Text("料金の確認期限切れ", "rates not confirmed lately")
_TAG_SEPARATOR = Text("・", ", ")


class PlanPicker(QWidget):
    """A plan selector. `plan_filter` restricts the plans.

    If `empty_label` is given, the field may be empty, and the label describes what that means. The note below
    shows the supplier and area, and unless `brief` is true, the plan's eligibility.
    """

    selected = Signal(str)

    def __init__(
        self,
        context: AppContext,
        plan_filter: Callable[[str], bool] | None = None,
        empty_label: Text | None = None,
        brief: bool = False,
        sets_case_prefecture: bool = True,
    ) -> None:
        super().__init__()
        self._context, self._plan_filter = context, plan_filter
        self._empty_label, self._brief = empty_label, brief
        self._sets_case_prefecture = sets_case_prefecture  # from a prefecture in the query
        self._plan_id = ""
        self._completer: QCompleter | None = None
        self.line_edit = _PlanSearchEdit(self)
        self.line_edit.setAccessibleName(tr(Text("料金プラン", "Plan")))
        self.line_edit.setPlaceholderText(
            tr(empty_label or Text("名前・愛称・都道府県で検索", "Name, nickname or prefecture"))
        )
        self.line_edit.addAction(load_icon("search"), QLineEdit.ActionPosition.LeadingPosition)
        open_action = self.line_edit.addAction(load_icon("open"), QLineEdit.ActionPosition.TrailingPosition)
        open_action.triggered.connect(self.open_popup)
        self.line_edit.textEdited.connect(self._show_matches)
        self.setFocusProxy(self.line_edit)
        self.note = Label(role="muted", wrap=True)
        self.setLayout(create_column(self.line_edit, self.note, gap=5))
        self.note.hide()

    def get_plan_id(self) -> str:
        return self._plan_id

    def set_plan(self, plan_id: str) -> None:
        self._plan_id = plan_id
        is_known = plan_id in self._context.catalog.plan_ids
        self.line_edit.setText(tr(self._context.catalog.find_plan(plan_id)[1].name) if is_known else plan_id)
        self.line_edit.setCursorPosition(0)
        if is_known:
            self.show_note(self._describe_plan(plan_id), "warning" if self._is_unusual(plan_id) else "muted")
        else:
            self.show_note("")

    def show_contract(self, contract: ContractInput) -> None:
        """Show the plan of `contract`, under the name on the bill if it carries a bill's prices."""
        self.set_plan(contract.request.plan)
        if contract.rates.is_from_bill:
            self.line_edit.setText(localize(contract.rates.rates.name))
            self.line_edit.setCursorPosition(0)
            self.show_note(Text("請求書から読み取った単価", "Prices read from the bill"))

    def show_note(self, text: TextLike, role: str = "muted") -> None:
        self.note.show_message(text, role)
        self.line_edit.setAccessibleDescription(self.note.text())

    def open_popup(self) -> None:
        self.line_edit.setFocus()
        self.line_edit.selectAll()
        self._show_matches("")

    def is_popup_visible(self) -> bool:
        return self._completer is not None and _get_popup(self._completer).isVisible()

    def accept_current_item(self) -> None:
        if self._completer is not None:
            self._accept_item(_get_popup(self._completer).currentIndex())

    def cancel_search(self) -> None:
        """Close the popup, and restore the selected plan's name if a partial query was entered."""
        if self._completer is not None:
            _get_popup(self._completer).hide()
        if self._empty_label and self._plan_id and not self.line_edit.text():
            self._select_plan("")
        elif self.line_edit.isModified():
            self.set_plan(self._plan_id)

    def _describe_plan(self, plan_id: str) -> Text:
        revision, plan = self._context.catalog.find_plan(plan_id)
        supplier_text = self._describe_supplier(plan_id, with_area=True)
        if self._brief:
            return supplier_text
        sentences = [plan.summary]
        if revision.island_names:
            sentences.append(_ISLANDS_NOTE.format(islands=revision.island_names))
        eligibility_text = join_texts(sentences, SENTENCE_SEPARATOR)
        return join_texts([supplier_text, eligibility_text], to_verbatim_text("\n"))

    def _describe_supplier(self, plan_id: str, with_area: bool) -> Text:
        """Return the plan's company, if it has one, and its tags."""
        revision, plan = self._context.catalog.find_plan(plan_id)
        today = self._context.today()
        area = Text("{area}エリア", "{area} area").format(area=get_area_name(plan.eligibility.area))
        tags = [area] if with_area else []
        if revision.islands == "only":
            tags.append(_ISLANDS_ONLY)
        if plan.needs_rates:
            tags.append(_NEEDS_RATES)
        if is_replaced(revision, today):
            tags.append(_OLD_RATES)
        elif is_confirmation_expired(revision, today):
            tags.append(_UNCONFIRMED)
        tag_list = join_texts(tags, _TAG_SEPARATOR)
        if (company := find_company(revision)) is None:
            return tag_list
        return append_parenthetical(company, tag_list) if tags else company

    def _is_unusual(self, plan_id: str) -> bool:
        """Return whether the plan's area, or its island status, is not one of the desk's."""
        catalog, settings = self._context.catalog, self._context.settings
        default_plan = settings.usual_plan
        default_is_island = default_plan in catalog.plan_ids and is_island_plan(catalog, default_plan)
        is_other_area = get_plan_area(catalog, plan_id) not in settings.areas
        return is_other_area or is_island_plan(catalog, plan_id) != default_is_island

    def _show_matches(self, query: str) -> None:
        if self._empty_label and not self.line_edit.text() and self._plan_id:
            self.cancel_search()
            return
        completer = self._completer = self._completer or self._create_completer()
        catalog = self._context.catalog
        current_plan = self._plan_id or self._context.case.request.plan
        groups = search_plans(catalog, self._context.settings, query, current_plan, self._is_offered)
        self._items.clear()
        row_plan_ids: list[str] = []
        for group in groups:
            self._items.appendRow(self._create_heading_item(self._format_group_title(group)))
            for plan in group.plans:
                self._items.appendRow(self._create_plan_item(plan, query, with_area=not group.area))
            row_plan_ids += ["", *group.plans]
        if not groups:
            self._items.appendRow(self._create_heading_item(_NO_MATCH))
        popup = _get_popup(completer)
        texts = (self._items.item(row_index).text() for row_index in range(self._items.rowCount()))
        popup_width = max(map(self.line_edit.fontMetrics().horizontalAdvance, texts)) + _POPUP_PADDING
        completer.complete(QRect(0, 0, max(self.line_edit.width(), popup_width), self.line_edit.height()))
        is_plan_listed = self._plan_id and self._plan_id in row_plan_ids
        current_index = row_plan_ids.index(self._plan_id) if is_plan_listed and not query else 1
        if groups and is_ambiguous_name(catalog, groups[0], query):
            current_index = -1  # no preselection, so Enter alone selects nothing
        popup.setCurrentIndex(completer.completionModel().index(current_index, 0))

    def _is_offered(self, plan_id: str) -> bool:
        is_available = self._context.catalog.is_offered(plan_id, self._context.today())
        return is_available and (self._plan_filter is None or self._plan_filter(plan_id))

    def _format_group_title(self, group: PlanGroup) -> Text:
        side = _ISLANDS_ONLY if is_island_plan(self._context.catalog, group.plans[0]) else _MAINLAND_ONLY
        return _HEADINGS[group.category].format(area=get_area_name(group.area), side=side)

    def _create_completer(self) -> QCompleter:
        self._items = QStandardItemModel(self)
        completer = QCompleter(self._items, self)
        completer.setWidget(self.line_edit)
        completer.setCompletionMode(QCompleter.CompletionMode.UnfilteredPopupCompletion)
        completer.setMaxVisibleItems(13)
        completer.setWrapAround(False)
        _get_popup(completer).setFont(self.line_edit.font())
        _get_popup(completer).clicked.connect(self._accept_item)
        return completer

    def _create_heading_item(self, title: Text) -> QStandardItem:
        item = QStandardItem(tr(title))
        item.setFlags(Qt.ItemFlag.NoItemFlags)
        item.setForeground(QColor(get_colors().muted))
        item.setBackground(QColor(get_colors().window))
        item.setSizeHint(_ROW_SIZE)
        return item

    def _create_plan_item(self, plan_id: str, query: str, with_area: bool) -> QStandardItem:
        plan = self._context.catalog.find_plan(plan_id)[1]
        text, key = tr(plan.name), to_search_key(query)
        if key not in to_search_key(text):
            text += next(
                (f" – {nickname}" for nickname in plan.nicknames if key in to_search_key(nickname)), ""
            )
        if supplier_text := tr(self._describe_supplier(plan_id, with_area)):
            text += f" – {supplier_text}"
        item = QStandardItem(f"\N{IDEOGRAPHIC SPACE}{text}")
        item.setData(plan_id, _PLAN_ID_ROLE)
        item.setToolTip(format_tooltip(plan.summary))
        item.setSizeHint(_ROW_SIZE)
        return item

    def _accept_item(self, index: QModelIndex) -> None:
        if plan_id := index.data(_PLAN_ID_ROLE):
            other_recent_plans = [plan for plan in self._context.settings.recent_plans if plan != plan_id]
            self._context.save_preferences(recent_plans=(plan_id, *other_recent_plans)[:_MAX_RECENT_PLANS])
            prefecture = next(filter(None, map(find_prefecture, self.line_edit.text().split())), None)
            if prefecture and self._sets_case_prefecture:
                self._context.case.prefecture = prefecture.id
            self._select_plan(plan_id)

    def _select_plan(self, plan_id: str) -> None:
        if self._completer is not None:
            _get_popup(self._completer).hide()
        self.set_plan(plan_id)
        self.selected.emit(plan_id)


class _PlanSearchEdit(LineEdit):
    def __init__(self, picker: PlanPicker) -> None:
        super().__init__(picker)
        self._picker = picker

    def event(self, event: QEvent) -> bool:
        # Handled here because `keyPressEvent` does not receive Tab.
        key = get_pressed_key(event)
        if not key:
            return super().event(event)
        if key in (*ENTER_KEYS, Qt.Key.Key_Tab) and self._picker.is_popup_visible():
            self._picker.accept_current_item()
        elif key == Qt.Key.Key_Escape and (self._picker.is_popup_visible() or self.isModified()):
            self._picker.cancel_search()
        elif key in (Qt.Key.Key_Down, Qt.Key.Key_F4) and not self._picker.is_popup_visible():
            self._picker.open_popup()
        else:
            return super().event(event)
        event.accept()
        return True

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and not self.isModified():
            self._picker.open_popup()
        else:
            super().mousePressEvent(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        if event.reason() != Qt.FocusReason.PopupFocusReason:
            self._picker.cancel_search()


def _get_popup(completer: QCompleter) -> QAbstractItemView:
    popup = completer.popup()
    assert popup is not None
    return popup
